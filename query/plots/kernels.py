"""Figures of kernels."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from ...base.errors import InputError
from ..kernels.kernel_arrays import QUANTITY_NAMES, for_display
from .curves import plot_curve
from .style import DIVERGING, draw_polar, label, new_figure, polar_points, set_title

RAY: dict[str, Any] = {
    "color": "k",
    "linewidth": 1.1,
    "marker": "o",
    "markevery": [0, -1],
    "markersize": 4,
}
SHALLOW_RAY = 0.05
"""A cut shows only the surroundings of a ray that turns within this depth, in units of R."""


def plot_kernel(kernel: xr.DataArray, saturation: float = 1.0) -> Figure:
    """A 2D kernel, a cut, or a 3D kernel at one radius, with its ray path; or else a curve.

    It is drawn times c, and saturated so that the deep part shows beside the peaks at the surface.
    A larger `saturation` brings out weaker values.
    """
    if (line := kernel.squeeze()).ndim < 2:
        if not line.ndim:
            raise InputError("A kernel at one point has no figure; save it as .nc or .csv.")
        return plot_curve(line)
    if "longitude" in kernel.dims and "latitude" in kernel.dims:
        aspect = np.ptp(kernel.longitude.values) / (np.ptp(kernel.latitude.values) or 1)
        figure = new_figure(float(np.clip(2 + 3.8 * aspect, 4.5, 8)), 4.6)
    elif "longitude" in kernel.dims or "angle" in kernel.dims:
        figure = new_figure(8, 4.6)
    else:
        figure = new_figure(6, 7)
    draw_kernel(figure.subplots(), kernel, saturation)
    return figure


def plot_kernels(*kernels: xr.DataArray, saturation: float = 1.0) -> Figure:
    """A figure of kernels side by side, each showing the part around its ray.

    kernels: results of `Run.kernel`.
    saturation: a larger one brings out weaker values.
    """
    figure = new_figure(6.3 * len(kernels), 6.1)
    panels = figure.subplots(1, len(kernels), squeeze=False)[0]
    for axes, kernel in zip(panels, kernels, strict=True):
        draw_kernel(axes, kernel, saturation)
        if "ray_radius" in kernel.attrs:
            _, z = polar_points(kernel.attrs["ray_radius"], kernel.attrs["ray_latitude"])
            axes.set(xlim=(0, 1.02), ylim=(max(z.min() - 0.4, -1.02), min(z.max() + 0.4, 1.02)))
    return figure


def draw_kernel(axes: Axes, kernel: xr.DataArray, saturation: float = 1.0) -> None:
    """Draw a kernel times the sound speed, with its ray and a colour bar.

    axes: the Matplotlib axes.
    kernel: a result of `Run.kernel`, of `Run.kernel_cut`, or of `Run.kernel_3d` at one radius.
    saturation: a larger one brings out weaker values.
    """
    if kernel.ndim == 3 and kernel.sizes["radius"] > 1:
        raise InputError(
            "A figure shows a 3D kernel at one radius. Give a single radius or a cut, or save the "
            "whole of it as .nc."
        )
    shown, limit = for_display(kernel, saturation)
    attrs = kernel.attrs
    if "longitude" in shown.dims:
        shown = shown.squeeze("radius") if shown.ndim == 3 else shown
        mesh, place = _draw_at_one_radius(axes, shown, limit), f"r = {float(shown.radius):.4g} R"
    elif "angle" in shown.dims:
        mesh, place = _draw_cut(axes, shown, limit), f"{attrs['plane']} the ray"
    else:
        mesh, place = _draw_meridional_plane(axes, shown, limit), ""
    ticks = ScalarFormatter(useMathText=True)
    ticks.set_powerlimits((-3, 4))
    bar = axes.figure.colorbar(mesh, ax=axes, extend="both", shrink=0.7, format=ticks)
    bar.set_label(label(shown))
    bar.ax.yaxis.set_offset_position("left")
    name = QUANTITY_NAMES[attrs["quantity"]]
    set_title(axes, f"{name}, {attrs['measurement']}\n{attrs['points']}", place)


def _draw_at_one_radius(axes: Axes, shown: xr.DataArray, limit: float) -> Any:
    mesh = axes.pcolormesh(
        shown.longitude, shown.latitude, shown, cmap=DIVERGING, vmin=-limit, vmax=limit
    )
    mesh.set_rasterized(True)
    axes.set(aspect="equal", xlabel=label(shown.longitude), ylabel=label(shown.latitude))
    if "ray_radius" in shown.attrs:
        start = float(shown.longitude.min())
        longitude = (shown.attrs["ray_longitude"] - start) % 360 + start
        axes.plot(longitude[[0, -1]], shown.attrs["ray_latitude"][[0, -1]], "ko", markersize=4)
    return mesh


def _draw_meridional_plane(axes: Axes, shown: xr.DataArray, limit: float) -> Any:
    mesh = draw_polar(axes, shown.radius.values, shown.latitude.values, shown.values, limit, False)
    if "ray_radius" in shown.attrs:
        axes.plot(*polar_points(shown.attrs["ray_radius"], shown.attrs["ray_latitude"]), **RAY)
    return mesh


def _draw_cut(axes: Axes, shown: xr.DataArray, limit: float) -> Any:
    attrs, angle = shown.attrs, shown["angle"].values
    mesh = draw_polar(axes, shown.radius.values, angle, shown.values, limit, True)
    if "ray_radius" not in attrs:
        return mesh
    if attrs["plane"] == "across":
        axes.plot(0, np.interp(0, attrs["ray_angle"], attrs["ray_radius"]), "ks", markersize=4)
    else:
        axes.plot(*polar_points(attrs["ray_radius"], attrs["ray_angle"], True), **RAY)
    depth = 1 - attrs["ray_radius"].min()
    if 0 < depth < SHALLOW_RAY:
        half_width = 1.6 * np.radians(attrs["ray_angle"].max())
        axes.set(xlim=(-half_width, half_width), ylim=(1 - 2.5 * depth, 1 + 0.2 * depth))
    elif np.abs(angle).max() < 90:
        axes.set_ylim(bottom=np.clip(0.9 - 2 * depth, 0, 0.7), top=1.02)
    return mesh
