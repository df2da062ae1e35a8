"""HDF5, with dimension scales for axes, as NetCDF 4 has them."""

import io
from collections import defaultdict
from typing import IO, Any

import numpy as np
import xarray as xr

from .contents import KEY, Groups, native, variable_of, with_gaps
from .netcdf import decoded
from .request import Request

MARKS = (b"\x89HDF\r\n\x1a\n",)

_BOOKKEEPING = ("CLASS", "NAME", "DIMENSION_", "REFERENCE_LIST", "_Netcdf4", "_NCP", "_nc3")
# NetCDF 4 gives this name to the scale of an axis that has a name but no values.
_BARE_AXIS = "This is a netCDF dimension but not a netCDF variable."
_TABLE_NOTES = ".__table_column_meta__"


def read_hdf5(stream: IO[bytes], request: Request) -> Groups:
    """The file's groups, and one more for each table. Links to other files are not followed."""
    import h5py

    with h5py.File(stream, "r") as file:
        groups: dict[str, dict[str, xr.Variable]] = defaultdict(dict)
        arrays = readable_datasets(file, request)
        for path, array in arrays.items():
            key, _, name = path.rpartition("/")
            if name.endswith(_TABLE_NOTES):
                continue
            values = array[()]
            if array.dtype.names in (("re", "im"), ("real", "imag")):
                real, imaginary = (values[field] for field in array.dtype.names)
                values = real + 1j * imaginary
            elif array.dtype.names:
                units = _column_units(arrays.get(path + _TABLE_NOTES))
                for field in array.dtype.names:
                    groups[path][field] = variable_of(values[field], units.get(field, {}))
                continue
            groups[key][name] = variable_of(values, _attributes(array), _axes(array, name))
        is_netcdf = "_NCProperties" in file.attrs or any(
            "_Netcdf4Dimid" in x.attrs for x in arrays.values()
        )
        result = {}
        for key, variables in groups.items():
            stored = xr.Dataset(variables, attrs=_attributes(file[key or "/"]))
            result[key] = decoded(stored, is_netcdf)
            if not is_netcdf and isinstance(file[key or "/"], h5py.Group):
                result[key] = _unwritten_as_gaps(result[key], stored, file[key or "/"])
        return result


def readable_datasets(file: Any, request: Request) -> dict[str, Any]:
    """By their paths, the datasets that have values of their own, and fit in memory."""
    import h5py

    items: dict[str, Any] = {}
    file.visititems(items.__setitem__)
    arrays = {
        path: x
        for path, x in items.items()
        if isinstance(x, h5py.Dataset)
        and x.shape is not None
        and not str(_plain(x.attrs.get("NAME", ""))).startswith(_BARE_AXIS)
    }
    sizes = {path: x.nbytes for path, x in arrays.items() if not (x.external or x.is_virtual)}
    for path in sorted(arrays.keys() - sizes.keys()):
        request.leave_out(path, f"the values of {path} are in another file", essential=not sizes)
    return {path: arrays[path] for path in request.to_unpack(sizes, whole=KEY in file.attrs)}


def write_hdf5(flat: xr.Dataset) -> bytes:
    """A dataset at the root for each variable, with its attributes and its axes attached."""
    import h5py

    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        file.attrs.update(flat.attrs)
        for name, x in flat.variables.items():
            is_text = x.dtype.kind in "UO"
            values = x.values.astype(h5py.string_dtype()) if is_text else x.values
            file.create_dataset(name, data=values, track_order=True).attrs.update(x.attrs)
        for dim, size in flat.sizes.items():
            if dim in flat.variables:
                file[dim].make_scale(dim)
            else:
                file.create_dataset(dim, (size,), "f4").make_scale(f"{_BARE_AXIS}{size:10d}")
        for name, x in flat.variables.items():
            for axis, dim in zip(file[name].dims, x.dims, strict=True):
                axis.label = dim
                if dim != name:
                    axis.attach_scale(file[dim])
        if others := [str(name) for name in flat.coords if name not in flat.dims]:
            file.attrs["coordinates"] = " ".join(others)
    return buffer.getvalue()


def _unwritten_as_gaps(data: xr.Dataset, stored: xr.Dataset, group: Any) -> xr.Dataset:
    """A dataset's fill value marks what was never written. But 0 and 1 are there to be used."""
    for name, x in stored.variables.items():
        if x.dtype.kind in "iuf" and group[name].fillvalue not in (0, 1):
            unpacked = data.variables[name]
            values = with_gaps(unpacked.values, x.values == group[name].fillvalue)
            data[name] = xr.Variable(unpacked.dims, values, unpacked.attrs)
    return data


def _axes(array: Any, name: str) -> list[str]:
    if array.ndim == 1 and array.is_scale:
        return [name]
    return [axis[0].name.rpartition("/")[2] if len(axis) else axis.label for axis in array.dims]


def _attributes(item: Any) -> dict[str, Any]:
    attrs = {key: _plain(item.attrs[key]) for key in item.attrs if not key.startswith(_BOOKKEEPING)}
    if KEY in item.file.attrs or item.name == "/":
        return attrs
    for key in ("unit", "Unit", "Units", "UNIT", "UNITS"):
        if key in attrs:
            attrs.setdefault("units", attrs[key])
    return attrs


def _plain(value: Any) -> Any:
    array = native(value)
    return array.item() if array.size == 1 else array


def _column_units(notes: Any) -> dict[str, dict[str, str]]:
    """The units that astropy keeps beside a table."""
    if notes is None:
        return {}
    from astropy.table.meta import get_header_from_yaml

    columns = get_header_from_yaml(np.char.decode(notes[()]))["datatype"]
    return {x["name"]: {"units": x["unit"]} for x in columns if "unit" in x}
