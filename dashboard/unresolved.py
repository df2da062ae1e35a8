"""What an inversion does not resolve is pale and hatched, as in the standard figures."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
import streamlit as st
import xarray as xr
from contourpy import contour_generator

NAME = "Not resolved"
_LINES = {"shape": "/", "size": 8, "solidity": 0.12, "fgcolor": "#6b7280"}
_VEIL = _LINES | {"fgopacity": 0.7, "bgcolor": "rgba(255,255,255,0.6)"}
_LIGHT = _LINES | {"fgopacity": 0.4, "bgcolor": "rgba(120,130,140,0.1)"}
"""Thin curves would vanish under the veil."""
_WHOLE_HEIGHT = {"range": [0, 1], "overlaying": "y", "visible": False, "fixedrange": True}
_AREA = {
    "name": NAME,
    "mode": "none",
    "fill": "toself",
    "hoverinfo": "skip",
    "showlegend": False,
}


def hatch_map(figure: go.Figure, x: Any, y: Any, resolved: Any) -> None:
    """Hatch an image where `resolved`, which lies over (y, x), is false.

    `x` and `y` are the two axes, or else each has the shape of `resolved`.
    """
    unresolved = np.where(np.asarray(resolved, bool), 0.0, 1.0)
    if not unresolved.any() or min(unresolved.shape) < 2:
        return
    grid = contour_generator(np.asarray(x), np.asarray(y), unresolved, fill_type="OuterOffset")
    areas: Any = grid.filled(0.5, 1.5)
    # Each area is an outline followed by those of its holes. NaN ends an outline.
    outlines: list[np.ndarray] = []
    for points, starts in zip(*areas, strict=True):
        for outline in np.split(points, starts[1:-1]):
            outlines += [outline, np.full((1, 2), np.nan)]
    outline_x, outline_y = np.concatenate(outlines).astype(np.float32).T
    figure.add_scatter(x=outline_x, y=outline_y, fillpattern=_VEIL, **_AREA)


def hatch_curve(figure: go.Figure, x: Any, resolved: Any) -> None:
    """Hatch, at all heights, the stretches of x where `resolved` is false."""
    x = np.asarray(x)
    borders = np.concatenate([x[:1], x[:-1] + np.diff(x) / 2, x[-1:]])
    stretches = np.ma.clump_unmasked(np.ma.masked_array(x, np.asarray(resolved, bool)))
    for stretch in stretches:
        left, right = borders[stretch.start], borders[stretch.stop]
        corners = {"x": np.array([left, right, right, left]), "y": [0, 0, 1, 1]}
        figure.add_scatter(**corners, yaxis="y2", fillpattern=_LIGHT, **_AREA)
    if stretches:
        figure.update_layout(yaxis2=_WHOLE_HEIGHT)


def explain(resolved: xr.DataArray | None, more: str = "") -> None:
    """Say what the hatching means. Results of early releases do not say what they resolve."""
    if resolved is None:
        text = "This result does not say where it is resolved. Invert again to see that."
    elif resolved.all():
        text = "All of this is resolved."
    else:
        text = (
            "Hatched: not resolved. The data do not pin the value down there, and it can be much "
            "further off than its noise."
        )
    st.caption(f"{text} {more}")
