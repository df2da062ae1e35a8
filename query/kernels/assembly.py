"""Travel-time kernels on a grid.

This module chooses the route: sums over degrees in a spherical run, sums over orders otherwise,
with the spherical part standing in for the orders that were not solved.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...base.errors import InputError
from ...base.limits import require_memory
from ...base.progress import QueryProgress
from ...base.units import Array
from ...catalogue.record import Source
from ...catalogue.stored_run import MissingSourceError, StoredRun
from ..times.measurement import Measurement
from ..waves.averages import Average
from ..waves.line_of_sight import require_observable, shared_weights
from ..waves.wavefields import Wavefields
from .about_an_axis import RotatedPairs, SpatialKernel, spatial_kernel
from .born import born_terms
from .causal_form import check_kernel, is_causal
from .degree_matrices import SphericalSums
from .order_by_order import OrderSums, Wanted
from .orders_in_3d import spatial_sum
from .over_longitude import zonal_kernel, zonal_seconds
from .point_terms import PointTerms


class Group(NamedTuple):
    """Pairs at one distance and the same heights, and their weight 2W*Δω over frequency."""

    average: Average
    weight: Array


@dataclass(frozen=True, eq=False)
class Kernels:
    """The kernels of one measurement on a pair, or on an average of pairs.

    waves: supplies the fields of the points in a run with flow.
    mass_conserving: see `Scattering`. None is the run's own choice.
    progress: whether slow work may say so.
    """

    measurement: Measurement
    average: Average
    waves: Wavefields
    mass_conserving: bool | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        run, record = self.run, self.run.record
        require_observable(run, self.measurement.how.observable)
        points = [point for pair in self.average.pairs for point in pair]
        if not record.spherical:
            self.waves.emitters(points)
        elif absent := [Source(x.height_km) for x in points if not record.layer(x.height_km)]:
            raise MissingSourceError(run, absent)
        if record.spherical or record.lacks_orders:
            run.require_profiles()

    @property
    def run(self) -> StoredRun:
        """The run that is measured."""
        return self.measurement.run

    @property
    def heights_km(self) -> set[float]:
        """The heights of the points."""
        return {point.height_km for pair in self.average.pairs for point in pair}

    @property
    def conserving(self) -> bool:
        """Whether flow kernels are the mass-conserving ones, which alone are causal."""
        return is_causal(self.run.spec) if self.mass_conserving is None else self.mass_conserving

    @cached_property
    def groups(self) -> list[Group]:
        """Pairs that share their weight over frequency. With flow, each pair has its own.

        Along a line of sight, the pairs at one distance come once for each of a few weights.
        """
        if self.run.record.spherical:
            averages = self.average.congruent_groups()
        else:
            with_shares = zip(self.average.pairs, self.average.weights, strict=True)
            averages = [Average([pair], [share]) for pair, share in with_shares]
        if not self.measurement.how.observable:
            weights = self.measurement.weights([x.pairs[0] for x in averages])
            return [Group(x, weight) for x, weight in zip(averages, weights, strict=True)]
        groups = []
        for average in averages:
            shares, weights = shared_weights(self.measurement.weights(average.pairs))
            for share, weight in zip(shares.T, weights, strict=True):
                groups.append(Group(Average(average.pairs, share * average.weights), weight))
        return groups

    def require_enough_orders(self) -> float:
        """Refuse pairs that feel the unsolved orders; return the largest share that those have."""
        return float(self.measurement.cut_shares(self.average.pairs).max())

    def zonal(self, quantity: str, radius: Array, latitude: Array) -> Array:
        """The kernel integrated over longitude, over (radius, latitude)."""
        require_memory(80 * len(radius) * len(latitude), "This kernel", "Use a coarser grid.")
        check_kernel(self.run.spec, quantity, self.conserving)
        self.require_enough_orders()
        wanted = Wanted(quantity, self._off_centre(radius), latitude)
        kernel = np.zeros((len(radius), len(latitude)))
        for sums, share in self.order_sums():
            kernel += share * self.waves.sum_over_orders(partial(sums.zonal, wanted))
        return kernel + self.spherical_zonal(wanted)

    def spatial(self, quantity: str, radius: Array, latitude: Array, longitude: Array) -> Array:
        """The 3D kernel over (radius, direction); `latitude` and `longitude` pair up."""
        size = len(latitude) * (16 * len(radius) + 600)
        require_memory(size, "This kernel", "Use a coarser grid, or a cut.")
        check_kernel(self.run.spec, quantity, self.conserving)
        radius, record = self._off_centre(radius), self.run.record
        if record.lacks_orders:
            raise InputError(
                f"A 3D kernel mixes all azimuthal orders, and run {record.name!r} has only those "
                f"up to {record.max_order}. Add the rest with:",
                command=self.run.command(f"--max-order {record.spec.max_degree}"),
            )
        kernel = np.zeros((len(radius), len(latitude)), np.float32)
        if not record.spherical:
            for sums, share in self.order_sums():
                in_3d = partial(spatial_sum, sums, Wanted(quantity, radius, latitude), longitude)
                kernel += share * self.waves.sum_over_orders(in_3d)
            return kernel
        sets = [(x, pairs) for x in self.groups for pairs in RotatedPairs.within(x.average)]
        observable = self.measurement.how.observable

        def prepared(group: Group, pairs: RotatedPairs) -> SpatialKernel:
            sums_of = partial(self.spherical_sums, group=group)
            return spatial_kernel(sums_of, quantity, pairs, observable, latitude, longitude)

        first = prepared(*sets[0])
        seconds = len(sets) * len(radius) * first.seconds_per_radius()
        with QueryProgress(f"The 3D kernel for {quantity}", seconds, self.progress) as work:
            kernel += first.at(radius, work.part(1 / len(sets)))
            for others in sets[1:]:
                kernel += prepared(*others).at(radius, work.part(1 / len(sets)))
        return kernel

    def spherical_zonal(self, wanted: Wanted) -> Array:
        """The kernel over (radius, latitude) of the orders that the spherical part supplies."""
        quantity, radius, latitude, _ = wanted
        require_memory(80 * len(radius) * len(latitude), "This kernel", "Use a coarser grid.")
        kernel, unsolved = np.zeros((len(radius), len(latitude))), self.unsolved_orders()
        if not unsolved:
            return kernel
        first = self.spherical_sums(quantity, unsolved[0][0])
        seconds = len(unsolved) * zonal_seconds(first, len(radius), len(np.unique(abs(latitude))))
        with QueryProgress(f"The kernel for {quantity}", seconds, self.progress) as work:
            for i, (group, lowest_order) in enumerate(unsolved):
                sums = first if i == 0 else self.spherical_sums(quantity, group)
                stage = work.part(1 / len(unsolved))
                kernel += zonal_kernel(sums, group.average, radius, latitude, lowest_order, stage)
        return kernel

    def unsolved_orders(self) -> list[tuple[Group, int]]:
        """The groups that need orders from the spherical part, each with the lowest of those."""
        record = self.run.record
        if record.spherical:
            return [(group, 0) for group in self.groups]
        if not record.lacks_orders:
            return []
        # A point on the axis has the order 0 alone.
        off_axis = [x for x in self.groups if all(abs(p.lat) < 90 for p in x.average.pairs[0])]
        return [(group, record.max_order + 1) for group in off_axis]

    def spherical_sums(self, quantity: str, group: Group) -> SphericalSums:
        """The sums over frequency of a group, in the spherical part."""
        terms = born_terms(self.run.spec, quantity, True, self.conserving)
        a, b = group.average.pairs[0]
        filtered, observable = self.measurement.filtered, self.measurement.how.observable
        heights = a.height_km, b.height_km
        return SphericalSums.of(self.run, heights, terms, group.weight, filtered, observable)

    def order_sums(self) -> Iterator[tuple[OrderSums, float]]:
        """In a run with flow, the sums over the solved orders of each pair, and its share."""
        if self.run.record.spherical:
            return
        for average, weight in self.groups:
            (pair,), (share,) = average.pairs, average.weights
            gained = weight * self.waves.gain(self.measurement.filtered) ** 2
            yield OrderSums(pair, self.waves.emitters(pair), gained, self.conserving), share

    def point_terms(self) -> Iterator[tuple[float, PointTerms]]:
        """Each pair's share in the average, and its point terms."""
        filtered = self.measurement.filtered
        for average, weight in self.groups:
            for pair, share in zip(average.pairs, average.weights, strict=True):
                yield share, PointTerms(self.run, pair, weight, filtered, self.waves)

    def _off_centre(self, radius: Array) -> Array:
        return np.maximum(radius, self.run.spec.equation.innermost_radius)
