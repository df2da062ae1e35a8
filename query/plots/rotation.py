"""The figure of a rotation inversion, and of its zonal flows."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base.errors import InputError
from ...base.units import Array
from ..inversions.views import zonal_flow_at
from .style import DIVERGING, draw_polar, label, new_figure, polar_points, set_title
from .unresolved import shade_unresolved

LATITUDES = (0, 15, 30, 45, 60)
DEEPEST = 0.5
HIGHEST_LATITUDE = 76
"""Few modes reach deeper or nearer to the poles, so those parts do not set the colours."""


def plot_rotation(
    result: xr.Dataset, target: int = 0, table: int = 0, radius: float | None = None
) -> Figure:
    """The map, cuts with their errors, an averaging kernel and the residuals.

    Of several tables, a first row shows the zonal flows at `radius` over time and latitude. The
    next has the section through that of one `table`, whose residuals are drawn too.
    """
    for name, index in (("target", target), ("table", table)):
        count = result.sizes.get(name, 1)
        if not (isinstance(index, int | np.integer) and 0 <= index < count):
            raise InputError(f"{name} = {index!r} must be from 0 to {count - 1}.")
    north = result.sel(latitude=slice(0, 90), radius=slice(0, 1))
    if "table" in result.dims or radius is not None:
        flows = zonal_flow_at(result, radius)
        layout: Any = [["time"] * 6, ["section"] * 2 + ["map"] * 2 + ["kernel"] * 2]
        layout.append(["cuts"] * 3 + ["residuals"] * 3)
        figure = new_figure(12, 11)
        panels = figure.subplot_mosaic(layout, height_ratios=(1.5, 1, 1))
        limit = _zonal_limit(flows)
        _draw_over_time(panels["time"], flows, limit)
        _draw_section(panels["section"], north.isel(table=table), limit)
        _draw_residuals(panels["residuals"], result.isel(table=table))
    else:
        layout = [["map", "cuts"], ["kernel", "residuals"]]
        figure = new_figure(11.5, 8.4)
        panels = figure.subplot_mosaic(layout, width_ratios=(1, 1.25))
        _draw_residuals(panels["residuals"], result)
    outer = north.sel(radius=slice(min(DEEPEST, float(north["radius"][-2])), 1))
    _draw_map(panels["map"], north, outer["rotation"].sel(latitude=slice(0, HIGHEST_LATITUDE)))
    _draw_cuts(panels["cuts"], outer)
    _draw_kernel(panels["kernel"], north.isel(target=target))
    figure.suptitle(result.attrs["description"], fontsize=11, parse_math=False)
    return figure


def _draw_map(axes: Axes, north: xr.Dataset, setting_colours: xr.DataArray) -> None:
    rate = north["rotation"]
    radius, latitude = rate["radius"].values, rate["latitude"].values
    low, high = float(setting_colours.min()), float(setting_colours.max()) + 1e-3
    mesh = draw_polar(axes, radius, latitude, rate.values, 1.0)
    mesh.set_cmap("viridis")
    mesh.set_clim(low, high)
    x, z = polar_points(radius[:, None], latitude)
    axes.contour(x, z, rate.values, np.linspace(low, high, 14), colors="w", linewidths=0.4)
    axes.figure.colorbar(mesh, ax=axes, label=label(rate), extend="both")
    name = "Mean rate" if "table" in north.dims else "Sidereal rate"
    set_title(axes, name, shade_unresolved(axes, x, z, north.get("resolved", True)))


def _draw_kernel(axes: Axes, chosen: xr.Dataset) -> None:
    """The averaging kernel of one target. Its layers near the surface do not set the colours."""
    kernel = chosen["averaging_kernel"]
    radius, latitude = float(chosen["target_radius"]), float(chosen["target_latitude"])
    deep = kernel.sel(radius=slice(0, (1 + radius) / 2))
    _draw_signed(axes, kernel, float(np.abs(deep).max()))
    axes.plot(*polar_points(radius, abs(latitude)), "k+", markersize=9)
    estimate = f"{float(chosen['estimate']):.1f} ± {float(chosen['estimate_error']):.2g} nHz"
    doubt = "" if chosen.get("estimate_resolved", True) else "not resolved"
    set_title(axes, f"{radius:g} R", f"{latitude:g}°: {estimate}", doubt)


def _draw_signed(axes: Axes, values: xr.DataArray, limit: float) -> None:
    radius, latitude = values["radius"].values, values["latitude"].values
    mesh = draw_polar(axes, radius, latitude, values.values, limit or 1)
    axes.figure.colorbar(mesh, ax=axes, label=label(values), extend="both")


def _draw_cuts(axes: Axes, result: xr.Dataset) -> None:
    radius, note = result["radius"].values, ""
    resolved = result.get("resolved", xr.ones_like(result["rotation"], bool))
    for number, latitude in enumerate(LATITUDES):
        cut = result[["rotation", "rotation_error"]].interp(latitude=latitude)
        rate, error, colour = cut["rotation"], cut["rotation_error"], f"C{number}"
        trusted = resolved.sel(latitude=latitude, method="nearest").values.astype(bool)
        axes.plot(radius, rate, ":", color=colour, linewidth=1.1)
        axes.plot(radius, rate.where(trusted), color=colour, linewidth=1.1, label=f"{latitude}°")
        band: dict[str, Any] = {"where": trusted, "color": colour, "alpha": 0.3, "linewidth": 0}
        axes.fill_between(radius, rate - error, rate + error, **band)
        if not trusted.all():
            note = "dotted: not resolved"
    axes.legend(frameon=False, fontsize=9, loc="lower left")
    axes.set(xlabel=label(result["radius"]), ylabel=label(result["rotation"]))
    set_title(axes, "Cuts with their errors, 1σ", note)


def _draw_residuals(axes: Axes, result: xr.Dataset) -> None:
    """Modes in the order of ν/(l + ½), which sets the depth at which they turn."""
    phase_speed = result["nu_uhz"] / (result["degree"] + 0.5)
    x = phase_speed.broadcast_like(result["residual"]).values
    residual, outlier = result["residual"].values, result["outlier"].values.astype(bool)
    axes.scatter(x[1:], residual[1:], 1, "0.7", linewidths=0, label="others", rasterized=True)
    axes.scatter(x[0], residual[0], 3, "C0", linewidths=0, label="a1", rasterized=True)
    axes.scatter(x[outlier], residual[outlier], 18, "C3", marker="x", label="outliers")
    axes.legend(frameon=False, fontsize=9, markerscale=2, ncols=3)
    axes.set(xscale="log", xlabel="ν / (l + ½) (µHz)", ylabel=label(result["residual"]))
    attrs = result.attrs
    set_title(
        axes,
        f"χ² = {attrs['chi_squared']:.2f} per coefficient",
        f"{outlier.sum():,} beyond {attrs['outlier_limit']:g}σ",
        f"{attrs['rejected']:,} left out" if attrs["rejected"] else "",
    )


def _zonal_limit(flows: xr.Dataset) -> float:
    """The end of the colour scale. The flows near the poles are larger, and may exceed it."""
    return float(np.abs(flows["zonal_flow"].sel(latitude=slice(0, 55))).max()) or 1.0


def _draw_section(axes: Axes, north: xr.Dataset, limit: float) -> None:
    """The zonal flow of one table over radius and latitude."""
    _draw_signed(axes, north["zonal_flow"], limit)
    x, z = polar_points(north["radius"].values[:, None], north["latitude"].values)
    note = shade_unresolved(axes, x, z, north.get("zonal_flow_resolved", True))
    set_title(axes, north.get("date", north["table"]).item(), note)


def _draw_over_time(axes: Axes, flows: xr.Dataset, limit: float) -> None:
    """A column for each table. The time between tables that lie far apart stays blank."""
    flows = flows.sel(latitude=slice(-HIGHEST_LATITUDE, HIGHEST_LATITUDE))
    tables, latitude = flows.sizes["table"], flows["latitude"].values
    dated = "year" in flows.coords and len(np.unique(flows["year"])) == tables
    starts, stops = _column_edges(flows["year"].values if dated else np.arange(tables))
    style: dict[str, Any] = {"cmap": DIVERGING, "vmin": -limit, "vmax": limit, "rasterized": True}
    note = ""
    for table in range(tables):
        column = flows.isel(table=[table, table]).transpose("latitude", "table")
        edges = [starts[table], stops[table]]
        mesh = axes.pcolormesh(edges, latitude, column["zonal_flow"], shading="gouraud", **style)
        note = shade_unresolved(axes, edges, latitude, column["zonal_flow_resolved"]) or note
    axes.figure.colorbar(mesh, ax=axes, label=label(flows["zonal_flow"]), extend="both", pad=0.01)
    axes.set(xlim=(starts[0], stops[-1]), ylim=(-HIGHEST_LATITUDE, HIGHEST_LATITUDE))
    axes.set(ylabel=label(flows["latitude"]), yticks=range(-75, 76, 15))
    if dated:
        axes.set_xlabel("Year")
        axes.ticklabel_format(axis="x", useOffset=False)
    else:
        ticks = np.arange(0, tables, 1 + tables // 7)
        axes.set_xticks(ticks, flows["table"].values[ticks], parse_math=False)
    error = float(flows["zonal_flow_error"].sel(latitude=slice(0, 55)).median())
    radius = float(flows["radius"])
    set_title(axes, f"Zonal flows at {radius:g} R", f"typical error {error:.2g} nHz", note)


def _column_edges(times: Array) -> tuple[Array, Array]:
    """Columns reach halfway to their neighbours, but no further than the usual step."""
    steps = np.diff(times)
    usual = np.median(steps)
    half_steps = np.minimum(steps / 2, usual)
    return times - np.append(usual / 2, half_steps), times + np.append(half_steps, usual / 2)
