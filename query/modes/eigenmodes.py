"""The modes of a model, with no precompute: under the scalar wave equation, or with gravity."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ...base.arguments import checked_axis, spans, whole_numbers
from ...base.errors import InputError, require_choice, warn
from ...base.limits import require_memory
from ...base.units import Array
from ...catalogue.config import MAX_DEGREE
from ...physics.adiabatic.search import AdiabaticEigenproblem
from ...physics.atmosphere import without_transition_layer
from ...physics.model import StellarModel
from ...physics.oscillations import RadialEigenproblem, frequency_above, large_separation_mhz
from ...readers.model_files import load_model
from .mode_sets import MAX_RADIAL_ORDER, DisplacementModes, Eigenmodes

ModelLike = StellarModel | str | Path
Wanted = Callable[[Array, Array], Array]
"""Which of some degrees and radial orders to keep."""
ATMOSPHERES = ("free-surface", "exponential")
GRAVITIES = ("none", "cowling", "full")
DEFAULT_SEPARATIONS = 38
"""The default band ends at this many large separations: about the cut-off, for the Sun."""
REFINEMENT = 1.4
MIXED_PHASE = np.pi / 2
"""A gravity wave with this much phase has room for a node of its own."""
LOW_SEPARATIONS = 4
"""Below this many large separations even the Sun has g modes, and they bring no warning."""


def eigenmodes(
    model: ModelLike,
    degrees: ArrayLike,
    radial_orders: ArrayLike | None = None,
    *,
    band_mhz: tuple[float, float] | None = None,
    atmosphere: str = "free-surface",
    gravity: str = "none",
) -> Eigenmodes:
    """The modes of a model, with their frequencies in µHz, eigenfunctions and splittings.

    model: a `StellarModel`, a name such as "model-s", or a file.
    degrees: one l or several, from 0 to 1,500.
    radial_orders: one n or several. With gravity, 0 is the f mode. There are no g modes.
    band_mhz: (low, high) in mHz. With neither this nor radial orders, the modes are those below 38
        large separations, which is 5.3 mHz in the Sun.
    atmosphere: the top. "free-surface" has no change of pressure on the moving surface.
        "exponential" is isothermal, as in a default run; modes above its cut-off are absent.
    gravity: "none" for the scalar wave equation, "cowling" for the adiabatic equations without the
        perturbed potential, or "full". Only "full" compares with observations, GYRE or ADIPLS: in
        the Sun, "none" is about 60 µHz too high at l = 1.
    """
    require_choice("gravity", gravity, GRAVITIES)
    star = as_model(model)
    ells = whole_numbers("degrees", degrees, 0, MAX_DEGREE)
    band = 0.0, DEFAULT_SEPARATIONS * large_separation_mhz(star)
    orders = None
    if radial_orders is not None:
        orders = checked_orders("radial_orders", radial_orders, gravity)
        band = 0.0, frequency_above(star, ells[-1], orders[-1])
    if band_mhz is not None:
        band = checked_band(band_mhz, MAX_RADIAL_ORDER * large_separation_mhz(star))

    def wanted(degree: Array, order: Array) -> Array:
        if orders is None:
            return np.ones(len(order), bool)
        return np.isin(order, orders)

    modes = find_modes(star, ells, wanted, band, atmosphere, gravity)
    if not len(modes):
        which = "" if orders is None else f" and radial order {spans(orders)}"
        message = (
            f"{star.name} ({atmosphere}) traps no mode of degree {spans(ells)}{which} between "
            f"{band[0]:.4g} and {band[1]:.4g} mHz."
        )
        if orders is not None and orders[0] == 0 and ells[0] < 2:
            message += " f modes begin at degree 2."
        raise InputError(message)
    return modes


def find_modes(
    star: StellarModel,
    degrees: Array,
    wanted: Wanted,
    band_mhz: tuple[float, float],
    atmosphere: str,
    gravity: str,
) -> Eigenmodes:
    """The trapped modes of rising degrees within a band; there may be none."""
    require_choice("atmosphere", atmosphere, ATMOSPHERES)
    # Threads gain nothing on matrices this small, and cost much on a busy machine.
    with threadpool_limits(1):
        if gravity == "none":
            return _scalar_modes(star, degrees, wanted, band_mhz, atmosphere)
        problem = AdiabaticEigenproblem(
            star,
            degrees,
            band_mhz,
            potential=gravity == "full",
            isothermal=atmosphere == "exponential",
        )
        degree, order = problem.labels()
        kept = wanted(degree, order)
        degree, order = degree[kept], order[kept]
        mesh = problem.matrices.mesh
        require_memory(56 * mesh.node_count * len(degree), "Finding these modes")
        _warn_of_mixed_modes(problem)
        found = problem.solve(degree, order)
    # A slice copies nothing, where all are trapped.
    rows = slice(None) if found.trapped.all() else found.trapped
    return DisplacementModes(
        star,
        atmosphere,
        mesh,
        degree[rows],
        order[rows],
        1e3 * found.frequency_mhz[rows],
        found.radial[rows],
        gravity,
        inertia_above=found.inertia_above[rows],
        horizontal=found.horizontal[rows],
        potential=None if found.potential is None else found.potential[rows],
        mixed=problem.buoyant_phase(degree[rows], found.frequency_mhz[rows]) > MIXED_PHASE,
    )


def _scalar_modes(
    star: StellarModel, degrees: Array, wanted: Wanted, band: tuple[float, float], atmosphere: str
) -> Eigenmodes:
    """`find_modes` without gravity, a degree at a time. The band is in mHz."""
    problem = RadialEigenproblem(star, band[1], REFINEMENT)
    solve = problem.exponential if atmosphere == "exponential" else problem.free_surface
    every = np.arange(1, int(band[1] / large_separation_mhz(star)) + 2)
    most = sum(wanted(np.full_like(every, l), every).sum() for l in degrees)
    nodes = problem.mesh.node_count
    require_memory(8 * nodes * (10 * nodes + 2 * most), "Finding these modes")
    found = []
    for l in degrees:
        nu, vectors, trapped = solve(l)
        degree, order = np.full(len(nu), l), np.arange(1, len(nu) + 1)
        kept = trapped & (nu >= band[0]) & wanted(degree, order)
        found.append((degree[kept], order[kept], 1e3 * nu[kept], vectors[kept]))
    degree, order, nu, vectors = map(np.concatenate, zip(*found, strict=True))
    above = problem.inertia_above(degree, nu / 1e3, vectors[:, -1])
    return Eigenmodes(
        star, atmosphere, problem.mesh, degree, order, nu, vectors, inertia_above=above
    )


def _warn_of_mixed_modes(problem: AdiabaticEigenproblem) -> None:
    star, degrees = problem.model, problem.degrees
    low = np.maximum(problem.lowest_mhz, LOW_SEPARATIONS * large_separation_mhz(star))
    mixed = (problem.buoyant_phase(degrees, low) > MIXED_PHASE) & (low < problem.band_mhz[1])
    if not mixed.any():
        return
    message = (
        f"{star.name} has mixed modes above {1e3 * low[mixed][0]:.4g} µHz at degrees "
        f"{spans(degrees[mixed])}; see the column `mixed`. Their radial_order is n_p − n_g, "
        "the acoustic nodes less those of the gravity wave, and not the n_p of observers."
    )
    last_g_mode = np.minimum(problem.orders_below(problem.band_mhz[1]), -1)
    g_modes = np.maximum(last_g_mode - problem.orders_below(low), 0)[mixed].sum()
    if g_modes:
        message += f" {g_modes:,} more there have n_p < n_g, and are left out as g modes."
    warn(message)


def checked_orders(name: str, orders: ArrayLike, gravity: str) -> Array:
    """Radial orders that the equation has."""
    if gravity != "none":
        return whole_numbers(name, orders, 0, MAX_RADIAL_ORDER, "for f and p modes")
    reason = "since the scalar equation has p modes only; the f mode needs gravity"
    return whole_numbers(name, orders, 1, MAX_RADIAL_ORDER, reason)


def as_model(model: ModelLike) -> StellarModel:
    """The star itself, read if need be, and without the transition layer of a uniform top."""
    if not isinstance(model, ModelLike):
        raise InputError(f'model must be a StellarModel, "model-s" or a file, not {model!r:.80}.')
    return without_transition_layer(model if isinstance(model, StellarModel) else load_model(model))


def checked_band(band_mhz: ArrayLike, limit: float) -> tuple[float, float]:
    """The two ends of a band of frequencies."""
    band = checked_axis("band_mhz", band_mhz, 0, limit, "in mHz")
    if len(band) != 2 or band[0] >= band[1]:
        raise InputError(f"band_mhz must be (low, high), such as (2, 3.6), not {band_mhz!r:.80}.")
    return float(band[0]), float(band[1])
