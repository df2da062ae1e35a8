"""Green's functions between the directions that an observable picks, in a run with gravity.

A run stores G_l, the radial response to a radial force. A horizontal force drives the same wave but
for a factor v_l = V/U, that of the wave on the far side of its point. So for a direction n,

    G_nn(b, a) = Σ_l (n_r + v n·∇₁)_a (n_r + v n·∇₁)_b G_l Z_l(μ),    Z_l = (2l+1)/(4π) P_l,

with μ = a·b. That is a sum of five `PARTS`, each a factor of the pair times a function of μ alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import legendre_p_all

from ...base.errors import InputError
from ...base.units import Array
from ...catalogue.record import Kind
from ...catalogue.stored_run import StoredRun
from ...physics.observables import Channel, LineOfSight, require_visible
from .averages import Pair
from .stored_sources import spherical_row, spherical_waves


class SightPart(NamedTuple):
    """Whether a and b are in their horizontal channel, and the derivative of Z_l that they take."""

    horizontal_at_a: bool
    horizontal_at_b: bool
    derivative: int


PARTS = (
    SightPart(horizontal_at_a=False, horizontal_at_b=False, derivative=0),
    SightPart(horizontal_at_a=True, horizontal_at_b=False, derivative=1),
    SightPart(horizontal_at_a=False, horizontal_at_b=True, derivative=1),
    SightPart(horizontal_at_a=True, horizontal_at_b=True, derivative=1),
    SightPart(horizontal_at_a=True, horizontal_at_b=True, derivative=2),
)
WEIGHT_TOLERANCE = 2e-5


def require_observable(run: StoredRun, observable: LineOfSight | None) -> None:
    """Refuse what is no observable, or one that the run's waves lack."""
    if observable is None:
        return
    if not isinstance(observable, LineOfSight):
        raise InputError(
            "observable must be None, for the radial velocity, or such as LineOfSight(lat=0, "
            f"lon=0), not {observable!r:.80}."
        )
    if not run.spec.equation.has_direction:
        raise InputError(
            f"Run {run.record.name!r} holds scalar waves, which look the same from every side. For "
            "a line of sight, precompute a spherical run with gravity = true under [model]."
        )


def seen_as(run: StoredRun, observable: LineOfSight | None) -> dict[str, str]:
    """The attribute that names the observable, in a run that has a choice."""
    if not run.spec.equation.has_direction:
        return {}
    return {"observable": str(observable or "radial velocity")}


def directions_of(pairs: Sequence[Pair]) -> Array:
    """Unit vectors over (point of the pair, pair, 3)."""
    return np.array([[pair[i].direction for pair in pairs] for i in (0, 1)])


def sight_factors(observable: LineOfSight | None, a: Array, b: Array) -> Array:
    """The factors of `PARTS` along a first axis, for unit vectors that broadcast.

    The radial velocity, like a scalar wave, has only the first part.
    """
    if observable is None:
        return np.ones((1, *np.broadcast_shapes(a.shape, b.shape)[:-1]))
    require_visible(observable, a)
    require_visible(observable, b)
    seen = Channel(observable)
    up_a, up_b, n_a, n_b = seen.upward(a), seen.upward(b), seen.sideways(a), seen.sideways(b)
    to_b, to_a = np.vecdot(n_a, b), np.vecdot(n_b, a)
    return np.array([up_a * up_b, to_b * up_b, up_a * to_a, np.vecdot(n_a, n_b), to_b * to_a])


def sight_weights(observable: LineOfSight, pairs: Sequence[Pair], max_degree: int) -> list[Array]:
    """What multiplies `part_modes` in G_nn, for each part, over (degree, pair)."""
    a, b = directions_of(pairs)
    zonal = zonal_derivatives(max_degree, np.clip(np.vecdot(a, b), -1, 1), 2)
    factors = sight_factors(observable, a, b)
    return [factor * zonal[part.derivative] for factor, part in zip(factors, PARTS, strict=True)]


class SharedWeights(NamedTuple):
    """Weights over (pair, frequency), as real `shares` @ a few `vectors`."""

    shares: Array
    vectors: Array


def shared_weights(weights: Array) -> SharedWeights:
    """The weights of pairs at one distance, in terms of a few vectors.

    They differ across the disk, but only as the few `PARTS` of the covariance are mixed.
    """
    if len(weights) == 1:
        return SharedWeights(np.ones((1, 1)), weights)
    parts = np.ascontiguousarray(weights, complex).view(float)
    # The matrix has a very low rank, so take out its largest row until nothing is left of any.
    rest, vectors = parts / np.linalg.norm(parts, axis=1, keepdims=True), []
    while (left := np.linalg.norm(rest, axis=1)).max() > WEIGHT_TOLERANCE:
        vectors.append(rest[left.argmax()] / left.max())
        rest -= np.outer(rest @ vectors[-1], vectors[-1])
    return SharedWeights(parts @ np.transpose(vectors), np.array(vectors).view(complex))


def horizontal_ratios(run: StoredRun, height_km: float, kind: Kind | None = None) -> Array:
    """V/U just below and just above a radial force at a height, over (2, node, degree)."""
    source, row = spherical_row(run, height_km, height_km)
    values = run.components(source, kind=kind)[:, row]
    return values[1:] / values[0]


def part_modes(
    run: StoredRun, heights_km: tuple[float, float], part: int, kind: Kind | None = "modes"
) -> Array:
    """The unfiltered v_a v_b G_l of one of `PARTS`, over (real frequency, degree).

    With `kind` = None it is over the nodes of the run's rule. Each point takes the ratio of the
    side that faces away from the other. At one height the sides differ by a term that vanishes
    away from the point, and count alike.
    """
    source, row = spherical_row(run, *heights_km)
    modes, (at_a, at_b, _) = run.components(source, kind=kind)[0, row], PARTS[part]
    if not (at_a or at_b):
        return modes
    below_a, above_a = horizontal_ratios(run, heights_km[0], kind)
    below_b, above_b = horizontal_ratios(run, heights_km[1], kind)
    if run.record.layer(heights_km[0]) is run.record.layer(heights_km[1]):
        return modes * (below_a * above_a if at_a and at_b else (below_a + above_a) / 2)
    a_is_higher = heights_km[0] > heights_km[1]
    if at_a:
        modes = modes * (above_a if a_is_higher else below_a)
    if at_b:
        modes = modes * (below_b if a_is_higher else above_b)
    return modes


def part_waves(run: StoredRun, heights_km: tuple[float, float], part: int) -> Array:
    """As `part_modes`, through the run's frequency rule: what queries in time use."""
    if part == 0:
        return spherical_waves(run, *heights_km)
    return run.remembered(
        ("part", heights_km, part),
        lambda: run.spec.rule.to_grid(part_modes(run, heights_km, part, None).T).T,
    )


def zonal_derivatives(max_degree: int, cosine: Array, highest: int) -> Array:
    """Z_l(μ) and its derivatives up to the `highest`, over (derivative, degree, μ)."""
    weight = 2 * np.arange(max_degree + 1)[:, None] + 1
    values = np.zeros((highest + 1, max_degree + 1, len(cosine)))
    values[0] = weight * legendre_p_all(max_degree, cosine)[0]
    for k in range(highest):
        # P′_(l+1) = P′_(l−1) + (2l+1) P_l, which also holds at the poles.
        for parity in (0, 1):
            np.cumsum(values[k, parity:-1:2], axis=0, out=values[k + 1, parity + 1 :: 2])
        values[k + 1] *= weight
    return values / (4 * np.pi)
