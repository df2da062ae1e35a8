"""Saved kernel matrices and inversions."""

from functools import partial

import numpy as np
import streamlit as st
import xarray as xr

import heliokern as hk

from ..query.inversions.matrix_arrays import basis_of, projected_kernel
from . import charts, controls, panels, planes
from .library import Library
from .recipes import Recipe, imported, literal, named, spelled

PROJECTED = imported("from heliokern.query.matrix_labels import projected_kernel", projected_kernel)
MOST_ROWS = 1000


def show(library: Library) -> None:
    """The page."""
    saved = library.table("SELECT * FROM results ORDER BY kind, name").set_index("name")
    if saved.empty:
        raise hk.NotStoredError(
            "No kernel matrix or inversion is saved here yet. `heliokern matrix` and `heliokern "
            "invert` keep theirs if given --save NAME, and `heliokern demo` saves one of each."
        )
    with st.sidebar:
        labels = {name: f"{name} ({x.replace('_', ' ')})" for name, x in saved["kind"].items()}
        name = controls.choice("Saved result", "result", labels)
    load = partial(hk.open_catalogue(library.folder, read_only=True).result, name)
    code, version = f"catalogue.result({literal(name)})", saved["path"][name]
    recipe = named("result", spelled(code, load, library.ask, version=version))
    result = panels.result(recipe, "Reading")
    attrs = result.attrs
    with st.container(horizontal=True, horizontal_alignment="distribute"):
        panels.heading(name, attrs.get("description"), attrs.get("run"))
        kind = attrs.get("kind") if "basis_json" in attrs else None
        frame = controls.view(planes.FRAMES, "frame") if kind else ""
    if kind == "inversion":
        _inversion(recipe, result, frame, name)
    elif kind == "kernel_matrix" and "coverage" in result:
        _matrix(recipe, result, frame, name)
    else:
        st.code(str(result), None)
        panels.takeaway(recipe, result, name, [".nc"])


def _inversion(recipe: Recipe, result: xr.Dataset, frame: str, name: str) -> None:
    with st.sidebar:
        fields = {x: result[x].attrs["long_name"] for x in result.attrs["fields"].split()}
        field = controls.choice("Field", "field", fields)
        places = zip(result["target_radius"].values, result["target_latitude"].values, strict=True)
        targets = {i: f"{r:g} R, latitude {lat:g}°" for i, (r, lat) in enumerate(places)}
        target = controls.choice("Target of the averaging kernel", "target", targets)
        saturation = controls.saturation()
        there = result.isel(target=target)
        unit = "" if (unit := there["estimate"].attrs["units"]) == "1" else f" {unit}"
        value, spread = float(there["estimate"]), float(there["estimate_error"])
        digits = int(np.clip(1 - np.floor(np.log10(spread or 1)), 0, 12))
        estimate = f"{value:.{digits}f} ± {spread:.{digits}f}{unit}"
        st.metric("Estimate at the target", estimate)

    values, error, kernel = result[field], result[f"{field}_error"], there["averaging_kernel"]
    limit = float(np.abs(kernel[:-2]).max()) / saturation
    mark = [float(there["target_radius"])], [float(there["target_latitude"])]
    maps = {
        fields[field]: planes.Plane(values, values, charts.natural_scale(values, saturation)),
        "Propagated noise": _positive(error, saturation),
        "Averaging kernel": planes.Plane(
            kernel, kernel, charts.diverging(limit, charts.label(kernel)), mark
        ),
    }
    for column, (title, plane) in zip(st.columns(3), maps.items(), strict=True):
        with column:
            _draw(result, plane, frame, title)
    draw = partial(hk.plot, target=target, field=field)
    panels.takeaway(recipe, result, name, [".nc", ".png"], draw)

    left, right = st.columns(2, gap="large")
    with left:
        _times(result)
    with right:
        chosen = result.attrs["chosen_trade_off"]
        panels.heading("Trade-off", f"λ = {chosen:.3g} ({result.attrs['trade_off_rule']})")
        misfit, size = result["curve_misfit"], result["curve_size"]
        figure = charts.add_curve(
            charts.blank(charts.label(misfit), charts.label(size)), misfit, size
        )
        x_here, y_here = ([float(x.sel(trade_off=chosen))] for x in (misfit, size))
        charts.add_curve(figure, x_here, y_here, "Chosen", mode="markers", marker_size=11)
        for update, values in ((figure.update_xaxes, misfit), (figure.update_yaxes, size)):
            if values.max() > 30 * values.min():
                update(type="log", dtick=1)
        panels.chart(figure, "trade-off")


def _times(result: xr.Dataset) -> None:
    panels.heading(
        "Travel times", f"{result.sizes['pair']:,} pairs", result.attrs.get("measurement")
    )
    figure = charts.blank("Mean latitude of the pair (°)", "δτ (s)")
    latitude = (result["lat_a"] + result["lat_b"]) / 2
    rings = {"symbol": "circle-open", "size": 8}
    charts.add_curve(figure, latitude, result["observed"], "Measured", mode="markers", marker=rings)
    if "predicted" in result:
        dots = {"mode": "markers", "marker_size": 4}
        charts.add_curve(figure, latitude, result["predicted"], "From the inverted field", **dots)
    panels.chart(figure, "times")


def _matrix(recipe: Recipe, result: xr.Dataset, frame: str, name: str) -> None:
    matrix = result["kernel_matrix"]
    with st.sidebar:
        last = len(matrix) - 1
        row = controls.number("Row", "row", last // 4, 0, last, 1, slider=True)
        saturation = controls.saturation()
    row_recipe = named("kernel", PROJECTED(recipe, row))
    kernel, pair = panels.result(row_recipe), matrix[row]
    ends = [f"({pair[f'lat_{x}'].item():.4g}°, {pair[f'lon_{x}'].item():.4g}°)" for x in "ab"]
    first, second, third = st.columns(3)
    with first:
        shown = matrix[:: (stride := -(-len(matrix) // MOST_ROWS))]
        limit = float(np.quantile(np.abs(shown), 0.99)) / saturation
        figure = charts.blank("Coefficient", "Row", 470).update_yaxes(autorange="reversed")
        axes = np.arange(shown.shape[1]), stride * np.arange(len(shown))
        charts.add_image(
            figure, *axes, shown.values, **charts.diverging(limit, charts.label(matrix))
        )
        figure.add_hline(row, line={"color": charts.INK, "width": 1, "dash": "dot"})
        title = "The matrix" + f", one row in {stride}" * (stride > 1)
        panels.chart(charts.titled(figure, title), "matrix")
        panels.takeaway(recipe, result, name, [".nc", ".png"], partial(hk.plot, pair=row))
    with second:
        limit = float(np.abs(kernel[: 3 * len(kernel) // 4]).max()) / saturation
        plane = planes.Plane(kernel, kernel, charts.diverging(limit, charts.label(kernel)))
        _draw(result, plane, frame, f"Row {row}: {' → '.join(ends)}")
        panels.takeaway(row_recipe, kernel, f"{name}-row-{row}", panels.DATA)
    with third:
        _draw(result, _positive(result["coverage"], saturation), frame, "Coverage by all rows")


def _positive(field: xr.DataArray, saturation: float) -> planes.Plane:
    top = float(np.quantile(field, 0.97)) / saturation
    return planes.Plane(field, field, charts.sequential(0, top, charts.label(field)))


def _draw(result: xr.Dataset, plane: planes.Plane, frame: str, title: str) -> None:
    figure = planes.framed(plane, frame, basis_of(result).model.radius_m, 470)
    panels.chart(charts.titled(figure, title), title.split()[0])
