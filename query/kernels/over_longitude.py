"""Kernels of a spherical star, integrated over longitude.

The integral of the two angular factors is, at each colatitude, a sum over orders,

    T_ll′(θ) = Σ_m P̄_lm(θ) P̄_l′m(θ) s*_lm s′_l′m / (2π),    s_lm = P̄_lm(θ_j) exp(−imφ_j),

and the kernel is Σ_ll′ f_ll′(r) T_ll′(θ). Both steps are matrix products. Mirroring θ only flips
the sign of odd l + l′, so one hemisphere gives both. The horizontal channel of a line of sight n
has n·∇₁ of s_lm in its place.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...base.compiled import compiled
from ...base.legendre import legendre_table, off_axis
from ...base.limits import require_memory
from ...base.threads import for_each
from ...base.units import Array, colatitude
from ...physics.geometry import Point, tangent_vectors
from ...physics.observables import Channel
from ..waves.averages import Average
from ..waves.profiles import HESSIAN, Derivative
from .degree_matrices import Product, Sides, SphericalSums

BLOCK_BYTES = 2.5e8
LATITUDES_AT_ONCE = 160
_BLOCKS = ((0, 0), (1, 1), (0, 1), (1, 0))
"""The parities of (l, l′): first the two that mirroring keeps, then the two that it flips."""
_Pattern = tuple[float, Derivative]
"""A derivative of P̄_lm at the latitude of a point."""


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
                table = _derivatives(sums, angles[i])
                for number, factor in enumerate(factors):
                    _split_by_parity(factor.matrix(table), angular[number, i])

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
            odd = "".join(product.angular[0][0]).count("theta") % 2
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
                    table = _derivatives(sums, angle)
                    matrix = _joined(blocks, count)
                    for left, right in factor.sides(table):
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
        def patterns(lat: float) -> dict[Derivative, Array]:
            angle = float(colatitude(lat))
            if not any(channel.horizontal for channel in sums.channels):
                return {"none": legendre_table(sums.max_degree, angle)[0]}
            value, slope = legendre_table(sums.max_degree, float(off_axis(angle)))
            return {"none": value, "theta": slope, "phi": m * value / np.sin(off_axis(angle))}

        turns: dict[_Pattern, dict[_Pattern, Array]] = defaultdict(
            lambda: defaultdict(lambda: 0j * m)
        )
        for (a, b), weight in zip(average.pairs, average.weights, strict=True):
            turn = weight * np.exp(-1j * m * np.radians(b.lon - a.lon))
            for start, first in _shares(sums.channels[0], a):
                for end, second in _shares(sums.channels[1], b):
                    turns[start][end] += np.conj(first) * second * turn
        coefficients = []
        for start, ends in turns.items():
            first = _single(patterns(start[0])[start[1]])
            for sides, sign in product.angular:
                phase: Array = sign * np.where(m, 1, 0.5) / np.pi * (m >= lowest_order)
                for derivative, way in zip(sides, (-1, 1), strict=True):
                    phase = phase * (way * 1j * m if derivative in ("phi", "theta_phi") else 1)
                second = sum(patterns(x)[y] * (phase * turn).real for (x, y), turn in ends.items())
                coefficients.append((sides, first, _single(second)))
        return cls(coefficients)

    def sides(self, table: dict[Derivative, Array]) -> Iterator[tuple[Array, Array]]:
        """Arrays over (degree, order) whose products, summed over orders, make T."""
        for (on_a, on_b), left, right in self.coefficients:
            # Orders beyond l sin θ at the point, or at this colatitude, are evanescent zeros.
            alive = np.all([x[-2:].any(axis=0) for x in (table["none"], left, right)], axis=0)
            used = np.s_[:, : np.flatnonzero(alive).max(initial=0) + 3]
            yield table[on_a][used] * left[used], table[on_b][used] * right[used]

    def matrix(self, table: dict[Derivative, Array]) -> Array:
        """T over (degree of a, degree of b)."""
        total = np.zeros(table["none"].shape, np.float32)
        for left, right in self.sides(table):
            total += left @ right.T
        return total


def _shares(channel: Channel, point: Point) -> list[tuple[_Pattern, complex]]:
    """s_lm without its exp(−imφ), as patterns P̄, ∂_θP̄ and mP̄/sin θ with their amplitudes."""
    lat = round(point.lat, 9)
    if not channel.horizontal:
        return [((lat, "none"), float(channel.upward(point.direction)))]
    south, east = (x @ channel.sideways(point.direction) for x in tangent_vectors(lat, point.lon))
    shares: list[tuple[_Pattern, complex]] = [((lat, "theta"), south), ((lat, "phi"), -1j * east)]
    return [x for x in shares if abs(x[1]) > 1e-12]


def _single(values: Array) -> Array:
    return np.where(np.abs(values) > 1e-9, values, 0).astype(np.float32)


def _derivatives(sums: SphericalSums, angle: float) -> dict[Derivative, Array]:
    """What the derivatives in use make of P̄_lm at a colatitude, but for a factor im from ∂_φ."""
    used = {x for product in sums.products for sides, _ in product.angular for x in sides}
    if used & set(HESSIAN):
        # Near the axis the Hessian is a small difference, which needs double precision.
        tables = np.zeros((5, sums.max_degree + 1, sums.max_degree + 1), np.float32)
        _fill_hessian(*legendre_table(sums.max_degree, angle), angle, tables)
    else:
        tables = legendre_table(sums.max_degree, angle, np.float32)
    table = dict(zip(("none", "theta", *HESSIAN), tables, strict=False))
    return table | ({"phi": tables[0] / np.float32(np.sin(angle))} if "phi" in used else {})


@compiled
def _fill_hessian(value: Array, slope: Array, angle: float, out: Array) -> None:
    """Write P̄, ∂_θP̄ and the components of `HESSIAN`. Its trace is −l(l+1) P̄."""
    cot, cosec = 1 / np.tan(angle), 1 / np.sin(angle)
    for l in range(len(value)):
        for m in range(l + 1):
            p, dp = value[l, m], slope[l, m]
            phi_phi = cot * dp - (m * cosec) ** 2 * p
            out[0, l, m], out[1, l, m], out[2, l, m] = p, dp, -l * (l + 1) * p - phi_phi
            out[3, l, m], out[4, l, m] = (dp - cot * p) * cosec, phi_phi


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
