"""Checking that maps and kernels belong together."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...base.errors import InputError, warn
from .map_arrays import KERNELS_KIND, rings_of, with_ring_axis
from .patches import pixel_sizes_deg
from .rings import MAPS, Ring, filter_of

SAME_FILTER = 0.01
"""Two filters count as the same if they differ by less than this share of their peak."""


def checked_maps(maps: object) -> xr.Dataset:
    """A dataset with some of the four maps, each over (ring, y_deg, x_deg)."""
    if isinstance(maps, xr.Dataset) and maps.attrs.get("kind") == KERNELS_KIND:
        raise InputError("The kernels come first: invert_maps(kernels, maps).")
    if not isinstance(maps, xr.Dataset) or not any(name in maps for name in MAPS):
        raise InputError(
            f"maps must be a Dataset with any of {', '.join(MAPS)}, as from measure_maps or "
            f"predict_maps, not a {type(maps).__name__} without them."
        )
    maps = with_ring_axis(maps)
    for name in MAPS:
        if name in maps and set(maps[name].dims) != {"ring", "y_deg", "x_deg"}:
            raise InputError(f"{name} lies over {maps[name].dims}, not over (ring, y_deg, x_deg).")
    pixel_deg = pixel_sizes_deg(maps, "The maps")[1]
    if pixel_deg > 1.01 * maps.attrs.get("measured_pixel_deg", np.inf):
        warn(
            f"These maps were measured on pixels of {maps.attrs['measured_pixel_deg']:.3g}°, and "
            f"now have pixels of {pixel_deg:.3g}°. If pixels were left out, the errors are too "
            "small; if they were averaged, the flow is smoother than its averaging kernels say."
        )
    return maps


def kernels_for(kernels: xr.Dataset, maps: xr.Dataset) -> xr.Dataset:
    """The kernels of the maps' rings, in their order.

    Maps that do not say what their rings are must have one for each of the kernels'.
    """
    known = rings_of(kernels)
    if "radius_deg" not in maps.variables:
        if maps.sizes["ring"] != len(known):
            raise InputError(
                f"The maps have {maps.sizes['ring']} rings, and the kernels {len(known)}. Select "
                "the kernels of the maps' rings, as in kernels.sel(ring=[0, 1])."
            )
        return kernels
    places = []
    for i in range(maps.sizes["ring"]):
        one = maps.isel(ring=[i])
        differences = [_difference(one, ring, kernels) for ring in known]
        if "" not in differences:
            nearest = int(np.abs(kernels.radius_deg.values - one.radius_deg.item()).argmin())
            raise InputError(
                f"The kernels lack the maps' ring of {one.radius_deg.item():g}°: their nearest has "
                f"{differences[nearest]}. Make the kernels for these maps: run.map_kernels(maps)."
            )
        places.append(differences.index(""))
    return kernels.isel(ring=places)


def _difference(maps: xr.Dataset, ring: Ring, kernels: xr.Dataset) -> str:
    """How a ring of the kernels differs from what the maps say of their only ring, if it does."""
    if not np.isclose(ring.radius_deg, maps.radius_deg.item()):
        return f"a radius of {ring.radius_deg:g}°"
    if "width_deg" in maps.variables and not np.isclose(ring.width_deg, maps.width_deg.item()):
        return f"a width of {ring.width_deg:g}°"
    if "window" in maps.variables and ring.window and ring.window.label != maps["window"].item():
        return f"another window ({ring.window})"
    if "filter" in maps:
        # Each table ends where the run or the pixels do, so they are compared where both exist.
        degree, frequency = (
            kernels[x].values[(kernels[x] >= maps[x][0]) & (kernels[x] <= maps[x][-1])]
            for x in ("filter_degree", "filter_frequency_mhz")
        )
        own = np.asarray(filter_of(ring)(degree[:, None], frequency))
        other = np.asarray(filter_of(rings_of(maps)[0])(degree[:, None], frequency))
        if not own.size or np.abs(own - other).max() > SAME_FILTER * np.abs(own).max():
            return "another filter"
    return ""
