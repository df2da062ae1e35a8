"""A series of images in the order of time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, overload

import numpy as np

from ...base.display import facts_as_html, facts_as_text
from ...base.errors import InputError
from ...base.units import Array, format_duration
from .clock import cadence_of, slots_of, tai_date, tai_seconds
from .frames import Frame
from .instruments import Series


@dataclass(frozen=True)
class LeftOut:
    """A file that is not among the frames, and why."""

    name: str
    reason: str


@dataclass(frozen=True, repr=False)
class ImageSet:
    """Frames of one instrument, sorted in time. Get one from `load_images`, and print it.

    `images[3]` is a frame. A slice, a mask or a list of numbers gives a smaller set, and so does
    `between`. Pixels are read only by a frame's `read`.
    """

    series: Series
    frames: tuple[Frame, ...]
    left_out: tuple[LeftOut, ...] = ()

    def __len__(self) -> int:
        return len(self.frames)

    def __iter__(self) -> Iterator[Frame]:
        return iter(self.frames)

    @overload
    def __getitem__(self, which: int) -> Frame: ...
    @overload
    def __getitem__(self, which: slice | Array | list[int]) -> "ImageSet": ...
    def __getitem__(self, which: Any) -> "Frame | ImageSet":
        if isinstance(which, int | np.integer):
            return self.frames[which]
        chosen = np.unique(np.arange(len(self))[which])
        if not len(chosen):
            raise InputError(f"That leaves none of the {len(self)} frames, {self._span()}.")
        return replace(self, frames=tuple(self.frames[i] for i in chosen), left_out=())

    def between(self, start: str | None = None, stop: str | None = None) -> "ImageSet":
        """The frames from `start` on and before `stop`.

        start, stop: dates such as "2012-06-06 05:00", in TAI unless they end in "Z" or "UTC".
        """
        try:
            first = tai_seconds(start, "TAI") if start else -np.inf
            last = tai_seconds(stop, "TAI") if stop else np.inf
        except ValueError as error:
            raise InputError(f"{error}. Write it as '2012-06-06 05:00'.") from error
        return self[(self.times_s >= first) & (self.times_s < last)]

    @cached_property
    def times_s(self) -> Array:
        """The time of each frame, in seconds since 1970-01-01 00:00 TAI."""
        return np.array([frame.time_s for frame in self.frames])

    @cached_property
    def cadence_s(self) -> float:
        """The step between frames, whatever the gaps and the jitter. NaN for a single frame."""
        return cadence_of(self.times_s)

    @cached_property
    def slots(self) -> Array:
        """The number of the step of the cadence on which each frame lies; the first has 0."""
        return slots_of(self.times_s)

    @property
    def gaps(self) -> list[tuple[float, int]]:
        """For each gap: the time of the frame before it, and the number of frames missing."""
        missing = np.diff(self.slots) - 1
        return [(float(self.times_s[i]), int(missing[i])) for i in np.flatnonzero(missing > 0)]

    def __repr__(self) -> str:
        return facts_as_text(self._title(), self._summary())

    def _repr_html_(self) -> str:
        return facts_as_html(self._title(), self._summary())

    def _title(self) -> str:
        return f"{_count(len(self), 'frame')} of {self.series}"

    def _span(self) -> str:
        first, last = self.times_s[[0, -1]]
        if len(self) == 1:
            return tai_date(first)
        return f"{tai_date(first)} to {tai_date(last)} ({format_duration(last - first)})"

    def _summary(self) -> list[tuple[str, str]]:
        rows = [("Time", self._span())]
        if len(self) > 1:
            rows += [("Cadence", f"{self.cadence_s:.4g} s"), ("Gaps", self._gaps_in_words())]
        frame = self.frames[len(self) // 2]
        height, width = frame.shape
        size = f"{width} × {height}, each {frame.view.pixel_deg:.3g}° at the centre of the disk"
        rows += [("Pixels", size), ("Centre", _centre_in_words(frame))]
        if flagged := sum(frame.quality != 0 for frame in self):
            rows.append(
                (
                    "Quality",
                    f"{_count(flagged, 'frame')} flagged by the archive, but usable and kept",
                )
            )
        for reason, count in Counter(x.reason for x in self.left_out).most_common():
            example = Path(next(x.name for x in self.left_out if x.reason == reason)).name
            more = ", …" if count > 1 else ""
            rows.append(("Left out", f"{_count(count, 'file')}: {reason} ({example}{more})"))
        if not self.left_out:
            rows.append(("Left out", "nothing"))
        return rows

    def _gaps_in_words(self) -> str:
        if not (gaps := self.gaps):
            return "none"
        missing = sum(count for _, count in gaps)
        time, longest = max(gaps, key=lambda gap: gap[1])
        return (
            f"{_count(missing, 'frame')} missing ({missing / (missing + len(self)):.1%}) in "
            f"{_count(len(gaps), 'gap')}; the longest is "
            f"{format_duration(longest * self.cadence_s)}, after {tai_date(time)}"
        )


def centre_of(frame: Frame) -> tuple[float, float]:
    """The latitude and Carrington longitude in the middle of a frame; NaN off the disk."""
    latitude, longitude = frame.view.surface((frame.shape[1] - 1) / 2, (frame.shape[0] - 1) / 2)
    return float(latitude), float(longitude)


def _centre_in_words(frame: Frame) -> str:
    latitude, longitude = centre_of(frame)
    if np.isnan(latitude):
        return "off the disk"
    return f"latitude {latitude:.1f}°, Carrington longitude {longitude:.1f}°, at mid-time"


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}" if number == 1 else f"{number:,} {thing}s"
