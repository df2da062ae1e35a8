"""What every group of a run's queries shares."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from .base.elements import RadialMesh
from .base.errors import CatalogueError, InputError
from .base.paths import user_path
from .base.units import Array, format_bytes, format_duration
from .catalogue.named_filters import build_filter, parse_filter
from .catalogue.reading import require_current
from .catalogue.stored_run import MissingSourceError, StoredRun
from .physics.background import Background
from .physics.filters import Filter, FilterLike, ProductFilter
from .physics.model import StellarModel
from .query.waves.wavefields import WavefieldSupply, stored_wavefields

Answer = TypeVar("Answer")


class RunBase:
    """A stored run, its plain facts, and the solving of sources that a query finds missing."""

    def __init__(self, root: Path, name: str, read_only: bool = False) -> None:
        self.stored = StoredRun(user_path(root), name, read_only)

    @property
    def name(self) -> str:
        """The run's name in its catalogue."""
        return self.stored.record.name

    @property
    def model(self) -> StellarModel:
        """The spherical model."""
        return self.stored.spec.model

    @property
    def background(self) -> Background:
        """The medium with its flows, as functions of (radius, latitude)."""
        return self.stored.spec.background

    @property
    def spherical(self) -> bool:
        """Whether the run holds a spherical star without flow, and nothing else."""
        return self.stored.record.spherical

    @property
    def frequency_mhz(self) -> Array:
        """The frequencies on which results come back."""
        return self.stored.spec.frequency_mhz.copy()

    @property
    def damping_uhz(self) -> Array:
        """γ/2π in µHz at each frequency, floor included. A table's is that of its median degree."""
        return self.stored.spec.damping_uhz.copy()

    @property
    def max_degree(self) -> int:
        """The highest degree."""
        return self.stored.spec.max_degree

    @property
    def max_lag_s(self) -> float | None:
        """The longest lag of an early-time run; None for one that is solved on the real grid."""
        return self.stored.spec.config.grid.max_lag_s

    @property
    def mesh(self) -> RadialMesh:
        """The radial cells of the first height: `vertices` in R, `order` and `node_count`."""
        return self.stored.record.layers[0].mesh

    @property
    def cached_bytes(self) -> int:
        """The memory that the Green's functions read so far take. `reload` frees it."""
        return self.stored.cached_bytes

    @property
    def filter(self) -> Filter:
        """The run's own filter."""
        own = self.stored.spec.filter
        return own if isinstance(own, Filter) else ProductFilter((own,))

    def named_filter(self, *names: str) -> Filter:
        """The product of filters written as on the command line, for this run's star and grid.

        names: such as "phase-speed:125.2,12.3", "ridge:3", "band:2.5,3.5", or "run" for its own.
        """
        spec = self.stored.spec

        def named(name: str) -> FilterLike:
            if name == "run":
                return self.filter
            sections = [parse_filter(name)]
            return build_filter(sections, spec.config.grid, spec.model, None, spec.gravity)

        return ProductFilter(tuple(named(name) for name in names))

    def reload(self) -> None:
        """Forget what is in memory, and see sources that were added since."""
        self.stored = StoredRun(self.stored.root, self.name, self.stored.read_only)

    def _answer(
        self,
        query: Callable[[], Answer],
        solve_missing: bool,
        *others: RunBase | None,
        ranks: int = 1,
        progress: bool = True,
    ) -> Answer:
        """Run a query. A source that this or another run lacks is solved, or its cost is named."""
        while True:
            try:
                return query()
            except MissingSourceError as missing:
                owner = next(x for x in (self, *others) if x and x.stored is missing.run)
                owner._add_missing(missing, solve_missing, ranks, progress)

    def _wavefield_supply(self, solve_missing: bool, progress: bool = True) -> WavefieldSupply:
        """Where sections and matrices get the waves of their points from.

        A run that stores the volume adds the sources that it lacks. One that holds every latitude
        at its heights alone can solve them on the spot.
        """
        if self.stored.record.has_volume:
            return stored_wavefields
        from .workflows.on_the_spot import wavefields_for

        return partial(wavefields_for, solve=solve_missing, progress=progress)

    def _require_writable(self) -> None:
        if self.stored.read_only:
            raise InputError(f"{self.stored.root} was opened read-only, so nothing can be added.")

    def _add_missing(
        self, missing: MissingSourceError, solve: bool, ranks: int, progress: bool
    ) -> None:
        from .precompute.plan import make_plan
        from .precompute.run_setup import extended
        from .workflows.solving import add_sources

        require_current(self.stored.root, self.stored.record)
        known = self.stored.record.sources
        self.reload()
        if self.stored.record.sources != known:
            return
        record, root = extended(self.stored.record, missing.sources), self.stored.root
        if record.sources == known:
            raise CatalogueError(
                f"Run {self.name!r} cannot be extended to answer this."
            ) from missing
        if not solve:
            job = make_plan(root, record)
            cost = (
                f"Adding it costs {job.solves:,} solves, about {format_duration(job.seconds)} on "
                f"one core and {format_bytes(job.disk_bytes)}. "
            )
            raise MissingSourceError(self.stored, missing.sources, cost) from None
        self._require_writable()
        add_sources(root, self.name, missing.sources, ranks=ranks, progress=progress)
        self.reload()
