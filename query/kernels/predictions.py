"""The travel times that kernels predict for a change of the star."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ...base.errors import InputError, require_choice
from ...base.progress import QueryProgress
from ...base.units import Array, Field
from ...physics.equations.terms import QUANTITIES
from .assembly import Kernels
from .causal_form import check_kernel, warn_if_mass_is_lost
from .order_by_order import Wanted
from .over_longitude import zonal_orders, zonal_seconds
from .quadrature import weighted_perturbation


def predict(kernels: Kernels, perturbation: Mapping[str, Field]) -> float:
    """δτ = Σ ∬ K δq r² sin θ dr dθ in seconds, summed over the quantities."""
    _check(kernels, perturbation)
    total, integrands = 0.0, _integrands(kernels, perturbation)
    for quantity in _with_point_terms(kernels, perturbation):
        for share, terms in kernels.point_terms():
            total += share * terms.total(quantity, perturbation[quantity])
    for wanted in integrands:
        total += np.sum(kernels.spherical_zonal(wanted) * wanted.weighted)
    return float(total + _solved_orders(kernels, integrands).sum())


def predict_by_order(kernels: Kernels, perturbation: Mapping[str, Field]) -> Array:
    """`predict` with the orders up to |m| = 0, 1, …, `max_degree`."""
    _check(kernels, perturbation)
    integrands = _integrands(kernels, perturbation)
    by_order = _solved_orders(kernels, integrands)
    for quantity in _with_point_terms(kernels, perturbation):
        for share, terms in kernels.point_terms():
            by_order += share * terms.by_order(quantity, perturbation[quantity])
    for quantity, radius, latitude, weighted in integrands:
        assert weighted is not None
        for group, lowest in kernels.unsolved_orders():
            sums = kernels.spherical_sums(quantity, group)
            seconds = 2 * zonal_seconds(sums, len(radius), len(latitude))
            with QueryProgress(f"The prediction for {quantity}", seconds, kernels.progress) as work:
                unsolved = zonal_orders(sums, group.average, radius, latitude, weighted, work)
            by_order[lowest : len(unsolved)] += unsolved[lowest:]
    return np.cumsum(by_order)


def _check(kernels: Kernels, perturbation: Mapping[str, Field]) -> None:
    if not isinstance(perturbation, Mapping) or not perturbation:
        raise InputError(
            'The perturbation must map quantities to functions, as {"u_theta": f}, '
            f"not {perturbation!r:.80}."
        )
    for quantity in perturbation:
        require_choice("quantity", quantity, QUANTITIES)
        check_kernel(kernels.run.spec, quantity, kernels.conserving)
    kernels.require_enough_orders()


def _with_point_terms(kernels: Kernels, perturbation: Mapping[str, Field]) -> list[str]:
    return [x for x in perturbation if x in kernels.run.spec.equation.rescaling_quantities]


def _integrands(kernels: Kernels, perturbation: Mapping[str, Field]) -> list[Wanted]:
    """Each quantity with the radii where it is not zero, the latitudes, and δq × weights."""
    found = [
        (quantity, *weighted_perturbation(kernels.run, kernels.heights_km, quantity, field))
        for quantity, field in perturbation.items()
    ]
    warn_if_mass_is_lost(kernels.run, found)
    integrands = [Wanted(*x) for x in found]
    return [x for x in integrands if len(x.radius)]


def _solved_orders(kernels: Kernels, integrands: list[Wanted]) -> Array:
    """What each solved |m| adds to δτ. One pass over the orders serves all quantities."""
    by_order = np.zeros(kernels.run.spec.max_degree + 1)
    if integrands:
        for sums, share in kernels.order_sums():
            by_order += share * kernels.waves.sum_over_orders(partial(sums.by_order, integrands))
    return by_order
