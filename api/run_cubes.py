"""Made-up observations of a patch."""

from __future__ import annotations

from typing import Any

import xarray as xr

from .base.errors import InputError
from .glossary import explained
from .observations.patches.grid import Grid
from .observations.patches.simulation import simulate_cube
from .physics.filters import FilterLike, NoFilter
from .query.modes.spectra import degree_spectrum
from .run_base import RunBase


class CubeQueries(RunBase):
    """Cubes with a run's waves, on which a measurement can be tried."""

    @explained
    def simulate_cube(
        self,
        size_deg: Any = 15.0,
        pixel_deg: float = 0.12,
        duration_s: float = 28_800.0,
        cadence_s: float = 45.0,
        *,
        flow: Any = None,
        filter: FilterLike | None = None,
        height_km: float | None = None,
        seed: int = 0,
    ) -> xr.DataArray:
        """Random waves with this run's spectrum, as a cube over (time_s, y_deg, x_deg).

        They are scaled to an rms of about 300 m/s, and the patch is periodic. Degrees that the
        pixels do not resolve are left out.

        size_deg: (x, y) or one number.
        pixel_deg: the size of a pixel.
        duration_s: the length in time.
        cadence_s: the time between frames.
        flow: a horizontal flow in m/s that is the same at all depths, as {"u_x": …, "u_y": …}.
            Each is a number, an array over (y, x) or f(x_deg, y_deg). `cellular_flow` makes one.
        seed: the same seed gives the same waves.
        """
        if not self.spherical:
            raise InputError(
                f"Run {self.name!r} is not spherical. Use a quiet run, and give the flow as flow=…."
            )
        height = self.stored.record.layers[0].height_km if height_km is None else height_km
        power = self._answer(lambda: self._unfiltered_power(height), solve_missing=False)
        grid = Grid.of_size(size_deg, pixel_deg)
        spec = self.stored.spec
        return simulate_cube(spec, power, filter, grid, duration_s, cadence_s, flow, seed)

    def _unfiltered_power(self, height_km: float) -> xr.DataArray:
        return degree_spectrum(self.stored, NoFilter(), None, height_km, True)
