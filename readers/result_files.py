"""Reading back a result that was saved."""

from __future__ import annotations

from pathlib import Path

import xarray as xr

from ..base.errors import InputError
from .formats.contents import FROM_HEADER, HEADER_AXES, KEY, Contents, is_nameless
from .formats.csv_tables import read_csv
from .formats.flat import Result, restore
from .formats.opening import file_content, opened
from .table_cells import require_few_lines
from .text_files import decode_exactly


def load(path: str | Path) -> Result:
    """Read back what `save` or `--output` wrote, in any format but a figure's.

    path: the file. 'FILE[NAME]' picks one group, extension or array of another program's file.

    Returns the DataArray, Dataset, DataFrame or Series that was saved, with its complex values,
    coordinates, units and attributes. A CSV file holds only a table, and gives that. Another
    program's FITS, HDF5, NetCDF, .npz, .mat, ECSV or CDS file gives a Dataset, or its only array.
    """
    content = file_content(path)
    contents = opened(content, path)
    if not isinstance(contents, Contents):
        require_few_lines(contents, path)
        return read_csv(decode_exactly(content, path), path)
    if len(contents.groups) > 1:
        raise contents.ambiguous("group", [key or "/" for key in contents.groups])
    flat = next(iter(contents.groups.values()), xr.Dataset())
    if KEY not in flat.attrs:
        flat = _with_header_axes(flat)
    if contents.chosen:
        return flat[contents.chosen]
    result = restored(flat, path)
    if isinstance(result, xr.Dataset) and len(result.data_vars) == 1 and not flat.attrs:
        return next(iter(result.data_vars.values()))
    return result


def restored(flat: xr.Dataset, path: str | Path) -> Result:
    """The result that was saved in a file, from the arrays that were read from it."""
    try:
        return restore(flat)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{path}: its attribute {KEY!r} is damaged ({error!r}).") from None


def _with_header_axes(group: xr.Dataset) -> xr.Dataset:
    """Make coordinates of the values that a FITS header gives for axes that it does not name."""
    for name, x in list(group.variables.items()):
        x.attrs.pop(FROM_HEADER, None)
        in_header = x.attrs.pop(HEADER_AXES, [None] * x.ndim)
        for axis, (dim, stated) in enumerate(zip(x.dims, in_header, strict=True)):
            if stated is not None and is_nameless(dim):
                values = (dim, stated.values, {"units": stated.attrs["units"]})
                group = group.assign_coords({f"{name}_axis_{x.ndim - axis}": values})
    return group
