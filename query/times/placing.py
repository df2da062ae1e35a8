"""The window of each of a user's covariances, and whether the wave packet is in it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base.errors import InputError, warn
from ...base.units import Array
from ...physics.geometry import Point
from ...physics.model import StellarModel
from ...readers.model_files import load_model
from .packets import PLACING_ADVICE, Packets
from .references import HEIGHTS
from .sampled import Curves
from .windows import Window, on_ray

CADENCE_ADVICE = "Check the cadence: time_s must be in seconds."
SEARCHED_S = 20_000.0
"""Packets are looked for up to this lag, or to three times the centre of the window."""


class Group(NamedTuple):
    """The numbers of the curves that have one distance, heights and filter, and their window."""

    curves: Array
    window: Window
    distance_deg: float | None


def groups_of(
    places: pd.DataFrame,
    window: Window,
    model: StellarModel | None,
    reference: Curves,
    reference_of: Array,
) -> list[Group]:
    """The curves by distance, with their windows placed. `reference` has its packet at t > 0.

    The index of `places` holds the numbers of the curves.
    """
    keys = places.filter(["distance_deg", *HEIGHTS, "filter"])
    members = [np.arange(len(places))]
    if len(keys.columns):
        members = list(keys.groupby(list(keys), dropna=False).indices.values())
    on_rays = window.center_s is None and window.center_on == "ray"
    if on_rays and "distance_deg" not in places:
        raise InputError(
            "The covariance has no coordinate distance_deg, so there is no ray time to put the "
            'window on. Add one, or give window=Window(center_s=…) or Window(center_on="packet").'
        )
    if on_rays and model is None:
        model = load_model("model-s")
    groups = []
    for lines in members:
        curves, place = places.index.to_numpy()[lines], keys.iloc[lines[0]]
        distance, own = place.get("distance_deg"), window
        if on_rays and model is not None:
            a = Point(0, 0, place.get("height_km_a", 0.0))
            b = Point(0, place["distance_deg"], place.get("height_km_b", 0.0))
            own = on_ray(model, a, b, window)
        elif window.center_on == "packet":
            packets = reference.packets(np.unique(reference_of[curves]))
            own = window.at(packets.first_strong_s())
        groups.append(Group(curves, own, distance))
    return groups


def warn_of_missed_packets(
    groups: list[Group], asked: Window, measured: Curves, reference: Curves, reference_of: Array
) -> None:
    """One warning for all distances at which the window, the reference and the data disagree."""
    on_first_ray = asked.center_s is None and asked.center_on == "ray" and asked.skip == 1
    faults = []
    for curves, window, distance in groups:
        last = max(SEARCHED_S, 3 * window.centre)
        expected = reference.between(-last, last).packets(np.unique(reference_of[curves]))
        observed = measured.between(-last, last).packets(curves)
        fault = _misplaced(expected, window, on_first_ray) or _unlike(observed, expected, window)
        if fault:
            faults.append(fault if distance is None else f"At {distance:.4g}°: {fault}")
    if len(faults) > 1:
        warn(f"{faults[0]} {len(faults):,} of the {len(groups):,} distances have such a fault.")
    elif faults:
        warn(faults[0])


def _misplaced(reference: Packets, window: Window, on_first_ray: bool) -> str | None:
    if on_first_ray and (lag := reference.ahead_of(window.centre)):
        return (
            f"The reference's wave packet arrives at {lag:,.0f} s, before the fastest ray at "
            f"{window.centre:,.0f} s, so the window misses it. {CADENCE_ADVICE} Check the "
            "distances too, and give model=… for a star other than the Sun."
        )
    if lag := reference.missed_by(window):
        return (
            f"The window ({window}) misses the reference's wave packet, which arrives at "
            f"{lag:,.0f} s. {CADENCE_ADVICE} If a filter delays the packet, {PLACING_ADVICE}"
        )
    return None


def _unlike(observed: Packets, reference: Packets, window: Window) -> str | None:
    """How the mean of the data differs from the reference, if it is clear enough to tell."""
    own, theirs = observed.nearest(window.centre), reference.nearest(window.centre)
    if own is None or theirs is None or not observed.clear:
        return None
    lag, expected_lag = observed.time_s[own], reference.time_s[theirs]
    period, expected_period = observed.period_at_s(own), reference.period_at_s(theirs)
    seen_there = np.interp(expected_lag, observed.time_s, observed.envelope)
    elsewhere = abs(lag - expected_lag) > 2 * expected_period
    elsewhere = elsewhere and seen_there < 0.5 * observed.envelope[own]
    in_window = abs(expected_lag - window.centre) < window.half_length_s(3)
    if not (in_window and (elsewhere or abs(np.log(period / expected_period)) > 0.2)):
        return None
    return (
        f"The covariances have their wave packet at {lag:,.0f} s, with a period of {period:.0f} s. "
        f"The reference has it at {expected_lag:,.0f} s, with {expected_period:.0f} s. "
        f"{CADENCE_ADVICE} Both also need the same distance and filter."
    )
