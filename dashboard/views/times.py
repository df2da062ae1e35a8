"""The time–distance diagram, one pair's covariance, and travel times between two runs."""

from functools import partial
from typing import Any

import streamlit as st

import heliokern as hk

from .. import charts, choices, controls, panels, places
from ..library import Library, most_general
from ..recipes import named
from . import between, pair

VIEWS = {"diagram": "Time–distance diagram", "pair": "One pair", "runs": "Between two runs"}


def show(library: Library) -> None:
    """The page."""
    views = {"diagram": _diagram, "pair": pair.show, "runs": between.show}
    views[controls.view(VIEWS)](library)


def _diagram(library: Library) -> None:
    with st.sidebar:
        run = library.choose_run(most_general)
        route: dict[str, Any] = {}
        height = places.height(run)
        if run.latitudes or run.everywhere:
            latitude = places.source_latitude(run, "Starting latitude (°)", 0.0)
            route["start"] = places.point(latitude, 0, height)
            route["bearing_deg"] = controls.choice(
                "Towards", "bearing", choices.BEARINGS, 90 if run.eastward else 180
            )
        else:
            if len(run.heights_km) > 1:
                route["start"] = places.point(90, 0, height)
            if not run.facts.spherical:
                route["spherical_part"] = True
        without_flow = "spherical_part" in route
        wave_filter, filtering = choices.wave_filter(run, without_flow=without_flow)
        saturation = controls.saturation()
    recipe = named("diagram", run.ask.time_distance(filter=wave_filter, **route))
    diagram = panels.result(recipe, "Summing the covariances")
    part = "without its flow" if without_flow else diagram.attrs.get("points")
    panels.heading("Time–distance diagram", run.facts.name, part, filtering)
    panels.chart(charts.time_distance_image(diagram, saturation), "diagram")
    panels.takeaway(recipe, diagram, "time-distance", draw=partial(hk.plot, saturation=saturation))
