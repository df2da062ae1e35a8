"""Any result as a flat dataset, which every format can hold, and back again.

A flat dataset has real numbers, truth values and text, and attributes that are text or numbers.
Its attribute `heliokern` is JSON with the rest: the kind of result, the types of its variables, and
any other attributes.
"""

import base64
import json
import re
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ...base.units import Array
from .contents import native
from .unit_names import unit_in_name

Result: TypeAlias = xr.DataArray | xr.Dataset | pd.DataFrame | pd.Series
KEY = "heliokern"

# Readers of NetCDF and HDF5 act on these attributes.
_RESERVED = re.compile(
    rf"{KEY}|coordinates|dtype|missing_value|scale_factor|add_offset|CLASS|NAME|\w+_LIST"
)


def flatten(result: Result) -> xr.Dataset:
    """A complex variable `x` becomes `x_re` and `x_im`, and a table's columns get their units."""
    entries = _entries(result)
    stored = unique_names(re.sub("[^ -~]|/", "_", str(entry[0])) for entry in entries)
    taken, variables, coordinates, described = set(stored), {}, [], []
    for key, (name, variable, is_coordinate, notes) in zip(stored, entries, strict=True):
        plain, others = _split(variable.attrs)
        values, keys = _storable(variable.values), [key]
        if np.iscomplexobj(values):
            while taken & {f"{key}_re", f"{key}_im"}:
                key += "_"
            keys = [f"{key}_re", f"{key}_im"]
        for key, part in zip(keys, [values.real, values.imag][: len(keys)], strict=True):
            variables[key] = xr.Variable(variable.dims, part, plain)
        coordinates += keys if is_coordinate else []
        notes = {"dtype": str(variable.dtype)} | notes | ({"attrs": others} if others else {})
        described.append({"name": name, "stored": keys, **notes})
    plain, others = _split({} if isinstance(result, xr.DataArray) else result.attrs)
    kind = next(x.__name__ for x in Result.__args__ if isinstance(result, x))
    description = {"kind": kind, "variables": described, "attrs": others}
    if isinstance(result, xr.DataArray | pd.Series):
        description["name"] = result.name
    attrs = plain | {KEY: to_json(description)}
    return xr.Dataset(variables, attrs=attrs).set_coords(coordinates)


def restore(flat: xr.Dataset) -> Result:
    """The inverse of `flatten`. In a dataset from elsewhere, `x_re` and `x_im` are joined."""
    attrs = {key: value for key, value in flat.attrs.items() if key != KEY}
    description = from_json(flat.attrs[KEY]) if KEY in flat.attrs else {"variables": []}
    entries = description["variables"]
    if not entries or {key for x in entries for key in x["stored"]} != set(flat.variables):
        if description.get("kind") == "Series" and not flat.variables:
            return pd.Series(name=description["name"], dtype=float)
        return _joined(flat.drop_attrs(deep=False).assign_attrs(attrs))
    attrs |= description["attrs"]
    result: Result
    if description["kind"] in ("DataFrame", "Series"):
        result = _table(flat, description)
        result.attrs = attrs
        return result
    variables = {}
    for entry in entries:
        first, values = flat.variables[entry["stored"][0]], _values(flat, entry)
        with suppress(TypeError, ValueError):
            values = _as_type(values, entry["dtype"])
        own = first.attrs | entry.get("attrs", {})
        variables[entry["name"]] = xr.Variable(first.dims, values, own)
    coordinates = [entry["name"] for entry in entries if entry["stored"][0] in flat.coords]
    data = xr.Dataset(variables, attrs=attrs).set_coords(coordinates)
    if description["kind"] == "Dataset":
        return data
    return data[entries[-1]["name"]].rename(description["name"])


def layout_of(flat: xr.Dataset, kept: Iterable[Hashable]) -> dict[str, Any]:
    """All of a flat dataset but the values of `kept`, for a format with no place for the rest."""
    kept = set(kept)
    variables = {
        name: {"dims": list(x.dims), "attrs": x.attrs, "coordinate": name in flat.coords}
        | ({} if name in kept else {"values": x.values})
        for name, x in flat.variables.items()
    }
    return {"attrs": flat.attrs, "sizes": dict(flat.sizes), "variables": variables}


