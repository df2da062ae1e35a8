"""The travel times that kernels predict for a change of the star."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ...base.errors import InputError, require_choice
from ...base.progress import QueryProgress
from ...base.units import Array, Field
from ...physics.equations.terms import QUANTITIES
from ...physics.volume_fields import AnyField, depends_on_longitude
from .assembly import Kernels
from .caps import distance_reached
from .causal_form import check_kernel, warn_if_mass_is_lost
from .order_by_order import Wanted
from .over_longitude import zonal_orders, zonal_seconds
from .predictions_3d import predict_on_caps
from .quadrature import weighted_perturbation

PATCHES_ABOVE_DEGREE = 400
WIDEST_PATCH = np.radians(45)


def predict(kernels: Kernels, perturbation: Mapping[str, AnyField]) -> float:
    """δτ = ∭ K δq r² sin θ dr dθ dφ in seconds, summed over the quantities."""
    _check(kernels, perturbation)
    if any(depends_on_longitude(*x) for x in perturbation.items()):
        _require_spherical(kernels)
        return predict_on_caps(kernels, perturbation)
    if _is_on_a_patch(kernels):
        meridional = {x: perturbation[x] for x in perturbation.keys() & {"u_r", "u_theta"}}
        warn_if_mass_is_lost(kernels.run, _weighted(kernels, meridional, max_degree=31))
        return predict_on_caps(kernels, perturbation)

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
        for group, lowest_order in kernels.unsolved_orders():
            sums = kernels.spherical_sums(quantity, group)
            seconds = 2 * zonal_seconds(sums, len(radius), len(latitude))
            with QueryProgress(f"The prediction for {quantity}", seconds, kernels.progress) as work:
                unsolved = zonal_orders(sums, group.average, radius, latitude, weighted, work)
            by_order[lowest_order : len(unsolved)] += unsolved[lowest_order:]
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


def _require_spherical(kernels: Kernels) -> None:
    if not kernels.run.record.spherical:
        raise InputError(
            f"Run {kernels.run.record.name!r} is not spherical, and a perturbation that depends on "
            "longitude needs a spherical run. About this run's flow, integrate a 3D kernel "
            "yourself: with K = run.kernel_3d(…), δτ is (K * δq * K.weight).sum()."
        )


def _is_on_a_patch(kernels: Kernels) -> bool:
    """Whether the waves stay on so small a part of the star that orders m are the slow way."""
    if not kernels.run.record.spherical or kernels.run.spec.max_degree <= PATCHES_ABOVE_DEGREE:
        return False
    pairs = [group.average.pairs[0] for group in kernels.groups]
    return all(distance_reached(kernels.measurement, pair) < WIDEST_PATCH for pair in pairs)


def _with_point_terms(kernels: Kernels, perturbation: Mapping[str, Field]) -> list[str]:
    return [x for x in perturbation if x in kernels.run.spec.equation.rescaling_quantities]


def _weighted(
    kernels: Kernels, perturbation: Mapping[str, Field], max_degree: int
) -> list[tuple[str, Array, Array, Array]]:
    """Each quantity with the radii where it is not zero, the latitudes, and δq × weights."""
    run, heights = kernels.run, kernels.heights_km
    return [
        (quantity, *weighted_perturbation(run, heights, quantity, field, max_degree))
        for quantity, field in perturbation.items()
    ]


def _integrands(kernels: Kernels, perturbation: Mapping[str, Field]) -> list[Wanted]:
    """`_weighted` for the quantities that are not zero."""
    found = _weighted(kernels, perturbation, kernels.run.spec.max_degree)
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
