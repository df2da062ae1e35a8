"""Perturbations from files: grids over radius, latitude and longitude, or axisymmetric tables."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
import pandas as pd

from ..base.errors import InputError, require_choice
from ..base.units import Array
from ..physics.fields import GridField
from ..physics.volume_fields import VolumeField
from .field_files import (
    ANGLE_UNITS,
    ASSUMED_UNITS,
    LATITUDE_COLUMNS,
    QUANTITIES,
    RADIUS_COLUMN,
    latitude_column,
    load_field,
    radius_units,
    require_plausible,
    scale_radius_column,
)
from .model_tables import LENGTHS_M
from .table_columns import report_assumed_unit, report_unused
from .table_headers import Exact, Weak, name_key
from .tables import has_header, open_table, read_table, require_values

_LIKE = {
    "u_r": "u_r",
    "u_theta": "u_theta",
    "u_phi": "u_theta",
    "sound_speed": "sound_speed",
    "density": "density",
    "damping": "damping",
    "excitation": "damping",
}
"""For each quantity, the axisymmetric one whose units it has."""
_ALIASES = {name: QUANTITIES[name][0] for name in _LIKE if name in QUANTITIES}
_ALIASES |= {"u_phi": ["u_φ"], "excitation": ["δε/ε"]}
_LONGITUDE = {"longitude": ["lon", Exact("CRLN"), Exact("HGLN")]}
_VERTICAL: dict[str, list[str]] = {"depth": [], "height": []} | RADIUS_COLUMN
_AXES = ("radius", "latitude", "longitude")


def load_perturbation(
    path: str | Path, quantity: str, *, radius_m: float | None = None
) -> VolumeField | GridField:
    """A change of the star from a file, as a function for `predict_travel_time`.

    A file with longitudes gives a `VolumeField`, which is zero outside the file's grid. A file
    without them is read by `load_field`.

    path: a FITS, HDF5, NetCDF or .npz file with a grid and its axes, or a table with a row for each
        point of the grid. The axes are `longitude`; `latitude` or `colatitude`; and `radius`, or
        `depth` or `height` from r = R with their unit, as in `depth_km`.
    quantity: the array or column to read, which may also be called `value`: "u_r", "u_theta"
        (southward) or "u_phi" in m/s; or "sound_speed", "density", "damping" or "excitation", as
        relative changes
    radius_m: the star's radius in metres, as `run.model.radius_m`, for an axis that is a length
    """
    source = open_table(path)
    if not has_header(source, _LONGITUDE, {"longitude": ANGLE_UNITS}, least=1):
        return load_field(path, quantity, radius_m=radius_m)
    require_choice("quantity", quantity, _LIKE)
    like = _LIKE[quantity]
    units = {"radius": radius_units(radius_m), "depth": LENGTHS_M, "height": LENGTHS_M}
    units |= dict.fromkeys([*LATITUDE_COLUMNS, "longitude"], ANGLE_UNITS)
    units[quantity] = QUANTITIES[like][1]
    columns = _LONGITUDE | {quantity: [Weak("value"), *_ALIASES[quantity]]}
    optional = LATITUDE_COLUMNS | _VERTICAL
    table = read_table(source, columns, optional, units=units, refuse_similar=False)

    _set_radius(table, radius_m)
    table["latitude"] = latitude_column(table).clip(-90, 90)
    if quantity in QUANTITIES:
        require_plausible(table, quantity)
    others = [x for name, more in _ALIASES.items() for x in (name, *more)]
    report_unused(table, harmless="|".join(map(name_key, others)))
    report_assumed_unit(table, quantity, *ASSUMED_UNITS[like])
    (radius, latitude, longitude), values = _on_grid(table, quantity)
    return VolumeField(radius, latitude, *_without_gap(longitude, values))


def _set_radius(table: pd.DataFrame, radius_m: float | None) -> None:
    """Make the column `radius`, in units of R, from whichever vertical axis the table has."""
    path, found = table.attrs["path"], [name for name in _VERTICAL if name in table]
    if "radius" in found:
        scale_radius_column(table, radius_m)
        return
    if len(found) != 1:
        raise InputError(
            f"{path} needs one vertical axis, radius, depth or height, among "
            f"{table.attrs['labels'][:30]}."
        )
    (name,) = found
    if name not in table.attrs["factors"]:
        raise InputError(f'{path} does not give the unit of {name}. Label it as "{name}_km".')
    if radius_m is None:
        raise InputError(f"{path} has a {name}, so give the star's radius: radius_m=….")
    height_m = table[name] if name == "height" else -table[name]
    table["radius"] = 1 + height_m / radius_m
    require_values(table, name, table["radius"] >= 0, "that is beyond the star's centre.")
    if table["radius"].min() >= 1:
        raise InputError(
            f"{path} lies wholly above r = R. A depth counts downwards, and a height upwards."
        )


def _on_grid(table: pd.DataFrame, quantity: str) -> tuple[list[Array], Array]:
    """The three axes, and the values over them. Every point must be there once."""
    path = table.attrs["path"]
    axes, places = zip(*(np.unique(table[x], return_inverse=True) for x in _AXES), strict=True)
    shape = [len(axis) for axis in axes]
    sizes = f"{shape[0]} radii, {shape[1]} latitudes and {shape[2]} longitudes"
    if min(shape) < 2:
        raise InputError(f"{path} has {sizes}, and needs at least two of each.")
    flat = np.asarray(np.ravel_multi_index(places, shape))
    if len(table) != math.prod(shape) or np.bincount(flat).max() > 1:
        raise InputError(
            f"{path} has {len(table):,} points at {sizes}. A grid needs each of their "
            f"{math.prod(shape):,} combinations once."
        )
    values = np.empty(len(flat))
    values[flat] = table[quantity]
    return list(axes), values.reshape(shape)


def _without_gap(longitude: Array, values: Array) -> tuple[Array, Array]:
    """Join a patch that lies across the place where longitudes start again, as 358°, 359°, 0°."""
    steps = np.diff(longitude)
    if steps.max() <= 1.5 * max(360 - np.ptp(longitude), np.median(steps)):
        return longitude, values
    first = int(steps.argmax()) + 1
    joined = np.append(longitude[first:] - 360, longitude[:first])
    joined, columns = np.unique(joined, return_index=True)
    return joined, np.roll(values, -first, axis=2)[..., columns]
