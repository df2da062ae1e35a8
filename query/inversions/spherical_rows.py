"""The rows of a kernel matrix in a spherical run, without forming any kernel.

Pairs at one distance share a few moments: the integrals of their kernel with spherical harmonics
about one of their own points. Each row is those moments, rotated to the pair's place on the star.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...base.units import Array
from ...physics.observables import Channel, channel_pairs
from ..waves.grids import slices
from ..waves.sampling import Sampling
from .angular_integrals import Harmonics
from .bases import Basis
from .pair_groups import PairGroups, Spread
from .radial_integrals import BandedSums, WeightVectors, weight_vectors

MOMENT_BYTES = 3e8
BLOCK_BYTES = 2.5e8
ROTATIONS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class SphericalRows:
    """Some rows, against a basis."""

    groups: PairGroups
    basis: Basis
    spread: Spread

    def add_to(self, matrix: Array) -> None:
        """Add δτ in seconds per unit coefficient, over (row, coefficient)."""
        batches, row_of_pair = list(self._batches()), self.groups.pairs.row_numbers()
        for batch in batches:
            weights = self.groups.shared_weights(batch, self.spread, 0.2 / len(batches))
            spec = self.groups.measurements[batch[0]].run.spec
            parts = weight_vectors(spec, self.basis, np.vstack([x.vectors for x in weights]))
            if not parts:
                continue
            group_of_weight = np.repeat(batch, [len(x.vectors) for x in weights])
            moments = self._moments(group_of_weight, parts, 0.8 / len(batches))
            for group, (shares, _) in zip(batch, weights, strict=True):
                own = [x[:, group_of_weight == group] for x in moments]
                for members, values in self._of_members(group, own, parts, shares):
                    rows, starts = np.unique(row_of_pair[members], return_index=True)
                    if len(rows) < len(members):
                        values = np.add.reduceat(values, starts)
                    matrix[rows] += values

    @cached_property
    def _harmonics(self) -> Harmonics:
        return Harmonics(self.basis.harmonics, "u_phi" in self.basis.quantities)

    @cached_property
    def _channels(self) -> list[tuple[Channel, Channel]]:
        return channel_pairs(self.groups.measurements[0].how.observable)

    def _batches(self) -> Iterator[Array]:
        """Numbers of groups of one filter and heights, whose moments fit in memory together."""
        # A line of sight has nine variants of one part, with up to five vectors at a distance.
        each = (2 if len(self._channels) == 1 else 45) * len(self._harmonics.rows[0])
        size = max(1, int(MOMENT_BYTES / (8 * each * self.basis.splines)))
        for numbers in self.groups.with_same_waves():
            yield from np.array_split(numbers, math.ceil(len(numbers) / size))

    def _moments(
        self, group_of_weight: Array, parts: list[WeightVectors], share: float
    ) -> list[Array]:
        """`BandedSums.moments` of 𝓛[A_b, C_a], and of 𝓛[A_a, C_b] if the heights differ."""
        measurement = self.groups.measurements[group_of_weight[0]]
        examples = [self.groups.examples[i] for i in group_of_weight]
        filtered, sampling = (
            measurement.filtered,
            Sampling.of(measurement.run, measurement.filtered),
        )
        distance = np.radians([a.distance_deg(b) for a, b in examples])
        passed = np.flatnonzero(np.abs(filtered).max(axis=0) > 1e-7 * np.abs(filtered).max())
        degrees = np.arange(passed[0], passed[-1] + 1)
        at_a, at_b = (point.height_km for point in examples[0])
        both_orders = [(at_b, at_a)] if at_a == at_b else [(at_b, at_a), (at_a, at_b)]

        def contribution(sums: BandedSums, block: Array) -> tuple[Any, Array]:
            return ..., sums.moments(range(block[0], block[-1] + 1))

        def total(heights: tuple[float, float], channels: tuple[Channel, Channel]) -> Array:
            sums = BandedSums(
                self.basis, self._harmonics, sampling, filtered, heights, channels, distance, parts
            )
            size = int(np.clip(BLOCK_BYTES // sums.bytes_per_degree, 4, 48))
            blocks = np.array_split(degrees, math.ceil(len(degrees) / size))
            values = np.zeros(sums.shape)
            own_share = share / (len(both_orders) * len(self._channels))
            self.spread(values, [partial(contribution, sums, x) for x in blocks], own_share)
            return values

        return [
            np.concatenate([total(heights, channels) for channels in self._channels], axis=2)
            for heights in both_orders
        ]

    def _of_members(
        self, group: int, moments: list[Array], parts: list[WeightVectors], shares: Array
    ) -> Iterator[tuple[Array, Array]]:
        """A group's pairs, some at a time, and what each adds to its row."""
        pairs, members = self.groups.pairs, self.groups.members[group]
        for some in slices(len(members), ROTATIONS_AT_ONCE // len(self._channels) ** 2):
            values = self._rotated(moments, parts, pairs.directions(members[some]), shares[some])
            values *= pairs.weights[members[some], None]
            yield members[some], values

    def _rotated(
        self, moments: list[Array], parts: list[WeightVectors], directions: Array, shares: Array
    ) -> Array:
        """δτ over (pair, coefficient) for pairs at one distance."""
        a, b = directions.swapaxes(0, 1)
        about_a = self._harmonics.rotations(a, b, self._channels)
        about_b = self._harmonics.rotations(b, a, self._channels)
        place_of_row = self._harmonics.rows[0]
        result = np.zeros((len(a), self.basis.splines, self.basis.degrees))
        for i, part in enumerate(parts):
            signed = -about_a if part.imaginary else about_a
            rotations = [signed + about_b] if len(moments) == 1 else [signed, about_b]
            for rotation, values in zip(rotations, moments, strict=True):
                for place in range(self.basis.degrees):
                    own = place_of_row == place
                    factors = rotation[..., own].reshape(len(a), -1)
                    by_weight = values[i][:, :, own].reshape(shares.shape[1], factors.shape[1], -1)
                    result[..., place] += np.einsum("pk,kps->ps", shares, factors @ by_weight)
        return result.reshape(len(a), -1)
