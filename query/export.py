"""Saving a result in the format that the file's ending names."""

from __future__ import annotations

import io
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError, warn
from ..base.paths import user_path, write_user_file
from ..base.units import format_bytes
from ..readers.formats.csv_tables import write_csv
from ..readers.formats.ecsv import write_ecsv
from ..readers.formats.fits import write_fits
from ..readers.formats.flat import Result, flatten
from ..readers.formats.hdf5 import write_hdf5
from ..readers.formats.netcdf import write_netcdf
from ..readers.formats.vtk import write_vtk
from ..readers.text_files import MAX_INPUT_BYTES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WRITERS = {
    ".nc": write_netcdf,
    ".fits": write_fits,
    ".h5": write_hdf5,
    ".hdf5": write_hdf5,
    ".ecsv": write_ecsv,
    ".vtk": write_vtk,
}
FIGURE_ENDINGS = (".png", ".pdf", ".svg")
ENDINGS = (*_WRITERS, ".csv", *FIGURE_ENDINGS)


def check_ending(path: str | Path, endings: tuple[str, ...] = ENDINGS) -> str:
    """The file's ending, refused unless it can be written."""
    ending = user_path(path).suffix.lower()
    if ending not in endings:
        raise InputError(f"{path}: the ending must be one of {', '.join(endings)}.")
    return ending


def save(result: Result, path: str | Path, draw: Callable[[Any], Figure] | None = None) -> None:
    """Write a result, or a figure of it, in the format that the file's ending names.

    result: a DataArray, Dataset, DataFrame or Series
    path: the file. NetCDF (.nc), .fits, HDF5 (.h5, .hdf5) and .ecsv hold all of a result, and
        `load` reads it back. So does .vtk, for ParaView, for values over radius and latitude
        or maps. .csv holds only a table, and .png, .pdf and .svg a figure.
    draw: a function that makes the figure from the result, in place of `plot`

    A complex variable `x` is written as `x_re` and `x_im`. Returns nothing.
    """
    ending = check_ending(path)
    content = as_bytes(result, ending, draw)
    write_user_file(path, content)
    if ending in (".csv", ".ecsv"):
        _report_unreadable(content, path)


def as_bytes(result: Result, ending: str, draw: Callable[[Any], Figure] | None = None) -> bytes:
    """The content of the file that `save` would write.

    result: a DataArray, Dataset, DataFrame or Series
    ending: the format, as ".nc" or any other ending that `save` takes
    draw: a function that makes the figure from the result, in place of `plot`
    """
    ending = check_ending(f"result{ending}")
    if not isinstance(result, Result) and (ending not in FIGURE_ENDINGS or draw is None):
        raise InputError(
            f"Only an array, a dataset or a table can be saved, not {result!r:.80}. Save one of "
            "its parts, such as `frequencies()` of eigenmodes."
        )
    if ending in _WRITERS:
        return _WRITERS[ending](flatten(result))
    if ending == ".csv":
        return write_csv(result)
    from .plots.figures import plot

    buffer = io.BytesIO()
    (draw or plot)(result).savefig(buffer, format=ending[1:], dpi=130)
    return buffer.getvalue()


def _report_unreadable(content: bytes, path: str | Path) -> None:
    if len(content) > MAX_INPUT_BYTES:
        warn(
            f"{path} has {format_bytes(len(content))}, and `load` reads text only up to "
            f"{format_bytes(MAX_INPUT_BYTES)}. Save it as .nc, .fits or .h5 to read it back."
        )
