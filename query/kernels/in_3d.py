"""Kernels of a spherical star in three dimensions, at any radii along any directions.

At one radius a Born term is a function of the two angles Θ from the points, of degree at most L in
each. For a few directions the double sum over degrees is done directly. For many, it is tabulated
over both angles by two matrix products and interpolated, which errs by 2e-4 at degree L and by
1e-6 at half of it.
"""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...base.compiled import compiled
from ...base.units import Array
from ...physics.equations.terms import Derivative
from ...physics.geometry import Point, angle_between, tangent_vectors, unit_vectors
from ...physics.observables import Channel
from ..waves.line_of_sight import zonal_derivatives
from .degree_matrices import Factor, SphericalSums

OVERSAMPLING = 4
STENCIL = 8
_Chain = list[tuple[int, Array]]
_Geometry = dict[tuple[int, int], dict[int, Array]]
"""Factors over the directions, by the left point, its derivative of Z, and the right point's."""


def spatial_kernel(
    sums: SphericalSums, pair: tuple[Point, Point], radius: Array, latitude: Array, longitude: Array
) -> Array:
    """The kernel over (radius, direction), in single precision."""
    direct = len(latitude) < OVERSAMPLING**2 * (sums.max_degree + 1)
    used = {x for product in sums.products for angular in product.angular for x in angular[:2]}
    views = [
        _View.of(
            point, {x for x in used if x.point == i}, latitude, longitude, sums.max_degree, direct
        )
        for i, point in enumerate(pair)
    ]
    kernel = np.zeros((len(radius), len(latitude)), np.float32)
    for product in sums.products:
        # All derivatives on the sphere act through d/d(cos Θ), so they differ in a factor only.
        geometry: _Geometry = defaultdict(lambda: defaultdict(lambda: np.zeros(len(latitude))))
        for left, right, sign in product.angular:
            chains = (views[x.point].chain[x] for x in (left, right))
            for (j, x), (k, y) in itertools.product(*chains):
                geometry[left.point, j][k] += sign * x * y
        add = partial(_add, kernel, sums.units(product, radius), views, geometry, direct)
        sums.each_radius(product, radius, add)
    return kernel


def _add(
    kernel: Array,
    units: Array,
    views: list["_View"],
    geometry: _Geometry,
    direct: bool,
    i: int,
    f: Array,
) -> None:
    for (point, j), factors in geometry.items():
        a, b = views[point], views[1 - point]
        left = a.zonal[j][:, : f.shape[0]] @ f
        for k, factor in factors.items():
            right = b.zonal[k][:, : f.shape[1]]
            if direct:
                values = np.einsum("il,il->i", left, right)
            else:
                values = _interpolate(left @ right.T, a.start, a.weights, b.start, b.weights)
            kernel[i] += units[i] * factor * values


@dataclass(frozen=True, eq=False)
class _View:
    """The directions as seen from one point.

    `zonal` holds Z_l and its derivatives in cos Θ over (derivative, angle, degree), at the
    directions themselves or on the table's angles. `chain` lists, for each derivative on the
    sphere, which of those it is made of, each with a factor over the directions.
    """

    zonal: Array
    chain: dict[Factor, _Chain]
    start: Array
    weights: Array

    @classmethod
    def of(
        cls,
        point: Point,
        used: set[Factor],
        latitude: Array,
        longitude: Array,
        max_degree: int,
        direct: bool,
    ) -> "_View":
        angle = angle_between(unit_vectors(latitude, longitude), point.direction)
        step = np.pi / (OVERSAMPLING * (max_degree + 1))
        # Z_l is even about 0 and π, so the table simply runs on past both ends.
        start = np.floor(angle / step).astype(np.int64) - STENCIL // 2 + 1
        offset = angle / step - start
        nodes = np.arange(STENCIL)
        weights = np.array(
            [np.prod([(offset - j) / (k - j) for j in nodes if j != k], axis=0) for k in nodes]
        )
        angles = angle if direct else step * np.arange(start.min(), start.max() + STENCIL)
        chain = {x: _chain_rule(x.derivative, point, x.channel, latitude, longitude) for x in used}
        highest = max(k for terms in chain.values() for k, _ in terms)
        zonal = zonal_derivatives(max_degree, np.cos(angles), highest).swapaxes(1, 2)
        # Each derivative is about l times the last, which would soon leave single precision.
        sizes = (max_degree + 1.0) ** np.arange(highest + 1)
        return cls(
            np.ascontiguousarray(zonal / sizes[:, None, None], np.float32),
            {name: [(k, x * sizes[k]) for k, x in terms] for name, terms in chain.items()},
            start - start.min(),
            np.ascontiguousarray(weights.T, np.float32),
        )


def _chain_rule(
    derivative: Derivative, point: Point, channel: Channel, latitude: Array, longitude: Array
) -> _Chain:
    """A derivative of n_r Z(μ), or of νZ′(μ) in the horizontal channel, at directions x.

    μ = x·point and ν = x·n, with n the horizontal part of the line of sight at the point. Both are
    linear in x, so their Hessians are −μ and −ν times the unit matrix.
    """
    x = unit_vectors(latitude, longitude)
    tangents = dict(zip(("theta", "phi"), tangent_vectors(latitude, longitude), strict=True))
    names = [] if derivative == "none" else derivative.split("_")
    slopes = [tangents[name] @ point.direction for name in names]
    diagonal = len(names) == 2 and names[0] == names[1]
    plain = [(len(names), np.prod(slopes, axis=0))] + [(1, -x @ point.direction)] * diagonal
    if not channel.horizontal:
        return [(k, channel.upward(point.direction) * factor) for k, factor in plain]
    n = channel.sideways(point.direction)
    terms = [(k + 1, x @ n * factor) for k, factor in plain] + [(1, -x @ n)] * diagonal
    for i, name in enumerate(names):
        terms.append((len(names), tangents[name] @ n * np.prod(np.delete(slopes, i, 0), axis=0)))
    return terms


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
