"""One precompute job: lock the run, solve what it lacks, and renew the index."""

import shlex
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, lru_cache, partial
from pathlib import Path

from ..base.errors import CatalogueError, HeliokernError, RankError, Stopped, WriteError
from ..base.progress import Progress
from ..base.units import format_bytes, format_duration
from ..catalogue.coverage import missing_work
from ..catalogue.index import rebuild_index
from ..catalogue.layout import present, run_folder, scan_files
from ..catalogue.locks import Check, run_lock
from ..catalogue.maintenance import clear_leftovers, refuse_orphans
from ..catalogue.parquet import write_file
from ..catalogue.reading import require_current
from ..catalogue.record import RunRecord, Source
from ..catalogue.run_json import load_record, save_record
from .agreement import eventually, require_shared_folder
from .dispatch import Halt, halt_on_signals, on_leader, run_tasks
from .plan import Plan, checked_plan
from .solvers.green import GreenSolver
from .world import communicator, is_leader

Revision = Callable[[RunRecord | None], RunRecord]
"""Gives the record that a job should complete, from the one on disk if there is any."""


def stored_record(root: Path, name: str) -> RunRecord | None:
    """The record on disk, or None for a new name."""
    return load_record(root, name) if present(run_folder(root, name) / "run.json") else None


def run_job(
    root: Path, name: str, revise: Revision, show_progress: bool = True, details: bool = False
) -> Plan:
    """Bring a run up to the record that `revise` gives. Every rank must call this."""
    world, began = communicator(), time.monotonic()
    ranks = world.size if world else 1
    progress = Progress(name, show_progress and is_leader())

    with halt_on_signals() as halt, ExitStack() as held:
        draft: Plan | None = None
        checks: list[Check] = []

        say_once = cache(progress.say)

        def waiting(reason: str) -> None:
            say_once(reason)
            halt.check()

        def lock() -> None:
            nonlocal draft
            # Refusing a new run first leaves no trace of it in the catalogue.
            draft = None if stored_record(root, name) else checked_plan(root, revise(None), ranks)
            checks.append(held.enter_context(run_lock(root, name, waiting)))

        def conclude(failed: bool) -> None:
            try:
                if plan.tasks and not failed:
                    _require_complete(root, plan)
            finally:
                rebuild_index(root)
            # The other ranks may open the run as soon as they hear from this one.
            held.close()
            halt.check()

        on_leader(world, lock)
        require_shared_folder(world, root, name, halt.check)
        plan = on_leader(world, lambda: _prepare(root, name, revise, ranks, draft))
        progress.say(plan.describe(details))
        try:
            written = _execute(root, plan, progress, checks)
        except (HeliokernError, Stopped):
            with suppress(CatalogueError, Stopped):
                on_leader(world, partial(conclude, True))
            raise
        on_leader(world, partial(conclude, False))
    if plan.tasks:
        elapsed, size = format_duration(time.monotonic() - began), format_bytes(written)
        progress.say(f"{name}: {plan.solves:,} solves done in {elapsed}, {size} written")
    return plan


def _prepare(root: Path, name: str, revise: Revision, ranks: int, draft: Plan | None) -> Plan:
    """Under the lock, tidy up, plan, and store the record. A new run may have been planned."""
    existing = stored_record(root, name)
    if existing is None:
        refuse_orphans(root, name)
    clear_leftovers(root, name)
    plan = draft if draft and not existing else checked_plan(root, revise(existing), ranks)
    grown = (plan.record.sources, plan.record.max_order)
    if existing is None or (existing.sources, existing.max_order) != grown:
        save_record(root, plan.record)
    return plan


def _require_complete(root: Path, plan: Plan) -> None:
    """Only the files say that a job is done. Those of other machines may be slow to show."""
    name = plan.record.name

    def missing() -> int:
        return len(missing_work(plan.record, scan_files(root, name)))

    if not (eventually(lambda: not missing()) if plan.ranks > 1 else not missing()):
        raise WriteError(
            f"Every solve was done, but run {name!r} in {root} is incomplete: {missing():,} of its "
            "partitions lack files. Something deleted them, or the file system lost them."
        )
    require_current(root, plan.record)


@contextmanager
def saying_how_to_resume(root: Path, name: str) -> Iterator[None]:
    """Add the way on to the message of a job that was stopped, lost a rank or filled the disk."""
    try:
        yield
    except (Stopped, RankError, WriteError) as error:
        advice = "To resume, run the same command again."
        if present(run_folder(root, name) / "run.json"):
            command = f"heliokern extend {name} --catalogue {shlex.quote(str(root))}"
            advice = "Finished files are kept. To resume, run the same command again, or: "
            advice += command
            if isinstance(error, HeliokernError):
                error.command = command
        error.args = (f"{str(error).rstrip('.')}. {advice}",)
        raise


def _execute(root: Path, plan: Plan, progress: Progress, checks: list[Check]) -> int:
    """Solve and write every task; rank 0 returns the number of bytes."""
    record, tasks = plan.record, plan.tasks
    total, done, written = sum(task.seconds for task in tasks), 0.0, 0

    @lru_cache(maxsize=1)
    def solver_at(height_km: float) -> GreenSolver:
        return GreenSolver(record, record.layer_of(Source(height_km)))

    def work(number: int, halt: Halt) -> int:
        task, size = tasks[number], 0
        forcings = [forcing for forcing, _ in task.outputs]
        solver = solver_at(forcings[0].source.height_km)
        solutions = solver.solve(task.order, task.frequencies, forcings, halt.check)
        for solution, (_, partitions) in zip(solutions, task.outputs, strict=True):
            for partition in partitions:
                values = getattr(solution, partition.kind)
                size += write_file(root, record, partition, task.frequencies.start, values).size
        return size

    def finished(number: int, size: int) -> None:
        nonlocal done, written
        for check in checks:
            check()
        done, written = done + tasks[number].seconds, written + size
        progress.update(min(done / total, 1.0))

    with progress:
        run_tasks(communicator(), len(tasks), work, finished)
    return written
