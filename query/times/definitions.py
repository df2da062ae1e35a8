"""Three definitions of a travel time, for covariances C and references C_ref over frequency.

    linear    δτ = −∫ w Ċ_ref (C − C_ref) dt / ∫ w Ċ_ref² dt, for which the kernels are made
    shift     the τ that minimises ∫ w [C(t) − C_ref(t − τ)]² dt (Gizon & Birch 2002)
    wavelet   the change in the phase time of a Gabor wavelet (Kosovichev & Duvall 1997)

The first is the second's limit for small changes. A wave from b to a is measured on C(−t).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.errors import warn
from ...base.units import Array
from .measurement import (
    MEASUREMENTS,
    Band,
    lags_within,
    rows_by_window,
    travel_time_weights,
    waves_at,
)
from .wavelets import wavelet_delays
from .windows import Window

DEFINITIONS = ("linear", "shift", "wavelet")
SATURATED = 0.35
"""The phase in radians at which sin(ωτ)/ω, and so a linear travel time, is 2% short of τ."""
REACH = 1.5
"""How many wave periods a shift is looked for, in either direction."""


class Delays(NamedTuple):
    """Travel times in seconds, and how each curve compares with its reference in the window.

    `phase` is the larger one of the two directions, in radians, and `amplitude` the mean ratio.
    """

    time_s: Array
    phase: Array
    amplitude: Array


def delays(
    band: Band,
    measured: Array,
    reference: Array,
    windows: Sequence[Window],
    kind: str,
    definition: str,
    rescale: bool = False,
) -> Delays:
    """Measure covariances over (curve, frequency); `rescale` gives each its reference's size."""
    found = Delays(*np.zeros((3, len(measured))))
    turns = zip(MEASUREMENTS[kind], (np.positive, np.conj), strict=True)
    sides = [(share, turn) for share, turn in turns if share]
    for window, rows in rows_by_window(windows).items():
        for share, turn in sides:
            curve, expected = turn(measured[rows]), turn(reference[rows])
            weights = travel_time_weights(band, expected, [window] * len(rows), "plus")
            # These sums are analytic signals, whose ratio is a delay's exp(iωτ).
            ratio = (weights * curve).sum(axis=1) / (weights * expected).sum(axis=1)
            if rescale:
                curve = curve / np.abs(ratio)[:, None]
            if definition == "linear":
                time_s = (weights * (curve - expected)).real.sum(axis=1)
            else:
                time_s = _shifts(band, curve, expected, window)
            if definition == "wavelet":
                time_s = wavelet_delays(band, curve, expected, window, time_s)
            found.time_s[rows] += share * time_s
            found.phase[rows] = np.maximum(found.phase[rows], np.abs(np.angle(ratio)))
            found.amplitude[rows] += np.abs(ratio) / len(sides)
    return found


def warn_if_saturated(phase: float, what: str) -> None:
    """Warn of a linear travel time whose waves are that far out of phase with the reference."""
    if phase > SATURATED:
        warn(
            f"The linear travel time saturates for {what}: the waves are {phase / 2 / np.pi:.2f} "
            f"of a period off the reference's, so it is about {1 - np.sinc(phase / np.pi):.0%} "
            'too small. Use definition="shift" (--definition shift).'
        )


def warn_if_unfitted(time_s: Array, definition: str) -> None:
    """Warn of fits that found no minimum, and so gave NaN."""
    if failed := np.count_nonzero(np.isnan(time_s)):
        warn(
            f"The {definition} fit failed for {failed:,} of {len(time_s):,} covariances, whose "
            'travel times are NaN. Average more of them, or use definition="linear".'
        )


def _shifts(band: Band, measured: Array, reference: Array, window: Window) -> Array:
    """The least misfit on a grid of shifts, and then Newton's method."""
    size = np.abs(reference).max(axis=1, keepdims=True)
    measured, reference, omega = measured / size, reference / size, band.omega
    power = (np.abs(reference) ** 2).sum(axis=0)
    period = 2 * np.pi * power.sum() / (power @ omega)
    time_s = lags_within(band, window, REACH * period)
    waves, shape = waves_at(band, time_s), window(time_s)
    curve = (measured @ waves).real

    tried = period * np.linspace(-REACH, REACH, 145)
    overlap = (reference * ((shape * curve) @ waves.T)) @ np.exp(1j * np.outer(omega, tried))
    energy = (reference @ waves).real ** 2 @ window(time_s[:, None] + tried)
    shift = tried[np.argmin(energy - 2 * overlap.real, axis=1)]
    rows = np.arange(len(shift))
    for _ in range(30):
        moved = reference[rows] * np.exp(1j * np.outer(shift[rows], omega))
        value, slope, bend = (((1j * omega) ** n * moved @ waves).real for n in range(3))
        residual, least = curve[rows] - value, slope**2 @ shape
        curvature = np.maximum(least - (bend * residual) @ shape, 0.05 * least)
        step = np.clip((slope * residual) @ shape / curvature, -period / 16, period / 16)
        shift[rows] += step
        if not len(rows := rows[np.abs(step) > 1e-7 * period]):
            break
    shift[rows] = np.nan
    return np.where(np.abs(shift) < REACH * period, shift, np.nan)
