"""Finding the stored sources and the filter that answer a query."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...base.errors import NotStoredError
from ...base.units import Array
from ...catalogue.named_filters import describe_filter
from ...catalogue.record import Source
from ...catalogue.stored_run import MissingSourceError, StoredRun
from ...physics.geometry import Point


class Emitter(NamedTuple):
    """The stored source that stands for a point, and whether it is the point's mirror image."""

    source: Source
    mirrored: bool


def spherical_modes(run: StoredRun, first_km: float, second_km: float) -> Array:
    """Unfiltered G_l between two heights, over (frequency, degree), for spectra and noise.

    They are solved on the real axis, and so hold all times, in every kind of run.
    """
    source, row = spherical_row(run, first_km, second_km)
    return run.modes(source)[row]


def spherical_waves(run: StoredRun, first_km: float, second_km: float) -> Array:
    """As `spherical_modes`, through the run's frequency rule: the G_l of queries in time."""
    source, row = spherical_row(run, first_km, second_km)
    return run.remembered(
        ("waves", source.id, row), lambda: run.spec.rule.to_grid(run.surface(source)[row].T).T
    )


def spherical_row(run: StoredRun, first_km: float, second_km: float) -> tuple[Source, int]:
    """The source at one of two heights that is observed at the other, and the row of that."""
    if absent := [Source(h) for h in (first_km, second_km) if run.record.layer(h) is None]:
        raise MissingSourceError(run, absent)
    source = run.spherical_source(first_km)
    row = run.record.layer_of(source).row_of(second_km)
    return spherical_row(run, second_km, first_km) if row is None else (source, row)


def emitters(run: StoredRun, points: Iterable[Point]) -> list[Emitter]:
    """The source for each point of a run with flow. The error lists all that are missing."""
    found = {point: run.record.point_source(point.lat, point.height_km) for point in points}
    if absent := [Source(x.height_km, x.lat) for x, match in found.items() if match is None]:
        raise MissingSourceError(run, absent)
    return [Emitter(*match) for point in points if (match := found[point])]


def either_emitter(run: StoredRun, a: Point, b: Point) -> tuple[Emitter, bool]:
    """A source at a that is observed at b's height, or else the reverse, and whether swapped."""
    record = run.record
    for here, there, swapped in ((a, b, False), (b, a, True)):
        match = record.point_source(here.lat, here.height_km)
        if match and record.layer_of(match[0]).row_of(there.height_km) is not None:
            return Emitter(*match), swapped
    absent = [Source(x.height_km, x.lat) for x in (a, b) if record.layer(x.height_km) is None]
    if len(absent) == 2:
        # One point source will do, if the other height is there to observe it.
        absent[1] = Source(b.height_km)
    elif not absent:
        layer = record.layer(a.height_km)
        later = a if layer and layer.row_of(b.height_km) is not None else b
        absent = [Source(later.height_km, later.lat)]
    raise MissingSourceError(run, absent)


def source_gain(run: StoredRun, filtered: Array) -> Array:
    """The factor over frequency that turns a run's filtered sources into those of `filtered`."""
    built_in = run.spec.source_filter()
    norm = (built_in**2).sum(axis=1)
    gain = (filtered * built_in).sum(axis=1) / np.where(norm > 0, norm, 1)
    if np.abs(filtered - gain[:, None] * built_in).max() > 1e-8 * np.abs(filtered).max():
        raise NotStoredError(
            f"Run {run.record.name!r} is not spherical, so its filter "
            f"({describe_filter(run.spec.config.filter)}) is built into its sources, and the one "
            "asked for depends on degree in another way. Only a factor in frequency is free, as in "
            "run.filter * BandFilter(…). For another filter, put it under [filter] in a new run:",
            command="heliokern precompute CONFIG",
        )
    return gain
