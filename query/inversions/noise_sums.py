"""The noise of any rows, by the sum over frequency for each two pairs of points."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...base.compiled import compiled
from ...base.limits import require_memory
from ...base.units import Array
from ...physics.geometry import angle_between
from ..times.measurement import Measurement
from ..times.pairs import Pairs
from ..waves.covariance import degree_covariance
from ..waves.line_of_sight import PARTS, part_modes, sight_factors, zonal_derivatives
from .pair_groups import PairGroups, Spread

TILE = 96


def cross_power(
    first: Measurement, second: Measurement, heights_km: Sequence[float], part: int = 0
) -> Array:
    """C_l over (frequency, degree), between a point with one filter and a point with another.

    A line of sight has further `PARTS`.
    """
    green = part_modes(first.run, (heights_km[0], heights_km[1]), part)
    return degree_covariance(first.run.spec, green) * first.filtered * second.filtered


def summed_noise(
    measurements: Sequence[Measurement],
    measurement_of_row: Array,
    pairs: Pairs,
    correlated: bool,
    spread: Spread,
) -> Array:
    """The sum of `noise`'s formula over (row, row), or only its diagonal."""
    spec, groups = measurements[0].run.spec, PairGroups.of(pairs, measurements, measurement_of_row)
    observable = measurements[0].how.observable
    parts = PARTS if observable else PARTS[:1]
    count = len(pairs.ends) if observable else len(groups)
    require_memory(32 * count * len(spec.omega), "This noise", "Use fewer distances or pairs.")
    weights, place = groups.of_all_pairs(spread, 0.2)
    real, imaginary = np.ascontiguousarray(weights.real), np.ascontiguousarray(weights.imag)
    # A channel is what is recorded at a point: its filter and its height.
    ends = groups.filter_and_heights[:, [[0, 1], [0, 2]]].reshape(-1, 2)
    channels, first_end, channel = np.unique(ends, axis=0, return_index=True, return_inverse=True)
    channel = channel.reshape(-1, 2)[groups.of_pair]
    rows = pairs.row_numbers()

    def power(kind: int, part: int) -> Array:
        """C_l between two channels, whose numbers are the two digits of `kind`."""
        both = list(divmod(kind, len(channels)))
        one, other = (groups.measurements[i // 2] for i in first_end[both])
        return cross_power(one, other, channels[both, 1].tolist(), part)

    def terms(i: Array, j: Array) -> Array:
        """The covariances of the pairs of points i with the pairs j, one with one."""
        points = pairs.directions(i)[:, :, None], pairs.directions(j)[:, None]
        angle, seen = angle_between(*points), sight_factors(observable, *points)
        kind = channel[i][:, :, None] * len(channels) + channel[j][:, None]
        # Regular layouts repeat their distances, so each is looked up once. Angles are below 4.
        keys, where = np.unique(4 * kind + angle.round(10), return_inverse=True)
        table = np.empty((len(parts), len(keys), len(spec.omega)))
        for k in np.unique(kind):
            own = slice(*np.searchsorted(keys, [4 * k, 4 * k + 4]))
            zonal = zonal_derivatives(spec.max_degree, np.cos(keys[own] - 4 * k), parts[-1][2])
            for part, (*_, order) in enumerate(parts):
                table[part, own] = zonal[order].T @ power(k, part).T
        where, seen = where.reshape(-1, 4), seen.reshape(len(parts), -1, 4)
        sums = _summed(real, imaginary, place[i], place[j], table, where, seen)
        return sums * pairs.weights[i] * pairs.weights[j]

    def tile(first: Array, second: Array) -> tuple[tuple[slice, slice], Array]:
        """The covariances between two lists of pairs of points, summed within their rows."""
        i, j = np.repeat(first, len(second)), np.tile(second, len(first))
        values = terms(i, j).reshape(len(first), -1) / (2 if first is second else 1)
        for axis, members in enumerate((first, second)):
            values = np.add.reduceat(values, np.unique(rows[members], return_index=True)[1], axis)
        return (_span(rows[first]), _span(rows[second])), values

    def diagonal(start: int) -> tuple[slice, Array]:
        """Some of the terms of the variances, which are numbered row after row."""
        number = np.arange(start, min(start + TILE**2, before[-1]))
        row = np.searchsorted(before, number, side="right") - 1
        i, j = pairs.starts[row] + np.divmod(number - before[row], counts[row])
        return _span(row), np.bincount(row - row[0], terms(i, j))

    counts = np.diff(pairs.starts)
    before = np.append(0, np.cumsum(counts**2))
    if correlated:
        total: Array = np.zeros((len(pairs), len(pairs)))
        tiles = np.array_split(np.arange(len(rows)), -(-len(rows) // TILE))
        spread(total, [partial(tile, x, y) for i, x in enumerate(tiles) for y in tiles[i:]], 0.8)
        total = total + total.T
    else:
        total = np.zeros(len(pairs))
        spread(total, [partial(diagonal, x) for x in range(0, before[-1], TILE**2)], 0.8)
    return total


def _span(rows: Array) -> slice:
    return slice(rows[0], rows[-1] + 1)


@compiled
def _summed(
    real: Array,
    imaginary: Array,
    first: Array,
    second: Array,
    table: Array,
    where: Array,
    seen: Array,
) -> Array:
    """The sum over frequency; `where` names the rows of `table` for ac, ad, bc and bd.

    Along a line of sight, `table` and the factors `seen` hold several parts of each covariance.
    """
    result, each = np.empty(len(first)), np.empty(table.shape[2])
    mixed = np.empty((4, table.shape[2]))
    for n in range(len(first)):
        rows, at = table[0], (where[n, 0], where[n, 1], where[n, 2], where[n, 3])
        if len(table) > 1:
            mixed[:] = 0
            for part, k in np.ndindex(len(table), 4):
                share, source, target = seen[part, n, k], table[part, at[k]], mixed[k]
                for i in range(len(each)):
                    target[i] += share * source[i]
            rows, at = mixed, (0, 1, 2, 3)
        ac, ad, bc, bd = rows[at[0]], rows[at[1]], rows[at[2]], rows[at[3]]
        x, y, u, v = real[first[n]], imaginary[first[n]], real[second[n]], imaginary[second[n]]
        for i in range(len(each)):
            direct, crossed = ac[i] * bd[i], ad[i] * bc[i]
            each[i] = x[i] * u[i] * (direct + crossed) + y[i] * v[i] * (direct - crossed)
        result[n] = each.sum()
    return result
