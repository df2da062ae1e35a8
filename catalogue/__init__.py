"""What a run is, and how it lies on disk.

A `Config` becomes a `RunSpec` (all that fixes the results), then a `RunRecord` (what the run should
hold, kept in `run.json`), and is read back as a `StoredRun`. The rest is the index and upkeep.
"""
