"""The pages, and the frame around them."""

from functools import partial
from pathlib import Path

import streamlit as st

from . import zoom
from .library import Library
from .messages import explained, forget_said
from .views import catalogue, kernels, results, rotation, spectrum, times, waves

PAGES = {
    "catalogue": ("Catalogue", "database", catalogue.show),
    "waves": ("Waves", "waves", waves.show),
    "spectrum": ("Spectrum", "graphic_eq", spectrum.show),
    "travel-times": ("Travel times", "timer", times.show),
    "kernels": ("Kernels", "target", kernels.show),
    "inversions": ("Inversions", "grid_on", results.show),
    "rotation": ("Rotation", "rotate_right", rotation.show),
}
_STYLE = """<style>
[data-testid="stMainBlockContainer"] {padding: 4.6rem 2.2rem 3rem}
[data-testid="stSidebarUserContent"] [data-testid="stVerticalBlock"] {gap: 0.55rem}
[data-testid="stPopoverBody"] {max-width: min(52rem, 92vw); min-width: 0}
[data-testid="stPopoverBody"]:has(code) {min-height: 23rem}
[data-testid="stPopoverBody"] [data-testid="stVerticalBlock"] {gap: 0}
[data-testid="stLayoutWrapper"]:has(> .st-key-unseen) {display: none}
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
    pages = [
        st.Page(
            partial(show_page, path, folder), title=title, icon=f":material/{sign}:", url_path=path
        )
        for path, (title, sign, _) in PAGES.items()
    ]
    st.navigation(pages, position="top").run()


def show_page(path: str, folder: Path) -> None:
    """One page. Coming back to it brings back the selection that it was left with."""
    selections = st.session_state.setdefault("selections", {})
    if st.session_state.get("page") != path and not st.query_params and selections.get(path):
        st.query_params.from_dict(selections[path])
    st.session_state["page"], selections[path] = path, st.query_params.to_dict()
    forget_said()
    with explained():
        PAGES[path][2](Library(folder))
