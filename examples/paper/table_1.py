"""The rotational splitting of the mode l = 85, n = 8: Table 1 of Gizon et al. 2017.

    ν_m = ν + Σ_j a_j P_j(m),    Ω/2π = 454 − 55 cos²θ − 76 cos⁴θ nHz above 0.7 R, 435 nHz below

The lines of simulated spectra are fitted order by order: from a harmonic source, from a point on
the equator as in the paper, and with the term u·∇(u·∇ψ), which removes a2. The eigenvalue problem
gives the last column. About 1 minute on 2 cores, and 60 MB of disk:

    python examples/paper/table_1.py [OUTPUT]
"""

import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import heliokern as hk
from heliokern.drawing import draw_spectrum

DEGREE, RADIAL_ORDER = 85, 8
NAMES = {"nu_uhz": "ν (µHz)", "a1_nhz": "a1 (nHz)", "a2_nhz": "a2 (nHz)", "a3_nhz": "a3 (nHz)"}
THREE_RIDGES = {"start": 2.8, "stop": 3.6, "count": 401}
ONE_RIDGE = {"start": 3.1, "stop": 3.34, "count": 121}
HARMONIC = {
    "store": "surface",
    "damping": {"floor": False},
    "grid": {"frequency_mhz": THREE_RIDGES, "max_degree": DEGREE},
    "sources": {"degrees": [DEGREE]},
    "flow": {"rotation": "solar"},
    "filter": {"kind": "none"},
}
CHANGES = {
    "harmonic": {},
    "equator": {
        "grid": {"frequency_mhz": ONE_RIDGE, "max_degree": DEGREE + 20, "max_order": DEGREE},
        "sources": {"latitudes_deg": [0]},
    },
    "second_order": {
        "grid": {"frequency_mhz": ONE_RIDGE, "max_degree": DEGREE},
        "flow": {"rotation": "solar", "second_order": True},
    },
}


def main(output: Path) -> dict[str, float]:
    """Draw table_1.png, and return the table."""
    runs = {
        key: hk.compute(
            HARMONIC | change | {"name": f"table-1-{key}"}, output / "catalogue", ranks=2
        )
        for key, change in CHANGES.items()
    }
    columns = {key: run.a_coefficients(DEGREE, RADIAL_ORDER) for key, run in runs.items()}
    modes = hk.eigenmodes("model-s", DEGREE, RADIAL_ORDER)
    columns["eigenmodes"] = modes.a_coefficients("solar").iloc[0]
    table = pd.DataFrame(columns).loc[list(NAMES)]

    figure = Figure(figsize=(8, 7.5), layout="constrained")
    top, bottom = figure.subplots(2, height_ratios=[4, 1])
    draw_spectrum(top, runs["harmonic"].order_spectrum(DEGREE))
    for n in (7, 8, 9):
        centres = runs["harmonic"].line_fits(DEGREE, n)["nu_uhz"][::5]
        top.plot(centres["order"], centres / 1e3, "+", color="tab:blue", markersize=5)
        top.annotate(f"n = {n}", (0, float(centres.mean()) / 1e3 + 0.03), color="w", ha="center")
    cells = table.map("{:.2f}".format).rename(index=NAMES, columns=lambda x: x.replace("_", " "))
    bottom.table(cells, bbox=(0.1, 0, 0.9, 1))
    bottom.set_axis_off()
    figure.savefig(output / "table_1.png", dpi=130)
    return {f"{key}_{name}": float(table[key][name]) for key in table for name in NAMES}


if __name__ == "__main__":
    print(main(Path(sys.argv[1] if len(sys.argv) > 1 else "output")))
