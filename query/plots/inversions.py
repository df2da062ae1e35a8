"""Figures of kernel matrices and inversions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ...base.errors import InputError, require_choice
from ..inversions.matrix_arrays import matrix_dataset, projected_kernel
from ..inversions.views import mean_over_epochs
from .style import DIVERGING, label, new_figure, set_title
from .unresolved import shade_unresolved


def plot_matrix(matrix: xr.DataArray | xr.Dataset, pair: int | None = None) -> Figure:
    """The kernel of one row as the basis sees it, and the rms of all rows' kernels."""
    data = (
        matrix
        if isinstance(matrix, xr.Dataset) and "coverage" in matrix
        else matrix_dataset(matrix)
    )
    distance = data["distance_deg"].values
    if pair is None:
        pair = _typical_row(data)
    kernel = projected_kernel(data, pair)
    figure = new_figure(11, 3.8)
    left, right = figure.subplots(1, 2)
    _draw_signed(left, kernel, _peak_below(kernel, 0.75))
    ends = [
        f"({data[f'lat_{x}'].values[pair]:.4g}°, {data[f'lon_{x}'].values[pair]:.4g}°)"
        for x in "ab"
    ]
    set_title(left, f"Row {pair}", " → ".join(ends))
    _draw_positive(right, data["coverage"], *np.quantile(data["coverage"], [0.1, 0.9]))
    set_title(
        right, f"All {len(distance):,} rows", f"{distance.min():.3g}° to {distance.max():.3g}°"
    )
    figure.suptitle(f"{data.attrs['run']}: {data.attrs['basis']}", fontsize=11, parse_math=False)
    return figure


def plot_inversion(result: xr.Dataset, target: int = 0, field: str | None = None) -> Figure:
    """A field, its errors, the averaging kernel of one target, and the trade-off curve.

    A result with a bias also shows that, and a cut through all three at the target's latitude.
    Of a series, these are of the mean, and a last row has the target's estimate in each epoch.
    """
    names = result.attrs["fields"].split()
    name = names[0] if field is None else field
    require_choice("field", name, names)
    if not (isinstance(target, int | np.integer) and 0 <= target < result.sizes["target"]):
        raise InputError(f"target = {target!r} must be from 0 to {result.sizes['target'] - 1}.")
    series, result = result, mean_over_epochs(result)
    layout: Any = [["values", "errors"], ["kernel", "curve"]]
    if f"{name}_bias" in result:
        layout[0].append("bias")
        layout[1].append("cut")
    if series is not result:
        layout.append(["series"] * len(layout[0]))
    figure = new_figure(3 + 4 * len(layout[0]), 3.5 * len(layout))
    panels = figure.subplot_mosaic(layout)

    _draw_signed(panels["values"], result[name], float(np.quantile(np.abs(result[name]), 0.99)))
    set_title(panels["values"], name, _shade(panels["values"], result))
    error = result[f"{name}_error"]
    _draw_positive(panels["errors"], error, *np.quantile(error, [0.05, 0.99]))
    set_title(panels["errors"], "Propagated noise")
    _draw_kernel(panels["kernel"], result.isel(target=target))
    _draw_curve(panels["curve"], result)
    if "bias" in panels:
        bias = result[f"{name}_bias"]
        _draw_signed(panels["bias"], bias, float(np.quantile(np.abs(bias), 0.99)))
        set_title(panels["bias"], "Bias for the test flow")
        _draw_cut(panels["cut"], result, name, float(result["target_latitude"][target]))
    if "series" in panels:
        _draw_series(panels["series"], series.isel(target=target))
    figure.suptitle(result.attrs["description"], fontsize=11, parse_math=False)
    return figure


