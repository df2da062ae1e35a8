"""The hollow sound-speed kernel of the mean travel time from the pole to latitude 45°.

    δτ = ∭ K δc/c dV

This redraws the three cuts of Gizon et al. 2017, section 9.1, from 800 frequencies and degrees to
300. About 15 seconds, and 450 MB of disk that the other kernel examples share:

    python examples/paper/kernel_3d.py [OUTPUT]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import heliokern as hk
from heliokern.drawing import draw_kernel, draw_polar, set_title

A, B = hk.Point(lat=90), hk.Point(lat=45)


def main(output: Path) -> dict[str, float]:
    """Draw kernel_3d.png, and return the kernel on the ray as a share of its peak around it."""
    run = hk.compute({"name": "quiet-sun"}, output / "catalogue", ranks=2)
    arguments, how = ("sound_speed", A, B), {"measurement": "mean"}
    along, across = (run.kernel_cut(*arguments, plane, **how) for plane in ("along", "across"))
    grid = {"latitude": np.linspace(25, 90, 261), "longitude": np.linspace(-180, 180, 1081)}
    shell, _ = hk.for_display(run.kernel_3d(*arguments, radius=0.95, **grid, **how))

    figure = Figure(figsize=(15, 3.9), layout="constrained")
    *cuts, above = figure.subplots(1, 3, width_ratios=[1.45, 1.1, 1])
    for axes, cut in zip(cuts, (along, across), strict=True):
        draw_kernel(axes, cut)
    from_axis, limit = 0.95 * np.cos(np.radians(grid["latitude"])), hk.for_display(across)[1]
    draw_polar(above, from_axis, grid["longitude"], shell.values[0], limit)
    above.set(xlim=(-0.2, 0.82), ylim=(-0.33, 0.33), ylabel="y / R")
    set_title(above, "r = 0.95 R from above the pole,\non the same scale")
    figure.savefig(output / "kernel_3d.png", dpi=130)

    depth = run.ray(A, B).turning_radius
    ring = run.kernel_cut(*arguments, "across", radius=depth, **how)[0]
    on_ray = ring.sel(angle=0, method="nearest")
    return {"turning_radius": depth, "share_on_the_ray": float(on_ray / ring.min())}


if __name__ == "__main__":
    print(main(Path(sys.argv[1] if len(sys.argv) > 1 else "output")))
