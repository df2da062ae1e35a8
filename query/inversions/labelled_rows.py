"""How each row of a matrix or a noise covariance was measured, as coordinates along `pair`.

Coordinates survive `xarray.concat` and selections, where attributes are just the first array's.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ...readers.pair_tables import PLACES
from ..times.measurement_sets import MeasurementSet
from ..times.row_labels import AVERAGING, LABELS
from ..times.windows import Window
from ..waves.line_of_sight import seen_as
from ..waves.results import provenance

SEVERAL = "several"
"""The attribute of an array whose rows differ in it."""


def row_coordinates(rows: MeasurementSet) -> dict[str, Any]:
    """The places of the rows, and as row_… what else a table would say of them."""
    table = rows.pairs.table().assign(arc_points=np.diff(rows.pairs.starts).astype(np.int32))
    units = {name: {"units": "km" if "km" in name else "degree"} for name in table.columns[:8]}
    found = {name: ("pair", table[name].to_numpy(), units.get(name)) for name in table.columns}
    others = rows.labels().join(rows.columns[[*AVERAGING]])
    others["stated"] = rows.columns["measurement"] != ""
    for name in others.columns:
        kind = object if name in LABELS else float if name == "strip_deg" else np.int8
        found[f"row_{name}"] = "pair", others[name].to_numpy(kind), None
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
    said += ["arc_points"] * bool("arc_points" in table and table["arc_deg"].any())
    return table[[*PLACES, "distance_deg", "arc_deg", *said]]


def making(run: StoredRun, rows: MeasurementSet) -> dict[str, Any]:
    """The attributes that name the run, the filter, the measurement and the window."""
    labels, how = rows.labels(), rows.measurements(run)[0][0].how
    attrs = provenance(run, how.filter) | {
        "measurement": how.kind,
        "window": str(how.window),
        "filter_label": labels["filter"].iloc[0],
    }
    attrs |= seen_as(run, how.observable)
    return attrs | {name: SEVERAL for name in LABELS if labels[name].nunique() > 1}


def labelled_noise(
    values: Array, run: StoredRun, rows: MeasurementSet, duration_days: float, approximate: bool
) -> xr.DataArray:
    """A covariance over (pair, other_pair), or variances as errors over pair."""
    attrs = making(run, rows) | {"duration_days": duration_days, "long_name": "Noise"}
    attrs.pop("orders", None)
    if rows.columns["strip_deg"].any():
        attrs["strips"] = "interpolated in latitude" if approximate else "exact"
    coordinates = row_coordinates(rows)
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
        text, *others = set(array[f"row_{name}"].values)
        if name == "run" and (others or text != attrs["run"]):
            attrs["run_hash"] = ""
        if others:
            attrs[name] = SEVERAL
        elif name == "window":
            attrs[name] = str(Window.from_label(text))
        elif name != "filter":
            attrs[name] = text
        elif text != attrs.get("filter_label"):
            attrs[name] = SEVERAL
    return array.assign_attrs(attrs)
