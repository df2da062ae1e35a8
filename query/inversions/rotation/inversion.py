"""The rotation rate Ω(r, θ) from the odd a-coefficients of observed modes."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ....base.arguments import whole_number
from ....base.errors import InputError, warn
from ....base.limits import require_memory
from ....base.units import Array
from ...modes.eigenmodes import ModelLike, as_model
from ..bases import RotationBasis, SplittingBasis
from ..data_fit import fits_poorly, warn_of_poor_fit
from ..estimates import MAP, METHODS, Solution, checked_settings, named, warn_of_targets
from ..resolution import resolution_variables
from .conventions import MAX_INDEX
from .dates import decimal_year, table_dates
from .equations import basis_kernels
from .fitting import RotationProblem
from .suspicions import warn_of_conventions
from .tables import Splittings, TableLike, comparable, read_splittings

OUTLIER = 5.0
"""A coefficient is an outlier if the fit misses it by more than this many of its errors."""
GROSS_OUTLIER = 50.0
"""Real tables have some outliers. Only one beyond this many errors brings a warning by itself."""
WIDTHS = {"rls": (0.1, 40.0), "sola": (0.03, 8.0)}
ZONAL_WIDTHS = {"rls": (1.0, 40.0), "sola": (0.01, 4.0)}
FEATURE_SIZES = {"rls": (0.04, 15.0), "sola": (0.03, 10.0)}
ZONAL_FEATURE_SIZES = {"rls": (0.04, 8.0), "sola": (0.03, 8.0)}
"""In R and °, the sizes of the features that the coefficients are asked to resolve."""
TARGETS = [(r, latitude) for r in (0.9, 0.7, 0.98) for latitude in (30, 0, 60)]
USUALLY_RESOLVED = {"radius": (0.7, 0.99), "latitude": (0.0, 60.0)}
"""Where a table of the Sun's medium degrees resolves the rotation."""
LEAST_RESOLVED_SHARE = 0.4


