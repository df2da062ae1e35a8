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


def order_polynomials(degree: int, offsets: range, terms: int) -> Array:
    """q_k(m) between `degree` and each `degree` + offset, for s = |offset| + k below `terms`.

    The axes are (`EVEN` or `ODD` k, offset, k // 2, m from 0 to `degree`). What does not exist is
    zero: s ≥ `terms`, and m above the lower of the two degrees.
    """
    values = np.zeros((2, len(offsets), (terms + 1) // 2, degree + 1))
    for place, offset in enumerate(offsets):
        low = min(degree, degree + offset)
        count = min(terms - abs(offset), 2 * low + 1)
        if count > 0:
            _fill(low, low + abs(offset), count, place, values)
    return values


@compiled
def _fill(low: int, high: int, count: int, place: int, values: Array) -> None:
    """The recurrence m q_k = a_(s+1) q_(k+1) + a_s q_(k−1), written into values[:, place].

    With d = l₂ − l₁, it has a_s² = (s² − d²) ((l₁ + l₂ + 1)² − s²) / (4 (4s² − 1)).
    """
    apart = high - low
    now, before = np.ones(low + 1), np.zeros(low + 1)
    for m in range(low):
        # The ratio of neighbouring values of the product, which would itself overflow.
        ratio = (high + m + 1) * (low - m) / ((low + m + 1) * (high - m))
        now[m + 1] = now[m] * np.sqrt(ratio)
    now /= np.sqrt(2 * np.sum(now**2) - 1)
    a = 0.0
    for k in range(count):
        s = apart + k + 1
        next_a = np.sqrt((s**2 - apart**2) * ((low + high + 1) ** 2 - s**2) / (16.0 * s**2 - 4))
        inverse = 1 / next_a if next_a > 0 else 0.0
        row = values[k % 2, place, k // 2]
        for m in range(low + 1):
            q = now[m]
            # Negligible values become zeros: denormal numbers would slow every later product.
            row[m] = q if abs(q) > 1e-18 else 0.0
            now[m] = (m * q - a * before[m]) * inverse
            before[m] = q
        a = next_a


def fitting_matrix(polynomials: Array, orders: Array) -> Array:
    """The least-squares map from values at some orders to the coefficients of `polynomials`.

    `orders` are rising and start at 0. The result is over (parity, offset, k // 2, order). It acts
    on the even and the odd part of R, which are (R(m) ± R(−m))/2. Each order is weighted by the
    number of orders that it stands for, so that the fit is nearly that to all of them.
    """
    highest = polynomials.shape[-1] - 1
    borders = np.concatenate([[0], (orders[1:] + orders[:-1]) / 2, [highest + 0.5]])
    sampled = polynomials[..., orders]
    weighted = sampled * (2 * np.diff(borders))
    normal = weighted @ sampled.mT
    # A polynomial that does not exist gets the coefficient zero.
    absent = np.count_nonzero(sampled, axis=-1) == 0
    normal += absent[..., None] * np.eye(absent.shape[-1])
    return np.linalg.solve(normal, weighted)
