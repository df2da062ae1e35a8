"""ECSV, astropy's CSV with units and attributes in its header."""

import io
import re
import warnings
from typing import Any

import numpy as np
import xarray as xr

from ...base.errors import warn
from ...base.units import Array
from .contents import KEY, Groups, native, variable_of
from .flat import from_layout, is_table, layout_of, main_variable, table_variables
from .json_values import from_json, to_json
from .request import Request
from .unit_names import standard_unit

MARK = "# %ECSV"

_LONGEST_SHOWN = 400
"""Attributes with fewer characters are repeated in the header as plain text, for other programs."""
_COMMENT = re.compile(r"\s*#")


def read_ecsv(text: str, request: Request) -> Groups:
    """The file's one table, or the result that was saved in it if its rows still fit that."""
    lines = re.split(r"\r*\n|\r", text)
    start = next((i for i, line in enumerate(lines) if not _COMMENT.match(line)), len(lines))
    header, body = lines[:start], lines[start:]
    table = _parsed(lines)
    if KEY in table.meta and (flat := _own(table)) is not None:
        return {"": flat}
    comments = [line for line in body if _COMMENT.match(line)]
    if comments and KEY in table.meta:
        # A label that starts with # may have been written without quotes.
        try:
            flat = _own(_parsed([*header, *map(_with_hash_quoted, body)]))
        except ValueError:
            flat = None
        if flat is not None:
            return {"": flat}
    if comments and table.columns[0].dtype.kind in "UO":
        warn(
            f"{request.path}: took {len(comments):,} of the lines among its rows for comments, "
            f"such as {comments[0]!r:.60}. If they are rows, put their first cell in quotes."
        )
    return {"": columns_of(table)}


def columns_of(table: Any) -> xr.Dataset:
    """The columns of an astropy table, with their units."""
    variables = {}
    for name, column in table.columns.items():
        unit = getattr(column, "unit", None)
        variables[name] = variable_of(column, {} if unit is None else {"units": str(unit)})
    return xr.Dataset(variables)


def write_ecsv(flat: xr.Dataset) -> bytes:
    """A row for each point of the main variable. Variables over other axes go in the header.

    `flat` is a result as `flatten` gives it.
    """
    from astropy.table import Table

    main = main_variable(flat)
    sizes = {} if main is None else dict(flat[main].sizes)
    table, escaped = Table(), []
    for name in _column_names(flat, sizes):
        variable = flat.variables[name]
        if variable.dtype.kind in "UO" and any(map(_needs_escapes, variable.values.flat)):
            words = np.array([_escaped(word) for word in variable.values.flat])
            variable = xr.Variable(variable.dims, words.reshape(variable.shape), variable.attrs)
            escaped.append(name)
        table[name] = _column(variable, sizes)
    # One attribute is always `flatten`'s description. A DataArray's own are on its variable.
    has_own_attrs = len(flat.attrs) > 1
    attrs = flat.attrs if main is None or has_own_attrs else flat[main].attrs
    table.meta |= {k: x for k, x in attrs.items() if isinstance(x, str) and len(x) < _LONGEST_SHOWN}
    layout = layout_of(flat, table.colnames) | {"rows": list(sizes), "escaped": escaped}
    table.meta[KEY] = to_json(layout)
    buffer = io.StringIO()
    table.write(buffer, format="ascii.ecsv", delimiter=",")
    lines = buffer.getvalue().removesuffix("\n").split("\n")
    start = len(lines) - len(table) - 1
    header, names_and_rows = lines[:start], lines[start:]
    return "\n".join([*header, *map(_with_hash_quoted, names_and_rows), ""]).encode()


def _column_names(flat: xr.Dataset, sizes: dict[Any, int]) -> list[str]:
    """The variables that have a value in each row, but for an index that only counts the rows."""
    names = []
    for name in [*flat.coords, *(table_variables(flat) or flat.data_vars)]:
        variable = flat.variables[name]
        is_count = is_table(flat) and name == "index" and _counts_rows(variable.values)
        # Where there are no rows, a variable with fewer axes would lose its values.
        is_lost = 0 in sizes.values() and variable.ndim < len(sizes)
        if set(variable.dims) <= set(sizes) and not is_count and not is_lost:
            names.append(str(name))
    return names


def _column(variable: xr.Variable, sizes: dict[Any, int]) -> Any:
    from astropy.table import Column

    values = variable.set_dims(sizes).transpose(*sizes).values.ravel()
    own = str(variable.attrs.get("units", ""))
    unit, words = standard_unit(own), [variable.attrs.get("long_name")]
    if unit is None and own not in ("", "1"):
        words.append(f"in units of {own}")
    description = ", ".join(str(x) for x in words if x) or None
    return Column(native(values), unit=unit, description=description)


def _parsed(lines: list[str]) -> Any:
    from astropy.io import ascii

    with warnings.catch_warnings(action="ignore"):
        return ascii.read(lines, format="ecsv", guess=False)


def _with_hash_quoted(line: str) -> str:
    """A row whose first cell starts with # would be a comment."""
    if not _COMMENT.match(line):
        return line
    first, comma, rest = line.partition(",")
    return f'"{first}"{comma}{rest}'


def _needs_escapes(word: str) -> bool:
    """Readers of ECSV cut lines at several characters, and strip the spaces around a cell."""
    return not word.isprintable() or word != word.strip()


def _escaped(word: str) -> str:
    """With \\UXXXXXXXX for such characters, and for the backslash."""
    letters = []
    for place, letter in enumerate(word):
        is_outer_space = letter == " " and place in (0, len(word) - 1)
        is_plain = letter.isprintable() and letter != "\\" and not is_outer_space
        letters.append(letter if is_plain else f"\\U{ord(letter):08x}")
    return "".join(letters)


def _unescaped(word: str) -> str:
    return re.sub(r"\\U([0-9a-f]{8})", lambda code: chr(int(code[1], 16)), word)


def _counts_rows(index: Array) -> bool:
    return index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index)))


def _own(table: Any) -> xr.Dataset | None:
    """None if columns or rows have since been added, removed or moved."""
    layout = from_json(table.meta[KEY])
    sizes = {dim: layout["sizes"][dim] for dim in layout["rows"]}
    entries = {name: x for name, x in layout["variables"].items() if "values" not in x}
    if set(entries) != set(table.colnames) or len(table) != np.prod([*sizes.values()]):
        return None
    arrays = {}
    for name, entry in entries.items():
        if standard_unit(str(entry["attrs"].get("units", ""))) != table[name].unit:
            return None
        values = native(table[name])
        if name in layout.get("escaped", ()):
            values = np.array([_unescaped(word) for word in values], str)
        whole = xr.Variable(list(sizes), values.reshape([*sizes.values()]))
        first = whole.isel({dim: 0 for dim in sizes if dim not in entry["dims"]})
        if not whole.broadcast_equals(first):
            return None
        arrays[name] = first.transpose(*entry["dims"]).values
    return from_layout(layout, arrays)
