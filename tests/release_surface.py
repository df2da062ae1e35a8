"""What a program may rely on: names, arguments, commands, options, keys and imported paths.

At a release, keep it as data for `tests/release/test_promise.py`:

    python tests/release_surface.py examples > tests/release/VERSION.json
"""

import ast
import dataclasses
import inspect
import json
import sys
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import get_args

from pydantic import BaseModel
from typer.main import get_command

import heliokern as hk
from heliokern.catalogue.config import Config
from heliokern.cli.app import app

RETURNED = [
    "heliokern.physics.background:Background",
    "heliokern.physics.rays:Ray",
    "heliokern.precompute.plan:Plan",
]
"""Classes without a public name whose objects public calls return."""
IMPORTED = [
    "heliokern.physics.errors:HeliokernWarning",
    "heliokern.query.matrix_labels:projected_kernel",
]
"""By users' warning filters, and by the scripts that the dashboard shows."""
REQUIRED = "required"


def arguments(function):
    """{"positional": {name: default}, "keyword": {name: default}}, each default as its repr."""
    found = {"positional": {}, "keyword": {}}
    for x in inspect.signature(function).parameters.values():
        default = REQUIRED if x.default is x.empty else repr(x.default)
        if x.kind in (x.VAR_POSITIONAL, x.VAR_KEYWORD):
            found["keyword"]["*" if x.kind == x.VAR_POSITIONAL else "**"] = "any"
        elif x.name != "self":
            found["keyword" if x.kind == x.KEYWORD_ONLY else "positional"][x.name] = default
    return found


def members(kind):
    """{name: a method, or None for an attribute}, for what a class of ours offers."""
    fields = [x.name for x in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [
        x for base in kind.__mro__ if base.__module__.startswith("heliokern") for x in vars(base)
    ]
    special = ("__call__", "__getitem__", "__iter__", "__len__", "__mul__")
    return {
        name: x if inspect.isroutine(x := getattr(kind, name, None)) and not _cached(x) else None
        for name in sorted({*fields, *own})
        if not name.startswith("_") or name in special
    }


def _cached(member):
    return isinstance(member, cached_property)


def described(path):
    """The arguments of what a path names and of its members. An attribute has None."""
    value = resolve_name(path)
    if inspect.ismodule(value) or not callable(value):
        return {path: None}
    if not inspect.isclass(value):
        return {path: arguments(value)}
    made_by_users = not (issubclass(value, BaseException) or path in RETURNED)
    return {path: arguments(value) if made_by_users else None} | {
        f"{path}.{name}": x and arguments(x) for name, x in members(value).items()
    }


def imported_paths(folder):
    """What the scripts in a folder import from modules of the package, and use of those modules."""
    paths = set()
    for script in Path(folder).rglob("*.py"):
        nodes, modules = list(ast.walk(ast.parse(script.read_text(encoding="utf-8")))), {}
        for node in nodes:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("heliokern."):
                for x in node.names:
                    __import__(node.module, fromlist=[x.name])
                    if inspect.ismodule(resolve_name(f"{node.module}:{x.name}")):
                        modules[x.name] = f"{node.module}.{x.name}"
                    else:
                        paths.add(f"{node.module}:{x.name}")
        for node in nodes:
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in modules:
                paths.add(f"{modules[node.value.id]}:{node.attr}")
    return sorted(paths)


def commands():
    """Each command in the form of `arguments`, with the count of values that its options take."""
    top, found = get_command(app), {}
    for name, command in {"": top, **top.commands}.items():
        found[name] = entry = {"positional": {}, "keyword": {}, "values": {}}
        for x in command.params:
            default = REQUIRED if x.required else str(x.default)
            if x.param_type_name == "argument":
                entry["positional"][f"argument {len(entry['positional']) + 1}"] = default
                continue
            for flag in [*x.opts, *x.secondary_opts]:
                entry["keyword"][flag] = default
                entry["values"][flag] = "none" if x.is_flag else f"{x.nargs}" + "+" * x.multiple
    return found


def keys(section=Config, prefix=""):
    """{key: its default} for the whole configuration."""
    found = {}
    for name, field in section.model_fields.items():
        kinds = [field.annotation, *get_args(field.annotation)]
        if inner := [x for x in kinds if inspect.isclass(x) and issubclass(x, BaseModel)]:
            found |= keys(inner[0], f"{prefix}{name}.")
        else:
            found[prefix + name] = REQUIRED if field.is_required() else repr(field.default)
    return found


def surface(examples):
    paths = [f"heliokern:{x}" for x in hk.__all__] + RETURNED + IMPORTED + imported_paths(examples)
    names = {name: x for path in dict.fromkeys(paths) for name, x in described(path).items()}
    return {"names": names, "commands": commands(), "keys": keys()}


if __name__ == "__main__":
    groups = [
        f'"{group}": {{\n' + ",\n".join(f'"{k}": {json.dumps(x)}' for k, x in rows.items()) + "\n}"
        for group, rows in surface(sys.argv[1]).items()
    ]
    print("{" + ",\n".join(groups) + "}")
