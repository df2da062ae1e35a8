"""Observers' cross-covariances C(t), from a grid of named arrays or from a table."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from ..base.errors import InputError, warn
from ..base.limits import require_memory
from .formats.contents import FROM_HEADER, HEADER_AXES, KEY, Contents, full_name, is_nameless
from .formats.opening import contents_of
from .pair_columns import DETAILS, FLAGS, LATITUDES, LENGTH_UNITS, MIDPOINT, SECONDS, TEXT
from .result_files import restored
from .table_arrays import label_of
from .table_columns import identify_columns, report_unused, states_unit
from .table_headers import ANY_UNIT, Vocabulary, Weak
from .tables import Table, TableInput, open_table, read_table

_TIME = {"time_s": ["time", "lag", "time_lag", "lags", Weak("t"), Weak("tau")]}
_VALUE = {
    "covariance": [
        *("cross_covariance", "cross_correlation", "correlation", "xcorr", "ccf", "time_distance"),
        *map(Weak, ["c", "C(t)", "cc", "cov", "value"]),
    ]
}
_PLACES = LATITUDES | MIDPOINT | DETAILS
_UNITS = LENGTH_UNITS | {"time_s": SECONDS}
_SHORTEST_UNLABELLED_S = 600.0


def load_covariances(
    path: TableInput,
    variable: str | None = None,
    *,
    axes: Sequence[str] | None = None,
    cadence_s: float | None = None,
    first_lag_s: float | None = None,
) -> xr.DataArray:
    """Measured cross-covariances C(t), from FITS, HDF5, NetCDF, .npz, .mat or a table.

    path: the file, or a DataFrame, DataArray or Dataset. A table has a row for each lag of each
        curve, with the columns time_s and covariance, and those that place a pair.
    variable: the name of the array to read, if the file has several
    axes: the names of that array's axes, in NumPy's order, if the file does not give them
    cadence_s: the step of the lags in seconds, if the file does not hold the lags
    first_lag_s: the first lag in seconds, to go with cadence_s

    Returns a DataArray in the file's own unit, whose last axis is `time_s`. A grid keeps its other
    axes, such as `latitude` and `distance_deg`. A list of curves lies along `pair`, with
    coordinates such as lat_a and lat_b. Missing values are NaN.
    """
    given = [x for x in (cadence_s, first_lag_s) if x is not None]
    if len(given) == 1 or not all(isinstance(x, Real) and np.isfinite(x) for x in given):
        raise InputError("Give both cadence_s and first_lag_s, as numbers of seconds, or neither.")
    if cadence_s is not None and cadence_s <= 0:
        raise InputError(f"cadence_s = {cadence_s} must be above zero.")
    source = _as_saved(open_table(path))
    if isinstance(source, Contents) and variable is not None:
        source, variable = source.choose(variable), None
    if isinstance(source, Contents) and not _is_table(source):
        lags = None if cadence_s is None or first_lag_s is None else (first_lag_s, cadence_s)
        curves, place, stated = _from_grid(source, axes, lags)
    elif variable is not None or axes is not None or given:
        raise InputError("A table names its own columns and lags, so give only its path.")
    else:
        curves, place, stated = _from_table(source)
    return _checked(curves, place, stated)


def _as_saved(source: Table) -> Table:
    """An array of ours with the dates and labels that it had before it was saved."""
    if not isinstance(source, Contents) or KEY not in source.groups.get("", xr.Dataset()).attrs:
        return source
    result = restored(source.groups[""], source.path)
    if isinstance(result, xr.DataArray):
        return replace(contents_of(result), path=source.path)
    return replace(source, groups={"": result}) if isinstance(result, xr.Dataset) else source


def _is_table(contents: Contents) -> bool:
    """Whether all arrays are columns of one length, with the lags among them."""
    variables = [x for group in contents.groups.values() for x in group.variables.items()]
    named = Vocabulary(_TIME, _UNITS).named(label_of(*x) for x in variables)
    indexed = any(named and x.dims == (name,) and "time" in str(name) for name, x in variables)
    return bool(named) and not indexed and all(x.ndim < 2 for _, x in variables)


def _from_table(source: Table) -> tuple[xr.DataArray, str, bool]:
    """The curves in a table, its path, and whether the lags state a unit."""
    units = _UNITS | {"covariance": ANY_UNIT}
    table = read_table(source, _TIME | _VALUE, _PLACES, allow_missing=True, units=units, text=TEXT)
    path, keys = table.attrs["path"], [name for name in table if name in _PLACES]
    report_unused(table)
    if (gaps := table.drop(columns="covariance").isna().any(axis=1)).any():
        raise InputError(
            f"{path}, {table.index.name} {gaps.idxmax()}: a lag or a place is missing."
        )
    if (again := table.duplicated([*keys, "time_s"])).any():
        raise InputError(
            f"{path}, {table.index.name} {again.idxmax()}: an earlier row has the same "
            f"{', '.join([*keys, 'time_s'])}. Tell the curves apart by lat_a and lat_b, or by "
            "latitude and distance_deg."
        )
    lags, column = np.unique(table["time_s"], return_inverse=True)
    row = table.groupby(keys, sort=False).ngroup().to_numpy() if keys else np.zeros(len(table), int)
    if len(lags) * (row.max(initial=-1) + 1) > 20 * len(table):
        raise InputError(f"{path}: its curves have different lags. Give all of them the same.")
    values = np.full((row.max(initial=0) + 1, len(lags)), np.nan)
    values[row, column] = table["covariance"]
    first = table.iloc[np.unique(row, return_index=True)[1]]
    coords = {key: ("pair", first[key].to_numpy(str if key in TEXT else float)) for key in keys}
    curves = xr.DataArray(values, coords | {"time_s": lags}, ("pair", "time_s"))
    return (curves if keys else curves[0]), path, states_unit(table, "time_s")


def _from_grid(
    contents: Contents, axes: Sequence[str] | None, lags: tuple[float, float] | None
) -> tuple[xr.DataArray, str, bool]:
    """The curves in a file of named arrays, its path, and whether the lags state a unit.

    `lags` are the first lag and the cadence in seconds, if the user gave them.
    """
    key, name = _the_array(contents)
    if axes is not None:
        if isinstance(axes, str):
            raise InputError("axes must be a list of names, as in ['distance', 'time'].")
        contents = contents.choose(f"{full_name(key, name)}({','.join(map(str, axes))})")
    contents.require_known_order(key, name)
    group, path = contents.groups[key], str(contents.path)
    array, vocabulary = group.variables[name], Vocabulary(_TIME | _PLACES, _UNITS, TEXT)
    others = {str(x): y for x, y in group.variables.items() if x != name}
    if lags is not None:
        # The lags that are given replace those of an axis that a FITS header does not name.
        in_header = [x for x, y in others.items() if FROM_HEADER in y.attrs]
        for label in in_header:
            if vocabulary.named([label]) == {"time_s"}:
                del others[label]
    coords, further, stated = _coordinates(array, others, set(group.coords), vocabulary, path)
    if lags is not None:
        if "time_s" in coords:
            raise InputError(f"{path} holds its own lags; remove cadence_s and first_lag_s.")
        along = [x for x in array.dims if vocabulary.named([str(x)]) == {"time_s"}]
        along = along or [x for x in array.dims if all(x not in y.dims for y in coords.values())]
        if len(along) != 1:
            raise InputError(
                f"{path} does not say which axis of {name} is the lag. Name them all, as in "
                f"axes=['pair', 'time'] (--axes pair,time). {contents.listing()}"
            )
        coords["time_s"] = xr.Variable(along, lags[0] + lags[1] * np.arange(array.sizes[along[0]]))
    if "time_s" not in coords or coords["time_s"].ndim != 1:
        advice = "Give cadence_s and first_lag_s (--cadence and --first-lag)."
        if HEADER_AXES in array.attrs and axes is None:
            advice = (
                "Its header has the values of its axes, but not their names. Give those in NumPy's "
                f"order, as in '{path}[{name}(latitude,distance_deg,time_s)]'."
            )
        raise InputError(
            f"{path} has no array time_s of lags for {name}. {advice} {contents.listing()}"
        )
    dims = _axis_names(array, coords, vocabulary)
    if len(set(dims.values())) < len(dims):
        raise InputError(
            f"{path}: name the axes of {name} with `axes` (--axes). {contents.listing()}"
        )
    renamed = {x: ([dims[dim] for dim in y.dims], y.values) for x, y in coords.items()}
    renamed |= {x: ([dims[dim] for dim in y.dims], y.values) for x, y in further.items()}
    attrs = {x: y for x, y in array.attrs.items() if isinstance(y, str | Real)}
    curves = xr.DataArray(_numbers(array, name, path), renamed, list(dims.values()), attrs=attrs)
    return curves, path, stated


def _coordinates(
    array: xr.Variable,
    others: dict[str, xr.Variable],
    marked: Collection[Hashable],
    vocabulary: Vocabulary,
    path: str,
) -> tuple[dict[str, xr.Variable], dict[str, xr.Variable], bool]:
    """Find the coordinates of an array among the file's other arrays, and warn of the rest.

    Returns the lags, places and labels of its axes; any further ones that the file has `marked` as
    coordinates; and whether the lags state their unit.
    """
    others = dict(others)
    beside = {
        x: y
        for x, y in others.items()
        if set(y.dims) <= set(array.dims) and y.ndim < max(array.ndim, 2)
    }
    names, labels = list(beside), [label_of(*x) for x in beside.items()]
    coords, stated = {}, True
    for own, (position, factor) in identify_columns(labels, vocabulary, path).items():
        axis = beside[names[position]]
        if own in TEXT:
            values = axis.values.astype(str)
        elif own in FLAGS and axis.dtype == bool:
            values = axis.values
        else:
            values = _numbers(axis, names[position], path)
        coords[own] = xr.Variable(axis.dims, values if factor is None else values * factor)
        if own == "time_s":
            stated = factor is not None or names[position].lower() == own
        del others[names[position]]
    # The labels of an axis that means nothing here, such as the month, stay with it.
    coords |= {x: others.pop(x) for x in list(others) if x in array.dims and x in beside}
    further = {x: others.pop(x) for x in list(others) if x in marked and x in beside}
    if others:
        warn(f"{path}: ignored the arrays {', '.join(map(repr, list(others)[:20]))}.")
    return coords, further, stated


def _the_array(contents: Contents) -> tuple[str, str]:
    """The group and name of C(t): found by its name, or else the only grid, or the only array."""
    arrays = {
        (key, str(name)): x
        for key, group in contents.groups.items()
        for name, x in group.data_vars.items()
        if x.ndim and contents.chosen in ("", name)
    }
    vocabulary = Vocabulary(_VALUE, {})
    fitting = [place for place in arrays if vocabulary.identify(place[1])]
    fitting = fitting or [place for place, x in arrays.items() if x.ndim > 1] or list(arrays)
    if len(fitting) > 1:
        raise contents.ambiguous("array that may be C(t)", [full_name(*x) for x in fitting])
    if not fitting:
        raise InputError(f"{contents.path} has no covariances. {contents.listing()}")
    return fitting[0]


def _axis_names(
    array: xr.Variable, coords: dict[str, xr.Variable], vocabulary: Vocabulary
) -> dict[object, str]:
    """An axis is called after its one coordinate, and a list of places is called pair."""
    names: dict[object, str] = {}
    for dim in array.dims:
        along = [name for name, x in coords.items() if x.dims == (dim,)]
        own = vocabulary.named([str(dim)]) & set(along)
        if "time_s" in along:
            names[dim] = "time_s"
        elif own or len(along) == 1:
            names[dim] = next(iter(own or along))
        else:
            names[dim] = "pair" if is_nameless(dim) or (along and dim not in along) else str(dim)
    return names


def _numbers(variable: xr.Variable, name: str, path: str) -> np.ndarray:
    if variable.dtype.kind not in "iuf":
        raise InputError(f"{path}: {name} must be real numbers, and holds {variable.dtype}.")
    require_memory(16 * variable.size, f"{path}: {name}, as floats,")
    return variable.values.astype(float)


def _checked(curves: xr.DataArray, path: str, unit_is_stated: bool) -> xr.DataArray:
    """The curves with rising lags as their last axis. Refuses what cannot be covariances.

    The lags are in s, and `unit_is_stated` says whether the file gave their unit. `path` names the
    source in messages.
    """
    lags = pd.Index(curves["time_s"].values)
    if len(lags) < 2 or not lags.is_unique or not np.isfinite(lags).all():
        raise InputError(f"{path}: the lags must be two or more finite numbers, all different.")
    if not unit_is_stated and np.abs(lags).max() < _SHORTEST_UNLABELLED_S:
        raise InputError(
            f"{path}: the lags state no unit and reach only {np.abs(lags).max():g}, so may be "
            "minutes. Label them time_min or time_s."
        )
    if np.isinf(curves.values).any():
        raise InputError(f"{path}: a covariance is infinite. Mark a missing value with NaN.")
    if np.isnan(curves.values).all():
        raise InputError(f"{path}: every covariance is missing.")
    for name in {*LATITUDES, "latitude"} & set(curves.coords):
        if not (np.abs(curves[name].values) <= 90).all():
            raise InputError(f"{path}: {name} must be from −90° to 90°.")
    if not lags.is_monotonic_increasing:
        curves = curves.sortby("time_s")
    curves = curves.transpose(..., "time_s").rename("covariance")
    curves["time_s"].attrs = {"long_name": "Time lag", "units": "s"}
    return curves.assign_attrs(long_name="Cross-covariance", path=path)
