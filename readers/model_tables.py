"""A star given as a table of columns, whose meaning and units may have to be settled."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..base.errors import InputError, warn
from ..physics.model import model_s
from .formats.contents import Contents
from .model_formats import CGS, Structure, adiabatic_sound_speed, require_positive
from .table_cells import Lines
from .table_columns import report_unused, set_aside
from .table_headers import Exact, Vocabulary, Weak, find_header, name_key
from .tables import has_header, read_numbers, read_table

MAX_RADIUS = 10.0
"""No model or field reaches further, in units of R; larger radii are lengths."""
LENGTHS_M = {"m": 1.0, "cm": 1e-2, "km": 1e3, "Mm": 1e6}
FRACTIONAL_RADIUS = ["r/R", "radius/R", "r/Rstar", "r_over_R"]
SOLAR_RADII = [
    f"{r}/{sun}" for r in ("r", "radius") for sun in ("Rsun", "Rsol", "Rsolar", "solRad")
]
SOLAR_RADIUS_M = (6.957e8, 6.96e8)
"""The IAU's nominal R☉, and the largest value in common use."""

_COLUMNS = {
    "radius": ["r"],
    "fractional_radius": [Weak("x"), *FRACTIONAL_RADIUS],
    "solar_radii": SOLAR_RADII,
    "sound_speed": [Weak("c"), "cs", "csound"],
    "density": ["rho", "ρ", Exact("dens")],
    "pressure": [Weak("p"), "pres", "press", Exact("P_tot")],
    "gamma1": ["Γ1", Exact("gam1"), Weak("G1")],
}
_UNITS = {
    "radius": LENGTHS_M,
    "sound_speed": {"m/s": 1.0, "cm/s": 1e-2, "km/s": 1e3},
    "density": {"kg/m^3": 1.0, "g/cm^3": 1e3, "g/cc": 1e3},
    "pressure": {"Pa": 1.0, "N/m^2": 1.0, "dyn/cm^2": 0.1, "dyne/cm^2": 0.1, "erg/cm^3": 0.1},
}
# What a stellar model usually holds besides: mass, temperature, luminosity and abundances.
_NOT_FOR_WAVES = (
    r"m(ass)?(r|m|msun)?|q|t(emp(erature)?)?|l(umi?(nosity)?)?(r|l|lsun)?|zone|k|[xyz]|"
    r"x?(h|he|li|be|c|n|o|ne|na|mg|al|si|p|s|cl|ar|ca|sc|ti|v|cr|mn|fe|co|ni)\d*"
)
_SUN_WITHIN = 2e-3
_LARGEST_ABUNDANCE = 0.1
_HIGHEST_ATMOSPHERE = 1.05
_EXAMPLE = 'model.columns = ["r/R", "sound_speed", "density"]'


def read_model_table(
    source: Lines | Contents,
    columns: Sequence[str] | None,
    units: str | None,
    radius_m: float | None,
) -> Structure:
    """A table of radius, density, and either sound speed or pressure and Γ₁."""
    table, path = _read_columns(source, columns), source.path
    require_positive(table, "density", *({"sound_speed"} & set(table)))
    if "solar_radii" in table:
        _from_solar_radii(table, radius_m)
    dimensional = ["density", "sound_speed" if "sound_speed" in table else "pressure"]
    if "radius" in table and (radius_m is None or "fractional_radius" not in table):
        if _radius_is_length(table):
            dimensional.append("radius")
        elif "fractional_radius" not in table:
            table["fractional_radius"] = table["radius"]
            if (top := table["radius"].max()) > _HIGHEST_ATMOSPHERE:
                warn(
                    f"{path}: the radii state no unit and reach {top:.4g}. They are taken as r/R; "
                    "if they are in solar radii, label them r/Rsun."
                )
    _convert_to_si(table, dimensional, units)
    _settle_sound_speed(table, units)

    if "fractional_radius" in table:
        fraction = table["fractional_radius"]
        if radius_m is None and "radius" in dimensional and fraction.max() > 0:
            radius_m = table["radius"].max() / fraction.max()
        radius_m = radius_m or _solar_radius(source, table)
        return Structure(radius_m, table.assign(radius=fraction))
    if radius_m is None:
        radius_m = table["radius"].max()
        warn(
            f"{path} does not say where the surface r = R lies, so its outermost point, "
            f"{radius_m:.7g} m, is used. Set model.radius_m to choose R."
        )
    return Structure(radius_m, table.assign(radius=table["radius"] / radius_m))


