"""Waves with gravity, straight from their equations: shooting in radius, and Cartesian vectors."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.special import legendre_p_all

from heliokern.physics.geometry import tangent_vectors, unit_vectors
from heliokern.physics.gravity import buoyancy, gravity, isothermal_top
from support import band

FEW_VECTORS = {
    "name": "few-vectors",
    "model": {"gravity": True},
    "grid": {"frequency_mhz": band(1.6, 2.2, 15), "max_degree": 14},
    "damping": {"law": "constant", "gamma_uhz": 50},
    "sources": {"heights_km": [200, -300]},
}
"""A run so small that its every wave can be shot, and its volume summed point by point."""


class Shot:
    """The waves that are regular at the centre, and those that obey the top condition."""

    def __init__(self, model, sigma_squared, degrees, lowest_source):
        size, r = model.radius_m, model.dense_radii[1:]
        table = CubicSpline(r, [gravity(model, r), buoyancy(model, r), model.sound_speed(r)], 1)
        self.model, self.degrees = model, np.asarray(degrees)
        self.s = s = np.asarray(sigma_squared)[:, None] * size
        lateral = self.degrees * (self.degrees + 1)

        def slope(r, state):
            (u, h), (g, beta, c) = state.reshape(2, len(s), -1), table(r)
            du = (size * g / c**2 - 2 / r) * u + (lateral / (s * r**2) - size / c**2) * h
            return np.ravel([du, (s - g * beta) * u + beta * h])

        def shoot(span, u, h):
            state = np.ravel(np.broadcast_arrays(u, h)).astype(complex)
            return solve_ivp(slope, span, state, "DOP853", rtol=1e-8, atol=1e-60, dense_output=True)

        # Whatever is wrong at the start dies out on the way up, as r^(−2l−1).
        start = max(1e-3, 0.5 * np.exp(-12 / (self.degrees.min() + 1)))
        near_centre = self.degrees / (s * start) - size * start / (3 * table(0)[2] ** 2)
        at_top = isothermal_top(model, s / size, self.degrees)[0]
        self._lower = shoot((start, model.top), near_centre, 1).sol
        self._upper = shoot((model.top, lowest_source), at_top, 1).sol

    def fields(self, source, radius):
        """(U, V) over (radial or horizontal force, field, frequency, degree, radius).

        A radial force makes h jump by 1/(ρr²). A horizontal one, per unit of n·∇₁Y*, makes U jump
        by −1/(ρσ²r³). The source's own radius counts as below it.
        """
        radius, back = np.unique(np.round(radius, 14), return_inverse=True)
        shape = (2, len(self.s), len(self.degrees), -1)
        below = radius <= round(source, 14)
        lower = self._lower(np.append(radius[below], source)).reshape(shape)
        upper = self._upper(np.append(radius[~below], source)).reshape(shape)
        (u_low, h_low), (u_up, h_up), s = lower[..., -1:], upper[..., -1:], self.s[..., None]
        area = self.model.density(source) * (self.model.radius_m * source) ** 2
        wronskian, forces = area * (h_up * u_low - h_low * u_up), []
        for under, over in ((u_up, u_low), (h_up / (s * source), h_low / (s * source))):
            u, h = np.concatenate([lower[..., :-1] * under, upper[..., :-1] * over], axis=-1)
            forces.append(np.array([u, h / (s * radius)]) / wronskian)
        return np.array(forces)[..., back]

    def displacement(self, filtered, point, seen, places):
        """ξ over (frequency, place, xyz) for a force along the vector `seen` at a point."""
        radius = np.linalg.norm(places, axis=-1)
        x, a, step = places / radius[:, None], point.direction, 1e-5
        sideways = step * (seen - (seen @ a) * a)

        def harmonics(source):
            """Z_l r̂ and ∇₁Z_l, over (field, degree, place, xyz)."""
            source = source / np.linalg.norm(source)
            value, slope = legendre_p_all(self.degrees[-1], x @ source, diff_n=1)[..., None]
            both = np.array([value * x, slope * (source - (x @ source)[:, None] * x)])
            return both * (2 * self.degrees[:, None, None] + 1) / (4 * np.pi)

        moved = (harmonics(a + sideways) - harmonics(a - sideways)) / (2 * step)
        patterns = np.array([(seen @ a) * harmonics(a), moved])
        fields = self.fields(float(self.model.radius_at(point.height_km)), radius)
        fields = (fields * filtered[..., None]).transpose(4, 2, 0, 1, 3)
        patterns = patterns.transpose(3, 0, 1, 2, 4).reshape(len(x), -1, 3)
        return (fields.reshape(len(x), len(filtered), -1) @ patterns).swapaxes(0, 1)


def born_integrands(shot, spec, filtered, pair, observable, radius, latitude, longitude):
    """By quantity, δG(b, a) per R³ and per unit of it, over (frequency, place)."""
    model, up = spec.model, unit_vectors(latitude, longitude)
    places, axes = radius[:, None] * up, [up, *tangent_vectors(latitude, longitude)]
    step = 1e-7

    def wave(point):
        """ξ, and its derivatives in 1/m along r, θ and φ, which are Cartesian vectors too."""
        seen = (observable or point).direction
        moved = [places + way * step * axis for axis in axes for way in (1, -1)]
        xi = shot.displacement(filtered, point, seen, np.concatenate(moved))
        ahead, back = xi.reshape(len(xi), 3, 2, -1, 3).transpose(2, 1, 0, 3, 4)
        return (ahead[1] + back[1]) / 2, (ahead - back) / (2 * step * model.radius_m)

    (a, slopes_a), (b, slopes_b) = map(wave, pair)
    mass = model.density(radius) * model.radius_m**3
    flows = 1j * spec.omega[:, None] * mass * (b * slopes_a - a * slopes_b).sum(axis=-1)
    div_a, div_b = (np.einsum("kwpc,kpc->wp", x, axes) for x in (slopes_a, slopes_b))
    sound = -2 * mass * model.sound_speed(radius) ** 2 * div_a * div_b
    return dict(zip(("u_r", "u_theta", "u_phi"), flows, strict=True)) | {"sound_speed": sound}
