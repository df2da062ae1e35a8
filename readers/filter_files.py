"""Reading a filter from a table."""

from pathlib import Path

from ..base.errors import InputError
from ..physics.filters import TableFilter
from .tables import read_table

COLUMNS = {
    "degree": ("l", "ell"),
    "frequency_mhz": ("frequency", "nu", "nu_mhz"),
    "value": ("filter", "amplitude", "f"),
}
UNITS = {"frequency_mhz": {"mHz": 1.0, "µHz": 1e-3, "Hz": 1e3}}


def load_filter(path: str | Path) -> TableFilter:
    """Columns degree, frequency_mhz and value, with a row for every point of a grid."""
    table = read_table(path, COLUMNS, units=UNITS)
    if table.duplicated(["degree", "frequency_mhz"]).any():
        raise InputError(f"{path} gives some (degree, frequency_mhz) more than once.")
    grid = table.pivot(index="degree", columns="frequency_mhz", values="value")
    if missing := int(grid.isna().to_numpy().sum()):
        raise InputError(
            f"{path} is not a full grid: {missing} of its {grid.shape[0]} degrees × "
            f"{grid.shape[1]} frequencies have no value."
        )
    return TableFilter(grid.index.to_numpy(), grid.columns.to_numpy(), grid.to_numpy())
