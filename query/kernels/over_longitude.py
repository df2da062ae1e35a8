"""Kernels of a spherical star, integrated over longitude.

The integral of the two angular factors is, at each colatitude, a sum over orders,

    T_ll′(θ) = Σ_m P̄_lm(θ) P̄_l′m(θ) s*_lm s′_l′m / (2π),    s_lm = P̄_lm(θ_j) exp(−imφ_j),

and the kernel is Σ_ll′ f_ll′(r) T_ll′(θ). Both steps are matrix products. Mirroring θ only flips
the sign of odd l + l′, so one hemisphere gives both. The horizontal channel of a line of sight n
has n·∇₁ of s_lm in its place.
"""

from collections.abc import Iterator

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
_BLOCKS = ((0, 0), (1, 1), (0, 1), (1, 0))
"""The parities of (l, l′): first the two that mirroring keeps, then the two that it flips."""


def zonal_kernel(
    sums: SphericalSums, average: Average, radius: Array, latitude: Array, lowest_order: int = 0
) -> Array:
    """The kernel over (radius, latitude), from the orders |m| ≥ `lowest_order`."""
    northern, folded = np.unique(np.round(np.abs(latitude), 12), return_inverse=True)
    angles, sign = off_axis(colatitude(northern)), np.where(latitude < 0, -1.0, 1.0)
    half = sums.max_degree // 2 + 1
    size = min(LATITUDES_AT_ONCE, len(angles), max(1, int(BLOCK_BYTES / (16 * half**2))))
    angular = np.empty((size, 4, half, half), np.float32)
    kernel = np.zeros((len(radius), len(latitude)))
    for product, rows, f in _frequency_blocks(sums, radius):
        factors = AngularFactors.of(product, sums.max_degree, average, lowest_order)
        parts = np.empty((2, len(f), len(angles)), np.float32)
        for some in (slice(i, i + size) for i in range(0, len(angles), size)):

            def fill(i: int, own: Array = angles[some], factors: AngularFactors = factors) -> None:
                angular[i] = 0
                for matrix in factors.matrices(own[i]):
                    _add_by_parity(matrix, angular[i])

            for_each(fill, range(count := len(angles[some])))
            for part, blocks in zip(parts, (slice(0, 2), slice(2, 4)), strict=True):
                part[:, some] = (
                    f[:, blocks].reshape(len(f), -1) @ angular[:count, blocks].reshape(count, -1).T
                )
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
    for product, rows, f in _frequency_blocks(sums, radius):
        factors = AngularFactors.of(product, sums.max_degree, average, 0)
        weights = sums.units(product, radius[rows])[:, None] * weight[rows]
        for some in (
            slice(i, i + LATITUDES_AT_ONCE) for i in range(0, len(angles), LATITUDES_AT_ONCE)
        ):
            peak = np.abs(weights[:, some]).max() or 1.0
            summed = np.tensordot((weights[:, some] / peak).astype(np.float32), f, (0, 0))
            for angle, blocks in zip(angles[some], summed, strict=True):
                shares += peak * factors.by_order(angle, _joined(blocks, len(shares)))
    return shares


def _frequency_blocks(sums: SphericalSums, radius: Array) -> Iterator[tuple[Product, slice, Array]]:
    """Each product's f over (radius, parity block, degree, degree), for as many radii as fit.

    One array is reused throughout.
    """
    half = sums.max_degree // 2 + 1
    size = min(len(radius), max(16, int(BLOCK_BYTES / (16 * half**2))))
    require_memory(16 * half**2 * size + BLOCK_BYTES, "This kernel", "Use fewer degrees.")
    f = np.empty((size, 4, half, half), np.float32)

    def keep(i: int, matrix: Array) -> None:
        f[i] = 0
        _add_by_parity(np.ascontiguousarray(matrix), f[i])

    for product in sums.products:
        for rows in (slice(i, i + size) for i in range(0, len(radius), size)):
            sums.each_radius(product, radius[rows], keep)
            yield product, rows, f[: len(radius[rows])]


@compiled
def _add_by_parity(matrix: Array, out: Array) -> None:
    """Add a matrix to its `_BLOCKS`."""
    for l in range(len(matrix)):
        row, even, odd = matrix[l], out[3 * (l % 2), l // 2], out[2 - l % 2, l // 2]
        for j in range(len(row) // 2):
            even[j] += row[2 * j]
            odd[j] += row[2 * j + 1]
        if len(row) % 2:
            even[len(row) // 2] += row[-1]


def _joined(blocks: Array, count: int) -> Array:
    matrix = np.empty((2 * blocks.shape[1],) * 2, np.float32)
    for block, (i, j) in zip(blocks, _BLOCKS, strict=True):
        matrix[i::2, j::2] = block
    return matrix[:count, :count]
