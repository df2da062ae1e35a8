"""An even grid on the sphere that is fine enough to interpolate waves up to a degree."""

from dataclasses import dataclass

import numpy as np
from scipy.special import j1

from ...base.units import Array

OVERSAMPLING = 2
"""The grid has twice the points that the highest degree needs, in each direction."""
TAPS = 6
"""How many grid points enter an interpolated value, in each direction."""


@dataclass(frozen=True)
class FineAxis:
    """Evenly spaced angles in radians."""

    start: float
    step: float
    count: int

    @classmethod
    def around(cls, angles: Array, max_degree: int) -> "FineAxis":
        """The axis on which all these angles can be interpolated."""
        step = fine_step(max_degree)
        # On multiples of the step, a row's value does not depend on which other rows there are.
        start = (np.floor(angles.min() / step) - TAPS // 2) * step
        count = int((angles.max() - start) / step) + TAPS // 2 + 2
        return cls(start, step, count)

    @property
    def angles(self) -> Array:
        """The points of the axis."""
        return self.start + self.step * np.arange(self.count)

    def stencil(self, angles: Array) -> tuple[Array, Array]:
        """For each angle, the first of its `TAPS` grid points, and their weights.

        The weights give the least mean square error for waves that the oversampled grid holds.
        That error is about 0.1% of the amplitude.
        """
        position = (angles - self.start) / self.step
        first = np.floor(position).astype(np.int32) - (TAPS // 2 - 1)
        taps = np.arange(TAPS)
        among_taps = _correlation(taps[:, None] - taps)
        with_point = _correlation((position - first)[..., None] - taps)
        return first, (with_point @ np.linalg.inv(among_taps)).astype(np.float32)


def fine_step(max_degree: int) -> float:
    """The spacing of the grid in radians."""
    return np.pi / (OVERSAMPLING * (max_degree + 1))


def _correlation(steps: Array) -> Array:
    """Of waves that fill all directions and degrees evenly, at so many steps apart: 2 J₁(x)/x."""
    x = np.maximum(np.abs(steps) * np.pi / OVERSAMPLING, 1e-12)
    return 2 * j1(x) / x
