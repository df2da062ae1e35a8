"""Gabor wavelets, fitted to many covariances at once.

    f(t) = A exp(−(t − t_g)²/(2s²)) cos(ω₀(t − t_p)) = exp(a + bx + cx²) cos(kx − φ),

with x the lag from the window's centre, in units of the window's length. The second expression is
well posed for a wave train that outlasts the window. The fit minimises ∫ w (C − f)² dt.
"""

from typing import NamedTuple

import numpy as np

from ...base.units import Array
from .measurement import Band, lags_within, waves_at
from .windows import Window

MAX_STEPS = 200


class Wavelets(NamedTuple):
    """For each curve: k and φ of its fit, and the x of the centroid of its windowed power."""

    frequency: Array
    phase: Array
    centroid: Array

    def crest_near(self, x: Array) -> Array:
        """The x of the nearest crest."""
        cycle = np.rint((self.frequency * x - self.phase) / (2 * np.pi))
        return (self.phase + 2 * np.pi * cycle) / self.frequency


def wavelet_delays(
    band: Band, measured: Array, reference: Array, window: Window, guess_s: Array
) -> Array:
    """t_p of each covariance less that of its reference, on the crest nearest to `guess_s`."""
    unit_s = window.half_length_s(1)
    distinct, which = np.unique(reference, axis=0, return_inverse=True)
    expected = _wavelets(band, distinct, window)
    crest = expected.crest_near(expected.centroid)[which]
    own_crest = _wavelets(band, measured, window).crest_near(crest + guess_s / unit_s)
    return unit_s * (own_crest - crest)


def _wavelets(band: Band, spectra: Array, window: Window) -> Wavelets:
    """Fit covariances over (curve, frequency)."""
    time_s, unit_s = lags_within(band, window), window.half_length_s(1)
    x = (time_s - window.centre) / unit_s
    weights = window(time_s)
    waves = waves_at(band, time_s)
    signal = spectra @ waves
    times_frequency = (band.omega * unit_s * spectra) @ waves
    size = np.sqrt(np.abs(signal) ** 2 @ weights / weights.sum())[:, None]
    size[size == 0] = np.nan
    start, centroid = _first_guess(x, weights, signal / size, times_frequency / size)
    parameters = _fitted(x, weights, signal.real / size, start)
    return Wavelets(parameters[:, 3], parameters[:, 4], centroid)


def _first_guess(
    x: Array, weights: Array, signal: Array, times_frequency: Array
) -> tuple[Array, Array]:
    """(a, b, c, k, φ) from the moments of an analytic signal, and the x of its centroid.

    `times_frequency` is the signal of the spectrum times the frequency.
    """
    shares = weights / weights.sum()
    power = shares * np.abs(signal) ** 2
    centroid = power @ x
    k = (signal.conj() * times_frequency).real @ shares
    spread = 4 * (power @ x**2 - centroid**2)
    envelope = np.exp(x * (centroid[:, None] - x / 2) / spread[:, None])
    overlap = (signal * envelope * np.exp(1j * k[:, None] * x)) @ weights / (envelope**2 @ weights)
    start = [np.log(np.abs(overlap)), centroid / spread, -0.5 / spread, k, np.angle(overlap)]
    return np.column_stack(start), centroid


def _fitted(x: Array, weights: Array, curves: Array, start: Array) -> Array:
    """Levenberg–Marquardt over (curve, parameter), for all curves together; NaN where it fails."""
    # The wavelet is the real part of exp(parameters @ terms).
    terms = np.array([np.ones_like(x), x, x**2, -1j * x, np.full(len(x), 1j)])
    root_weights = np.sqrt(weights)
    weighted_curves = root_weights * curves

    def wavelets(parameters: Array) -> Array:
        exponent = parameters @ terms
        return root_weights * np.exp(np.minimum(exponent.real, 50) + 1j * exponent.imag)

    found = start.copy()
    damping = np.full(len(start), 1e-3)
    active = np.flatnonzero(np.isfinite(start).all(axis=1))
    for _ in range(MAX_STEPS):
        now = wavelets(found[active])
        slopes = (now[:, None] * terms).real
        residual = weighted_curves[active] - now.real
        normal = slopes @ slopes.swapaxes(1, 2)
        normal += np.eye(5) * (damping[active, None, None] * normal + 1e-30)
        step = np.linalg.solve(normal, slopes @ residual[..., None])[..., 0]
        after = weighted_curves[active] - wavelets(found[active] + step).real
        better = (after**2).sum(axis=1) <= (1 + 1e-13) * (residual**2).sum(axis=1)
        found[active[better]] += step[better]
        damping[active] = np.maximum(damping[active] * np.where(better, 0.3, 10), 1e-9)
        active = active[np.abs(step).max(axis=1) > 1e-10]
        if not len(active):
            break
    found[active] = np.nan
    return found
