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
from ...readers.tables import has_header, open_table, read_numbers, read_table
from ..times.measurement_sets import TABLES, MeasurementSet
from ..times.pairs import pairs_of
from ..times.row_labels import (
    AVERAGING,
    LABELS,
    contradicts,
    described,
    matching_rows,
    place_keys,
    window_labels,
)
from .bases import SCALARS
from .estimators import Whitened
from .labelled_rows import SEVERAL, redescribed, row_table

NOISE_FLOOR = 1e-3
"""The share of each variance that is added to a full covariance when it weights the data.

Close pairs have almost the same noise. Their differences would otherwise count as exact.
"""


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
        own, table = row_table(matrix), _as_table(travel_times)
        if table is None:
            rows, times, missing = _in_order(travel_times, len(matrix))
            places, stated = rows, False
        else:
            rows, times = _matched(matrix, own, table), table["travel_time_s"].to_numpy()
            places, missing = table.index.to_numpy(), len(table.attrs["missing_rows"])
            stated = "measurement" in table and (table["measurement"] != "").all()
            noise = table.get("error_s") if noise is None else noise
        found = cls(rows, times, _lined_up(noise, places, missing), missing)
        if isinstance(noise, xr.DataArray):
            _require_same_rows(matrix[rows], noise, places)
        if not (stated or own["stated"].iloc[rows].all()) and matrix.attrs["field"] not in SCALARS:
            warn(
                "Nothing states how these travel times were measured, so they are taken as 'plus', "
                "from a to b. If they are differences, the flow comes out twice too large. Give "
                "measurement=… (--measurement) for the matrix, or the table a column `measurement`."
            )
        return found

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


def checked_noise(noise: Any, rows: MeasurementSet) -> Any:
    """Refuse, before a matrix is computed, noise that `invert` would refuse for a set."""
    if noise is None and "error_s" in rows.columns:
        return None
    places = np.flatnonzero(rows.columns.notna().all(axis=1))
    return _lined_up(noise, places, len(rows) - len(places))


def _as_table(travel_times: Any) -> pd.DataFrame | None:
    """The complete rows of travel times that name their pairs; None for plain numbers."""
    if isinstance(travel_times, MeasurementSet):
        if not travel_times.observed:
            raise InputError("This set has no travel times. Add them with `with_times(…)`.")
        table = travel_times.table().assign(**travel_times.columns[[*AVERAGING]])
        complete = travel_times.columns.notna().all(axis=1)
        if not complete.any() or np.isinf(table["travel_time_s"]).any():
            raise InputError("Travel times must be finite, or NaN for some that are missing.")
        table = table[complete]
        table.attrs["missing_rows"] = np.flatnonzero(~complete).tolist()
        return table
    if isinstance(travel_times, xr.DataArray):
        # Arithmetic on a matrix leaves its labels on the result, which is then in its order.
        if "row_basis" in travel_times.coords or not {"lat_a", "latitude"} & {*travel_times.coords}:
            return None
        if travel_times.dims == ("pair",) and travel_times.name != "travel_time_s":
            return None
    return read_travel_times(travel_times) if isinstance(travel_times, TABLES) else None


def _in_order(given: Any, count: int) -> tuple[Array, Array, int]:
    """The rows that have a time, those times, and how many are missing."""
    times = _numbers("travel_times", given)
    if times.shape != (count,):
        raise InputError(
            f"The matrix has {count:,} rows, and the travel times have shape {times.shape}. Give "
            "one for each row, or a table that names its pairs."
        )
    rows = np.flatnonzero(~np.isnan(times))
    if not len(rows) or np.isinf(times).any():
        raise InputError("Travel times must be finite, or NaN for some that are missing.")
    if missing := count - len(rows):
        warn(f"Left out {missing:,} of {count:,} travel times, which are missing.")
    return rows, times[rows], missing


def _require_same_rows(used: xr.DataArray, noise: xr.DataArray, places: Array) -> None:
    """Refuse noise whose labels show that it was computed for other travel times."""
    for key in (*LABELS, "observable"):
        mine, theirs = (x.attrs.get(key, SEVERAL) for x in (redescribed(used), noise))
        joined = f"row_{key}" in noise.coords and len(set(noise[f"row_{key}"].values)) > 1
        if mine != theirs and SEVERAL not in (mine, theirs) and not joined:
            raise InputError(f"The noise has {key} = {theirs!r}, and the matrix {mine!r}.")
    if not all(name in noise.coords for name in PLACES):
        return
    own, other = row_table(used), row_table(noise)
    other = other if len(other) == len(own) else other.iloc[places]
    numbers = [x for x in ("arc_deg", "arc_points", *AVERAGING) if x in own and x in other]
    wrong = (place_keys(own, numbers) != place_keys(other, numbers)).any(axis=1)
    for key in {*LABELS} & {*own} & {*other}:
        wrong |= [contradicts(key, *x) for x in zip(own[key], other[key], strict=True)]
    if wrong.any():
        raise InputError(
            "The noise is for other measurements than the travel times, or in other order: it has "
            f"{described(other, wrong.argmax())} where they have {described(own, wrong.argmax())}."
        )


def _numbers(name: str, given: Any) -> Array:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers or a file, not {given!r:.80}.") from None


def _matched(matrix: xr.DataArray, own: pd.DataFrame, table: pd.DataFrame) -> Array:
    """The row of the matrix for each line of a table."""
    if own["arc_deg"].isna().any():
        raise InputError(
            "The matrix has rows that are an `Average`, which a table cannot name. Give the travel "
            "times as an array, in the order of the rows."
        )
    asked = table.assign(arc_points=np.diff(pairs_of(table).starts))
    if "measurement" in asked:
        asked["measurement"] = asked["measurement"].str.lower()
    if "window" in asked:
        asked["window"] = window_labels(asked["window"])
    same = ["arc_deg", *(x for x in AVERAGING if x in table and x in own)]
    same += ["arc_points"] * bool("arc_points" in own and {"arc_points", "spacing_deg"} & {*table})
    found = matching_rows(own, asked, same)
    if absent := [i for i, rows in enumerate(found) if not rows]:
        near = matching_rows(own, asked.iloc[absent[:1]], labels=False)[0]
        other = f" The matrix has {described(own, near[0])}." if near else ""
        raise InputError(
            f"The matrix has no row for {len(absent):,} of the table's {len(found):,} pairs; the "
            f"first has {described(asked[[*dict.fromkeys([*table, *same])]], absent[0])}.{other} "
            "Compute a matrix for this table."
        )
    in_place = len(table) + len(table.attrs["missing_rows"]) == len(own)
    if in_place and all(i in rows for i, rows in zip(table.index, found, strict=True)):
        return table.index.to_numpy()
    values = matrix.values
    for line, rows in enumerate(found):
        if len(rows) > 1 and np.ptp(values[rows], axis=0).max() > 1e-5 * np.abs(values[rows]).max():
            raise InputError(
                f"The matrix has {len(rows)} different rows for {described(asked, line)}. Give the "
                "table the columns that tell them apart (measurement, window, filter), or a line "
                "for every row of the matrix in its order, with missing times left blank."
            )
    return np.array([rows[0] for rows in found])


def _lined_up(noise: Any, places: Array, missing: int) -> Array:
    """Errors or a covariance for the usable rows, given for those or for all rows."""
    if noise is None:
        raise InputError(
            "An inversion needs the noise: a column error_s, errors or a covariance as `noise` "
            "(--noise), or the run's own from `noise_covariance` (--days)."
        )
    if isinstance(noise, str | Path):
        lines = open_table(noise)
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
