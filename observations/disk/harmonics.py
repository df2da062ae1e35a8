"""Spherical-harmonic transforms of many real fields at once, on a part of the sphere.

A field is Σ_m Σ_l P̄_lm(cos θ) [A_lm cos mφ + B_lm sin mφ], with m ≥ 0. Both directions are matrix
products in single precision, so they cost what the part of the sphere costs.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...base.legendre import legendre
from ...base.units import Array

Harmonics = Sequence[Array]
"""For each order m from 0, an array over (A or B, field, degree from m on)."""


class HarmonicGrid:
    """A grid of colatitudes and longitudes in radians, with its transforms up to a degree."""

    def __init__(self, max_degree: int, colatitude: Array, longitude: Array) -> None:
        self.max_degree = max_degree
        self.shape = len(colatitude), len(longitude)
        orders = range(max_degree + 1)
        self._legendre = [legendre(m, max_degree, colatitude).astype(np.float32) for m in orders]
        angle = np.outer(orders, longitude)
        waves = np.stack([np.cos(angle), np.sin(angle)], axis=1)
        self._waves = waves.reshape(-1, len(longitude)).astype(np.float32)

    def synthesise(self, harmonics: Harmonics) -> Array:
        """The fields over (colatitude, longitude, field)."""
        count = harmonics[0].shape[1]
        by_order = np.empty((self.shape[0], self.max_degree + 1, 2 * count), np.float32)
        for order, coefficients in enumerate(harmonics):
            flat = coefficients.reshape(2 * count, -1)
            by_order[:, order] = self._legendre[order].T @ flat.T
        return self._waves.T @ by_order.reshape(self.shape[0], -1, count)

    def analyse(self, weighted: Array) -> Iterator[Array]:
        """The `Harmonics` of fields that are zero off the grid, one order after the other.

        weighted: the fields times the solid angle of each point, over (field, colatitude,
            longitude).
        """
        count = len(weighted)
        by_order = self._waves @ weighted.reshape(-1, self.shape[1]).T
        by_order = by_order.reshape(self.max_degree + 1, 2 * count, self.shape[0])
        for order, rings in enumerate(by_order):
            norm = np.pi if order else 2 * np.pi
            coefficients = rings @ self._legendre[order].T
            coefficients /= np.float32(norm)
            yield coefficients.reshape(2, count, -1)
