"""A star given as a table of columns, whose meaning and units may have to be settled."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..base.errors import InputError, warn
from ..physics.model import model_s
from .model_formats import CGS, Structure, adiabatic_sound_speed, require_positive
from .table_cells import Lines
from .table_headers import Vocabulary
from .tables import has_header, read_numbers, read_table

MAX_RADIUS = 10.0
"""No model or field reaches further, in units of R; larger radii are lengths."""
LENGTHS_M = {"m": 1.0, "cm": 1e-2, "km": 1e3, "Mm": 1e6}
FRACTIONAL_RADIUS = ["r/R", "radius/R", "r/Rstar", "r_over_R", "r/Rsun", "radius/Rsun"]

_COLUMNS = {
    "radius": ["r"],
    "fractional_radius": ["x", *FRACTIONAL_RADIUS],
    "sound_speed": ["c", "cs", "csound"],
    "density": ["rho", "ρ"],
    "pressure": ["p"],
    "gamma1": ["Γ1"],
}
_UNITS = {
    "radius": LENGTHS_M,
    "sound_speed": {"m/s": 1.0, "cm/s": 1e-2, "km/s": 1e3},
    "density": {"kg/m^3": 1.0, "g/cm^3": 1e3, "g/cc": 1e3},
    "pressure": {"Pa": 1.0, "N/m^2": 1.0, "dyn/cm^2": 0.1, "dyne/cm^2": 0.1, "erg/cm^3": 0.1},
}
_EXAMPLE = 'model.columns = ["r/R", "sound_speed", "density"]'


def read_model_table(
    lines: Lines, columns: Sequence[str] | None, units: str | None, radius_m: float | None
) -> Structure:
    """A table of radius, density, and either sound speed or pressure and Γ₁."""
    table = _read_columns(lines, columns)
    require_positive(table, "density", *({"sound_speed"} & set(table)))
    dimensional = ["density", "sound_speed" if "sound_speed" in table else "pressure"]
    if "fractional_radius" not in table:
        if "radius" in table.attrs["factors"] or table["radius"].max() > MAX_RADIUS:
            dimensional.append("radius")
        else:
            table = table.rename(columns={"radius": "fractional_radius"})
    elif "radius" in table and radius_m is None and table["radius"].max() > MAX_RADIUS:
        dimensional.append("radius")
    _convert_to_si(table, dimensional, units)
    if "sound_speed" not in table:
        table["sound_speed"] = adiabatic_sound_speed(table)

    if "fractional_radius" in table:
        fraction = table["fractional_radius"]
        if radius_m is None and "radius" in dimensional and fraction.max() > 0:
            radius_m = table["radius"].max() / fraction.max()
        radius_m = radius_m or _solar_radius(lines, table)
        return Structure(radius_m, table.assign(radius=fraction))
    if radius_m is None:
        radius_m = table["radius"].max()
        warn(
            f"{lines.path} does not say where the surface r = R lies, so its outermost point, "
            f"{radius_m:.7g} m, is used. Set model.radius_m to choose R."
        )
    return Structure(radius_m, table.assign(radius=table["radius"] / radius_m))


def _read_columns(lines: Lines, columns: Sequence[str] | None) -> pd.DataFrame:
    vocabulary = Vocabulary(_COLUMNS, _UNITS)
    if columns is not None:
        if isinstance(columns, str) or not all(isinstance(label, str) for label in columns):
            raise InputError(f"model.columns must be a list of names, as in {_EXAMPLE}.")
        table = read_numbers(lines, columns, _COLUMNS, units=_UNITS)
        labels = list(columns)
    elif has_header(lines, _COLUMNS, _UNITS):
        table = read_table(lines, {}, _COLUMNS, units=_UNITS, refuse_similar=False)
        labels = table.attrs["labels"]
    else:
        raise InputError(
            f"{lines.path} is not an FGONG, AMDL, GYRE or MESA model, and has no header that names "
            f"its columns. If it is a table, name them in order, as in {_EXAMPLE}, and set "
            'model.units to "cgs" or "si".'
        )
    present = {
        "radius": "radius" in table or "fractional_radius" in table,
        "sound_speed": "sound_speed" in table or {"pressure", "gamma1"} <= set(table),
        "density": "density" in table,
    }
    if absent := [name for name, there in present.items() if not there]:
        raise InputError(
            f"{lines.path}: no column {', '.join(absent)} among {labels[:30]}."
            f"{vocabulary.suggestion(labels, absent)} A model needs radius, density, and either "
            f"sound_speed or pressure and gamma1. Name them in the header, or as in {_EXAMPLE}."
        )
    return table


def _convert_to_si(table: pd.DataFrame, names: Sequence[str], units: str | None) -> None:
    """Apply `units` to the columns whose labels state none; the others are in SI already."""
    stated, path = table.attrs["factors"], table.attrs["path"]
    bare = [name for name in names if name not in stated]
    if units is None:
        if bare:
            raise InputError(
                f"{path} does not state the units of {' and '.join(bare)}. Set model.units to "
                '"cgs" or "si", or label the columns as in "c (cm/s)" and "rho (g/cm^3)".'
            )
        return
    factors = CGS if units == "cgs" else dict.fromkeys(CGS, 1.0)
    if not bare and (other := [name for name in names if stated[name] != factors[name]]):
        raise InputError(
            f"model.units is {units!r}, but {path} states another unit for {other[0]}. "
            "Remove model.units, or mend the header."
        )
    for name in bare:
        table[name] *= factors[name]


def _solar_radius(lines: Lines, table: pd.DataFrame) -> float:
    """The radius of Model S, for a table in r/R that is evidently of the Sun."""
    sun = model_s()
    interior = table[table["fractional_radius"].between(0, 0.95)]
    r = interior["fractional_radius"]
    ratios = [interior["sound_speed"] / sun.sound_speed(r), interior["density"] / sun.density(r)]
    if interior.empty or np.abs(np.log(ratios)).max() > 0.1:
        raise InputError(
            f"{lines.path} gives radii in units of R but not R itself, and its sound speed and "
            "density are not the Sun's. Set model.radius_m to the star's radius in metres; if it "
            "is the Sun, check the units."
        )
    remarks = " ".join(lines.take(np.flatnonzero(lines.number < table.index[0])))
    if not re.search(r"(?i)\bmodel.?s\b", remarks.replace("models", "")):
        warn(
            f"{lines.path} does not give R. It is within 10% of the Sun, so the radius of Model S, "
            f"{sun.radius_m:.7g} m, is used. Set model.radius_m to choose R."
        )
    return sun.radius_m
