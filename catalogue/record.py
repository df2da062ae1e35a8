"""What a run is meant to hold: its sources, their meshes, and the partitions that follow."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..base.elements import RadialMesh
from ..base.units import Array
from .order_fit import OrderFit
from .spec import RunSpec

FORMAT_VERSION = 3
"""The newest format. A run is written in the oldest one that can hold it."""
Kind = Literal["modes", "nodes", "responses", "profiles"]
"""G at the stored heights: on the real axis, at complex frequencies, and from degree to degree.
The last is G in the interior."""
KINDS: tuple[Kind, ...] = ("modes", "nodes", "responses", "profiles")
SAME_PLACE = 1e-9
"""Latitudes (degrees) and heights (km) closer than this differ by rounding only."""
RESPONSE_TOLERANCE = 3e-8
FITTED_RESPONSE_TOLERANCE = 5e-9
"""With few orders, the errors of their solves average out less."""


@dataclass(frozen=True)
class Source:
    """What sends out the waves of one stored solution, at a height above r = R.

    It is a point at a `latitude`, or the spherical harmonic of one `degree`, or each harmonic in
    turn, which serves `every_latitude`. With none of these it is the source of the spherical part:
    the solution in the star without its flows and perturbations.
    """

    height_km: float
    latitude: float | None = None
    degree: int | None = None
    every_latitude: bool = False

    @cached_property
    def id(self) -> str:
        """The value of `source=` in the store, such as h0, h0_lat61, h0_l85 or h0_all."""
        name = f"h{self.height_km:.12g}"
        if self.every_latitude:
            return f"{name}_all"
        if self.latitude is not None:
            return f"{name}_lat{self.latitude:.12g}"
        return name if self.degree is None else f"{name}_l{self.degree}"

    @property
    def spherical(self) -> bool:
        """Whether this is the spherical part, which has unit amplitude in every degree."""
        return self.latitude is None and self.degree is None and not self.every_latitude


@dataclass(frozen=True, eq=False)
class Layer:
    """The mesh for the sources at one height, and the heights where they are observed.

    A height added later gets a mesh of its own and is observed at all earlier ones, so reciprocity
    covers every pair and no file is rewritten. Stored profiles are multiplied by `scale`.
    """

    height_km: float
    observed_km: tuple[float, ...]
    mesh: RadialMesh
    scale: Array

    def row_of(self, height_km: float) -> int | None:
        """The position of a height among the observed ones."""
        close = np.flatnonzero(np.abs(np.subtract(self.observed_km, height_km)) < SAME_PLACE)
        return int(close[0]) if len(close) else None


class Partition(NamedTuple):
    """One folder of Parquet files. `flow` is ±1 for the flow or its reverse, or 0 for none."""

    kind: Kind
    flow: int
    source: str
    order: int


@dataclass(frozen=True, eq=False)
class RunRecord:
    """Sources, layers and `max_order` can grow; the rest is fixed when the run is made.

    `guard_degrees` is how many degrees are carried beyond those of a source. `provenance` holds
    plain facts about the making, such as the date. `max_offset` is the largest |l − l′| of the
    response from degree l′ to degree l, in a run that holds every latitude. Such a run has an
    `order_fit` unless it solves every order.
    """

    spec: RunSpec
    digest: str
    method: str
    guard_degrees: int
    max_order: int
    layers: tuple[Layer, ...] = ()
    sources: tuple[Source, ...] = ()
    provenance: dict[str, str | float] = field(default_factory=dict)
    max_offset: int | None = None
    order_fit: OrderFit | None = None

    @property
    def name(self) -> str:
        """The run's name."""
        return self.spec.config.name

    @cached_property
    def format_version(self) -> int:
        """The oldest store format that can hold the run."""
        return 3 if self.order_fit else self.spec.format_version

    @property
    def spherical(self) -> bool:
        """Whether the run holds its spherical part only, which then gives every pair."""
        return self.method == "radial"

    @property
    def every_latitude(self) -> bool:
        """Whether the run holds the response from degree to degree, which gives every pair."""
        return self.max_offset is not None

    @property
    def lacks_orders(self) -> bool:
        """Whether orders above `max_order` were left unsolved. The spherical part stands in."""
        return not self.spherical and self.max_order < self.spec.max_degree

    @property
    def has_volume(self) -> bool:
        """Whether the interior is stored."""
        return self.spec.config.store == "volume"

    @property
    def surface_kind(self) -> Kind:
        """The kind of file that holds G at the stored heights, at the nodes of the run's rule."""
        return "nodes" if self.spec.early else "modes"

    def kinds(self, source: Source) -> tuple[Kind, ...]:
        """The kinds of file that a source has. The spherical part always has the real axis."""
        if source.every_latitude:
            return ("responses",)
        kinds = [self.surface_kind]
        if source.spherical and self.spec.early:
            kinds.insert(0, "modes")
        if self.has_volume:
            kinds.append("profiles")
        return tuple(kinds)

    @property
    def offsets(self) -> range:
        """The l − l′ that a response holds. Mirrored hemispheres couple the even ones only."""
        largest = self.max_offset or 0
        step = 2 if self.spec.background.mirror_symmetric else 1
        return range(-largest, largest + 1, step)

    def tolerance(self, source: Source) -> float:
        """The relative residual to which `modal` iterates. A response is cut off far above it."""
        if source.every_latitude:
            standard = FITTED_RESPONSE_TOLERANCE if self.order_fit else RESPONSE_TOLERANCE
            return standard / self.spec.config.solver.refinement**4
        return 1e-10

    def has_reverse(self, source: Source) -> bool:
        """Whether a source is solved with the meridional flow reversed, too.

        A harmonic serves spectra, which do not need that. A response has it in its transpose,
        unless its height was added later and so is not observed from all those that it observes.
        """
        if not self.spec.background.circulates:
            return False
        if source.every_latitude:
            observed = map(self.layer, self.layer_of(source).observed_km)
            return any(x and x.row_of(source.height_km) is None for x in observed)
        return source.latitude is not None

    def flows(self, source: Source) -> tuple[int, ...]:
        """The directions of flow that are stored for a source: +1, and perhaps the reverse, −1."""
        return (1, -1) if self.has_reverse(source) else (1,)

    def orders(self, source: Source) -> Sequence[int]:
        """The orders m that are stored for a source. Without rotation, −m equals m.

        A fit over m needs its orders above `max_order` too.
        """
        fitted = source.every_latitude and self.order_fit is not None
        highest = self.spec.max_degree if fitted else self.highest_order(source)
        orders = range(-highest if self.spec.background.rotates else 0, highest + 1)
        return [m for m in orders if self.degrees(source, m)] if fitted else orders

    def frequency_count(self, kind: Kind) -> int:
        """How many frequencies a whole partition of a kind has."""
        if self.spec.early and kind != "modes":
            return self.spec.early.node_count
        return self.spec.config.grid.frequency_mhz.count

    @cached_property
    def on_real_axis(self) -> "RunRecord":
        """The record whose solves give the `modes` of an early-time run."""
        spec = self.spec.on_real_axis
        config = spec.config.model_copy(update={"store": "surface"})
        return replace(self, spec=replace(spec, config=config))

    @property
    def components(self) -> tuple[str, ...]:
        """What a file of modes holds: G and, with gravity, V just below and above each height."""
        return self.spec.equation.components

    def cell_rows(self, layer: Layer) -> Array:
        """The rows of a profile that belong to each cell, over (cell, row of the cell)."""
        return self.spec.equation.cell_rows(layer.mesh)

    @cached_property
    def source_by_id(self) -> dict[str, Source]:
        """The sources by their name in the store."""
        return {source.id: source for source in self.sources}

    def layer(self, height_km: float) -> Layer | None:
        """The layer at a height, if there is one."""
        near = (x for x in self.layers if abs(x.height_km - height_km) < SAME_PLACE)
        return next(near, None)

    def layer_of(self, source: Source) -> Layer:
        """The layer that a stored source belongs to."""
        return next(x for x in self.layers if x.height_km == source.height_km)

    def point_source(self, latitude: float, height_km: float) -> tuple[Source, bool] | None:
        """The stored source at a point or at its mirror image, and whether it is the image."""
        for mirrored in (False, True):
            for source in self.sources:
                if (
                    source.latitude is not None
                    and abs(source.latitude - (-latitude if mirrored else latitude)) < SAME_PLACE
                    and abs(source.height_km - height_km) < SAME_PLACE
                    and (not mirrored or self.spec.background.mirror_symmetric)
                ):
                    return source, mirrored
        return None

    def highest_order(self, source: Source) -> int:
        """The largest |m| solved for a source. One on the axis excites m = 0 only."""
        if source.degree is not None:
            return min(source.degree, self.max_order)
        return 0 if source.spherical or abs(source.latitude or 0) == 90 else self.max_order

    def coupled_degrees(self, source: Source, order: int) -> range:
        """The degrees that one solve carries. A response has receivers above its last source."""
        stored = self.degrees(source, order)
        if not source.every_latitude:
            return stored
        margin = self.offsets[-1]
        highest = min(stored[-1] + margin, self.spec.max_degree + min(margin, self.guard_degrees))
        return range(stored.start, highest + 1)

    def degrees(self, source: Source, order: int) -> range:
        """The degrees stored for one source and order; of a response, the source degrees."""
        if source.spherical:
            return range(self.spec.max_degree + 1)
        if source.every_latitude and self.order_fit:
            return range(abs(order), self.order_fit.last_degree[abs(order)] + 1)
        if source.every_latitude:
            return range(abs(order), self.spec.max_degree + 1)
        if source.degree is None:
            return range(abs(order), self.spec.max_degree + self.guard_degrees + 1)
        lowest = max(abs(order), source.degree - self.guard_degrees)
        return range(lowest, source.degree + self.guard_degrees + 1)

    def partition(self, kind: Kind, source: Source, flow: int = 0, order: int = 0) -> Partition:
        """Where G^m for the flow (+1) or its reverse (−1) is stored.

        The operator depends on m·flow through rotation and on flow through circulation, so
        solutions that are equal are stored once.
        """
        if source.spherical:
            return Partition(kind, 0, source.id, 0)
        background = self.spec.background
        stored_flow = flow if background.circulates else 1
        stored_order = order * flow * stored_flow if background.rotates else abs(order)
        return Partition(kind, stored_flow, source.id, stored_order)

    def partitions(self) -> Iterator[Partition]:
        """Every partition of the complete run."""
        for source in self.sources:
            for flow in self.flows(source):
                for order in self.orders(source):
                    for kind in self.kinds(source):
                        yield self.partition(kind, source, flow, order)
