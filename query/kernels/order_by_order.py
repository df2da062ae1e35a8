"""Kernels about a background that is not spherical, from four Green's functions order by order.

A source at j gives the field Σ_m exp(im(φ − φ_j))/(2π) Σ_l p_lm(r) P̄_lm(θ). Order m of C needs
p⁺ of order m and p⁻ of order −m, and meets order −m of A = p⁻ in the integral over longitude.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ...base.legendre import legendre_and_slope, off_axis
from ...base.units import Array, colatitude
from ...physics.equations.profiles import Profiles
from ...physics.equations.terms import Derivative, Local, Term, angular_part, radial_part
from ...physics.geometry import Point
from ..waves.profiles import radial_batches
from ..waves.stored_sources import Emitter
from ..waves.wavefields import AddUp, Contribution, Wavefields, WithAndAgainst
from .born import born_terms
from .frequency_sums import FrequencySum

A, B = 0, 1
"""The two points of a pair, as indices."""


class Wanted(NamedTuple):
    """A kernel on a grid. With `weighted`, only its sum with those values is wanted."""

    quantity: str
    radius: Array
    latitude: Array
    weighted: Array | None = None


class _Shared(NamedTuple):
    """What sums over frequency must have in common to be added before they go to latitudes."""

    local: Local
    derivative_at_a: Derivative
    derivative_at_b: Derivative


class _Summand(NamedTuple):
    """The α or the β of a term, with the response A at `left_point` and C at the other."""

    term: Term
    left_point: int
    is_beta: bool
    total: FrequencySum


@dataclass(frozen=True, eq=False)
class OrderSums:
    """One pair and measurement. `weight` is 2W*Δω times the square of the sources' gain.

    With their first argument given, `zonal` and `by_order` are each an `OrderSum`.
    """

    pair: tuple[Point, Point]
    emitters: list[Emitter]
    weight: Array
    mass_conserving: bool

    def zonal(self, wanted: Wanted, waves: Wavefields, add_up: AddUp) -> Array:
        """The kernel over (radius, latitude), from the solved orders."""
        total = np.zeros((len(wanted.radius), len(wanted.latitude)))
        add_up(total, self._contributions(waves, [wanted], lambda m, kernels: (..., kernels[0])))
        return total

    def by_order(self, wanted: Sequence[Wanted], waves: Wavefields, add_up: AddUp) -> Array:
        """The integrals of some kernels with their perturbations, summed, over |m|."""

        def integral(m: int, kernels: list[Array]) -> tuple[int, Array]:
            return m, np.sum([(x * y.weighted).sum() for x, y in zip(kernels, wanted, strict=True)])

        total = np.zeros(waves.record.spec.max_degree + 1)
        add_up(total, self._contributions(waves, wanted, integral))
        return total

    def terms(self, waves: Wavefields, quantity: str) -> list[Term]:
        """The Born terms about the background."""
        return born_terms(waves.record.spec, quantity, mass_conserving=self.mass_conserving)

    def _contributions(
        self,
        waves: Wavefields,
        wanted: Sequence[Wanted],
        result: Callable[[int, list[Array]], tuple[Any, Array]],
    ) -> list[Contribution]:
        """One for each |m|. It reads or solves that order once, for all the kernels."""
        sources = [x.source for x in self.emitters]
        terms = [self.terms(waves, x.quantity) for x in wanted]
        local_values = [
            {term.local: term.local(x.radius[:, None], x.latitude) / (2 * np.pi) for term in own}
            for x, own in zip(wanted, terms, strict=True)
        ]

        def contribution(m: int) -> tuple[Any, Array]:
            kernels = [np.zeros((len(x.radius), len(x.latitude))) for x in wanted]
            bases = [[_angular(waves, end, m, x.latitude) for end in self.emitters] for x in wanted]
            fields: list[WithAndAgainst] = []
            for order in {m, -m}:
                # Without rotation, both signs of an order have the same profiles.
                if not fields or waves.record.spec.background.rotates:
                    fields.clear()  # Frees one order's memory before the next is read.
                    fields += waves.order(sources, order)
                for i, kernel in enumerate(kernels):
                    summands = self._summands(waves, terms[i], order)
                    parts = _over_latitude(waves, summands, fields, wanted[i].radius, bases[i])
                    for local, values in parts:
                        kernel += local_values[i][local] * values
            return result(m, kernels)

        highest = min(waves.highest_order(source) for source in sources)
        return [partial(contribution, m) for m in range(highest + 1)]

    def _summands(
        self, waves: Wavefields, terms: list[Term], order: int
    ) -> dict[_Shared, list[_Summand]]:
        """The sums over frequency of one signed order, for 𝓛[A_b, C_a] and 𝓛[A_a, C_b]."""
        apart = np.radians(self.pair[B].lon - self.pair[A].lon)
        weight = self.weight * np.exp(1j * order * apart)
        summands = defaultdict(list)
        for term in terms:
            in_longitude = azimuthal(term.left, -order) * azimuthal(term.right, order)
            left, right = angular_part(term.left), angular_part(term.right)
            for left_point, w, shared in (
                (B, weight, _Shared(term.local, right, left)),
                (A, weight.conj(), _Shared(term.local, left, right)),
            ):
                on_grid = in_longitude * w * [term.alpha, term.beta]
                alpha, beta = waves.record.spec.rule.to_nodes(on_grid)
                if alpha.any():
                    total = FrequencySum.of(alpha, np.zeros_like(alpha))
                    summands[shared].append(_Summand(term, left_point, False, total))
                if beta.any():
                    total = FrequencySum.of(np.zeros_like(beta), beta)
                    summands[shared].append(_Summand(term, left_point, True, total))
        return summands


def _over_latitude(
    waves: Wavefields,
    summands: dict[_Shared, list[_Summand]],
    fields: list[WithAndAgainst],
    radius: Array,
    bases: list[dict[str, Array]],
) -> Iterator[tuple[Local, Array]]:
    """One signed order: each local factor, and what it multiplies over (radius, latitude)."""
    result = np.zeros((len(summands), len(radius), bases[A]["none"].shape[1]))

    def batch(rows: slice) -> None:
        @cache
        def at(profiles: Profiles, derivative: Derivative) -> Array:
            return profiles.at(radius[rows], derivative)

        degrees_a, degrees_b = (max(at(x, "none").shape[-1] for x in both) for both in fields)
        for number, (shared, own) in enumerate(summands.items()):
            f = np.zeros((rows.stop - rows.start, degrees_a, degrees_b), np.float32)
            unit = max(x.total.unit for x in own)
            for term, left_point, is_beta, total in own:
                of_left, of_right = fields[left_point], fields[1 - left_point]
                in_covariance = of_right.against_flow if is_beta else of_right.with_flow
                left = at(of_left.against_flow, radial_part(term.left))
                right = at(in_covariance, radial_part(term.right))
                part = total(left, right) * np.float32(total.unit / unit)
                if left_point == B:
                    part = part.mT
                f[:, : part.shape[1], : part.shape[2]] += part
            summed_at_b = f @ bases[B][shared.derivative_at_b][:degrees_b]
            basis_a = bases[A][shared.derivative_at_a][:degrees_a]
            result[number, rows] = unit * np.einsum("rlt,lt->rt", summed_at_b, basis_a).astype(
                float
            )

    waves.for_each(batch, list(radial_batches([x.with_flow.layer for x in fields], radius, 16)))
    result *= fields[A].with_flow.unit * fields[B].with_flow.unit
    return zip((shared.local for shared in summands), result, strict=True)


def _angular(waves: Wavefields, end: Emitter, order: int, latitude: Array) -> dict[str, Array]:
    """The θ-dependence of each kind of derivative, over (degree, latitude)."""
    theta = off_axis(colatitude(latitude))
    degrees = waves.record.degrees(end.source, order)
    value, slope = legendre_and_slope(order, degrees[-1], theta)
    if end.mirrored:
        # P̄_lm has the parity of l − m about the equator.
        value[1::2] *= -1
        slope[1::2] *= -1
    parts = {"none": value, "theta": slope, "phi": value / np.sin(theta)}
    return {name: np.where(np.abs(x) > 1e-9, x, 0).astype(np.float32) for name, x in parts.items()}


def azimuthal(derivative: Derivative, order: Array | int) -> Array:
    """What a derivative in φ does to exp(imφ)."""
    power = {"phi": 1, "phi_twice": 2}.get(derivative, 0)
    return np.asarray(1j * order) ** power
