"""Three definitions of a travel time, for covariances C and references C_ref over frequency.

    linear    δτ = −∫ w Ċ_ref (C − C_ref) dt / ∫ w Ċ_ref² dt, for which the kernels are made
    shift     the τ that minimises ∫ w [C(t) − C_ref(t − τ)]² dt (Gizon & Birch 2002)
    wavelet   the change in the phase time of a Gabor wavelet (Kosovichev & Duvall 1997)

The first is the second's limit for small changes. A wave from b to a is measured on C(−t), whose
spectrum is the conjugate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.errors import warn
from ...base.units import Array
from .measurement import MEASUREMENTS, Band, rows_by_window, travel_time_weights
from .shifts import ShiftFit
from .wavelets import wavelet_delays
from .windows import Window

DEFINITIONS = ("linear", "shift", "wavelet")
SATURATED = 0.35
"""The phase in radians at which sin(ωτ)/ω, and so a linear travel time, is 2% short of τ."""
USE_SHIFT = 'Use definition="shift" (--definition shift).'


class Delays(NamedTuple):
    """Travel times in seconds, and the larger phase in radians of each curve's two directions."""

    time_s: Array
    phase: Array


def directions(kind: str) -> dict[int, float]:
    """The share of each direction that a measurement uses, by the sign of its lags."""
    shares = zip((1, -1), MEASUREMENTS[kind], strict=True)
    return {sign: share for sign, share in shares if share}


def delays(
    band: Band,
    measured: Array,
    reference: Array,
    windows: Sequence[Window],
    kind: str,
    definition: str,
) -> Delays:
    """Measure covariances without noise, over (curve, frequency)."""
    found = Delays(*np.zeros((2, len(measured))))
    for window, rows in rows_by_window(windows).items():
        for sign, share in directions(kind).items():
            curve, expected = measured[rows], reference[rows]
            if sign < 0:
                curve, expected = curve.conj(), expected.conj()
            weights = travel_time_weights(band, expected, [window] * len(rows), "plus")
            if definition == "linear":
                time_s = (weights * (curve - expected)).real.sum(axis=1)
            else:
                fit = ShiftFit(band, curve, expected, window)
                time_s = fit.refined(fit.best_tried_s())
            if definition == "wavelet":
                time_s = wavelet_delays(band, curve, expected, window, time_s)
            # These sums are analytic signals, whose ratio is a delay's exp(iωτ).
            ratio = (weights * curve).sum(axis=1) / (weights * expected).sum(axis=1)
            found.time_s[rows] += share * time_s
            found.phase[rows] = np.maximum(found.phase[rows], np.abs(np.angle(ratio)))
    return found


def warn_if_saturated(phase: float, what: str, advice: str = USE_SHIFT) -> None:
    """Warn of a linear travel time whose waves are that far out of phase with the reference."""
    if phase > SATURATED:
        warn(
            f"The linear travel time saturates for {what}: the waves are {phase / 2 / np.pi:.2f} "
            f"of a period off the reference's, so it is about {1 - np.sinc(phase / np.pi):.0%} "
            f"too small. {advice}"
        )


def warn_if_unfitted(time_s: Array, definition: str) -> None:
    """Warn of fits that found no minimum, and so gave NaN."""
    if failed := np.count_nonzero(np.isnan(time_s)):
        warn(
            f"The {definition} fit failed for {failed:,} of {len(time_s):,} covariances, whose "
            'travel times are NaN. Average more of them, or use definition="linear".'
        )
