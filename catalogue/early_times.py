"""Choosing the frequency rule of a run with `grid.max_lag_s`, and refusing what it cannot do."""

import numpy as np

from ..base.errors import InputError
from ..physics.frequency_rules import (
    EXACT_SHARE,
    GRID_PERIOD,
    MARGIN,
    SPARE_NODES,
    EarlyTimes,
    split_filter,
    with_source_filter,
)
from .spec import RunSpec

MAX_NODES = 2000
REAL_GRID = "Compute a run without grid.max_lag_s for that."
ALL_NEEDS_LAG = (
    'sources.latitudes_deg = "all" needs grid.max_lag_s, such as 10000 for the Sun: only at early '
    "times does a wave stay within a few degrees of its own."
)


def early_rule(spec: RunSpec, point_sources: bool) -> EarlyTimes:
    """The rule for a run's band and lag.

    It carries the run's filter if there are `point_sources`, or if that costs no further nodes.
    """
    band, lag = spec.config.grid.frequency_mhz, spec.config.grid.max_lag_s or 0.0
    given, width = f"grid.max_lag_s = {lag:g}", 1e-3 * (band.stop - band.start)
    # Nodes must stay clear of zero frequency, where neither the damping law nor gravity is smooth.
    shortest = np.ceil(1e3 * EXACT_SHARE / MARGIN * (SPARE_NODES + 1.5) / band.start)
    if lag < shortest:
        raise InputError(
            f"{given} is too short for a band that starts at {band.start:g} mHz: it must be at "
            f"least {shortest:,.0f}. It is in seconds; 10,000 holds every first skip in the Sun."
        )
    per_second = width * MARGIN / EXACT_SHARE
    if per_second * lag > MAX_NODES:
        raise InputError(
            f"{given} needs over {MAX_NODES:,} complex frequencies for this band. Use at most "
            f"{MAX_NODES / per_second:,.0f}, or leave it out and solve on the real grid."
        )
    _require_count(spec, lag)
    plain = EarlyTimes.for_band(spec.omega, lag)
    if spec.background.spherical and spec.config.solver.method in ("auto", "radial"):
        return plain
    filtered = spec.filter_values(None)
    if not point_sources and len(split_filter(filtered)[1]) > 1:
        return plain
    if (rule := with_source_filter(spec.omega, lag, filtered)) is None:
        raise InputError(
            f"The filter rings for longer than {given} of run {spec.config.name!r}, so it cannot "
            "be built into a point source. Use a wider filter or a longer lag, or leave out "
            "grid.max_lag_s."
        )
    _require_count(spec, lag + rule.lead_s / 2)
    return rule


def _require_count(spec: RunSpec, span_s: float) -> None:
    band = spec.config.grid.frequency_mhz
    needed = max(int(np.ceil(1e-3 * GRID_PERIOD * span_s * (band.stop - band.start))) + 1, 2)
    if band.count < needed:
        raise InputError(
            f"grid.frequency_mhz has count = {band.count}, on which lags to grid.max_lag_s = "
            f"{spec.config.grid.max_lag_s:g} would wrap around. Use a band of at least {needed:,} "
            "frequencies; more of them cost almost nothing."
        )
