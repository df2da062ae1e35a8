"""Covariances that are sampled in time, as spectra of the lags around one window.

That is exact at any cadence that resolves the waves, and costs the same for curves of any length.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from ...base.errors import InputError
from ...base.limits import require_memory
from ...base.units import MHZ, Array
from .amplitudes import Ratios
from .measurement import travel_time_weights, waves_at
from .packets import Packets
from .windows import Window

EDGE = 10
"""The samples over which each end of a curve is tapered, so that the end does not ring."""
LEAST_SPAN_S = 5000.0
"""The lags that are kept on either side of even a short window, so that some of them are quiet."""
HIGH_MHZ = 25.0
"""Higher frequencies are kept only if the reference has power there."""
TRIED_LAGS = 60
QUIET_LAGS = 26
"""The noise is sampled at so many of the tried lags: those where the reference is weakest."""
VALUES_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Curves:
    """Covariances over (curve, lag), on even lags that rise. `name` is the user's argument."""

    name: str
    values: Array
    time_s: Array

    @property
    def cadence_s(self) -> float:
        """The step of the lags."""
        return float(self.time_s[-1] - self.time_s[0]) / (len(self.time_s) - 1)

    def towards(self, sign: int) -> Curves:
        """C(t) for the sign +1, and C(−t) for −1."""
        return Curves(self.name, self.values[:, ::sign], sign * self.time_s[::sign])

    def between(self, first_s: float, last_s: float) -> Curves:
        """The lags within a range."""
        kept = slice(*np.searchsorted(self.time_s, [first_s, last_s]))
        return Curves(self.name, self.values[:, kept], self.time_s[kept])

    def around(self, window: Window) -> Curves:
        """The lags that a measurement with this window uses."""
        span = max(1.5 * window.half_length_s(6), LEAST_SPAN_S, 6 * EDGE * self.cadence_s)
        return self.between(window.centre - span, window.centre + span)

    def packets(self, curves: Array) -> Packets:
        """The packets of the mean of some curves, with their gaps taken as zero."""
        total = np.zeros(len(self.time_s))
        for some in _in_parts(curves, len(self.time_s)):
            values = self.values[some]
            total += np.where(np.isfinite(values), values, 0).sum(axis=0)
        return Packets.of_samples(self.time_s, total / len(curves))

    def require_span(self, window: Window, sign: int, kind: str) -> None:
        """Refuse lags that end inside a window."""
        low, high = sign * window.centre + np.array([-1, 1]) * window.half_length_s(3)
        if low < self.time_s[EDGE // 2] or high > self.time_s[-1 - EDGE // 2]:
            raise InputError(
                f"The {self.name} has lags from {self.time_s[0]:,g} to {self.time_s[-1]:,g} s. The "
                f"window ({window}) of a {kind!r} measurement needs {low:,.0f} to {high:,.0f} s, "
                f"and {EDGE // 2} samples more."
            )


@dataclass(frozen=True, eq=False)
class EvenBand:
    """Frequencies that start at zero."""

    omega: Array
    step_mhz: float


class Spectra(NamedTuple):
    """Some curves and their references over (curve, frequency); `curves` are their numbers."""

    curves: Array
    measured: Array
    reference: Array


class Windowed:
    """The curves that share a window, in one direction. `reference_of` is over all curves."""

    def __init__(
        self, measured: Curves, reference: Curves, reference_of: Array, window: Window, sign: int
    ) -> None:
        self.window = window
        self._measured = measured.towards(sign).around(window)
        self._reference = reference.towards(sign).around(window)
        self._reference_of = reference_of

    def whole(self, curves: Array) -> Array:
        """Whether each curve has something to measure, and neither it nor its reference a gap."""
        found = []
        for some in _in_parts(curves, len(self._measured.time_s)):
            own = self._measured.values[some]
            reference = self._reference.values[self._reference_of[some]]
            finite = np.isfinite(own).all(axis=1) & np.isfinite(reference).all(axis=1)
            found.append(finite & own.any(axis=1))
        return np.concatenate(found)

    @cached_property
    def band(self) -> EvenBand:
        """Frequencies up to the lower Nyquist frequency, so close that no lag wraps around."""
        both = self._measured, self._reference
        farthest = max(np.abs(x.time_s - self.window.centre).max() for x in both)
        period = 2.2 * max(farthest, self.window.half_length_s(7))
        top_mhz = 500 / max(x.cadence_s for x in both)
        if top_mhz > HIGH_MHZ:
            top_mhz = min(top_mhz, max(HIGH_MHZ, 4 * self._mean_frequency_mhz()))
        step_mhz = 1e3 / period
        count = int(top_mhz / step_mhz)
        lags = max(16 * count, *(len(x.time_s) for x in both))
        require_memory(48 * count * lags, "This window", "Use a shorter one.")
        return EvenBand(MHZ * step_mhz * np.arange(count), step_mhz)

    def spectra(self, curves: Array) -> Iterator[Spectra]:
        """The spectra of some curves, a few thousand at a time."""
        own_transform, reference_transform = map(self._transform, (self._measured, self._reference))
        for some in _in_parts(curves, len(self._measured.time_s)):
            distinct, which = np.unique(self._reference_of[some], return_inverse=True)
            reference = self._reference.values[distinct] @ reference_transform
            yield Spectra(some, self._measured.values[some] @ own_transform, reference[which])

    def ratios(self, curves: Array) -> tuple[Ratios, Array]:
        """z of `amplitudes` for one direction, and its denominator Σ W* C_ref in seconds.

        The noise of a covariance is the same at all lags. So the weights are slid to lags where the
        reference is quiet, and what they find there beyond the reference's own waves is noise.
        """
        lags, margin = self._measured.time_s - self.window.centre, self.window.half_length_s(1.5)
        slides = waves_at(self.band, np.linspace(lags[0] + margin, lags[-1] - margin, TRIED_LAGS))
        values, samples, denominators, quiet = [], [], [], None
        for some, measured, reference in self.spectra(curves):
            _, first, which = np.unique(
                self._reference_of[some], return_index=True, return_inverse=True
            )
            reference = reference[first]
            weights = travel_time_weights(self.band, reference, [self.window] * len(first), "plus")
            denominator = (weights * reference).sum(axis=1)
            weights /= denominator[:, None]
            own_waves = (weights * reference) @ slides
            if quiet is None:
                quiet = np.argsort(np.abs(own_waves).mean(axis=0))[:QUIET_LAGS]
            weighted = weights[which] * measured
            ratio = weighted.sum(axis=1, keepdims=True)
            values.append(ratio)
            samples.append(weighted @ slides[:, quiet] - ratio * own_waves[:, quiet][which])
            denominators.append(denominator[which])
        return Ratios(np.vstack(values), np.vstack(samples)[:, None]), np.concatenate(denominators)

    def _mean_frequency_mhz(self) -> float:
        some = np.nan_to_num(self._reference.values[:100])
        power = (np.abs(np.fft.rfft(some)) ** 2).sum(axis=0)
        frequency_mhz = 1e3 * np.fft.rfftfreq(some.shape[1], self._reference.cadence_s)
        return float(power @ frequency_mhz / (power.sum() or 1))

    def _transform(self, curves: Curves) -> Array:
        """C(ω) = ∫ C(t) exp(iωt) dt/2π as a matrix over (lag, frequency)."""
        count = len(curves.time_s)
        from_end = np.minimum(np.arange(count), np.arange(count)[::-1])
        taper = (1 + erf(5 * (from_end / EDGE - 0.4))) / 2
        waves = waves_at(self.band, -np.linspace(curves.time_s[0], curves.time_s[-1], count)).T
        waves[:, 0] /= 2  # Zero is the one frequency that has no negative twin.
        return (taper * curves.cadence_s / (2 * np.pi))[:, None] * waves


def _in_parts(curves: Array, lags: int) -> list[Array]:
    return np.array_split(curves, min(len(curves), 1 + len(curves) * lags // VALUES_AT_ONCE))
