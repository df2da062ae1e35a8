"""Running one call on several MPI ranks of this machine, as `--ranks N` does.

The caller and the ranks share a temporary folder: `call.pickle` goes in, and each rank leaves an
`Outcome`. mpiexec's standard input is a lifeline to rank 0. A line on it passes a signal on, and
its end tells that the caller has died, so that no rank is left behind.
"""

import os
import pickle
import shlex
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ..base.errors import HeliokernError, InputError, RankError, Stopped
from ..base.limits import require_memory
from .dispatch import Halt, halt_on_signals
from .launchers import launch_environment, mpiexec_command
from .world import communicator

Result = TypeVar("Result")
CALL, STARTED = "call.pickle", "started"
GRACE_S = 15.0
"""How long ranks may take to stop before they are killed."""
RANK_BYTES = 200e6
"""The memory of one more rank that has loaded the libraries, most of whose pages are shared."""


class Outcome(NamedTuple):
    """What the call came to on one rank."""

    result: Any
    error: BaseException | None
    warnings: list[tuple[str, type[Warning]]]


def run_on_ranks(ranks: int, call: Callable[[], Result]) -> Result:
    """Make a call on `ranks` MPI ranks. Return rank 0's result, or raise any rank's failure.

    With one rank, or under mpiexec or srun, this is a plain call, and each rank gets its own
    result. Otherwise the call must pickle, as a `partial` of a module's function does. It finds
    the other ranks with `communicator`, and shares out its work with `run_tasks`.
    """
    world = communicator()
    if isinstance(ranks, bool) or not hasattr(ranks, "__index__") or ranks < 1:
        raise InputError(f"ranks = {ranks!r} must be a whole number, at least 1.")
    if world and ranks not in (1, world.size):
        raise InputError(f"ranks = {ranks}, but this job already runs on {world.size} MPI ranks.")
    if world or ranks == 1:
        return call()
    require_memory(ranks * RANK_BYTES, f"Starting {ranks:,} ranks here", "Use fewer ranks.")
    try:
        content = pickle.dumps((sys.path, pickle.dumps(call)))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"This work cannot be sent to other ranks ({error}). Use ranks=1, or start the "
            "script with mpiexec."
        ) from None
    with halt_on_signals() as halt, tempfile.TemporaryDirectory(prefix="heliokern-") as name:
        folder = Path(name)
        (folder / CALL).write_bytes(content)
        status = _supervise(ranks, folder, halt)
        return _collect(ranks, folder, status, halt)


def outcome_file(folder: Path, rank: int) -> Path:
    """Where a rank leaves its `Outcome`."""
    return folder / f"outcome-{rank:06d}.pickle"


def _supervise(ranks: int, folder: Path, halt: Halt) -> int:
    """Run mpiexec to its end. Its own session keeps a terminal's Ctrl-C from reaching it twice."""
    arguments = ["-P", "-m", "heliokern.precompute.worker", *map(str, (folder, ranks, os.getpid()))]
    with (
        (folder / "output").open("wb") as output,
        subprocess.Popen(
            mpiexec_command(ranks, arguments),
            stdin=subprocess.PIPE,
            stdout=output,
            bufsize=0,
            env=launch_environment(),
            start_new_session=True,
        ) as launcher,
    ):
        while launcher.poll() is None and not halt.reason:
            time.sleep(0.02)
        if isinstance(halt.reason, Stopped) and launcher.stdin:
            with suppress(BrokenPipeError, subprocess.TimeoutExpired):
                launcher.stdin.write(b"%d\n" % halt.reason.signal_number)
                launcher.wait(GRACE_S)
            # Open MPI's mpiexec takes its ranks with it only if it gets the time.
            with suppress(subprocess.TimeoutExpired):
                launcher.terminate()
                launcher.wait(5)
            launcher.kill()
    return launcher.returncode


def _collect(ranks: int, folder: Path, status: int, halt: Halt) -> Any:
    files = (outcome_file(folder, rank) for rank in range(ranks))
    outcomes: list[Outcome] = [pickle.loads(x.read_bytes()) for x in files if x.exists()]
    for message, category in dict.fromkeys(x for outcome in outcomes for x in outcome.warnings):
        warnings.warn(message, category, stacklevel=4)
    halt.check()
    for outcome in outcomes:
        if outcome.error:
            raise outcome.error
    output = (folder / "output").read_text(errors="replace")
    if not (folder / STARTED).exists():
        command = shlex.join(mpiexec_command(ranks, ["-m", "mpi4py.bench", "helloworld"]))
        raise HeliokernError(
            f"mpiexec could not start {ranks} ranks, and ended with status {status}. Nothing was "
            f"computed. Use one rank, or mend MPI until this works: {command}\n{output}".rstrip()
        )
    if len(outcomes) < ranks:
        # MPICH's mpiexec ends with the number of the signal, and others with 128 more.
        cause = f"mpiexec ended with status {status}"
        if abs(status) % 128 == signal.SIGKILL:
            cause += ", as when the system kills a process for lack of memory"
        raise RankError(f"One of the {ranks} ranks died: {cause}.")
    print(output, end="")
    return outcomes[0].result
