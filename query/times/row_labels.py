"""The columns that say how a row was measured, and finding rows by them."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xxhash

from ...base.errors import InputError
from ...base.units import Array
from ...catalogue.config import FILTER_KEYS
from ...catalogue.named_filters import build_filter, parse_filter
from ...catalogue.spec import RunSpec
from ...physics.filters import Filter, FilterLike, ProductFilter
from ...readers.pair_tables import PLACES
from .windows import Window

LABELS = {"measurement": "plus", "window": Window().label, "filter": "run"}
"""The columns of text, each with what an empty cell stands for."""
AVERAGING = {"strip_deg": 0.0, "antisymmetric": False, "corrected": False}
"""The columns that say what was done to a row's pairs, with their defaults."""
_UNPROBED: dict[int, int] = {}
"""Numbers for filters without a hash. Unlike their addresses, they are the same on every rank."""
SAME_PLACE = 6
"""The decimals to which the points of two rows must agree."""


def filter_label(filter: FilterLike) -> str:
    """Text that is the same for equal filters: the filter as written, or a hash of some values."""
    text = repr(filter)
    if isinstance(filter, Filter) and len(text) < 300 and "0x" not in text and "[" not in text:
        return text
    degree, frequency_mhz = np.arange(0, 400, 7)[None, :], np.linspace(0.5, 6, 45)[:, None]
    try:
        with np.errstate(all="ignore"):
            values = np.round(np.asarray(filter(degree, frequency_mhz), dtype=float), 6) + 0.0
    except Exception:  # It may only know the run's grid. If it is no filter, its use will say so.
        return f"function-{_UNPROBED.setdefault(id(filter), len(_UNPROBED))}"
    return f"function-{xxhash.xxh32_hexdigest(values.tobytes())}"


def filter_of(label: str, known: Mapping[str, FilterLike], spec: RunSpec) -> FilterLike | None:
    """The filter that a label names, or None for the run's own."""
    if label in known or label == LABELS["filter"] or label == filter_label(spec.filter):
        return known.get(label)
    names = re.split(r"\s*[×*]\s*", label)
    if not all(x.partition(":")[0].lower() in {"run", *FILTER_KEYS} for x in names):
        raise InputError(
            f"Some rows have the filter {label!r:.200}, which is not written as on the command "
            "line. Pass it as filter=…, or several as filter={name: filter, …}."
        )
    grid = spec.config.grid
    return ProductFilter(
        tuple(
            spec.filter if x == "run" else build_filter([parse_filter(x)], grid, spec.model)
            for x in names
        )
    )


def window_labels(cells: pd.Series) -> pd.Series:
    """Windows as a user wrote them, in their one spelling."""
    spellings = {text: Window.from_label(text).label if text else "" for text in cells.unique()}
    return cells.map(spellings)


def place_keys(table: pd.DataFrame, others: Sequence[str] = ()) -> Array:
    """The points of each row, and other columns of numbers, rounded for comparison."""
    keys = table[[*PLACES, *others]].to_numpy(float, copy=True)
    for lat, lon in ((0, 1), (3, 4)):
        keys[:, lon] = np.where(np.abs(keys[:, lat]) == 90, 0, (keys[:, lon] + 1e-4) % 360)
    # The offset keeps numbers of few decimals away from the edges between two rounded values.
    return np.nan_to_num(np.floor(keys * 10**SAME_PLACE + 0.377), nan=-1)


def matching_rows(
    known: pd.DataFrame, asked: pd.DataFrame, others: Sequence[str] = (), labels: bool = True
) -> list[list[int]]:
    """For each row that is asked for, the known rows that could be the same measurement.

    Their points and the columns `others` are equal, and their `LABELS` do not contradict each
    other. Rows whose labels are equal come before those that merely leave them open.
    """
    at_place = defaultdict(list)
    for row, key in enumerate(map(tuple, place_keys(known, others).tolist())):
        at_place[key].append(row)
    found = [at_place.get(key, []) for key in map(tuple, place_keys(asked, others).tolist())]
    if not labels:
        return found
    for name in LABELS:
        if name in known and name in asked and (asked[name] != "").any():
            cells = known[name].tolist()
            found = [
                _with_label(rows, cells, name, text)
                for rows, text in zip(found, asked[name].tolist(), strict=True)
            ]
    return found


def _with_label(rows: list[int], cells: list[str], name: str, text: str) -> list[int]:
    """The rows whose cell means the same as `text`, or else those that do not contradict it."""
    default = LABELS[name]
    equal = [i for i in rows if (cells[i] or default) == (text or default)]
    return equal or [i for i in rows if not contradicts(name, cells[i], text)]


def contradicts(name: str, first: str, second: str) -> bool:
    """Whether two cells of a label cannot mean the same. A run's own filter may be any filter."""
    undecided = ("", "run") if name == "filter" else ("",)
    return first != second and first not in undecided and second not in undecided


def described(table: pd.DataFrame, row: int) -> str:
    """The cells of a row that are not empty or zero."""
    cells = table.iloc[row].to_dict()
    names = [x for x in [*PLACES, "arc_deg", "arc_points", *AVERAGING, *LABELS] if x in cells]
    return ", ".join(
        f"{x} = {cells[x]!r}" if x in LABELS else f"{x} = {float(cells[x]):.10g}"
        for x in names
        if cells[x] or x.startswith("lat_")
    )
