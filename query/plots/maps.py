"""Figures of travel-time maps, of their kernels, and of the flow beneath a patch."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from scipy.interpolate import make_interp_spline

from ...base.arguments import checked_axis, whole_numbers
from ...base.errors import InputError, require_choice
from ...base.units import Array
from ..maps.averaging import AVERAGING_KIND, depth_number
from ..maps.depths import thickness
from ..maps.map_arrays import FIELDS, FLOW_KIND, KERNELS_KIND, MAPS_KIND, with_ring_axis
from ..maps.rings import MAPS
from .style import DIVERGING, new_figure, set_title
from .unresolved import shade_unresolved

ARROWS = 32
"""About how many arrows stand along the longer side of a panel."""
USUAL_DEPTH_KM = 1000.0


def plot_maps(maps: xr.Dataset, rings: Any = None) -> Figure:
    """A row of maps for each of some rings, by default for up to three."""
    maps = with_ring_axis(maps)
    count, names = maps.sizes["ring"], [name for name in MAPS if name in maps]
    if rings is None:
        rings = np.linspace(0, count - 1, min(count, 3)).round()
    chosen = whole_numbers("rings", rings, 0, count - 1)
    figure = new_figure(3.2 * len(names), 0.4 + (0.6 + 2.0 * _aspect(maps)) * len(chosen))
    figure.set_layout_engine("compressed")
    panels = figure.subplots(len(chosen), len(names), squeeze=False, sharex=True, sharey=True)
    for row, number in zip(panels, chosen, strict=True):
        one = maps.isel(ring=number)
        for axes, name in zip(row, names, strict=True):
            image = _draw_plane(axes, one[name])
            figure.colorbar(image, shrink=0.8)
            set_title(axes, f"{name} (s)", f"{float(one.radius_deg):g}°")
            axes.label_outer()
    return figure


def plot_map_kernels(kernels: xr.Dataset) -> Figure:
    """Each ring's sensitivity to a uniform flow over depth, and to a divergent one over scale."""
    kernels = with_ring_axis(kernels)
    figure = new_figure(10, 4)
    in_depth, in_scale = figure.subplots(1, 2)
    depth_mm, colours = kernels.depth_km.values / 1e3, np.linspace(0, 0.9, kernels.sizes["ring"])
    for number, colour in enumerate(colormaps["viridis"](colours)):
        one = kernels.isel(ring=number)
        uniform = one["along_horizontal"].isel(wavenumber=0) / thickness(depth_mm)
        in_depth.plot(depth_mm, 100 * uniform, color=colour, label=f"{float(one.radius_deg):g}°")
        outward = one["outward_horizontal"].sum("depth_km")
        in_scale.plot(kernels.wavenumber, 100 * outward, color=colour)
    in_depth.set_xscale("symlog", linthresh=2)
    in_depth.xaxis.set_major_formatter("{x:g}")
    in_depth.set(xlabel="Depth (Mm)", ylabel="s per Mm", xlim=depth_mm[[0, -1]])
    in_depth.legend(title="Ring", fontsize=8, ncols=2)
    set_title(in_depth, "prograde for a layer that moves at 100 m/s")
    in_scale.set(xlabel="Wavenumber l + ½", ylabel="s", xlim=(0, float(kernels.wavenumber[-1]) / 2))
    set_title(in_scale, "outward for a divergent wave of 100 m/s at all depths")
    return figure


