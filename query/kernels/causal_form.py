"""What follows for a run whose kernels are causal: the change of G alone.

Its flow kernels hold only for flows that conserve mass, and those for density and damping include
the change of the excitation; see `physics.equations.terms`.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.polynomial import legendre as series

from ...base.elements import gauss_rule
from ...base.errors import NotStoredError, warn
from ...base.units import Array, colatitude
from ...catalogue.early_times import REAL_GRID
from ...catalogue.spec import RunSpec
from ...catalogue.stored_run import StoredRun
from ...physics.equations.terms import FLOWS
from ...physics.volume_fields import AnyField, evaluate_on_spheres
from ..waves.grids import radial_cells

WITH_EXCITATION = ("density", "damping")
LEAK_LIMIT = 0.02
"""The share of a flow's mass flux that may go astray."""
DIVERGENCE_LIMIT = 0.1
"""The same for ∇·(ρu) at single places, where the errors of a grid do not average out."""


def is_causal(spec: RunSpec) -> bool:
    """Whether the kernels of a run are the change of G alone."""
    return spec.equation.causal_kernels or not spec.rule.holds_all_times


def check_kernel(spec: RunSpec, quantity: str, mass_conserving: bool) -> None:
    """Refuse a kernel that the run lacks, and warn of one that differs from the paper's."""
    spec.equation.require_kernel(quantity)
    if not is_causal(spec):
        return
    name = spec.config.name
    if quantity in FLOWS and not mass_conserving:
        if spec.equation.causal_kernels:
            raise NotStoredError(
                f"Run {name!r} has gravity, so its flow kernels have the mass-conserving form "
                "only. Leave out mass_conserving=False, or use a run without model.gravity."
            )
        raise NotStoredError(
            f"Run {name!r} holds early times, which give the mass-conserving form of the flow "
            "kernels only. It predicts the same for any flow with ∇·(ρu) = 0, so leave out "
            f"mass_conserving=False. The other form needs all times. {REAL_GRID}"
        )
    if quantity in WITH_EXCITATION:
        warn(
            f"Run {name!r} holds early times, so its {quantity} kernel includes the change of the "
            "excitation ε = γ/ρ, as a solve does. A run without grid.max_lag_s holds ε fixed."
        )


def form_attribute(spec: RunSpec, quantity: str, mass_conserving: bool) -> dict[str, str]:
    """The attribute `form`, which says how a kernel differs from the paper's, if it does."""
    if mass_conserving and quantity in FLOWS:
        return {"form": "mass-conserving"}
    if is_causal(spec) and quantity in WITH_EXCITATION:
        return {"form": "causal, with the excitation ε = γ/ρ"}
    return {}


def warn_if_mass_is_lost(
    run: StoredRun, integrands: Sequence[tuple[str, Array, Array, Array]]
) -> None:
    """Warn unless ∫ ρu·∇f dV vanishes for smooth f, in an axisymmetric flow.

    Each integrand is a quantity, its radii and latitudes, and δq times its weights. The f are
    products of Legendre polynomials in radius and in cos θ.
    """
    parts = [x for x in integrands if x[0] in ("u_r", "u_theta") and len(x[1])]
    if not (is_causal(run.spec) and parts):
        return
    low = min(radius[0] for _, radius, _, _ in parts)
    high = max(radius[-1] for _, radius, _, _ in parts) + 1e-9
    polynomials, fluxes = np.eye(9), []
    slopes = series.legder(polynomials)
    for quantity, radius, latitude, weighted in parts:
        x, theta = 2 * (radius - low) / (high - low) - 1, colatitude(latitude)
        if quantity == "u_r":
            along = series.legval(x, slopes) * 2 / (high - low)
            across = series.legval(np.cos(theta), polynomials)
        else:
            along = series.legval(x, polynomials) / radius
            across = -np.sin(theta) * series.legval(np.cos(theta), slopes)
        fluxes.append((along * run.spec.model.density(radius)) @ weighted @ across.T)
    lost, largest = np.abs(sum(fluxes)).max(), np.abs(fluxes).max()
    if lost > LEAK_LIMIT * largest:
        _warn_of_lost_mass(run, lost / largest, "u_r and u_theta")


def warn_if_flow_diverges(
    run: StoredRun,
    flow: Mapping[str, AnyField],
    latitude: Array,
    longitude: Array,
    extent: float,
) -> None:
    """Warn unless ∇·(ρu) is small against its three terms, along some directions.

    `extent` is the size of the kernel in radians. A flow that is nearly uniform over it passes.
    """
    if not is_causal(run.spec):
        return
    model, step, theta = run.spec.model, 1e-7, colatitude(np.clip(latitude, -89.99, 89.99))
    cells = radial_cells(run, [run.record.layers[0].height_km])
    radius, thickness = (x.ravel() for x in gauss_rule(cells, 3))

    def velocity(name: str, dr: float = 0.0, dtheta: float = 0.0, dphi: float = 0.0) -> Array:
        if name not in flow:
            return np.zeros((len(radius), len(theta)))
        places = radius + dr, 90 - np.degrees(theta + dtheta), longitude + np.degrees(dphi)
        return evaluate_on_spheres(name, flow[name], *places)

    def upward_flux(dr: float) -> Array:
        return (model.density(radius + dr) * (radius + dr) ** 2)[:, None] * velocity("u_r", dr)

    def southward_flux(dtheta: float) -> Array:
        return np.sin(theta + dtheta) * velocity("u_theta", dtheta=dtheta)

    # Each term is r/ρ times its part of ∇·(ρu).
    radial = (upward_flux(step) - upward_flux(-step)) / (radius * model.density(radius))[:, None]
    southward = (southward_flux(step) - southward_flux(-step)) / np.sin(theta)
    prograde = (velocity("u_phi", dphi=step) - velocity("u_phi", dphi=-step)) / np.sin(theta)
    terms = np.array([radial, southward, prograde]) / (2 * step)
    over_extent = 2 * np.hypot(velocity("u_theta"), velocity("u_phi")) / extent
    lost = thickness @ np.abs(terms.sum(axis=0)).sum(axis=1)
    whole = thickness @ (np.abs(terms).sum(axis=0) + over_extent).sum(axis=1)
    if lost > DIVERGENCE_LIMIT * whole:
        _warn_of_lost_mass(run, lost / whole, "u_r, u_theta and u_phi")


def _warn_of_lost_mass(run: StoredRun, share: float, components: str) -> None:
    warn(
        f"This flow does not conserve mass: {share:.0%} of its flux is unbalanced. Run "
        f"{run.record.name!r} has the mass-conserving kernels only, which then differ from the "
        f"paper's. Give {components} together, with ∇·(ρu) = 0."
    )
