"""Covariances on the whole disk, measured from images segment by segment."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from .base.display import facts_as_html, facts_as_text
from .base.errors import InputError, NotStoredError
from .base.limits import require_memory
from .base.paths import user_path
from .base.units import CARRINGTON_NHZ
from .catalogue import segment_files as store
from .glossary import explained
from .observations.disk.results import average_segments, labelled_segments
from .observations.disk.settings import Request
from .observations.images.loading import load_images
from .query.times.measurement_sets import MeasurementSet, RowsLike
from .workflows.segments import covariances_in_memory, measure_into_catalogue

if TYPE_CHECKING:
    from .run import Run


@explained
def measure_covariances(
    images: Any,
    rows: RowsLike,
    filter: Any = None,
    max_degree: int | None = None,
    *,
    run: Run | None = None,
    tracking_nhz: float = CARRINGTON_NHZ,
    segment_hours: float = 24.0,
    max_lag_s: float = 10_000.0,
    progress: bool = True,
) -> xr.DataArray:
    """The covariance of each row in full-disk images, over (segment, pair, time_s).

    It is in the square of the images' unit, and relative for intensities. Positive lags are waves
    from a to b. A row's longitude counts from the central meridian at the middle of the segment,
    and a row that is out of view is NaN. `measure_travel_times` takes the result as it is, or after
    `average_segments`. For many days, use `measure_segments`.

    images: what `load_images` returns or takes.
    rows: a `MeasurementSet`, or anything that makes one, such as a `pair_grid`.
    filter: a `Filter`, f(degree, frequency_mhz) or text as on the command line, for rows that name
        none. By default the run's own.
    max_degree: the highest degree, by default the run's.
    run: the run whose kernels are to explain these covariances. It gives the filter, the degrees
        and the band. Without one, they are those of a default run: degrees to 300, 1.5 to 4.5 mHz.
    tracking_nhz: the sidereal rate at which the points move, by default Carrington's.
    segment_hours: the length of a segment. The first starts with the first frame.
    max_lag_s: the lags run from minus this to plus this.
    """
    request = _request(rows, filter, max_degree, run, tracking_nhz, segment_hours, max_lag_s)
    return covariances_in_memory(load_images(images), request, progress)


@explained
def measure_segments(
    images: Any,
    rows: RowsLike,
    name: str,
    catalogue: str | Path = "catalogue",
    *,
    filter: Any = None,
    max_degree: int | None = None,
    run: Run | None = None,
    tracking_nhz: float = CARRINGTON_NHZ,
    segment_hours: float = 24.0,
    max_lag_s: float = 10_000.0,
    ranks: int = 1,
    progress: bool = True,
) -> Segments:
    """As `measure_covariances`, but each segment is a task for a rank, and is kept in a catalogue.

    Segments that are there already are not measured again, unless the images add frames to them.
    So the same call resumes a job, and takes in new days.

    images: what `load_images` returns or takes.
    rows: a `MeasurementSet`, or anything that makes one.
    name: the name of the series in the catalogue.
    filter: as for `measure_covariances`.
    max_degree: the highest degree, by default the run's.
    run: the run whose filter, degrees and band to use.
    tracking_nhz: the sidereal rate at which the points move, by default Carrington's.
    segment_hours: the length of a segment. They count from the first frame of the first call.
    max_lag_s: the lags run from minus this to plus this.
    """
    request = _request(rows, filter, max_degree, run, tracking_nhz, segment_hours, max_lag_s)
    root = user_path(catalogue).absolute()
    measure_into_catalogue(root, name, load_images(images), request, ranks, progress)
    return Segments(root, name)


class Segments:
    """Observed covariances in a catalogue, from `measure_segments` or `catalogue.segments(name)`.

    catalogue: the catalogue's folder.
    name: the name of the series.
    """

    def __init__(self, catalogue: str | Path, name: str) -> None:
        self.name = name
        self._root = user_path(catalogue).absolute()
        self._description = store.load_description(self._root, name)
        self._rows = store.load_rows(self._root, name)

    def __len__(self) -> int:
        return len(store.segment_files(self._root, self.name))

    def __repr__(self) -> str:
        return facts_as_text(f"Observed covariances {self.name!r}", self._summary())

    def _repr_html_(self) -> str:
        return facts_as_html(f"Observed covariances {self.name!r}", self._summary())

    def table(self) -> pd.DataFrame:
        """A row for each segment: its number, the date of its middle in TAI, and its frames."""
        files = store.segment_files(self._root, self.name).values()
        rows = [(x.number, x.date, x.frames) for x in files]
        table = pd.DataFrame(rows, columns=["segment", "date", "frames"])
        return table.assign(duration_days=table["frames"] * self._description["cadence_s"] / 86400)

    def covariances(self, start: str | None = None, stop: str | None = None) -> xr.DataArray:
        """The covariances over (segment, pair, time_s), as `measure_covariances` gives them.

        start: take the segments whose middle is at this date or later, such as "2012-06-01".
        stop: take those whose middle is before this date.
        """
        files = self._between(start, stop)
        size = sum(file.path.stat().st_size for file in files)
        require_memory(2 * size, f"Holding {len(files):,} segments", "Take fewer, or their `mean`.")
        return self._read(files)

    def mean(self, start: str | None = None, stop: str | None = None) -> xr.DataArray:
        """The mean over (pair, time_s), as from `average_segments`. It reads one segment at a time.

        start: take the segments whose middle is at this date or later, such as "2012-06-01".
        stop: take those whose middle is before this date.
        """
        return average_segments(self._read([file]) for file in self._between(start, stop))

    def _read(self, files: list[store.SegmentFile]) -> xr.DataArray:
        values = np.stack([store.read_segment(file) for file in files])
        segments = [(file.number, file.middle_s, file.frames) for file in files]
        return labelled_segments(values, self._rows, self._description, segments)

    def _between(self, start: str | None, stop: str | None) -> list[store.SegmentFile]:
        first = pd.Timestamp.min if start is None else _date("start", start)
        last = pd.Timestamp.max if stop is None else _date("stop", stop)
        files = store.segment_files(self._root, self.name).values()
        chosen = [file for file in files if first <= file.date < last]
        if not chosen:
            raise NotStoredError(
                f"The covariances {self.name!r} have no segment in that time. They hold "
                f"{dict(self._summary())['Segments']}."
            )
        return chosen

    def _summary(self) -> Iterator[tuple[str, str]]:
        table, made = self.table(), self._description
        span = "none"
        if len(table):
            first, last = table["date"].iloc[[0, -1]]
            span = f"{len(table):,} of {made['segment_hours']:g} h, "
            span += f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} TAI"
        yield "Segments", span
        yield (
            "Frames",
            f"{table['frames'].sum():,}, which cover {table['duration_days'].sum():.4g} days",
        )
        yield "Images", f"{made['instrument']}, every {made['cadence_s']:g} s"
        yield "Rows", f"{len(self._rows):,}, with lags to ±{made['max_lag_s']:,g} s"
        yield (
            "Filter",
            f"{', '.join(self._rows['filter'].unique())}; degrees to {made['max_degree']}",
        )
        yield "Tracking", f"{made['tracking_nhz']:g} nHz, sidereal"


def _request(
    rows: RowsLike, filter: Any, max_degree: int | None, run: Run | None, *timing: float
) -> Request:
    from .run import Run

    if not (run is None or isinstance(run, Run)):
        raise InputError(f'run must be a run, as catalogue["name"], not {run!r:.80}.')
    spec = run.stored.spec if run else None
    return Request(MeasurementSet(rows, filter=filter), spec, max_degree, *timing)


def _date(name: str, text: str) -> pd.Timestamp:
    """Only ISO dates are taken, since 01/02/2012 may be in January or in February."""
    try:
        return pd.Timestamp(np.datetime64(text))
    except (ValueError, TypeError):
        raise InputError(f"{name} = {text!r} must be a date such as '2012-06-01 05:00'.") from None
