"""The kernel for u_θ over 15.36°, without and with a phase-speed filter.

    F = exp(−(v − 125.2 km/s)² / (2 (12.3 km/s)²)),    v = ωR / sqrt(l(l+1))

This redraws Gizon et al. 2017, section 9.4. About 10 seconds:

    python examples/paper/filtered_kernel.py [OUTPUT]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import heliokern as hk
from heliokern.drawing import draw_kernel

A, B = hk.Point(lat=90), hk.Point(lat=90 - 15.36)


def main(output: Path) -> dict[str, float]:
    """Draw filtered_kernel.png, and return the phase speed of the ray."""
    run = hk.compute({"name": "quiet-sun"}, output / "catalogue", ranks=2)
    grid = {"radius": np.linspace(0.75, 1, 251), "latitude": np.linspace(55, 90, 351)}
    filters = {
        "No phase-speed filter": run.filter,
        "125.2 ± 12.3 km/s": run.filter * hk.PhaseSpeedFilter(125.2, 12.3),
    }
    figure = Figure(figsize=(13, 3.6), layout="constrained")
    for axes, (title, filter) in zip(figure.subplots(1, 2), filters.items(), strict=True):
        draw_kernel(axes, run.kernel("u_theta", A, B, filter=filter, **grid))
        axes.set(title=title, xlim=(0, 0.45), ylim=(0.75, 1.01))
    figure.savefig(output / "filtered_kernel.png", dpi=130)
    return {"phase_speed_km_s": run.ray(A, B).phase_speed_km_s}


if __name__ == "__main__":
    print(main(Path(sys.argv[1] if len(sys.argv) > 1 else "output")))
