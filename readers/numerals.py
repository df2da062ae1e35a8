"""Numbers as Fortran, spreadsheets and people write them.

Whole columns are handled as Arrow arrays of strings, so the patterns suit both RE2 and `re`.
"""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..base.units import Array

# Fortran drops the letter only from a three-digit exponent, so "10-20" is not a number.
_NUMBER = r"[-+]?((\d+[.,]\d+|\d+\.?|[.,]\d+)([eEdD][-+]?\d+)?|\d*[.,]\d+[-+]\d{3})"
_PLAIN_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_MISSING = r"(?i:|[-+]?nan|na|#?n/a|<na>|null|none|--?)"
_THOUSANDS = r"[-+]?[1-9]\d{0,2},\d{3}"


def plain_signs(text: str) -> str:
    """Replace typographic minus signs and spaces by those of ASCII."""
    if text.isascii():
        return text
    text = re.sub("[\u2212\u2010-\u2013]", "-", text)
    return re.sub("[\u200b\ufeff]", "", re.sub("[\xa0\u2007\u2009\u202f]", " ", text))


def is_number(cell: str) -> bool:
    """Whether one cell is a number, with a decimal point or comma."""
    return bool(re.fullmatch(_NUMBER, cell))


def is_missing(cell: str) -> bool:
    """Whether one cell is blank or says that it has no value."""
    return bool(re.fullmatch(_MISSING, cell))


def missing(cells: pa.Array) -> Array:
    """`is_missing` for every cell."""
    return _matching(cells, _MISSING)


def may_be_thousands(cells: pa.Array) -> Array:
    """Which cells, like "1,234", can be read with a comma of either meaning."""
    return _matching(cells, _THOUSANDS)


def containing(cells: pa.Array, text: str) -> Array:
    """Which cells contain a piece of text."""
    return pc.match_substring(cells, text).to_numpy(zero_copy_only=False)


def separate_touching(lines: pa.Array) -> pa.Array:
    """Put a space between fixed-width numbers that touch, as in "1.0E+00-2.0E+00"."""
    lines = pc.replace_substring_regex(lines, r"([eEdD][-+]\d\d+)(\d\.)", r"\1 \2")
    return pc.replace_substring_regex(lines, r"(\d)([-+]\d*\.)", r"\1 \2")


def parse_numbers(cells: pa.Array) -> Array:
    """The value of each cell, or NaN where it is not a number; a comma is a decimal mark."""
    text = pc.replace_substring(cells, ",", ".")
    # A cast is slow to fail, so the first cells are tried alone.
    with suppress(pa.ArrowInvalid):
        pc.cast(text[:100], pa.float64())
        return np.array(pc.cast(text, pa.float64()))
    text = pc.replace_substring(pc.ascii_lower(text), "d", "e")
    text = pc.replace_substring_regex(text, r"^([-+]?\d*\.\d+)([-+]\d{3})$", r"\1e\2")
    text = pc.if_else(pa.array(_matching(text, _PLAIN_NUMBER)), text, "nan")
    return np.array(pc.cast(text, pa.float64()))


def _matching(cells: pa.Array, pattern: str) -> Array:
    return pc.match_substring_regex(cells, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)
