"""A run's kernels for maps of travel times."""

from __future__ import annotations

from collections.abc import Sequence

import xarray as xr

from .glossary import explained
from .physics.geometry import Point
from .query.maps.map_kernels import map_kernels
from .query.maps.rings import Ring
from .run_base import RunBase


class MapQueries(RunBase):
    """Kernels for a patch. A run with flow gives those of its spherical part."""

    @explained
    def map_kernels(
        self,
        rings: Ring | Sequence[Ring] | xr.Dataset,
        *,
        height_km: float | None = None,
        solve_missing: bool = False,
        progress: bool = True,
    ) -> xr.Dataset:
        """The kernels and the noise of rings' maps, for `predict_maps` and `invert_maps`.

        They lie over (ring, wavenumber, depth_km), and go as deep as the rings' waves do. With
        gravity they are for the radial velocity. `outward_error` and the like are the noise of one
        pixel, for a day of the run's waves or for the maps given.

        rings: a list of `Ring`s, or maps. For measured maps the run's waves are given the observed
            envelope and background, and the noise is that of the observed spectrum.
        """
        if height_km is None:
            height_km = self.stored.record.layers[0].height_km
        height = Point(0, 0, height_km).height_km
        return self._answer(
            lambda: map_kernels(self.stored, rings, height, progress),
            solve_missing,
            progress=progress,
        )
