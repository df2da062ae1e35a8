"""From whitened equations on a basis to maps, errors, averaging kernels and a trade-off curve."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...base.arguments import checked_axis
from ...base.errors import InputError, require_choice
from ...base.plain_arrays import plain_array, plain_number
from ...base.units import Array, Field
from ...physics.fields import evaluate
from .bases import FIELDS, Basis, RotationBasis
from .estimators import Decomposition, Estimator, Whitened
from .knowledge import KnownField, point_rows
from .matrix_arrays import dual_factors, map_axes
from .resolution import resolution_variables, warn_of_unresolved_targets
from .smoothing import smoothing_norm, target_means, uniform_field
from .trade_offs import fit_curve, require_trade_off, target_curve, tried_trade_offs
from .trial_fields import TrialFields

METHODS = {"rls": "regularised least squares", "sola": "SOLA"}
WIDTHS = {"rls": (0.1, 20.0), "sola": (0.03, 8.0)}
"""The defaults in R and °: the lengths of smoothing, and the σ of SOLA's targets."""
FEATURE_SIZES = {"rls": (0.1, 20.0), "sola": (0.1, 20.0)}
"""In R and °, the size of the features that travel times are asked to resolve."""
MAX_TARGETS = 500
MAP = ("radius", "latitude")

Norm = Callable[[Basis, tuple[float, float]], Array]


@dataclass(frozen=True, eq=False)
class Settings:
    """How to invert; see `invert`. `targets` is over (target, radius or latitude).

    `feature_size` is the σ in R and ° of the trial fields' correlation, by which `resolved` judges.
    """

    method: str
    trade_off: float | str
    widths: tuple[float, float]
    targets: Array
    feature_size: tuple[float, float]

    @property
    def averaged(self) -> bool:
        """Whether the estimates aim at Gaussian means, as SOLA's do, and not at points."""
        return self.method == "sola"

    @property
    def rule(self) -> str:
        """How the trade-off is chosen, in a word."""
        return self.trade_off if isinstance(self.trade_off, str) else "given"


def checked_settings(
    basis: Basis,
    method: str,
    trade_off: Any,
    widths: Any,
    targets: Any,
    usual_widths: Mapping[str, tuple[float, float]] = WIDTHS,
    feature_sizes: Mapping[str, tuple[float, float]] = FEATURE_SIZES,
) -> Settings:
    """A user's settings, with the defaults for a kind of data filled in.

    SOLA's features are scaled with its targets, so that narrow ones are harder to meet.
    """
    require_choice("method", method, METHODS)
    require_trade_off(trade_off)
    widths = usual_widths[method] if widths is None else _checked_widths(widths)
    places = _default_targets(basis) if targets is None else _checked_targets(basis, targets)
    length, angle = feature_sizes[method]
    if method == "sola":
        length *= widths[0] / usual_widths[method][0]
        angle *= widths[1] / usual_widths[method][1]
    return Settings(method, trade_off, widths, places, (length, angle))


def named(long_name: str, units: str) -> dict[str, str]:
    """The attributes of a variable."""
    return {"long_name": long_name, "units": units}


def decomposed(
    basis: Basis,
    equations: Whitened,
    settings: Settings,
    norm: Norm = smoothing_norm,
    constraints: Whitened | None = None,
) -> Decomposition:
    """The equations with the norm of the method. SOLA's has no slopes."""
    if settings.averaged:
        return Decomposition.of(equations, norm(basis, (0, 0)), uniform_field(basis), constraints)
    rigid = uniform_field(basis) if isinstance(basis, RotationBasis) else None
    return Decomposition.of(equations, norm(basis, settings.widths), rigid, constraints)


def less_prior(equations: Whitened, prior: Array) -> Whitened:
    """The equations for what is to be added to the coefficients `prior`."""
    return replace(equations, data=(equations.data.T - equations.matrix @ prior).T)


def warn_of_targets(result: xr.Dataset) -> None:
    """Warn of those targets of a result that are not resolved."""
    places = zip(result["target_radius"].values, result["target_latitude"].values, strict=True)
    words = [f"{radius:g} R at {latitude:g}°" for radius, latitude in places]
    warn_of_unresolved_targets(words, result["estimate_resolved"].values)


