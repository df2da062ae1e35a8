"""Waves with gravity, straight from their equations: shooting in radius, and Cartesian vectors."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from heliokern.physics.gravity import buoyancy, gravity, isothermal_top


def shot_green(model, sigma_squared, degree, source, radius):
    """U and V over (2, radius) for a radial force at `source`, which itself counts as below."""
    size, r = model.radius_m, model.dense_radii[1:]
    table = CubicSpline(r, [gravity(model, r), buoyancy(model, r), model.sound_speed(r)], axis=1)
    s, lateral = sigma_squared * size, degree * (degree + 1)

    def slope(r, state):
        (u, h), (g, beta, c) = state, table(r)
        return [
            (size * g / c**2 - 2 / r) * u + (lateral / (s * r**2) - size / c**2) * h,
            (s - g * beta) * u + beta * h,
        ]

    def shoot(start, state):
        options = {"method": "DOP853", "rtol": 1e-9, "atol": 1e-40, "dense_output": True}
        return solve_ivp(slope, (start, source), np.array(state, complex), **options).sol

    # Whatever is wrong at the start dies out on the way up, as r^(−2l−1).
    start = max(1e-3, 0.5 * np.exp(-12 / (degree + 1)))
    lower = shoot(
        start, [1, s * start / degree if degree else -3 * table(0)[2] ** 2 / size / start]
    )
    upper = shoot(model.top, [isothermal_top(model, sigma_squared, degree)[0], 1])
    (u_low, h_low), (u_up, h_up) = lower(source), upper(source)
    wronskian = model.density(source) * (size * source) ** 2 * (h_up * u_low - h_low * u_up)
    u, h = np.transpose([lower(x) * u_up if x <= source else upper(x) * u_low for x in radius])
    return np.array([u, h / (s * np.asarray(radius))]) / wronskian
