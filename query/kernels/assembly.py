"""Travel-time kernels on a grid, and the travel times that they predict.

This module chooses the route: sums over degrees in a spherical run, sums over orders otherwise,
with the spherical part standing in for the orders that were not solved.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...base.errors import InputError, require_choice
from ...base.limits import require_memory
from ...base.units import Array, Field
from ...catalogue.record import Source
from ...catalogue.stored_run import MissingSourceError
from ...physics.equations.terms import QUANTITIES
from ..times.measurement import Measurement
from ..waves.averages import Average
from ..waves.line_of_sight import require_observable, shared_weights
from .born import born_terms
from .causal_form import check_kernel, is_causal, warn_if_mass_is_lost
from .degree_matrices import SphericalSums
from .in_3d import spatial_kernel
from .order_by_order import OrderSums, Wanted
from .orders_in_3d import spatial_sum
from .over_longitude import zonal_kernel, zonal_orders
from .point_terms import sheet_orders, sheet_total
from .quadrature import weighted_perturbation
from .wavefields import StoredWavefields, Wavefields


@dataclass(frozen=True, eq=False)
class Kernels:
    """The kernels of one measurement on a pair, or on an average of pairs.

    `mass_conserving` chooses the form of the flow kernels; see `born_terms`. None is the run's own.
    With flow, `wavefields` supplies the fields of the two points, by default from the run's files.
    """

    measurement: Measurement
    average: Average
    mass_conserving: bool | None = None
    wavefields: Wavefields | None = None

    def __post_init__(self) -> None:
        run = self.measurement.run
        require_observable(run, self.measurement.how.observable)
        points = [point for pair in self.average.pairs for point in pair]
        if not run.record.spherical:
            self._waves.ends(points)
        elif absent := [Source(x.height_km) for x in points if not run.record.layer(x.height_km)]:
            raise MissingSourceError(run, absent)
        if run.record.spherical or run.record.lacks_orders:
            run.require_profiles()

    @property
    def heights_km(self) -> set[float]:
        """The heights of the points."""
        return {point.height_km for pair in self.average.pairs for point in pair}

    @property
    def conserving(self) -> bool:
        """Whether flow kernels have the mass-conserving form, the only one that is causal."""
        own = is_causal(self.measurement.run.spec)
        return own if self.mass_conserving is None else self.mass_conserving

    @cached_property
    def cut_share(self) -> float:
        """The largest share of any pair's sensitivity above `max_order`."""
        return float(self.measurement.cut_shares(self.average.pairs).max())

    def zonal(self, quantity: str, radius: Array, latitude: Array) -> Array:
        """The kernel integrated over longitude, over (radius, latitude)."""
        require_memory(80 * len(radius) * len(latitude), "This kernel", "Use a coarser grid.")
        check_kernel(self.measurement.run.spec, quantity, self.conserving)
        radius = self._off_centre(radius)
        kernel = np.zeros((len(radius), len(latitude)))
        for group, weight in self._groups:
            for sums, share in self._order_sums(group, weight):
                job = partial(sums.zonal, Wanted(quantity, radius, latitude))
                kernel += share * self._waves.perform(job)
            kernel += self._unsolved(quantity, group, weight, radius, latitude)
        return kernel

    def spatial(self, quantity: str, radius: Array, latitude: Array, longitude: Array) -> Array:
        """The 3D kernel over (radius, direction); `latitude` and `longitude` pair up."""
        size = len(latitude) * (16 * len(radius) + 600)
        require_memory(size, "This kernel", "Use a coarser grid, or a cut.")
        check_kernel(self.measurement.run.spec, quantity, self.conserving)
        radius, record = self._off_centre(radius), self.measurement.run.record
        if record.lacks_orders:
            raise InputError(
                f"A 3D kernel mixes all orders, and run {record.name!r} has only those up to "
                f"{record.max_order}. Add the rest with:",
                command=self.measurement.run.command(f"--max-order {record.spec.max_degree}"),
            )
        kernel = np.zeros((len(radius), len(latitude)), np.float32)
        for group, weight in self._groups:
            for sums, share in self._order_sums(group, weight):
                job = partial(spatial_sum, sums, Wanted(quantity, radius, latitude), longitude)
                kernel += share * self._waves.perform(job)
            if record.spherical:
                spherical = self._spherical_sums(quantity, group, weight)
                for pair, share in zip(group.pairs, group.weights, strict=True):
                    kernel += share * spatial_kernel(spherical, pair, radius, latitude, longitude)
        return kernel

    def predict(self, perturbation: Mapping[str, Field]) -> float:
        """δτ = Σ ∬ K δq r² sin θ dr dθ in seconds."""
        total = float(sum(self._sheets(perturbation, sheet_total)))
        integrands = list(self._integrands(perturbation))
        for quantity, radius, latitude, weighted in integrands:
            for group, weight in self._groups:
                total += np.sum(
                    self._unsolved(quantity, group, weight, radius, latitude) * weighted
                )
        return float(total + self._solved_orders(integrands).sum())

    def predict_by_order(self, perturbation: Mapping[str, Field]) -> Array:
        """`predict` with the orders up to |m| = 0, 1, …, `max_degree`."""
        shares = np.zeros(self.measurement.run.spec.max_degree + 1)
        shares += sum(self._sheets(perturbation, sheet_orders))
        integrands = list(self._integrands(perturbation))
        shares += self._solved_orders(integrands)
        for quantity, radius, latitude, weighted in integrands:
            for group, weight in self._groups:
                if (lowest := self._first_unsolved(group)) is not None:
                    spherical = self._spherical_sums(quantity, group, weight)
                    rest = zonal_orders(spherical, group, radius, latitude, weighted)
                    shares[lowest : len(rest)] += rest[lowest:]
        return np.cumsum(shares)

    @cached_property
    def _groups(self) -> list[tuple[Average, Array]]:
        """Pairs that share their weight over frequency. With flow, each pair has its own.

        Along a line of sight, the pairs at one distance come once for each of a few weights.
        """
        groups = self.average.congruent_groups()
        if not self.measurement.run.record.spherical:
            shared = zip(self.average.pairs, self.average.weights, strict=True)
            groups = [Average([pair], [share]) for pair, share in shared]
        self.cut_share  # noqa: B018 (refuses a pair that the cut spoils)
        if self.measurement.how.observable:
            split = [shared_weights(self.measurement.weights(group.pairs)) for group in groups]
            return [
                (Average(group.pairs, share * group.weights), weight)
                for group, (shares, weights) in zip(groups, split, strict=True)
                for share, weight in zip(shares.T, weights, strict=True)
            ]
        weights = self.measurement.weights([group.pairs[0] for group in groups])
        return list(zip(groups, weights, strict=True))

    def _off_centre(self, radius: Array) -> Array:
        return np.maximum(radius, self.measurement.run.spec.equation.innermost_radius)

    def _first_unsolved(self, group: Average) -> int | None:
        """The lowest order that the spherical part must supply, if there is one."""
        record = self.measurement.run.record
        if record.spherical:
            return 0
        on_axis = any(abs(point.lat) == 90 for point in group.pairs[0])
        return None if on_axis or not record.lacks_orders else record.max_order + 1

    def _spherical_sums(self, quantity: str, group: Average, weight: Array) -> SphericalSums:
        run, (a, b) = self.measurement.run, group.pairs[0]
        terms = born_terms(run.spec, quantity, True, self.conserving)
        heights = (a.height_km, b.height_km)
        filtered, observable = self.measurement.filtered, self.measurement.how.observable
        return SphericalSums.of(run, heights, terms, weight, filtered, observable)

    @cached_property
    def _waves(self) -> Wavefields:
        return self.wavefields or StoredWavefields(self.measurement.run)

    def _unsolved(
        self, quantity: str, group: Average, weight: Array, radius: Array, latitude: Array
    ) -> Array | float:
        """The 2D kernel of the orders that the spherical part supplies."""
        if (lowest := self._first_unsolved(group)) is None:
            return 0.0
        require_memory(80 * len(radius) * len(latitude), "This kernel", "Use a coarser grid.")
        spherical = self._spherical_sums(quantity, group, weight)
        return zonal_kernel(spherical, group, radius, latitude, lowest)

    def _order_sums(self, group: Average, weight: Array) -> Iterator[tuple[OrderSums, float]]:
        if not self.measurement.run.record.spherical:
            gained, pair = weight * self._waves.gain(self.measurement.filtered) ** 2, group.pairs[0]
            yield OrderSums(pair, self._waves.ends(pair), gained, self.conserving), group.weights[0]

    def _solved_orders(self, integrands: list[tuple[str, Array, Array, Array]]) -> Array:
        """What each solved |m| adds to δτ. One pass over the orders serves all quantities."""
        shares = np.zeros(self.measurement.run.spec.max_degree + 1)
        wanted = [Wanted(*x) for x in integrands]
        for group, weight in self._groups if wanted else ():
            for sums, share in self._order_sums(group, weight):
                shares += share * self._waves.perform(partial(sums.by_order, wanted))
        return shares

    def _integrands(
        self, perturbation: Mapping[str, Field]
    ) -> Iterator[tuple[str, Array, Array, Array]]:
        """Each quantity with the radii where it is not zero, the latitudes, and δq × weights."""
        run = self.measurement.run
        found = [
            (quantity, *weighted_perturbation(run, self.heights_km, quantity, field))
            for quantity, field in perturbation.items()
        ]
        for quantity in perturbation:
            check_kernel(run.spec, quantity, self.conserving)
        warn_if_mass_is_lost(run, found)
        return (x for x in found if len(x[1]))

    def _sheets(
        self, perturbation: Mapping[str, Field], integral: Callable[..., Any]
    ) -> Iterator[Any]:
        """The parts of δτ from changes of c and ρ at the heights of the points."""
        run, filtered = self.measurement.run, self.measurement.filtered
        rescaling = set(run.spec.equation.rescaling_quantities)
        for quantity in rescaling & _checked(perturbation).keys():
            change = perturbation[quantity]
            for group, weight in self._groups:
                for pair, share in zip(group.pairs, group.weights, strict=True):
                    yield share * integral(
                        run, pair, weight, filtered, quantity, change, self._waves
                    )


def _checked(perturbation: Mapping[str, Field]) -> Mapping[str, Field]:
    if not isinstance(perturbation, Mapping) or not perturbation:
        raise InputError(
            'The perturbation must map quantities to functions, as {"u_theta": f}, '
            f"not {perturbation!r:.80}."
        )
    for quantity in perturbation:
        require_choice("quantity", quantity, QUANTITIES)
    return perturbation
