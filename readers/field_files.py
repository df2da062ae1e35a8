"""Axisymmetric fields from files: tables in (radius, latitude), and the HMI rotation map."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from ..base.errors import InputError, require_choice, warn
from ..base.paths import user_path
from ..base.units import NHZ, Array
from ..physics.fields import GridField
from .model_tables import FRACTIONAL_RADIUS, LENGTHS_M, MAX_RADIUS, SOLAR_RADII, solar_radius_m
from .table_columns import report_assumed_unit, report_unused
from .table_headers import Exact, Vocabulary, Weak, name_key
from .tables import Table, has_header, open_table, read_numbers, read_table, require_values

_VELOCITY = {"m/s": 1.0, "cm/s": 1e-2, "km/s": 1e3}
_RELATIVE = {"relative": 1.0, "%": 1e-2}
_ROTATION = {"nHz": 1.0, "µHz": 1e3, "mHz": 1e6, "Hz": 1e9, "rad/s": 1 / NHZ}
# For each quantity: the other names of its column, and the units that it may state.
QUANTITIES: dict[str, tuple[list[str], dict[str, float]]] = {
    "rotation": (["omega", "Ω", "omega/2pi", "Ω/2π", "rotation_rate"], _ROTATION),
    "stream_function": (["psi", "ψ"], {"kg/m/s": 1.0, "SI": 1.0}),
    "u_r": ([], _VELOCITY),
    "u_theta": (["u_θ"], _VELOCITY),
    "sound_speed": (["dc/c", "δc/c"], _RELATIVE),
    "density": (["drho/rho", "δρ/ρ"], _RELATIVE),
    "damping": (["dgamma/gamma", "δγ/γ"], _RELATIVE),
}
HMI_LATITUDES = 49
HMI_MESH = "rmesh.orig"

RADIUS_COLUMN = {"radius": ["r", *FRACTIONAL_RADIUS, *map(Weak, SOLAR_RADII)]}
LATITUDE_COLUMNS = {"latitude": ["lat", Exact("CRLT"), Exact("HGLT")], "colatitude": ["colat"]}
ANGLE_UNITS = {"deg": 1.0, "rad": 180 / np.pi}
_SLOWEST_NHZ = 1e-3
_LARGEST_CHANGE = 100.0
# The unit of a column that states none, and the range of its largest value that bears this out.
ASSUMED_UNITS = {
    "rotation": ("nHz", (100.0, 1000.0)),
    "u_r": ("m/s", (1e-3, 1000.0)),
    "u_theta": ("m/s", (0.5, 1000.0)),
    **dict.fromkeys(["sound_speed", "density", "damping"], ("relative", (0.0, 1.0))),
}


def load_field(path: str | Path, quantity: str, *, radius_m: float | None = None) -> GridField:
    """An axisymmetric field, from a table or a grid over radius and latitude.

    path: a table with a row for each (radius, latitude) of a grid, in any order, or a FITS, HDF5,
        NetCDF or .npz file with the grid and its axes
    quantity: the column to read, which may also be called `value`: "rotation" in nHz;
        "stream_function", "u_r" or "u_theta" in SI; or "sound_speed", "density" or "damping", as
        relative changes
    radius_m: the star's radius in metres, for radii that are lengths. Without it, radii in solar
        radii are taken to be the Sun's.

    Returns a function of (radius in R, latitude in °), in the quantity's unit.
    """
    require_choice("quantity", quantity, QUANTITIES)
    if quantity == "rotation":
        return load_rotation(path, radius_m=radius_m)
    return _read_field(open_table(path), quantity, radius_m)


def load_rotation(
    path: str | Path, mesh: str | Path | None = None, *, radius_m: float | None = None
) -> GridField:
    """Ω/2π in nHz, from a table as for `load_field` or from an HMI or MDI rotation map.

    path: the table or the map
    mesh: the file with a map's radii; by default the rmesh.orig, or other rmesh, beside it
    radius_m: the star's radius in metres, for a table whose radii are lengths

    Returns a function of (radius in R, latitude in °).
    """
    source = open_table(path)
    if not has_header(source, RADIUS_COLUMN | LATITUDE_COLUMNS | {"rotation": ["value"]}):
        table = read_numbers(source)
        if table.shape[1] == HMI_LATITUDES:
            return _rotation_map(table, user_path(path), mesh)
    if mesh is not None:
        raise InputError(f"{path} is not a map of {HMI_LATITUDES} latitudes, so it takes no mesh.")
    return _read_field(source, "rotation", radius_m)


def _rotation_map(table: pd.DataFrame, path: Path, mesh: str | Path | None) -> GridField:
    """Rows are every nth radius of the mesh; columns run evenly from the pole to the equator."""
    if mesh is None:
        mesh = _mesh_beside(path)
    radii = read_numbers(mesh, ["radius"])
    r = radii["radius"].to_numpy()
    valid = (r >= 0) & (r <= MAX_RADIUS) & (np.diff(r, prepend=-1) > 0)
    require_values(radii, "radius", valid, "the mesh must rise from the centre, in units of R.")
    if len(table) < 2 or len(r) not in (len(table), 4 * len(table) - 3):
        raise InputError(
            f"{path} has {len(table)} rows, which are neither all nor every fourth of the {len(r)} "
            f"radii in {mesh}. One file is truncated, or they do not belong together."
        )
    largest, (unit, (low, high)) = table.abs().max(axis=None), ASSUMED_UNITS["rotation"]
    if largest and not low <= largest <= high:
        warn(
            f"{path} states no unit, so {unit} was assumed, as in HMI's maps. Its values reach "
            f"{largest:.3g}, where {low:g} to {high:g} is usual."
        )
    values = np.hstack([table.to_numpy(), table.to_numpy()[:, -2::-1]])
    latitude = np.linspace(-90, 90, values.shape[1])
    return GridField(r[:: (len(r) - 1) // (len(table) - 1)], latitude, values, held=True)


def _mesh_beside(path: Path) -> Path:
    """The rmesh.orig, or else the rmesh with the map's own ending, or else the only rmesh."""
    meshes = sorted(x for x in path.parent.iterdir() if x.name.lower().startswith("rmesh"))
    ending = path.name.removesuffix(".gz").partition(".")[2]
    for wanted in (HMI_MESH, f"rmesh.{ending}"):
        for mesh in meshes:
            if mesh.name.removesuffix(".gz") == wanted:
                return mesh
    if len(meshes) == 1:
        return meshes[0]
    advice = f"Put the {HMI_MESH} that was published with it in the same folder."
    if meshes:
        names = " or ".join(x.name for x in meshes)
        advice = f"That may be {names}; give it as mesh, or rename it {HMI_MESH}."
    raise InputError(f"{path} is an HMI rotation map, whose radii are in a separate file. {advice}")


