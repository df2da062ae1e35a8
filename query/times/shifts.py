"""The shift τ that minimises ∫ w [C(t) − C_ref(t − τ)]² dt, and the wave cycle that it lies in.

The misfit has a minimum in every period, and only the envelope of the packet tells them apart.
Noise does so far sooner than it moves a minimum. So a noisy curve keeps to the cycle that is
expected of it, unless its own evidence for another is overwhelming.
"""

from typing import NamedTuple

import numpy as np

from ...base.units import Array
from .measurement import Band, lags_within, waves_at
from .windows import Window

SEARCHED_PERIODS = 1.5
"""How many wave periods a shift is looked for, in either direction."""
EVIDENCE = 10.0
"""The logarithm of the likelihood ratio that proves one cycle against another."""
MAX_STEPS = 30


class Cycles(NamedTuple):
    """For each curve: a shift in the chosen cycle, and whether the curve itself proves that cycle.

    It is `halfway` if it lies so far from the expected shift that the next cycle is about as near.
    """

    shift_s: Array
    proven: Array
    halfway: Array


class ShiftFit:
    """Covariances and their references over (curve, frequency), compared on a grid of shifts."""

    def __init__(self, band: Band, measured: Array, reference: Array, window: Window) -> None:
        size = np.abs(reference).max(axis=1, keepdims=True)
        self._omega = band.omega
        self._reference = reference / size
        power = (np.abs(self._reference) ** 2).sum(axis=0)
        self.period_s = 2 * np.pi * power.sum() / (power @ band.omega)
        time_s = lags_within(band, window, SEARCHED_PERIODS * self.period_s)
        self._waves = waves_at(band, time_s)
        self._window = window(time_s)
        self._curve = (measured / size @ self._waves).real

        self._tried_s = self.period_s * np.linspace(-SEARCHED_PERIODS, SEARCHED_PERIODS, 145)
        windowed = (self._window * self._curve) @ self._waves.T
        # Over (curve, shift): ∫ w C(t) C_ref(t − τ) dt, and ∫ w C_ref(t − τ)² dt.
        self._overlap = (self._reference * windowed @ self._delays(self._tried_s).T).real
        squared = (self._reference @ self._waves).real ** 2
        self._energy = squared @ window(time_s[:, None] + self._tried_s)

    def best_tried_s(self) -> Array:
        """The shift on the grid with the least misfit."""
        return self._tried_s[np.argmin(self._energy - 2 * self._overlap, axis=1)]

    def cycles(self, expected_s: float, noise: float) -> Cycles:
        """The cycle of each curve, given the noise of its phase in radians.

        The misfit is taken at the best amplitude, since a wrong one would favour the cycles that
        move the packet into the window or out of it.
        """
        own_energy = self._curve**2 @ self._window
        correlation = self._overlap / np.sqrt(self._energy * own_energy[:, None])
        misfit = 1 - correlation * np.abs(correlation)
        # A curve that the reference fits closely cannot have much noise.
        variance = min(noise**2, float(np.quantile(_least(misfit), 0.9)))
        needed = 2 * EVIDENCE * variance
        elsewhere = np.abs(self._tried_s - expected_s) > self.period_s / 2
        chosen = np.argmin(misfit + np.where(elsewhere, needed, 0), axis=1)
        shift_s = self._tried_s[chosen]
        other_cycle = np.abs(self._tried_s - shift_s[:, None]) > self.period_s / 2
        runner_up = np.where(other_cycle, misfit, np.inf).min(axis=1)
        proven = runner_up - misfit[np.arange(len(chosen)), chosen] >= needed
        return Cycles(shift_s, proven, np.abs(shift_s - expected_s) > 0.35 * self.period_s)

    def refined(self, start_s: Array) -> Array:
        """The nearest minimum of the misfit, by Newton's method; NaN where it finds none."""
        shift_s, active = start_s.copy(), np.arange(len(start_s))
        longest_step = self.period_s / 16
        for _ in range(MAX_STEPS):
            moved = self._reference[active] * self._delays(shift_s[active])
            value = (moved @ self._waves).real
            slope = (1j * self._omega * moved @ self._waves).real
            bend = (-(self._omega**2) * moved @ self._waves).real
            residual = self._curve[active] - value
            slope_squared = slope**2 @ self._window
            curvature = slope_squared - (bend * residual) @ self._window
            curvature = np.maximum(curvature, 0.05 * slope_squared)
            step = (slope * residual) @ self._window / curvature
            shift_s[active] += np.clip(step, -longest_step, longest_step)
            active = active[np.abs(step) > 1e-7 * self.period_s]
            if not len(active):
                break
        shift_s[active] = np.nan
        return np.where(np.abs(shift_s) < SEARCHED_PERIODS * self.period_s, shift_s, np.nan)

    def _delays(self, shift_s: Array) -> Array:
        """exp(iωτ) over (shift, frequency)."""
        return np.exp(1j * np.outer(shift_s, self._omega))


def _least(misfit: Array) -> Array:
    """Each curve's least misfit between the tried shifts, from a parabola through three of them."""
    middle = 1 + misfit[:, 1:-1].argmin(axis=1)
    before, lowest, after = (misfit[np.arange(len(middle)), middle + k] for k in (-1, 0, 1))
    curvature = np.maximum(before - 2 * lowest + after, 1e-12)
    return np.maximum(lowest - (before - after) ** 2 / (8 * curvature), 0)
