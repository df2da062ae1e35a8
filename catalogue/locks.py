"""Locks between writers, which a killed job does not keep. Readers take none.

The lock is `flock`, which the system releases when a process dies. Where the file system has no
`flock`, each claimant leaves a file of its own, and holds the lock if it then finds no other live
one. Of two that come at once, at least one sees the other, so they never both hold it.
"""

import errno
import fcntl
import json
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from ..base.errors import CatalogueError
from .layout import checked_name, listing, present, write_whole

HEARTBEAT_S = 3.0
"""How often the holder of a claim renews its date."""
LAPSE_S = 90.0
"""A claim from another machine is dead if it has not been renewed for this long."""
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
Check = Callable[[], None]
"""Raises if the lock has been lost."""
Waiting = Callable[[str], None]
"""Is told the reason, again and again, during a long wait. It may raise to end that."""


class _Busy(Exception):
    """Another process holds the lock. The message names it, if it is known."""


def run_lock(root: Path, run: str, waiting: Waiting | None = None) -> AbstractContextManager[Check]:
    """The right to change one run. A second claimant is refused."""
    busy = f"Run {run!r} in {root} is in use by another job{{}}. Wait for that to end, or stop it."
    return _held(root / "locks" / f"run-{checked_name(run)}.lock", 0.2, busy, waiting)


def index_lock(root: Path) -> AbstractContextManager[Check]:
    """The right to replace the index, so that an older scan never overwrites a newer one."""
    return _held(root / "locks" / "index.lock", 600, f"The index of {root} stays locked{{}}.")


@contextmanager
def _held(path: Path, wait_s: float, busy: str, waiting: Waiting | None = None) -> Iterator[Check]:
    deadline = time.monotonic() + wait_s
    with ExitStack() as stack:
        while True:
            try:
                check = stack.enter_context(_lock(path, waiting))
                break
            except _Busy as holder:
                if time.monotonic() > deadline:
                    raise CatalogueError(str(holder).join(busy.rsplit("{}", 1))) from None
                time.sleep(random.uniform(0.01, 0.08))
            except OSError as error:
                raise CatalogueError(
                    f"Cannot write to {path.parents[1]}: {error.strerror}."
                ) from None
        yield check


@contextmanager
def _lock(path: Path, waiting: Waiting | None) -> Iterator[Check]:
    path.parent.mkdir(parents=True, exist_ok=True)
    claims = path.with_suffix(".claims")
    with path.open("ab") as file, ExitStack() as stack:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # Closing would not do, if a forked child has the file open too.
            stack.callback(fcntl.flock, file, fcntl.LOCK_UN)
            needs_claim = bool(listing(claims))
        except BlockingIOError:
            raise _Busy from None
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
            needs_claim = True
        yield stack.enter_context(_claim(claims, waiting)) if needs_claim else lambda: None


@contextmanager
def _claim(folder: Path, waiting: Waiting | None) -> Iterator[Check]:
    own, done = folder / uuid.uuid4().hex, threading.Event()

    def beat() -> None:
        while not done.wait(HEARTBEAT_S):
            with suppress(OSError):
                os.utime(own)

    def check() -> None:
        if not present(own):
            raise CatalogueError(
                f"This job gave no sign of life for {LAPSE_S:.0f} s, as when it is suspended, and "
                f"another took over its lock in {folder}."
            )

    started = psutil.Process().create_time()
    holder = {"host": socket.gethostname(), "system": _system(), "pid": os.getpid()}
    write_whole(own, json.dumps(holder | {"started": started}).encode())
    threading.Thread(target=beat, daemon=True).start()
    try:
        for name in listing(folder):
            if name != own.name and not name.startswith("."):
                _outlast(folder / name, own, waiting)
        yield check
    finally:
        done.set()
        with suppress(OSError):
            own.unlink()


def _outlast(other: Path, own: Path, waiting: Waiting | None) -> None:
    """Delete a claim if its holder is dead, and refuse if it is alive."""
    with suppress(FileNotFoundError):
        holder, first = json.loads(other.read_bytes()), _date(other)
        who = f"process {holder['pid']} on {holder['host']}"
        if holder["system"] == _system():
            with suppress(psutil.NoSuchProcess):
                process = psutil.Process(holder["pid"])
                same = abs(process.create_time() - holder["started"]) < LAPSE_S
                if same and process.status() != psutil.STATUS_ZOMBIE:
                    raise _Busy(f" ({who})")
        else:
            # Both dates come from the file server, so the machines' clocks need not agree.
            left_s = min(LAPSE_S - (_date(own) - first), LAPSE_S)
            reason = (
                f"Waiting up to {left_s:.0f} s for a sign of life from {who}, which has the lock."
            )
            deadline = time.monotonic() + left_s
            while time.monotonic() < deadline:
                if waiting:
                    waiting(reason)
                time.sleep(HEARTBEAT_S / 10)
                if _date(other) != first:
                    raise _Busy(f" ({who})")
        other.unlink()


def _date(path: Path) -> float:
    """Opening a file makes a network file system ask its server."""
    with path.open("rb") as file:
        return os.fstat(file.fileno()).st_mtime


def _system() -> str:
    """What two processes share if they know each other by the same process ids."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()
