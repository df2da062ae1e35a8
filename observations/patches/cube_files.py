"""Cubes that were tracked by others: fastrack's, mtrack's, or a series of Postel maps."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...base.errors import InputError, require_choice, warn
from ...base.limits import require_memory
from ...base.plain_arrays import plain_array
from ...base.units import CARRINGTON_NHZ, NHZ, Array
from ...readers.result_files import load
from ..images import instruments
from ..images.clock import cadence_of, slots_of, tai_date, tai_seconds
from ..images.loading import ENDINGS, SAME_TIME_S, files_of
from .cubes import checked_cube, labelled_cube
from .grid import Grid, positive

QUANTITIES = ("velocity", "intensity", "magnetic field")


def load_cube(
    source: Any,
    *,
    pixel_deg: float | None = None,
    cadence_s: float | None = None,
    quantity: str | None = None,
) -> xr.DataArray:
    """A cube over (time_s, y_deg, x_deg) that is already tracked, in Postel's projection.

    source: a FITS cube of fastrack or mtrack; a folder, pattern or list of single FITS maps; a
        cube that `save` wrote; or an array over (time, y, x), with x towards rising longitude.
    pixel_deg: the size of a pixel in heliographic degrees, in place of the header's.
    cadence_s: the time between frames, in place of the header's.
    quantity: "velocity" or "intensity", in place of what the header's unit suggests. Of an
        intensity, the waves are its relative changes.
    """
    if quantity is not None:
        require_choice("quantity", quantity, QUANTITIES)
    if not _names_files(source):
        return _from_array(source, pixel_deg, cadence_s, quantity)
    listed = [source] if isinstance(source, str | os.PathLike) else source
    files = [file for item in listed for file in files_of(item)]
    if len(files) == 1 and not files[0].name.lower().endswith(ENDINGS):
        return _from_array(load(files[0]), pixel_deg, cadence_s, quantity)
    header, values = _read(files[0])
    if header.get("HK QUANTITY") or header.get("HK LONG_NAME"):
        return _from_array(load(files[0]), pixel_deg, cadence_s, quantity)
    _require_postel(header, files[0])
    pixel = _pixel_deg(header, files[0]) if pixel_deg is None else pixel_deg
    delays = None
    own_cadence: float | None
    start: float | None
    if values.ndim == 2:
        values, own_cadence, start, delays = _stacked(files, values.shape)
    elif len(files) > 1:
        raise InputError(f"{files[0]} is a whole cube, and there are {len(files)} files. Give one.")
    else:
        own_cadence, start = _cadence_s(header), _start_s(header)
    if cadence_s is None and own_cadence is None:
        raise InputError(f"{files[0]} has none of TSAM, CADENCE and CDELT3. Give cadence_s.")
    unit = str(header.get("BUNIT") or "")
    content = str(header.get("CONTENT", ""))
    cube = labelled_cube(
        values,
        Grid(values.shape[1:], positive("pixel_deg", pixel, "deg")),
        positive("cadence_s", own_cadence if cadence_s is None else cadence_s, "s"),
        quantity or (instruments.quantity_of(unit, content) if unit or content else "velocity"),
        unit,
        start_time=None if start is None else tai_date(start, "ms"),
        **_place(header),
    )
    return cube if delays is None else cube.assign_coords(delay_s=("time_s", delays))


def _names_files(source: Any) -> bool:
    if isinstance(source, list | tuple) and source:
        source = source[0]
    return isinstance(source, str | os.PathLike)


def _from_array(array: Any, pixel_deg: Any, cadence_s: Any, quantity: str | None) -> xr.DataArray:
    """A labelled cube is checked and kept; any other array needs its scales."""
    if isinstance(array, xr.Dataset) or (pixel_deg is None and hasattr(array, "dims")):
        cube = checked_cube(array)
        if cadence_s is not None:
            times = positive("cadence_s", cadence_s, "s") * np.arange(len(cube))
            cube = cube.assign_coords(time_s=cube["time_s"].copy(data=times))
        return cube.assign_attrs(quantity=quantity) if quantity else cube
    values = plain_array("The cube", array, None, np.float32)
    if values.ndim != 3:
        raise InputError(f"A cube lies over (time, y, x), and this has the shape {values.shape}.")
    if pixel_deg is None or cadence_s is None:
        raise InputError("A plain array does not tell its scales. Give pixel_deg and cadence_s.")
    grid = Grid(values.shape[1:], positive("pixel_deg", pixel_deg, "deg"))
    attrs = getattr(array, "attrs", {})
    quantity = quantity or attrs.get("quantity", "velocity")
    cadence = positive("cadence_s", cadence_s, "s")
    return labelled_cube(values, grid, cadence, quantity, attrs.get("units", ""))


def _read(path: Path) -> tuple[Any, Array]:
    """The primary header with that of the first image, and the image with x and y ascending."""
    from astropy.io import fits

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            with fits.open(path, memmap=False) as file:
                image = next(x for x in file if x.is_image and len(x.shape) in (2, 3))
                require_memory(8 * np.prod(image.shape, dtype=float), f"Reading {path}")
                values, header = np.asarray(image.data, np.float32), image.header.copy()
                if image is not file[0]:
                    header.extend(file[0].header, unique=True)
        except StopIteration:
            raise InputError(f"{path} holds no image or cube.") from None
        except (InputError, MemoryError):
            raise
        except Exception as error:  # The decompressors raise errors of many kinds.
            raise InputError(f"{path} cannot be read as FITS: {error}") from error
    for axis, name in ((-1, "CDELT1"), (-2, "CDELT2")):
        if (_number(header, name) or 0) < 0:
            values = np.flip(values, axis)
    return header, values


def _number(header: Any, *names: str) -> float | None:
    """The first of these keywords that has a finite value."""
    values = (header.get(name) for name in names)
    return next((float(x) for x in values if isinstance(x, int | float) and np.isfinite(x)), None)


def _history(header: Any) -> str:
    return "".join(map(str, header.get("HISTORY", [])))


def _require_postel(header: Any, path: Path) -> None:
    named = str(header.get("MAP_PROJ") or header.get("MAPPROJ") or "")
    code = str(header.get("CTYPE1") or "")
    if "postel" not in f"{named} {_history(header)}".lower() and not code.endswith("-ARC"):
        if code.startswith("HPLN"):
            raise InputError(f"{path} is an image of the sky. Give such to load_images and track.")
        if named or re.fullmatch(r".{4}-[A-Z]{3}", code):
            raise InputError(
                f"{path} has the projection {named or code!r}, in which rings are not circles. "
                "Only Postel's will do; track makes it from the images."
            )
        warn(f"{path} does not name its projection, so it is taken to be Postel's.")
    if angle := _number(header, "MAP_PA", "POSANG") or _number(header, "CROTA2"):
        raise InputError(f"{path} is turned by {angle:g}°, and north must be up.")


def _pixel_deg(header: Any, path: Path) -> float:
    if (scale := _number(header, "MAPSCALE")) is not None:
        return scale
    if (step := _number(header, "CDELT1")) is None:
        raise InputError(f"{path} has neither MAPSCALE nor CDELT1. Give pixel_deg.")
    if not np.isclose(abs(step), abs(_number(header, "CDELT2") or step), rtol=1e-4):
        raise InputError(f"{path}: CDELT1 and CDELT2 differ, and the pixels must be square.")
    unit = str(header.get("CUNIT1") or "deg").lower()
    # JSOC's exports keep the unit of the image, and say only in HISTORY that theirs is degrees.
    if unit.startswith("deg") or re.search(r"\bdeg", _history(header), re.IGNORECASE):
        return abs(step)
    raise InputError(
        f"{path} has CDELT1 = {step:g} with CUNIT1 = {unit!r}, which is no unit of a map on the "
        "Sun. Give its pixels in heliographic degrees, as pixel_deg."
    )


def _cadence_s(header: Any) -> float | None:
    if cadence := _number(header, "TSAM", "CADENCE"):
        return cadence
    in_seconds = str(header.get("CUNIT3") or "s").lower() in ("s", "sec", "second", "seconds")
    return _number(header, "CDELT3") if in_seconds else None


def _start_s(header: Any) -> float | None:
    try:
        return tai_seconds(str(header.get("T_START")))
    except ValueError:
        return None


def _place(header: Any) -> dict[str, Any]:
    """What the header tells of the patch's centre and rate. Both programs count in µrad/s."""
    on_sun = str(header.get("CTYPE1", "")).startswith("CRLN")
    latitude = _number(header, "HG_LAT", "LATHG", "CRVAL2" if on_sun else "LATHG")
    longitude = _number(header, "HG_LONG", "LONHG", "CRVAL1" if on_sun else "LONHG")
    faster = _number(header, "ZONALTRK")
    if faster is None and latitude is not None and "TRACK_A0" in header:
        sine = np.sin(np.radians(latitude))
        faster = sum((_number(header, f"TRACK_A{n}") or 0) * sine**n for n in (0, 2, 4))
    return {
        "instrument": instruments.instrument_of(header) if "INSTRUME" in header else None,
        "latitude": latitude,
        "longitude": longitude,
        "tracking_nhz": None if faster is None else float(CARRINGTON_NHZ + 1e-6 * faster / NHZ),
    }


