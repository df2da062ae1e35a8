"""Sharing the tasks of a query among threads or MPI ranks, with progress."""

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
from ..query.inversions.shapes import Task
from ..query.times.measurement_sets import MeasurementSet
from ..query.times.row_labels import filter_label

Job = Callable[..., Array]
"""A function of a run and a set of measurements, with the keyword `spread`. It must pickle."""


def shared(
    job: Job, run: StoredRun, rows: MeasurementSet, label: str, ranks: int, progress: bool
) -> Array:
    """Do a job on this process's threads, on new ranks, or on the ranks of a running MPI job."""
    filters = {name: filter_label(x) for name, x in rows.filters.items()}
    same = {"pairs": rows.pairs, "settings": rows.columns, "filters": filters}
    require_same(communicator(), run=run.record.digest, job=job, **same)
    if ranks == 1 or communicator():
        return run_on_ranks(ranks, partial(_work, job, run, rows, label, progress))
    rows, used = copy(rows), rows.filters.keys() & set(rows.columns["filter"])
    rows.filters = {name: _Sampled(run.spec.filter_values(rows.filters[name])) for name in used}
    call = partial(_work_afresh, job, run.root, run.record.name, rows, label, progress)
    return run_on_ranks(ranks, call)


@dataclass(frozen=True, eq=False)
class _Sampled:
    """A filter's values on the run's grid. Unlike a function, they can be sent to other ranks."""

    values: Array

    def __call__(self, degree: Array, frequency_mhz: Array) -> Array:
        return self.values


def _work_afresh(job: Job, root: Path, name: str, *rest: Any) -> Array:
    return _work(job, StoredRun(root, name, True), *rest)


def _work(job: Job, run: StoredRun, rows: MeasurementSet, label: str, progress: bool) -> Array:
    with Progress(label, progress and is_leader()) as display:
        return job(run, rows, spread=Crew(display))


class Crew:
    """The `Spread` of one job. Every rank ends with the whole total."""

    def __init__(self, display: Progress) -> None:
        self._display, self._done, self._lock = display, 0.0, threading.Lock()

    def __call__(
        self, total: Array, tasks: Sequence[Task], share: float, threads: bool = True
    ) -> None:
        def add(result: tuple[Any, Array]) -> None:
            with self._lock:
                total[result[0]] += result[1]
                self._done += share / len(tasks)
                self._display.update(min(self._done + 1e-9, 1.0))

        if world := communicator():
            run_tasks(world, len(tasks), lambda i, _: tasks[i](), lambda _, result: add(result))
            world.Bcast(total)
        elif threads:
            for_each(lambda task: add(task()), tasks)
        else:
            for task in tasks:
                add(task())
