"""The covariance of one pair or average, its windows, and its travel times."""

from typing import Any

import numpy as np
import streamlit as st

from .. import charts, choices, panels, places
from ..library import Chosen, Library
from ..messages import explained
from ..recipes import PD, Recipe, named


def show(library: Library) -> None:
    """The view."""
    run = choices.run_with_pairs(library)
    with st.sidebar:
        reference = choices.reference(library, run)
        points = places.choose(run, run.eastward)
        definition = choices.definition(run)
        wave_filter, filtering = choices.wave_filter(run, points=points)
        seen, seeing = choices.observable(run)
        window = choices.window()
    places.require_apart(points)
    how = {"filter": wave_filter, **seen}
    recipe = named("covariance", run.ask.cross_covariance_in_time(*points.ends, **how))
    covariance = panels.result(recipe, "Summing the covariance")
    placed = panels.result(run.ask.window(points.a, points.b, window))
    details = run.facts.name, points.words, f"{points.distance_deg:.4g}° apart", filtering
    panels.heading("Cross-covariance", *details, seeing, f"window: {placed}")
    with st.container(border=True), explained():
        _times(run, reference, points, how | {"window": window, "definition": definition})

    time_s, peak = covariance["time_s"].values, float(np.abs(covariance).max())
    figure = charts.blank("Time lag (min)", charts.label(covariance), 320)
    for name, sign, fill in (("a → b", 1, "194,65,12"), ("b → a", -1, "15,118,110")):
        shade = {"fill": "tozeroy", "fillcolor": f"rgba({fill},0.16)", "line_width": 0}
        weight = peak * placed(sign * time_s)
        style = shade | {"hoverinfo": "skip", "hovertemplate": None}
        charts.add_curve(figure, time_s / 60, weight, f"Window for {name}", **style)
    charts.add_curve(figure, time_s / 60, covariance, line_color=charts.BLUE, line_width=1.2)
    panels.chart(figure, "covariance")
    panels.takeaway(recipe, covariance, "covariance")

    recipe = named("spectrum", run.ask.cross_covariance(*points.ends, **how))
    spectrum = panels.result(recipe)
    figure = charts.blank("Frequency (mHz)", charts.label(spectrum), 250)
    for name, part in (("Real part", spectrum.real), ("Imaginary part", spectrum.imag)):
        charts.add_curve(figure, spectrum["frequency_mhz"], part, name, line_width=1.2)
    panels.chart(figure, "cross-spectrum")
    panels.note_early_times(spectrum)
    panels.takeaway(recipe, spectrum, "cross-spectrum")


def _times(
    run: Chosen, reference: Chosen | str, points: places.Places, how: dict[str, Any]
) -> None:
    """The time of the ray, and the four measurements against the reference."""
    row = st.container(horizontal=True, gap="medium", vertical_alignment="center")
    ray_time_s = panels.result(run.ask.ray(points.a, points.b)).time_s
    row.metric("Time of the ray", f"{ray_time_s:,.0f} s", width="content")
    if reference == choices.NO_REFERENCE:
        st.caption(
            "A travel time δτ is a delay against a reference. Choose one, or a run with flow."
        )
        return
    if isinstance(reference, Chosen):
        how = {"reference": reference.ask} | how
    times: dict[str, Recipe] = {
        kind: named(kind, run.ask.travel_time(*points.ends, measurement=kind, **how))
        for kind in choices.MEASUREMENTS
    }
    recipe = named(
        "times", PD.DataFrame({"measurement": list(times), "travel_time_s": [*times.values()]})
    )
    table = panels.result(recipe, "Measuring the travel times")
    for title, seconds in zip(choices.MEASUREMENTS.values(), table["travel_time_s"], strict=True):
        row.metric(f"δτ: {title[0].lower()}{title[1:]}", panels.seconds(seconds), width="content")
    with row:
        panels.takeaway(recipe, table, "travel-time", draw=None)
