"""Reading a configuration from TOML or a dict, with errors that name the key at fault."""

import re
import tomllib
import typing
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ..base.errors import InputError, suggestion
from ..base.paths import user_path, write_user_file
from ..readers.text_files import read_text
from .config import Config

ConfigLike = str | Path | Mapping[str, Any]
Parsed = TypeVar("Parsed", bound=BaseModel)


def read_config(source: ConfigLike) -> tuple[Config, Path]:
    """The checked configuration, and the folder that its file names are relative to."""
    if isinstance(source, Mapping):
        return validate(Config, source, "The configuration"), Path()
    if not isinstance(source, str | Path):
        raise InputError(f"A configuration is a TOML file or a dict, not {source!r}.")
    text = read_text(source)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid TOML: {error}.{_hint(text, str(error))}") from None
    return validate(Config, data, str(source)), user_path(source).parent


def write_template(path: str | Path = "run.toml") -> None:
    """Write a commented configuration to start from.

    path: a file that does not exist yet.
    """
    if user_path(path).exists():
        raise InputError(f"{path} exists already. Name another file.")
    write_user_file(path, resources.files(__package__).joinpath("template.toml").read_bytes())


def validate(section: type[Parsed], data: Mapping[str, Any], origin: str) -> Parsed:
    """Check data against a section; the error lists each key, its value and what is allowed."""
    try:
        return section.model_validate(_lower_keys(data))
    except ValidationError as error:
        problems = [_explain(section, problem) for problem in error.errors()[:20]]
        separator = "\n  " if len(problems) > 1 else " "
        raise InputError(separator.join([f"{origin} is refused:", *problems])) from None


def _hint(text: str, complaint: str) -> str:
    """The line that TOML complains of, and its likeliest fault."""
    number = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    advice = "Text needs straight quotes, decimals a point, and a title or comment a leading #."
    if any(letter.isspace() and letter not in " \t" for letter in line):
        advice = "Replace its no-break or other special space by a plain one."
    elif "\\" in line:
        advice = "Write a Windows path with / or in single quotes."
    return f" The line is {line!r:.120}. {advice}" if line else f" {advice}"


def _lower_keys(value: Any) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    lowered = {str(key).lower(): _lower_keys(item) for key, item in value.items()}
    if len(lowered) < len(value):
        raise InputError(f"A key is given twice, in different letter case, among {list(value)}.")
    return lowered


def _explain(root: type[BaseModel], problem: Mapping[str, Any]) -> str:
    path = [part for part in problem["loc"] if isinstance(part, str)]
    key, value = ".".join(path), problem["input"]
    keys = _all_keys(root)
    if problem["type"] == "extra_forbidden":
        beside = [name[-1] for name in keys if list(name[:-1]) == path[:-1]]
        elsewhere = [".".join(name) for name in keys if name[-1] == path[-1]]
        hint = f" Did you mean {elsewhere[0]!r}?" if elsewhere else suggestion(path[-1], beside)
        return f"{key} is not a known key.{hint} Allowed here: {', '.join(beside)}."
    if problem["type"] == "missing":
        return f"{key} is required."
    if problem["type"] == "model_type":
        inside = [name[-1] for name in keys if list(name[:-1]) == path]
        return f"{key} = {value!r:.80}: it must be a table with the keys {', '.join(inside)}."
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    if isinstance(value, Mapping):
        return f"{key}: {reason}." if key else f"{reason}."
    words = problem.get("ctx", {}).get("expected", "").split("'")[1::2]
    return f"{key} = {value!r:.80}: {reason}.{suggestion(value, words)}"


def _all_keys(section: type[BaseModel]) -> list[tuple[str, ...]]:
    keys: list[tuple[str, ...]] = []
    for name, field in section.model_fields.items():
        keys.append((name,))
        for kind in (field.annotation, *typing.get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                keys += [(name, *inner) for inner in _all_keys(kind)]
    return keys
