"""The part of the sphere that the waves of a measurement get to, and a perturbation on it.

A wave that is scattered far from both points arrives after the window has closed. So a kernel is
confined to a cap about its points, and an integral over the star needs only that cap.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from ...base.legendre import gauss_colatitudes
from ...base.units import Array
from ...physics.filters import ramp
from ...physics.geometry import coordinates, tangent_vectors, unit_vectors
from ...physics.volume_fields import AnyField, evaluate_on_spheres
from ..times.measurement import Measurement
from ..waves.averages import Pair
from ..waves.time_distance import ray_times
from .about_an_axis import HORIZONTAL, polar_grid

RIM = 0.2
"""The outer part of a cap's radius, over which an integrand is faded out."""
RIM_LIMIT = 2e-4
"""The share of ∫ |K| that may lie in the rim. What the cut then loses of δτ is far less."""
COARSEST_DEG = 1.0


def distance_reached(measurement: Measurement, pair: Pair) -> float:
    """How far from the points, in radians, the waves in the window can have been scattered.

    It is the distance that a ray covers in half the window's last lag, with room for the waves'
    width. Where the cut matters, the caller checks it.
    """
    spec, window = measurement.run.spec, measurement.placed_window(*pair)
    distances = np.geomspace(0.1, 180, 14)
    times = ray_times(spec.model, min(1.0, spec.model.top), distances)
    by_ray = np.interp((window.centre + window.half_length_s(3)) / 2, times, distances)
    wavelength = 2 * np.pi / (spec.max_degree + 1)
    return float(1.5 * np.radians(by_ray) + 8 * wavelength)


@dataclass(frozen=True, eq=False)
class Cap:
    """Rings about an axis, out to `radius` radians, with even azimuths on each.

    The rings are those of a Gauss rule for the whole sphere. They and the azimuths are at most half
    the shortest wavelength apart, and at most `COARSEST_DEG`, divided by `fineness`.

    frame: rows x, y and z of a frame whose z is the axis.
    least_orders: how many Fourier coefficients in azimuth are wanted.
    longitude: that of the points. A function is given longitudes within 180° of it.
    """

    frame: Array
    radius: float
    max_degree: int
    least_orders: int
    longitude: float
    fineness: int = 1

    @property
    def is_whole_sphere(self) -> bool:
        """Whether nothing is cut off."""
        return self.radius >= np.pi

    @property
    def step_deg(self) -> float:
        """The largest distance between neighbouring directions."""
        return min(180 / (self.max_degree + 1), COARSEST_DEG) / self.fineness

    @property
    def angles(self) -> Array:
        """The angle of each ring from the axis, rising."""
        return self._rings[0]

    @property
    def areas(self) -> Array:
        """The solid angle that each ring stands for."""
        return self._rings[1]

    @property
    def in_rim(self) -> Array:
        """Whether each ring lies where the cap fades out."""
        return self.weights < self.areas

    @cached_property
    def weights(self) -> Array:
        """`areas`, faded out over the rim."""
        if self.is_whole_sphere:
            return self.areas
        return self.areas * ramp((1 - self.angles / self.radius) / RIM)

    @cached_property
    def azimuths(self) -> int:
        """The number of directions on a ring."""
        around = 360 * math.sin(min(self.radius, np.pi / 2)) / self.step_deg
        return fft.next_fast_len(max(math.ceil(around), 2 * self.least_orders), real=True)

    @property
    def size(self) -> int:
        """The number of directions."""
        return len(self.angles) * self.azimuths

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """The latitude and longitude on the star of each direction, ring after ring."""
        on_star = unit_vectors(*polar_grid(self.angles, self.azimuths)) @ self.frame
        latitude, longitude = coordinates(on_star)
        return latitude, (longitude - self.longitude + 180) % 360 - 180 + self.longitude

    @property
    def scattered_places(self) -> Array:
        """Some of `places`, over (latitude or longitude, direction), from the axis to the rim."""
        rings = np.linspace(0, len(self.angles) - 1, 120).astype(int)
        golden_steps = np.arange(len(rings)) * 0.618034 % 1
        chosen = rings * self.azimuths + (golden_steps * self.azimuths).astype(int)
        return np.array(self.places)[:, chosen]

    def sample(self, fields: Mapping[str, AnyField], radius: Array) -> Array:
        """One quantity, or a horizontal flow, over (component, radius, ring, azimuth).

        The flow's two components point away from the axis and around it.
        """
        values = np.zeros((2 if fields.keys() & HORIZONTAL else 1, len(radius), self.size))
        for name, field in fields.items():
            own = evaluate_on_spheres(name, field, radius, *self.places)
            values += own * self._projections[name][:, None] if name in HORIZONTAL else own
        return values.reshape(len(values), len(radius), -1, self.azimuths)

    def roughness(self, values: Array) -> float:
        """The share of the square of some `sample` that is at the limit of this grid.

        Across the rings that is how much the even ones differ from the odd. Along them it is the
        power in the highest quarter of the orders.
        """
        power = (np.abs(fft.rfft(values)) ** 2).sum(axis=(0, 1)) * self.weights[:, None]
        if not power.any():
            return 0.0
        across = abs(power[::2].sum() - power[1::2].sum())
        along = power[:, 3 * power.shape[1] // 4 :].sum()
        return float(max(across, along) / power.sum())

    @cached_property
    def _rings(self) -> tuple[Array, Array]:
        # With 3L/2 rings, the rule is exact for a kernel times a function of degree L.
        count = max(math.ceil(1.5 * (self.max_degree + 1)), round(180 / COARSEST_DEG))
        angles, weights = (x[::-1] for x in gauss_colatitudes(count * self.fineness))
        inside = angles < self.radius
        return angles[inside], 2 * np.pi * weights[inside]

    @cached_property
    def _projections(self) -> dict[str, Array]:
        """The star's two horizontal unit vectors in the cap's, over (component, direction)."""
        own = np.array(tangent_vectors(*polar_grid(self.angles, self.azimuths))) @ self.frame
        south, east = tangent_vectors(*self.places)
        return {"u_theta": np.vecdot(own, south), "u_phi": np.vecdot(own, east)}
