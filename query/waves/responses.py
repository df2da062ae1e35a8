"""Green's functions between any points, from the response of every order to every degree.

    G(b, a) = Σ_m exp(imΔφ)/(2π) Σ_ll′ F_l P̄_lm(b) R_ll′ F_l′ P̄_l′m(a).

The spherical part is taken off R and added by the caller. What is left is kept in single
precision. Orders are summed at the nodes, by matrix products. The filter is then applied on
the real grid, as a short sum of products of a function of (l, l′) and one of frequency.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...base.legendre import legendre
from ...base.threads import for_each
from ...base.units import Array, colatitude
from ...catalogue.record import Source
from ...catalogue.stored_run import MissingSourceError, StoredRun
from ...physics.frequency_rules import split_filter
from .averages import Pair

ORDERS_AT_ONCE = 32
PAIRS_AT_ONCE = 512
SUM_BYTES = 4e8
EVEN, ODD = 0, 1
FAINT_BEYOND_DEG = 90
"""Further waves are summed in double precision. In single, rounding is worth 1e-3 s at 150°."""


def scattered_greens(run: StoredRun, pairs: Sequence[Pair], filtered: Array) -> Array:
    """G(b, a; u) and G(b, a; −u) less the spherical part, over (flow, pair, frequency)."""
    record = run.record
    heights = {point.height_km for pair in pairs for point in pair}
    if absent := [Source(height) for height in heights if record.layer(height) is None]:
        raise MissingSourceError(run, absent)
    # Reciprocity, G(b, a; −u) = G(a, b; u), turns both into waves from a source to a receiver.
    routes = defaultdict(list)
    for i, pair in enumerate(pairs):
        real = np.float64 if pair[0].distance_deg(pair[1]) > FAINT_BEYOND_DEG else np.float32
        for side, (start, end) in enumerate([pair, pair[::-1]]):
            layer, flow = record.layer_of(run.spherical_source(start.height_km)), 1
            if layer.row_of(end.height_km) is None:
                start, end, flow = end, start, -1
                layer = record.layer_of(run.spherical_source(start.height_km))
            key = layer.height_km, layer.row_of(end.height_km) or 0, flow, real
            routes[key].append((side, i, start.lat, end.lat, end.lon - start.lon))

    in_frequency, in_degree = _filter_factors(filtered, record.offsets)
    result = np.empty((2, len(pairs), len(filtered)), dtype=complex)
    size = max(int(SUM_BYTES / (16 * len(in_frequency) * len(run.spec.rule.nodes))), 1)
    for key, entries in routes.items():
        table, response = np.array(entries), _Response(run, *key, in_degree)
        places, where = _distinct(table[:, 2:], run.spec.background.mirror_symmetric)
        values = np.zeros((len(places), len(filtered)), dtype=complex)
        for some in (slice(i, i + size) for i in range(0, len(places), size)):
            sums = response.summed(places[some])
            for factor, at_nodes in zip(in_frequency, sums, strict=True):
                values[some] += factor * run.spec.rule.to_grid(at_nodes)
        result[tuple(table[:, :2].astype(int).T)] = values[where]
    return result


def _distinct(places: Array, mirrored: bool) -> tuple[Array, Array]:
    """The rows (source latitude, receiver latitude, Δφ) that differ, and which each row is.

    A pair and its reverse come to lie side by side, where they share their Legendre functions.
    """
    first, second, apart = places.round(10).T
    sign = np.where(mirrored & (first + second < 0), -1, 1)
    first, second = sign * first, sign * second
    keys = np.stack([np.maximum(first, second), np.minimum(first, second), first, second, apart], 1)
    distinct, where = np.unique(keys + 0.0, axis=0, return_inverse=True)
    return distinct[:, 2:], where.ravel()


def _filter_factors(filtered: Array, offsets: range) -> tuple[Array, Array]:
    """F_l′ F_l as Σ_s (s, frequency) × (s, l′, l − l′)."""
    receiver = np.arange(filtered.shape[1])[:, None] + offsets
    inside = (receiver >= 0) & (receiver < filtered.shape[1])

    def products(rows: Array) -> Array:
        return (rows[:, :, None] * rows[:, receiver * inside] * inside).reshape(len(rows), -1)

    gain, shape = split_filter(filtered)
    if len(shape) == 1:
        return gain[None] ** 2, products(shape).reshape(1, *receiver.shape)
    # A few shapes in degree span the filter, and a sample of frequencies spans their products.
    whole = products(filtered)
    for stride in (len(whole) // 150 + 1, 1):
        _, size, shapes = np.linalg.svd(whole[::stride], full_matrices=False)
        shapes = shapes[size > 1e-7 * size[0]]
        shares = whole @ shapes.T
        if np.abs(shares @ shapes - whole).max() < 1e-6 * np.abs(whole).max():
            break
    return shares.T, (shapes * whole.any(axis=0)).reshape(-1, *receiver.shape)


@dataclass(frozen=True, eq=False)
class _Response:
    """The response from one height to the observed height `row`, summed in the type `real`."""

    run: StoredRun
    height_km: float
    row: int
    flow: int
    real: type[np.floating[Any]]
    in_degree: Array

    def summed(self, places: Array) -> Array:
        """The sum over orders and degrees, over (factor of the filter, place, node)."""
        if not (self.run.spec.background.rotates and (places[:, 2] % 180).any()):
            return self._summed(places, (EVEN,))
        # An east–west pair and its reverse differ only in the sign of the odd part.
        shared, where = _distinct(np.column_stack([places[:, :2], np.abs(places[:, 2])]), False)
        if len(shared) > 0.75 * len(places) or len(places) < PAIRS_AT_ONCE:
            return self._summed(places, (EVEN, ODD))
        even, odd = (self._summed(shared, (x,))[:, where] for x in (EVEN, ODD))
        return even + np.sign(places[:, 2:]) * odd

    def _summed(self, places: Array, parts: tuple[int, ...]) -> Array:
        """`summed` for the parts that are even or odd in Δφ, or both."""
        record, nodes = self.run.record, len(self.run.spec.rule.nodes)
        strength = np.abs(self.in_degree).max(axis=(0, 2))
        passed = np.flatnonzero(strength > 1e-9 * strength.max())
        at_pole = (np.abs(places[:, :2]) == 90).any(axis=1).all()
        highest = 0 if at_pole else min(record.max_order, passed[-1])
        total = np.zeros((len(self.in_degree), len(places), 2 * nodes))
        chunks = [slice(i, i + PAIRS_AT_ONCE) for i in range(0, len(places), PAIRS_AT_ONCE)]
        for first in range(0, highest + 1, ORDERS_AT_ONCE):
            orders = range(first, min(first + ORDERS_AT_ONCE, highest + 1))
            degrees = range(max(first, passed[0]), passed[-1] + 1)
            block = self._block(orders, degrees, parts)
            for_each(partial(self._add, block, orders, degrees, parts, places, total), chunks)
        return total.view(complex) * self._unit / (2 * np.pi)

    @property
    def _still(self) -> Array:
        return self.run.surface(Source(self.height_km))[self.row]

    @property
    def _unit(self) -> float:
        return float(np.abs(self._still).max())

    def _scattered(self, order: int) -> Array:
        """R less the spherical part, in units of `_unit`, over (l′ from |m|, offset, node)."""
        source = Source(self.height_km, every_latitude=True)

        def load() -> Array:
            values = self.run.response(source, self.flow, order)[self.row]
            values[:, values.shape[1] // 2] -= self._still.T[abs(order) :]
            values *= 1 / self._unit
            return values.astype(np.complex64)

        partition = self.run.record.partition("responses", source, self.flow, order)
        return self.run.remembered((partition, self.row), load)

    def _block(self, orders: range, degrees: range, parts: tuple[int, ...]) -> Array:
        """What multiplies cos mΔφ or sin mΔφ, over (l′, offset, part × m, node).

        A filter of one factor is included, so that degrees and orders are summed in one product.
        """
        sizes = len(degrees), len(self.run.record.offsets), len(parts), len(orders)
        block = np.zeros((*sizes, len(self.run.spec.rule.nodes)), np.promote_types(self.real, "c8"))

        def fill(m: int) -> None:
            rows = slice(max(degrees.start - m, 0), degrees.stop - m)
            ahead, back = (np.asarray(self._scattered(x)[rows], block.dtype) for x in (m, -m))
            target = block[max(m - degrees.start, 0) :, :, :, m - orders.start]
            if EVEN in parts:
                np.add(ahead, back if m else 0, out=target[:, :, 0])
            if ODD in parts:
                np.multiply(ahead - back, 1j, out=target[:, :, -1])

        for_each(fill, orders)
        if len(self.in_degree) == 1:
            block *= self.in_degree[0, degrees, :, None, None, None].astype(self.real)
        return block.view(self.real).reshape(*sizes[:2], sizes[2] * sizes[3], -1)

    def _add(
        self,
        block: Array,
        orders: range,
        degrees: range,
        parts: tuple[int, ...],
        places: Array,
        total: Array,
        rows: slice,
    ) -> None:
        """Add a block of orders to the total of some places."""
        offsets, top = self.run.record.offsets, self.run.spec.max_degree
        places, max_offset = places[rows], offsets[-1]
        latitudes, ends = np.unique(places[:, :2], return_inverse=True)
        table = np.zeros((top + 1 + 2 * max_offset, len(orders), len(latitudes)), self.real)
        for i, m in enumerate(orders):
            values = legendre(m, top, colatitude(latitudes))
            table[max_offset + m : max_offset + top + 1, i] = np.where(
                np.abs(values) > 1e-8, values, 0
            )
        if not table.any():
            return
        near = table[degrees.start : degrees.stop + 2 * max_offset]
        source, receiver = (np.take(near, end, axis=2) for end in ends.reshape(-1, 2).T)
        angle = np.outer(orders, np.radians(places[:, 2]))
        turns = np.array([np.cos(angle) if x == EVEN else np.sin(angle) for x in parts], self.real)
        windows = sliding_window_view(receiver, 2 * max_offset + 1, axis=0)[..., :: offsets.step]
        windows = np.moveaxis(windows, -1, 1)[:, :, None]
        factors = self.in_degree[:, degrees.start : degrees.stop].astype(self.real)
        size = max(20_000 // (len(places) * len(offsets)), 1)
        for first in range(0, len(degrees), size):
            some = slice(first, min(first + size, len(degrees)))
            pattern = windows[some] * (source[max_offset:][some, None] * turns)[:, None]
            if len(factors) == 1:
                flat = block[some].reshape(-1, block.shape[-1])
                total[0, rows] += pattern.reshape(-1, len(places)).T @ flat
                continue
            pattern = pattern.reshape(*pattern.shape[:2], -1, len(places))
            products = pattern.mT @ block[some]
            weights = factors[:, some].reshape(len(factors), -1)
            summed = weights @ products.reshape(weights.shape[1], -1)
            total[:, rows] += summed.reshape(len(factors), len(places), -1)
