"""Kernels for a meridional flow, checked against travel times measured from a solve with the flow.

    δτ = ∬ (K_r u_r + K_θ u_θ) r² sin θ dr dθ    against    δτ = ∫ W* (C(u) − C(0)) dω

This redraws Gizon et al. 2017, section 9.3: from the pole to 45°, and from 61° to 19° with its
convergence in m. Both runs hold early times only, so the kernels are in their mass-conserving form.
About a minute on 2 ranks:

    python examples/paper/flow_kernels.py [OUTPUT]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import heliokern as hk
from heliokern.drawing import draw_kernel

QUIET = {"name": "quiet-sun-early", "grid": {"max_lag_s": 10_000}}
FLOWING = {
    "name": "cell-early",
    "store": "surface",
    "grid": {"max_lag_s": 10_000, "max_order": 70},
    "sources": {"latitudes_deg": [90, 61]},
    "flow": {"meridional_m_s": 20},
}
POLE, A, B = hk.Point(lat=90), hk.Point(lat=61), hk.Point(lat=19)


def main(output: Path) -> dict[str, float]:
    """Draw flow_kernels.png, and return the travel times and the largest disagreement."""
    quiet = hk.compute(QUIET, output / "catalogue")
    flowing = hk.compute(FLOWING, output / "catalogue", ranks=2)
    cell = hk.MeridionalCell(quiet.model, 20).flow

    figure = Figure(figsize=(15, 9.5), layout="constrained")
    rows = figure.subplots(2, 3)
    for row, pair in zip(rows, ((POLE, hk.Point(45)), (A, B)), strict=True):
        for axes, quantity in zip(row, ("u_r", "u_theta"), strict=False):
            draw_kernel(axes, quiet.kernel(quantity, *pair))
            axes.set(ylim=(-0.15, 1.02))
    by_distance, by_order = rows[:, 2]

    numbers, gaps, distances = {}, [], (30, 45, 60)
    for kind, name in (("plus", "southwards"), ("minus", "northwards")):
        pairs = [(POLE, hk.Point(90 - x)) for x in distances]
        measured = flowing.travel_times([*pairs, (A, B)], quiet, measurement=kind).travel_time_s
        predicted = [quiet.predict_travel_time(*x, cell, measurement=kind) for x in pairs]
        by_distance.plot(distances, predicted, "o-", fillstyle="none", label=f"{name}, kernels")
        by_distance.plot(distances, measured[:3], "k+")
        sums = quiet.predict_by_order(A, B, cell, measurement=kind).values
        by_order.plot(sums[:41], label=name)
        by_order.axhline(measured[3], color="k", linestyle=":", linewidth=1)
        gaps += list(np.abs(measured - [*predicted, sums[-1]]))
        numbers[f"{name}_61_19_s"] = float(measured[3])
        numbers[f"{name}_beyond_order_25_s"] = float(np.abs(sums[25:] - sums[-1]).max())
    by_distance.set(xlabel="Distance from the pole (°)", ylabel="δτ (s)")
    by_order.set(xlabel="Highest order |m|", ylabel="δτ between 61° and 19° (s)")
    for axes, style in ((by_distance, "k+"), (by_order, "k:")):
        axes.plot([], [], style, label="measured from the solve")
        axes.legend(frameon=False)
    figure.savefig(output / "flow_kernels.png", dpi=130)
    return numbers | {"kernel_minus_measured_s": float(max(gaps))}


if __name__ == "__main__":
    print(main(Path(sys.argv[1] if len(sys.argv) > 1 else "output")))
