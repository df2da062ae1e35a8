"""Measured travel times and their noise, lined up with the rows of a kernel matrix."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import LinAlgError, cholesky, lapack

from ...base.errors import InputError, warn
from ...base.plain_arrays import plain_array
from ...base.units import Array
from ...readers.pair_tables import EPOCH, PLACES, read_travel_times, warn_of_east_and_west
from ...readers.tables import has_header, open_table
from ..times.measurement_sets import TABLES, MeasurementSet
from ..times.pairs import pairs_of
from ..times.row_labels import AVERAGING, described, matching_rows, window_labels
from ..times.series import series_dims
from .bases import SCALARS
from .estimators import Whitened
from .given_noise import noise_of_rows, require_same_making
from .labelled_rows import find_rows, row_table

NOISE_FLOOR = 1e-3
"""The share of each variance that is added to a full covariance when it weights the data.

Close pairs have almost the same noise. Their differences would otherwise count as exact.
"""
_NOT_FINITE = "Travel times must be finite, or NaN for some that are missing."


@dataclass(frozen=True, eq=False)
class GivenTimes:
    """Travel times as a user gave them, each with its row of the matrix.

    rows: the row of the matrix, over (time,).
    positions: where each stood among the `count` that were given.
    values: in seconds, over (time,) or (time, epoch).
    errors: the table's error_s, if it has one.
    states_measurement: whether the table says for every row how it was measured.
    epochs: for a series, booleans over its dimensions that say which epochs have any times.
    """

    rows: Array
    positions: Array
    count: int
    values: Array
    errors: Array | None = None
    states_measurement: bool = False
    epochs: xr.DataArray | None = None


@dataclass(frozen=True, eq=False)
class Observations:
    """The usable travel times, and their errors or covariance."""

    times: GivenTimes
    noise: Array

    @classmethod
    def of(cls, matrix: xr.DataArray, travel_times: Any, noise: Any) -> Observations:
        """See `invert` for the forms that the two may take."""
        described_rows = row_table(matrix)
        times = _without_gaps(_given_times(matrix, described_rows, travel_times))
        used = described_rows.iloc[times.rows].reset_index(drop=True)
        if isinstance(noise, xr.DataArray):
            require_same_making(matrix[times.rows], noise)
        noise = times.errors if noise is None else noise
        found = cls(times, noise_of_rows(noise, used, times.positions, times.count))
        stated = times.states_measurement or used["stated"].all()
        if not stated and matrix.attrs["field"] not in SCALARS:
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
        scaled, times = matrix / self.errors[:, None], (self.times.values.T / self.errors).T
        if self.noise.ndim == 1:
            return Whitened(scaled, times)
        whitening = self._whitening

        def covariance_of(combinations: Array) -> Array:
            of_times = whitening.T @ combinations
            return combinations.T @ combinations - NOISE_FLOOR * (of_times.T @ of_times)

        expected = len(times) - NOISE_FLOOR * float(np.linalg.norm(whitening)) ** 2
        return Whitened(whitening @ scaled, whitening @ times, expected, 0.0, covariance_of)

    def surprises(self, whitened_residuals: Array) -> Array:
        """How far each time lies from what the fit and all other times predict, in its errors.

        That is (C⁻¹r)ᵢ/√(C⁻¹)ᵢᵢ for residuals r of covariance C. With independent noise it is r/σ.
        """
        if self.noise.ndim == 1:
            return whitened_residuals
        whitening = self._whitening
        return (whitened_residuals.T @ whitening / np.linalg.norm(whitening, axis=0)).T

    @cached_property
    def _whitening(self) -> Array:
        """The inverse of the lower Cholesky factor of the correlations, with their floor.

        A matrix that is no covariance is refused.
        """
        correlation = self.noise / self.errors
        correlation /= self.errors[:, None]
        _require_symmetric(correlation)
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
    positions = np.flatnonzero(_complete(rows))
    table = rows.pairs.table().join(rows.labels()).join(rows.columns[[*AVERAGING]])
    table["arc_points"] = np.diff(rows.pairs.starts)
    values = noise_of_rows(noise, table.iloc[positions], positions, len(rows))
    return noise if isinstance(noise, xr.DataArray) or rows.series is not None else values


def _require_symmetric(correlation: Array) -> None:
    """It goes block by block, which needs no second copy of a large matrix."""
    for start in range(0, len(correlation), 512):
        block = slice(start, start + 512)
        if np.abs(correlation[block] - correlation[:, block].T).max() > NOISE_FLOOR:
            raise InputError("The noise covariance is not symmetric.")


def _given_times(matrix: xr.DataArray, described_rows: pd.DataFrame, given: Any) -> GivenTimes:
    if isinstance(given, xr.DataArray) and not _is_table(given):
        return _from_array(matrix, described_rows, given)
    if _has_epochs(given):
        given = MeasurementSet(given)
    if isinstance(given, MeasurementSet):
        times = _from_table(matrix, described_rows, _complete_rows(given))
        if given.series is None:
            return times
        by_epoch, epochs = _by_epoch(given.series)
        return replace(times, values=by_epoch[times.positions], epochs=epochs)
    if isinstance(given, TABLES):
        return _from_table(matrix, described_rows, read_travel_times(given))
    return _from_array(matrix, described_rows, given)


def _has_epochs(given: Any) -> bool:
    """Whether a table or an array of measured times has a column or a dimension of epochs."""
    if isinstance(given, pd.DataFrame | str | Path):
        return has_header(open_table(given), EPOCH, least=1)
    values = given.get("travel_time_s") if isinstance(given, xr.Dataset) else given
    return isinstance(values, xr.DataArray) and bool(series_dims(values))


def _is_table(times: xr.DataArray) -> bool:
    """Whether an array is measured times that name their pairs, rather than numbers by row.

    Arithmetic on a matrix or on its noise leaves their labels on the result.
    """
    if "row_basis" in times.coords or not {"lat_a", "latitude"} & {*times.coords}:
        return False
    return times.name == "travel_time_s" or "pair" not in times.dims


def _complete(rows: MeasurementSet) -> Array:
    """Which rows lack neither time nor error. The gaps of a series are judged later."""
    columns = rows.columns if rows.series is None else rows.columns.drop(columns="travel_time_s")
    return columns.notna().all(axis=1).to_numpy()


def _complete_rows(rows: MeasurementSet) -> pd.DataFrame:
    """The table of the rows that have a time, as `read_travel_times` gives it."""
    if not rows.observed:
        raise InputError("This set has no travel times. Add them with `with_times(…)`.")
    table = rows.table().assign(**rows.columns[[*AVERAGING]])
    complete = _complete(rows)
    if not complete.any():
        raise InputError(_NOT_FINITE)
    table = table[complete]
    table.attrs["missing_rows"] = np.flatnonzero(~complete).tolist()
    return table


def _from_table(
    matrix: xr.DataArray, described_rows: pd.DataFrame, table: pd.DataFrame
) -> GivenTimes:
    return GivenTimes(
        rows=_matched(matrix, described_rows, table),
        positions=table.index.to_numpy(),
        count=len(table) + len(table.attrs["missing_rows"]),
        values=table["travel_time_s"].to_numpy(),
        errors=table["error_s"].to_numpy() if "error_s" in table else None,
        states_measurement="measurement" in table and bool((table["measurement"] != "").all()),
    )


def _from_array(matrix: xr.DataArray, described_rows: pd.DataFrame, given: Any) -> GivenTimes:
    """Numbers in the order of the matrix's rows, unless they carry the labels of other rows."""
    if matrix.attrs.get("east_or_west"):
        warn_of_east_and_west()
    rows = np.arange(len(described_rows))
    if isinstance(given, xr.DataArray) and "pair" in given.dims:
        given = given.transpose(..., "pair")
        if all(name in given.coords for name in PLACES):
            rows = find_rows(described_rows, row_table(given), "The matrix")
    values = plain_array("travel_times", given, "s")
    labelled = isinstance(given, xr.DataArray)
    if values.shape[-1:] != rows.shape or (values.ndim > 2 and not labelled):
        raise InputError(
            f"The matrix has {len(described_rows):,} rows, and the travel times have shape "
            f"{values.shape}. Give one for each row, an array over (epoch, row), or a table that "
            "names its pairs."
        )
    epochs = None
    if values.ndim > 1:
        series = given if labelled else xr.DataArray(values, dims=("epoch", "pair"))
        values, epochs = _by_epoch(series)
    return GivenTimes(rows, np.arange(len(rows)), len(rows), values, epochs=epochs)