@dataclass(frozen=True, eq=False)
class Solution:
    """An inversion on a basis, by either method, at the trade-off λ.

    system: the decomposed equations, for what is added to the coefficients `prior`.
    parity: 1 or −1 if the data feel only fields that are even or odd about the equator.
    epochs: for a series, booleans over its dimensions that say which epochs have data.
    """

    basis: Basis
    settings: Settings
    system: Decomposition
    trade_off: float
    prior: Array
    parity: int = 0
    epochs: xr.DataArray | None = None

    def dataset(self, truth: KnownField | None = None) -> xr.Dataset:
        """All of the result but the data. With a `truth`, it has the bias for that field."""
        result = xr.Dataset(coords=map_axes(self.basis))
        if self.epochs is not None:
            result.coords.update(self.epochs.coords)
        radius, latitude = result["radius"].values, result["latitude"].values
        for name in self.basis.names:
            estimator = self.on_map(name, radius, latitude)
            result.update(self._variables(name, name, MAP, estimator))
            if truth:
                exact = evaluate(name, truth.functions[name], radius, latitude)
                result[f"{name}_bias"] = self._bias(name, MAP, estimator, truth, exact)
        in_tables = [*map(str, result.data_vars)]
        result.update(resolution_variables(MAP, self.misfit_on_map(radius, latitude)))
        self._add_targets(result, truth)
        self._add_curve(result)
        if not self.settings.averaged:
            self._add_coefficients(result)
        result.attrs |= {
            "kind": "inversion",
            "long_name": "Inversion",
            "field": self.basis.names[0],
            "basis": str(self.basis),
            "basis_json": self.basis.to_json(),
            "method": self.settings.method,
            "chosen_trade_off": self.trade_off,
            "trade_off_rule": self.settings.rule,
            "widths": np.array(self.settings.widths),
            "fields": " ".join(self.basis.names),
            "table_variables": " ".join([*in_tables, "resolved"]),
        }
        return result

    def on_map(self, name: str, radius: Array, latitude: Array) -> FieldEstimator:
        """The estimator of a field over (radius, latitude)."""
        return self._estimator(partial(_on_grid, *self._factors(name, radius, latitude)))

    def misfit_on_map(self, radius: Array, latitude: Array) -> Array:
        """How far the averaging kernels miss their targets, over (radius, latitude)."""
        latitude = self._off_the_node(latitude)
        trials = self._trial_fields(radius, latitude)
        returned = self.system.coefficients(self.trade_off).response_to(trials.coefficients)
        factors = self._factors(self.basis.names[0], radius, latitude)
        return trials.misfit_on_map(_on_grid(*factors, returned))

    def over_epochs(self, dims: tuple[str, ...], values: Array) -> tuple[tuple[Any, ...], Array]:
        """The dimensions and values of a variable, from values over (…) or (…, epoch)."""
        if self.epochs is None:
            return dims, values
        series = np.full((*self.epochs.shape, *values.shape[:-1]), np.nan)
        series[self.epochs.values] = np.moveaxis(values, -1, 0)
        return (*self.epochs.dims, *dims), series

    def _factors(self, name: str, radius: Array, latitude: Array) -> tuple[Array, Array]:
        """What is estimated, for each radial and each angular function: a value, or a mean."""
        if self.settings.averaged:
            return target_means(self.basis, name, radius, latitude, self.settings.widths)
        return self.basis.radial(name, radius), self.basis.angular(name, latitude)

    def _estimator(self, quantities: Callable[[Array], Array]) -> FieldEstimator:
        of_prior = quantities(self.prior[:, None])[..., 0]
        return FieldEstimator(self.system.estimator(quantities, self.trade_off), of_prior)

    def _target_rows(self, latitude: Array | None = None) -> Array:
        """What is estimated at the targets, over (target, coefficient)."""
        radius, own_latitude = self.settings.targets.T
        latitude = own_latitude if latitude is None else latitude
        return point_rows(*self._factors(self.basis.names[0], radius, latitude))

    def _trial_fields(self, radius: Array, latitude: Array) -> TrialFields:
        size = self.settings.feature_size
        widths = self.settings.widths if self.settings.averaged else None
        return TrialFields.of(self.basis, radius, latitude, size, widths, self.parity)

    def _off_the_node(self, latitude: Array) -> Array:
        """Odd fields vanish on the equator, so their resolution is judged just beside it."""
        return np.where(np.abs(latitude) < 0.1, 0.1, latitude) if self.parity < 0 else latitude

    def _variables(
        self, variable: str, name: str, dims: tuple[str, ...], estimator: FieldEstimator
    ) -> dict[str, Any]:
        label, unit = FIELDS[name]
        return {
            variable: (*self.over_epochs(dims, estimator.values), named(label, unit)),
            f"{variable}_error": (dims, estimator.change.errors, named("Error, 1σ", unit)),
        }

    def _bias(
        self,
        name: str,
        dims: tuple[str, ...],
        estimator: FieldEstimator,
        truth: KnownField,
        exact: Array,
    ) -> tuple[Any, ...]:
        """The estimate that noise-free data of the `truth` would give, less its `exact` values."""
        change = estimator.change.response_to(truth.coefficients - self.prior)
        bias = estimator.of_prior + change - exact
        return dims, bias, named("Bias of smoothing", FIELDS[name][1])

    def _add_targets(self, result: xr.Dataset, truth: KnownField | None) -> None:
        name, (radius, latitude) = self.basis.names[0], self.settings.targets.T
        result.coords["target_radius"] = "target", radius, named("Radius", "R")
        result.coords["target_latitude"] = "target", latitude, named("Latitude", "degree")
        estimator = self._estimator(partial(np.matmul, self._target_rows()))
        result.update(self._variables("estimate", name, ("target",), estimator))
        if truth:
            exact = _at_points(name, truth.functions[name], radius, latitude)
            result["estimate_bias"] = self._bias(name, ("target",), estimator, truth, exact)

        rows = estimator.change.resolution
        duals = dual_factors(self.basis, result["radius"].values, result["latitude"].values)
        kernels = np.moveaxis(_on_grid(*duals, rows.T), -1, 0)
        result["averaging_kernel"] = ("target", *MAP), kernels, named("Averaging kernel", "1")
        result["resolution"] = ("target", "coefficient"), rows

        latitude = self._off_the_node(latitude)
        trials = self._trial_fields(radius, latitude)
        judged = self.system.estimator(self._target_rows(latitude), self.trade_off)
        misfit = trials.misfit_at_points(judged.response_to(trials.coefficients))
        result.update(resolution_variables("target", misfit, "estimate_"))

    def _add_curve(self, result: xr.Dataset) -> None:
        tried = np.union1d(tried_trade_offs(self.system), [self.trade_off])
        chosen = np.searchsorted(tried, self.trade_off)
        if self.settings.averaged:
            misfit, size = target_curve(self.system, self._target_rows(), tried)
            misfit_name = "Relative misfit of the averaging kernels"
            size_name = "Rms error at the targets"
        else:
            curve = fit_curve(self.system, tried)
            misfit, size = curve.misfit, np.sqrt(curve.squared_norm / self.system.epochs)
            misfit_name, size_name = "Rms misfit of the data / σ", "Roughness"
            result.attrs["fitted_parameters"] = float(curve.parameters[chosen] / self.system.epochs)
        unit = FIELDS[self.basis.names[0]][1]
        result.coords["trade_off"] = "trade_off", tried, {"long_name": "Trade-off λ"}
        result["curve_misfit"] = "trade_off", misfit, named(misfit_name, "1")
        result["curve_size"] = "trade_off", size, named(size_name, unit)
        result.attrs["misfit"] = float(misfit[chosen])

    def _add_coefficients(self, result: xr.Dataset) -> None:
        fit = FieldEstimator(self.system.coefficients(self.trade_off), self.prior)
        attrs = named("Coefficient", FIELDS[self.basis.names[0]][1])
        result["coefficients"] = (*self.over_epochs(("coefficient",), fit.values), attrs)
        both = "coefficient", "other_coefficient"
        result["coefficient_covariance"] = both, fit.change.covariance


