"""Wave damping and the spectrum of the excitation (Gizon et al. 2017, sections 7.3 and 7.5)."""

import numpy as np
from numpy.typing import ArrayLike

from ..base.units import Array

DAMPING_CAP_UHZ = 125.0
"""Half the 250 µHz line width that the paper adopts above the acoustic cut-off."""


def power_law_damping_uhz(frequency_mhz: ArrayLike) -> Array:
    """γ/2π = 4.29 µHz × (ν / 3 mHz)^5.77, up to the cap. A line's full width is twice this."""
    return np.minimum(4.29 * (np.abs(frequency_mhz) / 3.0) ** 5.77, DAMPING_CAP_UHZ)


def source_spectrum(frequency_mhz: ArrayLike) -> Array:
    """Π(ω): a Lorentzian of unit height at 3.3 mHz, 1.2 mHz wide at half height."""
    return 1 / (1 + ((np.abs(frequency_mhz) - 3.3) / 0.6) ** 2)
