"""Tables of pairs and of measured travel times, from files or DataFrames."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..base.errors import InputError, warn
from ..base.units import Array
from ..physics.geometry import angle_between, coordinates, tangent_vectors, unit_vectors
from .pair_columns import DETAILS, FLAGS, LATITUDES, LENGTH_UNITS, MIDPOINT, SECONDS, TEXT
from .table_columns import (
    BARE_ERRORS,
    error_labels,
    report_assumed_unit,
    report_unused,
    require_both_units,
)
from .table_headers import Aliases, Weak, name_key
from .tables import TableInput, has_header, open_table, read_table, require_values

PLACES = [f"{name}_{end}" for end in "ab" for name in ("lat", "lon", "height_km")]

_TIMES = ["travel_time", "tau", "dtau", "delta_tau", "τ", "δτ"]
_TIME = {"travel_time_s": [*_TIMES, Weak("dt"), Weak("value")]}
ERROR = {
    "error_s": [
        *error_labels(*_TIMES, "dt"),
        *("error", "err", "sigma", "σ", "uncertainty", "tau_error", "tau_err"),
        *BARE_ERRORS,
    ]
}
EPOCH = {"epoch": ["segment", "day", "month", "year"]}
"""The column that numbers the repetitions of the same rows."""
UNITS = LENGTH_UNITS | dict.fromkeys(_TIME | ERROR, SECONDS)

_HEADINGS = {
    "south": (1, 0),
    "north": (-1, 0),
    "prograde": (0, 1),
    "retrograde": (0, -1),
    "east": (0, 1),
    "west": (0, -1),
}
"""Each direction's components towards the south and towards rising longitude."""
_TRUTH = {"": 0, "0": 0, "false": 0, "no": 0, "1": 1, "true": 1, "yes": 1}
_RECORDS = "shareabovemaxorder|basisid|runhash|durationdays"
_USUAL_TIMES_S = 1e-6, 100
_SAME_DISTANCE_DEG = 0.1
_ADVICE = (
    "Those that are read are lat_a, lat_b, lon_a, lon_b (or latitude and distance_deg), height_km, "
    "arc_deg, travel_time_s, error_s, measurement, filter and window."
)


def read_pairs(source: TableInput, times: bool = False, towards: str | None = None) -> pd.DataFrame:
    """The columns `PLACES` and arc_deg, checked, and any others of `DETAILS` and `MIDPOINT`.

    With `times`, any travel times and errors are read too, and may be missing. `towards` is for a
    table of midpoints that does not say it. A column of `EPOCH` comes back as text.
    """
    opened = open_table(source)
    if times and (isinstance(source, xr.DataArray) or has_header(opened, _TIME, UNITS, least=1)):
        table = _read(opened, _TIME, ERROR | EPOCH, allow_missing=True)
        _check_time_units(table)
        placing = [*PLACES, *(() if "lat_a" in table else MIDPOINT), "longitude", "arc_deg"]
        for name in table.columns.intersection(placing):
            require_values(table, name, table[name].notna(), "a row needs its place.")
        gaps = table.filter([*_TIME, *ERROR]).isna().any(axis=1)
        if len(missing := table.index[gaps]):
            warn(
                f"{table.attrs['path']}: {len(missing):,} of {len(table):,} rows have a missing "
                f"value ({_listed(table.index.name, list(missing))}). An inversion leaves them out."
            )
    else:
        names = [name_key(x) for name, aliases in (_TIME | ERROR).items() for x in [name, *aliases]]
        table = _read(opened, {}, EPOCH, harmless="|".join(f"{x}(m?s)?" for x in names))
    if towards is not None:
        if "lat_a" in table or "towards" in table:
            raise InputError(
                f"{table.attrs['path']} says which way its pairs run; leave out towards."
            )
        table["towards"] = str(towards)
    if "travel_time_s" in table and says_east_or_west(table):
        warn_of_east_and_west()
    return _checked(table)


