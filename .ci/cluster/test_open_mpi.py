"""Debian's Open MPI, with no Slurm."""

import os

from conftest import shell
from main_job import main_job

CORES = """
import os
from heliokern.precompute.launch import run_on_ranks
from functools import partial
print("cores", sorted(run_on_ranks({}, partial(os.sched_getaffinity, 0))))
"""


def test_the_main_job(open_mpi, folder):
    main_job(open_mpi, folder)


def test_ranks_get_the_cores_of_their_caller_however_many_they_are(open_mpi):
    cores = sorted(os.sched_getaffinity(0))
    assert f"cores {cores}" in shell(f"python -c '{CORES.format(2)}'")[1]
    many = CORES.format(min(os.cpu_count(), 4) + 1)
    assert f"cores {cores[-1:]}" in shell(f"taskset -c {cores[-1]} python -c '{many}'")[1]


def test_its_mpiexec_with_the_mpich_wheel_is_one_message(mpich, folder):
    status, output = shell("mpiexec.openmpi --oversubscribe -n 2 heliokern precompute run.toml")
    assert status == 1
    assert output.count("belongs to another MPI") == 1
    assert not (folder / "catalogue").exists()
