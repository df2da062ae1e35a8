"""The reader that every table goes through: models, flows, filters, pairs, times and modes.

A table may be text, a file of named arrays, or arrays in memory. It comes back as a DataFrame of
floats whose index holds the line or row numbers, and whose `attrs["path"]` names the file. No row
is ever skipped, other than comments and empty ones.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import xarray as xr
from numpy.typing import ArrayLike

from ..base.errors import InputError
from .formats.contents import Contents
from .formats.ecsv import columns_of
from .formats.opening import contents_of, file_content, opened
from .numerals import is_missing, separate_touching
from .table_arrays import count_named, find_columns, lone_array
from .table_cells import (
    Lines,
    choose_separator,
    count_numbers,
    numeric_frame,
    split_line,
    split_lines,
    usual_width,
)
from .table_columns import Column, Found, converted, identify_columns, require_columns
from .table_headers import (
    HEAD_LINES,
    Aliases,
    Header,
    Units,
    Vocabulary,
    find_header,
    is_row,
    name_key,
)

Table: TypeAlias = Lines | Contents | pd.DataFrame
"""A table that has been opened, but whose columns have no meaning yet."""
TableInput: TypeAlias = str | Path | Table | xr.DataArray | xr.Dataset
"""A table as a user may give it."""

_PLAIN_UNITS = ("s", "s^2", "nHz")
"""Those of the bare numbers that are read: errors, covariances and rotation maps."""


def open_table(source: TableInput, content: bytes | None = None) -> Table:
    """Open a table for a reader that must look at it first, and may have read its `content`."""
    if isinstance(source, xr.DataArray | xr.Dataset):
        return contents_of(source)
    if isinstance(source, Lines | Contents | pd.DataFrame):
        return source
    if hasattr(source, "colnames"):  # A table of astropy's, which is slow to import.
        return Contents(f"The {type(source).__name__}", {"": columns_of(source)})
    found = opened(content or file_content(source), source)
    return split_lines(found, source) if isinstance(found, str) else found


def read_table(
    source: TableInput,
    columns: Aliases,
    optional: Aliases | None = None,
    *,
    allow_missing: bool = False,
    units: Units | None = None,
    refuse_similar: bool = True,
    text: Sequence[str] = (),
    dispensable: Collection[str] = (),
) -> pd.DataFrame:
    """Read the `columns` of a table with a header, and those of `optional` that it has.

    Both map a column's name to its aliases; case, spaces and punctuation do not count. A label
    that looks like a misspelt optional column is refused unless `refuse_similar` is off. With
    `allow_missing`, blank, NaN and NA cells come back as NaN. The columns in `text` hold words.

    A label may state a unit, as "tau (ms)" or "tau_ms". `units` gives, by column, the factor that
    converts each unit. Any other unit is refused, except degrees and the one that ends the
    column's own name. A `dispensable` column that is misspelt or in such a unit is left unused.

    The `attrs` are `labels`, the header; `columns`, the label of each column; `unused`, the other
    labels, for `report_unused`; `factors`, those applied for the units that were stated; and
    for text `commented_rows`, the line numbers of comments that look like rows.
    """
    table, required = open_table(source), list(columns)
    vocabulary = Vocabulary({**columns, **(optional or {})}, units or {}, text, dispensable)
    if isinstance(table, Lines):
        return _from_lines(table, vocabulary, required, allow_missing, refuse_similar)
    arrays = find_columns(table, vocabulary, required)
    found = identify_columns(arrays.labels, vocabulary, arrays.path, required)
    require_columns(arrays.labels, found, required, vocabulary, arrays.path, refuse_similar)
    frame = arrays.frame(found, text, allow_missing)
    return converted(frame, [*arrays.labels, *arrays.apart], found)


def read_numbers(
    source: TableInput,
    labels: Sequence[str] | None = None,
    known: Aliases | None = None,
    *,
    allow_missing: bool = False,
    units: Units | None = None,
) -> pd.DataFrame:
    """Read a table that has no header, or whose header is to be ignored, or a file's one matrix.

    The columns are named "1", "2", … and must all be numbers. Alternatively `labels` stands in for
    the header, and the `known` columns among them are read as `read_table` would.
    """
    table = open_table(source)
    if isinstance(table, Lines):
        rows, separator, width = _rows_below_title(table)
        path = str(table.path)
    else:
        arrays = lone_array(table, _PLAIN_UNITS if labels is None else None)
        path, width = arrays.path, len(arrays.labels)
    found: Found = {str(i + 1): Column(i, None) for i in range(width)}
    if labels is not None:
        if len(labels) > width:
            raise InputError(f"{path} has {width} columns, but {len(labels)} were named.")
        vocabulary = Vocabulary(known or dict.fromkeys(labels, ()), units or {})
        found = identify_columns(labels, vocabulary, path, vocabulary.columns)
        if not found:
            raise InputError(f"{path}: none of {list(labels)} names a column that can be used.")
    if isinstance(table, Lines):
        frame = numeric_frame(rows, separator, width, _positions(found), allow_missing)
    else:
        frame = arrays.frame(found, (), allow_missing)
    return frame if labels is None else converted(frame, labels, found)


def has_header(
    source: TableInput, columns: Aliases, units: Units | None = None, least: int = 2
) -> bool:
    """Whether a table has a header that names at least `least` of the columns."""
    table, vocabulary = open_table(source), Vocabulary(columns, units or {})
    if not isinstance(table, Lines):
        return count_named(table, vocabulary) >= least
    header = find_header(table, vocabulary)
    return header is not None and vocabulary.count(header.labels) >= least


def require_values(table: pd.DataFrame, column: str, valid: ArrayLike, rule: str) -> None:
    """Refuse the first row that is not `valid`; `rule` ends the sentence "… is 95; "."""
    if not np.all(valid):
        row = int(np.argmin(np.asarray(valid)))
        raise InputError(
            f"{table.attrs['path']}, {table.index.name} {table.index[row]}: {column} is "
            f"{table[column].iloc[row]:.10g}; {rule}"
        )


def _from_lines(
    lines: Lines,
    vocabulary: Vocabulary,
    required: list[str],
    allow_missing: bool,
    refuse_similar: bool,
) -> pd.DataFrame:
    """`read_table` for text: find the header, then read the rows below it."""
    header = find_header(lines, vocabulary)
    if header is None:
        raise _no_header(lines, vocabulary, required or vocabulary.columns[:3])
    place = f"{lines.path}, line {header.line}"
    header, rows = _rows_below(lines, header, vocabulary)
    found = identify_columns(header.labels, vocabulary, place, required)
    require_columns(header.labels, found, required, vocabulary, place, refuse_similar)
    if not rows:
        raise InputError(f"{place}: the header has no rows below it.")
    last = split_line(rows.text[-1].as_py(), header.separator)
    if last and name_key(last[0]) in ("total", "totals", "sum"):
        raise InputError(f"{lines.path}, line {rows.number[-1]}: remove this row of totals.")
    if not found:
        raise _no_header(lines, vocabulary, vocabulary.columns[:3])
    width, text = len(header.labels), vocabulary.text
    table = numeric_frame(rows, header.separator, width, _positions(found), allow_missing, text)
    table.attrs["commented_rows"] = _commented_rows(lines, header, len(found.keys() - {*text}))
    return converted(table, header.labels, found)


def _positions(found: Found) -> dict[str, int]:
    return {name: column.position for name, column in found.items()}


def _rows_below(lines: Lines, header: Header, vocabulary: Vocabulary) -> tuple[Header, Lines]:
    """The rows, without repeats of the header; a row of units joins the header."""
    width = len(header.labels)
    named = vocabulary.count(header.labels)
    above = lines.take(np.flatnonzero(lines.number < header.line)).rows()
    for number, text in zip(above.number, above, strict=True):
        if is_row(split_line(text, header.separator), width, named):
            raise InputError(
                f"{lines.path}, line {number}: this looks like a row, but the header is below it, "
                f"on line {header.line}. Move the header up, or start a remark with #."
            )
    rows = lines.rows(after=header.line)
    repeats = pc.equal(rows.text, lines.text[int(np.searchsorted(lines.number, header.line))])
    rows = rows.take(np.flatnonzero(~repeats.to_numpy(zero_copy_only=False)))
    return _with_row_of_units(header, rows, vocabulary)


def _with_row_of_units(header: Header, rows: Lines, vocabulary: Vocabulary) -> tuple[Header, Lines]:
    """If the first row holds units, move each into the label above it."""
    width = len(header.labels)
    first = split_line(next(iter(rows), ""), header.separator)
    stated = [cell for cell in first if cell not in ("", "-")]
    meanings = [vocabulary.identify(label) for label in header.labels]
    dimensional = [bool(x and x[0] in vocabulary.units) for x in meanings]
    one_for_each = len(first) == dimensional.count(True) and len(first) < width
    if header.separator == " " and one_for_each and len(set(first)) == 1:
        # Spaces cannot mark a blank cell, but here each column that takes a unit has the same.
        first = [first[0] if takes_unit else "" for takes_unit in dimensional]
    aligned = len(first) == width or (header.separator != " " and len(first) < width)
    if (stated or "-" in first) and aligned and all(map(vocabulary.is_unit, stated)):
        labels = [
            f"{label.removesuffix(f' ({unit})')} ({unit.strip('()[]')})"
            if unit in stated
            else label
            for label, unit in zip_longest(header.labels, first)
        ]
        return replace(header, labels=labels), rows.rows(after=rows.number[0])
    return header, rows


def _commented_rows(lines: Lines, header: Header, numbers: int) -> list[int]:
    """One cell may be no number, since the mark may belong to it, as in a spreadsheet's #NV."""
    comments = lines.take(np.flatnonzero(lines.is_comment & (lines.number > header.line)))
    return [
        int(number)
        for number, text in zip(comments.number, comments, strict=True)
        if is_row(split_line(text, header.separator), len(header.labels), numbers - 1)
    ]


