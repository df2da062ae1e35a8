"""Knowing a file's format by its content, and opening it."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import xarray as xr

from ...base.errors import HeliokernWarning, InputError
from ...base.paths import user_path
from ..table_cells import require_few_lines
from ..text_files import decode_exactly, read_bytes, with_plain_line_ends
from . import cds, ecsv, fits, hdf5, matlab, netcdf, npz, vtk
from .contents import Contents, Groups, linked
from .request import Request

# The name, first bytes and reader of each format. Of these, only what is needed is read.
_READ_IN_PIECES: dict[str, tuple[tuple[bytes, ...], Callable[[IO[bytes], Request], Groups | None]]]
_READ_IN_PIECES = {
    "FITS": (fits.MARKS, fits.read_fits),
    "HDF5": (hdf5.MARKS, hdf5.read_hdf5),
    "MATLAB": (matlab.MARKS, matlab.read_matlab),
    "NumPy": (npz.MARKS, npz.read_npz),
}
_READ_WHOLE = {"NetCDF": (netcdf.MARKS, netcdf.read_netcdf), "VTK": (vtk.MARKS, vtk.read_vtk)}
_FIRST_BYTES = 4096


def split_choice(path: str | Path) -> tuple[str | Path, str]:
    """The file and the choice of "FILE[CHOICE]", unless a file has that very name."""
    if not isinstance(path, str | Path):
        raise InputError(f"This needs the path of a file, not {path!r:.80}.")
    with suppress(OSError, ValueError, RuntimeError):
        match = re.fullmatch(r"(.+)\[([^\[\]]+)\]", str(path))
        if match and not user_path(path).exists():
            return match[1], match[2]
    return path, ""


def file_content(path: str | Path) -> bytes:
    """The bytes of a file, or only the first of them if `opened` will read it in pieces.

    Only memory limits the size of a binary file that is not gzipped.
    """
    file = split_choice(path)[0]
    return _start_of_pieces(file) or read_bytes(file, unlimited=netcdf.MARKS + vtk.MARKS)


def opened(content: bytes, path: str | Path) -> Contents | str:
    """The named arrays of a file or, if it is plain text, that. `content` is its `file_content`."""
    file, choice = split_choice(path)
    request = Request(file, choice)
    groups = _binary_groups(content, request)
    if groups is None:
        exact = decode_exactly(content, file)
        text = with_plain_line_ends(exact)
        if text.startswith(ecsv.MARK):
            require_few_lines(exact, file)
            with _reading("ECSV", file):
                groups = ecsv.read_ecsv(exact, request)
        elif described := cds.described(text, user_path(file)):
            require_few_lines(described, file)
            with _reading("CDS", file):
                groups = cds.read_cds(described.rstrip("\n").split("\n"))
        elif choice:
            raise InputError(f"{file} is plain text, so it has no group [{choice}] to choose.")
        else:
            return text
    contents = Contents(file, linked(groups))
    return contents.choose(choice) if choice else contents


def contents_of(data: xr.DataArray | xr.Dataset) -> Contents:
    """Arrays in memory, to be read as those of a file are."""
    place = f"The {type(data).__name__}"
    if isinstance(data, xr.DataArray):
        name = "value" if data.name is None or data.name in data.coords else str(data.name)
        return Contents(place, {"": data.to_dataset(name=name)}, name)
    return Contents(place, {"": data})


def _start_of_pieces(file: str | Path) -> bytes:
    """The first bytes of an ordinary file in a format that is read in pieces; else none."""
    marks = tuple(mark for marks, _ in _READ_IN_PIECES.values() for mark in marks)
    with suppress(OSError, ValueError):
        if user_path(file).is_file():
            with user_path(file).open("rb") as stream:
                start = stream.read(_FIRST_BYTES)
            return start if start.startswith(marks) else b""
    return b""


def _binary_groups(content: bytes, request: Request) -> Groups | None:
    for name, (marks, read_whole) in _READ_WHOLE.items():
        if content.startswith(marks):
            with _reading(name, request.path):
                return read_whole(content)
    for name, (marks, read_pieces) in _READ_IN_PIECES.items():
        if content.startswith(marks):
            on_disk = _start_of_pieces(request.path)
            with (
                _reading(name, request.path),
                user_path(request.path).open("rb") if on_disk else io.BytesIO(content) as stream,
            ):
                return read_pieces(stream, request)
    return None


@contextmanager
def _reading(name: str, path: str | Path) -> Iterator[None]:
    """Name the file, and its format, in whatever goes wrong."""
    try:
        yield
    except (ImportError, HeliokernWarning):
        raise
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # Each library fails on a damaged file in many ways of its own.
        reason = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        raise InputError(f"{path} starts as a {name} file, but cannot be read: {reason}.") from None
