"""The rows of a kernel matrix in a spherical run, without forming any kernel.

Pairs at one distance share a few moments, and each row is those moments turned to the pair's place.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...base.units import Array
from ...physics.observables import Channel, channel_pairs
from ..waves.sampling import Sampling
from .angular_integrals import Harmonics
from .bases import Basis
from .radial_integrals import BandedSums, Modes, modes_of
from .shapes import Shapes, Spread

MOMENT_BYTES = 3e8
BLOCK_BYTES = 2.5e8
TURNS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class SphericalRows:
    """Some rows, against a basis."""

    shapes: Shapes
    basis: Basis
    spread: Spread

    def add_to(self, matrix: Array) -> None:
        """Add δτ in seconds per unit coefficient, over (row, coefficient)."""
        shapes, pairs, batches = self.shapes, self.shapes.pairs, list(self._batches())
        numbers, size = pairs.row_numbers(), TURNS_AT_ONCE // len(self._channels) ** 2
        for batch in batches:
            weights = shapes.shared_weights(batch, self.spread, 0.2 / len(batches))
            spec = shapes.measurements[batch[0]].run.spec
            if not (modes := modes_of(spec, self.basis, np.vstack([x.vectors for x in weights]))):
                continue
            owners = np.repeat(batch, [len(x.vectors) for x in weights])
            moments = self._moments(owners, modes, 0.8 / len(batches))
            for number, (shares, _) in zip(batch, weights, strict=True):
                own, members = [x[:, owners == number] for x in moments], shapes.members[number]
                for some in (slice(i, i + size) for i in range(0, len(members), size)):
                    rows = self._turned(own, modes, pairs.directions(members[some]), shares[some])
                    rows *= pairs.weights[members[some], None]
                    targets, starts = np.unique(numbers[members[some]], return_index=True)
                    single = len(targets) == len(rows)
                    matrix[targets] += rows if single else np.add.reduceat(rows, starts)

    @cached_property
    def _harmonics(self) -> Harmonics:
        return Harmonics(self.basis.harmonics, "u_phi" in self.basis.quantities)

    @cached_property
    def _channels(self) -> list[tuple[Channel, Channel]]:
        return channel_pairs(self.shapes.measurements[0].how.observable)

    def _batches(self) -> Iterator[Array]:
        """Numbers of shapes of one filter and heights, whose moments fit in memory together."""
        # A line of sight has nine variants of one part, with up to five vectors at a distance.
        each = (2 if len(self._channels) == 1 else 45) * len(self._harmonics.rows[0])
        size = max(1, int(MOMENT_BYTES / (8 * each * self.basis.splines)))
        for level in self.shapes.levels():
            yield from np.array_split(level, -(-len(level) // size))

    def _moments(self, owners: Array, modes: list[Modes], share: float) -> list[Array]:
        """`BandedSums.moments` of 𝓛[A_b, C_a], and of 𝓛[A_a, C_b] if the heights differ.

        `owners` is the shape of each weight.
        """
        measurement, examples = (
            self.shapes.measurements[owners[0]],
            [self.shapes.examples[i] for i in owners],
        )
        filtered, (first, second) = measurement.filtered, (x.height_km for x in examples[0])
        sampling = Sampling.of(measurement.run, filtered)
        distance = np.radians([a.distance_deg(b) for a, b in examples])
        passed = np.flatnonzero(np.abs(filtered).max(axis=0) > 1e-7 * np.abs(filtered).max())
        degrees = np.arange(passed[0], passed[-1] + 1)
        levels = dict.fromkeys([(second, first), (first, second)])

        def work(sums: BandedSums, block: Array) -> tuple[Any, Array]:
            return ..., sums.moments(range(block[0], block[-1] + 1))

        def total(heights: tuple[float, float], channels: tuple[Channel, Channel]) -> Array:
            setting = self.basis, self._harmonics, sampling, filtered
            sums = BandedSums(*setting, heights, channels, distance, modes)
            size = int(np.clip(BLOCK_BYTES // sums.bytes_per_degree, 4, 48))
            tasks = [
                partial(work, sums, x) for x in np.array_split(degrees, -(-len(degrees) // size))
            ]
            values = np.zeros(sums.shape)
            self.spread(values, tasks, share / (len(levels) * len(self._channels)))
            return values

        return [np.concatenate([total(x, y) for y in self._channels], axis=2) for x in levels]

    def _turned(
        self, moments: list[Array], modes: list[Modes], directions: Array, shares: Array
    ) -> Array:
        """The rows of pairs at one distance."""
        a, b = directions.swapaxes(0, 1)
        ahead, back = (self._harmonics.turns(*x, self._channels) for x in ((a, b), (b, a)))
        places, rows = (
            self._harmonics.rows[0],
            np.zeros((len(a), self.basis.splines, self.basis.degrees)),
        )
        for i, (part, _, _) in enumerate(modes):
            signed = -ahead if part else ahead
            both = [signed + back] if len(moments) == 1 else [signed, back]
            for turns, values in zip(both, moments, strict=True):
                for place in range(self.basis.degrees):
                    own = places == place
                    factors = turns[..., own].reshape(len(a), -1)
                    each = factors @ values[i][:, :, own].reshape(
                        shares.shape[1], factors.shape[1], -1
                    )
                    rows[..., place] += np.einsum("pk,kps->ps", shares, each)
        return rows.reshape(len(a), -1)
