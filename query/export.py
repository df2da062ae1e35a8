"""Saving a result in the format that the file's ending names."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..base.errors import InputError
from ..catalogue.layout import write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Result: TypeAlias = xr.DataArray | xr.Dataset | pd.DataFrame | pd.Series
ENDINGS = (".nc", ".csv", ".png", ".pdf", ".svg")


def check_ending(path: str | Path, endings: tuple[str, ...] = ENDINGS) -> str:
    """The file's ending, refused unless it can be written."""
    ending = Path(path).suffix.lower()
    if ending not in endings:
        raise InputError(f"{path}: the ending must be one of {', '.join(endings)}.")
    return ending


def save(result: Result, path: str | Path, draw: "Callable[[Any], Figure] | None" = None) -> None:
    """Write NetCDF (.nc), CSV, or a figure (.png, .pdf, .svg), which `draw` or else `plot` makes.

    A complex variable `x` is written as `x_re` and `x_im`.
    """
    write_whole(Path(path), as_bytes(result, check_ending(path), draw))


def as_bytes(result: Result, ending: str, draw: "Callable[[Any], Figure] | None" = None) -> bytes:
    """The content of the file that `save` would write."""
    check_ending(f"result{ending}")
    if not isinstance(result, Result) and (ending in (".nc", ".csv") or draw is None):
        raise InputError(
            f"Only an array, a dataset or a table can be saved, not {result!r:.80}. Save one of "
            "its parts, such as `frequencies()` of eigenmodes."
        )
    if ending == ".nc":
        return bytes(_as_dataset(result).to_netcdf(engine="scipy"))
    if ending == ".csv":
        table = result
        if isinstance(table, xr.Dataset) and "table_variables" in table.attrs:
            table = table[table.attrs["table_variables"].split()]
        if isinstance(table, xr.DataArray | xr.Dataset):
            data = _as_dataset(table)
            table = data.to_dataframe() if data.dims else data.to_pandas()
        named = isinstance(table, pd.Series) or any(table.index.names)
        return str(table.to_csv(index=named)).encode()
    from .plots.figures import plot

    buffer = io.BytesIO()
    (draw or plot)(result).savefig(buffer, format=ending[1:], dpi=130)
    return buffer.getvalue()


def _as_dataset(result: Result) -> xr.Dataset:
    if isinstance(result, pd.Series):
        return xr.Dataset({str(key): value for key, value in result.items()})
    if isinstance(result, pd.DataFrame):
        columns = {str(name): _for_netcdf(column) for name, column in result.items()}
        return xr.Dataset.from_dataframe(pd.DataFrame(columns, result.index))
    data = (
        result.to_dataset(name=result.name or "value")
        if isinstance(result, xr.DataArray)
        else result
    )
    for name, variable in list(data.data_vars.items()):
        if np.iscomplexobj(variable):
            parts = {f"{name}_re": variable.real, f"{name}_im": variable.imag}
            data = data.drop_vars([name]).assign(parts)
    return data


def _for_netcdf(column: pd.Series) -> np.ndarray:
    """NetCDF 3 has only text, and numbers of which the whole ones fit 32 bits and have no gaps."""
    if column.dtype.kind not in "biuf":
        return column.astype("string").to_numpy(object, na_value="")
    values = column.to_numpy(float, na_value=np.nan)
    if column.dtype.kind == "f" or not (np.abs(values) < 2**31).all():
        return values
    return values.astype(bool if column.dtype.kind == "b" else np.int32)
