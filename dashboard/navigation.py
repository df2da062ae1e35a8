"""The pages, and the frame around them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import streamlit as st

import heliokern as hk

from . import saved, zoom
from .library import Library, most_general
from .messages import explained, forget_said
from .views import (
    catalogue,
    flow,
    kernels,
    observations,
    results,
    rotation,
    spectrum,
    structure,
    times,
    waves,
)


class Page(NamedTuple):
    """A page's title, the line that introduces it, and the function that draws it."""

    title: str
    introduction: str
    show: Callable[[Library], None]


PAGES = {
    "kernels": Page(
        "Kernels",
        "A kernel shows how much each part of the Sun changes the travel time of sound between "
        "two points, a and b.",
        kernels.show,
    ),
    "waves": Page(
        "Waves",
        "The wave that a point source sends into the star: its Green's function.",
        waves.show,
    ),
    "spectrum": Page(
        "Spectrum",
        "The power of the model's waves. Each ridge holds the modes of one radial order n.",
        spectrum.show,
    ),
    "travel-times": Page(
        "Travel times",
        "The covariance of the waves at two points peaks when a wave has travelled between them.",
        times.show,
    ),
    "observations": Page(
        "Observations", "What was measured in images of the Sun.", observations.show
    ),
    "flow-maps": Page(
        "Flow maps", "The flow beneath a patch, inverted from maps of travel times.", flow.show
    ),
    "inversions": Page(
        "Inversions",
        "Flows and sound speed over depth and latitude, inverted from travel times.",
        results.show,
    ),
    "rotation": Page(
        "Rotation",
        "The rotation inside the star, inverted from the splittings of its modes (a-coefficients).",
        rotation.show,
    ),
    "sound-speed": Page(
        "Sound speed",
        "How a star differs from its model, inverted from the frequencies of its modes.",
        structure.show,
    ),
    "catalogue": Page(
        "Catalogue",
        "The runs in this folder. Each is one star whose waves were solved.",
        catalogue.show,
    ),
}
"""By their paths in the URL."""
WHAT_ELSE = {
    "waves": "the waves",
    "spectrum": "their spectrum",
    "travel-times": "travel times",
    "observations": "observations",
    "flow-maps": "flows on a patch",
    "inversions": "the meridional flow",
    "rotation": "rotation",
    "sound-speed": "sound speed",
    "catalogue": "the runs",
}
"""The links on the opening page."""
_STYLE = """<style>
[data-testid="stMainBlockContainer"] {padding: 4.6rem 2.2rem 3rem}
[data-testid="stSidebarUserContent"] [data-testid="stVerticalBlock"] {gap: 0.55rem}
[data-testid="stPopoverBody"] {max-width: min(52rem, 92vw); min-width: 0}
[data-testid="stPopoverBody"]:has(code) {min-height: 23rem}
[data-testid="stPopoverBody"] [data-testid="stVerticalBlock"] {gap: 0}
[data-testid="stLayoutWrapper"]:has(> .st-key-unseen) {display: none}
.st-key-what-else {gap: 0 0.3rem}
.st-key-what-else p {font-size: 0.875rem}
.st-key-what-else a {padding: 0 0.25rem; margin: 0}
.st-key-what-else a p {color: #c2410c}
/* Columns that would squeeze their figures wrap onto a further row. */
[data-testid="stColumn"] {min-width: min(100%, 11rem)}
[data-testid="stColumn"]:has(.stPlotlyChart) {min-width: min(100%, 26rem)}
:has(> :nth-child(3)) > [data-testid="stColumn"]:has(.stPlotlyChart) {min-width: min(100%, 20rem)}
:has(> :nth-child(4)) > [data-testid="stColumn"]:has(.stPlotlyChart) {min-width: min(100%, 15rem)}
[data-testid="stSidebar"] [data-testid="stColumn"] {min-width: 0}
</style>"""
_SUN = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} 32">'
    '<circle cx="16" cy="16" r="14" fill="#c2410c"/>'
    '<path d="M16 2Q15 19 30 18M8 4.5Q8 27 27 24.5" fill="none" stroke="#fff" stroke-width="2"/>'
    '<text x="38" y="23" font-family="sans-serif" font-size="20" fill="#1f2933">heliokern</text>'
    "</svg>"
)


def show_site(folder: Path) -> None:
    """The navigation bar, and the page that the URL names."""
    icon = _SUN.format(width=32)
    st.set_page_config("heliokern", icon, layout="wide")
    st.logo(_SUN.format(width=140), size="large", icon_image=icon)
    st.html(_STYLE)
    zoom.install()
    pages = {
        path: st.Page(partial(show_page, path, folder), title=page.title, url_path=path)
        for path, page in PAGES.items()
    }
    st.session_state["pages"] = pages

    def enter() -> None:
        st.switch_page(pages[opening_page(folder)], query_params=st.query_params.to_dict())

    entrance = st.Page(enter, title="heliokern", default=True, visibility="hidden")
    st.navigation([entrance, *pages.values()], position="top").run()


def opening_page(folder: Path) -> str:
    """Where the address without a path leads: to a kernel, if one comes at once."""
    if st.query_params:  # Bookmarks of the Catalogue page have this form, as in /?run=NAME.
        return "catalogue"
    library = Library(folder)
    try:
        best = library.best_run(most_general, lambda run: True)
        if best is not None and kernels.has_quick_kernels(best):
            return "kernels"
        if saved.of_kind(library, saved.FLOW):
            return "flow-maps"
    except (hk.HeliokernError, OSError):
        pass  # The Catalogue page says what is wrong.
    return "catalogue"


def show_page(path: str, folder: Path) -> None:
    """One page. Coming back to it brings back the selection that it was left with."""
    selections = st.session_state.setdefault("selections", {})
    if st.session_state.get("page") != path and not st.query_params and selections.get(path):
        st.query_params.from_dict(selections[path])
    st.session_state["page"], selections[path] = path, st.query_params.to_dict()
    forget_said()
    st.caption(PAGES[path].introduction)
    if path == "kernels":
        _say_what_else()
    with explained():
        PAGES[path].show(Library(folder))


def _say_what_else() -> None:
    with st.container(horizontal=True, vertical_alignment="center", key="what-else"):
        st.caption("Also here:", width="content")
        for path, page in st.session_state.get("pages", {}).items():
            if path in WHAT_ELSE:
                st.page_link(page, label=WHAT_ELSE[path])
