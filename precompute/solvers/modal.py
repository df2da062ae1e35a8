"""The fast 2.5D solver: radial elements × P̄_lm, by GMRES around the radial solve.

The preconditioner is exact within each degree, mean rotation included, so the iteration only has
to pass the wave between neighbouring degrees.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...base.errors import ConvergenceError
from ...base.units import Array
from . import loops
from .lanes import WIDTH, aligned_zeros, padded
from .problem import LayerProblem, Load
from .radial import boundary_lanes, damp_by_degree, diagonal_part, fill_groups, spherical_factors
from .terms import Term, angular_matrices, aspherical_terms, frequency_factors

RESTART = 60
MAX_ITERATIONS = 600


class ModalSolver:
    """Holds the radial matrices of every term, which all orders share."""

    def __init__(self, problem: LayerProblem) -> None:
        self.problem = problem
        self.terms = aspherical_terms(problem)

    def system(self, order: int, degrees: range, frequencies: range) -> "ModalSystem":
        """The system of one order."""
        return ModalSystem(self.problem, self.terms, order, degrees, frequencies)


class ModalSystem:
    """One order. In a mirror-symmetric star, even and odd degrees are separate, smaller systems."""

    def __init__(
        self, problem: LayerProblem, terms: list[Term], order: int, degrees: range, band: range
    ) -> None:
        stride = 2 if problem.spec.background.mirror_symmetric else 1
        self._count = len(degrees)
        self._sets = [
            (
                slice(start, None, stride),
                _CoupledDegrees(problem, terms, order, degrees[start::stride], band),
            )
            for start in range(min(stride, len(degrees)))
        ]

    def solve(self, frequency: int, loads: Sequence[Load], nodes: Array) -> list[Array]:
        """As `OrderSystem.solve`. One factorisation serves every load."""
        results = [np.zeros((len(nodes), 2, self._count)) for _ in loads]
        for columns, system in self._sets:
            for load, result in zip(loads, results, strict=True):
                if (amplitude := load.amplitude[columns]).any():
                    field = system.solve(frequency, amplitude, load.transposed, load.tolerance)
                    result[:, :, columns] = field if len(nodes) == len(field) else field[nodes]
        return results


class _CoupledDegrees:
    """A set of degrees that couple to each other only. It is set up when first loaded."""

    def __init__(
        self, problem: LayerProblem, terms: list[Term], order: int, degrees: range, band: range
    ) -> None:
        self.problem, self.terms, self.order, self.band = problem, terms, order, band
        self.degrees = degrees
        self.max_offset = max((term.max_offset for term in terms), default=0)
        self.factorised_at = -1

    def solve(self, frequency: int, amplitude: Array, transposed: bool, tolerance: float) -> Array:
        """The scaled solution over (node, real or imaginary, degree), valid until the next call."""
        if self.factorised_at < 0:
            self._set_up()
        i, node = frequency - self.band.start, self.problem.source_node
        if frequency != self.factorised_at:
            damp_by_degree(self.problem, self.diagonal, frequency, np.array(self.degrees))
            loops.factorise_all(
                self.diagonal,
                self.diagonal_factor[i],
                self.boundary[i],
                self.first[i],
                self.factors,
            )
            self.factorised_at = frequency
        amplitude = amplitude / self.problem.layer.scale[node]
        self.load[:, : len(amplitude)] = amplitude.real, amplitude.imag
        factor = self.coupling_factor[i] * self.signs if transposed else self.coupling_factor[i]
        iterations, residual = loops.solve_coupled(
            self.coupling,
            factor,
            self.factors,
            self.first[i],
            node,
            self.load,
            tolerance,
            MAX_ITERATIONS,
            self.field,
            self.krylov,
        )
        if not residual <= tolerance:
            raise ConvergenceError(
                f"The modal solve at ω/2π = {self.problem.frequency_mhz(frequency):.6g} mHz, "
                f"m = {self.order} did not converge: the residual is {residual:.1e} after "
                f"{iterations} iterations. The background is too far from spherical for this "
                'damping; use solver.method = "fem2d".'
            )
        return self.field[:, :, self.halo : self.halo + len(amplitude)]

    @cached_property
    def halo(self) -> int:
        return padded(self.max_offset // self.degrees.step)

    def _set_up(self) -> None:
        problem, mesh = self.problem, self.problem.layer.mesh
        degrees = fill_groups(np.array(self.degrees))
        spare = len(degrees) - len(self.degrees)
        matrices = angular_matrices(self.terms, self.order, np.array(self.degrees))
        factors = frequency_factors(problem, self.terms, self.order, self.band)
        acting = [t for t in range(len(self.terms)) if factors[:, t].any()]

        within = [t for t in acting if self.terms[t].symmetric]
        extra = [(self.terms[t].blocks, np.pad(np.diag(matrices[t]), (0, spare))) for t in within]
        self.diagonal = diagonal_part(problem, degrees, extra)
        self.diagonal_factor = np.ascontiguousarray(
            np.hstack([spherical_factors(problem, self.band), factors[:, within]])
        )
        for t in within:
            np.fill_diagonal(matrices[t], 0)
        between = [t for t in acting if matrices[t].any()]
        self.coupling = _coupling(
            [self.terms[t] for t in between],
            [np.pad(matrices[t], (0, spare)) for t in between],
            (mesh.cell_count, self.max_offset // self.degrees.step, len(degrees)),
            self.degrees.step,
        )
        self.coupling_factor = np.ascontiguousarray(factors[:, between])
        self.signs = np.array([1.0 if self.terms[t].symmetric else -1.0 for t in between])

        self.boundary = boundary_lanes(problem, self.band, degrees)
        # Scattering from lower degrees carries a wave below its own turning point.
        self.first = problem.first_cells(
            self.band, np.maximum(degrees[::WIDTH] - 4 * self.max_offset, 0)
        )
        self.load = np.zeros((2, len(degrees)))
        shape = (mesh.node_count, 2, len(degrees) + 2 * self.halo)
        self.field, self.krylov = aligned_zeros(*shape), aligned_zeros(RESTART + 1, *shape)
        groups = len(degrees) // WIDTH
        self.factors = aligned_zeros(groups, mesh.cell_count, loops.TRIANGLE, 2, WIDTH)


def _coupling(
    terms: list[Term], matrices: list[Array], sizes: tuple[int, int, int], stride: int
) -> loops.Coupling:
    """Pack terms for the compiled loop; `sizes` counts cells, places either side, and degrees."""
    cell_count, max_offset, count = sizes
    blocks = np.zeros((len(terms), cell_count, loops.P + 1, loops.P + 1))
    bands = np.zeros((len(terms), 2 * max_offset + 1, count))
    cells, offsets = (np.zeros((len(terms), 2), dtype=np.int64) for _ in range(2))
    for t, (term, matrix) in enumerate(zip(terms, matrices, strict=True)):
        blocks[t] = term.blocks
        strength = np.abs(term.blocks).max(axis=(1, 2))
        used = np.flatnonzero(strength > 1e-13 * strength.max())
        cells[t] = used[0], used[-1] + 1
        own = min(term.max_offset // stride, count - 1)
        offsets[t] = max_offset - own, max_offset + own + 1
        for k in range(-own, own + 1):
            bands[t, max_offset + k, max(-k, 0) : count - max(k, 0)] = np.diagonal(matrix, k)
    return loops.Coupling(blocks, bands, cells, offsets)
