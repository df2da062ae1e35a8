"""The gravity and buoyancy of a star, which follow from its density and sound speed.

With the displacement ξ = U Y r̂ + V ∇₁Y and h = p′/ρ = σ² r V, a wave of degree l obeys, in the
Cowling approximation,

    dU/dr = (g/c² − 2/r) U + (l(l+1)/(σ²r²) − 1/c²) h,      dh/dr = (σ² − N²) U + (N²/g) h.

Radii are in units of R, as everywhere.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from ..base.units import Array
from .model import StellarModel

_POINTS, _WEIGHTS = leggauss(12)


def mean_density(model: StellarModel, radius: ArrayLike) -> Array:
    """The mean of ρ inside each radius, in kg/m³."""
    r = np.asarray(radius, dtype=float)
    local = model.density(r)
    breaks = np.unique(model.log_density.t)

    def shell(low: Array, high: Array) -> Array:
        """∫ 3ρr² dr between two radii within one interval of the spline."""
        half = (high - low)[..., None] / 2
        x = low[..., None] + half * (_POINTS + 1)
        return np.asarray((3 * x**2 * model.density(x) * half) @ _WEIGHTS)

    inside_breaks = np.append(0.0, np.cumsum(shell(breaks[:-1], breaks[1:])))
    below = np.searchsorted(breaks, r, side="right") - 1
    inside = inside_breaks[below] + shell(breaks[below], r)
    return np.divide(inside, r**3, out=np.array(local), where=r > 1e-30)


def gravity(model: StellarModel, radius: ArrayLike) -> Array:
    """g = Gm/r² in m/s², positive."""
    r = np.asarray(radius, dtype=float)
    return 4 * np.pi / 3 * model.big_g * model.radius_m * r * mean_density(model, r)


def buoyancy(model: StellarModel, radius: ArrayLike) -> Array:
    """R N²/g = −d ln ρ/dr − Rg/c², a pure number. A jump of ρ adds a δ, which is left out."""
    r = np.asarray(radius, dtype=float)
    adiabatic = model.radius_m * gravity(model, r) / model.sound_speed(r) ** 2
    return np.asarray(-model.log_density(r, 1) - adiabatic)


def isothermal_top(
    model: StellarModel, sigma_squared: ArrayLike, degree: ArrayLike
) -> tuple[Array, Array]:
    """U/h at the top, in s²/m, and whether the wave is trapped there. The arguments broadcast.

    Above the model, the equations keep the coefficients of its top. Of their two solutions
    exp(κr), this is the one whose energy decays upwards or, with no damping, travels upwards. It
    is analytic in σ² (rad²/s²) over the upper half-plane. U/h vanishes at the Lamb frequency of the
    top, where h/U has a pole.
    """
    sigma2, l = np.broadcast_arrays(np.asarray(sigma_squared, complex), np.asarray(degree, float))
    sigma2 = np.where(sigma2.imag == 0, sigma2 * (1 + 1e-30j), sigma2)
    r = model.top * model.radius_m
    g, c2 = gravity(model, model.top), model.sound_speed(model.top) ** 2
    # The four coefficients of dU/dr and dh/dr in the equations at the head of this file.
    u_from_u = g / c2 - 2 / r
    u_from_h = l * (l + 1) / (sigma2 * r**2) - 1 / c2
    h_from_h = buoyancy(model, model.top) / model.radius_m
    h_from_u = sigma2 - g * h_from_h
    half = (u_from_u - h_from_h) / 2
    radicand = half**2 + u_from_h * h_from_u
    return -u_from_h / (half + np.sqrt(radicand)), radicand.real > 0
