"""The radial mesh beside the wavelength that it must resolve, and a Green's function on it.

    λ = 2π (ω²/c² − l(l+1)/R²)^(−1/2), at 9 mHz and l = 15

This redraws the mesh and the wave of Gizon et al. 2017, section 7.2: Im G at 3 mHz, for a source
on the axis at 0.8 R and γ/2π = 30 µHz. A few seconds:

    python examples/paper/mesh_and_wavelength.py [OUTPUT]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import heliokern as hk
from heliokern.drawing import draw_polar

SOURCE = hk.Point(lat=90, height_km=-139_198)
CONFIG = {
    "name": "deep-source",
    "model": {"atmosphere": "uniform"},
    "damping": {"law": "constant", "gamma_uhz": 30, "floor": False},
    "grid": {"frequency_mhz": {"start": 3, "stop": 9, "count": 2}, "max_degree": 200},
    "sources": {"heights_km": [SOURCE.height_km]},
    "filter": {"kind": "none"},
}


def main(output: Path) -> dict[str, float]:
    """Draw mesh_and_wavelength.png, and return the size of the mesh."""
    run = hk.compute(CONFIG, output / "catalogue")
    model, mesh = run.model, run.mesh
    middle = (mesh.vertices[1:] + mesh.vertices[:-1]) / 2
    wavenumber = 2 * np.pi * 9e-3 * model.radius_m / model.sound_speed(middle)
    wavelength, cell = 2 * np.pi / np.sqrt(wavenumber**2 - 15 * 16), np.diff(mesh.vertices)

    figure = Figure(figsize=(11, 5.5), layout="constrained")
    sizes, wave = figure.subplots(1, 2, width_ratios=[3, 2])
    in_mm = model.radius_m / 1e6
    sizes.loglog(in_mm * (model.top - middle), in_mm * wavelength, label="wavelength")
    sizes.loglog(in_mm * (model.top - middle), in_mm * cell, "x", label="cell, of order 8")
    sizes.set(xlabel="Depth below the top (Mm)", ylabel="Length (Mm)", title="9 mHz, l = 15")
    sizes.legend(frameon=False)

    green = run.green_section(3.0, SOURCE, latitude=np.linspace(-90, 90, 721))
    radius = green.radius.values
    shown = (
        green.values.imag * (np.sqrt(model.density(radius)) * model.sound_speed(radius))[:, None]
    )
    shown /= np.quantile(np.abs(shown), 0.98)
    image = draw_polar(wave, radius, green.latitude.values, shown, 1)
    figure.colorbar(image, label="√ρ c Im G (arbitrary units)", extend="both", shrink=0.7)
    wave.set(title="3 mHz, source at 0.8 R")
    figure.savefig(output / "mesh_and_wavelength.png", dpi=130)
    return {
        "radial_unknowns": mesh.node_count,
        "least_unknowns_per_wavelength": float((mesh.order * wavelength / cell).min()),
    }


if __name__ == "__main__":
    print(main(Path(sys.argv[1] if len(sys.argv) > 1 else "output")))
