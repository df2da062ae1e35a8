"""The rotation rate that was inverted from a-coefficients, and how it fits them."""

from functools import partial
from typing import Any

import numpy as np
import streamlit as st
import xarray as xr

import heliokern as hk

from .. import charts, controls, panels, planes, saved, unresolved
from ..library import Library
from ..recipes import Recipe, named
from . import zonal
from .inversion import (
    AVERAGING_KERNEL,
    choose_target,
    draw_map,
    draw_trade_off,
    quality_maps,
    well_seen,
)

VIEWS = {"rate": "Rotation rate", "zonal": "Zonal flows over time"}
MAP_HEIGHT = 400
CUT_LATITUDES = (0, 15, 30, 45, 60)
OUTER_RADII = slice(0.5, 1)
"""Few modes go deeper, so these radii set the scales."""
ACROSS = {"speed": "ν / (l + ½) (µHz)", "degree": "Degree l", "frequency": "Frequency (µHz)"}


def show(library: Library) -> None:
    """The page."""
    if controls.view(VIEWS) == "zonal":
        zonal.show(library)
        return
    name, recipe, result = saved.choose(
        library,
        saved.of_kind(library, saved.ROTATION),
        "No rotation rate is saved here yet. `heliokern demo` saves one from made-up data. For a "
        "table of a-coefficients, run:",
        library.command("invert-rotation", "TABLE", "--save", "NAME"),
    )
    with st.container(horizontal=True, horizontal_alignment="distribute"):
        panels.heading(name, result.attrs["description"], result.attrs["model"])
        frame = controls.view(planes.FRAMES, "frame")
    with st.sidebar:
        several, table = "table" in result.dims, 0
        if several:
            table = controls.choice("Table", "table", zonal.table_labels(result))
        target = choose_target(result)
        saturation = controls.saturation()

    # Splittings see only the part of the rotation that the two hemispheres share.
    north = result.isel(target=target).sel(latitude=slice(0, 90))
    north["target_latitude"] = abs(north["target_latitude"])
    north = north.isel(table=table) if several else north
    left, right = panels.grid(2)
    with left:
        title = "Mean rotation rate" if several else "Rotation rate"
        draw_map(result, _rate(north), frame, title, MAP_HEIGHT)
    with right:
        _cuts(result)
    unresolved.explain(result.get("resolved"))
    panels.takeaway(recipe, result, name, partial(hk.plot, target=target, table=table))

    maps = quality_maps(north, "rotation", saturation)
    for place, (title, plane) in zip(panels.grid(2), maps.items(), strict=True):
        with place:
            draw_map(result, plane, frame, title, MAP_HEIGHT)
    st.caption(AVERAGING_KERNEL)
    left, right = panels.grid(2)
    with left:
        draw_trade_off(result)
    if several:
        with right:
            section = zonal.section(north, saturation)
            draw_map(result, section, frame, "Zonal flow of this table", MAP_HEIGHT)
    _residuals(recipe.isel(table=table) if several else recipe, result, name)


def _rate(north: xr.Dataset) -> planes.Plane:
    rate = north["rotation"]
    low, high = np.quantile(well_seen(rate).sel(radius=OUTER_RADII), [0, 1])
    scale = charts.sequential(low - 0.3 * (high - low), high, charts.label(rate))
    scale["colorscale"] = "Viridis"
    return planes.Plane(rate, rate, scale, resolved=north.get("resolved"))


def _cuts(result: xr.Dataset) -> None:
    """The rate over radius at some latitudes. Each line is dotted where it is not resolved."""
    figure = charts.blank("Radius (R)", charts.label(result["rotation"]))
    outer, note = result.sel(radius=OUTER_RADII), ""
    for latitude, colour in zip(CUT_LATITUDES, charts.LINES, strict=False):
        cut = outer[["rotation", "rotation_error"]].interp(latitude=latitude)
        radius, rate, error = cut["radius"], cut["rotation"], cut["rotation_error"]
        if "resolved" in outer:
            resolved = outer["resolved"].sel(latitude=latitude, method="nearest").values
            if not resolved.all():
                note = "dotted: not resolved"
                charts.add_curve(figure, radius, rate, line_color=colour, line_dash="dot")
                rate = rate.where(resolved)
        charts.add_band(figure, radius, rate, error, f"{latitude}°", colour)
    panels.heading("Over depth", "at five latitudes", "bands: ± the noise", note)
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
        f"of all coefficients: χ² per coefficient {attrs['chi_squared']:.2f}",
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
    panels.chart(charts.with_zero_line(figure), "residuals")
    panels.takeaway(recipe, rows, f"{name}-a{j}", draw=None)
