"""Green's functions between points in a star that is not spherical, summed over its orders."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.legendre import legendre
from ...base.units import Array, colatitude
from ...catalogue.record import Source
from ...catalogue.stored_run import StoredRun
from .averages import Pair
from .stored_sources import either_emitter, source_gain


class _Receiver(NamedTuple):
    """The other point of a pair, as seen from the stored source. Angles are in degrees."""

    pair: int
    latitude: float
    longitude_from_source: float
    swapped: bool
    """Whether the source stands for the pair's second point."""


def solved_orders(run: StoredRun, pairs: Sequence[Pair], filtered: Array) -> Array:
    """G(b, a; u) and G(b, a; −u) over (flow, pair, frequency), up to `max_order`."""
    groups: dict[tuple[Source, float], list[_Receiver]] = defaultdict(list)
    for number, (a, b) in enumerate(pairs):
        (source, mirrored), swapped = either_emitter(run, a, b)
        here, there = (b, a) if swapped else (a, b)
        latitude = -there.lat if mirrored else there.lat
        receiver = _Receiver(number, latitude, there.lon - here.lon, swapped)
        groups[source, there.height_km].append(receiver)
    both_ends = filtered * source_gain(run, filtered)[:, None]

    result = np.zeros((2, len(pairs), len(filtered)), dtype=complex)
    for (source, height_km), receivers in groups.items():
        members, latitudes, longitudes, swaps = map(np.array, zip(*receivers, strict=True))
        total = _sum_over_orders(run, source, height_km, latitudes, longitudes, both_ends)
        # Reciprocity: G(b, a; u) = G(a, b; −u).
        result[:, members] = np.where(swaps, total[::-1], total).swapaxes(1, 2)
    return result


def _sum_over_orders(
    run: StoredRun,
    source: Source,
    height_km: float,
    latitudes: Array,
    longitudes: Array,
    filtered: Array,
) -> Array:
    """Σ_m exp(imΔφ)/(2π) Σ_l F G_lm P̄_lm at the receivers, over (flow, frequency, receiver)."""
    record, max_degree = run.record, run.spec.max_degree
    row = record.layer_of(source).row_of(height_km) or 0
    highest = 0 if np.all(np.abs(latitudes) == 90) else record.highest_order(source)
    misfit = _source_misfit(run, source.height_km, row)
    total = np.zeros((2, len(filtered), len(latitudes)), dtype=complex)
    for m in range(highest + 1):
        at_source = legendre(m, max_degree, colatitude(source.latitude or 0))
        at_receivers = legendre(m, max_degree, colatitude(latitudes)) / (2 * np.pi)
        restored = misfit[:, m:] * at_source.T
        # Solutions that are equal share a partition, and are summed over degrees once.
        summed = {}
        for side, flow in enumerate((1, -1)):
            for order in {m, -m}:
                key = record.partition(record.surface_kind, source, flow, order)
                if key not in summed:
                    at_nodes = run.surface(source, flow, order)[row, :, : len(at_receivers)]
                    green = run.spec.rule.to_grid(at_nodes.T).T + restored
                    summed[key] = (filtered[:, m:] * green) @ at_receivers
                total[side] += summed[key] * np.exp(1j * order * np.radians(longitudes))
    return total


def _source_misfit(run: StoredRun, height_km: float, row: int) -> Array:
    """What the spherical part lacks, over (frequency, degree), if its source has a fitted filter.

    Adding it leaves the error of the fit on the small scattered wave alone.
    """
    spec = run.spec
    if not (spec.early and spec.early.lead_s):
        return np.zeros((1, spec.max_degree + 1))
    still = run.surface(Source(height_km))[row].T
    fitted = spec.early.to_grid(still * spec.source_at_nodes(slice(None)).T)
    return spec.source_filter() * spec.early.to_grid(still).T - fitted.T