def from_layout(layout: Mapping[str, Any], arrays: Mapping[str, Array]) -> xr.Dataset:
    """The inverse of `layout_of`, given the values that the format kept."""
    entries = layout["variables"]
    variables = {
        name: xr.Variable(x["dims"], x["values"] if "values" in x else arrays[name], x["attrs"])
        for name, x in entries.items()
    }
    data = xr.Dataset(variables, attrs=layout["attrs"])
    return data.set_coords([name for name, x in entries.items() if x["coordinate"]])


def is_table(flat: xr.Dataset) -> bool:
    """Whether a flat dataset was made of a DataFrame."""
    return bool(from_json(flat.attrs[KEY])["kind"] == "DataFrame")


def unique_names(names: Iterable[str], fold_case: bool = False) -> list[str]:
    """The names, with a number after each that an earlier one has."""
    result: dict[str, str] = {}
    for name in names:
        free, count = name or "unnamed", 1
        while (key := free.lower() if fold_case else free) in result:
            count += 1
            free = f"{name}_{count}"
        result[key] = free
    return list(result.values())


def to_json(value: Any) -> str:
    """ASCII JSON that keeps arrays and tuples. What JSON cannot hold is kept as its text."""
    return json.dumps(_encoded(value))


def from_json(text: str) -> Any:
    """The inverse of `to_json`."""
    return json.loads(text, object_hook=_decoded)


def _encoded(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray):
        array = native(value)
        data = base64.b64encode(array.tobytes()).decode()
        return {"$array": [array.dtype.str, array.shape, data]}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) for key in value):
            return {key: _encoded(x) for key, x in value.items()}
        return {"$items": [[_encoded(key), _encoded(x)] for key, x in value.items()]}
    if isinstance(value, list | tuple):
        items = [_encoded(x) for x in value]
        return {"$tuple": items} if isinstance(value, tuple) else items
    if isinstance(value, complex):
        return {"$complex": [value.real, value.imag]}
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _decoded(value: dict[str, Any]) -> Any:
    match value:
        case {"$array": [dtype, shape, data]}:
            return np.frombuffer(base64.b64decode(data), dtype).reshape(shape).copy()
        case {"$items": items}:
            return dict(items)
        case {"$tuple": items}:
            return tuple(items)
        case {"$complex": parts}:
            return complex(*parts)
    return value


def _entries(result: Result) -> list[tuple[Hashable, xr.Variable, bool, dict[str, Any]]]:
    """Each variable's name and values, whether it is a coordinate, and notes for `restore`."""
    if isinstance(result, pd.Series):
        return [
            (key, xr.Variable((), _storable(np.array(value)), _unit(key)), False, {})
            for key, value in result.items()
        ]
    if isinstance(result, pd.DataFrame):
        index = result.index
        dim = str(index.name) if index.name and index.name not in result else "index"
        while dim in result:
            dim += "_"
        levels = [
            ((name or f"level_{i}") if index.nlevels > 1 else dim, index.get_level_values(i), name)
            for i, name in enumerate(index.names)
        ]
        return [
            *(_column(key, dim, x, True, level=name) for key, x, name in levels),
            *(_column(key, dim, x, False) for key, x in result.items()),
        ]
    entries = [(name, x.variable, True, {}) for name, x in result.coords.items()]  # type: ignore[var-annotated]
    if isinstance(result, xr.Dataset):
        return entries + [(name, x.variable, False, {}) for name, x in result.data_vars.items()]
    name = result.name or "value"
    return [*entries, (f"{name}_" if name in result.coords else name, result.variable, False, {})]


