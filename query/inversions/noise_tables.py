"""The noise of many pairs and arcs of few geometries, with the sums over frequency tabulated.

For two geometries, Σ_ω v(ω) C(Θ₁, ω) C(Θ₂, ω) is a function of two distances, which a few matrix
products give on a grid. Each two pairs of points then cost two interpolations, not a sum over ω.
The grid is even in u = √(1 − cos Θ) − √(1 + cos Θ), which is nearly proportional to Θ − 90° and
needs no arccosine. Quintic splines on it are good to about 1e-5.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import spline_filter1d

from ...base.compiled import compiled
from ...base.legendre import zonal_weights
from ...base.units import Array
from ..times.measurement import Measurement
from .noise_sums import cross_power

PAD = 16
"""Points beyond 0° and 180°, within which the splines forget their ends."""
QUINTIC = (
    np.array(
        [
            [1, -5, 10, -10, 5, -1],
            [26, -50, 20, 20, -20, 5],
            [66, 0, -60, 0, 30, -10],
            [26, 50, 20, -20, -20, 10],
            [1, 5, 10, 10, 5, -5],
            [0, 0, 0, 0, 0, 1],
        ],
        np.float32,
    )
    / 120
)
"""The six B-splines that overlap a cell, over rising powers of the place within it."""
TINY = 1e-9
"""Smaller shares become zeros. Their products would be denormal numbers, which are slow."""


@dataclass(frozen=True, eq=False)
class RowGeometry:
    """The geometry of a row and how it is measured, apart from its position on the Sun.

    `ends` are unit vectors over (pair, a or b, xyz), in the row's own frame. `weights` are those
    of its travel time, over frequency.
    """

    ends: Array
    heights_km: tuple[float, float]
    measurement: Measurement
    weights: Array
    strip_deg: float


@dataclass(frozen=True, eq=False)
class DistanceGrid:
    """The grid in u, for waves up to `max_degree`."""

    max_degree: int

    @property
    def steps(self) -> int:
        """Enough for five points in the shortest wave."""
        return max(200, int(3.4 * self.max_degree))

    @cached_property
    def splines(self) -> Array:
        """The spline coefficients of (2l + 1)/(4π) P_l, over (degree, point)."""
        u = np.sqrt(2) * (2 * np.arange(-PAD, self.steps + PAD + 1) / self.steps - 1)
        values = zonal_weights(self.max_degree, np.pi / 2 + 2 * np.arcsin(u / 2))
        return spline_filter1d(values, 5, axis=1).astype(np.float32)

    def covariances(self, first: RowGeometry, second: RowGeometry, rotations: Array) -> Array:
        """The sum of `noise`'s formula, with the second row moved by each 3 × 3 rotation."""
        (a, b), (c, d) = first.heights_km, second.heights_km
        used = slice(self.max_degree + 1)
        power = {
            x: cross_power(first.measurement, second.measurement, x)[:, used]
            for x in {(a, c), (b, d), (a, d), (b, c)}
        }
        same = (first.weights * second.weights.conj()).real
        opposite = (first.weights * second.weights).real
        direct, direct_scale = self._table(power[a, c], same, power[b, d])
        if len(power) == 1 and np.array_equal(same, -opposite):
            crossed, crossed_scale = direct, -direct_scale
        else:
            crossed, crossed_scale = self._table(power[a, d], opposite, power[b, c])
        moved = np.ascontiguousarray(rotations.reshape(-1, 3, 3))
        sums = _interpolated(direct, crossed, self.steps, first.ends, second.ends, moved)
        return (sums @ [direct_scale, crossed_scale]).reshape(rotations.shape[:-2])

    def _table(self, left: Array, weights: Array, right: Array) -> tuple[Array, float]:
        """Spline coefficients over (Θ₁, Θ₂) in single precision, and the factor to scale them by.

        `left` and `right` are the covariances over (frequency, degree), and `weights` is v(ω).
        """
        left, left_scale = _single(left * weights[:, None])
        right, right_scale = _single(right)
        by_degree, product_scale = _single(left.T @ right)
        passed = np.flatnonzero(by_degree.any(axis=0) | by_degree.any(axis=1))
        some = slice(passed[0], passed[-1] + 1) if len(passed) else slice(1)
        splines = self.splines[some]
        coefficients = splines.T @ (by_degree[some, some] @ splines)
        return coefficients, left_scale * right_scale * product_scale


