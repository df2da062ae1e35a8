"""Spectra, time–distance diagrams, wavefields and mode frequencies of a run."""

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .base.errors import InputError
from .physics.filters import FilterLike, NoFilter
from .physics.geometry import Point
from .query.modes.line_fits import fit_lines
from .query.modes.multiplets import fit_multiplet, multiplet_coefficients
from .query.modes.spectra import degree_spectrum, order_spectrum
from .query.waves.sections import Section
from .query.waves.time_distance import default_source, time_distance
from .run_base import RunBase


class SpectrumQueries(RunBase):
    """`filter=None` is the run's own; lines are always fitted without one.

    `height_km` and the source points default to the run's first. With `solve_missing`, a source
    that is not stored is solved and stored first. Orders that were not solved are refused.
    """

    def power_spectrum(
        self,
        filter: FilterLike | None = None,
        *,
        degrees: ArrayLike | None = None,
        height_km: float | None = None,
        spherical_part: bool = False,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """The power Π Im G_l/(2ω) over (degree, frequency_mhz).

        With flow it is the mean over m: for the degrees of the harmonic sources, or else as the
        point source nearest the equator weights the orders. `spherical_part` leaves out the flow.
        """
        height = self._height(height_km)
        return self._answer(
            lambda: degree_spectrum(self.stored, filter, degrees, height, spherical_part),
            solve_missing,
        )

    def order_spectrum(
        self,
        degree: int,
        filter: FilterLike | None = None,
        *,
        height_km: float | None = None,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """The m–ν diagram: the power of one degree over (order, frequency_mhz).

        With flow it needs a harmonic source of that degree, or a point source on the equator, which
        gives the orders with even l + m only.
        """
        height = self._height(height_km)
        return self._answer(
            lambda: order_spectrum(self.stored, degree, filter, height), solve_missing
        )

    def mode_frequencies(
        self,
        degrees: ArrayLike | None = None,
        radial_orders: ArrayLike | None = None,
        *,
        height_km: float | None = None,
        spherical_part: bool = False,
        solve_missing: bool = False,
    ) -> pd.DataFrame:
        """`fit_lines` on the unfiltered `power_spectrum`: a row for each (degree, radial order).

        `floored` marks the lines whose width is that of the damping floor, not of the damping law.
        A rotating run needs `spherical_part`; `line_fits` gives its lines order by order.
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
        """
        spectrum = self.order_spectrum(
            degree, NoFilter(), height_km=height_km, solve_missing=solve_missing
        )
        return fit_multiplet(spectrum, self.model, radial_order, count)

    def a_coefficients(
        self,
        degree: int,
        radial_order: int,
        count: int | None = None,
        *,
        height_km: float | None = None,
        solve_missing: bool = False,
    ) -> pd.Series:
        """nu_uhz, a1_nhz, a2_nhz, … up to `count` (by default 6), from the line of every order."""
        fits = self.line_fits(
            degree, radial_order, count, height_km=height_km, solve_missing=solve_missing
        )
        return multiplet_coefficients(fits, self.frequency_mhz)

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
    ) -> xr.DataArray:
        """The covariance over (distance_deg, time_s), by default to 180° and five acoustic radii.

        The coordinate `ray_time_s` is the ray time of the first skip. With flow the diagram depends
        on its `start` and its bearing, where 0° is north and 90° is towards rising longitude.
        """
        return self._answer(
            lambda: time_distance(
                self.stored, distances_deg, time_s, filter, start, bearing_deg, spherical_part
            ),
            solve_missing,
        )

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
        """Complex G in s²/kg over (radius, latitude), at one of the run's frequencies.

        `order` picks one term of the sum over m. The plane is at `longitude`, by default the
        source's. The filter acts at the source only. Times the root of the coordinates `density`
        and `sound_speed`, the wave has a like amplitude at all depths.
        """
        point = default_source(self.stored, source, "source")
        return self._answer(
            lambda: Section.of(
                self.stored, point, radius, latitude, longitude, filter
            ).at_frequency(frequency_mhz, order),
            solve_missing,
        )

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

        By default there are twelve times, a quarter of an hour apart in the Sun. The other
        arguments are those of `green_section`.
        """
        point = default_source(self.stored, source, "source")
        return self._answer(
            lambda: Section.of(self.stored, point, radius, latitude, longitude, filter).in_time(
                time_s
            ),
            solve_missing,
        )

    def _height(self, height_km: float | None) -> float:
        if height_km is None:
            return self.stored.record.layers[0].height_km
        return Point(0, 0, height_km).height_km