def _stacked(files: list[Path], shape: tuple[int, ...]) -> tuple[Array, float, float, Array]:
    """Single maps as a cube: its values, cadence and first time, and the frames' delays."""
    if len(files) < 2:
        raise InputError(f"{files[0]} is one map, and not a cube. Give the folder of all frames.")
    require_memory(8.0 * len(files) * np.prod(shape), f"A cube of {len(files):,} frames")
    by_time, kinds = {}, set()
    for path in files:
        header, values = _read(path)
        try:
            instruments.quality_of(header)
            series = instruments.series_of(header)
            values = values / (instruments.exposure_of(header, series) or 1)
            by_time[round(instruments.time_of(header) / SAME_TIME_S) * SAME_TIME_S] = values
        except instruments.Unusable as reason:
            warn(f"{path} is left out: {reason}.")
            continue
        except instruments.MissingKeyword as name:
            raise InputError(f"{path} lacks the keyword {name}.") from None
        kinds.add(f"{series}, {values.shape[-1]} × {values.shape[-2]} pixels")
        if len(kinds) > 1:
            raise InputError(f"The maps are of two kinds, such as {path}: {'; '.join(kinds)}.")
    if len(by_time) < 2:
        raise InputError("Fewer than two of the maps are usable, and differ in time.")
    times = np.array(sorted(by_time))
    cadence, slots = cadence_of(times), slots_of(times)
    require_memory(4.0 * slots[-1] * np.prod(shape), f"A cube of {slots[-1] + 1:,} times")
    cube, delays = np.full((slots[-1] + 1, *shape), np.nan, np.float32), np.zeros(slots[-1] + 1)
    for slot, time in zip(slots, times, strict=True):
        cube[slot], delays[slot] = by_time.pop(time), time - times[0] - slot * cadence
    return cube, cadence, float(times[0]), delays
