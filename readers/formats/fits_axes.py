"""The axes of a FITS image in its header: read through astropy.wcs, and written for it."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from ...base.units import Array

TABLE = "WCS-TAB"
"""The extension with the values of the axes that are not evenly spaced."""

# A type has four letters before the code of its algorithm, as in FREQ-LOG.
_CODED_TYPE = re.compile(r"(.+?)-+(LOG|TAB)|(.{4})-([A-Z0-9]{3})(-SIP)?")
_LONG_NAMES = {"RADI": "radius", "LATI": "latitude", "LONG": "longitude", "DIST": "distance"}
_SKY = re.compile(r"RA|DEC|.LON|.LAT|..LN|..LT")


class Axis(NamedTuple):
    """An axis of an image. Its name is "" and its values are None where the header gives none."""

    name: str
    values: Array | None
    unit: str


def read_axes(file: Any, image: Any) -> tuple[list[Axis], list[str]]:
    """The axes in NumPy's order, and a remark on each that could not be read as it stands."""
    header, remarks = image.header, []
    numbers = range(1, len(image.shape) + 1)
    stated = [i for i in numbers if _has_values(header, i)]
    values = _world_values(file, image, project=True) if stated else {}
    plate_carree = [i for i in stated if i not in values and _type(header, i)[1] == "CAR"]
    if plate_carree:
        linear = _world_values(file, image, project=False)
        for i in set(plate_carree) & set(linear):
            values[i] = linear[i]
        if len(plate_carree) > 1 and set(plate_carree) <= set(linear):
            remarks.append("the CAR map is oblique, but its axes are taken as evenly spaced")
    axes = []
    for i in numbers:
        name, code = _type(header, i)
        if code:
            name = str(header.get(f"CNAME{i}") or _LONG_NAMES.get(name, name))
        points = values.get(i) if i in stated else None
        axes.append(Axis(name, points, str(header.get(f"CUNIT{i}", ""))))
    if mixed := [f"axis {i}" for i in stated if i not in values]:
        remarks.append(f"a rotation or a projection leaves {' and '.join(mixed)} with no values")
    return axes[::-1], remarks


def describe_axis(header: Any, number: int, name: str, points: Array) -> bool:
    """State the values of an axis. Returns whether they need the column `name` of `TABLE`."""
    step = _even_step(points)
    header[f"CRPIX{number}"] = 1.0
    if step:
        header[f"CRVAL{number}"], header[f"CDELT{number}"] = float(points[0]), step
        return False
    # The pixel's number is looked up in the table.
    header[f"CRVAL{number}"], header[f"CDELT{number}"] = 1.0, 1.0
    short = name[:4].upper()
    header[f"CTYPE{number}"] = f"{'AXIS' if _SKY.fullmatch(short) else short:-<4}-TAB"
    header[f"CNAME{number}"] = name
    header[f"PS{number}_0"], header[f"PS{number}_1"] = TABLE, name
    return True


def lookup_table(axes: dict[str, Array]) -> Any:
    """The extension `TABLE`: one row, with the values of an axis in each column."""
    from astropy.io import fits

    columns = [
        fits.Column(name, f"{len(x)}D", dim=f"(1,{len(x)})", array=x.astype(float)[None, :, None])
        for name, x in axes.items()
    ]
    return fits.BinTableHDU.from_columns(columns, name=TABLE)


def _even_step(points: Array) -> float:
    """The step of an evenly spaced axis, or else zero. Any step suits a single point."""
    if len(points) == 1:
        return 1.0
    steps = np.diff(points.astype(float))
    step = (float(points[-1]) - float(points[0])) / len(steps)
    return step if np.abs(steps - step).max() <= 1e-9 * abs(step) else 0.0


def _type(header: Any, number: int) -> tuple[str, str]:
    """What CTYPE calls an axis, and the code of its projection or algorithm, or ""."""
    text = str(header.get(f"CTYPE{number}", "")).strip()
    match = _CODED_TYPE.fullmatch(text)
    if match is None:
        return text, ""
    return (match[1] or match[3]).rstrip("-"), match[2] or match[4]


