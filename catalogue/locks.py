"""Locks between writers. The system releases them when a process dies; readers take none."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ..base.errors import CatalogueError
from .layout import checked_name


@contextmanager
def run_lock(root: Path, run: str) -> Iterator[None]:
    """The right to change one run. A second claimant is refused at once."""
    busy = f"Run {run!r} in {root} is in use by another job. Wait for that to end, or stop it."
    with _held(root / "locks" / f"run-{checked_name(run)}.lock", 0.2, busy):
        yield


@contextmanager
def index_lock(root: Path) -> Iterator[None]:
    """The right to replace the index, so that an older scan never overwrites a newer one."""
    with _held(root / "locks" / "index.lock", 600, f"The index of {root} stays locked."):
        yield


@contextmanager
def _held(path: Path, wait_s: float, busy: str) -> Iterator[None]:
    lock = FileLock(path, timeout=wait_s, thread_local=False)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise CatalogueError(busy) from None
    except OSError as error:
        raise CatalogueError(f"Cannot write to {path.parents[1]}: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()
