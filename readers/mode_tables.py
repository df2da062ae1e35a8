"""Observed mode parameters, as the HMI and MDI global pipelines publish them."""

from pathlib import Path

import pandas as pd

from ..base.errors import InputError
from .table_cells import Lines
from .tables import has_header, read_lines, read_numbers, read_table, require_values

COEFFICIENT_COUNTS = (6, 18, 36)

# Before the a-coefficients and their errors stand l, n, five fitted parameters (frequency,
# amplitude, width, background and one more) and the errors of those five.
_LEADING = 12
_POSITIONS = {
    "degree": 0,
    "radial_order": 1,
    "nu_uhz": 2,
    "nu_error_uhz": 7,
    "amplitude": 3,
    "width_uhz": 4,
    "width_error_uhz": 9,
}
_REQUIRED = {
    "degree": ["l", "ell"],
    "radial_order": ["n"],
    "nu_uhz": ["nu", "ν", "frequency", "freq"],
}
_LOWEST_UHZ, _HIGHEST_UHZ = 10.0, 1e5


def _error_names(*stems: str) -> list[str]:
    forms = ("{}_error", "{}_err", "e_{}", "sigma_{}", "d{}")
    return [form.format(stem) for stem in stems for form in forms]


_INDICES = range(1, max(COEFFICIENT_COUNTS) + 1)
_OPTIONAL = {
    "nu_error_uhz": _error_names("nu", "frequency", "freq"),
    "amplitude": ["amp"],
    "width_uhz": ["width", "fwhm"],
    "width_error_uhz": _error_names("width", "fwhm"),
    **{f"a{j}_nhz": [f"a{j}"] for j in _INDICES},
    **{f"a{j}_error_nhz": _error_names(f"a{j}") for j in _INDICES},
}
_HERTZ = {"nHz": 1e-9, "µHz": 1e-6, "mHz": 1e-3, "Hz": 1.0}
_UNITS = {
    name: {unit: size / _HERTZ[own] for unit, size in _HERTZ.items()}
    for name in _REQUIRED | _OPTIONAL
    for ending, own in (("_uhz", "µHz"), ("_nhz", "nHz"))
    if name.endswith(ending)
}


def load_mode_table(path: str | Path) -> pd.DataFrame:
    """One row for each multiplet of an HMI or MDI table with 6, 18 or 36 a-coefficients.

    The columns are degree, radial_order, nu_uhz, nu_error_uhz, amplitude, width_uhz (the full
    width at half maximum), width_error_uhz, a1_nhz, … and a1_error_nhz, …. The pipelines write
    zero, with zero error, for a coefficient that they did not fit. A table whose header names its
    columns is read by those names instead, and needs only the first three.
    """
    lines = read_lines(path)
    if has_header(lines, _REQUIRED | _OPTIONAL, _UNITS):
        table = read_table(lines, _REQUIRED, _OPTIONAL, units=_UNITS)
    else:
        table = _pipeline_table(lines)
    for name in ("degree", "radial_order"):
        whole = (table[name] % 1 == 0) & table[name].between(0, 1e6)
        require_values(table, name, whole, "it must be a whole number, zero or more.")
    plausible = table["nu_uhz"].between(_LOWEST_UHZ, _HIGHEST_UHZ)
    require_values(table, "nu_uhz", plausible, "give frequencies in µHz, not in Hz, mHz or nHz.")
    for name in table.filter(regex="error|width"):
        require_values(table, name, table[name] >= 0, "it cannot be negative.")
    first = ~table.duplicated(["degree", "radial_order"])
    require_values(table, "degree", first, "an earlier row has this degree and radial order too.")
    modes = table.astype({"degree": int, "radial_order": int}).reset_index(drop=True)
    modes.attrs = {"path": str(path)}
    return modes


def _pipeline_table(lines: Lines) -> pd.DataFrame:
    table = read_numbers(lines)
    widths = {_LEADING + 2 * count: count for count in COEFFICIENT_COUNTS}
    width = table.shape[1]
    if width not in widths:
        raise InputError(
            f"{lines.path} has {width} columns, but HMI and MDI mode tables have "
            f"{', '.join(map(str, widths))}"
            f"{' (two more suggest an asymmetric fit)' if width - 2 in widths else ''}. Add a "
            "header that names the columns: degree, radial_order, nu_uhz and, if it has them, "
            "nu_error_uhz, width_uhz, a1_nhz, a1_error_nhz and so on."
        )
    indices = range(1, widths[width] + 1)
    coefficients = [f"a{j}{ending}" for ending in ("_nhz", "_error_nhz") for j in indices]
    positions = _POSITIONS | {name: _LEADING + i for i, name in enumerate(coefficients)}
    return table.iloc[:, list(positions.values())].set_axis(list(positions), axis=1)
