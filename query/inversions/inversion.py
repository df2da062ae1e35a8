"""From travel times to a flow, with its errors, averaging kernels and trade-off curve."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...base.errors import InputError
from ...base.limits import require_memory
from ...base.units import NHZ
from ...physics.rays import trace_ray
from .bases import Basis
from .estimates import METHODS, checked_settings, estimate, named
from .knowledge import Constraint, FlowLike
from .labelled_rows import redescribed
from .matrix_arrays import basis_of, matrix_array
from .observations import Observations

ROUND_OFF = 1e-4
"""A matrix below this share of its usual size is empty. The kernels are in single precision."""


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
    over (radius, latitude). Each has its noise as `…_error`, and with `bias_for` a `…_bias`.

    matrix: from `run.kernel_matrix`, or a saved one.
    travel_times: in seconds. A `MeasurementSet`, table or file that has them, whose rows are found
        in the matrix; or an array in the order of the matrix's rows, with NaN where missing.
    noise: one error in s, an error for each travel time, or their covariance in s², as numbers or
        a file. By default the table's error_s.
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
    array = matrix_array(matrix)
    basis = basis_of(array)
    checked_settings(basis, method, trade_off, widths, targets)
    if array.shape[1] != basis.size:
        raise InputError(f"The matrix has {array.shape[1]} of its {basis.size} columns; use all.")
    seen = Observations.of(array, travel_times, noise)
    needed = 40 * basis.size * (len(seen.rows) + 2 * basis.size + 6000) + 8 * seen.noise.size
    require_memory(needed, "This inversion", "Use fewer pairs or a smaller basis.")
    used = redescribed(array[seen.rows])
    _require_sensitivity(used, basis)
    result = estimate(
        basis,
        seen.equations(used.values),
        method=method,
        trade_off=trade_off,
        widths=widths,
        targets=targets,
        prior=prior,
        constraints=constraints,
        bias_for=bias_for,
    )
    making = {key: value for key, value in used.attrs.items() if key not in ("units", "created")}
    result.attrs = making | result.attrs
    result.attrs |= {
        "description": f"{len(seen.rows):,} travel times, {METHODS[method]}; {basis}",
        "used_rows": len(seen.rows),
        "missing_rows": seen.missing,
    }
    result.coords.update({name: x.variable for name, x in used.coords.items() if "pair" in x.dims})
    result["observed"] = "pair", seen.times, named("Travel time", "s")
    result["observed_error"] = "pair", seen.errors, named("Error of the travel time", "s")
    if "coefficients" in result:
        predicted = used.values @ result["coefficients"].values
        result["predicted"] = "pair", predicted, named("Predicted travel time", "s")
    return result


def _require_sensitivity(matrix: xr.DataArray, basis: Basis) -> None:
    """Refuse rows that are all round-off, against what ray theory gives for a uniform field."""
    if not np.isfinite(matrix.values).all():
        raise InputError("The matrix is not finite.")
    ray = trace_ray(basis.model, float(np.clip(matrix["distance_deg"].median(), 1, 120)))
    carried = ray.time_s / (1e3 * ray.phase_speed_km_s)
    usual = {
        "u_theta": carried,
        "rotation": carried * NHZ * basis.model.radius_m,
        "sound_speed": ray.time_s,
        "density": ray.time_s / 100,
    }.get(basis.names[0], 10.0)
    if not (share := np.abs(matrix.values).sum(axis=1).max() / usual) > ROUND_OFF:
        raise InputError(
            f"These travel times do not feel {basis.names[0]}: the matrix is {share:.0e} of its "
            "usual size, which is round-off. A meridional flow needs north–south pairs, and "
            "rotation east–west ones. Flows cancel in a 'mean', and sound speed in a 'difference'."
        )
