"""Reading a filter from a table."""

from __future__ import annotations

from pathlib import Path

from ..base.errors import InputError
from ..physics.filters import TableFilter
from .table_columns import report_assumed_unit, report_unused
from .table_headers import Weak
from .tables import read_table

COLUMNS = {
    "degree": ("l", "ell"),
    "frequency_mhz": ("frequency", "nu"),
    "value": ("filter", "amplitude", Weak("f")),
}
UNITS = {"frequency_mhz": {"mHz": 1.0, "µHz": 1e-3, "Hz": 1e3}}


def load_filter(path: str | Path) -> TableFilter:
    """A filter from its values on a grid of degrees and frequencies.

    path: a table with the columns degree, frequency_mhz and value and a row for every point of the
        grid, or a FITS, HDF5, NetCDF or .npz file with the grid and its axes

    Returns a `TableFilter`.
    """
    table = read_table(path, COLUMNS, units=UNITS)
    report_unused(table)
    report_assumed_unit(table, "frequency_mhz", "mHz", (0.1, 100))
    if table.duplicated(["degree", "frequency_mhz"]).any():
        raise InputError(f"{path} gives some (degree, frequency_mhz) more than once.")
    grid = table.pivot(index="degree", columns="frequency_mhz", values="value")
    if missing := int(grid.isna().to_numpy().sum()):
        raise InputError(
            f"{path} is not a full grid: {missing} of its {grid.shape[0]} degrees × "
            f"{grid.shape[1]} frequencies have no value."
        )
    return TableFilter(grid.index.to_numpy(), grid.columns.to_numpy(), grid.to_numpy())
