"""Where kernels about a flow get their wavefields from: order by order, read or solved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from ...base.errors import NotStoredError
from ...base.threads import for_each
from ...base.units import Array
from ...catalogue.record import RunRecord, Source
from ...catalogue.stored_run import StoredRun
from ...physics.equations.profiles import Profiles
from ...physics.geometry import Point
from ..waves.averages import Pair
from ..waves.profiles import load_profiles
from ..waves.stored_sources import Emitter, emitters, source_gain

BothWays = tuple[Profiles, Profiles]
"""p⁺ of order m, and p⁻ of order −m. Without a meridional flow they are the same."""
Task = Callable[[], tuple[Any, Array]]
"""A piece of work. It returns an index into a total, and the values to add there."""
Job = Callable[[Any, Callable[[Array, Sequence[Task]], None]], Array]
"""A sum over orders, from the wavefields and a function that adds tasks up. It must pickle."""


class Wavefields(Protocol):
    """The fields of point sources. `record` holds those sources, their meshes and their rule."""

    solves: ClassVar[bool]

    @property
    def record(self) -> RunRecord: ...

    def ends(self, points: Sequence[Point]) -> list[Emitter]:
        """The source that stands for each point."""

    def gain(self, filtered: Array) -> Array:
        """The factor over frequency that turns the sources' filter into the given one."""

    def highest_order(self, source: Source) -> int:
        """The last |m| that a source excites."""

    def order(self, sources: Sequence[Source], m: int, band: slice = slice(None)) -> list[BothWays]:
        """The fields of one signed order, for each source."""

    def perform(self, job: Job) -> Array:
        """Do a sum over orders."""

    def within_task(self, work: Callable[[Any], None], items: Sequence[Any]) -> None:
        """Do the steps of one task, on whatever cores the tasks leave free."""


@dataclass(frozen=True, eq=False)
class StoredWavefields:
    """Fields read from a run. They can be large, so one order is in memory at a time."""

    run: StoredRun
    solves: ClassVar[bool] = False

    @property
    def record(self) -> RunRecord:
        """The run's record."""
        return self.run.record

    def ends(self, points: Sequence[Point]) -> list[Emitter]:
        """The source of each point. The error lists all that are missing."""
        found = emitters(self.run, points)
        self.run.require_profiles()
        return found

    def gain(self, filtered: Array) -> Array:
        """See `source_gain`."""
        return source_gain(self.run, filtered)

    def highest_order(self, source: Source) -> int:
        """The last |m| that is stored."""
        return self.record.highest_order(source)

    def order(self, sources: Sequence[Source], m: int, band: slice = slice(None)) -> list[BothWays]:
        """The fields of one signed order, for each source."""
        found = {}
        for source in set(sources):
            direct = reverse = load_profiles(self.run, source, 1, m, band)
            if self.run.spec.background.circulates:
                reverse = load_profiles(self.run, source, -1, -m, band)
            found[source] = direct, reverse
        return [found[source] for source in sources]

    def perform(self, job: Job) -> Array:
        """Do the tasks one after the other."""

        def add_up(total: Array, tasks: Sequence[Task]) -> None:
            for task in tasks:
                index, values = task()
                total[index] += values

        return job(self, add_up)

    def within_task(self, work: Callable[[Any], None], items: Sequence[Any]) -> None:
        """Do the steps on all cores."""
        for_each(work, items)


def needs_solves(run: StoredRun, pairs: Sequence[Pair], filtered: Array) -> bool:
    """Whether the run holds every latitude, and has no stored volume that serves these pairs."""
    if not run.record.every_latitude:
        return False
    try:
        StoredWavefields(run).ends([point for pair in pairs for point in pair])
        source_gain(run, filtered)
    except NotStoredError:
        return True
    return False
