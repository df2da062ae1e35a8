"""The matrices T of `over_longitude`: sums over the orders at one colatitude.

P̄_lm is evanescent beyond m = l sin θ, so about half of each sum is zeros. The degrees are split
into a few groups, and each group meets only the orders that are not evanescent in it.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...base.compiled import compiled
from ...base.legendre import legendre_table, off_axis
from ...base.units import Array, colatitude
from ...physics.equations.terms import HESSIAN, Derivative
from ...physics.geometry import Point, tangent_vectors
from ...physics.observables import Channel
from ..waves.averages import Average
from .degree_matrices import Angular, Product

DEGREES_PER_GROUP = 100
TERMS_AT_ONCE = 8
NEGLIGIBLE = 1e-8
_TABLES: dict[Derivative, int] = {"none": 0, "phi": 0, "theta": 1}
_TABLES |= {x: 2 + i for i, x in enumerate(HESSIAN)}
_Pattern = tuple[float, Derivative]
"""A derivative of P̄_lm at the latitude of a point."""


@dataclass(frozen=True, eq=False)
class AngularFactors:
    """T = Σ_terms Σ_m left_lm right_l′m. Each side is a derivative of P̄_lm(θ) times coefficients.

    `tables` says which derivative, over (side, term), and `cosecant_powers` the power of 1/sin θ
    of each term. `coefficients` are over (side, term, degree, order).
    """

    tables: Array
    cosecant_powers: Array
    coefficients: Array

    @classmethod
    def of(
        cls, product: Product, max_degree: int, average: Average, lowest_order: int
    ) -> "AngularFactors":
        """The factors of one product for some pairs, from the orders |m| ≥ `lowest_order`."""
        terms = [
            (x.left.derivative, x.right.derivative, coefficients)
            for x in product.angular
            for coefficients in _coefficients(x, max_degree, average, lowest_order)
        ]
        shape = (2, len(terms), max_degree + 1, max_degree + 1)
        return cls(
            np.array([[_TABLES[x] for x in term[:2]] for term in terms], int).reshape(-1, 2).T,
            np.array([term[:2].count("phi") for term in terms]),
            np.array([[term[2][i] for term in terms] for i in (0, 1)], np.float32).reshape(shape),
        )

    def by_order(self, angle: float, f: Array) -> Array:
        """Σ_ll′ f T at a colatitude, over the orders."""
        tables, total = self._derivatives(angle), np.zeros(len(f))
        for term, power in enumerate(self.cosecant_powers):
            left, right = tables[self.tables[:, term]] * self.coefficients[:, term]
            total += (left * (f @ right)).sum(axis=0) / np.sin(angle) ** power
        return total

    def matrices(self, angle: float) -> Iterator[Array]:
        """Parts of T at a colatitude, over (left degree, right degree)."""
        tables, count = self._derivatives(angle), self.coefficients.shape[2]
        edges = np.linspace(0, count, max(1, round(count / DEGREES_PER_GROUP)) + 1).astype(int)
        scale = (np.sin(angle) ** -self.cosecant_powers).astype(np.float32)
        for first in range(0, len(scale), TERMS_AT_ONCE):
            some = slice(first, first + TERMS_AT_ONCE)
            tables_used, coefficients = self.tables[:, some], self.coefficients[:, some]
            orders = _orders_that_count(tables[0], coefficients, edges)
            ends = np.array(orders) * len(scale[some])
            ones = np.ones_like(scale[some])
            left, right = np.empty((2, count, ends[-1]), np.float32)
            _pack(tables, tables_used[0], coefficients[0], scale[some], edges, orders, left)
            _pack(tables, tables_used[1], coefficients[1], ones, edges, orders, right)
            matrix = np.empty((count, count), np.float32)
            for low, high, end in zip(edges, edges[1:], ends, strict=False):
                np.matmul(left[low:high, :end], right[low:, :end].T, out=matrix[low:high, low:])
                np.matmul(left[high:, :end], right[low:high, :end].T, out=matrix[high:, low:high])
            yield matrix

    def _derivatives(self, angle: float) -> Array:
        """The `_TABLES` of P̄_lm that are in use, without the factors im and 1/sin θ of ∂_φ."""
        max_degree = self.coefficients.shape[2] - 1
        if self.tables.max(initial=0) < 2:
            return legendre_table(max_degree, angle, np.float32)
        # Near the axis the Hessian is a small difference, which needs double precision.
        tables = np.zeros((5, max_degree + 1, max_degree + 1), np.float32)
        value, slope = legendre_table(max_degree, angle)
        _fill_hessian(value, slope, angle, tables)
        return tables


def _coefficients(
    angular: Angular, max_degree: int, average: Average, lowest_order: int
) -> Iterator[tuple[Array, Array]]:
    """The left and right coefficients of some terms, which are real.

    The pairs are rotated so that one end is at φ = 0. The other ends of all that then share their
    pattern are summed.
    """
    m = np.arange(max_degree + 1)
    # An order above zero stands for both its signs.
    factor = np.where(m == 0, 0.5, 1) * angular.sign / np.pi
    factor = np.where(m >= lowest_order, factor, 0)
    if angular.left.derivative in ("phi", "theta_phi"):
        factor = factor * (-1j * m)
    if angular.right.derivative in ("phi", "theta_phi"):
        factor = factor * (1j * m)

    phases: dict[tuple[_Pattern, _Pattern], Array] = defaultdict(lambda: np.zeros(len(m), complex))
    for pair, weight in zip(average.pairs, average.weights, strict=True):
        start, end = pair[angular.left.point], pair[angular.right.point]
        phase = weight * factor * np.exp(-1j * m * np.radians(end.lon - start.lon))
        for left, left_share in _shares(angular.left.channel, start):
            for right, right_share in _shares(angular.right.channel, end):
                phases[left, right] += np.conj(left_share) * right_share * phase

    # There is one term for each pattern of the side that has fewer.
    by_right = len({right for _, right in phases}) < len({left for left, _ in phases})
    summed: dict[_Pattern, Array] = {}
    for (left, right), phase in phases.items():
        kept, added = (right, left) if by_right else (left, right)
        summed[kept] = summed.get(kept, 0) + _pattern(max_degree, *added) * phase.real
    for kept, total in summed.items():
        own, other = (
            np.where(np.abs(x) > 1e-9, x, 0) for x in (_pattern(max_degree, *kept), total)
        )
        yield (other, own) if by_right else (own, other)


def _shares(channel: Channel, point: Point) -> list[tuple[_Pattern, complex]]:
    """s_lm without its exp(−imφ), as patterns P̄, ∂_θP̄ and mP̄/sin θ with their amplitudes."""
    lat = round(point.lat, 9)
    if not channel.horizontal:
        return [((lat, "none"), float(channel.upward(point.direction)))]
    sideways = channel.sideways(point.direction)
    south, east = (float(x @ sideways) for x in tangent_vectors(lat, point.lon))
    shares: list[tuple[_Pattern, complex]] = [((lat, "theta"), south), ((lat, "phi"), -1j * east)]
    return [x for x in shares if abs(x[1]) > 1e-12]


@lru_cache(maxsize=6)
def _pattern(max_degree: int, latitude: float, derivative: Derivative) -> Array:
    angle = float(colatitude(latitude))
    if derivative == "phi":
        angle = float(off_axis(angle))
        return legendre_table(max_degree, angle)[0] * np.arange(max_degree + 1) / np.sin(angle)
    return legendre_table(max_degree, angle)[_TABLES[derivative]]


def _orders_that_count(table: Array, coefficients: Array, edges: Array) -> Array:
    """How many orders count for the products that have a degree in each group and none below it.

    The two highest degrees of a group have the most orders. Derivatives add up to two more.
    """
    rows = np.maximum(edges[1:, None] - [1, 2], 0)
    sizes = [np.abs(table[rows]).max(axis=1), *np.abs(coefficients[:, :, rows]).max(axis=(1, 3))]
    m = np.arange(table.shape[1])
    own, left, right = (np.where(x > NEGLIGIBLE * x.max(), m, 0).max(axis=1) + 3 for x in sizes)
    orders = np.minimum(np.minimum(own, np.maximum(left, right)), min(left[-1], right[-1]))
    return np.minimum(np.maximum.accumulate(orders), edges[1:])


@compiled
def _pack(
    tables: Array,
    which: Array,
    coefficients: Array,
    scale: Array,
    edges: Array,
    orders: Array,
    out: Array,
) -> None:
    """Lay the terms side by side, first with the orders of the lowest group, then with the next."""
    start, column = 0, 0
    for group in range(len(orders)):
        width = orders[group] - start
        for term in range(len(which)):
            for l in range(edges[group], edges[-1]):
                a, b = tables[which[term], l, start:], coefficients[term, l, start:]
                target = out[l, column:]
                for m in range(width):
                    target[m] = a[m] * b[m] * scale[term]
            column += width
        start = orders[group]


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
