"""Green's functions and covariances between points.

With the excitation of Gizon et al. 2017, section 5, the expected covariance is

    C(a, b, ω) = Π(ω)/(4iω) [G(b, a; u) − G(b, a; −u)*],

which is Π Im G/(2ω) without flow. Arrays are over (pair, frequency). `filtered` is the filter
over (frequency, degree); it acts at both points.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from ...base.legendre import legendre, zonal_weights
from ...base.units import MHZ, Array, colatitude
from ...catalogue.spec import RunSpec
from ...catalogue.stored_run import StoredRun
from .averages import Pair
from .stored_sources import spherical_waves
from .with_flow import solved_orders


def excitation_factor(spec: RunSpec) -> Array:
    """Π/(4iω) over frequency. With gravity a velocity is observed, which brings another ω²."""
    return spec.source_power / 4j * spec.omega ** (1 if spec.gravity else -1)


def covariances(
    run: StoredRun, pairs: Sequence[Pair], filtered: Array, spherical_part: bool = False
) -> Array:
    """C(a, b, ω), or that of the run's spherical part."""
    if spherical_part or run.record.spherical:
        return 2j * excitation_factor(run.spec) * spherical_sum(run, pairs, filtered, np.imag)
    with_flow, against = _summed_orders(run, pairs, filtered)
    return excitation_factor(run.spec) * (with_flow - against.conj())


def greens(run: StoredRun, pairs: Sequence[Pair], filtered: Array) -> Array:
    """G(b, a, ω) in s²/kg: the response at b to a source at a."""
    if run.record.spherical:
        return spherical_greens(run, pairs, filtered)
    return _summed_orders(run, pairs, filtered)[0]


def spherical_greens(
    run: StoredRun, pairs: Sequence[Pair], filtered: Array, above_order: int | None = None
) -> Array:
    """Σ_l F² G_l (2l+1)/(4π) P_l(cos Θ), or only its orders |m| > `above_order`."""
    real, imaginary = (
        spherical_sum(run, pairs, filtered, part, above_order) for part in (np.real, np.imag)
    )
    return real + 1j * imaginary


def spherical_sum(
    run: StoredRun,
    pairs: Sequence[Pair],
    filtered: Array,
    part: Callable[[Array], Array],
    above_order: int | None = None,
) -> Array:
    """The real or the imaginary part of `spherical_greens`."""
    result = np.empty((len(pairs), len(filtered)))
    by_heights = defaultdict(list)
    for i, (a, b) in enumerate(pairs):
        by_heights[a.height_km, b.height_km].append(i)
    for heights, members in by_heights.items():
        weights = degree_weights([pairs[i] for i in members], run.spec.max_degree, above_order)
        modes = part(spherical_waves(run, *heights)) * filtered
        modes *= filtered
        result[members] = (modes @ weights).T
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


def _summed_orders(run: StoredRun, pairs: Sequence[Pair], filtered: Array) -> Array:
    """G(b, a; u) and G(b, a; −u), stacked. Orders that were not solved are the spherical part's."""
    result = solved_orders(run, pairs, filtered)
    if run.record.max_order < run.spec.max_degree:
        result += spherical_greens(run, pairs, filtered, run.record.max_order)
    return result
