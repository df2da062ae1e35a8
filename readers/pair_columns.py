"""The labels that say where a travel time or a covariance was measured, and how."""

from .table_headers import Exact, Weak

TEXT = ("measurement", "filter", "window", "definition", "towards")
"""Columns of words."""
FLAGS = ("antisymmetric", "corrected")
"""Columns of 0 and 1, which may be written as false and true."""


def _both_ends(name: str, *stems: str) -> dict[str, list[str]]:
    ends = {"a": "a1", "b": "b2"}
    return {f"{name}_{x}": [stem + y for stem in stems for y in ends[x]] for x in ends}


LATITUDES = _both_ends("lat", "lat", "latitude")
MIDPOINT: dict[str, list[str]] = {
    "latitude": [
        "lat",
        *map(Exact, ["mid_lat", "lat_mid", "mid_latitude", "lats", "CRLT", "HGLT"]),
    ],
    "distance_deg": ["distance", "dist", *map(Weak, ["delta", "Δ", "separation", "distances"])],
}
"""The other way to place a pair."""
DETAILS: dict[str, list[str]] = {
    **_both_ends("lon", "lon", "long", "longitude"),
    **_both_ends("height_km", "height_km", "height"),
    **_both_ends("depth_km", "depth_km", "depth"),
    "longitude": ["lon", "long"],
    "height_km": ["height"],
    "depth_km": ["depth"],
    "arc_deg": ["arc", "arc_width"],
    "arc_points": [],
    "antisymmetric": [],
    "corrected": [],
    "spacing_deg": ["spacing"],
    "strip_deg": ["strip", "strip_width"],
    **{name: [] for name in TEXT},
}
LENGTH_UNITS = {name: {"km": 1.0, "m": 1e-3, "Mm": 1e3} for name in DETAILS if "_km" in name}
SECONDS = {"s": 1.0, "ms": 1e-3, "min": 60.0}
