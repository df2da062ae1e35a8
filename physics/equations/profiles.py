"""The radial profiles of a source's waves, at any radius."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...base.elements import RadialMesh
from ...base.units import Array
from ..model import StellarModel
from .terms import RadialOperator


class SourceMesh(Protocol):
    """The mesh of the sources at one height. Stored rows are multiplied by `scale`."""

    @property
    def height_km(self) -> float: ...

    @property
    def mesh(self) -> RadialMesh: ...

    @property
    def scale(self) -> Array: ...


@dataclass(frozen=True, eq=False)
class Profiles:
    """p = ρc G_lm of one source and order, in single precision and in units of `unit`.

    Each of `cells` is over (row of the cell, real or imaginary, frequency, degree), and ends at the
    last degree whose wave gets down to that cell.
    """

    model: StellarModel
    layer: SourceMesh
    cells: list[Array]

    @property
    def unit(self) -> float:
        """The SI value of 1. It keeps products of two profiles within the range of float32."""
        return 1 / float(self.layer.scale.min())

    def at(
        self, radius: Array, operator: RadialOperator = "none", out: Array | None = None
    ) -> Array:
        """Values, or a radial derivative, at radii within one cell; angular derivatives do nothing.

        The result is over (radius, real or imaginary, frequency, degree), with the cell's degrees.
        It lies in the flat array `out` if one is given.
        """
        mesh = self.layer.mesh
        cell, basis = mesh.local_basis(radius, operator in ("r", "r_of_psi"))
        if operator == "r_of_psi":
            growth = self.model.log_density(radius, 1) + self.model.log_sound_speed(radius, 1)
            basis = basis - growth[:, None] * mesh.local_basis(radius)[1]
        basis = basis / (self.layer.scale[mesh.cell_nodes[cell[0]]] * self.unit)
        return interpolated(basis, self.cells[cell[0]], out)

    def complex_at(
        self, radius: Array, operator: RadialOperator = "none", degrees: int = 0
    ) -> Array:
        """`at` as complex numbers over (radius, frequency, degree), padded to so many `degrees`."""
        parts = self.at(radius, operator)
        frequencies, held = parts.shape[2:]
        values = np.zeros((len(radius), frequencies, max(degrees, held)), np.complex64)
        values.real[..., :held] = parts[:, 0]
        values.imag[..., :held] = parts[:, 1]
        return values

    def by_degree(self, cell: int, degrees: slice, gain: Array) -> "Profiles":
        """Some degrees of one cell, with the last two axes swapped, times `gain` over those."""
        nodal = self.cells[cell][..., degrees].swapaxes(2, 3)
        nodal = np.multiply(nodal, gain[: nodal.shape[2]], order="C")
        return replace(self, cells=[nodal] * len(self.cells))

    def is_below(self, cell: int) -> bool:
        """Whether a cell lies below the source."""
        middle = self.layer.mesh.vertices[cell : cell + 2].mean()
        return bool(middle < self.model.radius_at(self.layer.height_km))


def interpolated(basis: Array, nodal: Array, out: Array | None) -> Array:
    """Σ_row basis[radius, row] nodal[row, …], in the flat array `out` if one is given."""
    shape = (len(basis), nodal[0].size)
    target = None if out is None else out[: shape[0] * shape[1]].reshape(shape)
    values = np.matmul(basis.astype(np.float32), nodal.reshape(len(nodal), -1), out=target)
    return values.reshape(len(basis), *nodal.shape[1:])
