"""A kernel, a second one beside it, and the travel time that they predict for a flow."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st
import xarray as xr

import heliokern as hk
from heliokern.drawing import QUANTITY_NAMES

from .. import charts, choices, controls, panels, places, planes
from ..library import Chosen, Library, most_general
from ..messages import explained
from ..recipes import HK, PD, Recipe, named

VIEWS = {
    "zonal": "Summed over longitude",
    "along": "Cut along the ray",
    "across": "Cut across",
    "shell": "Cut at a radius",
}
CUTS = ("along", "across")
"""These planes belong to one pair, so an average has none."""
FRAMES = {"ray": "Near the ray", "whole": "Whole", "depth": "Surface layers"}
TIMES = {
    "difference": "travel-time difference",
    "mean": "mean travel time",
    "plus": "travel time from a to b",
    "minus": "travel time from b to a",
}
SCALAR_ONLY = ["density", "damping", "excitation"]
FLOWS = {"cell": "Meridional cell", "solar": "Solar rotation", "rigid": "Rigid rotation"}


class Selection(NamedTuple):
    """What makes one kernel, besides its points."""

    run: Chosen
    quantity: str
    how: dict[str, Any]
    details: tuple[str, ...]
    mass_conserving: bool


def has_kernels(run: Chosen) -> bool:
    """Whether the waves inside the star are stored, or can be solved when they are needed."""
    return run.has_interior or run.everywhere


def has_quick_kernels(run: Chosen) -> bool:
    """Whether a kernel comes at once, without a click that accepts its cost."""
    return run.has_interior and _pair_cost_s(run) <= panels.PATIENCE_S


def show(library: Library) -> None:
    """The page."""
    with st.sidebar:
        run = library.choose_run(most_general)
    lack = "keeps its waves at the surface only, and a kernel needs those inside the star"
    run = choices.able_run(library, run, most_general, has_kernels, lack)
    with st.sidebar:
        points = places.choose(run)
    with st.container(horizontal=True, horizontal_alignment="distribute"):
        view = controls.view({x: VIEWS[x] for x in VIEWS if not (points.averaged and x in CUTS)})
        frames = {x: name for x, name in FRAMES.items() if (x, view) != ("depth", "shell")}
        frame = controls.view(frames, "frame")
    with st.sidebar:
        selections = [_select(run, points, "u_theta", "")]
        window = choices.window()
        radius = 0.0
        if view == "shell":
            top = min(run.facts.model.top, 1.0)
            radius = controls.number("Radius of the cut (R)", "radius", 0.8, 0.0, top, 0.01)
        saturation = controls.saturation()
        if controls.switch("A second kernel", "second", True):
            names = (
                library.runs().query("store == 'volume' or all_latitudes == True")["name"].tolist()
            )
            if len(names) > 1:
                others = dict.fromkeys([run.facts.name, *names])
                run = library.run(controls.choice("Run", "run_2", list(others)))
            selections.append(_select(run, points, "sound_speed", "_2"))

    places.require_apart(points)
    columns = st.columns(len(selections), gap="medium")
    drawn: set[int] = set()
    for number, selection in enumerate(selections):
        with columns[number], explained():
            query = _query(selection, points, window, view, radius)
            # A cut for one pair is quick at any degree.
            cost_s = _cost_s(selection, points) if view == "zonal" or points.averaged else 0.0
            recipe, kernel = panels.result_on_request(
                "kernel", query, "Computing the kernel", f"kernel-{number}", cost_s
            )
            if kernel is not None:
                _draw(selection, points, recipe, kernel, frame, saturation, number)
                drawn.add(number)
    if 0 in drawn:
        _prediction(library, selections[0], points, window)
    elif not selections[0].run.has_interior:
        _offer_quick_run(library)


def _draw(
    selection: Selection,
    points: places.Places,
    recipe: Recipe,
    kernel: xr.DataArray,
    frame: str,
    saturation: float,
    number: int,
) -> None:
    run = selection.run.facts
    panels.heading(
        f"Kernel: {QUANTITY_NAMES[selection.quantity]}",
        run.name,
        points.words,
        TIMES[kernel.attrs["measurement"]],
        *selection.details,
        "mass-conserving" if kernel.attrs.get("form") == "mass-conserving" else "",
        panels.orders_without_flow(run, kernel),
    )
    panels.chart(_figure(kernel, frame, saturation, run.model.radius_m), f"kernel-{number}")
    name = "kernel" if number == 0 else "kernel-2"
    draw = partial(hk.plot, saturation=saturation)
    panels.takeaway(recipe, kernel, f"{name}-{selection.quantity}", draw)


def _offer_quick_run(library: Library) -> None:
    if other := library.best_run(most_general, has_quick_kernels):
        st.caption("A weak flow hardly changes a kernel, so that of a star at rest usually serves.")
        controls.offer_run(other.facts.name, f"Show the kernels of {other.facts.name} at once")


def _select(run: Chosen, points: places.Places, quantity: str, suffix: str) -> Selection:
    """A flow starts on the difference of times, and the others on their mean.

    A run with a largest lag has flow kernels only for flows that conserve mass.
    """
    early = run.facts.max_lag_s is not None
    absent: list[str] = []
    if run.gravity:
        absent = SCALAR_ONLY
    elif early:
        absent = ["excitation"]
    names = {x: name for x, name in QUANTITY_NAMES.items() if x not in absent}
    quantity = controls.choice("Quantity", f"quantity{suffix}", names, quantity)
    flow = quantity.startswith("u_")
    kind = choices.measurement("difference" if flow else "mean", suffix)
    wave_filter, filtering = choices.wave_filter(run, "run", points, suffix)
    conserving = False
    if flow and not early:
        hint = "Leaves out the speckle around the points, which no such flow feels."
        label = "For flows that conserve mass"
        conserving = controls.switch(label, f"conserving{suffix}", True, help=hint)
    seen, seeing = choices.observable(run, suffix)
    how = {"measurement": kind, "filter": wave_filter, **seen}
    return Selection(run, quantity, how, (filtering, seeing), conserving)


def _pair_cost_s(run: Chosen) -> float:
    """Roughly, the time on one core for a spherical run's kernel of two points, over longitude."""
    if not run.facts.spherical:
        return 0.0
    seconds_at_degree_150 = 0.15 if run.gravity else 0.05
    return float(seconds_at_degree_150 * (run.facts.max_degree / 150) ** 3.5)


