"""A run's travel times, and the windows and rays that place them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .base.errors import InputError
from .physics.filters import FilterLike
from .physics.geometry import Point
from .physics.rays import Ray, trace_ray
from .query.times.measurement import How, Measurement
from .query.times.travel_times import travel_times
from .query.times.windows import Window, placed
from .query.waves.averages import Average, Pair, as_average, checked_pair
from .run_base import RunBase


class TimeQueries(RunBase):
    """Travel times measured from the run's covariances."""

    def travel_time(
        self,
        a: Point | Average,
        b: Point | None = None,
        reference: RunBase | None = None,
        *,
        measurement: str = "plus",
        window: Window | None = None,
        filter: FilterLike | None = None,
        solve_missing: bool = False,
    ) -> float:
        """δτ in seconds against a reference run, by default this run's spherical part.

        `measurement` is plus (a → b), minus (b → a), mean or difference (plus − minus).
        """
        average = as_average(a, b)
        table = self.travel_times(
            average.pairs,
            reference,
            measurement=measurement,
            window=window,
            filter=filter,
            solve_missing=solve_missing,
        )
        return float(np.dot(average.weights, table["travel_time_s"]))

    def travel_times(
        self,
        pairs: Sequence[Pair],
        reference: RunBase | None = None,
        *,
        measurement: str = "plus",
        window: Window | None = None,
        filter: FilterLike | None = None,
        solve_missing: bool = False,
    ) -> pd.DataFrame:
        """`travel_time` for many pairs in one pass over the files: a row for each pair.

        `share_above_max_order` is the part of the pair's sensitivity in orders that were taken from
        the spherical part.
        """
        if not isinstance(reference, RunBase | None):
            raise InputError(f'reference must be a run, as catalogue["name"], not {reference!r}.')
        checked = [checked_pair(pair) for pair in pairs]
        times, shares = self._answer(
            lambda: travel_times(
                Measurement(self.stored, How(measurement, window, filter)),
                checked,
                reference.stored if reference else None,
            ),
            solve_missing,
            reference,
        )
        places = {
            f"{name}_{end}": [getattr(pair[i], name) for pair in checked]
            for i, end in enumerate("ab")
            for name in ("lat", "lon", "height_km")
        }
        distance = [a.distance_deg(b) for a, b in checked]
        measured = {
            "distance_deg": distance,
            "travel_time_s": times,
            "share_above_max_order": shares,
        }
        return pd.DataFrame(places | measured)

    def window(self, a: Point, b: Point, window: Window | None = None) -> Window:
        """The window that a measurement on this pair would use, with its centre set."""
        return placed(self.stored.spec, *checked_pair((a, b)), window)

    def ray(self, a: Point, b: Point) -> Ray:
        """The first-skip ray from a to b."""
        checked_pair((a, b))
        radii = self.model.radius_at([a.height_km, b.height_km])
        return trace_ray(self.model, a.distance_deg(b), *radii)
