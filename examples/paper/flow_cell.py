"""The meridional cell that the checks of the flow kernels use.

    u_θ = U h(r) sin 2θ,    with u_r from ∇·(ρu) = 0

This redraws Gizon et al. 2017, Appendix B, for U = 20 m/s. A second:

    python examples/paper/flow_cell.py [OUTPUT]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import heliokern as hk
from heliokern.drawing import draw_polar


def main(output: Path) -> dict[str, float]:
    """Draw flow_cell.png, and return the radius where the flow reverses."""
    cell = hk.MeridionalCell(hk.load_model("model-s"), speed_m_s=20)
    radius, latitude = np.linspace(0.65, 1, 351), np.linspace(-90, 90, 181)
    figure = Figure(figsize=(12, 4.5), layout="constrained")
    upward, southward, plane = figure.subplots(1, 3)
    for axes, (name, speed) in zip((upward, southward), cell.flow.items(), strict=True):
        axes.axhline(0, color="0.8")
        axes.plot(radius, speed(radius, 45))
        axes.set(xlabel="Radius (R)", ylabel=f"{name} at latitude 45° (m/s)")
    image = draw_polar(plane, radius, latitude, cell.u_theta(radius[:, None], latitude), 5)
    figure.colorbar(image, label="u_theta, southwards (m/s)", extend="both")
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "flow_cell.png", dpi=130)
    return {"reversal_radius": cell.reversal_radius}


if __name__ == "__main__":
    print(main(Path(sys.argv[1] if len(sys.argv) > 1 else "output")))
