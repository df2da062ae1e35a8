"""What is observed of a wave's velocity: its radial part, or that towards an observer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.errors import InputError
from ..base.units import Array
from .geometry import Point, angle_between, coordinates


@dataclass(frozen=True)
class LineOfSight:
    """The velocity towards a distant observer, for `observable=` in a run with gravity.

    lat: the latitude of the centre of the disk, in °.
    lon: its longitude, in °.
    """

    lat: float = 0.0
    lon: float = 0.0

    def __post_init__(self) -> None:
        centre = Point(self.lat, self.lon)
        object.__setattr__(self, "lat", centre.lat)
        object.__setattr__(self, "lon", centre.lon)

    def __str__(self) -> str:
        return f"line of sight from above {Point(self.lat, self.lon)}"

    @property
    def direction(self) -> Array:
        """The unit vector towards the observer."""
        return Point(self.lat, self.lon).direction


class Channel(NamedTuple):
    """The share of an observable in the vertical motion at a point, or in the horizontal one.

    With n the direction that is observed, a wave U Y r̂ + V ∇₁Y shows as n_r U Y in the first and
    as V n·∇₁Y in the second. The default stands for the radial velocity, and for scalar waves.
    """

    observable: LineOfSight | None = None
    horizontal: bool = False

    def upward(self, directions: Array) -> Array:
        """n_r at points, which are unit vectors along a last axis."""
        if self.observable is None:
            return np.ones(directions.shape[:-1])
        return directions @ self.observable.direction

    def sideways(self, directions: Array) -> Array:
        """The horizontal part of n at points, as Cartesian vectors."""
        if self.observable is None:
            return np.zeros(directions.shape)
        return self.observable.direction - self.upward(directions)[..., None] * directions


def channel_pairs(observable: LineOfSight | None) -> list[tuple[Channel, Channel]]:
    """The channels at two points whose products add up to the product of what is seen there."""
    kinds = [False] if observable is None else [False, True]
    return [(Channel(observable, a), Channel(observable, b)) for a in kinds for b in kinds]


def require_visible(observable: LineOfSight, directions: Array) -> None:
    """Refuse points, given as unit vectors, that lie behind the limb."""
    points = directions.reshape(-1, 3)
    angle = np.degrees(angle_between(points, observable.direction))
    if angle.max() > 90 + 1e-7:
        lat, lon = (round(float(x), 6) for x in coordinates(points[angle.argmax()]))
        raise InputError(
            f"The point {Point(lat, lon)} is behind the limb for the {observable}: it lies "
            f"{angle.max():.6g}° from the centre of the disk. Move the points or the observer, or "
            "leave out `observable` for the radial velocity."
        )
