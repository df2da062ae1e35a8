"""The rows of a kernel matrix: many pairs or averages, from a list, a table or a grid."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...base.arguments import checked_axis
from ...base.errors import InputError, require_choice
from ...base.plain_arrays import plain_array, plain_number
from ...base.units import Array
from ...physics.geometry import Point, angle_between, coordinates, tangent_vectors, unit_vectors
from ...readers.pair_tables import PLACES, read_pairs, read_travel_times, says_east_or_west
from ..waves.averages import BEARINGS, Average, Pair, checked_pair

MAX_PAIRS = 2_000_000
"""Pairs of points, counting each one within an average."""
ARC_PAIRS = 15
"""The pairs that stand for two arcs, as in `arcs`, unless a spacing is given."""


@dataclass(frozen=True, eq=False, repr=False)
class Pairs(Sequence[Any]):
    """A sequence whose rows are pairs (a, b) or `Average`s, held as arrays.

    `ends` is over (pair of points, a or b, latitude or longitude or height). Row i is the sum of
    those from `starts[i]` to `starts[i + 1]` with their `weights`. `arc_deg` is the width of a
    row's arcs: zero for a plain pair, and NaN for an average that was given as such. `middles` is
    like `ends`, over rows: the middles of the arcs, or the middle pair of an average.
    `east_or_west` records that the user said "east" or "west", which observers mean the other way.
    """

    ends: Array
    weights: Array
    starts: Array
    arc_deg: Array
    middles: Array
    east_or_west: bool = False

    def __len__(self) -> int:
        return len(self.arc_deg)

    def __repr__(self) -> str:
        distance = self.distance_deg()
        return f"Pairs({len(self):,} rows, {distance.min():.4g}° to {distance.max():.4g}° apart)"

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self.take(np.arange(len(self))[index])
        row = range(len(self))[index]
        return self.average(row) if self.arc_deg[row] else self.point_pair(self.starts[row])

    def take(self, rows: Array) -> Pairs:
        """The rows of these numbers."""
        counts = np.diff(self.starts)[rows]
        _require_count(int(counts.sum()))
        starts = np.append(0, counts.cumsum())
        members = np.arange(starts[-1]) + np.repeat(self.starts[rows] - starts[:-1], counts)
        ends, weights = self.ends[members], self.weights[members]
        return Pairs(
            ends, weights, starts, self.arc_deg[rows], self.middles[rows], self.east_or_west
        )

    def followed_by(self, other: Pairs) -> Pairs:
        """The rows of both."""
        _require_count(len(self.ends) + len(other.ends))
        return Pairs(
            np.concatenate([self.ends, other.ends]),
            np.append(self.weights, other.weights),
            np.append(self.starts[:-1], len(self.ends) + other.starts),
            np.append(self.arc_deg, other.arc_deg),
            np.concatenate([self.middles, other.middles]),
            self.east_or_west or other.east_or_west,
        )

    def with_copies(self, counts: Array, moved: Callable[[Array, Array, Array], Array]) -> Pairs:
        """Each row as the mean of so many copies; `moved(ends, row, copy)` places their pairs."""
        sizes = np.diff(self.starts)
        _require_count(int(sizes @ counts))
        starts = np.append(0, (sizes * counts).cumsum())
        row = np.repeat(range(len(self)), sizes * counts)
        copy, place_in_row = np.divmod(np.arange(starts[-1]) - starts[row], sizes[row])
        original = self.starts[row] + place_in_row
        ends = moved(self.ends[original], row, copy)
        weights = self.weights[original] / counts[row]
        return Pairs(ends, weights, starts, self.arc_deg, self.middles)

    def point_pair(self, number: int) -> Pair:
        """One entry of `ends`."""
        return Point(*self.ends[number, 0]), Point(*self.ends[number, 1])

    def average(self, row: int) -> Average:
        """A row, even a plain pair, as an average."""
        members = range(self.starts[row], self.starts[row + 1])
        return Average([self.point_pair(i) for i in members], list(self.weights[members]))

    def row_numbers(self) -> Array:
        """The row of each pair of points."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def directions(self, members: Any = slice(None)) -> Array:
        """Unit vectors over (pair of points, a or b, xyz)."""
        return unit_vectors(self.ends[members, :, 0], self.ends[members, :, 1])

    def distance_deg(self) -> Array:
        """The distance of each pair of points."""
        return _distance_deg(self.ends)

    def distinct_distances(self) -> tuple[Array, Array]:
        """One pair of points for each distinct (heights, distance), and each pair's place in them.

        Such pairs share their window, and in a spherical star their sums over frequency.
        """
        keys = np.column_stack([self.ends[:, :, 2], self.distance_deg().round(7)])
        _, examples, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return examples, which.ravel()

    def table(self) -> pd.DataFrame:
        """A line for each row. An average is described by its middle pair."""
        values = self.middles.reshape(-1, 6), _distance_deg(self.middles).round(9), self.arc_deg
        table = pd.DataFrame(np.column_stack(values), columns=[*PLACES, "distance_deg", "arc_deg"])
        spaced = (self.arc_deg > 0) & (np.diff(self.starts) != ARC_PAIRS)
        return table.assign(arc_points=np.diff(self.starts)) if spaced.any() else table


