"""The runs, what each holds, and its star."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
import streamlit as st

from heliokern.drawing import format_bytes

from .. import charts, controls, panels, planes
from ..library import REFRESH_S, Chosen, Library, most_flowing
from ..messages import explained, forget_said, plain
from ..recipes import NP, PD, XR, Recipe, named

PROFILES = {
    "sound_speed_m_s": ("Sound speed c", "c (m/s)"),
    "density_kg_m3": ("Density ρ", "ρ (kg/m³)"),
    "cutoff_mhz": ("Acoustic cut-off", "Cut-off frequency (mHz)"),
}


def show(library: Library) -> None:
    """The page."""
    busy = (library.runs()["status"] == "incomplete").any()
    with st.sidebar:
        run = library.choose_run(most_flowing)
        axes = {"radius": "Radius", "height": "Height, near the surface"}
        axis = controls.choice("c and ρ against", "axis", axes)
        saturation = controls.saturation()
    st.fragment(_progress, run_every=REFRESH_S * (1 if busy else 4))(library, run)
    panels.heading(f"The star of {run.facts.name}", run.facts.model.name)
    _model(run, axis)
    _flows(run, saturation)


def _progress(library: Library, run: Chosen) -> None:
    """All that changes while a job is at work."""
    forget_said()
    with explained():
        _runs(library)
        unfinished = library.runs().set_index("name")["status"][run.facts.name] == "incomplete"
        title = plain(f"The settings of {run.facts.name}, and what is on disk")
        with st.expander(title, expanded=unfinished or "source" in st.query_params):
            st.code(_summary(library, run), None, wrap_lines=True)
            _coverage(library, run)


def _runs(library: Library) -> None:
    runs = library.runs()
    size = format_bytes(runs["bytes"].sum())
    panels.heading("Runs", library.folder, size)
    readable = runs[runs["status"] != "unreadable"]
    bands = [
        f"{x.frequencies:,.0f}, {x.start_mhz:g} to {x.stop_mhz:g} mHz"
        for x in readable.itertuples()
    ]
    orders = readable["max_order"].astype(float)
    table = {
        "Run": readable["name"],
        "Solved": 100 * readable["progress"],
        "Background": readable["background"],
        "Model": [_model_name(x) for x in readable.itertuples()],
        "Any pair": [_pairs(x) for x in readable.itertuples()],
        "Frequencies": bands,
        "Time lags": [
            "all" if np.isnan(x) else f"to {x:,.0f} s" for x in readable["max_lag_s"].astype(float)
        ],
        "Degrees l": [f"0 to {x:.0f}" for x in readable["max_degree"]],
        "Azimuthal orders m": ["all" if np.isnan(x) else f"up to {x:.0f}" for x in orders],
        "Waves kept": readable["store"].map({"volume": "everywhere", "surface": "at the surface"}),
        "Size": [format_bytes(x) for x in readable["bytes"]],
    }
    bar = st.column_config.ProgressColumn(format="%d%%", min_value=0, max_value=100)
    st.dataframe(table, hide_index=True, column_config={"Solved": bar})
    for row in runs[runs["status"] == "unreadable"].itertuples():
        st.warning(plain(f"Run {row.name} cannot be read. {row.problem}"))
    panels.takeaway(named("runs", library.ask.runs()), runs, "runs", draw=None)


def _model_name(row: Any) -> str:
    return f"{row.model}, with gravity" if row.gravity else str(row.model)


def _pairs(row: Any) -> str:
    return "yes" if row.all_latitudes or row.background == "spherical" else "no"


def _state(library: Library, run: Chosen) -> str:
    """A text that changes whenever the run's files do."""
    runs = library.runs()
    return str(library.folder) + runs[runs["name"] == run.facts.name].to_json()


def _summary(library: Library, run: Chosen) -> str:
    """The run as it prints. That scans its files, so it is renewed only when they change."""
    if st.session_state.get("summarised") != (key := _state(library, run)):
        lines = str(run.facts).splitlines()[1:]
        st.session_state.update(summarised=key, summary="\n".join(x.strip() for x in lines))
    return str(st.session_state["summary"])


def _coverage(library: Library, run: Chosen) -> None:
    """For one source, the share of the files of each (order, frequency) that is on disk."""
    where = "WHERE run = '{}'".format(run.facts.name.replace("'", "''"))
    state = _state(library, run)
    expected = library.table(f"SELECT * FROM coverage {where}", state)
    stored = library.table(
        f"SELECT source, kind, flow, m, start, stop FROM partitions {where}", state
    )
    sums, sources = expected.groupby("source")[["stored", "expected"]].sum(), run.facts.sources()
    labels = {
        x.source: f"{_place(x.source, x.latitude, x.degree)}, height {x.height_km:g} km"
        for x in sources.astype({"degree": float})
        .sort_values("max_order", ascending=False, kind="stable")
        .itertuples()
        if x.source in sums.index
    }
    if not labels:
        return
    done = int((sums["stored"] == sums["expected"]).sum())
    panels.heading(f"Sources of waves: {done} of {len(sums)} solved")
    source = controls.choice("Source", "source", labels, label_visibility="collapsed")

    wanted = expected[expected["source"] == source]
    files = stored.merge(wanted, on=["source", "kind", "flow", "m"])
    counts = wanted.groupby("m").size()
    # The kinds of file of an early-time run differ in their number of frequencies.
    starts, stops = (files[end] / files["expected"] for end in ("start", "stop"))
    edges = np.unique([0, 1, *starts, *stops])
    steps, rows = np.zeros((len(counts), len(edges))), counts.index.get_indexer(files["m"])
    np.add.at(steps, (rows, np.searchsorted(edges, starts)), 1)
    np.add.at(steps, (rows, np.searchsorted(edges, stops)), -1)
    share = 100 * steps.cumsum(axis=1)[:, :-1] / counts.to_numpy()[:, None]
    x_title, across = "Frequencies to solve, from low to high (%)", 100 * edges
    if run.facts.max_lag_s is None:
        grid = run.facts.frequency_mhz
        step = grid[1] - grid[0] if len(grid) > 1 else 0.01 * grid[0]
        x_title, across = "Frequency (mHz)", grid[0] + step * (len(grid) * edges - 0.5)
    scale = charts.sequential(0, 100, "On disk (%)") | {"colorscale": ["#eceff3", "#7fb3a8"]}
    figure = charts.add_image(
        charts.blank(x_title, "Azimuthal order m", 235), across, counts.index, share, **scale
    )
    figure.update_traces(ygap=1 if len(counts) < 50 else 0)
    figure.update_yaxes(dtick=1 if len(counts) < 6 else None)
    panels.chart(figure.update_layout(margin_t=5), "coverage")


