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
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...base.compiled import compiled
from ...base.legendre import off_axis
from ...base.limits import require_memory
from ...base.progress import SILENT, Stage, seconds_for
from ...base.threads import for_each
from ...base.units import Array, colatitude
from ..waves.averages import Average
from ..waves.grids import slices
from .angular_factors import AngularFactors
from .degree_matrices import Product, SphericalSums

BLOCK_BYTES = 2.5e8
LATITUDES_AT_ONCE = 160
DEGREES_AT_ONCE = 50


class _Packing(NamedTuple):
    """Matrices over some degrees as (even or odd l + l′, entry).

    Entries go by their larger degree: first those of the lower triangle, then those of the upper.
    """

    degrees: int
    symmetric: bool

    @property
    def triangles(self) -> int:
        return 1 if self.symmetric else 2

    def start(self, degree: Any) -> Any:
        """The first entry whose larger degree is this one."""
        return self.triangles * ((degree + 1) // 2) * (degree // 2 + 1)

    @property
    def at_once(self) -> int:
        """How many matrices fit in a block of memory."""
        return int(BLOCK_BYTES / (8 * self.start(self.degrees)))

    def empty(self, matrices: int) -> Array:
        return np.empty((matrices, 2, self.start(self.degrees)), np.float32)

    def unpacking(self) -> Array:
        """The place of each (l, l′) of f in its flat packed array."""
        low, high = np.sort(np.indices((self.degrees, self.degrees)), axis=0)
        places = (low + high) % 2 * self.start(self.degrees) + self.start(high) + low // 2
        return places if self.symmetric else places + np.triu(high // 2 + 1, 1)


class _Block(NamedTuple):
    """A product's packed f at some radii, and how many degrees get down to each of them."""

    product: Product
    packing: _Packing
    rows: slice
    f: Array
    degrees: Array
    stage: Stage
    """What remains of the block's share of the work."""


def zonal_kernel(
    sums: SphericalSums,
    average: Average,
    radius: Array,
    latitude: Array,
    lowest_order: int = 0,
    stage: Stage = SILENT,
) -> Array:
    """The kernel over (radius, latitude), from the orders |m| ≥ `lowest_order`."""
    northern, of_latitude = np.unique(np.round(np.abs(latitude), 12), return_inverse=True)
    angles, hemisphere = off_axis(colatitude(northern)), np.where(latitude < 0, -1.0, 1.0)
    kernel = np.zeros((len(radius), len(latitude)))
    for block in _blocks(sums, radius, stage):
        factors = AngularFactors.of(block.product, sums.max_degree, average, lowest_order)
        even, odd = _summed_over_degrees(block, factors, angles)[..., of_latitude]
        values = even + hemisphere * odd
        # Each derivative in θ changes its sign in the mirror, too.
        left, right, _ = block.product.angular[0]
        if (left.derivative + right.derivative).count("theta") % 2:
            values *= hemisphere
        kernel[block.rows] += sums.units(block.product, radius[block.rows])[:, None] * values
    return kernel


def zonal_seconds(sums: SphericalSums, radii: int, latitudes: int) -> float:
    """About how long `zonal_kernel` takes."""
    degrees, samples = sums.max_degree + 1, len(sums.filtered)
    terms = sum(len(x.angular) for x in sums.products)
    over_orders = terms * latitudes * degrees**2 * (degrees / 3 + 150)
    over_degrees = len(sums.products) * radii * degrees**2 * (2 * samples + latitudes) / 2
    return seconds_for(over_orders + over_degrees)


def zonal_orders(
    sums: SphericalSums,
    average: Average,
    radius: Array,
    latitude: Array,
    weight: Array,
    stage: Stage = SILENT,
) -> Array:
    """Σ weight × kernel over a grid, split over the orders |m| from 0 on."""
    by_order, angles = np.zeros(sums.max_degree + 1), off_axis(colatitude(latitude))
    for block in _blocks(sums, radius, stage):
        factors = AngularFactors.of(block.product, sums.max_degree, average, 0)
        places = block.packing.unpacking()
        weights = sums.units(block.product, radius[block.rows])[:, None] * weight[block.rows]
        for some in block.stage.over(slices(len(angles), LATITUDES_AT_ONCE)):
            peak = np.abs(weights[:, some]).max() or 1.0
            scaled = (weights[:, some] / peak).astype(np.float32)
            over_radius = np.tensordot(scaled, block.f, (0, 0))
            for angle, packed in zip(angles[some], over_radius, strict=True):
                by_order += peak * factors.by_order(angle, packed.take(places))
    return by_order


def _summed_over_degrees(block: _Block, factors: AngularFactors, angles: Array) -> Array:
    """Σ_ll′ f T over (even or odd l + l′, radius, colatitude)."""
    packing = block.packing
    size = min(LATITUDES_AT_ONCE, len(angles), max(packing.at_once, 1))
    packed_t = packing.empty(size)
    result = np.zeros((2, len(block.f), len(angles)), np.float32)

    def fill(item: tuple[float, Array]) -> None:
        angle, packed = item
        packed[:] = 0
        for matrix in factors.matrices(angle):
            _add_packed(matrix, packed, packing.triangles, True)
        block.stage.advance(1 / len(angles))

    for some in slices(len(angles), size):
        t = packed_t[: len(angles[some])]
        for_each(fill, list(zip(angles[some], t, strict=True)))
        for low in range(0, block.degrees.max(), DEGREES_AT_ONCE):
            shallow = slice(int(np.argmax(block.degrees > low)), None)
            entries = slice(packing.start(low), packing.start(low + DEGREES_AT_ONCE))
            for parity, part in enumerate(result):
                part[shallow, some] += block.f[shallow, parity, entries] @ t[:, parity, entries].T
    return result


def _blocks(sums: SphericalSums, radius: Array, stage: Stage) -> Iterator[_Block]:
    """Each product's f, for as many radii at a time as fit. A block overwrites the one before."""
    require_memory(
        64 * (sums.max_degree + 2) ** 2 + 2 * BLOCK_BYTES, "This kernel", "Use fewer degrees."
    )
    for product in sums.products:
        packing = _Packing(sums.max_degree + 1, product.symmetric)
        size = min(len(radius), max(16, packing.at_once))
        f, degrees = packing.empty(size), np.zeros(size, int)
        all_rows = slices(len(radius), size)
        for rows in all_rows:
            count, own = len(radius[rows]), stage.part(1 / (len(sums.products) * len(all_rows)))
            keep = partial(_keep, packing, f, degrees)
            sums.each_radius(product, radius[rows], keep, own.part(0.3))
            yield _Block(product, packing, rows, f[:count], degrees[:count], own.part(0.7))


def _keep(packing: _Packing, f: Array, degrees: Array, i: int, matrix: Array) -> None:
    f[i] = 0
    degrees[i] = max(matrix.shape)
    _add_packed(np.ascontiguousarray(matrix), f[i], packing.triangles, not packing.symmetric)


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
