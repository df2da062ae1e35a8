"""Which azimuthal orders a run of every latitude solves, when the others are fitted.

The response between two degrees is smooth in m (`base.order_polynomials`). The last of N
terms turns by up to arcsin(N/√(l² − m²)) radians from one order to the next, which is fastest near
|m| = l. So degree l takes the orders that are multiples of a step, a power of two that shrinks
towards |m| = l. An order that a high degree needs then serves the degrees below it too, and is
solved from l = |m| up to one last degree.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.units import Array

PHASE_PER_STEP = 2.8
"""The most radians that the last term turns between two solved orders. At π it would be lost."""


@dataclass(frozen=True)
class OrderFit:
    """The orders that are solved, and the length of the fit to them.

    terms: for each source degree l′, the number of terms of the fit at l = l′. Between two
        different degrees it has |l − l′| fewer.
    last_degree: for each |m|, the last source degree that is solved; below |m| if there is none.
    """

    terms: tuple[int, ...]
    last_degree: tuple[int, ...]

    @classmethod
    def with_terms(cls, terms: Sequence[int]) -> "OrderFit":
        """The orders that a fit of so many terms at each degree needs."""
        last_degree = np.full(len(terms), -1)
        for degree, count in enumerate(terms):
            last_degree[needed_orders(degree, count)] = degree
        return cls(tuple(int(x) for x in terms), tuple(last_degree.tolist()))

    def orders_at(self, degree: int) -> Array:
        """The orders m ≥ 0 that are solved for a source degree."""
        return np.flatnonzero(self._last_degree[: degree + 1] >= degree)

    @property
    def solved_share(self) -> float:
        """The share of all (l′, m) that is solved."""
        count = len(self.terms)
        solved = sum(2 * len(self.orders_at(degree)) - 1 for degree in range(count))
        return solved / count**2

    @cached_property
    def _last_degree(self) -> Array:
        return np.array(self.last_degree)


def needed_orders(degree: int, terms: int) -> Array:
    """The orders m ≥ 0 that one source degree needs. A low degree needs all that it has."""
    order = np.arange(degree + 1)
    across = np.sqrt((degree + 0.5) ** 2 - order**2)
    phase_per_order = np.arcsin(np.minimum(terms / across, 1))
    step = 2 ** np.floor(np.log2(PHASE_PER_STEP / phase_per_order)).astype(int)
    return order[order % step == 0]
