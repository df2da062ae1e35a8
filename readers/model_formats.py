"""The formats of stellar evolution and oscillation codes: FGONG, OSC, AMDL, GYRE and MESA.

Each reader returns None for a file of another format. tomso's loaders want a plain, well-formed
file on disk, so the numbers are read here and tomso is left to interpret them.
"""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from tomso.adipls import ADIPLSStellarModel
from tomso.constants import G_DEFAULT
from tomso.fgong import FGONG

from ..base.errors import InputError, warn
from ..base.units import Array
from .formats.contents import Contents
from .numerals import parse_numbers, separate_touching
from .table_cells import Lines, choose_separator, numeric_frame, split_line, usual_width
from .tables import read_table, require_values

CGS = {"radius": 1e-2, "sound_speed": 1e-2, "density": 1e3, "pressure": 1e-1}
"""The SI value of each cgs unit."""
MAX_INNER_RADIUS = 0.1
"""A model that starts further out, in units of R, is only an envelope."""
MESA_SOLAR_RADIUS_CM = 6.9598e10
"""MESA's unit of length in the versions whose profiles do not state it."""

BIG_G_RANGE = (6e-11, 7.5e-11)

_GYRE_VERSIONS = (1, 19, 100, 101, 120)
_FIRST_LINES = 12
_THINNEST_ATMOSPHERE = 1e-6
_PHOTOSPHERE_DENSITY = 1e-6
"""Against the centre's. The Sun's is 1e-9; a star that is denser there is a toy."""


@dataclass(frozen=True)
class Structure:
    """A star as its file gives it: `points` has radius (units of R), sound_speed and density (SI).

    It may have pressure too. Its index says where each point stands in the file. `big_g` is the
    gravitational constant in SI, if the file gives it.
    """

    radius_m: float
    points: pd.DataFrame
    big_g: float | None = None


def require_positive(table: pd.DataFrame, *columns: str) -> None:
    """Refuse NaN, zero and negative values by name."""
    for column in columns:
        valid = np.isfinite(table[column]) & (table[column] > 0)
        require_values(table, column, valid, "it must be a positive number.")


def adiabatic_sound_speed(table: pd.DataFrame) -> pd.Series:
    """c = sqrt(Γ₁ p/ρ), from the columns gamma1, pressure and density."""
    require_positive(table, "density", "pressure", "gamma1")
    if not 0.9 < table["gamma1"].median() < 10:
        raise InputError(
            f"{table.attrs['path']}: gamma1 is typically {table['gamma1'].median():.3g}, but the "
            "adiabatic exponent Γ₁ of a star is near 5/3. Check the labels of the columns."
        )
    return (table["gamma1"] * table["pressure"] / table["density"]) ** 0.5


def read_fgong(lines: Lines) -> Structure | None:
    """FGONG: remarks, a line of counts, the global constants, then the variables point by point.

    CESAM's OSC has one more count, of the abundances that follow each point's variables. What is
    used here stands in the same places.
    """
    head = lines.rows(limit=_FIRST_LINES)
    texts = list(head)
    for number, text, following in zip(head.number, texts, texts[1:], strict=False):
        counts = re.fullmatch(r"\s*(\d+)\s+(\d\d)\s+(\d\d)\s+(?:(\d+)\s+)?-?\d+\s*", text)
        if counts and len(re.findall(r"\.\d+[eEdD]?[-+]\d\d", following)) == 5:
            rows = lines.rows(after=number)
            break
    else:
        return None
    points, constants, variables, abundances = map(int, counts.groups("0"))
    variables, kind = variables + abundances, "OSC" if counts[4] else "FGONG"
    cells = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(separate_touching(rows.text)))
    values = parse_numbers(cells.flatten())
    if len(values) != constants + points * variables:
        raise InputError(
            f"{lines.path}, line {number}: this {kind} file announces {points} points, or "
            f"{constants + points * variables} numbers, but holds {len(values)}. "
            "It is truncated or damaged."
        )
    star = FGONG(values[:constants], values[constants:].reshape(points, variables), G=G_DEFAULT)
    starts = pc.list_parent_indices(cells).to_numpy()[constants::variables]
    table = pd.DataFrame(
        {"radius": star.r, "density": star.rho, "pressure": star.P, "gamma1": star.Gamma_1},
        index=pd.Index(rows.number[starts], name="the point from line"),
    )
    table.attrs["path"] = lines.path
    big_g = values[14] if constants > 14 else 0.0
    return _from_cgs(star.R, table.assign(sound_speed=adiabatic_sound_speed(table)), big_g)


