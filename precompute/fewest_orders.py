"""Measuring how few azimuthal orders the response to every latitude needs.

At a few source degrees, the response is solved at the orders that a fit of some length would use,
and at further orders between them. The fit grows until it predicts those too. Its residual at its
own orders would not do: a fit that is too long matches them, and swings between them.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..base.order_polynomials import fitting_matrix, order_polynomials
from ..base.units import Array
from ..catalogue.order_fit import OrderFit, needed_orders
from ..catalogue.record import RunRecord
from .probes import Probe

FIT_ERROR = 2e-7
"""The share of a wave that the fit may miss. That is worth a few 1e-5 s at 165°, where the wave
that arrives is a faint remainder of the sum over degrees, and far less at shorter distances."""
RELATIVE_FIT_ERROR = 1e-4
"""Nor may it be more than this share of the change that the background makes to the wave."""
ROUNDING = 5e-9
"""The share of a wave below which the probes themselves are not exact."""
FEWEST_TERMS = 8
LOWEST_PROBE = 20
LARGEST_SHARE = 0.6
"""Beyond this share of all (l′, m), the many small solves save too little."""


def with_fewest_orders(record: RunRecord, max_order: int) -> RunRecord:
    """The record with a fit over m, or else with the reason why it solves every order.

    Its `max_offset` must be known. `max_order` is the highest order that the run is to have.
    """
    spec, top = record.spec, record.spec.max_degree
    up_to_max_order = 1 - ((top - max_order) / (top + 1)) ** 2

    def saves_work(fit: OrderFit) -> bool:
        return fit.solved_share < LARGEST_SHARE * up_to_max_order

    too_few = "there are too few for a fit to save work"
    if spec.config.solver.every_order:
        reason = "solver.every_order asks for that"
    elif record.method == "fem2d":
        reason = "the 2D finite elements would take as long for fewer"
    elif record.offsets[-1] >= top:
        reason = "the background couples all degrees"
    elif not saves_work(OrderFit.with_terms([FEWEST_TERMS] * (top + 1))):
        reason = too_few
    elif (measured := _measured_fit(record)) is None:
        reason = "the waves change too quickly from one to the next for a fit"
    elif not saves_work(measured[0]):
        reason = too_few
    else:
        fit, error = measured
        provenance = record.provenance | {"order_fit_error": error}
        return replace(record, order_fit=fit, provenance=provenance)
    return replace(record, provenance=record.provenance | {"every_order_because": reason})


def _measured_fit(record: RunRecord) -> tuple[OrderFit, float] | None:
    """The fit and its largest error as a share of the wave; None if the top degree has none."""
    top = record.spec.max_degree
    probe = OrderProbe(record)
    degrees, errors = [], []
    terms: list[int] = []
    for degree in _probed_degrees(top):
        most_orders = LARGEST_SHARE * top if degree == top else degree
        found = _fewest_terms(probe, degree, most_orders)
        if found is None and degree == top:
            return None
        # A degree that no fit suits gets so many terms that all its orders are solved.
        count, error = found or (max(degree + 1, terms[-1]), 0.0)
        degrees.append(degree)
        terms.append(count)
        errors.append(error)
    between = np.interp(np.arange(top + 1), degrees[::-1], terms[::-1])
    return OrderFit.with_terms(np.ceil(between).astype(int).tolist()), max(errors)


def _probed_degrees(max_degree: int) -> Iterator[int]:
    """The highest degree, and its halves."""
    yield max_degree
    while (max_degree := max_degree // 2) >= LOWEST_PROBE:
        yield max_degree


def _fewest_terms(probe: "OrderProbe", degree: int, most_orders: float) -> tuple[int, float] | None:
    """The shortest fit that is good enough, and its error. None if it needs too many orders."""
    terms = FEWEST_TERMS
    while len(used := needed_orders(degree, terms)) <= most_orders:
        # These include the orders in the gaps where the fit is weakest.
        checked = needed_orders(degree, terms + max(terms // 4, 3))
        error, change = probe.fit_error(degree, terms, used, checked)
        allowed = min(FIT_ERROR, RELATIVE_FIT_ERROR * change) / probe.refinement**4
        if len(checked) > len(used) and error < max(allowed, ROUNDING):
            return terms, float(error)
        terms += max(terms // 16, 1)
    return None


class OrderProbe:
    """Solves single orders of single source degrees, each once, and tries fits on them."""

    def __init__(self, record: RunRecord) -> None:
        spec = record.spec
        self.refinement = spec.config.solver.refinement
        self._offsets, self._rotates = record.offsets, spec.background.rotates
        time_s = (spec.config.grid.max_lag_s or 0) * np.linspace(0.1, 1, 90)
        tolerance = max(1e-10 / max(self.refinement, 1) ** 4, 1e-12)
        self._probe = Probe(record, record.offsets[-1], time_s, tolerance)
        self._top = spec.max_degree
        self._solved = cache(lambda degree, m: self._probe.change(degree, m)[:: self._offsets.step])

    def fit_error(
        self, degree: int, terms: int, used: Array, checked: Array
    ) -> tuple[float, float]:
        """The largest error at the `checked` orders of a fit to the `used` ones.

        Also returns the largest change that the background makes. Both are shares of the wave.
        """
        solved = self._parts(partial(self._solved, degree), checked)
        fitted = self._fitted(degree, terms, partial(self._solved, degree), used, checked)
        return self._shares(fitted - solved, degree).max(), self._shares(solved, degree).max()

    def stored_errors(
        self, degree: int, fit: OrderFit, response: Callable[[int], Array], checked: Array
    ) -> Array:
        """The error of a stored run's fit at each of the `checked` orders, as a share of the wave.

        `response(m)` is the stored R of that source degree, over (offset, node).
        """

        def stored(order: int) -> Array:
            return self._probe.change_in(response(order), degree)

        fitted = self._fitted(degree, fit.terms[degree], stored, fit.orders_at(degree), checked)
        missed = fitted - self._parts(partial(self._solved, degree), checked)
        is_stored = degree + np.array(self._offsets) <= self._top
        return self._shares(missed[:, is_stored], degree)

    def _fitted(
        self, degree: int, terms: int, change: Callable[[int], Array], used: Array, wanted: Array
    ) -> Array:
        """`_parts` at the `wanted` orders, from a fit to the `used` ones."""
        matrix = fitting_matrix(degree, self._offsets, terms, used)
        coefficients = matrix @ self._parts(change, used)
        return order_polynomials(degree, self._offsets, terms, wanted).mT @ coefficients

    def _parts(self, change: Callable[[int], Array], orders: Array) -> Array:
        """(R(m) ± R(−m))/2 over (parity, offset, order, time), where `change(m)` gives R(m)."""
        prograde = retrograde = np.stack([change(int(m)) for m in orders], axis=1)
        if self._rotates:
            retrograde = np.stack([change(-int(m)) for m in orders], axis=1)
        return np.array([prograde + retrograde, prograde - retrograde]) / 2

    def _shares(self, parts: Array, degree: int) -> Array:
        """The norm of each order of some `_parts`, as a share of the wave of that degree."""
        amplitudes = self._probe.amplitudes
        # A degree too high for the band has no wave of its own to be measured against.
        wave = max(amplitudes[degree], 0.01 * amplitudes.max())
        return np.sqrt((np.abs(parts) ** 2).sum(axis=(0, 1, 3))) / wave
