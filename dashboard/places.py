"""Controls for where a wave is observed: at two points, or averaged as observers do."""

from typing import NamedTuple

import streamlit as st

import heliokern as hk

from . import controls
from .library import Chosen
from .recipes import HK, Recipe, evaluate, named

SHAPES = {"points": "Two points", "arcs": "Arcs", "annulus": "Annulus", "quadrant": "Quadrant"}
COMPASS = {"south": "South", "north": "North", "east": "Prograde", "west": "Retrograde"}
"""By their values in the URL. Astronomers call the prograde side of the Sun west."""


class Places(NamedTuple):
    """`ends` stands for the arguments `a, b` of a query. `a` and `b` are its middle pair."""

    ends: tuple[Recipe, ...]
    a: Recipe
    b: Recipe
    distance_deg: float
    words: str
    shape: str = "points"

    @property
    def averaged(self) -> bool:
        """Whether there are several pairs."""
        return len(self.ends) == 1


def height(run: Chosen, key: str = "height", label: str = "Height (km)") -> float:
    """One of the stored heights. With only one there is nothing to choose."""
    heights = run.heights_km
    return controls.choice(label, key, heights) if len(heights) > 1 else heights[0]


def source_latitude(run: Chosen, label: str, usual: float) -> float:
    """A stored latitude, or any if the run answers for all."""
    if run.latitudes:
        return float(controls.choice(label, "lat", run.latitudes))
    return controls.number(label, "lat", usual, -90.0, 90.0, 1.0, slider=True)


def point(lat: float, lon: float, height_km: float) -> Recipe:
    """The recipe of a point."""
    return HK.Point(lat=lat, lon=lon, **({"height_km": height_km} if height_km else {}))


def choose(run: Chosen, eastward: bool = False) -> Places:
    """A pair or an average. It starts on latitudes that the run has, and along a meridian."""
    shape = controls.choice("Geometry", "geometry", SHAPES)
    chosen = _pair(run, eastward) if shape == "points" else _average(run, shape, eastward)
    if run.latitudes:
        stored = ", ".join(f"{x:g}°" for x in sorted(run.latitudes))
        st.caption(f"One point must be at one of these latitudes: {stored}.")
    return chosen


def require_apart(places: Places) -> None:
    """Refuse a pair that no ray joins."""
    if places.distance_deg < 1e-6:
        raise hk.InputError("The two points are in the same place. Move one of them.")


def _place(run: Chosen, end: str, lat: float, lon: float) -> Recipe:
    suffix, word = (f"_{end}", f" {end}") if end else ("", "")
    left, right = st.columns(2)
    with left:
        lat = controls.number(f"Latitude{word} (°)", f"lat{suffix}", lat, -90.0, 90.0, 1.0)
    with right:
        lon = controls.number(f"Longitude{word} (°)", f"lon{suffix}", lon, -360.0, 360.0, 1.0)
    return point(lat, lon, height(run, f"height{suffix}", f"Height{word} (km)"))


def _pair(run: Chosen, eastward: bool) -> Places:
    distance = run.usual_distance_deg
    if eastward:
        first = second = min(run.latitudes or [0.0], key=abs)
        longitude = distance
    else:
        first, *others = run.latitudes or [35.0]
        others = [x for x in others if abs(x - first) < 180]
        if not others:
            others = [first - distance if first - distance > -90 else first + distance]
        second = min(others, key=lambda x: abs(abs(x - first) - distance))
        longitude = 0.0
    a = named("a", _place(run, "a", first, 0.0))
    b = named("b", _place(run, "b", second, longitude))
    first_point, second_point = evaluate(a), evaluate(b)
    words = f"{first_point} → {second_point}"
    return Places((a, b), a, b, first_point.distance_deg(second_point), words)


def _average(run: Chosen, shape: str, eastward: bool) -> Places:
    centre = named("centre", _place(run, "", min(run.latitudes or [20.0], key=abs), 0.0))
    distance = controls.number("Distance (°)", "distance", run.usual_distance_deg, 0.1, 179.0, 1.0)
    words = f"{SHAPES[shape].lower()} of {distance:g}° about {evaluate(centre)}"
    settings: dict[str, object] = {}
    if shape != "annulus":
        towards = controls.choice("Towards", "towards", COMPASS, "east" if eastward else "south")
        settings["towards"], words = towards, f"{words}, {COMPASS[towards].lower()}"
    if shape == "arcs":
        settings["width_deg"] = controls.number("Width of an arc (°)", "arc", 30.0, 0.0, 360.0, 5.0)
    average = named(shape, getattr(HK, shape)(centre, distance, **settings))
    middle = average.pairs[len(evaluate(average).pairs) // 2]
    return Places((average,), middle[0], middle[1], distance, words, shape)
