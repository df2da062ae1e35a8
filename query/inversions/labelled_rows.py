"""How each row of a matrix or a noise covariance was measured, as coordinates along `pair`.

Coordinates survive `xarray.concat` and selections, where attributes are just the first array's.
"""

import operator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...base.errors import InputError
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ...readers.pair_tables import PLACES
from ..times.measurement_sets import MeasurementSet
from ..times.row_labels import AVERAGING, LABELS, described, matching_rows
from ..times.windows import Window
from ..waves.line_of_sight import seen_as
from ..waves.results import provenance

SEVERAL = "several"
"""The attribute of an array whose rows differ in it."""


def row_coordinates(rows: MeasurementSet) -> dict[str, Any]:
    """The places of the rows, and as row_… what else a table would say of them."""
    table = rows.pairs.table().assign(arc_points=np.diff(rows.pairs.starts).astype(np.int32))
    measures = [*PLACES, "distance_deg", "arc_deg"]
    units = {name: {"units": "km" if "km" in name else "degree"} for name in measures}
    found = {name: ("pair", table[name].to_numpy(), units.get(name)) for name in table.columns}
    others = rows.labels().join(rows.columns[[*AVERAGING]])
    others["stated"] = rows.columns["measurement"] != ""
    types = dict.fromkeys(LABELS, object) | {"strip_deg": float}
    for name in others.columns:
        found[f"row_{name}"] = "pair", others[name].to_numpy(types.get(name, np.int8)), None
    return found


def row_table(array: xr.DataArray, brief: bool = False) -> pd.DataFrame:
    """The inverse of `row_coordinates`. A `brief` table has only the columns that say anything."""
    own = {str(name): x.values for name, x in array.coords.items() if x.dims == ("pair",)}
    table = pd.DataFrame({name.removeprefix("row_"): x for name, x in own.items()})
    if "measurement" not in table and "measurement" in array.attrs:  # As version 0.1 saved it.
        kind = array.attrs["measurement"]
        table = table.assign(measurement=kind, stated=kind != LABELS["measurement"])
    if not brief:
        return table
    said = [
        x for x, usual in (LABELS | AVERAGING).items() if x in table and table[x].ne(usual).any()
    ]
    if "arc_points" in table and table["arc_deg"].any():
        said.append("arc_points")
    return table[[*PLACES, "distance_deg", "arc_deg", *said]]


def find_rows(
    known: pd.DataFrame, asked: pd.DataFrame, owner: str, expected: Array | None = None
) -> Array:
    """The one row of `known` that is the same measurement as each row of `asked`.

    Both are as `row_table` gives them, and `owner` names the first in errors. Rows that look alike
    are told apart only if all stand where they are `expected`, by default in the same order.
    """
    compared = [x for x in ("arc_deg", "arc_points", *AVERAGING) if x in known and x in asked]
    candidates = matching_rows(known, asked, compared)
    if expected is None and len(known) == len(asked):
        expected = np.arange(len(known))
    if expected is not None and all(map(operator.contains, candidates, expected)):
        return expected
    for line, rows in enumerate(candidates):
        if len(rows) > 1:
            raise InputError(
                f"{owner} has {len(rows)} rows with {described(asked, line)}, and nothing tells "
                "them apart. Give it the rows of the travel times, in their order."
            )
        if not rows:
            at_place = matching_rows(known, asked.iloc[[line]], labels=False)[0]
            instead = f" There it has {described(known, at_place[0])}." if at_place else ""
            raise InputError(
                f"{owner} is for other measurements than the travel times: it has no row with "
                f"{described(asked, line)}.{instead}"
            )
    return np.array([rows[0] for rows in candidates])


def making(run: StoredRun, rows: MeasurementSet) -> dict[str, Any]:
    """The attributes that name the run, the filter, the measurement and the window."""
    labels, how = rows.labels(), rows.measurements(run)[0][0].how
    attrs = provenance(run, how.filter) | {
        "measurement": how.kind,
        "window": str(how.window),
        "filter_label": labels["filter"].iloc[0],
    }
    attrs |= seen_as(run, how.observable)
    if rows.pairs.east_or_west and not rows.observed:
        attrs["east_or_west"] = 1
    return attrs | {name: SEVERAL for name in LABELS if labels[name].nunique() > 1}


def require_made_for(
    matrix: xr.DataArray, run: StoredRun, rows: MeasurementSet, with_defaults: bool
) -> None:
    """Refuse a saved matrix of another run, or of another way of measuring than the rows state.

    with_defaults: what the rows leave open counts as the default, as it does for their noise.
    """
    asked = {"run": run.record.name, "run_hash": run.record.digest}
    for name, text in (("measurement", str), ("window", lambda x: str(Window.from_label(x)))):
        labels = set(rows.label(name))
        if len(labels) == 1 and (with_defaults or (rows.columns[name] != "").all()):
            asked[name] = text(labels.pop())
    if with_defaults or rows.filters:
        asked["filter"] = making(run, rows)["filter"]
    if with_defaults or rows.observable:
        asked["observable"] = str(rows.observable or "radial velocity")
    for name, wanted in asked.items():
        made = matrix.attrs.get(name, SEVERAL)
        if made != wanted and SEVERAL not in (made, wanted):
            raise InputError(
                f"The saved matrix has {name} = {made!r}, and this inversion has {wanted!r}. Give "
                "the run and the options that made it, or leave out the matrix (--matrix)."
            )


def labelled_noise(
    values: Array, run: StoredRun, rows: MeasurementSet, days: float | Array, approximate: bool
) -> xr.DataArray:
    """A covariance over (pair, other_pair), or variances as errors over pair."""
    attrs = making(run, rows) | {"long_name": "Noise"}
    attrs.pop("orders", None)
    if rows.columns["strip_deg"].any():
        attrs["strips"] = "interpolated in latitude" if approximate else "exact"
    coordinates = row_coordinates(rows)
    if np.ndim(days):
        coordinates["row_duration_days"] = "pair", days, {"units": "day"}
    else:
        attrs["duration_days"] = days
    if values.ndim == 1:
        return xr.DataArray(
            values**0.5, coordinates, "pair", "noise_errors", attrs | {"units": "s"}
        )
    axes = "pair", "other_pair"
    return xr.DataArray(values, coordinates, axes, "noise_covariance", attrs | {"units": "s2"})


def redescribed(array: xr.DataArray) -> xr.DataArray:
    """The array with attributes that are true of the rows that it has."""
    attrs = dict(array.attrs)
    for name in ("run", *LABELS):
        if f"row_{name}" not in array.coords:
            continue
        labels = set(array[f"row_{name}"].values)
        if name == "run" and labels != {attrs["run"]}:
            attrs["run_hash"] = ""
        if len(labels) > 1:
            attrs[name] = SEVERAL
        elif name == "window":
            attrs[name] = str(Window.from_label(labels.pop()))
        elif name == "filter":
            # The attribute describes the filter in full, which a label alone cannot restore.
            if labels != {attrs.get("filter_label")}:
                attrs[name] = SEVERAL
        else:
            attrs[name] = labels.pop()
    return array.assign_attrs(attrs)
