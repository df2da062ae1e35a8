"""A run's sensitivity kernels, and the travel times that they predict."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .base.arguments import checked_axis
from .base.errors import InputError, require_choice
from .base.limits import require_memory
from .base.units import Field
from .glossary import explained
from .physics.equations.terms import QUANTITIES
from .physics.filters import FilterLike
from .physics.geometry import Point, coordinates, pair_frame
from .physics.observables import LineOfSight
from .physics.volume_fields import AnyField
from .query.kernels.assembly import Kernels
from .query.kernels.kernel_arrays import labelled_kernel
from .query.kernels.predictions import predict, predict_by_order
from .query.kernels.volume_grids import VolumeGrid
from .query.times.measurement import How, Measurement
from .query.times.windows import Window
from .query.waves.averages import Average, as_average, checked_pair
from .query.waves.grids import latitude_axis, radial_axis
from .query.waves.line_of_sight import seen_as
from .query.waves.results import labelled, provenance
from .query.waves.wavefields import StoredWavefields, Wavefields
from .run_base import RunBase

Answer = TypeVar("Answer")


class Solving(NamedTuple):
    """What to do about wavefields that the run lacks."""

    allowed: bool
    ranks: int
    progress: bool


class KernelQueries(RunBase):
    """Kernels in the spherical star, or about the run's flow."""

    @explained
    def kernel(
        self,
        quantity: str,
        a: Point | Average,
        b: Point | None = None,
        *,
        measurement: str = "plus",
        window: Window | None = None,
        filter: FilterLike | None = None,
        radius: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
        mass_conserving: bool | None = None,
        observable: LineOfSight | None = None,
        solve_missing: bool = False,
        ranks: int = 1,
        progress: bool = True,
    ) -> xr.DataArray:
        """The kernel over (radius, latitude), summed over longitude: δτ = ∬ K δq r² sin θ dr dθ.

        The default grid resolves it, and carries a coordinate `weight` that turns the integral
        into `(K * δq * K.weight).sum()`.
        """
        require_choice("quantity", quantity, QUANTITIES)

        def answer(kernels: Kernels) -> xr.DataArray:
            r = radial_axis(self.stored, kernels.heights_km, radius)
            lat = latitude_axis(self.stored, latitude)
            values = kernels.zonal(quantity, r.points, lat.points)
            axes = {"radius": r.points, "latitude": lat.points}
            result = labelled_kernel(kernels, quantity, values, axes)
            if r.weights is not None and lat.weights is not None:
                result.coords["weight"] = (result.dims, np.outer(r.weights, lat.weights))
            return result

        how = How(measurement, window, filter, observable)
        return self._with_kernels(
            answer, a, b, how, Solving(solve_missing, ranks, progress), mass_conserving
        )

    @explained
    def kernel_3d(
        self,
        quantity: str,
        a: Point | Average,
        b: Point | None = None,
        *,
        measurement: str = "plus",
        window: Window | None = None,
        filter: FilterLike | None = None,
        radius: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
        mass_conserving: bool | None = None,
        observable: LineOfSight | None = None,
        solve_missing: bool = False,
        ranks: int = 1,
        progress: bool = True,
    ) -> xr.DataArray:
        """The kernel over (radius, latitude, longitude): δτ = ∭ K δq r² sin θ dr dθ dφ.

        The coordinate `weight` turns that integral into `(K * δq * K.weight).sum()`. On your own
        axes it is the trapezoidal rule, so they must resolve the kernel; an axis of one point has
        none. Give one radius for a cut at that radius.

        By default the first two axes are those of `kernel`, and a sum over the even longitudes
        gives that kernel exactly. Where that would be over 1e9 points, as from degree 900 on, the
        default covers only the patch that the waves get to within the window.

        longitude: longitudes in degrees, by default all the way round.
        """
        require_choice("quantity", quantity, QUANTITIES)

        def answer(kernels: Kernels) -> xr.DataArray:
            grid = VolumeGrid.of(kernels, radius, latitude, longitude)
            require_memory(8 * math.prod(grid.shape), "This kernel", "Use a coarser grid.")
            values = kernels.spatial(quantity, grid.radius.points, *grid.directions)
            grid.warn_if_cut_short(values)
            result = labelled_kernel(kernels, quantity, values.reshape(grid.shape), grid.axes)
            if weight := grid.weight():
                result.coords["weight"] = weight
            return result

        how = How(measurement, window, filter, observable)
        return self._with_kernels(
            answer, a, b, how, Solving(solve_missing, ranks, progress), mass_conserving
        )

    @explained
    def kernel_cut(
        self,
        quantity: str,
        a: Point,
        b: Point,
        plane: str = "along",
        *,
        measurement: str = "plus",
        window: Window | None = None,
        filter: FilterLike | None = None,
        radius: ArrayLike | None = None,
        angle: ArrayLike | None = None,
        mass_conserving: bool | None = None,
        observable: LineOfSight | None = None,
        solve_missing: bool = False,
        ranks: int = 1,
        progress: bool = True,
    ) -> xr.DataArray:
        """The 3D kernel over (radius, angle) in a plane through the centre and the pair's midpoint.

        a: the first `Point`.
        plane: "along" holds the ray, with the angle rising from a to b; "across" is normal to it.
        angle: angles from the midpoint in degrees, by default a range that holds the kernel.
        """
        require_choice("quantity", quantity, QUANTITIES)
        require_choice("plane", plane, ("along", "across"))
        middle, along, across = pair_frame(*checked_pair((a, b)))
        if angle is None:
            widest = min(a.distance_deg(b) * (0.5 if plane == "along" else 0.2) + 25, 180)
            steps = int(widest * max(self.max_degree, 60) / 60)
            angle = np.linspace(-widest, widest, 2 * steps + 1)
        angles = checked_axis("angle", angle, -180, 180, "in degrees")
        radians = np.radians(angles)[:, None]
        heading = along if plane == "along" else across
        lat, lon = coordinates(np.cos(radians) * middle + np.sin(radians) * heading)

        def answer(kernels: Kernels) -> xr.DataArray:
            r = radial_axis(self.stored, kernels.heights_km, radius).points
            values = kernels.spatial(quantity, r, lat, lon)
            result = labelled_kernel(
                kernels, quantity, values, {"radius": r, "angle": angles}, plane
            )
            return result.assign_coords(latitude=("angle", lat), longitude=("angle", lon))

        how = How(measurement, window, filter, observable)
        return self._with_kernels(
            answer, a, b, how, Solving(solve_missing, ranks, progress), mass_conserving
        )

    @explained
    def predict_travel_time(
        self,
        a: Point | Average,
        b: Point | Mapping[str, AnyField] | None = None,
        perturbation: Mapping[str, AnyField] | None = None,
        *,
        measurement: str = "plus",
        window: Window | None = None,
        filter: FilterLike | None = None,
        observable: LineOfSight | None = None,
        solve_missing: bool = False,
        ranks: int = 1,
        progress: bool = True,
    ) -> float:
        """δτ in seconds that the kernels give for changes of the run's star.

        perturbation: {quantity: f}, for the quantities of `kernel`. Each f is a vectorised function
            f(radius, latitude) or, in a spherical run, f(radius, latitude, longitude), such as a
            `VolumeField`. It is the second kind only if it requires all three arguments. Radii are
            in R and angles in °, with longitudes within 180° of that of a.
        """
        end, change = _perturbation_argument(b, perturbation)
        how = How(measurement, window, filter, observable)
        return self._with_kernels(
            lambda k: predict(k, change), a, end, how, Solving(solve_missing, ranks, progress)
        )

    @explained
    def predict_by_order(
        self,
        a: Point | Average,
        b: Point | Mapping[str, Field] | None = None,
        perturbation: Mapping[str, Field] | None = None,
        *,
        measurement: str = "plus",
        window: Window | None = None,
        filter: FilterLike | None = None,
        observable: LineOfSight | None = None,
        solve_missing: bool = False,
        ranks: int = 1,
        progress: bool = True,
    ) -> xr.DataArray:
        """How `predict_travel_time` converges: δτ in s from the orders up to each max_order."""
        end, change = _perturbation_argument(b, perturbation)
        how = How(measurement, window, filter, observable)
        sums = self._with_kernels(
            lambda k: predict_by_order(k, change),
            a,
            end,
            how,
            Solving(solve_missing, ranks, progress),
        )
        attrs = provenance(self.stored, filter) | {"points": str(as_average(a, end))}
        attrs |= seen_as(self.stored, observable)
        axes = {"max_order": np.arange(len(sums))}
        return labelled("travel_time", sums, axes, "Predicted travel time", "s", **attrs)

    def _with_kernels(
        self,
        answer: Callable[[Kernels], Answer],
        a: Point | Average,
        b: Point | None,
        how: How,
        solving: Solving,
        mass_conserving: bool | None = None,
    ) -> Answer:
        average = as_average(a, b)
        if not self.stored.record.every_latitude:
            self.stored.require_profiles()

        def attempt() -> Answer:
            measurement = Measurement(self.stored, how)
            waves: Wavefields = StoredWavefields(self.stored, solving.progress)
            if self.stored.record.every_latitude:
                from .workflows.on_the_spot import wavefields_for

                # A window that the run cannot hold is refused before any cost is named.
                measurement.windows(average.pairs)
                waves = wavefields_for(self.stored, average.pairs, measurement.filtered, *solving)
            return answer(Kernels(measurement, average, waves, mass_conserving, solving.progress))

        return self._answer(
            attempt, solving.allowed, ranks=solving.ranks, progress=solving.progress
        )


def _perturbation_argument(b: Any, perturbation: Any) -> tuple[Point | None, Mapping[str, Field]]:
    """After an `Average` there is no second point, so the perturbation may stand in its place."""
    if perturbation is None and isinstance(b, Mapping):
        return None, b
    if perturbation is None:
        raise InputError('A perturbation is needed, such as {"u_theta": f}.')
    return b, perturbation
