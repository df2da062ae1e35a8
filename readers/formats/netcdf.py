"""NetCDF 3, and NetCDF's conventions. NetCDF 4 is HDF5, and is read as that."""

import io

import numpy as np
import xarray as xr

from ...base.limits import require_memory
from ...base.units import Array
from .contents import KEY, Groups, with_gaps

MARKS = (b"CDF\x01", b"CDF\x02")
MAX_VARIABLE_BYTES = 2**31 - 4
"""The largest variable that SciPy writes to a NetCDF 3 file."""
FLOAT_FILL = 1.875 * 2.0**122
"""9.96921e36, which NetCDF puts where no float was written."""

# What NetCDF puts where no whole number was written. Bytes have no such value.
_INTEGER_FILLS = {
    "i2": -(2**15) + 1,
    "u2": 2**16 - 1,
    "i4": -(2**31) + 1,
    "u4": 2**32 - 1,
    "i8": -(2**63) + 2,
    "u8": 2**64 - 2,
}
# SciPy keeps attributes among the members of its own objects, and these would replace those.
_FILE_MEMBERS = {
    *("mode", "fp", "filename", "use_mmap", "version_byte", "maskandscale", "dimensions"),
    *("variables", "close", "flush", "sync", "createDimension", "createVariable"),
}
_VARIABLE_MEMBERS = {"data", "dimensions", "maskandscale", "shape", "isrec", "typecode", "itemsize"}


def read_netcdf(content: bytes) -> Groups:
    """The file's one dataset."""
    store = xr.backends.ScipyDataStore(io.BytesIO(content))
    # An attribute called mode would make SciPy fail when it closes the file.
    vars(store.ds)["mode"] = "r"
    stored = xr.load_dataset(store, decode_cf=False)
    return {"": decoded(stored, is_netcdf=True)}


def decoded(stored: xr.Dataset, is_netcdf: bool) -> xr.Dataset:
    """Apply the conventions for gaps, packing and coordinates, and leave times as numbers.

    xarray knows the gaps that _FillValue and missing_value declare. The others are found here,
    except in a file of ours, where each value stands for itself.
    """
    for name, x in stored.variables.items():
        if {"scale_factor", "add_offset", "_FillValue", "missing_value"} & set(x.attrs):
            require_memory(8 * x.size, f"Unpacking {name}")
    data = xr.decode_cf(stored, decode_times=False, decode_timedelta=False).load()
    for name, x in stored.variables.items():
        if KEY not in stored.attrs and x.dtype.kind in "iuf":
            is_missing = _undeclared_gaps(x, is_netcdf)
            if is_missing.any():
                unpacked = data.variables[name]
                values = with_gaps(unpacked.values, is_missing)
                data[name] = xr.Variable(unpacked.dims, values, unpacked.attrs)
    return with_python_attributes(data)


def with_python_attributes(data: xr.Dataset) -> xr.Dataset:
    """With Python's numbers in place of NumPy's, and nothing of how the file was laid out."""
    data = data.drop_encoding()
    holders: list[xr.Dataset | xr.Variable] = [data, *data.variables.values()]
    for holder in holders:
        holder.attrs = {
            key: value.item() if isinstance(value, np.generic) else value
            for key, value in holder.attrs.items()
        }
    return data


def _undeclared_gaps(stored: xr.Variable, is_netcdf: bool) -> Array:
    """Where the values, still packed, are the default fill value or outside their valid range."""
    values, attrs = stored.values, stored.attrs
    is_missing = np.zeros(values.shape, bool)
    if values.dtype.kind == "f":
        is_missing |= values == np.float64(FLOAT_FILL)
    elif is_netcdf and "_FillValue" not in attrs and values.dtype.str[1:] in _INTEGER_FILLS:
        is_missing |= values == _INTEGER_FILLS[values.dtype.str[1:]]

    limits = [attrs.get("valid_min"), attrs.get("valid_max")]
    if np.size(attrs.get("valid_range", ())) == 2:
        limits = list(attrs["valid_range"])
    for limit, is_beyond in zip(limits, (np.less, np.greater), strict=True):
        if isinstance(limit, int | float | np.number):
            is_missing |= _beyond(stored, limit, is_beyond)
    return is_missing


def _beyond(stored: xr.Variable, limit: float | np.number, is_beyond: np.ufunc) -> Array:
    values, attrs = stored.values, stored.attrs
    if values.dtype.kind == "f":
        return np.asarray(is_beyond(values, values.dtype.type(limit)))
    if isinstance(limit, float | np.floating):
        # A limit of packed integers that is itself a float is in the unpacked unit.
        values = values * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
    elif str(attrs.get("_Unsigned")).lower() == "true":
        values = values.astype(f"u{values.itemsize}")
        limit = int(limit) % 256**values.itemsize
    return np.asarray(is_beyond(values, limit))


def write_netcdf(flat: xr.Dataset) -> bytes:
    """NetCDF 3, which most programs read, if it can hold the result; otherwise NetCDF 4."""
    has_clash = _FILE_MEMBERS & set(flat.attrs)
    if has_clash or not all(map(_fits_netcdf_3, flat.variables.values())):
        buffer = io.BytesIO()
        flat.to_netcdf(buffer, engine="h5netcdf")
        return buffer.getvalue()
    integers = {
        name: x.astype(_netcdf_3_type(x.values))
        for name, x in flat.variables.items()
        if x.dtype.kind in "iu"
    }
    return bytes(flat.assign(integers).to_netcdf(engine="scipy"))


def _fits_netcdf_3(variable: xr.Variable) -> bool:
    """To NetCDF 3, a length of zero means an axis that can grow, and there is only one such."""
    is_exact = variable.dtype.kind not in "iu" or _largest(variable.values) < 2**53
    has_clash = _VARIABLE_MEMBERS & set(variable.attrs)
    return 0 < variable.nbytes <= MAX_VARIABLE_BYTES and is_exact and not has_clash


def _netcdf_3_type(integers: Array) -> np.dtype:
    """It has no unsigned numbers, and none beyond 32 bits; those are written as floats."""
    if integers.dtype.kind == "i" and integers.itemsize <= 4:
        return integers.dtype
    return np.dtype(np.int32 if _largest(integers) < 2**31 - 1 else float)


def _largest(integers: Array) -> int:
    return max(int(integers.max(initial=0)), -int(integers.min(initial=0)))
