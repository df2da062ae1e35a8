"""The program of each rank that `run_on_ranks` starts: `python -m … FOLDER RANKS CALLER`."""

import gc
import math
import os
import pickle
import shutil
import sys
import threading
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from ..base.errors import InputError, Stopped
from .dispatch import halt_on_signals, portable
from .launch import CALL, STARTED, Outcome, outcome_file
from .world import STRAGGLER_S, all_end, communicator, require_ranks


def main(folder: Path, ranks: int, caller: int) -> None:
    """Make the pickled call, and leave its outcome beside it."""
    rank, result, failure = 0, None, None
    with halt_on_signals(), warnings.catch_warnings(record=True) as caught:
        try:
            require_ranks(ranks)
            world: Any = communicator()
            rank = world.rank
            if rank == 0:
                (folder / STARTED).touch()
                threading.Thread(target=_hold_lifeline, args=[folder, caller], daemon=True).start()
            result = _load_call(folder)()
        except (Exception, Stopped) as error:
            failure = portable(error, rank)
        notes = [(str(warning.message), warning.category) for warning in caught]
        partial = folder / f"{os.getpid()}.part"
        partial.write_bytes(pickle.dumps(Outcome(None if rank else result, failure, notes)))
        partial.replace(outcome_file(folder, rank))
        if not all_end(STRAGGLER_S if failure else math.inf):
            os._exit(1)


def _load_call(folder: Path) -> Any:
    path, call = pickle.loads((folder / CALL).read_bytes())
    sys.path += [entry for entry in path if entry not in sys.path]
    try:
        return pickle.loads(call)
    except (AttributeError, ImportError) as error:
        raise InputError(
            f"The other ranks cannot load this work ({error}). Move what it uses from the script "
            "into a module, or start the script with mpiexec."
        ) from None


def _hold_lifeline(folder: Path, caller: int) -> None:
    """Take the caller's signals, and die with it. mpiexec then ends the other ranks."""
    while line := os.read(0, 64):
        os.kill(os.getpid(), int(line.split()[0]))
    # A caller that is alive tidies up itself.
    if any(_has_died(caller, pause_s) for pause_s in (0, 0.1, 1)):
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def _has_died(process: int, pause_s: float) -> bool:
    time.sleep(pause_s)
    with suppress(psutil.NoSuchProcess):
        return bool(psutil.Process(process).status() == psutil.STATUS_ZOMBIE)
    return True


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
        gc.freeze()  # Exit without a last garbage collection.
    except Exception:
        # A normal exit would wait in MPI_Finalize for ranks that wait for this one.
        sys.excepthook(*sys.exc_info())
        os._exit(1)
