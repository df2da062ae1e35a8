"""How observed waves differ from a run's: a smooth envelope on their power, and a background.

    observed power ≈ envelope(l, ν) × the run's power + background(l, ν).

The logarithms of both are splines in degree and frequency. They are fitted by the likelihood of a
periodogram, where the rings' filters pass. The run's ridges are first blurred as the patch blurs
the observed ones, and moved in frequency onto them: else the misfit would count as background.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.linalg import block_diag

from ...base.errors import InputError
from ...base.units import Array
from .power import WavePower

SPLINES = 7
"""How many there are along each axis."""
STIFFNESS = 1e-3
"""The weight of the splines' squared second differences, against the mean misfit of a point."""
STRETCHES = (1.0, 0.995, 0.99, 0.985, 0.98, 1.005, 1.01)
"""The ratios of the observed ridges' frequencies to the run's that are tried."""
PASSED = 0.05
"""The fit is made where some filter is above this share of its peak."""
MOST_POINTS = 6000


def fit_envelope(
    observed: WavePower, model: WavePower, filters: Sequence[Array]
) -> tuple[Array, Array]:
    """The envelope and the background over the model's (frequency, degree), in the model's unit.

    The filters lie over the same axes. The envelope is of order one.
    """
    observed = observed.at_whole_degrees()
    if observed.patch_deg is not None:
        model = model.blurred(observed.patch_deg)
    passed = np.max([np.abs(x) / np.abs(x).max() for x in filters], axis=0) > PASSED
    rows, degree = _points(observed, model, passed)
    frequency, seen = observed.frequency_mhz[rows], observed.values[rows, degree]
    spans = (frequency.min(), frequency.max()), (degree.min(), degree.max())
    design = _splines(frequency, spans[0])[:, :, None] * _splines(degree, spans[1])[:, None]
    design = design.reshape(len(seen), -1)

    curves = make_interp_spline(model.frequency_mhz, model.values, k=1)
    unique, row_of = np.unique(frequency, return_inverse=True)
    model_unit, seen_unit = model.values[passed].mean(), seen.mean()
    fits = []
    for stretch in STRETCHES:
        moved = np.clip(unique / stretch, *model.frequency_mhz[[0, -1]])
        expected = np.maximum(curves(moved)[row_of, degree] / model_unit, 1e-9)
        fits.append(_likeliest(np.maximum(seen / seen_unit, 1e-12), expected, design))
    coefficients = min(fits, key=lambda fit: fit[0])[1].reshape(2, SPLINES, SPLINES)

    in_frequency = _splines(model.frequency_mhz, spans[0])
    in_degree = _splines(model.degree, spans[1])
    envelope, background = np.exp(in_frequency @ coefficients @ in_degree.T)
    return envelope, model_unit * background


def _points(observed: WavePower, model: WavePower, passed: Array) -> tuple[Array, Array]:
    """The observed frequencies' numbers and the degrees at which the fit is made."""
    nearest = np.rint((observed.frequency_mhz - model.frequency_mhz[0]) / model.step_mhz)
    inside = np.flatnonzero((nearest >= 0) & (nearest < len(model.frequency_mhz)))
    rows, degree = np.nonzero(passed[nearest[inside].astype(int), : len(observed.degree)])
    if len(np.unique(rows)) < SPLINES or len(np.unique(degree)) < SPLINES:
        raise InputError(
            "The observed spectrum and the run share too few frequencies and degrees under the "
            "rings' filters to compare them. Use a longer observation, or wider filters."
        )
    # Fewer points are kept at high degrees, so that those do not outweigh the large rings' waves.
    chance = 1 / (degree + 100.0)
    kept = np.diff(np.floor(np.cumsum(chance) * MOST_POINTS / chance.sum()), prepend=0) > 0
    return inside[rows[kept]], degree[kept]


def _splines(x: Array, span: tuple[float, float]) -> Array:
    """Even cubic B-splines over (place, spline). They are constant outside the span."""
    knots = np.arange(-3, SPLINES + 1) / (SPLINES - 3)
    share = np.clip((x - span[0]) / (span[1] - span[0]), 0, 1)
    return np.asarray(BSpline.design_matrix(share, knots, 3).toarray())


def _likeliest(seen: Array, expected: Array, design: Array) -> tuple[float, Array]:
    """The least mean of ln(fit) + seen/fit with its coefficients, by Fisher's scoring."""
    bend = np.diff(np.eye(SPLINES), 2, axis=0)
    roughness = np.kron(bend.T @ bend, np.eye(SPLINES)) + np.kron(np.eye(SPLINES), bend.T @ bend)
    penalty = STIFFNESS * block_diag(roughness, roughness)

    def parts(coefficients: Array) -> tuple[Array, Array]:
        envelope, background = np.exp(coefficients.reshape(2, -1) @ design.T)
        return envelope * expected, background

    def cost(coefficients: Array) -> float:
        fit = sum(parts(coefficients))
        return float(np.mean(np.log(fit) + seen / fit) + coefficients @ penalty @ coefficients / 2)

    coefficients = np.repeat([0.0, -2.0], SPLINES**2)
    least = cost(coefficients)
    for _ in range(40):
        waves, background = parts(coefficients)
        fit = waves + background
        slopes = np.hstack([(waves / fit)[:, None] * design, (background / fit)[:, None] * design])
        gradient = slopes.T @ (1 - seen / fit) / len(seen) + penalty @ coefficients
        curvature = slopes.T @ slopes / len(seen) + penalty + 1e-6 * np.eye(len(penalty))
        step = -np.linalg.solve(curvature, gradient)
        step /= max(1, np.abs(step).max() / 3)
        while (tried := cost(coefficients + step)) > least and np.abs(step).max() > 1e-4:
            step /= 2
        coefficients, gain, least = coefficients + step, least - tried, tried
        if gain < 1e-5:
            break
    return least, coefficients
