"""The pixels of a patch, in Postel's projection.

The pixel (x, y) lies √(x² + y²) from the centre along a great circle, in the direction of (x, y).
At the centre, x points towards rising longitude and y north.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base.errors import InputError
from ...base.plain_arrays import plain_array, plain_number
from ...base.units import Array
from ..images.geometry import local_axes


@dataclass(frozen=True)
class Grid:
    """Square pixels, with x = y = 0 in the middle. `shape` is (rows, columns)."""

    shape: tuple[int, int]
    pixel_deg: float

    @classmethod
    def of_size(cls, size_deg: Any, pixel_deg: Any) -> "Grid":
        """The whole number of pixels nearest to a size, which is (x, y) or one number."""
        pixel = positive("pixel_deg", pixel_deg, "deg")
        size = plain_array("size_deg", size_deg, "deg")
        if size.shape not in ((), (2,)) or not np.all((size >= pixel) & (size <= 180)):
            raise InputError(
                f"size_deg = {size_deg!r:.80} must be one number or (x, y), from a pixel's "
                f"{pixel:g}° to 180°."
            )
        columns, rows = np.round(np.broadcast_to(size, 2) / pixel).astype(int).tolist()
        return cls((rows, columns), pixel)

    @property
    def x_deg(self) -> Array:
        return self.pixel_deg * (np.arange(self.shape[1]) - (self.shape[1] - 1) / 2)

    @property
    def y_deg(self) -> Array:
        return self.pixel_deg * (np.arange(self.shape[0]) - (self.shape[0] - 1) / 2)

    @property
    def size_deg(self) -> tuple[float, float]:
        """The width and the height."""
        return self.shape[1] * self.pixel_deg, self.shape[0] * self.pixel_deg

    @property
    def nyquist_degree(self) -> float:
        """The highest degree that the pixels resolve."""
        return 180 / self.pixel_deg

    def wavevectors(self) -> tuple[Array, Array]:
        """k_x and k_y per radian, in the order of a Fourier transform; they broadcast to (y, x)."""
        along_y, along_x = (np.fft.fftfreq(count, self.pixel_deg / 360) for count in self.shape)
        return along_x[None, :], along_y[:, None]

    def __str__(self) -> str:
        width, height = self.size_deg
        return f"{width:.4g}° × {height:.4g}°"


def positive(name: str, given: Any, unit: str) -> float:
    """One finite number above zero."""
    value = plain_number(name, given, unit)
    if not 0 < value < np.inf:
        raise InputError(f"{name} = {given!r:.80} must be a number above zero.")
    return value


def postel_points(latitude: float, longitude: float, x_deg: ArrayLike, y_deg: ArrayLike) -> Array:
    """The unit vectors over (3, …) of places (x, y) on the patch with this centre."""
    x, y = np.broadcast_arrays(np.radians(x_deg), np.radians(y_deg))
    distance = np.hypot(x, y)
    shrink = np.sinc(distance / np.pi)
    local = np.stack([x * shrink, y * shrink, np.cos(distance)])
    return np.tensordot(local_axes(latitude, longitude).T, local, 1)


def postel_places(latitude: float, longitude: float, points: Array) -> tuple[Array, Array]:
    """The inverse of `postel_points`: (x, y) in ° of unit vectors over (3, …)."""
    x, y, up = np.tensordot(local_axes(latitude, longitude), points, 1)
    shrink = np.sinc(np.arctan2(np.hypot(x, y), up) / np.pi)
    return np.degrees(x / shrink), np.degrees(y / shrink)
