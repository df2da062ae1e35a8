"""Factorising and solving K − λM, for `LANES` modes at once, one in each lane of the last axis.

H is eliminated point by point, and the rest cell by cell from the centre outwards, as L D Lᵀ. The
signs of the pivots count the eigenvalues below λ (Sylvester's law of inertia).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import types

from ...base.compiled import compiled
from ...base.units import Array

LANES = 16
_FUSED = ("contract",)
# Callers leave out an intrinsic's first argument, which a type checker cannot know.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic


def _on_rows(rule: Callable[..., Any]) -> Callable[..., None]:
    """f(target, i, a, j, b, k), which updates target[i] by a `rule` from a[j] × b[k].

    The arrays are contiguous, and are taken as rows of lanes. This is written in vector
    instructions, which the compiler does not find for so short a loop.
    """

    def update(typing: Any, target: Any, i: Any, first: Any, j: Any, second: Any, k: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
            row, places = ir.VectorType(ir.DoubleType(), LANES).as_pointer(), []
            for n in (0, 2, 4):
                data = context.make_array(signature.args[n])(context, builder, args[n]).data
                places.append(builder.gep(builder.bitcast(data, row), [args[n + 1]]))
            old, a, b = (builder.load(place, align=8) for place in places)
            builder.store(rule(builder, old, builder.fmul(a, b, flags=_FUSED)), places[0], align=8)

        return types.void(target, types.intp, first, types.intp, second, types.intp), generate

    return intrinsic(update)


_product = _on_rows(lambda builder, old, product: product)
_subtract = _on_rows(lambda builder, old, product: builder.fsub(old, product, flags=_FUSED))


@compiled
def factorise(
    terms: Array,
    inertia: Array,
    lamb: Array,
    l2: Array,
    shift: Array,
    held: Array,
    top: Array,
    factors: Array,
) -> Array:
    """Fill `factors`, over (cell, entry of the lower triangle, lane), with L and 1/D.

    `terms` is over (cell, entry, term): the three blocks, then the square of each point's coupling.
    The unknowns below number `held` are kept at zero. `top` is added to the last node's diagonal.
    Returns the number of negative pivots less the number of U: the last radial order below λ.
    """
    cells, points = lamb.shape
    fields = len(top)
    size, stride = fields * (points + 1), fields * points
    weights, column, count = np.empty((3 + points, LANES)), np.empty((size, LANES)), np.zeros(LANES)
    for s in range(LANES):
        weights[0, s], weights[1, s], weights[2, s] = 1.0, l2[s], -shift[s]
    for cell in range(cells):
        for q in range(points):
            for s in range(LANES):
                gap, active = l2[s] * lamb[cell, q] - shift[s], held[s] <= cell * stride + 1
                weights[3 + q, s] = -inertia[cell, q] * l2[s] / gap if active else 0.0
                count[s] += 1.0 if active & (gap < 0) else 0.0
        a = factors[cell]
        np.dot(terms[cell], weights, a)
        for i in range(fields):
            for j in range(i + 1 if cell else 0):
                for s in range(LANES):
                    a[_at(i, j), s] += factors[cell - 1, _at(stride + i, stride + j), s]
            if cell == cells - 1:
                for s in range(LANES):
                    a[_at(stride + i, stride + i), s] += top[i, s]
        for k in range(size if cell == cells - 1 else stride):
            radial = 1.0 if k % fields == 0 else 0.0
            for s in range(LANES):
                active, pivot = held[s] <= cell * stride + k, a[_at(k, k), s]
                count[s] += (1.0 if pivot < 0 else 0.0) - radial if active else 0.0
                a[_at(k, k), s] = 1 / pivot if active else 0.0
            for i in range(k + 1, size):
                _product(column, i, a, _at(i, k), a, _at(k, k))
                for j in range(k + 1, i + 1):
                    _subtract(a, _at(i, j), a, _at(i, k), column, j)
                _product(a, _at(i, k), a, _at(i, k), a, _at(k, k))
    return count


@compiled
def _substitute(factors: Array, fields: int, size: int, x: Array) -> None:
    """Replace the loads `x`, over (unknown, lane), by the solution."""
    cells, entries, stride = len(factors), factors.shape[1], size - fields
    for cell in range(cells):
        first, block = cell * stride, cell * entries
        for k in range(size if cell == cells - 1 else stride):
            for i in range(k + 1, size):
                _subtract(x, first + i, factors, block + _at(i, k), x, first + k)
            _product(x, first + k, x, first + k, factors, block + _at(k, k))
    for cell in range(cells - 1, -1, -1):
        first, block = cell * stride, cell * entries
        for i in range(size - 1, 0, -1):
            for k in range(i if cell == cells - 1 else min(i, stride)):
                _subtract(x, first + k, factors, block + _at(i, k), x, first + i)


@compiled
def inverse_step(
    factors: Array,
    mass: Array,
    coupling: Array,
    transposed: Array,
    inertia: Array,
    lamb: Array,
    l2: Array,
    shift: Array,
    held: Array,
    top_mass: Array,
    x: Array,
    h: Array,
) -> Array:
    """Replace v = (`x`, `h`) by y = (K − λM)⁻¹ M v, and return yᵀMv and vᵀMv over the lanes."""
    cells, points, size = coupling.shape
    fields = size // (points + 1)
    stride, last = size - fields, len(x) - fields
    load, force, sums = np.zeros(x.shape), np.zeros(x.shape), np.zeros((2, LANES))
    wide, narrow, ones = np.empty((size, LANES)), np.empty((points, LANES)), np.ones(LANES)
    gaps, across = np.empty(h.shape), np.empty(h.shape)
    # `load` and `across` gather −Mv.
    for cell in range(cells):
        first = cell * stride
        np.dot(mass[cell], x[first : first + size], wide)
        for i in range(0, size, fields):
            _subtract(load, first + i, wide, i, ones, 0)
        for q in range(points):
            row, weight, speed = cell * points + q, -inertia[cell, q], lamb[cell, q]
            for s in range(LANES):
                gap = 1 / (l2[s] * speed - shift[s])
                gaps[cell, q, s] = gap if held[s] <= first + 1 else 0.0
                narrow[q, s] = weight * l2[s]
            _product(across, row, narrow, q, h, row)
            _subtract(sums, 1, across, row, h, row)
            _product(narrow, q, across, row, gaps, row)
        np.dot(transposed[cell], narrow, wide)
        for i in range(size):
            _subtract(force, first + i, wide, i, ones, 0)
    _subtract(load, last, top_mass, 0, x, last)
    for i in range(len(x)):
        _subtract(sums, 1, load, i, x, i)
        for s in range(LANES):
            x[i, s] = -load[i, s] - force[i, s]
    _substitute(factors, fields, size, x)
    for i in range(0, len(x), fields):
        _subtract(sums, 0, load, i, x, i)
    for cell in range(cells):
        np.dot(coupling[cell], x[cell * stride : cell * stride + size], narrow)
        for q in range(points):
            row = cell * points + q
            _subtract(h, row, narrow, q, ones, 0)
            _product(h, row, h, row, gaps, row)
            _subtract(sums, 0, across, row, h, row)
    return sums


@compiled
def _at(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column
