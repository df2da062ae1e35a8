"""Stored profiles at any radius, and sums over frequency of their products."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple, cast

import numpy as np

from ...base.compiled import compiled
from ...base.elements import ELEMENT_ORDER
from ...base.units import Array
from ...catalogue.record import Layer, Source
from ...catalogue.stored_run import StoredRun
from ...physics.cowling import gauss_interpolation, gauss_points
from ...physics.model import StellarModel

Derivative = Literal[
    "none", "r", "r_of_psi", "theta", "phi", "phi_twice", "theta_theta", "theta_phi", "phi_phi"
]
"""∂_r, ρc ∂_r (·/ρc) with the spherical ρc, ∂_θ, ∂_φ/sin θ, ∂_φ², and the components of ∇₁∇₁.

Radii are in units of R.
"""
HESSIAN: tuple[Derivative, ...] = ("theta_theta", "theta_phi", "phi_phi")
RADII_AT_ONCE = 8


class Part(NamedTuple):
    """radial(r) × spectral(Rσ², l(l+1)) × one field of a displacement U Y r̂ + V ∇₁Y."""

    field: Literal["U", "V", "rV"]
    radial: Callable[[Array], Array] = np.ones_like
    spectral: Callable[[Array, Array], Array] | None = None


Blend = tuple[Part, ...]
"""A sum of parts, such as the divergence."""
Wave = Derivative | Blend
"""What is taken of a profile at a radius."""


@dataclass(frozen=True, eq=False)
class Profiles:
    """One partition's p = ρc G_lm, in single precision and in units of `unit`."""

    model: StellarModel
    layer: Layer
    cells: list[Array]

    @classmethod
    def load(
        cls,
        run: StoredRun,
        source: Source,
        flow: int = 0,
        order: int = 0,
        band: slice = slice(None),
    ) -> "Profiles":
        """Read the profiles of a source, at all frequencies or in a band."""
        stored = (
            run.spec.model,
            run.record.layer_of(source),
            run.profiles(source, flow, order, band),
        )
        if not run.spec.gravity:
            return cls(*stored)
        s, degree = (
            run.spec.model.radius_m * run.spec.sigma_squared,
            np.arange(run.spec.max_degree + 1),
        )
        return Displacements(*stored, s[band, None], (degree * (degree + 1.0))[None])

    @classmethod
    def both_ways(cls, run: StoredRun, source: Source, order: int) -> tuple["Profiles", "Profiles"]:
        """p⁺ of order m and p⁻ of order −m; without circulation they are the same."""
        direct = cls.load(run, source, 1, order)
        return direct, cls.load(
            run, source, -1, -order
        ) if run.spec.background.circulates else direct

    @property
    def unit(self) -> float:
        """The SI value of 1. It keeps products of two profiles within the range of float32."""
        return 1 / float(self.layer.scale.min())

    def at(self, radius: Array, derivative: Wave = "none", out: Array | None = None) -> Array:
        """Values, or a radial derivative, at radii within one cell; angular derivatives do nothing.

        The result is over (radius, real or imaginary, frequency, degree), and ends at the last
        degree that reaches the cell. It lies in the flat array `out` if one is given.
        """
        mesh = self.layer.mesh
        cell, basis = mesh.local_basis(radius, derivative in ("r", "r_of_psi"))
        if derivative == "r_of_psi":
            growth = self.model.log_density(radius, 1) + self.model.log_sound_speed(radius, 1)
            basis = basis - growth[:, None] * mesh.local_basis(radius)[1]
        basis = basis / (self.layer.scale[mesh.cell_nodes[cell[0]]] * self.unit)
        return _interpolated(basis, self.cells[cell[0]], out)

    def by_degree(self, cell: int, degrees: slice, gain: Array) -> "Profiles":
        """Some degrees of one cell, with the last two axes swapped, times `gain` over those."""
        nodal = self.cells[cell][..., degrees].swapaxes(2, 3)
        nodal = np.multiply(nodal, gain[: nodal.shape[2]], order="C")
        return replace(self, cells=[nodal] * len(self.cells))

    def is_below(self, cell: int) -> bool:
        """Whether a cell lies below the source."""
        middle = self.layer.mesh.vertices[cell : cell + 2].mean()
        return bool(middle < self.model.radius_at(self.layer.height_km))

    def complex_at(self, radius: Array, derivative: Derivative = "none", degrees: int = 0) -> Array:
        """`at` as complex numbers over (radius, frequency, degree), padded to `degrees`."""
        parts = self.at(radius, derivative)
        reach = parts.shape[-1]
        values = np.zeros((len(radius), parts.shape[2], max(degrees, reach)), np.complex64)
        values.real[..., :reach], values.imag[..., :reach] = parts[:, 0], parts[:, 1]
        return values


