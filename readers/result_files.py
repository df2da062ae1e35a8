"""Reading back a result that was saved."""

from __future__ import annotations

import io
from pathlib import Path

import pandas as pd
import xarray as xr
from pyarrow import csv

from ..base.errors import InputError
from .formats.contents import Contents
from .formats.flat import KEY, Result, restore
from .formats.opening import file_content, opened

_PARSING = csv.ParseOptions(newlines_in_values=True)
_TYPES = csv.ConvertOptions(strings_can_be_null=True)


def load(path: str | Path) -> Result:
    """Read back what `save` or `--output` wrote, in any format but a figure's.

    path: the file. 'FILE[NAME]' picks one group, extension or array of another program's file.

    Returns the DataArray, Dataset, DataFrame or Series that was saved, with its complex values,
    coordinates, units and attributes. A CSV file holds only a table, and gives that. Another
    program's FITS, HDF5, NetCDF, .npz, ECSV or CDS file gives a Dataset, or its only array.
    """
    contents = opened(file_content(path), path)
    if not isinstance(contents, Contents):
        return _from_csv(contents, path)
    if len(contents.groups) > 1:
        raise contents.ambiguous("group", [key or "/" for key in contents.groups])
    flat = next(iter(contents.groups.values()), xr.Dataset())
    if contents.chosen:
        return flat[contents.chosen]
    try:
        result = restore(flat)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{path}: its attribute {KEY!r} is damaged ({error!r}).") from None
    if isinstance(result, xr.Dataset) and len(result.data_vars) == 1 and not flat.attrs:
        return next(iter(result.data_vars.values()))
    return result


def _from_csv(text: str, path: str | Path) -> pd.DataFrame | pd.Series:
    advice = "Read other tables with load_travel_times, load_mode_table and the like."
    try:
        table = csv.read_csv(io.BytesIO(text.encode()), None, _PARSING, _TYPES).to_pandas()
    except ValueError as error:
        raise InputError(f"{path} is not CSV as `save` writes it ({error}). {advice}") from None
    labels = list(map(str, table.columns))
    if labels[0].startswith("#") or (len(labels) == 1 and set(labels[0]) & set(" ;\t")):
        raise InputError(f"{path} is not CSV as `save` writes it. {advice}")
    if len(labels) == 2 and not labels[0]:
        name = None if labels[1] == "0" else labels[1]
        return pd.Series(table.iloc[:, 1].to_numpy(), table.iloc[:, 0].to_numpy(), name=name)
    return table
