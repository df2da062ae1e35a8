"""Checking one number, with or without a unit, against its range."""

import math
from numbers import Real
from typing import Any

from .errors import InputError
from .plain_arrays import plain_number


def number_within(name: str, given: Any, unit: str, low: float, high: float) -> float:
    """A number in `unit` from `low` to `high`."""
    value = plain_number(name, given, unit)
    if not low <= value <= high:
        raise InputError(f"{name} = {value:g} must be from {low:g} to {high:g}.")
    return value


def positive_number(name: str, value: object) -> float:
    """An argument that must be one finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} = {value!r:.80} must be a number above zero.")
    return float(value)
