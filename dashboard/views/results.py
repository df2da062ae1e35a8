"""Saved kernel matrices and inversions."""

from functools import partial

import numpy as np
import streamlit as st
import xarray as xr

import heliokern as hk

from .. import charts, controls, panels, planes, saved
from ..library import Library
from ..recipes import HK, Recipe, named
from . import inversion
from .inversion import draw_map, positive

MOST_ROWS = 1000


def show(library: Library) -> None:
    """The page. It also lists the results that have no page of their own."""
    name, recipe, result = saved.choose(
        library,
        saved.others(library),
        "No kernel matrix or inversion is saved here yet. The commands `matrix` and `invert` keep "
        "theirs if given `--save NAME`. To get one of each, run:",
        library.command("demo"),
    )
    attrs = result.attrs
    with st.container(horizontal=True, horizontal_alignment="distribute"):
        panels.heading(name, attrs.get("description"), attrs.get("run"))
        kind = attrs.get("kind") if "basis_json" in attrs else None
        frame = controls.view(planes.FRAMES, "frame") if kind else ""
    if kind == "inversion":
        inversion.show(recipe, result, frame, name)
    elif kind == "kernel_matrix" and "coverage" in result:
        _matrix(recipe, result, frame, name)
    else:
        _any_other(recipe, result, name)


def _any_other(recipe: Recipe, result: xr.Dataset, name: str) -> None:
    """The standard figure of a result, or its variables if it has none."""
    try:
        picture = panels.result(HK.as_bytes(recipe, ".png"), "Drawing")
    except hk.InputError:
        st.code(str(result), None)
        panels.takeaway(recipe, result, name, draw=None)
    else:
        st.image(picture)
        panels.takeaway(recipe, result, name)


def _matrix(recipe: Recipe, result: xr.Dataset, frame: str, name: str) -> None:
    matrix = result["kernel_matrix"]
    with st.sidebar:
        last = len(matrix) - 1
        row = controls.number("Row (one travel time)", "row", last // 4, 0, last, 1, slider=True)
        saturation = controls.saturation()
    row_recipe = named("kernel", HK.projected_kernel(recipe, row))
    kernel, pair = panels.result(row_recipe), matrix[row]
    ends = [f"({pair[f'lat_{x}'].item():.4g}°, {pair[f'lon_{x}'].item():.4g}°)" for x in "ab"]
    first, second, third = st.columns(3)
    with first:
        stride = charts.stride(len(matrix), MOST_ROWS)
        shown = matrix[::stride]
        limit = float(np.quantile(np.abs(shown), 0.99)) / saturation
        figure = charts.blank("Basis function", "Row", 470).update_yaxes(autorange="reversed")
        axes = np.arange(shown.shape[1]), stride * np.arange(len(shown))
        charts.add_image(
            figure, *axes, shown.values, **charts.diverging(limit, charts.label(matrix))
        )
        figure.add_hline(row, line={"color": charts.INK, "width": 1, "dash": "dot"})
        title = "The matrix" if stride == 1 else f"The matrix, one row in {stride}"
        panels.chart(charts.titled(figure, title), "matrix")
        panels.takeaway(recipe, result, name, partial(hk.plot, pair=row))
    with second:
        limit = float(np.abs(kernel[: 3 * len(kernel) // 4]).max()) / saturation
        plane = planes.Plane(kernel, kernel, charts.diverging(limit, charts.label(kernel)))
        draw_map(result, plane, frame, f"Row {row}: {' → '.join(ends)}")
        panels.takeaway(row_recipe, kernel, f"{name}-row-{row}", draw=None)
    with third:
        draw_map(result, positive(result["coverage"], saturation), frame, "Sensitivity of all rows")
