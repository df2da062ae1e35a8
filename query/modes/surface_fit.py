"""Fitting the outer layers of a model to observed frequencies.

The sound speed is changed at fixed density, by δ ln c = Σ a_k B_k(r). The B_k are cubic splines,
evenly spaced in acoustic depth, that vanish smoothly at the bottom of the layer and at the top of
the model. So the interior and the atmosphere's cut-off stay as they are. Gauss–Newton steps, with
the structure kernels as derivatives, make this least:

    the mean over modes of ((ν_model − ν_observed)/σ)²  +  the mean of (a_k / `USUAL_CHANGE`)².

σ joins the mode's own error with `TOLERANCE`, the part that no surface can mend.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import BSpline

from ...base.errors import ConvergenceError, InputError, require_choice, warn
from ...base.plain_arrays import plain_number
from ...base.units import Array
from ...physics.model import StellarModel
from ...physics.oscillations import large_separation_mhz
from .eigenmodes import GRAVITIES, ModelLike, as_model
from .mode_comparison import chosen_modes
from .observed_modes import PairedModes, p_modes, table_name, trusted_pairs

SPLINES = 8
LOWEST_DEGREE = 20
"""Below this degree the perturbed potential, which runs leave out, moves a mode by over 1 µHz."""
TOLERANCE = 3e-4
"""As a share of the median frequency: 0.8 µHz in the Sun."""
USUAL_CHANGE = 0.2
LARGEST_STEP = 0.15
"""The most that one step may change ln c. The frequencies are far from linear beyond it."""
SETTLED = 0.01
"""The fit ends with a step that moves the frequencies by less than this many σ, rms."""
MAX_STEPS = 15
POOR_FIT = 5.0
"""An rms misfit of more than this many σ brings a warning."""
HIGH_SEPARATIONS = 22
"""Modes up to this many large separations, 3 mHz in the Sun, are needed to fix the surface."""


def fit_surface(
    mode_table: pd.DataFrame | str | Path,
    model: ModelLike = "model-s",
    *,
    gravity: str = "cowling",
    atmosphere: str = "exponential",
    degrees: ArrayLike | None = None,
    band_mhz: tuple[float, float] | None = None,
    depth_km: float = 4000.0,
) -> StellarModel:
    """A model whose outer layers are changed so that it has the observed frequencies.

    Give it to a run as `model.source`. It is a calibration: the change of sound speed stands in for
    all that the equation lacks there, and says nothing of the real layers. Only p modes are fitted.

    mode_table: a file, or a table as `load_mode_table` gives it.
    model: the star to start from: a `StellarModel`, "model-s" or a file.
    gravity: the equation that is to have these frequencies. "cowling" is that of runs with
        `model.gravity = true`, "none" that of scalar runs, and "full" is for eigenmodes alone.
    atmosphere: the top of those runs, "exponential" or "free-surface".
    degrees: use only the modes of these l. By default those from 20, or all with full gravity.
    band_mhz: use only the modes within (low, high), in mHz.
    depth_km: how far below r = R the sound speed may change, in km.
    """
    require_choice("gravity", gravity, GRAVITIES)
    star = as_model(model)
    layer = _Layer.of(star, plain_number("depth_km", depth_km, "km"))
    table = _fitted_rows(mode_table, gravity, degrees, band_mhz)
    pairs = trusted_pairs(star, table, atmosphere, gravity)
    table, name = pairs.table, f"{star.name} fitted to {table_name(table)}"

    _warn_of_low_band(pairs)
    coefficients = np.zeros(SPLINES)
    for _ in range(MAX_STEPS):
        misfit, derivatives = _linearised(pairs, layer)
        step = _best_step(misfit, derivatives, coefficients)
        coefficients += step
        fitted = replace(layer.changed(star, coefficients), name=name)
        if _rms(derivatives @ step) < SETTLED:
            _warn_of_poor_fit(pairs, misfit)
            return fitted
        pairs = PairedModes.of(fitted, table, atmosphere, gravity)
    raise ConvergenceError(
        f"The fit of {star.name} to {table_name(table)} did not settle in {MAX_STEPS} steps, and "
        f"still misses by {_rms(pairs.model_uhz - pairs.observed_uhz):.3g} µHz rms. The outer "
        "layers may not be the cause: look at `compare_modes` (heliokern compare-modes)."
    )


def _fitted_rows(
    mode_table: pd.DataFrame | str | Path,
    gravity: str,
    degrees: ArrayLike | None,
    band_mhz: tuple[float, float] | None,
) -> pd.DataFrame:
    """The rows of a table that `fit_surface` fits."""
    table = chosen_modes(mode_table, degrees, band_mhz)
    if degrees is None and gravity != "full":
        if table["degree"].max() < LOWEST_DEGREE:
            raise InputError(
                f"{table_name(table)} has no degree from {LOWEST_DEGREE} up. Lower degrees feel "
                "the perturbed potential, which runs leave out, and the fit would blame the "
                'surface for it. Fit them with gravity="full" (--gravity full), or name them in '
                "degrees (--degrees)."
            )
        table = table[table["degree"] >= LOWEST_DEGREE]
    return p_modes(table, SPLINES, "A fit of the surface")


@dataclass(frozen=True, eq=False)
class _Layer:
    """The layer that may change. `acoustic_height` rises from 0 to 1 over its `radii`."""

    radii: Array
    acoustic_height: Array

    @classmethod
    def of(cls, star: StellarModel, depth_km: float) -> _Layer:
        """From a depth up to the model's top. Refuses a layer with too few knots for the fit."""
        bottom = float(star.radius_at(-depth_km))
        if not 0.5 <= bottom < min(star.top, 1):
            raise InputError(
                f"depth_km = {depth_km:g} must be above zero, and within the outer half of "
                f"{star.name}, which is {star.radius_m / 2e3:,.0f} km."
            )
        knots = np.count_nonzero(np.unique(star.log_sound_speed.t) > bottom)
        if knots < 2 * SPLINES:
            raise InputError(
                f"{star.name} has {knots} knots above a depth of {depth_km:g} km, too few for the "
                f"fit, which needs {2 * SPLINES}. Raise depth_km (--depth-km)."
            )
        radii = np.append(bottom, star.dense_radii[star.dense_radii > bottom])
        time = cumulative_trapezoid(1 / star.sound_speed(radii), radii, initial=0)
        return cls(radii, time / time[-1])

    def splines(self, radius: Array) -> Array:
        """The B_k over (radius, k).

        Of a full set, the first three and the last two are left out. The value and the slope then
        vanish at both ends, and at the bottom the curvature too.
        """
        knots = np.pad(np.linspace(0, 1, SPLINES + 3), 3, mode="edge")
        height = np.interp(radius, self.radii, self.acoustic_height)
        return np.asarray(BSpline.design_matrix(height, knots, 3).toarray()[:, 3:-2])

    def changed(self, star: StellarModel, coefficients: Array) -> StellarModel:
        """The star with δ ln c = Σ a_k B_k."""
        return star.perturbed(sound_speed=lambda r: np.expm1(self.splines(r) @ coefficients))


