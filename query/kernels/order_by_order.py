"""Kernels about a background that is not spherical, from four Green's functions order by order.

A source at j gives the field Σ_m exp(im(φ − φ_j))/(2π) Σ_l p_lm(r) P̄_lm(θ). Order m of C needs
p⁺ of order m and p⁻ of order −m, and meets order −m of A = p⁻ in the integral over longitude.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...base.legendre import legendre_and_slope, off_axis
from ...base.units import Array, colatitude
from ...physics.equations.profiles import Profiles
from ...physics.equations.terms import Derivative, Local, Term, angular_part, radial_part
from ...physics.geometry import Point
from ..waves.profiles import radial_batches
from ..waves.stored_sources import Emitter
from .born import born_terms
from .frequency_sums import FrequencySum
from .wavefields import BothWays, Task, Wavefields


class Wanted(NamedTuple):
    """A kernel on a grid. With `weighted`, only its sum with those values is wanted."""

    quantity: str
    radius: Array
    latitude: Array
    weighted: Array | None = None


@dataclass(frozen=True, eq=False)
class OrderSums:
    """One pair and measurement. `weight` is 2W*Δω times the square of the sources' gain.

    `zonal` and `by_order` are jobs for `Wavefields.perform`.
    """

    pair: tuple[Point, Point]
    ends: list[Emitter]
    weight: Array
    mass_conserving: bool

    def zonal(self, wanted: Wanted, waves: Wavefields, add_up: Callable[..., None]) -> Array:
        """The kernel over (radius, latitude), from the solved orders."""
        total = np.zeros((len(wanted.radius), len(wanted.latitude)))
        add_up(total, self._tasks(waves, [wanted], lambda m, kernels: (..., kernels[0])))
        return total

    def by_order(
        self, wanted: Sequence[Wanted], waves: Wavefields, add_up: Callable[..., None]
    ) -> Array:
        """The integrals of some kernels with their perturbations, summed, over |m|."""

        def integral(m: int, kernels: list[Array]) -> tuple[int, Array]:
            return m, np.sum([(x * y.weighted).sum() for x, y in zip(kernels, wanted, strict=True)])

        total = np.zeros(waves.record.spec.max_degree + 1)
        add_up(total, self._tasks(waves, wanted, integral))
        return total

    def terms(self, waves: Wavefields, quantity: str) -> list[Term]:
        """The Born terms about the background."""
        return born_terms(waves.record.spec, quantity, mass_conserving=self.mass_conserving)

    def _tasks(
        self,
        waves: Wavefields,
        wanted: Sequence[Wanted],
        result: Callable[[int, list[Array]], tuple[Any, Array]],
    ) -> list[Task]:
        """One for each |m|. It reads or solves that order once, for all the kernels."""
        sources, terms = (
            [end.source for end in self.ends],
            [self.terms(waves, x[0]) for x in wanted],
        )
        local = [
            {term.local: term.local(x.radius[:, None], x.latitude) / (2 * np.pi) for term in own}
            for x, own in zip(wanted, terms, strict=True)
        ]

        def task(m: int) -> tuple[Any, Array]:
            kernels = [np.zeros((len(x.radius), len(x.latitude))) for x in wanted]
            bases = [[_angular(waves, end, m, x.latitude) for end in self.ends] for x in wanted]
            fields: list[BothWays] = []
            for order in {m, -m}:
                # Without rotation, both signs of an order have the same profiles.
                if not fields or waves.record.spec.background.rotates:
                    fields.clear()
                    fields += waves.order(sources, order)
                for i, kernel in enumerate(kernels):
                    parts = self._zonal(waves, terms[i], order, fields, wanted[i].radius, bases[i])
                    for factor, values in parts:
                        kernel += local[i][factor] * values
            return result(m, kernels)

        return [partial(task, m) for m in range(min(map(waves.highest_order, sources)) + 1)]

    def _zonal(
        self,
        waves: Wavefields,
        terms: list[Term],
        order: int,
        fields: list[BothWays],
        radius: Array,
        basis: list[dict[str, Array]],
    ) -> Iterator[tuple[Local, Array]]:
        """One signed order: each local factor, and what it multiplies over (radius, latitude).

        Sums over frequency that have the same factor and angular derivatives are added first.
        """
        apart = np.exp(1j * order * np.radians(self.pair[1].lon - self.pair[0].lon))
        groups: dict[tuple[Local, Derivative, Derivative], list[Any]] = defaultdict(list)
        for term in terms:
            turning = azimuthal(term.left, -order) * azimuthal(term.right, order)
            sides = angular_part(term.left), angular_part(term.right)
            for left, w in ((1, self.weight * apart), (0, (self.weight * apart).conj())):
                moved = waves.record.spec.rule.to_nodes(turning * w * [term.alpha, term.beta])
                for way in np.flatnonzero(moved.any(axis=1)):
                    total = FrequencySum.of(*moved * (np.arange(2) == way)[:, None])
                    groups[term.local, sides[left], sides[1 - left]].append(
                        (term, left, way, total)
                    )
        result = np.zeros((len(groups), len(radius), basis[0]["none"].shape[1]))

        def batch(rows: slice) -> None:
            known: dict[tuple[Profiles, Derivative], Array] = {}

            def at(profiles: Profiles, derivative: Derivative) -> Array:
                key = profiles, radial_part(derivative)
                if key not in known:
                    known[key] = profiles.at(radius[rows], key[1])
                return known[key]

            reach = [max(at(x, "none").shape[-1] for x in both) for both in fields]
            for number, ((_, on_a, on_b), sums) in enumerate(groups.items()):
                f = np.zeros((rows.stop - rows.start, *reach), np.float32)
                unit = max(total.unit for *_, total in sums)
                for term, left, way, total in sums:
                    adjoint, other = (
                        at(fields[left][1], term.left),
                        at(fields[1 - left][way], term.right),
                    )
                    part = total(adjoint, other) * np.float32(total.unit / unit)
                    part = part.mT if left else part
                    f[:, : part.shape[1], : part.shape[2]] += part
                along = f @ basis[1][on_b][: reach[1]]
                values = np.einsum("rlt,lt->rt", along, basis[0][on_a][: reach[0]])
                result[number, rows] = unit * values.astype(float)

        waves.within_task(batch, list(radial_batches([x[0].layer for x in fields], radius, 16)))
        result *= fields[0][0].unit * fields[1][0].unit
        return zip((local for local, _, _ in groups), result, strict=True)


def _angular(waves: Wavefields, end: Emitter, order: int, latitude: Array) -> dict[str, Array]:
    """The θ-dependence of each kind of derivative, over (degree, latitude)."""
    theta = off_axis(colatitude(latitude))
    degrees = waves.record.degrees(end.source, order)
    value, slope = legendre_and_slope(order, degrees[-1], theta)
    sign = (-1.0 if end.mirrored else 1.0) ** np.arange(len(degrees))[:, None]
    parts = {"none": value, "theta": slope, "phi": value / np.sin(theta)}
    return {k: np.where(np.abs(x) > 1e-9, sign * x, 0).astype(np.float32) for k, x in parts.items()}


def azimuthal(derivative: Derivative, order: Array | int) -> Array:
    """What a derivative in φ does to exp(imφ)."""
    return np.asarray(1j * order) ** {"phi": 1, "phi_twice": 2}.get(derivative, 0)
