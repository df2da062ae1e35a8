"""Maps as a dataset, with all that their kernels and their inversion need.

    outward, prograde, northward, mean     in s over (ring, y_deg, x_deg); NaN where not measured
    radius_deg, width_deg, window          coordinates over ring, which counts from 0
    filter                                 over (ring, filter_frequency_mhz, filter_degree)
    outward_error, …, noise_outward, …     the noise; see `noise.map_noise`
    power                                  over (frequency_mhz, degree), if the maps were observed

A filter may be any function, so it travels as a table. The attribute `duration_s` is the length of
the observation. Everything is plain numbers and text, which every format can hold.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...base.errors import InputError
from ...base.units import Array
from ...physics.filters import TableFilter, filter_values
from ..times.windows import Window
from .noise import map_noise
from .power import WavePower
from .rings import MAPS, Ring, filter_of, window_of

MAPS_KIND, KERNELS_KIND, FLOW_KIND = "travel-time maps", "map kernels", "flow on a patch"
FIELDS = {
    "u_x": ("Flow towards rising longitude", "m s-1"),
    "u_y": ("Northward flow", "m s-1"),
    "u_z": ("Upward flow", "m s-1"),
    "sound_speed": ("δc/c", "1"),
}
"""What maps feel."""
FILTER_STEP_MHZ = 0.01
FILTER_CUT = 1e-5
"""A filter's table ends where the filter stays below this share of its peak."""


def patch_axes(y_deg: Array, x_deg: Array) -> dict[str, Any]:
    """The coordinates of a patch."""
    return {
        "y_deg": ("y_deg", y_deg, {"long_name": "y, towards north", "units": "degree"}),
        "x_deg": ("x_deg", x_deg, {"long_name": "x, towards rising longitude", "units": "degree"}),
    }


def labelled_field(name: str, values: Array, title: str = "{}") -> xr.Variable:
    """One of `FIELDS`, or something in its unit, over (depth, y, x)."""
    long_name, units = FIELDS[name]
    about = {"long_name": title.format(long_name), "units": units}
    return xr.Variable(("depth_km", "y_deg", "x_deg"), values, about)


def describe_rings(rings: Sequence[Ring], max_degree: int, max_frequency_mhz: float) -> xr.Dataset:
    """Completed rings as a dataset. Their filters are tabulated up to a degree and a frequency."""
    frequency = FILTER_STEP_MHZ * np.arange(np.ceil(max_frequency_mhz / FILTER_STEP_MHZ) + 1)
    frequency[0] = 1e-3 * FILTER_STEP_MHZ
    degree = np.unique(np.minimum(np.floor(1.007 ** np.arange(1500)) - 1, max_degree)).astype(int)
    tables = np.array(
        [filter_values(filter_of(ring), max_degree, frequency)[:, degree] for ring in rings],
        np.float32,
    )
    passed = np.abs(tables) > FILTER_CUT * np.abs(tables).max(axis=(1, 2), keepdims=True)
    rows, columns = (np.flatnonzero(passed.any(axis=(0, axis))) for axis in (2, 1))
    rows = np.arange(max(rows[0] - 1, 0), min(rows[-1] + 2, len(frequency)))
    columns = np.arange(min(columns[-1] + 2, len(degree)))
    tables = np.where(passed, tables, 0)[:, rows][:, :, columns]
    coords = {
        "ring": np.arange(len(rings)),
        "radius_deg": ("ring", [ring.radius_deg for ring in rings], {"units": "degree"}),
        "width_deg": ("ring", [ring.width_deg for ring in rings], {"units": "degree"}),
        "window": ("ring", [window_of(ring).label for ring in rings]),
        "filter_frequency_mhz": ("filter_frequency_mhz", frequency[rows], {"units": "mHz"}),
        "filter_degree": degree[columns],
    }
    dims = ("ring", "filter_frequency_mhz", "filter_degree")
    return xr.Dataset({"filter": (dims, tables, {"long_name": "Filter", "units": "1"})}, coords)


