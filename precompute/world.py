"""Finding the other ranks, or starting them. A plain process never loads an MPI library."""

import os
import re
import shutil
import sys
from functools import cache
from pathlib import Path
from typing import Any

from ..base.errors import HeliokernError

_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
_LOCAL_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALNRANKS",
    "SLURM_STEP_TASKS_PER_NODE",
)
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_INSTALL = "Install one with `pip install mpich`, or load your cluster's MPI module."
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
TERMINAL_VARIABLE = "HELIOKERN_TERMINAL_WIDTH"
"""Set for ranks whose output reaches a terminal through mpiexec's pipes."""


def launched_ranks() -> int:
    """How many copies of this process mpiexec or srun says that it started."""
    sizes = (os.environ.get(name, "") for name in _SIZE_VARIABLES)
    return next((int(size) for size in sizes if size.isdigit()), 1)


def ranks_on_this_machine(ranks: int) -> int:
    """How many of a job's ranks share this machine's memory."""
    counts = (re.match(r"\d+", os.environ.get(name, "")) for name in _LOCAL_SIZE_VARIABLES)
    told = next((int(count[0]) for count in counts if count), ranks)
    return min(told, ranks) if launched_ranks() > 1 else ranks


@cache
def communicator() -> Any | None:
    """A communicator of our own over all ranks, or None when this process is alone."""
    expected = launched_ranks()
    if expected == 1 and "PMIX_RANK" not in os.environ and "mpi4py.MPI" not in sys.modules:
        return None
    world = require_ranks(expected)
    return world.Dup() if world.size > 1 else None


def require_ranks(expected: int) -> Any:
    """Start MPI and return its world, refusing one that lacks some of the launched ranks."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise HeliokernError(
            f"This process is one of {expected}, but no MPI library loads "
            f"({str(error).splitlines()[0]}). {_INSTALL}"
        ) from None
    if MPI.COMM_WORLD.size < expected:
        library = " ".join(MPI.Get_library_version().split()[:3])
        raise HeliokernError(
            f"The launcher started {expected} ranks, but MPI ({library}) sees "
            f"{MPI.COMM_WORLD.size}: mpiexec or srun belongs to another MPI than the one mpi4py "
            "loaded. Use the matching mpiexec; with srun, try --mpi=pmi2 or --mpi=pmix."
        )
    return MPI.COMM_WORLD


def reports_errors() -> bool:
    """Whether this process should print an error. Ranks of one job all raise the same one."""
    rank = next((os.environ[name] for name in _RANK_VARIABLES if name in os.environ), "0")
    return rank == "0" or not communicator.cache_info().misses


def abort_at_exit() -> None:
    """Take the other ranks down when this one exits, or they would wait for it for ever."""
    if "mpi4py.MPI" in sys.modules and launched_ranks() > 1:
        from mpi4py.run import set_abort_status

        set_abort_status(1)


def is_leader() -> bool:
    """Whether this is rank 0, or the only process."""
    world = communicator()
    return world is None or world.rank == 0


def mpiexec_command(ranks: int, arguments: list[str]) -> list[str]:
    """The command that runs this Python with `arguments` on several ranks."""
    beside = Path(sys.executable).with_name("mpiexec")
    launcher = str(beside) if beside.exists() else shutil.which("mpiexec")
    if launcher is None:
        raise HeliokernError(f"{ranks} ranks need mpiexec, and there is none. {_INSTALL}")
    return [launcher, "-n", str(ranks), sys.executable, *arguments]


def launch_environment() -> dict[str, str]:
    """The environment for new ranks: one thread each, and a progress bar if this is a terminal."""
    environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, "1")
    # Inside a batch job, MPICH's mpiexec would otherwise spread the ranks over its nodes.
    environment |= {"HYDRA_RMK": "user", "HYDRA_LAUNCHER": "fork"}
    if sys.stderr.isatty():
        environment[TERMINAL_VARIABLE] = str(shutil.get_terminal_size().columns)
    return environment
