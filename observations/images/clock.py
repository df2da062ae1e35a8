"""The times of frames, as seconds of atomic time (TAI), which has no leap seconds.

They count from 1970-01-01 00:00 TAI, so a time converts to its TAI date as a Unix time would.
"""

import re
from datetime import UTC, datetime
from functools import cache

import erfa
import numpy as np

from ...base.units import Array

_DATE = re.compile(r"(\d{4})[-./](\d\d)[-./](\d\d)[T_ ](\d\d):(\d\d)(?::(\d\d(?:\.\d*)?))?(.*)")
TAI_LESS_GPS_S = 19.0


def tai_seconds(text: str, scale: str = "UTC") -> float:
    """The time of a date such as "2012-06-06T05:00:18.57Z" or "2020.01.01_00:00:00_TAI".

    scale: UTC, TAI or GPS, for a date that does not name its own.
    """
    parts = _DATE.fullmatch(text.strip())
    if not parts:
        raise ValueError(f"{text!r} is not a date and time")
    year, month, day, hour, minute = map(int, parts.groups()[:5])
    seconds = datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()
    seconds += float(parts[6] or 0)
    scale = parts[7].strip("_ ") or scale.upper()
    if scale == "TAI":
        return seconds
    if scale == "GPS":
        return seconds + TAI_LESS_GPS_S
    if scale in ("UTC", "UT", "Z"):
        return seconds + _leap_seconds(year, month)
    raise ValueError(f"the time scale {scale!r} is not TAI, UTC or GPS")


@cache
def _leap_seconds(year: int, month: int) -> float:
    """TAI − UTC, from the table that is installed. It changes only at the start of a month."""
    table = erfa.leap_seconds.get()
    earlier = table[table["year"] * 12 + table["month"] <= year * 12 + month]
    return float(earlier["tai_utc"][-1]) if len(earlier) else 0.0


def tai_date(time_s: float, unit: str = "s") -> str:
    """A time as text, such as "2012-06-06 05:00:52 TAI"; `unit` is "s" or "ms"."""
    date = np.datetime64(round(time_s * 1000), "ms")
    return f"{np.datetime_as_string(date, unit).replace('T', ' ')} TAI"  # type: ignore[call-overload]


def cadence_of(times_s: Array) -> float:
    """The step between ascending times, whatever their gaps and jitter. NaN for a single one."""
    steps = np.diff(times_s)
    if not len(steps):
        return np.nan
    usual = np.quantile(steps, 0.25, method="lower")
    usual = steps[np.abs(steps / usual - 1) < 0.4].mean()
    # Across a long gap the number of steps is not known, so it is left out of the mean.
    short = steps[steps < 10.5 * usual]
    return float(short.sum() / np.round(short / usual).sum())


def slots_of(times_s: Array) -> Array:
    """The number of the step of the cadence on which each time lies; the first has 0."""
    steps = np.round(np.diff(times_s) / cadence_of(times_s))
    return np.concatenate([[0], np.cumsum(steps)]).astype(int)
