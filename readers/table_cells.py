"""Cutting the text of a table into lines and cells, and turning cells into numbers."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mode

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..base.errors import InputError
from ..base.units import Array
from . import numerals

SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas", " ": "spaces"}
MAX_LINES = 10_000_000
MAX_LINE_BYTES = 100_000
MAX_CELLS = 50_000_000

_SAMPLE_ROWS = 20
_PADDING = " \t'\x08"
# Inside quotes these characters are swapped for control codes, so that nothing splits there.
_MASK = str.maketrans(",;\t |#\n", "\x01\x02\x03\x04\x05\x06\x07")
_UNMASK = {code: chr(character) for character, code in _MASK.items()} | {8: ""}
# A quoted cell may go on in the next line, unless that line could be a row of its own.
_QUOTED = re.compile(r'(?<![^\n,;\t |])"((?:[^"\n]|""|\n(?![^"\n]*\d))*+)"(?![^\n,;\t |])')
_PLAINLY_QUOTED = re.compile(r'(?:[^"]*+(?<![^\n,;\t |])"[^"\s,;|#]++"(?![^\n,;\t |]))*+[^"]*+')
_COMMENT = r"^[ \t]*(#|%|!|//)"
_SPREADSHEET_ERROR = r"^[ \t]*(#(N/A|NAME\?|[A-Z/0]+!)|#{3,}[,;\t][^#]*\d)"
_END_COMMENT = r"[ \t](#+|!|%|//) +[^ ].*$|[ \t]#[A-Z]?[a-z].*$"
_NO_CONTENT = r"^[\s,;|\x08]*$|^[\s|+:=-]*(---|===)[\s|+:=-]*$|^```\w*$"


@dataclass(frozen=True)
class Lines:
    """The lines of a file that are not empty, with their numbers counted from 1."""

    path: str | Path
    text: pa.Array
    number: Array
    is_comment: Array
    separators: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.number)

    def __iter__(self) -> Iterator[str]:
        return (line.as_py() for line in self.text)

    def take(self, positions: Array) -> "Lines":
        """The lines at some positions."""
        return Lines(
            self.path,
            self.text.take(positions),
            self.number[positions],
            self.is_comment[positions],
            self.separators,
        )

    def rows(self, after: int = 0, limit: int | None = None) -> "Lines":
        """The lines that are not comments, from below the line numbered `after`."""
        return self.take(np.flatnonzero(~self.is_comment & (self.number > after))[:limit])


def require_few_lines(text: str, path: str | Path) -> None:
    """Refuse a text that has too many lines for a table, before it is cut into them."""
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise InputError(f"{path} has more than {MAX_LINES:,} lines, the limit for a table.")


def split_lines(text: str, path: str | Path) -> Lines:
    """Find the lines, comments and quotes of a table, and obey Excel's `sep=` line."""
    require_few_lines(text, path)
    separators = tuple(SEPARATORS)
    if declared := re.match(r'(?i)"?sep=([^\n])"?[,;]*(?=\n)', text):
        separators, text = (declared[1],), text[declared.end() :]
    text = numerals.plain_signs(text)
    if '"' in text:
        plain = _PLAINLY_QUOTED.fullmatch(text)
        text = text.replace('"', "") if plain else _QUOTED.sub(_unquoted, text)
    lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
    breaks = pc.count_substring(lines, "\x07").to_numpy()
    number = np.arange(1, len(lines) + 1) + np.cumsum(breaks) - breaks
    if (long := pc.binary_length(lines).to_numpy() > MAX_LINE_BYTES).any():
        raise InputError(
            f"{path}, line {number[long.argmax()]} is longer than {MAX_LINE_BYTES:,} bytes, the "
            "limit for a table. Put each row on a line of its own."
        )
    is_comment = _found(lines, _COMMENT) & ~_found(lines, _SPREADSHEET_ERROR)
    if any(mark in text for mark in ("#", "!", "%", "//")):
        bare = pc.replace_substring_regex(lines, r"^[ \t]*(#|%|!|//)+ *", "")
        lines = pc.if_else(pa.array(is_comment), bare, lines)
        lines = pc.replace_substring_regex(lines, _END_COMMENT, "")
    everything = Lines(path, lines, number, is_comment, separators)
    return everything.take(np.flatnonzero(~_found(lines, _NO_CONTENT)))


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line, without the blank ones at its end."""
    pieces = line.split() if separator == " " else line.split(separator)
    cells = [piece.strip(_PADDING).translate(_UNMASK).strip() for piece in pieces]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def count_numbers(cells: Sequence[str]) -> int:
    """How many cells are numbers."""
    return len([cell for cell in cells if numerals.is_number(cell)])


def choose_separator(rows: Lines, width: int | None = None) -> str:
    """The separator that cuts the first rows into `width` cells, and most of them into numbers."""
    sample = list(rows.rows(limit=_SAMPLE_ROWS))

    def merit(separator: str) -> tuple[bool, int, int]:
        cut = [split_line(line, separator) for line in sample]
        numbers = sum(map(count_numbers, cut))
        words = len([cell for cells in cut for cell in cells if cell]) - numbers
        rows_that_fit = [len(cells) for cells in cut].count(width or -1)
        return numbers > 0, rows_that_fit, 2 * numbers - words

    used = [s for s in rows.separators if s == " " or any(s in line for line in sample)]
    return max(used or rows.separators, key=merit)


def usual_width(rows: Lines, separator: str) -> int:
    """The most common number of cells in the first rows."""
    return mode(len(split_line(line, separator)) for line in rows.rows(limit=_SAMPLE_ROWS))


def numeric_frame(
    rows: Lines,
    separator: str,
    width: int,
    positions: Mapping[str, int],
    allow_missing: bool = False,
    text: Sequence[str] = (),
) -> pd.DataFrame:
    """The named columns of rows that hold `width` cells each, indexed by line number.

    They are numbers, but for those in `text`.
    """
    grid = _Grid.cut(rows, separator, width)
    grid.require_width(width, max(positions.values()) + 1)
    cells = {name: grid.column(position) for name, position in positions.items()}
    words = {name: _words(cells.pop(name)) for name in text if name in cells}
    values = {name: numerals.parse_numbers(column) for name, column in cells.items()}
    faults = []
    for name, column in cells.items():
        bad = ~np.isfinite(values[name])
        if allow_missing and bad.any():
            bad &= ~numerals.missing(column)
        if bad.any():
            faults.append((int(bad.argmax()), name))
    if faults:
        row, name = min(faults, key=lambda fault: fault[0])
        cell = _shown(cells[name][row])
        raise InputError(f"{rows.path}, line {rows.number[row]}, column {name}: {_fault(cell)}")
    _require_one_decimal_mark(rows, separator, cells)
    frame = pd.DataFrame(values | words, pd.Index(rows.number, name="line"), list(positions))
    frame.attrs["path"] = str(rows.path)
    return frame


@dataclass(frozen=True)
class _Grid:
    """The cells of all rows in one array; row i has `counts[i]` of them, from `starts[i]`."""

    rows: Lines
    separator: str
    cells: pa.Array
    starts: Array
    counts: Array

    @classmethod
    def cut(cls, rows: Lines, separator: str, width: int) -> "_Grid":
        if len(rows) * width > MAX_CELLS:
            raise InputError(f"{rows.path} has more than {MAX_CELLS:,} cells, a table's limit.")
        if separator == " ":
            text = pc.ascii_trim_whitespace(rows.text)
            lists = pc.ascii_split_whitespace(text)
            if pc.min(pc.list_value_length(lists)).as_py() < width:
                lists = pc.ascii_split_whitespace(numerals.separate_touching(text))
        else:
            lists = pc.split_pattern(rows.text, separator)
        offsets = lists.offsets.to_numpy()
        cells = pc.ascii_trim(lists.flatten(), _PADDING + "\x04")
        return cls(rows, separator, cells, offsets[:-1], np.diff(offsets))

    def column(self, position: int) -> pa.Array:
        """One cell of each row, blank where the row is too short, with its quoted commas."""
        cells = self.cells.take(pa.array(self.starts + position, mask=self.counts <= position))
        return pc.replace_substring(cells.fill_null(""), "\x01", ",")

    def require_width(self, width: int, needed: int) -> None:
        """Refuse ragged rows. Only separators may follow, and only unused text may be left out."""
        bytes_before = np.append(0, np.cumsum(pc.binary_length(self.cells).to_numpy()))
        ends = self.starts + self.counts
        ragged = bytes_before[ends] > bytes_before[np.minimum(self.starts + width, ends)]
        while width > max(self.counts.min(), needed):
            if np.isfinite(numerals.parse_numbers(self.column(width - 1))).any():
                break
            width -= 1
        ragged |= self.counts < width
        if ragged.any():
            row = int(ragged.argmax())
            commas = self.separator == "," and self.counts[row] > width
            raise InputError(
                f"{self.rows.path}, line {self.rows.number[row]}: {_shown(self.rows.text[row])!r} "
                f"has {self.counts[row]} values separated by "
                f"{SEPARATORS.get(self.separator, repr(self.separator))}, but the table has "
                f"{width} columns. Give one value for each column, or start a remark with #."
                + (" Decimal commas need semicolons between the values." if commas else "")
            )


def _require_one_decimal_mark(rows: Lines, separator: str, cells: Mapping[str, pa.Array]) -> None:
    """Refuse commas that might group thousands: beside points, or always before three digits."""
    commas = {name: numerals.containing(column, ",") for name, column in cells.items()}
    name = next((name for name, found in commas.items() if found.any()), None)
    if name is None:
        return
    row = int(commas[name].argmax())
    place = f"{rows.path}, line {rows.number[row]}, column {name}: {_shown(cells[name][row])!r}"
    for column in cells.values():
        if (points := numerals.containing(column, ".")).any():
            other = int(points.argmax())
            raise InputError(
                f"{place} has a comma, but {_shown(column[other])!r} on line {rows.number[other]} "
                "has a point. Use one decimal mark throughout, and no thousands separator."
            )
    if separator != ";" and all(
        numerals.may_be_thousands(cells[key])[found].all() for key, found in commas.items()
    ):
        raise InputError(
            f"{place} is ambiguous: its comma may mark decimals or thousands. Write decimal "
            "points, or separate the values by semicolons, and use no thousands separator."
        )


def _words(cells: pa.Array) -> Array:
    return np.array([cell.translate(_UNMASK).strip() for cell in cells.to_pylist()], object)


def _fault(cell: str) -> str:
    if numerals.is_missing(cell):
        return f"the value is {repr(cell) if cell else 'blank'}; give a number or remove the row."
    return (
        f"{cell!r} is not a finite number. Write it like 1234.5 or 1.2e3, with no unit or "
        "thousands separator, or start a remark with #."
    )


def _unquoted(match: re.Match[str]) -> str:
    content = match[1].replace('""', '"')
    # A spreadsheet quotes a comment that holds the separator, and it must stay a comment.
    if content.startswith("# ") and match.string[match.start() - 1 : match.start()] in ("", "\n"):
        return "#" + content[2:].translate(_MASK)
    return content.translate(_MASK) or "\x08"


def _shown(cell: pa.Scalar) -> str:
    text = cell.as_py().translate(_UNMASK).strip()
    return text if len(text) <= 60 else text[:57] + "..."


def _found(lines: pa.Array, pattern: str) -> Array:
    return pc.match_substring_regex(lines, pattern).to_numpy(zero_copy_only=False)
