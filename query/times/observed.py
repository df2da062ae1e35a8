"""Travel times from a user's own covariances, sampled in time."""

from __future__ import annotations

from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
import xarray as xr

from ...base.errors import InputError, require_choice, warn
from ...base.plain_arrays import conversion_factor
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ...physics.model import StellarModel
from .definitions import DEFINITIONS, directions
from .measurement import MEASUREMENTS
from .noisy_times import Distance, NoisyCurves
from .placing import Group, groups_of, warn_of_missed_packets
from .references import checked_covariances, places_of, reference_numbers, run_reference
from .row_labels import LABELS, contradicts, filter_label, window_labels
from .sampled import Curves, Windowed
from .windows import Window, checked_window


@runtime_checkable
class RunLike(Protocol):
    """A `Run`, which this layer cannot import."""

    stored: StoredRun


def measure_travel_times(
    covariance: xr.DataArray,
    reference: xr.DataArray | RunLike,
    *,
    measurement: str | None = None,
    window: Window | None = None,
    definition: str = "linear",
    rescale: bool | None = None,
    model: StellarModel | None = None,
    filter: Any = None,
) -> xr.DataArray:
    """Travel times in seconds, over the dimensions of `covariance` other than time_s.

    Measure all curves in one call, as over (segment, pair, time_s): noisy ones share their
    amplitudes. A curve with a missing sample near the window gives NaN. The result names its
    measurement, window and filter. `MeasurementSet` and `invert` take it if it lies over
    (latitude, distance_deg) or names its pairs.

    covariance: C(t) over time_s, at any even cadence. Positive lags are waves from a to b.
    reference: a spherical run, or the C(t) that has no delay, at any cadence. That lies over time_s
        and any of the other dimensions, or is a list with a curve for each distance.
    measurement: "plus" (a → b), "minus" (b → a), "mean", or "difference" (plus − minus). By default
        it is what the covariance's own coordinate says, as is the window, or else "plus".
    window: the `Window` in time. One without a centre is put on the ray time for the coordinate
        distance_deg, or for lat_a, lat_b, …; or with center_on="packet" on the reference's packet.
    definition: "linear", which noise does not bias; "shift" (the delay of the reference that fits
        best) or "wavelet" (the phase time of a Gabor wavelet), which decline noisy curves.
    rescale: first scale the curves to their reference's amplitude in the window. By default that
        is done if the reference is a run, or the two state different units.
    model: the star whose ray times place the windows, by default the run's, or Model S.
    filter: the filter that the data went through, or a dict for the names in their coordinate.
        It is needed unless they name it as on the command line, or it is the run's own.
    """
    require_choice("definition", definition, DEFINITIONS)
    covariance = checked_covariances("covariance", covariance)
    layout = covariance.isel(time_s=0, drop=True)
    layout = _with_label(layout, "measurement", measurement)
    layout = _with_label(layout, "window", None if window is None else checked_window(window).label)
    layout, filters = _with_filter(layout, filter)
    places = places_of(layout)
    if isinstance(reference, RunLike) and not isinstance(reference, xr.DataArray):
        run = reference.stored
        reference = run_reference(run, places, covariance["time_s"].values, filters)
        model = run.spec.model if model is None else model
        rescale = True if rescale is None else rescale
    reference = checked_covariances("reference", reference)
    if rescale is None:
        rescale = _units_differ(covariance, reference)
    reference_of = reference_numbers(layout, places, reference)
    measured, expected = _curves("covariance", covariance), _curves("reference", reference)

    times, pool_sizes = np.full((2, layout.size), np.nan)
    for (kind, label), own_places in places.groupby(["measurement", "window"]):
        asked = Window.from_label(label)
        curves = _noisy_curves(own_places, measured, expected, reference_of, kind, asked, model)
        times[curves.curves] = curves.travel_times(definition, bool(rescale))
        pool_sizes[curves.curves] = curves.pools.size

    result = layout.copy(data=times.reshape(layout.shape)).rename("travel_time_s")
    result.attrs = {"long_name": "Travel time", "units": "s"}
    if rescale:
        result.attrs["curves_per_amplitude"] = round(np.nanmedian(pool_sizes))
    return result.assign_coords(definition=definition)


