"""A filter that keeps the modes of one radial order."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from ..base.errors import InputError
from ..base.units import Array
from .adiabatic.search import AdiabaticEigenproblem
from .filters import Filter, ramp
from .model import StellarModel, model_s
from .oscillations import RadialEigenproblem, frequency_above


@dataclass(frozen=True)
class RidgeFilter(Filter):
    """1 near the ridge of one radial order, falling to 0 half-way to its neighbours.

    It is flat over the inner half of that range.

    radial_order: n. With gravity, 0 is the f mode.
    model: the star whose eigenfrequencies are the ridges, by default Model S.
    gravity: take the ridges of a run with `model.gravity = true`.
    """

    radial_order: int
    model: StellarModel = field(default_factory=model_s)
    gravity: bool = False

    def __post_init__(self) -> None:
        n, lowest = self.radial_order, 0 if self.gravity else 1
        if not (isinstance(n, int | np.integer) and lowest <= n <= 200):
            hint = " The f mode needs model.gravity = true, and RidgeFilter(0, gravity=True)."
            raise InputError(
                f"radial_order = {n!r} must be from {lowest} to 200.{hint * (str(n) == '0')}"
            )

    def __call__(self, degree: Array, frequency_mhz: Array) -> Array:
        ridges = _ridges(self.model, int(self.radial_order), int(np.max(degree)), self.gravity)
        below, centre, above = np.moveaxis(ridges(np.sqrt(np.asarray(degree) + 0.5)), -1, 0)
        offset = np.asarray(frequency_mhz) - centre
        gap = np.where(offset > 0, above - centre, centre - below)
        return ramp(2 - 4 * np.abs(offset) / gap) * (np.asarray(degree) + self.radial_order > 0)


@lru_cache(maxsize=16)
def _ridges(model: StellarModel, order: int, max_degree: int, gravity: bool) -> CubicSpline:
    """The frequencies in mHz of orders n − 1, n and n + 1, as a spline of sqrt(l + ½)."""
    degrees = np.unique(np.round(np.linspace(0, np.sqrt(max(max_degree, 4)), 20) ** 2)).astype(int)
    degrees = degrees if order else degrees[1:]
    top = frequency_above(model, int(degrees[-1]), order + 1)
    if gravity:
        waves = AdiabaticEigenproblem(model, degrees, (0, top), False, False, 0.7)
        l, n = waves.labels()
        l, n = l[near := np.abs(n - order) <= 1], n[near]
        found = waves.solve(l, n).frequency_mhz
        ridges = [found[l == x] for x in degrees]
    else:
        problem = RadialEigenproblem(model, top, 0.7)
        ridges = [
            problem.free_surface(x).frequency_mhz[max(order - 2, 0) : order + 1] for x in degrees
        ]
    # The lowest ridge takes the same room below as above.
    rows = [np.append(2 * nu[0] - nu[1], nu)[-3:] for nu in ridges]
    return CubicSpline(np.sqrt(degrees + 0.5), rows)
