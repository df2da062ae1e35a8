"""Kernels of a spherical star, integrated over longitude.

The integral of the two angular factors is, at each colatitude, a sum over orders,

    T_ll′(θ) = Σ_m P̄_lm(θ) P̄_l′m(θ) s*_lm s′_l′m / (2π),    s_lm = P̄_lm(θ_j) exp(−imφ_j),

and the kernel is Σ_ll′ f_ll′(r) T_ll′(θ). Both steps are matrix products. Mirroring θ only flips
the sign of odd l + l′, so one hemisphere gives both. The horizontal channel of a line of sight n
has n·∇₁ of s_lm in its place.

Both matrices are packed in the order of their larger degree, so a deep radius, which high degrees
do not reach, uses only the start of T. A symmetric f needs only one triangle.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...base.compiled import compiled
from ...base.legendre import off_axis
from ...base.limits import require_memory
from ...base.threads import for_each
from ...base.units import Array, colatitude
from ..waves.averages import Average
from .angular_factors import AngularFactors
from .degree_matrices import Product, SphericalSums

BLOCK_BYTES = 2.5e8
LATITUDES_AT_ONCE = 160
DEGREES_AT_ONCE = 50


class _Packing(NamedTuple):
    """Matrices over some degrees as (even or odd l + l′, entry)."""

    degrees: int
    symmetric: bool

    def start(self, degree: Any) -> Any:
        """The first entry whose larger degree is this one."""
        return (2 - self.symmetric) * ((degree + 1) // 2) * (degree // 2 + 1)

    @property
    def at_once(self) -> int:
        """How many matrices fit in a block of memory."""
        return int(BLOCK_BYTES / (8 * self.start(self.degrees)))

    def empty(self, matrices: int) -> Array:
        return np.empty((matrices, 2, self.start(self.degrees)), np.float32)

    def unpacking(self) -> Array:
        """The place of each (l, l′) of f in its flat packed form."""
        low, high = np.sort(np.indices((self.degrees,) * 2), axis=0)
        upper = np.triu(high // 2 + 1, 1) * (not self.symmetric)
        return (low + high) % 2 * self.start(self.degrees) + self.start(high) + upper + low // 2


def zonal_kernel(
    sums: SphericalSums, average: Average, radius: Array, latitude: Array, lowest_order: int = 0
) -> Array:
    """The kernel over (radius, latitude), from the orders |m| ≥ `lowest_order`."""
    northern, folded = np.unique(np.round(np.abs(latitude), 12), return_inverse=True)
    angles, sign = off_axis(colatitude(northern)), np.where(latitude < 0, -1.0, 1.0)
    kernel = np.zeros((len(radius), len(latitude)))
    for product, packing, rows, f, reach in _frequency_blocks(sums, radius):
        factors = AngularFactors.of(product, sums.max_degree, average, lowest_order)
        angular = packing.empty(size := min(LATITUDES_AT_ONCE, len(angles), packing.at_once or 1))
        parts = np.zeros((2, len(f), len(angles)), np.float32)

        def fill(
            item: tuple[float, Array],
            factors: AngularFactors = factors,
            fold: bool = packing.symmetric,
        ) -> None:
            angle, packed = item
            packed[:] = 0
            for matrix in factors.matrices(angle):
                _add_packed(matrix, packed, 2 - fold, True)

        for some in (slice(i, i + size) for i in range(0, len(angles), size)):
            for_each(fill, items := list(zip(angles[some], angular, strict=False)))
            for low in range(0, reach.max(), DEGREES_AT_ONCE):
                own = slice(int(np.argmax(reach > low)), None)
                entries = slice(packing.start(low), packing.start(low + DEGREES_AT_ONCE))
                for k, part in enumerate(parts):
                    part[own, some] += f[own, k, entries] @ angular[: len(items), k, entries].T
        (kept, flipped), first = parts[..., folded], product.angular[0]
        odd = (first.left.derivative + first.right.derivative).count("theta") % 2
        kernel[rows] += (
            sums.units(product, radius[rows])[:, None] * (kept + sign * flipped) * sign**odd
        )
    return kernel


def zonal_orders(
    sums: SphericalSums, average: Average, radius: Array, latitude: Array, weight: Array
) -> Array:
    """Σ weight × kernel over a grid, split over the orders |m| from 0 on."""
    shares, angles = np.zeros(sums.max_degree + 1), off_axis(colatitude(latitude))
    for product, packing, rows, f, _ in _frequency_blocks(sums, radius):
        factors, places = (
            AngularFactors.of(product, sums.max_degree, average, 0),
            packing.unpacking(),
        )
        weights = sums.units(product, radius[rows])[:, None] * weight[rows]
        for some in (
            slice(i, i + LATITUDES_AT_ONCE) for i in range(0, len(angles), LATITUDES_AT_ONCE)
        ):
            peak = np.abs(weights[:, some]).max() or 1.0
            summed = np.tensordot((weights[:, some] / peak).astype(np.float32), f, (0, 0))
            for angle, packed in zip(angles[some], summed, strict=True):
                shares += peak * factors.by_order(angle, packed.take(places))
    return shares


def _frequency_blocks(
    sums: SphericalSums, radius: Array
) -> Iterator[tuple[Product, _Packing, slice, Array, Array]]:
    """Each product's packed f for as many radii as fit, and how many degrees reach each radius."""
    require_memory(
        64 * (sums.max_degree + 2) ** 2 + 2 * BLOCK_BYTES, "This kernel", "Use fewer degrees."
    )
    for product in sums.products:
        packing = _Packing(sums.max_degree + 1, product.symmetric)
        f = packing.empty(size := min(len(radius), max(16, packing.at_once)))
        reach = np.zeros(size, int)

        def keep(
            i: int,
            matrix: Array,
            f: Array = f,
            reach: Array = reach,
            whole: bool = not product.symmetric,
        ) -> None:
            f[i], reach[i] = 0, max(matrix.shape)
            _add_packed(np.ascontiguousarray(matrix), f[i], 1 + whole, whole)

        for rows in (slice(i, i + size) for i in range(0, len(radius), size)):
            sums.each_radius(product, radius[rows], keep)
            yield product, packing, rows, f[: len(radius[rows])], reach[: len(radius[rows])]


@compiled
def _add_packed(matrix: Array, out: Array, triangles: int, with_upper: bool) -> None:
    """Add a matrix to its `_Packing`. In one of a single triangle, the upper falls on the lower."""
    rows, columns = matrix.shape
    for l in range(max(rows, columns)):
        start = triangles * ((l + 1) // 2) * (l // 2 + 1)
        for first in range(2):
            target = out[(l + first) % 2, start:]
            if l < rows:
                row = matrix[l]
                for j in range((min(l + 1, columns) + 1 - first) // 2):
                    target[j] += row[2 * j + first]
            if with_upper and l < columns:
                target = target[(triangles - 1) * (l // 2 + 1) :]
                for j in range((min(l, rows) + 1 - first) // 2):
                    target[j] += matrix[2 * j + first, l]
