"""Travel times from a user's own covariances, sampled in time.

The samples are turned into spectra, and then measured as a run's covariances are. That is exact at
any cadence that resolves the waves.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import erf

from ...base.errors import InputError, require_choice, warn
from ...base.units import MHZ, Array
from ...physics.geometry import Point
from ...physics.model import StellarModel
from ...readers.model_files import load_model
from .definitions import DEFINITIONS, Delays, delays, warn_if_saturated, warn_if_unfitted
from .measurement import MEASUREMENTS
from .windows import Window, checked_window, on_ray

EDGE = 10
"""The samples over which each end of a curve is tapered, so that the end does not ring."""
CURVES_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class _Band:
    omega: Array
    step_mhz: float


def measure_travel_times(
    covariance: xr.DataArray,
    reference: xr.DataArray,
    *,
    measurement: str = "plus",
    window: Window | None = None,
    definition: str = "linear",
    rescale: bool = False,
    model: StellarModel | None = None,
) -> xr.DataArray:
    """Travel times in seconds, over the dimensions of `covariance` other than time_s.

    A curve with a missing sample gives NaN. The result names its measurement and window, and
    `MeasurementSet` takes it if it lies over (latitude, distance_deg) or names its pairs.

    covariance: C(t) over time_s, at any even cadence. Positive lags are waves from a to b.
    reference: the C(t) that has no delay, over time_s and any of the other dimensions. It may have
        another cadence.
    measurement: "plus" (a → b), "minus" (b → a), "mean", or "difference" (plus − minus).
    window: the `Window` in time. One without a centre is put on the ray time for the coordinate
        distance_deg, or for lat_a, lat_b, ….
    definition: "linear", "shift" (the delay of the reference that fits best) or "wavelet" (the
        phase time of a Gabor wavelet).
    rescale: first scale each curve to its reference's amplitude in the window, as data in other
        units need.
    model: the star whose ray times place the windows, by default Model S.
    """
    require_choice("measurement", measurement, MEASUREMENTS)
    require_choice("definition", definition, DEFINITIONS)
    window = checked_window(window)
    covariance, reference = _checked("covariance", covariance), _checked("reference", reference)
    layout = covariance.isel(time_s=0, drop=True)
    which = _reference_numbers(layout, reference)
    windows = _windows(layout, window, model)
    lags = [x["time_s"].values.astype(float) for x in (covariance, reference)]
    for name, time_s in zip(("covariance", "reference"), lags, strict=True):
        _require_span(name, time_s, set(windows), measurement)
    band = _common_band(lags, max(x.centre + x.half_length_s(7) for x in windows))
    curves, models = (x.values.reshape(-1, x.shape[-1]) for x in (covariance, reference))
    whole = np.isfinite(curves).all(axis=1) & curves.any(axis=1)
    usable = np.flatnonzero(whole & np.isfinite(models).all(axis=1)[which])
    if not len(usable):
        raise InputError("Every covariance is zero, or it or its reference has missing samples.")
    if missing := len(curves) - len(usable):
        warn(f"{missing:,} of {len(curves):,} covariances are zero or have gaps, so give NaN.")

    found = np.full((3, len(curves)), np.nan)
    transforms = [_transform(time_s, band) for time_s in lags]
    for rows in np.array_split(usable, -(-len(usable) // CURVES_AT_ONCE)):
        spectra = curves[rows] @ transforms[0], models[which[rows]] @ transforms[1]
        own = [windows[i] for i in rows]
        found[:, rows] = delays(band, *spectra, own, measurement, definition, rescale)
    _judge(Delays(*found[:, usable]), definition, rescale)
    result = layout.copy(data=found[0].reshape(layout.shape)).rename("travel_time_s")
    result.attrs = {"long_name": "Travel time", "units": "s"}
    return result.assign_coords(measurement=measurement, window=window.label, definition=definition)


def _checked(name: str, array: Any) -> xr.DataArray:
    """The array with its lags last and rising."""
    if not (isinstance(array, xr.DataArray) and "time_s" in array.indexes):
        raise InputError(
            f"{name} must be a DataArray over time_s, from `hk.load_covariances` or as "
            f'xarray.DataArray(values, {{"time_s": lags}}), not {array!r:.80}.'
        )
    if array.dtype.kind not in "iuf" or array["time_s"].dtype.kind not in "iuf":
        raise InputError(f"{name} and its time_s must be real numbers, the lags in seconds.")
    array = array.transpose(..., "time_s")
    if not array.indexes["time_s"].is_monotonic_increasing:
        array = array.sortby("time_s")
    steps = np.diff(array["time_s"].values)
    if len(steps) < 2 * EDGE or not array.size or not np.ptp(steps) < 1e-3 * steps.mean():
        raise InputError(f"{name} needs more than {2 * EDGE} lags, which must be evenly spaced.")
    return array


def _reference_numbers(layout: xr.DataArray, reference: xr.DataArray) -> Array:
    """For each curve, the number of its reference."""
    one = reference.isel(time_s=0, drop=True)
    if extra := set(one.dims) - set(layout.dims):
        raise InputError(f"The reference lies over {extra.pop()}, and the covariance does not.")
    for name in one.dims:
        mine, theirs = layout[name].values, one[name].values
        numbers = mine.dtype.kind == "f" or theirs.dtype.kind == "f"
        if len(mine) != len(theirs) or not (np.allclose if numbers else np.array_equal)(
            mine, theirs
        ):
            raise InputError(f"The covariance and its reference differ in their {name}.")
    for name in {"distance_deg"} & {*layout.coords} & {*one.coords}:
        mine, theirs = (x[name].variable.set_dims(dict(layout.sizes)) for x in (layout, one))
        if not np.allclose(mine, theirs, atol=1e-3):
            raise InputError(f"The covariance and its reference differ in their {name}.")
    if "distance_deg" in layout.coords:
        distance = layout["distance_deg"]
        shared = [name for name in distance.dims if name not in one.dims]
        if (distance.max(shared) - distance.min(shared) > 1e-3).any():
            raise InputError("The covariances have several distances, and each needs a reference.")
    numbered = xr.Variable(one.dims, np.arange(one.size).reshape(one.shape))
    return numbered.set_dims(dict(layout.sizes)).values.ravel()


def _windows(layout: xr.DataArray, window: Window, model: StellarModel | None) -> list[Window]:
    """The window of each curve."""
    if window.center_s is not None:
        return [window] * layout.size

    def column(name: str) -> list[float]:
        values = layout.coords.get(name, xr.DataArray(0.0)).variable
        return values.set_dims(dict(layout.sizes)).values.ravel().tolist()

    if {"lat_a", "lat_b"} <= set(layout.coords):
        ends = [map(Point, column(f"lat_{x}"), column(f"lon_{x}")) for x in "ab"]
        distances = [round(a.distance_deg(b), 7) for a, b in zip(*ends, strict=True)]
    elif "distance_deg" in layout.coords:
        distances = column("distance_deg")
    else:
        raise InputError(
            "The covariance has no coordinate distance_deg, so there is no ray time to put the "
            "window on. Add one, or give window=Window(center_s=…) or run.window(a, b)."
        )
    keys = list(zip(distances, column("height_km_a"), column("height_km_b"), strict=True))
    star = load_model("model-s") if model is None else model
    found = {x: on_ray(star, Point(0, 0, x[1]), Point(0, x[0], x[2]), window) for x in set(keys)}
    return [found[key] for key in keys]


def _require_span(name: str, time_s: Array, windows: set[Window], kind: str) -> None:
    """Refuse lags that end inside a window."""
    first, last = time_s[EDGE // 2], time_s[-1 - EDGE // 2]
    for window in sorted(windows, key=lambda x: -x.centre):
        for sign, share in zip((1, -1), MEASUREMENTS[kind], strict=True):
            low, high = sign * window.centre + np.array([-1, 1]) * window.half_length_s(3)
            if share and (low < first or high > last):
                raise InputError(
                    f"The {name} has lags from {time_s[0]:,g} to {time_s[-1]:,g} s. The window "
                    f"({window}) of a {kind!r} measurement needs {low:,.0f} to {high:,.0f} s, and "
                    f"{EDGE // 2} samples more."
                )


def _common_band(lags: list[Array], latest_s: float) -> _Band:
    """Frequencies up to the lower Nyquist frequency, so close that no lag wraps around."""
    period = 2.1 * max(latest_s, *(np.abs(x).max() for x in lags))
    cadence = max(np.diff(x).mean() for x in lags)
    return _Band(MHZ * 1e3 / period * np.arange(int(period / cadence / 2)), 1e3 / period)


def _transform(time_s: Array, band: _Band) -> Array:
    """C(ω) = ∫ C(t) exp(iωt) dt/2π as a matrix over (lag, frequency)."""
    inward = np.minimum(np.arange(len(time_s)), np.arange(len(time_s))[::-1])
    taper = (1 + erf(5 * (inward / EDGE - 0.4))) / 2
    even = np.linspace(time_s[0], time_s[-1], len(time_s))
    waves = np.exp(1j * np.outer(even, band.omega)) * np.where(band.omega > 0, 1, 0.5)
    return (taper * (even[1] - even[0]) / (2 * np.pi))[:, None] * waves


def _judge(found: Delays, definition: str, rescale: bool) -> None:
    """Single curves may be noisy, so it is the typical one that must resemble its reference."""
    amplitude = float(np.median(found.amplitude))
    typical = np.median(np.abs(np.log(found.amplitude)))
    if not rescale and definition != "wavelet":
        advice = "Pass rescale=True, or a reference of the same amplitude."
        if not 0.5 < amplitude < 2:
            raise InputError(f"The covariances are {amplitude:.3g} times their reference. {advice}")
        if definition == "linear" and typical > 0.1:
            warn(
                f"The covariances differ from their references by {typical:.0%} in amplitude, and "
                f"a linear travel time scales with it. {advice}"
            )
    if definition == "linear":
        warn_if_saturated(float(np.median(found.phase)), "the typical covariance")
    warn_if_unfitted(found.time_s, definition)
