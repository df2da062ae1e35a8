"""A run's Green's functions and covariances."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .glossary import explained
from .physics.filters import FilterLike
from .physics.geometry import Point
from .physics.observables import LineOfSight
from .query.waves.averages import Average, as_average, checked_pair
from .query.waves.covariance import covariances, greens, in_time
from .query.waves.excitation import ExcitationLike, excited_covariance
from .query.waves.lags import (
    checked_lags,
    default_lags_s,
    warn_if_unresolved,
)
from .query.waves.line_of_sight import require_observable, seen_as
from .query.waves.results import labelled, provenance
from .query.waves.ringing import warn_of_late_lags
from .run_base import RunBase


class WaveQueries(RunBase):
    """Responses and covariances between two points."""

    @explained
    def green(
        self,
        receiver: Point,
        source: Point,
        filter: FilterLike | None = None,
        *,
        observable: LineOfSight | None = None,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """G(receiver, source, ω) in s²/kg, over frequency_mhz.

        With gravity it is the displacement per force, both along the observed direction.

        receiver: the `Point` that responds.
        source: the `Point` that is driven.
        """
        pair, filtered = checked_pair((source, receiver)), self.stored.spec.filter_values(filter)
        values = self._answer(
            lambda: greens(self.stored, [pair], filtered, observable)[0], solve_missing
        )
        attrs = provenance(self.stored, filter) | self.stored.spec.rule.spectrum_attributes
        attrs |= {"points": f"{source} → {receiver}"} | seen_as(self.stored, observable)
        axes = {"frequency_mhz": self.frequency_mhz}
        return labelled("green", values, axes, "Green's function", "s2 kg-1", **attrs)

    @explained
    def cross_covariance(
        self,
        a: Point | Average,
        b: Point | None = None,
        filter: FilterLike | None = None,
        *,
        excitation: ExcitationLike | None = None,
        observable: LineOfSight | None = None,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """The expectation of ψ*(a, ω) ψ(b, ω), over frequency_mhz.

        It is in s³/kg, or in s/kg with gravity, where ψ is a velocity.

        excitation: a `Shell` or a function ε(radius), in place of the convenient source.
        """
        average, filtered = as_average(a, b), self.stored.spec.filter_values(filter)

        def each_pair() -> ArrayLike:
            if excitation is None:
                return covariances(self.stored, average.pairs, filtered, observable=observable)
            require_observable(self.stored, observable)
            return [excited_covariance(self.stored, x, filtered, excitation) for x in average.pairs]

        values = np.dot(average.weights, self._answer(each_pair, solve_missing))
        attrs = provenance(self.stored, filter) | self.stored.spec.rule.spectrum_attributes
        attrs |= {"points": str(average)} | seen_as(self.stored, observable)
        axes = {"frequency_mhz": self.frequency_mhz}
        units = self.stored.spec.equation.covariance_unit()
        return labelled("cross_covariance", values, axes, "Cross-covariance", units, **attrs)

    @explained
    def cross_covariance_in_time(
        self,
        a: Point | Average,
        b: Point | None = None,
        filter: FilterLike | None = None,
        *,
        time_s: ArrayLike | None = None,
        excitation: ExcitationLike | None = None,
        observable: LineOfSight | None = None,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """The covariance over time_s, in which positive lags are waves from a to b.

        It is in s²/kg, or in 1/kg with gravity.

        time_s: the lags, by default up to four acoustic radii, or ±4 hours in the Sun.
        excitation: a `Shell` or a function ε(radius), in place of the convenient source.
        """
        spec = self.stored.spec
        if time_s is None:
            lags = default_lags_s(spec, 4)
            time_s = np.concatenate([-lags[:0:-1], lags])
        times = checked_lags(spec, time_s)
        spectrum = self.cross_covariance(
            a, b, filter, excitation=excitation, observable=observable, solve_missing=solve_missing
        )
        filtered = spec.filter_values(filter)
        warn_if_unresolved(spec, filtered)
        warn_of_late_lags(self.stored, filtered, as_average(a, b).pairs, times)
        values = in_time(spec, spectrum.values, times)
        attrs = spectrum.attrs | {"units": spec.equation.covariance_unit(in_time=True)}
        attrs.pop("times", None)
        return labelled("cross_covariance", values, {"time_s": times}, **attrs)
