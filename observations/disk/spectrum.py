"""The spherical harmonics of a segment over frequency, without their slow trend.

With t the true times of the frames that are there, the spectrum is Σ_t [ψ(t) − trend(t)] exp(iωt).
So gaps count as zero, and a cadence that jitters does no harm. The trend is the least-squares
spline through those frames. Both sums are linear, so they grow block by block, and no frame is
kept.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from ...base.units import Array
from .harmonics import HarmonicGrid

KNOT_SPACING_S = 2400.0
"""The trend follows rotation, supergranules and the observer's motion, below about 0.25 mHz."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Harmonics over frequency."""

    by_order: list[Array]
    """For each m, over (cos or sin of mφ, real or imaginary, frequency, degree from m on)."""


class SpectrumSum:
    """Takes the maps of a segment in blocks, and gives their `Spectrum`.

    omega: the angular frequencies in rad/s.
    span_s: the time from the first frame to the last. Times count from the first.
    """

    def __init__(self, grid: HarmonicGrid, omega: Array, span_s: float) -> None:
        self._grid = grid
        self._omega = omega
        intervals = max(round(span_s / KNOT_SPACING_S), 1)
        self._knots = span_s / intervals * np.arange(-3, intervals + 4)
        self._times: list[float] = []
        self._first_map: Array | None = None
        sums = 2 * len(omega) + intervals + 3
        degrees = grid.max_degree + 1
        self._sums = [np.zeros((2, sums, degrees - m), np.float32) for m in range(degrees)]

    def add(self, time_s: Array, weighted_maps: Array) -> None:
        """Add maps over (frame, colatitude, longitude), which are weighted by their solid angle."""
        # A constant is part of the trend. Without it, single precision has more digits for waves.
        if self._first_map is None:
            self._first_map = weighted_maps[0].copy()
        changes = weighted_maps - self._first_map

        weights = np.vstack([self._waves(time_s), self._splines(time_s)]).astype(np.float32)
        for sums, harmonics in zip(self._sums, self._grid.analyse(changes), strict=True):
            sums += weights @ harmonics
        self._times.extend(time_s)

    def spectrum(self) -> Spectrum:
        """The spectrum of all that was added. Nothing can be added afterwards."""
        time_s = np.array(self._times)
        waves, splines = self._waves(time_s), self._splines(time_s)
        # A spline that lies in a gap has next to no data, and is left out of the fit.
        inverse = np.linalg.pinv(splines @ splines.T, rcond=1e-8, hermitian=True)
        spectrum_of_trend = waves @ splines.T @ inverse

        by_order = []
        for sums in self._sums:
            over_frequency, over_splines = np.split(sums, [len(waves)], axis=1)
            over_frequency -= spectrum_of_trend @ over_splines
            by_order.append(over_frequency.reshape(2, 2, len(self._omega), -1))
        return Spectrum(by_order)

    def _waves(self, time_s: Array) -> Array:
        """cos ωt for all frequencies and then sin ωt, over time."""
        phase = np.outer(self._omega, time_s)
        return np.vstack([np.cos(phase), np.sin(phase)])

    def _splines(self, time_s: Array) -> Array:
        """Cubic B-splines over (spline, time)."""
        return BSpline.design_matrix(time_s, self._knots, 3, extrapolate=True).toarray().T
