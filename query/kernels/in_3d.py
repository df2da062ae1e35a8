"""Kernels of a spherical star in three dimensions, at any radii along any directions.

At one radius a Born term is a function of the two angles Θ from the points, of degree at most L in
each. For a few directions the double sum over degrees is done directly. For many, it is tabulated
over both angles by two matrix products and interpolated, which errs by 2e-4 at degree L and by
1e-6 at half of it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import legendre_p_all

from ...base.compiled import compiled
from ...base.units import Array
from ...physics.geometry import Point, angle_between, tangent_vectors, unit_vectors
from ..waves.profiles import Derivative
from .degree_matrices import SphericalSums

OVERSAMPLING = 4
STENCIL = 8


def spatial_kernel(
    sums: SphericalSums, pair: tuple[Point, Point], radius: Array, latitude: Array, longitude: Array
) -> Array:
    """The kernel over (radius, direction), in single precision."""
    direct = len(latitude) < OVERSAMPLING**2 * (sums.max_degree + 1)
    a, b = (_View.of(point, latitude, longitude, sums.max_degree, direct) for point in pair)
    units = sums.units(radius)
    # Derivatives along θ and φ both act through d/d(cos Θ), so they differ in a factor only.
    geometry = [sum(a.factor(x) * b.factor(y) for x, y in p.angular) for p in sums.products]
    kernel = np.zeros((len(radius), len(latitude)), np.float32)

    def add(i: int, number: int, f: Array) -> None:
        on_a, on_b = sums.products[number].angular[0]
        left, right = a.basis(on_a)[:, : f.shape[0]] @ f, b.basis(on_b)[:, : f.shape[1]]
        if direct:
            values = np.einsum("il,il->i", left, right)
        else:
            values = _interpolate(left @ right.T, a.start, a.weights, b.start, b.weights)
        kernel[i] += units[number, i] * geometry[number] * values

    sums.each_radius(radius, add)
    return kernel


@dataclass(frozen=True, eq=False)
class _View:
    """The directions as seen from one point.

    `zonal` holds Z_l and dZ_l/d(cos Θ) over (2, angle, degree), at the directions themselves or on
    the table's angles. `slopes` are the derivatives of cos Θ along θ and φ.
    """

    zonal: Array
    slopes: dict[str, Array]
    start: Array
    weights: Array

    @classmethod
    def of(
        cls, point: Point, latitude: Array, longitude: Array, max_degree: int, direct: bool
    ) -> "_View":
        angle = angle_between(unit_vectors(latitude, longitude), point.direction)
        south, east = tangent_vectors(latitude, longitude)
        step = np.pi / (OVERSAMPLING * (max_degree + 1))
        # Z_l is even about 0 and π, so the table simply runs on past both ends.
        start = np.floor(angle / step).astype(np.int64) - STENCIL // 2 + 1
        offset = angle / step - start
        nodes = np.arange(STENCIL)
        weights = np.array(
            [np.prod([(offset - j) / (k - j) for j in nodes if j != k], axis=0) for k in nodes]
        )
        angles = angle if direct else step * np.arange(start.min(), start.max() + STENCIL)
        zonal = legendre_p_all(max_degree, np.cos(angles), diff_n=1).swapaxes(1, 2)
        zonal = zonal * (2 * np.arange(max_degree + 1) + 1) / (4 * np.pi)
        return cls(
            np.ascontiguousarray(zonal, np.float32),
            {"theta": south @ point.direction, "phi": east @ point.direction},
            start - start.min(),
            np.ascontiguousarray(weights.T, np.float32),
        )

    def basis(self, derivative: Derivative) -> Array:
        return self.zonal[int(derivative in self.slopes)]

    def factor(self, derivative: Derivative) -> Array | float:
        return self.slopes.get(derivative, 1.0)


@compiled
def _interpolate(
    table: Array, rows: Array, row_weights: Array, columns: Array, column_weights: Array
) -> Array:
    values = np.empty(len(rows), np.float32)
    for n in range(len(rows)):
        row, column, total = np.uint64(rows[n]), np.uint64(columns[n]), np.float32(0)
        for j in range(STENCIL):
            along = np.float32(0)
            for i in range(STENCIL):
                along += row_weights[n, i] * table[row + np.uint64(i), column + np.uint64(j)]
            total += along * column_weights[n, j]
        values[n] = total
    return values
