"""Travel times of one run against another, over distance and latitude."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

import heliokern as hk

from .. import charts, choices, controls, panels, places
from ..library import Chosen, Library, most_flowing
from ..messages import inform, plain
from ..recipes import HK, Recipe, from_code, named

MOST_STARTS, DISTANCES = 8, 16
DISTANCE_TIMES_DEGREE = 2700
"""About the least product of the distance in ° and the highest degree that serves in the Sun."""
ROUND_OFF_S = 1e-7
"""Smaller travel times are what is left of an exact zero."""
NORTHWARD = {0: 1, 180: -1}
"""By bearing: the change of latitude for each degree of distance along a meridian."""
Step = tuple[float, float]
"""A starting latitude and a distance."""


def show(library: Library) -> None:
    """The view. It starts on the pairs and the measurement that feel the run's background."""
    run = choices.run_with_pairs(library)
    with st.sidebar:
        chosen = choices.reference(library, run)
        bearing = controls.choice(
            "Towards", "bearing", choices.BEARINGS, 90 if run.eastward else 180
        )
        height = places.height(run)
        shortest = float(
            np.clip(np.ceil(DISTANCE_TIMES_DEGREE / max(run.facts.max_degree, 1)), 6, 60)
        )
        near = controls.number("Shortest distance (°)", "near", shortest, 0.1, 179.0, 1.0)
        far = controls.number("Longest distance (°)", "far", 75.0, 0.1, 179.0, 1.0)
        reference = chosen if isinstance(chosen, Chosen) else None
        media = [x.facts.background for x in (run, reference) if x]
        flows = any(x.rotates or x.circulates for x in media)
        kind = choices.measurement("difference" if flows else "mean")
        definition = choices.definition(run)
        wave_filter, filtering = choices.wave_filter(run)
        seen, seeing = choices.observable(run)
        window = choices.window(movable=False)
        limited = reference if reference and run.facts.spherical else run
        averaging, days = _averaging_and_noise(limited)
        saturation = controls.saturation()
    if chosen == choices.NO_REFERENCE:
        _offer_run_with_flow(library, run)
        return
    northward = NORTHWARD.get(bearing, 0)
    wanted = _steps(limited, near, far, northward)
    how = {"window": window, "filter": wave_filter}
    enough = limited.ask.has_orders_for(_pairs(wanted, bearing, height), **how)
    steps = list(compress(wanted, panels.result(enough, "Checking the pairs", quiet=True)))

    pairs = _pairs(steps or wanted, bearing, height)
    rows = named("rows", HK.MeasurementSet(pairs, measurement=kind, **how, **averaging))
    query = run.ask.travel_times(rows, reference and reference.ask, definition=definition, **seen)
    if days:
        errors = named("errors", run.ask.noise_errors(rows, days, **seen))
        query = named("measured", query).assign(error_s=errors.values)
    times = panels.result(recipe := named("times", query), "Measuring travel times")
    against = reference.facts.name if reference else "the same star without its flow"
    details = (
        choices.MEASUREMENTS[kind].lower(),
        f"pairs that point {choices.BEARINGS[bearing].lower()}",
    )
    panels.heading(
        f"Travel times of {run.facts.name} against {against}",
        *details,
        filtering,
        seeing,
        days and f"bars: the noise of {days:g} days",
    )
    if times["travel_time_s"].abs().max() < ROUND_OFF_S:
        inform(
            "All these travel times are zero, to round-off. A flow delays the difference, for "
            "pairs that lie along it; a change of the structure delays the mean."
        )
    else:
        _draw_times(times, northward, saturation)
    panels.takeaway(recipe, times, "travel-times", draw=None)
    if len(steps) < len(wanted):
        left_out = f"{len(wanted) - len(steps)} of {len(wanted)} pairs are left out"
        why = "they need higher azimuthal orders m than were solved with the flow"
        st.caption(plain(f"{left_out}: {why}. Add those with:"))
        more = "--max-order", str(run.facts.max_degree)
        st.code(library.command("extend", limited.facts.name, *more), "bash", wrap_lines=True)


def _offer_run_with_flow(library: Library, run: Chosen) -> None:
    """For a spherical run that has nothing to be compared with."""
    inform(
        f"A travel time is a delay against a reference, and `{run.facts.name}` has no flow to "
        "delay its waves. Choose a run with a flow, or as the reference a run of another model "
        "with the same frequencies."
    )
    other = library.best_run(most_flowing, lambda x: x.has_pairs and not x.facts.spherical)
    if other is not None:
        controls.offer_run(other.facts.name, f"Show the travel times of {other.facts.name}")


def _averaging_and_noise(run: Chosen) -> tuple[dict[str, float], float]:
    """Arguments of `MeasurementSet`, and the days of observation. Arcs leave stored latitudes."""
    with st.expander("Averaging and noise"):
        widths = {}
        if not run.latitudes:
            widths["arc_deg"] = controls.number("Width of the arcs (°)", "arc", 0.0, 0.0, 90.0, 5.0)
        days = controls.number("Error bars for days observed", "days", 0.0, 0.0, 1e5, 30.0)
        if days:
            label = "Strip of longitude (°)"
            widths["strip_deg"] = controls.number(label, "strip", 0.0, 0.0, 360.0, 10.0)
    return {name: x for name, x in widths.items() if x}, days


def _steps(run: Chosen, near: float, far: float, northward: int) -> list[Step]:
    """The pairs to measure. `northward` is from `NORTHWARD`, or 0 off a meridian."""
    usual = {
        -1: [60.0, 30.0, 0.0, -30.0],
        0: [60.0, 45.0, 30.0, 15.0, 0.0],
        1: [30.0, 0.0, -30.0, -60.0],
    }
    starts = sorted(run.latitudes or usual[northward], reverse=True)
    spread = np.unique(np.linspace(0, len(starts) - 1, MOST_STARTS).round().astype(int))
    distances = np.unique(np.linspace(near, far, DISTANCES).round(3)).tolist()
    # A path along a meridian that passed a pole would run the other way from there on.
    steps = [
        (starts[i], d) for i in spread for d in distances if abs(starts[i] + northward * d) <= 90
    ]
    if not steps:
        raise hk.InputError("Every such pair would pass a pole. Shorten the distances.")
    return steps


def _pairs(steps: list[Step], bearing: int, height: float) -> Recipe:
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

    return named("pairs", from_code(code, make, HK, named("distances", by_start)))


def _draw_times(times: pd.DataFrame, northward: int, saturation: float) -> None:
    times = times.assign(lat_a=times["lat_a"].round(2) + 0.0)
    left, right = st.columns(2, gap="large")
    figure = charts.blank("Distance (°)", "δτ (s)", 520)
    for latitude, rows in times.groupby("lat_a", sort=False):
        curve = rows["distance_deg"], rows["travel_time_s"]
        bars = {"error_y": charts.error_bars(rows["error_s"])} if "error_s" in rows else {}
        charts.add_curve(figure, *curve, f"from {latitude:g}°", mode="lines+markers", **bars)
    with left:
        panels.chart(charts.with_zero_line(figure), "by-distance")

    figure = charts.blank(
        f"Latitude of {'the midpoint' if northward else 'a'} (°)", "Distance (°)", 520
    )
    latitude = times["lat_a"] + northward * times["distance_deg"] / 2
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
