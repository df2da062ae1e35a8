"""Radial finite elements for waves with gravity: the equations of `gravity`, in mixed form.

h is continuous, on the usual elements. U is a polynomial of one degree less in each cell, and is
free to jump between cells. With r in units of R, s = Rσ², β = RN²/g and L² = l(l+1),

    ∫ r²ρ Ũ (h′ − βh) dr = ∫ r²ρ (s − gβ) Ũ U dr,
    ∫ r²ρ U (h̃′ − βh̃) dr + ∫ ρ (L²/s − Rr²/c²) h h̃ dr = [r²ρ U h̃]

for all Ũ and h̃. The first gives U from h within each cell, by one small solve that all degrees
share. Nothing is divided by σ² − N² or by the Lamb term at a point. In effect each cell steps the
first-order system from its bottom to its top, so there are no modes but the star's.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from ..base.elements import RadialMesh, gauss_rule, shape_functions
from ..base.errors import InputError
from ..base.units import MHZ, Array
from .assembly import RadialAssembly, mass
from .atmosphere import Atmosphere
from .gravity import buoyancy, gravity, isothermal_top
from .model import StellarModel

PHASE_PER_CELL = 6.0
"""The most radians of a gravity wave that a cell may hold; sound waves have up to 5.3."""


@dataclass(frozen=True, eq=False)
class CowlingAssembly:
    """The matrices of one model on one mesh, cell by cell."""

    model: StellarModel
    mesh: RadialMesh

    @cached_property
    def masses(self) -> Array:
        """The blocks of ∫ ρ φφ dr and of ∫ ρ Rr² φφ/c² dr, stacked."""
        plain = RadialAssembly(self.model, self.mesh)
        r = plain.radius
        rho, c = self.model.density(r), self.model.sound_speed(r)
        factors = rho, rho * self.model.radius_m * r**2 / c**2
        return np.array([plain.blocks(mass, factor) for factor in factors])

    def stiffness(self, s: complex) -> Array:
        """The blocks of ∫ r²ρ U (h̃′ − βh̃) dr, with U written in terms of h."""
        restoring, slopes, _ = self.buoyant_basis
        return np.asarray(slopes.mT @ (slopes / (s - restoring)[..., None]))

    def displacement(self, s: complex) -> Array:
        """What gives U at `gauss_points` from h, over (cell, point, node)."""
        restoring, slopes, values = self.buoyant_basis
        return np.asarray(values @ (slopes / (s - restoring)[..., None]))

    @cached_property
    def buoyant_basis(self) -> tuple[Array, Array, Array]:
        """The polynomials ψ for U that are orthonormal under r²ρ and orthogonal under r²ρ gβ.

        Returns ∫ r²ρ gβ ψ² dr over (cell, ψ), ∫ r²ρ ψ (φ′ − βφ) dr over (cell, ψ, node), and ψ at
        the Gauss points over (cell, point, ψ).
        """
        order, count = self.mesh.order, self.mesh.order + 21
        r, dr = gauss_rule(self.mesh.vertices, count)
        local, beta = gauss_points(count), buoyancy(self.model, r)
        weight = r**2 * self.model.density(r) * dr
        # Combine Legendre polynomials into ones that are orthonormal under r²ρ.
        series = legendre.legvander(2 * local - 1, order - 1)
        root = np.linalg.cholesky(series.T @ (weight[..., None] * series))
        to_orthonormal = np.linalg.inv(root).mT
        orthonormal = series @ to_orthonormal
        # The eigenvectors of the buoyancy term combine those into the ψ.
        buoyant_weight = weight * gravity(self.model, r) * beta
        buoyancy_term = orthonormal.mT @ (buoyant_weight[..., None] * orthonormal)
        restoring, eigenvectors = np.linalg.eigh(buoyancy_term)
        psi = orthonormal @ eigenvectors

        value, slope = (shape_functions(order, local, d).T for d in (0, 1))
        cell_size = np.diff(self.mesh.vertices)[:, None, None]
        force = slope / cell_size - beta[..., None] * value
        slopes = psi.mT @ (weight[..., None] * force)
        at_points = legendre.legvander(2 * gauss_points(order) - 1, order - 1)
        return restoring, slopes, at_points @ to_orthonormal @ eigenvectors


@cache
def gauss_points(count: int) -> Array:
    """The Gauss points of [0, 1]."""
    return np.asarray((legendre.leggauss(count)[0] + 1) / 2)


def gauss_interpolation(count: int, points: Array) -> Array:
    """The Lagrange polynomials of `gauss_points` at other points, over (point, polynomial)."""
    nodes, others = gauss_points(count), ~np.eye(count, dtype=bool)
    gaps = np.where(others, nodes[:, None] - nodes, 1)
    return np.asarray(np.prod((points[:, None, None] - nodes) / gaps, axis=2, where=others))


def top_flux(
    model: StellarModel, atmosphere: Atmosphere, sigma_squared: ArrayLike, degree: ArrayLike
) -> Array:
    """r²ρ U/h at the top. On a free surface the Lagrangian pressure ρ (h − gU) vanishes."""
    ratio = isothermal_top(model, sigma_squared, degree)[0]
    if atmosphere == "free-surface":
        ratio = np.full_like(ratio, 1 / gravity(model, model.top))
    return np.asarray(model.top**2 * model.density(model.top) * ratio)


def require_resolved(
    model: StellarModel, mesh: RadialMesh, lowest_mhz: float, max_degree: int
) -> None:
    """Refuse interfaces, which carry waves of their own, and gravity waves shorter than a cell."""
    for edge in model.edges:
        below, above = model.density([edge - 1e-12, min(edge + 1e-12, model.top)])
        if abs(above / below - 1) > 1e-6:
            raise InputError(
                f"model.gravity = true needs a density without jumps, but that of {model.name} "
                f"jumps at {edge:.6g} R. Smooth the model, or leave gravity out."
            )
    r, dr = gauss_rule(mesh.vertices, mesh.order)
    n_squared = gravity(model, r) * buoyancy(model, r) / model.radius_m
    omega_squared = (MHZ * lowest_mhz) ** 2
    # A gravity wave has k_r² = (N² − ω²) (L²/ω²r² − 1/c²), where both factors are positive.
    horizontal = max_degree * (max_degree + 1) / (omega_squared * r**2)
    beyond_sound = np.maximum(horizontal - (model.radius_m / model.sound_speed(r)) ** 2, 0)
    wavenumber = np.sqrt(np.maximum(n_squared - omega_squared, 0) * beyond_sound)
    coarse = (wavenumber * dr).sum(axis=1) > PHASE_PER_CELL
    if coarse.any():
        raise InputError(
            f"At {lowest_mhz:g} mHz, {model.name} holds gravity waves that are too short for the "
            "mesh, which is made for p and f modes. With model.gravity = true, start "
            f"grid.frequency_mhz above {np.sqrt(n_squared[coarse].max()) / MHZ:.3g} mHz, the "
            "buoyancy frequency there."
        )
