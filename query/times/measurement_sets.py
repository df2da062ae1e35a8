"""One description of many measurements, for travel times, kernel matrices, noise and inversions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...base.errors import InputError, require_choice, warn
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ...physics.filters import FilterLike
from ...physics.observables import LineOfSight
from ...readers.pair_tables import read_pairs
from ..waves.line_of_sight import require_observable
from .measurement import MEASUREMENTS, How, Measurement
from .pairs import Pairs, PairsLike, as_pairs, pairs_of
from .row_labels import AVERAGING, LABELS, contradicts, filter_label, filter_of, window_labels
from .symmetries import (
    antisymmetric_rows,
    centre_to_limb,
    east_west_pairs,
    over_strips,
    require_symmetries,
    with_mirror_images,
)
from .windows import Window, checked_window

TABLES = (pd.DataFrame, xr.DataArray, xr.Dataset, str, Path)
OBSERVED = ("travel_time_s", "error_s")
STRIP_STEP_DEG = 3.0


class MeasurementSet:
    """Rows that each have their own geometry, measurement, window and filter, and may have a time.

    `run.travel_times`, `run.kernel_matrix`, `run.noise_covariance` and `invert` all take one.
    `first + second` joins sets, and `rows[mask]` selects from one. Each setting is one value or a
    list with one for each row, and may instead be a column of the table.

    rows: a `pair_grid`, a list of pairs and `Average`s, another set, or a table: a DataFrame, a
        file, or the result of `measure_travel_times`. A table has lat_a and lat_b, or the
        midpoint's latitude and distance_deg, and may have travel_time_s and error_s.
    measurement: "plus" (a → b), "minus" (b → a), "mean", or "difference" (plus − minus).
    window: the `Window` in time, by default a Gaussian of σ = 600 s on the first skip.
    filter: a `Filter`, a function f(degree, frequency_mhz), or text as on the command line. A dict
        gives the filters for the names in a table's column. By default the run's own.
    towards: for a table over (latitude, distance_deg), where b lies from a: "south" (the default),
        "north", "east" or "west".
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
    observable: LineOfSight | None = None
    """What one query observes; see `of`."""

    def __init__(
        self,
        rows: RowsLike,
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
        self._read(rows, True, towards, {"arc_deg": arc_deg, "spacing_deg": spacing_deg})
        averaging = zip(AVERAGING, (strip_deg, antisymmetric, corrected), strict=True)
        for name, given in averaging:
            if given is not None:
                self.columns[name] = _merged(name, self.columns[name], given)
        self._settle(measurement, window, filter)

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
        found = cls.__new__(cls)
        found._read(rows, False, None, {})
        found._settle(measurement, window, filter)
        found.observable = observable
        if observable and found.columns["corrected"].any():
            raise InputError(
                "Along a line of sight, east–west times feel the flow too, so rows cannot be "
                "`corrected`. Ask for the rows and for their `east_west()`, and subtract those."
            )
        return found

    def __len__(self) -> int:
        return len(self.pairs)

    def __repr__(self) -> str:
        distance, labels = self.pairs.distance_deg(), self.labels()
        words = [f"{len(self):,} rows", f"{distance.min():.4g}° to {distance.max():.4g}° apart"]
        words += labels["measurement"].unique().tolist()
        words += [f"{n} {x}s" for x in ("window", "filter") if (n := labels[x].nunique()) > 1]
        words += [x.replace("_deg", "s") for x in AVERAGING if self.columns[x].any()]
        return f"MeasurementSet({', '.join(words + ['with times'] * self.observed)})"

    def __getitem__(self, index: Any) -> MeasurementSet:
        rows = np.atleast_1d(np.arange(len(self))[index])
        return self._with(self.pairs.take(rows), self.columns.iloc[rows])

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
        joined = self._with(self.pairs.followed_by(other.pairs), columns)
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

        travel_time_s: one for each row, NaN where it is missing.
        error_s: their standard deviations in seconds, or one for all.
        """
        if np.shape(travel_time_s) != (len(self),):
            raise InputError(
                f"{len(self):,} rows need as many times, not {np.shape(travel_time_s)}."
            )
        given = zip(OBSERVED, (travel_time_s, error_s), strict=True)
        values = {name: _numbers(name, x, len(self)) for name, x in given if x is not None}
        return self._with(self.pairs, self.columns[[*LABELS, *AVERAGING]].assign(**values))

    def antisymmetrised(self) -> MeasurementSet:
        """North–south differences as [τ(latitude) − τ(−latitude)]/2, on the northern rows.

        Rows on the equator would be zero, and are left out. A column error_s is combined as if the
        hemispheres were independent; `run.noise_covariance` has their correlation.
        """
        rows, observed = antisymmetric_rows(self.pairs, self.columns)
        columns = self.columns.iloc[rows].assign(antisymmetric=True, **observed)
        return self._with(self.pairs.take(rows), columns)

    def east_west(self) -> MeasurementSet:
        """The rows on the equator whose times `corrected` needs, for a disk centre at (0°, 0°)."""
        pairs, rows = east_west_pairs(self.pairs, self.columns)
        return self._with(pairs, self.columns.iloc[rows][[*LABELS]].assign(**AVERAGING))

    def corrected(self, east_west: RowsLike) -> MeasurementSet:
        """North–south differences less the centre-to-limb error that east–west times show.

        The error at latitude x is [τ(longitude x) − τ(longitude −x)]/2, in which rotation cancels.
        `run.noise_covariance` of the result includes the noise of those times.

        east_west: differences on the equator, at the same distances, and at longitudes on both
            sides of the disk centre that equal the latitudes.
        """
        other = MeasurementSet(east_west)
        observed = centre_to_limb(self.pairs, self.columns, other.pairs, other.columns)
        columns = self.columns[[*LABELS, *AVERAGING]].assign(corrected=True, **observed)
        return self._with(self.pairs, columns)

    def written_out(self) -> Pairs:
        """The pairs whose mean each row is, in an axisymmetric star.

        A strip changes nothing there, nor does the east–west correction. But along a line of sight
        the place on the disk counts, so a strip is sampled.
        """
        pairs = with_mirror_images(self.pairs, self.columns["antisymmetric"].to_numpy())
        width = self.columns["strip_deg"].to_numpy()
        if not (self.observable and width.any()):
            return pairs
        return over_strips(pairs, width, np.maximum(np.ceil(width / STRIP_STEP_DEG), 1).astype(int))

    def labels(self) -> pd.DataFrame:
        """The measurement, window and filter of each row as text, with the defaults filled in."""
        return pd.DataFrame({name: self.label(name) for name in LABELS})

    def label(self, name: str) -> list[str]:
        """One column of `labels`.

        name: "measurement", "window" or "filter".
        """
        return [x or LABELS[name] for x in self.columns[name].tolist()]

    def measurements(self, run: StoredRun) -> tuple[list[Measurement], Array]:
        """Each distinct way of measuring, applied to a run, and which of them each row has."""
        require_observable(run, self.observable)
        ways: dict[tuple[str, ...], int] = {}
        labels = zip(*map(self.label, LABELS), strict=True)
        way = np.array([ways.setdefault(x, len(ways)) for x in labels], int)
        filters = {name: filter_of(name, self.filters, run.spec) for name in {x[2] for x in ways}}
        hows = [
            How(kind, Window.from_label(text), filters[name], self.observable)
            for kind, text, name in ways
        ]
        return [Measurement(run, how) for how in hows], way

    def _with(self, pairs: Pairs, columns: pd.DataFrame) -> MeasurementSet:
        other = copy(self)
        other.pairs, other.columns = pairs, columns.reset_index(drop=True)
        return other

    def _read(self, rows: Any, times: bool, towards: str | None, arcs: dict[str, Any]) -> None:
        """Take the geometry and the columns of whatever was given."""
        arcs = {name: x for name, x in arcs.items() if x is not None}
        self.filters = dict(rows.filters) if isinstance(rows, MeasurementSet) else {}
        if isinstance(rows, TABLES):
            table = read_pairs(rows, times=times, towards=towards).reset_index(drop=True)
        elif towards is not None:
            raise InputError("towards is for a table over (latitude, distance_deg).")
        else:
            own = isinstance(rows, MeasurementSet)
            self.pairs = rows.pairs if own else as_pairs(rows)
            table = self.pairs.table().join(rows.columns) if own else self.pairs.table()
        if arcs and table["arc_deg"].isna().any():
            raise InputError(f"An `Average` has its own pairs, so it cannot take {min(arcs)}.")
        for name, given in arcs.items():
            table[name] = _merged(name, table.get(name, np.zeros(len(table))), given)
        if arcs or isinstance(rows, TABLES):
            self.pairs = pairs_of(table)
        defaults = dict.fromkeys(LABELS, "") | AVERAGING
        columns = {x: table[x].fillna(y) if x in table else y for x, y in defaults.items()}
        columns |= {x: table[x] for x in OBSERVED if times and x in table}
        self.columns = pd.DataFrame(columns, table.index)

    def _settle(self, measurement: Any, window: Any, filter: Any) -> None:
        """Add the stated ways of measuring to those of the table, and check the whole."""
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
        for name, default in AVERAGING.items():
            values, limit = columns[name].to_numpy(float), 1 if default is False else 360
            columns[name] = typed = values.astype(type(default))
            if (bad := ~((values >= 0) & (values <= limit) & (values == typed))).any():
                rule = "true or false (1 or 0)" if default is False else "from 0° to 360°"
                raise InputError(f"{name} = {values[bad][0]:g} must be {rule}.")
        require_symmetries(self.pairs, columns)

    def _state(self, name: str, given: Any) -> None:
        listed = isinstance(given, list | tuple | np.ndarray | pd.Series)
        if listed and len(given) != len(self):
            raise InputError(f"{name} has {len(given):,} entries, for {len(self):,} rows.")
        values = list(given) if listed else [given]
        labels = {key: self._label(name, x) for key, x in {id(x): x for x in values}.items()}
        stated = [labels[id(x)] for x in values] * (1 if listed else len(self))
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
        self.filters[label := filter_label(value)] = value
        return label


RowsLike: TypeAlias = MeasurementSet | PairsLike | xr.DataArray | xr.Dataset


def _numbers(name: str, given: Any, count: int) -> Array:
    try:
        return np.broadcast_to(np.asarray(given, dtype=float), count)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a number, or one for each of the {count:,} rows, not {given!r:.60}."
        ) from None


def _merged(name: str, own: Any, given: Any) -> Array:
    """An argument's numbers, which must not contradict those that the rows have."""
    values, own = _numbers(name, given, len(own)), np.nan_to_num(np.asarray(own, dtype=float))
    if not (np.isfinite(values) & (values >= 0) & (values <= 360)).all():
        raise InputError(f"{name} = {given!r:.60} must be from 0 to 360.")
    if (clash := (own != 0) & (own != values)).any():
        raise InputError(
            f"The rows have {name} = {own[clash][0]:g}, and the argument says "
            f"{values[clash][0]:g}. Leave out one of the two."
        )
    return values
