"""Finding the other ranks. A plain process never loads an MPI library."""

import os
import sys
import time
from contextlib import suppress
from functools import cache
from typing import Any

from ..base.errors import HeliokernError
from .launchers import INSTALL, SWITCH, launched_here, launched_rank, launched_ranks, switched_off

ALONE_ADVICE = f"set {SWITCH}=off"
STRAGGLER_S = 5.0
"""How long a rank that failed waits for the others to fail too, before it takes them down."""
_ENDING: list[Any] = []
"""A communicator for the last barrier, which must not be taken for one within the job."""


def ranks_on_this_machine(ranks: int) -> int:
    """How many of a job's ranks share this machine's memory."""
    return min(launched_here() or ranks, ranks)


@cache
def communicator() -> Any | None:
    """A communicator of our own over all ranks, or None when this process is alone."""
    expected = launched_ranks()
    if switched_off() or (expected == 1 and not _started()):
        return None
    world = require_ranks(expected)
    if world.size == 1:
        return None
    _ENDING[:] = [world.Dup()]
    return world.Dup()


def _started() -> bool:
    return "mpi4py.MPI" in sys.modules and bool(sys.modules["mpi4py.MPI"].Is_initialized())


def require_ranks(expected: int | None) -> Any:
    """Start MPI and return its world, refusing one that lacks some of the launched ranks."""
    mpi = _load()
    about = mpi.Get_library_version()
    library = " ".join(about.replace(",", " ").split()[:3])
    if not mpi.Is_initialized():
        # Such an MPICH would abort the process.
        offers_pmi = any(name in os.environ for name in ("PMI_FD", "PMI_PORT"))
        plain_mpich = "MPICH configure:" in about and "--with-pmi" not in about
        if "PMIX_RANK" in os.environ and not offers_pmi and plain_mpich:
            raise _mismatch(f"The launcher speaks PMIx, but MPI ({library}) does not", library)
        mpi.Init_thread()
    if expected and (size := mpi.COMM_WORLD.size) < expected:
        seen = f"The launcher started {expected} ranks, but MPI ({library}) sees {size}"
        raise _mismatch(seen, library)
    return mpi.COMM_WORLD


def _load() -> Any:
    """mpi4py's module, with MPI not yet started unless the user has done that."""
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc(initialize=False, finalize=True)
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise HeliokernError(
            "This process is one of several, but no MPI library loads "
            f"({str(error).splitlines()[0]}). {INSTALL}"
        ) from None
    return MPI


def _mismatch(symptom: str, library: str) -> HeliokernError:
    option = "pmix" if library.startswith("Open MPI") else "pmi2"
    return HeliokernError(
        f"{symptom}: mpiexec or srun belongs to another MPI than the one mpi4py loaded. Use the "
        f"matching mpiexec, or `srun --mpi={option}`. If this process is meant to work alone, or "
        f"to start its own ranks, {ALONE_ADVICE}."
    )


def all_end(patience_s: float) -> bool:
    """Say that this rank is at its end, and tell whether all others come to theirs in time."""
    deadline = time.monotonic() + patience_s
    for barrier in [ending.Ibarrier() for ending in _ENDING]:
        while not barrier.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.002)
    return True


def reports_errors() -> bool:
    """Whether this process, which ends with an error, should print it.

    If all ranks fail, rank 0 speaks for them. One that fails alone speaks, and ends the job.
    """
    if not communicator.cache_info().currsize:
        return launched_rank() == 0 or not communicator.cache_info().misses
    if all_end(STRAGGLER_S):
        return is_leader()
    abort_at_exit()
    return True


def abort_at_exit() -> None:
    """Take the other ranks down when this one exits, or they would wait for it for ever."""
    with suppress(HeliokernError):
        if _started() and launched_ranks() != 1:
            from mpi4py.run import set_abort_status

            set_abort_status(1)


def is_leader() -> bool:
    """Whether this is rank 0, or the only process."""
    world = communicator()
    return world is None or world.rank == 0
