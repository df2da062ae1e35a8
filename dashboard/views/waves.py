"""The Green's function in the meridional plane, at one frequency or in time."""

from functools import partial
from typing import Any

import numpy as np
import streamlit as st
import xarray as xr

import heliokern as hk

from .. import charts, choices, controls, panels, places, planes
from ..library import Chosen, Library, most_general
from ..recipes import Recipe, named

VIEWS = {"frequency": "At one frequency", "time": "In time"}


def show(library: Library) -> None:
    """The page."""
    with st.sidebar:
        run = library.choose_run(most_general)
    lack = "keeps its waves at the surface only, and this page needs those inside the star"
    run = choices.able_run(library, run, most_general, lambda x: x.has_interior, lack)
    with st.container(horizontal=True, horizontal_alignment="distribute"):
        view, frame = controls.view(VIEWS), controls.view(planes.FRAMES, "frame")
    with st.sidebar:
        latitude = places.source_latitude(run, "Latitude of the source (°)", 45.0)
        source = named("source", places.point(latitude, 0, places.height(run)))
        query = (_at_frequency if view == "frequency" else _in_time)(run, source)
        longitude = controls.number("Longitude of the plane (°)", "lon", 0.0, -180.0, 180.0, 5.0)
        wave_filter, filtering = choices.wave_filter(run)
        saturation = controls.saturation()

    recipe = named("waves", query(longitude=longitude, filter=wave_filter))
    waves = panels.result(recipe, "Summing the waves")
    if view == "frequency":
        order = "all azimuthal orders m"
        if "order" in waves.attrs:
            order = f"m = {waves.attrs['order']}"
        title = f"Green's function at {waves.attrs['frequency_mhz']:.5g} mHz, {order}"
        parts = {"Real part": waves.real, "Imaginary part": waves.imag}
    else:
        title = "The wave of an impulse"
        parts = {f"After {x['time_s'].item() / 60:.4g} min": x for x in waves}
    orders = panels.orders_without_flow(run.facts, waves)
    panels.heading(title, run.facts.name, waves.attrs["points"], filtering, orders)
    panels.note_early_times(waves)
    for number, (column, (name, part)) in enumerate(
        zip(st.columns(len(parts)), parts.items(), strict=True)
    ):
        plane = _plane(part, waves if view == "frequency" else part, saturation)
        figure = planes.framed(plane, frame, run.facts.model.radius_m, 540)
        with column:
            panels.chart(charts.titled(figure, name), f"waves-{number}")
    panels.takeaway(recipe, waves, "waves", draw=partial(hk.plot, saturation=saturation))


def _at_frequency(run: Chosen, source: Recipe) -> Any:
    grid, top = run.facts.frequency_mhz, run.facts.max_degree
    stops = {round(x, 10): f"{x:.5g}" for x in grid[:: charts.stride(len(grid), 4000)].tolist()}
    middle = list(stops)[len(stops) // 2]
    frequency = controls.slider_choice("Frequency (mHz)", "frequency", stops, middle)
    order = None
    if controls.switch("One azimuthal order m only", "one_order"):
        top = top if run.facts.spherical else run.facts.config["grid"]["max_order"]
        order = controls.number("Azimuthal order m", "m", min(10, top), -top, top, 1, slider=True)
    return partial(run.ask.green_section, frequency, source, order=order)


def _in_time(run: Chosen, source: Recipe) -> Any:
    crossing = run.facts.model.acoustic_radius_s / 60
    start, end = float(f"{0.5 * crossing:.1g}"), float(f"{6 * crossing:.1g}")
    step = start / 30
    if lag_s := run.facts.max_lag_s:
        # All three panels must lie within the lag.
        end = float(step * np.floor(lag_s / 60 / step - 2))
        start = min(start, float(step * np.ceil(end / step / 3)))
    first = controls.number("Time (min)", "time", start, 0.0, end, step, slider=True)
    widest = max((lag_s / 60 - first) / 2 // step * step, step) if lag_s else end
    gap = controls.number("Between panels (min)", "gap", 20 * step, step, widest, step)
    return partial(run.ask.snapshots, [round(60 * (first + gap * i), 9) for i in range(3)], source)


def _plane(part: xr.DataArray, whole: xr.DataArray, saturation: float) -> planes.Plane:
    """Times √(ρc), a wave has a like amplitude at all depths."""
    weight = np.sqrt(part["density"] * part["sound_speed"])
    interior = abs(whole * weight).sel(radius=slice(0.1, 0.98))
    limit = 0.3 * float(interior.max())
    if np.iscomplexobj(whole):
        limit = max(float(np.quantile(interior, 0.88)), 0.05 * limit)
    attrs, place = part.attrs, None
    if attrs["longitude"] == attrs["source_longitude"]:
        place = [attrs["source_radius"]], [attrs["source_latitude"]]
    scale = charts.diverging(1 / saturation, "√(ρc) G, in relative units")
    return planes.Plane(part, part * weight / (limit or 1.0), scale, place)
