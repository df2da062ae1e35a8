"""The time–distance diagram at medium degrees, and its traces at 30°, 60° and 90°.

    C(Θ, t) = ∫ Π(ω)/(2ω) Σ_l F_l (2l+1)/(4π) Im G_l P_l(cos Θ) exp(−iωt) dω,
    F_l = (1 − tanh(0.03 l − 3))/2 below l = 100

This redraws the diagram of Gizon et al. 2017, section 7.7. About 5 s on one core, and 3 MB of disk:

    python examples/paper/time_distance.py [OUTPUT]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import hilbert

import heliokern as hk
from heliokern.drawing import draw_time_distance, draw_traces

CONFIG = {
    "name": "time-distance",
    "store": "surface",
    "grid": {"frequency_mhz": {"start": 0.5, "stop": 8.3, "count": 2000}, "max_degree": 99},
    "filter": [
        {"kind": "medium-degree"},
        {"kind": "band", "low_mhz": 1.5, "high_mhz": 5.3, "taper_mhz": 1.0},
    ],
}
DISTANCES = [30, 60, 90]


def main(output: Path) -> dict[str, float]:
    """Draw time_distance.png, and return the first skip's arrival and ray time at each distance."""
    run = hk.compute(CONFIG, output / "catalogue")
    traces = run.time_distance(DISTANCES, time_s=np.arange(0, 18000, 5))

    figure = Figure(figsize=(13, 6), layout="constrained")
    panels = figure.subplot_mosaic([["diagram", str(x)] for x in DISTANCES])
    draw_time_distance(panels["diagram"], run.time_distance())
    draw_traces([panels[str(x)] for x in DISTANCES], traces)
    figure.savefig(output / "time_distance.png", dpi=130)

    numbers = {}
    for distance, trace in zip(DISTANCES, traces, strict=True):
        ray, time = float(trace["ray_time_s"]), trace["time_s"].values
        envelope = np.abs(hilbert(trace.values)) * (np.abs(time - ray) < 1200)
        numbers[f"arrival_{distance}_deg_s"] = float(time[envelope.argmax()])
        numbers[f"ray_time_{distance}_deg_s"] = ray
    return numbers


if __name__ == "__main__":
    print(main(Path(sys.argv[1] if len(sys.argv) > 1 else "output")))
