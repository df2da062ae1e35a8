"""Interpolation in tables on even grids, by polynomials through the nearest eight points."""

from typing import NamedTuple

import numpy as np

from ...base.compiled import compiled
from ...base.units import Array

WIDTH = 8


class Stencil(NamedTuple):
    """For each place: its first point among those tabulated, and the weights of all eight."""

    start: Array
    weights: Array


def stencils(*places: Array) -> tuple[Array, list[Stencil]]:
    """The points that must be tabulated, rising, and a stencil for each set of places.

    Points and places count in steps of the grid.
    """
    nodes = np.arange(WIDTH)
    firsts = [np.floor(x).astype(np.int64) - WIDTH // 2 + 1 for x in places]
    needed = np.unique(np.unique(np.concatenate(firsts))[:, None] + nodes)
    found = [
        Stencil(np.searchsorted(needed, first), _lagrange_weights(x - first))
        for x, first in zip(places, firsts, strict=True)
    ]
    return needed, found


def interpolate(table: Array, rows: Stencil, columns: Stencil) -> Array:
    """The values of a single-precision table at some places."""
    return _interpolate(np.ascontiguousarray(table), *rows, *columns)


@compiled
def _lagrange_weights(offsets: Array) -> Array:
    weights = np.empty((len(offsets), WIDTH), np.float32)
    for n, offset in enumerate(offsets):
        for k in range(WIDTH):
            above, below = 1.0, 1.0
            for j in range(WIDTH):
                if j != k:
                    above *= offset - j
                    below *= k - j
            weights[n, k] = above / below
    return weights


@compiled
def _interpolate(
    table: Array, rows: Array, row_weights: Array, columns: Array, column_weights: Array
) -> Array:
    values = np.empty(len(rows), np.float32)
    for n in range(len(rows)):
        # Unsigned indices spare the check for negative ones.
        row, column, total = np.uint64(rows[n]), np.uint64(columns[n]), np.float32(0)
        for j in range(WIDTH):
            along = np.float32(0)
            for i in range(WIDTH):
                along += row_weights[n, i] * table[row + np.uint64(i), column + np.uint64(j)]
            total += along * column_weights[n, j]
        values[n] = total
    return values
