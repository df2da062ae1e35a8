"""Finding the wave packets of a covariance, and whether a window holds one.

A packet is a peak of the envelope, which is the modulus of the analytic signal of C(t).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.errors import InputError
from ...base.units import Array
from .windows import Window

STRONG = 0.25
"""A strong packet has at least this share of the strongest one's amplitude."""
MISSED = 0.35
"""A window misses a packet if it holds under this share of the amplitude it would hold there."""
PLACING_ADVICE = 'Window(center_on="packet") (--window-on packet) centres it there.'


@dataclass(frozen=True, eq=False)
class Packets:
    """The analytic signal of a covariance, on even lags that rise from about zero."""

    time_s: Array
    signal: Array

    @classmethod
    def of_samples(cls, time_s: Array, curve: Array) -> "Packets":
        """From C(t) itself. Negative lags help to find the envelope, and are then left out."""
        spectrum = np.fft.rfft(curve - curve.mean(), 2 * len(curve))
        signal = 2 * np.fft.ifft(spectrum, 2 * len(curve))[: len(curve)]
        return cls(time_s[time_s >= 0], signal[time_s >= 0])

    @cached_property
    def period_s(self) -> float:
        """The period of the waves, from their mean advance in phase between two lags."""
        advance = abs(np.angle(np.vdot(self.signal[:-1], self.signal[1:])))
        return float(2 * np.pi * self._step_s / max(advance, 2 * np.pi / len(self.signal)))

    @cached_property
    def envelope(self) -> Array:
        """|signal|, smoothed over a part of a period so that a packet has one peak."""
        from scipy.ndimage import gaussian_filter1d

        return gaussian_filter1d(np.abs(self.signal), self.period_s / 4 / self._step_s)

    def peaks(self, least_share: float) -> Array:
        """The indices of the envelope's maxima that have this share of the highest, rising.

        The peak at zero lag is no wave that travels, and does not count.
        """
        envelope = self.envelope
        is_peak = (envelope[1:-1] > envelope[:-2]) & (envelope[1:-1] >= envelope[2:])
        found = 1 + np.flatnonzero(is_peak & (self.time_s[1:-1] > self.period_s))
        return found[envelope[found] >= least_share * envelope[found].max(initial=0)]

    def first_strong_s(self) -> float:
        """The lag of the first strong packet, from a parabola through its peak."""
        if not len(peaks := self.peaks(STRONG)):
            raise InputError(
                "The covariance has no wave packet to centre a window on: its envelope has no peak "
                f"at lags up to {self.time_s[-1]:,.0f} s. Give Window(center_s=…)."
            )
        before, top, after = self.envelope[peaks[0] - 1 : peaks[0] + 2]
        offset = (before - after) / (2 * (before - 2 * top + after))
        return float(self.time_s[peaks[0]] + offset * self._step_s)

    def missed_by(self, window: Window) -> float | None:
        """The lag of the nearest strong packet, if the window holds neither it nor another."""
        peak = self.nearest(window.centre)
        if peak is None or self._holds_own_packet(window):
            return None
        lag = float(self.time_s[peak])
        held = window(self.time_s) @ self.envelope**2
        could_hold = window(self.time_s - lag + window.centre) @ self.envelope**2
        return lag if held < MISSED**2 * could_hold else None

    def ahead_of(self, ray_s: float) -> float | None:
        """The lag of a strong packet that has passed before the first ray arrives, as none can."""
        peaks = self.peaks(STRONG)
        peaks = peaks[self.time_s[peaks] > ray_s / 3]
        if not len(peaks) or self.time_s[peaks[0]] > ray_s:
            return None
        until_ray = self.envelope[peaks[0] : np.searchsorted(self.time_s, ray_s) + 1]
        has_passed = until_ray.min() < 0.6 * until_ray[0]
        is_main = until_ray[0] > 0.6 * self.envelope[peaks].max()
        return float(self.time_s[peaks[0]]) if has_passed and is_main else None

    def nearest(self, lag_s: float) -> int | None:
        """The index of the strong packet that is nearest to a lag."""
        peaks = self.peaks(STRONG)
        return int(peaks[np.abs(self.time_s[peaks] - lag_s).argmin()]) if len(peaks) else None

    @property
    def clear(self) -> bool:
        """Whether the strong packets stand far above the quiet lags, and so are not noise."""
        return bool(self.envelope.max() > 12 * np.quantile(self.envelope, 0.25))

    def period_at_s(self, index: int) -> float:
        """The period of the waves within two periods of one lag."""
        near = np.abs(self.time_s - self.time_s[index]) < 2 * self.period_s
        return Packets(self.time_s[near], self.signal[near]).period_s

    @property
    def _step_s(self) -> float:
        return float(self.time_s[1] - self.time_s[0])

    def _holds_own_packet(self, window: Window) -> bool:
        """A first skip may be far weaker than later ones, but it stands apart from them."""
        margin = max(window.half_length_s(1), 2 * self.period_s)
        for peak in self.peaks(0.02):
            if abs(self.time_s[peak] - window.centre) < margin:
                around = np.abs(self.time_s - self.time_s[peak]) < 5 * self.period_s
                if self.envelope[around].max() <= self.envelope[peak]:
                    return True
        return False
