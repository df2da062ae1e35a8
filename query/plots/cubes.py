"""Figures of cubes, and of observed spectra and diagrams beside a run's."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ...base.errors import InputError
from .spectra import draw_spectrum, draw_time_distance, plot_spectrum, plot_time_distance
from .style import DIVERGING, label, new_figure, set_title

_DRAWINGS: dict[object, Callable[..., None]] = {
    "power_spectrum": draw_spectrum,
    "time_distance": draw_time_distance,
}


def plot_beside(first: xr.DataArray, second: xr.DataArray, **options: float) -> Figure:
    """Two power spectra or two time–distance diagrams side by side, over the range they share.

    first: such as what `measure_time_distance` gives for a cube.
    second: such as what `run.time_distance` gives.
    options: `decades` for spectra, and `saturation` for diagrams.
    """
    kinds = [x.name if getattr(x, "ndim", 0) == 2 else type(x).__name__ for x in (first, second)]
    if kinds[0] != kinds[1] or kinds[0] not in _DRAWINGS:
        raise InputError(
            "plot_beside takes two power spectra or two time–distance diagrams, each over two "
            f"axes, and not {kinds[0]} with {kinds[1]}."
        )
    shared = {
        axis: slice(
            max(float(x[axis].min()) for x in (first, second)),
            min(float(x[axis].max()) for x in (first, second)),
        )
        for axis in first.dims
    }
    parts = [x.sortby(list(shared)).sel(shared) for x in (first, second)]
    if any(min(x.shape) < 2 for x in parts):
        raise InputError("These two have no range in common on one of their axes.")
    figure = new_figure(12, 5)
    for axes, part in zip(figure.subplots(1, 2, sharex=True, sharey=True), parts, strict=True):
        _DRAWINGS[kinds[0]](axes, part, **options)
        set_title(axes, part.attrs.get("description") or f"Run {part.attrs.get('run')}")
    return figure


def plot_cube(cube: xr.DataArray) -> Figure:
    """The mean over time, and the change between two frames, which shows the waves."""
    if "time_s" not in cube.dims:
        cube = cube.expand_dims("time_s")
    if set(cube.dims) != {"time_s", "y_deg", "x_deg"}:
        raise InputError("A figure of a cube needs its axes x_deg and y_deg.")
    cube = cube.transpose("time_s", "y_deg", "x_deg")
    frames = np.flatnonzero([np.isfinite(frame).any() for frame in cube.values])
    if not len(frames):
        raise InputError("This cube has no values to draw.")
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        pictures = {"mean": np.nanmean(cube.values[frames[:: len(frames) // 100 + 1]], axis=0)}
    if len(frames) > 1:
        middle = len(frames) // 2
        earlier, later = cube.values[frames[middle - 1 : middle + 1]]
        pictures["change between two frames"] = later - earlier
    height = np.clip(4.4 * cube.sizes["y_deg"] / cube.sizes["x_deg"], 2, 7)
    figure = new_figure(6 * len(pictures), height + 1)
    panels = figure.subplots(1, len(pictures), squeeze=False)[0]
    for axes, (title, values) in zip(panels, pictures.items(), strict=True):
        low, high = np.nanpercentile(values, [0.2, 99.8])
        colours = {"cmap": "gray", "vmin": low, "vmax": high}
        if title != "mean":
            colours = {"cmap": DIVERGING, "vmin": -max(high, -low), "vmax": max(high, -low)}
        mesh = axes.pcolormesh(cube["x_deg"], cube["y_deg"], values, rasterized=True, **colours)
        figure.colorbar(mesh, ax=axes, label=label(cube), extend="both")
        axes.set(aspect="equal", xlabel=label(cube["x_deg"]), ylabel=label(cube["y_deg"]))
        set_title(axes, cube.attrs.get("instrument"), title)
    return figure


FIGURES: dict[object, Callable[..., Figure]] = {
    "cube": plot_cube,
    # A catalogue gives these arrays back as datasets.
    "observed power spectrum": lambda x, **options: plot_spectrum(x["power_spectrum"], **options),
    "observed time-distance diagram": lambda x, **options: plot_time_distance(
        x["time_distance"], **options
    ),
}