def solar_radius_m(radius_m: float, top: float) -> float:
    """The R☉ that a table means, for a star of this radius, if its last row is at `top` R☉.

    It is the star's radius for the Sun. For another star it is the value in common use that puts
    the last row at the surface, if there is one, and otherwise the nominal one.
    """
    nominal, largest = SOLAR_RADIUS_M
    if abs(radius_m / nominal - 1) < _SUN_WITHIN:
        return radius_m
    return radius_m / top if nominal * top <= radius_m <= largest * top else nominal


def _radius_is_length(table: pd.DataFrame) -> bool:
    return bool("radius" in table.attrs["factors"] or table["radius"].max() > MAX_RADIUS)


def _from_solar_radii(table: pd.DataFrame, radius_m: float | None) -> None:
    """Turn the column into lengths or, for a table of the Sun that gives no R, into r/R."""
    x = table["solar_radii"]
    surface_is_unknown = radius_m is None and "fractional_radius" not in table
    if "radius" in table and _radius_is_length(table):
        if surface_is_unknown and abs(x.max() - 1) < _SUN_WITHIN:
            table["fractional_radius"] = x
    elif surface_is_unknown and abs(x.max() - 1) < 0.02:
        table["fractional_radius"] = x
    else:
        table["radius"] = x * solar_radius_m(radius_m or 0.0, x.max())
        table.attrs["factors"]["radius"] = np.nan  # Stated, and at odds with neither cgs nor SI.


def _settle_sound_speed(table: pd.DataFrame, units: str | None) -> None:
    """Derive c from Γ₁ p/ρ or, if the table has both, compare the two."""
    if "sound_speed" not in table:
        table["sound_speed"] = adiabatic_sound_speed(table)
    elif "pressure" in table and "pressure" not in table.attrs["factors"] and units is None:
        del table["pressure"]
    elif "pressure" in table:
        if "pressure" not in table.attrs["factors"] and units == "cgs":
            table["pressure"] *= CGS["pressure"]
        implied = table.get("gamma1", np.nan) * table["pressure"] / table["density"]
        if abs((ratio := (implied / table["sound_speed"] ** 2).median()) - 1) > 0.1:
            warn(
                f"{table.attrs['path']}: Γ₁ p/ρ is {ratio:.3g} times the square of the column "
                f"{table.attrs['columns']['sound_speed']!r}, which is used. Check the units."
            )


def _read_columns(source: Lines | Contents, columns: Sequence[str] | None) -> pd.DataFrame:
    """A model's table, with its columns named by the user's `columns` or else by its header."""
    vocabulary = Vocabulary(_COLUMNS, _UNITS)
    if columns is not None:
        if isinstance(columns, str) or not all(isinstance(label, str) for label in columns):
            raise InputError(f"model.columns must be a list of names, as in {_EXAMPLE}.")
        table = read_numbers(source, columns, _COLUMNS, units=_UNITS)
    else:
        if isinstance(source, Lines):
            _refuse_standard_model(source, vocabulary)
        if not has_header(source, _COLUMNS, _UNITS):
            raise InputError(
                f"{source.path} is not an FGONG, OSC, AMDL, GYRE or MESA model, and has no header "
                f"that names its columns. If it is a table, name them in order, as in {_EXAMPLE}, "
                'and set model.units to "cgs" or "si". '
                f"{source.listing() if isinstance(source, Contents) else ''}".strip()
            )
        table = read_table(source, {}, _COLUMNS, units=_UNITS, refuse_similar=False)
    _set_aside_abundances(table)
    labels, names = table.attrs["labels"], set(table)
    _require_gamma1(names, source.path)
    present = {
        "radius": names & {"radius", "fractional_radius", "solar_radii"},
        "sound_speed": "sound_speed" in names or {"pressure", "gamma1"} <= names,
        "density": "density" in names,
    }
    if absent := [name for name, there in present.items() if not there]:
        raise InputError(
            f"{source.path}: no column {', '.join(absent)} among {labels[:30]}."
            f"{vocabulary.suggestion(labels, absent)} A model needs radius, density, and either "
            f"sound_speed or pressure and gamma1. Name them in the header, or as in {_EXAMPLE}."
        )
    if columns is None:
        report_unused(table, "Waves need only the radius, density and sound speed.", _NOT_FOR_WAVES)
    return table


