"""The rotation rate Ω(r, θ) from the odd a-coefficients of observed modes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...base.arguments import whole_number
from ...base.errors import InputError, warn
from ...base.limits import require_memory
from ...base.units import Array
from ..modes.eigenmodes import ModelLike, as_model
from ..modes.mode_comparison import KEYS, modes_of_table
from ..modes.mode_sets import splitting_kernels
from .bases import RotationBasis
from .estimates import MAP, METHODS, checked_settings, estimate, named
from .estimators import Whitened
from .smoothing import curvature_norm
from .splitting_data import MAX_INDEX, SplittingEquations, Splittings, TableLike, read_splittings

OUTLIER = 5.0
"""A coefficient is an outlier if the fit misses it by more than this many of its errors."""
SMOOTHING = (0.1, 40.0)
MAX_ROUNDS = 12
WORST_MISFIT = 2.0
TARGETS = [(r, latitude) for r in (0.9, 0.7, 0.98) for latitude in (30, 0, 60)]
Estimator = Callable[..., xr.Dataset]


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
) -> xr.Dataset:
    """The part of a star's rotation that is symmetric about the equator, from its a-coefficients.

    The result has `rotation` and `rotation_error`, Ω/2π in nHz over (radius, latitude), and the
    averaging kernels and trade-off curve of `invert`. Over (j, mode) it has `observed`,
    `observed_error` and `predicted` in nHz, `residual` in units of the error, `outlier` and `used`.

    Of several tables, only the coefficients that all have are used. `rotation` is then their mean,
    and `zonal_flow` and `zonal_flow_error`, in nHz over (table, radius, latitude), are each table's
    difference from it. The variables over (j, mode) gain the axis `table`.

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
    """
    if count is not None:
        count = whole_number("count", count, 1, MAX_INDEX + 1)
    if reject_above is not None and not (isinstance(reject_above, Real) and reject_above >= 2):
        raise InputError(f"reject_above = {reject_above!r} must be a number of errors, 2 or more.")
    star, data = as_model(model), read_splittings(mode_table, count, degrees, band_mhz)
    basis = RotationBasis(star, splines, len(data.j), bottom, symmetric=True)
    if targets is None:
        targets = [x for x in TARGETS if bottom <= x[0] <= basis.top] or None
    if widths is None and method == "rls":
        widths = SMOOTHING
    checked_settings(basis, method, trade_off, widths, targets)
    needed = 40 * basis.size * (2 * basis.size + 8000) + 24 * splines * data.shared.size
    require_memory(needed, "This inversion", "Use fewer splines, or a lower count.")

    kernels, known = _kernels(data, basis, atmosphere, gravity)
    usable = data.shared & known
    if np.count_nonzero(usable[0]) < 2:
        raise InputError(f"{', '.join(data.names)}: fewer than two usable modes have an a1.")
    plain = partial(estimate, basis, targets=targets, norm=curvature_norm)
    asked = partial(plain, method=method, trade_off=trade_off, widths=widths)
    # SOLA gives no coefficients, so the residuals are those of least squares in any case.
    fit = asked if method == "rls" else partial(plain, widths=SMOOTHING)
    used = usable
    for remaining in range(MAX_ROUNDS, -1, -1):
        equations = SplittingEquations(kernels, data.typical_errors, used)
        result, coefficients = _inverted(fit, equations, data)
        predicted = np.where(usable, np.einsum("jms,tsj->tjm", kernels, coefficients), np.nan)
        residual = (data.values - predicted) / data.errors
        worst = np.where(usable, np.abs(residual).max(axis=0), 0)
        # A gross outlier drags the fit away from good data, so the largest go first.
        kept = usable & (worst <= max(reject_above or np.inf, worst[used].max() / 4))
        if reject_above is None or (kept == used).all() or not remaining or not kept[0].any():
            break
        used = kept
    if method != "rls":
        result = _inverted(asked, equations, data)[0]
    _add_data(result, data, predicted, residual, used, reject_above or OUTLIER)
    result.attrs |= {"model": star.name, "gravity": gravity, "atmosphere": atmosphere}
    return result


def _kernels(
    data: Splittings, basis: RotationBasis, atmosphere: str, gravity: str
) -> tuple[Array, Array]:
    """The a_j of each basis function over (j, mode, spline), and which modes the model has."""
    modes = modes_of_table(basis.model, data.modes, atmosphere, gravity)
    places = {key: i for i, key in enumerate(zip(modes.degree, modes.radial_order, strict=True))}
    rows = np.array([places.get(tuple(key), -1) for key in data.modes[KEYS].to_numpy().tolist()])
    known = rows >= 0
    if (lacking := ~known & data.shared.any(axis=0)).any():
        degree, order = data.modes[KEYS].to_numpy()[lacking][0]
        warn(
            f"{modes!r} lacks {lacking.sum():,} of the table's modes, such as l = {degree}, "
            f"n = {order}. They are not used."
        )
    ratio = np.median(modes.nu_uhz[rows[known]] / data.modes["nu_uhz"].to_numpy()[known])
    if abs(ratio - 1) > 0.03:
        warn(
            f"The frequencies of {basis.model.name} differ from the table's by {ratio - 1:+.0%}. "
            "Is it a model of the same star, and are the radial orders right?"
        )
    kernels = splitting_kernels(modes, lambda r: basis.radial("rotation", r).T, data.j)
    kernels *= basis.amplitudes("rotation")[:, None, None]
    return kernels[:, rows], known


def _inverted(
    solve: Estimator, equations: SplittingEquations, data: Splittings
) -> tuple[xr.Dataset, Array]:
    """The result, and for least squares each table's coefficients over (table, spline, j)."""

    def coefficients(result: xr.Dataset) -> Array:
        return np.asarray(result.get("coefficients", np.zeros(len(data.j)))).reshape(
            -1, len(data.j)
        )

    if (tables := len(data.names)) == 1:
        result = solve(equations.whitened(data.values[0]))
        return result, coefficients(result)[None]
    # The mean has less noise than any table, and would ask for too little smoothing.
    sizes = np.log(data.errors[:, equations.used]).mean(axis=1)
    typical = solve(equations.whitened(data.values[np.argsort(sizes)[tables // 2]])).attrs
    solve = partial(solve, trade_off=typical["chosen_trade_off"])
    mean, variance = data.values.mean(axis=0), data.typical_errors**2 / tables
    result = solve(equations.whitened(mean, variance))
    result.attrs["trade_off_rule"] = typical["trade_off_rule"]
    changes, each = [], []
    for values, errors in zip(data.values, data.errors, strict=True):
        seen: Whitened = equations.whitened(values - mean, errors**2 * (1 - 2 / tables) + variance)
        change = solve(seen)
        changes.append([change["rotation"].values, change["rotation_error"].values])
        each.append(coefficients(result) + coefficients(change))
    flow, error = np.swapaxes(changes, 0, 1)
    result["zonal_flow"] = ("table", *MAP), flow, named("Ω/2π less its mean", "nHz")
    result["zonal_flow_error"] = ("table", *MAP), error, named("Error, 1σ", "nHz")
    result.attrs["table_variables"] += " zonal_flow zonal_flow_error"
    return result, np.array(each)


def _add_data(
    result: xr.Dataset,
    data: Splittings,
    predicted: Array,
    residual: Array,
    used: Array,
    limit: float,
) -> None:
    several, outlier = len(data.names) > 1, np.abs(residual) > limit
    coords: dict[str, Any] = {
        "j": ("j", data.j, named("Index of the a-coefficient", "1")),
        "degree": ("mode", data.modes["degree"].to_numpy(), named("Degree l", "1")),
        "radial_order": (
            "mode",
            data.modes["radial_order"].to_numpy(),
            named("Radial order n", "1"),
        ),
        "nu_uhz": ("mode", data.modes["nu_uhz"].to_numpy(), named("Frequency", "µHz")),
    } | ({"table": data.names} if several else {})
    axes, part = (("table", "j", "mode"), slice(None)) if several else (("j", "mode"), 0)
    variables = {
        "observed": (axes, data.values[part], named("a-coefficient", "nHz")),
        "observed_error": (axes, data.errors[part], named("Error of the a-coefficient", "nHz")),
        "predicted": (axes, predicted[part], named("Predicted a-coefficient", "nHz")),
        "residual": (axes, residual[part], named("(Observed − predicted) / error", "1")),
        "outlier": (axes, outlier[part], {"long_name": f"Residual beyond {limit:g} errors"}),
        "used": (("j", "mode"), used, {"long_name": "Used in the inversion"}),
    }
    result.update(xr.Dataset(variables, coords))
    misfit = float(np.sqrt(np.mean(residual[:, used] ** 2)))
    rejected = int(np.count_nonzero(np.isfinite(residual).all(axis=0) & ~used))
    source = f"{len(data.names)} tables" if several else data.names[0]
    modes = int(used.any(axis=0).sum())
    result.attrs |= {
        "kind": "rotation_inversion",
        "long_name": "Rotation rate",
        "description": f"{source}: {used.sum():,} odd coefficients to a{data.j[-1]} of {modes:,} "
        f"modes, {METHODS[result.attrs['method']]}",
        "chi_squared": misfit**2,
        "outlier_limit": float(limit),
        "outliers": int(outlier.sum()),
        "rejected": rejected,
    }
    largest = np.where(used, np.abs(residual), 0)
    if misfit > WORST_MISFIT or largest.max() > 10 * OUTLIER:
        table, j, mode = np.unravel_index(largest.argmax(), largest.shape)
        warn(
            f"The fit misses the coefficients by {misfit:.3g} errors rms, and a{data.j[j]} of l = "
            f"{data.modes['degree'][mode]}, n = {data.modes['radial_order'][mode]} in "
            f"{data.names[table]} by {largest.max():.3g}. The map may be further off than its "
            "errors say. Look at `residual`; reject_above=5 (--reject-above 5) leaves outliers out."
        )
