"""A plane wave scattered by three uniform shells (Gizon et al. 2017, section 6.6), solved exactly.

The wave exp(ikx) comes in along x, so it excites every azimuthal order. At the outer radius the
scattered part obeys (∂_r − ik) g = 0, the condition that the solvers apply. The total field is

    g = Σ_m exp(imφ) Σ_l 2 i^l P̄_lm(equator) f_l(r) P̄_lm(cos θ),

where f_l is a sum of spherical Bessel functions in each shell. Radii are in units of R.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import spherical_jn, spherical_yn

from ..base.legendre import legendre
from ..base.units import MHZ, Array
from .model import StellarModel, layered_model

RADIUS_M = 7e8
FREQUENCY_MHZ = 2.0
OUTER_RADII = np.array([0.7, 1.0, 2.0])
DENSITY = 1 / np.array([1.5, 2.0, 1.0])
SOUND_SPEED = 7e5 / np.sqrt(DENSITY * np.array([0.8, 0.2, 1.0]))
WAVENUMBER = MHZ * FREQUENCY_MHZ * RADIUS_M / SOUND_SPEED
"""ωR/c in each shell; it is 4π in the outer one."""
MAX_DEGREE = 64
"""Higher degrees hold nothing of the wave in double precision."""
DEGREES = np.arange(MAX_DEGREE + 1)


def shell_model() -> StellarModel:
    """The three shells."""
    return layered_model(RADIUS_M, OUTER_RADII, SOUND_SPEED, DENSITY)


def amplitudes(order: int) -> Array:
    """2 i^l P̄_lm(equator) over the degrees from |m|. Only those with even l − m take part."""
    on_equator = legendre(order, MAX_DEGREE, np.pi / 2)[:, 0]
    on_equator[1::2] = 0
    return 2 * 1j ** DEGREES[abs(order) :] * on_equator


def boundary_load() -> Array:
    """(r²/ρ) (∂_r − ik) j_l(kr) at the outer radius, over degree: what drives f_l there."""
    (value, _), (flux, _) = _bessel(2, OUTER_RADII[2])
    return OUTER_RADII[2] ** 2 * (flux - 1j * WAVENUMBER[2] * value / DENSITY[2])


def exact_profiles(radius: ArrayLike) -> Array:
    """f_l over (radius, degree)."""
    r = np.atleast_1d(np.asarray(radius, dtype=float))
    shell = np.searchsorted(OUTER_RADII[:-1], r)
    regular, singular = _coefficients()[shell].swapaxes(0, 1)
    x = (WAVENUMBER[shell] * r)[:, None]
    profiles = regular * spherical_jn(DEGREES, x)
    profiles[shell > 0] += singular[shell > 0] * spherical_yn(DEGREES, x[shell > 0])
    return profiles


def order_field(profiles: Array, order: int, colatitude: ArrayLike) -> Array:
    """Order m of the wave over (radius, colatitude), from f_l over (radius, degree)."""
    pattern = amplitudes(order)[:, None] * legendre(order, MAX_DEGREE, colatitude)
    return profiles[:, abs(order) :] @ pattern


def _bessel(shell: int, radius: float) -> Array:
    """The value and the flux ∂_r/ρ of j_l and y_l, over (value or flux, j or y, degree)."""
    k = WAVENUMBER[shell]
    return np.array(
        [
            [unit * f(DEGREES, k * radius, derivative) for f in (spherical_jn, spherical_yn)]
            for unit, derivative in ((1, False), (k / DENSITY[shell], True))
        ]
    )


@cache
def _coefficients() -> Array:
    """Of j_l and y_l over (shell, j or y, degree). The value and the flux are continuous."""
    shells = [np.array([np.ones(len(DEGREES)), np.zeros(len(DEGREES))])]
    for inner, radius in enumerate(OUTER_RADII[:-1]):
        value, flux = (_bessel(inner, radius) * shells[-1]).sum(axis=1)
        (j, y), (j_flux, y_flux) = _bessel(inner + 1, radius)
        wronskian = j * y_flux - y * j_flux
        shells.append(np.array([value * y_flux - flux * y, flux * j - value * j_flux]) / wronskian)
    value, flux = (_bessel(2, OUTER_RADII[2]) * shells[-1]).sum(axis=1)
    mismatch = OUTER_RADII[2] ** 2 * (flux - 1j * WAVENUMBER[2] * value / DENSITY[2])
    return np.array(shells) * (boundary_load() / mismatch)
