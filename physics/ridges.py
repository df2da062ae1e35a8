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
        n = self.radial_order
        lowest = 0 if self.gravity else 1
        if not (isinstance(n, int | np.integer) and lowest <= n <= 200):
            message = f"radial_order = {n!r} must be from {lowest} to 200."
            if str(n) == "0":
                message += (
                    " The f mode needs model.gravity = true, and RidgeFilter(0, gravity=True)."
                )
            raise InputError(message)

    def __call__(self, degree: Array, frequency_mhz: Array) -> Array:
        degree = np.asarray(degree)
        ridges = _ridges(self.model, int(self.radial_order), int(degree.max()), self.gravity)
        below, centre, above = np.moveaxis(ridges(np.sqrt(degree + 0.5)), -1, 0)
        offset = np.asarray(frequency_mhz) - centre
        gap = np.where(offset > 0, above - centre, centre - below)
        values = ramp(2 - 4 * np.abs(offset) / gap)
        if self.radial_order == 0:
            return np.where(degree > 0, values, 0.0)  # Degree 0 has no f mode.
        return values


@lru_cache(maxsize=16)
def _ridges(model: StellarModel, radial_order: int, max_degree: int, gravity: bool) -> CubicSpline:
    """The frequencies in mHz of radial orders n − 1, n and n + 1, as a spline of sqrt(l + ½)."""
    degrees = np.unique(np.round(np.linspace(0, np.sqrt(max(max_degree, 4)), 20) ** 2)).astype(int)
    if radial_order == 0:
        degrees = degrees[1:]
    top = frequency_above(model, int(degrees[-1]), radial_order + 1)
    if gravity:
        adiabatic = AdiabaticEigenproblem(
            model, degrees, (0, top), potential=False, isothermal=False, refinement=0.7
        )
        l, n = adiabatic.labels()
        near = np.abs(n - radial_order) <= 1
        found = adiabatic.solve(l[near], n[near]).frequency_mhz
        ridges = [found[l[near] == degree] for degree in degrees]
    else:
        scalar = RadialEigenproblem(model, top, refinement=0.7)
        near_rows = slice(max(radial_order - 2, 0), radial_order + 1)
        ridges = [scalar.free_surface(degree).frequency_mhz[near_rows] for degree in degrees]
    # The lowest ridge takes the same room below as above.
    rows = [np.append(2 * nu[0] - nu[1], nu)[-3:] for nu in ridges]
    return CubicSpline(np.sqrt(degrees + 0.5), rows)