def plot_flow(
    flow: xr.Dataset, depth_km: float | None = None, y_deg: float | None = None, field: str = "flow"
) -> Figure:
    """A layer seen from above, and below it a cut in depth along x.

    `field` is "flow", for arrows over the divergence, or one quantity.
    """
    require_choice("field", field, ("flow", *FIELDS))
    if (needed := "u_x" if field == "flow" else field) not in flow:
        raise InputError(f"This result has no {needed}.")
    if "depth_km" not in flow.dims:
        flow = flow[[x for x in flow.data_vars if "x_deg" in flow[x].dims]].expand_dims("depth_km")
    if depth_km is None:
        depth_km = float(flow.depth_km.sel(depth_km=USUAL_DEPTH_KM, method="nearest"))
    if y_deg is None:
        y_deg = float(flow.y_deg[flow.sizes["y_deg"] // 2])
    flow = _measured_part(flow, needed)
    has_cut, height = flow.sizes["depth_km"] > 1, 5.8 * _aspect(flow)
    heights = [height, 2] if has_cut else [height]
    figure = new_figure(7.5, height + (3.5 if has_cut else 0.9))
    panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)
    image = draw_flow(panels[0, 0], flow, depth_km, field)
    figure.colorbar(image, label=_colour_label("divergence" if field == "flow" else field))
    if has_cut:
        panels[0, 0].axhline(y_deg, color="0.3", linewidth=0.6, linestyle="--")
        image = draw_flow_cut(panels[1, 0], flow, y_deg, needed)
        figure.colorbar(image, label=_colour_label(needed), aspect=8)
    return figure


def draw_flow(axes: Axes, flow: xr.Dataset, depth_km: float, field: str = "flow") -> ScalarMappable:
    """Draw one layer of a flow from above, and return the image, for a colour bar.

    axes: the Matplotlib axes.
    flow: from `invert_maps` or `conserve_mass`.
    depth_km: one of its depths.
    field: "flow" draws arrows over the horizontal divergence in 10⁻⁶/s. A quantity's name draws it.
    """
    layer = flow.isel(depth_km=depth_number(flow, depth_km))
    name = "u_x" if field == "flow" else field
    heading, limits = f"{depth_km / 1e3:g} Mm deep", ""
    if field == "flow":
        metres_per_degree = np.radians(flow.attrs["radius_m"] - 1e3 * depth_km)
        divergence = layer["u_x"].differentiate("x_deg") + layer["u_y"].differentiate("y_deg")
        image = _draw_plane(axes, 1e6 * divergence / metres_per_degree)
        _draw_arrows(axes, layer)
    else:
        image = _draw_plane(axes, layer[name])
    if f"{name}_error" in layer:
        unit = "" if name == "sound_speed" else " m/s"
        heading += f", noise {float(layer[f'{name}_error'].median()):.2g}{unit}"
    if (resolved := _resolved(layer, name)) is not None:
        finest_mm = float(layer[f"{_prefix(name)}resolution_km"].fillna(np.inf).min()) / 1e3
        if resolved.any() or np.isinf(finest_mm):
            limits = shade_unresolved(axes, layer.x_deg, layer.y_deg, resolved.values)
        else:
            limits = f"resolves only features with σ above {finest_mm:.2g} Mm"
    axes.set_title("\n".join(filter(None, [heading, limits])), loc="left", fontsize=10)
    return image


def draw_flow_cut(axes: Axes, flow: xr.Dataset, y_deg: float, field: str = "u_x") -> ScalarMappable:
    """Draw a quantity over x and depth, and return the image, for a colour bar.

    The cut ends a little below what is resolved. Arrows show the flow in its plane.

    axes: the Matplotlib axes.
    flow: from `invert_maps` or `conserve_mass`.
    y_deg: the cut goes through the nearest row of pixels.
    field: "u_x", "u_y", "u_z" or "sound_speed".
    """
    checked_axis("y_deg", y_deg, float(flow.y_deg[0]), float(flow.y_deg[-1]), "the flow's extent")
    cut = flow.sel(y_deg=y_deg, method="nearest").sortby("depth_km")
    resolved, deepest_km = _resolved(cut, field), 20_000.0
    if resolved is not None and resolved.any():
        deepest_km = max(2 * float(cut.depth_km.where(resolved.any("x_deg")).max()), 4000)
    cut = cut.isel(depth_km=slice(max(int((cut.depth_km <= deepest_km).sum()), 2)))
    x_deg, depth_mm = cut.x_deg.values, cut.depth_km.values / 1e3
    values = cut[field].transpose("depth_km", "x_deg").values
    even_mm = np.linspace(depth_mm[0], depth_mm[-1], 90)

    def evenly(values: Array) -> Array:
        return np.asarray(make_interp_spline(depth_mm, values, k=1, check_finite=False)(even_mm))

    image = axes.pcolormesh(x_deg, even_mm, evenly(values), **_colours(values))
    axes.set(xlabel="x (°)", ylabel="Depth (Mm)", xlim=x_deg[[0, -1]], ylim=depth_mm[[-1, 0]])
    if field != "sound_speed":
        some = np.s_[4::9, :: max(len(x_deg) // ARROWS, 1)]
        u_x, u_z = (
            evenly(cut[x].transpose("depth_km", "x_deg").values)[some] for x in ("u_x", "u_z")
        )
        axes.quiver(x_deg[some[1]], even_mm[some[0]], u_x, u_z, **_ARROW)
    note = ""
    if (resolved := _resolved(cut, field)) is not None:
        note = shade_unresolved(axes, x_deg, depth_mm, resolved.values)
    set_title(axes, f"Cut at y = {float(cut.y_deg):.2f}°", note)
    return image


def plot_averaging_kernel(kernel: xr.Dataset) -> Figure:
    """For each true quantity: its kernel summed over depth, and a cut in depth at y = 0."""
    names, target_mm = list(kernel.data_vars), kernel.attrs["target_km"] / 1e3
    figure = new_figure(1.2 + 3.1 * len(names), 5.6)
    above, beside = figure.subplots(
        2, len(names), squeeze=False, sharey="row", height_ratios=[3, 2]
    )
    summed = (kernel * xr.DataArray(thickness(kernel.depth_km.values), dims="depth_km")).sum(
        "depth_km"
    )
    cut = kernel.sel(y_deg=0, depth_km=slice(max(3e3 * target_mm, 8000))) * 1e3
    for top, bottom, name in zip(above, beside, names, strict=True):
        plane = _draw_plane(top, summed[name], float(abs(summed).to_array().max()))
        colours = _colours(cut[name].values, float(abs(cut).to_array().max()))
        section = bottom.pcolormesh(cut.x_deg, cut.depth_km / 1e3, cut[name], **colours)
        bottom.axhline(target_mm, color="0.3", linewidth=0.6, linestyle="--")
        bottom.set(xlabel="x (°)", ylim=cut.depth_km.values[[-1, 0]] / 1e3)
        set_title(top, f"from {name}")
    beside[0].set_ylabel("Depth (Mm)")
    figure.colorbar(plane, ax=above, label="Summed over depth (per deg²)")
    figure.colorbar(section, ax=beside, label="At y = 0 (per deg² Mm)", aspect=13)
    figure.suptitle(
        f"Averaging kernel of {kernel.attrs['quantity']} at {target_mm:g} Mm", fontsize=10
    )
    return figure


_ARROW: dict[str, Any] = {"color": "0.1", "width": 0.002, "pivot": "middle", "zorder": 4}


def _draw_plane(axes: Axes, values: xr.DataArray, limit: float | None = None) -> ScalarMappable:
    plane = values.transpose("y_deg", "x_deg").values
    axes.set(xlabel="x (°)", ylabel="y (°)", aspect="equal", facecolor="0.85")
    axes.set(xlim=values.x_deg.values[[0, -1]], ylim=values.y_deg.values[[0, -1]])
    return axes.pcolormesh(values.x_deg, values.y_deg, plane, **_colours(plane, limit))


def _draw_arrows(axes: Axes, layer: xr.Dataset) -> None:
    """Arrows of the mean flow in blocks of pixels, with a key."""
    block = max(max(layer.sizes["x_deg"], layer.sizes["y_deg"]) // ARROWS, 1)
    means: Any = layer[["u_x", "u_y"]].coarsen(x_deg=block, y_deg=block, boundary="trim")
    coarse = means.mean().transpose("y_deg", "x_deg")
    typical = float(f"{_limit(np.hypot(coarse.u_x, coarse.u_y).values):.1g}")
    spacing = block * float(layer.x_deg[1] - layer.x_deg[0])
    size: dict[str, Any] = {"scale": typical / (1.3 * spacing), "scale_units": "x"}
    arrows = axes.quiver(coarse.x_deg, coarse.y_deg, coarse.u_x, coarse.u_y, **size, **_ARROW)
    axes.quiverkey(arrows, 0.96, 1.025, typical, f"{typical:g} m/s", labelpos="W")


def _colours(values: Array, limit: float | None = None) -> dict[str, Any]:
    limit = limit or _limit(values)
    return {"cmap": DIVERGING, "vmin": -limit, "vmax": limit, "rasterized": True}


def _limit(values: Array) -> float:
    """A size that nearly all values stay below."""
    sizes = np.abs(values[np.isfinite(values)])
    if not sizes.any():
        return 1.0
    return float(max(np.percentile(sizes, 99.5), sizes.max() / 3))


def _colour_label(name: str) -> str:
    if name == "divergence":
        return "Horizontal divergence (10⁻⁶/s)"
    return "δc/c" if name == "sound_speed" else f"{name} (m/s)"


def _prefix(name: str) -> str:
    return "" if name in ("u_x", "u_y") else f"{name}_"


def _resolved(flow: xr.Dataset, name: str) -> xr.DataArray | None:
    """Where a quantity is resolved, with x as the last axis; None if the flow does not say."""
    variable = f"{_prefix(name)}resolved"
    return flow[variable].transpose(..., "x_deg") if variable in flow else None


def _measured_part(flow: xr.Dataset, name: str) -> xr.Dataset:
    """The flow without the margin in which it is NaN."""
    known = flow[name].notnull().any("depth_km")
    rows, columns = (np.flatnonzero(known.any(other)) for other in ("x_deg", "y_deg"))
    return flow.isel(y_deg=slice(rows[0], rows[-1] + 1), x_deg=slice(columns[0], columns[-1] + 1))


def _aspect(data: xr.Dataset) -> float:
    """The height of a patch over its width, within what a page can hold."""
    return float(np.clip(np.ptp(data.y_deg.values) / np.ptp(data.x_deg.values), 0.3, 1.5))


FIGURES: dict[object, Callable[..., Figure]] = {
    MAPS_KIND: plot_maps,
    KERNELS_KIND: plot_map_kernels,
    FLOW_KIND: plot_flow,
    AVERAGING_KIND: plot_averaging_kernel,
}
