"""Quantities that depend on radius, latitude and longitude: a user's function, or a grid."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, NdBSpline

from ..base.errors import InputError
from ..base.plain_arrays import plain_array
from ..base.units import Array
from .fields import accepts, checked_values, spline_along

AnyField = Callable[..., ArrayLike]
"""f(radius, latitude), or f(radius, latitude, longitude)."""
WRAPPED_COLUMNS = 8


@dataclass(frozen=True, eq=False)
class VolumeField:
    """A grid over radius, latitude and longitude, as a function for `predict_travel_time`.

    It is interpolated by cubic splines, and is zero outside the grid. Longitudes count modulo 360°.
    A grid that goes all the way round is closed, and carried on to a pole that is one step away.

    radius: rising radii in units of R.
    latitude: rising latitudes in °.
    longitude: rising longitudes in °, which span at most 360°.
    values: over (radius, latitude, longitude).
    """

    radius: Array
    latitude: Array
    longitude: Array
    values: Array

    def __post_init__(self) -> None:
        for name, unit in (("radius", "R"), ("latitude", "deg"), ("longitude", "deg")):
            axis = plain_array(name, getattr(self, name), unit)
            if axis.ndim != 1 or len(axis) < 2 or not np.all(np.diff(axis) > 0):
                raise InputError(f"{name} must be two or more rising numbers, not {axis!r:.80}.")
            object.__setattr__(self, name, axis)
        object.__setattr__(self, "values", plain_array("values", self.values, None))
        if self.radius[0] < 0 or self.radius[-1] > 2:
            raise InputError(f"radius must be in units of R, but ends at {self.radius[-1]:g}.")
        if np.abs(self.latitude).max() > 90 or np.ptp(self.longitude) > 360 + 1e-9:
            raise InputError("Latitudes must lie within ±90°, and longitudes span at most 360°.")
        shape = len(self.radius), len(self.latitude), len(self.longitude)
        if self.values.shape != shape:
            raise InputError(
                f"values must be over (radius, latitude, longitude), which is {shape}, "
                f"not {self.values.shape}."
            )
        if not np.isfinite(self.values).all():
            raise InputError("values must be finite. Put zero where nothing is changed.")

    def __repr__(self) -> str:
        r, lat, lon = self.radius, self.latitude, self.longitude
        return (
            f"VolumeField({len(r)} radii from {r[0]:g} to {r[-1]:g} R, {len(lat)} latitudes from "
            f"{lat[0]:g}° to {lat[-1]:g}°, {len(lon)} longitudes from {lon[0]:g}° to {lon[-1]:g}°)"
        )

    def __call__(self, radius: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> Array:
        """The field at places whose coordinates broadcast.

        radius: radii in units of R.
        latitude: latitudes in °.
        longitude: longitudes in °.
        """
        r, lat, lon = np.broadcast_arrays(radius, latitude, self._wrapped(longitude))
        values = self._spline(np.stack([r, lat, lon], axis=-1))
        return np.where(self._has_radius(r) & self._has_direction(lat, lon), values, 0.0)

    @property
    def edges(self) -> tuple[float, float]:
        """The radii where the field jumps to zero."""
        return float(self.radius[0]), float(self.radius[-1])

    @property
    def step_deg(self) -> float:
        """The usual distance between two latitudes of the grid."""
        return float(np.median(np.diff(self.latitude)))

    def _on_spheres(self, radius: Array, latitude: Array, longitude: Array) -> Array:
        """The field over (radius, direction). All radii share the work in the two angles."""
        longitude, spline = self._wrapped(longitude), self._spline
        values = np.zeros((len(radius), len(latitude)))
        rows, columns = self._has_radius(radius), self._has_direction(latitude, longitude)
        if rows.any() and columns.any():
            layers = BSpline(spline.t[0], spline.c, 3)(radius[rows])
            on_sphere = NdBSpline(spline.t[1:], np.moveaxis(layers, 0, -1), 3)
            places = np.column_stack([latitude[columns], longitude[columns]])
            values[np.ix_(rows, columns)] = on_sphere(places).T
        return values

    @property
    def _goes_round(self) -> bool:
        return bool(360 - np.ptp(self.longitude) < 1.001 * np.diff(self.longitude).max())

    def _wrapped(self, longitude: ArrayLike) -> Array:
        return (np.asarray(longitude) - self.longitude[0]) % 360 + self.longitude[0]

    def _has_radius(self, radius: Array) -> Array:
        return (radius >= self.radius[0]) & (radius <= self.radius[-1])

    def _has_direction(self, latitude: Array, longitude: Array) -> Array:
        south, north = self.latitude[[0, -1]]
        if not self._goes_round:
            return (latitude >= south) & (latitude <= north) & (longitude <= self.longitude[-1])
        if 2 * south - self.latitude[1] <= -90:
            south = -90
        if 2 * north - self.latitude[-2] >= 90:
            north = 90
        return (latitude >= south) & (latitude <= north)

    @cached_property
    def _spline(self) -> NdBSpline:
        longitude, values = self.longitude, self.values
        if self._goes_round:
            count = np.count_nonzero(longitude < longitude[0] + 360 - 1e-9)
            turns, columns = np.divmod(np.arange(-WRAPPED_COLUMNS, count + WRAPPED_COLUMNS), count)
            longitude, values = longitude[columns] + 360 * turns, values[..., columns]
        knots = []
        for axis in (self.radius, self.latitude, longitude):
            own, coefficients = spline_along(axis, values)
            knots.append(own)
            values = np.moveaxis(coefficients, 0, -1)
        return NdBSpline(tuple(knots), np.ascontiguousarray(values), 3)


def depends_on_longitude(name: str, field: AnyField) -> bool:
    """Whether a function requires three arguments. One that can do with two is axisymmetric."""
    if accepts(field, 2):
        return False
    if accepts(field, 3):
        return True
    raise InputError(
        f"{name} must be a function f(radius, latitude) or f(radius, latitude, longitude), "
        f"not {field!r:.80}."
    )


def evaluate_on_spheres(
    name: str, field: AnyField, radius: Array, latitude: Array, longitude: Array
) -> Array:
    """A user's function over (radius, direction); `latitude` and `longitude` pair up."""
    if isinstance(field, VolumeField):
        return field._on_spheres(radius, latitude, longitude)
    shape = len(radius), len(latitude)
    places = [np.broadcast_to(radius[:, None], shape), np.broadcast_to(latitude, shape)]
    if depends_on_longitude(name, field):
        places.append(np.broadcast_to(longitude, shape))
    # The function gets copies, which it is free to change.
    return checked_values(name, field(*(x.copy() for x in places)), places)
