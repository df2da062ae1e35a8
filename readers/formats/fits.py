"""FITS: an image for each grid, and a table for the arrays along each axis."""

import io
import re
import unicodedata
import warnings
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from ...base.limits import require_memory
from ...base.units import Array
from .contents import Groups, native, variable_of
from .flat import KEY, from_json, from_layout, is_table, layout_of, to_json, unique_names
from .unit_names import standard_unit

MARKS = (b"SIMPLE  =",)
MAX_COLUMNS = 999

_LAYOUT = KEY.upper()
_SIGNS = {"°": " deg", "µ": "u", "μ": "u", "−": "-", "–": "-", "×": "x", "→": "->", "±": "+/-"}


def read_fits(content: bytes) -> Groups:
    """The images make one group, and each table another."""
    from astropy.io import fits

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "(?s).*(truncated|Error validating header)")
        with fits.open(io.BytesIO(content), lazy_load_hdus=False) as file:
            sizes = [np.prod(x.shape, dtype=float) for x in file if x.is_image]
            require_memory(16 * sum(sizes), "Unpacking it")
            if _LAYOUT in file:
                return {"": _own(file)}
            filled = [x for x in file if x.data is not None]
            names = [x.header.get("EXTNAME") or x.header.get("BTYPE") or "" for x in filled]
            names = [
                str(name) if name not in ("", "PRIMARY") else "value" if x.is_image else "table"
                for name, x in zip(names, filled, strict=True)
            ]
            images, tables = xr.Dataset(), {}
            for name, extension in zip(unique_names(names), filled, strict=True):
                if extension.is_image:
                    images = _with_image(images, name, extension)
                else:
                    tables[name] = _columns(extension)
            return {"": images} | tables


def write_fits(flat: xr.Dataset) -> bytes:
    """The primary header has the short attributes, and the extension HELIOKERN has them all."""
    from astropy.io import fits

    primary = fits.PrimaryHDU()
    primary.header["CREATOR"] = KEY
    _describe(primary.header, flat.attrs)
    grids = [str(x) for x in flat.variables if flat[x].ndim > 1 and flat[x].dtype.kind in "biuf"]
    along = defaultdict(list)
    for name, x in flat.variables.items():
        if x.ndim < 2:
            along[str(x.dims[0]) if x.ndim else "scalars"].append(str(name))
    groups = [
        ("table" if is_table(flat) else title, names[start : start + MAX_COLUMNS])
        for title, names in along.items()
        for start in range(0, len(names), MAX_COLUMNS)
    ]
    words = [_word(title).upper() for title in [_LAYOUT, *grids, *(x[0] for x in groups)]]
    titles = iter(unique_names(words)[1:])
    extensions, places = [], dict[str, list[Any]]()
    for name in grids:
        extensions.append(_image(flat, name, next(titles)))
        places[name] = [extensions[-1].name, None]
    for _, names in groups:
        labels = unique_names(map(_word, names), fold_case=True)
        extensions.append(_table(flat, dict(zip(labels, names, strict=True)), next(titles)))
        places |= {x: [extensions[-1].name, y] for x, y in zip(names, labels, strict=True)}
    text = to_json(layout_of(flat, places) | {"places": places})
    layout = fits.ImageHDU(np.frombuffer(text.encode(), np.uint8), name=_LAYOUT)
    layout.header["COMMENT"] = "JSON text with all attributes, for heliokern.load."
    buffer = io.BytesIO()
    fits.HDUList([primary, *extensions, layout]).writeto(buffer)
    return buffer.getvalue()


def _image(flat: xr.Dataset, name: str, title: str) -> Any:
    from astropy.io import fits

    variable = flat.variables[name]
    values = variable.values
    image = fits.ImageHDU(values.astype(np.uint8) if values.dtype == bool else values, name=title)
    header = image.header
    if unit := _unit(variable):
        header["BUNIT"] = unit
    for number, dim in enumerate(reversed(variable.dims), 1):
        header[f"CTYPE{number}"] = _word(str(dim))
        if dim not in flat.variables:
            continue
        points = flat.variables[dim].values
        if unit := _unit(flat.variables[dim]):
            header[f"CUNIT{number}"] = unit
        if step := _even_step(points):
            header[f"CRPIX{number}"], header[f"CRVAL{number}"] = 1.0, float(points[0])
            header[f"CDELT{number}"] = step
        else:
            header["COMMENT"] = f"The values of axis {number} are in the column {_word(str(dim))}."
    _describe(header, variable.attrs)
    return image


def _even_step(points: Array) -> float:
    """The step of an evenly spaced axis, or else zero."""
    if points.dtype.kind not in "iuf" or len(points) < 2:
        return 0.0
    step = (float(points[-1]) - float(points[0])) / (len(points) - 1)
    return step if np.abs(np.diff(points) - step).max() <= 1e-9 * abs(step) else 0.0


