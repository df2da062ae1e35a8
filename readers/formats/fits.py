"""FITS: an image for each grid, and a table for the arrays along each axis."""

import io
import math
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import xarray as xr

from ...base.errors import warn
from ...base.limits import require_memory
from ...base.units import Array
from . import fits_axes
from .contents import FROM_HEADER, HEADER_AXES, KEY, Groups, native, variable_of, with_gaps
from .flat import from_layout, is_table, layout_of, main_variable, unique_names
from .json_values import from_json, to_json
from .request import Request
from .unit_names import standard_unit

MARKS = (b"SIMPLE  =",)
MAX_COLUMNS = 999

_LAYOUT = KEY.upper()
_SIGNS = {"°": " deg", "µ": "u", "μ": "u", "−": "-", "–": "-", "×": "x", "→": "->", "±": "+/-"}


def read_fits(stream: IO[bytes], request: Request) -> Groups:
    """The images make one group, and each table another."""
    from astropy.io import fits

    with _quiet_unless_damaged():
        file = fits.open(stream, lazy_load_hdus=False, memmap=False, do_not_scale_image_data=True)
    with file:
        filled = [x for x in file if _bytes_in(x)]
        extensions = dict(zip(unique_names(map(_name_of, filled)), filled, strict=True))
        sizes = {name: _bytes_in(x) for name, x in extensions.items()}
        if _LAYOUT in file:
            require_memory(2 * sum(sizes.values()), "Unpacking it")
            with _quiet_unless_damaged():
                return {"": _own(file)}
        lookups = {x.header[key] for x in filled for key in x.header["PS*_0"]}
        images, tables = xr.Dataset(), {}
        for name in request.to_unpack(sizes):
            extension = extensions[name]
            with _quiet_unless_damaged():
                if not extension.is_image:
                    if name not in lookups:
                        tables[name] = _columns(extension)
                    continue
                axes, remarks = fits_axes.read_axes(file, extension)
                images = _with_image(images, name, extension, axes)
            if remarks:
                warn(f"{request.path}: in the header of {name}, {'; '.join(remarks)}.")
        return {"": images} | tables


@contextmanager
def _quiet_unless_damaged() -> Iterator[None]:
    with warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", "(?s).*(truncated|Error validating header)")
        yield


def _name_of(extension: Any) -> str:
    name = extension.header.get("EXTNAME") or extension.header.get("BTYPE")
    if name and name != "PRIMARY":
        return str(name)
    return "value" if extension.is_image else "table"


def _bytes_in(extension: Any) -> int:
    """Once it is unpacked. Any image may have to become floats."""
    if extension.is_image:
        return 8 * math.prod(extension.shape) if extension.shape else 0
    return max(int(extension.size), 1)


def write_fits(flat: xr.Dataset) -> bytes:
    """The main variable is in the first extension, where `getdata` and IDL's readers look.

    The primary header has the short attributes, and the extension HELIOKERN has them all.
    """
    from astropy.io import fits

    primary = fits.PrimaryHDU()
    primary.header["CREATOR"] = KEY
    _describe(primary.header, flat.attrs)
    contents = _extension_contents(flat)
    words = [_word(title).upper() for title, _ in contents]
    titles = unique_names([_LAYOUT, "PRIMARY", *words])[2:]
    extensions, places, uneven = [], dict[str, list[Any]](), dict[str, Array]()
    for title, (_, names) in zip(titles, contents, strict=True):
        if flat.variables[names[0]].ndim > 1:
            extensions.append(_image(flat, names[0], title, uneven))
            places[names[0]] = [title, None]
        else:
            labels = unique_names(map(_word, names), fold_case=True)
            extensions.append(_table(flat, dict(zip(labels, names, strict=True)), title))
            places |= {name: [title, label] for name, label in zip(names, labels, strict=True)}
    if uneven:
        extensions.append(fits_axes.lookup_table(uneven))
    text = to_json(layout_of(flat, places) | {"places": places})
    layout = fits.ImageHDU(np.frombuffer(text.encode(), np.uint8), name=_LAYOUT)
    layout.header["COMMENT"] = "JSON text with all attributes, for heliokern.load."
    buffer = io.BytesIO()
    fits.HDUList([primary, *extensions, layout]).writeto(buffer)
    return buffer.getvalue()


def _extension_contents(flat: xr.Dataset) -> list[tuple[str, list[str]]]:
    """The title and the variables of each extension: a grid, or the columns along one axis."""
    contents, along = [], defaultdict(list)
    for name, x in flat.variables.items():
        if x.ndim < 2:
            along[str(x.dims[0]) if x.ndim else "scalars"].append(str(name))
        elif x.dtype.kind in "biuf" and x.size:
            contents.append((str(name), [str(name)]))
    for dim, names in along.items():
        title = "table" if is_table(flat) else dim
        for start in range(0, len(names), MAX_COLUMNS):
            contents.append((title, names[start : start + MAX_COLUMNS]))
    main = main_variable(flat)
    return sorted(contents, key=lambda extension: main not in extension[1])


