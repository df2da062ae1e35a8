"""A run's travel times, and the windows and rays that place them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .base.errors import InputError
from .glossary import explained
from .physics.filters import FilterLike
from .physics.geometry import Point
from .physics.observables import LineOfSight
from .physics.rays import Ray, trace_ray
from .query.times.measurement import How, Measurement
from .query.times.measurement_sets import MeasurementSet, RowsLike
from .query.times.row_covariances import row_covariances
from .query.times.travel_times import measure_rows, no_travel_times, travel_times
from .query.times.windows import Window
from .query.waves.averages import Average, Pair, as_average, checked_pair
from .run_base import RunBase


class TimeQueries(RunBase):
    """Travel times measured from the run's covariances."""

    @explained
    def travel_time(
        self,
        a: Point | Average,
        b: Point | None = None,
        reference: RunBase | None = None,
        *,
        measurement: str = "plus",
        window: Window | None = None,
        filter: FilterLike | None = None,
        definition: str = "linear",
        observable: LineOfSight | None = None,
        solve_missing: bool = False,
    ) -> float:
        """δτ in seconds against a reference.

        reference: the run without the delay, by default this run's spherical part.
        definition: "linear", for which the kernels are made; "shift", the delay of the reference
            that fits best, which does not saturate; or "wavelet", a Gabor wavelet's phase time.
        """
        _require_run(reference)
        rows = MeasurementSet.of([as_average(a, b)], measurement, window, filter, observable)
        times, _ = self._answer(
            lambda: measure_rows(
                self.stored, rows, reference.stored if reference else None, definition
            ),
            solve_missing,
            reference,
        )
        return float(times.item())

    @explained
    def travel_times(
        self,
        pairs: RowsLike,
        reference: RunBase | None = None,
        *,
        measurement: str | None = None,
        window: Window | None = None,
        filter: FilterLike | None = None,
        definition: str = "linear",
        observable: LineOfSight | None = None,
        solve_missing: bool = False,
    ) -> pd.DataFrame:
        """`travel_time` for many rows at once, as a table of them with travel_time_s.

        Its column share_above_max_order is the part of a row's sensitivity in orders that were
        taken from the spherical part.

        pairs: a `MeasurementSet`, or any rows that make one. What they state of the measurement,
            window and filter is honoured; the measurement is otherwise "plus".
        reference: the run without the delay, by default this run's spherical part.
        definition: "linear", "shift" or "wavelet", as in `travel_time`.
        """
        _require_run(reference)
        if isinstance(pairs, list | tuple) and not pairs:
            return no_travel_times()
        rows = MeasurementSet.of(pairs, measurement, window, filter, observable)
        return self._answer(
            lambda: travel_times(
                self.stored, rows, reference.stored if reference else None, definition
            ),
            solve_missing,
            reference,
        )

    @explained
    def row_covariances(
        self,
        pairs: RowsLike,
        time_s: ArrayLike,
        *,
        filter: FilterLike | None = None,
        observable: LineOfSight | None = None,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """`cross_covariance_in_time` for many rows at once, over (pair, time_s), in its unit.

        It serves as the reference of `measure_travel_times`, or as made-up data for it.

        pairs: a `MeasurementSet`, or any rows that make one.
        time_s: the lags; positive ones are waves from a to b.
        """
        rows = MeasurementSet.of(pairs, None, None, filter, observable)
        return self._answer(lambda: row_covariances(self.stored, rows, time_s), solve_missing)

    @explained
    def has_orders_for(
        self,
        pairs: Sequence[Pair],
        *,
        window: Window | None = None,
        filter: FilterLike | None = None,
    ) -> np.ndarray:
        """For each pair, whether the orders up to `max_order` suffice for its travel time.

        pairs: a list of pairs of points.
        """
        measurement = Measurement(self.stored, How("plus", window, filter))
        return measurement.has_orders([checked_pair(pair) for pair in pairs])

    @explained
    def window(
        self, a: Point, b: Point, window: Window | None = None, *, filter: FilterLike | None = None
    ) -> Window:
        """The window that a measurement on this pair would use, with its centre set."""
        measurement = Measurement(self.stored, How("plus", window, filter))
        return measurement.centred_window(*checked_pair((a, b)))

    @explained
    def ray(self, a: Point, b: Point) -> Ray:
        """The first-skip ray from a to b, with its time, turning radius and phase speed."""
        checked_pair((a, b))
        radii = self.model.radius_at([a.height_km, b.height_km])
        return trace_ray(self.model, a.distance_deg(b), *radii)


def _require_run(reference: object) -> None:
    if not isinstance(reference, RunBase | None):
        raise InputError(f'reference must be a run, as catalogue["name"], not {reference!r}.')
