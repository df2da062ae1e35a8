"""The time–distance diagram, one pair's covariance, and travel times between two runs."""

from functools import partial
from typing import Any

import numpy as np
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
            route = {"start": places.point(90, 0, height)} if len(run.heights_km) > 1 else {}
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
