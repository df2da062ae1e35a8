"""Observed covariances as labelled arrays, their mean over segments, and what to say about them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...base.errors import InputError, warn
from ...base.units import Array, format_duration
from ..images.clock import tai_date
from .mapping import FADE
from .segments import LEAST_OVERLAP
from .settings import Settings

IN_VIEW_DEG = float(np.degrees(np.arcsin(np.mean(FADE))))
"""How far from the centre of the disk a row's points may lie."""


def description_of(settings: Settings) -> dict[str, Any]:
    """What makes covariances comparable, beside their rows and filters."""
    return {
        "instrument": settings.instrument,
        "units": settings.unit,
        "cadence_s": settings.cadence_s,
        "max_lag_s": float(settings.time_s[-1]),
        "max_degree": settings.max_degree,
        "tracking_nhz": settings.tracking_nhz,
        "segment_hours": settings.segment_s / 3600,
    }


def labelled_segments(
    values: Array,
    rows: pd.DataFrame,
    description: dict[str, Any],
    segments: Sequence[tuple[int, float, int]],
) -> xr.DataArray:
    """Covariances over (segment, pair, time_s).

    segments: the number of each, the time of its middle, and how many frames it has.
    """
    numbers, middles_s, frames = map(np.array, zip(*segments, strict=True))
    cadence_s, steps = description["cadence_s"], values.shape[-1] // 2
    lags = cadence_s * np.arange(-steps, steps + 1)
    dates = middles_s.round().astype(int).astype("datetime64[s]").astype("datetime64[ns]")
    coords: dict[str, Any] = {
        "segment": numbers,
        "date": ("segment", dates, {"long_name": "Middle of the segment (TAI)"}),
        "duration_days": ("segment", frames * cadence_s / 86400),
        "time_s": ("time_s", lags, {"long_name": "Time lag", "units": "s"}),
    }
    coords |= {name: ("pair", rows[name].to_numpy()) for name in rows.columns}
    attrs = {"long_name": "Observed cross-covariance"}
    attrs |= {x: description[x] for x in ("units", "instrument", "max_degree", "tracking_nhz")}
    attrs["filter_applied"] = " | ".join(rows["filter"].unique())
    return xr.DataArray(values, coords, ("segment", "pair", "time_s"), "covariance", attrs)


def average_segments(covariance: xr.DataArray | Iterable[xr.DataArray]) -> xr.DataArray:
    """The mean over segments, each weighted by the time that its frames cover.

    The coordinate duration_days says how long each row was in view, as its noise needs it.

    covariance: over (segment, pair, time_s), from `measure_covariances`; or several of those that
        have the same rows and lags.
    """
    parts = [covariance] if isinstance(covariance, xr.DataArray) else covariance
    total: Any = 0.0
    days: Any = 0.0
    first = None
    for part in parts:
        if not (isinstance(part, xr.DataArray) and "segment" in part.dims):
            raise InputError("This needs covariances over segment, from `measure_covariances`.")
        one = part.isel(segment=0, drop=True)
        first = one if first is None else first
        if not (one.coords.equals(first.coords) and one.attrs == first.attrs):
            raise InputError("These covariances differ in their rows, lags, filter or tracking.")
        weights = part["duration_days"].variable * part.notnull().all("time_s").variable
        total = total + (part.fillna(0).variable * weights).sum("segment")
        days = days + weights.sum("segment")
    if first is None:
        raise InputError("There are no segments to average.")
    mean = total / days.where(days > 0)
    return first.copy(data=mean.transpose(*first.dims).values).assign_coords(duration_days=days)


class Remarks:
    """Gathers what was left out of many segments, so that each kind brings one warning."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._damaged = 0
        self._first_damage = ""
        self._short: list[float] = []
        self._unseen = np.zeros(len(settings.table), bool)

    def note(self, middle_s: float, damaged: Sequence[str], unseen: Array | None) -> None:
        """Take one segment. `unseen` marks its rows out of view, and is None if it is too short."""
        self._damaged += len(damaged)
        self._first_damage = self._first_damage or next(iter(damaged), "")
        if unseen is None:
            self._short.append(middle_s)
        else:
            self._unseen |= unseen

    def nothing_measured(self) -> InputError:
        """The error for images that have no segment with enough frames."""
        damage = f" {self._damage()}" if self._damaged else ""
        return InputError(f"No segment has enough frames. {self._needs()}{damage}")

    def warn(self) -> None:
        """Issue the warnings."""
        if self._damaged:
            warn(self._damage())
        if self._short:
            warn(
                f"Segments left out for too few frames: {len(self._short):,}, the first around "
                f"{tai_date(min(self._short))}. {self._needs()}"
            )
        if self._unseen.any():
            warn(
                f"{self._unseen.sum():,} of {len(self._unseen):,} rows have a point over "
                f"{IN_VIEW_DEG:.0f}° from the centre of the disk, in some segment or in all, and "
                "are NaN there. Longitudes count from the central meridian."
            )

    def _damage(self) -> str:
        return f"Damaged frames taken as gaps: {self._damaged:,}. The first: {self._first_damage}"

    def _needs(self) -> str:
        longest = format_duration(self._settings.time_s[-1])
        return (
            f"At every lag up to max_lag_s ({longest}), {LEAST_OVERLAP:.0%} of a segment's frames "
            "must have a partner."
        )
