"""The time–distance diagram, one pair's covariance, and travel times between two runs."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

import heliokern as hk

from ..query.times.measurement import How, Measurement
from . import charts, choices, controls, panels
from .library import Chosen, Library, most_general
from .messages import plain
from .recipes import HK, Recipe, evaluate, named, spelled

VIEWS = {"diagram": "Time–distance diagram", "pair": "One pair", "runs": "Between two runs"}
BEARINGS = {180: "South", 0: "North", 90: "Prograde", 270: "Retrograde"}
OWN_REFERENCE = "(spherical part)"
MOST_STARTS, DISTANCES = 8, 16


def show(library: Library) -> None:
    """The page."""
    view = controls.view(VIEWS)
    with st.sidebar:
        run = library.choose_run(_has_flow if view == "runs" else most_general)
    if view == "runs":
        _between(library, run)
    else:
        (_diagram if view == "diagram" else _covariance)(run)


def _has_flow(row: Any) -> tuple[bool, bool, int]:
    return row.background != "spherical", "cell" in row.background, row.sources


def _diagram(run: Chosen) -> None:
    with st.sidebar:
        route: dict[str, Any] = {}
        height = choices.height(run)
        if run.latitudes:
            latitude = controls.choice("Starting latitude (°)", "lat", run.latitudes)
            route["start"] = choices.point(latitude, 0, height)
            route["bearing_deg"] = controls.choice("Towards", "bearing", BEARINGS)
        else:
            route = {"start": choices.point(90, 0, height)} if len(run.heights_km) > 1 else {}
            route |= {} if run.facts.spherical else {"spherical_part": True}
        wave_filter, filtering = choices.wave_filter(run)
        saturation = controls.saturation()
    recipe = named("diagram", run.ask.time_distance(filter=wave_filter, **route))
    diagram = panels.result(recipe, "Summing the covariances")
    part = "without its flow" if "spherical_part" in route else diagram.attrs.get("points")
    panels.heading("Time–distance diagram", run.facts.name, part, filtering)
    distance, minutes = diagram["distance_deg"], diagram["time_s"] / 60
    peak = np.abs(diagram).max("time_s")
    scale = charts.diverging(0.8 / saturation, "Covariance / its peak at that distance")
    figure = charts.blank("Distance (°)", "Time lag (min)", 600)
    scaled = (diagram / peak.where(peak > 0, 1)).values.T
    charts.add_image(figure, distance, minutes, scaled, **scale, zsmooth="fast")
    dashes = {"line_color": charts.INK, "line_dash": "dash", "line_width": 1}
    charts.add_curve(figure, distance, diagram["ray_time_s"] / 60, "First-skip ray", **dashes)
    panels.chart(figure.update_yaxes(range=[0, float(minutes.max())]), "diagram")
    panels.takeaway(recipe, diagram, "time-distance", draw=partial(hk.plot, saturation=saturation))


def _covariance(run: Chosen) -> None:
    with st.sidebar:
        points = choices.pair(run)
        wave_filter, filtering = choices.wave_filter(run, points=points)
        window = choices.window()
    choices.require_apart(points)
    a, b, distance = points
    recipe = named("covariance", run.ask.cross_covariance_in_time(a, b, wave_filter))
    covariance = panels.result(recipe, "Summing the covariance")
    placed = panels.result(run.ask.window(a, b, window))
    details = run.facts.name, covariance.attrs["points"], f"{distance:.4g}° apart", filtering
    panels.heading("Cross-covariance", *details, f"window: {placed}")
    time_s, peak = covariance["time_s"].values, float(np.abs(covariance).max())
    figure = charts.blank("Time lag (min)", charts.label(covariance), 350)
    for name, sign, fill in (("a → b", 1, "194,65,12"), ("b → a", -1, "15,118,110")):
        shade = {"fill": "tozeroy", "fillcolor": f"rgba({fill},0.16)", "line_width": 0}
        weight = peak * placed(sign * time_s)
        style = shade | {"hoverinfo": "skip", "hovertemplate": None}
        charts.add_curve(figure, time_s / 60, weight, f"Window for {name}", **style)
    charts.add_curve(figure, time_s / 60, covariance, line_color=charts.BLUE, line_width=1.2)
    panels.chart(figure, "covariance")
    panels.takeaway(recipe, covariance, "covariance")

    recipe = named("spectrum", run.ask.cross_covariance(a, b, wave_filter))
    spectrum = panels.result(recipe)
    figure = charts.blank("Frequency (mHz)", charts.label(spectrum), 250)
    for name, part in (("Real part", spectrum.real), ("Imaginary part", spectrum.imag)):
        charts.add_curve(figure, spectrum["frequency_mhz"], part, name, line_width=1.2)
    panels.chart(figure, "cross-spectrum")
    panels.takeaway(recipe, spectrum, "cross-spectrum")


def _between(library: Library, run: Chosen) -> None:
    with st.sidebar:
        reference = _reference(library, run)
        bearing, height = controls.choice("Towards", "bearing", BEARINGS), choices.height(run)
        near = controls.number("Shortest distance (°)", "near", 15.0, 0.1, 179.0, 1.0)
        far = controls.number("Longest distance (°)", "far", 75.0, 0.1, 179.0, 1.0)
        kind = choices.measurement()
        wave_filter, filtering = choices.wave_filter(run)
        window = choices.window(movable=False)
        saturation = controls.saturation()
    limited = reference if reference and run.facts.spherical else run
    starts = sorted(limited.latitudes or [60.0, 30.0, 0.0, -30.0], reverse=True)
    spread = np.unique(np.linspace(0, len(starts) - 1, MOST_STARTS).round().astype(int))
    distances = np.unique(np.linspace(near, far, DISTANCES).round(3)).tolist()
    # A path along a meridian that passed a pole would run the other way from there on.
    heading = {0: 1, 180: -1}.get(bearing, 0)
    wanted = [
        (starts[i], d) for i in spread for d in distances if abs(starts[i] + heading * d) <= 90
    ]
    if not wanted:
        raise hk.InputError("Every such pair would pass a pole. Shorten the distances.")

    steps = _answerable(limited, wanted, bearing, height, window, wave_filter)
    how = {"measurement": kind, "window": window, "filter": wave_filter}
    pairs = _pairs(steps or wanted, bearing, height)
    recipe = named("times", run.ask.travel_times(pairs, reference and reference.ask, **how))
    times = panels.result(recipe, "Measuring travel times")
    against = reference.facts.name if reference else "its spherical part"
    details = choices.MEASUREMENTS[kind].lower(), BEARINGS[bearing].lower() + "ward" * bool(heading)
    panels.heading(f"Travel times of {run.facts.name} against {against}", *details, filtering)
    _draw_times(times, heading, saturation)
    panels.takeaway(recipe, times, "travel-times", panels.DATA)
    if len(steps) < len(wanted):
        more = limited.facts.stored.command(f"--max-order {run.facts.max_degree}")
        left_out = f"{len(wanted) - len(steps)} of {len(wanted)} pairs are left out"
        st.caption(plain(f"{left_out}: they need orders that were not solved. Add those with:"))
        st.code(more, "bash")


def _reference(library: Library, run: Chosen) -> Chosen | None:
    """Another run, by default a spherical one on the same grid, or else the spherical part."""
    runs, grid = library.runs().set_index("name"), ["start_mhz", "stop_mhz", "frequencies"]
    others = runs[runs["status"] != "unreadable"].drop(run.facts.name)
    keys = [*grid, "max_degree", "damping_floor_uhz", "filter"]
    alike = (others[keys] == runs.loc[run.facts.name, keys]).all(axis=1)
    fitting = others.index[alike & (others["background"] == "spherical")].tolist()
    names = [*fitting, *[OWN_REFERENCE] * (not run.facts.spherical), *others.index]
    if not names:
        raise hk.NotStoredError(
            "A travel time is measured between two runs, and this catalogue has one. Add a run on "
            "the same grid, with a flow or another model: heliokern precompute CONFIG"
        )
    name = controls.choice("Reference", "reference", names)
    return None if name == OWN_REFERENCE else library.run(name, "reference")


def _pairs(steps: list[tuple[float, float]], bearing: int, height: float) -> Recipe:
    """The pairs that start at each latitude and go each distance."""
    by_start: dict[float, list[float]] = {}
    for latitude, distance in steps:
        by_start.setdefault(latitude, []).append(distance)
    start = f"hk.Point(lat, 0, {height!r})" if height else "hk.Point(lat)"
    code = (
        f"[\n    ({start}, {start}.moved(distance, {bearing}))\n"
        "    for lat in distances\n    for distance in distances[lat]\n]"
    )

    def make() -> list[tuple[hk.Point, hk.Point]]:
        return [(a := hk.Point(lat, 0, height), a.moved(d, bearing)) for lat, d in steps]

    return named("pairs", spelled(code, make, HK, named("distances", by_start)))


def _answerable(
    run: Chosen,
    steps: list[tuple[float, float]],
    bearing: int,
    height: float,
    window: Recipe,
    wave_filter: Recipe,
) -> list[tuple[float, float]]:
    """The steps for which the run has enough orders. A single other one would refuse them all."""
    pairs = _pairs(steps, bearing, height)

    def make() -> list[tuple[float, float]]:
        kept = []
        measurement = Measurement(
            run.facts.stored, How("plus", evaluate(window), evaluate(wave_filter))
        )
        for step, pair in zip(steps, evaluate(pairs), strict=True):
            with suppress(hk.ConvergenceError):
                measurement.cut_shares([pair])
                kept.append(step)
        return kept

    parts = run.ask, pairs, window, named("wave_filter", wave_filter)
    return panels.result(spelled("answerable", make, *parts), "Checking the pairs", quiet=True)


def _draw_times(times: pd.DataFrame, heading: int, saturation: float) -> None:
    left, right = st.columns(2, gap="large")
    figure = charts.blank("Distance (°)", "δτ (s)", 520)
    for latitude, rows in times.groupby("lat_a", sort=False):
        curve = rows["distance_deg"], rows["travel_time_s"]
        charts.add_curve(figure, *curve, f"from {latitude:g}°", mode="lines+markers")
    with left:
        panels.chart(figure.update_yaxes(zeroline=True, zerolinecolor=charts.FAINT), "by-distance")

    figure = charts.blank(
        f"Latitude of {'the midpoint' if heading else 'a'} (°)", "Distance (°)", 520
    )
    latitude = times["lat_a"] + heading * times["distance_deg"] / 2
    limit = float(times["travel_time_s"].abs().max()) / saturation or 1.0
    marker = {
        "color": times["travel_time_s"],
        "colorscale": "RdBu_r",
        "cmin": -limit,
        "cmax": limit,
        "colorbar": charts.colour_bar("δτ (s)"),
        "size": 17,
        "line": {"color": charts.FAINT, "width": 0.5},
    }
    hover = "Latitude: %{x:.1f}°<br>Distance: %{y:.1f}°<br>δτ: %{marker.color:.4g} s<extra></extra>"
    style: dict[str, Any] = {"mode": "markers", "marker": marker, "hovertemplate": hover}
    charts.add_curve(figure, latitude, times["distance_deg"], **style)
    with right:
        panels.chart(figure.update_xaxes(range=[-94, 94], dtick=30), "by-latitude")
