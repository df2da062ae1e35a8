"""Checks of numeric arguments: lists of whole numbers, and axes within a range."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .plain_arrays import plain_array, unit_in_name
from .units import Array


def whole_numbers(name: str, given: Any, low: int, high: int, reason: str = "") -> Array:
    """One whole number or several, within a range; sorted, and each only once."""
    if isinstance(given, range) and len(given) > high - low + 1:
        # It cannot fit, and its ends show that without listing a range that may be huge.
        given = [given[0], given[-1]]
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked entries. Leave them out.")
    try:
        values = np.atleast_1d(np.asarray(given))
    except ValueError:
        values = np.empty(0)
    if values.dtype.kind not in "iuf" or values.ndim != 1 or not len(values):
        raise InputError(f"{name} must be a whole number or a list of them, not {given!r:.80}.")
    valid = (values >= low) & (values <= high) & (values == np.round(values))
    if not valid.all():
        rule = f"must be a whole number from {low} to {high}"
        if reason:
            rule += f", {reason}"
        raise InputError(f"{name} = {values[~valid][0]:g} {rule}.")
    return np.unique(values.astype(int))


def whole_number(name: str, given: Any, low: int, high: int, reason: str = "") -> int:
    """A single whole number within a range."""
    if isinstance(given, list | tuple | range | str | bool | None) or np.ndim(given):
        raise InputError(f"{name} must be one whole number, not {given!r:.80}.")
    return int(whole_numbers(name, given, low, high, reason)[0])


def spans(values: Array) -> str:
    """Sorted whole numbers in short, such as "−85 to −80, 3"."""
    runs = np.split(values, np.flatnonzero(np.diff(values) != 1) + 1)
    words = [f"{x[0]} to {x[-1]}" if len(x) > 1 else f"{x[0]}" for x in runs]
    if len(words) >= 8:
        words = [*words[:3], "…", *words[-2:]]
    return ", ".join(words).replace("-", "−")


def checked_axis(name: str, given: ArrayLike, low: float, high: float, unit: str) -> Array:
    """A number or a flat list of numbers within a range."""
    points = np.atleast_1d(plain_array(name, given, unit_in_name(name)))
    if points.ndim != 1 or not len(points):
        raise InputError(f"{name} must be a number or a flat list of numbers, not {given!r:.80}.")
    outside = ~((points >= low) & (points <= high))
    if outside.any():
        raise InputError(
            f"{name} = {points[outside][0]:g} is outside {low:g} to {high:.8g}, {unit}."
        )
    return points
