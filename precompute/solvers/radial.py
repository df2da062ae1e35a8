"""The 1.5D solver: in a spherical star, each (ω, l) is one banded system."""

from collections.abc import Iterator

import numpy as np

from ...base.elements import ELEMENT_ORDER
from ...base.errors import ConvergenceError
from ...base.units import Array
from . import loops
from .lanes import WIDTH, aligned_zeros, padded
from .problem import LayerProblem

RESIDUAL_LIMIT = 1e-9
CHECK_EVERY = 16
"""A residual costs as much as a solve, so it is taken at one frequency in this many."""


def spherical_factors(problem: LayerProblem, frequencies: range) -> Array:
    """What multiplies K, l(l+1) H and M, over (frequency, term); see `damp_by_degree` too."""
    sigma_squared = problem.spec.sigma_squared[frequencies.start : frequencies.stop]
    ones = np.ones_like(sigma_squared)
    inertial = [sigma_squared]
    if problem.spec.damped_by_degree:
        inertial += [ones, 1j * ones]
    return np.stack([ones, ones, *(-x * problem.spec.model.radius_m**2 for x in inertial)], axis=1)


def damp_by_degree(
    problem: LayerProblem, diagonal: loops.Diagonal, node: int, degrees: Array
) -> None:
    """Where γ depends on the degree, M comes twice more, with the rest of σ² as its weights."""
    if (spec := problem.spec).damped_by_degree:
        rest = (
            spec.sigma_squared_by_degree(range(node, node + 1), degrees)[0]
            - spec.sigma_squared[node]
        )
        diagonal.weights[3:5, : len(degrees)] = rest.real, rest.imag


def fill_groups(degrees: Array) -> Array:
    """Degrees padded to whole groups by repeating the last."""
    return np.pad(degrees, (0, padded(len(degrees)) - len(degrees)), mode="edge")


def diagonal_part(
    problem: LayerProblem, degrees: Array, extra: list[tuple[Array, Array]]
) -> loops.Diagonal:
    """K, H and M with their weights over padded degrees, then any (scaled blocks, weights)."""
    ones = np.ones(len(degrees))
    spherical = problem.scaled(problem.assembly.spherical)
    terms = [*zip(spherical, (ones, degrees * (degrees + 1.0), ones), strict=True)]
    if problem.spec.damped_by_degree:
        # `damp_by_degree` fills in these two weights at each frequency.
        terms += [(spherical[2], 0 * ones), (spherical[2], 0 * ones)]
    terms += extra
    rows, columns = np.tril_indices(ELEMENT_ORDER + 1)
    blocks = np.stack([block[:, rows, columns] for block, _ in terms], axis=-1)
    weights = np.array([weight for _, weight in terms])
    return loops.Diagonal(np.ascontiguousarray(blocks), weights, problem.free_surface)


def boundary_lanes(problem: LayerProblem, frequencies: range, degrees: Array) -> Array:
    """Z for the scaled unknown, over (frequency, real or imaginary, degree)."""
    boundary = problem.boundary(frequencies, degrees) / problem.layer.scale[-1] ** 2
    return np.stack([boundary.real, boundary.imag], axis=1)


def solve_radial(problem: LayerProblem, frequencies: range, amplitude: float) -> Iterator[Array]:
    """For each frequency, `layer.scale` × g_l over (node, real or imaginary, degree).

    The load has the same amplitude in every degree. One array is reused throughout, and has some
    spare columns after the highest degree.
    """
    mesh, node = problem.layer.mesh, problem.source_node
    degrees = fill_groups(np.arange(problem.spec.max_degree + 1))
    diagonal = diagonal_part(problem, degrees, [])
    load = np.full(len(degrees), amplitude / problem.layer.scale[node])
    factors = aligned_zeros(mesh.cell_count, loops.TRIANGLE, 2, WIDTH)
    field = aligned_zeros(mesh.node_count, 2, len(degrees))
    for index, factor, boundary, first in zip(
        frequencies,
        spherical_factors(problem, frequencies),
        boundary_lanes(problem, frequencies, degrees),
        problem.first_cells(frequencies, degrees[::WIDTH]),
        strict=True,
    ):
        damp_by_degree(problem, diagonal, index, degrees)
        solve_checked(problem, index, diagonal, factor, boundary, first, load, factors, field)
        yield field


def solve_checked(
    problem: LayerProblem,
    index: int,
    diagonal: loops.Diagonal,
    factor: Array,
    boundary: Array,
    first: Array,
    load: Array,
    factors: Array,
    field: Array,
) -> None:
    """`loops.solve_spherical` at the frequency of an index; a large residual is an error."""
    node = problem.source_node
    loops.solve_spherical(diagonal, factor, boundary, first, node, load, factors, field)
    if index % CHECK_EVERY == 0 or not np.isfinite(field[node]).all():
        residual = loops.residual(diagonal, factor, boundary, first, node, load, field)
        if not residual < RESIDUAL_LIMIT:
            raise ConvergenceError(
                f"The radial solve at ω/2π = {problem.frequency_mhz(index):.6g} mHz, "
                f"m = 0 left a residual of {residual:.1e}; {RESIDUAL_LIMIT:g} is allowed."
            )
