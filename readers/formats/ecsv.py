"""ECSV, astropy's CSV with units and attributes in its header."""

import io
import warnings
from typing import Any

import numpy as np
import xarray as xr

from ...base.units import Array
from .contents import Groups, native, variable_of
from .flat import KEY, from_json, from_layout, is_table, layout_of, to_json
from .unit_names import standard_unit

MARK = "# %ECSV"


def read_ecsv(text: str) -> Groups:
    """The file's one table, or the result that was saved in it if its rows still fit that."""
    from astropy.io import ascii

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        table = ascii.read(text.splitlines(), format="ecsv", guess=False)
    if KEY in table.meta and (flat := _own(table)) is not None:
        return {"": flat}
    return {"": columns_of(table)}


def columns_of(table: Any) -> xr.Dataset:
    """The columns of an astropy table, with their units."""
    variables = {}
    for name, column in table.columns.items():
        unit = getattr(column, "unit", None)
        variables[name] = variable_of(column, {} if unit is None else {"units": str(unit)})
    return xr.Dataset(variables)


def write_ecsv(flat: xr.Dataset) -> bytes:
    """A row for each point of the main variable. Variables over other axes go in the header."""
    from astropy.table import Column, Table

    named = [x for x in str(flat.attrs.get("table_variables", "")).split() if x in flat.variables]
    main = max(named or flat.data_vars or flat.variables, key=lambda x: flat[x].size, default=None)
    sizes = {} if main is None else dict(flat[main].sizes)
    table, kept = Table(), []
    for name in [*flat.coords, *(named or flat.data_vars)]:
        variable = flat.variables[name]
        is_count = is_table(flat) and name == "index" and _counts_rows(variable.values)
        if set(variable.dims) <= set(sizes) and not is_count:
            values = variable.set_dims(sizes).transpose(*sizes).values.ravel()
            own = str(variable.attrs.get("units", ""))
            unit, words = standard_unit(own), [variable.attrs.get("long_name")]
            words += [f"in units of {own}"] if unit is None and own not in ("", "1") else []
            description = ", ".join(str(x) for x in words if x) or None
            table[name] = Column(native(values), unit=unit, description=description)
            kept.append(name)
    attrs = flat.attrs if main is None or len(flat.attrs) > 1 else flat[main].attrs
    table.meta |= {k: x for k, x in attrs.items() if isinstance(x, str) and len(x) < 400}
    table.meta[KEY] = to_json(layout_of(flat, kept) | {"rows": list(sizes)})
    buffer = io.StringIO()
    table.write(buffer, format="ascii.ecsv", delimiter=",")
    return buffer.getvalue().encode()


def _counts_rows(index: Array) -> bool:
    return index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index)))


def _own(table: Any) -> xr.Dataset | None:
    """None if columns or rows have since been added, removed or moved."""
    layout = from_json(table.meta[KEY])
    sizes = {dim: layout["sizes"][dim] for dim in layout["rows"]}
    entries = {name: x for name, x in layout["variables"].items() if "values" not in x}
    if set(entries) != set(table.colnames) or len(table) != np.prod([*sizes.values()]):
        return None
    arrays = {}
    for name, entry in entries.items():
        if standard_unit(str(entry["attrs"].get("units", ""))) != table[name].unit:
            return None
        whole = xr.Variable(list(sizes), native(table[name]).reshape([*sizes.values()]))
        first = whole.isel({dim: 0 for dim in sizes if dim not in entry["dims"]})
        if not whole.broadcast_equals(first):
            return None
        arrays[name] = first.transpose(*entry["dims"]).values
    return from_layout(layout, arrays)
