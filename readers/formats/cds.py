"""The fixed-width tables of journals and of the CDS, whose columns are described byte by byte."""

import re
import warnings
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from ...base.errors import InputError
from ..text_files import read_text
from .contents import Groups
from .ecsv import columns_of

_DESCRIPTION = re.compile(
    r"(?ims)^Byte-by-byte Description of file: *([^\n]*)\n(?:.*?^[-=]{7,} *(?:\n|\Z)){3}"
)
# A column's bytes, format, unit and label. Then may follow a note's star, limits, and "?=NULL".
_NULL = re.compile(
    r"\s*\d+(?:\s*-\s*\d+)?\s+\S+\s+\S+\s+(?P<label>\S+)\s+"
    r"\*?\s*(?:[\[\]]\S*[\[\]])?\*?\?=(?P<null>\S+)"
)


def described(text: str, path: Path) -> str | None:
    """A table's text below its description, which may be in the ReadMe beside it; else None."""
    if own := list(_DESCRIPTION.finditer(text, 0, 1_000_000)):
        if re.search(r"(?m)^(File Summary:|\(End\))", text[:1_000_000]):
            files = ", ".join(match[1].strip() for match in own)
            raise InputError(f"{path} only describes tables. Give one of them: {files}.")
        return text
    readme = path.with_name("ReadMe")
    with suppress(InputError, OSError):
        for match in _DESCRIPTION.finditer(read_text(readme) if readme.is_file() else ""):
            name = path.name.removesuffix(".gz")
            if any(fnmatchcase(name, pattern) for pattern in re.split("[, ]+", match[1])):
                return match[0].rstrip("\n") + "\n" + text
    return None


def read_cds(lines: list[str]) -> Groups:
    """The one table, with a gap for each blank cell and for each null that is declared.

    astropy compares a null with a cell letter by letter, and so misses -99.00 for "?=-99".
    """
    from astropy.io import ascii

    nulls = _declared_nulls(lines)
    gaps = [("", "0"), *((null, "0", label) for label, null in nulls.items())]
    with warnings.catch_warnings(action="ignore"):
        table = ascii.read(lines, format="cds", guess=False, fill_values=gaps)
    for label, null in nulls.items():
        if label in table.colnames and table[label].dtype.kind in "iuf":
            with suppress(ValueError):
                is_null = np.asarray(table[label]) == float(null)
                is_missing = is_null | np.ma.getmaskarray(table[label])
                table[label] = table.MaskedColumn(table[label], mask=is_missing)
    return {"": columns_of(table)}


def _declared_nulls(lines: list[str]) -> dict[str, str]:
    """By label, without the flag for a sorted column that may follow, as in "?=99.99+"."""
    nulls = {}
    for line in lines:
        if "?=" in line and (match := _NULL.match(line)):
            nulls[match["label"]] = re.sub(r"(?<=[\d.])[-+]=?$", "", match["null"])
    return nulls
