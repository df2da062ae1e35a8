"""The fit over m to the orders that a run of every latitude has solved.

At each (l′, l − l′) the response is R(m) = Σ_k c_k q_k(m), with the q_k of `order_polynomials`. A
low degree has all its orders solved. It is not fitted, and k then stands for m itself.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...base.limits import require_memory
from ...base.order_polynomials import ODD, fitting_matrix, order_polynomials
from ...base.units import Array
from ...catalogue.order_fit import OrderFit
from ...catalogue.record import RunRecord, Source


@dataclass(frozen=True)
class FittedOrders:
    """The polynomials and the coefficients of one source's response."""

    record: RunRecord
    source: Source
    fit: OrderFit

    def polynomials(self, degree: int, orders: Array) -> Array | None:
        """q_k(m) over (parity, offset, k, order), or None for a degree that has all its orders."""
        if not self._is_fitted(degree):
            return None
        return order_polynomials(degree, self.record.offsets, self.fit.terms[degree], orders)

    def coefficients(self, read: Callable[[int], Array], unit: float) -> list[Array]:
        """For each l′, the c_k in units of `unit`, over (parity, offset, k, node).

        `read(m)` gives R(m) over (l′ from |m|, offset, node). The even c_k are those of
        (R(m) + R(−m))/2, and the odd ones those of i (R(m) − R(−m))/2.
        """
        orders = np.array(self.record.orders(self.source))
        is_solved = np.zeros((len(self.fit.terms), len(orders)), bool)
        for column, order in enumerate(orders.tolist()):
            degrees = self.record.degrees(self.source, order)
            is_solved[degrees.start : degrees.stop, column] = True
        # The files hold an order each. In memory, the orders of one degree lie side by side.
        row_of = np.cumsum(is_solved).reshape(is_solved.shape) - 1
        shape = int(is_solved.sum()), len(self.record.offsets), len(self.record.spec.rule.nodes)
        require_memory(1.8 * 16 * np.prod(shape), f"Reading source {self.source.id}")
        solved = np.empty(shape, complex)
        for column, order in enumerate(orders.tolist()):
            solved[row_of[is_solved[:, column], column]] = read(order)

        coefficients = []
        for degree, own in enumerate(is_solved):
            first, last = row_of[degree, own][[0, -1]]
            values = solved[first : last + 1].view(float).swapaxes(0, 1)
            fitted = (self._matrix(degree, orders[own]) / unit @ values).view(complex)
            fitted[ODD] *= 1j
            coefficients.append(fitted)
        return coefficients

    def _is_fitted(self, degree: int) -> bool:
        return len(self.fit.orders_at(degree)) <= degree

    def _matrix(self, degree: int, orders: Array) -> Array:
        """The map from R at a degree's solved `orders` to c_k, over (parity, offset, k, order)."""
        positive = orders[orders >= 0]
        even = (positive[:, None] == np.abs(orders)).astype(float)
        even /= even.sum(axis=1, keepdims=True)
        # Without rotation, R(−m) equals R(m) and is not solved.
        odd = even * np.sign(orders) if self.record.spec.background.rotates else 0 * even
        to_parts = np.array([even, odd])[:, None]
        if not self._is_fitted(degree):
            return to_parts
        terms = self.fit.terms[degree]
        return fitting_matrix(degree, self.record.offsets, terms, positive) @ to_parts
