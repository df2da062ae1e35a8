"""Green's functions between any points, from the response of each order to each degree.

    G(b, a) = Σ_m exp(imΔφ)/(2π) Σ_ll′ F_l P̄_lm(b) R_ll′(m) F_l′ P̄_l′m(a).

The spherical part is taken off R here, and added again by the caller. The sums are done at the
nodes of the run's frequency rule, in `order_sums`. The filter F is known on the real grid only, so
F_l F_l′ is written as a short sum of products: a factor over (l′, l − l′) goes into the sums, and a
factor over frequency is applied after them.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...base.order_polynomials import EVEN, ODD
from ...base.units import Array
from ...catalogue.record import Source
from ...catalogue.stored_run import MissingSourceError, StoredRun
from ...physics.frequency_rules import split_filter
from .averages import Pair
from .order_sums import EveryOrderSum, FittedOrderSum, OrderSum, Route

SUM_BYTES = 4e8
FAINT_BEYOND_DEG = 45
"""Further waves are summed in double precision. In single, rounding is worth 5e-5 s at 60°."""
MANY_PATHS = 512


def scattered_greens(run: StoredRun, pairs: Sequence[Pair], filtered: Array) -> Array:
    """G(b, a; u) and G(b, a; −u) less the spherical part, over (flow, pair, frequency)."""
    record, spec = run.record, run.spec
    heights = {point.height_km for pair in pairs for point in pair}
    if absent := [Source(height) for height in heights if record.layer(height) is None]:
        raise MissingSourceError(run, absent)

    in_frequency, in_degree = _filter_factors(filtered, record.offsets)
    result = np.empty((2, len(pairs), len(filtered)), dtype=complex)
    paths_at_once = max(int(SUM_BYTES / (16 * len(in_frequency) * len(spec.rule.nodes))), 1)
    kind_of_sum = FittedOrderSum if record.order_fit else EveryOrderSum
    for route, entries in _by_route(run, pairs).items():
        table = np.array(entries)
        direction, pair = table[:, :2].astype(int).T
        paths, path_of_entry = _distinct(table[:, 2:], spec.background.mirror_symmetric)
        order_sum = kind_of_sum(run, route, in_degree)
        values = np.zeros((len(paths), len(filtered)), dtype=complex)
        for first in range(0, len(paths), paths_at_once):
            some = slice(first, first + paths_at_once)
            sums = _summed(order_sum, paths[some])
            for factor, at_nodes in zip(in_frequency, sums, strict=True):
                values[some] += factor * spec.rule.to_grid(at_nodes)
        result[direction, pair] = values[path_of_entry]
    return result


def _by_route(run: StoredRun, pairs: Sequence[Pair]) -> dict[Route, list[tuple[float, ...]]]:
    """Each pair's two waves, as (direction, pair, source latitude, receiver latitude, Δφ).

    Direction 0 goes from a to b. Direction 1 goes from b to a, which by reciprocity is the wave
    from a to b in the reversed flow: G(b, a; −u) = G(a, b; u).
    """
    record = run.record
    routes: dict[Route, list[tuple[float, ...]]] = defaultdict(list)
    for number, (a, b) in enumerate(pairs):
        real = np.float64 if a.distance_deg(b) > FAINT_BEYOND_DEG else np.float32
        for direction, (start, end) in enumerate([(a, b), (b, a)]):
            flow = 1
            layer = record.layer_of(run.spherical_source(start.height_km))
            if layer.row_of(end.height_km) is None:
                start, end, flow = end, start, -1
                layer = record.layer_of(run.spherical_source(start.height_km))
            route = Route(layer.height_km, layer.row_of(end.height_km) or 0, flow, real)
            routes[route].append((direction, number, start.lat, end.lat, end.lon - start.lon))
    return routes


def _summed(order_sum: OrderSum, paths: Array) -> Array:
    """The sum over orders and degrees, over (factor of the filter, path, node)."""
    along_meridian = not (paths[:, 2] % 180).any()
    if along_meridian or not order_sum.run.spec.background.rotates:
        return order_sum(paths, (EVEN,))
    # An east–west pair and its reverse differ only in the sign of the part that is odd in Δφ.
    eastward = np.column_stack([paths[:, :2], np.abs(paths[:, 2])])
    shared, shared_of_path = _distinct(eastward, mirrored=False)
    if len(shared) > 0.75 * len(paths) or len(paths) < MANY_PATHS:
        return order_sum(paths, (EVEN, ODD))
    even = order_sum(shared, (EVEN,))[:, shared_of_path]
    odd = order_sum(shared, (ODD,))[:, shared_of_path]
    return even + np.sign(paths[:, 2:]) * odd


def _distinct(paths: Array, mirrored: bool) -> tuple[Array, Array]:
    """The rows (source latitude, receiver latitude, Δφ) that differ, and which each row is.

    A pair and its reverse come to lie side by side, where they share their Legendre functions.
    """
    first, second, apart = paths.round(10).T
    sign = np.where(mirrored & (first + second < 0), -1, 1)
    first, second = sign * first, sign * second
    keys = np.stack([np.maximum(first, second), np.minimum(first, second), first, second, apart], 1)
    distinct, where = np.unique(keys + 0.0, axis=0, return_inverse=True)
    return distinct[:, 2:], where.ravel()


def _filter_factors(filtered: Array, offsets: range) -> tuple[Array, Array]:
    """F_l′ F_l as Σ_s (s, frequency) × (s, l′, l − l′)."""
    receiver = np.arange(filtered.shape[1])[:, None] + offsets
    inside = (receiver >= 0) & (receiver < filtered.shape[1])
    receiver = np.where(inside, receiver, 0)

    def products(rows: Array) -> Array:
        at_both_ends = np.where(inside, rows[:, :, None] * rows[:, receiver], 0)
        return at_both_ends.reshape(len(rows), -1)

    gain, shape = split_filter(filtered)
    if len(shape) == 1:
        return gain[None] ** 2, products(shape).reshape(1, *receiver.shape)
    # A few singular vectors over degree span the products, and some frequencies give them.
    whole = products(filtered)
    for stride in (len(whole) // 150 + 1, 1):
        _, size, vectors = np.linalg.svd(whole[::stride], full_matrices=False)
        vectors = vectors[size > 1e-7 * size[0]]
        shares = whole @ vectors.T
        if np.abs(shares @ vectors - whole).max() < 1e-6 * np.abs(whole).max():
            break
    vectors = np.where(whole.any(axis=0), vectors, 0)
    return shares.T, vectors.reshape(-1, *receiver.shape)
