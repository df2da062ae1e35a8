"""From whitened equations on a basis to maps, errors, averaging kernels and a trade-off curve."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...base.arguments import checked_axis
from ...base.errors import InputError, require_choice
from ...base.units import Array, Field
from ...physics.fields import evaluate
from .bases import FIELDS, Basis, RotationBasis
from .estimators import Decomposition, Whitened
from .knowledge import Constraint, FlowLike, constraint_equations, on_basis, point_rows
from .matrix_arrays import dual_factors, map_axes
from .smoothing import smoothing_norm, target_means, uniform_field
from .trade_offs import (
    chosen_trade_off,
    fit_curve,
    require_trade_off,
    target_curve,
    tried_trade_offs,
)

METHODS = {"rls": "regularised least squares", "sola": "SOLA"}
WIDTHS = {"rls": (0.1, 20.0), "sola": (0.03, 8.0)}
MAX_TARGETS = 500
MAP = ("radius", "latitude")

Measure = Callable[[Array], Array]
"""Linear quantities of some fields: it maps (coefficient, field) to (…, field)."""


def estimate(
    basis: Basis,
    seen: Whitened,
    *,
    method: str = "rls",
    trade_off: float | str = "likelihood",
    widths: tuple[float, float] | None = None,
    targets: ArrayLike | None = None,
    prior: FlowLike | None = None,
    constraints: Constraint | Sequence[Constraint] | None = None,
    bias_for: FlowLike | None = None,
    axes: Mapping[str, Any] | None = None,
    norm: Callable[[Basis, tuple[float, float]], Array] = smoothing_norm,
) -> xr.Dataset:
    """An inversion of any kind of data. See `invert` for the settings; `axes` are the map's."""
    widths, places = checked_settings(basis, method, trade_off, widths, targets)
    start = np.zeros(basis.size) if prior is None else on_basis(basis, "prior", prior)[0]
    truth = None if bias_for is None else on_basis(basis, "bias_for", bias_for)
    known, sola = constraint_equations(basis, constraints), method == "sola"
    parts = Decomposition.of(
        _less(seen, start),
        norm(basis, (0.0, 0.0) if sola else widths),
        uniform_field(basis) if sola or isinstance(basis, RotationBasis) else None,
        _less(known, start) if known else None,
    )
    chosen = chosen_trade_off(parts, trade_off)
    endings = ["", "_error", *["_bias"] * bool(truth)]
    attrs = {
        "kind": "inversion",
        "long_name": "Inversion",
        "field": basis.names[0],
        "basis": str(basis),
        "basis_json": basis.to_json(),
        "method": method,
        "chosen_trade_off": chosen,
        "trade_off_rule": trade_off if isinstance(trade_off, str) else "given",
        "widths": np.array(widths),
        "fields": " ".join(basis.names),
        "table_variables": " ".join(name + x for name in basis.names for x in endings),
        "constraints": len(known.data) if known else 0,
    }
    result = xr.Dataset(coords=axes or map_axes(basis), attrs=attrs)
    solver = _Solver(basis, parts, chosen, widths if sola else None, start, truth)
    solver.add_maps(result)
    functionals = point_rows(*solver.factors(basis.names[0], *places.T))
    solver.add_targets(result, places, functionals)
    solver.add_curve(result, functionals)
    if not sola:
        solver.add_coefficients(result)
    if prior is not None:
        result["prior_coefficients"] = "coefficient", start
    return result


def checked_settings(
    basis: Basis, method: str, trade_off: Any, widths: Any, targets: Any
) -> tuple[tuple[float, float], Array]:
    """The widths, and the targets over (target, radius or latitude), with their defaults."""
    require_choice("method", method, METHODS)
    require_trade_off(trade_off)
    sizes = checked_axis(
        "widths", WIDTHS[method] if widths is None else widths, 1e-4, 180, "in R and °"
    )
    if len(sizes) != 2 or sizes[0] > 1:
        raise InputError(f"widths = {widths!r} must be a length up to 1 R, and an angle in °.")
    if targets is None:
        low = max(basis.bottom, 0.7) if isinstance(basis, RotationBasis) else basis.bottom
        radii = low + (min(basis.top, 1) - low) * np.array([2 / 3, 5 / 6, 1 / 2])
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
    checked_axis("A target's latitude", places[:, 1], -90, 90, "in °")
    return (float(sizes[0]), float(sizes[1])), places


def named(long_name: str, units: str) -> dict[str, str]:
    """The attributes of a variable."""
    return {"long_name": long_name, "units": units}


