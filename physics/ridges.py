"""A filter that keeps the modes of one radial order."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from ..base.errors import InputError
from ..base.units import Array
from .filters import Filter, ramp
from .model import StellarModel, model_s
from .oscillations import RadialEigenproblem, frequency_above


@dataclass(frozen=True)
class RidgeFilter(Filter):
    """1 near the ridge of one radial order, falling to 0 half-way to its neighbours.

    It is flat over the inner half of that range. The ridges are the eigenfrequencies of `model`,
    by default Model S.
    """

    radial_order: int
    model: StellarModel = field(default_factory=model_s)

    def __post_init__(self) -> None:
        if not (isinstance(self.radial_order, int | np.integer) and 1 <= self.radial_order <= 200):
            raise InputError(f"radial_order = {self.radial_order!r} must be from 1 to 200.")

    def __call__(self, degree: Array, frequency_mhz: Array) -> Array:
        ridges = _ridges(self.model, int(self.radial_order), int(np.max(degree)))
        below, centre, above = np.moveaxis(ridges(np.sqrt(np.asarray(degree) + 0.5)), -1, 0)
        offset = np.asarray(frequency_mhz) - centre
        gap = np.where(offset > 0, above - centre, centre - below)
        return ramp(2 - 4 * np.abs(offset) / gap)


@lru_cache(maxsize=16)
def _ridges(model: StellarModel, order: int, max_degree: int) -> CubicSpline:
    """The frequencies in mHz of orders n − 1, n and n + 1, as a spline of sqrt(l + ½)."""
    degrees = np.unique(np.round(np.linspace(0, np.sqrt(max(max_degree, 4)), 20) ** 2))
    problem = RadialEigenproblem(model, frequency_above(model, int(degrees[-1]), order + 1), 0.7)
    rows = []
    for l in degrees:
        nu = problem.free_surface(l).frequency_mhz
        rows.append(np.append(2 * nu[0] - nu[1], nu)[order - 1 : order + 2])
    return CubicSpline(np.sqrt(degrees + 0.5), rows)
