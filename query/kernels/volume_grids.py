"""The grid of a 3D kernel, and the weights that turn a sum over it into an integral."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...base.arguments import checked_axis
from ...base.errors import warn
from ...base.units import Array
from ...physics.geometry import angle_between, coordinates, unit_vectors
from ..waves.grids import Axis, latitude_axis, radial_axis
from ..waves.line_of_sight import directions_of
from .assembly import Kernels
from .caps import RIM, distance_reached

MOST_DEFAULT_POINTS = 1e9
"""A default grid that would be larger covers only the patch that the waves get to."""
RIM_LIMIT = 2e-3
"""The share of ∫ |K| at the rim of such a patch, above which there is a warning."""


class Patch(NamedTuple):
    """All within `radius` radians of the unit vector `centre`."""

    centre: Array
    radius: float


class VolumeGrid(NamedTuple):
    """Three axes, with their weights for ∫ r² dr, ∫ sin θ dθ and ∫ dφ where they have any.

    `patch` is what the default latitudes and longitudes were cut down to, if they were.
    """

    radius: Axis
    latitude: Axis
    longitude: Axis
    patch: Patch | None

    @classmethod
    def of(
        cls,
        kernels: Kernels,
        radius: ArrayLike | None,
        latitude: ArrayLike | None,
        longitude: ArrayLike | None,
    ) -> "VolumeGrid":
        """The user's axes with the trapezoidal rule, and Gauss rules or even steps for the rest."""
        run = kernels.run
        r, lat = radial_axis(run, kernels.heights_km, radius), latitude_axis(run, latitude)
        count = 2 * max(run.spec.max_degree + run.record.guard_degrees, 31) + 2
        lon = np.arange(count) * 360 / count - 180
        if longitude is not None:
            lon = checked_axis("longitude", longitude, -720, 720, "in degrees")
        if radius is not None:
            r = _trapezoidal(r.points, r.points**2)
        if latitude is not None:
            lat = _trapezoidal(lat.points, np.radians(1) * np.cos(np.radians(lat.points)))
        grid = cls(r, lat, _longitude_axis(lon), None)
        if latitude is None and longitude is None and np.prod(grid.shape) > MOST_DEFAULT_POINTS:
            return grid._within(_patch_of(kernels), kernels.average.pairs[0][0].lon)
        return grid

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of radii, latitudes and longitudes."""
        return len(self.radius.points), len(self.latitude.points), len(self.longitude.points)

    @property
    def axes(self) -> dict[str, Array]:
        """The points of each axis."""
        names = "radius", "latitude", "longitude"
        return {name: getattr(self, name).points for name in names}

    @property
    def directions(self) -> tuple[Array, Array]:
        """The latitude and the longitude of every direction."""
        latitude, longitude = self.latitude.points, self.longitude.points
        return np.repeat(latitude, len(longitude)), np.tile(longitude, len(latitude))

    def weight(self) -> tuple[tuple[str, ...], Array] | None:
        """The axes and values of r² sin θ dr dθ dφ. It lacks longitude if all count alike."""
        r, lat, lon = self.radius.weights, self.latitude.weights, self.longitude.weights
        if r is None or lat is None or lon is None:
            return None
        if np.ptp(lon) == 0:
            return ("radius", "latitude"), np.outer(r, lat) * lon[0]
        return ("radius", "latitude", "longitude"), np.outer(r, lat)[:, :, None] * lon

    def warn_if_cut_short(self, kernel: Array) -> None:
        """Check the cut to a patch, on a kernel over (radius, direction)."""
        if self.patch is None or self.latitude.weights is None:
            return
        volume = self.radius.weights if self.radius.weights is not None else np.ones(len(kernel))
        areas = np.repeat(self.latitude.weights, self.shape[2])
        size = sum(w * np.abs(layer) for w, layer in zip(volume, kernel, strict=True)) * areas
        angle = angle_between(unit_vectors(*self.directions), self.patch.centre)
        share = size[angle > (1 - RIM) * self.patch.radius].sum() / size.sum()
        if share > RIM_LIMIT:
            warn(
                f"The default grid ends {np.degrees(self.patch.radius):.3g}° from the middle of "
                f"the points, and {share:.1%} of the kernel lies at its rim. Give wider `latitude` "
                "and `longitude` to see the rest."
            )

    def _within(self, patch: Patch, near_longitude: float) -> "VolumeGrid":
        if patch.radius > np.pi / 2:
            return self
        middle_lat, middle_lon = coordinates(patch.centre)
        latitude, weights = self.latitude
        assert weights is not None
        kept = np.abs(latitude - middle_lat) <= np.degrees(patch.radius)
        longitude = self.longitude
        if abs(middle_lat) + np.degrees(patch.radius) < 90:
            step = 360 / self.shape[2]
            half = np.degrees(np.arcsin(np.sin(patch.radius) / np.cos(np.radians(middle_lat))))
            middle_lon += 360 * np.round((near_longitude - middle_lon) / 360)
            points = middle_lon + step * np.arange(-np.ceil(half / step), np.ceil(half / step) + 1)
            longitude = Axis(points, np.full(len(points), np.radians(step)))
        return VolumeGrid(self.radius, Axis(latitude[kept], weights[kept]), longitude, patch)


def _patch_of(kernels: Kernels) -> Patch:
    points = directions_of(kernels.average.pairs).reshape(-1, 3)
    centre = points.mean(axis=0)
    if np.linalg.norm(centre) < 1e-6:
        return Patch(points[0], np.pi)
    centre /= np.linalg.norm(centre)
    beyond = max(distance_reached(kernels.measurement, x.average.pairs[0]) for x in kernels.groups)
    return Patch(centre, float(angle_between(points, centre).max()) + beyond)


def _trapezoidal(points: Array, factor: Array | float) -> Axis:
    """An axis with weights for ∫ factor dx, if it has several points that rise or fall."""
    steps = np.diff(points)
    if not len(steps) or not ((steps > 0).all() or (steps < 0).all()):
        return Axis(points)
    halves = np.abs(steps) / 2
    return Axis(points, (np.append(halves, 0) + np.append(0, halves)) * factor)


def _longitude_axis(points: Array) -> Axis:
    """Even longitudes that close the circle count alike. More than one circle has no weights."""
    step = 360 / len(points)
    if len(points) > 1 and np.allclose(np.diff(points), step, rtol=1e-6, atol=0):
        return Axis(points, np.full(len(points), np.radians(step)))
    if np.ptp(points) > 360 + 1e-9:
        return Axis(points)
    return _trapezoidal(points, np.radians(1))
