"""Install the lowest version that pyproject.toml allows of each dependency, and put them to work.

`python check_lowest.py install` only fetches the libraries, so that CI can do that meanwhile.
"""

import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from main_job import PAIR, check_run, main_job, run

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / "build" / "lowest"
PYTHON, HELIOKERN = HOME / "bin" / "python", HOME / "bin" / "heliokern"
NEWEST = Path(sys.executable).with_name("heliokern")
TESTS = (
    "tests/catalogue/test_format.py",
    "tests/catalogue/test_index.py",
    "tests/cli/test_store_commands.py",
    "tests/precompute/test_fem2d_assembly.py",
    "tests/readers",
)
"""Those that reach the libraries which the main job leaves out."""
HELP = """
from typer.main import get_command
from typer.testing import CliRunner
from heliokern.cli.app import app
for words in [[], *([name] for name in get_command(app).commands)]:
    assert "Usage" in CliRunner().invoke(app, [*words, "--help"], catch_exceptions=False).output
"""


def lowest_versions() -> list[str]:
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    if unbounded := [x for x in needs if not re.fullmatch(r"[\w-]+>=[\d.]+", x)]:
        sys.exit(f"Write each dependency as NAME>=VERSION: {unbounded}")
    return [need.replace(">=", "==") for need in needs]


def install(*wanted: str) -> None:
    """uv is several times quicker at this than pip."""
    if not (uv := HOME / "bin" / "uv").exists():
        venv.create(HOME, with_pip=True, symlinks=True)
        run(PYTHON, "-m", "pip", "install", "--quiet", "uv", cwd=ROOT)
    run(uv, "pip", "install", "--quiet", "--python", PYTHON, *lowest_versions(), *wanted, cwd=ROOT)


def main(folder: Path) -> None:
    run(PYTHON, "-c", HELP, cwd=folder)
    main_job(HELIOKERN, folder)
    outputs = [word for ending in ("png", "nc", "csv") for word in ("-o", f"kernel.{ending}")]
    run(HELIOKERN, "kernel", "cell", "u_theta", *PAIR, *outputs, cwd=folder)
    # Each reads the files and the index of the other; `verify` fails on an index that it cannot.
    check_run(NEWEST, folder)
    run(NEWEST, "reindex", cwd=folder)
    run(HELIOKERN, "verify", cwd=folder)
    tests = ("-m", "pytest", "-n", "2", "--dist", "loadfile", "-m", "not slow", *TESTS)
    subprocess.run([PYTHON, *tests], cwd=ROOT, check=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["install"]:
        install("mpich")
    else:
        install("--editable", ".[mpi,test]")
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
