"""The part of the sound-speed and density kernels that lies at the heights of the two points.

The wavefield is the pressure over ρc, so a relative change δq of c or ρ at the height of a point
rescales what is observed there, before it is filtered. That is a delta function in radius, which no
grid can show. For the point b it adds

    δτ = −Re Σ_ω weight ∮ δq(r_b, θ) D_b(θ, φ) C_a(r_b, θ, φ) dΩ,

where D_b = Σ F_l Z_l is b as the filter blurs it, and C_a the covariance with the filtered point a.
For a, the points swap and the weight is conjugated.
"""

from collections.abc import Iterator

import numpy as np

from ...base.legendre import legendre
from ...base.units import Array, Field, colatitude
from ...catalogue.stored_run import StoredRun
from ...physics.fields import evaluate
from ...physics.geometry import Point
from ..waves.averages import Pair
from ..waves.covariance import covariances, excitation_factor
from ..waves.profiles import Profiles
from ..waves.stored_sources import emitters, source_gain, spherical_waves
from .quadrature import FINE_LATITUDES, weighted_in_latitude


def sheet_matrix(
    run: StoredRun, heights_km: tuple[float, float], weight: Array, filtered: Array
) -> Array:
    """f in the sheet Σ_ll′ f_ll′ Z_l(own point) Z_l′(other point) of a spherical star.

    It holds for both points. Its integral over the sphere with δq is δτ.
    """
    covariance = 2j * excitation_factor(run.spec)[:, None] * spherical_waves(run, *heights_km).imag
    return -(weight.real[:, None] * filtered).T @ (covariance.real * filtered)


def sheet_orders(
    run: StoredRun, pair: Pair, weight: Array, filtered: Array, quantity: str, change: Field
) -> Array:
    """δτ from both sheets, over the orders |m| from 0 to `max_degree`."""
    spec, shares = run.spec, np.zeros(run.spec.max_degree + 1)
    highest = spec.max_degree + run.record.guard_degrees
    for other, own, w in ((*pair, weight), (*pair[::-1], weight.conj())):
        radius = spec.model.radius_at([own.height_km])
        latitude, weighted = weighted_in_latitude(quantity, change, radius, highest)
        theta, values = colatitude(latitude), weighted[0] / (2 * np.pi)
        if values.any():
            for m, field in enumerate(_summed_covariances(run, other, own, w, filtered, latitude)):
                basis = legendre(m, spec.max_degree, np.append(theta, colatitude(own.lat)))
                shares[m] += basis[:, -1] @ (basis[:, :-1] * field) @ values
    return shares


def sheet_total(
    run: StoredRun, pair: Pair, weight: Array, filtered: Array, quantity: str, change: Field
) -> float:
    """The sum of `sheet_orders`, without that sum where δq does not depend on latitude."""
    radii = run.spec.model.radius_at([point.height_km for point in pair])
    values = evaluate(quantity, change, radii, FINE_LATITUDES)
    if np.ptp(values, axis=1).any():
        return float(sheet_orders(run, pair, weight, filtered, quantity, change).sum())
    return -float(values[:, 0].sum() * (weight @ covariances(run, [pair], filtered)[0]).real)


def _summed_covariances(
    run: StoredRun, other: Point, own: Point, weight: Array, filtered: Array, latitude: Array
) -> Iterator[Array]:
    """For each |m|, −2π Re Σ_ω weight F_l C^±m at the longitude of `own`, over (l, latitude)."""
    spec, record, theta = run.spec, run.record, colatitude(latitude)
    apart, solved = np.radians(own.lon - other.lon), -1
    if not record.spherical:
        ((source, mirrored),) = emitters(run, [other])
        solved, radius = record.highest_order(source), spec.model.radius_at([own.height_km])
        factor = -weight * excitation_factor(spec) * source_gain(run, filtered)
        for m in range(solved + 1):
            degrees = record.degrees(source, m)
            total = np.zeros((len(weight), len(degrees)), complex)
            for order in {m, -m}:
                direct, reverse = (
                    spec.rule.to_grid(
                        x.complex_at(radius, degrees=len(degrees))[0].T.astype(complex) * x.unit
                    ).T
                    for x in Profiles.both_ways(run, source, order)
                )
                total += (direct - reverse.conj()) * np.exp(1j * order * apart)
            f = filtered[:, m:].T @ (factor[:, None] * total).real
            basis = legendre(m, degrees[-1], np.pi - theta if mirrored else theta)
            yield f @ basis / spec.background.impedance(radius, latitude)
    f = sheet_matrix(run, (other.height_km, own.height_km), weight, filtered)
    for m in range(solved + 1, spec.max_degree + 1):
        basis = legendre(m, spec.max_degree, np.append(theta, colatitude(other.lat)))
        yield (f[m:, m:] * basis[:, -1]) @ basis[:, :-1] * np.cos(m * apart) * (2 if m else 1)
