"""Widgets whose values live in the URL. A key that is absent from it stands for the default."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import streamlit as st

from .messages import plain

Number = TypeVar("Number", int, float)
SATURATIONS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 30, 100)


def choice(
    label: str,
    key: str,
    options: Mapping[Any, str] | Iterable[Any],
    default: Any = None,
    widget: Callable[..., Any] | None = None,
    **style: Any,
) -> Any:
    """One of some options, which may map to their labels. The default is the first."""
    labels = options if isinstance(options, Mapping) else {x: _text(x) for x in options}
    by_text = {_text(x): x for x in labels}
    first = next(iter(labels)) if default is None else default
    bound = _bound(key, first, by_text.__getitem__)
    (widget or st.selectbox)(label, list(labels), format_func=labels.__getitem__, **bound, **style)
    return st.session_state[key]


def slider_choice(label: str, key: str, options: Mapping[Any, str], default: Any = None) -> Any:
    """One of some ordered options. A slider needs at least two."""
    widget: Any = st.select_slider if len(options) > 1 else st.selectbox
    return choice(label, key, options, default, widget)


def view(options: Mapping[str, str], key: str = "view") -> str:
    """A row of buttons. Unlike tabs, only the chosen one is computed."""
    style = {"label_visibility": "collapsed", "wrap": True}
    return choice(key, key, options, None, st.segmented_control, **style)


def number(
    label: str,
    key: str,
    default: Number,
    low: Number,
    high: Number,
    step: Number,
    slider: bool = False,
    **style: Any,
) -> Number:
    """A number within limits, typed or slid."""
    bound = _bound(key, min(max(default, low), high), _within(low, high))
    widget: Any = st.slider if slider and low < high else st.number_input
    shape: dict[str, str] = {} if isinstance(step, int) else {"format": "%g"}
    return widget(label, min_value=low, max_value=high, step=step, **shape, **bound, **style)


def switch(label: str, key: str, default: bool = False, **style: Any) -> bool:
    """On or off."""
    return st.toggle(label, **_bound(key, default, {"1": True, "0": False}.__getitem__), **style)


def offer_run(name: str, label: str) -> None:
    """A button that turns the page to another run, and keeps the other choices."""

    def turn() -> None:
        st.query_params["run"] = name

    st.button(plain(label), "offered-run", on_click=turn, type="primary")


def saturation() -> float:
    """The factor by which a colour scale is narrowed."""
    hint = "Raise it to see weak values, and lower it to see the peaks."
    return float(
        choice("Colour saturation", "saturation", SATURATIONS, 1, st.select_slider, help=hint)
    )


def _within(low: Number, high: Number) -> Callable[[str], Number]:
    def read(text: str) -> Number:
        if not low <= (value := type(low)(text)) <= high:
            raise ValueError(text)
        return value

    return read


def _text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


def _bound(key: str, default: Any, read: Callable[[str], Any]) -> dict[str, Any]:
    """Set a widget from the URL, and give the arguments that make it write its changes there."""
    value = default
    if (text := st.query_params.get(key)) is not None:
        try:
            value = read(text)
        except (KeyError, ValueError):
            st.warning(plain(f"{key} = {text:.40} does not apply here, so {_text(value)} is used."))
            del st.query_params[key]
    # Even if it is unchanged: another widget with this key, as on the last page, hands nothing on.
    st.session_state[key] = value

    def write() -> None:
        if (new := st.session_state[key]) is not None:
            st.query_params[key] = _text(new)

    return {"key": key, "on_change": write}