PairsLike: TypeAlias = Pairs | Iterable[Pair | Average] | pd.DataFrame | str | Path


def as_pairs(pairs: PairsLike) -> Pairs:
    """Rows from a list of pairs and averages, a DataFrame, or a file."""
    if isinstance(pairs, Pairs):
        return pairs
    if isinstance(pairs, pd.DataFrame | str | Path):
        return load_pairs(pairs)
    if not isinstance(pairs, Iterable):
        raise InputError(f"pairs must be a list, a DataFrame or a file, not {pairs!r:.80}.")
    rows = [x if isinstance(x, Average) else checked_pair(x) for x in pairs]
    members: list[Pair] = []
    weights: list[float] = []
    starts, arc_deg = [0], []
    for row in rows:
        if isinstance(row, Average):
            members += row.pairs
            weights += row.weights
            arc_deg.append(np.nan)
        else:
            members.append(row)
            weights.append(1.0)
            arc_deg.append(0.0)
        starts.append(len(members))
    _require_count(len(members))
    ends = np.array([[(x.lat, x.lon, x.height_km) for x in pair] for pair in members])
    middle_members = np.add(starts[:-1], starts[1:]) // 2
    return Pairs(ends, np.array(weights), np.array(starts), np.array(arc_deg), ends[middle_members])


def load_pairs(source: pd.DataFrame | str | Path) -> Pairs:
    """The geometry of a table's rows, without the rest of what a `MeasurementSet` reads.

    source: a DataFrame or a file with lat_a and lat_b, or with latitude and distance_deg. The
        columns lon_*, height_km_* and arc_deg default to zero.
    """
    return pairs_of(read_pairs(source))


def pairs_of(table: pd.DataFrame) -> Pairs:
    """The rows of a table that has been read and checked."""
    middles = table[PLACES].to_numpy(float).reshape(-1, 2, 3)
    arc, spacing, points = (
        np.nan_to_num(np.array(table.get(name, np.zeros(len(table))), dtype=float))
        for name in ("arc_deg", "spacing_deg", "arc_points")
    )
    if (spacing < 0).any() or (points < 0).any() or (points % 1).any():
        raise InputError("spacing_deg must be above zero, and arc_points a whole number above it.")
    if spacing.any() and not arc.any():
        raise InputError("spacing_deg is that of the points on arcs, so it needs arc_deg too.")
    length = arc * np.sin(np.radians(_distance_deg(middles)) / 2)
    spaced = np.maximum(np.rint(length / np.where(spacing > 0, spacing, 1)), 1)
    counts = np.select([arc == 0, spacing > 0, points > 0], [1, spaced, points], ARC_PAIRS)
    _require_count(int(counts.sum()))
    pairs = _with_arcs(middles, arc, counts.astype(int))
    return replace(pairs, east_or_west=says_east_or_west(table))


def load_travel_times(source: pd.DataFrame | str | Path) -> pd.DataFrame:
    """A table of pairs with travel_time_s and, if it has them, error_s.

    Rows with a missing value are left out with a warning. The index counts the source's rows from
    zero, and `attrs["missing_rows"]` lists the numbers of those that were left out.

    source: a DataFrame or a file.
    """
    return read_travel_times(source)