def invert_rotation(
    mode_table: TableLike | Sequence[TableLike],
    model: ModelLike = "model-s",
    *,
    count: int | None = None,
    degrees: ArrayLike | None = None,
    band_mhz: tuple[float, float] | None = None,
    reject_above: float | None = None,
    gravity: str = "full",
    atmosphere: str = "free-surface",
    splines: int = 28,
    bottom: float = 0.3,
    method: str = "rls",
    trade_off: float | str = "likelihood",
    widths: tuple[float, float] | None = None,
    targets: ArrayLike | None = None,
    convention: str | Sequence[str | None] | None = None,
    dates: Any = None,
    zonal_trade_off: float | str | None = None,
    zonal_widths: tuple[float, float] | None = None,
) -> xr.Dataset:
    """The part of a star's rotation that is symmetric about the equator, from its a-coefficients.

    The result has `rotation` and `rotation_error`, the sidereal Ω/2π in nHz over (radius,
    latitude). Trust them only where `resolved` is true. It has the averaging kernels and trade-off
    curve of `invert`. Over (j, mode) it has `observed`, `observed_error` and `predicted` in nHz,
    `residual` in units of the error, `outlier` and `used`.

    Of several tables, each coefficient that at least two have is used. `rotation` is then their
    mean. `zonal_flow` is each table's difference from it, in nHz over (table, radius, latitude),
    with `zonal_flow_error` and `zonal_flow_resolved`. The variables over (j, mode) gain the axis
    `table`, but for `used`, which has `used_in_table` beside it. Tables that are dated have the
    coordinates `date` and `year`.

    mode_table: a file or a table with a1_nhz, a1_error_nhz, a3_nhz, …, or a list of them.
    model: the star, as a `StellarModel`, "model-s" or a file.
    count: the last a-coefficient to use, by default the table's last.
    degrees: use only the modes of these l.
    band_mhz: use only the modes within (low, high), in mHz.
    reject_above: leave out coefficients that the fit misses by more than this many errors. By
        default all are used, and those beyond 5 errors are marked as outliers.
    gravity: the physics of the modes: "full", "cowling", or "none", which has no Coriolis force.
    atmosphere: their top, "free-surface" or "exponential".
    splines: the number of cubic B-splines in radius.
    bottom: the radius in units of R below which the rate does not change with depth.
    method: "rls" for regularised least squares, or "sola".
    trade_off: λ, or the rule that picks it: "likelihood", "l-curve", "gcv" or "discrepancy".
    widths: a length in R and an angle in °. For least squares they weigh the smoothing in radius
        and latitude, by default (0.1, 40). For SOLA they are the targets' σ, by default (0.03, 8).
    targets: the (radius, latitude) that get an averaging kernel.
    convention: that of the tables, or a list with one for each, if it is not that of HMI and MDI.
        It is any of "synodic", "retrograde-m", "uhz" and "legendre"; see `convert_splittings`.
    dates: one for each table, as "2010-04-30" or 2010.33. By default they come from the names: a
        date, or the number of the first day, as in hmi.6328.36.
    zonal_trade_off: λ or its rule for the zonal flows, by default `trade_off`.
    zonal_widths: their `widths`. By default they are those, if given, and otherwise (1, 40)
        for least squares and (0.01, 4) for SOLA.
    """
    if count is not None:
        count = whole_number("count", count, 1, MAX_INDEX + 1)
    if reject_above is not None and not (isinstance(reject_above, Real) and reject_above >= 2):
        raise InputError(f"reject_above = {reject_above!r} must be a number of errors, 2 or more.")
    star = as_model(model)
    data = read_splittings(mode_table, count, degrees, band_mhz, convention)
    observed_on = table_dates(data.names, dates)
    if len(data.names) == 1 and (zonal_trade_off is not None or zonal_widths is not None):
        raise InputError("zonal_trade_off and zonal_widths are for zonal flows, of several tables.")
    basis = SplittingBasis(star, splines, len(data.j), bottom, symmetric=True)
    default_targets = [x for x in TARGETS if basis.bottom <= x[0] <= basis.top] or None
    places = default_targets if targets is None else targets
    settings = checked_settings(basis, method, trade_off, widths, places, WIDTHS, FEATURE_SIZES)
    zonal = checked_settings(
        basis,
        method,
        trade_off if zonal_trade_off is None else zonal_trade_off,
        widths if zonal_widths is None else zonal_widths,
        places,
        ZONAL_WIDTHS,
        ZONAL_FEATURE_SIZES,
    )
    _require_memory(basis, data)

    kernels, in_model = basis_kernels(data, basis, atmosphere, gravity)
    usable = comparable(np.isfinite(data.values) & in_model)
    for name, has_a1 in zip(data.names, usable[:, 0], strict=True):
        if np.count_nonzero(has_a1) < 2:
            raise InputError(f"{name}: fewer than two usable modes have an a1.")
    warn_of_conventions(data, star, kernels, usable)

    problem = RotationProblem(basis, data, kernels)
    judging = [settings, zonal]
    if settings.averaged:  # SOLA fits no data, so least squares finds the residuals.
        defaults = WIDTHS["rls"], ZONAL_WIDTHS["rls"]
        judging = [checked_settings(basis, "rls", "likelihood", x, places) for x in defaults]
    fit = problem.fit_without_outliers(usable, judging[0], judging[1], reject_above or np.inf)
    predicted = np.where(usable, problem.predicted(fit), np.nan)
    if settings.averaged:
        fit = problem.fit(fit.used, settings, zonal, fit.means)

    result = fit.mean.dataset()
    if fit.zonal:
        _add_zonal_flows(result, fit.zonal)
    _add_data(result, data, predicted, fit.used, reject_above or OUTLIER)
    if observed_on:
        _add_dates(result, observed_on)
    result.attrs |= {"model": star.name, "gravity": gravity, "atmosphere": atmosphere}
    result.attrs |= {"frame": "sidereal", "constraints": 0}

    residuals = np.where(fit.used, (data.values - predicted) / data.errors, np.nan)
    if fits_poorly(residuals, outlier=GROSS_OUTLIER):
        advice = "Look at `residual`; reject_above=5 (--reject-above 5) leaves outliers out."
        warn_of_poor_fit(residuals, data.described, "coefficients", advice, outlier=GROSS_OUTLIER)
    else:
        _warn_if_little_is_resolved(result)
    if targets is not None:
        warn_of_targets(result)
    return result


def _require_memory(basis: RotationBasis, data: Splittings) -> None:
    solving = 40 * basis.size * (2 * basis.size + 8000)
    kernels = 8 * basis.splines * data.values[0].size
    for_each_table = kernels + 48 * basis.size**2
    needed = solving + 2 * kernels + len(data.names) * for_each_table
    require_memory(needed, "This inversion", "Use fewer splines or tables, or a lower count.")


