"""What follows for a run whose kernels are causal: the change of G alone.

Its flow kernels hold only for flows that conserve mass, and those for density and damping include
the change of the excitation; see `physics.equations.terms`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre as series

from ...base.errors import NotStoredError, warn
from ...base.units import Array, colatitude
from ...catalogue.early_times import REAL_GRID
from ...catalogue.spec import RunSpec
from ...catalogue.stored_run import StoredRun
from ...physics.equations.terms import FLOWS

WITH_EXCITATION = ("density", "damping")
LEAK_LIMIT = 0.02
"""The share of a flow's mass flux that may go astray."""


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
    """Warn unless ∫ ρu·∇f dV vanishes for smooth f. Each integrand is δq times its weights."""
    parts = [x for x in integrands if x[0] in ("u_r", "u_theta") and len(x[1])]
    if not (is_causal(run.spec) and parts):
        return
    low, high = min(x[1][0] for x in parts), max(x[1][-1] for x in parts) + 1e-9
    orders, fluxes = np.eye(9), []
    for quantity, radius, latitude, weighted in parts:
        x, theta = 2 * (radius - low) / (high - low) - 1, colatitude(latitude)
        if quantity == "u_r":
            along = series.legval(x, series.legder(orders)) * 2 / (high - low)
            across = series.legval(np.cos(theta), orders)
        else:
            along = series.legval(x, orders) / radius
            across = -np.sin(theta) * series.legval(np.cos(theta), series.legder(orders))
        fluxes.append((along * run.spec.model.density(radius)) @ weighted @ across.T)
    if (lost := np.abs(sum(fluxes)).max()) > LEAK_LIMIT * np.abs(fluxes).max():
        warn(
            f"This flow does not conserve mass: {lost / np.abs(fluxes).max():.0%} of its flux is "
            f"unbalanced. Run {run.record.name!r} has the mass-conserving kernels only, "
            "which then differ from the paper's. Give u_r and u_theta "
            "together, with ∇·(ρu) = 0."
        )
