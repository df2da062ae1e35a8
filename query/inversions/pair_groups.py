"""Groups of pairs of points that have the same weights over frequency in a spherical star."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from ...base.units import Array
from ..times.measurement import Measurement
from ..times.pairs import Pairs
from ..waves.averages import Pair
from ..waves.covariance import covariances, part_covariances
from ..waves.line_of_sight import SharedWeights, shared_weights, sight_factors
from ..waves.wavefields import Contribution

GROUPS_AT_ONCE = 8


class Spread(Protocol):
    """Whatever computes the contributions to a sum, on threads or ranks."""

    def __call__(
        self,
        total: Array,
        contributions: Sequence[Contribution],
        share: float,
        threads: bool = True,
    ) -> None:
        """Add every contribution to `total`. `share` is their part of the whole query's work.

        Contributions that use threads of their own ask for none.
        """


@dataclass(frozen=True, eq=False)
class PairGroups:
    """Pairs grouped, and sorted, by their filter, heights, measurement and distance.

    of_pair: the group of each pair of points.
    examples: one pair of each group.
    measurements: the measurement of each group.
    filter_and_heights: over (group, 3), the number of the filter and the heights of a and b.
    """

    pairs: Pairs
    of_pair: Array
    examples: list[Pair]
    measurements: list[Measurement]
    filter_and_heights: Array

    @classmethod
    def of(
        cls, pairs: Pairs, measurements: Sequence[Measurement], measurement_of_row: Array
    ) -> PairGroups:
        """The groups of the pairs of some rows."""
        filters = [id(x.how.filter) for x in measurements]
        filter_numbers = np.array([filters.index(x) for x in filters])
        measured = measurement_of_row[pairs.row_numbers()]
        heights, distance = pairs.ends[:, :, 2], pairs.distance_deg().round(7)
        keys = np.column_stack([filter_numbers[measured], heights, measured, distance])
        keys, first, of_pair = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        examples = [pairs.point_pair(i) for i in first]
        own_measurements = [measurements[i] for i in measured[first]]
        return cls(pairs, of_pair.ravel(), examples, own_measurements, keys[:, :3])

    def __len__(self) -> int:
        return len(self.examples)

    def with_same_waves(self) -> list[Array]:
        """The numbers of the groups, split into those that share their filter and heights."""
        changes = np.flatnonzero(np.diff(self.filter_and_heights, axis=0).any(axis=1)) + 1
        return np.split(np.arange(len(self)), changes)

    @cached_property
    def members(self) -> list[Array]:
        """The numbers of each group's pairs of points, rising."""
        ends = np.cumsum(np.bincount(self.of_pair))[:-1]
        return np.split(np.argsort(self.of_pair, kind="stable"), ends)

    def shared_weights(self, numbers: Array, spread: Spread, share: float) -> list[SharedWeights]:
        """The weights of all members of some groups, which share their filter and heights."""
        first = self.measurements[numbers[0]]
        if not first.how.observable:
            found = zip(numbers, self.weights(numbers, spread, share), strict=True)
            return [SharedWeights(np.ones((len(self.members[i]), 1)), x[None]) for i, x in found]
        # Along a line of sight, the covariance of a pair depends on its place on the disk.
        examples, shared = [self.examples[i] for i in numbers], []
        all_parts = part_covariances(first.run, examples, first.filtered)
        for i, parts in zip(numbers, all_parts, strict=True):
            a, b = self.pairs.directions(self.members[i]).swapaxes(0, 1)
            references = sight_factors(first.how.observable, a, b).T @ parts
            alike = [self.examples[i]] * len(references)
            shared.append(shared_weights(self.measurements[i].weights(alike, references)))
        return shared

    def of_all_pairs(self, spread: Spread, share: float) -> tuple[Array, Array]:
        """The distinct weights over (weight, frequency), and which of them each pair has."""
        if not self.measurements[0].how.observable:
            return self.weights(np.arange(len(self)), spread, share), self.of_pair
        shared = []
        for numbers in self.with_same_waves():
            shared += self.shared_weights(numbers, spread, 0)
        weights = np.vstack([x.shares @ x.vectors for x in shared])
        return weights, np.argsort(np.concatenate(self.members))

    def weights(self, numbers: Array, spread: Spread, share: float) -> Array:
        """The weights 2W*Δω in the spherical part, over (group of these numbers, frequency)."""

        def some(places: Array) -> tuple[Array, Array]:
            own = self.measurements[numbers[places[0]]]
            pairs = [self.examples[i] for i in numbers[places]]
            reference = covariances(own.run, pairs, own.filtered, spherical_part=True)
            return places, own.weights(pairs, reference)

        places = np.arange(len(numbers))
        identities = np.array([id(self.measurements[i]) for i in numbers])
        new_measurement = np.flatnonzero(np.diff(identities)) + 1
        cuts = np.union1d(places[GROUPS_AT_ONCE::GROUPS_AT_ONCE], new_measurement)
        weights = np.zeros((len(numbers), len(self.measurements[0].filtered)), dtype=complex)
        spread(weights, [partial(some, x) for x in np.split(places, cuts)], share)
        return weights
