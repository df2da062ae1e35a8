"""The scalar wave equation of Gizon et al. 2017, and its Born terms.

The terms are written with q = 1/(ρc²), and with H for the wave operator without its time
derivatives. A is the response and C the covariance; see `terms`. To add a quantity, write its
function, and list it in `TERMS` and in `terms.QUANTITIES`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...base.elements import RadialMesh
from ...base.errors import require_choice
from ...base.legendre import off_axis
from ...base.units import Array, colatitude
from .equation import Equation
from .profiles import Profiles
from .terms import FLOWS, Derivative, Local, Scattering, Term


class ScalarEquation(Equation):
    """Sound waves without gravity. The wavefield ψ is the pressure over ρc."""

    waves = "scalar"
    mode_physics = "none"
    components = ("green",)
    has_direction = False
    takes_any_excitation = True
    causal_kernels = False
    rescaling_quantities = ("sound_speed", "density")
    innermost_radius = 1e-7

    def excitation_factor(self, omega: Array, source_power: Array) -> Array:
        """Π/(4iω)."""
        return source_power / 4j * omega**-1

    def covariance_unit(self, in_time: bool = False) -> str:
        """That of G/ω, and in time that of G."""
        return "s2 kg-1" if in_time else "s3 kg-1"

    def cell_rows(self, mesh: RadialMesh) -> Array:
        """The nodes of each cell."""
        return mesh.cell_nodes

    def profiles(
        self, stored: Profiles, sigma_squared: Array, horizontal_ratios: Array | None = None
    ) -> Profiles:
        """The stored rows are the wave itself."""
        return stored

    def require_kernel(self, quantity: str) -> None:
        """Every known quantity has one."""
        require_choice("quantity", quantity, TERMS)

    def born_terms(self, quantity: str, scattering: Scattering) -> list[Term]:
        """The quantity's function in `TERMS`, with equal products added up."""
        factor = self.excitation_factor(scattering.omega, scattering.source_power)
        return _merged(TERMS[quantity](_Waves(**vars(scattering), excitation_factor=factor)))


@dataclass(frozen=True, eq=False)
class _Waves(Scattering):
    """The factors that the terms of several quantities share."""

    excitation_factor: Array

    def q(self, r: Array, lat: Array) -> Array:
        """−R³/(ρc²)."""
        medium = self.medium
        return -(medium.model.radius_m**3) / (
            medium.density(r, lat) * medium.sound_speed(r, lat) ** 2
        )

    @property
    def damped_q(self) -> Local:
        """q times the local damping over γ. Where that is 1 it is q itself, so that terms merge."""
        return self._q_times_damping if "damping" in self.medium.fields else self.q

    def _q_times_damping(self, r: Array, lat: Array) -> Array:
        return self.q(r, lat) * self.medium.factor("damping", r, lat)

    def term(
        self,
        local: Local,
        spectral: Array | float,
        left: Derivative = "none",
        right: Derivative = "none",
    ) -> Term:
        """local(r, latitude) × spectral(ω) × left(A) × right(C)."""
        alpha = spectral * self.excitation_factor
        return Term(local, left, right, alpha, -alpha)


def _sound_speed(waves: _Waves) -> list[Term]:
    """q (C H[A] + A H[C]).

    H[A] also holds a delta function at the height of the point itself; see `point_terms`.
    """
    # The damping of C and its sources add up to Πγ (p⁺ + p⁻*)/2.
    sources = waves.source_power * waves.gamma / 2
    a_h_c = [
        waves.term(waves.q, waves.omega**2),
        Term(waves.damped_q, "none", "none", sources, sources),
    ]
    advection_of_c, advection_of_a = _advection(waves)
    return [*_c_h_a_at_rest(waves), *a_h_c, *advection_of_c, *advection_of_a]


def _density(waves: _Waves) -> list[Term]:
    """q C H[A] − ∇A·∇C/ρ."""

    def radial(r: Array, lat: Array) -> Array:
        return waves.medium.model.radius_m / waves.medium.density(r, lat)

    def angular(r: Array, lat: Array) -> Array:
        return radial(r, lat) / r**2

    _, advection_of_a = _advection(waves)
    return [
        *_c_h_a_at_rest(waves),
        *advection_of_a,
        waves.term(radial, 1.0, "r", "r"),
        waves.term(angular, 1.0, "theta", "theta"),
        waves.term(angular, 1.0, "phi", "phi"),
    ]


def _damping(waves: _Waves) -> list[Term]:
    """−2iωγq A C."""
    return [waves.term(waves.damped_q, -2j * waves.omega * waves.gamma)]


