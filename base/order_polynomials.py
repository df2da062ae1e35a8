"""Fitting a matrix element between two degrees over the azimuthal order m.

In a star that is symmetric about its axis, an element between the degrees l₁ ≤ l₂ has the form

    R(m) = √( Π (j² − m²) ) × a polynomial in m,    the product over j = l₁ + 1 … l₂.

The functions q_k(m) of that form, with a polynomial of degree k, are made orthonormal over
m = −l₁ … l₁. Up to a sign and a factor they are Wigner's 3j symbols of (l₁, l₂, s; −m, m, 0), with
s = l₂ − l₁ + k. So q_k carries what varies with latitude as the Legendre polynomial of degree s.
It is even in m for even k and odd for odd k, which lets everything here work on m ≥ 0.
"""

import numpy as np

from .compiled import compiled
from .units import Array

EVEN, ODD = 0, 1


def order_polynomials(degree: int, offsets: range, terms: int, orders: Array) -> Array:
    """q_k(m) between `degree` and each `degree` + offset, for s = |offset| + k below `terms`.

    The axes are (`EVEN` or `ODD` k, offset, k // 2, each of the `orders`), for orders from 0 to
    `degree`. What does not exist is zero: s ≥ `terms`, and m above the lower of the two degrees.
    """
    values = np.zeros((2, len(offsets), (terms + 1) // 2, len(orders)))
    _fill_offsets(degree, np.array(offsets), terms, orders, values)
    return values


@compiled
def _fill_offsets(degree: int, offsets: Array, terms: int, orders: Array, values: Array) -> None:
    for place, offset in enumerate(offsets):
        low = min(degree, degree + offset)
        count = min(terms - abs(offset), 2 * low + 1)
        if count > 0:
            _fill(low, low + abs(offset), count, orders, place, values)


@compiled
def _fill(low: int, high: int, count: int, orders: Array, place: int, values: Array) -> None:
    """The recurrence m q_k = a_(s+1) q_(k+1) + a_s q_(k−1), written into values[:, place].

    With d = l₂ − l₁, it has a_s² = (s² − d²) ((l₁ + l₂ + 1)² − s²) / (4 (4s² − 1)).
    """
    apart = high - low
    first = np.zeros(high + 1)
    first[0] = 1
    for m in range(low):
        # The ratio of neighbouring values of the product, which would itself overflow.
        ratio = (high + m + 1) * (low - m) / ((low + m + 1) * (high - m))
        first[m + 1] = first[m] * np.sqrt(ratio)
    now = first[orders] / np.sqrt(2 * np.sum(first**2) - 1)
    before, order = np.zeros(len(orders)), orders.astype(np.float64)
    a = 0.0
    for k in range(count):
        s = apart + k + 1
        next_a = np.sqrt((s**2 - apart**2) * ((low + high + 1) ** 2 - s**2) / (16.0 * s**2 - 4))
        inverse = 1 / next_a if next_a > 0 else 0.0
        row = values[k % 2, place, k // 2]
        for i in range(len(orders)):
            q = now[i]
            # Negligible values become zeros: denormal numbers would slow every later product.
            row[i] = q if abs(q) > 1e-18 else 0.0
            now[i] = (order[i] * q - a * before[i]) * inverse
            before[i] = q
        a = next_a


def fitting_matrix(degree: int, offsets: range, terms: int, orders: Array) -> Array:
    """The least-squares map from values at some orders to the coefficients of `order_polynomials`.

    `orders` are rising and start at 0. The result is over (parity, offset, k // 2, order). It acts
    on the even and the odd part of R, which are (R(m) ± R(−m))/2. Each order is weighted by the
    number of orders that it stands for, so that the fit is nearly that to all of them.
    """
    borders = np.concatenate([[0], (orders[1:] + orders[:-1]) / 2, [degree + 0.5]])
    sampled = order_polynomials(degree, offsets, terms, orders)
    matrix = sampled * (2 * np.diff(borders))
    _make_dual(matrix.reshape(-1, *matrix.shape[2:]), sampled.reshape(-1, *matrix.shape[2:]))
    return matrix


@compiled
def _make_dual(rows: Array, sampled: Array) -> None:
    """Combine the `rows` of each fit until row k gives 1 for polynomial k, and 0 for the others.

    That is Gauss–Jordan elimination of the normal equations, which are close to the identity.
    LAPACK would spend longer on being called for thousands of such small systems.
    """
    fits, terms, orders = rows.shape
    for fit in range(fits):
        for k in range(terms):
            own = _dot(rows[fit, k], sampled[fit, k])
            if own == 0:
                break  # This polynomial and the later ones do not exist.
            for i in range(orders):
                rows[fit, k, i] /= own
            for other in range(terms):
                share = 0.0 if other == k else _dot(rows[fit, other], sampled[fit, k])
                for i in range(orders):
                    rows[fit, other, i] -= share * rows[fit, k, i]


@compiled
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total
