"""Fields over radius and angle: at true aspect, or against depth to open up the surface layers.

Plotly has no curvilinear heat map, so a plane is resampled to square pixels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr
from scipy.ndimage import map_coordinates

from heliokern.drawing import polar_points

from . import charts, unresolved

FRAMES = {"whole": "Meridional plane", "depth": "Surface layers"}
PIXELS = 220_000
HOVER_STRIDE = 3
LINEAR_DEPTH_MM = 0.3
"""The depth axis is linear within this distance of r = R, and logarithmic beyond."""
DEPTH_TICKS_MM = np.array([-3, -1, -0.3, 0, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10000])
Box = tuple[float, float, float, float]
"""Left, right, bottom and top, in units of R."""


@dataclass(frozen=True, eq=False)
class Plane:
    """`field` over (radius, latitude or angle) is reported on hover, and `shown` gives the colour.

    `path` is a line of (radii, angles) whose ends are marked, or a single point. `resolved`
    lies on the field's grid, and the field is hatched where that is false.
    """

    field: xr.DataArray
    shown: xr.DataArray
    scale: dict[str, Any]
    path: tuple[Sequence[float], Sequence[float]] | None = None
    resolved: xr.DataArray | None = None

    @property
    def radius(self) -> np.ndarray:
        """The radii."""
        return self.field["radius"].values

    @property
    def angle(self) -> xr.DataArray:
        """The latitudes, or the angles of a cut."""
        return self.field[self.field.dims[1]]

    @property
    def upright(self) -> bool:
        """Whether the angle counts from the vertical, as in a cut through a pair."""
        return self.angle.name == "angle"

    def whole(self) -> Box:
        """The box that holds the field."""
        x, z = polar_points(self.radius[[0, -1], None], self.angle.values, self.upright)
        return x.min(), x.max(), z.min(), z.max()

    def around(self, radius: np.ndarray, angle: np.ndarray) -> Box:
        """The part of that box around a ray."""
        x, z = polar_points(radius, angle, self.upright)
        if self.upright:
            depth, (_, right, bottom, top) = max(1 - radius.min(), 0.01), self.whole()
            right = min(right, max(1.3 * x.max(), 1.3 * depth))
            return -right, right, max(bottom, min(1 - 2.3 * depth, z.min() - depth)), top
        span, bounds, box = max(np.ptp(x), np.ptp(z), 0.03), self.whole(), []
        for along, low, high in ((x, *bounds[:2]), (z, *bounds[2:])):
            side = max(1.1 * span, np.ptp(along) + 0.45 * span)
            end = min((along.max() + along.min() + side) / 2, high)
            box += [max(end - side, low), min(max(end, low + side), high)]
        return box[0], box[1], box[2], box[3]


def framed(plane: Plane, frame: str, radius_m: float, height: int) -> go.Figure:
    """The plane in one of `FRAMES`."""
    if frame == "depth":
        return against_depth(plane, radius_m, height)
    return true_aspect(plane, height=height)


def true_aspect(plane: Plane, box: Box | None = None, height: int = 560) -> go.Figure:
    """The plane as it lies in the star."""
    left, right, bottom, top = box or plane.whole()
    margin = 0.015 * max(right - left, top - bottom)
    starts_on_polar_axis = not plane.upright and left <= 1e-2
    if not starts_on_polar_axis:
        left -= margin
    right, bottom, top = right + margin, bottom - margin, top + margin
    pixel = np.sqrt((right - left) * (top - bottom) / PIXELS)
    x, z = np.arange(left + pixel / 2, right, pixel), np.arange(bottom + pixel / 2, top, pixel)
    radius = np.hypot(x, z[:, None])
    angle = np.degrees(np.arctan2(x, z[:, None]) if plane.upright else np.arctan2(z[:, None], x))
    figure = charts.blank("x / R", "z / R", height)
    colours = _resampled(plane, plane.shown, radius, angle)
    charts.add_image(
        figure, x, z, colours, **plane.scale, zsmooth="fast", hoverinfo="skip", hovertemplate=None
    )

    # A coarser, unseen layer carries the three numbers of the hover, which keeps the page light.
    few = np.s_[::HOVER_STRIDE]
    radius, angle = radius[few, few], angle[few, few]
    hover = _hover(plane, "%{customdata[0]:.4f}", "%{customdata[1]:.1f}", "%{z:.4~g}")
    values = _resampled(plane, plane.field, radius, angle)
    where = np.stack([radius, angle], axis=-1).astype(np.float32)
    unseen = {"opacity": 0, "showscale": False}
    charts.add_image(
        figure, x[few], z[few], values, customdata=where, hovertemplate=hover, **unseen
    )

    rim = np.linspace(plane.angle.min().item(), plane.angle.max().item(), 361)
    if plane.resolved is not None:
        places = polar_points(plane.radius[:, None], plane.angle.values, plane.upright)
        unresolved.hatch_map(figure, *places, plane.resolved)
    edges = [1.0]
    if plane.radius[0] > 0.1:
        edges.append(plane.radius[0])
    for edge in edges:
        _add_line(figure, *polar_points(edge, rim, plane.upright), charts.FAINT, 1)
    if plane.path:
        radius, angle = map(np.asarray, plane.path)
        add_path(figure, *polar_points(radius, angle, plane.upright))
    return charts.keep_aspect(figure, (left, right), (bottom, top))


def against_depth(plane: Plane, radius_m: float, height: int = 560) -> go.Figure:
    """The plane on its own grid, with a depth axis that stretches the layers near r = R."""

    def stretched(radius: Any) -> np.ndarray:
        return np.arcsinh((1 - np.asarray(radius)) * radius_m / 1e6 / LINEAR_DEPTH_MM)

    figure = charts.blank(charts.label(plane.angle), "Depth below r = R (Mm)", height)
    radius = np.broadcast_to(plane.radius[:, None], plane.field.shape)
    extras = np.stack([radius, plane.field.values], axis=-1).astype(np.float32)
    hover = _hover(plane, "%{customdata[0]:.6f}", "%{x:.1f}", "%{customdata[1]:.4~g}")
    depth = stretched(plane.radius)
    style = plane.scale | {"customdata": extras, "hovertemplate": hover}
    charts.add_image(figure, plane.angle, depth, plane.shown.values, **style)
    if plane.resolved is not None:
        unresolved.hatch_map(figure, plane.angle, depth, plane.resolved)
    if plane.path:
        add_path(figure, np.asarray(plane.path[1]), stretched(plane.path[0]))
    ticks = {
        "tickvals": np.arcsinh(DEPTH_TICKS_MM / LINEAR_DEPTH_MM),
        "ticktext": [f"{x:g}" for x in DEPTH_TICKS_MM],
    }
    figure.update_xaxes(range=[plane.angle.min().item(), plane.angle.max().item()])
    return figure.update_yaxes(range=[depth.max(), depth.min()], **ticks)


def _resampled(
    plane: Plane, field: xr.DataArray, radius: np.ndarray, angle: np.ndarray
) -> np.ndarray:
    """Linear interpolation, with NaN outside the field. Gauss latitudes stop short of the poles."""
    indices = []
    for grid, wanted in ((plane.radius, radius), (plane.angle.values, angle)):
        order = np.argsort(grid)
        indices.append(np.interp(wanted, grid[order], order))
    values = map_coordinates(field.values, indices, order=1, mode="nearest")
    outside = (radius > plane.radius.max()) | (radius < plane.radius.min() - 0.002)
    if plane.upright:
        outside |= np.abs(angle) > np.abs(plane.angle.values).max()
    return np.where(outside, np.nan, values)


def _hover(plane: Plane, radius: str, angle: str, value: str) -> str:
    return (
        f"Radius: {radius} R<br>{str(plane.angle.name).capitalize()}: {angle}°<br>"
        f"{charts.label(plane.field)}: {value}<extra></extra>"
    )


def _add_line(figure: go.Figure, x: np.ndarray, y: np.ndarray, colour: str, width: float) -> None:
    line = {"color": colour, "width": width}
    figure.add_scatter(x=x, y=y, mode="lines", line=line, hoverinfo="skip", showlegend=False)


def add_path(figure: go.Figure, x: np.ndarray, y: np.ndarray) -> None:
    """A ray from a to b, or a single point."""
    _add_line(figure, x, y, charts.INK, 1.3)
    figure.add_scatter(
        x=x[[0, -1]],
        y=y[[0, -1]],
        mode="markers+text" if len(x) > 1 else "markers",
        text=["a", "b"],
        textposition="top right",
        marker={"color": charts.INK, "size": 8, "line": {"color": "white", "width": 1}},
        cliponaxis=False,
        hoverinfo="skip",
        showlegend=False,
    )
