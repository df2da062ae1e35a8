"""Stored profiles at any radius, and sums over frequency of their products."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, cast

import numpy as np

from ...base.compiled import compiled
from ...base.units import Array
from ...catalogue.record import Layer, Source
from ...catalogue.stored_run import StoredRun
from ...physics.model import StellarModel

Derivative = Literal["none", "r", "r_of_psi", "theta", "phi", "phi_twice"]
"""∂_r, ρc ∂_r (·/ρc) with the spherical ρc, ∂_θ, ∂_φ/sin θ and ∂_φ². Radii are in units of R."""

RADII_AT_ONCE = 8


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
        cells = run.profiles(source, flow, order, band)
        return cls(run.spec.model, run.record.layer_of(source), cells)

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

    def at(self, radius: Array, derivative: Derivative = "none", out: Array | None = None) -> Array:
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
        nodal = self.cells[cell[0]]
        shape = (len(radius), nodal[0].size)
        target = None if out is None else out[: shape[0] * shape[1]].reshape(shape)
        values = np.matmul(basis.astype(np.float32), nodal.reshape(len(nodal), -1), out=target)
        return values.reshape(len(radius), *nodal.shape[1:])

    def complex_at(self, radius: Array, derivative: Derivative = "none", degrees: int = 0) -> Array:
        """`at` as complex numbers over (radius, frequency, degree), padded to `degrees`."""
        parts = self.at(radius, derivative)
        reach = parts.shape[-1]
        values = np.zeros((len(radius), parts.shape[2], max(degrees, reach)), np.complex64)
        values.real[..., :reach], values.imag[..., :reach] = parts[:, 0], parts[:, 1]
        return values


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
