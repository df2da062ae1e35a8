"""a-coefficients: the frequencies of a multiplet as a series in the azimuthal order,

    ν_m = ν + Σ_j a_j P_j(m),    Σ_m P_i P_j = 0 for i ≠ j,    P_j(l) = l.

These are the polynomials of Ritzwoller & Lavely (1991) in the normalisation of Schou et al. (1994).
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...base.arguments import checked_axis, whole_number, whole_numbers
from ...base.errors import InputError
from ...base.splitting_polynomials import polynomials
from ...base.units import Array
from ...catalogue.config import MAX_DEGREE

DEFAULT_COUNT = 6


def splitting_polynomials(degree: int, count: int) -> Array:
    """P_j(m) over (j from 0 to `count`, m from −l to l). P_0 is l and P_1 is m.

    degree: the l.
    count: the last j, at most 2l.
    """
    degree = whole_number("degree", degree, 1, MAX_DEGREE)
    count = whole_number("count", count, 0, 2 * degree, f"since degree {degree} has no more")
    try:
        return polynomials(degree, count).copy()
    except OverflowError:
        raise InputError(
            f"P_{count} of degree {degree} exceeds the range of floating point. Lower count."
        ) from None


def fit_a_coefficients(
    degree: int, orders: ArrayLike, nu_uhz: ArrayLike, count: int | None = None
) -> pd.Series:
    """nu_uhz in µHz, and a1_nhz, a2_nhz, … in nHz, by least squares.

    degree: the multiplet's l.
    orders: any of its azimuthal orders m, each once.
    nu_uhz: the frequency of each, in µHz.
    count: the last j; by default 6, or fewer if the orders do not determine so many.
    """
    degree = whole_number("degree", degree, 0, MAX_DEGREE)
    distinct = whole_numbers("orders", orders, -degree, degree)
    m, nu = np.atleast_1d(orders).astype(int), checked_axis("nu_uhz", nu_uhz, 0, 1e12, "in µHz")
    if not len(distinct) == len(m) == len(nu):
        raise InputError(
            f"Give one frequency for each order, and each order once; there are {len(nu)} "
            f"frequencies for {len(m)} orders, {len(distinct)} of them distinct."
        )
    count = checked_count(count, len(m))
    design = splitting_polynomials(degree, count)[:, m + degree].T if degree else np.ones((1, 1))
    design[:, 0] = 1
    size = np.maximum(np.abs(design).max(axis=0), 1)
    solution, _, _, singular = np.linalg.lstsq(design / size, nu - nu.mean())
    if singular[-1] < 1e-9 * singular[0]:
        raise InputError(
            f"These {len(m)} orders, from {m.min()} to {m.max()}, do not determine {count} "
            f"coefficients of degree {degree}. Lower count, or give more orders."
        )
    values = solution / size
    return pd.Series([nu.mean() + values[0], *1e3 * values[1:]], ["nu_uhz", *a_names(count)])


def multiplet_frequencies(degree: int, coefficients: pd.Series) -> Array:
    """ν_m in µHz over m from −l to l: the inverse of `fit_a_coefficients`."""
    nu, *a = coefficients.to_numpy()
    if not a:
        return np.full(2 * degree + 1, nu)
    return nu + 1e-3 * np.dot(a, splitting_polynomials(degree, len(a))[1:])


def checked_count(count: int | None, orders: int) -> int:
    """The number of a-coefficients to find from so many orders."""
    if count is None:
        return min(DEFAULT_COUNT, orders - 1)
    return whole_number("count", count, 0, orders - 1, f"since there are {orders} orders")


def a_names(count: int) -> list[str]:
    """a1_nhz, a2_nhz, …"""
    return [f"a{j}_nhz" for j in range(1, count + 1)]


def rotation_to_splitting(degree: int, count: int) -> Array:
    """The matrix over (j from 1 to `count`, s from 0 to `count` + 1) that gives a_j from Ω_s.

    For a mode that feels the rotation rate Σ_s Ω_s L_s(cos θ), with Legendre polynomials L_s,

        δν_m = m Σ_s Ω_s ⟨L_s⟩_m,    ⟨L_s⟩_m = ∫ L_s P̄_lm² d(cos θ) = ⟨L_s⟩_l P_s(m)/l

    by the Wigner–Eckart theorem, and the recurrence turns m P_s into P_s+1 and P_s−1. So a_j takes
    only s = j ± 1, even coefficients vanish, and no sum over m is needed.
    """
    matrix, sectoral = np.zeros((count + 3, count + 2)), 1.0
    for s in range(0, min(count + 1, 2 * degree) + 1, 2):
        share = sectoral / (2 * (2 * s + 1) * max(degree, 1))
        matrix[s + 1, s] = share * (s + 1) * (2 * degree - s)
        if s:
            matrix[s - 1, s] = share * s * (2 * degree + 1 + s)
        sectoral *= -(s + 1) * (2 * degree - s) / ((s + 2) * (2 * degree + s + 3))
    return matrix[1 : count + 1]
