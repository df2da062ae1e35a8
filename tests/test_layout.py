"""The packages and their public names. `make lint` checks the layers, by `.importlinter`."""

import subprocess
import sys
import tomllib

import heliokern as hk
from support import ROOT

SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]


def package_of(path):
    parts = path.relative_to(ROOT).parent.parts
    return ["heliokern", *parts[parts[0] == "api" :]]


def test_every_package_is_listed_for_the_wheel():
    paths = [x for name in SETUP["package-dir"].values() for x in (ROOT / name).rglob("*.py")]
    assert {".".join(package_of(x)) for x in paths} == set(SETUP["packages"])


def test_every_public_name_exists_and_is_documented():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    methods = [x for kind in (hk.Run, hk.Catalogue) for x in dir(kind) if not x.startswith("_")]
    assert all(getattr(hk, name).__doc__ for name in hk.__all__)
    assert [name for name in [*hk.__all__, *methods] if name not in reference] == []


def test_the_command_line_starts_without_the_heavy_libraries():
    heavy = "{'numpy', 'pandas', 'numba', 'mpi4py', 'streamlit', 'matplotlib', 'duckdb'}"
    code = f"import sys, heliokern.cli.app; print(sorted({heavy} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
