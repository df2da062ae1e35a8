"""Random waves on the whole sphere that have a given power spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ...base.limits import require_memory
from ...base.units import Array

MARGIN_S = 20_000.0
"""The waves repeat only this long after their last frame, so that no lag wraps around."""


@dataclass(frozen=True, eq=False)
class WavePower:
    """The variance of a harmonic of unit norm, in each of some evenly spaced frequencies."""

    omega: Array
    variance: Array
    """Over (frequency, degree)."""

    @classmethod
    def lasting(cls, span_s: float, omega: Array, power: Array, rms: float) -> "WavePower":
        """A power spectrum over (frequency, degree), on frequencies close enough for a span.

        It is scaled so that the wavefield has this rms.
        """
        period_s = 2 * np.pi / (omega[1] - omega[0])
        finer = int(np.ceil((span_s + MARGIN_S) / period_s))
        close = np.linspace(omega[0], omega[-1], finer * (len(omega) - 1) + 1)
        power = np.maximum(CubicSpline(omega, power)(close), 0)
        orders = 2 * np.arange(power.shape[1]) + 1
        return cls(close, power * rms**2 / (power @ orders / (4 * np.pi)).sum())

    @property
    def max_degree(self) -> int:
        """The highest degree."""
        return self.variance.shape[1] - 1


class RandomWaves:
    """One draw: each harmonic is Σ_ω (p cos ωt + q sin ωt), with Gaussian p and q."""

    def __init__(self, power: WavePower, random: np.random.Generator) -> None:
        self._omega = power.omega
        degrees = power.max_degree + 1
        require_memory(8 * len(power.omega) * degrees**2, "A day of these waves")
        deviation = np.sqrt(np.vstack([power.variance, power.variance])).astype(np.float32)
        self._amplitudes = []
        for order in range(degrees):
            norm = np.float32(np.pi if order else 2 * np.pi)
            draws = random.standard_normal((2, len(deviation), degrees - order), np.float32)
            self._amplitudes.append(draws * deviation[:, order:] / np.sqrt(norm))

    def harmonics(self, time_s: Array, rotation_rad: Array) -> list[Array]:
        """The `Harmonics` at some times, moved towards rising longitude by an angle for each.

        Each order m has an array over (cos or sin of mφ, time, degree from m on).
        """
        phase = np.outer(time_s, self._omega)
        waves = np.hstack([np.cos(phase), np.sin(phase)]).astype(np.float32)
        harmonics = []
        for order, amplitudes in enumerate(self._amplitudes):
            of_cos, of_sin = waves @ amplitudes
            cos = np.cos(order * rotation_rad).astype(np.float32)[:, None]
            sin = np.sin(order * rotation_rad).astype(np.float32)[:, None]
            harmonics.append(np.stack([of_cos * cos - of_sin * sin, of_sin * cos + of_cos * sin]))
        return harmonics
