"""The noise that a user gives, as errors or a covariance for the rows that are inverted."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...base.errors import InputError, warn
from ...base.plain_arrays import plain_array
from ...base.units import Array
from ...readers.pair_columns import LATITUDES
from ...readers.pair_tables import ERROR, PLACES, UNITS, read_pairs
from ...readers.result_files import load
from ...readers.tables import has_header, open_table, read_numbers, read_table
from ..times.row_labels import LABELS
from .labelled_rows import SEVERAL, find_rows, redescribed, row_table

RESULT_ENDINGS = (".nc", ".h5", ".hdf5", ".fits", ".ecsv")


def noise_of_rows(noise: Any, used: pd.DataFrame, positions: Array, count: int) -> Array:
    """Errors in s over (row,), or a covariance in s² over (row, row), for the rows `used`.

    Noise that names its rows may have any others, in any order. Bare numbers are in the order of
    the travel times: for all `count` that were given, or only for the used ones, at `positions`.
    """
    if noise is None:
        raise InputError(
            "An inversion needs the noise: a column error_s, errors or a covariance as `noise` "
            "(--noise), or the run's own from `noise_covariance` (--days)."
        )
    named_rows = None
    if isinstance(noise, str | Path):
        noise, named_rows = _from_file(noise, used, gaps=count > len(used))
    dimensions = plain_array("noise", noise).ndim
    values = plain_array("noise", noise, "s2" if dimensions == 2 else "s")
    if _is_labelled(noise) and values.shape in [(len(values),), (len(values),) * 2]:
        values = _selected(values, _labelled_rows(noise, used, positions, count))
    elif named_rows is not None:
        values = values[named_rows]
    else:
        values = _in_order(values, positions, count)
    variances = values if values.ndim == 1 else np.diag(values)
    if not (np.isfinite(values).all() and (variances > 0).all()):
        raise InputError(
            "The noise must be finite, and each error or variance above zero. Where an error is "
            "missing or masked, mask the travel time too."
        )
    return values


def require_same_making(used: xr.DataArray, noise: xr.DataArray) -> None:
    """Refuse noise whose attributes show another way of measuring than the matrix's rows have."""
    matrix_attrs = redescribed(used).attrs
    for key in (*LABELS, "observable"):
        of_matrix, of_noise = matrix_attrs.get(key, SEVERAL), noise.attrs.get(key, SEVERAL)
        if f"row_{key}" in noise.coords and len(set(noise[f"row_{key}"].values)) > 1:
            continue
        if of_matrix != of_noise and SEVERAL not in (of_matrix, of_noise):
            raise InputError(f"The noise has {key} = {of_noise!r}, and the matrix {of_matrix!r}.")


def _is_labelled(noise: Any) -> bool:
    if not isinstance(noise, xr.DataArray):
        return False
    return all(name in noise.coords and noise[name].dims == ("pair",) for name in PLACES)


def _labelled_rows(noise: xr.DataArray, used: pd.DataFrame, positions: Array, count: int) -> Array:
    """The row of the noise for each used row."""
    known = row_table(noise)
    expected = positions if len(known) == count else None
    rows = find_rows(known, used, "The noise", expected)
    if noise.ndim == 2 and len(np.unique(rows)) < len(rows):
        raise InputError(
            "Some rows have several travel times, and the covariance has them once. Give times of "
            "several epochs as a series, or average them."
        )
    return rows


def _selected(values: Array, rows: Array) -> Array:
    if np.array_equal(rows, np.arange(len(values))):
        return values
    return values[rows] if values.ndim == 1 else values[np.ix_(rows, rows)]


def _in_order(values: Array, positions: Array, count: int) -> Array:
    used = len(positions)
    if values.ndim == 0:
        return np.full(used, values)
    if values.shape in [(used,), (used, used)]:
        return values
    if values.shape in [(count,), (count, count)]:
        return _selected(values, positions)
    raise InputError(
        f"The noise has shape {values.shape}. For {count:,} travel times it must be one error, an "
        "error for each, or a square covariance. The result of `noise_covariance` can be given "
        "whole, for any of its rows."
    )


def _from_file(path: str | Path, used: pd.DataFrame, gaps: bool) -> tuple[Any, Array | None]:
    """The file's noise and, if it is a table that names its pairs, its line for each used row."""
    if Path(path).suffix.lower() in RESULT_ENDINGS and _is_labelled(saved := load(path)):
        return saved, None
    opened = open_table(path)
    if not has_header(opened, ERROR, UNITS, least=1):
        numbers = read_numbers(opened, allow_missing=gaps).to_numpy()
        return (numbers[:, 0] if numbers.shape[1] == 1 else numbers), None
    errors = read_table(opened, ERROR, allow_missing=gaps, units=UNITS)["error_s"].to_numpy()
    if not has_header(opened, LATITUDES, least=1):
        return errors, None
    try:
        pairs = read_pairs(path).filter([*PLACES, *LABELS]).reset_index(drop=True)
        return errors, find_rows(pairs, used, str(path))
    except InputError as error:
        warn(f"{error} Its errors are taken in the order of the travel times.")
        return errors, None
