"""The solar power spectrum to degree 1000 and 8.3 mHz, and its cut at degree 500.

    P_l(ω) = Π(ω) Im G_l(R, R, ω) / (2ω)

This redraws the spectrum of Gizon et al. 2017, section 7.5. The ridges go on past the acoustic
cut-off, and there is no f mode. About 20 s on 2 cores, and 130 MB of disk:

    python examples/paper/power_spectrum.py [OUTPUT]
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import heliokern as hk
from heliokern.drawing import draw_spectrum

CONFIG = {
    "name": "power-spectrum",
    "store": "surface",
    "grid": {"frequency_mhz": {"start": 0.001, "stop": 8.3, "count": 8000}, "max_degree": 1000},
    "filter": {"kind": "none"},
}
CUT = 500


def main(output: Path) -> dict[str, float]:
    """Draw power_spectrum.png, and return the fitted frequencies of the cut."""
    run = hk.compute(CONFIG, output / "catalogue", ranks=2)
    spectrum = run.power_spectrum()
    lines = run.mode_frequencies(CUT).query("status == 'fitted'")

    figure = Figure(figsize=(8, 9), layout="constrained")
    top, bottom = figure.subplots(2, height_ratios=[2, 1])
    draw_spectrum(top, spectrum, decades=5)
    top.axvline(CUT, color="w", linestyle=":", linewidth=0.8)
    draw_spectrum(bottom, spectrum.sel(degree=CUT, frequency_mhz=slice(1.5, None)), decades=2)
    for line in lines.itertuples():
        peak = (line.nu_uhz / 1e3, 1.15 * (line.height + line.background))
        bottom.annotate(f"p{line.radial_order}", peak, ha="center", fontsize=9)
    figure.savefig(output / "power_spectrum.png", dpi=130)
    return {f"l{CUT}_p{x.radial_order}_nu_uhz": float(x.nu_uhz) for x in lines.itertuples()}


if __name__ == "__main__":
    print(main(Path(sys.argv[1] if len(sys.argv) > 1 else "output")))
