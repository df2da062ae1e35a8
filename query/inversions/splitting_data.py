"""Tables of a-coefficients as equations for the rotation rate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import qr

from ...base.errors import InputError, warn
from ...base.units import Array
from ..modes.mode_comparison import KEYS, chosen_modes
from .estimators import Whitened

TableLike: TypeAlias = pd.DataFrame | str | Path
MAX_INDEX = 119


@dataclass(frozen=True, eq=False)
class Splittings:
    """The odd a-coefficients that some tables share, in nHz over (table, j, mode); NaN if absent.

    `modes` has degree, radial_order and the mean nu_uhz.
    """

    names: list[str]
    modes: pd.DataFrame
    values: Array
    errors: Array

    @property
    def j(self) -> Array:
        """1, 3, 5, …"""
        return 1 + 2 * np.arange(self.values.shape[1])

    @cached_property
    def shared(self) -> Array:
        """Whether every table has it, over (j, mode)."""
        return np.asarray(np.isfinite(self.values).all(axis=0))

    @cached_property
    def typical_errors(self) -> Array:
        """The rms over the tables. One set of weights gives all of them the same resolution."""
        return np.asarray(np.sqrt((self.errors**2).mean(axis=0)))


def read_splittings(
    given: TableLike | Sequence[TableLike],
    count: int | None,
    degrees: ArrayLike | None,
    band_mhz: ArrayLike | None,
) -> Splittings:
    """The coefficients up to a_count, or all, of the modes with these degrees and frequencies."""
    sources = list(given) if isinstance(given, list | tuple) else [given]
    if not sources:
        raise InputError("mode_table is an empty list; give at least one table.")
    tables = [chosen_modes(x, degrees, band_mhz) for x in sources]
    names = [Path(x.attrs.get("path", f"table {i + 1}")).name for i, x in enumerate(tables)]
    if len(set(names)) < len(names):
        names = [f"{i + 1}: {name}" for i, name in enumerate(names)]
    lasts = [_last_index(table, name, count) for table, name in zip(tables, names, strict=True)]
    j = np.arange(1, min(lasts) + 1, 2)
    if max(lasts) > j[-1]:
        warn(f"{names[np.argmin(lasts)]} ends at a{j[-1]}, so no table is used beyond that.")
    indexed = [table.set_index(KEYS) for table in tables]
    for table, name in zip(indexed, names, strict=True):
        if len(twice := table.index[table.index.duplicated()]):
            raise InputError(
                f"{name} has l = {twice[0][0]}, n = {twice[0][1]} twice. Give several periods as "
                "a list of tables."
            )
    common = reduce(pd.Index.intersection, (x.index for x in indexed))
    if common.empty:
        raise InputError(f"No mode is in all of {', '.join(names)}. Invert them one by one.")
    if len(common) < (most := max(map(len, tables))) / 2:
        warn(f"The tables share only {len(common):,} of up to {most:,} modes; no others are used.")
    indexed = [x.loc[common] for x in indexed]
    values, errors = np.stack([_numbers(*x, j) for x in zip(indexed, names, strict=True)], axis=1)
    modes = common.to_frame(index=False).astype(int)
    modes["nu_uhz"] = np.mean([x["nu_uhz"] for x in indexed], axis=0)
    return Splittings(names, modes, values, errors)


def _last_index(table: pd.DataFrame, name: str, count: int | None) -> int:
    held = [j for j in range(1, MAX_INDEX + 1, 2) if f"a{j}_nhz" in table]
    if count is not None and held and count > held[-1] + 1:
        raise InputError(f"count = {count}, but the odd coefficients of {name} end at a{held[-1]}.")
    last = held[-1] if held else 1
    last = last if count is None else min(last, count - 1 + count % 2)
    needed = [f"a{j}{end}" for j in range(1, last + 1, 2) for end in ("_nhz", "_error_nhz")]
    if absent := [column for column in needed if column not in table]:
        raise InputError(
            f"{name} has no column {absent[0]}. The rotation rate needs the odd a-coefficients and "
            "their errors, in nHz: a1_nhz, a1_error_nhz, a3_nhz, a3_error_nhz and so on."
        )
    return last


def _numbers(table: pd.DataFrame, name: str, j: Array) -> Array:
    """Values and errors over (j, mode). The pipelines write 0 ± 0 for what they did not fit."""
    try:
        values, errors = (
            table[[f"a{x}{end}" for x in j]].to_numpy(float).T for end in ("_nhz", "_error_nhz")
        )
    except (TypeError, ValueError):
        raise InputError(
            f"The a-coefficients of {name} and their errors must be numbers."
        ) from None
    absent = np.isnan(values) | ((values == 0) & (errors == 0))
    absent |= j[:, None] > 2 * table.index.get_level_values("degree").to_numpy()
    if (bad := ~absent & ~(np.isfinite(values + errors) & (errors > 0))).any():
        k, row = np.argwhere(bad)[0]
        raise InputError(
            f"{name} has a{j[k]} = {values[k, row]:g} ± {errors[k, row]:g} nHz for l = "
            f"{table.index[row][0]}, n = {table.index[row][1]}. An error must be above zero; write "
            "0 ± 0 for a coefficient that was not fitted."
        )
    return np.where(absent, np.nan, [values, errors])


class SplittingEquations:
    """The equations of the `used` coefficients, reduced to as many as there are unknowns.

    a_j sees only the harmonic L = j of the basis. So the `kernels`, over (j, mode, spline), are
    the blocks of the matrix, and each is reduced alone by a QR factorisation.
    """

    def __init__(self, kernels: Array, errors: Array, used: Array) -> None:
        self.used, self.weights = used, np.where(used, 1 / errors, 0)
        factors = [
            qr(block[rows] * weights[rows, None], mode="economic", check_finite=False)
            for block, weights, rows in zip(kernels, self.weights, used, strict=True)
        ]
        self.rotations = [q for q, _ in factors]
        ends = np.cumsum([0, *(len(r) for _, r in factors)])
        self.blocks = [slice(*pair) for pair in pairwise(ends)]
        matrix = np.zeros((ends[-1], kernels.shape[2], len(kernels)))
        for k, (_, r) in enumerate(factors):
            matrix[self.blocks[k], :, k] = r
        self.matrix = matrix.reshape(len(matrix), -1)

    def whitened(self, values: Array, variances: Array | None = None) -> Whitened:
        """For values over (j, mode), whose variances may differ from the squared errors."""
        scaled = [x[rows] for x, rows in zip(values * self.weights, self.used, strict=True)]
        data = np.concatenate([x @ q for x, q in zip(scaled, self.rotations, strict=True)])
        rest = max(sum(x @ x for x in scaled) - data @ data, 0.0)
        if variances is None:
            return Whitened(self.matrix, data, self.used.sum(), rest)
        noise, shares = np.zeros((len(data),) * 2), variances * self.weights**2
        for block, q, share, rows in zip(
            self.blocks, self.rotations, shares, self.used, strict=True
        ):
            noise[block, block] = (q.T * share[rows]) @ q
        return Whitened(self.matrix, data, self.used.sum(), rest, lambda u: u.T @ noise @ u)
