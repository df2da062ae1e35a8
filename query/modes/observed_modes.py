"""Observed frequencies paired with a model's modes, for the fits that change the model."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...base.errors import InputError, warn
from ...base.units import Array
from ...physics.model import StellarModel
from .mode_comparison import KEYS, modes_of_table
from .mode_sets import Eigenmodes, all_structure_kernels

SAME_STAR = 0.02
"""The model's frequencies may be off by this share of them, in the median."""
SAME_MODE = 0.03
"""A mode that is off by more than this share has probably been given the wrong radial order."""


@dataclass(frozen=True, eq=False)
class PairedModes:
    """The rows of a table that a model has a mode for.

    table: those rows.
    modes: the model's modes.
    places: for each row, the place of its mode in `modes`.
    """

    table: pd.DataFrame
    modes: Eigenmodes
    places: Array

    @classmethod
    def of(
        cls, star: StellarModel, table: pd.DataFrame, atmosphere: str, gravity: str
    ) -> PairedModes:
        """Find the model's mode for each row. Rows without one are left out."""
        modes = modes_of_table(star, table, atmosphere, gravity)
        places = modes.places_of(table)
        return cls(table[places >= 0], modes, places[places >= 0])

    @property
    def observed_uhz(self) -> Array:
        """The table's frequencies."""
        return self.table["nu_uhz"].to_numpy(float)

    @property
    def model_uhz(self) -> Array:
        """The model's frequencies."""
        return np.asarray(self.modes.nu_uhz[self.places])

    def kernels(self) -> tuple[Array, Array, Array]:
        """Radii, their weights dr, and K_c and K_ρ there over (kernel, row, radius)."""
        r, dr, kernels = all_structure_kernels(self.modes)
        return r, dr, kernels[:, self.places]

    def name_of(self, row: int) -> str:
        """A row in words, such as "l = 85, n = 8"."""
        return _mode_name(self.table, row)


def table_name(table: pd.DataFrame) -> str:
    """The name of the file that a table came from."""
    return Path(table.attrs.get("path", "the table")).name


def p_modes(table: pd.DataFrame, fewest: int, purpose: str) -> pd.DataFrame:
    """The rows of p modes, checked. The f modes hardly feel the sound speed, and are left out."""
    rows = table[table["radial_order"] > 0].reset_index(drop=True)
    if len(rows) < fewest:
        raise InputError(
            f"{purpose} needs at least {fewest} p modes, but {table_name(table)} has {len(rows)} "
            "among the chosen degrees and frequencies."
        )
    nu = pd.to_numeric(rows["nu_uhz"], errors="coerce").to_numpy(float)
    faults = {
        "has no frequency above zero": ~(np.isfinite(nu) & (nu > 0)),
        "is listed twice": rows.duplicated(KEYS).to_numpy(),
    }
    for fault, found in faults.items():
        if found.any():
            mode = _mode_name(rows, int(np.argmax(found)))
            raise InputError(f"{table_name(table)}: the mode {mode} {fault}.")
    return rows


def trusted_pairs(
    star: StellarModel, table: pd.DataFrame, atmosphere: str, gravity: str
) -> PairedModes:
    """`PairedModes.of`, refused for another star, and without modes that seem mislabelled."""
    pairs, name = PairedModes.of(star, table, atmosphere, gravity), table_name(table)
    offset = pairs.model_uhz / pairs.observed_uhz - 1
    typical = np.median(offset)
    if abs(typical) > SAME_STAR:
        raise InputError(
            f"The frequencies of {star.name} differ from those of {name} by {typical:+.1%}, which "
            "is too much for a small correction. Give a model of the same star (--model), and "
            "check the radial orders."
        )
    lacking = table.drop(pairs.table.index)
    if len(lacking):
        warn(
            f"{star.name} ({atmosphere} top) does not trap {len(lacking):,} of the modes of "
            f"{name}, such as {_mode_name(lacking, 0)}. They are not used."
        )
    far = np.abs(offset) > SAME_MODE
    if far.all():
        raise InputError(f"No mode of {name} is within {SAME_MODE:.0%} of that of {star.name}.")
    if far.any():
        warn(
            f"{far.sum():,} of the modes of {name}, such as {pairs.name_of(int(np.argmax(far)))}, "
            f"are more than {SAME_MODE:.0%} from the model's frequency, and are not used. Are "
            "their radial orders right?"
        )
    return PairedModes(pairs.table[~far], pairs.modes, pairs.places[~far])


def _mode_name(table: pd.DataFrame, row: int) -> str:
    degree, radial_order = table[KEYS].to_numpy(int)[row]
    return f"l = {degree}, n = {radial_order}"
