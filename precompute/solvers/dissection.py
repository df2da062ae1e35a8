"""A sparse direct solver for a rectangle of high-order cells, by nested dissection.

The rectangle is halved again and again, down to single cells. Going back up, each box eliminates
the nodes that no other box shares, and hands the Schur complement on its rim to its parent:

    [E B]
    [C D]  →  D − C E⁻¹ B.

Boxes of one shape are treated together, in dense matrix products. What remains is a dense matrix
on the `border`, where the caller sets its boundary conditions. Nodes are numbered row by row, rows
being radii.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...base.compiled import compiled
from ...base.units import Array

BATCH_ENTRIES = 60_000
"""The fronts that are formed at a time stay in the processor's cache."""


class _Shape(NamedTuple):
    """A box's size in cells, and which of its sides it shares. It always shares its top."""

    rows: int
    columns: int
    below: bool
    left: bool
    right: bool

    def halves(self) -> list[tuple["_Shape", tuple[int, int]]]:
        """The two parts, and the cell at which each starts."""
        if self.rows > self.columns:
            cut = self.rows // 2
            upper = self._replace(rows=self.rows - cut, below=True)
            return [(self._replace(rows=cut), (0, 0)), (upper, (cut, 0))]
        if cut := self.columns // 2:
            second = self._replace(columns=self.columns - cut, left=True)
            return [(self._replace(columns=cut, right=True), (0, 0)), (second, (0, cut))]
        return []


@dataclass(eq=False)
class _Boxes:
    """The boxes of one shape at one depth. Nodes count from a box's first one.

    `parts` holds for each half its group, its first box there, and where its rim lies in the front.
    """

    rim: Array
    cells: Array = field(default_factory=lambda: np.empty((0, 2), np.int64))
    parts: list[tuple["_Boxes", int, Array]] = field(default_factory=list)
    inner: Array = field(init=False)
    inverse: Array = field(init=False)
    solved: Array = field(init=False)
    lower: Array = field(init=False)
    schur: Array = field(init=False)


@compiled
def _add_rims(fronts: Array, schur: Array, places: Array) -> None:
    for box in range(len(fronts)):
        for i in range(len(places)):
            target, source = fronts[box, places[i]], schur[box, i]
            for j in range(len(places)):
                target[places[j]] += source[j]


