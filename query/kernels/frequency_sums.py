"""Sums over frequency of the product of two waves, as real matrix products."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.compiled import compiled
from ...base.units import Array

REAL, IMAGINARY = 0, 1


@dataclass(frozen=True, eq=False)
class FrequencySum:
    """Re Σ_ω left_l × (α right_l′ + β right_l′*), as one real matrix product.

    `coefficients` are over (real or imaginary part of right, frequency, that part of left). They
    are scaled to order one, so results are in units of `unit`.
    """

    coefficients: Array
    unit: float

    @classmethod
    def of(cls, alpha: Array, beta: Array) -> "FrequencySum":
        """The sum for α and β over frequency."""
        by_part_of_right = np.array([alpha + beta, 1j * (alpha - beta)], dtype=complex)
        return cls._scaled(np.stack([by_part_of_right.real, -by_part_of_right.imag], axis=-1))

    @classmethod
    def _scaled(cls, coefficients: Array) -> "FrequencySum":
        unit = float(np.abs(coefficients).max()) or 1.0
        return cls(np.where(np.abs(coefficients) > 1e-12 * unit, coefficients / unit, 0), unit)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FrequencySum):
            return False
        return self.unit == other.unit and np.array_equal(self.coefficients, other.coefficients)

    def __neg__(self) -> "FrequencySum":
        return FrequencySum(-self.coefficients, self.unit)

    def swapped(self) -> "FrequencySum":
        """The sum with its left and right exchanged."""
        return FrequencySum(self.coefficients.swapaxes(0, 2), self.unit)

    def plus_swapped(self, other: "FrequencySum") -> "FrequencySum":
        """This sum, plus another with its left and right exchanged."""
        exchanged = other.swapped().coefficients
        return self._scaled(self.unit * self.coefficients + other.unit * exchanged)

    @cached_property
    def half(self) -> "FrequencySum | None":
        """A sum at half the cost that, added to its transpose, is this one for left = right.

        There is one if this sum is symmetric, and has no product of two real parts.
        """
        c = self.coefficients
        symmetric = np.array_equal(c[REAL, :, IMAGINARY], c[IMAGINARY, :, REAL])
        if c[REAL, :, REAL].any() or not symmetric:
            return None
        halved = np.zeros_like(c)
        halved[IMAGINARY, :, REAL] = c[IMAGINARY, :, REAL]
        halved[IMAGINARY, :, IMAGINARY] = c[IMAGINARY, :, IMAGINARY] / 2
        return FrequencySum(halved, self.unit)

    @cached_property
    def _parts_of_right(self) -> slice:
        """Both, or the imaginary one alone where the real one has no coefficients."""
        return slice(REAL if self.coefficients[REAL].any() else IMAGINARY, None)

    @cached_property
    def _mixing(self) -> Array:
        """The coefficients of those parts, in single precision."""
        return np.ascontiguousarray(self.coefficients[self._parts_of_right], np.float32)

    def __call__(self, left: Array, right: Array, scratch: Array | None = None) -> Array:
        """The sum over (left degree, right degree), for one radius of `Profiles.at` or for all."""
        radii, (parts, frequencies, _) = left.shape[:-3], self._mixing.shape
        shape = (math.prod(radii), parts, frequencies, left.shape[-1])
        size = math.prod(shape)
        mixed = np.empty(size, np.float32) if scratch is None else scratch[:size]
        _mix(self._mixing, left.reshape(shape[0], *left.shape[-3:]), mixed.reshape(shape))
        rows = parts * frequencies
        used = right[..., self._parts_of_right, :, :].reshape(*radii, rows, right.shape[-1])
        return mixed.reshape(*radii, rows, left.shape[-1]).mT @ used


@compiled
def _mix(mixing: Array, values: Array, out: Array) -> None:
    """out[radius, part, ω] = mixing[part, ω] · (real, imaginary) values[radius, :, ω]."""
    for radius, part, i in np.ndindex(out.shape[:3]):
        real, imaginary, target = values[radius, 0, i], values[radius, 1, i], out[radius, part, i]
        a, b = mixing[part, i, 0], mixing[part, i, 1]
        for l in range(len(target)):
            target[l] = a * real[l] + b * imaginary[l]
