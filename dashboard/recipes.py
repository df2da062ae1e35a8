"""Calls that are written down before they are made.

A page builds `run.kernel("u_theta", a, b)` from recipes. The same recipe then gives the result, its
key in the cache, and the Python lines that reproduce it, so the three cannot disagree. No text is
ever executed.
"""

import json
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import heliokern as hk

LINE_LENGTH = 88


@dataclass(frozen=True, eq=False)
class Recipe:
    """A value that is still to be computed. Its attributes and calls are recipes too."""

    _code: str
    _make: Callable[[], Any]
    _parts: tuple["Recipe", ...] = ()
    _statement: str = ""
    _version: Hashable = None

    def __getattr__(self, name: str) -> "Recipe":
        if name.startswith("_"):
            raise AttributeError(name)
        return Recipe(f"{self._code}.{name}", lambda: getattr(self._make(), name), (self,))

    def __getitem__(self, key: Any) -> "Recipe":
        item = _lifted(key)
        return Recipe(
            f"{self._code}[{item._code}]", lambda: self._make()[item._make()], (self, item)
        )

    __iter__ = None  # Python would otherwise iterate by items, for ever.

    def __call__(self, *args: Any, **keywords: Any) -> "Recipe":
        listed, keyed = [_lifted(x) for x in args], {k: _lifted(x) for k, x in keywords.items()}
        words = [x._code for x in listed] + [f"{k}={x._code}" for k, x in keyed.items()]
        inside = ", ".join(words)
        if len(self._code) + len(inside) > LINE_LENGTH - 12:
            inside = "".join(f"\n{word},".replace("\n", "\n    ") for word in words) + "\n"

        def make() -> Any:
            values = {k: x._make() for k, x in keyed.items()}
            return self._make()(*[x._make() for x in listed], **values)

        return Recipe(f"{self._code}({inside})", make, (self, *listed, *keyed.values()))


def imported(statement: str, value: Any) -> Recipe:
    """What an import statement binds."""
    return Recipe(statement.split()[-1], lambda: value, (), statement)


def from_code(
    code: str, make: Callable[[], Any], *parts: Recipe, version: Hashable = None
) -> Recipe:
    """Code that uses `parts`, and a function that does the same.

    `version` changes when the data behind it do.
    """
    return Recipe(code, make, parts, "", version)


def named(name: str, value: Any) -> Recipe:
    """The same value, on a line of its own."""
    recipe = _lifted(value)
    return replace(recipe, _code=name, _statement=f"{name} = {recipe._code}")


def evaluate(recipe: Recipe) -> Any:
    """Make the calls."""
    return recipe._make()


def script(recipe: Recipe) -> str:
    """The imports and assignments that lead to a named recipe."""
    lines = dict.fromkeys(x._statement for x in _steps(recipe) if x._statement)
    imports = [x for start in ("import ", "from ") for x in sorted(lines) if x.startswith(start)]
    return "\n".join([*imports, "", *(x for x in lines if x not in imports)])


def identity(recipe: Recipe) -> Hashable:
    """Equal for two recipes that give the same value."""
    return script(recipe), recipe._code, frozenset(x._version for x in _steps(recipe))


def literal(value: Any) -> str:
    """A number, a text or None as Python code."""
    value = value.item() if isinstance(value, np.generic) else value
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


def _steps(recipe: Recipe) -> Iterator[Recipe]:
    for part in recipe._parts:
        yield from _steps(part)
    yield recipe


def _lifted(value: Any) -> Recipe:
    if isinstance(value, Recipe):
        return value
    if isinstance(value, dict):
        items = {key: _lifted(x) for key, x in value.items()}
        words = [f"{literal(key)}: {x._code}" for key, x in items.items()]
        inside = ", ".join(words)
        if len(inside) > LINE_LENGTH - 12:
            inside = "".join(f"\n    {word}," for word in words) + "\n"
        parts = tuple(items.values())
        return Recipe(f"{{{inside}}}", lambda: {k: x._make() for k, x in items.items()}, parts)
    if isinstance(value, list):
        parts = tuple(map(_lifted, value))
        code = f"[{', '.join(x._code for x in parts)}]"
        return Recipe(code, lambda: [x._make() for x in parts], parts)
    return Recipe(literal(value), lambda: value)


HK = imported("import heliokern as hk", hk)
NP = imported("import numpy as np", np)
PD = imported("import pandas as pd", pd)
XR = imported("import xarray as xr", xr)
