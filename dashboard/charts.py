"""The look of the figures, and the plain ones: curves, and images on rectangular axes."""

import math
import re
from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr
from plotly.colors import sequential as palettes

from heliokern.drawing import label as _label

INK, ACCENT, BLUE, FAINT = "#1f2933", "#c2410c", "#2166ac", "#9aa5b1"
LINES = (BLUE, ACCENT, "#0f766e", "#7c3aed", "#ca8a04", "#475569", "#db2777", "#65a30d")
ASPECT_MARGINS = {"l": 58, "r": 100, "t": 28, "b": 48}
"""Around axes that keep their aspect, in pixels. The colour bar stands in the right one."""
MOST_CELLS = 1200
"""Along one axis of an image of power. Finer data are averaged for the screen."""
# Streamlit takes Magma's own first colour, #000004, for a placeholder and replaces it.
_MAGMA = ["#03030f", *palettes.Magma[1:]]
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_AXIS = {
    "gridcolor": "#eceff3",
    "linecolor": FAINT,
    "showline": True,
    "ticks": "outside",
    "tickcolor": FAINT,
    "zeroline": False,
    "automargin": True,
    "exponentformat": "power",
    "title": {"standoff": 8, "font": {"size": 14}},
}
_TEMPLATE = go.layout.Template(
    layout={
        "font": {"family": '"Source Sans", sans-serif', "size": 13, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "colorway": LINES,
        "margin": {"l": 55, "r": 15, "t": 28, "b": 45},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "hoverlabel": {"bgcolor": "white", "bordercolor": FAINT, "font": {"color": INK}},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
)


def label(variable: xr.DataArray) -> str:
    """A name with its unit, safe from being read as Plotly's markup."""
    text = _label(variable)
    if units := variable.attrs.get("units"):
        raised = re.sub(r"(?<=[a-z)])-?\d", lambda x: x[0].translate(_SUPERSCRIPTS), units)
        text = text.replace(f"({units})", f"({raised})")
    return text.replace("&", "&amp;").replace("<", "&lt;").replace("%{", "% {")


def blank(x_title: str, y_title: str, height: int = 340) -> go.Figure:
    """Labelled axes."""
    axes = {"xaxis": {"title": {"text": x_title}}, "yaxis": {"title": {"text": y_title}}}
    frame = {"template": _TEMPLATE, "height": height}
    return go.Figure(layout=axes | frame)


def titled(figure: go.Figure, title: str) -> go.Figure:
    """A title that stays above the axes, however they shrink to keep their aspect."""
    place = {"xref": "x domain", "yref": "y domain", "x": 0, "y": 1}
    anchors = {"xanchor": "left", "yanchor": "bottom", "showarrow": False}
    return figure.add_annotation(text=title, font_size=14, **place, **anchors)


def keep_aspect(figure: go.Figure, x_range: Any, y_range: Any) -> go.Figure:
    """Give both axes one scale, and the figure the width that its height then needs."""
    # In a narrow place the axes shrink, and stay next to their colour bar.
    figure.update_xaxes(range=list(x_range), constrain="domain", constraintoward="right")
    figure.update_yaxes(range=list(y_range), constrain="domain", scaleanchor="x")
    margins = ASPECT_MARGINS
    axes_height = figure.layout.height - margins["t"] - margins["b"]
    axes_width = axes_height * np.ptp(x_range) / np.ptp(y_range)
    width = round(axes_width) + margins["l"] + margins["r"]
    return figure.update_layout(margin=margins, meta={"widest": width})


def with_zero_line(figure: go.Figure) -> go.Figure:
    """Mark y = 0."""
    return figure.update_yaxes(zeroline=True, zerolinecolor=FAINT)


def stride(count: int, most: int) -> int:
    """The smallest step that leaves at most `most` of `count` values."""
    return max(math.ceil(count / most), 1)


def usual_size(values: Any) -> float:
    """A size that nearly all values stay below. NaN does not count."""
    sizes = np.abs(np.asarray(values))
    sizes = sizes[np.isfinite(sizes)]
    if not sizes.any():
        return 1.0
    return float(np.percentile(sizes, 99.5) or sizes.max())


def add_curve(figure: go.Figure, x: Any, y: Any, name: str = "", **style: Any) -> go.Figure:
    """A line, whose hover names both axes."""
    x_title, y_title = figure.layout.xaxis.title.text, figure.layout.yaxis.title.text
    hover = f"{x_title}: %{{x:.6~g}}<br>{y_title}: %{{y:.5~g}}<extra>{name}</extra>"
    usual = {"mode": "lines", "line_width": 1.6, "hovertemplate": hover, "showlegend": bool(name)}
    return figure.add_scatter(x=np.asarray(x), y=np.asarray(y), name=name, **usual | style)


def add_band(
    figure: go.Figure, x: Any, y: Any, error: Any, name: str = "", colour: str = BLUE
) -> None:
    """A line within a band of ± its error. Both have a gap where the line is NaN."""
    x, y, error = map(np.asarray, (x, y, error))
    outline_x: list[float] = []
    outline_y: list[float] = []
    for part in np.ma.clump_unmasked(np.ma.masked_invalid(y)):
        outline_x += [*x[part], *x[part][::-1], np.nan]
        outline_y += [*(y + error)[part], *(y - error)[part][::-1], np.nan]
    band = {"fill": "toself", "fillcolor": colour, "opacity": 0.2, "line_width": 0}
    quiet = {"mode": "lines", "hoverinfo": "skip", "showlegend": False}
    figure.add_scatter(x=np.array(outline_x), y=np.array(outline_y), **band, **quiet)
    add_curve(figure, x, y, name, line_color=colour)


def error_bars(errors: Any, **style: Any) -> dict[str, Any]:
    """Thin bars, for the `error_y` of a curve."""
    return {"array": np.asarray(errors), "thickness": 1, "width": 0, **style}


def colour_bar(title: str) -> dict[str, Any]:
    """A slim bar with its title along it."""
    text = {"text": title, "side": "right", "font": {"size": 14}}
    return {
        "title": text,
        "thickness": 12,
        "len": 0.8,
        "outlinewidth": 0,
        "exponentformat": "power",
    }


def diverging(limit: float, title: str) -> dict[str, Any]:
    """A scale from −limit to limit."""
    limit = limit or 1.0
    return {"colorscale": "RdBu_r", "zmin": -limit, "zmax": limit, "colorbar": colour_bar(title)}


def sequential(low: float, high: float, title: str) -> dict[str, Any]:
    """A scale for values of one sign."""
    return {"colorscale": "YlOrBr", "zmin": low, "zmax": high, "colorbar": colour_bar(title)}


def natural_scale(field: xr.DataArray, saturation: float) -> dict[str, Any]:
    """Centred on zero, unless the field is far from zero everywhere, as rotation is."""
    low, high = np.quantile(field, [0.002, 0.998])
    if low * high > 0:
        return sequential(low, high, label(field))
    return diverging(max(-low, high) / saturation, label(field))


def add_image(figure: go.Figure, x: Any, y: Any, values: np.ndarray, **scale: Any) -> go.Figure:
    """Values over (y, x)."""
    titles = figure.layout.xaxis.title.text, figure.layout.yaxis.title.text
    hover = f"{titles[0]}: %{{x:.6~g}}<br>{titles[1]}: %{{y:.6~g}}<br>"
    name = scale.get("colorbar", {}).get("title", {}).get("text", "")
    usual = {"hovertemplate": hover + name + ": %{z:.4~g}<extra></extra>", "hoverongaps": False}
    z = np.ascontiguousarray(values, np.float32)
    figure.add_heatmap(x=np.asarray(x), y=np.asarray(y), z=z, **usual | scale)
    figure.update_xaxes(showgrid=False)
    return figure.update_yaxes(showgrid=False)


def thinned(array: xr.DataArray) -> xr.DataArray:
    """An array averaged down to at most `MOST_CELLS` along each axis."""
    windows = {name: stride(size, MOST_CELLS) for name, size in array.sizes.items()}
    coarse: Any = array.coarsen(windows, boundary="pad")
    return coarse.mean(keep_attrs=True) if max(windows.values()) > 1 else array


def power_image(spectrum: xr.DataArray, decades: float, height: int = 520) -> go.Figure:
    """Power over (degree or order, frequency) on a logarithmic scale."""
    shown = thinned(spectrum)
    across, frequency = (shown[name] for name in shown.dims)
    power = np.log10(np.maximum(shown.values, 1e-300))
    top = float(np.percentile(power, 99.8))
    low = max(top - decades, float(np.percentile(power, 1)))
    scale = sequential(low, top, f"log₁₀ {label(spectrum)}") | {"colorscale": _MAGMA}
    figure = blank(label(spectrum[across.name]), "Frequency (mHz)", height)
    return add_image(figure, across, frequency, power.T, **scale)


def time_distance_image(diagram: xr.DataArray, saturation: float, height: int = 600) -> go.Figure:
    """Covariances over (distance_deg, time_s), each scaled to its peak, and the ray's time."""
    distance, minutes = diagram["distance_deg"], diagram["time_s"] / 60
    peak = abs(diagram).max("time_s")
    scaled = (diagram / peak.where(peak > 0, 1)).transpose("time_s", "distance_deg")
    scale = diverging(0.8 / saturation, "Covariance / its peak at that distance")
    figure = blank("Distance (°)", "Time lag (min)", height)
    add_image(figure, distance, minutes, scaled.values, **scale, zsmooth="best")
    if "ray_time_s" in diagram.coords:
        dashes = {"line_color": INK, "line_dash": "dash", "line_width": 1}
        add_curve(figure, distance, diagram["ray_time_s"] / 60, "First-skip ray", **dashes)
    return figure.update_yaxes(range=[float(minutes.min()), float(minutes.max())])


def patch_image(values: xr.DataArray, scale: dict[str, Any], height: int = 420) -> go.Figure:
    """A map over (y_deg, x_deg), seen from above. Where it has no values it is grey."""
    values = values.transpose("y_deg", "x_deg")
    x, y = values["x_deg"].values, values["y_deg"].values
    figure = blank("x, prograde (°)", "y, northward (°)", height)
    add_image(figure, x, y, values.values, **scale)
    figure.update_layout(plot_bgcolor="#dfe3e8")
    return keep_aspect(figure, x[[0, -1]], y[[0, -1]])
