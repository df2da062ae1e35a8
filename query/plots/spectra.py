"""Figures of spectra and time–distance diagrams, and the table of these and related figures."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ...base.errors import InputError
from . import modes, rotation, sections, structure
from .style import DIVERGING, label, new_figure, set_title

MOST_CURVES = 6
MOST_ROWS = 1200


def plot_spectrum(spectrum: xr.DataArray, decades: float = 4.0) -> Figure:
    """Power against frequency and degree or order, or curves for a few of those."""
    figure = new_figure(8, 5.5 if spectrum.size > MOST_CURVES * spectrum.shape[-1] else 4)
    draw_spectrum(figure.subplots(), spectrum, decades)
    return figure


def draw_spectrum(axes: Axes, spectrum: xr.DataArray, decades: float = 4.0) -> None:
    """Draw power against frequency and degree or order, or curves for a few of those.

    axes: the Matplotlib axes.
    spectrum: what `power_spectrum` or `order_spectrum` gives.
    decades: how many factors of ten the scale spans below the strong lines.
    """
    if "frequency_mhz" not in spectrum.dims or not (spectrum > 0).any():
        raise InputError("A figure of a spectrum needs its frequency axis, and some power.")
    sections.require_scale("decades", decades)
    spectrum = spectrum.transpose(..., "frequency_mhz")
    frequency, across = spectrum["frequency_mhz"], spectrum[spectrum.dims[0]]
    fixed = [f"{x} = {int(spectrum[n])}" for x, n in _LETTERS if _is_fixed(spectrum, n)]
    set_title(axes, spectrum.attrs.get("run"), *fixed, spectrum.attrs.get("seen_at"))
    if spectrum.ndim == 1 or len(across) <= MOST_CURVES:
        axes.semilogy(frequency, spectrum.where(spectrum > 0).T, linewidth=0.9)
        if spectrum.ndim == 2:
            letter = "l" if across.name == "degree" else "m"
            axes.legend([f"{letter} = {x}" for x in across.values], frameon=False)
        top = float(spectrum.max())
        bottom = max(axes.get_ylim()[0], top / 10 ** (decades + 2))
        axes.set(xlabel=label(frequency), ylabel=label(spectrum), ylim=(bottom, 2 * top))
        axes.margins(x=0)
        return
    # Averaging keeps lines that are narrower than a pixel from coming and going.
    per_row = math.ceil(len(frequency) / MOST_ROWS)
    shown = spectrum.coarsen(frequency_mhz=per_row, boundary="pad").mean()
    power = shown.values[shown.values > 0]
    top = np.percentile(power, 99.8)
    norm = LogNorm(max(top / 10**decades, np.percentile(power, 1)), top)
    values = np.maximum(shown.values.T, norm.vmin or 0)
    mesh = axes.pcolormesh(
        across, shown["frequency_mhz"], values, norm=norm, cmap="magma", rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, label=label(spectrum), extend="both")
    axes.set(xlabel=label(across), ylabel=label(frequency))


def plot_time_distance(diagram: xr.DataArray, saturation: float = 1.0) -> Figure:
    """The diagram, or traces for a few distances, with the ray time of the first skip.

    Each distance is scaled to its own peak. A larger `saturation` brings out weaker skips.
    """
    if diagram.sizes.get("time_s", 0) < 2:
        raise InputError("A figure of a time–distance diagram needs several times.")
    if diagram.ndim == 1:
        diagram = diagram.expand_dims("distance_deg")
    count = diagram.sizes["distance_deg"]
    if count > MOST_CURVES:
        figure = new_figure(7.5, 6)
        draw_time_distance(figure.subplots(), diagram, saturation)
    else:
        figure = new_figure(8, 1.6 + 1.6 * count)
        draw_traces(list(figure.subplots(count, sharex=True, squeeze=False)[:, 0]), diagram)
    return figure


def draw_time_distance(axes: Axes, diagram: xr.DataArray, saturation: float = 1.0) -> None:
    """Draw a time–distance diagram, with each distance scaled to its own peak.

    axes: the Matplotlib axes.
    diagram: what `time_distance` gives.
    saturation: a larger value brings out weaker skips.
    """
    sections.require_scale("saturation", saturation)
    diagram = diagram.transpose("time_s", "distance_deg").sortby(["time_s", "distance_deg"])
    distance, minutes = diagram["distance_deg"], diagram["time_s"] / 60
    peak, limit = np.abs(diagram.values).max(axis=0), 0.8 / saturation
    scaled = diagram.values / np.where(peak > 0, peak, 1)
    mesh = axes.pcolormesh(
        distance, minutes, scaled, cmap=DIVERGING, vmin=-limit, vmax=limit, rasterized=True
    )
    axes.plot(distance, diagram["ray_time_s"] / 60, "k--", linewidth=0.9, label="first-skip ray")
    axes.legend(loc="lower right")
    axes.set(xlabel=label(distance), ylabel="Time lag (min)", ylim=(minutes[0], minutes[-1]))
    axes.figure.colorbar(mesh, ax=axes, label="Covariance / peak at that distance", extend="both")
    set_title(axes, diagram.attrs.get("run"), diagram.attrs.get("points"))


def draw_traces(panels: list[Axes], diagram: xr.DataArray) -> None:
    """Draw the covariance against time for a few distances.

    panels: Matplotlib axes, one for each distance.
    diagram: what `time_distance` gives.
    """
    peak = float(np.abs(diagram).max()) or 1.0
    rays, minutes = np.atleast_1d(diagram["ray_time_s"]) / 60, diagram["time_s"].values / 60
    for i, axes in enumerate(panels):
        trace = diagram.isel(distance_deg=i)
        axes.plot(minutes, trace / peak, linewidth=0.9)
        axes.axvline(rays[i], color="k", linestyle="--", linewidth=0.8, label="first-skip ray")
        axes.set(ylabel=f"C({float(trace['distance_deg']):g}°) / peak")
        axes.set_xlim(minutes.min(), minutes.max())
    panels[0].legend(loc="upper right")
    panels[-1].set(xlabel="Time lag (min)")
    set_title(panels[0], diagram.attrs.get("run"), diagram.attrs.get("points"))


_LETTERS = (("l", "degree"), ("m", "order"))


def _is_fixed(spectrum: xr.DataArray, name: str) -> bool:
    return name in spectrum.coords and not spectrum[name].ndim


FIGURES: dict[object, Callable[..., Figure]] = {
    "power_spectrum": plot_spectrum,
    "order_spectrum": plot_spectrum,
    "time_distance": plot_time_distance,
    "green_section": sections.plot_section,
    "snapshots": sections.plot_snapshots,
    "eigenfunction": modes.plot_eigenfunction,
    "rotation_kernel": modes.plot_rotation_kernel,
    "structure_kernels": structure.plot_structure_kernels,
    "structure_inversion": structure.plot_structure,
    "mode_frequencies": modes.plot_mode_frequencies,
    "line_fits": modes.plot_line_fits,
    "mode_comparison": modes.plot_comparison,
    "rotation_inversion": rotation.plot_rotation,
}
