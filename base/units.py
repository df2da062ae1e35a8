"""Unit conversions, and the array types used throughout.

Public angles are latitudes in degrees and radii are in units of R. Formulas use the colatitude θ
in radians and the angular frequency ω in rad/s, with time dependence exp(−iωt).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Field = Callable[[Array, Array], ArrayLike]
"""An axisymmetric quantity f(radius, latitude), vectorised."""

MHZ = 2e-3 * np.pi
"""rad/s in one mHz."""
UHZ = 2e-6 * np.pi
"""rad/s in one µHz."""
NHZ = 2e-9 * np.pi
"""rad/s in one nHz."""
CARRINGTON_NHZ = 456.03
"""The sidereal rate of Carrington's longitudes, 14.1844° a day."""


def colatitude(latitude: ArrayLike) -> Array:
    """Colatitude in radians of a latitude in degrees."""
    return np.radians(90.0 - np.asarray(latitude, dtype=float))


def latitude_of(cos_colatitude: ArrayLike) -> Array:
    """Latitude in degrees at a given cos θ."""
    return np.degrees(np.arcsin(cos_colatitude))


def format_bytes(count: float) -> str:
    """A size for people, such as "320 MB".

    count: the number of bytes.
    """
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def format_duration(seconds: float) -> str:
    """A duration for people, such as "2.5 min".

    seconds: the duration in seconds.
    """
    if seconds < 90:
        return f"{seconds:.2g} s"
    return f"{seconds / 60:.1f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"
