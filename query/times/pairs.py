"""The rows of a kernel matrix: many pairs or averages, from a list, a table or a grid."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...base.arguments import checked_axis
from ...base.errors import InputError, require_choice
from ...base.units import Array
from ...physics.geometry import Point, angle_between, coordinates, tangent_vectors, unit_vectors
from ...readers.pair_tables import PLACES, read_pairs, read_travel_times
from ..waves.averages import BEARINGS, Average, Pair, checked_pair

MAX_PAIRS = 2_000_000
"""Pairs of points, counting each one within an average."""
ARC_PAIRS = 15
"""The pairs that stand for two arcs, as in `arcs`."""


@dataclass(frozen=True, eq=False, repr=False)
class Pairs(Sequence[Any]):
    """A sequence whose rows are pairs (a, b) or `Average`s, held as arrays.

    `ends` is over (pair of points, a or b, latitude or longitude or height). Row i is the sum of
    those from `starts[i]` to `starts[i + 1]` with their `weights`. `arc_deg` is the width of a
    row's arcs: zero for a plain pair, and NaN for an average that was given as such.
    """

    ends: Array
    weights: Array
    starts: Array
    arc_deg: Array

    def __len__(self) -> int:
        return len(self.arc_deg)

    def __repr__(self) -> str:
        distance = self.distance_deg()
        return f"Pairs({len(self):,} rows, {distance.min():.4g}° to {distance.max():.4g}° apart)"

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return as_pairs([self[i] for i in range(len(self))[index]])
        row = range(len(self))[index]
        return self.average(row) if self.arc_deg[row] else self.point_pair(self.starts[row])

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
        return np.degrees(angle_between(*self.directions().swapaxes(0, 1)))

    def shapes(self) -> tuple[Array, Array]:
        """One pair of points for each distinct (heights, distance), and each pair's place in them.

        Pairs of one shape share their window, and in a spherical star their sums over frequency.
        """
        keys = np.column_stack([self.ends[:, :, 2], self.distance_deg().round(7)])
        _, first, shape = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return first, shape.ravel()

    def table(self) -> pd.DataFrame:
        """A line for each row. An average is described by its middle pair."""
        middle = (self.starts[:-1] + self.starts[1:]) // 2
        table = pd.DataFrame(self.ends[middle].reshape(-1, 6), columns=PLACES)
        return table.assign(distance_deg=self.distance_deg()[middle].round(9), arc_deg=self.arc_deg)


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
    counts = [len(x.pairs) if isinstance(x, Average) else 1 for x in rows]
    _require_count(sum(counts))
    members = [pair for x in rows for pair in (x.pairs if isinstance(x, Average) else [x])]
    return Pairs(
        np.array([[(x.lat, x.lon, x.height_km) for x in pair] for pair in members]),
        np.array([w for x in rows for w in (x.weights if isinstance(x, Average) else [1.0])]),
        np.cumsum([0, *counts]),
        np.array([np.nan if isinstance(x, Average) else 0.0 for x in rows]),
    )


def load_pairs(source: pd.DataFrame | str | Path) -> Pairs:
    """Rows from a table with lat_a and lat_b; lon_*, height_km_* and arc_deg default to zero."""
    table = read_pairs(source)
    return _with_arcs(table[PLACES].to_numpy().reshape(-1, 2, 3), table["arc_deg"].to_numpy())


def load_travel_times(source: pd.DataFrame | str | Path) -> pd.DataFrame:
    """A table of pairs with travel_time_s and, if it has them, error_s.

    Rows with a missing value are left out with a warning. The index counts the source's rows from
    zero, and `attrs["missing_rows"]` lists the numbers of those that were left out.
    """
    return read_travel_times(source)


def pair_grid(
    distances_deg: ArrayLike,
    latitudes_deg: ArrayLike,
    towards: str = "south",
    *,
    arc_deg: float = 0.0,
    height_km: float = 0.0,
) -> Pairs:
    """A pair for each distance and each latitude of its midpoint; the latitude changes fastest.

    From a to b is `towards` south, north, east or west. With `arc_deg`, each row is the average
    between two opposite arcs of that width.
    """
    require_choice("towards", towards, BEARINGS)
    distance = checked_axis("distances_deg", distances_deg, 1e-3, 179.999, "in degrees")
    latitude = checked_axis("latitudes_deg", latitudes_deg, -90, 90, "in degrees")
    arc = checked_axis("arc_deg", arc_deg, 0, 360, "in degrees")[0]
    _require_count(len(distance) * len(latitude) * (ARC_PAIRS if arc else 1))
    middle = np.tile(latitude, len(distance))
    south, east = tangent_vectors(middle, 0.0)
    bearing = np.radians(BEARINGS[towards])
    heading = np.sin(bearing) * east - np.cos(bearing) * south
    half = np.radians(np.repeat(distance, len(latitude)))[:, None] / 2
    ends = np.full((len(middle), 2, 3), Point(0, 0, height_km).height_km)
    ends[..., :2] = _either_side(np.cos(half) * unit_vectors(middle, 0.0), np.sin(half) * heading)
    return _with_arcs(ends, np.full(len(ends), arc))


def _with_arcs(ends: Array, arc_deg: Array) -> Pairs:
    """Turn each pair that has a width about its midpoint, in `ARC_PAIRS` steps."""
    counts = np.where(arc_deg > 0, ARC_PAIRS, 1)
    _require_count(int(counts.sum()))
    starts, rows = np.append(0, counts.cumsum()), np.repeat(np.arange(len(ends)), counts)
    ends, turned = ends[rows], np.flatnonzero(arc_deg[rows] > 0)
    a, b = unit_vectors(ends[turned, :, 0], ends[turned, :, 1]).swapaxes(0, 1)
    centre, chord = (a + b) / 2, (b - a) / 2
    length = np.linalg.norm(centre, axis=1, keepdims=True)
    if (length < 1e-9).any():
        raise InputError("Arcs need a midpoint, and a pair of opposite points has none.")
    step = (turned - starts[rows[turned]] + 0.5) / ARC_PAIRS - 0.5
    angle = np.radians(arc_deg[rows[turned]] * step)[:, None]
    chord = np.cos(angle) * chord + np.sin(angle) * np.cross(chord, centre / length)
    ends[turned, :, :2] = _either_side(centre, chord)
    return Pairs(ends, 1 / counts[rows], starts, arc_deg)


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
