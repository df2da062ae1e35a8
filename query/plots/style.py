"""What all figures share. They are made without pyplot, so they need no display."""

from __future__ import annotations

from io import BytesIO
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from ...base.units import Array

DIVERGING = "RdBu_r"
_PRETTY = {"degree": "°", "s2 m-1": "s per m/s", "s2 kg-1": "s²/kg", "s3 kg-1": "s³/kg"}


class NotebookFigure(Figure):
    """Jupyter draws a plain `Figure` only after pyplot has been used. This one draws itself."""

    def _repr_png_(self) -> bytes:
        picture = BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure(width: float = 7.5, height: float = 4.5) -> Figure:
    """An empty figure that arranges its own margins."""
    return NotebookFigure(figsize=(width, height), layout="constrained")


def label(variable: xr.DataArray) -> str:
    """An axis label with its unit, such as "Latitude (°)".

    variable: a result, or one of its coordinates.
    """
    name, units = variable.attrs.get("long_name", variable.name), variable.attrs.get("units", "1")
    return f"{name}" if units == "1" else f"{name} ({_PRETTY.get(units, units)})"


def set_title(axes: Axes, *parts: Any) -> None:
    """Give axes a title in the style of the standard figures.

    axes: the Matplotlib axes.
    parts: pieces of plain text, which are joined by commas. Empty ones are left out.
    """
    axes.set_title(", ".join(str(part) for part in parts if part), fontsize=10, parse_math=False)


def draw_polar(
    axes: Axes, radius: Array, angle_deg: Array, values: Array, limit: float, upright: bool = False
) -> ScalarMappable:
    """Draw a field in a plane at true aspect, and return the image, for a colour bar.

    axes: the Matplotlib axes.
    radius: radii in units of R.
    angle_deg: latitudes in °.
    values: the field over (radius, angle).
    limit: the diverging colours run from −limit to limit.
    upright: count the angle clockwise from the vertical, as in a cut through a pair.
    """
    x, y = polar_points(radius[:, None], angle_deg, upright)
    mesh = axes.pcolormesh(
        x, y, values, cmap=DIVERGING, vmin=-limit, vmax=limit, shading="gouraud", rasterized=True
    )
    axes.plot(*polar_points(1.0, angle_deg, upright), color="0.3", linewidth=0.6)
    axes.set(aspect="equal", xlabel="x / R", ylabel="z / R")
    return mesh


def polar_points(radius: Any, angle_deg: Any, upright: bool = False) -> tuple[Array, Array]:
    """The coordinates (x, z) in units of R at which `draw_polar` draws a place.

    radius: radii in units of R.
    angle_deg: latitudes in °, which broadcast against the radii.
    upright: count the angle clockwise from the vertical.
    """
    angle = np.radians(90 - angle_deg if upright else angle_deg)
    return radius * np.cos(angle), radius * np.sin(angle)
