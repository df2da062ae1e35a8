"""Tables of modes: those of the HMI and MDI pipelines, and any with named columns."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ..base.errors import InputError, warn
from .formats.contents import Contents
from .formats.opening import file_content
from .mode_lists import (
    gyre_summary,
    plain_list,
    read_adipls_summary,
    read_basta_xml,
    with_error_column,
)
from .multiplet_rows import fit_multiplets
from .table_columns import (
    BARE_ERRORS,
    error_labels,
    report_assumed_unit,
    report_unused,
    require_both_units,
    set_aside,
    states_unit,
)
from .table_headers import ANY_UNIT, Exact, Vocabulary, Weak
from .tables import (
    Table,
    TableInput,
    has_header,
    open_table,
    read_numbers,
    read_table,
    require_values,
)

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
_FREQUENCIES = ["nu", "ν", "frequency", "freq"]
_REQUIRED = {
    "degree": ["l", "ell", "angular_degree", "harmonic_degree", Weak("deg")],
    "radial_order": ["n", Exact("n_pg"), *map(Weak, ["order", "n_p", "enn"])],
    "nu_uhz": [*_FREQUENCIES, *map(Exact, ["Re(freq)", "nu_nl"]), *map(Weak, ["f", "v", "nu_obs"])],
}
_LOWEST_UHZ, _HIGHEST_UHZ = 10.0, 1e5
_DIMENSIONLESS_SPACING = 3.0
_DWARF_SPACINGS_UHZ = (20.0, 500.0)
_LOWEST_RING_DEGREE = 50
"""Ring diagrams fit a wavenumber, and so give degrees that are not whole, all far above this."""
_WIDEST_PLAIN_LIST = 8
_GYRE_EXTRAS = "(re|im)?(omega|freq)|frequnits|[mrl]star"


def _error_names(*stems: str) -> list[str]:
    usual = [f"{stem}_{word}" for stem in stems for word in ("error", "err")]
    return [*error_labels(*stems), *usual, *(Weak(f"d{stem}") for stem in stems)]


_INDICES = range(1, max(COEFFICIENT_COUNTS) + 1)
_BARE_ERRORS = [*BARE_ERRORS, *map(Weak, ["error", "err", "sigma", "σ", "uncertainty"])]
_OPTIONAL: dict[str, Sequence[str]] = {
    "nu_error_uhz": [*_error_names(*_FREQUENCIES, "f", "v"), *_BARE_ERRORS],
    "azimuthal_order": [Weak("m"), Weak("emm")],
    "amplitude": ["amp"],
    "width_uhz": ["width", "fwhm", Weak("linewidth")],
    "width_error_uhz": _error_names("width", "fwhm", "linewidth"),
    "inertia": [Exact("E_norm")],
    **{f"a{j}_nhz": [f"a{j}"] for j in _INDICES},
    **{f"a{j}_error_nhz": _error_names(f"a{j}") for j in _INDICES},
}
_HERTZ = {
    "nHz": 1e-9,
    "µHz": 1e-6,
    "mHz": 1e-3,
    "Hz": 1.0,
    "c/d": 1 / 86400,
    "cycles/day": 1 / 86400,
}
_UNITS = {
    name: {unit: size / _HERTZ[own] for unit, size in _HERTZ.items()}
    for name in _REQUIRED | _OPTIONAL
    for ending, own in (("_uhz", "µHz"), ("_nhz", "nHz"))
    if name.endswith(ending)
} | {"amplitude": ANY_UNIT, "inertia": ANY_UNIT}


def load_mode_table(path: TableInput) -> pd.DataFrame:
    """One row for each multiplet of a table of observed or computed modes.

    path: an HMI or MDI table with 6, 18 or 36 a-coefficients; a list from GYRE, ADIPLS or BASTA;
        any table or DataFrame that names l, n and the frequency; or a plain list of those three

    Returns a DataFrame with degree, radial_order and nu_uhz and, if the table has them,
    nu_error_uhz, amplitude, width_uhz (the full width at half maximum), width_error_uhz, inertia,
    a1_nhz, … and a1_error_nhz, …. The pipelines write zero, with zero error, for a coefficient that
    they did not fit. f modes have radial_order 0. g modes are left out with a warning, and counted
    in `attrs["g_modes"]`. A list with a row for each order m is fitted, multiplet by multiplet.
    The degrees are integers, unless they are a ring diagram's. The inertia is GYRE's E_norm. A gap
    in the frequencies leaves its row out, with a warning, and any other gap is NaN.
    """
    table, unit_is_stated = _read(path)
    place = table.attrs["path"]
    _require_quantum_numbers(table)
    table = _with_frequencies(table)
    g_modes, table = int((table["radial_order"] < 0).sum()), table[table["radial_order"] >= 0]
    if table.empty:
        instead = ", only g modes (n < 0)" if g_modes else ""
        raise InputError(f"{place} has no p or f modes{instead}.")
    _check_microhertz(table, unit_is_stated)
    for name in table.filter(regex="error|width"):
        require_values(table, name, ~(table[name] < 0), "it cannot be negative.")
    if "azimuthal_order" in table:
        table = fit_multiplets(table)
    first = ~table.duplicated(["degree", "radial_order"])
    rule = "an earlier row has this degree and radial order too."
    require_values(table, "degree", first, rule)
    modes = table.astype({"radial_order": int}).reset_index(drop=True)
    if (modes["degree"] % 1 == 0).all():
        modes = modes.astype({"degree": int})
    modes.attrs = {
        "path": path.attrs.get("path", place) if isinstance(path, pd.DataFrame) else place
    }
    if g_modes:
        modes.attrs["g_modes"] = g_modes
        warn(
            f"{place}: left out {g_modes:,} of {g_modes + len(modes):,} modes, as g modes (n < 0)."
        )
    return modes


def _require_quantum_numbers(table: pd.DataFrame) -> None:
    degree, order = table["degree"], table["radial_order"]
    valid = degree.between(0, 1e6) & ((degree % 1 == 0) | (degree > _LOWEST_RING_DEGREE))
    require_values(table, "degree", valid, "it must be a whole number, zero or more.")
    valid = order.between(-1e6, 1e6) & (order % 1 == 0)
    require_values(table, "radial_order", valid, "it must be a whole number.")


def _with_frequencies(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that have a frequency."""
    gaps, place = table.index[table["nu_uhz"].isna()], table.attrs["path"]
    if len(gaps) and len(gaps) == len(table):
        raise InputError(f"{place}: every frequency is missing.")
    if len(gaps):
        warn(
            f"{place}: left out {len(gaps):,} of {len(table):,} modes, whose frequency is missing "
            f"(the first in {table.index.name} {gaps[0]})."
        )
    return table[table["nu_uhz"].notna()]


