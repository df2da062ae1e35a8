"""HDF5, with dimension scales for axes, as NetCDF 4 has them."""

import io
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from ...base.limits import require_memory
from .contents import Groups, native, variable_of
from .netcdf import decoded

MARKS = (b"\x89HDF\r\n\x1a\n",)

_BOOKKEEPING = ("CLASS", "NAME", "DIMENSION_", "REFERENCE_LIST", "_Netcdf4", "_NCP", "_nc3")
_BARE_AXIS = "This is a netCDF dimension but not"


def read_hdf5(content: bytes) -> Groups:
    """The groups of the file, and one more for each table. Links to other files are not followed."""
    import h5py

    with h5py.File(io.BytesIO(content), "r") as file:
        items: dict[str, Any] = {}
        file.visititems(items.__setitem__)
        arrays = {
            name: x
            for name, x in items.items()
            if isinstance(x, h5py.Dataset) and x.shape is not None
        }
        require_memory(2 * sum(x.nbytes for x in arrays.values()), "Unpacking it")
        groups: dict[str, dict[str, xr.Variable]] = defaultdict(dict)
        for path, array in arrays.items():
            if array.external or array.is_virtual:
                raise ValueError(f"the values of {path} are in another file")
            if str(_plain(array.attrs.get("NAME", ""))).startswith(_BARE_AXIS):
                continue
            key, _, name = path.rpartition("/")
            values, attrs = array[()], _attributes(array)
            if array.dtype.names == ("re", "im"):
                values = values["re"] + 1j * values["im"]
            elif array.dtype.names:
                units = _column_units(items.get(f"{path}.__table_column_meta__"))
                for field in array.dtype.names:
                    groups[path][field] = variable_of(values[field], units.get(field, {}))
                continue
            if not name.endswith(".__table_column_meta__"):
                groups[key][name] = variable_of(values, attrs, _axes(array, name))
        return {
            key: decoded(xr.Dataset(variables, attrs=_attributes(file[key or "/"])))
            for key, variables in groups.items()
        }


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
            if x.dims == (name,):
                file[name].make_scale(name)
        for name, x in flat.variables.items():
            for axis, dim in zip(file[name].dims, x.dims, strict=True):
                axis.label = dim
                if dim != name and dim in flat.variables and file[dim].is_scale:
                    axis.attach_scale(file[dim])
        if others := [str(name) for name in flat.coords if name not in flat.dims]:
            file.attrs["coordinates"] = " ".join(others)
    return buffer.getvalue()


def _axes(array: Any, name: str) -> list[str]:
    if array.ndim == 1 and array.is_scale:
        return [name]
    return [axis[0].name.rpartition("/")[2] if len(axis) else axis.label for axis in array.dims]


def _attributes(item: Any) -> dict[str, Any]:
    attrs = {key: _plain(item.attrs[key]) for key in item.attrs if not key.startswith(_BOOKKEEPING)}
    for key in ("unit", "Unit", "Units", "UNIT", "UNITS"):
        if key in attrs and "units" not in attrs and item.name != "/":
            attrs["units"] = attrs[key]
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