def _less(equations: Whitened, prior: Array) -> Whitened:
    return replace(equations, data=equations.data - equations.matrix @ prior)


@dataclass(frozen=True, eq=False)
class _Solver:
    """Either method, and the variables that it adds to a result. SOLA has `target_widths`."""

    basis: Basis
    parts: Decomposition
    trade_off: float
    target_widths: tuple[float, float] | None
    prior: Array
    truth: tuple[Array, dict[str, Field]] | None

    def factors(self, name: str, radius: Array, latitude: Array) -> tuple[Array, Array]:
        """What is estimated, for each radial and each angular function: a value, or a mean."""
        if self.target_widths:
            return target_means(self.basis, name, radius, latitude, self.target_widths)
        return self.basis.radial(name, radius), self.basis.angular(name, latitude)

    def estimates(
        self, name: str, measure: Measure, exact: Callable[[Field], Array]
    ) -> tuple[Array, dict[str, tuple[Array, dict[str, str]]]]:
        """The weights on the data, and by the ending of its name: estimate, error and bias."""
        estimator = self.parts.estimator(measure, self.trade_off)
        weights = estimator.weights
        start, (label, unit) = measure(self.prior[:, None])[..., 0], FIELDS[name]
        found = {
            "": (start + weights @ self.parts.data, named(label, unit)),
            "_error": (estimator.errors, named("Error, 1σ", unit)),
        }
        if self.truth:
            coefficients, fields = self.truth
            seen = start + weights @ (self.parts.responses @ (coefficients - self.prior))
            found["_bias"] = seen - exact(fields[name]), named("Bias of smoothing", unit)
        return weights, found

    def add_maps(self, result: xr.Dataset) -> None:
        for name in self.basis.names:
            result.update(self._maps(name, result["radius"].values, result["latitude"].values))

    def _maps(self, name: str, radius: Array, latitude: Array) -> dict[str, Any]:
        along, across = self.factors(name, radius, latitude)

        def on_map(columns: Array) -> Array:
            by_radius = along.T @ columns.reshape(len(along), -1)
            return across.T @ by_radius.reshape(len(by_radius), len(across), -1)

        found = self.estimates(name, on_map, lambda f: evaluate(name, f, radius, latitude))[1]
        return {name + ending: (MAP, *variable) for ending, variable in found.items()}

    def add_targets(self, result: xr.Dataset, places: Array, functionals: Array) -> None:
        name = self.basis.names[0]
        weights, found = self.estimates(
            name, functionals.__matmul__, lambda f: evaluate(name, f, *places.T).diagonal()
        )
        along, across = dual_factors(self.basis, result["radius"].values, result["latitude"].values)
        rows = weights @ self.parts.responses
        kernels = along.T @ rows.reshape(len(places), len(along), -1) @ across
        result.coords["target_radius"] = "target", places[:, 0], named("Radius", "R")
        result.coords["target_latitude"] = "target", places[:, 1], named("Latitude", "degree")
        result.update({f"estimate{ending}": ("target", *x) for ending, x in found.items()})
        result["averaging_kernel"] = ("target", *MAP), kernels, named("Averaging kernel", "1")
        result["resolution"] = ("target", "coefficient"), rows

    def add_curve(self, result: xr.Dataset, functionals: Array) -> None:
        tried = np.union1d(tried_trade_offs(self.parts), [self.trade_off])
        if self.target_widths:
            misfit, size = target_curve(self.parts, functionals, tried)
            names = "Relative misfit of the averaging kernels", "Rms error at the targets"
        else:
            curve = fit_curve(self.parts, tried)
            misfit, size, fitted = curve.misfit, np.sqrt(curve.squared_norm), curve.parameters
            names = "Rms misfit of the data / σ", "Roughness"
            result.attrs["fitted_parameters"] = float(fitted[tried == self.trade_off][0])
        result.coords["trade_off"] = "trade_off", tried, {"long_name": "Trade-off λ"}
        result["curve_misfit"] = "trade_off", misfit, named(names[0], "1")
        result["curve_size"] = "trade_off", size, named(names[1], FIELDS[self.basis.names[0]][1])
        result.attrs["misfit"] = float(misfit[tried == self.trade_off][0])

    def add_coefficients(self, result: xr.Dataset) -> None:
        fit = self.parts.coefficients(self.trade_off)
        values, unit = self.prior + fit.values, FIELDS[self.basis.names[0]][1]
        result["coefficients"] = "coefficient", values, named("Coefficient", unit)
        covariance = fit.covariance
        result["coefficient_covariance"] = ("coefficient", "other_coefficient"), covariance
