"""Assembling scikit-fem forms on high-order quadrilaterals that are (radial cell) × (angular cell).

scikit-fem calls a form once for each pair of basis functions, 6,561 times at order 8. Here it is
called nine times, to read off its coefficients. Each of them, known at every quadrature point, is
split into products a(r) b(θ), so that the matrix is a sum of Kronecker products of 1D matrices.
Nothing has to be smooth for that, and the sum is the matrix that `skfem.asm` gives.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from types import SimpleNamespace

import numpy as np
import skfem

from ...base.units import Array

TOLERANCE = 1e-11
"""What may remain of a coefficient, against its largest value at the same radius."""
_DERIVATIVES = ((0, 0), (1, 0), (0, 1))
"""The value, ∂_r and ∂_θ, as the number of derivatives in (r, θ)."""


@dataclass(frozen=True, eq=False)
class KroneckerSum:
    """Σ_t radial[t] ⊗ angular[t], both over (term, cell, test node, trial node)."""

    radial: Array
    angular: Array


def quadrature_points(basis: skfem.CellBasis) -> Array:
    """The points of a line, cell after cell."""
    return np.array(basis.global_coordinates()[0]).ravel()


def assemble(
    form: skfem.BilinearForm,
    radial: skfem.CellBasis,
    angular: skfem.CellBasis,
    fields: Mapping[str, Array],
) -> KroneckerSum:
    """A form on the product of two lines; `fields` are over their (radial, angular) points."""
    w = SimpleNamespace(
        x=(quadrature_points(radial)[:, None], quadrature_points(angular)), **fields
    )
    parts = []
    for trial, test in product(_DERIVATIVES, repeat=2):
        coefficient = np.asarray(form.form(_unit(trial), _unit(test), w))
        if coefficient.any():
            in_r, in_theta = map(np.array, zip(*_products(coefficient), strict=True))
            parts.append(
                (
                    line_blocks(radial, in_r, test[0], trial[0]),
                    line_blocks(angular, in_theta, test[1], trial[1]),
                )
            )
    nothing = tuple(line_blocks(x, np.empty((0, x.dx.size)), 0, 0) for x in (radial, angular))
    return KroneckerSum(*map(np.concatenate, zip(nothing, *parts, strict=True)))


def line_blocks(basis: skfem.CellBasis, coefficients: Array, test: int, trial: int) -> Array:
    """∫ f v⁽ᵗᵉˢᵗ⁾ u⁽ᵗʳⁱᵃˡ⁾ for each row f, over (row, cell, test node, trial node)."""
    functions = [basis.basis[i][0] for i in np.argsort(basis.elem.positions)]
    shapes = np.array([[np.array(f) for f in functions], [f.grad[0] for f in functions]])
    weights = coefficients.reshape(-1, *basis.dx.shape) * basis.dx
    return (weights[:, :, None] * shapes[test].swapaxes(0, 1)) @ shapes[trial].transpose(1, 2, 0)


def _unit(derivative: tuple[int, int]) -> skfem.DiscreteField:
    """A function of which only the value, or only one derivative, is 1."""
    value = 0.0 if any(derivative) else 1.0
    return skfem.DiscreteField(np.array(value), np.array(derivative, float))


def _products(values: Array) -> Iterator[tuple[Array, Array]]:
    """Columns and rows whose outer products sum to a matrix, by elimination with full pivoting."""
    size = np.abs(values).max(axis=1, keepdims=True)
    rest = values / np.where(size > 0, size, 1)
    while True:
        i, j = np.unravel_index(np.abs(rest).argmax(), rest.shape)
        if not abs(rest[i, j]) > TOLERANCE:
            return
        column, row = rest[:, j].copy(), rest[i] / rest[i, j]
        rest -= np.outer(column, row)
        yield size[:, 0] * column, row
