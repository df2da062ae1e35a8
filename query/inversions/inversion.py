"""From travel times to a flow, with its errors, averaging kernels and trade-off curve."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...base.arguments import checked_axis
from ...base.errors import InputError, require_choice
from ...base.limits import require_memory
from ...base.units import Array
from .bases import FIELDS, Basis
from .estimators import CHOICES, Decomposition, Localiser, chosen_trade_off, smoothing_norm
from .matrix_arrays import basis_of, dual_factors, map_axes, matrix_array
from .observations import Observations

METHODS = {"rls": "regularised least squares", "sola": "SOLA"}
WIDTHS = {"rls": (0.1, 20.0), "sola": (0.03, 8.0)}
MAX_TARGETS = 500
MAP = ("radius", "latitude")


def invert(
    matrix: xr.DataArray | xr.Dataset,
    travel_times: Any,
    noise: Any = None,
    *,
    method: str = "rls",
    trade_off: float | str = "likelihood",
    widths: tuple[float, float] | None = None,
    targets: ArrayLike | None = None,
) -> xr.Dataset:
    """Invert travel times by regularised least squares ("rls") or by "sola".

    `travel_times` is an array with one value in seconds for each row of the matrix, NaN where
    missing, or a table or file that names its pairs. `noise` is one error, an error for each
    travel time, or their covariance, as numbers or a file; by default the table's error_s.

    `trade_off` is λ, or the rule that picks it: "likelihood", "l-curve", "gcv" or "discrepancy".
    `widths` are a length in R and an angle in degrees: the lengths of smoothing for least squares,
    and the σ of the Gaussian targets for SOLA. `targets` are the (radius, latitude) that get an
    averaging kernel.
    """
    array = matrix_array(matrix)
    basis = basis_of(array)
    widths, places = checked_settings(basis, method, trade_off, widths, targets)
    if array.shape[1] != basis.size:
        raise InputError(f"The matrix has {array.shape[1]} of its {basis.size} columns; use all.")
    seen = Observations.of(array, travel_times, noise)
    needed = 40 * basis.size * (len(seen.rows) + 2 * basis.size + 6000) + 8 * seen.noise.size
    require_memory(needed, "This inversion", "Use fewer pairs or a smaller basis.")
    used = array[seen.rows]
    if not np.abs(used.values).max() > 0:
        raise InputError("The matrix is zero or not finite, so these pairs say nothing.")
    norm = smoothing_norm(basis, widths if method == "rls" else (0.0, 0.0))
    parts = Decomposition.of(used.values, seen, norm)
    solver = _Solver(basis, parts, Localiser(basis, parts, widths) if method == "sola" else None)
    along, across = solver.factors(basis.names[0], *places.T)
    functionals = np.einsum("it,jt->tij", along, across).reshape(len(places), -1)
    chosen = chosen_trade_off(parts, trade_off) if isinstance(trade_off, str) else float(trade_off)

    attrs = {key: value for key, value in array.attrs.items() if key not in ("units", "created")}
    attrs |= {
        "kind": "inversion",
        "long_name": "Inversion",
        "description": f"{len(seen.rows):,} travel times, {METHODS[method]}; {basis}",
        "method": method,
        "chosen_trade_off": chosen,
        "trade_off_rule": trade_off if isinstance(trade_off, str) else "given",
        "widths": np.array(widths),
        "fields": " ".join(basis.names),
        "table_variables": " ".join(f"{name} {name}_error" for name in basis.names),
        "used_rows": len(seen.rows),
        "missing_rows": seen.missing,
    }
    places_of_pairs = {name: x.variable for name, x in used.coords.items() if x.dims == ("pair",)}
    result = xr.Dataset(coords=map_axes(basis) | places_of_pairs, attrs=attrs)
    result["observed"] = "pair", seen.times, _named("Travel time", "s")
    result["observed_error"] = "pair", seen.errors, _named("Error of the travel time", "s")
    solver.add_maps(result, chosen)
    solver.add_targets(result, chosen, places, functionals)
    solver.add_curve(result, chosen, functionals)
    if method == "rls":
        solver.add_coefficients(result, chosen, used)
    return result


def checked_settings(
    basis: Basis, method: str, trade_off: Any, widths: Any, targets: Any
) -> tuple[tuple[float, float], Array]:
    """The widths, and the targets over (target, radius or latitude), with their defaults."""
    require_choice("method", method, METHODS)
    if isinstance(trade_off, str):
        require_choice("trade_off", trade_off, CHOICES)
    elif not (isinstance(trade_off, int | float | np.number) and 1e-100 < trade_off < 1e100):
        raise InputError(
            f"trade_off = {trade_off!r} must be a number above zero, or a rule's name."
        )
    sizes = checked_axis(
        "widths", WIDTHS[method] if widths is None else widths, 1e-4, 180, "in R and °"
    )
    if len(sizes) != 2 or sizes[0] > 1:
        raise InputError(
            f"widths = {widths!r} must be a length up to 1 R, and an angle in degrees."
        )
    if targets is None:
        radii = basis.bottom + (min(basis.top, 1) - basis.bottom) * np.array([2 / 3, 5 / 6, 1 / 2])
        targets = [(r, latitude) for r in radii.round(4) for latitude in (30, 0, -30)]
    try:
        places = np.array(targets, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        places = np.empty(0)
    if places.shape[1:] != (2,) or not 0 < len(places) <= MAX_TARGETS:
        raise InputError(
            f"targets must be 1 to {MAX_TARGETS} of (radius, latitude), as [(0.9, 30)]."
        )
    checked_axis("A target's radius", places[:, 0], basis.bottom, basis.top, "the basis's range")
    checked_axis("A target's latitude", places[:, 1], -90, 90, "in degrees")
    return (float(sizes[0]), float(sizes[1])), places


def _named(long_name: str, units: str) -> dict[str, str]:
    return {"long_name": long_name, "units": units}


class _Solver:
    """Either method, and the variables that it adds to a result."""

    def __init__(self, basis: Basis, parts: Decomposition, sola: Localiser | None) -> None:
        self.basis, self.parts, self.sola = basis, parts, sola
        self.label, self.unit = FIELDS[basis.names[0]]

    def factors(self, name: str, radius: Array, latitude: Array) -> tuple[Array, Array]:
        """What is estimated, for each radial and each angular function: a value, or a mean."""
        if self.sola:
            return self.sola.targets(name, radius, latitude)
        return self.basis.radial(name, radius), self.basis.angular(name, latitude)

    def weights(self, measure: Any, trade_off: float) -> Array:
        """Weights on the data for a linear `measure`, which maps (coefficient, n) to (…, n)."""
        values = measure(self.parts.modes)
        if self.sola:
            return self.sola.weights(values, measure(self.sola.uniform[:, None])[..., 0], trade_off)
        return self.parts.weights(values, trade_off)

    def add_maps(self, result: xr.Dataset, trade_off: float) -> None:
        for name in self.basis.names:
            along, across = self.factors(name, result["radius"].values, result["latitude"].values)

            def on_map(columns: Array, along: Array = along, across: Array = across) -> Array:
                by_radius = along.T @ columns.reshape(len(along), -1)
                return across.T @ by_radius.reshape(len(by_radius), len(across), -1)

            weights, (label, unit) = self.weights(on_map, trade_off), FIELDS[name]
            result[name] = MAP, weights @ self.parts.data, _named(label, unit)
            result[f"{name}_error"] = MAP, self.parts.errors(weights), _named("Error, 1σ", unit)

    def add_targets(
        self, result: xr.Dataset, trade_off: float, places: Array, functionals: Array
    ) -> None:
        weights = self.weights(functionals.__matmul__, trade_off)
        along, across = dual_factors(self.basis, result["radius"].values, result["latitude"].values)
        rows = weights @ self.parts.responses
        kernels = along.T @ rows.reshape(len(places), len(along), -1) @ across
        result.coords["target_radius"] = "target", places[:, 0], _named("Radius", "R")
        result.coords["target_latitude"] = "target", places[:, 1], _named("Latitude", "degree")
        result["estimate"] = "target", weights @ self.parts.data, _named(self.label, self.unit)
        result["estimate_error"] = "target", self.parts.errors(weights), _named("Error", self.unit)
        result["averaging_kernel"] = ("target", *MAP), kernels, _named("Averaging kernel", "1")
        result["resolution"] = ("target", "coefficient"), rows

    def add_curve(self, result: xr.Dataset, trade_off: float, functionals: Array) -> None:
        tried = np.union1d(self.parts.trade_offs, [trade_off])
        if self.sola:
            misfit, size = self.sola.curve(functionals, tried)
            names = "Relative misfit of the averaging kernels", "Rms error at the targets"
        else:
            misfit, size, fitted = self.parts.curve(tried)
            names = "Rms misfit of the travel times / σ", "Roughness"
            result.attrs["fitted_parameters"] = float(fitted[tried == trade_off][0])
        result.coords["trade_off"] = "trade_off", tried, {"long_name": "Trade-off λ"}
        result["curve_misfit"] = "trade_off", misfit, _named(names[0], "1")
        result["curve_size"] = "trade_off", size, _named(names[1], self.unit)
        result.attrs["misfit"] = float(misfit[tried == trade_off][0])

    def add_coefficients(self, result: xr.Dataset, trade_off: float, used: xr.DataArray) -> None:
        weights = self.parts.weights(self.parts.modes, trade_off)
        values, covariance = weights @ self.parts.data, weights @ self.parts.covariance @ weights.T
        result["coefficients"] = "coefficient", values, _named("Coefficient", self.unit)
        result["coefficient_covariance"] = ("coefficient", "other_coefficient"), covariance
        result["predicted"] = "pair", used.values @ values, _named("Predicted travel time", "s")
