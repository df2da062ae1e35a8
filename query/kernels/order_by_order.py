"""Kernels about a background that is not spherical, from four Green's functions order by order.

A source at j gives the field Σ_m exp(im(φ − φ_j))/(2π) Σ_l p_lm(r) P̄_lm(θ). Order m of C needs
p⁺ of order m and p⁻ of order −m, and meets order −m of A = p⁻ in the integral over longitude.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...base.legendre import legendre_and_slope, legendre_table, off_axis
from ...base.limits import require_memory
from ...base.threads import for_each
from ...base.units import Array, colatitude
from ...catalogue.stored_run import StoredRun
from ...physics.geometry import Point
from ..waves.profiles import Derivative, FrequencySum, Profiles, radial_batches
from ..waves.stored_sources import Emitter, emitters
from .born import Term, angular_part, radial_part

GATHER_BYTES = 6e8


@dataclass(frozen=True, eq=False)
class OrderSums:
    """One pair and measurement. `weight` is 2W*Δω times the square of the sources' gain."""

    run: StoredRun
    pair: tuple[Point, Point]
    terms: list[Term]
    weight: Array

    def zonal_orders(self, radius: Array, latitude: Array) -> Iterator[Array]:
        """For |m| = 0, 1, …, that order's part of the kernel over (radius, latitude).

        Only one order is in memory at a time.
        """
        ends, record = emitters(self.run, self.pair), self.run.record
        local = [term.local(radius[:, None], latitude) / (2 * np.pi) for term in self.terms]
        for m in range(min(record.highest_order(end.source) for end in ends) + 1):
            kernel = np.zeros((len(radius), len(latitude)))
            basis = [self._angular(end, m, latitude) for end in ends]
            fields: list[tuple[Profiles, Profiles]] = []
            for order in {m, -m}:
                # Without rotation, both signs of an order have the same profiles.
                if not fields or self.run.spec.background.rotates:
                    fields.clear()
                    fields += [Profiles.both_ways(self.run, end.source, order) for end in ends]
                terms = self._zonal(order, fields, radius, basis)
                for values, factor in zip(terms, local, strict=True):
                    kernel += factor * values
            yield kernel

    def _zonal(
        self,
        order: int,
        fields: list[tuple[Profiles, Profiles]],
        radius: Array,
        basis: list[dict[str, Array]],
    ) -> Array:
        """Each term of one signed order, without its local factor."""
        unit = fields[0][0].unit * fields[1][0].unit
        apart = np.exp(1j * order * np.radians(self.pair[1].lon - self.pair[0].lon))
        products = []
        for number, term in enumerate(self.terms):
            turning = _azimuthal(term.left, -order) * _azimuthal(term.right, order)
            for left, w in ((1, self.weight * apart), (0, (self.weight * apart).conj())):
                alpha, beta = self.run.spec.rule.to_nodes(turning * w * [term.alpha, term.beta])
                direct, conjugated = (
                    FrequencySum.of(alpha, 0 * beta),
                    FrequencySum.of(0 * beta, beta),
                )
                products.append((number, term, left, direct, conjugated))
        result = np.zeros((len(self.terms), len(radius), basis[0]["none"].shape[1]))

        def batch(rows: slice) -> None:
            known: dict[tuple[Profiles, Derivative], Array] = {}

            def at(profiles: Profiles, derivative: Derivative) -> Array:
                key = profiles, radial_part(derivative)
                if key not in known:
                    known[key] = profiles.at(radius[rows], key[1])
                return known[key]

            for number, term, left, *sums in products:
                adjoint = at(fields[left][1], term.left)
                for total, profiles in zip(sums, fields[1 - left], strict=True):
                    f = total(adjoint, at(profiles, term.right))
                    along = f @ basis[1 - left][angular_part(term.right)][: f.shape[2]]
                    across = basis[left][angular_part(term.left)][: f.shape[1]]
                    values = np.einsum("rlt,lt->rt", along, across)
                    result[number, rows] += unit * total.unit * values.astype(float)

        for_each(batch, list(radial_batches([x[0].layer for x in fields], radius, 16)))
        return result

    def spatial(self, radius: Array, latitude: Array, longitude: Array) -> Array:
        """The kernel over (radius, direction), from the solved orders.

        Here every order meets every other, so the fields are summed over orders first. That is
        done for as many radii and frequencies at a time as fit a fixed amount of memory.
        """
        ends, record = emitters(self.run, self.pair), self.run.record
        degrees = len(record.degrees(ends[0].source, 0))
        kinds = {radial_part(x) for term in self.terms for x in (term.left, term.right)}
        per_cell = 8 * 4 * len(kinds) * degrees * (2 * record.max_order + 1)
        require_memory(per_cell + GATHER_BYTES, "This kernel", "Use fewer degrees or orders.")
        count = record.frequency_count("profiles")
        band_size = int(np.clip(GATHER_BYTES // per_cell, 1, count))
        radial_size = int(max(GATHER_BYTES // (per_cell * band_size), 1))
        kernel = np.zeros((len(radius), len(latitude)))
        for start in range(0, len(radius), radial_size):
            rows = slice(start, start + radial_size)
            for first in range(0, count, band_size):
                band = slice(first, first + band_size)
                gathered = [self._gather(end, kinds, radius[rows], band) for end in ends]
                for lat in np.unique(latitude):
                    on = np.flatnonzero(latitude == lat)
                    kernel[rows, on] += self._ring(gathered, radius[rows], lat, longitude[on], band)
        return kernel

    def _gather(
        self, end: Emitter, kinds: set[Derivative], radius: Array, band: slice
    ) -> dict[tuple[int, Derivative], Array]:
        """By (flow, radial derivative): p in SI over (order, radius, frequency, degree)."""
        record = self.run.record
        highest, degrees = record.highest_order(end.source), len(record.degrees(end.source, 0))
        shape = (2 * highest + 1, len(radius), len(self.run.spec.rule.nodes[band]), degrees)
        gathered = {
            (flow, kind): np.zeros(shape, np.complex64) for flow in (1, -1) for kind in kinds
        }
        for order in range(-highest, highest + 1):
            count = degrees - abs(order)
            for flow in (1, -1):
                profiles = Profiles.load(self.run, end.source, flow, order, band)
                for kind in kinds:
                    for rows in radial_batches([profiles.layer], radius):
                        values = profiles.complex_at(radius[rows], kind, count)
                        gathered[flow, kind][order + highest, rows, :, abs(order) :] = values
        return gathered

    def _ring(
        self,
        gathered: list[dict[tuple[int, Derivative], Array]],
        radius: Array,
        latitude: float,
        longitude: Array,
        band: slice,
    ) -> Array:
        """The kernel over (radius, longitude) at one latitude, from some frequencies."""
        ends = emitters(self.run, self.pair)
        known: dict[tuple[int, int, Derivative], Array] = {}

        def field(point: int, flow: int, derivative: Derivative) -> Array:
            if (point, flow, derivative) not in known:
                modes = gathered[point][flow, radial_part(derivative)]
                orders = np.arange(len(modes)) - len(modes) // 2
                angular = ring_basis(modes.shape[-1] - 1, latitude, ends[point].mirrored)
                pattern = angular[angular_part(derivative)][np.abs(orders)]
                by_order = modes.reshape(len(modes), -1, modes.shape[-1]) @ pattern[:, :, None]
                turn = np.exp(1j * np.outer(orders, np.radians(longitude - self.pair[point].lon)))
                turn *= _azimuthal(derivative, orders)[:, None] / (2 * np.pi)
                values = by_order[:, :, 0].T @ turn.astype(np.complex64)
                known[point, flow, derivative] = values.reshape(len(radius), -1, len(longitude))
            return known[point, flow, derivative]

        unit = np.prod([1 / self.run.record.layer_of(end.source).scale.min() for end in ends])
        kernel = np.zeros((len(radius), len(longitude)))
        for term in self.terms:
            local = unit * term.local(radius[:, None], np.array([latitude]))
            for left, w in ((1, self.weight), (0, self.weight.conj())):
                alpha, beta = self.run.spec.rule.to_nodes(w * [term.alpha, term.beta])[:, band]
                adjoint = field(left, -1, term.left)
                direct = alpha @ (adjoint * field(1 - left, 1, term.right))
                mirror = beta @ (adjoint * field(1 - left, -1, term.right).conj())
                kernel += local * (direct + mirror).real
        return kernel

    def _angular(self, end: Emitter, order: int, latitude: Array) -> dict[str, Array]:
        """The θ-dependence of each kind of derivative, over (degree, latitude)."""
        theta = off_axis(colatitude(latitude))
        degrees = self.run.record.degrees(end.source, order)
        value, slope = legendre_and_slope(order, degrees[-1], theta)
        sign = (-1.0 if end.mirrored else 1.0) ** np.arange(len(degrees))[:, None]
        parts = {"none": value, "theta": slope, "phi": value / np.sin(theta)}
        return {name: (sign * part).astype(np.float32) for name, part in parts.items()}


def ring_basis(max_degree: int, latitude: float, mirrored: bool) -> dict[str, Array]:
    """As `OrderSums._angular`, at one latitude and over (order ≥ 0, degree)."""
    theta = float(off_axis(colatitude(latitude)))
    value, slope = legendre_table(max_degree, theta).swapaxes(1, 2)
    sign = (-1.0 if mirrored else 1.0) ** np.add.outer(*[np.arange(max_degree + 1)] * 2)
    parts = {"none": value, "theta": slope, "phi": value / np.sin(theta)}
    return {name: (sign * part).astype(np.complex64) for name, part in parts.items()}


def _azimuthal(derivative: Derivative, order: Array | int) -> Array:
    """What a derivative in φ does to exp(imφ)."""
    return np.asarray(1j * order) ** {"phi": 1, "phi_twice": 2}.get(derivative, 0)
