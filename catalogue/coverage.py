"""Which frequencies of a partition are on disk."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from .layout import StoredFile
from .record import Partition, RunRecord


def by_partition(files: Iterable[StoredFile]) -> dict[Partition, list[StoredFile]]:
    """Files grouped by partition, in order of frequency."""
    groups = defaultdict(list)
    for file in sorted(files):
        groups[file.partition].append(file)
    return dict(groups)


def gaps(files: Sequence[StoredFile], count: int) -> list[range]:
    """The ranges of frequency numbers below `count` that the sorted files leave out."""
    missing, reached = [], 0
    for file in files:
        if file.start > reached:
            missing.append(range(reached, file.start))
        reached = max(reached, file.stop)
    return [*missing, range(reached, count)] if reached < count else missing


def missing_work(record: RunRecord, files: Iterable[StoredFile]) -> dict[Partition, list[range]]:
    """The gaps of every partition that has any."""
    stored = by_partition(files)
    everything = (
        (key, gaps(stored.get(key, []), record.frequency_count(key.kind)))
        for key in record.partitions()
    )
    return {key: ranges for key, ranges in everything if ranges}
