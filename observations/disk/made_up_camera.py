"""A camera like HMI's, which looks at the whole disk from a circular orbit of 1 au."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...base.units import NHZ, Array
from .fine_grid import TAPS, FineAxis
from .harmonics import HarmonicGrid, Harmonics

DISTANCE_M = 149_597_870_691.0
RADIUS_M = 696_000_000.0
ORBIT_NHZ = 31.688
"""One turn in a sidereal year."""
ROLL_DEG = 179.93
"""HMI's camera is upside down."""
DISK_SHARE = 0.945
"""The disk's diameter as a share of the frame's width, as HMI has it."""
ARCSEC = np.radians(1 / 3600)


@dataclass(frozen=True)
class Camera:
    """Frames of `pixels` × `pixels` that resolve waves up to `max_degree`.

    The header's CROTA2 is larger than the camera's true roll by `roll_error_deg`.
    """

    pixels: int
    max_degree: int
    latitude_deg: float
    roll_error_deg: float

    @property
    def pixel_rad(self) -> float:
        """The angle that a pixel spans."""
        return float(2 * np.arcsin(RADIUS_M / DISTANCE_M) / (DISK_SHARE * self.pixels))

    def keywords(self) -> dict[str, Any]:
        """What all frames' headers say about the camera and its place."""
        return {
            "CTYPE1": "HPLN-TAN",
            "CTYPE2": "HPLT-TAN",
            "CRPIX1": (self.pixels + 1) / 2,
            "CRPIX2": (self.pixels + 1) / 2,
            "CRVAL1": 0.0,
            "CRVAL2": 0.0,
            "CDELT1": self.pixel_rad / ARCSEC,
            "CDELT2": self.pixel_rad / ARCSEC,
            "CUNIT1": "arcsec",
            "CUNIT2": "arcsec",
            "CROTA2": ROLL_DEG + self.roll_error_deg,
            "DSUN_OBS": DISTANCE_M,
            "RSUN_REF": RADIUS_M,
            "RSUN_OBS": float(np.arcsin(RADIUS_M / DISTANCE_M) / ARCSEC),
            "CRLT_OBS": self.latitude_deg,
            "OBS_VW": float(NHZ * ORBIT_NHZ * DISTANCE_M),
            "OBS_VN": 0.0,
        }

    def frames(self, harmonics: Harmonics, rotation_nhz: float, receding_m_s: Array) -> Array:
        """Dopplergrams over (frame, y, x), NaN off the disk.

        harmonics: the upward velocity of the waves, with longitudes from the central meridian.
            Every pixel sees all of it, as if it looked straight down.
        rotation_nhz: the sidereal rate.
        receding_m_s: how fast the observer moves away from the Sun in each frame.
        """
        grid, at_pixels = self._sampling
        on_disk, (_, to_the_right, _) = self._surface
        field = grid.synthesise(harmonics)
        upward = at_pixels @ field.reshape(-1, field.shape[-1])

        equator_m_s = NHZ * (rotation_nhz - ORBIT_NHZ) * RADIUS_M
        rotation = equator_m_s * np.cos(np.radians(self.latitude_deg)) * to_the_right
        frames = np.full((len(receding_m_s), self.pixels, self.pixels), np.nan, np.float32)
        frames[:, on_disk] = rotation + receding_m_s[:, None] - upward.T
        return frames

    @cached_property
    def _surface(self) -> tuple[Array, Array]:
        """Which pixels see the Sun, and where: over (to the observer, right or up; pixel), in R."""
        offset = (np.arange(self.pixels) - (self.pixels - 1) / 2) * self.pixel_rad
        x, y = np.meshgrid(offset, offset)
        roll = np.radians(ROLL_DEG)
        right = x * np.cos(roll) - y * np.sin(roll)
        up = x * np.sin(roll) + y * np.cos(roll)

        # The ray (distance − s, s × right, s × up) meets the unit sphere.
        distance = DISTANCE_M / RADIUS_M
        slope = 1 + right**2 + up**2
        discriminant = distance**2 - slope * (distance**2 - 1)
        on_disk = discriminant > 0
        s = (distance - np.sqrt(discriminant[on_disk])) / slope[on_disk]
        return on_disk, np.array([distance - s, s * right[on_disk], s * up[on_disk]])

    @cached_property
    def _sampling(self) -> tuple[HarmonicGrid, csr_array]:
        """A fine grid, and the matrix that interpolates from it to the pixels on the disk."""
        towards, right, up = self._surface[1]
        tilt = np.radians(self.latitude_deg)
        theta = np.arccos(up * np.cos(tilt) + towards * np.sin(tilt))
        phi = np.arctan2(right, towards * np.cos(tilt) - up * np.sin(tilt))
        rings = FineAxis.around(theta, self.max_degree)
        columns = FineAxis.around(phi, self.max_degree)

        first_ring, ring_weights = rings.stencil(theta)
        first_column, column_weights = columns.stencil(phi)
        taps = np.arange(TAPS)
        first = first_ring * columns.count + first_column
        points = first[:, None, None] + taps[:, None] * columns.count + taps
        weights = ring_weights[:, :, None] * column_weights[:, None, :]
        starts = TAPS**2 * np.arange(len(theta) + 1)
        shape = len(theta), rings.count * columns.count
        matrix = csr_array((weights.ravel(), points.ravel(), starts), shape)
        return HarmonicGrid(self.max_degree, rings.angles, columns.angles), matrix
