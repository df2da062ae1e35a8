"""Zonal flows: how the rotation of each table of a series differs from their mean."""

from functools import partial

import numpy as np
import plotly.graph_objects as go
import streamlit as st
import xarray as xr

import heliokern as hk

from .. import charts, controls, panels, planes, saved, unresolved
from ..library import Library
from ..recipes import HK, named
from .inversion import draw_map, well_seen

HIGHEST_LATITUDE = 75
"""Few modes reach nearer to the poles."""


def show(library: Library) -> None:
    """The view."""
    rotations = saved.of_kind(library, saved.ROTATION)
    name, recipe, result = saved.choose(
        library,
        {x: x for x in rotations if "table" in saved.read(library, x).content.dims},
        "No zonal flows are saved here yet. They need tables of a-coefficients from several dates. "
        "`heliokern demo` saves some from made-up data. For your own tables, run:",
        library.command("invert-rotation", "TABLE1", "TABLE2", "TABLE3", "--save", "NAME"),
        key="series",
    )
    with st.sidebar:
        low, high = (round(float(x), 6) for x in result["radius"][[0, -1]])
        radius = controls.number("Radius (R)", "radius", 0.99, low, high, 0.01, slider=True)
        top = float(HIGHEST_LATITUDE)
        label = "Latitude of the curve (°)"
        latitude = controls.number(label, "lat", 20.0, 0.0, top, 1.0, slider=True)
        table = controls.choice("Table of the section", "epoch", table_labels(result))
        saturation = controls.saturation()

    flows_recipe = named("flows", HK.zonal_flow_at(recipe, radius))
    flows = panels.result(flows_recipe)
    panels.heading(
        f"Zonal flows at {radius:g} R",
        name,
        result.attrs["description"],
        "red bands rotate faster than the mean of all tables, and blue ones slower",
    )
    panels.chart(_over_time(flows, saturation), "zonal-flows")
    unresolved.explain(result.get("zonal_flow_resolved"))
    panels.takeaway(flows_recipe, flows, f"{name}-zonal-flows", draw=None)

    left, right = panels.grid(2)
    with left:
        _at_latitude(flows, latitude)
    with right:
        north = result.isel(table=table).sel(latitude=slice(0, 90))
        panels.heading("Over depth and latitude", table_labels(result)[table])
        draw_map(result, section(north, saturation), "whole", "Zonal flow", 380)
        panels.takeaway(recipe, result, name, partial(hk.plot, table=table, radius=radius))


def table_labels(result: xr.Dataset) -> dict[int, str]:
    """By the number of each table: its name, and its date if it has one."""
    names = [str(name) for name in result["table"].values]
    if "date" in result.coords:
        dates = [str(date) for date in result["date"].values]
        names = [x if date in x else f"{date}, {x}" for date, x in zip(dates, names, strict=True)]
    return dict(enumerate(names))


def section(north: xr.Dataset, saturation: float) -> planes.Plane:
    """The zonal flow of one table over radius and latitude. The outer half sets the colours."""
    flow = north["zonal_flow"]
    limit = float(abs(well_seen(flow).sel(radius=slice(0.5, 1))).quantile(0.99)) / saturation
    scale = charts.diverging(limit, charts.label(flow))
    return planes.Plane(flow, flow, scale, resolved=north.get("zonal_flow_resolved"))


def _time_axis(flows: xr.Dataset) -> tuple[np.ndarray, str]:
    """The years of the tables, or their numbers if they have no distinct dates; and a title."""
    count = flows.sizes["table"]
    if "year" in flows.coords and len(np.unique(flows["year"])) == count:
        return flows["year"].values, "Year"
    return np.arange(count, dtype=float), "Table, counted from 0"


def _over_time(flows: xr.Dataset, saturation: float) -> go.Figure:
    """A column for each table. The time between tables that lie far apart stays blank."""
    flows = flows.sel(latitude=slice(-HIGHEST_LATITUDE, HIGHEST_LATITUDE))
    flows = flows.transpose("latitude", "table")
    times, x_title = _time_axis(flows)
    steps = np.diff(times)
    usual = np.median(steps)
    half_steps = np.minimum(steps / 2, usual)
    starts, stops = (
        times - np.append(usual / 2, half_steps),
        times + np.append(half_steps, usual / 2),
    )
    edges = np.unique(np.round([*starts, *stops], 9))
    values = np.full((flows.sizes["latitude"], len(edges) - 1), np.nan)
    values[:, np.searchsorted(edges, times) - 1] = flows["zonal_flow"].values

    limit = float(abs(well_seen(flows["zonal_flow"])).quantile(0.98)) / saturation
    scale = charts.diverging(limit, charts.label(flows["zonal_flow"]))
    figure = charts.blank(x_title, "Latitude (°)", 420)
    charts.add_image(figure, edges, flows["latitude"], values, **scale)
    for start, stop, resolved in zip(
        starts, stops, flows["zonal_flow_resolved"].values.T, strict=True
    ):
        column = np.column_stack([resolved, resolved])
        unresolved.hatch_map(figure, [start, stop], flows["latitude"], column)
    figure.update_xaxes(range=edges[[0, -1]], exponentformat="none")
    return figure.update_yaxes(range=[-HIGHEST_LATITUDE, HIGHEST_LATITUDE], dtick=15)


def _at_latitude(flows: xr.Dataset, latitude: float) -> None:
    there = flows.sel(latitude=latitude, method="nearest")
    times, x_title = _time_axis(flows)
    panels.heading(f"At latitude {float(there['latitude']):g}°", "bars: ± the noise")
    figure = charts.blank(x_title, charts.label(there["zonal_flow"]), 380)
    bars = charts.error_bars(there["zonal_flow_error"])
    charts.add_curve(figure, times, there["zonal_flow"], mode="lines+markers", error_y=bars)
    unresolved.hatch_curve(figure, times, there["zonal_flow_resolved"])
    figure.update_xaxes(exponentformat="none")
    panels.chart(charts.with_zero_line(figure), "zonal-curve")
