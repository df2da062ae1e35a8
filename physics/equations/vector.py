"""Waves with gravity, in the Cowling approximation, and their Born terms.

With ξ_j the displacement that a force at point j drives along the direction observed there,

    flow:         δG = iω ∫ ρ u_k (ξ_b·∇_k ξ_a − ξ_a·∇_k ξ_b) dV,
    sound speed:  δG = −2 ∫ ρc² (δc/c) ∇·ξ_b ∇·ξ_a dV,    at fixed density and pressure,

and δC = Π ω [δG(b, a) − δG(a, b)*]/4i. Write ξ = U r̂ + ∇₁V, with U and V summed over degrees.
Radial derivatives come from the wave equations of `physics.gravity`, and are taken times R. What is
symmetric in a and b cancels in a flow's δG, and is left out.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...base.elements import RadialMesh
from ...base.errors import InputError
from ...base.units import Array
from ..gravity import buoyancy, gravity
from ..model import StellarModel
from .displacements import Displacements
from .equation import Equation
from .profiles import Profiles
from .terms import FLOWS, Derivative, FieldSum, Local, ScaledField, Scattering, Term


class VectorEquation(Equation):
    """Displacements under gravity. The wavefield ψ is a component of their velocity."""

    waves = "with gravity"
    mode_physics = "cowling"
    components = ("green", "below", "above")
    """U, and V just below and just above the height."""
    has_direction = True
    takes_any_excitation = False
    causal_kernels = True
    rescaling_quantities = ()
    innermost_radius = 1e-3
    """Further in, the terms in 1/r are too large to cancel in single precision."""

    def excitation_factor(self, omega: Array, source_power: Array) -> Array:
        """Πω/4i. G is a displacement and ψ a velocity, which brings ω² to Π/(4iω)."""
        return source_power / 4j * omega

    def covariance_unit(self, in_time: bool = False) -> str:
        """That of ωG, and in time that of ω²G."""
        return "kg-1" if in_time else "s kg-1"

    def cell_rows(self, mesh: RadialMesh) -> Array:
        """U at the Gauss points of each cell, and then rV there."""
        return np.arange(2 * mesh.order * mesh.cell_count).reshape(mesh.cell_count, -1)

    def profiles(
        self, stored: Profiles, sigma_squared: Array, horizontal_ratios: Array | None = None
    ) -> Profiles:
        """The `Displacements` of the stored rows."""
        return Displacements.of(stored, sigma_squared, horizontal_ratios)

    def require_kernel(self, quantity: str) -> None:
        """Refuse all but the sound speed and the flows."""
        if quantity not in PRODUCTS:
            raise InputError(
                f"A run with gravity has kernels for {', '.join(PRODUCTS)}, and none for "
                f"{quantity}: its Born terms hold the star's balance and the waves' sources fixed. "
                f"For {quantity}, use a run without model.gravity."
            )

    def born_terms(self, quantity: str, scattering: Scattering) -> list[Term]:
        """The quantity's `PRODUCTS`, with their factors over frequency.

        Without `mass_conserving`, a flow has twice its first half, ξ_b·∇ξ_a. Only the part of that
        which is odd in a and b has a meaning.
        """
        products = PRODUCTS[quantity](scattering.medium.model)
        factor = self.excitation_factor(scattering.omega, scattering.source_power)
        if quantity not in FLOWS:
            return _terms(products, factor)
        if not scattering.mass_conserving:
            return _terms(products, factor * (2j * scattering.omega))
        half = _terms(products, factor * (1j * scattering.omega))
        return half + [term.by_parts() for term in half]


class _Product(NamedTuple):
    """local × left(fields[0] of b) × right(fields[1] of a), in δG per unit volume in R³."""

    local: Local
    fields: tuple[FieldSum, FieldSum]
    left: Derivative = "none"
    right: Derivative = "none"


U: FieldSum = (ScaledField("U"),)
V: FieldSum = (ScaledField("V"),)
U_LESS_2V: FieldSum = (ScaledField("U"), ScaledField("V", lambda r: np.full_like(r, -2.0)))


def _sound_speed(model: StellarModel) -> list[_Product]:
    """−2ρc² ∇·ξ_b ∇·ξ_a, with ∇·ξ = (gU − σ² rV)/c²."""

    def stiffness(r: Array, lat: Array) -> Array:
        return -2 * _mass(model, r, lat) / _compressibility(model, r)

    weight = ScaledField("U", lambda r: gravity(model, r) * _compressibility(model, r))
    divergence = (weight, _less_pressure(model))
    return [_Product(stiffness, (divergence, divergence))]


def _upward_flow(model: StellarModel) -> list[_Product]:
    """ρ ξ_b·∂_r ξ_a = ρ (U_b ∂_r U_a + ∇₁V_b·∇₁∂_r V_a)."""
    spreading = ScaledField("V", lambda r: 1 / r, lambda r_sigma2, l_l1: l_l1)
    slope_of_u = (spreading, _less_pressure(model))
    buoyant = ScaledField(
        "U", lambda r: gravity(model, r) * buoyancy(model, r), lambda r_sigma2, l_l1: -1 / r_sigma2
    )
    r_slope_of_v = (*U, buoyant)
    mass_over_r = partial(_mass_over_r, model)
    return [
        _Product(partial(_mass, model), (U, slope_of_u)),
        _Product(mass_over_r, (V, r_slope_of_v), "theta", "theta"),
        _Product(mass_over_r, (V, r_slope_of_v), "phi", "phi"),
    ]


def _southward_flow(model: StellarModel) -> list[_Product]:
    """ρ ξ_b·∇_k ξ_a along θ, with r ξ_b·∇_k ξ_a = U_b ∇₁ₖ(U_a − 2V_a) + ∇₁V_b·∇₁ₖ∇₁V_a."""
    mass_over_r = partial(_mass_over_r, model)
    return [
        _Product(mass_over_r, (U, U_LESS_2V), "none", "theta"),
        _Product(mass_over_r, (V, V), "theta", "theta_theta"),
        _Product(mass_over_r, (V, V), "phi", "theta_phi"),
    ]


def _prograde_flow(model: StellarModel) -> list[_Product]:
    """As `_southward_flow`, along φ."""
    mass_over_r = partial(_mass_over_r, model)
    return [
        _Product(mass_over_r, (U, U_LESS_2V), "none", "phi"),
        _Product(mass_over_r, (V, V), "theta", "theta_phi"),
        _Product(mass_over_r, (V, V), "phi", "phi_phi"),
    ]


PRODUCTS: dict[str, Callable[[StellarModel], list[_Product]]] = {
    "sound_speed": _sound_speed,
    "u_r": _upward_flow,
    "u_theta": _southward_flow,
    "u_phi": _prograde_flow,
}
"""The products in δG. For a flow they are those of ξ_b·∇ξ_a, without the factor iω."""


def _terms(products: list[_Product], alpha: Array) -> list[Term]:
    beta = np.zeros_like(alpha)
    return [Term(x.local, x.left, x.right, alpha, beta, x.fields) for x in products]


def _mass(model: StellarModel, r: Array, lat: Array) -> Array:
    """R²ρ, over the shape of radius and latitude together."""
    return model.radius_m**2 * model.density(r) * np.ones_like(lat)


def _mass_over_r(model: StellarModel, r: Array, lat: Array) -> Array:
    return _mass(model, r, lat) / r


def _compressibility(model: StellarModel, r: Array) -> Array:
    """R/c²."""
    return model.radius_m / model.sound_speed(r) ** 2


def _less_pressure(model: StellarModel) -> ScaledField:
    """−R p′/(ρc²), where p′/ρ = σ² rV."""
    return ScaledField("rV", partial(_compressibility, model), lambda r_sigma2, l_l1: -r_sigma2)
