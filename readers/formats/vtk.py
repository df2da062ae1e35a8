"""VTK's structured grid, which ParaView shows as a ball, a shell or a meridional plane."""

import re

import numpy as np
import xarray as xr

from ...base.errors import InputError
from ...base.units import Array
from ...physics.geometry import unit_vectors
from .contents import KEY, Groups
from .flat import from_layout, layout_of, unique_names
from .json_values import from_json, to_json

MARKS = (b"# vtk DataFile",)
AXES = ("radius", "latitude", "longitude")

_START = f"# vtk DataFile Version 3.0\n{KEY}\nBINARY\nDATASET STRUCTURED_GRID\n".encode()


def write_vtk(flat: xr.Dataset) -> bytes:
    """Points are in units of R, with z to the north and x to longitude 0°."""
    dims = [axis for axis in AXES if axis in flat.dims]
    names = [
        name
        for name, x in flat.data_vars.items()
        if set(x.dims) == set(dims) and x.dtype.kind in "iuf"
    ]
    if len(dims) < 2 or not names or not {*AXES[:2], *dims} <= set(flat.coords):
        raise InputError(
            "A VTK file needs values over radius, latitude and longitude, or over the first two, "
            f"and this result is over {', '.join(map(str, flat.dims)) or 'no axis'}. Save it as "
            ".nc, .fits or .h5."
        )
    axes = {x: np.atleast_1d(flat[x].values if x in flat.coords else 0.0) for x in AXES}
    order = {axis: _order(axis, points) for axis, points in axes.items()}
    radius, latitude, longitude = np.meshgrid(*(axes[x][order[x]] for x in AXES), indexing="ij")
    points = radius[..., None] * unit_vectors(latitude, longitude)
    layout = to_json(layout_of(flat, names)).encode()
    blocks = [
        _START + f"FIELD FieldData 1\n{KEY} 1 {len(layout)} unsigned_char".encode(),
        layout,
        "DIMENSIONS {} {} {}".format(*radius.shape[::-1]).encode(),
        f"POINTS {radius.size} float".encode(),
        points.astype(">f4").tobytes(),
        f"POINT_DATA {radius.size}".encode(),
    ]
    labels = unique_names(re.sub(r"\W", "_", str(name)) for name in names)
    for name, label in zip(names, labels, strict=True):
        values = flat.variables[name].set_dims(AXES).transpose(*AXES).values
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
    entries = layout["variables"]
    axes = {x: np.atleast_1d(entries[x]["values"] if x in entries else 0.0) for x in AXES}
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
            grid = xr.Variable(AXES, values).isel({x: 0 for x in AXES if x not in entry["dims"]})
            arrays[name] = grid.transpose(*entry["dims"]).values
    return {"": from_layout(layout, arrays)}


def _order(axis: str, points: Array) -> Array:
    """Rising order. Longitudes that go all the way round end with the first, to close the seam."""
    if axis != "longitude" or len(points) < 3:
        return np.argsort(points)
    unwrapped = np.unwrap(points, period=360)
    order = np.argsort(unwrapped)
    gap = 360 - np.ptp(unwrapped)
    return (
        np.append(order, order[0]) if 1e-9 < gap < 1.01 * np.diff(unwrapped[order]).max() else order
    )
