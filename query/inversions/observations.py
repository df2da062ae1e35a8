"""Measured travel times and their noise, lined up with the rows of a kernel matrix."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import LinAlgError, cholesky, lapack

from ...base.errors import InputError, warn
from ...base.units import Array
from ...readers.pair_tables import ERROR, PLACES, UNITS, read_travel_times
from ...readers.tables import has_header, read_lines, read_numbers, read_table
from ..times.pairs import as_pairs
from .estimators import Whitened

NOISE_FLOOR = 1e-3
"""The share of each variance that is added to a full covariance when it weights the data.

Close pairs have almost the same noise. Their differences would otherwise count as exact.
"""
SAME_PLACE = 6
"""The decimals to which a table's points must equal those of the matrix."""


@dataclass(frozen=True, eq=False)
class Observations:
    """The usable travel times, their `rows` in the matrix, and their errors or covariance."""

    rows: Array
    times: Array
    noise: Array
    missing: int

    @classmethod
    def of(cls, matrix: xr.DataArray, travel_times: Any, noise: Any) -> "Observations":
        """See `invert` for the forms that the two may take."""
        found = cls._gathered(matrix, travel_times, noise)
        if isinstance(noise, xr.DataArray):
            _require_same_rows(matrix, found.rows, noise)
        return found

    @classmethod
    def _gathered(cls, matrix: xr.DataArray, travel_times: Any, noise: Any) -> "Observations":
        if isinstance(travel_times, pd.DataFrame | str | Path):
            table = read_travel_times(travel_times)
            rows, times = _matched(matrix, table), table["travel_time_s"].to_numpy()
            return cls(rows, times, lined_up_noise(noise, table), len(table.attrs["missing_rows"]))
        times = _numbers("travel_times", travel_times)
        if times.shape != (len(matrix),):
            raise InputError(
                f"The matrix has {len(matrix):,} rows, and the travel times have shape "
                f"{times.shape}. Give one for each row, or a table that names its pairs."
            )
        rows = np.flatnonzero(~np.isnan(times))
        if not len(rows) or np.isinf(times).any():
            raise InputError("Travel times must be finite, or NaN for some that are missing.")
        if missing := len(times) - len(rows):
            warn(f"Left out {missing:,} of {len(times):,} travel times, which are missing.")
        return cls(rows, times[rows], _lined_up(noise, rows, missing), missing)

    @property
    def errors(self) -> Array:
        """The standard deviations in seconds."""
        return self.noise if self.noise.ndim == 1 else np.sqrt(np.diag(self.noise))

    def equations(self, matrix: Array) -> Whitened:
        """The rows of a matrix and the times, combined so that their noise is white.

        The floor makes the expected χ² of close pairs less than their count. The covariance that
        is propagated is the true one, without the floor.
        """
        scaled, times = matrix / self.errors[:, None], self.times / self.errors
        if self.noise.ndim == 1:
            return Whitened(scaled, times)
        inverse = self._inverse_root

        def covariance_of(combinations: Array) -> Array:
            back = inverse.T @ combinations
            return combinations.T @ combinations - NOISE_FLOOR * (back.T @ back)

        count = len(times) - NOISE_FLOOR * float(np.linalg.norm(inverse)) ** 2
        return Whitened(inverse @ scaled, inverse @ times, count, covariance_of=covariance_of)

    @cached_property
    def _inverse_root(self) -> Array:
        correlation = self.noise / self.errors
        correlation /= self.errors[:, None]
        for start in range(0, len(correlation), 512):
            block = slice(start, start + 512)
            if np.abs(correlation[block] - correlation[:, block].T).max() > NOISE_FLOOR:
                raise InputError("The noise covariance is not symmetric.")
        correlation[np.diag_indices_from(correlation)] += NOISE_FLOOR
        try:
            root = cholesky(correlation.T, lower=True, overwrite_a=True)
        except LinAlgError:
            raise InputError(
                "The noise covariance is not positive semi-definite: some combination of the "
                "travel times would have a negative variance."
            ) from None
        return lapack.dtrtri(root, lower=True, overwrite_c=True)[0]


