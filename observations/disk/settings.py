"""What all segments share: the rows, their filters, the frequencies and the lags."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...base.arguments import whole_number
from ...base.errors import InputError, warn
from ...base.limits import require_memory
from ...base.ranges import number_within
from ...base.units import MHZ, Array
from ...catalogue.resolve import resolve
from ...catalogue.spec import RunSpec
from ...physics.filters import FilterLike, filter_values
from ...query.times.measurement_sets import OBSERVED, MeasurementSet
from ...query.times.pairs import Pairs
from ...query.times.row_labels import filter_label, filter_of
from ..images.image_set import ImageSet
from .mapping import require_whole_disk, resolved_degree

DEFAULT_DEGREE = 300
LONGEST_SEGMENT_HOURS = 72
RINGING_S = 6000.0
"""The room that the padding leaves, beyond the lags, for the ringing of the filter."""
NEGLIGIBLE = 1e-4
"""Where a filter is below this share of its peak at all degrees, the frequency is not computed."""
PASSES = 0.1
"""A filter passes the waves where it is above this share of its peak."""


@dataclass(frozen=True)
class Request:
    """How covariances are to be measured, as `measure_covariances` explains it."""

    rows: MeasurementSet
    spec: RunSpec | None
    max_degree: int | None
    tracking_nhz: float
    segment_hours: float
    max_lag_s: float


@dataclass(frozen=True, eq=False)
class Settings:
    """A checked `Request` as plain arrays, which can be sent to other ranks."""

    table: pd.DataFrame
    """The rows' table, with the label of each row's filter."""
    pairs: Pairs
    strip_deg: Array
    filtered: dict[str, Array]
    """Each filter by its label, over (frequency, degree)."""
    omega: Array
    period_s: float
    cadence_s: float
    time_s: Array
    max_degree: int
    tracking_nhz: float
    segment_s: float
    instrument: str
    unit: str


def checked_settings(request: Request, images: ImageSet, longest_s: float = np.inf) -> Settings:
    """The settings for segments that last at most `longest_s`, or an error that says why not."""
    _require_waves(images)
    tracking_nhz = number_within("tracking_nhz", request.tracking_nhz, "nHz", 300, 600)
    hours = number_within("segment_hours", request.segment_hours, "h", 0.5, LONGEST_SEGMENT_HOURS)
    cadence_s = float(f"{images.cadence_s:.4g}")
    max_lag_s = number_within("max_lag_s", request.max_lag_s, "s", cadence_s, 3600 * hours)
    max_degree = _max_degree(request)

    rows = request.rows
    if rows.columns["corrected"].any():
        raise InputError(
            "The centre-to-limb correction is made on travel times. Measure the rows without it "
            "and their `east_west()` rows, and then use `corrected`."
        )
    labels, filters = _filters(rows, request.spec, max_degree)
    table = rows.table().drop(columns=list(OBSERVED), errors="ignore").assign(filter=labels)

    period_s = min(3600 * hours, longest_s) + max_lag_s + RINGING_S
    frequency_mhz = 1e3 / period_s * np.arange(1, int(period_s / cadence_s / 2))
    filtered = {}
    for label, filter in filters.items():
        filtered[label] = _sampled(filter, request.spec, max_degree, frequency_mhz)
        _require_resolved(label, filtered[label], images, request.spec)
    passed = np.any([x.any(axis=1) for x in filtered.values()], axis=0)
    require_memory(
        10 * passed.sum() * max_degree**2,
        f"A segment of {hours:g} hours to degree {max_degree}",
        "Use a lower max_degree, a narrower band, or shorter segments.",
    )

    steps = int(max_lag_s / cadence_s)
    is_velocity = images.series.quantity == "velocity"
    return Settings(
        table=table,
        pairs=rows.written_out(),
        strip_deg=rows.columns["strip_deg"].to_numpy(float),
        filtered={label: x[passed] for label, x in filtered.items()},
        omega=MHZ * frequency_mhz[passed],
        period_s=period_s,
        cadence_s=cadence_s,
        time_s=cadence_s * np.arange(-steps, steps + 1),
        max_degree=max_degree,
        tracking_nhz=tracking_nhz,
        segment_s=3600 * hours,
        instrument=str(images.series),
        unit=_squared(images.series.unit) if is_velocity else "1",
    )


def _require_waves(images: ImageSet) -> None:
    if images.series.quantity not in ("velocity", "intensity"):
        raise InputError(
            f"These images show the {images.series.quantity}. Waves are measured in Dopplergrams "
            "or in intensities."
        )
    require_whole_disk(images[len(images) // 2])
    if len(images) < 2:
        raise InputError("There is one frame. Covariances need some hours of them.")


def _max_degree(request: Request) -> int:
    if request.max_degree is None:
        return request.spec.max_degree if request.spec else DEFAULT_DEGREE
    max_degree = whole_number("max_degree", request.max_degree, 2, 2000)
    if request.spec and max_degree != request.spec.max_degree:
        raise InputError(
            f"max_degree = {max_degree}, but the run has degrees to {request.spec.max_degree}. "
            "Its kernels would be for other waves, so leave out max_degree."
        )
    return max_degree


def _filters(
    rows: MeasurementSet, spec: RunSpec | None, max_degree: int
) -> tuple[list[str], dict[str, FilterLike]]:
    """The label of each row's filter, and the filter of each label.

    Without a run, the default filter is labelled by its values and not as "run". Then the kernels
    of a run that has another filter refuse these rows.
    """
    labels = rows.label("filter")
    if spec is None:
        spec = resolve({"name": "default", "grid": {"max_degree": max_degree}})
        labels = [filter_label(spec.filter) if x == "run" else x for x in labels]
        for label in set(labels) - set(rows.filters):
            if re.search(r"(^|[×*])\s*(run|roll-off|ridge)\b", label, re.IGNORECASE):
                raise InputError(f"The filter {label!r} depends on a run. Pass that as run=….")
    filters = {x: filter_of(x, rows.filters, spec) or spec.filter for x in dict.fromkeys(labels)}
    return labels, filters


def _sampled(
    filter: FilterLike, spec: RunSpec | None, max_degree: int, frequency_mhz: Array
) -> Array:
    """A filter over (frequency, degree). It is zero beyond a run's band, as in its kernels."""
    low, high = spec.frequency_mhz[[0, -1]] if spec else (0, np.inf)
    in_band = (frequency_mhz >= low) & (frequency_mhz <= high)
    if not in_band.any():
        raise InputError(
            f"The run's band starts at {low:g} mHz, and the cadence of these images resolves "
            f"frequencies up to {frequency_mhz[-1]:.3g} mHz."
        )
    values = np.zeros((len(frequency_mhz), max_degree + 1))
    values[in_band] = filter_values(filter, max_degree, frequency_mhz[in_band])
    largest = np.abs(values).max(axis=1)
    values[largest < NEGLIGIBLE * largest.max()] = 0
    return values