def _add_zonal_flows(result: xr.Dataset, solutions: list[Solution]) -> None:
    radius, latitude = result["radius"].values, result["latitude"].values
    flows, errors, misfits = [], [], []
    for solution in solutions:
        estimator = solution.on_map("rotation", radius, latitude)
        flows.append(estimator.values)
        errors.append(estimator.change.errors)
        misfits.append(solution.misfit_on_map(radius, latitude))
    dims = ("table", *MAP)
    result["zonal_flow"] = dims, np.array(flows), named("Ω/2π less its mean", "nHz")
    result["zonal_flow_error"] = dims, np.array(errors), named("Error, 1σ", "nHz")
    result.update(resolution_variables(dims, np.array(misfits), "zonal_flow_"))
    result.attrs["table_variables"] += " zonal_flow zonal_flow_error zonal_flow_resolved"
    result.attrs |= {
        "zonal_trade_off": solutions[0].trade_off,
        "zonal_trade_off_rule": solutions[0].settings.rule,
        "zonal_widths": np.array(solutions[0].settings.widths),
    }


def _add_dates(result: xr.Dataset, dates: list[Any]) -> None:
    if "table" not in result.dims:
        result.attrs["date"] = dates[0].isoformat()
        return
    result.coords["date"] = "table", [date.isoformat() for date in dates], {"long_name": "Date"}
    result.coords["year"] = "table", [decimal_year(date) for date in dates], named("Year", "1")


def _add_data(
    result: xr.Dataset, data: Splittings, predicted: Array, used: Array, limit: float
) -> None:
    """The coefficients and their fit. `predicted` and `used` are over (table, j, mode)."""
    residual = (data.values - predicted) / data.errors
    outlier = np.abs(residual) > limit
    modes = {name: column.to_numpy() for name, column in data.modes.items()}
    dims = "table", "j", "mode"
    variables = {
        "observed": (dims, data.values, named("a-coefficient", "nHz")),
        "observed_error": (dims, data.errors, named("Error of the a-coefficient", "nHz")),
        "predicted": (dims, predicted, named("Predicted a-coefficient", "nHz")),
        "residual": (dims, residual, named("(Observed − predicted) / error", "1")),
        "outlier": (dims, outlier, {"long_name": f"Residual beyond {limit:g} errors"}),
        "used": (dims[1:], used.any(axis=0), {"long_name": "Used in the inversion"}),
        "used_in_table": (dims, used, {"long_name": "Used for this table"}),
    }
    coords: dict[str, Any] = {
        "table": data.names,
        "j": ("j", data.j, named("Index of the a-coefficient", "1")),
        "degree": ("mode", modes["degree"], named("Degree l", "1")),
        "radial_order": ("mode", modes["radial_order"], named("Radial order n", "1")),
        "nu_uhz": ("mode", modes["nu_uhz"], named("Frequency", "µHz")),
    }
    fitted, source = xr.Dataset(variables, coords), f"{len(data.names)} tables"
    if len(data.names) == 1:
        fitted, source = fitted.isel(table=0, drop=True).drop_vars("used_in_table"), data.names[0]
    result.update(fitted)
    coefficients, used_modes = used.any(axis=0).sum(), used.any(axis=(0, 1)).sum()
    result.attrs |= {
        "kind": "rotation_inversion",
        "long_name": "Rotation rate",
        "description": f"{source}: {coefficients:,} odd coefficients to a{data.j[-1]} of "
        f"{used_modes:,} modes, {METHODS[result.attrs['method']]}",
        "chi_squared": float(np.mean(residual[used] ** 2)),
        "outlier_limit": float(limit),
        "outliers": int(outlier.sum()),
        "rejected": int(np.count_nonzero(outlier & ~used)),
    }


def _warn_if_little_is_resolved(result: xr.Dataset) -> None:
    (low, high), (equator, highest) = USUALLY_RESOLVED.values()
    radii = np.linspace(max(low, float(result["radius"][0])), high, 30)
    region = result["resolved"].sel(radius=radii, method="nearest")
    share = float(region.sel(latitude=slice(equator, highest)).mean())
    if share < LEAST_RESOLVED_SHARE:
        warn(
            f"These coefficients resolve only {share:.0%} of the region from {low} to {high} R and "
            f"up to {highest:g}° of latitude, where a table of the Sun usually resolves most. "
            "Where `resolved` is false, the rate can be much further off than its errors. Depth "
            "needs a wide range of degrees, and latitude the coefficients to a5 at least."
        )