def _excitation(waves: _Waves) -> list[Term]:
    """−Πγq A A*/2."""
    beta = -waves.source_power * waves.gamma / 2
    return [Term(waves.damped_q, "none", "none", np.zeros_like(beta), beta)]


def _flow(component: str, waves: _Waves) -> list[Term]:
    """−2iωq A ∂_k C along the component k, or −iωq (A ∂_k C − C ∂_k A) if mass is conserved."""
    if not waves.mass_conserving:
        return _gradient(waves, component, waves.q, -2j * waves.omega)
    half = _gradient(waves, component, waves.q, -1j * waves.omega)
    return half + [term.by_parts() for term in half]


def _flow_along_phi(waves: _Waves) -> list[Term]:
    """As `_flow`. Second-order advection adds qΩ (A ∂_φ²C − ∂_φA ∂_φC)/(r sin θ)."""
    medium, terms = waves.medium, _flow("u_phi", waves)
    if not medium.second_order:
        return terms

    def q_omega_over_r(r: Array, lat: Array) -> Array:
        return waves.q(r, lat) * medium.angular_velocity(r, lat) / (medium.model.radius_m * r)

    def over_sine(r: Array, lat: Array) -> Array:
        return q_omega_over_r(r, lat) / np.sin(off_axis(colatitude(lat)))

    def times_sine(r: Array, lat: Array) -> Array:
        """Each of the two derivatives "phi" brings its own 1/sin θ."""
        return q_omega_over_r(r, lat) * np.sin(off_axis(colatitude(lat)))

    return [
        *terms,
        waves.term(over_sine, 1.0, right="phi_twice"),
        waves.term(times_sine, -1.0, "phi", "phi"),
    ]


TERMS: dict[str, Callable[[_Waves], list[Term]]] = {
    "sound_speed": _sound_speed,
    "density": _density,
    "u_r": partial(_flow, "u_r"),
    "u_theta": partial(_flow, "u_theta"),
    "u_phi": _flow_along_phi,
    "damping": _damping,
    "excitation": _excitation,
}


def _c_h_a_at_rest(waves: _Waves) -> list[Term]:
    """q C H[A] without the flow, which is q (ω² + 2iωγ) A C."""
    return [
        waves.term(waves.q, waves.omega**2),
        waves.term(waves.damped_q, 2j * waves.omega * waves.gamma),
    ]


def _advection(waves: _Waves) -> tuple[list[Term], list[Term]]:
    """The background flow's part of q A H[C], and of q C H[A], where the flow is reversed."""
    medium, of_c = waves.medium, []
    for component in medium.flow_components:
        q_u = _product(waves.q, getattr(medium, component))
        of_c += _gradient(waves, component, q_u, 2j * waves.omega)
    of_a = [term.by_parts() for term in of_c]
    if medium.second_order:
        q_omega_squared = _product(waves.q, medium.angular_velocity, medium.angular_velocity)
        of_c.append(waves.term(q_omega_squared, -1.0, right="phi_twice"))
        of_a.append(waves.term(q_omega_squared, -1.0, left="phi_twice"))
    return of_c, of_a


def _gradient(waves: _Waves, component: str, local: Local, spectral: Array) -> list[Term]:
    """local × spectral × A × (one component of ρc ∇(C/ρc))."""
    medium, axis = waves.medium, FLOWS.index(component)
    derivatives: tuple[Derivative, ...] = ("r_of_psi", "theta", "phi")

    def per_metre(r: Array, lat: Array) -> Array:
        if component == "u_r":
            return local(r, lat) / medium.model.radius_m
        return local(r, lat) / (medium.model.radius_m * r)

    def aspherical_impedance(r: Array, lat: Array) -> Array:
        return -per_metre(r, lat) * medium.impedance_gradient(r, lat)[axis]

    terms = [waves.term(per_metre, spectral, right=derivatives[axis])]
    if medium.changes_impedance and component != "u_phi":
        terms.append(waves.term(aspherical_impedance, spectral))
    return terms


def _product(*factors: Local) -> Local:
    def product(r: Array, lat: Array) -> Array:
        values = np.broadcast_arrays(*(factor(r, lat) for factor in factors))
        return np.prod(values, axis=0)

    return product


def _merged(terms: list[Term]) -> list[Term]:
    """Add up the terms that differ only in frequency."""
    merged: dict[tuple[Local, Derivative, Derivative], Term] = {}
    for term in terms:
        key = term.local, term.left, term.right
        if key in merged:
            other = merged[key]
            term = replace(term, alpha=term.alpha + other.alpha, beta=term.beta + other.beta)
        merged[key] = term
    return list(merged.values())