def _rows_below_title(lines: Lines) -> tuple[Lines, str, int]:
    """The rows of a table with no header, their separator, and their number of cells."""
    head = lines.rows(limit=HEAD_LINES)
    head = replace(head, text=separate_touching(head.text))
    numeric = [
        any(_mostly_numbers(split_line(text, separator)) for separator in lines.separators)
        for text in head
    ]
    if not any(numeric):
        raise InputError(f"{lines.path} does not start with a table of numbers.")
    sample = head.take(np.flatnonzero(numeric))
    separator = choose_separator(sample)
    width = usual_width(sample, separator)
    start = next(
        number
        for number, text, is_numeric in zip(head.number, head, numeric, strict=True)
        if is_numeric or _may_be_bad_row(split_line(text, separator), width)
    )
    return lines.rows(after=start - 1), separator, width


def _mostly_numbers(cells: Sequence[str]) -> bool:
    return 2 * count_numbers(cells) > len(cells)


def _may_be_bad_row(cells: Sequence[str], width: int) -> bool:
    """Whether a line above the first good row is too like a row to pass for a title."""
    filled = [cell for cell in cells if cell]
    like_values = [cell for cell in filled if is_missing(cell) or re.match(r"[-+.]*\d|[#*]", cell)]
    if len(cells) == width:
        return 2 * len(like_values) >= len(filled)
    return 2 * len(like_values) > len(filled)


def _no_header(lines: Lines, vocabulary: Vocabulary, required: Sequence[str]) -> InputError:
    words = (word for text in lines.rows(limit=5) for word in re.findall(r"[^\W\d]\w+", text[:500]))
    hints = (
        f" Did you mean {name!r} for {word!r}?"
        for word in words
        if not vocabulary.identify(word) and (name := vocabulary.resembled(word))
    )
    return InputError(
        f"{lines.path} has no header that names its columns.{next(hints, '')} "
        f"Put a line such as {','.join(required)!r} above the rows."
    )
