"""Where a user's covariances were measured, and which reference belongs to each."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...base.errors import InputError, warn
from ...base.plain_arrays import plain_array
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ...physics.geometry import angle_between, coordinates, unit_vectors
from .measurement_sets import MeasurementSet
from .row_covariances import reference_covariances
from .row_labels import LABELS, contradicts
from .sampled import EDGE

SAME_DEG = 1e-3
HEIGHTS = ["height_km_a", "height_km_b"]
_ENDS = ["lat_a", "lon_a", "lat_b", "lon_b"]
_NUMBERS = ["distance_deg", "latitude", "longitude", *_ENDS, "arc_deg", *HEIGHTS, "height_km"]


def checked_covariances(name: str, array: Any) -> xr.DataArray:
    """The array in plain numbers, with its lags in seconds, last and rising."""
    if not (isinstance(array, xr.DataArray) and "time_s" in array.indexes):
        raise InputError(
            f"{name} must be a DataArray over time_s, from `hk.load_covariances` or as "
            f'xarray.DataArray(values, {{"time_s": lags}}), not {array!r:.80}.'
        )
    if array.dtype.kind not in "iuf" or array["time_s"].dtype.kind not in "iufm":
        raise InputError(f"{name} and its time_s must be real numbers, the lags in seconds.")
    if (unit := getattr(array.data, "unit", None)) is not None:
        array = array.assign_attrs(units=str(unit))
    values = plain_array(name, array, dtype=np.float32 if array.dtype == np.float32 else float)
    lags = plain_array(f"The time_s of {name}", array["time_s"], "s")
    array = array.copy(deep=False, data=values).assign_coords(time_s=lags).transpose(..., "time_s")
    if not array.indexes["time_s"].is_monotonic_increasing:
        array = array.sortby("time_s")
    steps = np.diff(array["time_s"].values)
    if len(steps) < 2 * EDGE or not array.size or not np.ptp(steps) < 1e-3 * steps.mean():
        raise InputError(f"{name} needs more than {2 * EDGE} lags, which must be evenly spaced.")
    return array


def places_of(layout: xr.DataArray) -> pd.DataFrame:
    """A line for each curve, with what its coordinates say of its place and its `LABELS`.

    Two ends give distance_deg, and the midpoint's latitude and longitude.
    """
    table = pd.DataFrame(index=range(layout.size))
    for name in [*_NUMBERS, *LABELS]:
        if name not in layout.coords:
            continue
        coordinate = layout[name].variable
        if name not in LABELS:
            values = plain_array(name, layout[name], "km" if "_km" in name else "deg")
            coordinate = xr.Variable(coordinate.dims, values)
        table[name] = coordinate.set_dims(dict(layout.sizes)).values.ravel()
    if "height_km" in table:
        table["height_km_a"] = table["height_km_b"] = table.pop("height_km")
    if "lat_a" in table and "lat_b" in table:
        a, b = (unit_vectors(table[f"lat_{x}"], table.get(f"lon_{x}", 0.0)) for x in "ab")
        table["distance_deg"] = np.degrees(angle_between(a, b))
        table["latitude"], table["longitude"] = coordinates(a + b)
    return table.round(7)


def reference_numbers(layout: xr.DataArray, places: pd.DataFrame, reference: xr.DataArray) -> Array:
    """For each curve, the number of its reference.

    References over the curves' own dimensions go by position. Others go by their distance.
    """
    theirs = reference.isel(time_s=0, drop=True)
    their_places = places_of(theirs).drop(columns=["measurement", "window"], errors="ignore")
    have_distances = "distance_deg" in places and "distance_deg" in their_places
    foreign = [name for name in theirs.dims if name not in layout.dims]
    if foreign and not (have_distances and len(foreign) == theirs.ndim == 1):
        raise InputError(f"The reference lies over {foreign[0]}, and the covariance does not.")
    is_list = have_distances and theirs.dims == ("pair",)
    if foreign or (is_list and layout.sizes["pair"] != theirs.size):
        return _by_distance(places, their_places, reference.values)

    for name in theirs.dims:
        if not _same_labels(layout[name].values, theirs[name].values):
            raise InputError(f"The covariance and its reference differ in their {name}.")
    numbered = xr.Variable(theirs.dims, np.arange(theirs.size).reshape(theirs.shape))
    numbers = numbered.set_dims(dict(layout.sizes)).values.ravel()
    if have_distances:
        their_distance = their_places["distance_deg"].to_numpy()[numbers]
        if not np.allclose(places["distance_deg"], their_distance, atol=SAME_DEG):
            if is_list:
                return _by_distance(places, their_places, reference.values)
            raise InputError("The covariance and its reference differ in their distance_deg.")
    elif "distance_deg" in layout.coords:
        by_reference = places["distance_deg"].groupby(numbers)
        if (by_reference.max() - by_reference.min() > SAME_DEG).any():
            raise InputError("The covariances have several distances, and each needs a reference.")
    if "filter" in places and "filter" in their_places:
        both = zip(places["filter"], their_places["filter"].to_numpy()[numbers], strict=True)
        for own, other in sorted(set(both)):
            if contradicts("filter", own, other):
                warn(f"A covariance has the filter {own}, and its reference {other}.")
    return numbers


def run_reference(run: StoredRun, places: pd.DataFrame, time_s: Array, filter: Any) -> xr.DataArray:
    """A spherical run's covariances at the distances of some curves, and on their lags.

    `filter` is None, one filter, or a dict for the names in the curves' own column.
    """
    if not run.record.spherical:
        raise InputError(
            f"Run {run.record.name!r} has flows or structure that delay the waves. The reference "
            "must be a spherical run, or covariances from `row_covariances`."
        )
    if "distance_deg" not in places:
        raise InputError(
            "To take the reference from a run, the covariance needs the coordinate distance_deg, "
            "or lat_a and lat_b."
        )
    table = places.filter(["distance_deg", *HEIGHTS, "window", "filter"]).drop_duplicates()
    rows = MeasurementSet(table.assign(latitude=0.0), filter=filter)
    return reference_covariances(run, rows, time_s)


def _same_labels(mine: Array, theirs: Array) -> bool:
    if len(mine) != len(theirs):
        return False
    if mine.dtype.kind == "f" or theirs.dtype.kind == "f":
        return bool(np.allclose(mine, theirs))
    return bool(np.array_equal(mine, theirs))


def _by_distance(places: pd.DataFrame, theirs: pd.DataFrame, references: Array) -> Array:
    """The reference at each curve's distance. Where several differ, the place decides."""
    shared = [name for name in places if name in theirs]
    number_of_place = places.groupby(shared, sort=False, dropna=False).ngroup().to_numpy()
    columns = {name: theirs[name].to_numpy() for name in shared}
    size = np.nan_to_num(np.abs(references)).max(axis=1)

    def matching(candidates: Array, name: str, value: Any) -> Array:
        own = columns[name][candidates]
        if name != "filter":
            return candidates[np.abs(own - value) <= SAME_DEG]
        equal = candidates[(own == value) | ((own == "") & (value == LABELS["filter"]))]
        return equal if len(equal) else candidates[[not contradicts(name, x, value) for x in own]]

    def alike(candidates: Array) -> bool:
        spread = np.ptp(references[candidates], axis=0)
        return not (spread > 1e-6 * size[candidates].max()).any()

    found, settled = [], {}
    needed = [name for name in ("distance_deg", *HEIGHTS, "filter") if name in shared]
    for place in places[shared].drop_duplicates().to_dict("records"):
        candidates = np.arange(len(theirs))
        for name in needed:
            candidates = matching(candidates, name, place[name])
            if not len(candidates):
                raise InputError(f"The reference has no covariance for {name} = {place[name]}.")
        key = tuple(place[name] for name in needed)
        if key not in settled:
            settled[key] = alike(candidates)
        if not settled[key]:
            for name in shared:
                if len(nearer := matching(candidates, name, place[name])):
                    candidates = nearer
            if not alike(candidates):
                raise InputError(
                    f"The reference has {len(candidates):,} different covariances for distance_deg "
                    f"= {place['distance_deg']:g}, and their places do not say which to use. Give "
                    "one for each distance."
                )
        found.append(candidates[0])
    return np.array(found)[number_of_place]
