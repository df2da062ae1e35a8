"""Our noise for the monthly mean of Liang et al. 2018 (A&A 619, A99), beside the observed one.

    python benchmarks/monthly_noise.py [STEP]

The mean is over north–south differences between arcs, at latitudes of 20° to 35° and distances of
6° to 42°, both in steps of STEP (0.6°), and over a strip 30° wide. It takes a few minutes.
"""

import sys
import warnings

import numpy as np
from harness import scratch

import heliokern as hk

GRID = {"frequency_mhz": {"start": 2, "stop": 5, "count": 800}, "max_degree": 300}
MONTH_DAYS = 30.4
OBSERVED_S = {False: 0.26, True: 0.34}


def error_of_mean(run: hk.Run, step_deg: float, **averaging: bool) -> float:
    """The standard error in seconds of the plain mean over all rows."""
    axes = np.arange(6, 42.01, step_deg), np.arange(20, 35.01, step_deg)
    grid = hk.pair_grid(*axes, arc_deg=30, spacing_deg=0.6)
    rows = hk.MeasurementSet(grid, measurement="difference", strip_deg=30, **averaging)
    return float(np.sqrt(run.noise_covariance(rows, MONTH_DAYS).mean()))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*too few degrees")
    step = float(sys.argv[1]) if sys.argv[1:] else 0.6
    with scratch() as folder:
        sun = hk.compute({"name": "sun", "store": "surface", "grid": GRID}, folder, progress=False)
        for corrected, observed in OBSERVED_S.items():
            ours = error_of_mean(sun, step, corrected=corrected)
            print(
                f"One hemisphere{', corrected' * corrected}: {ours:.3f} s, against {observed} s "
                f"observed; the ratio is {ours / observed:.2f}.",
                flush=True,
            )
