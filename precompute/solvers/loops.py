"""The compiled inner loops of the radial and modal solvers.

A field is an array over (node, real or imaginary, degree), with `halo` unused columns at each end
of the last axis. Degrees go in groups of eight. `first[group]` is the deepest cell that the group
reaches; below it a field stays zero and is never visited.
"""

from typing import NamedTuple

import numpy as np

from ...base.compiled import compiled
from ...base.elements import ELEMENT_ORDER as P
from ...base.units import Array
from .lanes import WIDTH, conjugate, load, reciprocal, repeated, store, times_real, total

TRIANGLE = (P + 1) * (P + 2) // 2


class Diagonal(NamedTuple):
    """The part of the operator within one degree: Σ_t factor[t] weights[t, l] blocks[cell, :, t].

    Blocks are symmetric, and hold their lower triangle row by row.
    """

    blocks: Array
    weights: Array
    free_surface: bool


class Coupling(NamedTuple):
    """The rest: Σ_t factor[t] blocks[t, cell] ⊗ bands[t].

    bands[t, k, l] links degree l to the one k − max_offset places on. `cells[t]` and `offsets[t]`
    are the ranges of cells and of k outside which a term is zero.
    """

    blocks: Array
    bands: Array
    cells: Array
    offsets: Array


@compiled
def factorise(
    diagonal: Diagonal, factor: Array, boundary: Array, group: int, first: int, out: Array
) -> None:
    """LDLᵀ of one group of degrees, cell by cell from the bottom, without pivoting.

    `out` is over (cell, triangle, 2, lane): L below the diagonal and 1/D on it. Damping makes the
    imaginary part of the matrix definite, so no pivot vanishes.
    """
    blocks, terms, cells = diagonal.blocks, len(factor), len(out)
    weights, upper = np.empty((terms, 2, WIDTH)), np.empty((TRIANGLE, 2, WIDTH))
    for t in range(terms):
        store(
            weights, (t, 0), times_real(diagonal.weights, (t, group * WIDTH), repeated(factor[t]))
        )
    w0, w1, w2 = load(weights, (0, 0)), load(weights, (1, 0)), load(weights, (2, 0))
    carry = repeated(0j)
    for cell in range(first, cells):
        for e in range(TRIANGLE):
            entry = w0 * blocks[cell, e, 0] + w1 * blocks[cell, e, 1] + w2 * blocks[cell, e, 2]
            store(upper, (e, 0), entry)
        for t in range(3, terms):
            for e in range(TRIANGLE):
                store(
                    upper, (e, 0), load(upper, (e, 0)) + load(weights, (t, 0)) * blocks[cell, e, t]
                )
        store(upper, (0, 0), load(upper, (0, 0)) + carry)
        for j in range(P):
            inverse = reciprocal(load(upper, (j * (j + 3) // 2, 0)))
            store(out, (cell, j * (j + 3) // 2, 0), inverse)
            for i in range(j + 1, P + 1):
                row = i * (i + 1) // 2
                lower = load(upper, (row + j, 0)) * inverse
                store(out, (cell, row + j, 0), lower)
                for k in range(j + 1, i + 1):
                    update = lower * load(upper, (k * (k + 1) // 2 + j, 0))
                    store(upper, (row + k, 0), load(upper, (row + k, 0)) - update)
        carry = load(upper, (TRIANGLE - 1, 0))
    last = reciprocal(carry - load(boundary, (group * WIDTH,)))
    store(out, (cells - 1, TRIANGLE - 1, 0), repeated(0j) if diagonal.free_surface else last)


@compiled
def substitute(factors: Array, first: int, field: Array, column: int, start: int) -> None:
    """Solve LDLᵀ x = field in place, for the group at `column`. It is zero below cell `start`."""
    cells = len(factors)
    for cell in range(max(first, start), cells):
        for i in range(1, P + 1):
            value = load(field, (cell * P + i, column))
            for k in range(i):
                lower = load(factors, (cell, i * (i + 1) // 2 + k, 0))
                value = value - lower * load(field, (cell * P + k, column))
            store(field, (cell * P + i, column), value)
    top = load(field, (cells * P, column)) * load(factors, (cells - 1, TRIANGLE - 1, 0))
    store(field, (cells * P, column), top)
    for cell in range(cells - 1, first - 1, -1):
        for j in range(P - 1, -1, -1):
            value = load(field, (cell * P + j, column)) * load(factors, (cell, j * (j + 3) // 2, 0))
            for i in range(P, j, -1):
                lower = load(factors, (cell, i * (i + 1) // 2 + j, 0))
                value = value - lower * load(field, (cell * P + i, column))
            store(field, (cell * P + j, column), value)


@compiled
def _fill_with_load(field: Array, column: int, first: int, node: int, amplitude: Array) -> None:
    for row in range(first * P, len(field)):
        store(field, (row, column), repeated(0j))
    store(field, (node, column), times_real(amplitude, (0,), repeated(1 + 0j)))


@compiled
def solve_spherical(
    diagonal: Diagonal,
    factor: Array,
    boundary: Array,
    first: Array,
    node: int,
    amplitude: Array,
    factors: Array,
    field: Array,
) -> None:
    """Every degree at one frequency, reusing one group's factors so that they stay in cache."""
    for group in range(len(first)):
        column = group * WIDTH
        factorise(diagonal, factor, boundary, group, first[group], factors)
        _fill_with_load(field, column, first[group], node, amplitude[column:])
        substitute(factors, first[group], field, column, node // P - 1)


@compiled
def factorise_all(
    diagonal: Diagonal, factor: Array, boundary: Array, first: Array, factors: Array
) -> None:
    """`factorise` for every group."""
    for group in range(len(first)):
        factorise(diagonal, factor, boundary, group, first[group], factors[group])


@compiled
def _scatter(
    coupling: Coupling, factor: Array, factors: Array, first: Array, field: Array, out: Array
) -> None:
    """out = (diagonal part)⁻¹ × coupling × field, one group at a time."""
    blocks, bands = coupling.blocks, coupling.bands
    halo, max_offset = (field.shape[2] - bands.shape[2]) // 2, bands.shape[1] // 2
    mixed = np.empty((len(field), 2, WIDTH))
    for group in range(len(first)):
        column, start = halo + group * WIDTH, len(field)
        for row in range(first[group] * P, len(field)):
            store(out, (row, column), repeated(0j))
        for t in range(len(factor)):
            bottom, top = max(coupling.cells[t, 0], first[group]), coupling.cells[t, 1]
            if bottom >= top:
                continue
            start, scale = min(start, bottom), repeated(factor[t])
            for row in range(bottom * P, top * P + 1):
                value = repeated(0j)
                for k in range(coupling.offsets[t, 0], coupling.offsets[t, 1]):
                    neighbour = load(field, (row, column + k - max_offset))
                    value = value + times_real(bands, (t, k, group * WIDTH), neighbour)
                store(mixed, (row, 0), value * scale)
            for cell in range(bottom, top):
                for i in range(P + 1):
                    value = load(out, (cell * P + i, column))
                    for j in range(P + 1):
                        value = value + load(mixed, (cell * P + j, 0)) * blocks[t, cell, i, j]
                    store(out, (cell * P + i, column), value)
        substitute(factors[group], first[group], out, column, start)


@compiled
def _add_and_dot(
    target: Array, weight: complex, addend: Array, other: Array, halo: int, widths: Array
) -> complex:
    """target += weight × addend, and then ⟨other, target⟩, in one pass over memory."""
    scale, dot = repeated(weight), repeated(0j)
    for row in range(len(target)):
        part = repeated(0j)
        for column in range(halo, halo + widths[row], WIDTH):
            value = load(target, (row, column)) + load(addend, (row, column)) * scale
            store(target, (row, column), value)
            part = part + conjugate(load(other, (row, column))) * value
        dot = dot + part
    return total(dot)


@compiled
def solve_coupled(
    coupling: Coupling,
    factor: Array,
    factors: Array,
    first: Array,
    node: int,
    amplitude: Array,
    tolerance: float,
    max_iterations: int,
    field: Array,
    krylov: Array,
) -> tuple[int, float]:
    """Restarted GMRES on (1 + D⁻¹B) x = D⁻¹b, with D the diagonal part and B the coupling.

    `amplitude` is over (real or imaginary, degree). Returns the number of iterations and the
    relative residual. The Krylov vectors are orthogonal but unscaled, which saves a pass over each.
    """
    halo, restart = (field.shape[2] - amplitude.shape[1]) // 2, len(krylov) - 1
    widths = np.zeros(len(field), np.int64)
    for group in range(len(first)):
        widths[first[group] * P :] = (group + 1) * WIDTH
    iterations, size = 0, 0.0
    while True:
        direct = krylov[0] if iterations else field
        for group in range(len(first)):
            column = halo + group * WIDTH
            _fill_with_load(direct, column, first[group], node, amplitude[0, group * WIDTH :])
            direct[node, 1, column : column + WIDTH] = amplitude[1, group * WIDTH :][:WIDTH]
            substitute(factors[group], first[group], direct, column, node // P - 1)
        if len(factor) == 0:
            return 0, 0.0
        # krylov[0] is minus the residual: D⁻¹Bx + x − D⁻¹b.
        if iterations:
            _scatter(coupling, factor, factors, first, field, krylov[1])
            _add_and_dot(krylov[0], -2 + 0j, krylov[0], field, halo, widths)
            _add_and_dot(krylov[0], 1 + 0j, krylov[1], field, halo, widths)
        else:
            size = np.sqrt(_add_and_dot(field, 0j, field, field, halo, widths).real)
            if size == 0:
                return 0, 0.0
            _scatter(coupling, factor, factors, first, field, krylov[0])
        norms = np.empty(restart + 1)
        share = 1 + 0j if iterations else 0j
        norms[0] = np.sqrt(_add_and_dot(krylov[0], share, field, krylov[0], halo, widths).real)

        hessenberg = np.zeros((restart, restart + 1), np.complex128)
        cosines, sines = np.empty(restart, np.complex128), np.empty(restart)
        remainder = np.zeros(restart + 1, np.complex128)
        remainder[0] = -norms[0]
        n = 0
        while n < restart and abs(remainder[n]) > tolerance * size and iterations < max_iterations:
            new, h = krylov[n + 1], hessenberg[n]
            _scatter(coupling, factor, factors, first, krylov[n], new)
            dot = _add_and_dot(new, 0j, new, krylov[0], halo, widths)
            for k in range(n + 1):
                h[k] = dot / (norms[k] * norms[n])
                dot = _add_and_dot(
                    new, -dot / norms[k] ** 2, krylov[k], krylov[k + 1], halo, widths
                )
            norms[n + 1] = np.sqrt(dot.real)
            h[n] += 1
            for k in range(n):
                h[k], h[k + 1] = (
                    np.conj(cosines[k]) * h[k] + sines[k] * h[k + 1],
                    cosines[k] * h[k + 1] - sines[k] * h[k],
                )
            below = norms[n + 1] / norms[n]
            length = np.sqrt(abs(h[n]) ** 2 + below**2)
            cosines[n], sines[n] = h[n] / length, below / length
            h[n] = length
            remainder[n + 1] = -sines[n] * remainder[n]
            remainder[n] *= np.conj(cosines[n])
            n, iterations = n + 1, iterations + 1
        residual = abs(remainder[n]) / size
        for k in range(n - 1, -1, -1):
            remainder[k] /= hessenberg[k, k]
            for i in range(k):
                remainder[i] -= hessenberg[k, i] * remainder[k]
            _add_and_dot(field, remainder[k] / norms[k], krylov[k], field, halo, widths)
        if not residual > tolerance or iterations >= max_iterations:
            return iterations, residual


@compiled
def residual(
    diagonal: Diagonal,
    factor: Array,
    boundary: Array,
    first: Array,
    node: int,
    amplitude: Array,
    field: Array,
) -> float:
    """The largest |Dx − b| / (|D||x| + |b|) over the groups, for a field without a halo."""
    worst, cells = 0.0, len(diagonal.blocks)
    for group in range(len(first)):
        column, error, size = group * WIDTH, repeated(0j), repeated(0j)
        carry = repeated(0j)
        for cell in range(first[group], cells):
            for i in range(P + 1):
                row = carry if i == 0 else repeated(0j)
                for t in range(len(factor)):
                    part = repeated(0j)
                    for j in range(P + 1):
                        e = max(i, j) * (max(i, j) + 1) // 2 + min(i, j)
                        part = (
                            part + load(field, (cell * P + j, column)) * diagonal.blocks[cell, e, t]
                        )
                    part = times_real(diagonal.weights, (t, column), part * repeated(factor[t]))
                    row, size = row + part, size + conjugate(part) * part
                if i == P and cell < cells - 1:
                    carry = row
                elif i < P or not diagonal.free_surface:
                    if i == P:
                        row = row - load(boundary, (column,)) * load(field, (cells * P, column))
                    if cell * P + i == node:
                        row = row - times_real(amplitude, (column,), repeated(1 + 0j))
                    error = error + conjugate(row) * row
        ratio = np.sqrt(total(error).real / total(size).real)
        worst = worst if ratio <= worst else ratio
        if np.isnan(worst):
            break
    return worst


@compiled
def round_profiles(field: Array, out: Array, frequency: int) -> None:
    """Copy a field into out[:, :, frequency] in single precision, without its negligible tail."""
    for row in range(len(out)):
        for part in range(2):
            source, target = field[row, part], out[row, part, frequency]
            for l in range(len(target)):
                target[l] = source[l] if abs(source[l]) > 1e-12 else 0.0
