"""Travel times measured from the covariances of two runs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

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

VALUES_AT_ONCE = 1_000_000
"""Pairs × frequencies in one pass over a run's files."""
VALUES_AT_ONCE_EVERY_LATITUDE = 12_000_000
"""The same in a run of every latitude, where a pass costs more and more pairs share their work."""


class Comparison(NamedTuple):
    """One measurement, on a run and on its reference. They are one object if there is none."""

    own: Measurement
    reference: Measurement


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
    measurements, measurement_of_row = rows.measurements(run)
    if reference is None:
        comparisons = [Comparison(x, x) for x in measurements]
    else:
        require_comparable(run, reference, any(x.how.filter is None for x in measurements))
        comparisons = [Comparison(x, replace(x, run=reference)) for x in measurements]
    pairs = rows.written_out()
    times, shares, phase = np.zeros((3, len(rows)))
    for block in row_blocks(rows, pairs, [run, reference or run]):
        times[block], shares[block], phase[block] = _measured(
            pairs.take(block), measurement_of_row[block], comparisons, definition
        )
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
    every_latitude = any(x.record.every_latitude for x in runs)
    values = VALUES_AT_ONCE_EVERY_LATITUDE if every_latitude else VALUES_AT_ONCE
    pairs_at_once = max(values // len(runs[0].spec.omega), 1)
    names, filter_of_row = np.unique(rows.label("filter"), return_inverse=True)
    for number in range(len(names)):
        chosen = np.flatnonzero(filter_of_row == number)
        block = np.diff(pairs.starts)[chosen].cumsum() // pairs_at_once
        yield from np.split(chosen, np.flatnonzero(np.diff(block)) + 1)


def _measured(
    pairs: Pairs, measurement_of_row: Array, comparisons: list[Comparison], definition: str
) -> tuple[Array, Array, Array]:
    """For rows of one filter: δτ, the share above `max_order`, and the largest phase in radians.

    As observers do, it averages the covariances of a row's pairs of one distance before measuring.
    A linear time against a reference that is not spherical, or along a line of sight, is that of
    each pair, as its kernel is.
    """
    own, reference = comparisons[measurement_of_row[0]]
    observable = own.how.observable
    spherical = (own is reference or reference.run.record.spherical) and not observable
    points = [pairs.point_pair(i) for i in range(len(pairs.ends))]
    row_of_pair = pairs.row_numbers()
    mean, first_pair, weight = _curves_of(pairs, averaged=spherical or definition != "linear")
    row_of_curve = row_of_pair[first_pair]

    measured = mean @ covariances(own.run, points, own.filtered, observable=observable)
    if spherical:
        examples = [points[i] for i in first_pair]
        expected = covariances(reference.run, examples, reference.filtered, spherical_part=True)
    else:
        each = covariances(reference.run, points, reference.filtered, observable=observable)
        expected = mean @ each

    times, shares, phases = np.zeros((3, len(pairs)))
    for number in np.unique(measurement_of_row):
        members = np.flatnonzero(measurement_of_row[row_of_pair] == number)
        for measurement in set(comparisons[number]):
            cut = measurement.cut_shares([points[i] for i in members])
            np.maximum.at(shares, row_of_pair[members], cut)
        reference = comparisons[number].reference
        curves = np.flatnonzero(measurement_of_row[row_of_curve] == number)
        windows = reference.windows([points[i] for i in first_pair[curves]])
        band, kind = reference.run.spec, reference.how.kind
        found = delays(band, measured[curves], expected[curves], windows, kind, definition)
        np.add.at(times, row_of_curve[curves], weight[curves] * found.time_s)
        np.maximum.at(phases, row_of_curve[curves], found.phase)
    return times, shares, phases


def _curves_of(pairs: Pairs, averaged: bool) -> tuple[csr_array, Array, Array]:
    """The curves to measure: one for each pair, or one `averaged` over a row's equal distances.

    Returns the matrix over (curve, pair) that takes the means, a pair of each curve, and each
    curve's weight in its row. Weights of opposite signs stay apart, so that they cannot cancel.
    """
    numbers = np.arange(len(pairs.ends))
    together = pairs.distinct_distances()[1] if averaged else numbers
    keys = np.column_stack([pairs.row_numbers(), together, pairs.weights > 0])
    _, first_pair, curve = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    weight = np.bincount(curve, pairs.weights)
    shares = np.ones(len(numbers))
    np.divide(pairs.weights, weight[curve], out=shares, where=weight[curve] != 0)
    return csr_array((shares, (curve, numbers))), first_pair, weight


def require_comparable(run: StoredRun, reference: StoredRun, own_filters: bool) -> None:
    """Refuse a reference that would turn a difference of set-up into a travel time."""
    mine, theirs = run.spec, reference.spec
    facts = {
        "waves": [x.equation.waves for x in (mine, theirs)],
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
