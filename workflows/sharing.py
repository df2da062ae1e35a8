"""Sharing the work of a query among threads or MPI ranks, with progress."""

import threading
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ..base.progress import Progress
from ..base.threads import for_each
from ..base.units import Array
from ..catalogue.stored_run import StoredRun
from ..precompute.agreement import require_same
from ..precompute.dispatch import run_tasks
from ..precompute.launch import run_on_ranks
from ..precompute.world import communicator, is_leader
from ..query.times.measurement_sets import MeasurementSet
from ..query.times.row_labels import filter_label
from ..query.waves.wavefields import Contribution

RowQuery = Callable[..., Array]
"""A function of a run and a set of measurements, with the keyword `spread`. It must pickle."""


def shared(
    query: RowQuery, run: StoredRun, rows: MeasurementSet, label: str, ranks: int, progress: bool
) -> Array:
    """Do a query on this process's threads, on new ranks, or on the ranks of a running MPI job."""
    filters = {name: filter_label(x) for name, x in rows.filters.items()}
    same = {"pairs": rows.pairs, "settings": rows.columns, "filters": filters}
    require_same(communicator(), run=run.record.digest, job=query, **same)
    if ranks == 1 or communicator():
        return run_on_ranks(ranks, partial(_work, query, run, rows, label, progress))
    used = rows.filters.keys() & set(rows.columns["filter"])
    rows = copy(rows)
    rows.filters = {name: _Sampled(run.spec.filter_values(rows.filters[name])) for name in used}
    call = partial(_work_afresh, query, run.root, run.record.name, rows, label, progress)
    return run_on_ranks(ranks, call)


@dataclass(frozen=True, eq=False)
class _Sampled:
    """A filter's values on the run's grid. Unlike a function, they can be sent to other ranks."""

    values: Array

    def __call__(self, degree: Array, frequency_mhz: Array) -> Array:
        return self.values


def _work_afresh(query: RowQuery, root: Path, name: str, *rest: Any) -> Array:
    return _work(query, StoredRun(root, name, True), *rest)


def _work(
    query: RowQuery, run: StoredRun, rows: MeasurementSet, label: str, progress: bool
) -> Array:
    with Progress(label, progress and is_leader()) as display:
        return query(run, rows, spread=Crew(display))


class Crew:
    """The `Spread` of one query. Every rank ends with the whole total."""

    def __init__(self, display: Progress) -> None:
        self._display, self._lock = display, threading.Lock()

    def __call__(
        self,
        total: Array,
        contributions: Sequence[Contribution],
        share: float,
        threads: bool = True,
    ) -> None:
        def add(result: tuple[Any, Array]) -> None:
            index, values = result
            with self._lock:
                total[index] += values
            self._display.advance(share / len(contributions))

        if world := communicator():
            count = len(contributions)
            run_tasks(world, count, lambda i, _: contributions[i](), lambda _, result: add(result))
            world.Bcast(total)
        elif threads:
            for_each(lambda contribution: add(contribution()), contributions)
        else:
            for contribution in contributions:
                add(contribution())
