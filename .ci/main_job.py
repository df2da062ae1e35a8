"""The job that every installation must do: solve a flow on two ranks, and predict its effect."""

import subprocess
import sys
from pathlib import Path

CONFIG = """
name = "cell"
grid = { frequency_mhz = { start = 1.8, stop = 2.6, count = 21 }, max_degree = 20 }
sources = { latitudes_deg = [90, -10] }
flow = { meridional_m_s = 20 }
"""
PAIR = ("--from", "90", "--to", "-10")


def run(*command: object, cwd: Path) -> str:
    """The output of a command that must succeed."""
    return subprocess.check_output(list(map(str, command)), cwd=cwd, text=True, timeout=1200)


def main_job(heliokern: Path, folder: Path) -> None:
    """Make the run `cell` in a folder's catalogue, and check it."""
    (folder / "run.toml").write_text(CONFIG)
    run(heliokern, "precompute", "run.toml", "--ranks", 2, cwd=folder)
    check_run(heliokern, folder)


def check_run(heliokern: Path, folder: Path) -> None:
    """The travel time through the flow must be the one that the kernel predicts."""
    run(heliokern, "verify", cwd=folder)
    measured = run(heliokern, "travel-time", "cell", *PAIR, cwd=folder)
    predicted = run(heliokern, "predict", "cell", *PAIR, "--meridional", 20, cwd=folder)
    times = [float(text.split()[0]) for text in (measured, predicted)]
    print(f"Measured {times[0]} s, predicted {times[1]} s")
    if not abs(times[0] - times[1]) < 1e-4 < abs(times[0]):
        sys.exit("They do not agree.")
