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
from .style import DIVERGING, label, new_figure, set_title


def plot_matrix(matrix: xr.DataArray | xr.Dataset, pair: int | None = None) -> Figure:
    """The kernel of one row as the basis sees it, and the rms of all rows' kernels."""
    data = matrix if isinstance(matrix, xr.Dataset) and "coverage" in matrix else None
    data = matrix_dataset(matrix) if data is None else data
    distance = data["distance_deg"].values
    if pair is None:
        middle = (data["lat_a"].values + data["lat_b"].values) / 2
        pair = int(np.lexsort([np.abs(middle - 20), -distance.round(3)])[0])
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
    """
    names = result.attrs["fields"].split()
    name = names[0] if field is None else field
    require_choice("field", name, names)
    if not (isinstance(target, int | np.integer) and 0 <= target < result.sizes["target"]):
        raise InputError(f"target = {target!r} must be from 0 to {result.sizes['target'] - 1}.")
    biased = f"{name}_bias" in result
    figure = new_figure(15 if biased else 11, 7)
    panels = figure.subplots(2, 2 + biased)
    (values, errors), (kernel, curve) = panels[:, :2]
    _draw_signed(values, result[name], float(np.quantile(np.abs(result[name]), 0.99)))
    set_title(values, name)
    error = result[f"{name}_error"]
    _draw_positive(errors, error, *np.quantile(error, [0.05, 0.99]))
    set_title(errors, "Propagated noise")
    chosen = result.isel(target=target)
    radius, latitude = float(chosen["target_radius"]), float(chosen["target_latitude"])
    averaging = chosen["averaging_kernel"]
    _draw_signed(kernel, averaging, _peak_below(averaging, 0.96))
    kernel.plot(latitude, radius, "k+", markersize=10)
    estimate = f"{float(chosen['estimate']):.4g} ± {float(chosen['estimate_error']):.2g}"
    unit = result["estimate"].attrs["units"].removeprefix("1")
    set_title(kernel, f"{names[0]} at {radius:g} R, {latitude:g}°: {estimate} {unit}")
    _draw_curve(curve, result)
    if biased:
        bias = result[f"{name}_bias"]
        _draw_signed(panels[0, 2], bias, float(np.quantile(np.abs(bias), 0.99)))
        set_title(panels[0, 2], "Bias for the test flow")
        _draw_cut(panels[1, 2], result, name, latitude)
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


def _draw_cut(axes: Axes, result: xr.Dataset, name: str, latitude: float) -> None:
    value, error, bias = (
        result[name + x].sel(latitude=latitude, method="nearest") for x in ("", "_error", "_bias")
    )
    radius = value["radius"]
    axes.fill_between(radius, value - error, value + error, alpha=0.25, linewidth=0)
    axes.plot(radius, value, label="Estimate ± 1σ")
    axes.plot(radius, bias, "--", label="Bias for the test flow")
    axes.set(xlabel=label(radius), ylabel=label(value))
    axes.legend()
    set_title(axes, f"At latitude {float(value['latitude']):g}°")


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
