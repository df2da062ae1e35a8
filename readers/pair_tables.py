"""Tables of pairs and of measured travel times, from files or DataFrames."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..base.errors import InputError, warn
from ..base.units import Array
from .table_headers import Aliases, Vocabulary, name_key
from .tables import read_table, require_values

PLACES = [f"{name}_{end}" for end in "ab" for name in ("lat", "lon", "height_km")]
_END = re.compile(r"(.+?)(a|b|1|2|start|end|from|to)")
"""A label that may belong to one end of a pair."""


def _both_ends(name: str, *stems: str) -> dict[str, list[str]]:
    ends = {"a": "a1", "b": "b2"}
    return {f"{name}_{x}": [stem + y for stem in stems for y in ends[x]] for x in ends}


_LATITUDES = _both_ends("lat", "lat", "latitude")
_OPTIONAL = {
    **_both_ends("lon", "lon", "long", "longitude"),
    **_both_ends("height_km", "height_km", "height"),
    "arc_deg": ["arc", "arc_width"],
}
_TIME = {"travel_time_s": ["travel_time", "tau", "dtau", "delta_tau", "τ", "δτ"]}
ERROR = {"error_s": ["error", "err", "sigma", "σ", "uncertainty", "tau_error", "tau_err"]}
UNITS = {
    **{name: {"s": 1.0, "ms": 1e-3, "min": 60.0} for name in _TIME | ERROR},
    **{f"height_km_{end}": {"km": 1.0, "m": 1e-3} for end in "ab"},
}


def read_pairs(source: pd.DataFrame | str | Path) -> pd.DataFrame:
    """The columns `PLACES` and arc_deg, checked."""
    return _checked(_read(source, _LATITUDES, _OPTIONAL, allow_missing=False))


def read_travel_times(source: pd.DataFrame | str | Path) -> pd.DataFrame:
    """The complete rows, indexed by their position in the source; see `load_travel_times`."""
    table = _read(source, _LATITUDES | _TIME, _OPTIONAL | ERROR, allow_missing=True)
    complete, path = table.notna().all(axis=1).to_numpy(), table.attrs["path"]
    if not complete.any():
        gaps = table.isna().sum()
        raise InputError(
            f"{path}: each of its {len(table):,} rows has a missing value; column {gaps.idxmax()} "
            f"lacks {gaps.max():,}."
        )
    if len(missing := table.index[~complete]):
        warn(
            f"{path}: left out {len(missing):,} of {len(table):,} rows for missing values "
            f"({_listed(table.index.name, list(missing))})."
        )
    kept = _checked(table[complete])
    if "error_s" in kept:
        require_values(kept, "error_s", kept["error_s"] > 0, "an error must be above zero.")
    numbers, earlier = _row_numbers(source, len(table))
    kept = kept.set_axis(pd.Index(numbers[complete]))
    kept.attrs = {"path": path, "missing_rows": sorted([*earlier, *numbers[~complete].tolist()])}
    return kept


def _row_numbers(source: pd.DataFrame | str | Path, count: int) -> tuple[Array, list[int]]:
    """The number of each row, and those left out before, if this is a table that was read whole."""
    if isinstance(source, pd.DataFrame):
        earlier = source.attrs.get("missing_rows", [])
        if earlier and {*source.index, *earlier} == set(range(count + len(earlier))):
            return source.index.to_numpy(), earlier
    return np.arange(count), []


def _read(
    source: pd.DataFrame | str | Path, columns: Aliases, optional: Aliases, allow_missing: bool
) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        table = _from_frame(source, columns, optional, allow_missing)
    else:
        table = read_table(source, columns, optional, allow_missing=allow_missing, units=UNITS)
    path, vocabulary = table.attrs["path"], Vocabulary({**columns, **optional}, UNITS)
    if lines := table.attrs.get("commented_rows"):
        warn(
            f"{path}: took {len(lines):,} of its lines for comments, although they look like rows "
            f"({_listed('line', lines)}). If they are rows, put their first cell in quotes."
        )
    unknown = [label for label in table.attrs["labels"] if not vocabulary.identify(label)]
    stems = [match[1] for label in unknown if (match := _END.fullmatch(name_key(label)))]
    if len(set(stems)) < len(stems) and not {"lon_a", "height_km_a"} <= set(table):
        warn(
            f"{path}: ignored the columns {', '.join(map(repr, unknown))}. Longitudes and heights "
            "are zero unless their columns are called lon_a, lon_b, height_km_a and height_km_b."
        )
    _require_both_units(table, vocabulary)
    return table


def _listed(word: str, numbers: Sequence[object]) -> str:
    some = ", ".join(map(str, numbers[:8])) + (", …" if len(numbers) > 8 else "")
    return f"{word}{'s' * (len(numbers) > 1)} {some}"


def _require_both_units(table: pd.DataFrame, vocabulary: Vocabulary) -> None:
    """Refuse times in ms beside errors in no stated unit, and the reverse."""
    bare, scaled = [], []
    for label in table.attrs["labels"]:
        name, unit = vocabulary.identify(label) or ("", "")
        if name in _TIME | ERROR:
            if (vocabulary.factor(name, unit, "") or 1) != 1:
                scaled.append(label)
            elif not unit and name_key(label) != name_key(name) and label[-1] not in ")]":
                bare.append(label)
    if bare and scaled:
        raise InputError(
            f"{table.attrs['path']}: column {scaled[0]!r} is not in seconds, and {bare[0]!r} "
            f"states no unit. Give it one, as '{bare[0]} (ms)' or '{bare[0]} (s)'."
        )


def _from_frame(
    source: pd.DataFrame, columns: Aliases, optional: Aliases, allow_missing: bool
) -> pd.DataFrame:
    vocabulary, place = Vocabulary({**columns, **optional}, UNITS), "The DataFrame"
    table = pd.DataFrame(index=source.index.to_flat_index().rename("row"))
    for label, column in source.items():
        if meaning := vocabulary.identify(str(label)):
            name, factor = meaning[0], vocabulary.factor(*meaning, place) or 1.0
            if name in table:
                raise InputError(f"{place} has two columns that stand for {name}.")
            try:
                table[name] = factor * column.to_numpy(float, na_value=np.nan)
            except (TypeError, ValueError) as error:
                raise InputError(f"{place}: column {label!r} must be numbers ({error}).") from None
    labels = [str(label) for label in source.columns]
    if absent := [name for name in columns if name not in table]:
        raise InputError(
            f"{place} has no column {', '.join(absent)}.{vocabulary.suggestion(labels, absent)}"
        )
    for label in labels:
        name = "" if vocabulary.identify(label) else vocabulary.resembled(label) or ""
        if name and name not in table:
            raise InputError(f"{place}: column {label!r} is unknown. Did you mean {name!r}?")
    table.attrs.update(path=place, labels=labels)
    for name in table:
        valid = np.isfinite(table[name]) | (allow_missing & table[name].isna())
        require_values(table, name, valid, "it must be a finite number.")
    return table


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its defaults, in the usual order of columns."""
    for name in ("lon", "height_km"):
        if (f"{name}_a" in table) != (f"{name}_b" in table):
            raise InputError(f"{table.attrs['path']} needs both {name}_a and {name}_b, or neither.")
    full = table.reindex(columns=list(dict.fromkeys([*PLACES, "arc_deg", *table])), fill_value=0.0)
    for name in _LATITUDES:
        require_values(full, name, full[name].abs() <= 90, "a latitude is from −90° to 90°.")
    require_values(full, "arc_deg", full["arc_deg"].between(0, 360), "it must be from 0 to 360.")
    return full
