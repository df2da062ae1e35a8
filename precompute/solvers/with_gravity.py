"""The 1.5D solver with gravity: the response to a radial point force, one system for each (ω, l).

The system for h has the form of the scalar one, so the same loops solve it. Its natural load makes
the flux r²ρU jump at the source. On each side of the source, though, all point loads give the same
wave but for a factor. A radial force is the one that keeps U whole and makes h jump by 1/(ρr²).
"""

from collections.abc import Iterator

import numpy as np

from ...base.compiled import compiled
from ...base.elements import ELEMENT_ORDER as P
from ...base.elements import RadialMesh, gauss_rule, shape_functions
from ...base.units import Array
from ...catalogue.spec import RunSpec
from ...physics.cowling import CowlingAssembly, gauss_points, top_flux
from . import loops
from .lanes import WIDTH, aligned_zeros, load, repeated, store
from .problem import LayerProblem
from .radial import fill_groups, solve_checked


def solve_with_gravity(
    problem: LayerProblem, assembly: CowlingAssembly, frequencies: range, volume: bool
) -> Iterator[tuple[Array, Array]]:
    """For each frequency, the displacement in m/N at the observed heights and in the volume.

    The first holds U at each height, then V just below each, then V just above each. It is over
    (row, degree). The second is `layer.scale` × the rows of `RunRecord.cell_rows`, over (row, real
    or imaginary, degree), and is empty without `volume`. Both have some spare columns.
    """
    spec, mesh, node = problem.spec, problem.layer.mesh, problem.source_node
    model, radii, observed = spec.model, problem.observed_radii[:, None], problem.observed_nodes
    degrees = fill_groups(np.arange(spec.max_degree + 1))
    weights = np.stack([np.ones(len(degrees))] * 2 + [degrees * (degrees + 1.0)])
    sigma_squared = spec.sigma_squared[frequencies.start : frequencies.stop]

    # The unknown is root × h, which gives all rows of the residual the same weight.
    lateral, compression = assembly.masses
    root = np.sqrt(problem.assembly.matrix(compression).diagonal())
    roots = root[mesh.cell_nodes][:, None]
    both_roots, lower = roots * roots.mT, (slice(None), *np.tril_indices(P + 1))
    top = top_flux(model, spec.config.model.atmosphere, sigma_squared[:, None], degrees)
    boundaries = _parts(top) / root[-1] ** 2
    amplitude = np.full(len(degrees), 1 / root[node])
    area = radii**2 * model.density(radii)
    below = observed // P - 1

    factors = aligned_zeros(mesh.cell_count, loops.TRIANGLE, 2, WIDTH)
    field = aligned_zeros(mesh.node_count, 2, len(degrees))
    interior_rows = len(problem.layer.scale) if volume else 0
    interior = aligned_zeros(interior_rows, 2, len(degrees))
    stored = problem.layer.scale.reshape(mesh.cell_count, 2, P, 1) / roots[:, None]
    to_points = shape_functions(P, gauss_points(P)).T * stored[:, 1]
    for index, s, boundary, first in zip(
        frequencies,
        sigma_squared * model.radius_m,
        boundaries,
        problem.first_cells(frequencies, degrees[::WIDTH]),
        strict=True,
    ):
        radial = assembly.stiffness(s) - compression
        blocks = np.stack([(x / both_roots)[lower] for x in (radial.real, radial.imag, lateral)], 2)
        diagonal = loops.Diagonal(np.ascontiguousarray(blocks), weights, False)
        factor = np.array([1, 1j, 1 / s])
        solve_checked(problem, index, diagonal, factor, boundary, first, amplitude, factors, field)

        # The last row of a cell's own matrix gives the flux at its top, as exactly as h there.
        near = field[mesh.cell_nodes[below]]
        h = (near[:, :, 0] + 1j * near[:, :, 1]) / roots[below].mT
        flux = (radial[below, -1:] @ h + lateral[below, -1:] @ h * (weights[2] / s))[:, 0]
        own = problem.source_row
        sides = (flux[own] - [[1], [0]]) / (model.radius_m**2 * area[own] * h[own, -1])
        under, over = (sides[x.astype(int)] for x in (observed > node, observed >= node))
        v = h[:, -1] / (s * radii)
        surface = np.concatenate([under * flux / area, under * v, over * v])
        if volume:
            maps = assembly.displacement(s) * stored[:, 0], to_points, 1 / s
            _fill_cells(*maps, _parts(sides), first, node // P, field, interior)
        yield surface, interior


def stored_scale(spec: RunSpec, mesh: RadialMesh, height_km: float) -> Array:
    """What brings each row of a profile to order one, far from float32's limits."""
    model, source = spec.model, spec.model.radius_at(height_km)
    density = model.density(gauss_rule(mesh.vertices, 1)[0][:, 0]) * model.density(source)
    rate = model.sound_speed(source) * spec.omega[-1] * model.radius_m**2
    return np.repeat(np.sqrt(density) * rate, 2 * mesh.order)


def _parts(values: Array) -> Array:
    return np.stack([values.real, values.imag], axis=1)


@compiled
def _fill_cells(
    to_u: Array,
    to_points: Array,
    inverse_s: complex,
    sides: Array,
    first: Array,
    source_cell: int,
    field: Array,
    out: Array,
) -> None:
    """U and rV = h/s at the Gauss points, times the factor of their side of the source."""
    for cell in range(first.min(), len(to_u)):
        for group in range(len(first)):
            if cell < first[group]:
                continue
            column = group * WIDTH
            side = load(sides, (int(cell >= source_cell), column))
            for point in range(P):
                u, h = repeated(0j), repeated(0j)
                for j in range(P + 1):
                    value = load(field, (cell * P + j, column))
                    u = u + value * repeated(to_u[cell, point, j])
                    h = h + value * to_points[cell, point, j]
                store(out, (2 * cell * P + point, column), u * side)
                store(out, ((2 * cell + 1) * P + point, column), h * side * repeated(inverse_s))
