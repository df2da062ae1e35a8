"""The Born terms of waves with gravity.

With ξ_j the displacement that a force at point j drives along the direction observed there,

    flow:         δG = iω ∫ ρ u_k (ξ_b·∇_k ξ_a − ξ_a·∇_k ξ_b) dV,
    sound speed:  δG = −2 ∫ ρc² (δc/c) ∇·ξ_b ∇·ξ_a dV,    at fixed density and pressure.

Write ξ = U r̂ + ∇₁V, with U and V summed over degrees. Then, for a direction k along the sphere,

    ξ_b·∂_r ξ_a = U_b ∂_r U_a + ∇₁V_b·∇₁∂_r V_a,
    r ξ_b·∇_k ξ_a = U_b ∇₁ₖ(U_a − V_a) + U_a ∇₁ₖV_b + ∇₁V_b·∇₁ₖ∇₁V_a.

Radial derivatives come from the wave equations of `physics.gravity`. What is symmetric in a and b
cancels in a flow's δG, and is left out.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ...base.errors import InputError
from ...base.units import Array
from ...physics.gravity import buoyancy, gravity
from ...physics.model import StellarModel
from ..waves.profiles import Blend, Derivative, Part

VECTOR_QUANTITIES = ("sound_speed", "u_r", "u_theta", "u_phi")
U: Blend = (Part("U"),)
V: Blend = (Part("V"),)
U_LESS_2V: Blend = (Part("U"), Part("V", lambda r: -2 + 0 * r))


class VectorProduct(NamedTuple):
    """local × left(waves[0] of b) × right(waves[1] of a), in δG per unit volume in R³."""

    local: Callable[[Array, Array], Array]
    waves: tuple[Blend, Blend]
    left: Derivative = "none"
    right: Derivative = "none"


def vector_products(model: StellarModel, quantity: str) -> list[VectorProduct]:
    """The products in δG. For a flow they are those of ξ_b·∇ξ_a, without the factor iω."""
    require_vector_quantity(quantity)
    size, g = model.radius_m, partial(gravity, model)

    def softness(r: Array) -> Array:
        return size / model.sound_speed(r) ** 2

    def mass(r: Array, lat: Array) -> Array:
        return size**2 * model.density(r) + 0 * lat

    def mass_over_r(r: Array, lat: Array) -> Array:
        return mass(r, lat) / r

    def stiffness(r: Array, lat: Array) -> Array:
        return -2 * mass(r, lat) / softness(r)

    # Each blend is R times a derivative. In a spectral factor, s = Rσ² and n = l(l+1).
    less_h = Part("rV", softness, lambda s, n: -s)
    if quantity == "sound_speed":
        divergence = (Part("U", lambda r: g(r) * softness(r)), less_h)
        return [VectorProduct(stiffness, (divergence, divergence))]
    if quantity == "u_r":
        rise_of_u = (Part("V", lambda r: 1 / r, lambda s, n: n), less_h)
        r_rise_of_v = (*U, Part("U", lambda r: g(r) * buoyancy(model, r), lambda s, n: -1 / s))
        return [
            VectorProduct(mass, (U, rise_of_u)),
            VectorProduct(mass_over_r, (V, r_rise_of_v), "theta", "theta"),
            VectorProduct(mass_over_r, (V, r_rise_of_v), "phi", "phi"),
        ]
    southward = quantity == "u_theta"
    return [
        VectorProduct(mass_over_r, (U, U_LESS_2V), "none", "theta" if southward else "phi"),
        VectorProduct(mass_over_r, (V, V), "theta", "theta_theta" if southward else "theta_phi"),
        VectorProduct(mass_over_r, (V, V), "phi", "theta_phi" if southward else "phi_phi"),
    ]


def require_vector_quantity(quantity: str) -> None:
    """Refuse a kernel that a run with gravity does not have."""
    if quantity not in VECTOR_QUANTITIES:
        raise InputError(
            f"A run with gravity has kernels for {', '.join(VECTOR_QUANTITIES)}, and none for "
            f"{quantity}: its Born terms hold the star's balance and the waves' sources fixed. "
            f"For {quantity}, use a run without model.gravity."
        )