def _require_resolved(label: str, values: Array, images: ImageSet, spec: RunSpec | None) -> None:
    """Refuse a filter that passes waves which the pixels or the cadence cannot show."""
    passes = np.abs(values) > PASSES * np.abs(values).max()
    name = "The run's filter" if label == "run" else f"The filter {label:.120}"
    if passes[-1].any():
        raise InputError(
            f"{name} passes {500 / images.cadence_s:.3g} mHz, the highest frequency that a cadence "
            f"of {images.cadence_s:.4g} s resolves. Multiply it with a `BandFilter`, or with the "
            "filter of a run whose band ends lower."
        )
    highest = np.flatnonzero(passes.any(axis=0))[-1]
    resolved = resolved_degree(images[len(images) // 2])
    if highest > resolved:
        raise InputError(
            f"{name} passes degree {highest}, and these pixels resolve degrees up to "
            f"{resolved:.0f} at the centre of the disk. Use a run with a lower max_degree."
        )
    if spec is None and passes[:, -1].any():
        warn(
            f"{name} is cut off sharply at max_degree = {highest}, which rings over all distances. "
            "Multiply it with the filter of the run that gives the kernels."
        )


def _squared(unit: str) -> str:
    """The unit of a covariance of velocities."""
    known = {"m/s": "m2 s-2", "km/s": "km2 s-2", "cm/s": "cm2 s-2"}
    return known.get(unit.lower(), f"({unit or 'velocity'})2")
