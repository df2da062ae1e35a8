"""`invert_structure`: from a table of frequencies to δc/c and δρ/ρ, and the corrected model."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ....base.arguments import checked_axis, spans, whole_number
from ....base.errors import InputError, require_choice, warn
from ....base.ranges import number_within
from ....base.units import Array
from ....physics.model import StellarModel
from ...modes.eigenmodes import ModelLike, as_model
from ...modes.mode_comparison import chosen_modes
from ...modes.observed_modes import PairedModes, p_modes, table_name, trusted_pairs
from ...modes.structure_kernels import QUANTITIES
from ...modes.surface_term import default_spline_count
from ..data_fit import OUTLIER, warn_of_poor_fit
from ..estimates import METHODS, named
from ..resolution import resolution_variables, warn_of_unresolved_targets
from ..trade_offs import require_trade_off
from .equations import StructureEquations
from .estimates import StructureEstimates

FEWEST_MODES = 10
TARGETS = (0.2, 0.5, 0.7, 0.9)
MAX_ROUNDS = 12
SYMBOLS = {"sound_speed": "δc/c", "density": "δρ/ρ"}
PREFIXES = {"sound_speed": "", "density": "density_"}
"""The sound speed is the main result, so its `resolved` and its kernels have the plain names."""


def invert_structure(
    mode_table: pd.DataFrame | str | Path,
    model: ModelLike = "model-s",
    *,
    degrees: ArrayLike | None = None,
    band_mhz: tuple[float, float] | None = None,
    error_uhz: float | None = None,
    reject_above: float | None = None,
    method: str = "rls",
    trade_off: float | str = "likelihood",
    width: float = 0.025,
    surface_splines: int | None = None,
    radius: ArrayLike | None = None,
    targets: ArrayLike | None = None,
    gravity: str = "full",
    atmosphere: str = "free-surface",
) -> xr.Dataset:
    """The sound speed and the density of a star, relative to a model, from its p modes.

    Over radius, the result has `sound_speed` and `density`, which are (star − model)/model, with
    `sound_speed_error` and `density_error` from the table's errors alone. `resolved` and
    `density_resolved` say where they mean something. `sound_speed_km_s` is the star's c itself.

    Over (target, kernel_radius), `averaging_kernel` is what δc/c at a target is a mean of, and
    `cross_kernel` is what it takes from δρ/ρ. Those of the density begin with `density_`.

    Over modes, `difference_uhz` is the observed frequency less the model's, `surface_term_uhz` the
    part of it from the outermost layers, and `residual` what the fit leaves, in units of the error.
    `corrected_model` turns the result into a model for a run.

    mode_table: a file, or a table as `load_mode_table` gives it.
    model: a model of the same star: a `StellarModel`, a name such as "model-s", or a file.
    degrees: use only the modes of these l.
    band_mhz: use only the modes within (low, high), in mHz.
    error_uhz: one error in µHz for all frequencies, in place of the table's own.
    reject_above: leave out modes that the fit misses by more than this many errors.
    method: "rls" for regularised least squares, or "sola".
    trade_off: λ, or the rule that picks it: "likelihood", "l-curve", "gcv" or "discrepancy".
    width: the σ of the features that are sought, in units of R at 0.7 R. It scales with the sound
        speed, and is twice as large for the density. It sets the smoothing, and SOLA's targets.
    surface_splines: the number of splines of frequency in the surface term: by default up to 20,
        and 0 for no surface term.
    radius: the radii of the result, in units of R.
    targets: the radii that get averaging kernels.
    gravity: the physics of the modes. Observed ones need "full"; "cowling" and "none" serve the
        lines of a run.
    atmosphere: their top, "free-surface" or "exponential".
    """
    require_choice("method", method, METHODS)
    require_trade_off(trade_off)
    width = number_within("width", width, "R", 0.005, 0.3)
    if reject_above is not None:
        reject_above = number_within("reject_above", reject_above, "1", 2, np.inf)
    star = as_model(model)
    surface = min(1.0, star.top)
    radii = _radii("radius", radius, star, np.linspace(0, surface, 201))
    target_radii = _radii("targets", targets, star, surface * np.array(TARGETS))

    table = p_modes(chosen_modes(mode_table, degrees, band_mhz), FEWEST_MODES, "An inversion")
    pairs = trusted_pairs(star, table, atmosphere, gravity)
    splines = _surface_splines(surface_splines, len(pairs.table))
    equations = StructureEquations.of(pairs, _errors_uhz(pairs, error_uhz), splines)
    everything = np.ones(len(pairs.table), bool)
    # SOLA fits no data, so the residuals and the surface term are those of least squares.
    rule = trade_off if method == "rls" else "likelihood"
    fit = StructureEstimates(equations, everything, "rls", width, rule)
    if reject_above is not None:
        fit = _without_outliers(fit, reject_above)
    asked = fit if method == "rls" else replace(fit, method=method, rule=trade_off)

    result = xr.Dataset(coords={"radius": ("radius", radii, named("Radius", "R"))})
    _add_estimates(result, asked, "radius", radii, "")
    speed = star.sound_speed(radii) * (1 + result["sound_speed"].values) / 1e3
    result["sound_speed_km_s"] = "radius", speed, named("Sound speed", "km s-1")
    table_variables = " ".join(map(str, result.data_vars))
    _add_targets(result, asked, target_radii)
    _add_modes(result, pairs, fit, reject_above or OUTLIER)
    result.attrs = {
        "kind": "structure_inversion",
        "long_name": "Sound speed and density, relative to the model",
        "description": f"{table_name(table)} against {star.name}: {fit.used.sum():,} p modes, "
        f"{METHODS[method]}",
        "model": star.name,
        "gravity": gravity,
        "atmosphere": atmosphere,
        "method": method,
        "chosen_trade_off": asked.trade_off,
        "trade_off_rule": trade_off if isinstance(trade_off, str) else "given",
        "width": width,
        "chi_squared": float(np.mean(fit.residuals[fit.used] ** 2)),
        "outlier_limit": float(reject_above or OUTLIER),
        "table_variables": table_variables,
        "corrected_model_json": _corrected_json(fit, table_name(table)),
    }
    _warn_of_doubts(result, pairs, asked_for_targets=targets is not None)
    return result


def corrected_model(inversion: xr.Dataset) -> StellarModel:
    """The model with the δc/c and δρ/ρ of least squares added, for `model.source` of a run.

    The surface term is no part of it. For a model that has the observed frequencies, invert against
    "model-s-hmi", or pass this one to `fit_surface`.

    inversion: what `invert_structure` returned, or its saved file as `load` gives it.
    """
    attrs = getattr(inversion, "attrs", {})
    if "corrected_model_json" not in attrs:
        raise InputError(
            "corrected_model needs the result of invert_structure, whole or loaded from a .nc, "
            ".fits or .h5 file."
        )
    if not attrs["corrected_model_json"]:
        raise InputError(
            "This inversion changes the model by 100% or more, so there is no corrected model. "
            "Raise trade_off (--trade-off), or check the table's errors."
        )
    return StellarModel.from_dict(json.loads(attrs["corrected_model_json"]))


def _radii(name: str, given: ArrayLike | None, star: StellarModel, default: Array) -> Array:
    return default if given is None else checked_axis(name, given, 0, star.top, "in units of R")


def _surface_splines(given: int | None, modes: int) -> int:
    if given is None:
        return default_spline_count(modes)
    return whole_number("surface_splines", given, 0, min(modes // 3, 100), f"for {modes:,} modes")


def _errors_uhz(pairs: PairedModes, given: float | None) -> Array:
    """The error of each mode's frequency: the one `given` for all, or else the table's."""
    table = pairs.table
    if given is not None:
        return np.full(len(table), number_within("error_uhz", given, "µHz", 1e-5, 1e3))
    advice = "Give one error for all modes with error_uhz (--error-uhz)."
    if "nu_error_uhz" not in table:
        raise InputError(f"{table_name(table)} has no errors of its frequencies. {advice}")
    errors = table["nu_error_uhz"].to_numpy(float, na_value=np.nan)
    lacking = ~(np.isfinite(errors) & (errors > 0))
    if lacking.any():
        raise InputError(
            f"{table_name(table)}: {lacking.sum():,} of the modes, such as "
            f"{pairs.name_of(int(np.argmax(lacking)))}, have no error above zero. {advice}"
        )
    return errors


def _without_outliers(fit: StructureEstimates, limit: float) -> StructureEstimates:
    """The fit to the modes that it misses by no more than `limit` errors."""
    for _ in range(MAX_ROUNDS):
        missed = np.abs(fit.residuals)
        # A gross outlier drags the fit away from good modes, so the largest go first.
        kept = missed <= max(limit, missed[fit.used].max() / 4)
        if (kept == fit.used).all():
            break
        if kept.sum() < len(kept) / 2:
            raise InputError(
                f"reject_above = {limit:g} would leave out more than half of the modes. Their "
                "errors may be too small, or the model too far from the star."
            )
        fit = replace(fit, used=kept)
    return fit


def _add_estimates(
    result: xr.Dataset, estimates: StructureEstimates, dim: str, radii: Array, prefix: str
) -> None:
    for name, symbol in SYMBOLS.items():
        estimator = estimates.estimator(name, radii)
        result[f"{prefix}{name}"] = dim, estimator.values, named(symbol, "1")
        result[f"{prefix}{name}_error"] = dim, estimator.errors, named(f"Error of {symbol}", "1")
        misfit = estimates.kernel_misfit(name, radii)
        result.update(resolution_variables(dim, misfit, prefix + PREFIXES[name]))


def _add_targets(result: xr.Dataset, estimates: StructureEstimates, radii: Array) -> None:
    equations, axes = estimates.equations, ("target", "kernel_radius")
    result.coords["target_radius"] = "target", radii, named("Radius of the target", "R")
    result.coords["kernel_radius"] = "kernel_radius", equations.r, named("Radius", "R")
    result.coords["kernel_weight"] = "kernel_radius", equations.dr, named("dr in integrals", "R")
    _add_estimates(result, estimates, "target", radii, "target_")
    for name, symbol in SYMBOLS.items():
        kernels = estimates.averaging_kernels(name, radii)
        for true_name, kernel in zip(QUANTITIES, kernels, strict=True):
            kind = "averaging" if true_name == name else "cross"
            attrs = named(f"Weight of the true {SYMBOLS[true_name]} in {symbol}", "1")
            result[f"{PREFIXES[name]}{kind}_kernel"] = axes, kernel, attrs


def _add_modes(
    result: xr.Dataset, pairs: PairedModes, fit: StructureEstimates, limit: float
) -> None:
    """Add how each mode is fitted. An outlier has a residual of over `limit` errors."""
    equations, nu = fit.equations, pairs.model_uhz
    for name, long_name in (("degree", "Degree l"), ("radial_order", "Radial order n")):
        result.coords[name] = "mode", pairs.table[name].to_numpy(int), named(long_name, "1")
    result.coords["nu_uhz"] = "mode", pairs.observed_uhz, named("Observed frequency", "µHz")
    surface_term = equations.surface @ fit.coefficients[equations.columns("surface")]
    variables = {
        "difference_uhz": (nu * equations.differences, named("Observed − model", "µHz")),
        "error_uhz": (nu * equations.errors, named("Error of the frequency", "µHz")),
        "surface_term_uhz": (nu * surface_term, named("Surface term", "µHz")),
        "residual": (fit.residuals, named("(Observed − fitted) / error", "1")),
        "outlier": (np.abs(fit.residuals) > limit, {"long_name": f"Beyond {limit:g} errors"}),
        "used": (fit.used, {"long_name": "Used in the inversion"}),
    }
    result.update({name: ("mode", *variable) for name, variable in variables.items()})


def _corrected_json(fit: StructureEstimates, source: str) -> str:
    """The corrected model as JSON, or nothing if c or ρ would not stay above zero."""
    equations = fit.equations
    speed, density = (fit.coefficients[equations.columns(name)] for name in QUANTITIES)
    if min(speed.min(), density.min()) <= -1:
        return ""
    corrected = equations.model.perturbed(
        sound_speed=lambda r: equations.splines(r) @ speed,
        density=lambda r: equations.splines(r) @ density,
    )
    corrected = replace(corrected, name=f"{equations.model.name} corrected by {source}")
    return json.dumps(corrected.to_dict(gravity=True))


def _warn_of_doubts(result: xr.Dataset, pairs: PairedModes, asked_for_targets: bool) -> None:
    warn_of_poor_fit(
        result["residual"].where(result["used"]).values,
        pairs.name_of,
        what="frequencies",
        advice="Look at `residual`; reject_above=5 (--reject-above 5) leaves outliers out.",
    )
    if asked_for_targets:
        places = [f"{r:g} R" for r in result["target_radius"].values]
        warn_of_unresolved_targets(places, result["target_resolved"].values)
    if not result["resolved"].any():
        degrees = result["degree"].values
        warn(
            f"These {len(degrees):,} modes, with l = {spans(np.unique(degrees))}, resolve "
            "the sound speed at none of the radii, so the values say little. Either they are too "
            "few, or they do not tell the star from the model. A larger width (--width) asks for "
            "broader features."
        )
