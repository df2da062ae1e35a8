"""Figures of a star's structure: the kernels of a mode, and what an inversion finds."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .modes import DEGREE, FREQUENCY, equation_in_words
from .style import label, new_figure, set_title
from .unresolved import shade_unresolved


def plot_structure_kernels(kernels: xr.Dataset) -> Figure:
    """K_c and K_ρ times c, so that the deep part shows beside the peak at the surface."""
    figure = new_figure(8, 4)
    axes, radius, attrs = figure.subplots(), kernels["radius"], kernels.attrs
    axes.axhline(0, color="0.8", linewidth=0.8)
    scale = kernels["model_sound_speed"] / 1e3
    for name in ("sound_speed", "density"):
        axes.plot(radius, scale * kernels[name], linewidth=1.0, label=label(kernels[name]))
    axes.legend(frameon=False)
    axes.set(xlabel=label(radius), ylabel="Kernel × sound speed (km/s)")
    set_title(axes, attrs["model"], attrs["mode"], equation_in_words(attrs))
    return figure


def plot_structure(result: xr.Dataset) -> Figure:
    """δc/c and δρ/ρ with their errors, the averaging kernels of δc/c, and the surface term."""
    figure = new_figure(11, 7)
    (speed, density), (kernels, frequencies) = figure.subplots(2, 2)
    draw_structure(speed, result, "sound_speed")
    draw_structure(density, result, "density")
    _draw_averaging_kernels(kernels, result)
    _draw_differences(frequencies, result)
    figure.suptitle(result.attrs["description"], fontsize=11, parse_math=False)
    return figure


def draw_structure(axes: Axes, result: xr.Dataset, quantity: str = "sound_speed") -> None:
    """Draw δc/c or δρ/ρ in percent, with a band of one error, and hatch what is not resolved.

    axes: the Matplotlib axes.
    result: what `invert_structure` gives.
    quantity: "sound_speed" or "density".
    """
    result = result.sortby("radius")
    radius = result["radius"]
    value, error = 100 * result[quantity].values, 100 * result[f"{quantity}_error"].values
    resolved = result["resolved" if quantity == "sound_speed" else "density_resolved"].values
    axes.axhline(0, color="0.7", linewidth=0.8)
    axes.fill_between(radius, value - error, value + error, alpha=0.35, linewidth=0)
    axes.plot(radius, value, marker="." if len(radius) < 30 else "", linewidth=1.2)
    axes.margins(x=0)
    if resolved.any():
        limit = 1.25 * (np.abs(value) + error)[resolved].max()
        axes.set_ylim(-limit, limit)
    axes.set(xlabel=label(radius), ylabel=f"{label(result[quantity])}, star − model (%)")
    note = shade_unresolved(axes, radius, None, resolved)
    set_title(axes, quantity.replace("_", " ").capitalize(), "band: 1σ from noise", note)


def _draw_averaging_kernels(axes: Axes, result: xr.Dataset) -> None:
    radius, kernels = result["kernel_radius"], result["averaging_kernel"]
    axes.axhline(0, color="0.7", linewidth=0.8)
    for kernel, resolved in zip(kernels, result["target_resolved"].values, strict=True):
        name = f"{float(kernel['target_radius']):.3g} R"
        if resolved:
            axes.plot(radius, kernel, linewidth=1.0, label=name)
        else:
            axes.plot(radius, kernel, ":", linewidth=1.0, label=f"{name}, not resolved")
    # The kernels ring in the outermost layers, which would set the scale.
    deep = radius.values < max(0.95, float(result["target_radius"].max()))
    peak = np.abs(kernels.values[:, deep]).max() or 1.0
    axes.set(xlim=(0, 1), ylim=(-0.4 * peak, 1.1 * peak))
    axes.set(xlabel=label(radius), ylabel="Weight (per R)")
    axes.legend(frameon=False, fontsize=9, loc="upper left")
    set_title(axes, "Averaging kernels of δc/c")


def _draw_differences(axes: Axes, result: xr.Dataset) -> None:
    modes = result.isel(mode=result["used"].values)
    nu, difference = modes["nu_uhz"] / 1e3, modes["difference_uhz"]
    interior = difference - modes["surface_term_uhz"]
    size = 4 if len(nu) > 200 else 14
    axes.axhline(0, color="0.7", linewidth=0.8)
    axes.scatter(nu, difference, size, "0.65", linewidths=0, label="all")
    dots = axes.scatter(
        nu, interior, size, modes["degree"], linewidths=0, label="less the surface term"
    )
    axes.figure.colorbar(dots, ax=axes, label=DEGREE)
    axes.legend(frameon=False, fontsize=9, markerscale=2)
    axes.set(xlabel=FREQUENCY, ylabel="Observed − model frequency (µHz)")
    set_title(axes, f"χ² = {result.attrs['chi_squared']:.2f} per mode after the fit")