@dataclass(frozen=True, eq=False)
class Displacements(Profiles):
    """The profiles of a run with gravity: U and V in m/N, for a radial force.

    `s` = Rσ² and `n` = l(l+1) broadcast over the last two axes of the cells. With the `ratios` of
    `horizontal_ratios`, the waves are those of a horizontal force: on each side of the source, a
    radial force's times the V/U of the other side.
    """

    s: Array
    n: Array
    ratios: Array | None = None
    _factors: dict[tuple[Blend, bool], Array] = field(default_factory=dict, init=False)

    def at(self, radius: Array, derivative: Wave = "none", out: Array | None = None) -> Array:
        """A blend, or else ρcU, the counterpart of a scalar profile; see `Profiles.at`."""
        mesh, model = self.layer.mesh, self.model
        cell = int(mesh.local_basis(radius[:1])[0][0])
        low, high = mesh.vertices[cell : cell + 2]
        basis = gauss_interpolation(mesh.order, (radius - low) / (high - low))
        basis /= self.layer.scale[2 * mesh.order * cell] * self.unit
        nodal = self.cells[cell]
        if isinstance(derivative, str):
            impedance = model.density(radius) * model.sound_speed(radius)
            return _interpolated(impedance[:, None] * basis, nodal[: mesh.order], out)
        over_r = basis / (low + (high - low) * gauss_points(mesh.order))
        bases = [
            x.radial(radius)[:, None] * (over_r if x.field == "V" else basis) for x in derivative
        ]
        rows = np.array([mesh.order * (x.field != "U") for x in derivative])
        shape = (len(radius), *nodal.shape[1:])
        values = (
            np.empty(shape, np.float32) if out is None else out[: math.prod(shape)].reshape(shape)
        )
        below = self.is_below(cell)
        _blend(np.array(bases, np.float32), rows, self._spectral(derivative, below), nodal, values)
        return values

    def by_degree(self, cell: int, degrees: slice, gain: Array) -> Profiles:
        """As `Profiles.by_degree`."""
        cells = super().by_degree(cell, degrees, gain).cells
        ratios = None if self.ratios is None else self.ratios[..., degrees].mT
        return replace(self, cells=cells, s=self.s.T, n=self.n[:, degrees].T, ratios=ratios)

    def _spectral(self, blend: Blend, below: bool) -> Array:
        """The factor of each part, over (part, real or imaginary, the cells' last two axes)."""
        if (blend, below) not in self._factors:
            ones = np.ones(np.broadcast_shapes(self.s.shape, self.n.shape), np.complex64)
            ratio = ones if self.ratios is None else self.ratios[int(below)].astype(np.complex64)
            parts = [ratio * x.spectral(self.s, self.n) if x.spectral else ratio for x in blend]
            self._factors[blend, below] = np.array([[x.real, x.imag] for x in parts], np.float32)
        return self._factors[blend, below]


def _interpolated(basis: Array, nodal: Array, out: Array | None) -> Array:
    shape = (len(basis), nodal[0].size)
    target = None if out is None else out[: shape[0] * shape[1]].reshape(shape)
    values = np.matmul(basis.astype(np.float32), nodal.reshape(len(nodal), -1), out=target)
    return values.reshape(len(basis), *nodal.shape[1:])


@compiled
def _blend(bases: Array, rows: Array, factors: Array, nodal: Array, out: Array) -> None:
    """out[radius] = Σ_part factors[part] × Σ_j bases[part, radius, j] nodal[rows[part] + j]."""
    both = np.empty((2, out.shape[3]), np.float32)
    for i, radius in np.ndindex(out.shape[2], len(out)):
        real, imaginary = out[radius, 0, i], out[radius, 1, i]
        real[:], imaginary[:] = 0, 0
        for part, row in enumerate(rows):
            for k in range(2):
                for l in range(len(real)):
                    total = np.float32(0)
                    for j in range(ELEMENT_ORDER):
                        total += bases[part, radius, j] * nodal[row + j, k, i, l]
                    both[k, l] = total
            a, b = factors[part, 0, i], factors[part, 1, i]
            for l in range(len(real)):
                real[l] += a[l] * both[0, l] - b[l] * both[1, l]
                imaginary[l] += a[l] * both[1, l] + b[l] * both[0, l]


