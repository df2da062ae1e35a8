"""VTK's structured grid, which ParaView shows as a ball, a meridional plane or a flat patch."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...base.errors import InputError
from ...base.units import Array
from ...physics.geometry import unit_vectors
from .contents import KEY, Groups
from .flat import from_layout, layout_of, unique_names
from .json_values import from_json, to_json

MARKS = (b"# vtk DataFile",)
SPHERE = ("radius", "latitude", "longitude")
GRIDS = {
    SPHERE: "longitude",
    ("depth_km", "y_deg", "x_deg"): "depth_km",
    ("ring", "y_deg", "x_deg"): "ring",
}
"""The axes that place values in space, each with the one that a result may lack."""

_START = f"# vtk DataFile Version 3.0\n{KEY}\nBINARY\nDATASET STRUCTURED_GRID\n".encode()
_SOLAR_RADIUS_M = 6.96e8


def write_vtk(flat: xr.Dataset) -> bytes:
    """A field for each variable that lies on the grid. All else is kept as JSON."""
    grid, names = _grid_of(flat)
    axes = {x: np.atleast_1d(flat[x].values if x in flat.coords else 0.0) for x in grid}
    order = {axis: _order(axis, values) for axis, values in axes.items()}
    points = _points({x: axes[x][order[x]] for x in grid}, flat[names[0]].attrs | flat.attrs)
    layout = to_json(layout_of(flat, names) | {"grid": grid}).encode()
    count = points.size // 3
    blocks = [
        _START + f"FIELD FieldData 1\n{KEY} 1 {len(layout)} unsigned_char".encode(),
        layout,
        "DIMENSIONS {} {} {}".format(*points.shape[2::-1]).encode(),
        f"POINTS {count} float".encode(),
        points.astype(">f4").tobytes(),
        f"POINT_DATA {count}".encode(),
    ]
    labels = unique_names(re.sub(r"\W", "_", str(name)) for name in names)
    for name, label in zip(names, labels, strict=True):
        values = flat.variables[name].set_dims(grid).transpose(*grid).values
        blocks.append(f"SCALARS {label} double 1\nLOOKUP_TABLE default".encode())
        blocks.append(values[np.ix_(*order.values())].astype(">f8").tobytes())
    return b"\n".join([*blocks, b""])


def read_vtk(content: bytes) -> Groups:
    """Only what `write_vtk` wrote."""
    head = re.match(re.escape(_START) + rb"FIELD FieldData 1\n\w+ 1 (\d+) unsigned_char\n", content)
    if head is None:
        raise ValueError("only the VTK files that heliokern writes can be read")
    position = head.end() + int(head[1])
    layout = from_json(content[head.end() : position].decode())
    entries, grid = layout["variables"], layout.get("grid", SPHERE)
    axes = {x: np.atleast_1d(entries[x]["values"] if x in entries else 0.0) for x in grid}
    order = [_order(axis, points) for axis, points in axes.items()]
    shape = [len(x) for x in order]
    count = int(np.prod(shape))
    position = content.index(b"float\n", position) + 12 * count
    arrays = {}
    for name, entry in entries.items():
        if "values" not in entry:
            position = content.index(b"default\n", position) + len(b"default\n")
            values = np.empty([len(x) for x in axes.values()])
            values[np.ix_(*order)] = np.frombuffer(content, ">f8", count, position).reshape(shape)
            position += 8 * count
            field = xr.Variable(grid, values).isel({x: 0 for x in grid if x not in entry["dims"]})
            arrays[name] = field.transpose(*entry["dims"]).values
    return {"": from_layout(layout, arrays)}


def _grid_of(flat: xr.Dataset) -> tuple[tuple[str, ...], list[str]]:
    """The first of `GRIDS` that the result has values on, and the names of those."""
    for grid, optional in GRIDS.items():
        dims = {axis for axis in grid if axis in flat.dims}
        names = [
            str(name)
            for name, x in flat.data_vars.items()
            if set(x.dims) == dims and x.dtype.kind in "biuf"
        ]
        needed = dims | (set(grid) - {optional})
        if len(dims) >= 2 and names and needed <= set(flat.coords):
            return grid, names
    axes = ", ".join(map(str, flat.dims)) or "no axis"
    raise InputError(
        "A VTK file needs values over radius, latitude and longitude, or over the first two, or "
        f"maps over y_deg and x_deg. This result is over {axes}. Save it as .nc, .fits or .h5."
    )


def _points(axes: Mapping[str, Array], attrs: Mapping[Any, Any]) -> Array:
    """x, y and z over (the three axes, 3).

    A sphere is in units of R, with z to the north and x to longitude 0°. A patch is in Mm, with z
    upwards; the maps of rings are stacked 1 Mm apart.
    """
    if tuple(axes) == SPHERE:
        radius, latitude, longitude = np.meshgrid(*axes.values(), indexing="ij")
        return np.asarray(radius[..., None] * unit_vectors(latitude, longitude))
    layer, y_deg, x_deg = np.meshgrid(*axes.values(), indexing="ij")
    z = -layer / 1e3 if "depth_km" in axes else layer
    radius_mm = attrs.get("radius_m", _SOLAR_RADIUS_M) / 1e6
    return np.stack([radius_mm * np.radians(x_deg), radius_mm * np.radians(y_deg), z], axis=-1)


def _order(axis: str, points: Array) -> Array:
    """Rising order, and upwards for depths. Longitudes all the way round end with the first."""
    if axis == "depth_km":
        return np.argsort(-points)
    if axis != "longitude" or len(points) < 3:
        return np.argsort(points)
    unwrapped = np.unwrap(points, period=360)
    order = np.argsort(unwrapped)
    gap = 360 - np.ptp(unwrapped)
    return (
        np.append(order, order[0]) if 1e-9 < gap < 1.01 * np.diff(unwrapped[order]).max() else order
    )
