"""The surface term: what the outermost layers do to a frequency, whatever is wrong with them.

There a p mode's shape depends on its frequency alone, and its amplitude on its inertia I. So

    δν/ν = [F(ν) + (L/ν)² F₂(ν)]/I,        L = l + ½,

with the same smooth functions for all modes. F₂ is the first correction for waves that do not meet
the surface vertically. Both are sums of B-splines.
"""

import numpy as np
from scipy.interpolate import BSpline

from ...base.units import MHZ, Array
from .mode_sets import Eigenmodes

MOST_SPLINES = 20
MODES_PER_SPLINE = 12
SHALLOW = 0.9
"""F₂ matters once modes turn above this share of the radius: from about l = 100 at 3 mHz."""


def default_spline_count(modes: int) -> int:
    """The number of splines in F for a table of so many modes."""
    return int(np.clip(modes // MODES_PER_SPLINE, 2, MOST_SPLINES))


def surface_term_basis(modes: Eigenmodes, places: Array, count: int) -> Array:
    """δν/ν for each spline of F, over (mode of `places`, spline). Each has a largest value of 1."""
    if count == 0:
        return np.empty((len(places), 0))
    nu = modes.nu_uhz[places]
    degree = min(count - 1, 3)
    breaks = np.linspace(0.999 * nu.min(), 1.001 * nu.max(), count - degree + 1)
    splines = BSpline.design_matrix(nu, np.pad(breaks, degree, mode="edge"), degree).toarray()
    basis = splines / _inertia(modes)[places, None]
    # A gap in the table's frequencies can leave a spline without modes.
    largest = basis.max(axis=0)
    return np.asarray(basis[:, largest > 0] / largest[largest > 0])


def oblique_term_basis(modes: Eigenmodes, places: Array, count: int) -> Array:
    """As `surface_term_basis`, for F₂. There are no splines if all the modes are deep."""
    model = modes.model
    angular_speed = 1e-3 * MHZ * modes.nu_uhz[places] / (modes.degree[places] + 0.5)
    radius = SHALLOW * model.top
    # A mode turns where c/r equals ω/L.
    if angular_speed.min() > model.sound_speed(radius) / (radius * model.radius_m):
        return np.empty((len(places), 0))
    basis = surface_term_basis(modes, places, count) / angular_speed[:, None] ** 2
    return np.asarray(basis / basis.max(axis=0))


def _inertia(modes: Eigenmodes) -> Array:
    """The inertia for a unit amplitude at r = R, up to a factor that all modes share."""
    if modes.gravity != "none":
        return modes.frequencies()["inertia"].to_numpy()
    # A scalar wave vanishes on a free surface, so its slope counts as well as its value.
    model = modes.model
    radius = min(1.0, model.top)
    value, slope = (modes.mesh.interpolation(radius, k) @ modes.vectors.T for k in (0, 1))
    scale_height = 1 / max(abs(float(model.log_density(radius, 1))), 1.0)
    return np.asarray(1 / (value[0] ** 2 + (scale_height * slope[0]) ** 2))
