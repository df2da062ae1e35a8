"""Knowing a file's format by its content, and opening it."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from ...base.errors import InputError
from ...base.paths import user_path
from ..text_files import decode_text, read_bytes
from . import cds, ecsv, fits, hdf5, netcdf, npz, vtk
from .contents import Contents, Groups, linked

_BINARY: dict[str, tuple[tuple[bytes, ...], Callable[[bytes], Groups | None]]] = {
    "FITS": (fits.MARKS, fits.read_fits),
    "HDF5": (hdf5.MARKS, hdf5.read_hdf5),
    "NetCDF": (netcdf.MARKS, netcdf.read_netcdf),
    "NumPy": (npz.MARKS, npz.read_npz),
    "VTK": (vtk.MARKS, vtk.read_vtk),
}
_MARKS = tuple(mark for marks, _ in _BINARY.values() for mark in marks)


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
    """The bytes of a file. Only memory limits the size of a binary one that is not gzipped."""
    return read_bytes(split_choice(path)[0], unlimited=_MARKS)


def opened(content: bytes, path: str | Path) -> Contents | str:
    """The named arrays of a file or, if it is plain text, that."""
    file, choice = split_choice(path)
    groups = None
    for name, (marks, reader) in _BINARY.items():
        if content.startswith(marks):
            groups = _read(name, reader, content, file)
    if groups is None:
        text = decode_text(content, file)
        if text.startswith(ecsv.MARK):
            groups = _read("ECSV", ecsv.read_ecsv, text, file)
        elif lines := cds.described(text, user_path(file)):
            groups = _read("CDS", cds.read_cds, lines, file)
        elif choice:
            raise InputError(f"{file} is plain text, so it has no group [{choice}] to choose.")
        else:
            return text
    contents = Contents(file, linked(groups or {}))
    return contents.choose(choice) if choice else contents


def contents_of(data: xr.DataArray | xr.Dataset) -> Contents:
    """Arrays in memory, to be read as those of a file are."""
    place = f"The {type(data).__name__}"
    if isinstance(data, xr.DataArray):
        name = "value" if data.name is None or data.name in data.coords else str(data.name)
        return Contents(place, {"": data.to_dataset(name=name)}, name)
    return Contents(place, {"": data})


def _read(
    name: str, reader: Callable[[Any], Groups | None], content: Any, path: str | Path
) -> Groups | None:
    try:
        return reader(content)
    except ImportError:
        raise
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # Each library fails on a damaged file in many ways of its own.
        reason = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        raise InputError(f"{path} starts as a {name} file, but cannot be read: {reason}.") from None
