"""The realisation noise of travel times (Gizon & Birch 2004, ApJ 614, 472).

The wavefield is Gaussian and its frequencies are independent. An observation of length T holds
n = T Δν of them for each step of the grid, so with the weights w of `measurement`,

    Cov[τ(a, b), τ(c, d)] = Σ_ω (Re(w_ab w_cd*) C_ac C_bd + Re(w_ab w_cd) C_ad C_bc) / (2n).

C is that of the spherical part, which is real. This is the leading order in 1/T.
"""

from functools import partial

import numpy as np

from ...base.compiled import compiled
from ...base.errors import InputError, warn
from ...base.legendre import zonal_weights
from ...base.limits import require_memory
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ...physics.damping import source_spectrum
from ...physics.geometry import angle_between
from ..times.measurement import Measurement
from ..times.pairs import Pairs
from ..waves.stored_sources import spherical_modes
from .matrix import Spread, require_heights, shape_weights

MAX_CORRELATED = 10_000
"""Rows of a full covariance, which then takes 800 MB."""
MAX_TERMS = 5e8
"""Pairs of pairs of points, counting those within averages."""
TILE = 96


def check_noise(run: StoredRun, pairs: Pairs, duration_days: float, correlated: bool) -> None:
    """Refuse a length of observation that makes no sense, or a covariance that is too large."""
    if not (isinstance(duration_days, int | float | np.number) and 0 < duration_days < np.inf):
        raise InputError(f"duration_days = {duration_days!r} must be a number above zero.")
    if duration_days < 1:
        warn(f"The noise model holds for long observations, and {duration_days:g} days is short.")
    require_heights(run, pairs)
    counts = np.diff(pairs.starts).astype(float)
    terms = counts.sum() ** 2 / 2 if correlated else (counts**2).sum()
    advice = "Use fewer pairs" + ", or `noise_errors` (--uncorrelated)" * correlated + "."
    if (correlated and len(pairs) > MAX_CORRELATED) or terms > MAX_TERMS:
        raise InputError(
            f"The noise of {len(pairs):,} rows needs {terms:.2g} terms. The limits are "
            f"{MAX_TERMS:.0e} terms, and {MAX_CORRELATED:,} rows for a full covariance. {advice}"
        )
    require_memory(16 * len(pairs) ** (1 + correlated) + 5e8, "This noise covariance", advice)


def noise(
    measurement: Measurement, pairs: Pairs, duration_days: float, correlated: bool, spread: Spread
) -> Array:
    """The covariance in s² over (row, row), or only its diagonal."""
    spec, (examples, shape) = measurement.run.spec, pairs.shapes()
    require_memory(16 * len(examples) * len(spec.omega), "This noise", "Use fewer distances.")
    weights = shape_weights(measurement, pairs, examples, spread, 0.2)
    real, imaginary = np.ascontiguousarray(weights.real), np.ascontiguousarray(weights.imag)
    heights, level = np.unique(pairs.ends[..., 2], return_inverse=True)
    level, rows = level.reshape(-1, 2), pairs.row_numbers()
    factor = (
        measurement.filtered**2 * (source_spectrum(spec.frequency_mhz) / (2 * spec.omega))[:, None]
    )
    power = [
        (factor * spherical_modes(measurement.run, x, y).imag).T
        for x in heights.tolist()
        for y in heights.tolist()
    ]

    def terms(i: Array, j: Array) -> Array:
        """The covariances of the pairs of points i with the pairs j, one with one."""
        angle = angle_between(pairs.directions(i)[:, :, None], pairs.directions(j)[:, None])
        kind = level[i][:, :, None] * len(heights) + level[j][:, None]
        # Regular layouts repeat their distances, so each is looked up once. Angles are below 4.
        keys, where = np.unique(4 * kind + angle.round(10), return_inverse=True)
        table = np.empty((len(keys), len(spec.omega)))
        for k in np.unique(kind):
            own = slice(*np.searchsorted(keys, [4 * k, 4 * k + 4]))
            table[own] = zonal_weights(spec.max_degree, keys[own] - 4 * k).T @ power[k]
        sums = _summed(real, imaginary, shape[i], shape[j], table, where.reshape(-1, 4))
        return sums * pairs.weights[i] * pairs.weights[j]

    def tile(first: Array, second: Array) -> tuple[tuple[slice, slice], Array]:
        i, j = np.repeat(first, len(second)), np.tile(second, len(first))
        values = terms(i, j).reshape(len(first), -1) / (2 if first is second else 1)
        for axis, members in enumerate((first, second)):
            values = np.add.reduceat(values, np.unique(rows[members], return_index=True)[1], axis)
        return (_span(rows[first]), _span(rows[second])), values

    def diagonal(start: int) -> tuple[slice, Array]:
        number = np.arange(start, min(start + TILE**2, before[-1]))
        row = np.searchsorted(before, number, side="right") - 1
        i, j = pairs.starts[row] + np.divmod(number - before[row], counts[row])
        return _span(row), np.bincount(row - row[0], terms(i, j))

    counts = np.diff(pairs.starts)
    before = np.append(0, np.cumsum(counts**2))
    total = np.zeros((len(pairs),) * (1 + correlated))
    if correlated:
        tiles = np.array_split(np.arange(len(rows)), -(-len(rows) // TILE))
        spread(total, [partial(tile, x, y) for i, x in enumerate(tiles) for y in tiles[i:]], 0.8)
        total = total + total.T
    else:
        spread(total, [partial(diagonal, x) for x in range(0, before[-1], TILE**2)], 0.8)
    total /= 2 * 86.4 * duration_days * spec.step_mhz
    return total


def _span(rows: Array) -> slice:
    return slice(rows[0], rows[-1] + 1)


@compiled
def _summed(
    real: Array, imaginary: Array, first: Array, second: Array, table: Array, where: Array
) -> Array:
    """The sum over frequency; `where` names the rows of `table` for ac, ad, bc and bd."""
    result, each = np.empty(len(first)), np.empty(table.shape[1])
    for n in range(len(first)):
        ac, ad, bc, bd = (
            table[where[n, 0]],
            table[where[n, 1]],
            table[where[n, 2]],
            table[where[n, 3]],
        )
        x, y, u, v = real[first[n]], imaginary[first[n]], real[second[n]], imaginary[second[n]]
        for i in range(len(each)):
            direct, crossed = ac[i] * bd[i], ad[i] * bc[i]
            each[i] = x[i] * u[i] * (direct + crossed) + y[i] * v[i] * (direct - crossed)
        result[n] = each.sum()
    return result
