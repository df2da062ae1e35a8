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
from dataclasses import dataclass, replace

import numpy as np

from ...base.errors import NotStoredError, require_choice
from ...base.legendre import off_axis
from ...base.units import Array, colatitude
from ...catalogue.early_times import REAL_GRID
from ...catalogue.spec import RunSpec
from ...physics.background import Background
from ..waves.covariance import excitation_factor
from ..waves.profiles import HESSIAN, Blend, Derivative, Wave
from .vector_terms import vector_products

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

Local = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class Term:
    """One product. `local` includes the factor −R³. `blends` are for waves with gravity."""

    local: Local
    left: Derivative
    right: Derivative
    alpha: Array
    beta: Array
    blends: tuple[Blend, Blend] | None = None

    @property
    def waves(self) -> tuple[Wave, Wave]:
        """What is taken of the left and of the right profile at a radius."""
        return self.blends or (radial_part(self.left), radial_part(self.right))


def born_terms(
    spec: RunSpec, quantity: str, spherical_part: bool = False, mass_conserving: bool = False
) -> list[Term]:
    """The terms of 𝓛 for a quantity, about the run's background or its spherical part.

    With q = 1/(ρc²), and H the wave operator without its time derivatives,

        sound speed: q (A H[C] + C H[A])        density: q C H[A] − ∇A·∇C/ρ
        flow: −2iωq A ∂_k C                     damping: −2iωγq A C
        excitation: −Πγq A A*/2

    With `mass_conserving`, A ∂_k C becomes (A ∂_k C − C ∂_k A)/2. The two differ by ρ times a
    gradient, whose integral with a flow that conserves mass is zero.
    With second-order advection, u_φ also has qΩ (A ∂_φ²C − ∂_φA ∂_φC)/(r sin θ).
    H[A] also holds a sheet at the height of the point itself; see `point_terms`.
    """
    require_choice("quantity", quantity, QUANTITIES)
    if spec.gravity:
        return _with_gravity(spec, quantity, mass_conserving)
    if quantity in ("density", "damping", "excitation"):
        spec.require_one_damping(f"The {quantity} kernel needs")
    if spec.early and quantity == "excitation":
        raise NotStoredError(
            f"The excitation kernel needs all times, and run {spec.config.name!r} holds the early "
            f"ones. {REAL_GRID} In this run, the kernels for density and damping already include "
            "the change of the excitation ε = γ/ρ."
        )
    medium = Background(spec.model) if spherical_part else spec.background
    size, omega, gamma = spec.model.radius_m, spec.omega, spec.gamma
    c_factor, power = excitation_factor(spec), spec.source_power

    def q(r: Array, lat: Array) -> Array:
        return -(size**3) / (medium.density(r, lat) * medium.sound_speed(r, lat) ** 2)

    def damped_q(r: Array, lat: Array) -> Array:
        return q(r, lat) * medium.factor("damping", r, lat)

    def with_c(
        local: Local, weight: Array | float, left: Derivative = "none", right: Derivative = "none"
    ) -> Term:
        return Term(local, left, right, weight * c_factor, -weight * c_factor)

    def gradient(component: str, local: Local, weight: Array) -> list[Term]:
        """local × weight × A × (a component of ρc ∇(C/ρc))."""
        axis = ("u_r", "u_theta", "u_phi").index(component)
        derivatives: tuple[Derivative, ...] = ("r_of_psi", "theta", "phi")

        def metric(r: Array, lat: Array) -> Array:
            return local(r, lat) / (size * (r if axis else 1))

        def correction(r: Array, lat: Array) -> Array:
            return -metric(r, lat) * medium.impedance_gradient(r, lat)[axis]

        terms = [with_c(metric, weight, right=derivatives[axis])]
        if medium.changes_impedance and axis < 2:
            terms.append(with_c(correction, weight))
        return terms

    def advection() -> tuple[list[Term], list[Term]]:
        """The flow's part of q A H[C], and of q C H[A], where the flow is reversed."""
        components = ["u_r", "u_theta"] * medium.circulates + ["u_phi"] * medium.rotates
        on_c = [
            term
            for name in components
            for term in gradient(name, _product(q, getattr(medium, name)), 2j * omega)
        ]
        on_a = _reversed(on_c)
        if medium.second_order:
            spin = _product(q, medium.angular_velocity, medium.angular_velocity)
            on_c.append(with_c(spin, -1.0, right="phi_twice"))
            on_a.append(with_c(spin, -1.0, left="phi_twice"))
        return on_c, on_a

    lossy = damped_q if "damping" in medium.fields else q
    c_h_a = [with_c(q, omega**2), with_c(lossy, 2j * omega * gamma)]
    match quantity:
        case "sound_speed":
            a_h_c = [with_c(q, omega**2), Term(lossy, "none", "none", *[power * gamma / 2] * 2)]
            on_c, on_a = advection()
            terms = [*c_h_a, *a_h_c, *on_c, *on_a]
        case "density":

            def radial(r: Array, lat: Array) -> Array:
                return size / medium.density(r, lat)

            def angular(r: Array, lat: Array) -> Array:
                return radial(r, lat) / r**2

            terms = [*c_h_a, *advection()[1], with_c(radial, 1.0, "r", "r")]
            terms += [with_c(angular, 1.0, "theta", "theta"), with_c(angular, 1.0, "phi", "phi")]
        case "damping":
            terms = [with_c(lossy, -2j * omega * gamma)]
        case "excitation":
            terms = [Term(lossy, "none", "none", np.zeros_like(omega), -power * gamma / 2)]
        case _:
            terms = gradient(quantity, q, (-1j if mass_conserving else -2j) * omega)
            terms += _reversed(terms) if mass_conserving else []
            if quantity == "u_phi" and medium.second_order:

                def spin(r: Array, lat: Array) -> Array:
                    return q(r, lat) * medium.angular_velocity(r, lat) / (size * r)

                def sine(r: Array, lat: Array) -> Array:
                    return np.sin(off_axis(colatitude(lat))) + 0 * r

                terms += [
                    with_c(lambda r, lat: spin(r, lat) / sine(r, lat), 1.0, right="phi_twice"),
                    with_c(_product(spin, sine), -1.0, "phi", "phi"),
                ]
    if spec.early:
        terms = [replace(term, beta=0 * term.beta) for term in terms]
    return _merged(terms)


