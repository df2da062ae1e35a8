"""The sum over orders and degrees that takes a response to the points of many pairs.

With m and −m taken together, and f the filter's factor over degrees, it is

    Σ_ll′ f_ll′ Σ_(m≥0) P̄_lm(b) P̄_l′m(a) [E_ll′(m) cos mΔφ + i O_ll′(m) sin mΔφ] / (2π),

where E and O are R(m) ± R(−m), and E(0) is R(0). These are its even and odd parts. R is without
the spherical part. A path is a row (source latitude, receiver latitude, Δφ) in degrees.

A run with every order is too large to hold, so it is summed a few orders at a time. Where the
orders are fitted, the sum over m is done on the few polynomials of the fit, a degree at a time.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...base.legendre import legendre, legendre_table
from ...base.order_polynomials import EVEN, ODD
from ...base.threads import for_each, thread_count
from ...base.units import Array, colatitude
from ...catalogue.record import Source
from ...catalogue.stored_run import StoredRun
from .order_coefficients import FittedOrders

ORDERS_AT_ONCE = 32
PAIRS_AT_ONCE = 512
FITTED_PAIRS_AT_ONCE = 96
FEWEST_FOR_A_THREAD = 16
TABLE_BYTES = 2e8
"""The most that one thread holds in tables of Legendre functions."""
DEGREES_AT_ONCE = 8


class Route(NamedTuple):
    """The stored response that serves some paths, and the type `real` that they are summed in.

    It goes from the source's height to the observed height `row`, in the flow or its reverse.
    """

    height_km: float
    row: int
    flow: int
    real: type[np.floating[Any]]


@dataclass(frozen=True, eq=False)
class OrderSum(ABC):
    """`in_degree` holds the factors f of the filter, over (factor, l′, l − l′)."""

    run: StoredRun
    route: Route
    in_degree: Array

    def __call__(self, paths: Array, parities: tuple[int, ...]) -> Array:
        """The even or the odd part of the sum, or both, over (factor, path, node)."""
        strength = np.abs(self.in_degree).max(axis=(0, 2))
        passed = np.flatnonzero(strength > 1e-9 * strength.max())
        degrees = range(passed[0], passed[-1] + 1)
        all_touch_a_pole = (np.abs(paths[:, :2]) == 90).any(axis=1).all()
        highest_order = 0 if all_touch_a_pole else min(self.run.record.max_order, degrees[-1])

        total = np.zeros((len(self.in_degree), len(paths), 2 * len(self.run.spec.rule.nodes)))
        self._add(total, paths, parities, degrees, highest_order)
        return total.view(complex) * self._unit / (2 * np.pi)

    @abstractmethod
    def _add(
        self, total: Array, paths: Array, parities: tuple[int, ...], degrees: range, highest: int
    ) -> None:
        """Add some source degrees, with the orders up to `highest`, in units of `_unit`.

        The last axis of `total` has the real and the imaginary part of each node in turn.
        """

    @cached_property
    def _spherical(self) -> Array:
        """G_l over (degree, node)."""
        return self.run.surface(Source(self.route.height_km))[self.route.row].T.copy()

    @cached_property
    def _unit(self) -> float:
        """A size of G that keeps its values far from the limits of single precision."""
        return float(np.abs(self._spherical).max())

    @property
    def _source(self) -> Source:
        return Source(self.route.height_km, every_latitude=True)

    def _read(self, order: int) -> Array:
        """R less the spherical part, in s²/kg, over (l′ from |m|, offset, node)."""
        values = self.run.response(self._source, self.route.flow, order, self.route.row)
        values[:, values.shape[1] // 2] -= self._spherical[abs(order) :][: len(values)]
        return values

    def _harmonics(self, orders: Array, paths: Array, parities: tuple[int, ...]) -> Array:
        """cos mΔφ for the even part and sin mΔφ for the odd one, over (parity, order, path)."""
        angle = np.outer(orders, np.radians(paths[:, 2]))
        harmonics = [np.cos(angle) if parity == EVEN else np.sin(angle) for parity in parities]
        return np.array(harmonics, self.route.real)


class EveryOrderSum(OrderSum):
    """For a run that has solved every order."""

    def _add(
        self, total: Array, paths: Array, parities: tuple[int, ...], degrees: range, highest: int
    ) -> None:
        chunks = [slice(i, i + PAIRS_AT_ONCE) for i in range(0, len(paths), PAIRS_AT_ONCE)]
        for first in range(0, highest + 1, ORDERS_AT_ONCE):
            orders = range(first, min(first + ORDERS_AT_ONCE, highest + 1))
            own = range(max(first, degrees.start), degrees.stop)
            block = self._block(orders, own, parities)
            for_each(partial(self._add_block, block, orders, own, parities, paths, total), chunks)

    def _scattered(self, order: int) -> Array:
        """`_read` in units of `_unit`."""

        def load() -> Array:
            values = self._read(order)
            values *= 1 / self._unit
            return values.astype(np.promote_types(self.route.real, np.complex64), copy=False)

        partition = self.run.record.partition("responses", self._source, self.route.flow, order)
        return self.run.remembered((partition, self.route.row, self.route.real.__name__), load)

    def _block(self, orders: range, degrees: range, parities: tuple[int, ...]) -> Array:
        """E and iO over (l′, offset, parity × m, node × real or imaginary).

        A filter of one factor is included, so that degrees and orders are summed in one product.
        """
        real, nodes = self.route.real, len(self.run.spec.rule.nodes)
        sizes = len(degrees), len(self.run.record.offsets), len(parities), len(orders)
        block = np.zeros((*sizes, nodes), np.promote_types(real, np.complex64))

        def fill(m: int) -> None:
            rows = slice(max(degrees.start - m, 0), degrees.stop - m)
            prograde = self._scattered(m)[rows]
            retrograde = self._scattered(-m)[rows]
            target = block[max(m - degrees.start, 0) :, :, :, m - orders.start]
            if EVEN in parities:
                np.add(prograde, retrograde if m else 0, out=target[:, :, 0])
            if ODD in parities:
                np.multiply(prograde - retrograde, 1j, out=target[:, :, -1])

        for_each(fill, orders)
        if len(self.in_degree) == 1:
            block *= self.in_degree[0, degrees, :, None, None, None].astype(real)
        return block.view(real).reshape(*sizes[:2], sizes[2] * sizes[3], -1)

    def _add_block(
        self,
        block: Array,
        orders: range,
        degrees: range,
        parities: tuple[int, ...],
        paths: Array,
        total: Array,
        rows: slice,
    ) -> None:
        """Add a block of orders to the total of some paths."""
        offsets, top, real = self.run.record.offsets, self.run.spec.max_degree, self.route.real
        paths, margin = paths[rows], offsets[-1]
        latitudes, ends = np.unique(paths[:, :2], return_inverse=True)
        # P̄_lm over (l + margin, m, latitude), with zeros for the degrees outside the run.
        table = np.zeros((top + 1 + 2 * margin, len(orders), len(latitudes)), real)
        for i, m in enumerate(orders):
            values = legendre(m, top, colatitude(latitudes))
            table[margin + m : margin + top + 1, i] = np.where(np.abs(values) > 1e-8, values, 0)
        if not table.any():
            return
        near = table[degrees.start : degrees.stop + 2 * margin]
        source, receiver = (np.take(near, end, axis=2) for end in ends.reshape(-1, 2).T)
        harmonics = self._harmonics(np.array(orders), paths, parities)
        windows = sliding_window_view(receiver, 2 * margin + 1, axis=0)[..., :: offsets.step]
        windows = np.moveaxis(windows, -1, 1)[:, :, None]
        factors = self.in_degree[:, degrees.start : degrees.stop].astype(real)
        size = max(20_000 // (len(paths) * len(offsets)), 1)
        for first in range(0, len(degrees), size):
            some = slice(first, min(first + size, len(degrees)))
            pattern = windows[some] * (source[margin:][some, None] * harmonics)[:, None]
            if len(factors) == 1:
                flat = block[some].reshape(-1, block.shape[-1])
                total[0, rows] += pattern.reshape(-1, len(paths)).T @ flat
                continue
            pattern = pattern.reshape(*pattern.shape[:2], -1, len(paths))
            products = pattern.mT @ block[some]
            weights = factors[:, some].reshape(len(factors), -1)
            summed = weights @ products.reshape(weights.shape[1], -1)
            total[:, rows] += summed.reshape(len(factors), len(paths), -1)


class FittedOrderSum(OrderSum):
    """For a run that has solved some orders: R(m) = Σ_k c_k q_k(m) at each (l′, l − l′)."""

    def _add(
        self, total: Array, paths: Array, parities: tuple[int, ...], degrees: range, highest: int
    ) -> None:
        table_bytes = 2 * np.dtype(self.route.real).itemsize * degrees.stop**2
        per_thread = max(-(-len(paths) // thread_count()), FEWEST_FOR_A_THREAD)
        size = max(min(FITTED_PAIRS_AT_ONCE, per_thread, int(TABLE_BYTES / table_bytes)), 1)
        coefficients = self._coefficients()

        def add(first: int) -> None:
            rows = slice(first, first + size)
            self._add_paths(total[:, rows], paths[rows], parities, degrees, highest, coefficients)

        for_each(add, range(0, len(paths), size))

    @cached_property
    def _fitted(self) -> FittedOrders:
        assert self.run.record.order_fit
        return FittedOrders(self.run.record, self._source, self.run.record.order_fit)

    def _coefficients(self) -> list[Array]:
        """For each l′, c_k of E/2 and iO/2 over (parity, offset, k, node), in units of `_unit`."""
        key = "fit", self.route.height_km, self.route.flow, self.route.row
        return self.run.remembered(key, partial(self._fitted.coefficients, self._read, self._unit))

    def _legendre_tables(self, paths: Array, top: int) -> tuple[Array, Array]:
        """P̄_lm at the sources and the receivers, over (path, l + the largest offset, m)."""
        margin = self.run.record.offsets[-1]
        known = min(top + margin, self.run.spec.max_degree)
        tables = np.zeros((2, len(paths), top + 1 + 2 * margin, top + 1), self.route.real)
        ends = paths[:, :2].T
        for latitude in np.unique(ends):
            values = legendre_table(known, float(colatitude(latitude)), self.route.real)[0]
            values = values[:, : top + 1]
            values[np.abs(values) < 1e-8] = 0
            tables[ends == latitude, margin : margin + known + 1] = values
        return tables[0], tables[1]

    def _add_paths(
        self,
        total: Array,
        paths: Array,
        parities: tuple[int, ...],
        degrees: range,
        highest: int,
        coefficients: list[Array],
    ) -> None:
        """`_add` for as many paths as one thread takes at a time."""
        offsets, real = self.run.record.offsets, self.route.real
        margin = offsets[-1]
        source, receiver = self._legendre_tables(paths, degrees[-1])
        harmonics = self._harmonics(np.arange(highest + 1), paths, parities).mT.copy()
        harmonics[:, :, 1:] *= 2  # These count m and −m.
        # Orders beyond about l cos(latitude) do not reach a point.
        reached = np.asarray(source.any(axis=0))

        def projected(degree: int) -> Iterator[tuple[Array, Array]]:
            """For each parity, the sums over m (offset, path, k) and the c_k (offset, k, node)."""
            count = min(np.flatnonzero(reached[margin + degree]).max(initial=0), highest) + 1
            at_source = source[:, margin + degree, :count] * harmonics[:, :, :count]
            neighbours = slice(degree, degree + 2 * margin + 1, offsets.step)
            at_receiver = receiver[:, neighbours, :count].swapaxes(0, 1)
            polynomials = self._fitted.polynomials(degree, np.arange(count))
            for parity, with_harmonic in zip(parities, at_source, strict=True):
                shares = at_receiver * with_harmonic
                if polynomials is not None:
                    shares = shares @ polynomials[parity].astype(real, copy=False).mT
                terms = coefficients[degree][parity, :, : shares.shape[-1]]
                yield shares, terms.view(float).astype(real, copy=False)

        factors = self.in_degree.astype(real)
        if len(factors) == 1:
            # With one factor, offsets and terms are summed in one product.
            for degree in degrees:
                for shares, terms in projected(degree):
                    filtered = shares * factors[0, degree, :, None, None]
                    total[0] += np.tensordot(filtered, terms, axes=((0, 2), (0, 1)))
            return
        for first in degrees[::DEGREES_AT_ONCE]:
            some = range(first, min(first + DEGREES_AT_ONCE, degrees.stop))
            sums = np.zeros((len(some), len(offsets), *total.shape[1:]), real)
            for degree, own_sums in zip(some, sums, strict=True):
                for shares, terms in projected(degree):
                    own_sums += shares @ terms
            total += np.tensordot(factors[:, some.start : some.stop], sums, 2)
