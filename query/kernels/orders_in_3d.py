"""3D kernels about a background that is not spherical.

Here every order meets every other, so the fields are summed over orders first. That is done for as
many radii and frequencies at a time as fit a fixed amount of memory.
"""

from functools import partial
from typing import Any

import numpy as np

from ...base.legendre import legendre_table, off_axis
from ...base.limits import require_memory
from ...base.units import Array, colatitude
from ...physics.equations.terms import Derivative, Term, angular_part, radial_part
from ..waves.profiles import radial_batches
from ..waves.wavefields import AddUp, Wavefields
from .order_by_order import OrderSums, Wanted, azimuthal

GATHER_BYTES = 6e8
Gathered = dict[tuple[int, int, Derivative], Array]
"""By (point, flow, radial derivative): p over (order, radius, frequency, degree)."""


def spatial_sum(
    sums: OrderSums,
    wanted: Wanted,
    longitude: Array,
    waves: Wavefields,
    add_up: AddUp,
) -> Array:
    """The kernel over (radius, direction), from the solved orders, as an `OrderSum`."""
    record, (quantity, radius, latitude, _) = waves.record, wanted
    terms, degrees = sums.terms(waves, quantity), len(record.degrees(sums.emitters[0].source, 0))
    kinds = {radial_part(x) for term in terms for x in (term.left, term.right)}
    orders = sum(2 * waves.highest_order(end.source) + 1 for end in sums.emitters)
    count = record.frequency_count("profiles")
    # An entry is one radius at one frequency.
    entry_bytes = 16 * len(kinds) * degrees * orders
    require_memory(entry_bytes + GATHER_BYTES, "This kernel", "Use fewer degrees or orders.")
    entries = max(int(GATHER_BYTES // entry_bytes), 1)
    # A file holds many frequencies, and a solve gives all radii: neither should be repeated.
    band_size = max(entries // len(radius), 1) if waves.solves else min(entries, count)
    radial_size = max(entries // band_size, 1)

    def contribution(rows: slice, band: slice) -> tuple[Any, Array]:
        gathered = _gather(sums, waves, kinds, radius[rows], band)
        kernel = np.zeros((len(radius[rows]), len(latitude)))
        by_point = np.array([sums.weight.conj(), sums.weight])[:, None]
        weights = [
            record.spec.rule.to_nodes(by_point * [x.alpha, x.beta])[..., band] for x in terms
        ]
        for lat in np.unique(latitude):
            on = np.flatnonzero(latitude == lat)
            kernel[:, on] = _at_latitude(
                sums, terms, weights, gathered, radius[rows], lat, longitude[on]
            )
        return rows, kernel

    total = np.zeros((len(radius), len(latitude)))
    contributions = [
        partial(contribution, slice(start, start + radial_size), slice(first, first + band_size))
        for start in range(0, len(radius), radial_size)
        for first in range(0, count, band_size)
    ]
    add_up(total, contributions)
    return total / np.prod([record.layer_of(end.source).scale.min() for end in sums.emitters])


def _gather(
    sums: OrderSums, waves: Wavefields, kinds: set[Derivative], radius: Array, band: slice
) -> Gathered:
    record, sources = waves.record, [end.source for end in sums.emitters]
    highest, degrees = list(map(waves.highest_order, sources)), len(record.degrees(sources[0], 0))
    shape = (len(radius), len(record.spec.rule.nodes[band]), degrees)
    gathered = {
        (point, flow, kind): np.zeros((2 * highest[point] + 1, *shape), np.complex64)
        for point in (0, 1)
        for flow in (1, -1)
        for kind in kinds
    }
    for order in range(-max(highest), max(highest) + 1):
        points = [point for point in (0, 1) if abs(order) <= highest[point]]
        fields = dict(
            zip(points, waves.order([sources[x] for x in points], order, band), strict=True)
        )
        for (point, flow, kind), values in gathered.items():
            if point in fields:
                profiles = fields[point].with_flow if flow > 0 else fields[point].against_flow
                target = values[flow * order + highest[point]]
                for rows in radial_batches([profiles.layer], radius):
                    found = profiles.complex_at(radius[rows], kind, degrees - abs(order))
                    target[rows, :, abs(order) :] = found
    return gathered


def _at_latitude(
    sums: OrderSums,
    terms: list[Term],
    weights: list[Array],
    gathered: Gathered,
    radius: Array,
    latitude: float,
    longitude: Array,
) -> Array:
    """The kernel over (radius, longitude) at one latitude, from some frequencies.

    Each term's weights are over (point of its left wave, α or β, frequency).
    """
    known: Gathered = {}

    def field(point: int, flow: int, derivative: Derivative) -> Array:
        if (point, flow, derivative) not in known:
            modes = gathered[point, flow, radial_part(derivative)]
            orders = np.arange(len(modes)) - len(modes) // 2
            angular = _latitude_basis(modes.shape[-1] - 1, latitude, sums.emitters[point].mirrored)
            pattern = angular[angular_part(derivative)][np.abs(orders)]
            by_order = modes.reshape(len(modes), -1, modes.shape[-1]) @ pattern[:, :, None]
            phase = np.exp(1j * np.outer(orders, np.radians(longitude - sums.pair[point].lon)))
            phase *= azimuthal(derivative, orders)[:, None] / (2 * np.pi)
            values = by_order[:, :, 0].T @ phase.astype(np.complex64)
            known[point, flow, derivative] = values.reshape(len(radius), -1, len(longitude))
        return known[point, flow, derivative]

    kernel = np.zeros((len(radius), len(longitude)))
    for term, both in zip(terms, weights, strict=True):
        local = term.local(radius[:, None], np.array([latitude]))
        for left, (alpha, beta) in enumerate(both):
            adjoint = field(left, -1, term.left)
            direct = alpha @ (adjoint * field(1 - left, 1, term.right))
            mirror = beta @ (adjoint * field(1 - left, -1, term.right).conj())
            kernel += local * (direct + mirror).real
    return kernel


def _latitude_basis(max_degree: int, latitude: float, mirrored: bool) -> dict[str, Array]:
    """The θ-dependence of each kind of derivative at one latitude, over (order ≥ 0, degree)."""
    theta = float(off_axis(colatitude(latitude)))
    value, slope = legendre_table(max_degree, theta).swapaxes(1, 2)
    sign = (-1.0 if mirrored else 1.0) ** np.add.outer(*[np.arange(max_degree + 1)] * 2)
    parts = {"none": value, "theta": slope, "phi": value / np.sin(theta)}
    return {name: (sign * part).astype(np.complex64) for name, part in parts.items()}
