"""The weak form of one azimuthal order (Gizon et al. 2017, section 6.5), as scikit-fem forms.

On the meridional half-disk, with x = (r, θ), r in units of R and ϖ = r sin θ, the unknown g and
the test function Φ obey

    ∫ [∇Φ·∇g/ρ + m² Φg/(ρϖ²) − R² (ω² + 2iωγ − 2mωΩ + m²Ω²) Φg/(ρc²)
        − iωR u·(Φ∇g − g∇Φ)/(ρc²)] ϖ r dr dθ − ∮ Φ Z g sin θ dθ = load.

No form below depends on ω or m, so each is assembled once; `factors` recombines them. The part in
m²Ω² is the second-order advection. The boundary term is in `fem2d`.
"""

from typing import Any

import numpy as np
from skfem import BilinearForm

from ...base.units import Array
from ...catalogue.spec import RunSpec
from ...physics.background import Background


def _area(w: Any) -> Any:
    """ϖ r, which turns dr dθ into the volume per radian of longitude."""
    r, theta = w.x
    return r**2 * np.sin(theta)


@BilinearForm
def stiffness(g: Any, phi: Any, w: Any) -> Any:
    """∇Φ·∇g/ρ."""
    r, _ = w.x
    return (phi.grad[0] * g.grad[0] + phi.grad[1] * g.grad[1] / r**2) * _area(w) / w.rho


@BilinearForm
def azimuthal(g: Any, phi: Any, w: Any) -> Any:
    """Φg/(ρϖ²)."""
    r, theta = w.x
    return phi * g / (r * np.sin(theta)) ** 2 * _area(w) / w.rho


@BilinearForm
def inertia(g: Any, phi: Any, w: Any) -> Any:
    """Φg/(ρc²)."""
    return phi * g * _area(w) / w.rho_c2


@BilinearForm
def damping(g: Any, phi: Any, w: Any) -> Any:
    """(1 + δγ/γ) Φg/(ρc²)."""
    return phi * g * _area(w) * w.damping / w.rho_c2


@BilinearForm
def rotation(g: Any, phi: Any, w: Any) -> Any:
    """Ω Φg/(ρc²)."""
    return phi * g * _area(w) * w.spin / w.rho_c2


@BilinearForm
def rotation_squared(g: Any, phi: Any, w: Any) -> Any:
    """Ω² Φg/(ρc²)."""
    return phi * g * _area(w) * w.spin**2 / w.rho_c2


@BilinearForm
def advection(g: Any, phi: Any, w: Any) -> Any:
    """u·(Φ∇g − g∇Φ)/(ρc²), which assumes ∇·(ρu) = 0 and no flow through the boundary."""
    r, _ = w.x

    def along_flow(f: Any) -> Any:
        return w.u_r * f.grad[0] + w.u_theta * f.grad[1] / r

    return (phi * along_flow(g) - g * along_flow(phi)) * _area(w) / w.rho_c2


def forms(background: Background) -> list[BilinearForm]:
    """The forms that do not vanish in a background."""
    present = [stiffness, azimuthal, inertia, damping]
    if background.rotates:
        present.append(rotation)
    if background.rotates and background.second_order:
        present.append(rotation_squared)
    if background.circulates:
        present.append(advection)
    return present


def factors(spec: RunSpec, frequency: int, order: int) -> dict[BilinearForm, complex]:
    """What multiplies each form, at one of the run's frequencies and one order."""
    radius = spec.model.radius_m
    omega, gamma = spec.rule.nodes[frequency], spec.node_gamma[frequency]
    return {
        stiffness: 1,
        azimuthal: order**2,
        inertia: -((omega * radius) ** 2),
        damping: -2j * omega * gamma * radius**2,
        rotation: 2 * order * omega * radius**2,
        rotation_squared: -((order * radius) ** 2),
        advection: -1j * omega * radius,
    }


def medium(background: Background, radius: Array, colatitude: Array) -> dict[str, Array]:
    """What the forms read from `w`, in SI, at points that broadcast."""
    at = radius, 90 - np.degrees(colatitude)
    rho = background.density(*at)
    return {
        "rho": rho,
        "rho_c2": rho * background.sound_speed(*at) ** 2,
        "damping": background.factor("damping", *at),
        "spin": background.angular_velocity(*at),
        "u_r": background.u_r(*at),
        "u_theta": background.u_theta(*at),
    }