def read_travel_times(source: TableInput) -> pd.DataFrame:
    """The complete rows, indexed by their position in the source; see `load_travel_times`."""
    table = _read(source, _TIME, ERROR, allow_missing=True)
    _check_time_units(table)
    needed = table.drop(columns=list(MIDPOINT), errors="ignore") if "lat_a" in table else table
    complete, path = needed.notna().all(axis=1).to_numpy(), table.attrs["path"]
    if not complete.any():
        gaps = needed.isna().sum()
        raise InputError(
            f"{path}: each of its {len(table):,} rows has a missing value; column {gaps.idxmax()} "
            f"lacks {gaps.max():,}."
        )
    if len(missing := table.index[~complete]):
        warn(
            f"{path}: left out {len(missing):,} of {len(table):,} rows for missing values "
            f"({_listed(table.index.name, list(missing))})."
        )
    if says_east_or_west(table):
        warn_of_east_and_west()
    kept = _checked(table[complete])
    if "error_s" in kept:
        require_values(kept, "error_s", kept["error_s"] > 0, "an error must be above zero.")
    numbers, earlier = _row_numbers(source, len(table))
    kept = kept.set_axis(pd.Index(numbers[complete]))
    kept.attrs = {"path": path, "missing_rows": sorted([*earlier, *numbers[~complete].tolist()])}
    return kept


def _check_time_units(table: pd.DataFrame) -> None:
    require_both_units(table, "travel_time_s", "error_s", "s")
    report_assumed_unit(table, "travel_time_s", "s", _USUAL_TIMES_S)


def says_east_or_west(table: pd.DataFrame) -> bool:
    """Whether a table gives the direction of some pair as east or west."""
    if "towards" not in table:
        return False
    return any(str(word).lower() in ("east", "west") for word in table["towards"].unique())


def warn_of_east_and_west() -> None:
    """Measured times that come with these words may well have the other sign."""
    warn(
        'These travel times come with towards="east" or "west". Here east is towards rising '
        "longitude, the direction of rotation, which solar observers call west. If your table "
        'follows them, its flows get the wrong sign. Say "prograde" (with the rotation) or '
        '"retrograde" instead.'
    )


def _row_numbers(source: TableInput, count: int) -> tuple[Array, list[int]]:
    """The number of each row, and those left out before, if this is a table that was read whole."""
    if isinstance(source, pd.DataFrame):
        earlier = source.attrs.get("missing_rows", [])
        if earlier and {*source.index, *earlier} == set(range(count + len(earlier))):
            return source.index.to_numpy(), earlier
    return np.arange(count), []


def _read(
    source: TableInput,
    columns: Aliases,
    optional: Aliases,
    allow_missing: bool = False,
    harmless: str = "",
) -> pd.DataFrame:
    """A table that places its rows by their two ends or by their midpoint, with further `columns`.

    `harmless` is a regular expression for labels that may go unused without a warning.
    """
    opened = open_table(source)
    has_ends = has_header(opened, LATITUDES, least=1)
    by_midpoint = not has_ends and has_header(opened, MIDPOINT, least=1)
    places, others = (MIDPOINT, {}) if by_midpoint else (LATITUDES, MIDPOINT)
    table = read_table(
        opened,
        {**places, **columns},
        {**DETAILS, **optional, **others},
        allow_missing=allow_missing,
        units=UNITS,
        text=(*TEXT, *FLAGS, *EPOCH),
        dispensable=[*others, *EPOCH],
    )
    path = table.attrs["path"]
    if lines := table.attrs.get("commented_rows"):
        warn(
            f"{path}: took {len(lines):,} of its lines for comments, although they look like rows "
            f"({_listed('line', lines)}). If they are rows, put their first cell in quotes."
        )
    for name in set(FLAGS) & set(table):
        words = table[name].str.lower().str.removesuffix(".0")
        if not (known := words.isin(_TRUTH)).all():
            raise InputError(
                f"{path}, {table.index.name} {known.idxmin()}: {name} is "
                f"{words[~known].iloc[0]!r}; it must be 0 or 1, or false or true."
            )
        table[name] = words.map(_TRUTH).astype(float)
    report_assumed_unit(table, "distance_deg", "deg", (0.5, 180))
    for name in LENGTH_UNITS:
        report_assumed_unit(table, name, "km", (20, 7e5))
    if "epoch" in table:
        harmless += "|date"
    report_unused(table, _ADVICE, f"{harmless}|{_RECORDS}")
    return table


