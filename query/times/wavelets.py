"""Gabor wavelets, fitted to many covariances at once.

    f(t) = A exp(−(t − t_g)²/(2s²)) cos(ω₀(t − t_p)) = exp(a + bx + cx²) cos(kx − φ),

with x the lag from the window's centre, in units of the window's length. The second form stays
well posed for a wave train that outlasts the window. The fit minimises ∫ w (C − f)² dt.
"""

import numpy as np

from ...base.units import Array
from .measurement import Band, lags_within, waves_at
from .windows import Window

MAX_STEPS = 200


def wavelet_delays(
    band: Band, measured: Array, reference: Array, window: Window, guess_s: Array
) -> Array:
    """t_p of each covariance less that of its reference, on the crest nearest to `guess_s`."""
    time_s, unit = lags_within(band, window), window.half_length_s(1)
    waves, shape, x = waves_at(band, time_s), window(time_s), (time_s - window.centre) / unit
    fits = []
    for spectrum in (reference, measured):
        signal, rate = spectrum @ waves, (band.omega * unit * spectrum) @ waves
        size = np.sqrt(np.abs(signal) ** 2 @ shape / shape.sum())[:, None]
        signal, rate = (y / np.where(size > 0, size, np.nan) for y in (signal, rate))
        start, middle = _first_guess(x, shape, signal, rate)
        fits.append((*_fitted(x, shape, signal.real, start).T[3:], middle))
    (k, phase, middle), (other_k, other_phase, _) = fits
    crest = _crest(k, phase, middle)
    return unit * (_crest(other_k, other_phase, crest + guess_s / unit) - crest)


def _crest(k: Array, phase: Array, near: Array) -> Array:
    return (phase + 2 * np.pi * np.rint((k * near - phase) / (2 * np.pi))) / k


def _first_guess(x: Array, shape: Array, signal: Array, rate: Array) -> tuple[Array, Array]:
    """(a, b, c, k, φ) from the moments of an analytic signal, and the x of its centroid."""
    power = shape * np.abs(signal) ** 2 / shape.sum()
    middle, k = power @ x, (signal.conj() * rate).real @ shape / shape.sum()
    spread = 4 * (power @ x**2 - middle**2)
    envelope = np.exp(x * (middle[:, None] - x / 2) / spread[:, None])
    overlap = (signal * envelope * np.exp(1j * k[:, None] * x)) @ shape / (envelope**2 @ shape)
    start = [np.log(np.abs(overlap)), middle / spread, -0.5 / spread, k, np.angle(overlap)]
    return np.column_stack(start), middle


def _fitted(x: Array, shape: Array, curves: Array, start: Array) -> Array:
    """Levenberg–Marquardt over (curve, parameter), for all curves together; NaN where it fails."""
    powers, root = np.array([np.ones_like(x), x, x**2, -1j * x, np.full(len(x), 1j)]), shape**0.5

    def wavelets(parameters: Array) -> Array:
        exponent = parameters @ powers
        return root * np.exp(np.minimum(exponent.real, 50) + 1j * exponent.imag)

    found, damping = start.copy(), np.full(len(start), 1e-3)
    rows, curves = np.flatnonzero(np.isfinite(start).all(axis=1)), root * curves
    for _ in range(MAX_STEPS):
        now = wavelets(found[rows])
        slopes, residual = (now[:, None] * powers).real, curves[rows] - now.real
        normal = slopes @ slopes.swapaxes(1, 2)
        normal += np.eye(5) * (damping[rows, None, None] * normal + 1e-30)
        step = np.linalg.solve(normal, slopes @ residual[..., None])[..., 0]
        after = curves[rows] - wavelets(found[rows] + step).real
        better = (after**2).sum(axis=1) <= (1 + 1e-13) * (residual**2).sum(axis=1)
        found[rows[better]] += step[better]
        damping[rows] = np.maximum(damping[rows] * np.where(better, 0.3, 10), 1e-9)
        if not len(rows := rows[np.abs(step).max(axis=1) > 1e-10]):
            break
    found[rows] = np.nan
    return found