def pair_grid(
    distances_deg: ArrayLike,
    latitudes_deg: ArrayLike,
    towards: str = "south",
    *,
    arc_deg: float = 0.0,
    height_km: float = 0.0,
    spacing_deg: float | None = None,
) -> Pairs:
    """A pair for each distance and each latitude of its midpoint; the latitude changes fastest.

    distances_deg: the distances from a to b, in °.
    latitudes_deg: the latitudes of the midpoints, which lie at longitude 0.
    towards: from a to b is "south", "north", "prograde" (with the rotation, towards rising
        longitude) or "retrograde". "east" is prograde too, though solar observers call that west.
    arc_deg: make each row the mean of the pairs between two opposite arcs of this width.
    height_km: the height of both points above r = R.
    spacing_deg: how far apart the points of an arc lie on the star. By default there are 15.
    """
    require_choice("towards", towards, BEARINGS)
    distances_deg = plain_array("distances_deg", distances_deg, "deg")
    latitudes_deg = plain_array("latitudes_deg", latitudes_deg, "deg")
    arc_deg = plain_number("arc_deg", arc_deg, "deg")
    height_km = plain_number("height_km", height_km, "km")
    distance = checked_axis("distances_deg", distances_deg, 1e-3, 179.999, "in °")
    latitude = checked_axis("latitudes_deg", latitudes_deg, -90, 90, "in °")
    arc = checked_axis("arc_deg", arc_deg, 0, 360, "in °")[0]
    _require_count(len(distance) * len(latitude))
    middle = np.tile(latitude, len(distance))
    south, prograde = tangent_vectors(middle, 0.0)
    bearing = np.radians(BEARINGS[towards])
    heading = np.sin(bearing) * prograde - np.cos(bearing) * south
    half = np.radians(np.repeat(distance, len(latitude)))[:, None] / 2
    checked_height_km = Point(0, 0, height_km).height_km
    ends = np.full((len(middle), 2, 3), checked_height_km)
    ends[..., :2] = _either_side(np.cos(half) * unit_vectors(middle, 0.0), np.sin(half) * heading)
    table = pd.DataFrame(ends.reshape(-1, 6), columns=PLACES)
    table = table.assign(arc_deg=arc, towards=towards)
    if spacing_deg is not None:
        spacing_deg = plain_number("spacing_deg", spacing_deg, "deg")
        table["spacing_deg"] = checked_axis("spacing_deg", spacing_deg, 1e-3, 180, "in °")[0]
    return pairs_of(table)


def _distance_deg(ends: Array) -> Array:
    return np.degrees(angle_between(*unit_vectors(ends[..., 0], ends[..., 1]).swapaxes(0, 1)))


def _with_arcs(middles: Array, arc_deg: Array, counts: Array) -> Pairs:
    """Rotate each pair that has a width about its midpoint, in so many steps."""
    starts = np.append(0, counts.cumsum())
    rows = np.repeat(np.arange(len(middles)), counts)
    ends = middles[rows]
    on_arcs = np.flatnonzero(arc_deg[rows] > 0)
    own_rows = rows[on_arcs]
    a, b = unit_vectors(ends[on_arcs, :, 0], ends[on_arcs, :, 1]).swapaxes(0, 1)
    centre, chord = (a + b) / 2, (b - a) / 2
    length = np.linalg.norm(centre, axis=1, keepdims=True)
    if (length < 1e-9).any():
        raise InputError("Arcs need a midpoint, and a pair of opposite points has none.")
    share_of_arc = (on_arcs - starts[own_rows] + 0.5) / counts[own_rows] - 0.5
    angle = np.radians(arc_deg[own_rows] * share_of_arc)[:, None]
    chord = np.cos(angle) * chord + np.sin(angle) * np.cross(chord, centre / length)
    ends[on_arcs, :, :2] = _either_side(centre, chord)
    return Pairs(ends, 1 / counts[rows], starts, arc_deg, middles)


def _either_side(centre: Array, chord: Array) -> Array:
    """centre ∓ chord over (pair, a or b, latitude or longitude), rid of rounding errors."""
    vectors = np.stack([centre - chord, centre + chord], axis=1)
    return np.stack(coordinates(vectors), axis=-1).round(11) + 0.0


def _require_count(count: int) -> None:
    if not 0 < count <= MAX_PAIRS:
        raise InputError(
            f"There are {count:,} pairs of points, counting those within averages; there must be "
            f"from 1 to {MAX_PAIRS:,}."
        )