def radial_batches(
    layers: Sequence[Layer], radius: Array, size: int = RADII_AT_ONCE
) -> Iterator[slice]:
    """Runs of consecutive radii that share a cell in every layer's mesh."""
    cells = np.array([layer.mesh.local_basis(radius)[0] for layer in layers])
    changes = np.flatnonzero(np.diff(cells, axis=1).any(axis=0)) + 1
    for start, stop in pairwise([0, *changes, len(radius)]):
        for first in range(start, stop, size):
            yield slice(first, min(first + size, stop))


@dataclass(frozen=True, eq=False)
class FrequencySum:
    """Re Σ_ω left_l × (α right_l′ + β right_l′*), as one real matrix product.

    `form` is over (part of right, frequency, part of left), where the parts are real and imaginary.
    It is scaled to order one; results are in units of `unit`.
    """

    form: Array
    unit: float

    @classmethod
    def of(cls, alpha: Array, beta: Array) -> "FrequencySum":
        """The sum for α and β over frequency."""
        both = np.array([alpha + beta, 1j * (alpha - beta)], dtype=complex)
        return cls._scaled(np.stack([both.real, -both.imag], axis=-1))

    @classmethod
    def _scaled(cls, form: Array) -> "FrequencySum":
        unit = float(np.abs(form).max()) or 1.0
        return cls(np.where(np.abs(form) > 1e-12 * unit, form / unit, 0), unit)

    def __eq__(self, other: object) -> bool:
        same_unit = isinstance(other, FrequencySum) and self.unit == other.unit
        return same_unit and np.array_equal(self.form, cast(FrequencySum, other).form)

    def __neg__(self) -> "FrequencySum":
        return FrequencySum(-self.form, self.unit)

    def swapped(self) -> "FrequencySum":
        """The sum with its left and right exchanged."""
        return FrequencySum(self.form.swapaxes(0, 2), self.unit)

    def plus_swapped(self, other: "FrequencySum") -> "FrequencySum":
        """This sum, plus another with its left and right exchanged."""
        return self._scaled(self.unit * self.form + other.unit * other.form.swapaxes(0, 2))

    @cached_property
    def half(self) -> "FrequencySum | None":
        """A sum at half the cost that, added to its transpose, is this one for left = right."""
        if self.form[0, :, 0].any() or not np.array_equal(self.form[0, :, 1], self.form[1, :, 0]):
            return None
        return FrequencySum(self.form * [[[0, 0]], [[1, 0.5]]], self.unit)

    @cached_property
    def parts(self) -> slice:
        """The parts of `right` that count."""
        return slice(0, 2) if self.form[0].any() else slice(1, 2)

    @cached_property
    def mixing(self) -> Array:
        """`form` for those parts, in single precision."""
        return np.ascontiguousarray(self.form[self.parts], np.float32)

    def __call__(self, left: Array, right: Array, scratch: Array | None = None) -> Array:
        """The sum over (left degree, right degree), for one radius of `Profiles.at` or for all."""
        radii, rows = left.shape[:-3], self.mixing.shape[0] * self.mixing.shape[1]
        shape = (math.prod(radii), *self.mixing.shape[:2], left.shape[-1])
        size = math.prod(shape)
        mixed = np.empty(size, np.float32) if scratch is None else scratch[:size]
        _mix(self.mixing, left.reshape(shape[0], *left.shape[-3:]), mixed.reshape(shape))
        used = right[..., self.parts, :, :].reshape(*radii, rows, right.shape[-1])
        return mixed.reshape(*radii, rows, left.shape[-1]).mT @ used


@compiled
def _mix(mixing: Array, values: Array, out: Array) -> None:
    for radius, part, i in np.ndindex(out.shape[:3]):
        real, imaginary, target = values[radius, 0, i], values[radius, 1, i], out[radius, part, i]
        a, b = mixing[part, i, 0], mixing[part, i, 1]
        for l in range(len(target)):
            target[l] = a * real[l] + b * imaginary[l]
