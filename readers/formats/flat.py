"""Any result as a flat dataset, which every format can hold, and back again.

A flat dataset has real numbers, truth values and text, and attributes that are text or numbers.
Its attribute `heliokern` is JSON with the rest: the kind of result, the names and types of its
variables, and any other attributes.
"""

import re
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ...base.errors import InputError
from ...base.units import Array
from .contents import KEY
from .json_values import from_json, to_json
from .unit_names import unit_in_name

Result: TypeAlias = xr.DataArray | xr.Dataset | pd.DataFrame | pd.Series

# Readers of NetCDF and HDF5 act on these attributes.
_RESERVED = re.compile(
    rf"{KEY}|coordinates|dtype|missing_value|scale_factor|add_offset|CLASS|NAME|\w+_LIST"
)


class _Entry(NamedTuple):
    """A variable or a column of a result, with what `restore` must know about it."""

    name: Hashable
    variable: xr.Variable
    is_coordinate: bool
    notes: dict[str, Any]


def flatten(result: Result) -> xr.Dataset:
    """A complex variable `x` becomes `x_re` and `x_im`, and a table's columns get their units."""
    entries = _entries(result)
    keys, axis_keys = _stored_names(entries)
    taken = {*keys, *axis_keys.values()}
    variables: dict[str, xr.Variable] = {}
    coordinates: list[str] = []
    described = []
    for key, entry in zip(keys, entries, strict=True):
        values, objects = _storable(entry.variable.values)
        arrays = {key: values}
        if np.iscomplexobj(values):
            while taken & {f"{key}_re", f"{key}_im"}:
                key += "_"
            arrays = {f"{key}_re": values.real, f"{key}_im": values.imag}
        dims = tuple(axis_keys[dim] for dim in entry.variable.dims)
        plain, others = _split(entry.variable.attrs)
        variables |= {name: xr.Variable(dims, x, plain) for name, x in arrays.items()}
        if entry.is_coordinate:
            coordinates += arrays
        notes = {"dtype": str(entry.variable.dtype)} | entry.notes
        if others:
            notes["attrs"] = others
        if objects:
            notes["objects"] = objects
        if dims != entry.variable.dims:
            notes["dims"] = entry.variable.dims
        described.append({"name": entry.name, "stored": list(arrays), **notes})
    plain, others = _split({} if isinstance(result, xr.DataArray) else result.attrs)
    kind = next(x.__name__ for x in Result.__args__ if isinstance(result, x))
    description = {"kind": kind, "variables": described, "attrs": others}
    if isinstance(result, xr.DataArray | pd.Series):
        description["name"] = result.name
    if stacked := _stacked_axes(result):
        description["stacked"] = stacked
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
        variables[entry["name"]] = xr.Variable(entry.get("dims", first.dims), values, own)
    coordinates = [entry["name"] for entry in entries if entry["stored"][0] in flat.coords]
    data = xr.Dataset(variables, attrs=attrs).set_coords(coordinates)
    if "stacked" in description:
        data = data.set_index(description["stacked"])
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


def main_variable(flat: xr.Dataset) -> str | None:
    """The variable that a file is mainly about: the largest of its table's, or else of all."""
    names: Iterable[Hashable] = table_variables(flat) or flat.data_vars or flat.variables
    return max(map(str, names), key=lambda name: flat.variables[name].size, default=None)


def table_variables(data: xr.Dataset) -> list[str]:
    """Those that the attribute table_variables names. A selection may have lost some of them."""
    return [x for x in str(data.attrs.get("table_variables", "")).split() if x in data.variables]


def require_writable_text(words: Iterable[str]) -> None:
    """Refuse a zero byte or half a surrogate pair, which no format would give back."""
    for word in words:
        if re.search("[\0\ud800-\udfff]", word):
            raise InputError(f"The label {word!r:.80} holds a character that is not text.")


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


def _entries(result: Result) -> list[_Entry]:
    """The coordinates or the index, and then the values."""
    if isinstance(result, pd.Series):
        return [
            _Entry(key, xr.Variable((), _scalar(value), _unit(key)), False, {})
            for key, value in result.items()
        ]
    if isinstance(result, pd.DataFrame):
        return _table_entries(result)
    if stacked := _stacked_axes(result):
        result = result.reset_index(list(stacked))
    coordinates = [_Entry(name, x.variable, True, {}) for name, x in result.coords.items()]
    if isinstance(result, xr.Dataset):
        values = [_Entry(name, x.variable, False, {}) for name, x in result.data_vars.items()]
        return coordinates + values
    name = result.name or "value"
    if name in result.coords or name in result.dims:
        name = f"{name}_"
    return [*coordinates, _Entry(name, result.variable, False, {})]


def _scalar(value: Any) -> Array:
    if isinstance(value, np.generic | int | float | complex | str):
        return np.array(value)
    holder = np.empty((), object)
    holder[()] = value
    return holder


def _table_entries(table: pd.DataFrame) -> list[_Entry]:
    index = table.index
    dim = str(index.name) if index.name and index.name not in table else "index"
    while dim in table:
        dim += "_"
    entries = []
    for i, name in enumerate(index.names):
        key = dim if index.nlevels == 1 else name or f"level_{i}"
        entries.append(_column(key, dim, index.get_level_values(i), True, level=name))
    return entries + [_column(key, dim, column, False) for key, column in table.items()]


