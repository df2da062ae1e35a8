"""Whether a cube's pixels and cadence resolve the waves that a filter passes."""

import numpy as np

from ...base.errors import InputError
from ...base.units import Array
from ...physics.filters import FilterLike, filter_values
from .waves import Record

HIGHEST_DEGREE = 3000
FREQUENCY_MHZ = np.arange(0.5, 15, 0.05)
FAINT = 1e-3
"""Frequencies are left out where a filter stays below this share of its peak."""


def require_resolved(record: Record, filter: FilterLike, what: str, allowed: float) -> None:
    """Refuse a filter if more than the `allowed` share of its waves is beyond the cube's limits.

    A filter need not end, so it is judged on a rough spectrum of the Sun: power that peaks at
    3.3 mHz, and falls by e every 400 degrees.
    """
    degree = np.arange(HIGHEST_DEGREE + 1)
    over_frequency = (1 + ((FREQUENCY_MHZ - 3.3) / 0.6) ** 2) ** -2
    passed = filter_values(filter, HIGHEST_DEGREE, FREQUENCY_MHZ) ** 2
    passed *= np.outer(over_frequency, (degree + 0.5) * np.exp(-degree / 400))
    passed /= passed.sum()
    by_degree, by_frequency = passed.sum(axis=0), passed.sum(axis=1)
    if (share := by_degree[degree > record.grid.nyquist_degree].sum()) > allowed:
        needed = 180 / _upper_end(degree, by_degree)
        raise InputError(
            f"{what} passes waves that pixels of {record.grid.pixel_deg:.3g}° do not resolve: "
            f"{share:.0%} of its power is above degree {record.grid.nyquist_degree:.0f}. Use "
            f"pixels of at most {needed:.2g}°, or a filter for lower degrees, as larger rings have."
        )
    if (share := by_frequency[record.nyquist_mhz < FREQUENCY_MHZ].sum()) > allowed:
        needed = 500 / _upper_end(FREQUENCY_MHZ, by_frequency)
        raise InputError(
            f"{what} passes waves that a cadence of {record.cadence_s:.4g} s does not resolve: "
            f"{share:.0%} of its power is above {record.nyquist_mhz:.3g} mHz. Use frames at most "
            f"{needed:.0f} s apart, or a filter for lower frequencies."
        )


def _upper_end(axis: Array, shares: Array) -> float:
    """The value below which 99% lie."""
    return float(axis[np.searchsorted(np.cumsum(shares), 0.99)])


def passed_band(values: Array) -> slice:
    """The frequencies at which a filter over (frequency, degree) is not faint; at least two."""
    peaks = np.abs(values).max(axis=1)
    passed = np.flatnonzero(peaks >= FAINT * peaks.max())
    return slice(max(int(passed[0]) - 1, 0), int(passed[-1]) + 2)
