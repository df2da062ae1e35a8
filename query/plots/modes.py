"""Figures of modes: eigenfunctions, fitted lines, and differences from observations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...base.errors import InputError
from .sections import require_plane, require_scale
from .style import draw_polar, label, new_figure, set_title

DEGREE, FREQUENCY = "Degree l", "Frequency (mHz)"


def plot_eigenfunction(mode: xr.DataArray) -> Figure:
    """r √ρ times ψ, or times U and LV. Their squares are the mode's energy per unit radius."""
    figure = new_figure(8, 4)
    axes, radius, attrs = figure.subplots(), mode["radius"], mode.attrs
    axes.axhline(0, color="0.8", linewidth=0.8)
    scaled = radius * np.sqrt(mode["density"]) * mode
    if "component" in mode.coords:
        across = np.sqrt(attrs["degree"] * (attrs["degree"] + 1))
        for name in np.atleast_1d(mode["component"]):
            values = scaled.sel(component=name) if "component" in mode.dims else scaled
            if name == "radial":
                axes.plot(radius, values, linewidth=1.0, label="radial, U")
            else:
                axes.plot(radius, across * values, linewidth=1.0, label="horizontal, √(l(l+1)) V")
        axes.legend(frameon=False)
        axes.set(xlabel=label(radius), ylabel="r √ρ × displacement")
    else:
        axes.plot(radius, scaled, linewidth=1.0)
        axes.set(xlabel=label(radius), ylabel="r √ρ ψ")
    set_title(
        axes, attrs["model"], attrs["mode"], f"{attrs['nu_uhz']:.3f} µHz", equation_in_words(attrs)
    )
    return figure


def plot_rotation_kernel(kernel: xr.DataArray, saturation: float = 1.0) -> Figure:
    """The kernel in the meridional plane, saturated so that its deep part shows."""
    require_plane(kernel)
    require_scale("saturation", saturation)
    figure, radius = new_figure(5.5, 7), kernel["radius"].values
    axes, values = figure.subplots(), kernel.transpose("radius", "latitude").values
    mean = np.abs(values).mean(axis=1)
    energy = mean * np.abs(np.gradient(radius))
    typical = np.exp(np.average(np.log(mean + 1e-300), weights=energy + 1e-300))
    mesh = draw_polar(axes, radius, kernel["latitude"].values, values, 1.0)
    mesh.set_cmap("Reds")
    mesh.set_clim(0, 2 * typical / saturation)
    figure.colorbar(mesh, ax=axes, label=label(kernel), extend="max", shrink=0.7)
    set_title(axes, kernel.attrs["model"], kernel.attrs["mode"])
    return figure


def plot_mode_frequencies(table: pd.DataFrame) -> Figure:
    """Frequencies against degree or order; beside them the widths or a1, if the table has them."""
    second = next((name for name in ("width_uhz", "a1_nhz") if name in table), None)
    figure = new_figure(11 if second else 7.5, 4.8)
    panels = figure.subplots(1, 2 if second else 1, squeeze=False)[0]
    across, name = ("order", "Azimuthal order m") if "order" in table else ("degree", DEGREE)
    size, nu = _dot_size(len(table)), table["nu_uhz"] / 1e3
    panels[0].scatter(table[across], nu, size, label="fitted", linewidths=0)
    if "status" in table:
        skipped = table[table["nu_uhz"].isna() & table["model_nu_uhz"].notna()]
        for status, rows in skipped.groupby("status"):
            place = rows[across], rows["model_nu_uhz"] / 1e3
            panels[0].scatter(*place, size, marker="x", linewidths=0.6, label=f"{status} (model)")
        figure.legend(loc="outside lower left", ncols=4, frameon=False, markerscale=6 / size**0.5)
    panels[0].set(xlabel=name, ylabel=FREQUENCY)
    panels[0].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    equation = equation_in_words(table.attrs) if "gravity" in table.attrs else None
    set_title(panels[0], table.attrs.get("run"), table.attrs.get("model"), equation)
    if second and table[second].notna().any():
        dots = panels[1].scatter(nu, table[second], size, table[across], linewidths=0)
        figure.colorbar(dots, ax=panels[1], label=name)
        panels[1].set(xlabel=FREQUENCY, ylabel="a1 (nHz)")
        if second == "width_uhz":
            panels[1].set(ylabel="Full width (µHz)", yscale="log")
    return figure


