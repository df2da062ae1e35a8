"""Sentences in place of tracebacks. Nothing from a catalogue or a URL is read as markup."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

import streamlit as st

from heliokern import HeliokernError

_PYTHON_ONLY = "Pass solve_missing=True (--solve-missing), or add"


def plain(text: object) -> str:
    """Markdown that shows the text as it is."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", str(text))


def with_code(text: str) -> str:
    """As `plain`, but what stands between backticks is shown as code."""
    markdown = ""
    for number, part in enumerate(re.split(r"`([^`\n]+)`", text)):
        is_code = number % 2 == 1
        markdown += f"`{part}`" if is_code else plain(part)
    return markdown


def inform(text: str) -> None:
    """A note in a box."""
    st.info(with_code(text), icon=":material/info:")


def forget_said() -> None:
    """Start a new view."""
    st.session_state["said"] = set()


def is_new(text: str) -> bool:
    """Whether this view says it for the first time. Two results often share a warning."""
    said = st.session_state.setdefault("said", set())
    new = text not in said
    said.add(text)
    return new


@contextmanager
def explained() -> Iterator[None]:
    """Show an error where its result would have been, with any command ready to be copied."""
    try:
        yield
    except (HeliokernError, OSError, MemoryError) as error:
        if not is_new(str(error)):
            return
        text, command = str(error) or "Out of memory.", None
        if isinstance(error, HeliokernError):
            text, command = error.explanation, error.command
        inform(text.replace(_PYTHON_ONLY, "Add"))
        if command:
            st.code(command, "bash", wrap_lines=True)
    except Exception as error:  # A fault of ours must not take the rest of the page with it.
        logging.getLogger(__name__).exception("This could not be shown.")
        text = f"This could not be shown ({type(error).__name__}: {error}). Try another selection"
        st.error(plain(f"{text}; the terminal has the details for a bug report."))
