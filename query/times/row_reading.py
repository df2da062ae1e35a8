"""The geometry and the columns of a set of measurements, from whatever the user gave."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...base.errors import InputError
from ...base.plain_arrays import plain_array
from ...base.units import Array
from ...physics.filters import FilterLike
from ...readers.pair_tables import read_pairs
from .pairs import Pairs, as_pairs, pairs_of
from .row_labels import AVERAGING, LABELS
from .series import split_series, split_table

TABLES = (pd.DataFrame, xr.DataArray, xr.Dataset, str, Path)
OBSERVED = ("travel_time_s", "error_s")
_UNITS = dict.fromkeys(OBSERVED, "s") | dict.fromkeys(
    ("arc_deg", "spacing_deg", "strip_deg"), "deg"
)


@dataclass(frozen=True, eq=False)
class ReadRows:
    """What a `MeasurementSet` holds, before its arguments are applied."""

    pairs: Pairs
    columns: pd.DataFrame
    filters: dict[str, FilterLike] = field(default_factory=dict)
    series: xr.DataArray | None = None

    def without_times(self) -> "ReadRows":
        """The same rows, as if they had not been observed."""
        return ReadRows(self.pairs, self.columns[[*LABELS, *AVERAGING]], self.filters)

    def with_arcs(self, arcs: dict[str, Any]) -> "ReadRows":
        """The rows as means over arcs, given the arguments arc_deg or spacing_deg."""
        table = self.pairs.table()
        if table["arc_deg"].isna().any():
            raise InputError(f"An `Average` has its own pairs, so it cannot take {min(arcs)}.")
        pairs = pairs_of(_with_arguments(table, arcs))
        return replace(self, pairs=replace(pairs, east_or_west=self.pairs.east_or_west))


def read_rows(rows: Any, times: bool, towards: str | None, arcs: dict[str, Any]) -> ReadRows:
    """Read a table, a list of pairs, or rows that were read before.

    Observed times are kept only with `times`. `arcs` holds the arguments arc_deg and spacing_deg,
    as far as they were given.
    """
    if isinstance(rows, TABLES):
        one_epoch, series = split_series(rows)
        table = read_pairs(one_epoch, times=times, towards=towards).reset_index(drop=True)
        if series is None:
            table, series = split_table(table)
        pairs = pairs_of(_with_arguments(table, arcs))
        return ReadRows(pairs, _columns_of(table), series=series if times else None)
    if towards is not None:
        raise InputError("towards is for a table over (latitude, distance_deg).")
    if not isinstance(rows, ReadRows):
        pairs = as_pairs(rows)
        rows = ReadRows(pairs, _columns_of(pd.DataFrame(index=range(len(pairs)))))
    if not times:
        rows = rows.without_times()
    return rows.with_arcs(arcs) if arcs else rows


def numbers_by_row(name: str, given: Any, count: int) -> Array:
    """One number for each row, from one for all or one for each."""
    values = plain_array(name, given, _UNITS.get(name))
    if values.shape not in ((), (1,), (count,)):
        raise InputError(
            f"{name} must be a number, or one for each of the {count:,} rows, not {given!r:.60}."
        )
    return np.broadcast_to(values, count)


def merged(name: str, own: Any, given: Any) -> Array:
    """An argument's numbers, which must not contradict those that the rows have."""
    values = numbers_by_row(name, given, len(own))
    own = np.nan_to_num(np.asarray(own, dtype=float))
    if not (np.isfinite(values) & (values >= 0) & (values <= 360)).all():
        raise InputError(f"{name} = {given!r:.60} must be from 0 to 360.")
    if (clash := (own != 0) & (own != values)).any():
        raise InputError(
            f"The rows have {name} = {own[clash][0]:g}, and the argument says "
            f"{values[clash][0]:g}. Leave out one of the two."
        )
    return values


def _with_arguments(table: pd.DataFrame, arguments: dict[str, Any]) -> pd.DataFrame:
    for name, given in arguments.items():
        table[name] = merged(name, table.get(name, np.zeros(len(table))), given)
    return table


def _columns_of(table: pd.DataFrame) -> pd.DataFrame:
    """`LABELS` and `AVERAGING`, with defaults where the table is silent, and any of `OBSERVED`."""
    columns = {}
    for name, default in (dict.fromkeys(LABELS, "") | AVERAGING).items():
        columns[name] = table[name].fillna(default) if name in table else default
    for name in OBSERVED:
        if name in table:
            columns[name] = table[name]
    return pd.DataFrame(columns, table.index)