def _cost_s(selection: Selection, points: places.Places) -> float:
    """The same for an average of pairs, or along a line of sight."""
    seconds = _pair_cost_s(selection.run)
    seconds *= {"points": 1, "arcs": 4}.get(points.shape, 2)
    if selection.how.get("observable"):
        seconds *= 12 if points.averaged else 5
    return float(seconds)


def _query(
    selection: Selection, points: places.Places, window: Recipe, view: str, radius: float
) -> Callable[..., Recipe]:
    ask, what = selection.run.ask, (selection.quantity, *points.ends)
    how = selection.how | {"window": window}
    if selection.mass_conserving:
        how["mass_conserving"] = True
    if view == "zonal":
        return partial(ask.kernel, *what, **how)
    if view == "shell":
        return partial(ask.kernel_3d, *what, radius=radius, **how)
    return partial(ask.kernel_cut, *what, view, **how)


def _figure(kernel: xr.DataArray, frame: str, saturation: float, radius_m: float) -> go.Figure:
    shown, limit = hk.for_display(kernel, saturation)
    scale, attrs = charts.diverging(limit, charts.label(shown)), kernel.attrs
    kernel = kernel.assign_attrs(long_name="K")
    if "longitude" in kernel.dims:
        return _shell(kernel[0], shown[0], scale, frame == "ray")
    ray = path = None
    if "ray_radius" in attrs:
        ray = path = attrs["ray_radius"], attrs[f"ray_{kernel.dims[1]}"]
        if attrs.get("plane") == "across":
            path = [np.interp(0, ray[1], ray[0])], [0.0]
    plane = planes.Plane(kernel, shown, scale, path)
    if frame == "depth":
        return planes.against_depth(plane, radius_m, 540)
    return planes.true_aspect(plane, plane.around(*ray) if ray and frame == "ray" else None, 540)


