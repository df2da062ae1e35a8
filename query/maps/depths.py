"""The depths at which maps hold a flow, and the vertical flow that conserves its mass.

Between those depths a quantity is the cubic spline through its values.
"""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicSpline

from ...base.elements import gauss_rule
from ...base.units import Array
from ...physics.model import StellarModel

STANDARD_KM = 1000 * np.concatenate(
    [
        [-0.25, 0, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 28],
        np.round(33 * 1.18 ** np.arange(40)),
    ]
)
"""Round depths whose spacing grows as the waves' vertical wavelength does."""


def depth_axis(top_km: float, deepest_km: float) -> Array:
    """Depths from the top of the star to the first standard one below `deepest_km`."""
    inside = STANDARD_KM[top_km + 100 < STANDARD_KM]
    count = max(int(np.searchsorted(inside, deepest_km)) + 1, 4)
    return np.append(top_km, inside[:count])


def interpolation(depth_km: Array, at_km: Array) -> Array:
    """The matrix over (place, depth) that evaluates the spline. It is constant past both ends."""
    if len(depth_km) == 1:
        return np.ones((len(at_km), 1))
    spline = CubicSpline(depth_km, np.eye(len(depth_km)), bc_type="natural")
    return spline(np.clip(at_km, depth_km[0], depth_km[-1]))


def thickness(depth_km: Array) -> Array:
    """How much of the axis each depth stands for."""
    edges = np.concatenate([depth_km[:1], (depth_km[1:] + depth_km[:-1]) / 2, depth_km[-1:]])
    return np.diff(edges)


def upflow_matrix(model: StellarModel, depth_km: Array) -> Array:
    """M in u_z = M (∂_x u_x + ∂_y u_y), with x and y in radians, over (depth, depth).

    No mass crosses the top, so ∇·(ρu) = 0 gives ρ r² u_z = ∫ ρ r (∂_x u_x + ∂_y u_y) dr, from r up.
    """
    places, weights = gauss_rule(depth_km, 6)
    radius = np.minimum(model.radius_at(-places), model.top)
    mass = model.density(radius) * radius * weights * 1e3 / model.radius_m
    splines = interpolation(depth_km, places.ravel()).reshape(*places.shape, -1)
    flux = np.cumsum((mass[:, :, None] * splines).sum(axis=1), axis=0)
    below_top = model.radius_at(-depth_km[1:])
    upflow = flux / (model.density(below_top) * below_top**2)[:, None]
    return np.vstack([np.zeros(len(depth_km)), upflow])