def _column(
    name: Hashable, dim: str, column: pd.Series | pd.Index, is_index: bool, **notes: Any
) -> tuple[Hashable, xr.Variable, bool, dict[str, Any]]:
    gaps = np.flatnonzero(column.isna())
    if column.dtype.kind not in "biufc":
        values = column.astype("string").to_numpy(object, na_value="")
        notes |= {"missing": gaps.tolist()} if len(gaps) else {}
    elif len(gaps) and not isinstance(column.dtype, np.dtype):
        values = column.to_numpy(float, na_value=np.nan)
    else:
        values = np.asarray(column)
    notes["dtype"] = str(column.dtype)
    return name, xr.Variable([dim], values, _unit(name)), is_index, notes


def _unit(name: Hashable) -> dict[str, str]:
    return {"units": unit} if (unit := unit_in_name(str(name))) else {}


def _storable(values: Array) -> Array:
    return values if values.dtype.kind in "biufc" else values.astype(str)


def _split(attrs: Mapping[Any, Any]) -> tuple[dict[str, Any], dict[Any, Any]]:
    """The attributes that every format holds, and those that only JSON gives back as they were."""
    plain, others = {}, {}
    for key, value in attrs.items():
        usual = re.fullmatch(r"[A-Za-z]\w*", str(key), re.ASCII) and not _RESERVED.fullmatch(key)
        whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
        is_vector = isinstance(value, np.ndarray) and value.ndim == 1 and len(value) > 1
        if usual and (
            (isinstance(value, str) and value and "\0" not in value)
            or isinstance(value, float)
            or (whole and abs(value) < 2**31)
            or (is_vector and value.dtype == float)
        ):
            plain[key] = value
            continue
        others[key] = value
        if usual and isinstance(value, list | tuple | np.ndarray | np.number):
            with suppress(ValueError):
                numbers = np.asarray(value)
                if numbers.dtype.kind in "iuf" and numbers.ndim < 2 and numbers.size:
                    plain[key] = numbers.astype(float)
    return plain, others


def _values(flat: xr.Dataset, entry: Mapping[str, Any]) -> Array:
    real, *imaginary = (flat.variables[key].values for key in entry["stored"])
    return _complex(real, imaginary[0]) if imaginary else real


def _complex(real: Array, imaginary: Array) -> Array:
    values = np.array(real, np.result_type(real, np.complex64))
    values.imag = imaginary
    return values


def _as_type(values: Array, dtype: str) -> Array:
    """Values in the type that they had, unless they have since been changed so as not to fit."""
    if np.dtype(dtype).kind in "biu" and (values % 1 != 0).any():
        return values
    return values.astype(str if np.dtype(dtype).kind == "U" else dtype, copy=False)


def _table(flat: xr.Dataset, description: Mapping[str, Any]) -> pd.DataFrame | pd.Series:
    entries = description["variables"]
    if description["kind"] == "Series":
        values = [_as_type(_values(flat, x), x["dtype"]).item() for x in entries]
        return pd.Series(values, [x["name"] for x in entries], name=description["name"])
    levels: list[pd.Series] = []
    columns: list[pd.Series] = []
    for entry in entries:
        column = pd.Series(_values(flat, entry), name=entry.get("level", entry["name"]))
        if "missing" in entry:
            column = column.mask(column.index.isin(entry["missing"]) & (column == ""))
        with suppress(TypeError, ValueError):
            column = column.astype(entry["dtype"])
        (levels if "level" in entry else columns).append(column)
    index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else pd.Index(levels[0])
    return pd.concat(columns, axis=1).set_axis(index) if columns else pd.DataFrame(index=index)


def _joined(data: xr.Dataset) -> xr.Dataset:
    for name in map(str, list(data.data_vars)):
        stem = name.removesuffix("_re")
        if stem != name and f"{stem}_im" in data and stem not in data:
            real, imaginary = data[name], data[f"{stem}_im"]
            if real.dims == imaginary.dims and real.dtype.kind == imaginary.dtype.kind == "f":
                joined = real.copy(data=_complex(real.values, imaginary.values))
                data = data.drop_vars([name, f"{stem}_im"]).assign({stem: joined})
    return data
