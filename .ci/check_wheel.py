"""Build the wheel, install it outside the checkout, and run a small job and a query from it."""

import subprocess
import sys
import sysconfig
import tempfile
import tomllib
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
FOLDERS = SETUP["package-dir"].values()
CONFIG = """
name = "cell"
grid = { frequency_mhz = { start = 1.8, stop = 2.6, count = 21 }, max_degree = 20 }
sources = { latitudes_deg = [90, -10] }
flow = { meridional_m_s = 20 }
"""
PAIR = ("--from", "90", "--to", "-10")


def run(*command: object, cwd: Path) -> str:
    return subprocess.check_output(list(map(str, command)), cwd=cwd, text=True)


def check_contents(wheel: Path) -> None:
    files = (x for name in FOLDERS for x in (ROOT / name).rglob("*") if x.is_file())
    sources = (x.relative_to(ROOT).as_posix() for x in files if "__pycache__" not in x.parts)
    expected = {f"heliokern/{name.removeprefix('api/')}" for name in sources}
    held = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    if held != expected:
        sys.exit(f"The wheel lacks {expected - held or 'nothing'}; extra: {held - expected}")


def install(wheel: Path, home: Path) -> Path:
    """A new environment with the wheel. It borrows this one's libraries, to save a download."""
    venv.create(home)
    python = home / "bin" / "python"
    pip = (sys.executable, "-m", "pip", "--python", python)
    run(*pip, "install", "--quiet", "--no-deps", wheel, "mpich", cwd=home)
    packages = next(home.glob("lib/python*/site-packages"))
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    place = run(python, "-c", "import heliokern.query as q; print(q.__file__)", cwd=home)
    if not Path(place.strip()).is_relative_to(packages):
        sys.exit(f"heliokern was imported from {place}")
    return home / "bin" / "heliokern"


def main(folder: Path) -> None:
    run(sys.executable, "-m", "build", "--quiet", "--outdir", folder, ROOT, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    check_contents(wheel)
    heliokern = install(wheel, folder / "environment")
    (folder / "run.toml").write_text(CONFIG)
    run(heliokern, "precompute", "run.toml", "--ranks", 2, cwd=folder)
    measured = run(heliokern, "travel-time", "cell", *PAIR, cwd=folder)
    predicted = run(heliokern, "predict", "cell", *PAIR, "--meridional", 20, cwd=folder)
    times = [float(text.split()[0]) for text in (measured, predicted)]
    print(f"From the wheel: measured {times[0]} s, predicted {times[1]} s")
    if not abs(times[0] - times[1]) < 1e-4 < abs(times[0]):
        sys.exit("They do not agree.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