def plot_noise(covariance: xr.DataArray) -> Figure:
    """The correlations between travel times."""
    figure = new_figure(6.5, 5.2)
    axes, errors = figure.subplots(), np.sqrt(np.diag(covariance))
    step = max(1, len(errors) // 1500)
    shown = covariance.values[::step, ::step] / np.outer(errors[::step], errors[::step])
    edges = (-0.5, len(errors) - 0.5)
    image = axes.imshow(shown, cmap=DIVERGING, vmin=-1, vmax=1, extent=(*edges, *edges[::-1]))
    figure.colorbar(image, label="Correlation")
    axes.set(xlabel="Pair", ylabel="Pair")
    set_title(axes, covariance.attrs.get("run"), f"σ = {errors.min():.3g} to {errors.max():.3g} s")
    return figure


def _typical_row(matrix: xr.Dataset) -> int:
    """Of the longest pairs, the one whose midpoint is nearest to 20° north."""
    distance = matrix["distance_deg"].values.round(3)
    middle = (matrix["lat_a"].values + matrix["lat_b"].values) / 2
    return int(np.argmin(np.where(distance == distance.max(), np.abs(middle - 20), np.inf)))


def _shade(axes: Axes, result: xr.Dataset) -> str:
    """Results that were saved by the first releases do not say where they are resolved."""
    resolved = result.get("resolved", True)
    return shade_unresolved(axes, result["latitude"], result["radius"], resolved)


def _draw_kernel(axes: Axes, chosen: xr.Dataset) -> None:
    radius, latitude = float(chosen["target_radius"]), float(chosen["target_latitude"])
    kernel = chosen["averaging_kernel"]
    _draw_signed(axes, kernel, _peak_below(kernel, 0.96))
    axes.plot(latitude, radius, "k+", markersize=10)
    estimate = f"{float(chosen['estimate']):.4g} ± {float(chosen['estimate_error']):.2g}"
    if (unit := chosen["estimate"].attrs["units"]) != "1":
        estimate += f" {unit}"
    doubt = "" if chosen.get("estimate_resolved", True) else "not resolved"
    set_title(axes, f"{chosen.attrs['field']} at {radius:g} R, {latitude:g}°: {estimate}", doubt)


def _draw_series(axes: Axes, chosen: xr.Dataset) -> None:
    """The estimate at one target in each epoch."""
    values = chosen["estimate"]
    epochs, name = np.arange(values.size), "Epoch"
    if values.ndim == 1 and values[values.dims[0]].dtype.kind in "iufM":
        epochs, name = values[values.dims[0]].values, label(values[values.dims[0]])
    error = float(chosen["estimate_error"])
    axes.errorbar(epochs, values.values.ravel(), error, fmt="o", markersize=3, linewidth=0.8)
    axes.axhline(float(values.mean()), color="0.4", linewidth=0.8)
    axes.set(xlabel=name, ylabel=label(values))
    note = shade_unresolved(axes, epochs, None, chosen["estimate_resolved"])
    place = f"{float(chosen['target_radius']):g} R, {float(chosen['target_latitude']):g}°"
    set_title(axes, f"Each epoch at {place}", note)


def _draw_cut(axes: Axes, result: xr.Dataset, name: str, latitude: float) -> None:
    cut = result.sel(latitude=latitude, method="nearest")
    value, error, bias = cut[name], cut[f"{name}_error"], cut[f"{name}_bias"]
    radius = value["radius"]
    axes.fill_between(radius, value - error, value + error, alpha=0.25, linewidth=0)
    axes.plot(radius, value, label="Estimate ± 1σ")
    axes.plot(radius, bias, "--", label="Bias for the test flow")
    axes.set(xlabel=label(radius), ylabel=label(value))
    axes.legend()
    note = shade_unresolved(axes, radius, None, cut.get("resolved", True))
    set_title(axes, f"At latitude {float(value['latitude']):g}°", note)


def _draw_curve(axes: Axes, result: xr.Dataset) -> None:
    misfit, size, chosen = result["curve_misfit"], result["curve_size"], result.chosen_trade_off
    here = result.sel(trade_off=chosen)
    axes.loglog(misfit, size, linewidth=1.2)
    if misfit.max() < 10 * misfit.min():
        axes.set_xscale("linear")
    else:
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.plot(here["curve_misfit"], here["curve_size"], "o")
    axes.set(xlabel=label(misfit), ylabel=label(size))
    set_title(axes, f"λ = {chosen:.3g} ({result.trade_off_rule})", f"misfit {result.misfit:.3g}")


def _peak_below(values: xr.DataArray, share: float) -> float:
    """The largest magnitude in the lower share of the radii; the surface would outshine it."""
    radius = values["radius"].values
    return float(np.abs(values[radius <= radius[0] + share * np.ptp(radius)]).max())


def _draw_signed(axes: Axes, values: xr.DataArray, limit: float) -> None:
    """A field that is far from zero everywhere, as rotation is, gets a scale of its own range."""
    low, high = np.quantile(values, [0.01, 0.99])
    if low * high > 0:
        _draw(axes, values, cmap="viridis", vmin=low, vmax=high)
    else:
        _draw(axes, values, cmap=DIVERGING, vmin=-(limit or 1), vmax=limit or 1)


def _draw_positive(axes: Axes, values: xr.DataArray, low: float, high: float) -> None:
    high = high or 1.0
    low = min(max(low, 1e-4 * high), high / 6)
    _draw(axes, values.clip(min=low / 2, keep_attrs=True), cmap="magma_r", norm=LogNorm(low, high))


def _draw(axes: Axes, values: xr.DataArray, **style: Any) -> None:
    mesh = axes.pcolormesh(
        values["latitude"], values["radius"], values, shading="gouraud", rasterized=True, **style
    )
    axes.set(xlabel=label(values["latitude"]), ylabel=label(values["radius"]))
    axes.set_xticks(range(-90, 91, 30))
    bar = axes.figure.colorbar(mesh, ax=axes, label=label(values), extend="both")
    if "norm" in style:
        bar.set_ticks(LogLocator(subs=(1, 2, 5)))
        bar.formatter = StrMethodFormatter("{x:g}")
        bar.minorticks_off()


FIGURES: dict[object, Callable[..., Figure]] = {
    "kernel_matrix": plot_matrix,
    "inversion": plot_inversion,
    "noise_covariance": plot_noise,
}
