"""An axisymmetric background as a short sum of (function of radius) × (polynomial in cos θ)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre as series

from ...base.elements import RadialMesh, gauss_rule
from ...base.legendre import gauss_colatitudes
from ...base.units import Array, latitude_of
from ...physics.background import Background

MAX_BACKGROUND_DEGREE = 48
TOLERANCE = 1e-6
"""The relative rms error at which a Legendre series, or a sum of products, is cut."""
ROUGHNESS_LIMIT = 1e-3
"""The largest error at `MAX_BACKGROUND_DEGREE` for which a background still counts as smooth."""
CONTRAST_LIMIT = 0.1
"""Beyond this spread of ln c over a sphere, the iteration of `modal` stalls."""
Coefficient = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Separated:
    """Σ_t radial[t] × (Legendre series angular[t] in cos θ), and its relative rms error."""

    radial: list[Array]
    angular: list[Array]
    error: float

    @property
    def max_degree(self) -> int:
        """The highest Legendre degree: how far apart the degrees are that it couples."""
        return max((len(coefficients) - 1 for coefficients in self.angular), default=0)


def coefficients(background: Background) -> dict[str, Coefficient]:
    """What the background adds to the spherical weak form, as functions of (radius, latitude).

    `buoyancy` is to be multiplied by the model's 1/ρ, and the others by its 1/(ρc²).
    """
    factor = background.factor

    def softness(r: Array, lat: Array) -> Array:
        return 1 / (factor("density", r, lat) * factor("sound_speed", r, lat) ** 2)

    found: dict[str, Coefficient] = {}
    if "density" in background.fields:
        found["buoyancy"] = lambda r, lat: 1 / factor("density", r, lat) - 1
    if background.changes_impedance:
        found["compression"] = lambda r, lat: softness(r, lat) - 1
    if background.changes_impedance or "damping" in background.fields:
        found["damping"] = lambda r, lat: softness(r, lat) * factor("damping", r, lat) - 1
    if background.rotates:
        spin = background.angular_velocity
        found["rotation"] = lambda r, lat: softness(r, lat) * spin(r, lat)
        if background.second_order:
            found["rotation_squared"] = lambda r, lat: softness(r, lat) * spin(r, lat) ** 2
    if background.circulates:
        found["u_r"] = lambda r, lat: softness(r, lat) * background.u_r(r, lat)
        found["u_theta"] = lambda r, lat: (
            softness(r, lat) * background.u_theta(r, lat) / np.cos(np.radians(lat))
        )
    return found


def separate(coefficient: Coefficient, radius: Array, refinement: float = 1.0) -> Separated:
    """Expand in Legendre polynomials, then merge the aspherical part into few terms by an SVD.

    A `refinement` above 1 cuts both later, so that they keep up with the finer mesh.
    """
    tolerance = TOLERANCE / min(max(refinement, 1), 2) ** 8
    theta, weights = gauss_colatitudes(256)
    cos = np.cos(theta)
    values = coefficient(radius.reshape(-1, 1), latitude_of(cos))
    norms = np.sqrt(np.arange(len(cos)) + 0.5)
    spectrum = (values * weights) @ (series.legvander(cos, len(cos) - 1) * norms)
    power = (spectrum**2).sum(axis=0)
    if (size := np.sqrt(power.sum())) < 1e-300:
        return Separated([], [], 0.0)
    tail = np.sqrt(np.cumsum(power[::-1])[::-1][1:]) / size
    max_degree = min(int(np.count_nonzero(tail > tolerance)), MAX_BACKGROUND_DEGREE)
    cut = size * max(tolerance, tail[max_degree] / 2)

    radial, angular = [], []
    if np.sqrt(power[0]) > cut:
        radial, angular = [spectrum[:, 0]], [norms[:1]]
    if max_degree:
        aspherical = spectrum[:, 1 : max_degree + 1]
        _, singular, vectors = np.linalg.svd(aspherical, full_matrices=False)
        for vector in vectors[singular > cut]:
            radial.append(aspherical @ vector)
            angular.append(np.append(0, vector) * norms[: max_degree + 1])
    return Separated([f.reshape(radius.shape) for f in radial], angular, float(tail[max_degree]))


def roughness(background: Background, mesh: RadialMesh) -> float:
    """The largest relative error that `separate` leaves in any coefficient."""
    radius, _ = gauss_rule(mesh.vertices, 8)
    return max((separate(f, radius).error for f in coefficients(background).values()), default=0)
