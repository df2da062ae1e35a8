"""The rotation rate that was inverted from a-coefficients, and how it fits them."""

import shlex
from functools import partial
from typing import Any

import numpy as np
import streamlit as st
import xarray as xr

import heliokern as hk

from .. import charts, choices, controls, panels, planes
from ..library import Library
from ..recipes import Recipe, named
from .inversion import choose_target, draw_map, draw_trade_off, quality_maps, well_seen

CUT_LATITUDES = (0, 15, 30, 45, 60)
RESOLVED_RADII = slice(0.5, 1)
"""Few modes go deeper, so these radii set the scales."""
ACROSS = {"speed": "ν / (l + ½) (µHz)", "degree": "Degree l", "frequency": "Frequency (µHz)"}


def show(library: Library) -> None:
    """The page."""
    name, recipe, result = choices.saved_result(
        library,
        "kind = 'rotation_inversion'",
        "No rotation rate is saved here yet. `heliokern demo` saves one from made-up data. For a "
        "table of a-coefficients, run:",
        "heliokern invert-rotation TABLE --save NAME "
        f"--catalogue {shlex.quote(str(library.folder))}",
    )
    with st.container(horizontal=True, horizontal_alignment="distribute"):
        panels.heading(name, result.attrs["description"], result.attrs["model"])
        frame = controls.view(planes.FRAMES, "frame")
    with st.sidebar:
        table = 0
        if several := "table" in result.dims:
            table = controls.choice(
                "Table", "table", dict(enumerate(map(str, result["table"].values)))
            )
        target = choose_target(result)
        saturation = controls.saturation()

    # Splittings see only the part of the rotation that the two hemispheres share.
    north = result.isel(target=target).sel(latitude=slice(0, 90))
    north["target_latitude"] = abs(north["target_latitude"])
    north = north.isel(table=table) if several else north
    maps = {"Rotation rate" + " (mean)" * several: _rate(north["rotation"])}
    if several:
        flow = north["zonal_flow"]
        limit = float(abs(_resolved(flow)).quantile(0.99)) / saturation
        maps["Zonal flow"] = planes.Plane(flow, flow, charts.diverging(limit, charts.label(flow)))
    maps |= quality_maps(north, "rotation", saturation)
    columns = [*st.columns(2), *st.columns(2)] if several else st.columns(3)
    for column, (title, plane) in zip(columns, maps.items(), strict=True):
        with column:
            draw_map(result, plane, frame, title, 360)
    panels.takeaway(recipe, result, name, partial(hk.plot, target=target, table=table))

    left, right = st.columns([3, 2], gap="large")
    with left:
        _cuts(result)
    with right:
        draw_trade_off(result)
    _residuals(recipe.isel(table=table) if several else recipe, result, name)


def _resolved(field: xr.DataArray) -> xr.DataArray:
    return well_seen(field).sel(radius=RESOLVED_RADII)


def _rate(rate: xr.DataArray) -> planes.Plane:
    low, high = np.quantile(_resolved(rate), [0, 1])
    scale = charts.sequential(low - 0.3 * (high - low), high, charts.label(rate))
    return planes.Plane(rate, rate, scale | {"colorscale": "Viridis"})


def _cuts(result: xr.Dataset) -> None:
    panels.heading("Over depth", "at five latitudes", "shaded: ± the propagated noise")
    figure = charts.blank("Radius (R)", charts.label(result["rotation"]))
    outer = result[["rotation", "rotation_error"]].sel(radius=RESOLVED_RADII)
    for latitude, colour in zip(CUT_LATITUDES, charts.LINES, strict=False):
        cut = outer.interp(latitude=latitude)
        curve = cut["radius"], cut["rotation"], cut["rotation_error"]
        charts.add_band(figure, *curve, f"{latitude}°", colour)
    panels.chart(figure, "cuts")


def _residuals(recipe: Recipe, result: xr.Dataset, name: str) -> None:
    """One coefficient of every mode against the fit. A trend with ν/L is one with depth."""
    with st.sidebar:
        j = controls.choice("Residuals of", "j", {int(x): f"a{x}" for x in result["j"].values})
        across = controls.choice("Residuals against", "across", ACROSS)
    names = ["observed", "observed_error", "predicted", "residual", "outlier", "used"]
    recipe = named("residuals", recipe[names].sel(j=j).to_dataframe().dropna(subset="residual"))
    rows, attrs = panels.result(recipe), result.attrs
    panels.heading(
        f"Residuals of a{j}",
        f"{len(rows):,} modes",
        f"of all coefficients: χ² per datum {attrs['chi_squared']:.2f}",
        f"{attrs['outliers']:,} beyond {attrs['outlier_limit']:g} errors",
        f"{attrs['rejected']:,} left out",
    )
    degree, nu = rows["degree"], rows["nu_uhz"]
    x = {"speed": nu / (degree + 0.5), "degree": degree, "frequency": nu}[across]
    figure = charts.blank(ACROSS[across], "(Observed − predicted) / error", 400)
    hover = (
        "l = %{customdata[0]}, n = %{customdata[1]}<br>%{customdata[2]:.2f} ± %{customdata[3]:.2f} "
        "nHz<br>Residual: %{y:.2f}<extra></extra>"
    )
    facts = rows[["degree", "radial_order", "observed", "observed_error"]].to_numpy(float)
    dots = {"color": rows["radial_order"].to_numpy(), "colorscale": "Viridis", "size": 5}
    dots |= {"colorbar": charts.colour_bar("Radial order n")}
    style: dict[str, Any] = {"mode": "markers", "hovertemplate": hover}
    charts.add_curve(figure, x, rows["residual"], marker=dots, customdata=facts, **style)
    for title, chosen, symbol in (
        ("Outlier", rows["outlier"].astype(bool), "circle-open"),
        ("Left out", ~rows["used"].astype(bool), "x"),
    ):
        if chosen.any():
            marker = {"symbol": symbol, "size": 10, "color": charts.ACCENT}
            marked = x[chosen], rows["residual"][chosen], title
            charts.add_curve(figure, *marked, marker=marker, customdata=facts[chosen], **style)
    figure.update_xaxes(type="log" if across == "speed" else "linear")
    panels.chart(figure.update_yaxes(zeroline=True, zerolinecolor=charts.FAINT), "residuals")
    panels.takeaway(recipe, rows, f"{name}-a{j}", draw=None)
