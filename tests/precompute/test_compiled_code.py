"""The cache of compiled code: never stale, and never worth more than a compilation."""

import errno
import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from stores import FLOWING, contents, identities, write_config

from heliokern.base import code_cache

PACKAGE = {
    "__init__": "",
    "sizes": "OFFSET = 1\nSHIFT = 0\nUNUSED = 5\n",
    "inner": """
from numba import extending, types

@extending.intrinsic
def factor(typing):
    return types.int64(), lambda context, *_: context.get_constant(types.int64, 10)
""",
    "outer": """
from heliokern.base.compiled import compiled
from . import sizes
from .inner import factor
from .sizes import OFFSET

@compiled
def answer(x):
    return defined_later(x) + OFFSET + sizes.SHIFT

@compiled
def defined_later(x):
    return x * factor()
""",
}


class Installation:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, text in PACKAGE.items():
            (folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        path = self.folder / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))

    def load(self):
        """The function, as a new process would have it."""
        code_cache._source_hash.cache_clear()
        for name in [x for x in sys.modules if x.startswith("upgraded")]:
            del sys.modules[name]
        return importlib.import_module("upgraded.outer").answer

    def run(self):
        """The answer, and whether it had to be compiled."""
        answer = self.load()
        return answer(2), bool(answer.stats.cache_misses)

    def cached(self):
        return sorted(Path(self.load().stats.cache_path).iterdir())


@pytest.fixture
def installed(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return Installation(tmp_path / "upgraded")


def test_code_is_compiled_again_when_and_only_when_its_ingredients_change(installed):
    assert installed.run() == (21, True)
    installed.edit("sizes", "UNUSED = 5", "UNUSED = 6")
    assert installed.run() == (21, False)
    installed.edit("sizes", "OFFSET = 1", "OFFSET = 2")
    assert installed.run() == (22, True)
    installed.edit("sizes", "SHIFT = 0", "SHIFT = 1")
    assert installed.run() == (23, True)
    installed.edit("inner", "10", "20")
    assert installed.run() == (43, True)
    assert len(installed.cached()) == 2


def test_a_job_that_outlives_an_upgrade_leaves_no_old_code_for_the_next(installed):
    old = installed.load()
    installed.edit("inner", "10", "20")
    assert old(2) == 21
    assert installed.run() == (41, True)


def test_a_damaged_cache_costs_one_compilation(installed):
    installed.run()
    for harm in (lambda x: b"", lambda x: x[:999] + bytes([x[999] ^ 4]) + x[1000:]):
        for file in installed.cached():
            file.write_bytes(harm(file.read_bytes()))
        assert installed.run() == (21, True)
        assert installed.run() == (21, False)


def test_numbas_private_names_may_move(installed, monkeypatch):
    answer, _ = installed.run()
    monkeypatch.delitem(sys.modules, code_cache.__name__)
    monkeypatch.delattr("numba.core.caching.FunctionCache")
    assert installed.run() == installed.run() == (answer, True)


def test_a_full_cache_stops_nothing(installed, monkeypatch):
    def full(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", full)
    assert installed.run() == (21, True)
    assert not installed.cached()


@pytest.mark.slow
def test_a_second_process_compiles_nothing_and_writes_the_same_bytes(tmp_path):
    cache, config = tmp_path / "cache", write_config(tmp_path, FLOWING)

    def precompute(name):
        command = ["-m", "heliokern.cli", "precompute", config, "--catalogue", tmp_path / name]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        subprocess.run([sys.executable, *command], env=environment, check=True)
        return contents(tmp_path / name), identities(cache, "*.nbc")

    files, machine_code = precompute("first")
    assert files
    assert machine_code
    assert precompute("second") == (files, machine_code)
