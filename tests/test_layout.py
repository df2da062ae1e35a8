"""The packages and their public names. `make lint` checks the layers, by `.importlinter`."""

import ast
import subprocess
import sys
import tomllib
from importlib.util import resolve_name

import pytest

import heliokern as hk
from heliokern import drawing, mpi, validation
from support import ROOT

SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]


def package_of(path):
    parts = path.relative_to(ROOT).parent.parts
    return ["heliokern", *parts[parts[0] == "api" :]]


def test_every_package_is_listed_for_the_wheel():
    paths = [x for name in SETUP["package-dir"].values() for x in (ROOT / name).rglob("*.py")]
    assert {".".join(package_of(x)) for x in paths} == set(SETUP["packages"])


def test_every_public_name_exists_and_is_documented():
    reference = (ROOT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
    methods = [x for kind in (hk.Run, hk.Catalogue) for x in dir(kind) if not x.startswith("_")]
    assert all(getattr(hk, name).__doc__ for name in hk.__all__)
    assert [name for name in [*hk.__all__, *methods] if name not in reference] == []


def test_the_command_line_starts_without_the_heavy_libraries():
    heavy = "{'numpy', 'pandas', 'numba', 'mpi4py', 'streamlit', 'matplotlib', 'duckdb'}"
    code = f"import sys, heliokern.cli.app; print(sorted({heavy} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def reaches_behind(code, package="heliokern.dashboard"):
    """What some code uses of the package that is not public."""
    public = {x.__name__: x.__all__ for x in (hk, drawing, mpi, validation)}
    front = ".".join(package.split(".")[:2])
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            names = [x.name for x in node.names if x.name.startswith("heliokern.")]
            yield from (x for x in names if x not in public)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            if module.startswith("heliokern") and not module.startswith(front):
                names = [x.name for x in node.names if x.name not in public.get(module, ())]
                yield from (f"{module}.{x}" for x in names)
        elif isinstance(node, ast.Attribute):
            on_package = getattr(node.value, "id", "") in ("hk", "HK")
            if node.attr == "stored" or (
                on_package and node.attr not in [*hk.__all__, "__version__"]
            ):
                yield f".{node.attr}"


@pytest.mark.parametrize("folder", ["cli", "dashboard", "examples"])
def test_a_front_uses_public_names_only(folder):
    faults = [
        f"{path.name}: {x}"
        for path in (ROOT / folder).rglob("*.py")
        for x in reaches_behind(path.read_text(encoding="utf-8"), ".".join(package_of(path)))
    ]
    assert faults == []


@pytest.mark.parametrize(
    "code",
    [
        "import heliokern.query.export",
        "from heliokern import query",
        "from heliokern.base.units import MHZ",
        "from ..base import units",
        "hk.query",
        "run.stored.spec",
    ],
)
def test_a_reach_behind_the_public_names_is_found(code):
    assert any(reaches_behind(code))
