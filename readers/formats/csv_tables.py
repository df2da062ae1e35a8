"""CSV in which a label stays text: in a spreadsheet, and when it is read back.

Quotes do not keep a spreadsheet from taking 007 for a number, or =1+1 for a formula. So such a
label is written after an apostrophe, which the reader takes off again.
"""

import io
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr
from pyarrow import csv

from ...base.errors import InputError, warn
from ...base.limits import require_memory
from ..numerals import is_number
from .flat import Result, require_writable_text, table_variables

_NOT_TEXT = re.compile(
    r"""'* (?:
        \s* [=+\-@\#] | [\t\r\n]                        # a formula, or a spreadsheet's error
      | [\s.,($€£]* \d (?! .* [^\W\d_]{3}) | \s* 0[xX]  # a number, a date or a time
      | \s* (?: NA | N/A | n/a | <NA> | NULL | null | None | (?i: nan|inf|infinity|true|false)
              | 1\.\#(?: IND|QNAN) ) \s* \Z
    )""",
    re.VERBOSE | re.DOTALL,
)
_NEEDS_QUOTES = re.compile(r'[,;"|\t\r\n\x1a\x85\u2028\ufeff]|^\s|\s\Z|^\Z')
_BYTES_PER_CELL = 100


def write_csv(result: Result) -> bytes:
    """The rows alone. A gap is a blank cell, and an empty label is a pair of quotes."""
    table = _as_table(result)
    names, columns = [], []
    if isinstance(table, pd.Series) or any(table.index.names):
        for level, name in enumerate(table.index.names):
            names.append(name)
            columns.append(table.index.get_level_values(level))
    for name, column in pd.DataFrame(table).items():
        names.append(name)
        columns.append(column)
    header = ",".join("" if name is None else _cell(name) for name in names)
    if len(names) == 1 and " " in header and not header.startswith('"'):
        # Otherwise it would look like several labels with spaces between them.
        header = f'"{header}"'
    # A lone blank cell would be an empty line, which readers skip.
    rows = [",".join(cells) or '""' for cells in zip(*map(_cells, columns), strict=True)]
    return "\n".join([header, *rows, ""]).encode()


def read_csv(text: str, path: str | Path) -> pd.DataFrame | pd.Series:
    """The table or the Series that `write_csv` wrote."""
    advice = "Read other tables with load_travel_times, load_mode_table and the like."
    content = text.encode()
    try:
        typed = _parsed(content)
        as_text = _parsed(
            content,
            column_types=dict.fromkeys(typed.column_names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        )
    except ValueError as error:
        raise InputError(f"{path} is not CSV as `save` writes it ({error}). {advice}") from None
    labels = typed.column_names
    has_other_separator = len(labels) == 1 and set(labels[0]) & set(" ;\t") and text[0] != '"'
    if (text.startswith("#") and "," not in text.partition("\n")[0]) or has_other_separator:
        raise InputError(f"{path} is not CSV as `save` writes it. {advice}")
    columns = [_column(*pair) for pair in zip(typed.columns, as_text.columns, strict=True)]
    if len(labels) == 2 and text.startswith(","):
        name = None if labels[1] == "0" else _label(labels[1])
        return pd.Series(columns[1].to_numpy(), columns[0].to_numpy(), name=name)
    for label, column, cells in zip(labels, typed.columns, as_text.columns, strict=True):
        if pa.types.is_string(column.type):
            _report_mixture(label, cells.drop_null().unique().to_pylist(), path)
    return pd.concat(columns, axis=1).set_axis(list(map(_label, labels)), axis=1)


def _report_mixture(label: str, cells: list[str], path: str | Path) -> None:
    """A title, a row of units or one mistyped cell turns a column of numbers into text."""
    words = [cell for cell in cells if not is_number(cell.strip()) or "," in cell]
    if 0 < len(words) < len(cells):
        warn(
            f"{path}: column {label!r} has both numbers and text, such as {words[0]!r:.60}, so all "
            "of it is kept as text. Was the file edited?"
        )


def _as_table(result: Result) -> pd.DataFrame | pd.Series:
    """A row for each point of a result. Complex values get two columns; scalars make a Series."""
    if isinstance(result, pd.DataFrame | pd.Series):
        return result
    if isinstance(result, xr.DataArray):
        name = result.name or "value"
        data = result.to_dataset(name=f"{name}_" if name in result.coords else name)
    else:
        names = table_variables(result)
        data = result[names] if names else result
    for name, x in list(data.data_vars.items()):
        if x.dtype.kind == "c":
            data = data.drop_vars([name]).assign({f"{name}_re": x.real, f"{name}_im": x.imag})
    if not data.dims:
        return pd.Series({name: x.values[()] for name, x in data.items()}, dtype=object)
    rows = math.prod(data.sizes.values())
    require_memory(
        _BYTES_PER_CELL * rows * len(data.variables),
        f"A table of {rows:,} rows, one for each point over {', '.join(map(str, data.dims))},",
        "Save it as .nc, .fits or .h5, or save one of its variables.",
    )
    table = data.to_dataframe()
    # An axis that `stack` has made gives its coordinates twice.
    return table.drop(columns=[name for name in table.index.names if name in table])


def _cells(column: pd.Series | pd.Index) -> list[str]:
    if column.dtype.kind in "biufcmM":
        cells = column.astype(str).to_numpy(object)
    else:
        cells = np.array([_cell(value) for value in column], object)
    return list(np.where(column.isna(), "", cells))


def _cell(value: Any) -> str:
    text = str(value)
    require_writable_text([text])
    if isinstance(value, str) and _NOT_TEXT.match(text):
        text = f"'{text}"
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text


def _label(cell: str) -> str:
    """A cell without the apostrophe that `_cell` may have put before it."""
    return cell[1:] if cell.startswith("'") and _NOT_TEXT.match(cell) else cell


def _parsed(content: bytes, **conversion: Any) -> pa.Table:
    return csv.read_csv(
        io.BytesIO(content),
        parse_options=csv.ParseOptions(newlines_in_values=True),
        convert_options=csv.ConvertOptions(**conversion),
    )


def _column(typed: pa.ChunkedArray, as_text: pa.ChunkedArray) -> pd.Series:
    """Numbers, truth values or times if every cell is one. No number is written as 007."""
    if pa.types.is_null(typed.type) and as_text.null_count == len(as_text):
        return pd.Series(np.full(len(typed), np.nan))
    words = as_text.to_pandas()
    is_text = pa.types.is_string(typed.type) or pa.types.is_null(typed.type)
    if is_text or (pa.types.is_integer(typed.type) and words.str.match(r"0\d").any()):
        return words.map(_label, na_action="ignore")
    return typed.to_pandas()
