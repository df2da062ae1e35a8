"""Groups of controls that several pages share. Each gives the recipe of what was chosen."""

from collections.abc import Callable
from typing import Any

import numpy as np
import streamlit as st

import heliokern as hk

from . import controls, panels
from .library import Chosen, Library, Merit, most_flowing
from .messages import inform
from .places import Places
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
DEFINITIONS = {"linear": "Linear", "shift": "Best shift", "wavelet": "Gabor wavelet"}
VELOCITIES = {"radial": "Radial", "sight": "Along the line of sight"}
BEARINGS = {180: "South", 0: "North", 90: "Prograde", 270: "Retrograde"}
OWN_REFERENCE, NO_REFERENCE = "(spherical part)", "(none)"
"""These stand in the URL. `REFERENCES` has their labels."""
REFERENCES = {OWN_REFERENCE: "The same run without its flow", NO_REFERENCE: "None"}
RAY_FILTER_WIDTH = 0.25
"""The width of the filter that follows the ray, as a share of its phase speed."""


def able_run(
    library: Library, run: Chosen, merit: Merit, can_answer: Callable[[Chosen], bool], lack: str
) -> Chosen:
    """The run if it can answer, and otherwise the best one that can, with a note that says so.

    `lack` says what the run lacks, after its name. If no run can answer, it stays, and its query
    explains what to compute.
    """
    if can_answer(run):
        return run

    def alike(row: Any) -> tuple[bool, Any]:
        return row.model == run.facts.model.name, merit(row)

    other = library.best_run(alike, can_answer)
    if other is None:
        return run
    inform(f"Run `{run.facts.name}` {lack}. Shown instead is `{other.facts.name}`.")
    return other


def run_with_pairs(library: Library) -> Chosen:
    """The list of runs in the sidebar, for a view of travel times between points."""
    with st.sidebar:
        run = library.choose_run(most_flowing)
    lack = "holds single degrees for their spectra, and no waves between points"
    return able_run(library, run, most_flowing, lambda x: x.has_pairs, lack)


def measurement(default: str = "difference", suffix: str = "") -> str:
    """Which of the two directions count."""
    hint = (
        "Plus is the time from a to b, and minus the time back. Their difference senses flows, "
        "and their mean senses the sound speed."
    )
    return controls.choice("Measurement", f"measurement{suffix}", MEASUREMENTS, default, help=hint)


def definition(run: Chosen) -> str:
    """How a travel time is read from two covariances. Rotation would saturate the linear one."""
    hint = "Kernels are made for the linear time. The other two also hold for large delays."
    usual = "shift" if run.facts.background.rotates else "linear"
    return controls.choice(
        "Definition of the travel time", "definition", DEFINITIONS, usual, help=hint
    )


def wave_filter(
    run: Chosen,
    default: str = "run",
    points: Places | None = None,
    suffix: str = "",
    without_flow: bool = False,
) -> tuple[Recipe, str]:
    """A filter, times the run's own, and its description.

    A run with flow was solved for one filter in degree, so only its band is free, unless the query
    is about its star `without_flow`.
    """
    kinds = dict(FILTERS)
    if points is None:
        del kinds["ray"]
    if not (run.facts.spherical or without_flow):
        kinds = {kind: FILTERS[kind] for kind in ("run", "band")}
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
        title, usual, lowest = "Radial order of the ridge", 5, 1
        if run.gravity:
            title, usual, lowest = f"{title} (0 is the f mode)", 0, 0
        values = [controls.number(title, f"ridge{suffix}", usual, lowest, 60, 1)]
    if kind == "run":
        return run.ask.filter, "the run's filter"
    if kind == "none":
        return HK.NoFilter(), "no filter"
    text = f"{kind}:{','.join(f'{x:.12g}' for x in values)}".rstrip(":")
    unit = {"phase-speed": "phase speed {:g} ± {:g} km/s", "band": "{:g} to {:g} mHz"}
    words = unit.get(kind, "ridge n = {}" if values else "medium degrees").format(*values)
    return run.ask.named_filter("run", text), words


def observable(run: Chosen, suffix: str = "") -> tuple[dict[str, Recipe], str]:
    """The argument `observable`, and its description. Only waves with gravity have a choice."""
    if not run.gravity:
        return {}, ""
    if controls.choice("Velocity", f"velocity{suffix}", VELOCITIES) == "radial":
        return {}, "radial velocity"
    lat, lon = _side_by_side(
        suffix,
        ("Disk centre: lat. (°)", "seen_lat", 0.0, -90.0, 90.0, 1.0),
        ("Disk centre: lon. (°)", "seen_lon", 0.0, -360.0, 360.0, 1.0),
    )
    seen = named("seen", HK.LineOfSight(lat=lat, lon=lon))
    return {"observable": seen}, f"line of sight from above ({lat:g}°, {lon:g}°)"


def window(movable: bool = True) -> Recipe:
    """The window in time. Unless it is `movable`, it stays on the ray time of each pair."""
    with st.expander("Window in time"):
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


def reference(library: Library, run: Chosen) -> Chosen | str:
    """What travel times are measured against: another run, `OWN_REFERENCE` or `NO_REFERENCE`.

    It starts on a spherical run on the same grid, or else on the run without its flow.
    """
    runs, grid = library.runs().set_index("name"), ["start_mhz", "stop_mhz", "frequencies"]
    others = runs[runs["status"] != "unreadable"].drop(run.facts.name)
    keys = [*grid, "max_degree", "damping_floor_uhz", "filter", "max_lag_s", "gravity"]
    settings = runs[keys].astype(str).fillna("")
    alike = (settings.loc[others.index] == settings.loc[run.facts.name]).all(axis=1)
    fitting = others.index[alike & (others["background"] == "spherical")].tolist()
    own = NO_REFERENCE if run.facts.spherical else OWN_REFERENCE
    labels = {name: name for name in [*fitting, own, *others.index]} | {own: REFERENCES[own]}
    hint = "A travel time is the delay of the run's waves against those of the reference."
    name = controls.choice("Reference", "reference", labels, help=hint)
    return name if name == own else library.run(name, "reference")


def _usual_speed_km_s(run: hk.Run) -> float:
    """A round phase speed that crosses the middle of the band at a third of the top degree."""
    omega = 2e-3 * np.pi * run.frequency_mhz.mean()
    return float(f"{1e-3 * omega * run.model.radius_m / max(run.max_degree / 3, 1):.2g}")


def _side_by_side(suffix: str, *fields: tuple[str, str, float, float, float, float]) -> list[float]:
    values = []
    for column, (label, key, start, low, high, step) in zip(
        st.columns(len(fields)), fields, strict=True
    ):
        with column:
            values.append(controls.number(label, key + suffix, start, low, high, step))
    return values