def _set_aside_abundances(table: pd.DataFrame) -> None:
    """C, P and X may be the mass fractions of carbon, phosphorus and hydrogen."""
    for name, label in list(table.attrs["columns"].items()):
        if name_key(label) in ("c", "p") and table[name].max() < _LARGEST_ABUNDANCE:
            set_aside(table, name)
        elif name_key(label) == "x" and (other := {"radius", "solar_radii"} & set(table)):
            x, r = table[name], table[min(other)]
            if not np.allclose(x * r.max(), r * x.max(), rtol=0, atol=1e-2 * r.max() * x.max()):
                set_aside(table, name)


def _refuse_standard_model(lines: Lines, vocabulary: Vocabulary) -> None:
    """Before the rows are read, since such tables have remarks among them."""
    header = find_header(lines, vocabulary)
    names = vocabulary.named(header.labels if header else ())
    remarks = " ".join(lines.take(np.arange(min(len(lines), 50)))).lower()
    if (
        len(names) < 2
        and "standard solar model" in remarks
        and not re.search("gamma|sound", remarks)
    ):
        names = {"pressure", "density"}
    _require_gamma1(names, lines.path)


def _require_gamma1(names: set[str], path: object) -> None:
    if {"pressure", "density"} <= names and not names & {"gamma1", "sound_speed"}:
        raise InputError(
            f"{path} has pressure and density but no Γ1 and no sound speed, as the usual tables of "
            "standard solar models do, so c = √(Γ1 p/ρ) is unknown. Add a column gamma1 or "
            "sound_speed, or use the model's FGONG file."
        )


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
    if not bare and (other := [name for name in names if abs(stated[name] - factors[name]) > 0]):
        raise InputError(
            f"model.units is {units!r}, but {path} states another unit for {other[0]}. "
            "Remove model.units, or mend the header."
        )
    for name in bare:
        table[name] *= factors[name]


def _solar_radius(source: Lines | Contents, table: pd.DataFrame) -> float:
    """The radius of Model S, for a table in r/R that is evidently of the Sun."""
    sun = model_s()
    interior = table[table["fractional_radius"].between(0, 0.95)]
    r = interior["fractional_radius"]
    ratios = [interior["sound_speed"] / sun.sound_speed(r), interior["density"] / sun.density(r)]
    if interior.empty or np.abs(np.log(ratios)).max() > 0.1:
        raise InputError(
            f"{source.path} gives radii in units of R but not R itself, and its sound speed and "
            "density are not the Sun's. Set model.radius_m to the star's radius in metres; if it "
            "is the Sun, check the units."
        )
    above = (
        source.take(np.flatnonzero(source.number < table.index[0]))
        if isinstance(source, Lines)
        else ()
    )
    remarks = " ".join(above)
    if not re.search(r"(?i)\bmodel.?s\b", remarks.replace("models", "")):
        warn(
            f"{source.path} does not give R. It is within 10% of the Sun, so the radius of Model "
            f"S, {sun.radius_m:.7g} m, is used. Set model.radius_m to choose R."
        )
    return sun.radius_m
