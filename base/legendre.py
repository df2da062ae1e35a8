"""The angular basis: Legendre functions P̄_lm with ∫ P̄² d(cos θ) = 1.

There is no Condon–Shortley sign, and P̄_l,−m = P̄_lm.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.special import legendre_p_all, roots_legendre

from .compiled import compiled
from .units import Array

# P̄_mm ∝ sin^m θ underflows long before the degrees it seeds become negligible, so the recurrence
# starts this much too high. That carries it safely past degree 2,000.
_HEADROOM = 1e280


@compiled
def _fill_order(order: int, cos: Array, sin: Array, value: Array, slope: Array) -> None:
    """Write P̄_lm and ∂_θ P̄_lm for l = m, m + 1, … into arrays over (degree, point)."""
    norm = 0.5
    for k in range(1, order + 1):
        norm *= (2 * k + 1) / (2 * k)
    seed = np.sqrt(norm) * _HEADROOM
    half = (order - 1) // 2 if order else 0
    lower = seed * sin**half * sin ** (order - 1 - half) if order else np.zeros_like(sin)
    now = lower * sin if order else np.full_like(sin, seed)
    now_slope = order * cos * lower
    before, before_slope = np.zeros_like(sin), np.zeros_like(sin)
    step = 0.0
    for row in range(value.shape[0]):
        l = order + row + 1
        next_step = np.sqrt((l * l - order * order) / (4.0 * l * l - 1))
        inverse = 1 / next_step
        for i in range(len(cos)):
            p, dp = now[i], now_slope[i]
            # Negligible values become zeros: denormal numbers would slow every later product.
            value[row, i] = p * (1 / _HEADROOM) if abs(p) > 1e-18 * _HEADROOM else 0.0
            slope[row, i] = dp * (1 / _HEADROOM) if abs(dp) > 1e-18 * _HEADROOM else 0.0
            now[i] = (cos[i] * p - step * before[i]) * inverse
            now_slope[i] = (cos[i] * dp - sin[i] * p - step * before_slope[i]) * inverse
            before[i], before_slope[i] = p, dp
        step = next_step


def legendre_and_slope(order: int, max_degree: int, colatitude: ArrayLike) -> tuple[Array, Array]:
    """P̄_lm(cos θ) and ∂_θ P̄_lm, over (degree from |m| to `max_degree`, colatitude)."""
    theta = np.atleast_1d(np.asarray(colatitude, dtype=float))
    value, slope = np.empty((2, max(max_degree - abs(order) + 1, 0), len(theta)))
    _fill_order(abs(int(order)), np.cos(theta), np.sin(theta), value, slope)
    return value, slope


def legendre(order: int, max_degree: int, colatitude: ArrayLike) -> Array:
    """P̄_lm(cos θ) over (degree from |m| to `max_degree`, colatitude)."""
    return legendre_and_slope(order, max_degree, colatitude)[0]


@compiled
def _fill_table(cos: float, sin: float, steps: Array, value: Array, slope: Array) -> None:
    """The recurrence of `_fill_order` at one colatitude, with the inner loop over orders."""
    now, now_slope, before, before_slope = np.zeros((4, len(value)))
    diagonal, diagonal_slope = np.sqrt(0.5) * _HEADROOM, 0.0
    for l in range(len(value)):
        now[l], now_slope[l] = diagonal, diagonal_slope
        step, inverse, row, slope_row = steps[0, l], steps[1, l + 1], value[l], slope[l]
        for m in range(l + 1):
            p, dp = now[m], now_slope[m]
            row[m] = p * (1 / _HEADROOM) if abs(p) > 1e-12 * _HEADROOM else 0.0
            slope_row[m] = dp * (1 / _HEADROOM) if abs(dp) > 1e-12 * _HEADROOM else 0.0
            now[m] = (cos * p - step[m] * before[m]) * inverse[m]
            now_slope[m] = (cos * dp - sin * p - step[m] * before_slope[m]) * inverse[m]
            before[m], before_slope[m] = p, dp
        lower = np.sqrt((2 * l + 3) / (2 * l + 2)) * diagonal if abs(diagonal) > 1e-280 else 0.0
        diagonal, diagonal_slope = lower * sin, (l + 1) * cos * lower


@lru_cache(maxsize=4)
def _steps(max_degree: int) -> Array:
    """sqrt((l² − m²)/(4l² − 1)) and its inverse, over (2, degree, order)."""
    l, m = np.ogrid[: max_degree + 2, : max_degree + 1]
    step = np.sqrt(np.maximum(l**2 - m**2, 0) / np.abs(4.0 * l**2 - 1))
    return np.array([step, np.divide(1, step, out=np.zeros_like(step), where=step > 0)])


def legendre_table(max_degree: int, colatitude: float, dtype: DTypeLike = float) -> Array:
    """P̄_lm and ∂_θ P̄_lm at one colatitude, over (2, degree, order ≥ 0); zero where m > l."""
    table = np.zeros((2, max_degree + 1, max_degree + 1), dtype)
    _fill_table(np.cos(colatitude), np.sin(colatitude), _steps(max_degree), *table)
    return table


def off_axis(colatitude: ArrayLike) -> Array:
    """Colatitudes a hair away from the poles, where P̄/sin θ then takes its limit."""
    return np.clip(colatitude, 1e-7, np.pi - 1e-7)


def zonal_weights(max_degree: int, distance: ArrayLike) -> Array:
    """(2l + 1)/(4π) P_l(cos Θ) over (degree, distance in radians): the sum over all orders."""
    theta = np.atleast_1d(np.asarray(distance, dtype=float))
    degree = np.arange(max_degree + 1)
    # SciPy's recurrence spares a plain covariance query the start-up of the compiler.
    return (2 * degree[:, None] + 1) / (4 * np.pi) * legendre_p_all(max_degree, np.cos(theta))[0]


@lru_cache(maxsize=32)
def gauss_colatitudes(count: int) -> tuple[Array, Array]:
    """Colatitudes from south to north, and weights for ∫ d(cos θ), exact to degree 2 count − 1."""
    cos, weights = roots_legendre(count)
    return np.arccos(cos), weights
