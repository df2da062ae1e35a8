"""Where queries about a flow get the waves inside the star from: order by order, read or solved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

from ...base.errors import NotStoredError
from ...base.progress import QueryProgress
from ...base.threads import for_each
from ...base.units import Array
from ...catalogue.record import RunRecord, Source
from ...catalogue.stored_run import StoredRun
from ...physics.equations.profiles import Profiles
from ...physics.geometry import Point
from .averages import Pair
from .profiles import load_profiles
from .stored_sources import Emitter, emitters, source_gain

Contribution = Callable[[], tuple[Any, Array]]
"""Computes one piece of a sum. It returns an index into the total, and the values to add there."""
AddUp = Callable[[Array, Sequence[Contribution]], None]
"""Computes some contributions, on whatever threads or ranks there are, and adds them to a total."""
OrderSum = Callable[["Wavefields", AddUp], Array]
"""Splits a sum over orders into contributions, and returns their total. It must pickle."""


class WithAndAgainst(NamedTuple):
    """p⁺ of order m, and p⁻ of order −m. Without a meridional flow they are the same."""

    with_flow: Profiles
    against_flow: Profiles


class Wavefields(Protocol):
    """The fields of point sources. `record` holds those sources, their meshes and their rule."""

    solves: ClassVar[bool]

    @property
    def record(self) -> RunRecord: ...

    def emitters(self, points: Sequence[Point]) -> list[Emitter]:
        """The source that stands for each point."""

    def gain(self, filtered: Array) -> Array:
        """The factor over frequency that turns the sources' filter into the given one."""

    def highest_order(self, source: Source) -> int:
        """The last |m| that a source excites."""

    def with_flow(self, source: Source, m: int, band: slice = slice(None)) -> Profiles:
        """p⁺ of one signed order."""

    def order(
        self, sources: Sequence[Source], m: int, band: slice = slice(None)
    ) -> list[WithAndAgainst]:
        """Both fields of one signed order, for each source."""

    def sum_over_orders(self, order_sum: OrderSum) -> Array:
        """Do a sum over orders."""

    def for_each(self, work: Callable[[Any], None], items: Sequence[Any]) -> None:
        """Do the steps of one contribution, on whatever cores the others leave free."""


WavefieldSupply = Callable[[StoredRun, Sequence[Pair], Array], Wavefields]
"""Gives the wavefields of a run for the points of some pairs, and a filter's values."""


@dataclass(frozen=True, eq=False)
class StoredWavefields:
    """Fields read from a run. They can be large, so one order is in memory at a time."""

    run: StoredRun
    progress: bool = False
    solves: ClassVar[bool] = False

    @property
    def record(self) -> RunRecord:
        """The run's record."""
        return self.run.record

    def emitters(self, points: Sequence[Point]) -> list[Emitter]:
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

    def with_flow(self, source: Source, m: int, band: slice = slice(None)) -> Profiles:
        """p⁺ of one signed order."""
        return load_profiles(self.run, source, 1, m, band)

    def order(
        self, sources: Sequence[Source], m: int, band: slice = slice(None)
    ) -> list[WithAndAgainst]:
        """Both fields of one signed order, for each source."""
        found = {}
        for source in set(sources):
            with_flow = against_flow = self.with_flow(source, m, band)
            if self.run.spec.background.circulates:
                against_flow = load_profiles(self.run, source, -1, -m, band)
            found[source] = WithAndAgainst(with_flow, against_flow)
        return [found[source] for source in sources]

    def sum_over_orders(self, order_sum: OrderSum) -> Array:
        """Compute the contributions one after the other."""

        def add_up(total: Array, contributions: Sequence[Contribution]) -> None:
            with QueryProgress("The sum over azimuthal orders", show=self.progress) as work:
                for contribution in work.over(contributions):
                    index, values = contribution()
                    total[index] += values

        return order_sum(self, add_up)

    def for_each(self, work: Callable[[Any], None], items: Sequence[Any]) -> None:
        """Do the steps on all cores."""
        for_each(work, items)


def stored_wavefields(run: StoredRun, pairs: Sequence[Pair], filtered: Array) -> Wavefields:
    """The `WavefieldSupply` that never solves."""
    return StoredWavefields(run)


def needs_solves(run: StoredRun, pairs: Sequence[Pair], filtered: Array) -> bool:
    """Whether the run holds every latitude, and has no stored volume that serves these pairs."""
    if not run.record.every_latitude:
        return False
    try:
        StoredWavefields(run).emitters([point for pair in pairs for point in pair])
        source_gain(run, filtered)
    except NotStoredError:
        return True
    return False
