"""Make the catalogue in format_2/ and its expected results: python make_format_2.py NEW_FOLDER.

Like that of format 1, the committed copy is never made again.
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np

import heliokern as hk

CONFIG = {
    "name": "every-latitude",
    "grid": {
        "frequency_mhz": {"start": 1.0, "stop": 1.1, "count": 4},
        "max_degree": 2,
        "max_lag_s": 7000,
    },
    "sources": {"latitudes_deg": "all"},
    "flow": {"meridional_m_s": 200, "rotation": 900, "tracking_nhz": 400},
    "solver": {"accuracy": 0.4},
}


def results(run):
    """Values that depend on the rule, and on each kind of file."""
    a, b = hk.Point(lat=61, lon=0), hk.Point(lat=-30, lon=40)
    cells = run.stored.profiles(run.stored.spherical_source(0))
    values = {
        "responses": run.cross_covariance(a, b),
        "nodes": run.stored.surface(run.stored.spherical_source(0))[0, :, 1],
        "modes": run.power_spectrum(spherical_part=True)[1],
        "profiles": [x[0, 0, 9, 0] + 1j * x[0, 1, 9, 0] for x in cells[2:]],
    }
    return {key: np.asarray(value, dtype=complex) for key, value in values.items()}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    values = results(hk.compute(CONFIG, folder))
    plain = {key: [x.real.tolist(), x.imag.tolist()] for key, x in values.items()}
    (folder / "expected.json").write_text(json.dumps(plain, indent=1) + "\n")
    shutil.rmtree(folder / "locks")
    (folder / "index.duckdb").unlink()