def _by_epoch(series: xr.DataArray) -> tuple[Array, xr.DataArray]:
    """Times over (…, row) as numbers over (row, epoch), and which epochs have any."""
    values = plain_array("travel_times", series, "s")
    *dims, along_rows = series.dims
    if taken := {"radius", "latitude", "target", "coefficient", "trade_off"} & {*dims}:
        raise InputError(f"A series cannot lie over {taken.pop()!r}, an axis of the result.")
    coords = {
        name: x.variable for name, x in series.coords.items() if x.dims and along_rows not in x.dims
    }
    observed = ~np.isnan(values).all(axis=-1)
    return values.reshape(-1, values.shape[-1]).T, xr.DataArray(observed, coords, dims)


def _without_gaps(times: GivenTimes) -> GivenTimes:
    """Only the epochs that have times, and the rows that have a time in each of those."""
    values = times.values
    if np.isinf(values).any() or np.isnan(values).all():
        raise InputError(_NOT_FINITE)
    if times.epochs is not None:
        values = values[:, times.epochs.values.ravel()]
    complete = ~np.isnan(values).reshape(len(values), -1).any(axis=1)
    missing = np.count_nonzero(~complete)
    if not complete.any():
        raise InputError(
            "No row has a travel time in every epoch, and a series needs one set of rows. Leave "
            "out the epochs with most gaps, average over longer ones, or invert them one by one."
        )
    if missing and times.epochs is None:
        warn(f"Left out {missing:,} of {times.count:,} travel times, which are missing.")
    elif missing:
        warn(
            f"Left out {missing:,} of {times.count:,} rows, which are missing in some epochs. All "
            "epochs must have the same rows, so that they are averaged alike."
        )
    return replace(
        times,
        rows=times.rows[complete],
        positions=times.positions[complete],
        values=values[complete],
        errors=None if times.errors is None else times.errors[complete],
    )


