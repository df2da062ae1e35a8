"""What several test files need."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import heliokern as hk

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("HELIOKERN_TEST_DATA", ROOT.parent / "shared" / "data"))


def data_file(name):
    """A public data file that is not part of the project; the test is skipped without it."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"{name} is absent; set HELIOKERN_TEST_DATA to a folder that holds it")
    return path


def band(start, stop, count):
    return {"start": start, "stop": stop, "count": count}


def small(name, max_order=None, **sections):
    """A configuration that is quick even with flow, and holds first skips from 45° on."""
    grid = {"frequency_mhz": band(1.8, 3.0, 41), "max_degree": 40, "max_order": max_order}
    return {"name": name, "grid": grid, "damping": {"law": "constant", "gamma_uhz": 40}} | sections


def tiny(name, **sections):
    """A configuration for tests that are not about waves."""
    return {"name": name, "grid": {"frequency_mhz": band(2, 3, 6), "max_degree": 6}} | sections


def reference_filter(degree, frequency_mhz):
    return np.exp(-((degree / 70) ** 4) - (frequency_mhz - 3) ** 4)


REFERENCE_CASE = {
    "name": "reference",
    "damping": {"law": "constant", "gamma_uhz": 30},
    "grid": {"frequency_mhz": band(1.2, 4.8, 241), "max_degree": 120},
    "filter": reference_filter,
}


def relative_error(values, expected):
    """The largest difference, against the largest expected value."""
    return (
        np.abs(np.asarray(values) - np.asarray(expected)).max() / np.abs(np.asarray(expected)).max()
    )


def cli_process(*arguments, **options):
    """Run the command as a process of its own."""
    command = [sys.executable, "-m", "heliokern.cli", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, **options)


def early(config, max_lag_s=10_000):
    """The same star and grid as an early-time run."""
    grid = config["grid"] | {"max_lag_s": max_lag_s}
    return config | {"name": f"{config['name']}-early", "grid": grid}


FAR = hk.Point(35, -20), hk.Point(-20, 80)
FAR_FILTER = [{}, {"kind": "phase-speed", "speed_km_s": 1500, "width_km_s": 500}]
BOTH_FLOWS = {"rotation": "solar", "tracking_nhz": 440, "meridional_m_s": -20}


def far(name, latitudes=(), **sections):
    """A real grid that resolves every line, with degrees enough for `FAR` and few more."""
    return {
        "name": name,
        "grid": {"frequency_mhz": band(1.6, 3.0, 57), "max_degree": 12},
        "damping": {"law": "constant", "gamma_uhz": 60},
        "solver": {"accuracy": 0.7},
        "sources": {"latitudes_deg": latitudes},
    } | sections