@dataclass(frozen=True, eq=False)
class FieldEstimator:
    """Some quantities as their values for the prior, plus the `change` that the data ask for."""

    change: Estimator
    of_prior: Array

    @property
    def values(self) -> Array:
        """Over (…) or (…, epoch)."""
        return np.asarray((self.change.values.T + self.of_prior.T).T)


def _on_grid(radial: Array, angular: Array, coefficients: Array) -> Array:
    """Fields over (radius, latitude, field), from their coefficients over (coefficient, field).

    The factors of the basis are over (spline, radius) and (harmonic, latitude).
    """
    by_radius = radial.T @ coefficients.reshape(len(radial), -1)
    return np.asarray(angular.T @ by_radius.reshape(len(by_radius), len(angular), -1))


def _at_points(name: str, field: Field, radius: Array, latitude: Array) -> Array:
    return evaluate(name, field, radius, latitude).diagonal()


def _checked_widths(widths: Any) -> tuple[float, float]:
    refusal = InputError(f"widths = {widths!r} must be a length up to 1 R, and an angle in °.")
    if not hasattr(widths, "__len__") or len(widths) != 2:
        raise refusal
    length, angle = widths
    sizes = [plain_number("widths", length, "R"), plain_number("widths", angle, "deg")]
    checked_axis("widths", sizes, 1e-4, 180, "in R and °")
    if sizes[0] > 1:
        raise refusal
    return sizes[0], sizes[1]


def _default_targets(basis: Basis) -> Array:
    lowest = max(basis.bottom, 0.7) if isinstance(basis, RotationBasis) else basis.bottom
    radii = lowest + (min(basis.top, 1) - lowest) * np.array([2 / 3, 5 / 6, 1 / 2])
    return np.array([(r, latitude) for r in radii.round(4) for latitude in (30, 0, -30)])


def _checked_targets(basis: Basis, targets: Any) -> Array:
    try:
        one_target = not isinstance(targets[0], tuple | list) and np.ndim(targets[0]) == 0
        radii, latitudes = zip(*([targets] if one_target else targets), strict=True)
    except (TypeError, ValueError, LookupError):
        radii = latitudes = ()
    if not 0 < len(radii) <= MAX_TARGETS:
        raise InputError(
            f"targets must be 1 to {MAX_TARGETS} of (radius, latitude), as [(0.9, 30)]."
        )
    radius = plain_array("A target's radius", radii, "R")
    latitude = plain_array("A target's latitude", latitudes, "deg")
    checked_axis("A target's radius", radius, basis.bottom, basis.top, "the basis's range")
    checked_axis("A target's latitude", latitude, -90, 90, "in °")
    return np.column_stack([radius, latitude])
