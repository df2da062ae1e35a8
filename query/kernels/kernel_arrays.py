"""Kernels as labelled arrays that carry their points and their ray, ready to be drawn."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...base.errors import InputError
from ...base.units import Array
from ...physics.equations.terms import FLOWS
from ...physics.geometry import coordinates, pair_frame
from ...physics.rays import trace_ray
from ..waves.line_of_sight import seen_as
from ..waves.results import labelled, provenance
from .assembly import Kernels
from .causal_form import form_attribute

QUANTITY_NAMES = {
    "u_theta": "Southward flow u_θ",
    "u_r": "Upward flow u_r",
    "u_phi": "Prograde flow u_φ",
    "sound_speed": "Sound speed δc/c",
    "density": "Density δρ/ρ",
    "damping": "Damping δγ/γ",
    "excitation": "Excitation δε/ε",
}


def labelled_kernel(
    kernels: Kernels, quantity: str, values: Array, axes: Mapping[str, Array], plane: str = ""
) -> xr.DataArray:
    """For a single pair, the attributes `ray_*` trace the first-skip ray from a to b."""
    measurement, average = kernels.measurement, kernels.average
    run, (a, b) = measurement.run, average.pairs[len(average.pairs) // 2]
    attrs: dict[str, Any] = provenance(run, measurement.how.filter) | {
        "quantity": quantity,
        "points": str(average),
        "measurement": measurement.how.kind,
        "window": str(measurement.placed_window(a, b)),
    }
    if "orders" in attrs:
        attrs["share_above_max_order"] = kernels.require_enough_orders()
    attrs |= form_attribute(run.spec, quantity, kernels.conserving)
    attrs |= seen_as(run, measurement.how.observable)
    if plane:
        attrs["plane"] = plane
    distance = a.distance_deg(b)
    if len(average.pairs) == 1 and 1e-6 < distance < 180 - 1e-6:
        ray = trace_ray(
            run.spec.model, distance, *run.spec.model.radius_at([a.height_km, b.height_km])
        )
        middle, along, _ = pair_frame(a, b)
        angle = ray.angle_deg - distance / 2
        radians = np.radians(angle)[:, None]
        latitude, longitude = coordinates(np.cos(radians) * middle + np.sin(radians) * along)
        attrs |= {"ray_radius": ray.radius, "ray_angle": angle}
        attrs |= {"ray_latitude": latitude, "ray_longitude": longitude}
    units = "s2 m-1" if quantity in FLOWS else "s"
    kernel = labelled("kernel", values, axes, f"Kernel for {quantity}", units, **attrs)
    speed = run.spec.model.sound_speed(axes["radius"])
    return kernel.assign_coords(sound_speed=("radius", speed, {"units": "m s-1"}))


def for_display(kernel: xr.DataArray, saturation: float = 1.0) -> tuple[xr.DataArray, float]:
    """The kernel times c/(100 km/s), and the end of a colour scale that shows its deep part.

    Sensitivity goes as 1/c and peaks under the two points, so a plain scale shows only those.
    A 2D kernel whose ray comes within 10° of the axis also gets sin θ, as in its integral, since
    it grows as 1/sin θ there.

    kernel: a result of `Run.kernel`, `Run.kernel_cut` or `Run.kernel_3d`.
    saturation: a larger one ends the scale lower, and so brings out weaker values.
    """
    if not 0 < saturation < np.inf:
        raise InputError(f"saturation = {saturation} must be above zero.")
    factor, name, attrs = kernel.coords["sound_speed"] / 1e5, "K", kernel.attrs
    zonal = "latitude" in kernel.dims and "longitude" not in kernel.coords
    if zonal and np.abs(attrs.get("ray_latitude", 0)).max() > 80:
        factor, name = factor * np.cos(np.radians(kernel.coords["latitude"])), "K sin θ"
    shown = (kernel * factor).assign_attrs(attrs, long_name=f"{name} × c / (100 km/s)")
    size = np.abs(shown.values)
    limit = 0.0
    if shown.ndim == 2 and shown.dims[0] == "radius" and "ray_radius" in attrs:
        limit = _limit_from_ray(shown)
    if limit < 1e-5 * size.max():
        limit = _bulk_limit(abs(shown))
    limit = limit or float(size.max()) or 1.0
    return shown, limit / saturation


def _limit_from_ray(shown: xr.DataArray) -> float:
    """About twice the largest value around the ray's turning point, for (radius, an angle)."""
    attrs, angle_name = shown.attrs, shown.dims[1]
    turning, highest = attrs["ray_radius"].min(), attrs["ray_radius"].max()
    deep = attrs["ray_radius"] < turning + 0.15 * (highest - turning)
    angle = attrs[f"ray_{angle_name}"][deep]
    middle = 0.0 if attrs.get("plane") else np.median(angle)
    near_radius = np.abs(shown.radius.values - turning) < 0.3 * (1 - turning)
    near_angle = np.abs(shown[angle_name].values - middle) < max(np.ptp(angle) / 4, 1)
    return 1.9 * float(np.abs(shown.values)[np.ix_(near_radius, near_angle)].max(initial=0))


def _bulk_limit(size: xr.DataArray) -> float:
    """The value below which nine tenths of ∫ |K| lies, on the grid as it is drawn."""
    share = size
    for axis in size.dims:
        if size.sizes[axis] > 1:
            share = share * xr.DataArray(np.abs(np.gradient(size[axis].values)), dims=[axis])
    if not share.any():
        return 0.0
    return float(np.quantile(size.values, 0.9, weights=share.values, method="inverted_cdf"))
