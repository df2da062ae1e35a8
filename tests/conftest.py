"""Small real runs that tests share. Each is solved once, by whichever test process asks first."""

import os
import sys
import warnings

import pytest
from filelock import FileLock
from no_skips import pytest_make_collect_report, pytest_runtest_makereport  # noqa: F401
from threadpoolctl import threadpool_limits

import heliokern as hk
from support import REFERENCE_CASE, small

MAIN = sys.modules["__main__"]


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Tests run in parallel, so threads inside each would only compete."""
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def own_main():
    """Streamlit's AppTest leaves its page as `__main__`, which new processes would then run."""
    yield
    sys.modules["__main__"] = MAIN


@pytest.fixture(scope="session")
def shared_catalogue(tmp_path_factory):
    """The folder behind `solved`. Tests that damage or extend a run use one of their own."""
    base = tmp_path_factory.getbasetemp()
    return (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "catalogue"


@pytest.fixture(scope="session")
def solved(shared_catalogue):
    """solved(config) gives the run of that name, solving it if no test has yet."""

    def solve(config):
        with FileLock(shared_catalogue.with_name(f"{config['name']}.lock")):
            if config["name"] in hk.Catalogue(shared_catalogue):
                return hk.Catalogue(shared_catalogue)[config["name"]]
            return hk.compute(config, shared_catalogue, progress=False)

    return solve


@pytest.fixture(scope="session")
def quiet(solved):
    """A quiet Sun on the small grid."""
    return solved(small("quiet"))


@pytest.fixture(scope="session")
def reference_run(solved):
    """The quiet Sun of the reference values: 241 frequencies, degrees to 120."""
    return solved(REFERENCE_CASE)


@pytest.fixture
def cli(capsys, monkeypatch):
    """cli(*arguments) runs the command in this process, and gives (status, output, errors)."""
    from heliokern.cli.app import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["heliokern", *map(str, arguments)])
        monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)
        with pytest.raises(SystemExit) as ending:
            main()
        return (ending.value.code or 0, *capsys.readouterr())

    return run