def _linearised(pairs: PairedModes, layer: _Layer) -> tuple[Array, Array]:
    """(ν_model − ν_observed)/σ over modes, and its derivatives over (mode, k)."""
    errors = pairs.table.get("nu_error_uhz", default=0.0)
    sigma = np.hypot(np.nan_to_num(errors), TOLERANCE * np.median(pairs.observed_uhz))
    sigma = np.broadcast_to(sigma, len(pairs.table))
    r, dr, (sound_speed_kernels, _) = pairs.kernels()
    relative = sound_speed_kernels @ (dr[:, None] * layer.splines(r))
    misfit = (pairs.model_uhz - pairs.observed_uhz) / sigma
    return misfit, relative * (pairs.model_uhz / sigma)[:, None]


def _best_step(misfit: Array, derivatives: Array, coefficients: Array) -> Array:
    """One Gauss–Newton step of the coefficients, shortened to `LARGEST_STEP`."""
    penalty = np.sqrt(len(misfit) / SPLINES) / USUAL_CHANGE
    matrix = np.vstack([derivatives, penalty * np.eye(SPLINES)])
    step = -np.linalg.lstsq(matrix, np.append(misfit, penalty * coefficients))[0]
    return np.asarray(step * LARGEST_STEP / max(np.abs(step).max(), LARGEST_STEP))


def _warn_of_low_band(pairs: PairedModes) -> None:
    highest_mhz = pairs.observed_uhz.max() / 1e3
    needed_mhz = HIGH_SEPARATIONS * large_separation_mhz(pairs.modes.model)
    if highest_mhz < needed_mhz:
        warn(
            f"The fitted modes end at {highest_mhz:.3g} mHz, and hardly reach the surface. At "
            "higher frequencies the fitted model may be further off than before. Include modes "
            f"above {needed_mhz:.2g} mHz."
        )


def _warn_of_poor_fit(pairs: PairedModes, misfit: Array) -> None:
    if _rms(misfit) <= POOR_FIT:
        return
    missed = pairs.model_uhz - pairs.observed_uhz
    worst = int(np.argmax(np.abs(misfit)))
    message = (
        f"The fitted model still misses the frequencies by {_rms(missed):.3g} µHz rms, and "
        f"{pairs.name_of(worst)} by {missed[worst]:+.3g} µHz."
    )
    if pairs.modes.gravity == "none":
        warn(f"{message} The scalar equation cannot do much better; a run with gravity can.")
    else:
        warn(f"{message} The outer layers are not the only cause.")


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
