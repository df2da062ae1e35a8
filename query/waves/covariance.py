"""Green's functions and covariances between points.

With the excitation of Gizon et al. 2017, section 5, the expected covariance is

    C(a, b, ω) = Π(ω)/(4iω) [G(b, a; u) − G(b, a; −u)*],

which is Π Im G/(2ω) without flow. Arrays are over (pair, frequency). `filtered` is the filter
over (frequency, degree); it acts at both points.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...base.legendre import legendre, zonal_weights
from ...base.units import MHZ, Array, colatitude
from ...catalogue.spec import RunSpec
from ...catalogue.stored_run import StoredRun
from ...physics.observables import LineOfSight
from .averages import Pair
from .line_of_sight import PARTS, part_waves, require_observable, sight_weights, zonal_derivatives
from .responses import scattered_greens
from .with_flow import solved_orders


def excitation_factor(spec: RunSpec) -> Array:
    """The run's factor over frequency between G − G* and C: Π/(4iω) for scalar waves."""
    return spec.equation.excitation_factor(spec.omega, spec.source_power)


def degree_covariance(spec: RunSpec, green: Array) -> Array:
    """The covariance C_l = Π Im G_l/(2ω) without flow, for G_l over (frequency, degree).

    It is linear, so it holds as well for any real combination of degrees in place of l.
    """
    return (2j * excitation_factor(spec)).real[:, None] * green.imag


def covariances(
    run: StoredRun,
    pairs: Sequence[Pair],
    filtered: Array,
    spherical_part: bool = False,
    observable: LineOfSight | None = None,
) -> Array:
    """C(a, b, ω), or that of the run's spherical part."""
    require_observable(run, observable)
    if spherical_part or run.record.spherical:
        return spherical_covariances(run, pairs, filtered, observable=observable).astype(complex)
    with_flow, against = _summed_orders(run, pairs, filtered)
    return excitation_factor(run.spec) * (with_flow - against.conj())


def spherical_covariances(
    run: StoredRun,
    pairs: Sequence[Pair],
    filtered: Array,
    above_order: int | None = None,
    observable: LineOfSight | None = None,
) -> Array:
    """The real C of the spherical part, or only its orders |m| > `above_order`."""
    of_green = partial(degree_covariance, run.spec)
    return _spherical_sum(run, pairs, filtered, of_green, above_order, observable)


def part_covariances(run: StoredRun, pairs: Sequence[Pair], filtered: Array) -> Array:
    """What `sight_factors` multiply in C, over (pair, part, frequency)."""
    result = np.empty((len(pairs), len(PARTS), len(filtered)))
    for heights, members in _by_heights(pairs).items():
        cosine = np.cos(np.radians([pairs[i][0].distance_deg(pairs[i][1]) for i in members]))
        zonal = zonal_derivatives(run.spec.max_degree, cosine, 2)
        for number, part in enumerate(PARTS):
            modes = degree_covariance(run.spec, part_waves(run, heights, number)) * filtered**2
            result[members, number] = (modes @ zonal[part.derivative]).T
    return result


def greens(
    run: StoredRun, pairs: Sequence[Pair], filtered: Array, observable: LineOfSight | None = None
) -> Array:
    """G(b, a, ω) in s²/kg: the response at b to a source at a."""
    require_observable(run, observable)
    if run.record.spherical:
        return spherical_greens(run, pairs, filtered, observable=observable)
    return _summed_orders(run, pairs, filtered)[0]


def spherical_greens(
    run: StoredRun,
    pairs: Sequence[Pair],
    filtered: Array,
    above_order: int | None = None,
    observable: LineOfSight | None = None,
) -> Array:
    """Σ_l F² G_l (2l+1)/(4π) P_l(cos Θ), or only its orders |m| > `above_order`."""
    real, imaginary = (
        _spherical_sum(run, pairs, filtered, part, above_order, observable)
        for part in (np.real, np.imag)
    )
    return real + 1j * imaginary


def _spherical_sum(
    run: StoredRun,
    pairs: Sequence[Pair],
    filtered: Array,
    of_green: Callable[[Array], Array],
    above_order: int | None = None,
    observable: LineOfSight | None = None,
) -> Array:
    """As `spherical_greens`, with a real function of G_l in its place."""
    result = np.zeros((len(pairs), len(filtered)))
    for heights, members in _by_heights(pairs).items():
        some, top = [pairs[i] for i in members], run.spec.max_degree
        if observable:
            parts = sight_weights(observable, some, top)
        else:
            parts = [degree_weights(some, top, above_order)]
        for number, weights in enumerate(parts):
            modes = of_green(part_waves(run, heights, number)) * filtered
            modes *= filtered
            result[members] += (modes @ weights).T
    return result


def degree_weights(pairs: Sequence[Pair], max_degree: int, above_order: int | None = None) -> Array:
    """Σ_m Y_lm(a)* Y_lm(b) over (degree, pair), for all orders or those above one."""
    weights = zonal_weights(max_degree, np.radians([a.distance_deg(b) for a, b in pairs]))
    if above_order is not None:
        first, second = (colatitude([pair[i].lat for pair in pairs]) for i in (0, 1))
        apart = np.radians([b.lon - a.lon for a, b in pairs])
        for m in range(above_order + 1):
            product = legendre(m, max_degree, first) * legendre(m, max_degree, second)
            weights[m:] -= product * np.cos(m * apart) / (np.pi if m else 2 * np.pi)
    return weights


def in_time(spec: RunSpec, spectrum: Array, time_s: Array) -> Array:
    """∫ X(ω) exp(−iωt) dω for a real signal; the last axis goes from frequency to time.

    The grid need not start at a multiple of its step, so this is a plain sum and not an FFT.
    """
    result = np.empty((*spectrum.shape[:-1], len(time_s)))
    size = max(1, 2_000_000 // len(spec.omega))
    for start in range(0, len(time_s), size):
        waves = np.exp(-1j * np.outer(spec.omega, time_s[start : start + size]))
        result[..., start : start + size] = (spectrum @ waves).real
    return 2 * MHZ * spec.step_mhz * result


def _by_heights(pairs: Sequence[Pair]) -> dict[tuple[float, float], list[int]]:
    members = defaultdict(list)
    for i, (a, b) in enumerate(pairs):
        members[a.height_km, b.height_km].append(i)
    return members


def _summed_orders(run: StoredRun, pairs: Sequence[Pair], filtered: Array) -> Array:
    """G(b, a; u) and G(b, a; −u), stacked. Orders that were not solved are the spherical part's."""
    if run.record.every_latitude:
        return scattered_greens(run, pairs, filtered) + spherical_greens(run, pairs, filtered)
    result = solved_orders(run, pairs, filtered)
    if run.record.lacks_orders:
        result += spherical_greens(run, pairs, filtered, run.record.max_order)
    return result