def _noisy_curves(
    places: pd.DataFrame,
    measured: Curves,
    reference: Curves,
    reference_of: Array,
    kind: str,
    window: Window,
    model: StellarModel | None,
) -> NoisyCurves:
    """The curves of one measurement and window, which the index of `places` numbers."""
    require_choice("measurement", kind, MEASUREMENTS)
    shares = directions(kind)
    sign = next(iter(shares))
    groups = groups_of(places, window, model, reference.towards(sign), reference_of)
    distances = _whole_curves(groups, measured, reference, reference_of, kind)
    warn_of_missed_packets(
        groups, window, measured.towards(sign), reference.towards(sign), reference_of
    )
    midpoints = places.reindex(range(len(measured.values)), columns=["latitude", "longitude"])
    return NoisyCurves(distances, list(shares.values()), midpoints.fillna(0).round(4).to_numpy())


def _with_label(layout: xr.DataArray, name: str, given: str | None) -> xr.DataArray:
    """The curves' labels with this coordinate: the argument, their own, or the default."""
    if name not in layout.coords:
        return layout.assign_coords({name: LABELS[name] if given is None else given})
    own = layout[name].variable
    cells = pd.Series(own.values.ravel()).fillna("").astype(str)
    if name == "window":
        cells = window_labels(cells)
    elif name == "measurement":
        cells = cells.str.lower()
    if given is None:
        filled = cells.replace("", LABELS[name]).to_numpy(object)
        return layout.assign_coords({name: own.copy(data=filled.reshape(own.shape))})
    if others := [x for x in cells.unique() if contradicts(name, x, given)]:
        warn(
            f"The covariances have {name} = {others[0]!r}, and the argument says {given!r}. The "
            "argument is used."
        )
    return layout.assign_coords({name: given})


def _with_filter(layout: xr.DataArray, filter: Any) -> tuple[xr.DataArray, dict[str, Any] | None]:
    """The curves' labels with a coordinate `filter`, if known, and the filters that it names."""
    if "filter" not in layout.coords and layout.attrs.get("filter_applied"):
        layout = layout.assign_coords(filter=layout.attrs["filter_applied"])
    if filter is None or isinstance(filter, dict):
        return layout, filter
    if isinstance(filter, str):
        return _with_label(layout, "filter", filter), None
    label = filter_label(filter)
    return _with_label(layout, "filter", label), {label: filter}


def _units_differ(covariance: xr.DataArray, reference: xr.DataArray) -> bool:
    own, other = covariance.attrs.get("units"), reference.attrs.get("units")
    return bool(own and other) and conversion_factor(own, str(other)) != 1


def _curves(name: str, array: xr.DataArray) -> Curves:
    return Curves(name, array.values.reshape(-1, array.shape[-1]), array["time_s"].values)


def _whole_curves(
    groups: list[Group], measured: Curves, reference: Curves, reference_of: Array, kind: str
) -> list[Distance]:
    """The curves that can be measured, by distance, with a warning if some cannot."""
    signs = list(directions(kind))
    latest = max((x.window for x in groups), key=lambda window: window.centre)
    earliest = min((x.window for x in groups), key=lambda window: window.centre)
    for curves in (measured, reference):
        for sign in signs:
            curves.require_span(latest, sign, kind)
            curves.require_span(earliest, sign, kind)
    distances = []
    for members, window, _ in groups:
        windowed = [Windowed(measured, reference, reference_of, window, sign) for sign in signs]
        whole = np.all([x.whole(members) for x in windowed], axis=0)
        if whole.any():
            distances.append(Distance(members[whole], windowed))
    if not distances:
        raise InputError("Every covariance is zero, or it or its reference has missing samples.")
    count = sum(len(x.curves) for x in groups)
    if missing := count - sum(len(x.curves) for x in distances):
        warn(f"{missing:,} of {count:,} covariances are zero or have gaps, so give NaN.")
    return distances