def read_amdl(content: bytes, path: str | Path) -> Structure | None:
    """ADIPLS's binary model: a Fortran record of two counts, 8 constants and 6 or more columns."""
    if len(content) < 12:
        return None
    for order in "<>":
        size, _, points = struct.unpack_from(f"{order}3i", content)
        if 1 < points < 1 << 24 and size in range(72 + 48 * points, 72 + 97 * points, 8 * points):
            break
    else:
        return None
    if len(content) != size + 8:
        raise InputError(
            f"{path}: an AMDL model of {points} points takes {size + 8} bytes, but the file has "
            f"{len(content)}. It is truncated, or holds more than one model."
        )
    values = np.frombuffer(content, f"{order}f8", size // 8 - 1, offset=12).astype(float)
    constants, variables = values[:8], values[8:].reshape(points, -1)
    with np.errstate(all="ignore"):
        star = ADIPLSStellarModel(constants, variables, G=G_DEFAULT)
        # The file does not state its G, but the pressure next to the centre must meet p_c.
        inner = np.argmin(np.where(star.x > 0, star.x, np.inf))
        ratio = star.P_c * np.exp(-star.Gamma_1[inner] * star.Vg[inner] / 2) / star.P[inner]
        big_g = 0.0
        if abs(ratio - 1) < 1e-3:
            big_g = G_DEFAULT * ratio
            star = ADIPLSStellarModel(constants, variables, G=big_g)
        table = pd.DataFrame(
            {"radius": star.r, "density": star.rho, "pressure": star.P, "gamma1": star.Gamma_1},
            index=pd.RangeIndex(1, points + 1, name="point"),
        )
    table.attrs["path"] = path
    return _from_cgs(star.R, table.assign(sound_speed=adiabatic_sound_speed(table)), big_g)


def read_gyre(lines: Lines) -> Structure | None:
    """GYRE's text model: "points M R L [version]", then one numbered row for each point."""
    head = lines.rows(limit=_FIRST_LINES)
    for number in head.number[:-1]:
        rows = head.rows(after=number)
        separator = choose_separator(rows)
        first = head.rows(after=number - 1, limit=1)
        cells = split_line(next(iter(first)), separator)
        width = usual_width(rows, separator)
        if len(cells) in (4, 5) and cells[0].isdigit() and 18 <= width <= 20:
            break
    else:
        return None
    positions = {"points": 0, "R": 2} | ({"version": 4} if len(cells) == 5 else {})
    header = numeric_frame(first, separator, len(cells), positions).iloc[0]
    version = header.get("version", 1)
    if version not in _GYRE_VERSIONS:
        raise InputError(
            f"{lines.path}, line {number}: GYRE format {version / 100:.2f} is not one of "
            f"{', '.join(f'{known / 100:.2f}' for known in _GYRE_VERSIONS)}. Save it as FGONG."
        )
    thermal = {"c_v": 9, "c_p": 10, "chi_rho": 12} if version == 1 else {"gamma1": 9}
    positions = {"radius": 1, "pressure": 4, "density": 6, **thermal}
    table = numeric_frame(lines.rows(after=number), separator, width, positions)
    _require_count(table, header["points"])
    if version == 1:
        table["gamma1"] = table["chi_rho"] * table["c_p"] / table["c_v"]
    return _from_cgs(header["R"], table.assign(sound_speed=adiabatic_sound_speed(table)))


def read_gyre_hdf5(contents: Contents) -> Structure | None:
    """GYRE's HDF5 model (GSM): M and R as attributes, and an array in cgs for each quantity."""
    root = contents.groups.get("")
    if root is None or not {"R_star", "M_star", "n", "r", "Gamma_1"} <= {*root.attrs, *root}:
        return None
    names = {"radius": "r", "density": "rho", "pressure": "P", "gamma1": "Gamma_1"}
    table = read_table(contents, names, refuse_similar=False)
    _require_count(table, root.attrs["n"])
    return _from_cgs(root.attrs["R_star"], table.assign(sound_speed=adiabatic_sound_speed(table)))


def read_mesa_profile(lines: Lines) -> Structure | None:
    """A MESA profile, which gives r at the outer face of each cell but c and ρ at its middle."""
    rows = lines.rows()
    head = rows.rows(limit=_FIRST_LINES)
    at = next((i for i, text in enumerate(head) if "num_zones" in text.lower()), None)
    if at is None or len(rows) < at + 6:
        return None
    header = read_table(
        rows.take(np.array([at, at + 1])),
        {"num_zones": ()},
        {"photosphere_r": (), "rsun": (), "r_center": ()},
        refuse_similar=False,
    ).iloc[0]
    logs = {"radius": "logR", "density": "logRho", "pressure": "logP"}
    names = {"radius": (), "density": ["rho"], "pressure": (), "sound_speed": ["csound"]}
    table = read_table(
        rows.rows(after=rows.number[at + 2]),
        {},
        names | dict.fromkeys([*logs.values(), "gamma1"], ()),
        refuse_similar=False,
    )
    _require_count(table, header["num_zones"])
    for name, log in logs.items():
        if name not in table and log in table:
            table[name] = 10 ** table[log]
    if "sound_speed" not in table and {"density", "pressure", "gamma1"} <= set(table):
        table["sound_speed"] = adiabatic_sound_speed(table)
    if not {"radius", "density", "sound_speed"} <= set(table):
        raise InputError(
            f"{lines.path}: a MESA profile needs radius or logR, logRho, and either csound or "
            "gamma1 and logP. Add them to profile_columns.list, or have MESA write FGONG."
        )
    require_positive(table, "radius", "density", "sound_speed")
    radius = header.get("photosphere_r", table["radius"].max())
    table = _at_cell_middles(table, header.get("r_center", 0.0))
    unit = header.get("rsun", MESA_SOLAR_RADIUS_CM)
    return _from_cgs(radius * unit, table.assign(radius=table["radius"] * unit))


def _at_cell_middles(table: pd.DataFrame, centre: float) -> pd.DataFrame:
    """Move each row to the radius that halves its cell's mass, and add the outermost face."""
    if table["radius"].iloc[0] < table["radius"].iloc[-1]:
        table = table.iloc[::-1]
    faces = table["radius"].to_numpy()
    if faces[-1] > MAX_INNER_RADIUS * faces[0]:
        centre = faces[-1]
    middles = np.cbrt((faces**3 + np.append(faces[1:], centre) ** 3) / 2)
    result = table.iloc[[0, *range(len(table))]].assign(radius=np.append(faces[0], middles))
    if len(middles) > 1 and middles[0] > middles[1]:
        overhang = (faces[0] - middles[0]) / (middles[0] - middles[1])
        for name in ("sound_speed", "density"):
            values: Array = table[name].to_numpy()
            result[name] = np.append(values[0] * (values[0] / values[1]) ** overhang, values)
    return result


def _require_count(table: pd.DataFrame, announced: float) -> None:
    if len(table) != announced:
        raise InputError(
            f"{table.attrs['path']} announces {announced:.0f} points but holds {len(table)}. "
            "It is truncated or was edited."
        )


def _from_cgs(radius_cm: float, table: pd.DataFrame, big_g_cgs: float = 0.0) -> Structure:
    if not 0 < radius_cm < np.inf:
        raise InputError(
            f"{table.attrs['path']}: the radius R is {radius_cm}; it must be positive."
        )
    scaled = {name: table[name] * factor for name, factor in CGS.items() if name in table}
    points = table.assign(**scaled | {"radius": table["radius"] / radius_cm})
    _report_missing_atmosphere(points)
    big_g = float(1e-3 * big_g_cgs)
    stated = big_g if BIG_G_RANGE[0] < big_g < BIG_G_RANGE[1] else None
    return Structure(float(radius_cm) * CGS["radius"], points, stated)


def _report_missing_atmosphere(points: pd.DataFrame) -> None:
    """Waves are reflected at a model's top, so a star that is cut at R rings too high."""
    ends_at_surface = abs(points["radius"].max() - 1) < _THINNEST_ATMOSPHERE
    density = points["density"]
    if ends_at_surface and density.min() < _PHOTOSPHERE_DENSITY * density.max():
        warn(
            f"{points.attrs['path']} ends at the photosphere and has no atmosphere, as is usual in "
            "a MESA profile. With a free surface there, the frequencies of a Sun-like star come "
            "out about 0.5% too high near its strongest modes. For the whole star, have MESA "
            "write FGONG or GYRE with add_atmosphere_to_pulse_data = .true."
        )