def _matched(matrix: xr.DataArray, described_rows: pd.DataFrame, table: pd.DataFrame) -> Array:
    """The row of the matrix for each line of a table."""
    if described_rows["arc_deg"].isna().any():
        raise InputError(
            "The matrix has rows that are an `Average`, which a table cannot name. Give the travel "
            "times as an array, in the order of the rows."
        )
    asked = table.assign(arc_points=np.diff(pairs_of(table).starts))
    if "measurement" in asked:
        asked["measurement"] = asked["measurement"].str.lower()
    if "window" in asked:
        asked["window"] = window_labels(asked["window"])
    compared = ["arc_deg", *(x for x in AVERAGING if x in table and x in described_rows)]
    if "arc_points" in described_rows and ("arc_points" in table or "spacing_deg" in table):
        compared.append("arc_points")
    candidates = matching_rows(described_rows, asked, compared)

    absent = [line for line, rows in enumerate(candidates) if not rows]
    if absent:
        stated = asked[list(dict.fromkeys([*table, *compared]))]
        at_place = matching_rows(described_rows, asked.iloc[absent[:1]], labels=False)[0]
        instead = f" The matrix has {described(described_rows, at_place[0])}." if at_place else ""
        raise InputError(
            f"The matrix has no row for {len(absent):,} of the table's {len(table):,} pairs; the "
            f"first has {described(stated, absent[0])}.{instead} Compute a matrix for this table."
        )
    as_long = len(table) + len(table.attrs["missing_rows"]) == len(described_rows)
    if as_long and all(i in rows for i, rows in zip(table.index, candidates, strict=True)):
        return table.index.to_numpy()
    for line, rows in enumerate(candidates):
        if len(rows) > 1 and _differ(matrix.values[rows]):
            raise InputError(
                f"The matrix has {len(rows)} different rows for {described(asked, line)}. Give the "
                "table the columns that tell them apart (measurement, window, filter), or a line "
                "for every row of the matrix in its order, with missing times left blank."
            )
    return np.array([rows[0] for rows in candidates])


def _differ(rows: Array) -> bool:
    """Whether some rows of a matrix differ by more than round-off."""
    return bool(np.ptp(rows, axis=0).max() > 1e-5 * np.abs(rows).max())
