"""Wavefields that are solved order by order while a kernel is summed, and never stored.

A run that holds every latitude has them at its heights only: their volumes would fill hundreds of
GB. A kernel needs those of two points, so each order is solved, added and forgotten.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from ..base.errors import NotStoredError
from ..base.legendre import legendre_table
from ..base.limits import require_memory
from ..base.progress import Progress
from ..base.threads import thread_count
from ..base.units import Array, colatitude, format_duration
from ..catalogue.early_times import early_rule
from ..catalogue.record import RunRecord, Source
from ..catalogue.stored_run import StoredRun
from ..physics.equations.profiles import Profiles
from ..physics.frequency_rules import split_filter
from ..physics.geometry import Point
from ..precompute.agreement import require_same
from ..precompute.costs import cost_per_frequency
from ..precompute.launch import run_on_ranks
from ..precompute.solvers.green import Forcing, GreenSolver
from ..precompute.world import communicator, is_leader
from ..query.waves.averages import Pair
from ..query.waves.stored_sources import Emitter
from ..query.waves.wavefields import (
    OrderSum,
    StoredWavefields,
    Wavefields,
    WithAndAgainst,
    needs_solves,
)
from .sharing import Crew

TOLERANCE = 1e-7
"""Kernels are summed in single precision, so their solves need no more than that."""
FAINTEST_ORDER = 1e-6
"""An order that a point excites by less than this is left out."""


class SolveNeededError(NotStoredError):
    """A kernel needs solves that were not asked for. They take about `seconds` on one core."""

    seconds: float = 0.0


def wavefields_for(
    run: StoredRun,
    pairs: Sequence[Pair],
    filtered: Array,
    solve: bool,
    ranks: int = 1,
    progress: bool = True,
) -> Wavefields:
    """The fields of the pairs' points: stored, or solved with the filter in their sources.

    Without `solve`, the error names what solving would cost.
    """
    if not needs_solves(run, pairs, filtered):
        return StoredWavefields(run, progress)
    config = run.spec.config.model_copy(update={"store": "volume"})
    spec = replace(run.spec, config=config, sampled_filter=filtered, early=None)
    record = replace(run.record, spec=replace(spec, early=early_rule(spec, True)), sources=())
    for point in (x for pair in pairs for x in pair):
        height = run.spherical_source(point.height_km).height_km
        if not record.point_source(point.lat, height):
            record = replace(record, sources=(*record.sources, Source(height, point.lat)))
    waves = SolvedWavefields(record, ranks, progress)
    if not solve:
        solves, seconds = np.sum([waves.cost(pair) for pair in pairs], axis=0)
        error = SolveNeededError(
            f"Run {record.name!r} holds every latitude at its heights, but not inside the star. "
            f"The waves in its flow cost {solves:,.0f} solves, about {format_duration(seconds)} "
            "on one core, and are not stored. Pass solve_missing=True (--solve-missing) for that, "
            "or ask a spherical run for the answer without the flow."
        )
        error.seconds = float(seconds)
        raise error
    return waves


@dataclass(frozen=True, eq=False)
class SolvedWavefields:
    """The `Wavefields` of the point sources in `record`. Each core or rank takes whole orders."""

    record: RunRecord
    ranks: int = 1
    progress: bool = True
    solves: ClassVar[bool] = True

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return SolvedWavefields, (self.record, self.ranks, self.progress)

    def emitters(self, points: Sequence[Point]) -> list[Emitter]:
        """The source that stands for each point."""
        found = (self.record.point_source(x.lat, x.height_km) for x in points)
        return [Emitter(*match) for match in found if match]

    def gain(self, filtered: Array) -> Array:
        """The part of the filter that is not in the sources."""
        return split_filter(filtered)[0]

    def highest_order(self, source: Source) -> int:
        """The last |m| that the filtered point excites: about l cos(latitude)."""
        return self._highest[source]

    def cost(self, pair: Pair) -> tuple[int, float]:
        """The solves for the 2D kernel of a pair, and their time with the sums on one core."""
        record, sources = self.record, {end.source for end in self.emitters(pair)}
        background, source = record.spec.background, next(iter(sources))
        loads = 2 * len(sources) if background.circulates else len(sources)
        highest = min(map(self.highest_order, sources))
        orders = range(-highest if background.rotates else 0, highest + 1)
        seconds = sum(cost_per_frequency(record, source, m, loads).seconds for m in orders)
        nodes = len(record.spec.rule.nodes)
        return loads * nodes * len(orders), 1.2 * nodes * seconds

    def with_flow(self, source: Source, m: int, band: slice = slice(None)) -> Profiles:
        """Solve one signed order, with the flow alone."""
        return self._solved([Forcing(source)], m, band)[Forcing(source)]

    def order(
        self, sources: Sequence[Source], m: int, band: slice = slice(None)
    ) -> list[WithAndAgainst]:
        """Solve one signed order. The reversed flow is the transposed system, of order −m."""
        circulates = self.record.spec.background.circulates
        both = [(Forcing(x), Forcing(x, circulates)) for x in sources]
        found = self._solved(list(dict.fromkeys(x for pair in both for x in pair)), m, band)
        return [WithAndAgainst(found[along], found[against]) for along, against in both]

    def sum_over_orders(self, order_sum: OrderSum) -> Array:
        """Do a sum over orders on this process's threads, or on MPI ranks."""
        cost = cost_per_frequency(self.record, self.record.sources[0], 0, 4)
        each = cost.workspace_bytes + 2.5 * cost.held_bytes * len(self.record.spec.rule.nodes)
        require_memory(each * thread_count(), "This kernel", "Use fewer threads (OMP_NUM_THREADS).")
        require_same(
            communicator(), run=self.record.digest, kernel=order_sum, sources=self.record.sources
        )
        return run_on_ranks(self.ranks, partial(self._shared, order_sum))

    def for_each(self, work: Callable[[Any], None], items: Sequence[Any]) -> None:
        """The contributions themselves fill the cores."""
        for item in items:
            work(item)

    def _solved(self, forcings: list[Forcing], m: int, band: slice) -> dict[Forcing, Profiles]:
        """All forcings at one height share their factorisation. Each thread has its own solvers."""
        record, nodes = self.record, range(len(self.record.spec.rule.nodes))[band]
        solvers, found = vars(self._local), {}
        for layer in dict.fromkeys(record.layer_of(x.source) for x in forcings):
            solver = solvers.setdefault(str(layer.height_km), GreenSolver(record, layer, TOLERANCE))
            own = [x for x in forcings if x.source.height_km == layer.height_km]
            for forcing, solved in zip(own, solver.solve(m, nodes, own), strict=True):
                cells = [_trimmed(solved.profiles[x[0] : x[-1] + 1]) for x in layer.mesh.cell_nodes]
                found[forcing] = Profiles(record.spec.model, layer, cells)
        return found

    def _shared(self, order_sum: OrderSum) -> Array:
        with Progress("Solving the waves in the flow", self.progress and is_leader()) as display:
            return order_sum(self, partial(Crew(display), share=1.0))

    @cached_property
    def _local(self) -> threading.local:
        return threading.local()

    @cached_property
    def _highest(self) -> dict[Source, int]:
        spec, found = self.record.spec, {}
        passed = np.abs(spec.filter_values(None)).max(axis=0)[:, None]
        for source in self.record.sources:
            table = legendre_table(spec.max_degree, float(colatitude(source.latitude or 0)))[0]
            strength = np.abs(passed * table).max(axis=0)
            last = np.flatnonzero(strength > FAINTEST_ORDER * strength.max())[-1]
            found[source] = min(int(last), self.record.highest_order(source))
        return found


def _trimmed(cell: Array) -> Array:
    """A copy of a cell's profiles, up to the last degree that gets down to it."""
    real_near_ends = cell[[0, -2, -1], 0]
    count = np.flatnonzero(real_near_ends.any(axis=(0, 1))).max(initial=-1) + 1
    return cell[..., :count].copy()
