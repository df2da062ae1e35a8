"""Points on the star and the angles between them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..base.errors import InputError
from ..base.units import Array


@dataclass(frozen=True)
class Point:
    """A place at which the waves are observed.

    lat: the latitude, in °.
    lon: the longitude in °, which rises in the direction of rotation.
    height_km: the height above r = R, negative below it.
    """

    lat: float
    lon: float = 0.0
    height_km: float = 0.0

    def __post_init__(self) -> None:
        for name in ("lat", "lon", "height_km"):
            given = getattr(self, name)
            try:
                value = float(given)
            except (TypeError, ValueError):
                value = math.nan
            if not math.isfinite(value):
                raise InputError(f"A point's {name} must be a finite number, not {given!r}.")
            object.__setattr__(self, name, value + 0.0)
        if abs(self.lat) > 90:
            raise InputError(f"Latitude {self.lat:g}° is outside −90° to 90°.")

    def __str__(self) -> str:
        height = f", {self.height_km:g} km" if self.height_km else ""
        return f"({self.lat:g}°, {self.lon:g}°{height})"

    @property
    def direction(self) -> Array:
        """The unit vector towards the point."""
        # Plain floats are many times quicker than `unit_vectors` for a single point.
        lat, lon = math.radians(self.lat), math.radians(self.lon)
        return np.array(
            [math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)]
        )

    def distance_deg(self, other: Point) -> float:
        """The great-circle distance in °.

        other: the second `Point`.
        """
        return math.degrees(angle_between(self.direction, other.direction))

    def bearing_deg(self, other: Point) -> float:
        """The bearing in ° at which the great circle to another point sets out; see `moved`.

        other: the second `Point`.
        """
        south, east = tangent_vectors(self.lat, self.lon)
        return math.degrees(math.atan2(east @ other.direction, -south @ other.direction))

    def moved(self, distance_deg: float, bearing_deg: float) -> Point:
        """The point at a distance along a bearing, at the same height.

        distance_deg: how far, along a great circle.
        bearing_deg: 0° is north and 90° is towards rising longitude. At a pole, north continues the
            point's own meridian.
        """
        south, east = tangent_vectors(self.lat, self.lon)
        distance, bearing = np.radians([distance_deg, bearing_deg])
        heading = np.sin(bearing) * east - np.cos(bearing) * south
        lat, lon = coordinates(np.cos(distance) * self.direction + np.sin(distance) * heading)
        return Point(round(float(lat), 11), round(float(lon), 11), self.height_km)


def unit_vectors(latitude: ArrayLike, longitude: ArrayLike) -> Array:
    """Cartesian unit vectors along a last axis of length 3."""
    lat, lon = np.broadcast_arrays(np.radians(latitude), np.radians(longitude))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def tangent_vectors(latitude: ArrayLike, longitude: ArrayLike) -> tuple[Array, Array]:
    """The unit vectors along θ (south) and φ."""
    lat, lon = np.broadcast_arrays(latitude, longitude)
    return unit_vectors(lat - 90.0, lon), unit_vectors(np.zeros(lat.shape), lon + 90.0)


def coordinates(direction: Array) -> tuple[Array, Array]:
    """Latitude and longitude in degrees of Cartesian vectors."""
    x, y, z = np.moveaxis(direction, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def angle_between(first: Array, second: Array) -> Array:
    """The angle in radians between unit vectors, accurate near 0 and π."""
    apart, together = (np.linalg.norm(first + sign * second, axis=-1) for sign in (-1, 1))
    return 2 * np.arctan2(apart, together)


def pair_frame(a: Point, b: Point) -> tuple[Array, Array, Array]:
    """Unit vectors towards the midpoint of a pair, along the path from a to b, and across it."""
    middle, along = a.direction + b.direction, b.direction - a.direction
    if min(np.linalg.norm(middle), np.linalg.norm(along)) < 1e-9:
        raise InputError(f"{a} and {b} are on one line with the centre, so span no ray plane.")
    middle, along = middle / np.linalg.norm(middle), along / np.linalg.norm(along)
    return middle, along, np.cross(middle, along)
