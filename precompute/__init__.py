"""Filling a run.

`run_setup` chooses the method and meshes, `plan` and `tasks` cut what is missing into work, and
`job` has the `solvers` do it, on one process or on MPI ranks.
"""
