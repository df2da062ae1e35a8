"""Green's functions between points in a star that is not spherical, summed over its orders."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...base.legendre import legendre
from ...base.units import Array, colatitude
from ...catalogue.record import Source
from ...catalogue.stored_run import StoredRun
from .averages import Pair
from .stored_sources import either_emitter, source_gain


def solved_orders(run: StoredRun, pairs: Sequence[Pair], filtered: Array) -> Array:
    """G(b, a; u) and G(b, a; −u), stacked, over (pair, frequency), up to `max_order`."""
    record, max_degree = run.record, run.spec.max_degree
    # Each entry is (pair, receiver's latitude, its longitude from the source, points swapped).
    groups: dict[tuple[Source, float], list[tuple[int, float, float, bool]]] = defaultdict(list)
    for i, (a, b) in enumerate(pairs):
        (source, mirrored), swapped = either_emitter(run, a, b)
        here, there = (b, a) if swapped else (a, b)
        latitude = -there.lat if mirrored else there.lat
        groups[source, there.height_km].append((i, latitude, there.lon - here.lon, swapped))
    both_ends = filtered * source_gain(run, filtered)[:, None]

    result = np.zeros((2, len(pairs), len(filtered)), dtype=complex)
    for (source, height), entries in groups.items():
        members, latitudes, longitudes, reverse = map(np.array, zip(*entries, strict=True))
        row = record.layer_of(source).row_of(height) or 0
        highest = 0 if np.all(np.abs(latitudes) == 90) else record.highest_order(source)
        total = np.zeros((2, len(filtered), len(members)), dtype=complex)
        misfit = _source_misfit(run, source.height_km, row)
        for m in range(highest + 1):
            restored = misfit[:, m:] * legendre(m, max_degree, colatitude(source.latitude or 0)).T
            pattern = legendre(m, max_degree, colatitude(latitudes)) / (2 * np.pi)
            at_receivers = {}
            for side, flow in enumerate((1, -1)):
                for order in {m, -m}:
                    key = record.partition(record.surface_kind, source, flow, order)
                    if key not in at_receivers:
                        modes = run.surface(source, flow, order)[row, :, : len(pattern)]
                        modes = run.spec.rule.to_grid(modes.T).T + restored
                        at_receivers[key] = (both_ends[:, m:] * modes) @ pattern
                    total[side] += at_receivers[key] * np.exp(1j * order * np.radians(longitudes))
        # Reciprocity: G(b, a; u) = G(a, b; −u).
        result[:, members] = np.where(reverse, total[::-1], total).swapaxes(1, 2)
    return result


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
