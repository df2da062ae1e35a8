"""How travel times depend on what is observed, across the disk.

Pairs run from north to south over 15° on the central meridian, through a cell of 20 m/s that is
poleward at the surface. Their times are predicted for scalar waves, for the radial velocity, and
for the velocity along the line of sight. The last panel has no flow: it is the mean time that the
line of sight shows against the radial velocity. It takes 15 s:

    python examples/line_of_sight.py [OUTPUT]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import heliokern as hk

LATITUDES = np.arange(0, 66, 2.5)
PAIRS = [(hk.Point(x + 7.5, 0, 200), hk.Point(x - 7.5, 0, 200)) for x in LATITUDES]
SEEN = hk.LineOfSight(lat=0, lon=0)


def cell_times(run: hk.Run, observable: hk.LineOfSight | None = None) -> np.ndarray:
    """Southward minus northward, in seconds."""
    basis = hk.MeridionalBasis(run.model, splines=30, degrees=2)
    matrix = run.kernel_matrix(PAIRS, basis, measurement="difference", observable=observable)
    return matrix.values @ basis.fit(hk.MeridionalCell(run.model, speed_m_s=-20).flow)


def projection_time(run: hk.Run, a: hk.Point, b: hk.Point) -> float:
    """The mean time along the line of sight, against the radial velocity, in seconds."""
    seen, radial = (run.cross_covariance_in_time(a, b, observable=x) for x in (SEEN, None))
    how = {"measurement": "mean", "window": run.window(a, b), "rescale": True}
    return float(hk.measure_travel_times(seen, radial, **how))


def main(output: Path) -> dict[str, float]:
    """Draw line_of_sight.png, and return the largest times and differences in seconds."""
    config = {"grid": {"max_degree": 200, "max_lag_s": 10000}, "sources": {"heights_km": [200]}}
    scalar, vector = (
        hk.compute(config | {"name": name, "model": {"gravity": gravity}}, output / "catalogue")
        for name, gravity in (("scalar", False), ("vector", True))
    )
    radial = cell_times(vector)
    others = {"Scalar waves": cell_times(scalar), "Line of sight": cell_times(vector, SEEN)}
    shifts = [projection_time(vector, *pair) for pair in PAIRS]

    figure = Figure(figsize=(12, 3.6), layout="constrained")
    whole, apart, at_rest = figure.subplots(1, 3, sharex=True)
    whole.plot(LATITUDES, radial, "k", label="Radial velocity")
    for (name, times), style in zip(others.items(), ("C0-", "C1--"), strict=True):
        whole.plot(LATITUDES, times, style, label=name)
        apart.plot(LATITUDES, 1e3 * (times - radial), style)
    at_rest.plot(LATITUDES, shifts, "C1--")
    whole.legend()
    whole.set(title="The cell", ylabel="Southward − northward time (s)")
    apart.set(title="Less that of the radial velocity", ylabel="Difference (ms)")
    at_rest.set(title="No flow: line of sight less radial", ylabel="Mean time (s)")
    figure.supxlabel("Latitude of the midpoint (°)", fontsize="medium")
    figure.savefig(output / "line_of_sight.png", dpi=100)
    found = {name: float(np.abs(times - radial).max()) for name, times in others.items()}
    return found | {"cell": float(radial.max()), "centre": shifts[0], "limb": shifts[-1]}


if __name__ == "__main__":
    print(main(Path(sys.argv[1] if len(sys.argv) > 1 else "output")))
