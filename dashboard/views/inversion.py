"""A saved inversion: its maps, a profile over depth, and how it fits its data."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st
import xarray as xr
from plotly.colors import sample_colorscale

import heliokern as hk

from .. import charts, controls, panels, planes, unresolved
from ..recipes import HK, Recipe, named

LOW_LATITUDES_DEG = 60
"""Errors soar towards the poles, which no data reach, so only these latitudes set their scale."""
AVERAGING_KERNEL = (
    "The averaging kernel shows which parts of the true field the estimate at the dot is a mean of."
)
MOST_POINTS = 2000
ROW_CHOICES = {
    "measurement": ("measurement", "measurement"),
    "filter": ("filter", "filter"),
    "arc_deg": ("arc", "width of the arcs"),
    "distance_deg": ("distance", "distance"),
}
"""For a column of the travel times: its key in the URL, and its name."""


def show(recipe: Recipe, result: xr.Dataset, frame: str, name: str) -> None:
    """The view. Of a series of epochs it shows the mean, and one estimate in each epoch."""
    whole_recipe, whole = recipe, result
    is_series = "series_dims" in result.attrs
    if is_series:
        recipe = named("mean", HK.mean_over_epochs(recipe))
        result = panels.result(recipe)
    with st.sidebar:
        fields = {x: result[x].attrs["long_name"] for x in result.attrs["fields"].split()}
        field = controls.choice("Quantity", "field", fields)
        target = choose_target(result)
        saturation = controls.saturation()

    values, there = result[field], result.isel(target=target)
    scale = charts.natural_scale(well_seen(values), saturation)
    title = f"{fields[field]}, mean" if is_series else fields[field]
    maps = {title: planes.Plane(values, values, scale, resolved=result.get("resolved"))}
    maps |= quality_maps(there, field, saturation)
    for column, (title, plane) in zip(st.columns(3), maps.items(), strict=True):
        with column:
            draw_map(result, plane, frame, title)
    unresolved.explain(result.get("resolved"), AVERAGING_KERNEL)
    panels.takeaway(whole_recipe, whole, name, draw=partial(hk.plot, target=target, field=field))
    if is_series:
        _epochs(whole.isel(target=target))

    left, right = st.columns([3, 2], gap="large")
    with left:
        _profile(recipe, result, field, float(there["target_latitude"]), name)
    with right:
        draw_trade_off(result)
    if "step_misfit" in result:
        misfits = " → ".join(f"{x:.3g}" for x in result["step_misfit"].values)
        panels.heading("Iteration", f"rms misfit / σ at each step: {misfits}")
    _times(result)


def choose_target(result: xr.Dataset) -> int:
    """One of the places that have an averaging kernel, with the estimate there."""
    places = zip(result["target_radius"].values, result["target_latitude"].values, strict=True)
    targets = {i: f"{r:g} R, latitude {lat:g}°" for i, (r, lat) in enumerate(places)}
    target: int = controls.choice("Target of the averaging kernel", "target", targets)
    there = result.isel(target=target)
    label = "Estimate at the target"
    if not there.get("estimate_resolved", True):
        label += ", **not resolved**"
    st.metric(label, _with_error(there["estimate"], there["estimate_error"]))
    return target


def well_seen(field: xr.DataArray) -> xr.DataArray:
    """The part of a map that sets its colours."""
    return field.sel(latitude=slice(-LOW_LATITUDES_DEG, LOW_LATITUDES_DEG))


def quality_maps(there: xr.Dataset, field: str, saturation: float) -> dict[str, planes.Plane]:
    """The noise of a field, and the averaging kernel, of a result at one target."""
    error, kernel = there[f"{field}_error"], there["averaging_kernel"]
    mark = [float(there["target_radius"])], [float(there["target_latitude"])]
    # A kernel has thin peaks at the surface, which would hide the part at its target.
    deep = kernel.sel(radius=slice(0, (1 + mark[0][0]) / 2))[:-1]
    limit = float(np.abs(deep.values).max(initial=0)) / saturation
    scale = charts.diverging(limit, charts.label(kernel))
    noise = positive(error, saturation, well_seen(error))
    return {
        "Noise, 1σ": replace(noise, resolved=there.get("resolved")),
        "Averaging kernel": planes.Plane(kernel, kernel, scale, mark),
    }


def positive(field: xr.DataArray, saturation: float, part: Any = None) -> planes.Plane:
    """A field of one sign, on the scale of a part of it or of the whole."""
    top = float(np.quantile(field if part is None else part, 0.97)) / saturation
    return planes.Plane(field, field, charts.sequential(0, top, charts.label(field)))


def draw_map(
    result: xr.Dataset, plane: planes.Plane, frame: str, title: str, height: int = 470
) -> None:
    """A field of a matrix or an inversion in the meridional plane."""
    figure = planes.framed(plane, frame, hk.basis_of(result).model.radius_m, height)
    panels.chart(charts.titled(figure, title), title.split()[0])


def _with_error(value: xr.DataArray, error: xr.DataArray) -> str:
    unit = "" if (unit := value.attrs["units"]) == "1" else f" {unit}"
    digits = int(np.clip(1 - np.floor(np.log10(float(error) or 1)), 0, 12))
    return f"{float(value):.{digits}f} ± {float(error):.{digits}f}{unit}"


def _epochs(there: xr.Dataset) -> None:
    """The estimate at one target in each epoch, within its error."""
    estimates = there["estimate"]
    epochs, x_title = np.arange(estimates.size), "Epoch"
    if estimates.ndim == 1:
        axis = estimates.coords.get("date", estimates[estimates.dims[0]])
        if axis.dtype.kind in "iufM":
            epochs, x_title = axis.values, charts.label(axis)
    place = f"{float(there['target_radius']):g} R, latitude {float(there['target_latitude']):g}°"
    panels.heading("In each epoch", place, "bars: ± the noise")
    figure = charts.blank(x_title, charts.label(estimates), 300)
    bars = charts.error_bars(np.full(estimates.size, float(there["estimate_error"])))
    values = estimates.values.ravel()
    charts.add_curve(figure, epochs, values, mode="markers", error_y=bars, hovertemplate=None)
    if not there["estimate_resolved"]:
        unresolved.hatch_curve(figure, epochs[[0, -1]], [False, False])
    panels.chart(figure, "epochs")


def _profile(recipe: Recipe, result: xr.Dataset, field: str, start: float, name: str) -> None:
    """The field over radius at one latitude, within its errors."""
    with st.sidebar:
        label = "Latitude of the profile (°)"
        latitude = controls.number(label, "profile", start, -90.0, 90.0, 1.0, slider=True)
    names = [x for x in (field, f"{field}_error", f"{field}_bias") if x in result]
    recipe = named("profile", recipe[names].interp(latitude=latitude))
    profile = panels.result(recipe)
    panels.heading("Over depth", f"latitude {latitude:g}°", "band: ± the noise")
    figure = charts.blank("Radius (R)", charts.label(result[field]))
    charts.add_band(figure, profile["radius"], profile[field], profile[f"{field}_error"])
    for bias in names[2:]:
        dashes = {"line_color": charts.ACCENT, "line_dash": "dash"}
        charts.add_curve(figure, profile["radius"], profile[bias], "Bias of smoothing", **dashes)
    if "resolved" in result:
        resolved = result["resolved"].sel(latitude=latitude, method="nearest")
        unresolved.hatch_curve(figure, profile["radius"], resolved)
    panels.chart(charts.with_zero_line(figure), "profile")
    panels.takeaway(recipe, profile, f"{name}-profile", draw=None)


def draw_trade_off(result: xr.Dataset) -> None:
    """The curve along which λ was chosen."""
    chosen = result.attrs["chosen_trade_off"]
    rule = result.attrs["trade_off_rule"]
    how = "as given" if rule == "given" else f"by the rule “{rule}”"
    panels.heading(
        "Fit against smoothness", f"the weight of the smoothing is λ = {chosen:.3g}, {how}"
    )
    misfit, size = result["curve_misfit"], result["curve_size"]
    figure = charts.add_curve(charts.blank(charts.label(misfit), charts.label(size)), misfit, size)
    x_here, y_here = ([float(x.sel(trade_off=chosen))] for x in (misfit, size))
    charts.add_curve(figure, x_here, y_here, "Chosen", mode="markers", marker_size=11)
    for update, values in ((figure.update_xaxes, misfit), (figure.update_yaxes, size)):
        if values.max() > 30 * values.min():
            update(type="log", dtick=1)
    panels.chart(figure, "trade-off")


def _times(result: xr.Dataset) -> None:
    """The data with their error bars and the fit to them, coloured by distance."""
    along = [name for name, x in result.variables.items() if x.dims == ("pair",)]
    rows = pd.DataFrame({name: result[name].values for name in along})
    rows["latitude"] = (rows["lat_a"] + rows["lat_b"]) / 2
    rows["distance_deg"] = rows["distance_deg"].round(2)
    near, far = rows["distance_deg"].min(), rows["distance_deg"].max()
    with st.sidebar:
        rows = _chosen_rows(rows)
    stride = charts.stride(len(rows), MOST_POINTS)
    count = f"{len(rows):,} of {result.sizes['pair']:,}"
    if stride > 1:
        count += f", one in {stride} drawn"
    kinds = (
        rows["measurement"].unique() if "measurement" in rows else [result.attrs.get("measurement")]
    )
    panels.heading("Travel times", count, *kinds, "bars: ± their error")
    rows = rows[::stride]
    figure = charts.blank("Mean latitude of the pair (°)", "δτ (s)", 400)
    _add_coloured(figure, rows, near, far)
    if "predicted" in rows:
        crosses = {"symbol": "x-thin", "size": 6, "line": {"width": 1.2, "color": charts.INK}}
        fit = rows["latitude"], rows["predicted"], "From the inverted field"
        charts.add_curve(figure, *fit, mode="markers", marker=crosses)
    panels.chart(figure, "times")


def _chosen_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """A choice for each way in which the rows of a set of measurements differ."""
    for column, (key, label) in ROW_CHOICES.items():
        values = (
            rows[column].dropna().drop_duplicates().sort_values().tolist() if column in rows else []
        )
        if len(values) > 1:
            options = {"all": "All"} | {x: x if isinstance(x, str) else f"{x:g}°" for x in values}
            if (chosen := controls.choice(f"Travel times: {label}", key, options)) != "all":
                rows = rows[rows[column] == chosen]
    return rows


def _add_coloured(figure: go.Figure, rows: pd.DataFrame, near: float, far: float) -> None:
    marker = {
        "color": rows["distance_deg"].to_numpy(),
        "colorscale": sample_colorscale("Viridis", np.linspace(0, 0.92, 9)),
        "cmin": near,
        "cmax": far,
        "showscale": bool(near < far),
        "colorbar": charts.colour_bar("Distance (°)"),
        "size": 9,
    }
    bars = charts.error_bars(rows["observed_error"], color=charts.FAINT)
    hover = "Latitude: %{x:.1f}°<br>Distance: %{marker.color:.1f}°<br>δτ: %{y:.4g} s<extra></extra>"
    style = {"mode": "markers", "marker": marker, "error_y": bars, "hovertemplate": hover}
    charts.add_curve(figure, rows["latitude"], rows["observed"], "Measured", **style)
