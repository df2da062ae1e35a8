"""The power spectrum of waves that look the same in every direction."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import j0, j1, jn_zeros

from ...base.errors import InputError
from ...base.units import MHZ, Array
from ...physics.filters import filter_values
from .rings import Ring, filter_of

LEAST_OVERLAP = 0.3
"""A patch's blur is undone at the distances where at least this share of its pairs lie in it."""


@dataclass(frozen=True, eq=False)
class WavePower:
    """The unfiltered power of one mode or wavevector, in any unit, over (frequency, degree).

    The covariance at the distance Δ is C(Δ, ω) = ∫ P J₀(kΔ) k dk/2π, with k = l + ½. Frequencies
    are evenly spaced. Degrees ascend, and need not be whole. `patch_deg` is the size (x, y) of the
    patch whose periodogram this is, if any: a patch blurs the ridges.
    """

    frequency_mhz: Array
    degree: Array
    values: Array
    patch_deg: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        shape = (len(self.frequency_mhz), len(self.degree))
        if np.shape(self.values) != shape or min(shape) < 2:
            raise InputError(
                f"A spectrum of shape {np.shape(self.values)} does not lie over its "
                f"{shape[0]} frequencies and {shape[1]} degrees."
            )
        if not np.allclose(np.diff(self.frequency_mhz), self.step_mhz, rtol=1e-4):
            raise InputError("The frequencies of a spectrum must be evenly spaced.")
        if not np.isfinite(self.values).all():
            raise InputError("The power spectrum holds values that are not finite.")

    @property
    def omega(self) -> Array:
        """ω in rad/s."""
        return MHZ * self.frequency_mhz

    @property
    def step_mhz(self) -> float:
        """The step in ν."""
        return float(np.ptp(self.frequency_mhz) / (len(self.frequency_mhz) - 1))

    @property
    def wavenumber(self) -> Array:
        """l + ½, per radian."""
        return self.degree + 0.5

    def at_whole_degrees(self) -> WavePower:
        """The spectrum at the degrees 0, 1, 2, …, which the methods below need."""
        degree = np.arange(int(self.degree[-1]) + 1)
        if np.array_equal(degree, self.degree):
            return self
        curve = make_interp_spline(self.degree, self.values, min(3, len(self.degree) - 1), axis=1)
        values = np.maximum(curve(np.maximum(degree, self.degree[0])), 0)
        return replace(self, degree=degree, values=values)

    def filter_of(self, ring: Ring) -> Array:
        """A ring's filter over (frequency, degree)."""
        return filter_values(filter_of(ring), len(self.degree) - 1, self.frequency_mhz)

    def reference(self, ring: Ring) -> Array:
        """The filtered covariance between a ring's centre and its circle, over frequency."""
        on_circle = ring.circle_means(self.wavenumber)[0] * self.wavenumber / (2 * np.pi)
        return (self.values * self.filter_of(ring) ** 2) @ on_circle

    def blurred(self, patch_deg: tuple[float, float]) -> WavePower:
        """The spectrum as a periodogram of a patch shows it."""
        distance, weights = self._distances(patch_deg)
        values = self._reweighted(distance, weights * _overlap(distance, patch_deg))
        return replace(self, values=values, patch_deg=patch_deg)

    def sharpened(self) -> WavePower:
        """The spectrum with the blur of its patch undone, as far as the patch allows."""
        if self.patch_deg is None:
            return self
        distance, weights = self._distances(self.patch_deg)
        overlap = np.maximum(_overlap(distance, self.patch_deg), LEAST_OVERLAP)
        # Only the change goes through the transform, which rings at the last degree.
        change = self._reweighted(distance, weights * (1 / overlap - 1))
        return replace(self, values=np.maximum(self.values + change, 0), patch_deg=None)

    def _distances(self, patch_deg: tuple[float, float]) -> tuple[Array, Array]:
        return radial_rule(float(self.wavenumber[-1]), np.radians(np.hypot(*patch_deg)))

    def _reweighted(self, distance: Array, weights: Array) -> Array:
        waves = j0(np.outer(self.wavenumber, distance))
        covariance = (self.values * self.wavenumber / (2 * np.pi)) @ waves
        return (covariance * weights) @ waves.T


def radial_rule(wavenumber: float, extent: float) -> tuple[Array, Array]:
    """Distances up to `extent` in radians, and the areas that integrate over a plane with them.

    The nodes are the zeros of J₀. The rule is exact for a product of two fields that are limited
    to `wavenumber` and that vanish beyond the extent.
    """
    zeros = jn_zeros(0, int(wavenumber * extent / np.pi) + 1)
    return zeros / wavenumber, 4 * np.pi / (wavenumber * j1(zeros)) ** 2


def bessel_tables(wavenumber: Array, distance: Array) -> Array:
    """J₀, J₁ and J₂ of their product, over (order, wavenumber, distance)."""
    phase = np.outer(wavenumber, distance)
    zeroth, first = j0(phase), j1(phase)
    ratio = np.divide(first, phase, out=np.full_like(phase, 0.5), where=phase > 0)
    return np.array([zeroth, first, 2 * ratio - zeroth])


def _overlap(distance: Array, patch_deg: tuple[float, float]) -> Array:
    """The share of a rectangle that stays inside it when moved by a distance, in any direction."""
    bearing = (np.arange(32) + 0.5) * np.pi / 64
    along_x = 1 - np.outer(distance, np.cos(bearing)) / np.radians(patch_deg[0])
    along_y = 1 - np.outer(distance, np.sin(bearing)) / np.radians(patch_deg[1])
    return (np.maximum(along_x, 0) * np.maximum(along_y, 0)).mean(axis=1)
