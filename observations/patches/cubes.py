"""A cube: a patch of the Sun over (time_s, y_deg, x_deg).

Its times are evenly spaced, and a missing frame is NaN. Two coordinates over time are optional:
`delay_s`, by which a frame came after its place on that axis, and `exposure_s`, by which counts are
divided. The attribute `quantity` says whether the values are intensities.
"""

from typing import Any

import numpy as np
import xarray as xr

from ...base.errors import InputError
from ...base.units import Array
from ...query.maps.map_arrays import patch_axes
from .grid import Grid

DIMS = ("time_s", "y_deg", "x_deg")
PLACE = ("instrument", "latitude", "longitude", "tracking_nhz", "start_time")
"""The attributes that results take over from their cube."""


def labelled_cube(
    values: Array, grid: Grid, cadence_s: float, quantity: str, units: str, **attrs: Any
) -> xr.DataArray:
    """Values over (time, y, x) as a cube. Attributes that are None are left out."""
    about_time = {"long_name": "Time since the first frame", "units": "s"}
    coords = {"time_s": ("time_s", cadence_s * np.arange(len(values)), about_time)}
    coords |= patch_axes(grid.y_deg, grid.x_deg)
    attrs = {name: value for name, value in attrs.items() if value is not None}
    about = {"long_name": quantity.capitalize(), "units": units or "1", "quantity": quantity}
    return xr.DataArray(values, coords, DIMS, "cube", about | attrs)


def checked_cube(cube: Any) -> xr.DataArray:
    """A user's cube with its axes in order and ascending, which must be evenly spaced."""
    if not isinstance(cube, xr.DataArray) or set(cube.dims) != set(DIMS):
        found = f"lies over {cube.dims}" if isinstance(cube, xr.DataArray) else "has no such axes"
        raise InputError(
            f"A cube lies over {DIMS}, and this {type(cube).__name__} {found}. "
            "Get one from track, load_cube or run.simulate_cube."
        )
    for name in DIMS:
        if name not in cube.coords or cube[name].dtype.kind not in "iuf":
            raise InputError(f"The cube needs plain numbers as its coordinate {name}.")
        if cube.sizes[name] > 1 and cube[name][1] < cube[name][0]:
            cube = cube.isel({name: slice(None, None, -1)})
    return cube.transpose(*DIMS)


def grid_of(cube: xr.DataArray) -> Grid:
    """The pixels of a checked cube, which must be square."""
    width, height = (_even_step(cube, name) for name in ("x_deg", "y_deg"))
    if not np.isclose(width, height, rtol=1e-4):
        raise InputError(f"The cube's pixels are {width:g}° × {height:g}°, and must be square.")
    return Grid((cube.sizes["y_deg"], cube.sizes["x_deg"]), width)


def _even_step(cube: xr.DataArray, name: str) -> float:
    steps = np.diff(cube[name].values.astype(float))
    if not len(steps) or steps[0] <= 0 or not np.allclose(steps, steps.mean(), rtol=1e-3):
        raise InputError(f"The cube's {name} must be several evenly spaced values.")
    return float(steps.mean())


def place_of(cube: xr.DataArray) -> dict[str, Any]:
    """Where and when a cube was observed, as attributes for its results."""
    return {name: cube.attrs[name] for name in PLACE if name in cube.attrs}
