"""Wave damping and the spectrum of the excitation (Gizon et al. 2017, sections 7.3 and 7.5).

Damping is γ/2π, in µHz. A line's full width at half maximum is twice that.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf

from ..base.units import Array

AMPLITUDE_UHZ, EXPONENT = 4.29, 5.77
DAMPING_CAP_UHZ = 125.0
"""Half the 250 µHz line width that the paper adopts above the acoustic cut-off."""
PEAK_MHZ, WIDTH_MHZ = 3.3, 1.2
FREQUENCY_STEPS, DEGREE_STEPS = 11, 5
FEWEST_DEGREES = 8
"""A table with fewer different degrees gives a law in frequency alone."""
SCATTER = 0.05
"""How far ln(width) may be from any smooth law, beyond its error."""


def power_law_damping_uhz(
    frequency_mhz: ArrayLike, amplitude_uhz: float = AMPLITUDE_UHZ, exponent: float = EXPONENT
) -> Array:
    """γ/2π = amplitude × (ν / 3 mHz)^exponent, up to the cap."""
    return np.minimum(amplitude_uhz * (np.abs(frequency_mhz) / 3.0) ** exponent, DAMPING_CAP_UHZ)


def smooth_power_law_uhz(
    frequency_mhz: Array,
    off_axis_mhz: float,
    amplitude_uhz: float = AMPLITUDE_UHZ,
    exponent: float = EXPONENT,
) -> Array:
    """For complex frequencies: γ/2π = g / (1 + (g/cap)^p)^(1/p), for the uncapped law g.

    Its poles lie π/(exponent p) radians off the real axis, where g reaches the cap. So p is 8
    unless that comes close to frequencies whose imaginary part is `off_axis_mhz`.
    """
    log = np.log(amplitude_uhz / DAMPING_CAP_UHZ) + exponent * np.log(frequency_mhz / 3.0)
    room = _pole_distance(amplitude_uhz, exponent) / _pole_distance(AMPLITUDE_UHZ, EXPONENT)
    p = np.clip(1.2 * room / off_axis_mhz, 1, 8)
    above = log.real > 0
    excess = np.log1p(np.exp(p * np.where(above, -log, log))) / p
    return DAMPING_CAP_UHZ * np.exp(np.where(above, 0, log) - excess)


def _pole_distance(amplitude_uhz: float, exponent: float) -> float:
    return float((DAMPING_CAP_UHZ / amplitude_uhz) ** (1 / exponent) / exponent)


def source_spectrum(
    frequency_mhz: ArrayLike, peak_mhz: float = PEAK_MHZ, width_mhz: float = WIDTH_MHZ
) -> Array:
    """Π(ω): a Lorentzian of unit height, with its full width at half height."""
    return 1 / (1 + ((np.abs(frequency_mhz) - peak_mhz) / (width_mhz / 2)) ** 2)


@dataclass(frozen=True, eq=False)
class FittedDamping:
    """A smooth γ(ν, l): ln γ is a sum of products of error functions of ν and of l.

    Their steps are spread evenly over the table's ranges, so the law levels off within a step
    beyond them. It is analytic in ν, as a run at complex frequencies needs.

    coefficients: over (step in frequency, step in degree). The first of each is a constant.
    band_mhz: the lowest and highest frequency of the table.
    degrees: its lowest, median and highest degree.
    """

    coefficients: Array
    band_mhz: Array
    degrees: Array

    def __repr__(self) -> str:
        low, high = self.band_mhz
        degrees = "any degree"
        if self.by_degree:
            degrees = f"degrees {self.degrees[0]:g} to {self.degrees[2]:g}"
        return f"FittedDamping({low:.3g} to {high:.3g} mHz, {degrees})"

    @property
    def by_degree(self) -> bool:
        """Whether γ depends on the degree."""
        return bool(self.coefficients.shape[1] > 1)

    @property
    def step_mhz(self) -> float:
        """The width of a step in frequency. The law is smooth this far from the real axis."""
        return float(np.ptp(self.band_mhz) / (FREQUENCY_STEPS - 1))

    def __call__(self, frequency_mhz: ArrayLike, degree: ArrayLike) -> Array:
        """γ/2π in µHz, half a line's full width. The arguments broadcast.

        frequency_mhz: frequencies in mHz, real or complex.
        degree: degrees l.
        """
        along = _steps(frequency_mhz, self.band_mhz, FREQUENCY_STEPS) @ self.coefficients
        across = _steps(degree, self.degrees[::2], self.coefficients.shape[1] - 1)
        return np.asarray(np.exp(np.einsum("...j,...j->...", along, across)))


def fit_widths(
    frequency_mhz: Array, degree: Array, width_uhz: Array, error: Array
) -> FittedDamping:
    """The law for full widths with relative errors, by least squares that discount outliers.

    A light penalty keeps neighbouring steps alike. A stronger one draws the law towards a product
    f(ν) q(l), which is what remains where the table has no modes.
    """
    band, degrees = np.quantile(frequency_mhz, [0, 1]), np.quantile(degree, [0, 0.5, 1]).round()
    count = DEGREE_STEPS if len(np.unique(degree)) >= FEWEST_DEGREES else 0
    along = _steps(frequency_mhz, band, FREQUENCY_STEPS)
    across = _steps(degree, degrees[::2], count)
    design = (along[:, :, None] * across[:, None]).reshape(len(degree), -1)
    unit = np.eye(design.shape[1]).reshape(-1, FREQUENCY_STEPS + 1, count + 1)
    in_frequency, in_degree, mixed = unit[:, 1:, 0], unit[:, 0, 1:], unit[:, 1:, 1:]
    terms = [3 * np.diff(in_frequency), 30 * np.diff(in_degree), 100 * mixed]
    penalty = np.hstack([x.reshape(len(unit), -1) for x in terms]).T
    wanted, spread = np.log(width_uhz / 2), np.hypot(error, SCATTER)
    weights = 1 / spread
    for _ in range(6):
        system = np.vstack([design * weights[:, None], penalty])
        found = np.linalg.lstsq(system, np.pad(wanted * weights, (0, len(penalty))))[0]
        weights = 1 / np.hypot(spread, (design @ found - wanted) / 2)
    # Rounding gives every machine the same numbers, and so the run the same hash.
    return FittedDamping(found.round(5).reshape(unit.shape[1:]) + 0.0, band, degrees)


def _steps(points: ArrayLike, ends: Array, count: int) -> Array:
    """A constant, and `count` error functions from one end to the other, along a new last axis."""
    x = np.asarray(points)[..., None]
    centres = np.linspace(ends[0], ends[1], count)
    steps = erf((x - centres) * (count - 1) / np.ptp(ends)) if count else x[..., :0]
    return np.concatenate([np.ones(x.shape), steps], axis=-1)
