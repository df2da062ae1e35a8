"""The flow and the sound speed beneath a patch: a layer from above, and a cut in depth."""

from functools import partial
from typing import Any

import numpy as np
import plotly.graph_objects as go
import streamlit as st
import xarray as xr

import heliokern as hk

from .. import charts, controls, panels, saved, unresolved
from ..library import Library

FIELDS = {
    "flow": "Horizontal flow",
    "u_x": "Prograde flow",
    "u_y": "Northward flow",
    "u_z": "Upward flow",
    "sound_speed": "Sound speed δc/c",
}
"""The first is drawn as arrows over its divergence. The others are variables of the result."""
PREFIXES = {"u_x": "", "u_y": "", "u_z": "u_z_", "sound_speed": "sound_speed_"}
"""What stands before `resolved` and `resolution_km` in the names of the result's variables."""
USUAL_DEPTH_KM = 1000
ARROWS = 26
"""About how many arrows stand along the longer side of the map."""


def show(library: Library) -> None:
    """The page."""
    name, recipe, result = saved.choose(
        library,
        saved.of_kind(library, saved.FLOW),
        "No flow on a patch is saved here yet. `heliokern demo` saves one from made-up images. For "
        "a folder of your own images, run:",
        library.command("flow-map", "FOLDER", "--save-as", "NAME"),
    )
    flow = _measured_part(result)
    with st.sidebar:
        fields = {x: label for x, label in FIELDS.items() if _variable(x) in flow}
        field = controls.choice("Quantity", "field", fields)
        depths = {x: f"{x / 1e3:.3g}" for x in flow["depth_km"].values.tolist()}
        usual = min(depths, key=lambda x: abs(x - USUAL_DEPTH_KM))
        depth_km = controls.slider_choice("Depth (Mm)", "depth_km", depths, usual)
        rows = {round(y, 6): f"{y:.2f}" for y in flow["y_deg"].values.tolist()}
        y_deg = controls.slider_choice("Cut at y (°)", "y", rows, list(rows)[len(rows) // 2])
        saturation = controls.saturation()

    variable, layer = _variable(field), flow.sel(depth_km=depth_km)
    figure, arrows = _layer(layer, field, saturation)
    figure.add_hline(y_deg, line={"color": charts.INK, "width": 1, "dash": "dot"})
    panels.heading(
        f"{FIELDS[field]} at a depth of {depths[depth_km]} Mm",
        name,
        saved.describe_patch(result),
        arrows,
        _noise_in_words(layer, variable),
    )
    panels.chart(figure, "layer")
    unresolved.explain(_resolved(layer, variable), _resolution_in_words(layer, variable))
    draw = partial(hk.plot, depth_km=depth_km, y_deg=y_deg, field=field)
    panels.takeaway(recipe, result, name, draw)
    if len(depths) > 1:
        left, right = st.columns([3, 2], gap="medium")
        with left:
            _cut(flow.sel(y_deg=y_deg, method="nearest"), variable, depth_km, saturation)
        with right:
            _signal_and_noise(flow, variable)


def _variable(field: str) -> str:
    """The variable whose noise, resolution and cut stand for a field."""
    return "u_x" if field == "flow" else field


def _measured_part(flow: xr.Dataset) -> xr.Dataset:
    """The maps over (depth_km, y_deg, x_deg), without the margin in which nothing was measured."""
    flow = flow[[name for name, values in flow.items() if "x_deg" in values.dims]]
    if "depth_km" not in flow.dims:
        flow = flow.expand_dims("depth_km")
    flow = flow.transpose("depth_km", "y_deg", "x_deg").sortby("depth_km")
    known = np.any([flow[x].notnull().any("depth_km") for x in PREFIXES if x in flow], axis=0)
    rows, columns = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
    return flow.isel(y_deg=slice(rows[0], rows[-1] + 1), x_deg=slice(columns[0], columns[-1] + 1))


def _resolved(flow: xr.Dataset, variable: str) -> xr.DataArray | None:
    return flow.get(f"{PREFIXES[variable]}resolved")


def _title(variable: str) -> str:
    return "δc/c" if variable == "sound_speed" else f"{FIELDS[variable]} (m/s)"


def _noise_in_words(layer: xr.Dataset, variable: str) -> str:
    if f"{variable}_error" not in layer:
        return ""
    noise = float(f"{float(layer[f'{variable}_error'].median()):.2g}")
    return (
        f"typical noise {noise:g}" if variable == "sound_speed" else f"typical noise {noise:g} m/s"
    )


def _resolution_in_words(layer: xr.Dataset, variable: str) -> str:
    sizes_km = layer.get(f"{PREFIXES[variable]}resolution_km")
    if sizes_km is None:
        return ""
    finest_km = float(sizes_km.fillna(np.inf).min())
    if np.isinf(finest_km):
        return "At this depth nothing is resolved, however large."
    sought_mm, finest_mm = layer.attrs["scale_km"] / 1e3, finest_km / 1e3
    return (
        f"That is judged for features with σ = {sought_mm:g} Mm. At this depth, those with σ from "
        f"{finest_mm:.2g} Mm on are resolved."
    )


def _layer(layer: xr.Dataset, field: str, saturation: float) -> tuple[go.Figure, str]:
    """The map of one depth, and words for its arrows if it has any."""
    if field == "flow":
        metres_per_degree = np.radians(layer.attrs["radius_m"] - 1e3 * float(layer["depth_km"]))
        per_degree = layer["u_x"].differentiate("x_deg") + layer["u_y"].differentiate("y_deg")
        values, title = 1e6 * per_degree / metres_per_degree, "Divergence (10⁻⁶/s); red flows apart"
    else:
        values, title = layer[field], _title(field)
    scale = charts.diverging(charts.usual_size(values) / saturation, title)
    figure = charts.patch_image(values, scale, 560)
    if (resolved := _resolved(layer, _variable(field))) is not None:
        unresolved.hatch_map(figure, layer["x_deg"], layer["y_deg"], resolved)
    if field != "flow":
        return figure, ""
    speed = _add_arrows(figure, layer)
    return figure, f"an arrow that reaches the next one is {speed:g} m/s"


def _add_arrows(figure: go.Figure, layer: xr.Dataset) -> float:
    """Arrows of the mean flow in blocks of pixels. Returns the m/s of one a block long."""
    block = max(max(layer.sizes["x_deg"], layer.sizes["y_deg"]) // ARROWS, 1)
    blocks: Any = layer[["u_x", "u_y"]].coarsen(x_deg=block, y_deg=block, boundary="trim")
    arrows = blocks.mean().to_dataframe().reset_index().dropna()
    speeds = np.hypot(arrows["u_x"], arrows["u_y"]).to_numpy()
    usual_speed = float(f"{0.7 * charts.usual_size(speeds):.1g}")
    degrees_per_m_s = block * float(layer["x_deg"][1] - layer["x_deg"][0]) / usual_speed

    def shafts(axis: str, component: str) -> np.ndarray:
        """Along one axis: the tail, the tip and a gap, for one arrow after the other."""
        middle, half = arrows[axis], degrees_per_m_s * arrows[component] / 2
        return np.column_stack([middle - half, middle + half, np.full(len(arrows), np.nan)]).ravel()

    head_sizes = np.zeros((len(arrows), 3))
    head_sizes[:, 1] = np.clip(9 * speeds / usual_speed, 3, 8)
    heads = {"symbol": "arrow", "angleref": "previous", "size": head_sizes.ravel(), "opacity": 1}
    figure.add_scatter(
        x=shafts("x_deg", "u_x"),
        y=shafts("y_deg", "u_y"),
        name="Arrows",
        mode="lines+markers",
        line={"color": charts.INK, "width": 1},
        marker=heads | {"color": charts.INK, "line": {"width": 0}},
        hoverinfo="skip",
        showlegend=False,
    )
    return usual_speed


def _cut(cut: xr.Dataset, variable: str, marked_km: float, saturation: float) -> None:
    """One quantity over x and depth. It ends a little below what is resolved."""
    values, resolved = cut[variable], _resolved(cut, variable)
    depth_mm = cut["depth_km"].values / 1e3
    scale = charts.diverging(charts.usual_size(values) / saturation, _title(variable))
    figure = charts.blank("x, prograde (°)", "Depth (Mm)", 340)
    charts.add_image(figure, cut["x_deg"], depth_mm, values.values, zsmooth="best", **scale)
    deepest_mm = depth_mm[-1]
    if resolved is not None:
        unresolved.hatch_map(figure, cut["x_deg"], depth_mm, resolved)
        if resolved.any():
            resolved_mm = depth_mm[resolved.any("x_deg").values].max()
            deepest_mm = min(deepest_mm, max(2 * resolved_mm, 4, 1.2 * marked_km / 1e3))
    figure.add_hline(marked_km / 1e3, line={"color": charts.INK, "width": 1, "dash": "dot"})
    figure.update_xaxes(range=cut["x_deg"].values[[0, -1]])
    figure.update_yaxes(range=[deepest_mm, depth_mm[0]])
    panels.heading(f"Cut at y = {float(cut['y_deg']):.2f}°", FIELDS[variable].lower())
    panels.chart(figure, "cut")


def _signal_and_noise(flow: xr.Dataset, variable: str) -> None:
    """The rms of each layer against its noise."""
    depth_mm, patch = flow["depth_km"].values / 1e3, ["y_deg", "x_deg"]
    figure = charts.blank("Depth (Mm)", _title(variable), 340)
    rms = np.sqrt((flow[variable] ** 2).mean(patch))
    charts.add_curve(figure, depth_mm, rms, "Rms of the map", mode="lines+markers")
    if f"{variable}_error" in flow:
        noise = np.sqrt((flow[f"{variable}_error"] ** 2).mean(patch))
        charts.add_curve(figure, depth_mm, noise, "Its noise", line_dash="dash")
    if (resolved := _resolved(flow, variable)) is not None:
        unresolved.hatch_curve(figure, depth_mm, resolved.any(patch))
    panels.heading("Signal and noise", "hatched: depths that are resolved nowhere")
    panels.chart(figure.update_yaxes(rangemode="tozero"), "signal")
