"""Power over degree and frequency, and the splitting of one degree by rotation."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st
import xarray as xr

import heliokern as hk

from .. import charts, choices, controls, panels, places
from ..library import Chosen, Library
from ..messages import explained
from ..recipes import HK, NP, Recipe, named

VIEWS = {"degree": "Degree and frequency", "order": "m–ν diagram and a-coefficients"}
OVERLAY = "#22f0ff"


def show(library: Library) -> None:
    """The page."""
    by_order = controls.view(VIEWS) == "order"
    with st.sidebar:
        run = library.choose_run(_rotates if by_order else _is_wide)
    if by_order:
        lack = "was not solved for the lines of single degrees"
        run = choices.able_run(library, run, _rotates, _has_lines, lack)
    with st.sidebar:
        height = places.height(run)
    at = {"height_km": height} if len(run.heights_km) > 1 else {}
    (_orders if by_order else _degrees)(run, at)


def _rotates(row: Any) -> tuple[bool, bool]:
    """Lines with flow need all times."""
    return "rotation" in row.background and pd.isna(row.max_lag_s), row.background == "spherical"


def _has_lines(run: Chosen) -> bool:
    """With flow, lines need all time lags, and a source of one degree or one on the equator."""
    if run.facts.spherical:
        return True
    has_source = run.facts.config["sources"]["degrees"] or run.everywhere or 0 in run.latitudes
    return run.facts.max_lag_s is None and bool(has_source)


def _is_wide(row: Any) -> tuple[bool, int]:
    return row.background == "spherical", row.max_degree


def _decades() -> float:
    return controls.number("Decades of power shown", "decades", 4.0, 0.5, 10.0, 0.5, slider=True)


def _degrees(run: Chosen, at: dict[str, Any]) -> None:
    top = run.facts.max_degree
    with st.sidebar:
        degree = controls.number("Cut at degree l", "l", round(0.3 * top), 0, top, 1, slider=True)
        wave_filter, filtering = choices.wave_filter(run, "phase-speed", without_flow=True)
        applied = controls.switch("Apply the filter to the image", "applied")
        decades = _decades()
    if not run.facts.spherical:
        at = at | {"spherical_part": True}
    wave_filter = named("wave_filter", wave_filter)
    plain = named("power", run.ask.power_spectrum(HK.NoFilter(), **at))
    filtered = named("power", run.ask.power_spectrum(wave_filter, **at))
    power, passed = (panels.result(x, "Reading the spectrum") for x in (plain, filtered))
    recipe, shown = (filtered, passed) if applied else (plain, power)

    left, right = st.columns([3, 2], gap="large")
    with left:
        part = None if run.facts.spherical else "without its flow"
        outline = f"outline: half the peak power of the filter ({filtering})"
        panels.heading("Power spectrum", run.facts.name, part, outline)
        figure = charts.power_image(shown, decades, 580)
        _add_outline(figure, run, wave_filter, power)
        figure.add_vline(degree, line={"color": "white", "width": 1, "dash": "dot"})
        panels.chart(figure, "power")
        panels.takeaway(recipe, shown, "power")
    with right:
        panels.heading(f"Cut at l = {degree}", run.facts.name)
        figure = charts.blank("Frequency (mHz)", charts.label(power), 580)
        cut = power.sel(degree=degree)
        for name, x, colour in (("Unfiltered", power, charts.BLUE), ("Filtered", passed, None)):
            values = x.sel(degree=degree)
            charts.add_curve(figure, x["frequency_mhz"], values, name, line_color=colour)
        peak = np.log10(max(float(cut.max()), 1e-300))
        figure.update_yaxes(type="log", range=[peak - decades, peak + 0.2], dtick=1)
        panels.chart(figure, "cut")
        panels.takeaway(named("cut", recipe.sel(degree=degree)), shown.sel(degree=degree), "cut")


def _add_outline(figure: go.Figure, run: Chosen, wave_filter: Recipe, power: xr.DataArray) -> None:
    degrees = NP.arange(run.facts.max_degree + 1).reshape(-1, 1)
    amplitude = panels.result(wave_filter(degrees, run.ask.frequency_mhz))
    share = charts.thinned(power.copy(data=np.broadcast_to(amplitude, power.shape) ** 2))
    figure.add_contour(
        x=share["degree"].values,
        y=share["frequency_mhz"].values,
        z=(share / share.max()).values.T.astype(np.float32),
        contours={"coloring": "none", "start": 0.5, "end": 0.5, "size": 1},
        line={"color": OVERLAY, "width": 2},
        hoverinfo="skip",
        showlegend=False,
    )


def _orders(run: Chosen, at: dict[str, Any]) -> None:
    top, stored = run.facts.max_degree, run.facts.config["sources"]["degrees"]
    with st.sidebar:
        degree = controls.number("Degree l", "degree", next(iter(stored), top // 2), 0, top, 1)
        order = controls.number(
            "Line of azimuthal order m", "m", degree // 2, -degree, degree, 1, slider=True
        )
    recipe = named("spectrum", run.ask.order_spectrum(degree, HK.NoFilter(), **at))
    spectrum = panels.result(recipe, "Reading the orders")
    lines = panels.result(run.ask.mode_frequencies(degree, spherical_part=True, **at), "Fitting")
    radial_orders = lines["radial_order"][lines["status"] == "fitted"].tolist()
    with st.sidebar:
        if radial_orders:
            middle = radial_orders[len(radial_orders) // 2]
            n = controls.choice("Radial order n", "n", radial_orders, middle)
        decades = _decades()

    left, right = st.columns([3, 2], gap="large")
    figure = charts.power_image(spectrum, decades, 580)
    with right, explained():
        if not radial_orders:
            raise hk.InputError(
                f"No line of degree {degree} can be fitted in this band. Choose another degree, or "
                "a run with finer frequencies and the Sun's own damping (`damping.floor = false`)."
            )
        fits = _fits(run, degree, n, order, at)
        marks = fits.isel(order=slice(None, None, max(1, fits.sizes["order"] // 30)))
        style: dict[str, Any] = {"mode": "markers", "marker": {"color": "#0891b2", "size": 6}}
        charts.add_curve(figure, marks["order"], marks["nu_uhz"] / 1e3, **style)
        edges = spectrum["order"].values[[0, -1]]
        figure.update_xaxes(range=[edges[0] - 0.5, edges[1] + 0.5])
    with left:
        flat = None if run.facts.background.rotates else "no rotation, so no splitting"
        panels.heading(f"m–ν diagram of l = {degree}", run.facts.name, "dots: fitted lines", flat)
        panels.chart(figure, "orders")
        panels.takeaway(recipe, spectrum, "order-spectrum")


def _fits(run: Chosen, degree: int, n: int, order: int, at: dict[str, Any]) -> xr.Dataset:
    """The line of one order with its fit, and the a-coefficients of all."""
    recipe = named("fits", run.ask.line_fits(degree, n, **at))
    fits = panels.result(recipe, "Fitting the line of every order")
    line = fits.sel(order=order, method="nearest")
    centre = f"ν = {float(line['nu_uhz']):.3f} µHz, width {float(line['width_uhz']):.2f} µHz"
    status = line["status"].item()
    title = f"Line of n = {n}, m = {int(line['order'])}"
    panels.heading(title, centre if status == "fitted" else status)
    figure = charts.blank("Frequency (mHz)", charts.label(line["power"]), 290)
    charts.add_curve(figure, line["frequency_mhz"], line["power"], "Power", mode="markers")
    panels.chart(charts.add_curve(figure, line["frequency_mhz"], line["fit"], "Fit"), "line")
    panels.takeaway(recipe, fits, "line-fits")
    with explained():
        series = named("coefficients", run.ask.a_coefficients(degree, n, **at))
        values: pd.Series = panels.result(series, "Fitting the splitting")
        panels.heading("a-coefficients (nHz)", f"mean frequency {values['nu_uhz']:.3f} µHz")
        with st.container(horizontal=True, gap="medium"):
            for name, value in values.drop("nu_uhz").items():
                st.metric(str(name).removesuffix("_nhz"), f"{value:.2f}", width="content")
        panels.takeaway(series, values, "a-coefficients", draw=None)
    return fits
