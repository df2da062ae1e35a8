"""Users' numbers as plain arrays: what is masked becomes NaN, and units are converted.

`numpy.asarray` drops a mask and a unit without a word. So whatever takes numbers from a user takes
them through `plain_array`.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from .errors import InputError
from .units import Array

_SPELLINGS = {
    "1": "",
    "°": "deg",
    "degree": "deg",
    "degrees": "deg",
    "radian": "rad",
    "radians": "rad",
    "sec": "s",
    "second": "s",
    "seconds": "s",
    "days": "day",
}
"""Units as we or our users write them, and as astropy does."""
_UNITS_BY_ENDING = {
    "_km_s": "km/s",
    "_m_s": "m/s",
    "_s": "s",
    "_days": "day",
    "_deg": "deg",
    "_km": "km",
    "_m": "m",
    "_mhz": "mHz",
    "_uhz": "µHz",
    "_nhz": "nHz",
}
_UNITS_BY_WORD = {
    **dict.fromkeys(["latitude", "longitude", "lat", "lon", "angle", "distance"], "deg"),
    **dict.fromkeys(["radius", "radii", "targets"], "R"),
    **dict.fromkeys(["u_r", "u_theta", "u_phi"], "m/s"),
    "height": "km",
    "rotation": "nHz",
}


def plain_array(name: str, given: Any, unit: str | None = None, dtype: type = float) -> Array:
    """Numbers in `unit`, with NaN wherever they were masked or missing.

    name: what the user calls this argument, for the errors.
    given: a number, nested lists, or an array of numpy, astropy, pint, pandas or xarray.
    unit: the unit that is wanted, such as "s", "s2", "m/s", "nHz", "deg", "km", "day", "1" or
        "R". Bare numbers are taken to have it. None takes any unit as it is.
    dtype: float or complex, in any precision.

    A quantity that cannot be converted is refused. The attribute `units` of a DataArray is only a
    label, which arithmetic leaves behind, so it counts only if it can be converted to `unit`.
    Radii in "R" may be given in solar radii, but not in km, since stars differ in size.
    The result may share its memory with `given`.
    """
    if isinstance(given, list | tuple) and any(map(_is_special, given)):
        return _as_numbers(name, [plain_array(name, x, unit, dtype) for x in given], dtype)
    if hasattr(given, "dims") and hasattr(given, "attrs"):
        return _from_xarray(name, given, unit, dtype)
    values, own_unit = _without_unit(given)
    numbers = _as_numbers(name, values, dtype)
    if own_unit is None or unit is None:
        return numbers
    factor = conversion_factor(own_unit, unit)
    if factor is None:
        raise InputError(
            f"{name} has the unit {str(own_unit) or '1'!r}, which cannot be converted to {unit}."
        )
    return numbers if factor == 1 else numbers * factor


def plain_number(name: str, given: Any, unit: str | None = None) -> float:
    """One number in `unit`, or NaN if it is masked. See `plain_array`."""
    value = plain_array(name, given, unit)
    if value.ndim:
        raise InputError(f"{name} must be one number, not {given!r:.80}.")
    return float(value)


def unit_in_name(name: str) -> str:
    """The unit that an argument's name implies: "deg" for distance_deg or "The latitude".

    It is "1" for any other name, so that a quantity with a unit is refused there.
    """
    word = name.split()[-1]
    for ending, unit in _UNITS_BY_ENDING.items():
        if word.endswith(ending):
            return unit
    return _UNITS_BY_WORD.get(word, "1")


def conversion_factor(source: Any, target: str) -> float | None:
    """What turns numbers in one unit into another, or None if the two do not match."""
    if str(source) == target:
        return 1.0
    from astropy import units

    if target == "R":
        return 1.0 if source == units.R_sun else conversion_factor(source, "1")
    try:
        first, second = (units.Unit(_astropy_spelling(x)) for x in (source, target))
        return float(first.to(second))
    except (TypeError, ValueError):
        return None


def _astropy_spelling(unit: Any) -> Any:
    if not isinstance(unit, str):
        return unit
    text = re.sub("[µμ]", "u", unit.strip()).replace("²", "2").replace(" ** ", "**")
    return _SPELLINGS.get(text, text)


def _is_special(item: Any) -> bool:
    """Whether an entry of a list may hold a mask or a unit."""
    return not isinstance(item, int | float | complex | str | np.number)


def _from_xarray(name: str, array: Any, unit: str | None, dtype: type) -> Array:
    values = plain_array(name, array.data, unit, dtype)
    label = array.attrs.get("units")
    has_own_unit = _without_unit(array.data)[1] is not None
    if unit is None or not isinstance(label, str) or has_own_unit:
        return values
    factor = conversion_factor(label, unit)
    return values if factor in (None, 1) else values * factor


def _without_unit(given: Any) -> tuple[Any, Any]:
    """The numbers, still with any mask, and their unit or None."""
    if hasattr(given, "iloc"):
        given = given.to_numpy() if _is_time(given) else given.to_numpy(na_value=np.nan)
    if hasattr(given, "total_seconds"):
        return given.total_seconds(), "s"
    if _is_time(given):
        return given / np.timedelta64(1, "s"), "s"
    if hasattr(given, "magnitude") and hasattr(given, "units"):  # A quantity of pint.
        return given.magnitude, format(given.units, "~")
    return given, getattr(given, "unit", None)


def _is_time(given: Any) -> bool:
    return getattr(getattr(given, "dtype", None), "kind", "") == "m"


def _as_numbers(name: str, given: Any, dtype: type) -> Array:
    refusal = f"{name} must be numbers, not "
    if given is None:
        return np.array(np.nan, dtype=dtype)
    try:
        # The masked arrays of astropy are not those of numpy, and keep their numbers apart.
        values = np.asarray(getattr(given, "unmasked", given))
        if values.dtype.kind == "c" and np.dtype(dtype).kind != "c":
            raise TypeError
        values = values.astype(dtype, copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{refusal}{given!r:.80}.") from None
    mask = getattr(given, "mask", False)
    return np.where(mask, np.nan, values) if np.any(mask) else values
