"""What was measured in images: a spectrum and a diagram beside a run's, and travel-time maps."""

from collections.abc import Callable
from functools import partial
from typing import Any

import plotly.graph_objects as go
import streamlit as st
import xarray as xr

import heliokern as hk

from .. import charts, choices, controls, panels, saved
from ..library import Chosen, Library, Merit
from ..messages import explained, plain
from ..recipes import HK, NP, Recipe, from_code, literal, named

VIEWS = {
    "spectrum": "Power spectrum",
    "diagram": "Time–distance diagram",
    "maps": "Travel-time maps",
    "disk": "Full disk",
}
MAPS = {
    "outward": ("Outward − inward", "blue where the flow diverges"),
    "prograde": ("Prograde − retrograde", "blue where the flow is prograde"),
    "northward": ("Northward − southward", "blue where the flow is northward"),
    "mean": ("Mean of both directions", "blue where sound is faster"),
}
"""The title of each map, and how to read it. A wave that goes with the flow comes early."""
HEIGHT = 470


def show(library: Library) -> None:
    """The page."""
    views = {"spectrum": _spectrum, "diagram": _diagram, "maps": _maps, "disk": _disk}
    views[controls.view(VIEWS)](library)


def _choose(library: Library, kind: str, command: str, key: str) -> saved.Saved:
    """One of the saved results of a kind, which `command` makes from a cube."""
    advice = (
        f"No result of the kind “{kind}” is saved here yet. `heliokern demo` saves one from "
        "made-up images. For a cube from `heliokern track`, run:"
    )
    line = library.command(command, "CUBE", "--save-as", "NAME")
    return saved.choose(library, saved.of_kind(library, kind), advice, line, key)


def _spectrum(library: Library) -> None:
    name, recipe, _ = _choose(library, saved.SPECTRUM, "cube-spectrum", key="spectrum")
    recipe = named("observed", recipe["power_spectrum"])
    observed = panels.result(recipe)
    with st.sidebar:
        label = "Decades of power shown"
        decades = controls.number(label, "decades", 3.0, 0.5, 10.0, 0.5, slider=True)

    def ask_model(run: Chosen, **how: Any) -> Recipe:
        return run.ask.power_spectrum(**how)

    image = partial(charts.power_image, decades=decades, height=HEIGHT)
    both = _beside(library, name, recipe, partial(_suits, observed), ask_model, image)
    with st.sidebar:
        degrees = {int(x): str(int(x)) for x in both["Observed"]["degree"].values}
        degree = controls.slider_choice("Cut at degree l", "l", degrees, _a_third_along(degrees))
    panels.heading(f"Cut at l = {degree}", "the peaks should lie at the same frequencies")
    figure = charts.blank("Frequency (mHz)", "Power / its peak", 300)
    for title, power in both.items():
        cut = power.sel(degree=degree, method="nearest")
        charts.add_curve(figure, cut["frequency_mhz"], cut / cut.max(), title)
    panels.chart(figure.update_yaxes(type="log", range=[-decades, 0.1], dtick=1), "cut")


def _diagram(library: Library) -> None:
    name, recipe, _ = _choose(library, saved.DIAGRAM, "cube-time-distance", key="diagram")
    recipe = named("observed", recipe["time_distance"])
    _compare_diagrams(library, name, recipe, partial(_suits, panels.result(recipe)))


def _disk(library: Library) -> None:
    """The covariances of a series of full-disk images, averaged over its segments and pairs."""
    files = library.table("SELECT name, path FROM segments ORDER BY name, path")
    if files.empty:
        raise hk.NotStoredError(
            "No covariances of full-disk images are kept here yet. The command `correlate` "
            "measures them, from a folder of Dopplergrams. To see what it needs, run:",
            command="heliokern correlate --help",
        )
    with st.sidebar:
        name = controls.choice("Series of images", "series", files["name"].unique())
    catalogue = hk.open_catalogue(library.folder, read_only=True)
    code, version = f"catalogue.segments({literal(name)})", tuple(files["path"])
    segments = from_code(code, partial(catalogue.segments, name), library.ask, version=version)
    mean = named("mean", segments.mean())
    covariance = panels.result(mean, "Averaging the segments")
    with st.sidebar:
        filters = dict.fromkeys(covariance["filter"].values.tolist())
        chosen = controls.choice("Pairs with the filter", "measured_with", list(filters))
    pairs = named("pairs", mean.isel(pair=NP.equal(mean["filter"], chosen)))
    by_distance = pairs.groupby(pairs["distance_deg"].round(2)).mean(keep_attrs=True)
    recipe = named("observed", by_distance.rename("time_distance").assign_attrs(filter=chosen))

    def suits(row: Any) -> tuple[bool, int]:
        """A star at rest with about the degrees that were measured."""
        return row.background == "spherical", -abs(row.max_degree - covariance.attrs["max_degree"])

    _compare_diagrams(library, name, recipe, suits)
    days = float(covariance["duration_days"].max())
    st.caption(
        f"The observation is the mean of {days:,.4g} days, and of all pairs at each distance."
    )