def _place(source: str, latitude: float, degree: float) -> str:
    if source.endswith("_all"):
        return "Every latitude"
    if not np.isnan(latitude):
        return f"Point at latitude {latitude:g}°"
    if np.isnan(degree):
        return "The star without flow (m = 0 serves for every m)"
    return f"Degree {degree:g}"


def _model(run: Chosen, axis: str) -> None:
    star, radius = run.ask.model, named("radius", run.ask.model.dense_radii)
    profiles = (star.sound_speed, star.density, star.cutoff_frequency_mhz)
    columns = {"radius": radius} | {k: f(radius) for k, f in zip(PROFILES, profiles, strict=True)}
    recipe = named("model", PD.DataFrame(columns))
    law = {"frequency_mhz": run.ask.frequency_mhz, "damping_uhz": run.ask.damping_uhz}
    law_recipe = named("damping", PD.DataFrame(law))
    model, damping = panels.result(recipe), panels.result(law_recipe)

    *places, last = st.columns(4)
    for place, (name, (title, y_title)) in zip(places, PROFILES.items(), strict=True):
        shown, across, x_title = model, model["radius"], "Radius (R)"
        if axis == "height" or name == "cutoff_mhz":
            shown, x_title = model[model["radius"] > 0.995], "Height (Mm)"
            across = (shown["radius"] - 1) * run.facts.model.radius_m / 1e6
        figure = charts.blank(x_title, y_title, 260)
        charts.add_curve(figure, across, shown[name])
        if name != "cutoff_mhz":
            figure.update_yaxes(type="log", dtick=1 if name == "sound_speed_m_s" else 2)
        with place:
            _small(title, figure, name)
    with places[0]:
        panels.takeaway(recipe, model, "model", draw=None)
    places[-1].caption("Where its square is negative, it is drawn negative.")
    with last:
        figure = charts.blank("Frequency (mHz)", "γ/2π (µHz)", 260).update_yaxes(rangemode="tozero")
        charts.add_curve(figure, damping["frequency_mhz"], damping["damping_uhz"])
        _small("Damping", figure, "damping")
        panels.takeaway(law_recipe, damping, "damping", draw=None)


def _small(title: str, figure: go.Figure, key: str) -> None:
    panels.heading(title)
    panels.chart(figure.update_layout(margin_t=5), key)


def _flows(run: Chosen, saturation: float) -> None:
    medium, ask = run.facts.background, run.ask.background
    radius = named("radius", NP.linspace(0.02, min(medium.model.top, 1.0), 295))
    latitude = named("latitude", NP.linspace(-90, 90, 181))
    grid = radius.reshape(-1, 1), latitude
    fields: dict[str, tuple[str, str, Recipe]] = {}
    if medium.circulates:
        fields["u_theta"] = "Southward flow", "m/s", ask.u_theta(*grid)
        fields["u_r"] = "Upward flow", "m/s", ask.u_r(*grid)
    if medium.rotates:
        title = "Rotation Ω/2π"
        if run.facts.config["flow"]["tracking_nhz"]:
            title += ", less the tracking"
        rate = NP.multiply(ask.angular_velocity(*grid), 1e9 / (2 * np.pi))
        fields["rotation"] = title, "nHz", rate
    for name, title in (("sound_speed", "δc/c"), ("density", "δρ/ρ"), ("damping", "δγ/γ")):
        if name in medium.fields:
            fields[name] = title, "1", NP.subtract(ask.factor(name, *grid), 1)
    if not fields:
        st.caption("This run is spherical: it has no flows.")
    places = panels.grid(len(fields), per_row=3)
    for place, (name, (title, units, values)) in zip(places, fields.items(), strict=True):
        axes, attrs = {"radius": radius, "latitude": latitude}, {"long_name": title, "units": units}
        recipe = named(name, XR.DataArray(values, axes, list(axes), name, attrs))
        with place:
            field = panels.result(recipe)
            plane = planes.Plane(field, field, charts.natural_scale(field, saturation))
            figure = charts.titled(planes.true_aspect(plane, height=440), title)
            panels.chart(figure, f"background-{name}")
            panels.takeaway(recipe, field, f"background-{name}", draw=None)
