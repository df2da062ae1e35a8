"""The fitted lines of one multiplet, and the a-coefficients that follow from them."""

import numpy as np
import pandas as pd
import xarray as xr

from ...base.arguments import spans, whole_number
from ...base.errors import ConvergenceError, warn
from ...base.units import Array
from .eigenmodes import ModelLike
from .line_fits import each_line
from .line_shapes import FITTED, REASONS
from .mode_sets import MAX_RADIAL_ORDER
from .splittings import checked_count, fit_a_coefficients, multiplet_frequencies

MOST_LEAKAGE = 0.25
"""Beyond this share of a line's height, a leak cannot be told from the line well enough."""
_LABELS = {
    "nu_uhz": ("Line centre", "µHz"),
    "width_uhz": ("Full width at half maximum", "µHz"),
    "height": ("Line height", None),
    "asymmetry": ("Asymmetry B", "1"),
    "background": ("Background at the line centre", None),
    "misfit": ("Rms residual over the height", "1"),
    "leakage": ("Height of the strongest leak over the line's", "1"),
    "series_nu_uhz": ("Frequency from the a-coefficients", "µHz"),
}


def fit_multiplet(
    spectrum: xr.DataArray, model: ModelLike, radial_order: int, count: int | None
) -> xr.Dataset:
    """One line in each order of a spectrum over (order, frequency_mhz); see `Run.line_fits`."""
    n = whole_number("radial_order", radial_order, 0, MAX_RADIAL_ORDER)
    degree, orders = int(spectrum["degree"]), spectrum["order"].values
    count = checked_count(count, len(orders))
    _, modes, lines = zip(*each_line(spectrum, model, n), strict=True)
    curves = np.full(spectrum.shape, np.nan)
    for curve, line in zip(curves, lines, strict=True):
        curve[line.window] = line.curve
    values = {name: [getattr(x, name, np.nan) for x in lines] for name in _LABELS}
    attrs = {k: v for k, v in spectrum.attrs.items() if k not in ("long_name", "units")}
    attrs |= {"kind": "line_fits", "radial_order": n, "count": count}
    attrs["model_nu_uhz"] = modes[0].nu_uhz if modes[0] else np.nan
    if all(line.status == FITTED for line in lines):
        series = fit_a_coefficients(degree, orders, values["nu_uhz"], count)
        values["series_nu_uhz"] = multiplet_frequencies(degree, series)[orders + degree].tolist()
        attrs |= series.to_dict()
    variables = {
        name: (
            "order",
            values[name],
            {"long_name": long_name, "units": units or spectrum.attrs.get("units", "1")},
        )
        for name, (long_name, units) in _LABELS.items()
    }
    fit = spectrum.copy(data=curves).assign_attrs(long_name="Fitted line")
    status = ("order", [line.status for line in lines])
    fits = xr.Dataset({"power": spectrum, "fit": fit, "status": status, **variables}, attrs=attrs)
    covered = np.flatnonzero(np.isfinite(curves).any(axis=0))
    if len(covered):
        fits = fits.isel(frequency_mhz=slice(covered[0], covered[-1] + 1))
    return fits


def multiplet_coefficients(fits: xr.Dataset, frequency_mhz: Array) -> pd.Series:
    """The a-coefficients of `fit_multiplet`, refused unless every line was fitted."""
    degree, orders, status = int(fits["degree"]), fits["order"].values, fits["status"].values
    name = f"l = {degree}, n = {fits.attrs['radial_order']}"
    problems = [
        f"the lines of m = {spans(orders[status == word])} are {reason} ({word})"
        for word, reason in REASONS.items()
        if word in status
    ]
    if problems:
        nu = fits.attrs["model_nu_uhz"]
        place = f"at {nu / 1e3:.4f} mHz" if np.isfinite(nu) else "far above the band"
        raise ConvergenceError(
            f"No a-coefficients for {name}: {'; '.join(problems)}. The model has the mode {place}; "
            f"run {fits.attrs['run']!r} has {len(frequency_mhz):,} frequencies from "
            f"{frequency_mhz[0]:g} to {frequency_mhz[-1]:g} mHz."
        )
    if (leakage := float(fits["leakage"].max())) > MOST_LEAKAGE:
        warn(
            f"For {name}, the point source of run {fits.attrs['run']!r} carries leaks from nearby "
            f"degrees with up to {leakage:.0%} of a line's height, so the coefficients may be "
            f"several nHz off. A harmonic source avoids that: run.extend(degrees=[{degree}]), or "
            f"heliokern extend {fits.attrs['run']} --degree {degree} --catalogue DIR"
        )
    series = fit_a_coefficients(degree, orders, fits["nu_uhz"].values, fits.attrs["count"])
    return series.rename(name)
