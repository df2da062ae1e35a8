"""Groups of controls that several pages share. Each gives the recipe of what was chosen."""

from typing import NamedTuple

import streamlit as st

import heliokern as hk

from ..base.units import MHZ
from . import controls, panels
from .library import Chosen
from .recipes import HK, Recipe, named

MEASUREMENTS = {
    "difference": "Difference",
    "mean": "Mean",
    "plus": "Plus, a → b",
    "minus": "Minus, b → a",
}
FILTERS = {
    "run": "The run's own",
    "ray": "Phase speed of the ray",
    "phase-speed": "Phase speed",
    "ridge": "One ridge",
    "band": "Frequency band",
    "medium-degree": "Medium degrees",
    "none": "None",
}
RAY_FILTER_WIDTH = 0.25
"""The width of the filter that follows the ray, as a share of its phase speed."""


class Pair(NamedTuple):
    """Two points, and their distance."""

    a: Recipe
    b: Recipe
    distance_deg: float


def height(run: Chosen, key: str = "height", label: str = "Height (km)") -> float:
    """One of the stored heights. With only one there is nothing to choose."""
    heights = run.heights_km
    return controls.choice(label, key, heights) if len(heights) > 1 else heights[0]


def point(lat: float, lon: float, height_km: float) -> Recipe:
    """The recipe of a point."""
    return HK.Point(lat=lat, lon=lon, **({"height_km": height_km} if height_km else {}))


def pair(run: Chosen) -> Pair:
    """Points a and b. A run with flow starts on latitudes that it has."""
    first, *others = run.latitudes or [35.0]
    others = [x for x in others if abs(x - first) < 180]
    others = others or [first - 45 if first > -45 else first + 45]
    second = min(others, key=lambda x: abs(abs(x - first) - 45))
    places = []
    for end, start in (("a", first), ("b", second)):
        left, right = st.columns(2)
        with left:
            lat = controls.number(f"Latitude {end} (°)", f"lat_{end}", start, -90.0, 90.0, 1.0)
        with right:
            lon = controls.number(f"Longitude {end} (°)", f"lon_{end}", 0.0, -360.0, 360.0, 1.0)
        places.append((lat, lon, height(run, f"height_{end}", f"Height {end} (km)")))
    if run.latitudes:
        st.caption(f"Stored latitudes: {', '.join(f'{x:g}°' for x in sorted(run.latitudes))}")
    distance = hk.Point(*places[0]).distance_deg(hk.Point(*places[1]))
    return Pair(named("a", point(*places[0])), named("b", point(*places[1])), distance)


def require_apart(points: Pair) -> None:
    """Refuse a pair that no ray joins."""
    if points.distance_deg < 1e-6:
        raise hk.InputError("The two points are in the same place. Move one of them.")


def measurement(default: str = "difference", suffix: str = "") -> str:
    """Which of the two directions count."""
    hint = "The difference is plus − minus. It senses flows; the mean senses the structure."
    return controls.choice("Measurement", f"measurement{suffix}", MEASUREMENTS, default, help=hint)


def wave_filter(
    run: Chosen, default: str = "run", points: Pair | None = None, suffix: str = ""
) -> tuple[Recipe, str]:
    """A filter, times the run's own, and its description."""
    kinds = {kind: label for kind, label in FILTERS.items() if points or kind != "ray"}
    kind = controls.choice("Filter", f"filter{suffix}", kinds, default)
    values: list[float] = []
    if kind == "ray" and points:
        kind, speed = "phase-speed", 1.0
        if points.distance_deg >= 1e-6:
            speed = panels.result(run.ask.ray(points.a, points.b)).phase_speed_km_s
        values = [float(f"{speed * share:.3g}") for share in (1, RAY_FILTER_WIDTH)]
    elif kind == "phase-speed":
        speed = _usual_speed_km_s(run.facts)
        values = _side_by_side(
            suffix,
            ("Speed (km/s)", "speed", speed, 0.01, 1e7, 10.0),
            ("Width (km/s)", "width", speed / 5, 0.01, 1e7, 5.0),
        )
    elif kind == "band":
        low, high = map(float, run.facts.frequency_mhz[[0, -1]])
        third = (high - low) / 3
        values = _side_by_side(
            suffix,
            ("From (mHz)", "low", round(low + third, 3), low, high, 0.1),
            ("To (mHz)", "high", round(high - third, 3), low, high, 0.1),
        )
    elif kind == "ridge":
        values = [controls.number("Radial order of the ridge", f"ridge{suffix}", 5, 1, 60, 1)]
    if kind in ("run", "none"):
        own = kind == "run"
        return (run.ask.filter, "the run's filter") if own else (HK.NoFilter(), "no filter")
    text = f"{kind}:{','.join(f'{x:.12g}' for x in values)}".rstrip(":")
    unit = {"phase-speed": "phase speed {:g} ± {:g} km/s", "band": "{:g} to {:g} mHz"}
    words = unit.get(kind, "ridge n = {}" if values else "medium degrees").format(*values)
    return run.ask.named_filter("run", text), words


def window(movable: bool = True) -> Recipe:
    """The window in time. Unless it is `movable`, it stays on the ray time of each pair."""
    with st.expander("Window"):
        shape = controls.choice("Shape", "window", {"gaussian": "Gaussian", "box": "Tapered box"})
        settings: dict[str, object] = {}
        if movable and not controls.switch("Centre on the ray time", "on_ray", True):
            settings["center_s"] = controls.number("Centre (s)", "centre", 5300.0, 1.0, 1e7, 100.0)
        elif (skip := controls.number("Skip", "skip", 1, 1, 100, 1)) > 1:
            settings["skip"] = skip
        if shape == "box":
            width = controls.number("Width (s)", "box", 1200.0, 1.0, 1e5, 100.0)
            settings |= {"shape": shape, "width_s": width}
        else:
            settings["sigma_s"] = controls.number("σ (s)", "sigma", 600.0, 1.0, 1e5, 50.0)
    return named("window", HK.Window(**settings))


def _usual_speed_km_s(run: hk.Run) -> float:
    """A round phase speed that crosses the middle of the band at a third of the top degree."""
    omega = MHZ * run.frequency_mhz.mean()
    return float(f"{1e-3 * omega * run.model.radius_m / max(run.max_degree / 3, 1):.2g}")


def _side_by_side(suffix: str, *fields: tuple[str, str, float, float, float, float]) -> list[float]:
    values = []
    for column, (label, key, start, low, high, step) in zip(
        st.columns(len(fields)), fields, strict=True
    ):
        with column:
            values.append(controls.number(label, key + suffix, start, low, high, step))
    return values