def _read(source: TableInput) -> tuple[pd.DataFrame, bool]:
    """The columns by name, and whether the unit of the frequencies is known."""
    if not isinstance(source, str | Path):
        return _named_table(open_table(source))
    content = file_content(source)
    for reader in (read_adipls_summary, read_basta_xml):
        if (listed := reader(content, source)) is not None:
            return _named_table(listed, str(source))
    opened = with_error_column(open_table(source, content))
    if summary := gyre_summary(opened):
        rows, unit_uhz = summary
        table = _named_table(rows)[0]
        return table.assign(nu_uhz=table["nu_uhz"] * unit_uhz), True
    if has_header(opened, _REQUIRED | _OPTIONAL, _UNITS):
        return _named_table(opened)
    if isinstance(opened, Contents) and len(next(iter(opened.groups.values()), ())) > 1:
        return _named_table(opened)
    table = read_numbers(opened)
    if 3 <= table.shape[1] <= _WIDEST_PLAIN_LIST:
        return plain_list(table), False
    return _pipeline_table(table), True


def _named_table(source: Table, path: str | None = None) -> tuple[pd.DataFrame, bool]:
    """The modes of a table with a header, and whether the frequencies state their unit."""
    table = read_table(source, _REQUIRED, _OPTIONAL, allow_missing=True, units=_UNITS)
    table.attrs["path"] = path or table.attrs["path"]
    if "nu_error_uhz" in table and not _is_error_of_frequency(table):
        set_aside(table, "nu_error_uhz")
    if "azimuthal_order" in table and not _has_row_for_each_order(table):
        set_aside(table, "azimuthal_order")
    require_both_units(table, "nu_uhz", "nu_error_uhz", "µHz")
    require_both_units(table, "width_uhz", "width_error_uhz", "µHz")
    for j in _INDICES:
        require_both_units(table, f"a{j}_nhz", f"a{j}_error_nhz", "nHz")
    advice = "Those that are read are l, n, nu, nu_error, width, width_error, amplitude, a1, …."
    nodes = "|n[pg]" if table.attrs["columns"]["radial_order"] == "n_pg" else ""
    report_unused(table, advice, _GYRE_EXTRAS + nodes)
    report_assumed_unit(table, "a1_nhz", "nHz", (10, 1e5))
    report_assumed_unit(table, "width_uhz", "µHz", (0.01, 500))
    return table, states_unit(table, "nu_uhz")


