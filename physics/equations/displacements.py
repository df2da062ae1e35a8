"""The radial profiles of waves with gravity, whose displacement is U Y r̂ + V ∇₁Y."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...base.compiled import compiled
from ...base.elements import ELEMENT_ORDER
from ...base.units import Array
from ..cowling import gauss_interpolation, gauss_points
from .profiles import Profiles, interpolated
from .terms import FieldSum, RadialOperator


@dataclass(frozen=True, eq=False)
class Displacements(Profiles):
    """U and V in m/N, for a radial force. A cell's rows are U at its Gauss points, and then rV.

    `r_sigma2` = Rσ² and `l_l1` = l(l+1) broadcast over the last two axes of the cells.

    `ratios` is V/U just below and just above a radial force, along its first axis. With it, the
    waves are those of a horizontal force: on each side of the source, a radial force's times the
    V/U of the other side.
    """

    r_sigma2: Array
    l_l1: Array
    ratios: Array | None = None
    _factors: dict[tuple[FieldSum, bool], Array] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, stored: Profiles, sigma_squared: Array, ratios: Array | None) -> "Displacements":
        """The stored rows, whose frequencies have `sigma_squared`."""
        degree = np.arange(max(cell.shape[-1] for cell in stored.cells))
        r_sigma2 = stored.model.radius_m * sigma_squared[:, None]
        l_l1 = (degree * (degree + 1.0))[None]
        if ratios is not None:
            ratios = ratios[..., : len(degree)]
        return cls(stored.model, stored.layer, stored.cells, r_sigma2, l_l1, ratios)

    def at(
        self, radius: Array, operator: RadialOperator = "none", out: Array | None = None
    ) -> Array:
        """A sum of fields, or else ρcU, the counterpart of a scalar profile; see `Profiles.at`."""
        mesh, model = self.layer.mesh, self.model
        cell = int(mesh.local_basis(radius[:1])[0][0])
        low, high = mesh.vertices[cell : cell + 2]
        basis = gauss_interpolation(mesh.order, (radius - low) / (high - low))
        basis /= self.layer.scale[2 * mesh.order * cell] * self.unit
        nodal = self.cells[cell]
        if isinstance(operator, str):
            impedance = model.density(radius) * model.sound_speed(radius)
            return interpolated(impedance[:, None] * basis, nodal[: mesh.order], out)

        over_r = basis / (low + (high - low) * gauss_points(mesh.order))
        basis_of = {"U": basis, "rV": basis, "V": over_r}
        first_row_of = {"U": 0, "rV": mesh.order, "V": mesh.order}
        bases = np.array([x.radial(radius)[:, None] * basis_of[x.field] for x in operator], "f4")
        first_rows = np.array([first_row_of[x.field] for x in operator])
        shape = (len(radius), *nodal.shape[1:])
        if out is None:
            out = np.empty(math.prod(shape), np.float32)
        values = out[: math.prod(shape)].reshape(shape)
        _sum_fields(bases, first_rows, self._spectral(operator, self.is_below(cell)), nodal, values)
        return values

    def by_degree(self, cell: int, degrees: slice, gain: Array) -> Profiles:
        """As `Profiles.by_degree`."""
        return replace(
            self,
            cells=super().by_degree(cell, degrees, gain).cells,
            r_sigma2=self.r_sigma2.T,
            l_l1=self.l_l1[:, degrees].T,
            ratios=None if self.ratios is None else self.ratios[..., degrees].mT,
        )

    def _spectral(self, fields: FieldSum, below: bool) -> Array:
        """The factor of each field, over (field, real or imaginary, the cells' last two axes)."""
        if (fields, below) not in self._factors:
            if self.ratios is None:
                ratio = np.ones(np.broadcast_shapes(self.r_sigma2.shape, self.l_l1.shape), "c8")
            else:
                just_below, just_above = self.ratios
                ratio = (just_above if below else just_below).astype(np.complex64)
            factors = [
                ratio * x.spectral(self.r_sigma2, self.l_l1) if x.spectral else ratio
                for x in fields
            ]
            self._factors[fields, below] = np.array([[x.real, x.imag] for x in factors], np.float32)
        return self._factors[fields, below]


@compiled
def _sum_fields(bases: Array, first_rows: Array, factors: Array, nodal: Array, out: Array) -> None:
    """out[radius] = Σ_field factors[field] × Σ_j bases[field, radius, j] nodal[first row + j]."""
    both = np.empty((2, out.shape[3]), np.float32)
    for i, radius in np.ndindex(out.shape[2], len(out)):
        real, imaginary = out[radius, 0, i], out[radius, 1, i]
        real[:], imaginary[:] = 0, 0
        for number, row in enumerate(first_rows):
            for k in range(2):
                for l in range(len(real)):
                    total = np.float32(0)
                    for j in range(ELEMENT_ORDER):
                        total += bases[number, radius, j] * nodal[row + j, k, i, l]
                    both[k, l] = total
            a, b = factors[number, 0, i], factors[number, 1, i]
            for l in range(len(real)):
                real[l] += a[l] * both[0, l] - b[l] * both[1, l]
                imaginary[l] += a[l] * both[1, l] + b[l] * both[0, l]
