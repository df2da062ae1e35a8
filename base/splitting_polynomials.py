"""The polynomials in the azimuthal order m whose coefficients are a multiplet's a-coefficients."""

from functools import lru_cache

import numpy as np

from .units import Array


@lru_cache(maxsize=8)
def polynomials(degree: int, count: int) -> Array:
    """P_j(m) over (j from 0 to `count`, m from −l to l), orthogonal over m and with P_j(l) = l.

    They are scaled from the discrete Chebyshev polynomials, for which, with N = 2l + 1,

        (j + 1) t_j+1 = (2j + 1) 2m t_j − j (N² − j²) t_j−1.

    Those are integers and are found as such: in floating point the recurrence loses the values at
    m = ±l, which set the scale.
    """
    twice_m = np.array(range(-2 * degree, 2 * degree + 1, 2), dtype=object)
    previous, current = np.zeros_like(twice_m), np.ones_like(twice_m)
    rows = []
    for j in range(count + 1):
        rows.append((degree * current / current[-1]).astype(float))
        following = (2 * j + 1) * twice_m * current - j * (len(twice_m) ** 2 - j**2) * previous
        previous, current = current, following // (j + 1)
    return np.array(rows)