def lined_up_noise(noise: Any, table: pd.DataFrame) -> Array:
    """Errors or a covariance for the rows of `read_travel_times`; by default its error_s."""
    noise = table.get("error_s") if noise is None else noise
    return _lined_up(noise, table.index.to_numpy(), len(table.attrs["missing_rows"]))


def _require_same_rows(matrix: xr.DataArray, rows: Array, noise: xr.DataArray) -> None:
    """Refuse noise whose labels show that it was computed for other travel times."""
    for key in ("measurement", "window", "filter"):
        if noise.attrs.get(key, matrix.attrs[key]) != matrix.attrs[key]:
            raise InputError(
                f"The noise has {key} = {noise.attrs[key]!r}, and the matrix {matrix.attrs[key]!r}."
            )
    if len(noise) == len(rows) and all(name in noise.coords for name in PLACES):
        apart = max(np.abs(matrix[x].values[rows] - noise[x].values).max() for x in PLACES)
        if apart > 2 * 10.0**-SAME_PLACE:
            raise InputError(
                "The noise is for other pairs than the travel times, or in other order."
            )


def _numbers(name: str, given: Any) -> Array:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers or a file, not {given!r:.80}.") from None


def _matched(matrix: xr.DataArray, table: pd.DataFrame) -> Array:
    """The row of the matrix for each line of a table."""
    names = [*PLACES, "arc_deg"]
    own = np.column_stack([matrix[name] for name in names]).round(SAME_PLACE)
    asked = as_pairs(table).table()[names].to_numpy().round(SAME_PLACE)
    if np.isnan(own[:, -1]).any():
        raise InputError(
            "The matrix has rows that are an `Average`, which a table cannot name. Give the travel "
            "times as an array, in the order of the rows."
        )
    if own.shape == asked.shape and np.abs(own - asked).max() < 2 * 10.0**-SAME_PLACE:
        return np.arange(len(own))
    known = {tuple(place): row for row, place in enumerate(own.tolist())}
    rows = np.array([known.get(tuple(place), -1) for place in asked.tolist()])
    if len(absent := np.flatnonzero(rows < 0)):
        first = ", ".join(f"{x} = {y:.10g}" for x, y in zip(names, asked[absent[0]], strict=True))
        raise InputError(
            f"The matrix has no row for {len(absent):,} of the table's {len(rows):,} pairs; the "
            f"first has {first}. Compute a matrix for this table."
        )
    return rows


def _lined_up(noise: Any, places: Array, missing: int) -> Array:
    """Errors or a covariance for the usable rows, given for those or for all rows."""
    if noise is None:
        raise InputError(
            "An inversion needs the noise: a column error_s, errors or a covariance as `noise` "
            "(--noise), or the run's own from `noise_covariance` (--days)."
        )
    if isinstance(noise, str | Path):
        lines = read_lines(noise)
        if has_header(lines, ERROR, UNITS, least=1):
            table = read_table(lines, ERROR, allow_missing=bool(missing), units=UNITS)
        else:
            table = read_numbers(lines, allow_missing=bool(missing))
        values = table.to_numpy()[:, 0] if table.shape[1] == 1 else table.to_numpy()
    else:
        values = _numbers("noise", noise)
    count = len(places)
    values = values if values.ndim else np.full(count, values)
    if values.shape not in [(size,) * n for size in (count, count + missing) for n in (1, 2)]:
        raise InputError(
            f"The noise has shape {values.shape}. For {count + missing:,} travel times it must be "
            "one error, an error for each, or a square covariance."
        )
    if len(values) > count:
        values = values[np.ix_(*[places] * values.ndim)]
    diagonal = values if values.ndim == 1 else np.diag(values)
    if not (np.isfinite(values).all() and (diagonal > 0).all()):
        raise InputError("The noise must be finite, and each error or variance above zero.")
    return values