def _column(
    name: Hashable, dim: str, column: pd.Series | pd.Index, is_index: bool, **notes: Any
) -> _Entry:
    """A table's column or index as a plain array, with notes that restore its type and gaps."""
    gaps = np.flatnonzero(column.isna())
    if column.dtype == object or isinstance(column.dtype, pd.CategoricalDtype):
        values = column.to_numpy(object)
    elif column.dtype.kind not in "biufc":
        values = column.astype("string").to_numpy(object, na_value="")
        if len(gaps):
            notes["missing"] = gaps.tolist()
    elif len(gaps) and not isinstance(column.dtype, np.dtype):
        values = column.to_numpy(float, na_value=np.nan)
    else:
        values = np.asarray(column)
    notes["dtype"] = str(column.dtype)
    return _Entry(name, xr.Variable([dim], values, _unit(name), fastpath=True), is_index, notes)


def _stacked_axes(result: Result) -> dict[Hashable, list[Hashable]]:
    """The coordinates that make up each axis that `stack` has made."""
    if isinstance(result, pd.DataFrame | pd.Series):
        return {}
    indexes = {dim: result.indexes.get(dim) for dim in result.dims}
    return {dim: list(x.names) for dim, x in indexes.items() if isinstance(x, pd.MultiIndex)}


def _stored_names(entries: list[_Entry]) -> tuple[list[str], dict[Hashable, str]]:
    """Distinct ASCII names for the entries, and for their axes. An axis shares its coordinate's.

    Returns the entries' names in their order, and {axis: its stored name}.
    """

    def ascii_name(name: Hashable, is_coordinate: bool) -> str:
        word = re.sub(r"[^ -~]|/|^ *\. *$", "_", str(name)).strip()
        # NetCDF lists the coordinates in one attribute, with spaces between them.
        return word.replace(" ", "_") if is_coordinate else word

    labelled = {x.name: i for i, x in enumerate(entries) if x.variable.dims == (x.name,)}
    dims = dict.fromkeys(dim for x in entries for dim in x.variable.dims)
    bare = [dim for dim in dims if dim not in labelled]
    words = [ascii_name(x.name, x.is_coordinate) for x in entries]
    keys = unique_names([*words, *(ascii_name(dim, True) for dim in bare)])
    axis_keys = {dim: keys[position] for dim, position in labelled.items()}
    axis_keys |= zip(bare, keys[len(entries) :], strict=True)
    return keys[: len(entries)], axis_keys


def _unit(name: Hashable) -> dict[str, str]:
    return {"units": unit} if (unit := unit_in_name(str(name))) else {}


def _storable(values: Array) -> tuple[Array, list[tuple[int, Any]]]:
    """Numbers or text, and the place and value of each Python object that has become text."""
    if values.dtype == np.float16:
        return values.astype(np.float32), []
    if values.dtype.kind in "biufc":
        return values, []
    if values.dtype.kind != "O":
        require_writable_text(map(str, values.flat))
        return values.astype(str), []
    items = [None if x is pd.NA or x is pd.NaT else x for x in values.flat]
    words = [_as_text(x) for x in items]
    require_writable_text(words)
    objects = [(place, x) for place, x in enumerate(items) if not isinstance(x, str)]
    return np.array(words, str).reshape(values.shape), objects


def _as_text(value: Any) -> str:
    is_gap = value is None or (isinstance(value, float) and np.isnan(value))
    return "" if is_gap else str(value)


def _split(attrs: Mapping[Any, Any]) -> tuple[dict[str, Any], dict[Any, Any]]:
    """The attributes that every format holds, and those that only JSON gives back as they were."""
    plain, others = {}, {}
    for key, value in attrs.items():
        usual = re.fullmatch(r"[A-Za-z]\w*", str(key), re.ASCII) and not _RESERVED.fullmatch(key)
        whole = isinstance(value, int | np.integer) and not isinstance(value, bool | np.timedelta64)
        is_vector = isinstance(value, np.ndarray) and value.ndim == 1 and len(value) > 1
        if usual and (
            (isinstance(value, str) and re.fullmatch("[^\0\ud800-\udfff]+", value))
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
    if imaginary:
        return _complex(real, imaginary[0])
    if "objects" not in entry:
        return real
    values = real.astype(object).ravel()
    for place, value in entry["objects"]:
        # The file may have been edited since.
        if place < len(values) and values[place] == _as_text(value):
            values[place] = value
    return values.reshape(real.shape)


def _complex(real: Array, imaginary: Array) -> Array:
    values = np.array(real, np.result_type(real, np.complex64))
    values.imag = imaginary
    return values


def _as_type(values: Array, dtype: str) -> Array:
    """Values in the type that they had, unless they have since been changed so as not to fit."""
    kind = np.dtype(dtype).kind
    if kind in "biu" and values.dtype.kind == "f" and (values % 1 != 0).any():
        return values
    if kind == "m":
        values = pd.to_timedelta(values.ravel()).to_numpy().reshape(values.shape)
    if kind == "U":
        words = values.astype(str)
        return words.astype(np.promote_types(words.dtype, dtype))
    return values.astype(dtype, copy=False)


def _table(flat: xr.Dataset, description: Mapping[str, Any]) -> pd.DataFrame | pd.Series:
    """The DataFrame or Series that was flattened, with its index, types and gaps."""
    entries = description["variables"]
    if description["kind"] == "Series":
        values = [_as_type(_values(flat, x), x["dtype"]).item() for x in entries]
        return pd.Series(values, [x["name"] for x in entries], name=description["name"])
    levels: list[pd.Series] = []
    columns: list[pd.Series] = []
    for entry in entries:
        dtype = object if "objects" in entry else None
        column = pd.Series(
            _values(flat, entry), dtype=dtype, name=entry.get("level", entry["name"])
        )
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
