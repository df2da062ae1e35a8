"""The sound speed and the density that were inverted from the frequencies of modes."""

import numpy as np
import streamlit as st
import xarray as xr

from .. import charts, controls, panels, saved, unresolved
from ..library import Library

QUANTITIES = {"sound_speed": "Sound speed δc/c", "density": "Density δρ/ρ"}
PREFIXES = {"sound_speed": "", "density": "density_"}
"""What stands before `resolved` and `averaging_kernel` in the names of the result's variables."""


def show(library: Library) -> None:
    """The page."""
    name, recipe, result = saved.choose(
        library,
        saved.of_kind(library, saved.STRUCTURE),
        "No sound speed is saved here yet. `heliokern demo` saves one from made-up data. For a "
        "table of mode frequencies, run:",
        library.command("invert-structure", "TABLE", "--save", "NAME"),
    )
    with st.sidebar:
        quantity = controls.choice("Quantity", "quantity", QUANTITIES)
    panels.heading(
        f"{QUANTITIES[quantity]}, star − model",
        name,
        result.attrs["description"],
        "band: ± the noise",
    )
    _profile(result.sortby("radius"), quantity)
    panels.takeaway(recipe, result, name)
    left, right = panels.grid(2)
    with left:
        _averaging_kernels(result, quantity)
    with right:
        _frequencies(result)


def _profile(result: xr.Dataset, quantity: str) -> None:
    """The relative difference over radius, in percent. What is resolved sets the scale."""
    radius, resolved = result["radius"].values, result[f"{PREFIXES[quantity]}resolved"]
    percent, error = 100 * result[quantity].values, 100 * result[f"{quantity}_error"].values
    figure = charts.blank("Radius (R)", f"{charts.label(result[quantity])} (%)", 400)
    charts.add_band(figure, radius, percent, error)
    if len(radius) < 30:
        figure.update_traces(selector=-1, mode="lines+markers")
    if resolved.any():
        limit = 1.25 * (np.abs(percent) + error)[resolved.values].max()
        figure.update_yaxes(range=[-limit, limit])
    unresolved.hatch_curve(figure, radius, resolved)
    panels.chart(charts.with_zero_line(figure), "structure")
    unresolved.explain(resolved)


def _averaging_kernels(result: xr.Dataset, quantity: str) -> None:
    prefix, radius = PREFIXES[quantity], result["kernel_radius"].values
    kernels = result[f"{prefix}averaging_kernel"]
    figure = charts.blank("Radius (R)", "Weight (per R)", 400)
    for kernel, resolved in zip(kernels, result[f"target_{prefix}resolved"].values, strict=True):
        name, dash = f"{float(kernel['target_radius']):.3g} R", "solid" if resolved else "dot"
        charts.add_curve(figure, radius, kernel, name, line_dash=dash)
    # The kernels ring in the outermost layers, which would set the scale.
    deep = radius < max(0.95, float(result["target_radius"].max()))
    peak = np.abs(kernels.values[:, deep]).max() or 1.0
    figure.update_xaxes(range=[0, 1]).update_yaxes(range=[-0.4 * peak, 1.1 * peak])
    meaning = "each estimate is a mean of the truth with this weight"
    panels.heading("Averaging kernels", meaning, "dotted: not resolved")
    panels.chart(charts.with_zero_line(figure), "averaging-kernels")


def _frequencies(result: xr.Dataset) -> None:
    """The data, with and without the part that the outermost layers cause."""
    modes = result.isel(mode=result["used"].values)
    frequency_mhz, difference = modes["nu_uhz"] / 1e3, modes["difference_uhz"]
    figure = charts.blank("Frequency (mHz)", "Observed − model frequency (µHz)", 400)
    grey = {"color": charts.FAINT, "size": 4}
    charts.add_curve(figure, frequency_mhz, difference, "All", mode="markers", marker=grey)
    by_degree = {"color": modes["degree"].values, "colorscale": "Viridis", "size": 4}
    by_degree["colorbar"] = charts.colour_bar("Degree l")
    interior = difference - modes["surface_term_uhz"]
    title = "Less the surface term"
    charts.add_curve(figure, frequency_mhz, interior, title, mode="markers", marker=by_degree)
    surface = "the surface term is what the outermost layers cause"
    fit = f"χ² per mode after the fit: {result.attrs['chi_squared']:.2f}"
    panels.heading("The frequencies", f"{modes.sizes['mode']:,} modes", fit, surface)
    panels.chart(charts.with_zero_line(figure), "frequencies")