def _has_row_for_each_order(table: pd.DataFrame) -> bool:
    """A column m may also be a mass, or say no more than that each mode has m = 0."""
    orders = table["azimuthal_order"]
    has_coefficients = any(f"a{j}_nhz" in table for j in _INDICES)
    return bool(orders.any() and (orders % 1 == 0).all() and not has_coefficients)


def _is_error_of_frequency(table: pd.DataFrame) -> bool:
    """A bare "error" may belong to another column, "sigma" may be ω, and "dnu" may be Δν."""
    labels, columns = table.attrs["labels"], table.attrs["columns"]
    label = columns["nu_error_uhz"]
    vocabulary = Vocabulary({"nu_error_uhz": _OPTIONAL["nu_error_uhz"]}, _UNITS)
    if not vocabulary.is_weak(label):
        return True
    position = labels.index(label)
    after_frequency = labels.index(columns["nu_uhz"]) < position
    follows = after_frequency and labels[position - 1] in [columns[name] for name in _REQUIRED]
    if not follows and Vocabulary({"nu_error_uhz": _BARE_ERRORS}, _UNITS).identify(label):
        return False
    error = table["nu_error_uhz"]
    if not states_unit(table, "nu_error_uhz"):
        error = error * table.attrs["factors"].get("nu_uhz", 1)
    return bool((error / table["nu_uhz"]).median() < 0.01)


def _check_microhertz(table: pd.DataFrame, unit_is_stated: bool) -> None:
    """ν/(n + 1 + √l) is near the large separation: 135 µHz in the Sun, and 1.4 if dimensionless."""
    plausible = table["nu_uhz"].between(_LOWEST_UHZ, _HIGHEST_UHZ)
    rule = 'give frequencies in µHz, or state their unit, as in "nu (mHz)".'
    require_values(table, "nu_uhz", plausible, rule)
    spacing = (table["nu_uhz"] / (table["radial_order"] + 1 + table["degree"] ** 0.5)).median()
    low, high = _DWARF_SPACINGS_UHZ
    if unit_is_stated or low <= spacing <= high:
        return
    doubt = "They may be in another unit"
    if spacing < _DIMENSIONLESS_SPACING:
        doubt = "They look dimensionless"
    elif spacing < low:
        doubt = "They may be in cycles a day"
    warn(
        f"{table.attrs['path']}: the frequencies state no unit, so µHz was assumed. They rise by "
        f"about {spacing:.3g} from one radial order to the next, and the Sun's by 135. {doubt}. If "
        "they are in µHz, label the column nu_uhz."
    )


def _pipeline_table(table: pd.DataFrame) -> pd.DataFrame:
    """Name the columns of an HMI or MDI table. Their number tells how many a_j it has."""
    widths = {_LEADING + 2 * count: count for count in COEFFICIENT_COUNTS}
    width = table.shape[1]
    if width not in widths:
        raise InputError(
            f"{table.attrs['path']} has {width} columns, but HMI and MDI mode tables have "
            f"{', '.join(map(str, widths))}"
            f"{' (two more suggest an asymmetric fit)' if width - 2 in widths else ''}. Add a "
            "header that names the columns: degree, radial_order, nu_uhz and, if it has them, "
            "nu_error_uhz, width_uhz, a1_nhz, a1_error_nhz and so on."
        )
    indices = range(1, widths[width] + 1)
    coefficients = [f"a{j}{ending}" for ending in ("_nhz", "_error_nhz") for j in indices]
    positions = _POSITIONS | {name: _LEADING + i for i, name in enumerate(coefficients)}
    return table.iloc[:, list(positions.values())].set_axis(list(positions), axis=1)
