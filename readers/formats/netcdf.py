"""NetCDF 3. NetCDF 4 is HDF5, and is read as that."""

import io

import numpy as np
import xarray as xr

from .contents import Groups

MARKS = (b"CDF\x01", b"CDF\x02")


def read_netcdf(content: bytes) -> Groups:
    """The file's one dataset."""
    return {"": decoded(xr.load_dataset(io.BytesIO(content), engine="scipy", decode_cf=False))}


def decoded(data: xr.Dataset) -> xr.Dataset:
    """Apply the conventions for gaps, packing and coordinates, and leave times as numbers."""
    data = xr.decode_cf(data, decode_times=False, decode_timedelta=False).load().drop_encoding()
    holders: list[xr.Dataset | xr.Variable] = [data, *data.variables.values()]
    for holder in holders:
        holder.attrs = {
            key: value.item() if isinstance(value, np.generic) else value
            for key, value in holder.attrs.items()
        }
    return data


def write_netcdf(flat: xr.Dataset) -> bytes:
    """Whole numbers beyond 32 bits, for which NetCDF 3 has no type, are written as floats."""
    wide = {
        name: x.astype(float)
        for name, x in flat.variables.items()
        if x.dtype.kind in "iu" and np.abs(x.values.astype(float)).max(initial=0) >= 2**31
    }
    return bytes(flat.assign(wide).to_netcdf(engine="scipy"))
