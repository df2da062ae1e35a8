"""Radial finite-element matrices, assembled by scikit-fem.

With r in units of R, a wave of degree l in a spherical star obeys

    R (K + l(l+1) H − σ² R² M − Z e eᵀ) g = φ(r′),
    K = ∫ r² φ′φ′/ρ dr,    H = ∫ φφ/ρ dr,    M = ∫ r² φφ/(ρc²) dr,

where φ are the basis functions, e picks the top node and Z comes from the atmosphere.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import skfem
from scipy.sparse import coo_array, csr_array
from skfem.refdom import RefLine

from ..base.elements import RadialMesh, lobatto_points, shape_functions
from ..base.units import Array
from .model import StellarModel


@skfem.BilinearForm
def stiffness(u: Any, v: Any, w: Any) -> Any:
    """∫ f u′ v′ dr."""
    return w.f * u.grad[0] * v.grad[0]


@skfem.BilinearForm
def mass(u: Any, v: Any, w: Any) -> Any:
    """∫ f u v dr."""
    return w.f * u * v


@skfem.BilinearForm
def advection(u: Any, v: Any, w: Any) -> Any:
    """∫ f (v u′ − u v′) dr, for the unknown u and the test function v."""
    return w.f * (v * u.grad[0] - u * v.grad[0])


class LobattoLine(skfem.element.ElementH1):
    """Our nodal basis as a scikit-fem element: the two ends first, then the inner nodes.

    `ElementLinePp` is not used because it caches its values by the number of points alone.
    """

    nodal_dofs = 1
    refdom = RefLine

    def __init__(self, order: int) -> None:
        self.maxdeg = order
        self.interior_dofs = order - 1
        self.dofnames = ["u"] * order
        self.positions = np.array([0, order, *range(1, order)])
        self.doflocs = lobatto_points(order)[self.positions, None]

    def lbasis(self, points: Array, i: int) -> tuple[Array, Array]:
        """Basis function i and its gradient on the reference cell."""
        value, slope = (shape_functions(self.maxdeg, points[0], d) for d in (0, 1))
        return value[self.positions[i]], slope[None, self.positions[i]]


def line_basis(mesh: RadialMesh, exact_to: int) -> skfem.CellBasis:
    """The scikit-fem basis of a mesh, whose quadrature is exact up to a polynomial degree."""
    return skfem.Basis(skfem.MeshLine(mesh.vertices), LobattoLine(mesh.order), intorder=exact_to)


def line_matrix(mesh: RadialMesh, blocks: Array) -> csr_array:
    """Sum blocks over (cell, test node, trial node) into a sparse matrix over nodes."""
    nodes = mesh.cell_nodes
    rows, columns = np.broadcast_arrays(nodes[:, :, None], nodes[:, None, :])
    return coo_array((blocks.ravel(), (rows.ravel(), columns.ravel()))).tocsr()


@dataclass(frozen=True, eq=False)
class RadialAssembly:
    """The matrices of one model on one mesh, kept as blocks over (cell, test node, trial node)."""

    model: StellarModel
    mesh: RadialMesh

    @cached_property
    def basis(self) -> skfem.CellBasis:
        """The scikit-fem basis, with enough points to follow the model inside a cell."""
        return line_basis(self.mesh, 2 * self.mesh.order + 40)

    @cached_property
    def radius(self) -> Array:
        """The quadrature points over (cell, point)."""
        return np.array(self.basis.global_coordinates()[0])

    def blocks(self, form: skfem.BilinearForm, coefficient: Array) -> Array:
        """Assemble a form whose coefficient f is given at the quadrature points."""
        local = form.elemental(self.basis, f=coefficient).tolocal()
        outwards = np.argsort(self.basis.elem.positions)
        return np.ascontiguousarray(local[:, outwards][:, :, outwards].swapaxes(1, 2))

    @cached_property
    def spherical(self) -> Array:
        """The blocks of K, H and M, stacked."""
        r = self.radius
        rho, c = self.model.density(r), self.model.sound_speed(r)
        return np.array(
            [
                self.blocks(stiffness, r**2 / rho),
                self.blocks(mass, 1 / rho),
                self.blocks(mass, r**2 / (rho * c**2)),
            ]
        )

    def matrix(self, blocks: Array) -> csr_array:
        """Sum blocks into a sparse matrix over nodes."""
        return line_matrix(self.mesh, blocks)
