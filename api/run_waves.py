"""A run's Green's functions and covariances."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .physics.filters import FilterLike
from .physics.geometry import Point
from .query.waves.averages import Average, as_average, checked_pair
from .query.waves.covariance import covariances, greens, in_time
from .query.waves.excitation import Excitation, excited_covariance
from .query.waves.lags import (
    checked_lags,
    default_lags_s,
    warn_if_unresolved,
)
from .query.waves.results import early_only, labelled, provenance
from .query.waves.ringing import require_early_lags
from .run_base import RunBase


class WaveQueries(RunBase):
    """Wherever a method takes `a, b`, an `Average` may stand for both.

    `filter` acts on the wavefield at both points; None is the run's own. With `solve_missing`, a
    latitude or height that is not stored is solved and stored first.
    """

    def green(
        self,
        receiver: Point,
        source: Point,
        filter: FilterLike | None = None,
        *,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """G(receiver, source, ω) in s²/kg, over frequency_mhz."""
        pair, filtered = checked_pair((source, receiver)), self.stored.spec.filter_values(filter)
        values = self._answer(lambda: greens(self.stored, [pair], filtered)[0], solve_missing)
        attrs = provenance(self.stored, filter) | early_only(self.stored)
        attrs |= {"points": f"{source} → {receiver}"}
        axes = {"frequency_mhz": self.frequency_mhz}
        return labelled("green", values, axes, "Green's function", "s2 kg-1", **attrs)

    def cross_covariance(
        self,
        a: Point | Average,
        b: Point | None = None,
        filter: FilterLike | None = None,
        *,
        excitation: Excitation | None = None,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """The expectation of ψ*(a, ω) ψ(b, ω), over frequency_mhz.

        `excitation` replaces the convenient source by a `Shell` or a function ε(radius).
        """
        average, filtered = as_average(a, b), self.stored.spec.filter_values(filter)

        def each_pair() -> ArrayLike:
            if excitation is None:
                return covariances(self.stored, average.pairs, filtered)
            return [excited_covariance(self.stored, x, filtered, excitation) for x in average.pairs]

        values = np.dot(average.weights, self._answer(each_pair, solve_missing))
        attrs = provenance(self.stored, filter) | early_only(self.stored)
        attrs |= {"points": str(average)}
        axes = {"frequency_mhz": self.frequency_mhz}
        return labelled("cross_covariance", values, axes, "Cross-covariance", "s3 kg-1", **attrs)

    def cross_covariance_in_time(
        self,
        a: Point | Average,
        b: Point | None = None,
        filter: FilterLike | None = None,
        *,
        time_s: ArrayLike | None = None,
        excitation: Excitation | None = None,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """The covariance over time_s, in which positive lags are waves from a to b.

        The default lags reach four times the star's acoustic radius, or ±4 hours in the Sun.
        """
        spec = self.stored.spec
        if time_s is None:
            lags = default_lags_s(spec, 4)
            time_s = np.concatenate([-lags[:0:-1], lags])
        times = checked_lags(spec, time_s)
        spectrum = self.cross_covariance(
            a, b, filter, excitation=excitation, solve_missing=solve_missing
        )
        filtered = spec.filter_values(filter)
        warn_if_unresolved(spec, filtered)
        require_early_lags(self.stored, filtered, as_average(a, b).pairs, times)
        values = in_time(spec, spectrum.values, times)
        attrs = spectrum.attrs | {"units": "s2 kg-1"}
        attrs.pop("times", None)
        return labelled("cross_covariance", values, {"time_s": times}, **attrs)
