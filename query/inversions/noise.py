"""The realisation noise of travel times (Gizon & Birch 2004, ApJ 614, 472).

The wavefield is Gaussian and its frequencies are independent. An observation of length T holds
n = T Δν of them for each step of the grid, so with the weights w of `measurement`,

    Cov[τ(a, b), τ(c, d)] = Σ_ω (Re(w_ab w_cd*) C_ac C_bd + Re(w_ab w_cd) C_ad C_bc) / (2n).

C is that of the spherical part, which is real, with the first row's filter at a and b and the
second's at c and d. This is the leading order in 1/T. This module picks the quicker of two routes.

Rows may be observed for different lengths of time. The shorter observation is taken to lie within
the longer, so T is the longer of the two.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgError, cholesky

from ...base.errors import InputError, warn
from ...base.limits import require_memory
from ...base.plain_arrays import plain_array
from ...base.units import Array, format_duration
from ...catalogue.stored_run import StoredRun
from ..times.measurement_sets import MeasurementSet
from ..times.pairs import Pairs
from ..times.symmetries import over_strips, with_mirror_images
from .matrix import require_heights
from .noise_layouts import Layout, strip_longitudes
from .noise_sums import summed_noise
from .pair_groups import Spread

MAX_CORRELATED = 12_000
"""Rows of a full covariance, which then takes 1.2 GB."""
MAX_SECONDS = 3000.0
EXACT_STRIPS = 3e8
"""The most pairs of pairs of points for which the strips of a meridian are not approximated."""
SUM_S, LOOK_UP_S, FLOP_S = 6e-6, 5e-8, 2e-11
"""Roughly what one core needs for a term by either route, and for an operation of a table."""


class Route(NamedTuple):
    """How a noise covariance is computed: from tables if there is a `layout`, or else by sums."""

    layout: Layout | None
    approximate: bool
    max_degree: int
    seconds: float


def route(run: StoredRun, rows: MeasurementSet, correlated: bool) -> Route:
    """The quicker route. `max_degree` is the highest that the filters pass."""
    measurements, measurement_of_row = rows.measurements(run)
    one_for_each_filter = {id(x.how.filter): x for x in measurements}.values()
    degree = max(_highest_degree(x.filtered) for x in one_for_each_filter)
    columns = rows.columns
    mirrors = np.where(columns["antisymmetric"], 2.0, 1.0)
    points = np.diff(rows.pairs.starts) * _copies(rows, degree) * mirrors
    terms = points.sum() ** 2 / 2 if correlated else (points**2).sum()
    best = Route(None, False, degree, SUM_S * terms * (1 + 4 * columns["corrected"].mean()))
    if rows.observable:  # Its covariances have several parts, and depend on more than distance.
        return best._replace(seconds=4 * best.seconds)
    if best.seconds <= 0.1:
        return best
    layout = Layout.of(rows, measurements, measurement_of_row, degree)
    if layout is None:
        return best
    by_tables = _route_by_tables(layout, correlated, len(run.spec.omega))
    return by_tables if by_tables.seconds < best.seconds else best


def _highest_degree(filtered: Array) -> int:
    """The highest degree that a filter over (frequency, degree) passes."""
    peaks = np.abs(filtered).max(axis=0)
    return int(np.flatnonzero(peaks > 1e-4 * peaks.max())[-1])


def _route_by_tables(layout: Layout, correlated: bool, frequencies: int) -> Route:
    approximate = False
    if correlated and layout.can_approximate:
        exact_terms = layout.terms(correlated)
        approximate = exact_terms > max(EXACT_STRIPS, layout.terms(correlated, approximate=True))
    degree, geometries = layout.grid.max_degree, len(layout.members)
    tables = geometries * (geometries + 1) / 2 if correlated else geometries
    table_s = 1e-3 + FLOP_S * 2 * degree * (layout.grid.steps**2 + degree * frequencies)
    seconds = tables * table_s + LOOK_UP_S * layout.terms(correlated, approximate)
    return Route(layout, approximate, degree, seconds)


def checked_days(duration_days: ArrayLike, count: int) -> float | Array:
    """The length of the observation in days: one number, or one for each of so many rows."""
    days = plain_array("duration_days", duration_days, "day")
    if days.shape not in ((), (count,)):
        raise InputError(
            f"duration_days must be a number, or one for each of the {count:,} rows, and has the "
            f"shape {days.shape}."
        )
    if (bad := ~((days > 0) & (days < np.inf))).any():
        raise InputError(f"duration_days = {days[bad][0]:g} must be a number above zero.")
    return days if days.ndim else float(days)


def check_noise(
    run: StoredRun, rows: MeasurementSet, duration_days: ArrayLike, correlated: bool
) -> Route:
    """Refuse a length of observation that makes no sense, or a covariance that is too large."""
    shortest = np.min(checked_days(duration_days, len(rows)))
    if shortest < 1:
        warn(f"The noise model holds for long observations, and {shortest:g} days is short.")
    require_heights(run, rows.pairs)
    advice = (
        "Use fewer rows, or `noise_errors` (--uncorrelated)." if correlated else "Use fewer rows."
    )
    if correlated and len(rows) > MAX_CORRELATED:
        raise InputError(
            f"A full covariance has at most {MAX_CORRELATED:,} rows, not {len(rows):,}. {advice}"
        )
    if (found := route(run, rows, correlated)).seconds > MAX_SECONDS:
        raise InputError(
            f"The noise of {len(rows):,} rows would take about {format_duration(found.seconds)} on "
            f"one core, and the limit is {format_duration(MAX_SECONDS)}. {advice} Pairs or arcs on "
            "one meridian, with a few distinct distances and evenly spaced latitudes, are far "
            "quicker; a table over (latitude, distance_deg) keeps those free of rounding."
        )
    entries = len(rows) ** 2 if correlated else len(rows)
    require_memory(16 * entries + 5e8, "This noise covariance", advice)
    return found


def noise(
    run: StoredRun, rows: MeasurementSet, duration_days: ArrayLike, correlated: bool, spread: Spread
) -> Array:
    """The covariance in s² over (row, row), or only its diagonal."""
    layout, approximate, max_degree, _ = route(run, rows, correlated)
    if layout is None:
        total = _by_sums(run, rows, max_degree, correlated, spread)
    else:
        total = layout.noise(correlated, approximate, spread)
    if approximate:
        _make_definite(total)
    days = np.broadcast_to(checked_days(duration_days, len(rows)), len(rows))
    frequencies_per_step = 86.4 * days * run.spec.step_mhz
    if not correlated:
        return total / (2 * frequencies_per_step)
    for line, own in zip(total, frequencies_per_step, strict=True):
        line /= 2 * np.maximum(own, frequencies_per_step)
    return total


def _by_sums(
    run: StoredRun, rows: MeasurementSet, max_degree: int, correlated: bool, spread: Spread
) -> Array:
    """Every row is written out as the mean of all of its pairs."""
    measurements, measurement_of_row = rows.measurements(run)
    pairs = _over_strips(rows, rows.columns["antisymmetric"].to_numpy(), max_degree)
    total = summed_noise(measurements, measurement_of_row, pairs, correlated, spread)
    if len(some := np.flatnonzero(rows.columns["corrected"])):
        pairs = _over_strips(rows[some], np.ones(len(some), bool), max_degree)
        east_west = summed_noise(measurements, measurement_of_row[some], pairs, correlated, spread)
        total[np.ix_(some, some) if correlated else some] += east_west
    return total


def _copies(rows: MeasurementSet, max_degree: int) -> Array:
    widths, which = np.unique(rows.columns["strip_deg"], return_inverse=True)
    return np.array([len(strip_longitudes(x, max_degree)) for x in widths])[which]


def _over_strips(rows: MeasurementSet, mirrored: Array, max_degree: int) -> Pairs:
    counts, width = _copies(rows, max_degree), rows.columns["strip_deg"].to_numpy()
    return over_strips(with_mirror_images(rows.pairs, mirrored), width, counts)


def _make_definite(covariance: Array) -> None:
    """Add to each variance the least of some shares that leaves no combination a negative one."""
    diagonal, variance = np.diag_indices_from(covariance), np.diag(covariance).copy()
    for share in 2.5e-4 * 2.0 ** np.arange(20):
        trial = covariance.copy()
        trial[diagonal] += share / 2 * variance
        with suppress(LinAlgError):
            cholesky(trial.T, lower=True, overwrite_a=True, check_finite=False)
            break
    covariance[diagonal] += share * variance
    if share > 0.1:
        warn(
            f"The approximation for strips is poor here: {share:.0%} had to be added to each "
            "variance. Use fewer rows, whose noise is then exact."
        )
