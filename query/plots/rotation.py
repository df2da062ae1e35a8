"""The figure of a rotation inversion."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base.errors import InputError
from .style import DIVERGING, draw_polar, label, new_figure, polar_points, set_title

LATITUDES = (0, 15, 30, 45, 60)
DEEPEST = 0.5


def plot_rotation(result: xr.Dataset, target: int = 0, table: int = 0) -> Figure:
    """The map, cuts with their errors, an averaging kernel and the residuals.

    Of several tables, a last row shows the zonal flow of one, and of all near the surface.
    """
    for name, index in (("target", target), ("table", table)):
        if not (isinstance(index, int | np.integer) and 0 <= index < result.sizes.get(name, 1)):
            raise InputError(
                f"{name} = {index!r} must be from 0 to {result.sizes.get(name, 1) - 1}."
            )
    several = "table" in result.dims
    figure = new_figure(11.5, 12 if several else 8.4)
    panels = figure.subplots(2 + several, 2, width_ratios=(1, 1.25))
    north = result.sel(latitude=slice(0, 90), radius=slice(0, 1))
    outer = north.sel(radius=slice(min(DEEPEST, float(north["radius"][-2])), 1))
    _draw_map(panels[0, 0], north["rotation"], outer["rotation"].sel(latitude=slice(0, 76)))
    _fade(panels[0, 0], north["rotation_error"], 0.007 * float(np.abs(outer["rotation"]).mean()))
    _draw_cuts(panels[0, 1], outer)
    chosen = north.isel(target=target)
    kernel, place = chosen["averaging_kernel"], (chosen["target_radius"], chosen["target_latitude"])
    deep = kernel.sel(radius=slice(0, (1 + float(place[0])) / 2))
    _draw_signed(panels[1, 0], kernel, float(np.abs(deep).max()))
    panels[1, 0].plot(*polar_points(place[0], np.abs(place[1])), "k+", markersize=9)
    estimate = f"{float(chosen['estimate']):.1f} ± {float(chosen['estimate_error']):.2g} nHz"
    set_title(panels[1, 0], f"{float(place[0]):g} R", f"{float(place[1]):g}°: {estimate}")
    _draw_residuals(panels[1, 1], result.isel(table=table) if several else result)
    if several:
        _draw_zonal_flows(panels[2, 0], panels[2, 1], north, table)
    figure.suptitle(result.attrs["description"], fontsize=11, parse_math=False)
    return figure


def _draw_map(axes: Axes, rate: xr.DataArray, resolved: xr.DataArray) -> None:
    radius, latitude = rate["radius"].values, rate["latitude"].values
    low, high = float(resolved.min()), float(resolved.max()) + 1e-3
    mesh = draw_polar(axes, radius, latitude, rate.values, 1.0)
    mesh.set_cmap("viridis")
    mesh.set_clim(low, high)
    place, levels = polar_points(radius[:, None], latitude), np.linspace(low, high, 14)
    axes.contour(*place, rate.values, levels, colors="w", linewidths=0.4)
    axes.figure.colorbar(mesh, ax=axes, label=label(rate), extend="both")


def _fade(axes: Axes, error: xr.DataArray, limit: float, name: str = "") -> None:
    place = polar_points(error["radius"].values[:, None], error["latitude"].values)
    axes.contourf(*place, error.values, [limit, np.inf], colors="w", alpha=0.75, zorder=3)
    set_title(axes, name, f"pale where the error exceeds {limit:.2g} nHz")


def _draw_signed(axes: Axes, values: xr.DataArray, limit: float) -> None:
    mesh = draw_polar(
        axes, values["radius"].values, values["latitude"].values, values.values, limit or 1
    )
    axes.figure.colorbar(mesh, ax=axes, label=label(values), extend="both")


def _draw_cuts(axes: Axes, result: xr.Dataset) -> None:
    radius = result["radius"].values
    for latitude in LATITUDES:
        rate, error = (result[x].interp(latitude=latitude) for x in ("rotation", "rotation_error"))
        axes.plot(radius, rate, linewidth=1.1, label=f"{latitude}°")
        axes.fill_between(radius, rate - error, rate + error, alpha=0.3, linewidth=0)
    axes.legend(frameon=False, fontsize=9, loc="lower left")
    axes.set(xlabel=label(result["radius"]), ylabel=label(result["rotation"]))
    set_title(axes, "Cuts with their errors, 1σ", f"λ = {result.attrs['chosen_trade_off']:.3g}")


def _draw_residuals(axes: Axes, result: xr.Dataset) -> None:
    """Modes in the order of ν/L, which sets how deep they reach."""
    reach = (result["nu_uhz"] / (result["degree"] + 0.5)).broadcast_like(result["residual"]).values
    residual, outlier, attrs = result["residual"].values, result["outlier"].values, result.attrs
    axes.scatter(reach[1:], residual[1:], 1, "0.7", linewidths=0, label="others", rasterized=True)
    axes.scatter(reach[0], residual[0], 3, "C0", linewidths=0, label="a1", rasterized=True)
    axes.scatter(reach[outlier], residual[outlier], 18, "C3", marker="x", label="outliers")
    axes.legend(frameon=False, fontsize=9, markerscale=2, ncols=3)
    axes.set(xscale="log", xlabel="ν / (l + ½) (µHz)", ylabel=label(result["residual"]))
    set_title(
        axes,
        f"χ² = {attrs['chi_squared']:.2f} per coefficient",
        f"{outlier.sum():,} beyond {attrs['outlier_limit']:g}σ",
        attrs["rejected"] and f"{attrs['rejected']:,} left out",
    )


def _draw_zonal_flows(one: Axes, every: Axes, result: xr.Dataset, table: int) -> None:
    flows, count = result["zonal_flow"], result.sizes["table"]
    shallow = flows.sel(radius=0.99, method="nearest")
    limit = float(np.abs(shallow.sel(latitude=slice(0, 60))).max()) or 1.0
    _draw_signed(one, flows[table], limit)
    _fade(one, result["zonal_flow_error"][table], limit / 2, result["table"].values[table])
    style: dict[str, Any] = {"cmap": DIVERGING, "vmin": -limit, "vmax": limit, "rasterized": True}
    mesh = every.pcolormesh(np.arange(count), shallow["latitude"], shallow.T, **style)
    every.figure.colorbar(mesh, ax=every, label=label(flows), extend="both")
    ticks = np.arange(0, count, 1 + count // 7)
    every.set_xticks(
        ticks, result["table"].values[ticks], rotation=20, ha="right", parse_math=False
    )
    every.set(ylabel=label(shallow["latitude"]))
    set_title(every, f"Zonal flows at {float(shallow['radius']):.2f} R")