def _with_gravity(spec: RunSpec, quantity: str, both_halves: bool) -> list[Term]:
    """δC = Π ω [δG(b, a) − δG(a, b)*]/4i, with the δG of `vector_terms`.

    Without `both_halves`, a flow has twice its first half, of which only the part that is odd in
    a and b has a meaning.
    """
    flow = QUANTITIES[quantity] == "m/s"
    alpha = excitation_factor(spec) * ((1j if both_halves else 2j) * spec.omega if flow else 1)
    terms = [
        Term(x.local, x.left, x.right, alpha, 0 * alpha, x.waves)
        for x in vector_products(spec.model, quantity)
    ]
    return terms + _reversed(terms) * (flow and both_halves)


def radial_part(derivative: Derivative) -> Derivative:
    """What a derivative does to a radial profile."""
    return derivative if derivative in ("r", "r_of_psi") else "none"


def angular_part(derivative: Derivative) -> Derivative:
    """What a derivative does to a function of latitude."""
    return derivative if derivative in ("theta", "phi", *HESSIAN) else "none"


def _reversed(terms: list[Term]) -> list[Term]:
    """Each derivative moved to the other wave, as integration by parts does."""
    return [
        Term(t.local, t.right, t.left, -t.alpha, -t.beta, t.blends and t.blends[::-1])
        for t in terms
    ]


def _product(*factors: Local) -> Local:
    return lambda r, lat: np.prod(np.broadcast_arrays(*(f(r, lat) for f in factors)), axis=0)


def _merged(terms: list[Term]) -> list[Term]:
    """Add up the terms that differ only in frequency."""
    merged: dict[tuple[Local, Derivative, Derivative], Term] = {}
    for term in terms:
        key = term.local, term.left, term.right
        if other := merged.get(key):
            term = replace(term, alpha=term.alpha + other.alpha, beta=term.beta + other.beta)
        merged[key] = term
    return list(merged.values())
