"""Spectra, time–distance diagrams, wavefields and mode frequencies of a run."""

from __future__ import annotations

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .base.errors import InputError
from .glossary import explained
from .physics.filters import FilterLike, NoFilter
from .physics.geometry import Point
from .physics.observables import LineOfSight
from .query.modes.line_fits import fit_lines
from .query.modes.multiplets import fit_multiplet, multiplet_coefficients
from .query.modes.spectra import degree_spectrum, line_of_sight_spectrum, order_spectrum
from .query.waves.averages import checked_point
from .query.waves.sections import Section
from .query.waves.time_distance import default_source, time_distance
from .run_base import RunBase


class SpectrumQueries(RunBase):
    """`filter=None` is the run's own; lines are always fitted without one.

    `height_km` and the source points default to the run's first. With `solve_missing`, a source
    that is not stored is solved and stored first. Orders that were not solved are refused.
    """

    @explained
    def power_spectrum(
        self,
        filter: FilterLike | None = None,
        *,
        degrees: ArrayLike | None = None,
        height_km: float | None = None,
        spherical_part: bool = False,
        solve_missing: bool = False,
        observable: LineOfSight | None = None,
        point: Point | None = None,
    ) -> xr.DataArray:
        """The power over (degree, frequency_mhz): Π Im G_l/(2ω), in s³/kg.

        With gravity it is that of the radial velocity, Π ω Im G_l/2, in s/kg. With flow it is the
        mean over m: for the degrees of the harmonic sources, or else as the point source nearest
        the equator weights the orders.

        Along a line of sight it is the local spectrum, as of a small patch: the horizontal motion
        counts more towards the limb. Leaks between degrees are not part of it.

        degrees: one l or several, by default all that the run can give.
        point: for a line of sight, the `Point` on the disk, with its height. By default the power
            is the mean over the visible hemisphere.
        """
        if point is not None:
            point = checked_point("point", point)
            if observable is None:
                raise InputError(
                    "point (--at) needs a line of sight in observable (--line-of-sight). The power "
                    "of the radial velocity has no place on the disk."
                )
            if height_km is not None and height_km != point.height_km:
                raise InputError(
                    f"height_km = {height_km} differs from the height of the point, "
                    f"{point.height_km:g} km. Give the height with the point alone."
                )
            height_km = point.height_km
        height = self._height(height_km)

        def spectrum() -> xr.DataArray:
            if observable is None:
                return degree_spectrum(self.stored, filter, degrees, height, spherical_part)
            return line_of_sight_spectrum(self.stored, filter, degrees, height, observable, point)

        return self._answer(spectrum, solve_missing)

    @explained
    def order_spectrum(
        self,
        degree: int,
        filter: FilterLike | None = None,
        *,
        height_km: float | None = None,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """The m–ν diagram: the power of one degree over (order, frequency_mhz).

        It has the unit of `power_spectrum`. With flow it needs a harmonic source of that degree, or
        a point source on the equator, which gives the orders with even l + m only.

        degree: the l.
        """
        height = self._height(height_km)
        return self._answer(
            lambda: order_spectrum(self.stored, degree, filter, height), solve_missing
        )

    @explained
    def mode_frequencies(
        self,
        degrees: ArrayLike | None = None,
        radial_orders: ArrayLike | None = None,
        *,
        height_km: float | None = None,
        spherical_part: bool = False,
        solve_missing: bool = False,
    ) -> pd.DataFrame:
        """`fit_lines` on the unfiltered `power_spectrum`: a row for each line, in µHz.

        `floored` marks the lines whose width is that of the damping floor, not of the damping law.
        A rotating run needs `spherical_part`; `line_fits` gives its lines order by order.

        degrees: one l or several, by default all that the run can give.
        radial_orders: the n to fit, by default all within the band. With gravity, 0 is the f mode.
        """
        if self.background.rotates and not spherical_part:
            raise InputError(
                f"Run {self.name!r} rotates, so each of its lines is split in m. Fit the orders "
                "with line_fits or a_coefficients (heliokern a-coefficients), or the lines "
                "without rotation with spherical_part=True (--spherical-part)."
            )
        spectrum = self.power_spectrum(
            NoFilter(),
            degrees=degrees,
            height_km=height_km,
            spherical_part=spherical_part,
            solve_missing=solve_missing,
        )
        table = fit_lines(spectrum, self.model, radial_orders)
        spec = self.stored.spec.on_real_axis
        damping = spec.damping_at(table["nu_uhz"].to_numpy() / 1e3, table["degree"].to_numpy())
        table["floored"] = damping <= spec.floor_uhz
        return table

    @explained
    def line_fits(
        self,
        degree: int,
        radial_order: int,
        count: int | None = None,
        *,
        height_km: float | None = None,
        solve_missing: bool = False,
    ) -> xr.Dataset:
        """The fits behind `a_coefficients`, one for each order.

        Over (order, frequency_mhz): `power`, and `fit`, which is NaN outside the fitted range. Over
        order: `status` and the values of `fit_lines`, and `series_nu_uhz`, the frequency that the
        a-coefficients give back. Those are in the attributes if every line was fitted.

        degree: the multiplet's l.
        radial_order: its n.
        count: the last a-coefficient, by default 6.
        """
        spectrum = self.order_spectrum(
            degree, NoFilter(), height_km=height_km, solve_missing=solve_missing
        )
        return fit_multiplet(spectrum, self.model, radial_order, count)

    @explained
    def a_coefficients(
        self,
        degree: int,
        radial_order: int,
        count: int | None = None,
        *,
        height_km: float | None = None,
        solve_missing: bool = False,
    ) -> pd.Series:
        """nu_uhz in µHz, and a1_nhz, a2_nhz, … in nHz, from the fitted line of every order.

        degree: the multiplet's l.
        radial_order: its n.
        count: the last a-coefficient, by default 6.
        """
        fits = self.line_fits(
            degree, radial_order, count, height_km=height_km, solve_missing=solve_missing
        )
        return multiplet_coefficients(fits, self.frequency_mhz)

    @explained
    def time_distance(
        self,
        distances_deg: ArrayLike | None = None,
        filter: FilterLike | None = None,
        *,
        time_s: ArrayLike | None = None,
        start: Point | None = None,
        bearing_deg: float = 180.0,
        spherical_part: bool = False,
        solve_missing: bool = False,
        observable: LineOfSight | None = None,
    ) -> xr.DataArray:
        """The covariance over (distance_deg, time_s). `ray_time_s` is the ray's first skip, in s.

        distances_deg: distances in °, by default up to 180°.
        time_s: lags in s, by default up to five acoustic radii.
        start: with flow or a line of sight, the `Point` that distances are counted from; by default
            the first source, or the north pole.
        bearing_deg: the direction from there in °: 0 is north, and 90 is towards rising longitude.
        """
        return self._answer(
            lambda: time_distance(
                self.stored,
                distances_deg,
                time_s,
                filter,
                start,
                bearing_deg,
                spherical_part,
                observable,
            ),
            solve_missing,
        )

    @explained
    def green_section(
        self,
        frequency_mhz: float,
        source: Point | None = None,
        order: int | None = None,
        *,
        radius: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
        longitude: float | None = None,
        filter: FilterLike | None = None,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """Complex G in s²/kg over (radius, latitude), at one frequency.

        Times the root of the coordinates `density` and `sound_speed`, the wave has a like amplitude
        at all depths.

        frequency_mhz: one of the run's frequencies, in mHz.
        order: keep only this m of the sum over orders.
        source: the `Point` of the source, by default the run's first.
        longitude: that of the plane in °, by default the source's.
        filter: a `Filter` or f(degree, frequency_mhz), at the source only. None is the run's own.
        """
        point = default_source(self.stored, source, "source")
        supply = self._wavefield_supply(solve_missing)

        def wave() -> xr.DataArray:
            section = Section.of(self.stored, point, radius, latitude, longitude, filter, supply)
            return section.at_frequency(frequency_mhz, order)

        return self._answer(wave, solve_missing)

    @explained
    def snapshots(
        self,
        time_s: ArrayLike | None = None,
        source: Point | None = None,
        *,
        radius: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
        longitude: float | None = None,
        filter: FilterLike | None = None,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """The wave of an impulse at t = 0, in s/kg over (time_s, radius, latitude).

        time_s: times in s. By default there are twelve, a quarter of an hour apart in the Sun.
        source: the `Point` of the source, by default the run's first.
        longitude: that of the plane in °, by default the source's.
        filter: a `Filter` or f(degree, frequency_mhz), at the source only. None is the run's own.
        """
        point = default_source(self.stored, source, "source")
        supply = self._wavefield_supply(solve_missing)

        def waves() -> xr.DataArray:
            section = Section.of(self.stored, point, radius, latitude, longitude, filter, supply)
            return section.in_time(time_s)

        return self._answer(waves, solve_missing)

    def _height(self, height_km: float | None) -> float:
        if height_km is None:
            return self.stored.record.layers[0].height_km
        return Point(0, 0, height_km).height_km
