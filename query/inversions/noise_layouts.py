"""Where the rows of `noise_tables` lie relative to each other, strips and mirror images included.

Rows on one great circle depend only on how far apart they lie, so few places need to be computed.
Strips break that rule, for the meridians converge. For each difference in latitude, the covariance
is then computed at a few mean latitudes, and interpolated between them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...base.units import Array
from ...physics.geometry import unit_vectors
from ..times.measurement import Measurement
from ..times.measurement_sets import MeasurementSet
from ..times.symmetries import runs_north_south
from .noise_tables import DistanceGrid, RowGeometry
from .pair_groups import PairGroups, Spread

NODES = np.array([-1, -0.52, -0.17, 0, 0.17, 0.52, 1])
"""Mean latitudes, as shares of the highest. They crowd where the covariance peaks."""
ROTATIONS_AT_ONCE = 500_000


def strip_longitudes(width_deg: float, max_degree: int) -> Array:
    """Even longitudes in ° that stand for a strip. They resolve the product of two waves."""
    if not width_deg:
        return np.zeros(1)
    count = max(8, int(np.ceil(width_deg * max_degree / 150)))
    return width_deg * ((np.arange(count) + 0.5) / count - 0.5)


@dataclass(frozen=True, eq=False)
class Layout:
    """Rows that are pairs or arcs, as a few geometries and a frame for each row.

    `frames` is over (row, xyz, towards the midpoint or along the path or across it).
    """

    rows: MeasurementSet
    measurements: Sequence[Measurement]
    measurement_of_row: Array
    grid: DistanceGrid
    frames: Array

    @classmethod
    def of(
        cls,
        rows: MeasurementSet,
        measurements: Sequence[Measurement],
        measurement_of_row: Array,
        max_degree: int,
    ) -> Layout | None:
        """None unless every row is a pair or two arcs, with a midpoint and a direction."""
        ends = rows.pairs.middles
        a, b = unit_vectors(ends[..., 0], ends[..., 1]).swapaxes(0, 1)
        axes = np.array([a + b, b - a, np.cross(a, b)])
        lengths = np.linalg.norm(axes, axis=2, keepdims=True)
        if np.isnan(rows.pairs.arc_deg).any() or lengths.min() < 1e-6:
            return None
        frames = (axes / lengths).transpose(1, 2, 0)
        return cls(rows, measurements, measurement_of_row, DistanceGrid(max_degree), frames)

    @cached_property
    def members(self) -> list[Array]:
        """The rows of each geometry."""
        table = self.rows.pairs.table()[["height_km_a", "height_km_b", "distance_deg", "arc_deg"]]
        table = table.round(7).assign(
            points=np.diff(self.rows.pairs.starts),
            measurement=self.measurement_of_row,
            strip=self.rows.columns["strip_deg"],
            heading=self._line[1] if self._line else 0,
        )
        return list(table.groupby(list(table)).indices.values())

    @property
    def can_approximate(self) -> bool:
        """Whether the rows lie on one meridian, and have strips of one width."""
        strips = self.rows.columns["strip_deg"]
        if not (self._line and self._meridian and strips.nunique() == 1):
            return False
        return bool(strips.all() and np.abs(self._line[0]).max() < np.radians(89))

    def terms(self, correlated: bool, approximate: bool = False) -> float:
        """About how many pairs of pairs of points are needed."""
        columns, points = self.rows.columns, np.diff(self.rows.pairs.starts).astype(float)
        copies = len(strip_longitudes(columns["strip_deg"].max(), self.grid.max_degree))
        rotations = 2 * copies - 1 if columns["strip_deg"].nunique() == 1 else copies**2
        if self._meridian:
            rotations = (rotations + 1) // 2
        mirrors = 2 if (columns["antisymmetric"] | columns["corrected"]).any() else 1
        if not correlated:
            return mirrors * rotations * (points**2).sum()
        if not self._on_line(approximate):
            return mirrors * rotations * points.sum() ** 2 / 2
        sample = max(self.members, key=len)[:1500]
        share = len(self._separations(sample, sample)[0]) / len(sample) ** 2
        return share * copies * (len(NODES) if approximate else 1) * points.sum() ** 2 / 2

    def noise(self, correlated: bool, approximate: bool, spread: Spread) -> Array:
        """The sum of `noise`'s formula over (row, row), or only its diagonal."""
        geometries = list(zip(self._geometries(spread, 0.05), self.members, strict=True))
        block = self._along_line if self._on_line(approximate) else self._anywhere

        def between(i: int, j: int) -> tuple[Any, Array]:
            (first, rows), (second, columns) = geometries[i], geometries[j]
            values = block(first, second, rows[:, None], columns)
            return (rows[:, None], columns), values / (2 if i == j else 1)

        def own(geometry: RowGeometry, rows: Array) -> tuple[Array, Array]:
            return rows, self._anywhere(geometry, geometry, rows, rows)

        if not correlated:
            total = np.zeros(len(self.rows))
            spread(total, [partial(own, *x) for x in geometries], 0.95)
            return total
        total = np.zeros((len(self.rows), len(self.rows)))
        tasks = [partial(between, i, j) for i in range(len(geometries)) for j in range(i + 1)]
        spread(total, tasks, 0.95)
        return total + total.T

    def _geometries(self, spread: Spread, share: float) -> list[RowGeometry]:
        """Each distinct geometry, from the first row that has it. `share` is for the progress."""
        first = np.array([x[0] for x in self.members])
        pairs = self.rows.pairs.take(first)
        groups = PairGroups.of(pairs, self.measurements, self.measurement_of_row[first])
        weights = groups.weights(np.arange(len(groups)), spread, share)
        return [
            RowGeometry(
                pairs.directions(slice(*pairs.starts[i : i + 2])) @ self.frames[row],
                tuple(pairs.middles[i, :, 2].tolist()),
                self.measurements[self.measurement_of_row[row]],
                weights[groups.of_pair[pairs.starts[i]]],
                self.rows.columns["strip_deg"].iloc[row],
            )
            for i, row in enumerate(first)
        ]

    @cached_property
    def _flags(self) -> Array:
        return self.rows.columns[["antisymmetric", "corrected"]].to_numpy(bool).T

    def _shares(self, i: Array, j: Array) -> tuple[Array, Array]:
        """How much of the plain covariance two rows have, and how much of that with a mirror image.

        The east–west times have the noise of antisymmetric rows, and share none with the others.
        """
        antisymmetric, corrected = self._flags
        folded = np.where(antisymmetric[i] | antisymmetric[j], 0.5, 0.0)
        east_west = np.where(corrected[i] & corrected[j], 0.5, 0.0)
        return 1 - folded + east_west, folded + east_west

    def _anywhere(self, first: RowGeometry, second: RowGeometry, i: Array, j: Array) -> Array:
        """The covariances of rows whose numbers broadcast."""
        i, j = np.broadcast_arrays(i, j)
        rotations, weights = self._between_strips(first, second)
        shares = np.array(self._shares(i.ravel(), j.ravel()))
        sides = [np.eye(3)]
        if shares[1].any():
            sides.append(np.diag([1.0, 1.0, -1.0]))  # The reflection in the equator.
        moves = rotations @ np.array(sides)[:, None]
        values = np.empty((len(sides), i.size))
        size = max(1, ROTATIONS_AT_ONCE // len(rotations))
        for some in (slice(start, start + size) for start in range(0, i.size, size)):
            left, right = self.frames[i.flat[some]].swapaxes(1, 2), self.frames[j.flat[some]]
            found = self.grid.covariances(first, second, left @ (moves[:, :, None] @ right))
            values[:, some] = weights @ found
        return (values * shares[: len(sides)]).sum(axis=0).reshape(i.shape)

    def _between_strips(self, first: RowGeometry, second: RowGeometry) -> tuple[Array, Array]:
        """The rotations that carry one strip's copies to the other's, and their weights.

        North–south rows on one meridian are symmetric in longitude, so half of the rotations do.
        """
        own, other = (strip_longitudes(x.strip_deg, self.grid.max_degree) for x in (first, second))
        apart = (other - own[:, None]).round(9)
        apart, counts = np.unique(np.abs(apart) if self._meridian else apart, return_counts=True)
        rotations = Rotation.from_rotvec(np.outer(apart, [0, 0, 1]), degrees=True).as_matrix()
        return rotations, counts / counts.sum()

    @cached_property
    def _meridian(self) -> bool:
        return bool(self._line) and bool(runs_north_south(self.rows.pairs).all())

    @cached_property
    def _line(self) -> tuple[Array, Array] | None:
        """For rows on one great circle: the angle along it from the equator, and ±1 for heading."""
        across, middle = self.frames[0, :, 2], self.frames[..., 0]
        heading = self.frames[..., 2] @ across
        if np.abs(self.frames[..., 2] - heading[:, None] * across).max() > 1e-8:
            return None
        start = np.cross(across, [0, 0, 1]) if abs(across[2]) < 0.5 else middle[0]
        start = start * (np.sign(middle.sum(axis=0) @ start) or 1)
        return np.arctan2(middle @ np.cross(across, start), middle @ start), np.sign(heading)

    def _on_line(self, approximate: bool) -> bool:
        return bool(self._line) and (approximate or not self.rows.columns["strip_deg"].any())

    def _separations(self, i: Array, j: Array) -> tuple[Array, Array]:
        """The distinct angles between rows, and which each two have; then with mirror images."""
        assert self._line
        x, y = self._line[0][i].reshape(-1, 1), self._line[0][j]
        apart = np.abs([y - x, y + x] if self._flags.any() else [y - x])
        found, where = np.unique(np.degrees(apart).round(6), return_inverse=True)
        return np.radians(found), where.reshape(apart.shape)

    def _along_line(self, first: RowGeometry, second: RowGeometry, i: Array, j: Array) -> Array:
        """As `_anywhere`. A difference's mirror image is minus the row at the opposite latitude."""
        assert self._line
        angle, heading = self._line
        apart, where = self._separations(i, j)
        rotations, weights = self._between_strips(first, second)
        nodes = NODES if first.strip_deg else np.zeros(1)
        highest = np.maximum(np.abs(angle).max() - apart / 2, 1e-9)
        low, high = (np.outer(nodes, highest) + side * apart / 2 for side in (-1, 1))
        left = _meridian_frames(low, heading[i.flat[0]]).swapaxes(-1, -2)
        right = _meridian_frames(high, heading[j[0]])
        by_copy = self.grid.covariances(first, second, left @ (rotations[:, None, None] @ right))
        table = np.tensordot(weights, by_copy, 1)
        if first.strip_deg:
            # Reflecting both rows in the equator puts the second to the north of the first.
            x, y = angle[i], np.array([angle[j], -angle[j]])[: len(where), None]
            place = np.interp(
                np.where(y < x, -1, 1) * (x + y) / 2 / highest[where], nodes, range(len(nodes))
            )
            below = np.minimum(place.astype(int), len(nodes) - 2)
            table *= np.sqrt(np.cos(low) * np.cos(high))
            above_share = place - below
            values = (1 - above_share) * table[below, where] + above_share * table[below + 1, where]
            values /= np.sqrt(np.cos(x) * np.cos(y))
        else:
            values = table[0, where]
        plain, mirrored = self._shares(i, j)
        return plain * values[0] - mirrored * values[-1]


def _meridian_frames(latitude: Array, heading: float) -> Array:
    """The frames of rows at longitude 0 that head north (1) or south (−1)."""
    cos, sin, zero = np.cos(latitude), np.sin(latitude), np.zeros_like(latitude)
    axes = [[cos, zero, sin], [-heading * sin, zero, heading * cos], [zero, zero - heading, zero]]
    return np.moveaxis(np.array(axes), (0, 1), (-1, -2))
