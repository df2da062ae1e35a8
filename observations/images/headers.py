"""Reading a few keywords from many FITS files.

astropy takes milliseconds to open a file, and a year of HMI has 700,000. This reads only the
cards that are asked for, some twenty times faster. The pixels are left to astropy.
"""

import gzip
import zlib
from collections.abc import Container
from pathlib import Path
from typing import IO, Any

from ...base.errors import InputError

BLOCK, CARD = 2880, 80
Keywords = dict[str, Any]
_STRUCTURE = {"XTENSION", "ZIMAGE", "NAXIS", "NAXIS1", "NAXIS2", "NAXIS3"}
_STRUCTURE |= {"ZNAXIS", "ZNAXIS1", "ZNAXIS2", "ZNAXIS3"}


class DamagedImage(InputError):
    """A file's header or pixels cannot be read. The frame may be taken as a gap."""


def read_keywords(path: Path, wanted: Container[str]) -> tuple[Keywords, int]:
    """The wanted keywords of a file's first image, and the number of the HDU that holds it.

    The NAXIS keywords are those of the image, also where it is tile-compressed.
    """
    try:
        with path.open("rb") as file:
            zipped = file.read(2) == b"\x1f\x8b"
        with gzip.open(path) if zipped else path.open("rb") as stream:
            return _first_image(stream, wanted)  # type: ignore[arg-type]
    except (OSError, EOFError, ValueError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise DamagedImage(f"{path} cannot be read: {reason}.") from error


def _first_image(stream: IO[bytes], wanted: Container[str]) -> tuple[Keywords, int]:
    if stream.read(6) != b"SIMPLE":
        raise ValueError("it is not a FITS file")
    stream.seek(0)
    keywords = _next_header(stream, wanted)
    if keywords.get("NAXIS"):
        return keywords, 0
    if not stream.read(1):
        return keywords, 0
    stream.seek(stream.tell() - 1)
    keywords |= _next_header(stream, wanted)
    if keywords.get("ZIMAGE"):
        for name in ("NAXIS", "NAXIS1", "NAXIS2", "NAXIS3"):
            keywords[name] = keywords.get(f"Z{name}")
    elif keywords.get("XTENSION") != "IMAGE":
        keywords["NAXIS"] = 0
    return keywords, 1


def _next_header(stream: IO[bytes], wanted: Container[str]) -> Keywords:
    keywords: Keywords = {}
    while len(block := stream.read(BLOCK).decode("latin-1")) == BLOCK:
        for start in range(0, BLOCK, CARD):
            name = block[start : start + 8].rstrip()
            if name == "END":
                return keywords
            if (name in wanted or name in _STRUCTURE) and block[start + 8] == "=":
                keywords[name] = _value(block[start + 9 : start + CARD].strip())
    raise ValueError("its header is cut short")


def _value(text: str) -> Any:
    """A card's value: text, a truth value, a number, or None if it is blank."""
    if text.startswith("'"):
        inside = text[1:].replace("''", "\0").partition("'")[0]
        return inside.replace("\0", "'").rstrip()
    text = text.partition("/")[0].strip()
    if text in ("T", "F"):
        return text == "T"
    for kind in (int, float):
        try:
            return kind(text.replace("D", "E"))
        except ValueError:
            continue
    return text or None
