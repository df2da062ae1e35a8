"""The aspherical part of the weak form, as a sum of (radial matrix) ⊗ (angular matrix).

For the test function Φ and with q = 1/(ρc²), the weak form of order m is ∫ r² dr d(cos θ) of

    (∂_rΦ ∂_r g + (∂_θΦ ∂_θ g + m² Φg / sin²θ) / r²) / ρ − R² q (σ² − 2mωΩ + m²Ω²) Φg
        − iωR q (u_r (Φ ∂_r g − g ∂_rΦ) + u_θ (Φ ∂_θ g − g ∂_θΦ) / r),

less the boundary term. The part in m²Ω² is the second-order advection.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial import legendre as series

from ...base.legendre import gauss_colatitudes, legendre_and_slope
from ...base.units import Array
from ...physics.assembly import advection, mass, stiffness
from .problem import LayerProblem
from .separation import coefficients, separate

AngularForm = Literal["product", "gradient", "advection"]


@dataclass(frozen=True)
class Term:
    """Scaled radial blocks, times an angular form weighted by a Legendre series in cos θ."""

    name: str
    blocks: Array
    form: AngularForm
    angular: Array

    @property
    def symmetric(self) -> bool:
        """Whether transposing keeps the term; otherwise it flips its sign."""
        return self.name not in ("u_r", "u_theta")

    @property
    def max_offset(self) -> int:
        """The largest |l − l′| that the selection rules allow."""
        degree = len(self.angular) - 1
        return degree + 1 if self.form == "advection" else degree


def aspherical_terms(problem: LayerProblem) -> list[Term]:
    """Every term beyond K, H and M."""
    assembly, model = problem.assembly, problem.spec.model
    r = assembly.radius
    buoyancy = 1 / model.density(r)
    q = buoyancy / model.sound_speed(r) ** 2
    forms: dict[str, list[tuple[object, Array, AngularForm]]] = {
        "buoyancy": [(stiffness, r**2 * buoyancy, "product"), (mass, buoyancy, "gradient")],
        "u_r": [(advection, r**2 * q, "product")],
        "u_theta": [(mass, r * q, "advection")],
    }
    terms = []
    for name, coefficient in coefficients(problem.spec.background).items():
        separated = separate(coefficient, r, problem.spec.config.solver.refinement)
        for radial, angular in zip(separated.radial, separated.angular, strict=True):
            for radial_form, weight, form in forms.get(name, [(mass, r**2 * q, "product")]):
                blocks = problem.scaled(assembly.blocks(radial_form, weight * radial))
                terms.append(Term(name, blocks, form, angular))
    return terms


def frequency_factors(
    problem: LayerProblem, terms: list[Term], order: int, frequencies: range
) -> Array:
    """What multiplies each term, over (frequency, term)."""
    spec, chosen = problem.spec, slice(frequencies.start, frequencies.stop)
    omega, gamma = (x[chosen] * spec.model.radius_m for x in (spec.rule.nodes, spec.node_gamma))
    spin = order * spec.model.radius_m
    by_name = {
        "buoyancy": 1.0,
        "compression": -(omega**2),
        "damping": -2j * omega * gamma,
        "rotation": 2 * spin * omega,
        "rotation_squared": -(spin**2),
        "u_r": -1j * omega,
        "u_theta": -1j * omega,
    }
    factors = np.empty((len(omega), len(terms)), dtype=complex)
    for column, term in enumerate(terms):
        factors[:, column] = by_name[term.name]
    return factors


def angular_matrices(terms: list[Term], order: int, degrees: Array) -> list[Array]:
    """Each term's angular matrix over (test degree, trial degree), by exact quadrature."""
    max_offset = max((term.max_offset for term in terms), default=0)
    theta, weights = gauss_colatitudes(int(degrees[-1]) + max_offset // 2 + 2)
    value, slope = (x[degrees - abs(order)] for x in legendre_and_slope(order, degrees[-1], theta))
    matrices = []
    for term in terms:
        weight = weights * series.legval(np.cos(theta), term.angular)
        if term.form == "product":
            matrix = (value * weight) @ value.T
        elif term.form == "gradient":
            around = weight * (order / np.sin(theta)) ** 2
            matrix = (slope * weight) @ slope.T + (value * around) @ value.T
        else:
            half = (value * weight * np.sin(theta)) @ slope.T
            matrix = half - half.T
        matrices.append(matrix * (np.abs(degrees[:, None] - degrees) <= term.max_offset))
    return matrices
