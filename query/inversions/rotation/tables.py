"""The odd a-coefficients of one mode table or several, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ....base.errors import InputError, warn
from ....base.units import Array
from ...modes.mode_comparison import KEYS, chosen_modes
from .conventions import MAX_INDEX, conventions_of_tables, convert_splittings, stated_aspects

TableLike: TypeAlias = pd.DataFrame | str | Path


@dataclass(frozen=True, eq=False)
class Splittings:
    """Odd a-coefficients and their errors, in nHz over (table, j, mode), with NaN where absent.

    `modes` has degree, radial_order and the mean nu_uhz. `stated` holds, for each table, the
    aspects of its convention that the user has named.
    """

    names: list[str]
    stated: list[set[str]]
    modes: pd.DataFrame
    values: Array
    errors: Array

    @property
    def j(self) -> Array:
        """1, 3, 5, …"""
        return 1 + 2 * np.arange(self.values.shape[1])

    @cached_property
    def typical_errors(self) -> Array:
        """The rms over the tables that have a coefficient, over (j, mode).

        They weight every table, since a difference in resolution could pass for a zonal flow.
        """
        return np.asarray(np.sqrt(mean_over_tables(self.errors**2, np.isfinite(self.values))))

    def described(self, table: int, j: int, mode: int) -> str:
        """A coefficient in words, from its three indices."""
        degree, order = self.modes[KEYS].to_numpy()[mode]
        return f"a{self.j[j]} of l = {degree}, n = {order} in {self.names[table]}"


def mean_over_tables(values: Array, present: Array) -> Array:
    """The mean over the tables where a coefficient is `present`, and NaN if it is in none."""
    count = present.sum(axis=0)
    total = np.where(present, values, 0).sum(axis=0)
    return np.asarray(total / np.where(count > 0, count, np.nan))


def comparable(present: Array) -> Array:
    """Of several tables, only what at least two have tells the mean from the change in time."""
    return np.asarray(present & (present.sum(axis=0) >= min(2, len(present))))


def read_splittings(
    given: TableLike | Sequence[TableLike],
    count: int | None,
    degrees: ArrayLike | None,
    band_mhz: ArrayLike | None,
    convention: Any,
) -> Splittings:
    """The coefficients up to a_count, or all, of the modes with these degrees and frequencies."""
    sources = list(given) if isinstance(given, list | tuple) else [given]
    if not sources:
        raise InputError("mode_table is an empty list; give at least one table.")
    tables = []
    for source, words in zip(sources, conventions_of_tables(convention, len(sources)), strict=True):
        table = chosen_modes(source, degrees, band_mhz)
        tables.append(convert_splittings(table, words) if words else table)
    names = _names(tables)
    j = _common_indices(tables, names, count)
    indexed = [_by_mode(table, name) for table, name in zip(tables, names, strict=True)]
    modes = _repeated_modes(indexed, names)
    indexed = [table.reindex(modes) for table in indexed]

    numbers = [_numbers(table, name, j) for table, name in zip(indexed, names, strict=True)]
    values, errors = np.stack(numbers, axis=1)
    described_modes = modes.to_frame(index=False).astype(int)
    described_modes["nu_uhz"] = np.nanmean([table["nu_uhz"] for table in indexed], axis=0)
    return Splittings(names, [stated_aspects(x) for x in tables], described_modes, values, errors)


def _names(tables: list[pd.DataFrame]) -> list[str]:
    names = [Path(x.attrs.get("path", f"table {i + 1}")).name for i, x in enumerate(tables)]
    if len(set(names)) < len(names):
        return [f"{i + 1}: {name}" for i, name in enumerate(names)]
    return names


def _by_mode(table: pd.DataFrame, name: str) -> pd.DataFrame:
    indexed = table.set_index(KEYS)
    twice = indexed.index[indexed.index.duplicated()]
    if len(twice):
        raise InputError(
            f"{name} has l = {twice[0][0]}, n = {twice[0][1]} twice. Give several periods as a "
            "list of tables."
        )
    return indexed


def _repeated_modes(tables: list[pd.DataFrame], names: list[str]) -> pd.Index:
    """The modes of one table, or those that at least two of several have."""
    if len(tables) == 1:
        return tables[0].index
    every = tables[0].index.append([table.index for table in tables[1:]])
    modes = every[every.duplicated(keep=False)].unique()
    for table, name in zip(tables, names, strict=True):
        shared = np.count_nonzero(table.index.isin(modes))
        if shared == 0:
            raise InputError(
                f"No mode is in all of the tables, and {name} shares none with any other. Invert "
                "them one by one."
            )
        if shared < len(table) / 2:
            warn(
                f"{name} shares only {shared:,} of its {len(table):,} modes with other tables; the "
                "rest are not used."
            )
    return modes


def _common_indices(tables: list[pd.DataFrame], names: list[str], count: int | None) -> Array:
    """The odd j that every table has, up to `count`."""
    lasts = [_last_index(table, name, count) for table, name in zip(tables, names, strict=True)]
    if max(lasts) > min(lasts):
        warn(f"{names[np.argmin(lasts)]} ends at a{min(lasts)}, so no table is used beyond that.")
    return np.arange(1, min(lasts) + 1, 2)


def _last_index(table: pd.DataFrame, name: str, count: int | None) -> int:
    held = [j for j in range(1, MAX_INDEX + 1, 2) if f"a{j}_nhz" in table]
    if count is not None and held and count > held[-1] + 1:
        raise InputError(f"count = {count}, but the odd coefficients of {name} end at a{held[-1]}.")
    last = held[-1] if held else 1
    if count is not None:
        last = min(last, count if count % 2 else count - 1)
    needed = [f"a{j}{end}" for j in range(1, last + 1, 2) for end in ("_nhz", "_error_nhz")]
    absent = [column for column in needed if column not in table]
    if absent:
        raise InputError(
            f"{name} has no column {absent[0]}. The rotation rate needs the odd a-coefficients and "
            "their errors, in nHz: a1_nhz, a1_error_nhz, a3_nhz, a3_error_nhz and so on."
        )
    return last


def _numbers(table: pd.DataFrame, name: str, j: Array) -> Array:
    """Values and errors over (j, mode). The pipelines write 0 ± 0 for what they did not fit."""
    try:
        values = table[[f"a{x}_nhz" for x in j]].to_numpy(float, na_value=np.nan).T
        errors = table[[f"a{x}_error_nhz" for x in j]].to_numpy(float, na_value=np.nan).T
    except (TypeError, ValueError):
        raise InputError(
            f"The a-coefficients of {name} and their errors must be numbers."
        ) from None
    absent = np.isnan(values) | ((values == 0) & (errors == 0))
    absent |= j[:, None] > 2 * table.index.get_level_values("degree").to_numpy()
    bad = ~absent & ~(np.isfinite(values + errors) & (errors > 0))
    if bad.any():
        k, row = np.argwhere(bad)[0]
        raise InputError(
            f"{name} has a{j[k]} = {values[k, row]:g} ± {errors[k, row]:g} nHz for l = "
            f"{table.index[row][0]}, n = {table.index[row][1]}. An error must be above zero; write "
            "0 ± 0 for a coefficient that was not fitted."
        )
    return np.where(absent, np.nan, [values, errors])
