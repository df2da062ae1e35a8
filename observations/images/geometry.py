"""Where a point of the solar surface falls in an image.

The Sun is a sphere at a finite distance, and the image is a gnomonic (TAN) projection of the sky.
Together they make a pinhole camera, so the whole geometry of a frame is one 3 × 4 matrix.
Pixels count from zero, as (x, y), and an image's array is indexed [y, x].
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...base.units import CARRINGTON_NHZ, Array


def unit_vectors(latitude: ArrayLike, longitude: ArrayLike) -> Array:
    """The points as vectors over (3, …), with z north and x at longitude 0. Angles are in °."""
    lat, lon = np.broadcast_arrays(np.radians(latitude), np.radians(longitude))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def local_axes(latitude: float, longitude: float) -> Array:
    """As rows: the unit vectors towards rising longitude, north and up at a point."""
    lat, lon = np.radians(latitude), np.radians(longitude)
    return np.array(
        [
            [-np.sin(lon), np.cos(lon), 0.0],
            [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)],
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)],
        ]
    )


def tracking_drift_deg(tracking_nhz: float, elapsed_s: ArrayLike) -> Array:
    """The Carrington longitude that a point gains by turning at this sidereal rate."""
    return 360e-9 * (tracking_nhz - CARRINGTON_NHZ) * np.asarray(elapsed_s, dtype=float)


@dataclass(frozen=True, slots=True)
class Observer:
    """Where the telescope is.

    latitude, longitude: the point of the Sun below it, in °. The longitude is Carrington's.
    distance_m: from the Sun's centre.
    velocity_m_s: its motion towards rising longitude, north and away from the Sun, if known.
    """

    latitude: float
    longitude: float
    distance_m: float
    velocity_m_s: tuple[float, float, float] | None = None


@dataclass(frozen=True, slots=True)
class View:
    """The geometry of one frame.

    radius_m: the radius of the surface that is seen.
    reference_pixel, reference_angle: a pixel (x, y), and its helioprojective angles in radians.
    pixel_angles: the matrix, row by row, from a step in pixels to the step on the sky in radians.
    """

    observer: Observer
    radius_m: float
    reference_pixel: tuple[float, float]
    reference_angle: tuple[float, float]
    pixel_angles: tuple[float, float, float, float]

    @property
    def distance(self) -> float:
        """The observer's distance in solar radii."""
        return self.observer.distance_m / self.radius_m

    @property
    def pixel_deg(self) -> float:
        """The size of a pixel on the Sun at the centre of the disk, in heliographic degrees."""
        a, b, c, d = self.pixel_angles
        return float(np.degrees(np.sqrt(abs(a * d - b * c)) * (self.distance - 1)))

    def camera(self) -> Array:
        """The matrix M of (x w, y w, w) = M (p, 1), for a point p of `unit_vectors`."""
        west, north, up = local_axes(self.observer.latitude, self.observer.longitude)
        # The line from the observer to p: its parts to the west, north, and towards the Sun.
        line = np.column_stack([[west, north, -up], [0.0, 0.0, self.distance]])
        # The same line along the image plane's two axes, and along its normal.
        longitude, latitude = np.degrees(self.reference_angle)
        in_plane = local_axes(latitude, longitude) @ line[[2, 0, 1]]
        to_pixels = np.eye(3)
        to_pixels[:2, :2] = np.linalg.inv(np.reshape(self.pixel_angles, (2, 2)))
        to_pixels[:2, 2] = self.reference_pixel
        return to_pixels @ in_plane

    def turned(self, angle_deg: float) -> "View":
        """The view of points that have gained this much Carrington longitude."""
        longitude = self.observer.longitude - angle_deg
        return replace(self, observer=replace(self.observer, longitude=longitude))

    def pixels(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Array, Array, Array]:
        """The pixels (x, y) of points on the Sun, and their distance from the disk's centre.

        The distance is 1 at the limb, and infinite for points behind it.

        latitude, longitude: in °, broadcast together. The longitude is Carrington's.
        """
        return self.project(unit_vectors(latitude, longitude))

    def project(self, points: Array, turned_deg: float = 0.0) -> tuple[Array, Array, Array]:
        """As `pixels`, for `unit_vectors` over (3, …) that serve many frames.

        turned_deg: a longitude that is added to all the points first.
        """
        view = self.turned(turned_deg)
        camera, up = view.camera(), local_axes(view.observer.latitude, view.observer.longitude)[2]
        x, y, w, cosine = np.tensordot(np.vstack([camera[:, :3], up]), points, 1)
        w = w + camera[2, 3]
        sine = np.sqrt(np.maximum(1 - cosine**2, 0.0))
        from_centre = sine * np.sqrt(self.distance**2 - 1) / (self.distance - cosine)
        from_centre = np.where(cosine * self.distance >= 1, from_centre, np.inf)
        return (x + camera[0, 3]) / w, (y + camera[1, 3]) / w, from_centre

    def surface(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """The latitude and Carrington longitude in ° that pixels show; NaN off the disk."""
        columns, rows = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        sight = np.stack([columns, rows, np.ones_like(rows)], axis=-1)
        sight = sight @ np.linalg.inv(self.camera()[:, :3]).T
        sight /= np.linalg.norm(sight, axis=-1, keepdims=True)
        eye = self.distance * unit_vectors(self.observer.latitude, self.observer.longitude)
        closest = eye - (sight @ eye)[..., None] * sight
        with np.errstate(invalid="ignore"):
            half_chord = np.sqrt(1 - (closest**2).sum(axis=-1, keepdims=True))
        point = closest - half_chord * sight
        latitude = np.arctan2(point[..., 2], np.hypot(point[..., 0], point[..., 1]))
        longitude = np.arctan2(point[..., 1], point[..., 0])
        return np.degrees(latitude), np.degrees(longitude) % 360
