"""What a job will do, and what it will cost, before it does it."""

import heapq
import os
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

from ..base.display import facts_as_html, facts_as_text
from ..base.errors import InputError
from ..base.limits import require_disk, require_memory
from ..base.paths import user_path
from ..base.units import format_bytes, format_duration
from ..catalogue.coverage import missing_work
from ..catalogue.layout import scan_files
from ..catalogue.record import RunRecord
from ..catalogue.summary import advice_on, plain_facts, solver_facts
from .costs import JOB_S, PROCESS_BYTES, cost_per_frequency
from .dispatch import working_ranks
from .tasks import FILE_BYTES, SolveTask, plan_tasks
from .world import ranks_on_this_machine

MAX_PARTITIONS = 1_000_000
MAX_BYTES = 50e12
SMALLER = 'Use store = "surface", or fewer frequencies, degrees, orders or sources.'


@dataclass(frozen=True, repr=False)
class Plan:
    """The work that a run still lacks. Its sizes and times are estimates."""

    record: RunRecord
    tasks: list[SolveTask]
    ranks: int

    @property
    def solves(self) -> int:
        """The number of (frequency, m, source, direction of flow) to solve."""
        return sum(task.solves for task in self.tasks)

    @property
    def files(self) -> int:
        """The number of files to write."""
        return sum(task.files for task in self.tasks)

    @property
    def disk_bytes(self) -> float:
        """The size of those files."""
        return sum(task.per_frequency.disk_bytes * len(task.frequencies) for task in self.tasks)

    @property
    def memory_bytes(self) -> float:
        """The peak memory of one rank."""
        costs = ((task.per_frequency, len(task.frequencies)) for task in self.tasks)
        held = max((x.workspace_bytes + x.held_bytes * count for x, count in costs), default=0)
        return PROCESS_BYTES + FILE_BYTES + held

    @property
    def seconds(self) -> float:
        """The time until the last rank is done."""
        if not self.tasks:
            return 0.0
        durations = [task.seconds for task in self.tasks]
        return JOB_S + finishing_time(durations, len(working_ranks(self.ranks)))

    def __str__(self) -> str:
        return self.describe()

    def __repr__(self) -> str:
        return self.describe()

    def _repr_html_(self) -> str:
        return facts_as_html(self._title, self._facts(details=False).items())

    def describe(self, details: bool = False) -> str:
        """The plan as it prints.

        details: add how the run is solved: its method, mesh, and number of solves.
        """
        return facts_as_text(self._title, self._facts(details).items())

    @property
    def _title(self) -> str:
        return f"Plan for run {self.record.name}"

    def _facts(self, details: bool) -> dict[str, str]:
        facts = plain_facts(self.record)
        if details:
            facts |= solver_facts(self.record)
        if not self.tasks:
            return facts | {"time": "Nothing to do: all of it is stored."}
        if details:
            facts["solves"] = (
                f"{self.solves:,} (frequency, m, source), in {len(self.tasks):,} tasks"
            )
        ranks = "1 rank" if self.ranks == 1 else f"{self.ranks} ranks"
        facts["disk"] = f"about {format_bytes(self.disk_bytes)} in {self.files:,} files"
        facts["memory"] = f"about {format_bytes(self.memory_bytes)} per rank"
        facts["time"] = f"about {format_duration(self.seconds)} on {ranks}, after start-up"
        if advice := advice_on(self.record):
            facts["a quicker way"] = advice
        return facts

    def require_room(self, root: Path) -> None:
        """Refuse a job that cannot fit this disk, or the memory of this machine."""
        what = f"Run {self.record.name!r}"
        require_disk(self.disk_bytes, user_path(root), what, SMALLER)
        ranks_here = min(ranks_on_this_machine(self.ranks), os.cpu_count() or 1, len(self.tasks))
        more = (self.memory_bytes - PROCESS_BYTES) * ranks_here
        require_memory(more, what, "Use fewer ranks on each machine, or fewer degrees.")


def make_plan(root: Path, record: RunRecord, ranks: int = 1) -> Plan:
    """Compare a record with the files on disk."""
    if not isinstance(ranks, Integral) or not 1 <= ranks <= 1_000_000:
        raise InputError(f"ranks = {ranks!r} must be a whole number from 1 to 1,000,000.")
    _checked_size(record)
    missing = missing_work(record, scan_files(root, record.name))
    return Plan(record, plan_tasks(record, missing, ranks), ranks)


def checked_plan(root: Path, record: RunRecord, ranks: int = 1) -> Plan:
    """`make_plan`, refused if the job cannot fit the disk or the memory."""
    if not next(scan_files(root, record.name), None):
        require_disk(_checked_size(record), root, f"Run {record.name!r}", SMALLER)
    plan = make_plan(root, record, ranks)
    plan.require_room(root)
    return plan


def finishing_time(durations: list[float], ranks: int) -> float:
    """When the last of the tasks ends, if each goes to the first rank that is idle."""
    busy_until = [0.0] * ranks
    for duration in durations:
        heapq.heapreplace(busy_until, busy_until[0] + duration)
    return max(busy_until)


def _checked_size(record: RunRecord) -> float:
    """The bytes of a whole run. It refuses an absurd one before its files are listed one by one."""
    folders, size = 0, 0.0
    for source in record.sources:
        orders, flows = record.orders(source), len(record.flows(source))
        folders += flows * len(orders)
        if source.every_latitude:
            size += flows * sum(cost_per_frequency(record, source, m, 1).disk_bytes for m in orders)
        else:
            typical = (orders[-1] + 1) // 2
            size += flows * len(orders) * cost_per_frequency(record, source, typical, 1).disk_bytes
    size *= record.frequency_count(record.surface_kind)
    if folders > MAX_PARTITIONS or size > MAX_BYTES:
        raise InputError(
            f"Run {record.name!r} would need about {format_bytes(size)} of disk in {folders:,} "
            f"partitions; the limits are {format_bytes(MAX_BYTES)} and {MAX_PARTITIONS:,}. "
            + SMALLER
        )
    return size
