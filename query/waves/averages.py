"""Averages over pairs of points, in the geometries that observers use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.errors import InputError, require_choice
from ...base.plain_arrays import plain_array, plain_number
from ...physics.geometry import Point

Pair = tuple[Point, Point]
BEARINGS = {
    "north": 0.0,
    "south": 180.0,
    "prograde": 90.0,
    "retrograde": 270.0,
    "east": 90.0,
    "west": 270.0,
}
"""Prograde is the direction of rotation, towards rising longitude. East means the same, as on a map
of the Earth, though solar observers call that direction west."""


@dataclass(frozen=True, init=False)
class Average:
    """Pairs (a, b) with weights, by default equal and summing to 1.

    It stands in for `a, b` in travel times, kernels and covariances.

    pairs: a list of (a, b), each two `Point`s.
    weights: one number for each pair.
    """

    pairs: tuple[Pair, ...]
    weights: tuple[float, ...]

    def __init__(self, pairs: Sequence[Pair], weights: Sequence[float] | None = None) -> None:
        checked = tuple(checked_pair(pair) for pair in pairs)
        if not checked:
            raise InputError("An average needs at least one pair.")
        shares = np.full(len(checked), 1 / len(checked))
        if weights is not None:
            shares = plain_array("The weights of an average", weights, "1")
        if shares.shape != (len(checked),) or not np.isfinite(shares).all():
            raise InputError(f"An average of {len(checked)} pairs needs as many finite weights.")
        object.__setattr__(self, "pairs", checked)
        object.__setattr__(self, "weights", tuple(map(float, shares)))

    def __str__(self) -> str:
        a, b = self.pairs[0]
        return f"{a} → {b}" if len(self.pairs) == 1 else f"average of {len(self.pairs)} pairs"

    def congruent_groups(self) -> list[Average]:
        """Parts whose pairs have the same distance and heights, and so the same frequency sums."""
        groups: dict[tuple[float, ...], list[int]] = {}
        for i, (a, b) in enumerate(self.pairs):
            groups.setdefault((round(a.distance_deg(b), 7), a.height_km, b.height_km), []).append(i)
        return [
            Average([self.pairs[i] for i in members], [self.weights[i] for i in members])
            for members in groups.values()
        ]


def checked_pair(pair: object) -> Pair:
    """Two points, or an error that shows how to give them."""
    if isinstance(pair, Sequence) and len(pair) == 2 and all(isinstance(x, Point) for x in pair):
        return pair[0], pair[1]
    raise InputError(f"A pair is two points, such as Point(lat=61, lon=0), not {pair!r:.120}.")


def checked_point(name: str, point: object) -> Point:
    """A point, or an error that shows how to give one."""
    if not isinstance(point, Point):
        raise InputError(f"{name} must be a Point, such as Point(lat=61), not {point!r:.80}.")
    return point


def as_average(a: Point | Average, b: Point | None) -> Average:
    """The arguments `a, b` of a query."""
    return a if isinstance(a, Average) and b is None else Average([checked_pair((a, b))])


def annulus(centre: Point, distance_deg: float, count: int = 360) -> Average:
    """From a point to the circle around it. `plus` is then outwards, and `minus` inwards.

    centre: the `Point` a of every pair.
    distance_deg: the radius of the circle, in °.
    count: the number of points on it.
    """
    return _fan(centre, distance_deg, _spread(180.0, 360.0, count))


def quadrant(centre: Point, distance_deg: float, towards: str | float, count: int = 90) -> Average:
    """From a point to a quarter of the circle around it.

    centre: the `Point` a of every pair.
    distance_deg: the radius of the circle, in °.
    towards: its middle: "north", "south", "prograde", "retrograde", or a bearing in °.
    count: the number of points on it.
    """
    return _fan(centre, distance_deg, _spread(_bearing(towards), 90.0, count))


def arcs(
    midpoint: Point,
    distance_deg: float,
    towards: str | float = "south",
    width_deg: float = 30.0,
    count: int = 15,
) -> Average:
    """From an arc to the opposite one, each pair passing through `midpoint`.

    midpoint: the `Point` at the centre of the circle on which both arcs lie.
    distance_deg: the diameter of that circle, in °.
    towards: where b lies from a: "north", "south", "prograde", "retrograde", or a bearing in °.
    width_deg: how much of the circle each arc spans, in °.
    count: the number of points on each arc.
    """
    width_deg = plain_number("width_deg", width_deg, "deg")
    if not 0 <= width_deg <= 360:
        raise InputError(f"width_deg = {width_deg:g} must be from 0 to 360.")
    checked_point("The midpoint of an average", midpoint)
    half = _distance(distance_deg) / 2
    bearings = _spread(_bearing(towards), width_deg, count)
    return Average([(midpoint.moved(-half, x), midpoint.moved(half, x)) for x in bearings])


def _fan(centre: Point, distance_deg: float, bearings: Sequence[float]) -> Average:
    checked_point("The centre of an average", centre)
    distance = _distance(distance_deg)
    return Average([(centre, centre.moved(distance, x)) for x in bearings])


def _spread(middle: float, width: float, count: int) -> list[float]:
    if not (isinstance(count, int | np.integer) and 1 <= count <= 100_000):
        raise InputError(f"count = {count!r} must be a whole number from 1 to 100,000.")
    return list(middle + width * ((np.arange(count) + 0.5) / count - 0.5))


def _bearing(towards: str | float) -> float:
    if not isinstance(towards, str):
        return plain_number("towards", towards, "deg")
    require_choice("towards", towards, BEARINGS)
    return BEARINGS[towards]


def _distance(distance_deg: float) -> float:
    distance_deg = plain_number("distance_deg", distance_deg, "deg")
    if not 0 < distance_deg <= 180:
        raise InputError(f"distance_deg = {distance_deg:g} must be above 0 and at most 180.")
    return distance_deg
