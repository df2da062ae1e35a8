"""The Born terms of a ring whose centre is at the pole, summed over degree and frequency.

The centre sends out the azimuthal order 0. So does the plain mean over the circle, and the mean
with the weight 2 cos ψ sends out the order 1. Each wave is therefore a function of radius and of
the distance θ from the pole, times cos μφ or sin μφ. It is tabulated on the few distances that the
waves reach within the window, and only then are two waves multiplied and summed over frequency.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ...base.compiled import compiled
from ...base.legendre import legendre, legendre_and_slope
from ...base.units import Array
from ...physics.equations.terms import Derivative, Local, RadialOperator, Term, angular_part
from ..kernels.frequency_sums import FrequencySum
from ..waves.sampling import Sampling
from .rings import Ring

Sender = Literal["centre", "circle", "dipole"]
"""The centre, the mean over the circle, and its mean with the weight 2 cos ψ."""
SINES: tuple[Derivative, ...] = ("phi", "theta_phi")
"""The derivatives that turn cos μφ into sin μφ, and so leave nothing of the order 0."""


class MapKernel(NamedTuple):
    """The kernel of one map for one quantity. It goes as sin φ for u_phi, and else as cos μφ."""

    map: str
    quantity: str


MAP_KERNELS = (
    MapKernel("outward", "u_theta"),
    MapKernel("outward", "u_r"),
    MapKernel("prograde", "u_theta"),
    MapKernel("prograde", "u_phi"),
    MapKernel("prograde", "u_r"),
    MapKernel("mean", "sound_speed"),
)


class Field(NamedTuple):
    """One sender's wave under an angular derivative."""

    wave: RadialOperator
    sender: Sender
    derivative: Derivative


class Product(NamedTuple):
    """local(r) × a sum over frequency of the centre's field times the circle's."""

    kernel: int
    local: Local
    centre: Field
    circle: Field
    total: FrequencySum


def ring_products(
    terms: Mapping[str, list[Term]], weights: Mapping[str, Array], sampling: Sampling
) -> list[Product]:
    """Both directions of the Born terms of each of `MAP_KERNELS`, with equal products gathered.

    `terms` are by quantity, and `weights` by map, over the run's frequencies.
    """
    gathered: dict[tuple[int, Local, Field, Field], Array] = defaultdict(lambda: np.zeros(1))
    for number, kernel in enumerate(MAP_KERNELS):
        sender: Sender = "dipole" if kernel.map == "prograde" else "circle"
        weight = weights[kernel.map]
        for term in terms[kernel.quantity]:
            left = (term.radial_operators[0], angular_part(term.left))
            right = (term.radial_operators[1], angular_part(term.right))
            factors = np.array([term.alpha, term.beta])
            outgoing = sampling.weights(weight * factors)
            returning = sampling.weights(weight.conj() * factors)
            # β goes with the conjugate of the right wave, which on the way out is the centre's.
            outgoing[1] = outgoing[1].conj()
            for at_centre, on_circle, in_frequency in (
                (right, left, outgoing),
                (left, right, returning),
            ):
                centre = Field(at_centre[0], "centre", at_centre[1])
                circle = Field(on_circle[0], sender, on_circle[1])
                if not (_vanishes(centre) or _vanishes(circle)):
                    key = (number, term.local, centre, circle)
                    gathered[key] = gathered[key] + in_frequency
    return [Product(*key, FrequencySum.of(*factors)) for key, factors in gathered.items()]


def _vanishes(field: Field) -> bool:
    return field.sender != "dipole" and field.derivative in SINES


def sender_amplitudes(ring: Ring, max_degree: int) -> dict[Sender, Array]:
    """a_l over degree, where a sender is Σ_l a_l P̄_lμ(cos θ) cos μφ."""
    radii, shares = ring.circles(max_degree)
    return {
        "centre": legendre(0, max_degree, 0.0)[:, 0] / (2 * np.pi),
        "circle": legendre(0, max_degree, radii) @ shares / (2 * np.pi),
        "dipole": np.append(0, legendre(1, max_degree, radii) @ shares) / np.pi,
    }


