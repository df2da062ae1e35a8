"""The mode lists of other programs: GYRE, ADIPLS, BASTA, and plain lists with no header."""

import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from tomso.adipls import ADIPLSGrandSummary, cs_floats

from ..base.errors import InputError, warn
from ..base.units import Array
from .formats.contents import Contents
from .numerals import parse_numbers
from .table_cells import Lines, split_line
from .tables import Table

_GRAND_RECORD, _SHORT_RECORD = 400, 56
_SIGN = r" *(±|\+/-) *"
_PLUS_MINUS = rf"(\d){_SIGN}(\d)"
_LAST_LABEL = re.compile(r"(?i)\b((nu|ν|freq|frequency)\s*([(\[][^()\[\]]*[)\]])?)\s*$")
_LARGEST_INERTIA = 1e-5
_FROM_ADIPLS_INERTIA = 4 * np.pi
"""ADIPLS leaves the 4π of the integral over the sphere out of the inertia. GYRE and we keep it."""
_GYRE_UNITS = {"UHZ": 1.0, "HZ": 1e6, "RAD_PER_SEC": 5e5 / np.pi, "CYC_PER_DAY": 1e6 / 86400}
"""µHz in each."""
_G_CGS = 6.674e-8


def read_adipls_summary(content: bytes, path: str | Path) -> pd.DataFrame | None:
    """ADIPLS's grand summary: a Fortran record of 50 numbers for each mode."""
    for order in "<>":
        if content.startswith(struct.pack(f"{order}i", _SHORT_RECORD)):
            raise InputError(
                f"{path} looks like ADIPLS's short summary, which is not read. Give the grand "
                "summary (agsm), or convert this to text with set-obs.d."
            )
        if content.startswith(struct.pack(f"{order}i", _GRAND_RECORD)):
            break
    else:
        return None
    fields = np.dtype(cs_floats).newbyteorder(order)
    record = np.dtype([("head", f"{order}i4"), ("cs", fields), ("tail", f"{order}i4")])
    records = np.frombuffer(content, record, len(content) // record.itemsize)
    if len(content) % record.itemsize or (records["tail"] != _GRAND_RECORD).any():
        raise InputError(f"{path} is an ADIPLS grand summary, but is truncated or damaged.")
    modes = ADIPLSGrandSummary(records["cs"])
    with np.errstate(all="ignore"):
        inertia = _FROM_ADIPLS_INERTIA * modes.E
        columns = {"l": modes.l, "n": modes.n, "nu_uhz": 1e6 * modes.nu, "inertia": inertia}
    return pd.DataFrame({name: x.astype(float) for name, x in columns.items()})


def read_basta_xml(content: bytes, path: str | Path) -> pd.DataFrame | None:
    """BASTA's XML: an element for each mode, with its order, degree and frequency."""
    if not re.match(rb"\s*(<\?xml[^>]*>\s*)?<frequencies\b", content):
        return None
    try:
        rows = []
        for mode in ElementTree.fromstring(content).iter("mode"):
            own = {element.tag: element.attrib for element in mode}
            nu, unit = own["frequency"], own["frequency"].get("unit", "uHz")
            row = {"l": own["degree"]["value"], "n": own["order"]["value"]}
            row |= {
                f"nu_{key} ({unit})".replace("_value", ""): x
                for key, x in nu.items()
                if key != "unit"
            }
            rows.append({name: float(x) for name, x in row.items()})
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise InputError(f"{path} starts as BASTA's XML, but cannot be read: {error!r}.") from None
    return pd.DataFrame(rows)


def gyre_summary(source: Table) -> tuple[Table, float] | None:
    """GYRE's summary as a plain table, and the µHz in its unit of frequency; else None."""
    if isinstance(source, pd.DataFrame):
        return None
    found = _gyre_text(source) if isinstance(source, Lines) else _gyre_hdf5(source)
    if found is None:
        return None
    rows, items = found
    return rows, _gyre_unit_uhz(items, rows.path)


def _gyre_hdf5(source: Contents) -> tuple[Contents, dict[str, list[Any]]] | None:
    """The table with real frequencies, and the values of each item by its name in GYRE's text."""
    root = source.groups.get("")
    if root is None or "freq" not in root or root["freq"].dtype.kind != "c":
        return None
    items = {str(name): np.ravel(x).tolist() for name, x in {**root.attrs, **root}.items()}
    for name in {"freq", "omega"} & set(items):
        items[f"Re({name})"] = np.real(items[name]).tolist()
    return Contents(source.path, {"": root.assign(freq=root["freq"].real)}), items


def _gyre_text(source: Lines) -> tuple[Lines, dict[str, list[Any]]] | None:
    """The rows of the modes, and the first value of each item.

    The modes follow a block of scalars. A line that counts the columns stands above each header.
    """
    head = source.rows(limit=7)
    cells = [split_line(text, " ") for text in head]
    items: dict[str, list[Any]] = {}
    for i, (numbers, labels, first) in enumerate(zip(cells, cells[1:], cells[2:], strict=False)):
        if numbers != [str(k + 1) for k in range(len(labels))] or len(first) != len(labels):
            continue
        items |= {label: [x] for label, x in zip(labels, first, strict=True)}
        if "Re(freq)" in labels:
            return source.rows(after=head.number[i]), items
        if "Re(omega)" in labels:
            raise InputError(
                f"{source.path} has only GYRE's dimensionless omega. Add freq to "
                "summary_item_list, and set freq_units = 'UHZ'."
            )
    return None


def _gyre_unit_uhz(items: dict[str, list[Any]], path: str | Path) -> float:
    """The unit that freq_units states, or else that omega, M and R imply, or else µHz."""
    advice = "Set freq_units = 'UHZ', and add freq_units to summary_item_list."
    if "freq_units" in items:
        stated = {str(x).strip().upper() for x in items["freq_units"]}
        if len(stated) > 1 or not stated <= set(_GYRE_UNITS):
            raise InputError(
                f"{path}: GYRE's freq_units is not one of {', '.join(_GYRE_UNITS)}, so the "
                "frequencies may be dimensionless. Set freq_units = 'UHZ'."
            )
        return _GYRE_UNITS[stated.pop()]
    firsts = [str(items.get(x, [""])[0]) for x in ("Re(freq)", "Re(omega)", "M_star", "R_star")]
    freq, omega, mass, radius = parse_numbers(pa.array(firsts))
    if freq == omega:
        raise InputError(f"{path}: freq equals omega, so it is dimensionless. {advice}")
    with np.errstate(all="ignore"):
        implied = 1e6 * omega * np.sqrt(_G_CGS * mass / radius**3) / (2 * np.pi * freq)
    for factor in _GYRE_UNITS.values():
        if abs(implied / factor - 1) < 0.01:
            return factor
    if np.isfinite(implied):
        raise InputError(f"{path}: by omega, freq is in none of {', '.join(_GYRE_UNITS)}. {advice}")
    warn(
        f"{path} does not state GYRE's freq_units, so µHz was assumed. Its first frequency is "
        f"{freq:.5g}; in cycles a day, that would be {freq * _GYRE_UNITS['CYC_PER_DAY']:.5g} µHz, "
        f"and GYRE's default is dimensionless. {advice}"
    )
    return 1.0


def with_error_column(source: Table) -> Table:
    """Make "2900.0 ± 0.1" two columns, if the header has the sign too, or the frequency last."""
    if not isinstance(source, Lines):
        return source
    marked = pc.match_substring_regex(source.text, _PLUS_MINUS).to_numpy(zero_copy_only=False)
    if not (marked & ~source.is_comment).any():
        return source
    first = int((marked & ~source.is_comment).argmax())
    texts = list(source)
    separator = next((x for x in ";\t|," if x in texts[first]), " ")
    texts[first:] = [re.sub(_PLUS_MINUS, rf"\1{separator}\3", text) for text in texts[first:]]
    if first and re.search(_SIGN, texts[first - 1]):
        texts[first - 1] = re.sub(_SIGN, separator, texts[first - 1])
    elif first and (last := _LAST_LABEL.search(texts[first - 1])):
        # Two spaces part labels that have single ones within them.
        gap = "  " if separator == " " else separator
        texts[first - 1] = f"{texts[first - 1].rstrip()}{gap}e_{last[1]}"
    return replace(source, text=pa.array(texts, source.text.type))


def plain_list(table: pd.DataFrame) -> pd.DataFrame:
    """Name the columns of a list with no header: l and n in either order, ν, and perhaps more.

    A fourth column is the inertia if it is tiny, as in ADIPLS's lists, and otherwise the error.
    """
    path = table.attrs["path"]
    first, second, nu = table.to_numpy()[:, :3].T
    n_is_first = _is_radial_order(first, second, nu)
    n_is_second = _is_radial_order(second, first, nu)
    if n_is_first == n_is_second or (np.append(first, second) % 1 != 0).any():
        raise InputError(
            f"{path} has no header, and its values do not show which columns are l, n and the "
            "frequency. Put a line such as 'l n nu error' above the rows."
        )
    names = ["radial_order", "degree"] if n_is_first else ["degree", "radial_order"]
    names.append("nu_uhz")
    if table.shape[1] > 3 and (size := table["4"].median()) > 0 and size < 0.01 * np.median(nu):
        names.append("inertia" if size < _LARGEST_INERTIA else "nu_error_uhz")
    reading = ", ".join(names)
    advice = "A header line would settle it."
    modes = table.iloc[:, : len(names)].set_axis(names, axis=1)
    if "inertia" in modes:
        modes["inertia"] *= _FROM_ADIPLS_INERTIA
        advice = f"The inertia was taken to be ADIPLS's, and multiplied by 4π. {advice}"
    if table.shape[1] > len(names):
        reading += f", and the other {table.shape[1] - len(names)} ignored"
    warn(
        f"{path} has no header, so µHz was assumed, and its columns were taken to be {reading}. "
        + advice
    )
    return modes


def _is_radial_order(order: Array, degree: Array, nu: Array) -> bool:
    """Whether ν rises with `order` as it does with n: faster than with l, and as n + l/2 + 3/2."""
    if degree.min() < 0 or order.min() < 0:
        return bool(degree.min() >= 0)
    design = np.column_stack([order - order.mean(), degree - degree.mean()])
    (by_order, by_degree), _, rank, _ = np.linalg.lstsq(design, nu - nu.mean())
    if rank == 2:
        return bool(by_order > 1.3 * abs(by_degree))
    expected = np.median(nu / (order + degree / 2 + 1.5))
    return bool(np.ptp(degree) == 0 and 0.8 * expected < by_order < 1.25 * expected)