def _read_field(source: Table, quantity: str, radius_m: float | None) -> GridField:
    aliases, value_units = QUANTITIES[quantity]
    units = {"radius": radius_units(radius_m), quantity: value_units}
    units |= dict.fromkeys(LATITUDE_COLUMNS, ANGLE_UNITS)
    columns = RADIUS_COLUMN | {quantity: [Weak("value"), *aliases]}
    table = read_table(source, columns, LATITUDE_COLUMNS, units=units, refuse_similar=False)
    path = table.attrs["path"]
    scale_radius_column(table, radius_m)
    table["latitude"] = latitude_column(table)
    require_plausible(table, quantity)
    radius, latitude, values = _on_grid(table, quantity)
    _require_both_hemispheres(latitude, quantity, path)
    others = [x for name, (more, _) in QUANTITIES.items() for x in (name, *more)]
    report_unused(table, harmless="|".join(map(name_key, others)))
    if quantity in ASSUMED_UNITS:
        report_assumed_unit(table, quantity, *ASSUMED_UNITS[quantity])
    return GridField(radius, latitude, values, held=quantity == "rotation")


def radius_units(radius_m: float | None) -> dict[str, float]:
    """The factors to units of R. Without the star's radius a length becomes NaN, to be refused."""
    return {"R": 1.0} | {unit: metres / (radius_m or np.nan) for unit, metres in LENGTHS_M.items()}


def scale_radius_column(table: pd.DataFrame, radius_m: float | None) -> None:
    """Bring the radii of a table to the star's R, and check them."""
    path = table.attrs["path"]
    if table["radius"].isna().any():
        raise InputError(f"{path} gives radius as a length; divide it by R and label it r/R.")
    label = table.attrs["columns"]["radius"]
    in_solar_radii = Vocabulary({"solar": SOLAR_RADII}, {}).identify(label)
    if radius_m and in_solar_radii:
        table["radius"] *= solar_radius_m(radius_m, table["radius"].max()) / radius_m
    in_range = table["radius"].between(0, MAX_RADIUS)
    require_values(table, "radius", in_range, "give radii in units of R, not in km or m.")


