"""From travel times to a flow, with its errors, averaging kernels and trade-off curve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...base.errors import InputError, warn
from ...base.limits import require_memory
from ...base.units import NHZ, Array
from ...physics.rays import trace_ray
from .bases import Basis, RotationBasis
from .data_fit import OUTLIER, WORST_MISFIT, fits_poorly, warn_of_poor_fit
from .estimates import (
    METHODS,
    Settings,
    Solution,
    checked_settings,
    decomposed,
    less_prior,
    named,
    warn_of_targets,
)
from .estimators import Decomposition, Whitened
from .knowledge import Constraint, FlowLike, constraint_equations, on_basis
from .labelled_rows import redescribed
from .matrix_arrays import MAP_LATITUDES, MAP_RADII, basis_of, matrix_array
from .observations import Observations
from .trade_offs import chosen_trade_off

ROUND_OFF = 1e-4
"""A matrix below this share of its usual size is empty. The kernels are in single precision."""
NOISELESS = 0.2
"""Data whose misfit is less than this have almost none of the noise that their errors state."""
MEDIAN_OF_NOISE = 0.6745
"""The median size of Gaussian noise, in units of its σ."""


def invert(
    matrix: xr.DataArray | xr.Dataset,
    travel_times: Any,
    noise: Any = None,
    *,
    method: str = "rls",
    trade_off: float | str = "likelihood",
    widths: tuple[float, float] | None = None,
    targets: ArrayLike | None = None,
    prior: FlowLike | None = None,
    constraints: Constraint | Sequence[Constraint] | None = None,
    bias_for: FlowLike | None = None,
) -> xr.Dataset:
    """Invert travel times for the field of the matrix's basis.

    Returns a Dataset with `u_theta` and `u_r` in m/s, or `rotation` in nHz, or a relative change,
    over (radius, latitude). Each has its noise as `…_error`, and with `bias_for` a `…_bias`. Trust
    them only where `resolved` is true. Over `pair`, `residual` and `outlier` judge the data.

    matrix: from `run.kernel_matrix`, or a saved one.
    travel_times: in seconds. A `MeasurementSet`, table or file that has them, whose rows are found
        in the matrix; or an array in the order of the matrix's rows, masked or NaN where missing.
        A series lies over further dimensions, such as (segment, pair), which the fields then get
        too. All its epochs are inverted with the same weights.
    noise: one error in s, an error for each travel time, or their covariance in s², as numbers or
        a file. That of `run.noise_covariance` or `run.noise_errors` may have more rows, in any
        order. For a series it is the noise of one epoch. By default the table's error_s.
    method: "rls" (regularised least squares) or "sola" (localised averages).
    trade_off: λ, or the rule that picks it: "likelihood", "l-curve", "gcv" or "discrepancy".
    widths: a length in R and an angle in °. They are the lengths of smoothing for least squares,
        and the σ of the Gaussian targets for SOLA.
    targets: the (radius, latitude) that get an averaging kernel.
    prior: the field that the penalty pulls towards, by default zero. Give {name: f(radius,
        latitude)}, an earlier inversion, or coefficients. The travel times stay the whole ones.
    constraints: a `Constraint` or a list of them, such as a measured surface flow.
    bias_for: a field in any form that `prior` takes. The bias is what this inversion would return
        if that were the truth and there were no noise, less that field.
    """
    result = unjudged_inversion(
        matrix,
        travel_times,
        noise,
        method=method,
        trade_off=trade_off,
        widths=widths,
        targets=targets,
        prior=prior,
        constraints=constraints,
        bias_for=bias_for,
    )
    warn_of_faults(result, targets_asked=targets is not None)
    return result


def unjudged_inversion(
    matrix: xr.DataArray | xr.Dataset,
    travel_times: Any,
    noise: Any,
    *,
    method: str = "rls",
    trade_off: float | str = "likelihood",
    widths: tuple[float, float] | None = None,
    targets: ArrayLike | None = None,
    prior: FlowLike | None = None,
    constraints: Constraint | Sequence[Constraint] | None = None,
    bias_for: FlowLike | None = None,
) -> xr.Dataset:
    """`invert` without `warn_of_faults`, for the steps of an iteration."""
    array = matrix_array(matrix)
    basis = basis_of(array)
    settings = checked_settings(basis, method, trade_off, widths, targets)
    if array.shape[1] != basis.size:
        raise InputError(f"The matrix has {array.shape[1]} of its {basis.size} columns; use all.")
    observed = Observations.of(array, travel_times, noise)
    times = observed.times
    _require_memory(basis, observed)
    used = redescribed(array[times.rows])
    _require_sensitivity(used, basis)

    start = np.zeros(basis.size) if prior is None else on_basis(basis, "prior", prior).coefficients
    truth = None if bias_for is None else on_basis(basis, "bias_for", bias_for)
    equations = less_prior(observed.equations(used.values), start)
    known = constraint_equations(basis, constraints)
    if known is not None:
        known = less_prior(known, start)
    system = decomposed(basis, equations, settings, constraints=known)
    chosen = _trade_off(system, equations, known, settings.trade_off)
    solution = Solution(basis, settings, system, chosen, start, _parity(used, basis), times.epochs)

    result = solution.dataset(truth)
    result.coords.update({name: x.variable for name, x in used.coords.items() if "pair" in x.dims})
    _add_data(result, solution, observed, used.values)
    _add_judgement(result, solution, observed, equations)
    making = {key: value for key, value in used.attrs.items() if key not in ("units", "created")}
    data = f"{len(times.rows):,} travel times"
    if times.epochs is not None:
        data += f" in each of {system.epochs:,} epochs"
        result.attrs["series_dims"] = " ".join(map(str, times.epochs.dims))
    result.attrs = making | result.attrs
    result.attrs |= {
        "description": f"{data}, {METHODS[method]}; {basis}",
        "used_rows": len(times.rows),
        "missing_rows": times.count - len(times.rows),
        "constraints": 0 if known is None else len(known.data),
    }
    if prior is not None:
        result["prior_coefficients"] = "coefficient", start
    return result


def warn_of_faults(result: xr.Dataset, targets_asked: bool) -> None:
    """Warn if the times contradict their errors, or resolve less than they were asked to.

    A poor fit brings heavy smoothing about, so it is named in place of that.
    """
    series_dims = result["residual"].dims[:-1]

    def describe(*index: int) -> str:
        row = result.isel(dict(zip(result["residual"].dims, index, strict=True)))
        ends = [f"({row[f'lat_{x}']:.4g}°, {row[f'lon_{x}']:.4g}°)" for x in "ab"]
        epoch = "".join(f"{dim} {i}, " for dim, i in zip(series_dims, index, strict=False))
        return f"{epoch}row {row['given_row']:d}, {' → '.join(ends)}, {row['observed']:.4g} s"

    residuals, misfit = result["residual"].values, result.attrs["data_misfit"]
    if fits_poorly(residuals, misfit):
        advice = "Put NaN for fill values, and check the unit and the errors. See `residual`."
        warn_of_poor_fit(residuals, describe, "travel times", advice, misfit)
    elif _is_drowned_by_its_errors(result):
        warn(
            f"The travel times scatter by only {misfit:.2g} of their errors, as if they had no "
            f"noise. The rule {result.attrs['trade_off_rule']!r} then hardly smooths, and the "
            "errors of the result exceed its values. For a forecast, add noise to the times or "
            "give trade_off as a number. For measured times, check the unit of the errors."
        )
    elif not result["resolved"].any():
        warn(
            f"These travel times resolve {result.attrs['field']} nowhere: every averaging kernel "
            "is too broad or too weak, so the map can be much further off than its errors. That "
            "happens with few distances or latitudes, with noise above the signal, or with too "
            "large a trade-off."
        )
    if targets_asked:
        warn_of_targets(result)


def _is_drowned_by_its_errors(result: xr.Dataset) -> bool:
    """Whether a rule has chosen λ for data with far less noise than their errors say."""
    if result.attrs["trade_off_rule"] == "given" or result.attrs["data_misfit"] > NOISELESS:
        return False
    name = result.attrs["field"]
    return bool(result[f"{name}_error"].median() > np.abs(result[name]).max())


def _trade_off(
    system: Decomposition, equations: Whitened, known: Whitened | None, rule: float | str
) -> float:
    """λ by a rule. For a series, the lesser of those for the single epochs and for their mean.

    The signal of one day is far below its noise. The λ that suits such an epoch would smooth the
    flow away, and no mean over the epochs could bring it back.
    """
    if system.epochs == 1 or not isinstance(rule, str):
        return chosen_trade_off(system, rule)
    gain = np.sqrt(system.epochs)  # It gives the mean a noise of unit size.
    mean = replace(equations, data=gain * equations.data.mean(axis=1))
    if known is not None:
        known = replace(known, data=gain * known.data)
    for_mean = chosen_trade_off(system.with_data(mean, known), rule)
    try:
        return min(for_mean, chosen_trade_off(system, rule))
    except InputError:  # The L-curve of noisy epochs has no corner.
        return for_mean


def _add_data(
    result: xr.Dataset, solution: Solution, observed: Observations, matrix: Array
) -> None:
    times = observed.times
    position = {"long_name": "Position among the travel times that were given, from 0"}
    result.coords["given_row"] = "pair", times.positions, position
    result["observed"] = (*solution.over_epochs(("pair",), times.values), named("Travel time", "s"))
    result["observed_error"] = "pair", observed.errors, named("Error of the travel time", "s")
    if "coefficients" in result:
        coefficients = result["coefficients"]
        dims = (*coefficients.dims[:-1], "pair")
        predicted = coefficients.values @ matrix.T
        result["predicted"] = dims, predicted, named("Predicted travel time", "s")


def _add_judgement(
    result: xr.Dataset, solution: Solution, observed: Observations, equations: Whitened
) -> None:
    """The residuals of the data, their rms in units of the noise, and the outliers."""
    system = solution.system
    residuals, misfit = _residuals(system, equations, solution.settings, solution.trade_off)
    dims, surprises = solution.over_epochs(("pair",), observed.surprises(residuals))
    # Gross outliers drag the fit away from good data, so the limit rises with the usual residual.
    usual = np.nanmedian(np.abs(surprises)) / MEDIAN_OF_NOISE
    limit = OUTLIER * (usual if usual > WORST_MISFIT else 1)
    outlier = np.abs(surprises) > limit
    result["residual"] = dims, surprises, named("Residual / its error", "1")
    result["outlier"] = dims, outlier, {"long_name": f"Residual beyond {limit:.3g} errors"}
    result.attrs |= {"data_misfit": misfit, "outliers": int(outlier.sum())}


def _residuals(
    system: Decomposition, equations: Whitened, settings: Settings, trade_off: float
) -> tuple[Array, float]:
    """The whitened residuals of a fit by least squares, and their rms.

    The data are not to blame for what smoothing leaves unfitted. So with SOLA, or if the user's
    trade-off fits poorly, they are those of the most likely trade-off.
    """
    expected = system.epochs * (equations.noise_chi_squared or len(equations.data))

    def at(value: float) -> tuple[Array, float]:
        residuals = system.residuals(equations, value)
        return residuals, float(np.sqrt((residuals**2).sum() / expected))

    if not settings.averaged and not fits_poorly(*(own := at(trade_off))):
        return own
    return at(min(trade_off, chosen_trade_off(system, "likelihood")))


def _parity(matrix: xr.DataArray, basis: Basis) -> int:
    """1 or −1 if only fields that are even or odd about the equator are sought, and else 0."""
    if isinstance(basis, RotationBasis) and basis.symmetric:
        return 1
    if "row_antisymmetric" in matrix.coords and matrix["row_antisymmetric"].all():
        return -1
    return 0


def _require_memory(basis: Basis, observed: Observations) -> None:
    rows, times = len(observed.times.rows), observed.times.values
    solving = 40 * basis.size * (rows + 2 * basis.size + 6000) + 8 * observed.noise.size
    maps = 8 * (len(basis.names) + 2) * MAP_RADII * MAP_LATITUDES * (times.size // rows)
    advice = "Use fewer pairs or epochs, or a smaller basis."
    require_memory(solving + maps + 64 * times.size, "This inversion", advice)


def _require_sensitivity(matrix: xr.DataArray, basis: Basis) -> None:
    """Refuse rows that are all round-off, against what ray theory gives for a uniform field."""
    if not np.isfinite(matrix.values).all():
        raise InputError("The matrix is not finite.")
    ray = trace_ray(basis.model, float(np.clip(matrix["distance_deg"].median(), 1, 120)))
    seconds_per_speed = ray.time_s / (1e3 * ray.phase_speed_km_s)
    usual = {
        "u_theta": seconds_per_speed,
        "rotation": seconds_per_speed * NHZ * basis.model.radius_m,
        "sound_speed": ray.time_s,
        "density": ray.time_s / 100,
    }.get(basis.names[0], 10.0)
    share = np.abs(matrix.values).sum(axis=1).max() / usual
    if share <= ROUND_OFF:
        raise InputError(
            f"These travel times do not feel {basis.names[0]}: the matrix is {share:.0e} of its "
            "usual size, which is round-off. A meridional flow needs north–south pairs, and "
            "rotation east–west ones. Flows cancel in a 'mean', and sound speed in a 'difference'."
        )