class Dissection:
    """The plan and the memory for `rows` × `columns` cells, reused by every factorisation.

    The border is the last row of nodes and, if `open_right`, the last column.
    """

    def __init__(self, rows: int, columns: int, order: int, open_right: bool) -> None:
        self.order, self.width = order, columns * order + 1
        whole = _Shape(rows, columns, below=False, left=False, right=open_right)
        root = _Boxes(self._rim(whole), np.zeros((1, 2), np.int64))
        levels = [{whole: root}]
        while below := self._split(levels[-1]):
            levels.append(below)
        self.border = root.rim
        self._groups = [group for level in reversed(levels) for group in level.values()]

        # A level's Schur complements are needed by the next alone, so two pools take turns.
        sizes = [[len(x.cells) * len(x.rim) ** 2 for x in level.values()] for level in levels]
        pools = np.empty((2, max(map(sum, sizes))), complex)
        for depth, level in enumerate(levels):
            pieces = np.split(pools[depth % 2], np.cumsum(sizes[depth]))
            for group, piece in zip(level.values(), pieces, strict=False):
                count, inner, rim = len(group.cells), len(group.inner), len(group.rim)
                group.schur = piece.reshape(count, rim, rim)
                group.inverse = np.empty((count, inner, inner), complex)
                group.solved = np.empty((count, inner, rim), complex)
                group.lower = np.empty((count, rim, inner), complex)

    def factorise(self, radial: Array, angular: Array) -> Array:
        """Eliminate all but the border from Σ_t radial[t] ⊗ angular[t]; return what remains.

        Both are over (term, cell, test node, trial node).
        """
        for group, batch, fronts in self._fronts(radial, angular):
            n = len(group.inner)
            group.inverse[batch] = np.linalg.inv(fronts[:, :n, :n])
            group.lower[batch] = fronts[:, n:, :n]
            np.matmul(group.inverse[batch], fronts[:, :n, n:], out=group.solved[batch])
            schur = np.matmul(group.lower[batch], group.solved[batch], out=group.schur[batch])
            np.subtract(fronts[:, n:, n:], schur, out=schur)
        return self._groups[-1].schur[0]

    def condense(self, values: Array, transposed: bool) -> None:
        """Carry loads over (node, load) to the border, in place."""
        count = values.shape[1]
        for group in self._groups:
            inner, rim = self._nodes(group)
            loads = values[inner]
            if not loads.any():
                continue
            if transposed:
                passed = group.solved.mT @ loads
            else:
                values[inner] = loads = group.inverse @ loads
                passed = group.lower @ loads
            places = rim[:, :, None] * count + np.arange(count)
            np.subtract.at(values.reshape(-1), places.ravel(), passed.ravel())

    def expand(self, values: Array, transposed: bool) -> None:
        """Complete condensed loads to solutions, in place, once the border holds its part."""
        for group in reversed(self._groups):
            inner, rim = self._nodes(group)
            if transposed:
                values[inner] = group.inverse.mT @ (values[inner] - group.lower.mT @ values[rim])
            else:
                values[inner] -= group.solved @ values[rim]

    def _fronts(self, radial: Array, angular: Array) -> Iterator[tuple[_Boxes, slice, Array]]:
        """The matrices of the boxes, inner nodes first, from the cells upwards."""
        side = self.order + 1
        in_r, in_theta = (
            np.ascontiguousarray(x.reshape(*x.shape[:2], -1).swapaxes(0, 1), complex)
            for x in (radial, angular)
        )
        for group in self._groups:
            size = len(group.inner) + len(group.rim)
            step = max(1, BATCH_ENTRIES // size**2)
            if not group.parts:
                a, b = np.divmod(np.append(group.inner, group.rim), self.width)
                entries = (a[:, None] * side + a) * side**2 + b[:, None] * side + b
            for start in range(0, len(group.cells), step):
                batch = slice(start, start + step)
                rows, columns = group.cells[batch].T
                if group.parts:
                    fronts = np.zeros((len(rows), size, size), complex)
                    for half, first, places in group.parts:
                        _add_rims(fronts, half.schur[first + start :], places)
                else:
                    products = in_r[rows].mT @ in_theta[columns]
                    fronts = products.reshape(len(rows), -1).take(entries, axis=1, mode="clip")
                yield group, batch, fronts

    def _split(self, level: dict[_Shape, _Boxes]) -> dict[_Shape, _Boxes]:
        """Find the inner nodes of one level's boxes, and return the level below."""
        below: dict[_Shape, _Boxes] = {}
        for shape, group in level.items():
            halves = []
            for part, start in shape.halves():
                half = below.setdefault(part, _Boxes(self._rim(part)))
                halves.append((half, len(half.cells), half.rim + self._first_node(np.array(start))))
                half.cells = np.concatenate([half.cells, group.cells + start])
            nodes = [rim for _, _, rim in halves] or [self._grid(shape).ravel()]
            group.inner = np.setdiff1d(np.concatenate(nodes), group.rim)
            front = np.append(group.inner, group.rim)
            by_number = np.argsort(front)
            group.parts = [
                (half, first, by_number[np.searchsorted(front[by_number], rim)])
                for half, first, rim in halves
            ]
        return below

    def _grid(self, shape: _Shape) -> Array:
        rows, columns = (np.arange(n * self.order + 1) for n in (shape.rows, shape.columns))
        return rows[:, None] * self.width + columns

    def _rim(self, shape: _Shape) -> Array:
        grid = self._grid(shape)
        sides = [grid[-1], grid[0], grid[:, 0], grid[:, -1]]
        shared = [True, shape.below, shape.left, shape.right]
        return np.unique(np.concatenate([x for x, on in zip(sides, shared, strict=True) if on]))

    def _first_node(self, cells: Array) -> Array:
        return self.order * (cells @ np.array([self.width, 1]))

    def _nodes(self, group: _Boxes) -> tuple[Array, Array]:
        first = self._first_node(group.cells)[:, None]
        return first + group.inner, first + group.rim
