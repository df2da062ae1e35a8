"""The Born terms of a run. They are the equation's own; see `physics.equations.terms`."""

from dataclasses import replace

import numpy as np

from ...base.errors import NotStoredError, require_choice
from ...catalogue.early_times import REAL_GRID
from ...catalogue.spec import RunSpec
from ...physics.background import Background
from ...physics.equations.terms import QUANTITIES, Scattering, Term


def born_terms(
    spec: RunSpec, quantity: str, spherical_part: bool = False, mass_conserving: bool = False
) -> list[Term]:
    """The terms of a quantity's kernel, about the run's background or its spherical part.

    A run that holds early times has only their causal part, in α.
    """
    _require_kernel(spec, quantity)
    medium = Background(spec.model) if spherical_part else spec.background
    scattering = Scattering(medium, spec.omega, spec.gamma, spec.source_power, mass_conserving)
    terms = spec.equation.born_terms(quantity, scattering)
    if spec.rule.holds_all_times:
        return terms
    return [replace(term, beta=np.zeros_like(term.beta)) for term in terms]


def _require_kernel(spec: RunSpec, quantity: str) -> None:
    require_choice("quantity", quantity, QUANTITIES)
    spec.equation.require_kernel(quantity)
    if quantity in ("density", "damping", "excitation"):
        spec.require_one_damping(f"The {quantity} kernel needs")
    if quantity == "excitation" and not spec.rule.holds_all_times:
        raise NotStoredError(
            f"The excitation kernel needs all times, and run {spec.config.name!r} holds the early "
            f"ones. {REAL_GRID} In this run, the kernels for density and damping already include "
            "the change of the excitation ε = γ/ρ."
        )
