"""For programs that run on every rank of `mpiexec` or `srun`, as the command line does.

Without a launcher there is one rank, and no MPI library is loaded.
"""

from collections.abc import Callable
from typing import TypeVar

from .precompute import dispatch
from .precompute.world import abort_at_exit, communicator, is_leader, reports_errors

__all__ = ["abort_at_exit", "is_leader", "join", "on_leader", "reports_errors"]
Result = TypeVar("Result")


def join() -> None:
    """Meet the other ranks now. One that failed before that would leave them waiting for it."""
    communicator()


def on_leader(function: Callable[[], Result]) -> Result:
    """Call a function on rank 0, and give every rank its result or its error.

    function: it takes no arguments, and its result must pickle.
    """
    return dispatch.on_leader(communicator(), function)
