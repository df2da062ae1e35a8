"""Checking one number, with or without a unit, against its range."""

from typing import Any

from .errors import InputError
from .plain_arrays import plain_number


def number_within(name: str, given: Any, unit: str, low: float, high: float) -> float:
    """A number in `unit` from `low` to `high`."""
    value = plain_number(name, given, unit)
    if not low <= value <= high:
        raise InputError(f"{name} = {value:g} must be from {low:g} to {high:g}.")
    return value
