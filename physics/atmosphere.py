"""What lies above the model: the top boundary condition ∂_r g = z g."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.interpolate import BSpline, CubicHermiteSpline, make_lsq_spline

from ..base.errors import InputError
from ..base.units import MHZ, Array
from .model import StellarModel, subdivide

Atmosphere = Literal["exponential", "uniform", "free-surface"]

TRANSITION_KM = 1600.0
UNIFORM_LAYER_KM = 200.0
UNIFORM_SOUND_SPEED = 6500.0


def boundary_term(
    model: StellarModel, atmosphere: Atmosphere, sigma_squared: ArrayLike, degree: ArrayLike
) -> Array:
    """Z = z r²/ρ at the top, with r and 1/z in units of R; the arguments broadcast.

    exponential: z = −1/r − α/2 + i sqrt(σ²/c² − α²/4 − α/r − l(l+1)/r²) with α = −ρ′/ρ, the
        outgoing wave of an isothermal atmosphere (Barucq et al. 2018).
    uniform: z = iσ/c, for a model that has passed through `with_transition_layer`.
    free-surface: zero, since solvers impose g = 0 instead.
    """
    r = model.top
    sigma2, l = np.broadcast_arrays(np.asarray(sigma_squared, complex), np.asarray(degree, float))
    k2 = sigma2 * (model.radius_m / model.sound_speed(r)) ** 2
    if atmosphere == "exponential":
        alpha = -model.log_density(r, 1)
        # Damping puts the radicand in the upper half-plane, so the principal root has Im ≥ 0.
        z = -1 / r - alpha / 2 + 1j * np.sqrt(k2 - alpha**2 / 4 - alpha / r - l * (l + 1) / r**2)
    elif atmosphere == "uniform":
        z = 1j * np.sqrt(k2)
    else:
        z = np.zeros_like(k2)
    return z * r**2 / model.density(r)


def with_transition_layer(model: StellarModel) -> StellarModel:
    """Continue a solar model into a uniform medium, as in Gizon et al. 2017, section 7.1.

    Over the 1,600 km above the model (500 to 2,100 km for Model S) the cut-off frequency falls to
    zero and c goes to 6.5 km/s, both as cubics that end flat. The density follows from
    ω_c² = c² √ρ ∇²(1/√ρ), and stays constant in the last 200 km. A model whose top is already
    uniform is returned as it is.

    model: a `StellarModel` that ends in a solar atmosphere.
    """
    bottom, slope = model.top, float(model.log_density(model.top, 1))
    if abs(slope) < 1e-3:
        return model
    speed = float(model.sound_speed(bottom))
    # The isothermal value: the curvature of a spline is not to be trusted at its very end.
    cutoff = -slope * speed / (2 * model.radius_m * MHZ)
    if cutoff <= 0 or not 0.5 < speed / UNIFORM_SOUND_SPEED < 2:
        raise InputError(
            f'model.atmosphere = "uniform" continues a solar atmosphere, but {model.name} ends '
            f"with c = {speed / 1e3:.3g} km/s and a cut-off of {cutoff:.3g} mHz. "
            'Use "exponential" or "free-surface".'
        )
    end = bottom + 1e3 * TRANSITION_KM / model.radius_m
    top = end + 1e3 * UNIFORM_LAYER_KM / model.radius_m
    c = CubicHermiteSpline([bottom, end], [speed, UNIFORM_SOUND_SPEED], [0, 0])
    omega_c = CubicHermiteSpline([bottom, end], [cutoff * MHZ, 0], [0, 0])

    def growth(r: float, state: Array) -> list[float]:
        """The derivative of (ln y, y′/y) for y = 1/√ρ."""
        rate = state[1]
        return [rate, (omega_c(r) * model.radius_m / c(r)) ** 2 - rate**2 - 2 * rate / r]

    start = [-0.5 * float(model.log_density(bottom)), -slope / 2]
    layer = solve_ivp(growth, (bottom, end), start, dense_output=True, rtol=1e-11, atol=1e-11).sol

    k = model.log_density.k
    inner = np.linspace(bottom, end, 25)[1:-1]
    knots = np.concatenate([model.log_density.t[:-1], inner, [end] * k, [top] * (k + 1)])
    r = subdivide(np.unique(knots), 16)
    below, above = np.minimum(r, bottom), np.clip(r, bottom, end)
    log_c = np.where(r <= bottom, model.log_sound_speed(below), np.log(c(above)))
    log_rho = np.where(r <= bottom, model.log_density(below), -2 * layer(above)[0])
    return replace(
        model,
        log_sound_speed=make_lsq_spline(r, log_c, knots, k),
        log_density=make_lsq_spline(r, log_rho, knots, k),
        edges=(*model.edges, bottom, end),
    )


def without_transition_layer(model: StellarModel) -> StellarModel:
    """The inverse of `with_transition_layer`, whose cavity would add modes of its own."""
    layer = 1e3 * UNIFORM_LAYER_KM / model.radius_m
    if len(model.edges) < 2 or abs(model.top - model.edges[-1] - layer) > 1e-12:
        return model
    old, degree = model.log_density.t, model.log_density.k
    knots = np.append(old[old <= model.edges[-2]], model.edges[-2])
    log_c, log_rho = (
        BSpline(knots, spline.c[: len(knots) - degree - 1], degree)
        for spline in (model.log_sound_speed, model.log_density)
    )
    return replace(model, log_sound_speed=log_c, log_density=log_rho, edges=model.edges[:-2])