def _single(values: Array) -> tuple[Array, float]:
    """The values in single precision, as shares of the largest, and that largest one."""
    largest = float(np.abs(values).max())
    scaled = values / (largest or 1)
    return np.where(np.abs(scaled) > TINY, scaled, 0).astype(np.float32), largest


@compiled
def _interpolated(
    direct: Array, crossed: Array, steps: int, first: Array, second: Array, rotations: Array
) -> Array:
    """The means of direct(ac, bd) and crossed(ad, bc) over two rows' pairs, for each rotation."""
    count = len(first) * len(second)
    # cos Θ is linear in a rotation's entries, with factors over (entry, ac or bd or ad or bc).
    factors = np.empty((9, 4 * count))
    for n in range(4 * count):
        own_end, other_end = ((0, 0), (1, 1), (0, 1), (1, 0))[n // count]
        i, j = divmod(n % count, len(second))
        for entry in range(9):
            factors[entry, n] = first[i, own_end, entry // 3] * second[j, other_end, entry % 3]
    result, cos = np.empty((len(rotations), 2)), np.empty(4 * count)
    cell, weights = np.empty(4 * count, np.int32), np.empty((7, 4 * count), np.float32)
    for n in range(len(rotations)):
        cos[:] = 0
        for row in range(3):
            x, y, z = rotations[n, row, 0], rotations[n, row, 1], rotations[n, row, 2]
            u, v, w = factors[3 * row], factors[3 * row + 1], factors[3 * row + 2]
            for i in range(len(cos)):
                cos[i] += x * u[i] + y * v[i] + z * w[i]
        _spline_weights(cos, steps, cell, weights)
        result[n, 0] = _gathered(direct, cell, weights, 0, count) / count
        result[n, 1] = _gathered(crossed, cell, weights, 2 * count, count) / count
    return result


@compiled
def _spline_weights(cos: Array, steps: int, cell: Array, weights: Array) -> None:
    """The first of the six splines that cover each distance, and their values; a last row is spare.

    Each loop is simple enough for the compiler to take many numbers at a time.
    """
    rest = weights[6]
    for i in range(len(cos)):
        u = np.sqrt(abs(1 - cos[i])) - np.sqrt(abs(1 + cos[i]))
        place = (u * 0.125**0.5 + 0.5) * steps + (PAD - 2)
        whole = np.int32(place)
        cell[i], rest[i] = whole, place - whole
    for k in range(6):
        a, b, c, d, e, f = QUINTIC[k]
        row = weights[k]
        for i in range(len(cos)):
            t = rest[i]
            row[i] = a + t * (b + t * (c + t * (d + t * (e + t * f))))


@compiled
def _gathered(table: Array, cell: Array, weights: Array, start: int, count: int) -> float:
    """The sum of a table's values at the places from `start` on, and those `count` further on."""
    total, values, width = 0.0, table.reshape(-1), np.uint64(table.shape[1])
    for n in range(count):
        i, j = np.uint64(start + n), np.uint64(start + count + n)
        corner, value = np.uint64(cell[i]) * width + np.uint64(cell[j]), np.float32(0)
        for row in range(6):
            at, along = corner + np.uint64(row) * width, np.float32(0)
            for column in range(6):
                along += weights[column, j] * values[at + np.uint64(column)]
            value += weights[row, i] * along
        total += float(value)
    return total
