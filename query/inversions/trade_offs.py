"""The trade-off λ between resolution and noise: its curves, and the rules that choose it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from ...base.errors import InputError, require_choice
from ...base.units import Array
from .estimators import Decomposition

RULES = ("likelihood", "l-curve", "gcv", "discrepancy")
POINTS_PER_DECADE = 20
CURVE_DECADES = 7
"""How far below the largest singular value λ is tried. The kernels are in single precision."""

Systems = Decomposition | Sequence[Decomposition]
"""One set of equations, or several independent ones that are to share their λ."""


@dataclass(frozen=True, eq=False)
class FitCurve:
    """The fit by least squares at each λ. The sums run over all systems and epochs.

    trade_offs: the values of λ.
    chi_squared: the sum of the squared whitened residuals.
    squared_norm: the sum of |c|².
    parameters: the number of parameters that are in effect fitted.
    log_determinant: the sum of ln(1 + s²/λ²) over the penalised singular fields.
    noise_chi_squared: the χ² that noise alone would give.
    free_parameters: the number of fields without penalty.
    """

    trade_offs: Array
    chi_squared: Array
    squared_norm: Array
    parameters: Array
    log_determinant: Array
    noise_chi_squared: float
    free_parameters: int

    @property
    def misfit(self) -> Array:
        """The rms of the residuals, in units of their errors."""
        return np.asarray(np.sqrt(self.chi_squared / self.noise_chi_squared))


def require_trade_off(trade_off: Any) -> None:
    """Refuse what is neither a value of λ nor the name of a rule."""
    if isinstance(trade_off, str):
        require_choice("trade_off", trade_off, RULES)
    elif not (isinstance(trade_off, int | float | np.number) and 1e-100 < trade_off < 1e100):
        raise InputError(
            f"trade_off = {trade_off!r} must be a number above zero, or a rule's name."
        )


def tried_trade_offs(systems: Systems) -> Array:
    """The values of λ along a trade-off curve."""
    largest = max(system.scale for system in _listed(systems))
    points = CURVE_DECADES * POINTS_PER_DECADE + 1
    return largest * np.logspace(0.5 - CURVE_DECADES, 0.5, points)


def fit_curve(systems: Systems, trade_offs: Array) -> FitCurve:
    """How well least squares fits the data at these λ, and with how large a field."""
    chi_squared, squared_norm, parameters, log_determinant = np.zeros((4, len(trade_offs)))
    noise_chi_squared, free_parameters = 0.0, 0
    for system in _listed(systems):
        epochs = system.epochs
        data = system.data.reshape(-1, epochs)[system.penalised]
        power = (np.abs(data) ** 2).sum(axis=1)
        squared = system.singular[system.penalised] ** 2
        damping = trade_offs[:, None] ** 2
        free = np.count_nonzero(~system.penalised)

        chi_squared += (damping / (squared + damping)) ** 2 @ power
        chi_squared += epochs * system.outside_chi_squared
        squared_norm += squared / (squared + damping) ** 2 @ power
        parameters += epochs * (free + (squared / (squared + damping)).sum(axis=1))
        log_determinant += epochs * np.log1p(squared / damping).sum(axis=1)
        noise_chi_squared += epochs * system.noise_chi_squared
        free_parameters += epochs * int(free)
    return FitCurve(
        trade_offs,
        chi_squared,
        squared_norm,
        parameters,
        log_determinant,
        noise_chi_squared,
        free_parameters,
    )


def target_curve(system: Decomposition, targets: Array, trade_offs: Array) -> tuple[Array, Array]:
    """For SOLA at these λ: the rms relative distance of the kernels from their targets, and the
    rms error of the estimates. `targets` are rows over (target, coefficient).
    """

    def squared_size(rows: Array) -> Array:
        return (solve_triangular(system.norm_root, rows.T, lower=True) ** 2).sum(axis=0)

    in_fields, free = targets @ system.fields, ~system.penalised
    beside_free = targets - in_fields[:, free] @ system.responses[free]
    within_reach = (in_fields[:, system.penalised] ** 2).sum(axis=1)
    out_of_reach = np.maximum(squared_size(beside_free) - within_reach, 0)
    whole = squared_size(targets)
    distances, errors = [], []
    for trade_off in trade_offs:
        estimator = system.estimator(lambda _: in_fields, trade_off)
        missed = ((estimator.weights * system.singular - in_fields) ** 2).sum(axis=1)
        distances.append(np.mean((missed + out_of_reach) / whole))
        errors.append(np.mean(estimator.errors**2))
    return np.sqrt(distances), np.sqrt(errors)


def chosen_trade_off(systems: Systems, rule: float | str) -> float:
    """λ by one of the `RULES`, or the number that is given in place of a rule."""
    if not isinstance(rule, str):
        return float(rule)
    curve = fit_curve(systems, tried_trade_offs(systems))
    if not curve.squared_norm.all():
        return float(curve.trade_offs[-1])
    rules = {
        "likelihood": _by_likelihood,
        "l-curve": _by_corner,
        "gcv": _by_cross_validation,
        "discrepancy": _by_discrepancy,
    }
    return float(rules[rule](curve))


def _listed(systems: Systems) -> Sequence[Decomposition]:
    return [systems] if isinstance(systems, Decomposition) else systems


def _by_likelihood(curve: FitCurve) -> float:
    """The λ that makes the data most probable (Wahba's generalised maximum likelihood).

    The coefficients are taken as Gaussian with covariance P⁻¹/λ², and the noise's size as free.
    """
    freedom = curve.noise_chi_squared - curve.free_parameters
    penalised_misfit = curve.chi_squared + curve.trade_offs**2 * curve.squared_norm
    cost = freedom * np.log(penalised_misfit) + curve.log_determinant
    return curve.trade_offs[np.argmin(cost)]


def _by_cross_validation(curve: FitCurve) -> float:
    freedom = np.maximum(curve.noise_chi_squared - curve.parameters, 1e-9)
    return curve.trade_offs[np.argmin(curve.misfit / freedom)]


def _by_discrepancy(curve: FitCurve) -> float:
    """The λ at which the misfit equals the noise."""
    if curve.misfit[0] > 1:
        raise InputError(
            "No trade-off fits the data within their errors: the least misfit is "
            f"{curve.misfit[0]:.3g} σ. Enlarge the basis or the errors, or choose the trade-off by "
            "likelihood."
        )
    return np.exp(np.interp(1, curve.misfit, np.log(curve.trade_offs)))


def _by_corner(curve: FitCurve) -> float:
    """The L-curve's greatest curvature, among the points where it turns clearly flatter."""
    x, y = np.log(curve.misfit), np.log(curve.squared_norm) / 2
    dx, dy = np.gradient(x), np.gradient(y)
    curvature = (dx * np.gradient(dy) - dy * np.gradient(dx)) / (np.hypot(dx, dy) + 1e-4) ** 3

    def slope_to(other: Array) -> Array:
        return np.abs(y[other] - y) / (np.abs(x[other] - x) + 1e-12)

    point = np.arange(len(x))
    before = np.maximum(point - POINTS_PER_DECADE, 0)
    after = np.minimum(point + POINTS_PER_DECADE, len(x) - 1)
    turns_flatter = slope_to(before) > np.maximum(1, 8 * slope_to(after))
    inside = (point >= POINTS_PER_DECADE) & (after - point >= POINTS_PER_DECADE // 2)
    corners = turns_flatter & inside
    if not corners.any():
        raise InputError(
            "The L-curve has no corner: the data hold either no noise or too little signal. "
            "Choose the trade-off by likelihood, or give it as a number."
        )
    return curve.trade_offs[np.argmax(np.where(corners, curvature, -np.inf))]
