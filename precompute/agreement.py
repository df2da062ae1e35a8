"""Proving that the ranks of a job were asked for the same thing, and see the same catalogue."""

import os
import shutil
import socket
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import CatalogueError, InputError, WriteError
from ..catalogue.layout import checked_name, listing
from .dispatch import on_every_rank, on_leader
from .world import ALONE_ADVICE

VISIBLE_WITHIN_S = 15.0
"""How long a network file system is given to show what another machine has written."""


def require_same(world: Any | None, **facts: object) -> None:
    """Refuse, on every rank, unless all have the same facts, to within rounding.

    A fact may be made of arrays, tables, containers and dataclasses. Any other object, such as a
    function, counts by its name alone.
    """
    if world is None:
        return
    own = on_every_rank(world, lambda: {key: list(_leaves(x)) for key, x in facts.items()})
    leading = on_leader(world, lambda: own)

    def compare() -> None:
        for key in dict.fromkeys([*leading, *own]):
            for first, second in zip_longest(leading.get(key, ()), own.get(key, ()), fillvalue=()):
                if not _equal(first, second):
                    difference = f"they differ in {key}"
                    if not {type(first), type(second)} & {np.ndarray, tuple}:
                        difference += f": {first!r:.80} on rank 0, but {second!r:.80} here"
                    raise disagreement(difference)

    on_every_rank(world, compare)


def _leaves(value: Any) -> Iterator[Any]:
    numbers = isinstance(value, np.ndarray | np.generic) and value.dtype != object
    if numbers or value is None or isinstance(value, str | bytes | int | float):
        yield value
    elif isinstance(value, type):
        yield value.__qualname__
    elif is_dataclass(value):
        yield from _leaves([type(value), [getattr(value, x.name) for x in fields(value) if x.init]])
    elif hasattr(value, "to_numpy"):
        yield from _leaves(value.to_numpy())
    elif isinstance(value, partial):
        yield from _leaves([value.func, value.args, value.keywords])
    elif isinstance(value, Mapping):
        yield from _leaves(sorted(value.items(), key=lambda item: str(item[0])))
    elif isinstance(value, list | tuple | np.ndarray):
        for item in value:
            yield from _leaves(item)
    else:
        yield getattr(value, "__qualname__", type(value).__qualname__)


def _equal(first: Any, second: Any) -> bool:
    first, second = np.asarray(first), np.asarray(second)
    if first.shape != second.shape or not {first.dtype.kind, second.dtype.kind} <= set("ifc"):
        return np.array_equal(first, second)
    scale = np.abs(first[np.isfinite(first)]).max(initial=0)
    return np.allclose(first, second, rtol=1e-9, atol=1e-12 * scale, equal_nan=True)


def disagreement(difference: str) -> InputError:
    """The error for ranks that were given different work."""
    return InputError(
        f"The ranks of one job must all be given the same work, and {difference}. To give each "
        f"process work of its own, {ALONE_ADVICE}."
    )


def require_shared_folder(
    world: Any | None, root: Path, run: str, check: Callable[[], None]
) -> None:
    """Refuse unless rank 0, which holds the run's lock, sees a file that each rank writes.

    Each rank goes by its own `root`. The ranks write into a folder that only rank 0 makes, so a
    rank that has another folder by the same name leaves nothing in it. `check` may raise to
    end a wait.
    """
    if world is None:
        return
    probes = root / "locks" / f"run-{checked_name(run)}.probes"

    def invite() -> str:
        shutil.rmtree(probes, ignore_errors=True)
        try:
            (folder := probes / uuid.uuid4().hex).mkdir(parents=True)
        except OSError as error:
            raise WriteError(f"Cannot write {probes}: {error.strerror}.") from None
        return folder.name

    def unshared(what: str) -> CatalogueError:
        return CatalogueError(
            f"The ranks do not share the catalogue's folder: {what}. Put it on a file system that "
            "every machine mounts, and not on scratch space that is local to each."
        )

    def answer() -> None:
        place = f"{root} on {socket.gethostname()}"
        if not eventually(lambda: _reached(probes / token), check):
            raise unshared(f"{place} is not the folder that rank 0 has as {leading}")
        try:
            (probes / token / str(world.rank)).touch()
        except OSError as error:
            raise CatalogueError(f"Cannot write to {place}: {error.strerror}.") from None

    def unheard() -> list[str]:
        heard = set(listing(probes / token))
        return [str(rank) for rank in range(world.size) if str(rank) not in heard]

    def count() -> None:
        if not eventually(lambda: not unheard(), check):
            raise unshared(f"rank 0 does not see what rank {_few(unheard())} writes in {root}")

    token, leading = on_leader(world, lambda: (invite(), f"{root} on {socket.gethostname()}"))
    try:
        on_every_rank(world, answer)
        on_leader(world, count)
    finally:
        if world.rank == 0:
            shutil.rmtree(probes, ignore_errors=True)


def eventually(condition: Callable[[], object], check: Callable[[], None] = lambda: None) -> bool:
    """Whether something that another machine has done to the files comes to be seen here."""
    deadline, pause_s = time.monotonic() + VISIBLE_WITHIN_S, 0.01
    while not condition():
        check()
        if time.monotonic() > deadline:
            return False
        time.sleep(pause_s := min(2 * pause_s, 3))
    return True


def _reached(folder: Path) -> bool:
    """Opening each folder on the way makes NFS forget that a name in it was absent."""
    for above in [] if folder.is_dir() else reversed(folder.parents):
        with suppress(OSError):
            os.close(os.open(above, os.O_RDONLY))
    return folder.is_dir()


def _few(words: Iterable[str]) -> str:
    first, *rest = words
    return f"{first} (or {len(rest):,} more)" if rest else first
