"""How Im G and travel times converge as the mesh is refined, without and with the 20 m/s cell.

    ε = |Im G − Im G_ref| / rms(Im G_ref),    δτ = ∫ W* (C − C_ref) dω

The source is on the pole, γ/2π = 30 µHz, and the reference mesh is four times finer than the
standard one. This redraws Gizon et al. 2017, sections 8.1 and 8.2, where the order of the elements
is raised instead. About a minute:

    python examples/paper/convergence.py [OUTPUT]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import heliokern as hk

REFINEMENTS = (0.25, 0.35, 0.5, 0.7, 1, 1.4, 2)
DISTANCES = (30, 60, 90)
POLE = hk.Point(lat=90)
PANELS = {
    "green_3_mhz": "Error of Im G at 3 mHz",
    "green_7_mhz": "Error of Im G at 7 mHz",
    "travel_time_s": "Error of the travel time (s)",
}


def solve(output: Path, refinement: float, speed_m_s: float) -> hk.Run:
    config = {
        "name": f"convergence-{refinement}-{speed_m_s}",
        "store": "surface",
        "damping": {"law": "constant", "gamma_uhz": 30},
        "grid": {"frequency_mhz": {"start": 1, "stop": 8.3, "count": 293}, "max_degree": 300},
        "sources": {"latitudes_deg": [90]},
        "flow": {"meridional_m_s": speed_m_s},
        "solver": {"accuracy": refinement},
    }
    return hk.compute(config, output / "catalogue", progress=False)


def errors(run: hk.Run, reference: hk.Run) -> np.ndarray:
    """Over (panel, distance)."""
    found, expected = (
        np.array([x.green(hk.Point(90 - d), POLE).values.imag for d in range(1, 181)])[:, [80, 240]]
        for x in (run, reference)
    )
    green = np.abs(found - expected) / np.sqrt(np.mean(expected**2, axis=0))
    times = [abs(run.travel_time(POLE, hk.Point(90 - d), reference)) for d in DISTANCES]
    return np.vstack([green[np.subtract(DISTANCES, 1)].T, times])


def main(output: Path) -> dict[str, float]:
    """Draw convergence.png, and return the largest errors of the standard mesh."""
    figure = Figure(figsize=(13, 4.3), layout="constrained")
    panels, numbers = figure.subplots(1, 3), dict.fromkeys(PANELS, 0.0)
    for speed, style in ((0, "o-"), (20, "x--")):
        reference = solve(output, 4, speed)
        runs = [solve(output, refinement, speed) for refinement in REFINEMENTS]
        unknowns = [run.mesh.node_count for run in runs]
        table = np.stack([errors(run, reference) for run in runs], axis=-1)
        for axes, name, rows in zip(panels, PANELS, table, strict=True):
            numbers[name] = max(numbers[name], float(rows[:, REFINEMENTS.index(1)].max()))
            for i, (distance, row) in enumerate(zip(DISTANCES, rows, strict=True)):
                label = f"{distance}°, with flow" if speed else f"{distance}°"
                axes.semilogy(unknowns, row, style, color=f"C{i}", label=label, markersize=4)
    for axes, title in zip(panels, PANELS.values(), strict=True):
        axes.axvline(unknowns[REFINEMENTS.index(1)], color="0.6", label="standard mesh")
        axes.set(xlabel="Radial unknowns", ylabel=title)
    panels[0].legend(frameon=False)
    figure.savefig(output / "convergence.png", dpi=130)
    return numbers


if __name__ == "__main__":
    print(main(Path(sys.argv[1] if len(sys.argv) > 1 else "output")))
