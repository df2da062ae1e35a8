"""One description of many measurements, for travel times, kernel matrices, noise and inversions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...base.display import facts_as_html
from ...base.errors import InputError, require_choice, warn
from ...base.plain_arrays import plain_array
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ...physics.filters import FilterLike
from ...physics.observables import LineOfSight
from ...readers.pair_tables import warn_of_east_and_west
from ..waves.line_of_sight import require_observable
from .measurement import MEASUREMENTS, How, Measurement
from .pairs import Pairs, PairsLike
from .row_labels import AVERAGING, LABELS, contradicts, filter_label, filter_of, window_labels
from .row_reading import OBSERVED, ReadRows, merged, numbers_by_row, read_rows
from .row_reading import TABLES as TABLES
from .series import mean_over_epochs, over_rows, require_same_epochs, series_dims
from .symmetries import (
    Term,
    antisymmetric_rows,
    centre_to_limb,
    combined,
    east_west_pairs,
    over_strips,
    require_symmetries,
    with_mirror_images,
)
from .windows import Window, checked_window

STRIP_STEP_DEG = 3.0


class MeasurementSet:
    """Rows that each have their own geometry, measurement, window and filter, and may have a time.

    `run.travel_times`, `run.kernel_matrix`, `run.noise_covariance` and `invert` all take one.
    `first + second` joins sets, and `rows[mask]` selects from one. Each setting is one value or a
    list with one for each row, and may instead be a column of the table.

    rows: a `pair_grid`, a list of pairs and `Average`s, another set, or a table: a DataFrame, a
        file, or the result of `measure_travel_times`. A table has lat_a and lat_b, or the
        midpoint's latitude and distance_deg, and may have travel_time_s and error_s. Times that
        lie over further dimensions, such as months, are a `series` of the same rows.
    measurement: "plus" (a → b), "minus" (b → a), "mean", or "difference" (plus − minus).
    window: the `Window` in time, by default a Gaussian of σ = 600 s on the first skip.
    filter: a `Filter`, a function f(degree, frequency_mhz), or text as on the command line. A dict
        gives the filters for the names in a table's column. By default the run's own.
    towards: for a table over (latitude, distance_deg), where b lies from a: "south" (the default),
        "north", "prograde" (with the rotation, towards rising longitude) or "retrograde".
    arc_deg: each row is the mean of the pairs between two opposite arcs of this width, in °.
    spacing_deg: how far apart the points of an arc lie on the star. By default there are 15.
    strip_deg: each row is the mean over a strip of this full width in longitude.
    antisymmetric: the rows are already what `antisymmetrised` makes.
    corrected: the rows are already what `corrected` makes.
    """

    pairs: Pairs
    columns: pd.DataFrame
    """`LABELS`, which are empty where nothing was stated, `AVERAGING`, and any of `OBSERVED`."""
    filters: dict[str, FilterLike]
    series: xr.DataArray | None = None
    """The times of many epochs, over (further dimensions…, pair). `columns` holds their mean."""
    observable: LineOfSight | None = None
    """What one query observes; see `of`."""

    def __init__(
        self,
        rows: RowsLike | ReadRows,
        *,
        measurement: str | Sequence[str] | None = None,
        window: Window | Sequence[Window] | None = None,
        filter: Any = None,
        towards: str | None = None,
        arc_deg: ArrayLike | None = None,
        spacing_deg: ArrayLike | None = None,
        strip_deg: ArrayLike | None = None,
        antisymmetric: ArrayLike | None = None,
        corrected: ArrayLike | None = None,
    ) -> None:
        arcs = _given(arc_deg=arc_deg, spacing_deg=spacing_deg)
        read = read_rows(_unwrapped(rows), True, towards, arcs)
        self.pairs = read.pairs
        self.columns = read.columns.copy()
        self.filters = dict(read.filters)
        self.series = read.series
        averaging = _given(strip_deg=strip_deg, antisymmetric=antisymmetric, corrected=corrected)
        for name, given in averaging.items():
            self.columns[name] = merged(name, self.columns[name], given)
        self._add_labels(measurement, window, filter)
        self._check_averaging()

    @classmethod
    def of(
        cls,
        rows: RowsLike,
        measurement: Any,
        window: Any,
        filter: Any,
        observable: LineOfSight | None = None,
    ) -> MeasurementSet:
        """The rows that a query is asked about, without any observed times."""
        read = read_rows(_unwrapped(rows), False, None, {})
        found = cls(read, measurement=measurement, window=window, filter=filter)
        found.observable = observable
        if observable and found.columns["corrected"].any():
            raise InputError(
                "Along a line of sight, east–west times feel the flow too, so rows cannot be "
                "`corrected`. Ask for the rows and for their `east_west()`, and subtract those."
            )
        return found

    def __len__(self) -> int:
        return len(self.pairs)

    def _repr_html_(self) -> str:
        """The summary, and the first and last lines of the table."""
        return facts_as_html(repr(self), []) + self.table().to_html(max_rows=10, border=0)

    def __repr__(self) -> str:
        distance, labels = self.pairs.distance_deg(), self.labels()
        words = [f"{len(self):,} rows", f"{distance.min():.4g}° to {distance.max():.4g}° apart"]
        words += labels["measurement"].unique().tolist()
        for name in ("window", "filter"):
            if (count := labels[name].nunique()) > 1:
                words.append(f"{count} {name}s")
        words += [x.replace("_deg", "s") for x in AVERAGING if self.columns[x].any()]
        if self.observed:
            words.append("with times")
        if self.series is not None:
            words.append(f"{self.series.size // len(self):,} epochs")
        return f"MeasurementSet({', '.join(words)})"

    def __getitem__(self, index: Any) -> MeasurementSet:
        rows = np.atleast_1d(np.arange(len(self))[index])
        series = None if self.series is None else self.series.isel(pair=rows)
        return self._with(self.pairs.take(rows), self.columns.iloc[rows], series)

    def __add__(self, other: MeasurementSet) -> MeasurementSet:
        if not isinstance(other, MeasurementSet):
            return NotImplemented
        if lacking := set(self.columns) ^ set(other.columns):
            raise InputError(
                f"Only one of these sets has {min(lacking)}, so they cannot be joined."
            )
        for name in self.filters.keys() & other.filters.keys():
            if filter_label(self.filters[name]) != filter_label(other.filters[name]):
                raise InputError(f"These sets have different filters of one name, {name!r}.")
        columns = pd.concat([self.columns, other.columns])
        require_same_epochs(self.series, other.series)
        series = None
        if self.series is not None and other.series is not None:
            series = xr.concat(
                [self.series, other.series], "pair", coords="minimal", compat="override"
            )
        joined = self._with(self.pairs.followed_by(other.pairs), columns, series)
        joined.filters = self.filters | other.filters
        return joined

    @property
    def observed(self) -> bool:
        """Whether the rows have travel times."""
        return "travel_time_s" in self.columns

    def table(self) -> pd.DataFrame:
        """A line for each row, with the columns that say anything. It can be read as a set."""
        used = [x for x in self.columns if x in OBSERVED or self.columns[x].astype(bool).any()]
        flags = {x: int for x in used if self.columns[x].dtype == bool}
        return self.pairs.table().join(self.columns[used].astype(flags))

    def with_times(
        self, travel_time_s: ArrayLike, error_s: ArrayLike | None = None
    ) -> MeasurementSet:
        """The same rows with these travel times.

        travel_time_s: one for each row, NaN or masked where it is missing. Those of many epochs
            are a DataArray over `pair` and further dimensions.
        error_s: their standard deviations in seconds, or one for all.
        """
        times = plain_array("travel_time_s", travel_time_s, "s")
        series = None
        if isinstance(travel_time_s, xr.DataArray) and (epochs := series_dims(travel_time_s)):
            series = over_rows(travel_time_s.copy(data=times), epochs)
            times = mean_over_epochs(series, epochs).values
        if times.shape != (len(self),):
            raise InputError(f"{len(self):,} rows need as many times, not {times.shape}.")
        if self.pairs.east_or_west and not self.observed:
            warn_of_east_and_west()
        columns = self.columns[[*LABELS, *AVERAGING]].assign(travel_time_s=times)
        if error_s is not None:
            columns["error_s"] = numbers_by_row("error_s", error_s, len(self))
        return self._with(self.pairs, columns, series)

    def antisymmetrised(self) -> MeasurementSet:
        """North–south differences as [τ(latitude) − τ(−latitude)]/2, on the northern rows.

        Rows on the equator would be zero, and are left out. A column error_s is combined as if the
        hemispheres were independent; `run.noise_covariance` has their correlation.
        """
        rows, terms = antisymmetric_rows(self.pairs, self.columns)
        columns = self.columns.iloc[rows].assign(antisymmetric=True, **combined(terms))
        series = _summed_series(terms, [self.series, self.series])
        return self._with(self.pairs.take(rows), columns, series)

    def east_west(self) -> MeasurementSet:
        """The rows on the equator whose times `corrected` needs, for a disk centre at (0°, 0°)."""
        pairs, rows = east_west_pairs(self.pairs, self.columns)
        return self._with(pairs, self.columns.iloc[rows][[*LABELS]].assign(**AVERAGING), None)

    def corrected(self, east_west: RowsLike) -> MeasurementSet:
        """North–south differences less the centre-to-limb error that east–west times show.

        The error at latitude x is [τ(longitude x) − τ(longitude −x)]/2, in which rotation cancels.
        `run.noise_covariance` of the result includes the noise of those times.

        east_west: differences on the equator, at the same distances, and at longitudes on both
            sides of the disk centre that equal the latitudes. They need the window and the filter
            of these rows. A series is corrected epoch by epoch, or all by one set of times.
        """
        other = MeasurementSet(east_west)
        terms = centre_to_limb(self.pairs, self.columns, other.pairs, other.columns)
        columns = self.columns[[*LABELS, *AVERAGING]].assign(corrected=True, **combined(terms))
        if other.series is not None:
            require_same_epochs(self.series, other.series)
        series = _summed_series(terms, [self.series, other.series, other.series])
        return self._with(self.pairs, columns, series)

    def written_out(self) -> Pairs:
        """The pairs whose mean each row is, in an axisymmetric star.

        A strip changes nothing there, nor does the east–west correction. But along a line of sight
        the place on the disk counts, so a strip is sampled.
        """
        pairs = with_mirror_images(self.pairs, self.columns["antisymmetric"].to_numpy())
        width = self.columns["strip_deg"].to_numpy()
        if not (self.observable and width.any()):
            return pairs
        copies = np.maximum(np.ceil(width / STRIP_STEP_DEG), 1).astype(int)
        return over_strips(pairs, width, copies)

    def labels(self) -> pd.DataFrame:
        """The measurement, window and filter of each row as text, with the defaults filled in."""
        return pd.DataFrame({name: self.label(name) for name in LABELS})

    def label(self, name: str) -> list[str]:
        """One column of `labels`.

        name: "measurement", "window" or "filter".
        """
        return [x or LABELS[name] for x in self.columns[name].tolist()]

    def measurements(self, run: StoredRun) -> tuple[list[Measurement], Array]:
        """Each distinct (measurement, window, filter) on a run, and which of them each row has."""
        require_observable(run, self.observable)
        numbers: dict[tuple[str, ...], int] = {}
        measurement_of_row = [
            numbers.setdefault(labels, len(numbers))
            for labels in zip(*map(self.label, LABELS), strict=True)
        ]
        names = set(self.label("filter"))
        filters = {name: filter_of(name, self.filters, run.spec) for name in names}
        measurements = [
            Measurement(run, How(kind, Window.from_label(window), filters[name], self.observable))
            for kind, window, name in numbers
        ]
        return measurements, np.array(measurement_of_row, int)

    def _with(
        self, pairs: Pairs, columns: pd.DataFrame, series: xr.DataArray | None
    ) -> MeasurementSet:
        other = copy(self)
        other.series = series
        other.pairs, other.columns = pairs, columns.reset_index(drop=True)
        return other

    def _add_labels(self, measurement: Any, window: Any, filter: Any) -> None:
        """Add the measurement, window and filter of the arguments to those of the table."""
        columns = self.columns
        if any(columns["measurement"].tolist()) or any(columns["window"].tolist()):
            columns["measurement"] = columns["measurement"].str.lower()
            columns["window"] = window_labels(columns["window"])
        if isinstance(filter, Mapping):
            self.filters |= {filter_label(x): x for x in filter.values()} | dict(filter)
            if (columns["filter"] == "").all():
                raise InputError(
                    "A dict of filters needs a table whose column `filter` names them."
                )
            filter = None
        for name, given in zip(LABELS, (measurement, window, filter), strict=True):
            if given is not None:
                self._state(name, given)
        for kind in columns["measurement"].unique():
            require_choice("measurement", kind or "plus", MEASUREMENTS)

    def _check_averaging(self) -> None:
        columns = self.columns
        width = columns["strip_deg"].to_numpy(float)
        if (bad := ~((width >= 0) & (width <= 360))).any():
            raise InputError(f"strip_deg = {width[bad][0]:g} must be from 0° to 360°.")
        columns["strip_deg"] = width
        for name in ("antisymmetric", "corrected"):
            flags = columns[name].to_numpy(float)
            if (bad := (flags != 0) & (flags != 1)).any():
                raise InputError(f"{name} = {flags[bad][0]:g} must be true or false (1 or 0).")
            columns[name] = flags.astype(bool)
        require_symmetries(self.pairs, columns)

    def _state(self, name: str, given: Any) -> None:
        """Set a column from an argument, which has one value for all rows or one for each."""
        listed = isinstance(given, list | tuple | np.ndarray | pd.Series)
        if listed and len(given) != len(self):
            raise InputError(f"{name} has {len(given):,} entries, for {len(self):,} rows.")
        values = list(given) if listed else [given] * len(self)
        distinct = {id(x): x for x in values}
        labels = {key: self._label(name, x) for key, x in distinct.items()}
        stated = [labels[id(x)] for x in values]
        for old, new in sorted(set(zip(self.columns[name].tolist(), stated, strict=True))):
            if contradicts(name, old, new):
                message = f"The rows have {name} = {old!r}, and the argument says {new!r}"
                if self.observed:
                    raise InputError(f"{message}. Leave out one of the two.")
                warn(f"{message}. The argument is used.")
        self.columns[name] = stated

    def _label(self, name: str, value: Any) -> str:
        if name == "window":
            return checked_window(value).label
        if name == "measurement":
            require_choice(name, value, MEASUREMENTS)
        if value is None or isinstance(value, str):
            return value or ""
        label = filter_label(value)
        self.filters[label] = value
        return label


RowsLike: TypeAlias = MeasurementSet | PairsLike | xr.DataArray | xr.Dataset


def _summed_series(terms: list[Term], series: list[xr.DataArray | None]) -> xr.DataArray | None:
    """A combination of times for every epoch. `series` holds that of each term's set, if any."""
    if series[0] is None:
        return None
    total = np.zeros((*series[0].shape[:-1], len(terms[0].rows)))
    for term, own in zip(terms, series, strict=True):
        times = term.columns["travel_time_s"] if own is None else own
        total += term.factor * times.to_numpy()[..., term.rows]
    return series[0].isel(pair=terms[0].rows).copy(data=total)


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _unwrapped(rows: Any) -> Any:
    if isinstance(rows, MeasurementSet):
        return ReadRows(rows.pairs, rows.columns, rows.filters, rows.series)
    return rows
