"""The averaging kernels of an inversion of maps, and the leak between the flow's components.

At each wavenumber an estimate is a sum over depth of the true flow: along the wavevector (v),
across it (s) and upward (w = u_z/i). The result of an inversion keeps those responses, from which
the averaging kernels in three dimensions follow by Hankel transforms.
"""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from ...base.errors import InputError, require_choice
from ...base.ranges import positive_number
from ...base.units import Array
from .depths import thickness
from .estimates import Estimates
from .map_arrays import FIELDS, patch_axes
from .patches import pixel_sizes_deg
from .power import bessel_tables

RESPONSES = ("v_to_v", "v_to_w", "s_to_s", "w_to_v", "w_to_w", "sound_speed")
"""The first letter is the estimate, and the last the true quantity."""
COMPONENTS = ("u_x", "u_y", "u_z")
AVERAGING_KIND = "averaging kernel on a patch"


def response_variables(estimates: Estimates, limit: float) -> dict[str, Any]:
    """`response` and `leak` with their coordinates, for the wavenumbers up to `limit`."""
    blocks = estimates.blocks
    along, upward = estimates.weights("divergent"), estimates.weights("vertical")
    responses = np.array(
        [
            along @ blocks.kernels["divergent"],
            along @ blocks.vertical,
            estimates.weights("swirl") @ blocks.kernels["swirl"],
            upward @ blocks.kernels["divergent"],
            upward @ blocks.vertical,
            estimates.weights("sound") @ blocks.kernels["sound"],
        ],
        np.float32,
    )
    kept = blocks.wavenumber <= limit
    wavenumber, responses = blocks.wavenumber[kept], responses[:, kept]
    return {
        "response_of": list(RESPONSES),
        "wavenumber": ("wavenumber", wavenumber, {"units": "rad-1"}),
        "true_depth_km": ("true_depth_km", blocks.depth_km, {"long_name": "Depth", "units": "km"}),
        "component": list(COMPONENTS),
        "true_component": list(COMPONENTS),
        "response": (
            ("response_of", "wavenumber", "depth_km", "true_depth_km"),
            responses,
            {"long_name": "Response of the estimates to plane waves", "units": "1"},
        ),
        "leak": (
            ("component", "true_component", "depth_km"),
            _leak(responses.astype(float), wavenumber, blocks.depth_km),
            {"long_name": "Rms of an averaging kernel, against the component's own", "units": "1"},
        ),
    }


def _leak(responses: Array, wavenumber: Array, depth_km: Array) -> Array:
    """The rms over the volume of each averaging kernel, over that of its own component."""
    v_to_v, v_to_w, s_to_s, w_to_v, w_to_w, _ = responses

    def squared(response: Array) -> Array:
        return (thickness(wavenumber) * wavenumber) @ (response**2 @ (1 / thickness(depth_km)))

    # At the bearing α, u_x answers to u_x by v cos²α + s sin²α, and to u_y by (v − s) cos α sin α.
    sideways = squared(v_to_v - s_to_s) / 8
    own = squared(v_to_v + s_to_s) / 4 + sideways
    from_vertical, into_vertical = squared(v_to_w) / 2, squared(w_to_v) / 2
    table = np.array(
        [
            [own, sideways, from_vertical],
            [sideways, own, from_vertical],
            [into_vertical, into_vertical, squared(w_to_w)],
        ]
    )
    diagonal = table[range(3), range(3)][:, None]
    return np.sqrt(np.divide(table, diagonal, out=np.full_like(table, np.nan), where=diagonal > 0))


def map_averaging_kernel(
    flow: xr.Dataset, quantity: str, depth_km: float, *, size_deg: float = 8.0
) -> xr.Dataset:
    """How one estimate of `invert_maps` averages the true flow, over (depth_km, y_deg, x_deg).

    The estimate at x = y = 0 is, but for its noise, the sum of `kernel[name] * true[name] *
    kernel.weight` over all axes and over the names u_x, u_y and u_z, or sound_speed alone. It holds
    where all rings were measured.

    flow: what `invert_maps` returned.
    quantity: "u_x", "u_y", "u_z" or "sound_speed".
    depth_km: one of the flow's depths.
    size_deg: the side of the square on which the kernel is given, with the flow's pixels.
    """
    require_choice("quantity", quantity, FIELDS)
    if not isinstance(flow, xr.Dataset) or "response" not in flow or "depth_km" not in flow.dims:
        raise InputError("flow must be all of what invert_maps returned.")
    at_depth = flow["response"].isel(depth_km=depth_number(flow, depth_km))
    wavenumber, true_km = flow.wavenumber.values, flow.true_depth_km.values
    half = positive_number("size_deg", size_deg) / 2
    pixel_deg = pixel_sizes_deg(flow, "The flow")
    y_deg, x_deg = (
        step * np.arange(-round(half / step), round(half / step) + 1) for step in pixel_deg
    )
    offset = np.radians(x_deg) + 1j * np.radians(y_deg)[:, None]
    distance, which = np.unique(np.abs(offset).round(12), return_inverse=True)
    tables = bessel_tables(wavenumber, distance) * (thickness(wavenumber) * wavenumber)[:, None]
    per_volume = np.radians(1) ** 2 / (2 * np.pi) / thickness(true_km)[:, None]

    def hankel(order: int, name: str) -> Array:
        response = at_depth.sel(response_of=name).transpose("true_depth_km", "wavenumber").values
        return np.asarray((per_volume * (response @ tables[order]))[:, which])

    bearing = np.angle(offset)
    if quantity == "sound_speed":
        kernels = {"sound_speed": hankel(0, "sound_speed")}
    elif quantity == "u_z":
        outward = hankel(1, "w_to_v")
        kernels = {"u_x": outward * np.cos(bearing), "u_y": outward * np.sin(bearing)}
        kernels["u_z"] = hankel(0, "w_to_w")
    else:
        isotropic = (hankel(0, "v_to_v") + hankel(0, "s_to_s")) / 2
        quadrupole = (hankel(2, "s_to_s") - hankel(2, "v_to_v")) / 2
        other, projection = (
            ("u_y", np.cos(bearing)) if quantity == "u_x" else ("u_x", np.sin(bearing))
        )
        kernels = {
            quantity: isotropic + quadrupole * (2 * projection**2 - 1),
            other: quadrupole * np.sin(2 * bearing),
            "u_z": -hankel(1, "v_to_w") * projection,
        }

    coords = {"depth_km": ("depth_km", true_km, {"long_name": "Depth", "units": "km"})}
    result = xr.Dataset(coords=coords | patch_axes(y_deg, x_deg))
    for name in sorted(kernels):
        about = {"long_name": f"Averaging kernel on {name}", "units": "km-1 degree-2"}
        result[name] = (("depth_km", "y_deg", "x_deg"), kernels[name], about)
    result.coords["weight"] = ("depth_km", thickness(true_km) * pixel_deg[0] * pixel_deg[1])
    result.attrs = {"kind": AVERAGING_KIND, "quantity": quantity, "target_km": float(depth_km)}
    return result


def depth_number(flow: xr.Dataset, depth_km: float) -> int:
    """Where a depth stands among those of a flow; another is refused."""
    known = flow.depth_km.values
    found = np.flatnonzero(np.isclose(known, depth_km)) if isinstance(depth_km, Real) else known[:0]
    if not len(found):
        listed = ", ".join(f"{x:g}" for x in known)
        raise InputError(f"depth_km = {depth_km!r} is not among this flow's depths: {listed}.")
    return int(found[0])
