"""The equations of a structure inversion. For each p mode, with r in units of R,

    (ν_observed − ν_model)/ν_model = ∫ (K_c δc/c + K_ρ δρ/ρ) dr + the surface term,

and one more keeps the star's mass: ∫ ρr² δρ/ρ dr = 0. δc/c and δρ/ρ are each a sum of cubic
B-splines. The coefficients are those of δc/c, then of δρ/ρ, then of the surface term.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import BSpline

from ....base.units import Array
from ....physics.model import StellarModel
from ...modes.observed_modes import PairedModes
from ...modes.structure_kernels import QUANTITIES
from ...modes.surface_term import oblique_term_basis, surface_term_basis
from ..estimators import Whitened

SPLINES = 100
"""For each quantity. They are about 35 s of sound travel apart in the Sun, finer than any mode."""
MASS_ERROR = 1e-7
"""The share by which the mass may change."""


@dataclass(frozen=True, eq=False)
class StructureEquations:
    """The equations for some modes.

    model: the star that δc and δρ are differences from.
    r, dr: the points and weights of integrals over radius.
    kernels: K_c and K_ρ over (quantity, mode, point).
    surface: δν/ν for each spline of the surface term, over (mode, spline).
    differences: the left side, over modes.
    errors: its standard deviation, over modes.
    """

    model: StellarModel
    r: Array
    dr: Array
    kernels: Array
    surface: Array
    differences: Array
    errors: Array

    @classmethod
    def of(cls, pairs: PairedModes, errors_uhz: Array, surface_splines: int) -> StructureEquations:
        """The equations of observed modes."""
        r, dr, kernels = pairs.kernels()
        vertical = surface_term_basis(pairs.modes, pairs.places, surface_splines)
        oblique = oblique_term_basis(pairs.modes, pairs.places, surface_splines // 2)
        return cls(
            model=pairs.modes.model,
            r=r,
            dr=dr,
            kernels=kernels,
            surface=np.hstack([vertical, oblique]),
            differences=pairs.observed_uhz / pairs.model_uhz - 1,
            errors=errors_uhz / pairs.model_uhz,
        )

    @cached_property
    def knots(self) -> Array:
        """The knots of the splines, evenly spaced in the travel time of sound."""
        radii = self.model.dense_radii
        time = cumulative_trapezoid(1 / self.model.sound_speed(radii), radii, initial=0)
        breaks = np.interp(np.linspace(0, time[-1], SPLINES - 2), time, radii)
        return np.pad(breaks, 3, mode="edge")

    def splines(self, radius: Array, derivative: int = 0) -> Array:
        """The splines, or a derivative of them, over (radius, spline)."""
        return np.asarray(BSpline(self.knots, np.eye(SPLINES), 3)(radius, derivative))

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return 2 * SPLINES + self.surface.shape[1]

    def columns(self, quantity: str) -> slice:
        """Where the coefficients of "sound_speed", "density" or "surface" lie."""
        if quantity == "surface":
            return slice(2 * SPLINES, self.size)
        first = SPLINES * QUANTITIES.index(quantity)
        return slice(first, first + SPLINES)

    def as_rows(self, quantity: str, in_splines: Array) -> Array:
        """Rows over (row, spline of one quantity), widened with zeros to all coefficients."""
        rows = np.zeros((len(in_splines), self.size))
        rows[:, self.columns(quantity)] = in_splines
        return rows

    @cached_property
    def matrix(self) -> Array:
        """δν/ν for each coefficient, over (mode, coefficient)."""
        sound_speed, density = self.kernels @ (self.dr[:, None] * self.splines(self.r))
        return np.hstack([sound_speed, density, self.surface])

    def whitened(self, used: Array) -> Whitened:
        """The equations of the modes that are `used`, each divided by its error."""
        errors = self.errors[used]
        return Whitened(self.matrix[used] / errors[:, None], self.differences[used] / errors)

    @cached_property
    def mass_kernel(self) -> Array:
        """δM/M = ∫ this × δρ/ρ dr."""
        mass = self.model.density(self.r) * self.r**2
        return np.asarray(mass / (mass @ self.dr))

    @property
    def mass_constraint(self) -> Whitened:
        """δM/M = 0, as one more datum."""
        in_splines = (self.mass_kernel * self.dr) @ self.splines(self.r)
        return Whitened(self.as_rows("density", in_splines[None] / MASS_ERROR), np.zeros(1))

    def averaging_kernels(self, data_weights: Array, used: Array) -> Array:
        """What estimates are means of, over (quantity, estimate, point).

        `data_weights` is over (estimate, row), for the rows of `whitened` and then the mass.
        """
        of_modes = np.zeros((len(data_weights), len(used)))
        of_modes[:, used] = data_weights[:, :-1] / self.errors[used]
        sound_speed, density = of_modes @ self.kernels
        density += np.outer(data_weights[:, -1] / MASS_ERROR, self.mass_kernel)
        return np.array([sound_speed, density])
