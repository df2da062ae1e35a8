"""Travel times measured from the covariances of two runs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...base.errors import InputError, require_choice, warn
from ...base.units import Array
from ...catalogue.named_filters import describe_filter
from ...catalogue.stored_run import StoredRun
from ...physics.atmosphere import without_transition_layer
from ...readers.pair_tables import PLACES
from ..waves.covariance import covariances
from .definitions import DEFINITIONS, delays, warn_if_saturated, warn_if_unfitted
from .measurement import Measurement
from .measurement_sets import MeasurementSet
from .pairs import Pairs

VALUES_AT_ONCE = 1_000_000, 12_000_000
"""Pairs × frequencies in one pass over a run's files, and in a run of every latitude.

A pass costs more there, and more pairs share their latitudes.
"""


def travel_times(
    run: StoredRun, rows: MeasurementSet, reference: StoredRun | None, definition: str
) -> pd.DataFrame:
    """The table of the rows, with the results of `measure_rows`."""
    times, shares = measure_rows(run, rows, reference, definition)
    table = rows.table()
    plain = [x for x in table if x not in rows.columns and x not in ("arc_deg", "arc_points")]
    table = table if table["arc_deg"].ne(0).any() else table.drop(columns="arc_deg")
    table.insert(len(plain), "travel_time_s", times)
    table.insert(len(plain) + 1, "share_above_max_order", shares)
    return table.assign(measurement=rows.label("measurement"))


def measure_rows(
    run: StoredRun, rows: MeasurementSet, reference: StoredRun | None, definition: str
) -> tuple[Array, Array]:
    """Each row's δτ in seconds, and the share of its sensitivity above `max_order`.

    The reference supplies C_ref and W. Without one, a run with flow uses its spherical part.
    """
    require_choice("definition", definition, DEFINITIONS)
    if reference is None and run.record.spherical:
        raise InputError(
            f"Run {run.record.name!r} is spherical, so its travel times need another run to be "
            "measured against: give reference=… (--reference)."
        )
    measurements, way = rows.measurements(run)
    if reference is not None:
        require_comparable(run, reference, any(x.how.filter is None for x in measurements))
    sides = [(x, replace(x, run=reference) if reference else x) for x in measurements]
    pairs = rows.written_out()
    found = np.zeros((3, len(rows)))
    for block in row_blocks(rows, pairs, [run, reference or run]):
        found[:, block] = _measured(pairs.take(block), way[block], sides, definition)
    times, shares, phase = found
    if definition == "linear":
        worst = rows.pairs.middles[phase.argmax(), :, :2]
        warn_if_saturated(phase.max(), " → ".join(f"({x:g}°, {y:g}°)" for x, y in worst))
    warn_if_unfitted(times, definition)
    return times, shares


def no_travel_times() -> pd.DataFrame:
    """The table of no rows."""
    names = [*PLACES, "distance_deg", "travel_time_s", "share_above_max_order"]
    return pd.DataFrame(columns=names, dtype=float).assign(measurement="")


def row_blocks(rows: MeasurementSet, pairs: Pairs, runs: list[StoredRun]) -> Iterator[Array]:
    """The numbers of rows that share a filter, and that one pass over some runs can serve."""
    every_latitude = any(x.record.reach is not None for x in runs)
    size = VALUES_AT_ONCE[every_latitude] // len(runs[0].spec.omega)
    names, which = np.unique(rows.label("filter"), return_inverse=True)
    for chosen in (np.flatnonzero(which == i) for i in range(len(names))):
        block = np.diff(pairs.starts)[chosen].cumsum() // max(size, 1)
        yield from np.split(chosen, np.flatnonzero(np.diff(block)) + 1)


def _measured(
    pairs: Pairs, way: Array, sides: list[tuple[Measurement, Measurement]], definition: str
) -> Array:
    """Over (δτ, share or phase; row), for rows of one filter; `sides` is by way of measuring.

    As observers do, it averages the covariances of a row's pairs of one distance before measuring.
    A linear time against a reference that is not spherical, or along a line of sight, is that of
    each pair, as its kernel is.
    """
    own, baseline = sides[way[0]]
    seen = own.how.observable
    spherical = (own is baseline or baseline.run.record.spherical) and not seen
    points, row = [pairs.point_pair(i) for i in range(len(pairs.ends))], pairs.row_numbers()
    merged = spherical or definition != "linear"
    keys = np.column_stack(
        [row, pairs.shapes()[1] if merged else range(len(row)), pairs.weights > 0]
    )
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    total = np.bincount(group, pairs.weights)
    parts = np.divide(pairs.weights, total[group], out=np.ones(len(row)), where=total[group] != 0)
    mean = csr_array((parts, (group, range(len(row)))))
    measured = mean @ covariances(own.run, points, own.filtered, observable=seen)
    if spherical:
        expected = covariances(baseline.run, [points[i] for i in first], baseline.filtered, True)
    else:
        expected = mean @ covariances(baseline.run, points, baseline.filtered, observable=seen)

    found = np.zeros((3, len(pairs)))
    for number in np.unique(way):
        members, groups = (np.flatnonzero(way[x] == number) for x in (row, row[first]))
        for side in set(sides[number]):
            np.maximum.at(found[1], row[members], side.cut_shares([points[i] for i in members]))
        side = sides[number][1]
        windows, rows = side.windows([points[i] for i in first[groups]]), row[first[groups]]
        curves = measured[groups], expected[groups]
        time_s, phase, _ = delays(side.run.spec, *curves, windows, side.how.kind, definition)
        np.add.at(found[0], rows, total[groups] * time_s)
        np.maximum.at(found[2], rows, phase)
    return found


def require_comparable(run: StoredRun, reference: StoredRun, own_filters: bool) -> None:
    """Refuse a reference that would turn a difference of set-up into a travel time."""
    mine, theirs = run.spec, reference.spec
    facts = {
        "waves": ["with gravity" if x.gravity else "scalar" for x in (mine, theirs)],
        "frequencies": [repr(x.config.grid.frequency_mhz.model_dump()) for x in (mine, theirs)],
        "degrees": [f"0 to {x.max_degree}" for x in (mine, theirs)],
        "longest lags": [str(x.config.grid.max_lag_s or "all") for x in (mine, theirs)],
        "damping floors": [f"{x.floor_uhz:.6g} µHz" for x in (mine, theirs)],
    }
    differing = {what: pair for what, pair in facts.items() if pair[0] != pair[1]}
    if not differing and not np.allclose(mine.source_power, theirs.source_power, 1e-9, 0):
        differing["excitations"] = [str(x.config.excitation) for x in (mine, theirs)]
    if own_filters and not differing:
        first, second = mine.filter_values(None), theirs.filter_values(None)
        if (first != second).any() and np.abs(first - second).max() > 1e-8 * np.abs(first).max():
            differing["filters"] = [describe_filter(x.config.filter) for x in (mine, theirs)]
    if differing:
        details = "; ".join(
            f"{what} differ ({x} against {y})" for what, (x, y) in differing.items()
        )
        raise InputError(
            f"Run {run.record.name!r} cannot take {reference.record.name!r} as its reference: "
            f"their {details}. Precompute both with the same grid, damping.floor, excitation "
            "and filter."
        )
    crossing = [2 * without_transition_layer(x.model).acoustic_radius_s for x in (mine, theirs)]
    if abs(crossing[0] - crossing[1]) > 250 / mine.frequency_mhz.mean():
        warn(
            f"Sound crosses the star of run {run.record.name!r} in {crossing[0]:,.0f} s, and that "
            f"of its reference in {crossing[1]:,.0f} s. A linear travel time means little once the "
            "waves are a quarter of a period apart."
        )