def _image(flat: xr.Dataset, name: str, title: str, uneven: dict[str, Array]) -> Any:
    """An image with its axes. Those that are not evenly spaced are added to `uneven`."""
    from astropy.io import fits

    variable = flat.variables[name]
    values = variable.values
    image = fits.ImageHDU(values.astype(np.uint8) if values.dtype == bool else values, name=title)
    header = image.header
    if unit := _unit(variable):
        header["BUNIT"] = unit
    words = unique_names((_word(str(dim)) for dim in flat.dims), fold_case=True)
    labels = dict(zip(flat.dims, words, strict=True))
    for number, dim in enumerate(reversed(variable.dims), 1):
        header[f"CTYPE{number}"] = labels[dim]
        axis = flat.variables.get(dim)
        if axis is None or axis.dtype.kind not in "iuf" or not np.isfinite(axis.values).all():
            continue
        if unit := _unit(axis):
            header[f"CUNIT{number}"] = unit
        if fits_axes.describe_axis(header, number, labels[dim], axis.values):
            uneven[labels[dim]] = axis.values
    _describe(header, variable.attrs)
    return image


def _table(flat: xr.Dataset, names: dict[str, str], title: str) -> Any:
    """A binary table extension. `names` gives the variable for the label of each column."""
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
        values = _pixels(file[title]) if label is None else native(file[title].data[label])
        if values.dtype.kind == "U":
            words = [x.rstrip().encode().decode("unicode_escape") for x in values.tolist()]
            values = np.array(words, str)
        arrays[name] = values if layout["variables"][name]["dims"] else values.reshape(())
    return from_layout(layout, arrays)


def _pixels(image: Any) -> Array:
    """BZERO + BSCALE × the stored values, with NaN where those are BLANK.

    astropy's own scaling passes over BLANK in unsigned images, and a BLANK of zero.
    """
    stored, header = native(image.data), image.header
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    bits = 8 * stored.itemsize
    if scale == 1 and zero == 0:
        values = stored
    elif scale == 1 and stored.dtype.kind == "i" and zero == 2 ** (bits - 1):
        # This is how FITS holds unsigned numbers.
        values = stored.view(f"u{stored.itemsize}") ^ int(zero)
    else:
        values = zero + scale * stored.astype(float)
    if stored.dtype.kind in "iu" and isinstance(header.get("BLANK"), int):
        return with_gaps(values, stored == header["BLANK"])
    return values


def _with_image(
    images: xr.Dataset, name: str, image: Any, axes: list[fits_axes.Axis]
) -> xr.Dataset:
    """Add an image, and the values of its axes."""
    dims: list[str] = []
    unnamed: list[xr.Variable | None] = []
    for (dim, points, unit), size in zip(axes, image.shape, strict=True):
        # Another image may use this name for other values.
        while dim and (
            dim in dims
            or images.sizes.get(dim, size) != size
            or (points is not None and dim in images and (images[dim].values != points).any())
        ):
            dim += "'"
        dims.append(dim)
        if dim and points is not None:
            images = images.assign_coords({dim: (dim, points, {"units": unit})})
        if not dim and points is not None:
            unnamed.append(variable_of(points, {"units": unit, FROM_HEADER: True}))
        else:
            unnamed.append(None)
    attrs: dict[str, Any] = {}
    if image.header.get("BUNIT"):
        attrs["units"] = str(image.header["BUNIT"])
    if any(x is not None for x in unnamed):
        attrs[HEADER_AXES] = unnamed
    return images.assign({name: variable_of(_pixels(image), attrs, dims)})


def _columns(table: Any) -> xr.Dataset:
    arrays = {}
    for column in table.columns:
        values = native(table.data[column.name])
        if values.dtype.kind == "U":
            values = np.char.rstrip(values)
        arrays[column.name] = with_gaps(values, _is_null(table, column))
    # IDL writes a structure of arrays as a table of one row.
    if len(table.data) == 1 and any(x.ndim > 1 for x in arrays.values()):
        arrays = {name: x[0] for name, x in arrays.items()}
    units = {x.name: {"units": x.unit} for x in table.columns if x.unit}
    return xr.Dataset({name: variable_of(x, units.get(name, {})) for name, x in arrays.items()})


def _is_null(table: Any, column: Any) -> Array:
    """Where the stored value is TNULL or, in an ASCII table, blank."""
    stored = np.asarray(table.data.view(np.ndarray)[column.name])
    if table.header["XTENSION"] == "TABLE":
        null = str(column.null if column.null is not None else "").strip().encode()
        return np.isin(np.char.strip(stored), [b"", null])
    if isinstance(column.null, int) and stored.dtype.kind in "iu" and "P" not in column.format:
        return np.asarray(stored == column.null)
    return np.array(False)
