"""The bytes and the text of an input file, however it was compressed and encoded."""

import codecs
import gzip
import io
import os
import re
import zlib
from pathlib import Path

from ..base.errors import InputError
from ..base.limits import require_memory
from ..base.paths import user_path
from ..base.units import format_bytes

MAX_INPUT_BYTES = 200_000_000
"""The largest input file, after decompression."""

_CHUNK_BYTES = 1 << 20
_GZIP_MARK = b"\x1f\x8b"
# The UTF-32 marks come first, since one of them starts with a UTF-16 mark.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Only the bytes that are not UTF-8 are read as Windows-1252, so that a mixed file survives.
_WINDOWS_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or zip archive; save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x89HDF": "an HDF5 file, not text",
    b"SIMPLE  =": "a FITS file, not text",
    b"\x0e\x03\x13\x01": "an HDF4 file; convert it with h4toh5",
    b"CDF\x05": "a NetCDF file of the kind CDF-5; convert it with `nccopy -k nc4`",
    b"MATLAB ": "a MATLAB file, not text",
    b"SR\x00\x04": "an IDL save file; read it with scipy.io.readsav, and save its arrays as .npz",
    b"PAR1\x15": "a Parquet file; read it with pandas.read_parquet, and save it as CSV",
    b"\x89PNG": "a picture, which holds no data to read",
    b"%PDF-": "a PDF document, which holds no data to read",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"BZh9": "compressed with bzip2; unpack it, or use gzip",
}


def read_bytes(path: str | Path, unlimited: tuple[bytes, ...] = ()) -> bytes:
    """The content of a file, decompressed if it starts as gzip does.

    A file that starts with one of `unlimited` may be as large as memory allows.
    """
    try:
        with user_path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > MAX_INPUT_BYTES and file.peek(32).startswith(unlimited):
                require_memory(3 * size, f"Reading {path}")
                return file.read()
            compressed = file.peek(2).startswith(_GZIP_MARK)
            content = _read_within_limit(gzip.GzipFile(fileobj=file) if compressed else file)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; give the path of a file.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is a truncated or damaged gzip file; copy it again.") from None
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}.") from None
    if content is None:
        raise InputError(
            f"{path} holds more than {format_bytes(MAX_INPUT_BYTES)}"
            f"{' after decompression' if compressed else ''}, the limit for an input file."
        )
    if not content:
        raise InputError(f"{path} is empty.")
    return content


def read_text(path: str | Path) -> str:
    """The text of a file, with no byte-order mark and with "\\n" for every kind of line end."""
    return decode_text(read_bytes(path), path)


def decode_text(content: bytes, path: str | Path) -> str:
    """The text, with "\\n" for every kind of line end; `path` names the file in messages."""
    return with_plain_line_ends(decode_exactly(content, path))


def with_plain_line_ends(text: str) -> str:
    """A second conversion to CRLF doubles the CR, and Unicode has line ends of its own."""
    return re.sub("\r\r\n|\r\n?|[\x85\u2028]", "\n", text)


def decode_exactly(content: bytes, path: str | Path) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or else Windows-1252, and leave the line ends as they are."""
    for mark, description in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise InputError(f"{path} is {description}.")
    encoding = _marked_encoding(content) or _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path} starts as {encoding.upper()} text but breaks off at byte {error.start}; "
                "save it again as UTF-8."
            ) from None
        text = content.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_BYTES)
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged: it holds zero bytes.")
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text or text.isspace():
        raise InputError(f"{path} is empty.")
    return text


def _read_within_limit(stream: io.BufferedIOBase) -> bytes | None:
    """All of a stream, or None as soon as it passes the limit."""
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        if content.tell() + len(chunk) > MAX_INPUT_BYTES:
            return None
        content.write(chunk)
    return content.getvalue()


def _marked_encoding(content: bytes) -> str | None:
    return next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None
    )


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark, known by where mostly ASCII text has its zero bytes."""
    lanes = [content[start:4096:4] for start in range(4)]
    pattern = "".join("0" if 2 * lane.count(0) > len(lane) else "x" for lane in lanes)
    known = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
    return known.get(pattern)