def _has_values(header: Any, number: int) -> bool:
    keys = [f"CDELT{number}", f"CRVAL{number}", f"CD{number}_{number}", f"PC{number}_{number}"]
    is_stated = any(key in header for key in keys) or _type(header, number)[1] == "TAB"
    return is_stated and header.get(f"CDELT{number}") != 0


def _world_values(file: Any, image: Any, project: bool) -> dict[int, Array]:
    """By its number, the values along each axis that is the same wherever the others stand."""
    from astropy.units import Unit
    from astropy.wcs import WCS

    sizes = image.shape[::-1]
    cards = _axis_cards(image.header, len(sizes), project)
    with warnings.catch_warnings(action="ignore"):
        try:
            wcs = WCS(cards, file, fix=False)
            wcs.wcs.set()
        except (ValueError, KeyError, MemoryError):  # wcslib reports some bad cards as the last.
            return _world_values(file, image, project=False) if project else {}
    values = {}
    for axis, size in enumerate(sizes):
        if not project and _type(image.header, axis + 1)[1] not in ("", "LOG", "TAB", "CAR"):
            continue
        lines = []
        for others in _probes(sizes):
            pixels = np.tile(others, (size, 1))
            pixels[:, axis] = np.arange(size)
            lines.append(wcs.wcs_pix2world(pixels, 0)[:, axis])
        if axis == wcs.wcs.lng:
            lines = [_near_reference(x, wcs, axis) for x in lines]
        if np.isfinite(lines).all() and np.ptp(lines, axis=0).max() <= 1e-9 * np.abs(lines).max():
            values[axis + 1] = lines[0]
            if axis in (wcs.wcs.lng, wcs.wcs.lat):
                # wcslib gives degrees, with the rounding of a rotation of the sphere.
                unit = Unit(cards[f"CUNIT{axis + 1}"] or "deg")
                values[axis + 1] = np.round(lines[0], 11) * Unit("deg").to(unit)
    return values


def _probes(sizes: tuple[int, ...]) -> list[Array]:
    """The first pixel, and the far end of each axis from there."""
    return [np.zeros(len(sizes)), *np.diag(np.array(sizes, float) - 1)]


def _near_reference(longitude: Array, wcs: Any, axis: int) -> Array:
    """Longitudes that run on through CRVAL, with no jump of 360°."""
    longitude = np.unwrap(longitude, period=360)
    pixel = np.clip(round(wcs.wcs.crpix[axis]) - 1, 0, len(longitude) - 1)
    return np.asarray(longitude - 360 * np.round((longitude[pixel] - wcs.wcs.crval[axis]) / 360))


def _axis_cards(header: Any, count: int, project: bool) -> Any:
    """The cards of the axes. Other types than the sky's get neutral names, and so keep their unit.

    wcslib would turn a FREQ in mHz into Hz, and refuses a type of more than four letters.
    """
    from astropy.io import fits

    pattern = r"(CRPIX|CRVAL|CDELT|CROTA)\d+|(PC|CD|PV|PS)\d+_\d+|L(ON|AT)POLE"
    cards = fits.Header({key: header[key] for key in header if re.fullmatch(pattern, key)})
    cards["WCSAXES"] = count
    has_matrix = any(re.fullmatch(r"CD\d+_\d+", key) for key in cards)
    for i in range(1, count + 1):
        name, code = _type(header, i)
        if cards.get(f"CDELT{i}") == 0:
            cards[f"CDELT{i}"] = 1.0
        if has_matrix and not any(cards.get(f"CD{i}_{j}") for j in range(1, count + 1)):
            cards[f"CD{i}_{i}"] = header.get(f"CDELT{i}") or 1.0
        if code in ("LOG", "TAB"):
            cards[f"CTYPE{i}"] = f"X{i:03d}-{code}"
        elif code and project:
            cards[f"CTYPE{i}"] = f"{name:-<4}-{code}"
            cards[f"CUNIT{i}"] = str(header.get(f"CUNIT{i}", "")).lower().replace("degree", "deg")
    return cards
