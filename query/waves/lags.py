"""Which time lags a run can give."""

import numpy as np
from numpy.typing import ArrayLike

from ...base.arguments import checked_axis
from ...base.errors import InputError, warn
from ...base.units import Array
from ...catalogue.spec import RunSpec


def default_lags_s(spec: RunSpec, acoustic_radii: float) -> Array:
    """Ten lags per shortest period, from zero to so many times the star's acoustic radius."""
    step = 100 / spec.frequency_mhz[-1]
    span = min(acoustic_radii * spec.model.acoustic_radius_s, longest_time_s(spec))
    return step * np.arange(int(span / step) + 1)


def longest_time_s(spec: RunSpec) -> float:
    """The run's longest lag, or else half the period of its sum over frequencies."""
    if spec.rule.longest_lag_s is None:
        raise InputError(f"Run {spec.config.name!r} has one frequency; times need a band of them.")
    return spec.rule.longest_lag_s


def warn_if_unresolved(spec: RunSpec, filtered: Array) -> None:
    """Lines narrower than the frequency step make results in time depend on the grid."""
    if not spec.rule.holds_all_times:
        return
    passed = np.abs(filtered).max(axis=1)
    narrowest = spec.damping_at(spec.frequency_mhz, np.zeros(1))[passed > 0.03 * passed.max()].min()
    if narrowest < 0.999e3 * spec.step_mhz:
        warn(
            f"Run {spec.config.name!r} has unresolved lines: γ/2π falls to {narrowest:.2g} µHz, "
            f"below the frequency step of {1e3 * spec.step_mhz:.2g} µHz, so waves wrap around in "
            "time. Use grid.max_lag_s, damping.floor = true, or more frequencies."
        )


def checked_lags(spec: RunSpec, time_s: ArrayLike) -> Array:
    """The user's times, refused beyond what the run can give."""
    limit = longest_time_s(spec)
    return checked_axis("time_s", time_s, -limit, limit, spec.rule.lag_limit)
