"""The first Born approximation, as a list of products of two wavefields.

For a pair (a, b) and the weight 2W*Δω of the measurement, the kernel per R³ is

    K = −R³ Re Σ_ω (weight × 𝓛[A_b, C_a] + weight* × 𝓛[A_a, C_b]).

A_j is the response at point j to a source at r, and C_j the covariance between j and r. Both are
multiplied by ρc(r), as the stored profiles are. If p⁺ and p⁻ are the profiles of a source at j with
the flow and against it, then A = p⁻ and C = Π (p⁺ − p⁻*)/(4iω). Every 𝓛 is a sum of terms

    local(r, latitude) × left(A) × right(α p⁺ + β p⁻*),

where left and right are derivatives, and α and β depend on frequency.

The parts in α alone are the change of G itself, δC = Π [δG(b, a; u) − δG(b, a; −u)*]/(4iω). They
are causal, so they are all that an early-time run has. The parts in β cancel for sound speed and
for flows that conserve mass. For density and damping they are those of a change of the excitation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ...base.units import Array
from ..background import Background

QUANTITIES = {
    "sound_speed": "δc/c",
    "density": "δρ/ρ",
    "u_r": "m/s",
    "u_theta": "m/s",
    "u_phi": "m/s",
    "damping": "δγ/γ",
    "excitation": "δε/ε",
}
"""What each kernel multiplies."""
FLOWS = ("u_r", "u_theta", "u_phi")

Derivative = Literal[
    "none", "r", "r_of_psi", "theta", "phi", "phi_twice", "theta_theta", "theta_phi", "phi_phi"
]
"""∂_r, ρc ∂_r (·/ρc) with the spherical ρc, ∂_θ, ∂_φ/sin θ, ∂_φ², and the components of ∇₁∇₁.

Radii are in units of R.
"""
HESSIAN: tuple[Derivative, ...] = ("theta_theta", "theta_phi", "phi_phi")
Local = Callable[[Array, Array], Array]
"""A function of radius and latitude."""


class ScaledField(NamedTuple):
    """radial(r) × spectral(Rσ², l(l+1)) × one field of a displacement U Y r̂ + V ∇₁Y."""

    field: Literal["U", "V", "rV"]
    radial: Callable[[Array], Array] = np.ones_like
    spectral: Callable[[Array, Array], Array] | None = None


FieldSum = tuple[ScaledField, ...]
"""A sum of scaled fields, such as the divergence of a displacement."""
RadialOperator = Derivative | FieldSum
"""What is taken of a profile at a radius."""


@dataclass(frozen=True, eq=False)
class Term:
    """local × left(A) × right(α p⁺ + β p⁻*). `local` includes the factor −R³.

    A term of a vector wave says in `fields` what its left and right derivatives act on.
    """

    local: Local
    left: Derivative
    right: Derivative
    alpha: Array
    beta: Array
    fields: tuple[FieldSum, FieldSum] | None = None

    @property
    def radial_operators(self) -> tuple[RadialOperator, RadialOperator]:
        """What is taken of the left and of the right profile at a radius."""
        if self.fields is not None:
            return self.fields
        return radial_part(self.left), radial_part(self.right)

    def by_parts(self) -> "Term":
        """The term with each derivative moved to the other wave, as integration by parts does."""
        fields = None if self.fields is None else (self.fields[1], self.fields[0])
        return Term(self.local, self.right, self.left, -self.alpha, -self.beta, fields)


@dataclass(frozen=True, eq=False)
class Scattering:
    """What Born terms depend on: the unperturbed medium, and arrays over frequency.

    omega, gamma: ω and the damping γ, in rad/s.
    source_power: the spectrum Π of the sources.
    mass_conserving: whether a flow's terms are made odd in the two waves. That leaves out ρ times
        a gradient, whose integral with a flow that conserves mass is zero.
    """

    medium: Background
    omega: Array
    gamma: Array
    source_power: Array
    mass_conserving: bool


def radial_part(derivative: Derivative) -> Derivative:
    """What a derivative does to a radial profile."""
    return derivative if derivative in ("r", "r_of_psi") else "none"


def angular_part(derivative: Derivative) -> Derivative:
    """What a derivative does to a function of latitude."""
    return derivative if derivative in ("theta", "phi", *HESSIAN) else "none"
