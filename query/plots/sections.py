"""Figures of waves in the meridional plane. They are drawn times √(ρc), to even out depth."""

from numbers import Real

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from scipy.interpolate import RegularGridInterpolator

from ...base.errors import InputError
from ...base.units import Array
from .style import DIVERGING, new_figure, polar_points, set_title

MOST_PANELS = 48


def plot_section(section: xr.DataArray, saturation: float = 1.0) -> Figure:
    """The real and imaginary parts at one frequency. A larger `saturation` shows weaker waves."""
    parts = {"Re": section.real, "Im": section.imag} if np.iscomplexobj(section) else {"": section}
    figure, attrs = new_figure(1.5 + 3.5 * len(parts), 6.4), section.attrs
    panels = figure.subplots(1, len(parts), sharey=True, squeeze=False)[0]
    order = f"m = {attrs['order']}" if "order" in attrs else "all orders"
    images = [_image(part, 900) for part in parts.values()]
    limit = _limit(np.array(images), saturation)
    for axes, name, image in zip(panels, parts, images, strict=True):
        mesh = _draw(axes, section, image, limit)
        set_title(axes, f"{name} G".strip())
        axes.label_outer()
    figure.colorbar(mesh, ax=panels, label="√(ρc) G (SI)", extend="both", shrink=0.7)
    title = f"{attrs['run']}, {attrs['frequency_mhz']:.6g} mHz, {order}, {attrs['points']}"
    figure.suptitle(title, fontsize=10, parse_math=False)
    return figure


def plot_snapshots(snapshots: xr.DataArray, saturation: float = 1.0) -> Figure:
    """A panel for each time, each on its own scale, since the wave spreads and is damped.

    The wave of a source on the axis is drawn on both sides of it.
    """
    if "time_s" not in snapshots.dims:
        snapshots = snapshots.expand_dims("time_s")
    if (count := snapshots.sizes["time_s"]) > MOST_PANELS:
        raise InputError(
            f"A figure shows up to {MOST_PANELS} snapshots, not {count}. Choose fewer times, or "
            "save them all as .nc."
        )
    attrs = snapshots.attrs
    whole = abs(attrs["source_latitude"]) == 90
    columns = min(count, 4 if whole else 6)
    rows = -(-count // columns)
    height = 5.5 if count == 1 else 2.7
    figure = new_figure(max(columns * height * (0.95 if whole else 0.55), 4.5), rows * height + 0.4)
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes in panels:
        axes.set_axis_off()
    for axes, frame in zip(panels, snapshots.transpose("time_s", ...), strict=False):
        image = _image(frame, int(160 * height))
        if whole:
            image = np.hstack([image[:, ::-1], image])
        _draw(axes, frame, image, _limit(image, saturation))
        set_title(axes, f"{float(frame['time_s']) / 60:.4g} min")
    figure.suptitle(f"√(ρc) G, {attrs['run']}, {attrs['points']}", fontsize=10, parse_math=False)
    return figure


def require_plane(result: xr.DataArray) -> None:
    """Refuse a result that has no area to draw."""
    if min(result.sizes.get(name, 0) for name in ("radius", "latitude")) < 2:
        raise InputError("This figure needs several radii and latitudes; save it as .nc or .csv.")


def require_scale(name: str, value: float) -> None:
    """Refuse an option of a colour scale that is not a number above zero."""
    if not (isinstance(value, Real) and 0 < value < np.inf):
        raise InputError(f"{name} = {value!r} must be a number above zero.")


def _image(field: xr.DataArray, pixels: int) -> Array:
    """√(ρc) G on square pixels over (z, x ≥ 0); NaN outside the section's radii and latitudes."""
    require_plane(field)
    field = field.drop_duplicates(...).sortby(["radius", "latitude"]).transpose("radius", ...)
    values = (field * np.sqrt(field["density"] * field["sound_speed"])).values
    grid = field["radius"].values, field["latitude"].values
    x = (np.arange(pixels // 2) + 0.5) / (pixels // 2) * grid[0][-1]
    z = np.append(-x[::-1], x)[:, None]
    places = np.hypot(x, z), np.degrees(np.arctan2(z, x))
    return RegularGridInterpolator(grid, values, bounds_error=False)(places)


def _limit(image: Array, saturation: float) -> float:
    """A scale that saturates only the small area around the source and the foci."""
    require_scale("saturation", saturation)
    values = np.append(np.abs(image[np.isfinite(image)]), 1e-300)
    return float(max(np.percentile(values, 97), 0.02 * values.max()) / saturation)


def _draw(axes: Axes, field: xr.DataArray, image: Array, limit: float) -> ScalarMappable:
    attrs, top = field.attrs, float(field["radius"].max())
    whole = image.shape[0] == image.shape[1]
    extent = (-top if whole else 0, top, -top, top)
    mesh = axes.imshow(image, DIVERGING, vmin=-limit, vmax=limit, origin="lower", extent=extent)
    outline = np.linspace(-90, 270 if whole else 90, 361)
    axes.plot(*polar_points(1.0, outline), color="0.3", linewidth=0.6, clip_on=False)
    if attrs["longitude"] == attrs["source_longitude"] or abs(attrs["source_latitude"]) == 90:
        place = polar_points(attrs["source_radius"], attrs["source_latitude"])
        axes.plot(*place, "k*", markersize=7, clip_on=False)
    axes.set(xlabel="x / R", ylabel="z / R")
    return mesh