def _compare_diagrams(library: Library, name: str, recipe: Recipe, merit: Merit) -> None:
    observed = panels.result(recipe)
    with st.sidebar:
        saturation = controls.saturation()

    def ask_model(run: Chosen, **how: Any) -> Recipe:
        lags = recipe["time_s"]
        if (longest := run.facts.max_lag_s) is not None:
            lags = lags[NP.less_equal(NP.abs(lags), longest)]
        return run.ask.time_distance(recipe["distance_deg"].values, time_s=lags.values, **how)

    image = partial(charts.time_distance_image, saturation=saturation, height=HEIGHT)
    both = _beside(library, name, recipe, merit, ask_model, image)
    with st.sidebar:
        distances = {round(x, 6): f"{x:.4g}" for x in observed["distance_deg"].values.tolist()}
        usual = _a_third_along(distances)
        distance = controls.slider_choice("Cut at a distance (°)", "distance", distances, usual)
    panels.heading(f"Cut at {distance:.4g}°", "the wiggles should come at the same times")
    figure = charts.blank("Time lag (min)", "Covariance / its peak", 300)
    for title, diagram in both.items():
        cut = diagram.sel(distance_deg=distance, method="nearest")
        charts.add_curve(figure, cut["time_s"] / 60, cut / abs(cut).max(), title)
    panels.chart(charts.with_zero_line(figure), "cut")


def _a_third_along(options: dict[Any, str]) -> Any:
    return list(options)[len(options) // 3]


def _beside(
    library: Library,
    name: str,
    recipe: Recipe,
    merit: Merit,
    ask_model: Callable[..., Recipe],
    image: Callable[[xr.DataArray], go.Figure],
) -> dict[str, xr.DataArray]:
    """Draw an observation and the model's beside it, and return both over the range they share.

    If no run can give the model's, a note says why, and the observation stands alone.
    """
    left, right = panels.grid(2)
    notes = st.container()
    observed = panels.result(recipe)
    shown = {"Observed": observed}
    with right, explained():
        with st.sidebar:
            run = library.choose_run(merit, "Run of the model")
            wave_filter, filtering = _same_filter(run, observed)
        how: dict[str, Any] = {"filter": wave_filter}
        if not run.facts.spherical:
            how["spherical_part"] = True
        model_recipe = named("model", ask_model(run, **how))
        with notes:
            model = panels.result(model_recipe, "Computing the model's")
        shown = _shared_range({"Observed": observed, "Model": model})
        panels.heading("Model", run.facts.name, run.facts.model.name, filtering)
        panels.chart(image(shown["Model"]), "model")
        panels.takeaway(model_recipe, model, f"{run.facts.name}-{model.name}")
    with left:
        panels.heading("Observed", name, saved.describe_patch(observed))
        panels.chart(image(shown["Observed"]), "observed")
        panels.takeaway(recipe, observed, name)
    return shown


def _suits(observed: xr.DataArray, row: Any) -> tuple[bool, bool, int]:
    """The merit of a run: the usual one for this instrument, or else one like it."""
    return row.name == hk.local_sun(observed)["name"], row.gravity, row.max_degree


def _same_filter(run: Chosen, observed: xr.DataArray) -> tuple[Recipe, str]:
    """The filter of the observation, and its description. Of an unusual one only words are kept."""
    words = observed.attrs.get("filter")
    if words is None:
        return HK.NoFilter(), "no filter"
    if words == repr(hk.LocalWavesFilter()):
        return HK.LocalWavesFilter(), "2.5 to 4.7 mHz, as observed"
    if words != "run":
        st.caption(
            plain(f"The observation has the filter “{words}”. Choose the same for the model.")
        )
    return choices.wave_filter(run, without_flow=True)


def _shared_range(arrays: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    ranges = {}
    for axis in arrays["Observed"].dims:
        low = max(float(x[axis].min()) for x in arrays.values())
        high = min(float(x[axis].max()) for x in arrays.values())
        ranges[axis] = slice(low, high)
    parts = {title: x.sortby(list(ranges)).sel(ranges) for title, x in arrays.items()}
    if any(x.size == 0 for x in parts.values()):
        raise hk.InputError("This run does not cover the range that was observed. Choose another.")
    return parts


def _maps(library: Library) -> None:
    name, recipe, maps = _choose(library, saved.MAPS, "measure-maps", key="maps")
    with st.sidebar:
        radii = maps["radius_deg"].values.reshape(-1)
        hint = "The waves that reach a larger ring have gone deeper."
        labels = {number: f"{radius:g}°" for number, radius in enumerate(radii)}
        ring = controls.choice("Radius of the ring", "ring", labels, help=hint)
        saturation = controls.saturation()
    chosen = maps.isel(ring=ring, missing_dims="ignore")
    title = f"Travel times between each point and a ring of {labels[ring]}"
    panels.heading(title, name, saved.describe_patch(maps), "grey: not measured")
    present = [x for x in MAPS if x in chosen]
    for place, key in zip(panels.grid(len(present)), present, strict=True):
        error = chosen.get(f"{key}_error")
        noise = "" if error is None else f"noise of a pixel {float(error):.3g} s"
        scale = charts.diverging(charts.usual_size(chosen[key]) / saturation, "Travel time (s)")
        with place:
            panels.heading(*MAPS[key], noise)
            panels.chart(charts.patch_image(chosen[key], scale), key)
    panels.takeaway(recipe, maps, name, partial(hk.plot, rings=[ring]))
