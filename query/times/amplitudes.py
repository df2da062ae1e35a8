"""The amplitude and phase of noisy covariances against their references.

With the weights W of the linear travel time, over positive frequencies only,

    z = Σ_ω W* C / Σ_ω W* C_ref = A exp(iωτ) + noise.

Noise adds to |z| on average, but not to z. So z is averaged over a *pool* of curves, as few as will
do, before its modulus is taken. The steps are: each curve alone; all epochs of one place; then all
places of one distance. Amplitudes fall towards the limb, so in that step log A is a polynomial in
latitude and longitude, of the highest degree that the noise allows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.units import Array

POOL_NOISE = 0.15
"""The most noise, as a share of the amplitude, that nine in ten amplitudes may have.

A share σ makes times σ²/2 too small, so this costs 1% at most.
"""
USABLE_NOISE = 0.25
"""The most that is accepted where there are no more curves to pool."""
POLYNOMIAL_DEGREES = (8, 6, 4, 2, 0)
RAYLEIGH_MEDIAN = np.sqrt(2 * np.log(2))
"""The median modulus of complex noise whose two parts each have a standard deviation of 1."""


@dataclass(frozen=True, eq=False)
class Ratios:
    """z over (curve, direction), and `samples` of its noise over (curve, direction, sample)."""

    values: Array
    samples: Array

    def __getitem__(self, curves: Array) -> "Ratios":
        return Ratios(self.values[curves], self.samples[curves])

    def means(self, starts: Array) -> "Ratios":
        """The means of the runs of curves that begin at `starts`.

        The samples are averaged too, so noise that the curves share does not seem to fall.
        """
        counts = np.diff(starts, append=len(self.values))
        values = np.add.reduceat(self.values, starts) / counts[:, None]
        return Ratios(values, np.add.reduceat(self.samples, starts) / counts[:, None, None])

    def noise(self) -> Array:
        """Each curve's noise as a share of its amplitude, which is that of its phase in radians."""
        return self.spread() / np.maximum(np.abs(self.values).mean(axis=1), 1e-300)

    def spread(self) -> Array:
        """The standard deviation of the real and of the imaginary part of each curve's z."""
        return np.median(np.abs(self.samples), axis=(1, 2)) / RAYLEIGH_MEDIAN

    def joint(self) -> "Ratios":
        """The mean of all curves."""
        return self.means(np.array([0]))


class Pooled(NamedTuple):
    """For each curve, the amplitude over (curve, direction), phase and noise of its pool.

    The phase is the larger one of the two directions, in radians. `size` is the number of curves
    for each amplitude that was estimated. `unfollowed` is the factor by which the power of the
    curves varies from place to place, where one amplitude had to serve them all, and otherwise 1.
    """

    amplitude: Array
    phase: Array
    noise: Array
    size: Array
    unfollowed: Array

    @classmethod
    def of(cls, pools: Ratios, size: float, unfollowed: float = 1.0) -> "Pooled":
        """From the z of some pools."""
        amplitude = np.abs(pools.values)
        if size > 1:
            # Two amplitudes with errors of their own would turn a mean delay into a difference.
            amplitude[:] = amplitude.mean(axis=1, keepdims=True)
        phase = np.abs(np.angle(pools.values)).max(axis=1)
        ones = np.ones(len(phase))
        return cls(amplitude, phase, pools.noise(), size * ones, unfollowed * ones)

    def take(self, numbers: Array) -> "Pooled":
        """The entries of these numbers."""
        return Pooled(*(field[numbers] for field in self))

    def within(self, limit: float) -> bool:
        """Whether nine in ten amplitudes have less noise than this."""
        return bool(np.quantile(self.noise, 0.9) <= limit)


def pooled(ratios: Ratios, distances: list[Array], midpoints: Array, limit: float) -> Pooled:
    """Pool the curves of each distance until their noise is under `limit`.

    `distances` lists the curves of each distance, one after the other. `midpoints` is over (curve,
    latitude or longitude). A distance that is too noisy as a whole borrows from all curves.
    """
    found = [_pooled(ratios[members], midpoints[members], limit) for members in distances]
    noisy = [i for i, pools in enumerate(found) if not pools.within(USABLE_NOISE)]
    if noisy and len(distances) > 1:
        everything = _pooled(ratios, midpoints, limit)
        for i in noisy:
            found[i] = everything.take(distances[i])
    return Pooled(*map(np.concatenate, zip(*found, strict=True)))


def _pooled(ratios: Ratios, midpoints: Array, limit: float) -> Pooled:
    """The steps of the module's docstring for one set of curves, until the noise is low enough."""
    count = len(midpoints)
    alone = Pooled.of(ratios, 1)
    if alone.within(limit):
        return alone
    places, place_of_curve = np.unique(midpoints, axis=0, return_inverse=True)
    order = np.argsort(place_of_curve, kind="stable")
    by_place = ratios[order].means(np.unique(place_of_curve[order], return_index=True)[1])
    found = Pooled.of(by_place, count / len(places))
    for degree in POLYNOMIAL_DEGREES:
        if found.within(limit):
            break
        basis = _polynomials(places, degree)
        if degree == 0:
            # A rough trend towards the limb is far better than none.
            if found.within(USABLE_NOISE) and limit >= POOL_NOISE:
                break
            found = Pooled.of(ratios.joint(), count, _contrast(by_place, places))
            return found.take(np.zeros(count, int))
        if basis.shape[1] < len(places):
            found = Pooled.of(_smoothed(by_place, basis), count / basis.shape[1])
    return found.take(place_of_curve)


def _polynomials(places: Array, degree: int) -> Array:
    """An orthonormal basis over (place, function) of the polynomials up to a total degree."""
    span = np.ptp(places, axis=0)
    x, y = (2 * (places - places.mean(axis=0)) / np.where(span > 0, span, 1)).T
    powers = [x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)]
    vectors, singular_values, _ = np.linalg.svd(np.column_stack(powers), full_matrices=False)
    return vectors[:, singular_values > 1e-8 * singular_values[0]]


def _smoothed(ratios: Ratios, basis: Array) -> Ratios:
    """z as A times the smooth part of z/A, where A is such that this part has the modulus 1."""

    def fitted(values: Array) -> Array:
        return np.tensordot(basis, np.tensordot(basis.T, values, 1), 1)

    size = np.hypot(np.abs(ratios.values).mean(axis=1), ratios.spread())
    amplitude = np.exp(fitted(np.log(size)))[:, None]
    for _ in range(8):
        modulus = np.abs(fitted(ratios.values / amplitude)).mean(axis=1)
        amplitude *= np.exp(fitted(np.log(np.maximum(modulus, 0.3))))[:, None]
    values = amplitude * fitted(ratios.values / amplitude)
    return Ratios(values, amplitude[..., None] * fitted(ratios.samples / amplitude[..., None]))


def _contrast(ratios: Ratios, places: Array) -> float:
    """By what factor signal and noise together vary over the places, as a smooth trend."""
    basis = _polynomials(places, 2)
    if len(places) < 3 * basis.shape[1]:
        return 1.0
    size = np.hypot(np.abs(ratios.values).mean(axis=1), 3 * ratios.spread())
    return float(np.exp(np.ptp(basis @ (basis.T @ np.log(size)))))
