"""The free oscillations of a spherical star under the scalar wave equation.

With the matrices of `assembly` and λ = (ωR)², a mode of degree l obeys

    (K + l(l+1) H − λ M − Z(λ) e eᵀ) g = 0,    g = ρc ψ.

The lowest solution has radial order n = 1: without gravity there are no f or g modes.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ..base.elements import RadialMesh, gauss_rule
from ..base.units import MHZ, Array
from .assembly import RadialAssembly
from .atmosphere import boundary_term
from .meshing import radial_mesh
from .model import StellarModel

NEGLIGIBLE_DECAY = 20.0
"""Cells are left out below the depth at which every mode has decayed by e⁻²⁰."""


class RadialModes(NamedTuple):
    """The modes of one degree from n = 1 on. `vectors` is g over (mode, node), with gᵀMg = 1."""

    frequency_mhz: Array
    vectors: Array
    trapped: Array


@dataclass(frozen=True, eq=False)
class RadialEigenproblem:
    """The modes of a model up to `top_mhz`. `refinement` divides the cell sizes."""

    model: StellarModel
    top_mhz: float
    refinement: float = 1.0

    @cached_property
    def mesh(self) -> RadialMesh:
        """The cells."""
        return radial_mesh(self.model, self.top_mhz, refinement=self.refinement)

    def free_surface(self, degree: float) -> RadialModes:
        """The modes with g = 0 at the top."""
        stiffness, mass = self._matrices(degree)
        # Solving for 1/λ keeps the low modes accurate beside the huge λ of the smallest cells.
        lowest = (self._eigenvalue(self.top_mhz) ** -1, np.inf)
        inverse, vectors = eigh(mass[:-1, :-1], stiffness[:-1, :-1], subset_by_value=lowest)
        vectors = np.pad(vectors.T[::-1], [(0, 0), (0, 1)])
        return self._modes(1 / inverse[::-1], vectors, mass, np.ones(len(inverse), bool))

    def exponential(self, degree: float) -> RadialModes:
        """The modes under an isothermal atmosphere. Those above its cut-off are not `trapped`.

        In the basis of the free-surface modes (λ_k, v_k), the row of the top node reads

            A_ee − λ M_ee − Σ_k (v_k·(A − λM)e)² / (λ_k − λ) = Re Z(λ),

        with A = K + l(l+1) H. That has exactly one root between neighbouring λ_k.
        """
        stiffness, mass = self._matrices(degree)
        inverse, basis = eigh(mass[:-1, :-1], stiffness[:-1, :-1], driver="gvd")
        poles = 1 / inverse[::-1]
        basis = basis[:, ::-1] * np.sqrt(poles)
        spring, inertia = stiffness[-1, :-1] @ basis, mass[-1, :-1] @ basis
        in_band = poles[: np.searchsorted(poles, self._eigenvalue(self.top_mhz)) + 1]

        # A deeply trapped mode lies very close to its pole, so bisect the logarithm of the gap.
        high = np.log(np.diff(in_band, prepend=0))
        low = high - 60
        for _ in range(52):
            middle = (low + high) / 2
            root = in_band - np.exp(middle)
            force = spring - root[:, None] * inertia
            response = force / (poles - in_band[:, None] + np.exp(middle)[:, None])
            boundary = boundary_term(
                self.model, "exponential", root / self.model.radius_m**2, degree
            )
            row = stiffness[-1, -1] - root * mass[-1, -1] - (force * response).sum(axis=1)
            too_far = row > boundary.real * self._scale[-1] ** 2
            low, high = np.where(too_far, low, middle), np.where(too_far, middle, high)
        vectors = np.column_stack([-response @ basis.T, np.ones(len(in_band))])
        kept = root <= self._eigenvalue(self.top_mhz)
        return self._modes(root[kept], vectors[kept], mass, boundary.imag[kept] == 0)

    def inertia_above(self, degree: Array, frequency_mhz: Array, at_top: Array) -> Array:
        """What an isothermal atmosphere adds to the inertia of modes: g² dZ/dλ at the top."""
        sigma_squared = (MHZ * frequency_mhz) ** 2
        before = boundary_term(self.model, "exponential", sigma_squared * (1 - 1e-8), degree)
        at_mode = boundary_term(self.model, "exponential", sigma_squared, degree)
        step = 1e-8 * sigma_squared * self.model.radius_m**2
        return np.asarray((at_mode - before).real / step * at_top**2)

    def _eigenvalue(self, frequency_mhz: float) -> float:
        return (MHZ * frequency_mhz * self.model.radius_m) ** 2

    @cached_property
    def _dense(self) -> Array:
        assembly = RadialAssembly(self.model, self.mesh)
        return np.array([assembly.matrix(blocks).toarray() for blocks in assembly.spherical])

    @cached_property
    def _scale(self) -> Array:
        return 1 / np.sqrt(np.diagonal(self._dense[2]))

    def _matrices(self, degree: float) -> tuple[Array, Array]:
        """K + l(l+1) H and M on the nodes that the modes reach, scaled to a unit diagonal of M."""
        r, weights = gauss_rule(self.mesh.vertices, 4)
        wave = self._eigenvalue(self.top_mhz) / self.model.sound_speed(r) ** 2
        decay = (weights * np.sqrt(np.maximum(degree * (degree + 1) / r**2 - wave, 0))).sum(axis=1)
        unreached = np.count_nonzero(np.cumsum(decay[:0:-1]) > NEGLIGIBLE_DECAY)
        first = self.mesh.order * unreached
        scale = self._scale[first:]
        radial, angular, mass = self._dense[:, first:, first:] * np.outer(scale, scale)
        return radial + degree * (degree + 1) * angular, mass

    def _modes(self, values: Array, vectors: Array, mass: Array, trapped: Array) -> RadialModes:
        """Normalise, make g positive just below the top, and restore the nodes left out."""
        norm = np.sqrt(((vectors @ mass) * vectors).sum(axis=1))
        norm *= np.where(vectors[:, -2] < 0, -1, 1)
        nodal = np.pad(vectors / norm[:, None], [(0, 0), (len(self._scale) - len(mass), 0)])
        frequency = np.sqrt(values) / (MHZ * self.model.radius_m)
        return RadialModes(frequency, nodal * self._scale, trapped)


def large_separation_mhz(model: StellarModel) -> float:
    """The asymptotic spacing of radial orders at low degree."""
    return 1e3 / (2 * model.acoustic_radius_s)


def frequency_above(model: StellarModel, degree: int, radial_order: int) -> float:
    """A frequency in mHz a little above a mode's, from the phase ∫ k_r dr = (n + 3) π."""
    r = model.dense_radii[1:]
    slowness = MHZ * model.radius_m / model.sound_speed(r)
    horizontal = degree * (degree + 1) / r**2

    def phase(frequency_mhz: float) -> float:
        wavenumber = np.sqrt(np.maximum((frequency_mhz * slowness) ** 2 - horizontal, 0))
        return float(np.trapezoid(wavenumber, r))

    nu = large_separation_mhz(model)
    while phase(nu) < np.pi * (radial_order + 3):
        nu *= 1.05
    return nu
