"""Travel times measured from the covariances of two runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.errors import InputError, warn
from ...base.units import Array
from ...catalogue.named_filters import describe_filter
from ...catalogue.stored_run import StoredRun
from ...physics.atmosphere import without_transition_layer
from ..waves.averages import Pair
from ..waves.covariance import covariances
from .measurement import Measurement


def travel_times(
    measurement: Measurement, pairs: Sequence[Pair], reference: StoredRun | None
) -> tuple[Array, Array]:
    """δτ in seconds for each pair, and the share of its sensitivity above `max_order`.

    The reference supplies C_ref and W. Without one, a run with flow uses its spherical part.
    """
    run = measurement.run
    if reference is None and run.record.spherical:
        raise InputError(
            f"Run {run.record.name!r} is spherical, so its travel times need another run to be "
            "measured against: give reference=… (--reference)."
        )
    baseline = measurement
    if reference is not None:
        require_comparable(run, reference, measurement.how.filter is None)
        baseline = replace(measurement, run=reference)
    times, shares = np.empty((2, len(pairs)))
    size = max(1, 1_000_000 // len(run.spec.omega))
    for start in range(0, len(pairs), size):
        some = pairs[start : start + size]
        measured = covariances(run, some, measurement.filtered)
        expected = covariances(baseline.run, some, baseline.filtered, reference is None)
        share = np.maximum(measurement.cut_shares(some), baseline.cut_shares(some))
        weights = baseline.weights(some, expected)
        times[start : start + size] = (weights * (measured - expected)).real.sum(axis=1)
        shares[start : start + size] = share
    return times, shares


def require_comparable(run: StoredRun, reference: StoredRun, own_filters: bool) -> None:
    """Refuse a reference that would turn a difference of set-up into a travel time."""
    mine, theirs = run.spec, reference.spec
    facts = {
        "frequencies": [repr(x.config.grid.frequency_mhz.model_dump()) for x in (mine, theirs)],
        "degrees": [f"0 to {x.max_degree}" for x in (mine, theirs)],
        "damping floors": [f"{x.floor_uhz:.6g} µHz" for x in (mine, theirs)],
    }
    differing = {what: pair for what, pair in facts.items() if pair[0] != pair[1]}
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
            f"their {details}. Precompute both with the same grid, damping.floor and filter."
        )
    crossing = [2 * without_transition_layer(x.model).acoustic_radius_s for x in (mine, theirs)]
    if abs(crossing[0] - crossing[1]) > 250 / mine.frequency_mhz.mean():
        warn(
            f"Sound crosses the star of run {run.record.name!r} in {crossing[0]:,.0f} s, and that "
            f"of its reference in {crossing[1]:,.0f} s. A linear travel time means little once the "
            "waves are a quarter of a period apart."
        )
