"""An object's summary, a title over named facts, for a terminal and for Jupyter."""

from collections.abc import Iterable
from html import escape

Facts = Iterable[tuple[str, str]]


def facts_as_text(title: str, facts: Facts) -> str:
    """The title, and below it a line for each fact."""
    rows = list(facts)
    width = max((len(name) for name, _ in rows), default=0) + 2
    return "\n".join([title, *(f"  {name:<{width}}{text}" for name, text in rows)])


def facts_as_html(title: str, facts: Facts) -> str:
    """The same as a table, for `_repr_html_`. Nothing in it is read as markup."""
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(text)}</td></tr>"
        for name, text in facts
    )
    return f"<div><b>{escape(title)}</b><table>{rows}</table></div>"
