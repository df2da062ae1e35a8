"""Travel times of the same rows at many epochs, such as days or months."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...base.errors import InputError, warn
from ...base.plain_arrays import plain_array
from ...readers.pair_columns import DETAILS, LATITUDES, LENGTH_UNITS, MIDPOINT, TEXT
from ...readers.table_headers import Vocabulary

_ROW_COLUMNS = Vocabulary(LATITUDES | MIDPOINT | DETAILS, LENGTH_UNITS, TEXT)


def series_dims(array: xr.DataArray) -> list[Hashable]:
    """The dimensions that count epochs: no coordinate along them says where or how to measure.

    An array in which no dimension tells rows apart is a list of rows, and has none.
    """
    row_dims: set[Hashable] = {name for name in array.dims if name == "pair"}
    for name, coordinate in array.coords.items():
        if _ROW_COLUMNS.identify(str(name)):
            row_dims.update(coordinate.dims)
    if not row_dims:
        return []
    return [name for name in array.dims if name not in row_dims]


def split_series(times: Any) -> tuple[Any, xr.DataArray | None]:
    """The mean over the epochs, as a table of one epoch, and the times over (epochs…, pair).

    Anything that is no series comes back as it is, with None. The errors of a Dataset become their
    root mean square.
    """
    values = times.get("travel_time_s") if isinstance(times, xr.Dataset) else times
    if not isinstance(values, xr.DataArray) or not (epochs := series_dims(values)):
        return times, None
    if values.dtype.kind not in "iufm":
        raise InputError(f"Travel times must be numbers, not of the type {values.dtype}.")
    seconds = values.copy(data=plain_array("travel_time_s", values, "s")).assign_attrs(units="s")
    mean = mean_over_epochs(seconds, epochs)
    series = over_rows(seconds, epochs)
    if isinstance(times, xr.DataArray):
        return mean, series
    table = times.drop_dims(epochs).assign(travel_time_s=mean)
    if "error_s" in times:
        errors = times["error_s"]
        variance = errors.copy(data=plain_array("error_s", errors, "s") ** 2)
        own_epochs = [name for name in epochs if name in errors.dims]
        table["error_s"] = mean_over_epochs(variance, own_epochs).variable ** 0.5
    return table, series


def mean_over_epochs(values: xr.DataArray, epochs: list[Hashable]) -> xr.DataArray:
    """The mean over the epochs that have any value. A row that lacks one of those has no mean."""
    present = values.notnull().any([name for name in values.dims if name not in epochs])
    total = values.where(present, 0).sum(epochs, skipna=False, keep_attrs=True)
    return total.copy(data=total.values / (int(present.sum()) or np.nan))


def split_table(table: pd.DataFrame) -> tuple[pd.DataFrame, xr.DataArray | None]:
    """As `split_series`, for a table that has been read, and repeats its rows for each epoch."""
    if "epoch" not in table:
        return table, None
    name = str(table.attrs["columns"]["epoch"])
    labels, table = table["epoch"], table.drop(columns="epoch")
    observed = [x for x in ("travel_time_s", "error_s") if x in table]
    described = [x for x in table if x not in observed]
    row = table.groupby(described, sort=False, dropna=False).ngroup().to_numpy()
    epoch, epochs = pd.factorize(labels)
    if len(epochs) == 1:
        return table, None
    shape = len(epochs), row.max() + 1
    cell = epoch * shape[1] + row
    if len(table) != shape[0] * shape[1] or len(np.unique(cell)) != len(table):
        warn(
            f"{table.attrs['path']}: ignored the column {name!r}. For a series, every {name} needs "
            "the same rows, each once; leave the missing times blank."
        )
        return table, None
    line = np.argsort(cell).reshape(shape)
    one_epoch = table.iloc[line[0]].reset_index(drop=True)
    if "travel_time_s" not in table:
        return one_epoch, None
    numbers = pd.to_numeric(epochs, errors="coerce")
    coords = {name: np.asarray(epochs, str) if numbers.hasnans else np.asarray(numbers)}
    times = xr.DataArray(table["travel_time_s"].to_numpy()[line], coords, (name, "pair"))
    one_epoch["travel_time_s"] = mean_over_epochs(times, [name]).values
    if "error_s" in table:
        variance = times.copy(data=table["error_s"].to_numpy()[line] ** 2)
        one_epoch["error_s"] = np.sqrt(mean_over_epochs(variance, [name]).values)
    return one_epoch, over_rows(times, [name])


def over_rows(times: xr.DataArray, epochs: list[Hashable]) -> xr.DataArray:
    """Times in seconds over (epochs…, pair), with only the coordinates of the epochs."""
    times = times.transpose(*epochs, ...)
    values = np.reshape(times.values, (*times.shape[: len(epochs)], -1))
    coords = {
        name: coordinate.variable
        for name, coordinate in times.coords.items()
        if coordinate.dims and set(coordinate.dims) <= set(epochs)
    }
    return xr.DataArray(values, coords, (*epochs, "pair"), "travel_time_s", {"units": "s"})


def require_same_epochs(first: xr.DataArray | None, second: xr.DataArray | None) -> None:
    """Refuse to combine two sets unless both are series over the same epochs, or neither is."""
    if first is None and second is None:
        return
    if first is None or second is None:
        raise InputError("Only one of these sets has travel times for several epochs.")
    same = first.dims == second.dims and first.shape[:-1] == second.shape[:-1]
    if not (same and all(first[x].variable.equals(second[x].variable) for x in first.dims[:-1])):
        names = ", ".join(map(str, first.dims[:-1]))
        raise InputError(f"These sets have travel times for different epochs ({names}).")
