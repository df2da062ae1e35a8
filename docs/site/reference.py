"""A hook for MkDocs that writes the lists of names and of options from their docstrings.

The docstrings are read from the imported objects, because `explained` completes them at import.
"""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from types import ModuleType
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from typer.main import get_command

import heliokern as hk
from heliokern.cli.app import app

ARGUMENT = re.compile(r"^(\w+(?:, \w+)*): (.*(?:\n {2,}.*)*)", re.MULTILINE)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {
        "reference/python-names.md": api_page(),
        "reference/command-options.md": command_page(),
    }
    for path, lines in pages.items():
        files.append(File.generated(config, path, content="\n".join(lines)))
    return files


def api_page() -> Iterator[str]:
    yield "# Every Python name\n"
    yield "This is what `help()` prints. The [overview](python.md) groups the names by subject.\n"
    for name in sorted(hk.__all__, key=str.lower):
        yield from described(name, getattr(hk, name), "##")


def described(name: str, thing: Any, heading: str) -> Iterator[str]:
    yield f"{heading} `{name}`\n"
    if callable(thing) and not is_error(thing):
        yield f"```python\n{name}{signature(thing)}\n```\n"
    yield as_markdown(inspect.getdoc(thing) or "") + "\n"
    for member, value in members(thing):
        yield from described(f"{name}.{member}", value, "###")


def is_error(thing: Any) -> bool:
    return inspect.isclass(thing) and issubclass(thing, BaseException)


def members(thing: Any) -> Iterator[tuple[str, Any]]:
    """The documented functions of a module, or the methods and properties of a class."""
    if isinstance(thing, ModuleType):
        found = {name: getattr(thing, name) for name in thing.__all__}
    elif inspect.isclass(thing) and not is_error(thing):
        ours = [x for x in reversed(thing.__mro__) if x.__module__.startswith("heliokern")]
        found = {name: getattr(thing, name) for x in ours for name in vars(x) if name[0] != "_"}
    else:
        return
    for name, value in sorted(found.items()):
        if (callable(value) or isinstance(value, property | cached_property)) and value.__doc__:
            yield name, value


def signature(function: Any) -> str:
    """The arguments and their defaults. The docstring says more than the annotations would."""
    parameters = inspect.signature(function).parameters.values()
    plain = [x.replace(annotation=x.empty) for x in parameters if x.name != "self"]
    return str(inspect.Signature(plain))


def as_markdown(docstring: str) -> str:
    """Lines of the form `name: …` become a list. A star in a formula is no emphasis."""
    paragraphs = []
    for paragraph in docstring.split("\n\n"):
        if not paragraph.startswith("    "):
            paragraph = ARGUMENT.sub(r"- `\1`: \2", as_text(paragraph))
        paragraphs.append(paragraph)
    return "\n\n".join(paragraphs)


def as_text(words: str) -> str:
    """Escape what Markdown would read as markup, outside of backticks."""
    pieces = re.split(r"(`[^`]*`)", words)
    pieces[::2] = [re.sub(r"([*\[\]])", r"\\\1", x).replace("<", "&lt;") for x in pieces[::2]]
    return "".join(pieces)


def command_page() -> Iterator[str]:
    yield "# Every command's options\n"
    yield "This is what `--help` prints. The [overview](commands.md) groups them by subject.\n"
    for name, command in sorted(get_command(app).commands.items()):
        yield f"## `heliokern {name}`\n\n{as_text(command.help)}\n"
        yield "| Argument or option | Meaning | Default |\n|---|---|---|"
        for option in command.params:
            if not option.hidden:
                yield option_row(option)
        yield ""


def option_row(option: Any) -> str:
    is_argument = option.param_type_name == "argument"
    names = [option.name.upper()] if is_argument else [*option.opts, *option.secondary_opts]
    meaning = as_text(option.help or "")
    if option.metavar and not is_argument:
        meaning = f"{as_text(option.metavar)}. {meaning}"
    default = "" if option.default is None or option.default is False else str(option.default)
    cells = ", ".join(f"`{x}`" for x in names), meaning, "required" if option.required else default
    return "| " + " | ".join(x.replace("|", "\\|") for x in cells) + " |"
