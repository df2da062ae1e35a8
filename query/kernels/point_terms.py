"""The point terms: the part of the sound-speed and density kernels at the heights of the points.

The wavefield is the pressure over ρc, so a relative change δq of c or ρ at the height of a point
rescales what is observed there, before it is filtered. That is a delta function in radius, which no
grid can show. For the point b it adds

    δτ = −Re Σ_ω weight ∮ δq(r_b, θ) D_b(θ, φ) C_a(r_b, θ, φ) dΩ,

where D_b = Σ F_l Z_l is b as the filter blurs it, and C_a the covariance with the filtered point a.
For a, the points swap and the weight is conjugated.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...base.legendre import legendre
from ...base.units import Array, Field, colatitude
from ...catalogue.stored_run import StoredRun
from ...physics.fields import evaluate
from ...physics.geometry import Point
from ..waves.averages import Pair
from ..waves.covariance import covariances, degree_covariance, excitation_factor
from ..waves.stored_sources import Emitter, spherical_waves
from ..waves.wavefields import AddUp, Wavefields
from .quadrature import FINE_LATITUDES, weighted_in_latitude


def point_term_matrix(
    run: StoredRun, heights_km: tuple[float, float], weight: Array, filtered: Array
) -> Array:
    """f in the point term Σ_ll′ f_ll′ Z_l(own point) Z_l′(other point) of a spherical star.

    It holds for both points. Its integral over the sphere with δq is δτ.
    """
    covariance = degree_covariance(run.spec, spherical_waves(run, *heights_km))
    return -(weight.real[:, None] * filtered).T @ (covariance * filtered)


@dataclass(frozen=True, eq=False)
class PointTerms:
    """Both point terms of one pair, for axisymmetric changes.

    `weight` is 2W*Δω over frequency, and `filtered` the filter over (frequency, degree).
    """

    run: StoredRun
    pair: Pair
    weight: Array
    filtered: Array
    waves: Wavefields

    def total(self, quantity: str, change: Field) -> float:
        """δτ in seconds. Where δq does not depend on latitude, it needs no sum over orders."""
        radii = self.run.spec.model.radius_at([point.height_km for point in self.pair])
        values = evaluate(quantity, change, radii, FINE_LATITUDES)
        if np.ptp(values, axis=1).any():
            return float(self.by_order(quantity, change).sum())
        covariance = covariances(self.run, [self.pair], self.filtered)[0]
        return -float(values[:, 0].sum() * (self.weight @ covariance).real)

    def by_order(self, quantity: str, change: Field) -> Array:
        """δτ in seconds, over the orders |m| from 0 to `max_degree`."""
        a, b = self.pair
        at_b = self._one_point(b, a, self.weight, quantity, change)
        at_a = self._one_point(a, b, self.weight.conj(), quantity, change)
        return at_b + at_a

    def _one_point(
        self, own: Point, other: Point, weight: Array, quantity: str, change: Field
    ) -> Array:
        run, spec, waves = self.run, self.run.spec, self.waves
        by_order = np.zeros(spec.max_degree + 1)
        radius = spec.model.radius_at([own.height_km])
        highest_degree = spec.max_degree + run.record.guard_degrees
        latitude, weighted = weighted_in_latitude(quantity, change, radius, highest_degree)
        if not weighted.any():
            return by_order
        sphere = _SphereIntegral(own, other, latitude, weighted[0] / (2 * np.pi))

        first_unsolved = 0
        if not run.record.spherical:
            (emitter,) = waves.emitters([other])
            first_unsolved = waves.highest_order(emitter.source) + 1
            factor = -weight * excitation_factor(spec) * waves.gain(self.filtered)
            weights = factor[:, None] * self.filtered
            by_order += waves.sum_over_orders(partial(sphere.with_flow, emitter, weights))
        f = point_term_matrix(run, (other.height_km, own.height_km), weight, self.filtered)
        for m in range(first_unsolved, spec.max_degree + 1):
            by_order[m] += sphere.spherical(m, f)
        return by_order


@dataclass(frozen=True, eq=False)
class _SphereIntegral:
    """The integral at the height of `own`. `values` is δq times the weights of `latitude`, / 2π."""

    own: Point
    other: Point
    latitude: Array
    values: Array

    def spherical(self, m: int, f: Array) -> float:
        """The part of one |m|, from `point_term_matrix`."""
        basis = legendre(m, len(f) - 1, colatitude(np.append(self.latitude, self.other.lat)))
        on_sphere, at_other = basis[:, :-1], basis[:, -1]
        both_signs = 2 * np.cos(m * np.radians(self.own.lon - self.other.lon)) if m else 1
        return both_signs * self._integral(m, (f[m:, m:] * at_other) @ on_sphere)

    def with_flow(
        self, emitter: Emitter, weights: Array, waves: Wavefields, add_up: AddUp
    ) -> Array:
        """The solved orders, as an `OrderSum`. `weights` is over (frequency, degree of `own`)."""
        spec, source = waves.record.spec, emitter.source
        radius = spec.model.radius_at([self.own.height_km])
        apart = np.radians(self.own.lon - self.other.lon)
        theta = np.pi - colatitude(self.latitude) if emitter.mirrored else colatitude(self.latitude)
        # C holds p⁺ − p⁻*, and the real part of a product is that of its conjugate.
        with_weights = spec.rule.to_nodes(weights.T)
        against_weights = -spec.rule.to_nodes(weights.T.conj())

        def contribution(m: int) -> tuple[int, Array]:
            degrees = waves.record.degrees(source, m)
            f = np.zeros((spec.max_degree + 1 - m, len(degrees)))
            for order in {m, -m}:
                ((with_flow, against_flow),) = waves.order([source], order)
                for profiles, own_order, w in (
                    (with_flow, order, with_weights),
                    (against_flow, -order, against_weights),
                ):
                    phase = np.exp(1j * own_order * apart) * profiles.unit
                    f += (phase * w[m:] @ profiles.complex_at(radius, degrees=len(degrees))[0]).real
            field = f @ legendre(m, degrees[-1], theta)
            field /= spec.background.impedance(radius, self.latitude)
            return m, np.array(self._integral(m, field))

        total = np.zeros(spec.max_degree + 1)
        add_up(total, [partial(contribution, m) for m in range(waves.highest_order(source) + 1)])
        return total

    def _integral(self, m: int, field: Array) -> float:
        """`field` is −2π Re Σ_ω weight F_l C^±m at the longitude of `own`, over (l, latitude)."""
        basis = legendre(m, m + len(field) - 1, colatitude(np.append(self.latitude, self.own.lat)))
        on_sphere, at_own = basis[:, :-1], basis[:, -1]
        return float(at_own @ (on_sphere * field) @ self.values)
