"""The part of the sound-speed and density kernels that lies at the heights of the two points.

The wavefield is the pressure over ρc, so a relative change δq of c or ρ at the height of a point
rescales what is observed there, before it is filtered. That is a delta function in radius, which no
grid can show. For the point b it adds

    δτ = −Re Σ_ω weight ∮ δq(r_b, θ) D_b(θ, φ) C_a(r_b, θ, φ) dΩ,

where D_b = Σ F_l Z_l is b as the filter blurs it, and C_a the covariance with the filtered point a.
For a, the points swap and the weight is conjugated.
"""

from collections.abc import Callable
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
from .quadrature import FINE_LATITUDES, weighted_in_latitude
from .wavefields import StoredWavefields, Wavefields


def sheet_matrix(
    run: StoredRun, heights_km: tuple[float, float], weight: Array, filtered: Array
) -> Array:
    """f in the sheet Σ_ll′ f_ll′ Z_l(own point) Z_l′(other point) of a spherical star.

    It holds for both points. Its integral over the sphere with δq is δτ.
    """
    covariance = degree_covariance(run.spec, spherical_waves(run, *heights_km))
    return -(weight.real[:, None] * filtered).T @ (covariance * filtered)


def sheet_orders(
    run: StoredRun,
    pair: Pair,
    weight: Array,
    filtered: Array,
    quantity: str,
    change: Field,
    waves: Wavefields | None = None,
) -> Array:
    """δτ from both sheets, over the orders |m| from 0 to `max_degree`."""
    spec, shares = run.spec, np.zeros(run.spec.max_degree + 1)
    highest, waves = spec.max_degree + run.record.guard_degrees, waves or StoredWavefields(run)
    for other, own, w in ((*pair, weight), (*pair[::-1], weight.conj())):
        radius = spec.model.radius_at([own.height_km])
        latitude, weighted = weighted_in_latitude(quantity, change, radius, highest)
        if not weighted.any():
            continue
        sheet, solved = _Sheet(own, other, latitude, weighted[0] / (2 * np.pi)), -1
        if not run.record.spherical:
            (end,) = waves.ends([other])
            solved = waves.highest_order(end.source)
            factor = -w * excitation_factor(spec) * waves.gain(filtered)
            shares += waves.perform(partial(sheet.with_flow, end, factor[:, None] * filtered))
        f = sheet_matrix(run, (other.height_km, own.height_km), w, filtered)
        for m in range(solved + 1, spec.max_degree + 1):
            shares[m] += sheet.spherical(m, f)
    return shares


def sheet_total(
    run: StoredRun,
    pair: Pair,
    weight: Array,
    filtered: Array,
    quantity: str,
    change: Field,
    waves: Wavefields | None = None,
) -> float:
    """The sum of `sheet_orders`, without that sum where δq does not depend on latitude."""
    radii = run.spec.model.radius_at([point.height_km for point in pair])
    values = evaluate(quantity, change, radii, FINE_LATITUDES)
    if np.ptp(values, axis=1).any():
        return float(sheet_orders(run, pair, weight, filtered, quantity, change, waves).sum())
    return -float(values[:, 0].sum() * (weight @ covariances(run, [pair], filtered)[0]).real)


@dataclass(frozen=True, eq=False)
class _Sheet:
    """The sheet at the height of `own`. `values` is δq times the weights of `latitude`, over 2π."""

    own: Point
    other: Point
    latitude: Array
    values: Array

    def spherical(self, m: int, f: Array) -> float:
        """The part of one |m|, from `sheet_matrix`."""
        basis = legendre(m, len(f) - 1, colatitude(np.append(self.latitude, self.other.lat)))
        turn = np.cos(m * np.radians(self.own.lon - self.other.lon)) * (2 if m else 1)
        return turn * self._integral(m, (f[m:, m:] * basis[:, -1]) @ basis[:, :-1])

    def with_flow(
        self, end: Emitter, weights: Array, waves: Wavefields, add_up: Callable[..., None]
    ) -> Array:
        """The parts of the solved orders; a job. `weights` is over (frequency, degree of `own`)."""
        spec, theta = waves.record.spec, colatitude(self.latitude)
        radius, apart = spec.model.radius_at([self.own.height_km]), self.own.lon - self.other.lon
        # The conjugate of the reversed wave goes with the conjugate weights.
        moved = spec.rule.to_nodes(weights.T), -spec.rule.to_nodes(weights.T.conj())

        def task(m: int) -> tuple[int, float]:
            degrees = waves.record.degrees(end.source, m)
            f = np.zeros((spec.max_degree + 1 - m, len(degrees)))
            for order in {m, -m}:
                (fields,) = waves.order([end.source], order)
                for sign, w, x in zip((1, -1), moved, fields, strict=True):
                    turn = np.exp(1j * sign * order * np.radians(apart)) * x.unit
                    f += (turn * w[m:] @ x.complex_at(radius, degrees=len(degrees))[0]).real
            basis = legendre(m, degrees[-1], np.pi - theta if end.mirrored else theta)
            return m, self._integral(
                m, f @ basis / spec.background.impedance(radius, self.latitude)
            )

        total = np.zeros(spec.max_degree + 1)
        add_up(total, [partial(task, m) for m in range(waves.highest_order(end.source) + 1)])
        return total

    def _integral(self, m: int, field: Array) -> float:
        """`field` is −2π Re Σ_ω weight F_l C^±m at the longitude of `own`, over (l, latitude)."""
        basis = legendre(m, m + len(field) - 1, colatitude(np.append(self.latitude, self.own.lat)))
        return float(basis[:, -1] @ (basis[:, :-1] * field) @ self.values)
