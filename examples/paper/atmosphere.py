"""Model S continued into a uniform medium, so that waves above the cut-off can leave.

    ω_c² = c² √ρ ∇²(1/√ρ) falls to zero, and c goes to 6.5 km/s, from 500 to 2,100 km

This redraws the atmosphere of Gizon et al. 2017, section 7.1. A second:

    python examples/paper/atmosphere.py [OUTPUT]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import heliokern as hk

REGIONS = {"Model S": (-1000, 495), "transition": (497, 2095), "uniform": (2097, 2295)}


def main(output: Path) -> dict[str, float]:
    """Draw atmosphere.png, and return the cut-off where Model S ends and c at the top."""
    model = hk.with_transition_layer(hk.load_model("model-s"))
    figure = Figure(figsize=(7, 7), layout="constrained")
    density, speed, cutoff = figure.subplots(3, sharex=True)
    for name, span in REGIONS.items():
        height_km = np.linspace(*span, 300)
        radius = model.radius_at(height_km)
        density.semilogy(height_km, model.density(radius), label=name)
        speed.plot(height_km, model.sound_speed(radius) / 1e3)
        cutoff.plot(height_km, model.cutoff_frequency_mhz(radius))
    density.set(ylabel="Density (kg/m³)")
    density.legend(frameon=False)
    speed.set(ylabel="Sound speed (km/s)")
    cutoff.set(ylabel="Acoustic cut-off (mHz)", xlabel="Height (km)")
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "atmosphere.png", dpi=130)
    return {
        "cutoff_at_550_km_mhz": float(model.cutoff_frequency_mhz(model.radius_at(550))),
        "top_sound_speed_km_s": float(model.sound_speed(model.top)) / 1e3,
    }


if __name__ == "__main__":
    print(main(Path(sys.argv[1] if len(sys.argv) > 1 else "output")))
