"""What every result gets: progress while it is computed, downloads, and its Python lines."""

from collections.abc import Callable
from functools import partial
from typing import Any

import plotly.graph_objects as go
import streamlit as st

import heliokern as hk
from heliokern.drawing import format_duration

from . import zoom
from .memory import recall, work_out
from .messages import is_new, plain, with_code
from .recipes import Recipe, named, script

FORMATS = {
    ".nc": "NetCDF",
    ".fits": "FITS",
    ".h5": "HDF5",
    ".ecsv": "ECSV, with units",
    ".csv": "CSV",
    ".vtk": "VTK, for ParaView",
    ".png": "PNG",
}
MOST_WARNINGS = 3
GRIDS_IN_SPACE = ({"radius", "latitude"}, {"y_deg", "x_deg"})
"""A VTK file needs one of these pairs of axes. It may have one of `THIRD_AXES` too."""
THIRD_AXES = {"longitude", "depth_km", "ring"}
PATIENCE_S = 10
"""Work that takes longer waits for a click."""
Draw = Callable[[Any], Any]
"""Makes the Matplotlib figure of a result."""
_TOOLBAR = {
    "displaylogo": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d"],
    "toImageButtonOptions": {"scale": 2},
}


def result(recipe: Recipe, doing: str = "Computing", quiet: bool = False) -> Any:
    """The value of a recipe, from memory if it is there. Unless `quiet`, with its warnings."""
    answer = recall(recipe)
    if answer is None:
        with st.spinner(f"{doing}…", show_time=True):
            answer = work_out(recipe)
    if not quiet:
        for warning in filter(is_new, answer.warnings[:MOST_WARNINGS]):
            st.warning(with_code(warning), icon=":material/warning:")
    return answer.value


def result_on_request(
    name: str,
    query: Callable[..., Recipe],
    doing: str,
    key: str,
    cost_s: float,
    quiet: bool = False,
) -> tuple[Recipe, Any]:
    """A named result and its value, which is None while long work waits for the user's consent.

    `cost_s` is the time that the query takes from stored waves. Of solves, only those that store
    nothing are offered, and the query names their cost when it refuses.
    """
    stored, solving = named(name, query()), named(name, query(solve_missing=True))
    if recall(solving) is not None:
        return solving, result(solving, doing, quiet)
    if cost_s > PATIENCE_S and recall(stored) is None:
        cost = f"about {format_duration(cost_s)} on one core"
        if not _consents(f"This takes {cost}.", f"Compute ({cost})", f"compute-{key}"):
            return stored, None
        doing = f"{doing}, {cost}"
    try:
        return stored, result(stored, doing, quiet)
    except hk.NotStoredError as refusal:
        if not hasattr(refusal, "seconds"):
            raise
        cost = f"about {format_duration(refusal.seconds)} on one core"
    why = f"This run keeps no waves inside the star, so they must be solved first: {cost}."
    if not _consents(why, f"Solve ({cost})", f"solve-{key}"):
        return solving, None
    return solving, result(solving, f"Solving, {cost}", quiet)


def _consents(why: str, label: str, key: str) -> bool:
    with (offer := st.empty()).container():
        st.caption(f"{why} Other pages wait meanwhile.")
        clicked = st.button(label, key, icon=":material/play_arrow:")
    if clicked:
        offer.empty()
    return clicked


def seconds(value: float) -> str:
    """A travel time with its sign, to 1e-5 s if it is small and to five digits if it is not."""
    digits = 5 if abs(value) < 1 else max(5 - len(f"{abs(value):.0f}"), 0)
    return f"{round(value, digits) + 0.0:+.{digits}f} s"


def heading(title: str, *details: object) -> None:
    """A title, and a line of details that are taken as plain text."""
    line = plain(" · ".join(str(x) for x in details if x))
    text = f"**{plain(title)}**"
    if line:
        text += f"  \n:small[:gray[{line}]]"
    st.markdown(text)


def grid(count: int, per_row: int = 2) -> list[Any]:
    """Places for some figures, row by row. In a narrow window they stand below each other."""
    places: list[Any] = []
    while len(places) < count:
        places += st.columns(per_row, gap="medium")
    return places[:count]


def orders_without_flow(run: hk.Run, result: Any) -> str:
    """Words for a result of a run whose highest azimuthal orders were solved without its flow."""
    if "orders" not in result.attrs:
        return ""
    return f"azimuthal orders above {run.config['grid']['max_order']} do not feel the flow"


def note_early_times(result: Any) -> None:
    """Say so where a result over frequency comes from an early-time run."""
    if note := result.attrs.get("times"):
        st.caption(plain(note))


def chart(figure: go.Figure, key: str) -> None:
    """A figure as wide as its place, or as its aspect allows."""
    width = (figure.layout.meta or {}).get("widest", "stretch")
    figure = zoom.named(figure, key)
    st.plotly_chart(figure, width=width, key=f"chart-{key}", config=_TOOLBAR, theme=None)


def endings_for(value: Any, draw: Draw | None) -> list[str]:
    """The formats that can hold a result."""
    arrays = value.data_vars.values() if hasattr(value, "data_vars") else [value]
    axes = [set(getattr(x, "dims", ())) - THIRD_AXES for x in arrays]
    in_space = any(x in GRIDS_IN_SPACE for x in axes)
    possible = {".vtk": in_space, ".png": draw is not None}
    return [x for x in FORMATS if possible.get(x, True)]


def takeaway(recipe: Recipe, value: Any, name: str, draw: Draw | None = hk.plot) -> None:
    """Downloads, whose files are made on the click, and the lines that give the result."""
    with st.container(horizontal=True, gap="small", vertical_alignment="center"):
        with st.popover("Download", type="tertiary", icon=":material/download:"):
            for ending in endings_for(value, draw):
                st.download_button(
                    FORMATS[ending],
                    partial(hk.as_bytes, value, ending, draw),
                    name + ending,
                    key=f"download-{name}{ending}",
                    on_click="ignore",
                    type="tertiary",
                )
        with st.popover("Python", type="tertiary", icon=":material/code:"):
            st.code(script(recipe), "python")
