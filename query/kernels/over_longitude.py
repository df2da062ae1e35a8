"""Kernels of a spherical star, integrated over longitude.

The integral of the two angular factors is, at each colatitude, a sum over orders,

    T_ll′(θ) = Σ_m P̄_lm(θ) P̄_l′m(θ) s*_lm s′_l′m / (2π),    s_lm = P̄_lm(θ_j) exp(−imφ_j),

and the kernel is Σ_ll′ f_ll′(r) T_ll′(θ). Both steps are matrix products. Mirroring θ only flips
the sign of odd l + l′, so one hemisphere gives both.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...base.legendre import legendre_table, off_axis
from ...base.limits import require_memory
from ...base.threads import for_each
from ...base.units import Array, colatitude
from ..waves.averages import Average
from .degree_matrices import Product, Sides, SphericalSums

BLOCK_BYTES = 2.5e8
LATITUDES_AT_ONCE = 160
_BLOCKS = ((0, 0), (1, 1), (0, 1), (1, 0))
"""The parities of (l, l′): first the two that mirroring keeps, then the two that it flips."""


def zonal_kernel(
    sums: SphericalSums, average: Average, radius: Array, latitude: Array, lowest_order: int = 0
) -> Array:
    """The kernel over (radius, latitude), from the orders |m| ≥ `lowest_order`."""
    northern, folded = np.unique(np.round(np.abs(latitude), 12), return_inverse=True)
    factors = [
        _AngularFactors.of(product, sums, average, lowest_order) for product in sums.products
    ]
    half = sums.max_degree // 2 + 1
    kernel = np.zeros((len(radius), len(latitude)))
    for rows, f in _frequency_blocks(sums, radius):
        parts = np.empty((len(factors), 2, f.shape[1], len(northern)), np.float32)
        size = min(LATITUDES_AT_ONCE, len(northern), max(1, int(BLOCK_BYTES / f[:, 0].nbytes)))
        angular = np.zeros((len(factors), size, 4, half, half), np.float32)
        for start in range(0, len(northern), size):
            angles = off_axis(colatitude(northern[start : start + size]))

            def fill(i: int, angles: Array = angles, angular: Array = angular) -> None:
                table = legendre_table(sums.max_degree, angles[i], np.float32)
                for number, factor in enumerate(factors):
                    _split_by_parity(factor.matrix(table, angles[i]), angular[number, i])

            for_each(fill, range(len(angles)))
            for number, parity in np.ndindex(len(factors), 2):
                blocks = slice(2 * parity, 2 * parity + 2)
                parts[number, parity, :, start : start + size] = (
                    f[number, :, blocks].reshape(f.shape[1], -1)
                    @ angular[number, : len(angles), blocks].reshape(len(angles), -1).T
                )
        sign = np.where(latitude < 0, -1.0, 1.0)
        for product, unit, (kept, flipped) in zip(
            sums.products, sums.units(radius[rows]), parts[..., folded], strict=True
        ):
            odd = product.angular[0].count("theta") % 2
            kernel[rows] += unit[:, None] * (kept + sign * flipped) * sign**odd
    return kernel


def zonal_orders(
    sums: SphericalSums, average: Average, radius: Array, latitude: Array, weight: Array
) -> Array:
    """Σ weight × kernel over a grid, split over the orders |m| from 0 on."""
    factors = [_AngularFactors.of(product, sums, average, 0) for product in sums.products]
    count = sums.max_degree + 1
    shares = np.zeros((len(latitude), count))
    for rows, f in _frequency_blocks(sums, radius):
        weights = sums.units(radius[rows])[:, :, None] * weight[rows]
        for start in range(0, len(latitude), LATITUDES_AT_ONCE):
            for number, factor in enumerate(factors):
                chosen = weights[number][:, start : start + LATITUDES_AT_ONCE]
                peak = np.abs(chosen).max() or 1.0
                summed = np.tensordot((chosen / peak).astype(np.float32), f[number], (0, 0))
                for i, blocks in enumerate(summed, start):
                    angle = float(off_axis(colatitude(latitude[i])))
                    table = legendre_table(sums.max_degree, angle, np.float32)
                    matrix = _joined(blocks, count)
                    for left, right in factor.sides(table, angle):
                        shares[i, : left.shape[1]] += peak * (left * (matrix @ right)).sum(axis=0)
    return shares.sum(axis=0)


@dataclass(frozen=True, eq=False)
class _AngularFactors:
    """Angular derivatives, each with the real coefficients of a and b over (degree, order)."""

    coefficients: list[tuple[Sides, Array, Array]]

    @classmethod
    def of(
        cls, product: Product, sums: SphericalSums, average: Average, lowest_order: int
    ) -> "_AngularFactors":
        """Pairs that start at one latitude are turned to start at φ = 0, and their ends summed."""
        m = np.arange(sums.max_degree + 1)

        @lru_cache(maxsize=4)
        def pattern(lat: float) -> Array:
            return legendre_table(sums.max_degree, float(colatitude(lat)))[0]

        turns: dict[float, dict[float, Array]] = defaultdict(lambda: defaultdict(lambda: 0j * m))
        for (a, b), weight in zip(average.pairs, average.weights, strict=True):
            turn = np.exp(-1j * m * np.radians(b.lon - a.lon))
            turns[round(a.lat, 9)][round(b.lat, 9)] += weight * turn
        coefficients = []
        for sides in product.angular:
            phase: Array = np.where(m, 1, 0.5) / np.pi * (m >= lowest_order)
            for derivative, sign in zip(sides, (-1, 1), strict=True):
                phase = phase * (sign * 1j * m if derivative == "phi" else 1)
            for start, ends in turns.items():
                end = sum(pattern(lat) * (phase * turn).real for lat, turn in ends.items())
                first, second = (
                    np.where(np.abs(x) > 1e-9, x, 0).astype(np.float32)
                    for x in (pattern(start), end)
                )
                coefficients.append((sides, first, second))
        return cls(coefficients)

    def sides(self, table: Array, angle: float) -> Iterator[tuple[Array, Array]]:
        """Arrays over (degree, order) whose products, summed over orders, make T."""
        for (on_a, on_b), left, right in self.coefficients:
            stretch = np.sin(angle) ** -[on_a, on_b].count("phi")
            # Orders beyond l sin θ at the point, or at this colatitude, are evanescent zeros.
            alive = np.all([x[-2:].any(axis=0) for x in (table[0], left, right)], axis=0)
            orders = np.flatnonzero(alive).max(initial=0) + 3
            first = table[int(on_a == "theta"), :, :orders] * left[:, :orders]
            second = table[int(on_b == "theta"), :, :orders] * right[:, :orders]
            yield (first if stretch == 1 else first * np.float32(stretch)), second

    def matrix(self, table: Array, angle: float) -> Array:
        """T over (degree of a, degree of b)."""
        products = (left @ right.T for left, right in self.sides(table, angle))
        total = next(products)
        for product in products:
            total += product
        return total


def _frequency_blocks(sums: SphericalSums, radius: Array) -> Iterator[tuple[slice, Array]]:
    """f over (product, radius, parity block, degree, degree), for as many radii as fit."""
    half = sums.max_degree // 2 + 1
    per_radius = 16 * half**2 * len(sums.products)
    size = min(len(radius), max(16, int(BLOCK_BYTES / per_radius)))
    require_memory(per_radius * size + BLOCK_BYTES, "This kernel", "Use fewer degrees.")
    for start in range(0, len(radius), size):
        rows = slice(start, min(start + size, len(radius)))
        f = np.zeros((len(sums.products), rows.stop - start, 4, half, half), np.float32)

        def keep(i: int, number: int, matrix: Array, f: Array = f) -> None:
            _split_by_parity(matrix, f[number, i])

        sums.each_radius(radius[rows], keep)
        yield rows, f


def _split_by_parity(matrix: Array, out: Array) -> None:
    for block, (i, j) in zip(out, _BLOCKS, strict=True):
        part = matrix[i::2, j::2]
        block[: part.shape[0], : part.shape[1]] = part


def _joined(blocks: Array, count: int) -> Array:
    matrix = np.empty((2 * blocks.shape[1],) * 2, np.float32)
    for block, (i, j) in zip(blocks, _BLOCKS, strict=True):
        matrix[i::2, j::2] = block
    return matrix[:count, :count]
