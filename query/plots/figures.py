"""Choosing the figure for a result."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from ...base.errors import InputError
from . import cubes, inversions, maps, spectra
from .curves import plot_curve
from .kernels import plot_kernel

FIGURES: dict[object, Callable[..., Figure]] = {
    "kernel": plot_kernel,
    **spectra.FIGURES,
    **cubes.FIGURES,
    **inversions.FIGURES,
    **maps.FIGURES,
}
"""By an array's name, or by the attribute `kind` of a dataset or a table."""


def plot(result: Any, **options: Any) -> Figure:
    """The standard Matplotlib figure of a result.

    result: what a query or an inversion returned.
    options: `saturation` for kernels, waves and time–distance diagrams, `decades` for spectra,
        `pair` for a kernel matrix, `field` and `target` for an inversion, `rings` for
        travel-time maps, and `depth_km`, `y_deg` and `field` for a flow on a patch. A rotation
        rate takes `target`, `table` and `radius`.
    """
    array = isinstance(result, xr.DataArray)
    kind = result.name if array else getattr(result, "attrs", {}).get("kind")
    if kind in FIGURES:
        return FIGURES[kind](result, **options)
    if array and result.ndim == 1:
        return plot_curve(result)
    raise InputError("This result has no figure; save it as .nc or .csv.")
