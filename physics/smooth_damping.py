"""The power law of damping in a form that holds at complex frequencies."""

import numpy as np

from ..base.units import Array
from .damping import DAMPING_CAP_UHZ


def smooth_power_law_uhz(frequency_mhz: Array, off_axis_mhz: float) -> Array:
    """γ/2π = g / (1 + (g/cap)^p)^(1/p), for the uncapped law g.

    Its poles lie π/(5.77 p) radians off the real axis, so p is 8 unless that comes close to
    frequencies whose imaginary part is `off_axis_mhz`.
    """
    log = np.log(4.29 / DAMPING_CAP_UHZ) + 5.77 * np.log(frequency_mhz / 3.0)
    p = np.clip(1.2 / off_axis_mhz, 1, 8)
    above = log.real > 0
    excess = np.log1p(np.exp(p * np.where(above, -log, log))) / p
    return DAMPING_CAP_UHZ * np.exp(np.where(above, 0, log) - excess)