def _shell(
    kernel: xr.DataArray, shown: xr.DataArray, scale: dict[str, Any], near: bool
) -> go.Figure:
    """A map at one radius, with the ray's track on it."""
    figure, attrs = charts.blank("Longitude (°)", "Latitude (°)", 540), kernel.attrs
    hover = (
        f"%{{y:.1f}}°, %{{x:.1f}}°<br>{charts.label(kernel)}: %{{customdata:.4~g}}<extra></extra>"
    )
    style = scale | {"customdata": kernel.values.astype(np.float32), "hovertemplate": hover}
    charts.add_image(
        figure, kernel["longitude"], kernel["latitude"], shown.values, zsmooth="best", **style
    )
    box = [(-180.0, 180.0), (-90.0, 90.0)]
    if "ray_radius" in attrs:
        track = (attrs["ray_longitude"] + 180) % 360 - 180, attrs["ray_latitude"]
        if np.abs(np.diff(track[0])).max() < 90:
            planes.add_path(figure, *track)
            if near:
                half_side = max(np.ptp(x) for x in track)
                box = [_around(x, half_side, limits) for x, limits in zip(track, box, strict=True)]
    charts.keep_aspect(figure, *box)
    return charts.titled(figure, f"r = {float(kernel['radius']):g} R")


def _around(
    track: np.ndarray, half_side: float, limits: tuple[float, float]
) -> tuple[float, float]:
    """A range of angles about the middle of a track, within limits."""
    middle = (track.max() + track.min()) / 2
    return max(middle - half_side, limits[0]), min(middle + half_side, limits[1])


def _prediction(library: Library, first: Selection, points: places.Places, window: Recipe) -> None:
    """δτ for a model flow, or for the flow of another run."""
    runs, model = library.runs().dropna(subset="background"), first.run.ask.model
    moving = runs["name"][runs["background"].str.contains("cell|rotation|stream|u r|u theta")]
    with st.container(border=True):
        which, strength, answer, keep = st.columns([3, 3, 2.4, 2], vertical_alignment="center")
        with which:
            options = FLOWS | {f"run:{name}": f"The flow of {name}" for name in moving}
            kind = controls.choice("Travel time for a flow", "flow", options)
        with strength:
            if kind == "cell":
                label = "Speed (m/s); poleward is negative"
                speed = controls.number(label, "cell", -20.0, -1e4, 1e4, 5.0)
                flow = HK.MeridionalCell(model, speed).flow
            elif kind == "rigid":
                rate = controls.number("Ω/2π (nHz)", "rate", 430.0, -1e6, 1e6, 10.0)
                flow = HK.rotation_flow(model, rate)
            elif kind == "solar":
                flow = HK.rotation_flow(model, "solar")
            else:
                other = library.run(kind.removeprefix("run:"), "other")
                names = other.facts.background.flow_components
                flow = named("flow", {x: getattr(other.ask.background, x) for x in names})
        flow = flow if kind.startswith("run:") else named("flow", flow)
        how = first.how | {"window": window}
        query = partial(first.run.ask.predict_travel_time, *points.ends, flow, **how)
        with answer, explained():
            doing = "Integrating the flow kernels"
            recipe, seconds = panels.result_on_request(
                "travel_time_s", query, doing, "prediction", 2 * _cost_s(first, points), quiet=True
            )
            if seconds is None:
                return
            hint = "From the kernels of all components of the flow, with the first one's settings."
            st.metric(f"Predicted δτ, {how['measurement']}", panels.seconds(seconds), help=hint)
            table = named("prediction", PD.DataFrame({"travel_time_s": [recipe]}))
            with keep:
                panels.takeaway(
                    table, pd.DataFrame({"travel_time_s": [seconds]}), "prediction", draw=None
                )