def _listed(word: str, numbers: Sequence[object]) -> str:
    some = ", ".join(map(str, numbers[:8])) + (", …" if len(numbers) > 8 else "")
    return f"{word}s {some}" if len(numbers) > 1 else f"{word} {some}"


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its defaults, in the usual order of columns."""
    table, path = table.copy(), table.attrs["path"]
    for name in ("lon", "height_km", "depth_km"):
        if (f"{name}_a" in table) != (f"{name}_b" in table):
            raise InputError(f"{path} needs both {name}_a and {name}_b, or neither.")
    _fill_heights(table)
    if "lat_a" not in table:
        _fill_ends(table)
    elif "longitude" in table and "lon_a" not in table:
        table["lon_a"] = table["lon_b"] = table["longitude"]
    full = table.reindex(columns=list(dict.fromkeys([*PLACES, "arc_deg", *table])), fill_value=0.0)
    for name in LATITUDES:
        require_values(full, name, full[name].abs() <= 90, "a latitude is from −90° to 90°.")
    require_values(full, "arc_deg", full["arc_deg"].between(0, 360), "it must be from 0 to 360.")
    if "distance_deg" in full:
        a, b = (unit_vectors(full[f"lat_{end}"], full[f"lon_{end}"]) for end in "ab")
        apart = np.degrees(angle_between(a, b))
        if (off := (full["distance_deg"] - apart).abs().to_numpy() > _SAME_DISTANCE_DEG).any():
            warn(
                f"{path}, {full.index.name} {full.index[off.argmax()]}: the points are "
                f"{apart[off.argmax()]:.4g}° apart, and the distance is "
                f"{full['distance_deg'].iloc[off.argmax()]:.4g}. The points are used."
            )
    return full


def _fill_heights(table: pd.DataFrame) -> None:
    """Turn one height for both ends, or depths, into height_km_a and height_km_b."""
    given = [x for x in ("height_km_a", "height_km", "depth_km_a", "depth_km") if x in table]
    if len(given) > 1:
        raise InputError(f"{table.attrs['path']} has both {given[0]} and {given[1]}; remove one.")
    for name in set(given) - {"height_km_a"}:
        sources = [name, name.replace("_a", "_b")]
        heights = table[sources].to_numpy() * (-1 if "depth" in name else 1) + 0.0
        for source in set(sources):
            del table[source]
        table["height_km_a"], table["height_km_b"] = heights.T


def _fill_ends(table: pd.DataFrame) -> None:
    """Place a and b about each midpoint, with b towards the south unless the row says otherwise."""
    if "lon_a" in table:
        raise InputError(f"{table.attrs['path']} has lon_a and lon_b, so needs lat_a and lat_b.")
    latitude, distance = table["latitude"], table["distance_deg"]
    require_values(table, "latitude", latitude.abs() <= 90, "a latitude is from −90° to 90°.")
    in_range = (distance > 0) & (distance < 180)
    require_values(table, "distance_deg", in_range, "a distance is between 0° and 180°.")
    words = [word.lower() or "south" for word in table.get("towards", [""] * len(table))]
    for row, word in zip(table.index, words, strict=True):
        if word not in _HEADINGS:
            raise InputError(
                f"{table.attrs['path']}, {table.index.name} {row}: towards is {word!r}; it must be "
                f"one of {', '.join(_HEADINGS)}."
            )
    place = latitude.to_numpy(), np.asarray(table.get("longitude", 0.0))
    heading = np.reshape([_HEADINGS[word] for word in words], (-1, 2))
    south, prograde = tangent_vectors(*place)
    half = np.radians(distance.to_numpy())[:, None] / 2
    centre = np.cos(half) * unit_vectors(*place)
    chord = np.sin(half) * (heading[:, :1] * south + heading[:, 1:] * prograde)
    for end, vectors in (("a", centre - chord), ("b", centre + chord)):
        table[f"lat_{end}"], table[f"lon_{end}"] = np.round(coordinates(vectors), 11) + 0.0
