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
    "zonal": "Longitude integral",
    "along": "Cut along the ray",
    "across": "Cut across",
    "shell": "Cut at a radius",
}
CUTS = ("along", "across")
"""These planes belong to one pair, so an average has none."""
FRAMES = {"ray": "Near the ray", "whole": "Whole", "depth": "Surface layers"}
SCALAR_ONLY = ["density", "damping", "excitation"]
FLOWS = {"cell": "Meridional cell", "solar": "Solar rotation", "rigid": "Rigid rotation"}


class Selection(NamedTuple):
    """What makes one kernel, besides its points."""

    run: Chosen
    quantity: str
    how: dict[str, Any]
    details: tuple[str, ...]
    mass_conserving: bool


def show(library: Library) -> None:
    """The page."""
    with st.sidebar:
        run = library.choose_run(most_general)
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
    drawn = False
    for number, column in enumerate(st.columns(len(selections), gap="medium")):
        selection = selections[number]
        with column, explained():
            query = _query(selection, points, window, view, radius)
            cost_s = _cost_s(selection, points) * (view == "zonal" or points.averaged)
            recipe, kernel = panels.result_on_request(
                "kernel", query, "Computing the kernel", f"kernel-{number}", cost_s
            )
            if kernel is None:
                continue
            panels.heading(
                QUANTITY_NAMES[selection.quantity],
                selection.run.facts.name,
                points.words,
                kernel.attrs["measurement"],
                *selection.details,
                kernel.attrs.get("form"),
                kernel.attrs.get("orders"),
            )
            radius_m = selection.run.facts.model.radius_m
            panels.chart(_figure(kernel, frame, saturation, radius_m), f"kernel-{number}")
            name = f"kernel{'-2' * number}-{selection.quantity}"
            panels.takeaway(recipe, kernel, name, draw=partial(hk.plot, saturation=saturation))
            drawn = drawn or not number
    if drawn:
        _prediction(library, selections[0], points, window)


def _select(run: Chosen, points: places.Places, quantity: str, suffix: str) -> Selection:
    """A flow starts on the difference of times, and the others on their mean.

    An early-time run has only the mass-conserving form, so there is none to choose.
    """
    early = run.facts.max_lag_s is not None
    absent = SCALAR_ONLY if run.facts.config["model"]["gravity"] else ["excitation"] * early
    names = {x: name for x, name in QUANTITY_NAMES.items() if x not in absent}
    quantity = controls.choice("Quantity", f"quantity{suffix}", names, quantity)
    flow = quantity.startswith("u_")
    kind = choices.measurement("difference" if flow else "mean", suffix)
    wave_filter, filtering = choices.wave_filter(run, "run", points, suffix)
    conserving = (
        flow and not early and controls.switch("Mass-conserving form", f"conserving{suffix}", True)
    )
    seen, seeing = choices.observable(run, suffix)
    how = {"measurement": kind, "filter": wave_filter, **seen}
    return Selection(run, quantity, how, (filtering, seeing), conserving)


def _cost_s(selection: Selection, points: places.Places) -> float:
    """Roughly, the time of one 2D kernel from the spherical part, on one core."""
    run = selection.run.facts
    if not run.spherical:
        return 0.0
    seconds = 0.05 * (3 if run.config["model"]["gravity"] else 1) * (run.max_degree / 150) ** 3.5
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
    box = [-180.0, 180.0], [-90.0, 90.0]
    if "ray_radius" in attrs:
        track = (attrs["ray_longitude"] + 180) % 360 - 180, attrs["ray_latitude"]
        if np.abs(np.diff(track[0])).max() < 90:
            planes.add_path(figure, *track)
            for span, x in zip(box if near else (), track, strict=False):
                middle, reach = (x.max() + x.min()) / 2, max(map(np.ptp, track))
                span[:] = max(middle - reach, span[0]), min(middle + reach, span[1])
    figure.update_xaxes(range=box[0], constrain="domain", constraintoward="right")
    figure.update_yaxes(range=box[1], constrain="domain", scaleanchor="x")
    figure.update_layout(margin_r=112)
    return charts.titled(figure, f"r = {float(kernel['radius']):g} R")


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
                label = "Speed (m/s); the Sun's is poleward, negative"
                speed = controls.number(label, "cell", -20.0, -1e4, 1e4, 5.0)
                flow = HK.MeridionalCell(model, speed).flow
            elif kind == "rigid":
                rate = controls.number("Ω/2π (nHz)", "rate", 430.0, -1e6, 1e6, 10.0)
                flow = HK.rotation_flow(model, rate)
            elif kind == "solar":
                flow = HK.rotation_flow(model, "solar")
            else:
                other = library.run(kind.removeprefix("run:"), "other")
                medium = other.facts.background
                names = ["u_r", "u_theta"] * medium.circulates + ["u_phi"] * medium.rotates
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
            hint = "From the kernels of every component of the flow, measured as on the left."
            st.metric(f"Predicted δτ, {how['measurement']}", panels.seconds(seconds), help=hint)
            table = named("prediction", PD.DataFrame({"travel_time_s": [recipe]}))
            with keep:
                panels.takeaway(
                    table, pd.DataFrame({"travel_time_s": [seconds]}), "prediction", draw=None
                )