def harmonic_derivatives(order: int, max_degree: int, theta: Array) -> dict[Derivative, Array]:
    """The derivatives of P̄_lμ cos μφ on the sphere without their cos or sin, over (degree, θ)."""
    value, slope = np.pad(
        legendre_and_slope(order, max_degree, theta), [(0, 0), (order, 0), (0, 0)]
    )
    degree = np.arange(max_degree + 1)[:, None]
    sine, cotangent = np.sin(theta), 1 / np.tan(theta)
    phi_phi = cotangent * slope - (order / sine) ** 2 * value
    return {
        "none": value,
        "theta": slope,
        "phi": -order * value / sine,
        "theta_theta": -degree * (degree + 1) * value - phi_phi,
        "theta_phi": -order * (slope - cotangent * value) / sine,
        "phi_phi": phi_phi,
    }


@dataclass(frozen=True, eq=False)
class RingSums:
    """The kernels of one ring on some distances.

    `filtered` is over (sample, degree), and `tables` take a wave from `degrees` to the distances of
    all its `fields`, side by side. Both are in single precision, and `units` restore their size.
    """

    products: list[Product]
    degrees: slice
    filtered: Array
    fields: dict[RadialOperator, list[Field]]
    tables: dict[RadialOperator, Array]
    units: dict[Field, float]
    distance_count: int

    @classmethod
    def of(
        cls, ring: Ring, products: list[Product], filtered: Array, degrees: slice, theta: Array
    ) -> RingSums:
        """The sums for a filter over (sample, degree), at distances θ in radians."""
        max_degree = degrees.stop - 1
        amplitudes = sender_amplitudes(ring, max_degree)
        harmonics = [harmonic_derivatives(order, max_degree, theta) for order in (0, 1)]
        peak = float(np.abs(filtered).max())
        fields, columns, units = defaultdict(list), defaultdict(list), {}
        for field in dict.fromkeys(x for one in products for x in (one.centre, one.circle)):
            harmonic = harmonics[field.sender == "dipole"][field.derivative]
            table = (amplitudes[field.sender][:, None] * harmonic)[degrees]
            size = float(np.abs(table).max())
            fields[field.wave].append(field)
            columns[field.wave].append(table / size)
            units[field] = peak * size
        tables = {wave: np.hstack(x, dtype=np.float32) for wave, x in columns.items()}
        # What is cut here would only become denormal numbers, which are slow.
        shape = np.where(np.abs(filtered) > 1e-7 * peak, filtered / peak, 0)[:, degrees]
        return cls(products, degrees, shape.astype(np.float32), fields, tables, units, len(theta))

    def at(self, radius: Array, profile: Callable[[RadialOperator], Array]) -> Array:
        """The kernels over (kernel, radius, distance), in units of the profiles' unit squared.

        `profile` gives a wave as `Profiles.at` does, at these radii.
        """
        waves = {}
        for wave, fields in self.fields.items():
            stored = profile(wave)[..., self.degrees]
            count = stored.shape[-1]
            passed = stored * self.filtered[:, :count]
            summed = passed.reshape(np.prod(passed.shape[:3]), count) @ self.tables[wave][:count]
            summed = summed.reshape(*passed.shape[:3], len(fields), -1)
            waves.update({field: summed[..., i, :] for i, field in enumerate(fields)})
        kernels = np.zeros((len(MAP_KERNELS), len(radius), self.distance_count))
        for kernel, local, centre, circle, total in self.products:
            # The local factors of a spherical star do not depend on latitude.
            size = total.unit * self.units[centre] * self.units[circle] * local(radius, 0 * radius)
            summed = _sum_over_frequency(total.coefficients, waves[centre], waves[circle])
            kernels[kernel] += size[:, None] * summed
        return kernels


@compiled
def _sum_over_frequency(coefficients: Array, left: Array, right: Array) -> Array:
    """A `FrequencySum` of waves over (radius, real or imaginary, sample, distance), one by one."""
    total = np.zeros((left.shape[0], left.shape[3]))
    for radius, i in np.ndindex(left.shape[0], left.shape[2]):
        left_re, left_im = left[radius, 0, i], left[radius, 1, i]
        right_re, right_im = right[radius, 0, i], right[radius, 1, i]
        for j in range(left.shape[3]):
            with_re = coefficients[0, i, 0] * left_re[j] + coefficients[0, i, 1] * left_im[j]
            with_im = coefficients[1, i, 0] * left_re[j] + coefficients[1, i, 1] * left_im[j]
            total[radius, j] += with_re * right_re[j] + with_im * right_im[j]
    return total
