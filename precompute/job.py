"""One precompute job: lock the run, solve what it lacks, and renew the index."""

import shlex
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from ..base.errors import CatalogueError, HeliokernError, RankError, Stopped, WriteError
from ..base.units import format_bytes, format_duration
from ..catalogue.index import rebuild_index
from ..catalogue.layout import run_folder
from ..catalogue.locks import run_lock
from ..catalogue.maintenance import clear_leftovers, refuse_orphans
from ..catalogue.parts import write_part
from ..catalogue.record import RunRecord, Source
from ..catalogue.run_json import load_record, save_record
from .dispatch import Halt, halt_on_signals, on_leader, run_tasks
from .plan import Plan, checked_plan
from .progress import Progress
from .solvers.green import GreenSolver
from .world import communicator, is_leader

Revision = Callable[[RunRecord | None], RunRecord]
"""Gives the record that a job should complete, from the one on disk if there is any."""


def stored_record(root: Path, name: str) -> RunRecord | None:
    """The record on disk, or None for a new name."""
    return load_record(root, name) if (run_folder(root, name) / "run.json").exists() else None


def run_job(root: Path, name: str, revise: Revision, show_progress: bool = True) -> Plan:
    """Bring a run up to the record that `revise` gives. Every rank must call this."""
    world, began = communicator(), time.monotonic()
    ranks = world.size if world else 1
    progress = Progress(name, show_progress and is_leader())

    with halt_on_signals() as halt, ExitStack() as held:

        def prepare() -> Plan:
            # Refusing a new run first leaves no trace of it in the catalogue.
            plan = None if stored_record(root, name) else checked_plan(root, revise(None), ranks)
            held.enter_context(run_lock(root, name))
            existing = stored_record(root, name)
            if existing is None:
                refuse_orphans(root, name)
            clear_leftovers(root, name)
            if existing or not plan:
                plan = checked_plan(root, revise(existing), ranks)
            record = plan.record
            grown = (record.sources, record.max_order)
            if existing is None or (existing.sources, existing.max_order) != grown:
                save_record(root, record)
            progress.say(str(plan))
            return plan

        def conclude() -> None:
            rebuild_index(root)
            # The other ranks may open the run as soon as they hear from this one.
            held.close()
            halt.check()

        plan = on_leader(world, prepare)
        try:
            written = _execute(root, plan, progress)
        except (HeliokernError, Stopped):
            with suppress(CatalogueError, Stopped):
                on_leader(world, conclude)
            raise
        on_leader(world, conclude)
    if plan.tasks:
        elapsed = format_duration(time.monotonic() - began)
        progress.say(f"{name}: {plan.solves:,} solves done in {elapsed}, {format_bytes(written)}")
    return plan


@contextmanager
def saying_how_to_resume(root: Path, name: str) -> Iterator[None]:
    """Add the way on to the message of a job that was stopped, lost a rank or filled the disk."""
    try:
        yield
    except (Stopped, RankError, WriteError) as error:
        advice = "To resume, run the same command again."
        if (run_folder(root, name) / "run.json").exists():
            advice = (
                "Finished files are kept. To resume, run the same command again, or: "
                f"heliokern extend {name} --catalogue {shlex.quote(str(root))}"
            )
        error.args = (f"{str(error).rstrip('.')}. {advice}",)
        raise


def _execute(root: Path, plan: Plan, progress: Progress) -> int:
    """Solve and write every task; rank 0 returns the number of bytes."""
    record, tasks = plan.record, plan.tasks
    total, done, written = sum(task.seconds for task in tasks), 0.0, 0

    @lru_cache(maxsize=1)
    def solver_at(height_km: float) -> GreenSolver:
        return GreenSolver(record, record.layer_of(Source(height_km)))

    def work(number: int, halt: Halt) -> int:
        task, size = tasks[number], 0
        excitations = [excitation for excitation, _ in task.outputs]
        solver = solver_at(excitations[0].source.height_km)
        solutions = solver.solve(task.order, task.frequencies, excitations, halt.check)
        for solution, (_, partitions) in zip(solutions, task.outputs, strict=True):
            for partition in partitions:
                values = getattr(solution, partition.kind)
                size += write_part(root, record, partition, task.frequencies.start, values).size
        return size

    def finished(number: int, size: int) -> None:
        nonlocal done, written
        done, written = done + tasks[number].seconds, written + size
        progress.update(min(done / total, 1.0))

    with progress:
        run_tasks(communicator(), len(tasks), work, finished)
    return written