def latitude_column(table: pd.DataFrame) -> pd.Series:
    """The checked latitudes of a table that has latitudes or colatitudes."""
    name = next((name for name in LATITUDE_COLUMNS if name in table), None)
    if name is None:
        raise InputError(
            f"{table.attrs['path']}: no column latitude among {table.attrs['labels'][:30]}. Name "
            "it latitude (0° at the equator) or colatitude (0° at the north pole)."
        )
    latitude = table[name] if name == "latitude" else 90 - table[name]
    # π written with a few digits may lie just beyond the pole.
    limit = 90.01 if table.attrs["factors"].get(name, 1) != 1 else 90
    rule = "it must be between 0° and 180°."
    if name == "latitude":
        rule = "it must be between −90° and 90°. If this is a colatitude, name the column so."
    require_values(table, name, latitude.abs() <= limit, rule)
    return latitude


def require_plausible(table: pd.DataFrame, quantity: str) -> None:
    """Refuse values that can only be in another unit."""
    values = table[quantity]
    if QUANTITIES[quantity][1] is _RELATIVE:
        rule = f"it is a relative change, so it must be above −1 and below {_LARGEST_CHANGE:g}."
        require_values(table, quantity, (values > -1) & (values < _LARGEST_CHANGE), rule)
    unlabelled = quantity not in table.attrs["factors"]
    if quantity == "rotation" and unlabelled and values.abs().max() < _SLOWEST_NHZ:
        rule = 'that looks like Hz or rad/s. Give nHz, or state the unit, as "rotation (rad/s)".'
        require_values(table, quantity, values == 0, rule)


def _on_grid(table: pd.DataFrame, quantity: str) -> tuple[Array, Array, Array]:
    """The axes and the values; a radius that stands twice at every latitude is a jump."""
    path = table.attrs["path"]
    radii, row = np.unique(table["radius"], return_inverse=True)
    latitude, column = np.unique(table["latitude"], return_inverse=True)
    if min(len(radii), len(latitude)) < 2:
        raise InputError(f"{path} needs at least two radii and two latitudes.")
    if (covered := table.groupby(row)["latitude"].nunique()).min() < len(latitude):
        at = covered.argmin()
        raise InputError(
            f"{path} has no row for radius {radii[at]:.10g}, latitude "
            f"{np.setdiff1d(latitude, latitude[column[row == at]])[0]:.10g}. Give each of its "
            f"{len(radii)} radii at each of its {len(latitude)} latitudes."
        )
    counts = np.bincount(row * len(latitude) + column).reshape(len(radii), -1)
    repeats = np.minimum(counts.min(axis=1), 2)
    repeats[[0, -1]] = 1
    rule = "it is repeated at one latitude. A jump needs an inner radius twice at every latitude."
    require_values(table, "radius", counts[row, column] == repeats[row], rule)

    # One line of indices for each latitude, in the order of the file.
    order = np.argsort(column, kind="stable").reshape(len(latitude), -1)
    steps = np.diff(row[order])
    rising, falling = (steps >= 0).all(axis=1), (steps <= 0).all(axis=1)
    if repeats.max() > 1 and not (rising | falling).all():
        raise InputError(
            f"{path} jumps at radius {radii[repeats.argmax()]:.10g}. To show which value is on "
            "which side, the radii must rise or fall in order at each latitude."
        )
    order[falling] = order[falling, ::-1]
    order = np.take_along_axis(order, np.argsort(row[order], kind="stable"), axis=1)
    return np.repeat(radii, repeats), latitude, table[quantity].to_numpy()[order.T]


def _require_both_hemispheres(latitude: Array, quantity: str, path: str | Path) -> None:
    south, north = latitude[0], latitude[-1]
    beyond = min(latitude[1] - 2 * south, 2 * north - latitude[-2])
    if south < 0 < north and beyond >= 90 - 1e-3:
        return
    sign = "the opposite sign" if quantity in ("u_theta", "stream_function") else "the same value"
    advice = "Extend the table to the poles."
    if np.abs(latitude).max() < 3.2:
        advice = 'If they are radians, label the column as in "latitude (rad)".'
    elif not south < 0 < north:
        advice = f"To mirror one hemisphere, repeat each row at −latitude with {sign}."
    raise InputError(
        f"{path}: the latitudes span {south:g}° to {north:g}°, but must cover both hemispheres to "
        f"within one step of the poles. {advice}"
    )