def rings_of(data: xr.Dataset) -> list[Ring]:
    """The rings of maps or of their kernels, with the filters as tables.

    data: what `measure_maps`, `predict_maps` or `run.map_kernels` returned, also after saving.
    """
    needed = ("radius_deg", "width_deg", "window", "filter")
    if not isinstance(data, xr.Dataset) or any(name not in data.variables for name in needed):
        raise InputError(
            f"This {type(data).__name__} does not say what its rings are. Give all of what "
            "`measure_maps`, `predict_maps` or `run.map_kernels` returned."
        )
    data = with_ring_axis(data)
    axes = data.filter_degree.values, data.filter_frequency_mhz.values
    return [
        Ring(
            float(one.radius_deg),
            TableFilter(*axes, one["filter"].transpose("filter_degree", ...).values),
            Window.from_label(str(one["window"].values)),
            float(one.width_deg),
        )
        for one in (data.isel(ring=i) for i in range(data.sizes["ring"]))
    ]


def with_ring_axis(data: xr.Dataset) -> xr.Dataset:
    """The dataset with its axis `ring`, which a selection of one ring has dropped."""
    if "ring" in data.dims or "ring" not in data.coords:
        return data
    per_ring = [name for name in data.data_vars if name not in ("power", "upflow")]
    return data.assign({name: data[name].expand_dims("ring") for name in per_ring}).assign_coords(
        {name: ("ring", [data[name].item()]) for name in ("radius_deg", "width_deg", "window")}
    )


def labelled_maps(
    values: Mapping[str, Array], y_deg: Array, x_deg: Array, about: xr.Dataset, **attrs: Any
) -> xr.Dataset:
    """Maps over (ring, y, x) as a dataset, together with the rings and the noise in `about`."""
    variables = {
        name: (("ring", "y_deg", "x_deg"), x, {"long_name": MAPS[name], "units": "s"})
        for name, x in values.items()
    }
    maps = xr.Dataset(variables, patch_axes(y_deg, x_deg)).merge(about)
    maps.attrs = {"kind": MAPS_KIND, "table_variables": " ".join(values), **attrs}
    return maps


def observed_maps(
    values: Mapping[str, Array],
    y_deg: Array,
    x_deg: Array,
    rings: Sequence[Ring],
    power: WavePower,
    duration_s: float,
    **attrs: Any,
) -> xr.Dataset:
    """Measured maps over (ring, y, x) as a dataset, with the noise that their waves' power gives.

    The rings are completed. `duration_s` is the time for which there were data, without the gaps.
    """
    about = describe_rings(rings, int(power.degree[-1]), float(power.frequency_mhz[-1]))
    about = about.merge(map_noise(rings, power, duration_s))
    about.coords["frequency_mhz"] = ("frequency_mhz", power.frequency_mhz, {"units": "mHz"})
    about.coords["degree"] = power.degree
    described: dict[str, Any] = {"long_name": "Power of the observed waves"}
    if power.patch_deg is not None:
        described |= {"patch_x_deg": power.patch_deg[0], "patch_y_deg": power.patch_deg[1]}
    about["power"] = (("frequency_mhz", "degree"), power.values, described)
    attrs |= {"duration_s": float(duration_s), "measured_pixel_deg": float(x_deg[1] - x_deg[0])}
    return labelled_maps(values, y_deg, x_deg, about, **attrs)


def observed_power(maps: xr.Dataset) -> WavePower | None:
    """The spectrum that observed maps carry. Predicted maps have none."""
    if "power" not in maps:
        return None
    power = maps["power"].transpose("frequency_mhz", "degree")
    patch = None
    if "patch_x_deg" in power.attrs:
        patch = (float(power.attrs["patch_x_deg"]), float(power.attrs["patch_y_deg"]))
    return WavePower(power.frequency_mhz.values, power.degree.values, power.values, patch)
