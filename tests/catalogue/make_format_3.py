"""Make the catalogue in format_3/ and its expected results: python make_format_3.py NEW_FOLDER.

Like those of the earlier formats, the committed copy is never made again. A run this small would
solve every order, so it is given a short fit over m.
"""

import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import heliokern as hk
from heliokern.catalogue.order_fit import OrderFit
from heliokern.workflows.solving import complete

CONFIG = {
    "name": "fitted",
    "store": "surface",
    "grid": {
        "frequency_mhz": {"start": 1.0, "stop": 1.1, "count": 4},
        "max_degree": 6,
        "max_lag_s": 7000,
    },
    "sources": {"latitudes_deg": "all"},
    "flow": {"meridional_m_s": 20, "rotation": 900, "tracking_nhz": 400},
    "solver": {"accuracy": 0.4},
}


def results(run):
    """Covariances along the equator and across it, far enough to be summed in double precision."""
    pairs = {
        "along": (hk.Point(0), hk.Point(0, 100)),
        "across": (hk.Point(61), hk.Point(-30, 40)),
    }
    return {key: np.asarray(run.cross_covariance(*pair)) for key, pair in pairs.items()}


if __name__ == "__main__":
    folder = Path(sys.argv[1]).absolute()
    folder.mkdir()
    record = replace(
        hk.plan(CONFIG, folder).record, max_offset=2, order_fit=OrderFit.with_terms([4] * 7)
    )
    del record.provenance["every_order_because"]
    complete(folder, "fitted", lambda existing: record, ranks=1, progress=False)
    values = results(hk.open_catalogue(folder)["fitted"])
    plain = {key: [x.real.tolist(), x.imag.tolist()] for key, x in values.items()}
    (folder / "expected.json").write_text(json.dumps(plain, indent=1) + "\n")
    shutil.rmtree(folder / "locks")
    (folder / "index.duckdb").unlink()
