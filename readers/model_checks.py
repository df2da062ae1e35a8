"""Whether the numbers of a model make a star, and what a file is if it is no model of ours."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from ..base.errors import InputError, warn
from ..physics.model import G_TODAY, StellarModel
from .formats.contents import Contents

_SMALLEST_STAR_M = 1e4
_DOUBTFUL_SUPPORT = 30.0
_OTHER_FORMATS = {
    r"(?m)^\s*%%beginoscdata": (
        "a model in Liège's LOSC format. Write its columns r, p, rho and Gamma1 as a table"
    ),
    r"\A\s*\d+\s+\d+\s+[5-9]\s*\n(\s*-?\d?\.\d+[EeDd][-+]\d\d){4}\s*\n": (
        "a formatted ADIPLS model (FAMDL). Convert it to the binary AMDL with ADIPLS's form-amdl.d"
    ),
    r"(?m)^\s*n_shells\s+\d+": (
        "one of MESA's saved models (.mod), which hold no sound speed. Load it in MESA, and write "
        "a profile with write_pulse_data_with_profile = .true. and pulse_data_format = 'FGONG'"
    ),
    r"(?m)^\s*1 +2\b.*\n.*\n.*\n\s*\n *1 +2\b.*\n(?!.*\bzone\b)(?=.*\bmodel_number\b)": (
        "a MESA history, which follows a star through time. Give one of its profiles"
    ),
    r"Re\((freq|omega)\)": "GYRE's output, not a model. `load_mode_table` reads its summaries",
}


def refuse_other_format(source: str | Contents, path: str | Path) -> None:
    """Name a known format that is not read, with the way to convert it."""
    if isinstance(source, str):
        found = [what for mark, what in _OTHER_FORMATS.items() if re.search(mark, source[:50_000])]
    elif any("n_poly" in {*group.attrs, *group.variables} for group in source.groups.values()):
        found = ["one of GYRE's polytropes, which have no units. Scale it with poly_to_fgong"]
    else:
        found = []
    if found:
        raise InputError(f"{path} is {found[0]}.")


def report_imbalance(model: StellarModel, path: str) -> None:
    """Warn of a star whose sound speed has nothing to do with its weight.

    By the virial theorem, 3 ∫ c² dm / ∫ (Gm/r) dm is the mean of Γ₁ in hydrostatic balance. A wrong
    unit or column moves it by a factor of 1e4 or more. Small bodies are not held by gravity,
    and a toy star need not be, so nothing is refused.
    """
    if model.radius_m < _SMALLEST_STAR_M:
        return
    x = model.dense_radii[1:]
    r, c, rho = x * model.radius_m, model.sound_speed(x), model.density(x)
    shell = 4 * np.pi * r**2 * rho
    weight = np.trapezoid(G_TODAY * cumulative_trapezoid(shell, r, initial=0) / r * shell, r)
    ratio = 3 * np.trapezoid(c**2 * shell, r) / weight / (5 / 3)
    factor = max(ratio, 1 / ratio)
    if factor <= _DOUBTFUL_SUPPORT:
        return
    warn(
        f"{path} is far from hydrostatic balance: with R = {model.radius_m:.4g} m and, at the "
        f"centre, ρ = {rho[0]:.3g} kg/m³ and c = {c[0]:.3g} m/s, sound is {factor**0.5:.3g} times "
        f"too {'fast' if ratio > 1 else 'slow'} for the star's weight. Check the labels of its "
        "columns, model.units and model.radius_m."
    )


def implied_big_g(points: pd.DataFrame, radius_m: float) -> float:
    """G from dp/dr = −Gmρ/r², if the points clearly show another value than today's.

    `points` has radius (units of R) in rising order, and density and pressure in SI.
    """
    x, first = np.unique(points["radius"], return_index=True)
    inside = (x > 0.2) & (x < 0.9)
    if "pressure" not in points or inside.sum() < 100 or not (points["pressure"] > 0).all():
        return G_TODAY
    r, (rho, p) = x * radius_m, points[["density", "pressure"]].to_numpy()[first].T
    mass = 4 * np.pi * (CubicSpline(r, r**2 * rho).antiderivative()(r) + r[0] ** 3 * rho[0] / 3)
    found = (-CubicSpline(r, np.log(p))(r, 1) * p * r**2)[inside] / (rho * mass)[inside]
    low, middle, high = np.percentile(found / G_TODAY, [25, 50, 75])
    is_clear = max(1e-4, high - low) < abs(middle - 1) < 1e-3
    return float(f"{middle * G_TODAY:.6g}") if is_clear else G_TODAY
