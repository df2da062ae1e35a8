"""Build the wheel, install it outside the checkout, and run a small job and a query from it."""

import sys
import sysconfig
import tempfile
import tomllib
import venv
import zipfile
from pathlib import Path

from main_job import main_job, run

ROOT = Path(__file__).resolve().parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
FOLDERS = SETUP["package-dir"].values()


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
    main_job(install(wheel, folder / "environment"), folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
