"""The reader that every table goes through: models, flows, filters, pairs, times and modes.

A table comes back as a DataFrame of floats whose index holds the file's line numbers, and whose
`attrs["path"]` names the file. No row is ever skipped, other than comments and empty ones.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from ..base.errors import InputError
from .numerals import is_missing, separate_touching
from .table_cells import (
    Lines,
    choose_separator,
    count_numbers,
    numeric_frame,
    split_line,
    split_lines,
    usual_width,
)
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
from .text_files import read_text

Source = str | Path | Lines
"""A file, or its lines where they have been looked at already."""


def read_lines(source: Source) -> Lines:
    """The lines of a file, for a reader that must look at them before it picks a format."""
    return source if isinstance(source, Lines) else split_lines(read_text(source), source)


def read_table(
    path: Source,
    columns: Aliases,
    optional: Aliases | None = None,
    *,
    allow_missing: bool = False,
    units: Units | None = None,
    refuse_similar: bool = True,
) -> pd.DataFrame:
    """Read the `columns` of a table with a header, and those of `optional` that it has.

    Both map a column's name to its aliases; case, spaces and punctuation do not count. Other
    columns are ignored, but one that looks like a misspelt optional column is refused unless
    `refuse_similar` is off. With `allow_missing`, blank, NaN and NA cells come back as NaN.

    A label may state a unit, as "tau (ms)" or "tau_ms". `units` gives, by column, the factor that
    converts each unit, and `attrs["factors"]` records those applied. Any other unit is refused,
    except degrees and the one that ends the column's own name. `attrs["labels"]` is the header,
    and `attrs["commented_rows"]` the line numbers of comments that look like rows.
    """
    lines = read_lines(path)
    vocabulary = Vocabulary({**columns, **(optional or {})}, units or {})
    header = find_header(lines, vocabulary)
    if header is None:
        raise _no_header(lines, vocabulary, list(columns or optional or ()))
    place = f"{lines.path}, line {header.line}"
    header, rows = _rows_below(lines, header, vocabulary)
    found = _identify(header.labels, vocabulary, place)
    _require_columns(header.labels, found, list(columns), vocabulary, place, refuse_similar)
    if not rows:
        raise InputError(f"{place}: the header has no rows below it.")
    last = split_line(rows.text[-1].as_py(), header.separator)
    if last and name_key(last[0]) in ("total", "totals", "sum"):
        raise InputError(f"{lines.path}, line {rows.number[-1]}: remove this row of totals.")
    ordered = {name: found[name] for name in [*columns, *(optional or ())] if name in found}
    if not ordered:
        raise _no_header(lines, vocabulary, list(optional or ()))
    table = _converted(rows, header.separator, len(header.labels), ordered, allow_missing)
    table.attrs["labels"] = header.labels
    table.attrs["commented_rows"] = _commented_rows(lines, header, len(ordered))
    return table


def read_numbers(
    path: Source,
    labels: Sequence[str] | None = None,
    known: Aliases | None = None,
    *,
    allow_missing: bool = False,
    units: Units | None = None,
) -> pd.DataFrame:
    """Read a table that has no header, or whose header is to be ignored.

    The columns are named "1", "2", … and must all be numbers. Alternatively `labels` stands in for
    the header, and the `known` columns among them are read as `read_table` would.
    """
    lines = read_lines(path)
    rows, separator, width = _rows_below_title(lines)
    if labels is None:
        numbered = {str(i + 1): i for i in range(width)}
        return numeric_frame(rows, separator, width, numbered, allow_missing)
    if len(labels) > width:
        raise InputError(f"{lines.path} has {width} columns, but {len(labels)} were named.")
    vocabulary = Vocabulary(known or dict.fromkeys(labels, ()), units or {})
    found = _identify(labels, vocabulary, str(lines.path))
    if not found:
        raise InputError(f"{lines.path}: none of {list(labels)} names a column that can be used.")
    return _converted(rows, separator, width, found, allow_missing)


def has_header(path: Source, columns: Aliases, units: Units | None = None, least: int = 2) -> bool:
    """Whether a table has a header that names at least `least` of the columns."""
    vocabulary = Vocabulary(columns, units or {})
    header = find_header(read_lines(path), vocabulary)
    return header is not None and sum(map(bool, map(vocabulary.identify, header.labels))) >= least


def require_values(table: pd.DataFrame, column: str, valid: ArrayLike, rule: str) -> None:
    """Refuse the first row that is not `valid`; `rule` ends the sentence "… is 95; "."""
    if not np.all(valid):
        row = int(np.argmin(np.asarray(valid)))
        raise InputError(
            f"{table.attrs['path']}, {table.index.name} {table.index[row]}: {column} is "
            f"{table[column].iloc[row]:.10g}; {rule}"
        )


_Found = dict[str, tuple[int, float | None]]
"""The position of each column, and the factor for the unit that its label states."""


def _identify(labels: Sequence[str], vocabulary: Vocabulary, place: str) -> _Found:
    found: _Found = {}
    for position, label in enumerate(labels):
        if meaning := vocabulary.identify(label):
            name, unit = meaning
            if name in found:
                raise InputError(
                    f"{place}: columns {labels[found[name][0]]!r} and {label!r} both stand for "
                    f"{name}; remove or rename one of them."
                )
            found[name] = position, vocabulary.factor(name, unit, place)
    return found


def _require_columns(
    labels: Sequence[str],
    found: _Found,
    required: Sequence[str],
    vocabulary: Vocabulary,
    place: str,
    refuse_similar: bool,
) -> None:
    unknown = [label for label in labels if label and not vocabulary.identify(label)]
    if absent := [name for name in required if name not in found]:
        raise InputError(
            f"{place}: no column {', '.join(absent)} among {', '.join(map(repr, labels[:30]))}."
            f"{vocabulary.suggestion(labels, absent)} The table needs {', '.join(required)}."
        )
    for label in unknown if refuse_similar else ():
        if (name := vocabulary.resembled(label)) and name not in found:
            raise InputError(
                f"{place}: column {label!r} is unknown. Did you mean {name!r}? "
                "If it is something else, give it a less similar name."
            )


def _converted(
    rows: Lines, separator: str, width: int, found: _Found, allow_missing: bool
) -> pd.DataFrame:
    positions = {name: position for name, (position, _) in found.items()}
    table = numeric_frame(rows, separator, width, positions, allow_missing)
    factors = {name: factor for name, (_, factor) in found.items() if factor is not None}
    for name, factor in factors.items():
        table[name] *= factor
    table.attrs["factors"] = factors
    return table


def _rows_below(lines: Lines, header: Header, vocabulary: Vocabulary) -> tuple[Header, Lines]:
    """The rows, without repeats of the header; a row of units joins the header."""
    width = len(header.labels)
    named = sum(vocabulary.identify(label) is not None for label in header.labels)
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
    first = split_line(next(iter(rows), ""), header.separator)
    stated = [cell for cell in first if cell not in ("", "-")]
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
    like = sum(is_missing(cell) or bool(re.match(r"[-+.]*\d|[#*]", cell)) for cell in cells if cell)
    filled = sum(map(bool, cells))
    return 2 * like > filled or (len(cells) == width and 2 * like >= filled)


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