def plot_line_fits(fits: xr.Dataset) -> Figure:
    """The m–ν diagram with the fitted centres, three of the fits, and what a1 leaves over."""
    figure = new_figure(11, 6)
    panels = figure.subplot_mosaic([["diagram", "lines"], ["diagram", "splitting"]])
    order, frequency, attrs = fits["order"], fits["frequency_mhz"], fits.attrs
    power = fits["power"] / (float(fits["power"].max()) or 1.0)
    axes = panels["diagram"]
    axes.pcolormesh(order, frequency, power.T, cmap="Greys", shading="nearest", rasterized=True)
    axes.plot(order, fits["nu_uhz"] / 1e3, "+", color="tab:red", markersize=3)
    axes.set(xlabel=label(order), ylabel=label(frequency))
    set_title(axes, attrs["run"], f"l = {int(fits['degree'])}", f"n = {attrs['radial_order']}")

    axes = panels["lines"]
    for i, row in enumerate(sorted({0, len(order) // 2, len(order) - 1})):
        line = fits.isel(order=row)
        axes.plot(frequency, line["power"], ".", color=f"C{i}", markersize=3)
        status = "" if np.isfinite(line["nu_uhz"]) else f" ({line['status'].item()})"
        axes.plot(
            frequency, line["fit"], f"C{i}", linewidth=0.9, label=f"m = {order[row]:d}{status}"
        )
    axes.legend(frameon=False, fontsize=9)
    axes.set(xlabel=label(frequency), ylabel=label(fits["power"]))

    axes = panels["splitting"]
    if "a1_nhz" in attrs:
        straight = attrs["nu_uhz"] + 1e-3 * attrs["a1_nhz"] * order
        axes.plot(order, fits["nu_uhz"] - straight, ".", markersize=4, label="line centres")
        axes.plot(order, fits["series_nu_uhz"] - straight, linewidth=0.9, label="series")
        axes.legend(frameon=False, fontsize=9)
        axes.set(xlabel=label(order), ylabel="ν(m) − ν − m a1 (µHz)")
        values = [f"a{j} = {attrs[f'a{j}_nhz']:.2f}" for j in (1, 2, 3) if f"a{j}_nhz" in attrs]
        set_title(axes, f"ν = {attrs['nu_uhz']:.2f} µHz", f"{', '.join(values)} nHz")
    else:
        axes.set_axis_off()
    return figure


def plot_comparison(table: pd.DataFrame) -> Figure:
    """The model less the observations, for ν and, with a rotation law, for a1 and a3."""
    table = table[table["model_nu_uhz"].notna()].sort_values("degree", ascending=False)
    if table.empty:
        raise InputError("The model has none of these modes, so there is nothing to draw.")
    names = {"delta_nu_uhz": "ν (µHz)", "delta_a1_nhz": "a1 (nHz)", "delta_a3_nhz": "a3 (nHz)"}
    shown = [name for name in names if name in table and table[name].notna().any()]
    figure = new_figure(8.5, 2 + 2.3 * len(shown))
    panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, shown, strict=True):
        values = table[name]
        axes.axhline(0, color="0.7", linewidth=0.8)
        size = _dot_size(len(table))
        dots = axes.scatter(table["nu_uhz"] / 1e3, values, size, table["degree"], linewidths=0)
        axes.set(ylabel=f"Model − observed {names[name]}")
        low, high = values.quantile([0.05, 0.95])
        low, high = min(low - (high - low), 0), max(high + (high - low), 0)
        hidden = np.count_nonzero(~values.dropna().between(low, high))
        if len(table) > 40 and hidden:
            axes.set_ylim(max(low, axes.get_ylim()[0]), min(high, axes.get_ylim()[1]))
            note = f"{hidden} of {values.count():,} off the scale"
            axes.text(0.99, 0.97, note, transform=axes.transAxes, ha="right", va="top", fontsize=8)
    panels[-1].set(xlabel=FREQUENCY)
    figure.colorbar(dots, ax=panels, label=DEGREE, aspect=15 * len(shown))
    set_title(
        panels[0],
        f"{table.attrs.get('model')} against {table.attrs.get('observed')}",
        equation_in_words(table.attrs),
        "surface term taken off" if "surface_term_uhz" in table else None,
    )
    return figure


def _dot_size(count: int) -> float:
    return float(np.clip(8000 / max(count, 1), 4, 25))


def equation_in_words(attrs: Mapping[Any, Any]) -> str:
    """For a title: the gravity and the top of the modes that a result comes from."""
    gravity = attrs.get("gravity", "none")
    return "without gravity" if gravity == "none" else f"{gravity} gravity, {attrs['atmosphere']}"
