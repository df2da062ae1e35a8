"""The solvers against an exact solution: a plane wave along x on three uniform shells.

    −∇·(∇g/ρ) − ω² g/(ρc²) = 0,    (∂_r − ik)(g − exp(ikx)) = 0 at r = 2R,    kR = 4π

With elements of order p the L² error falls as h^(p+1), and it falls exponentially with the highest
azimuthal order m (Gizon et al. 2017, section 6.6). About 35 s on one core:

    python examples/paper/shell_convergence.py [OUTPUT]
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from heliokern.validation import OUTER_RADII, ShellProblem, convergence_slope

MESHES = {3: [8, 10, 13], 4: [5, 7, 9], 6: [3, 4, 6], 8: [3, 4, 6, 8]}
"""For each order of the elements, the cells per R of its meshes."""
MAX_ORDER = 48


def main(output: Path) -> dict[str, Any]:
    """Draw shell_convergence.png, and return the slopes and the errors on the finest mesh."""
    figure = Figure(figsize=(13, 4.3), layout="constrained")
    wave, by_size, by_order = figure.subplots(1, 3)
    slopes = {}
    for p, meshes in MESHES.items():
        curves = []
        for problem in (ShellProblem(cells, p) for cells in meshes):
            fields = [problem.solve_fem2d(m) for m in range(min(32 + 2 * p, MAX_ORDER) + 1)]
            curves.append(problem.fem2d_errors(fields))
        errors = [curve[-1] for curve in curves]
        slopes[p] = convergence_slope(meshes, errors)
        label = f"fem2d, p = {p}: slope {slopes[p]:.2f}"
        by_size.loglog(1 / np.array(meshes), errors, "o-", markersize=4, label=label)

    radial = [x.radial_error(x.solve_radial()) for x in map(ShellProblem, meshes)]
    radial_slope = convergence_slope(meshes, radial)
    label = f"radial, p = 8: slope {radial_slope:.2f}"
    by_size.loglog(1 / np.array(meshes), radial, "k+", markersize=11, label=label)
    by_size.set(xlabel="Cell size h / R", ylabel="Relative L² error", title="Refining the mesh")
    by_size.set_xticks([0.08, 0.1, 0.15, 0.2, 0.3], ["0.08", "0.1", "0.15", "0.2", "0.3"])
    by_size.xaxis.set_minor_formatter(NullFormatter())
    by_size.set_ylim(bottom=1e-13)
    by_size.legend(frameon=False, loc="lower right", fontsize=9)

    for cells, curve in zip(meshes, curves, strict=True):
        by_order.semilogy(curve, label=f"h = R/{cells}")
    by_order.set(xlabel="Highest |m|", ylabel="Relative L² error", title="Adding orders, p = 8")
    by_order.legend(frameon=False)
    draw_wave(wave, problem, fields)

    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "shell_convergence.png", dpi=130)
    return {
        **{f"slope_p{p}": slope for p, slope in slopes.items()},
        "radial_slope": radial_slope,
        **{f"error_to_m{m}": float(curves[-1][m]) for m in (30, 35, 40, 45)},
        "fem2d_error": float(curves[-1][-1]),
        "radial_error": radial[-1],
    }


def draw_wave(axes: Axes, problem: ShellProblem, fields: list[np.ndarray]) -> None:
    """Re g in the plane of the equator, summed over the orders."""
    orders, longitude = np.arange(len(fields)), np.linspace(0, 2 * np.pi, 361)
    turn = np.where(orders, 2, 1)[:, None] * np.cos(np.outer(orders, longitude))
    values, radius = np.array(fields)[:, :, -1].real.T @ turn, problem.mesh.nodes[:, None]
    x, y = radius * np.cos(longitude), radius * np.sin(longitude)
    picture = axes.pcolormesh(x, y, values, cmap="RdBu_r", vmin=-2, vmax=2, shading="gouraud")
    for edge in OUTER_RADII:
        axes.plot(edge * np.cos(longitude), edge * np.sin(longitude), color="0.2", linewidth=0.7)
    axes.set(aspect="equal", xlabel="x / R", ylabel="y / R", title="The wave, by fem2d")
    axes.figure.colorbar(picture, label="Re g", extend="both", shrink=0.85)


if __name__ == "__main__":
    print(main(Path(sys.argv[1] if len(sys.argv) > 1 else "output")))