def _table(flat: xr.Dataset, names: dict[str, str], title: str) -> Any:
    from astropy.io import fits

    columns = []
    for name in names.values():
        values = np.atleast_1d(flat.variables[name].values)
        if values.dtype.kind in "UO":
            # FITS holds ASCII alone, and drops the spaces at the end of a text.
            escaped = [re.sub(b" $", rb"\\x20", x.encode("unicode_escape")) for x in values]
            values = np.array(escaped, bytes)
        columns.append(values.astype(np.int16) if values.dtype == np.int8 else values)
    dtype = [(label, x.dtype) for label, x in zip(names, columns, strict=True)]
    table = fits.BinTableHDU(np.rec.fromarrays(columns, dtype), name=title)
    for column, name in zip(table.columns, names.values(), strict=True):
        if unit := _unit(flat.variables[name]):
            column.unit = unit
    for name in names.values():
        if name in flat.data_vars and len(flat.data_vars) <= 2:
            _describe(table.header, flat.variables[name].attrs)
    return table


def _describe(header: Any, attrs: dict[Any, Any]) -> None:
    """Add the attributes that fit on a card."""
    for key, value in attrs.items():
        text = _ascii(value) if isinstance(value, str) else ""
        is_number = isinstance(value, int | float | np.integer) and np.isfinite(value)
        if key != KEY and len(key) < 36 and (is_number or 0 < len(text) < 400):
            header[f"HIERARCH HK {key.upper()}"] = text or value


def _unit(variable: xr.Variable) -> str:
    unit = standard_unit(str(variable.attrs.get("units", "")))
    try:
        return "" if unit is None else str(unit.to_string("fits"))
    except ValueError:
        return str(unit)


def _ascii(text: str) -> str:
    letters = [_SIGNS.get(x, x) for x in text]
    for i, letter in enumerate(letters):
        if not letter.isascii() and (name := unicodedata.name(letter, "")).startswith("GREEK"):
            letters[i] = name.split()[-1].lower()
    return re.sub("[^ -~]", "?", "".join(letters))


def _word(name: str) -> str:
    return re.sub(r"\W", "_", name, flags=re.ASCII)[:60]


def _own(file: Any) -> xr.Dataset:
    layout = from_json(file[_LAYOUT].data.tobytes().decode())
    arrays = {}
    for name, (title, label) in layout["places"].items():
        values = native(file[title].data if label is None else file[title].data[label])
        if values.dtype.kind == "U":
            words = [x.rstrip().encode().decode("unicode_escape") for x in values.tolist()]
            values = np.array(words, str)
        arrays[name] = values if layout["variables"][name]["dims"] else values.reshape(())
    return from_layout(layout, arrays)


def _with_image(images: xr.Dataset, name: str, image: Any) -> xr.Dataset:
    """Add an image, and each of its axes that the header gives as linear."""
    header, dims = image.header, []
    numbers = range(image.data.ndim, 0, -1)
    mixed = any(header.get(f"CROTA{i}") for i in numbers) or any(
        header.get(f"{kind}{i}_{j}")
        for kind in ("PC", "CD")
        for i in numbers
        for j in numbers
        if i != j
    )
    for number, size in zip(numbers, image.data.shape, strict=True):
        dim = str(header.get(f"CTYPE{number}", "")).strip()
        projection = re.fullmatch(r"(.{4})-([A-Z]{3})", dim)
        dim = projection[1].rstrip("-") if projection else dim
        step = header.get(f"CD{number}_{number}") or (
            header.get(f"CDELT{number}", 0) * header.get(f"PC{number}_{number}", 1)
        )
        origin, pixel = header.get(f"CRVAL{number}", 0.0), header.get(f"CRPIX{number}", 0.0)
        axis = None
        if dim and step and not mixed and (not projection or projection[2] == "CAR"):
            points = origin + step * (np.arange(1.0, size + 1) - pixel)
            axis = variable_of(points, {"units": header.get(f"CUNIT{number}", "")}, [dim])
        # Another image may use this name for other values.
        while dim and (
            dim in dims
            or images.sizes.get(dim, size) != size
            or (axis is not None and dim in images and (images[dim].values != axis.values).any())
        ):
            dim += "'"
        if axis is not None:
            images = images.assign_coords({dim: (dim, axis.values, axis.attrs)})
        dims.append(dim)
    attrs = {"units": str(header["BUNIT"])} if header.get("BUNIT") else {}
    return images.assign({name: variable_of(image.data, attrs, dims)})


def _columns(table: Any) -> xr.Dataset:
    arrays = {}
    for column in table.columns:
        values = table.data[column.name]
        if isinstance(column.null, int):
            values = np.ma.masked_equal(
                values, column.null * (column.bscale or 1) + (column.bzero or 0)
            )
        arrays[column.name] = np.char.rstrip(values) if values.dtype.kind in "SU" else values
    # IDL writes a structure of arrays as a table of one row.
    if len(table.data) == 1 and any(x.ndim > 1 for x in arrays.values()):
        arrays = {name: x[0] for name, x in arrays.items()}
    units = {x.name: {"units": x.unit} for x in table.columns if x.unit}
    return xr.Dataset({name: variable_of(x, units.get(name, {})) for name, x in arrays.items()})
