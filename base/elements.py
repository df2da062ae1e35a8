"""The radial basis: continuous Lagrange polynomials on the Gauss–Lobatto points of each cell."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from .units import Array

ELEMENT_ORDER = 8


@cache
def lobatto_points(order: int) -> Array:
    """The order + 1 Gauss–Lobatto points of [0, 1]."""
    inner = np.sort(legendre.Legendre.basis(order).deriv().roots().real)
    return (np.concatenate([[-1.0], (inner - inner[::-1]) / 2, [1.0]]) + 1) / 2


@cache
def _shape_series(order: int, derivative: int) -> Array:
    """The Legendre coefficients of `shape_functions`, over (coefficient, node)."""
    series = np.linalg.inv(legendre.legvander(2 * lobatto_points(order) - 1, order))
    return legendre.legder(series, derivative, scl=2)


def shape_functions(order: int, points: Array, derivative: int = 0) -> Array:
    """The Lagrange polynomials of [0, 1], or a derivative, over (node, *points.shape)."""
    return legendre.legval(2 * points - 1, _shape_series(order, derivative))


def gauss_rule(vertices: Array, count: int) -> tuple[Array, Array]:
    """Points and weights over (cell, point) of a composite Gauss rule."""
    points, weights = legendre.leggauss(count)
    half = np.diff(vertices)[:, None] / 2
    return vertices[:-1, None] + half * (points + 1), half * weights


@dataclass(frozen=True, eq=False)
class RadialMesh:
    """Cells between `vertices` (units of R). Nodes are numbered from the centre outwards.

    The 2D solver uses a second one for its cells in colatitude.
    """

    vertices: Array
    order: int = ELEMENT_ORDER

    @property
    def cell_count(self) -> int:
        """The number of cells."""
        return len(self.vertices) - 1

    @property
    def node_count(self) -> int:
        """The number of radial unknowns."""
        return self.cell_count * self.order + 1

    @cached_property
    def cell_nodes(self) -> Array:
        """Node numbers over (cell, local node)."""
        return self.order * np.arange(self.cell_count)[:, None] + np.arange(self.order + 1)

    @cached_property
    def nodes(self) -> Array:
        """The radius of every node."""
        local = np.diff(self.vertices)[:, None] * lobatto_points(self.order)[:-1]
        return np.append(self.vertices[:-1, None] + local, self.vertices[-1])

    def node_at(self, radius: float) -> int:
        """The number of the node on the vertex at `radius`."""
        vertex = int(np.argmin(np.abs(self.vertices - radius)))
        if abs(self.vertices[vertex] - radius) > 1e-9:
            raise ValueError(f"The mesh has no vertex at r = {radius}.")
        return vertex * self.order

    def local_basis(self, radius: ArrayLike, derivative: int = 0) -> tuple[Array, Array]:
        """The cell of each radius, and that cell's basis functions over (radius, local node).

        A radius on a vertex belongs to the cell below it.
        """
        r = np.atleast_1d(np.asarray(radius, dtype=float))
        cell = np.clip(np.searchsorted(self.vertices, r) - 1, 0, self.cell_count - 1)
        size = np.diff(self.vertices)[cell]
        values = shape_functions(self.order, (r - self.vertices[cell]) / size, derivative)
        return cell, (values / size**derivative).T

    def interpolation(self, radius: ArrayLike, derivative: int = 0) -> csr_array:
        """The matrix over (radius, node) that evaluates a function, or d/dr of it."""
        cell, values = self.local_basis(radius, derivative)
        rows = np.repeat(np.arange(len(cell)), self.order + 1)
        return csr_array(
            (values.ravel(), (rows, self.cell_nodes[cell].ravel())),
            shape=(len(cell), self.node_count),
        )
