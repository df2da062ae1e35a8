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


def plot_kernel(kernel: xr.DataArray, saturation: float = 1.0) -> Figure:
    """A 2D kernel, a cut, or a 3D kernel at one radius, with its ray path; or else a curve.

    It is drawn times c, and saturated so that the deep part shows beside the peaks at the surface.
    A larger `saturation` brings out weaker values.
    """
    if (line := kernel.squeeze()).ndim < 2:
        if not line.ndim:
            raise InputError("A kernel at one point has no figure; save it as .nc or .csv.")
        return plot_curve(line)
    if "longitude" in kernel.dims or "angle" in kernel.dims:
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
    attrs, place = kernel.attrs, ""
    ray: dict[str, Any] = {
        "color": "k",
        "linewidth": 1.1,
        "marker": "o",
        "markevery": [0, -1],
        "markersize": 4,
    }
    mesh: Any
    if "longitude" in shown.dims:
        shown = shown.squeeze("radius") if shown.ndim == 3 else shown
        place = f"r = {float(shown.radius):.4g} R"
        mesh = axes.pcolormesh(
            shown.longitude, shown.latitude, shown, cmap=DIVERGING, vmin=-limit, vmax=limit
        )
        mesh.set_rasterized(True)
        axes.set(aspect="equal", xlabel=label(shown.longitude), ylabel=label(shown.latitude))
        if "ray_radius" in attrs:
            start = float(shown.longitude.min())
            longitude = (attrs["ray_longitude"] - start) % 360 + start
            axes.plot(longitude[[0, -1]], attrs["ray_latitude"][[0, -1]], "ko", markersize=4)
    else:
        cut = "angle" in shown.dims
        angle = shown["angle" if cut else "latitude"].values
        mesh = draw_polar(axes, shown.radius.values, angle, shown.values, limit, cut)
        place = f"{attrs['plane']} the ray" if cut else ""
        if attrs.get("plane") == "across" and "ray_radius" in attrs:
            axes.plot(0, np.interp(0, attrs["ray_angle"], attrs["ray_radius"]), "ks", markersize=4)
        elif "ray_radius" in attrs:
            path = attrs["ray_angle" if cut else "ray_latitude"]
            axes.plot(*polar_points(attrs["ray_radius"], path, cut), **ray)
        if cut and "ray_radius" in attrs and np.abs(angle).max() < 90:
            axes.set_ylim(bottom=max(min(2 * attrs["ray_radius"].min() - 1.1, 0.7), 0), top=1.02)
    ticks = ScalarFormatter(useMathText=True)
    ticks.set_powerlimits((-3, 4))
    bar = axes.figure.colorbar(mesh, ax=axes, extend="both", shrink=0.7, format=ticks)
    bar.set_label(label(shown))
    bar.ax.yaxis.set_offset_position("left")
    name = QUANTITY_NAMES[attrs["quantity"]]
    set_title(axes, f"{name}, {attrs['measurement']}\n{attrs['points']}", place)
