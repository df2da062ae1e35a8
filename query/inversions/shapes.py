"""Pairs of points that have the same weights over frequency in a spherical star."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from ...base.units import Array
from ..times.measurement import Measurement
from ..times.pairs import Pairs
from ..waves.averages import Pair
from ..waves.covariance import covariances, part_covariances
from ..waves.line_of_sight import SharedWeights, shared_weights, sight_factors

Task = Callable[[], tuple[Any, Array]]
"""A piece of work. It returns an index into a total, and the values to add there."""


class Spread(Protocol):
    """Whatever does the tasks, on threads or ranks. `share` is their part of the whole job."""

    def __call__(
        self, total: Array, tasks: Sequence[Task], share: float, threads: bool = True
    ) -> None:
        """Add every task's values to `total`. Tasks that use threads of their own get none."""


@dataclass(frozen=True, eq=False)
class Shapes:
    """The distinct (filter, heights, way of measuring, distance) of some rows, in that order.

    `of_pair` is the shape of each pair of points. For each shape there is one of its pairs, its
    measurement, and its `level`: the number of its filter, and the heights of a and b.
    """

    pairs: Pairs
    of_pair: Array
    examples: list[Pair]
    measurements: list[Measurement]
    level: Array

    @classmethod
    def of(cls, pairs: Pairs, measurements: Sequence[Measurement], way: Array) -> Shapes:
        """`way` says which of the measurements each row has."""
        filters = [id(x.how.filter) for x in measurements]
        way = way[pairs.row_numbers()]
        number = np.array([filters.index(x) for x in filters])[way]
        keys = np.column_stack([number, pairs.ends[:, :, 2], way, pairs.distance_deg().round(7)])
        keys, first, shape = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        examples = [pairs.point_pair(i) for i in first]
        return cls(
            pairs, shape.ravel(), examples, [measurements[i] for i in way[first]], keys[:, :3]
        )

    def __len__(self) -> int:
        return len(self.examples)

    def levels(self) -> list[Array]:
        """The numbers of the shapes of each `level`."""
        changes = np.flatnonzero(np.diff(self.level, axis=0).any(axis=1)) + 1
        return np.split(np.arange(len(self)), changes)

    @cached_property
    def members(self) -> list[Array]:
        """The numbers of each shape's pairs of points, rising."""
        ends = np.cumsum(np.bincount(self.of_pair))[:-1]
        return np.split(np.argsort(self.of_pair, kind="stable"), ends)

    def shared_weights(self, numbers: Array, spread: Spread, share: float) -> list[SharedWeights]:
        """The weights of all members of some shapes of one `level`."""
        first = self.measurements[numbers[0]]
        if not (observable := first.how.observable):
            found = zip(numbers, self.weights(numbers, spread, share), strict=True)
            return [SharedWeights(np.ones((len(self.members[i]), 1)), x[None]) for i, x in found]
        examples, shared = [self.examples[i] for i in numbers], []
        for i, parts in zip(
            numbers, part_covariances(first.run, examples, first.filtered), strict=True
        ):
            factors = sight_factors(
                observable, *self.pairs.directions(self.members[i]).swapaxes(0, 1)
            )
            pairs = [self.examples[i]] * factors.shape[1]
            shared.append(shared_weights(self.measurements[i].weights(pairs, factors.T @ parts)))
        return shared

    def of_all_pairs(self, spread: Spread, share: float) -> tuple[Array, Array]:
        """The distinct weights over (weight, frequency), and which of them each pair has."""
        if not self.measurements[0].how.observable:
            return self.weights(np.arange(len(self)), spread, share), self.of_pair
        shared = [x for level in self.levels() for x in self.shared_weights(level, spread, 0)]
        weights = np.vstack([x.shares @ x.vectors for x in shared])
        return weights, np.argsort(np.concatenate(self.members))

    def weights(self, numbers: Array, spread: Spread, share: float) -> Array:
        """The weights 2W*Δω in the spherical part, over (shape of these numbers, frequency)."""

        def some(places: Array) -> tuple[Array, Array]:
            own = self.measurements[numbers[places[0]]]
            pairs = [self.examples[i] for i in numbers[places]]
            reference = covariances(own.run, pairs, own.filtered, spherical_part=True)
            return places, own.weights(pairs, reference)

        ways = np.array([id(self.measurements[i]) for i in numbers])
        places = np.arange(len(numbers))
        cuts = np.union1d(places[8::8], np.flatnonzero(np.diff(ways)) + 1)
        weights = np.zeros((len(numbers), len(self.measurements[0].filtered)), dtype=complex)
        spread(weights, [partial(some, x) for x in np.split(places, cuts)], share)
        return weights
