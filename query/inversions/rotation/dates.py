"""When each mode table was observed: from its name, or as the user says."""

from __future__ import annotations

import datetime
import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ....base.errors import InputError

DAY_ZERO = datetime.date(1993, 1, 1)
"""The pipelines of MDI and HMI name a table by its first day, counted from this one."""
YEARS = (1900, 2200)
_DAY_NUMBER = re.compile(r"(?:^|[\s._-])(?:hmi|mdi|m\d+qr?)[._-](\d{4,5})(?:$|\.)", re.IGNORECASE)
_CALENDAR_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)([._-]?)(\d\d)\2(\d\d)(?!\d)")


def table_dates(names: list[str], dates: Any) -> list[datetime.date] | None:
    """The date of each table, or None if the user gives none and some name does not tell."""
    if dates is None:
        found = [date for name in names if (date := date_in_name(name))]
        return found if len(found) == len(names) else None
    given = [dates] if np.ndim(dates) == 0 else list(dates)
    if len(given) != len(names):
        raise InputError(
            f"There are {len(given)} dates for {len(names)} tables; give one for each."
        )
    return [_as_date(x) for x in given]


def date_in_name(name: str) -> datetime.date | None:
    """The date in a name such as modes-2010-04-30.csv, hmi.6328.36 or m181q.1216."""
    if match := _CALENDAR_DATE.search(name):
        try:
            return datetime.date(int(match[1]), int(match[3]), int(match[4]))
        except ValueError:
            return None
    if match := _DAY_NUMBER.search(name):
        return DAY_ZERO + datetime.timedelta(days=int(match[1]))
    return None


def decimal_year(date: datetime.date) -> float:
    """The year and the share of it that has passed, as 2010.33."""
    start, end = datetime.date(date.year, 1, 1), datetime.date(date.year + 1, 1, 1)
    return date.year + (date - start) / (end - start)


def _as_date(given: Any) -> datetime.date:
    refusal = InputError(
        f'A date must be written as "2010-04-30", or as a year such as 2010.33, not {given!r:.60}.'
    )
    if isinstance(given, str) and re.fullmatch(r"\s*\d{1,5}(\.\d*)?\s*", given):
        given = float(given)
    if isinstance(given, Real):
        if not YEARS[0] <= float(given) < YEARS[1]:
            raise refusal
        year, share = divmod(float(given), 1)
        start, end = datetime.date(int(year), 1, 1), datetime.date(int(year) + 1, 1, 1)
        return start + datetime.timedelta(days=round(share * (end - start).days))
    try:
        # Only the ISO form is read: 03/04/2010 is March for some, and April for others.
        moment = pd.to_datetime(str(getattr(given, "isot", given)), format="ISO8601")
    except ValueError:
        raise refusal from None
    if pd.isna(moment):
        raise refusal
    return moment.date()
