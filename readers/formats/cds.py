"""The fixed-width tables of journals and of the CDS, whose columns are described byte by byte."""

import re
import warnings
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

from ...base.errors import InputError
from ..text_files import read_text
from .contents import Groups
from .ecsv import columns_of

_DESCRIPTION = re.compile(
    r"(?ims)^Byte-by-byte Description of file: *([^\n]*)\n(?:.*?^[-=]{7,} *(?:\n|\Z)){3}"
)


def described(text: str, path: Path) -> list[str] | None:
    """A table's lines below its description, which may be in the ReadMe beside it; else None."""
    if own := list(_DESCRIPTION.finditer(text, 0, 1_000_000)):
        if re.search(r"(?m)^(File Summary:|\(End\))", text[:1_000_000]):
            files = ", ".join(match[1].strip() for match in own)
            raise InputError(f"{path} only describes tables. Give one of them: {files}.")
        return text.splitlines()
    readme = path.with_name("ReadMe")
    with suppress(InputError, OSError):
        for match in _DESCRIPTION.finditer(read_text(readme) if readme.is_file() else ""):
            name = path.name.removesuffix(".gz")
            if any(fnmatchcase(name, pattern) for pattern in re.split("[, ]+", match[1])):
                return [*match[0].splitlines(), *text.splitlines()]
    return None


def read_cds(lines: list[str]) -> Groups:
    """The one table."""
    from astropy.io import ascii

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return {"": columns_of(ascii.read(lines, format="cds", guess=False))}
