"""The 2.5D finite-element solver: quadrilaterals on the meridional half-disk, solved directly.

The forms of `weak_form` are assembled once. Each (ω, m) recombines them and is factorised once, for
all sources and both directions of the flow. A mirror-symmetric star is meshed in the north alone:
its even and odd waves differ in their condition on the equator, and share the rest of the factors.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import eigh, lu_factor, lu_solve

from ...base.elements import RadialMesh, gauss_rule
from ...base.errors import ConvergenceError
from ...base.legendre import legendre
from ...base.units import Array
from ...catalogue.spec import RunSpec
from ...physics.assembly import line_basis, line_matrix
from ...physics.meshing import colatitude_mesh
from . import weak_form
from .dissection import Dissection
from .problem import LayerProblem, Load
from .quadrilaterals import assemble, line_blocks, quadrature_points

RESIDUAL_LIMIT = 1e-8
CHECK_EVERY = 16
"""A residual costs a good part of a solve, so it is taken at one frequency in this many."""


@lru_cache(maxsize=4)
def angular_mesh(spec: RunSpec, guard_degrees: int) -> RadialMesh:
    """A run's cells in colatitude. They resolve the first guard degrees too; the rest are faint."""
    return colatitude_mesh(
        spec.max_degree + guard_degrees / 3,
        spec.fields.values(),
        spec.background.mirror_symmetric,
        spec.config.solver.refinement,
    )


class Fem2dSolver:
    """Holds the assembled forms, which all frequencies and orders share.

    `angles` replaces the run's own cells in colatitude; it ends at the equator or the south pole.
    """

    def __init__(
        self, problem: LayerProblem, guard_degrees: int, angles: RadialMesh | None = None
    ) -> None:
        self.problem, mesh = problem, problem.layer.mesh
        self.angles = angles or angular_mesh(problem.spec, guard_degrees)
        self.mirrored = bool(self.angles.vertices[-1] < 2)
        self.basis = line_basis(self.angles, 2 * self.angles.order + 12)

        lines, background = (problem.assembly.basis, self.basis), problem.spec.background
        radius, theta = map(quadrature_points, lines)
        medium = weak_form.medium(background, radius[:, None], theta)
        sums = {form: assemble(form, *lines, medium) for form in weak_form.forms(background)}
        self.forms = [form for form, terms in sums.items() for _ in terms.radial]
        self.radial = problem.scaled(np.concatenate([x.radial for x in sums.values()]))
        self.angular = np.concatenate([x.angular for x in sums.values()])
        self.dissection = Dissection(
            mesh.cell_count, self.angles.cell_count, mesh.order, self.mirrored
        )

    def system(self, order: int, degrees: range, frequencies: range) -> "Fem2dSystem":
        """The system of one order."""
        return Fem2dSystem(self, order, degrees)

    @cached_property
    def sphere(self) -> list[Array]:
        """∫ ΦΨ sin θ dθ, ∫ ∂_θΦ ∂_θΨ sin θ dθ and ∫ ΦΨ / sin θ dθ, over the nodes of a ring."""
        sin = np.sin(quadrature_points(self.basis))
        return [
            line_matrix(self.angles, line_blocks(self.basis, weight, d, d)[0]).toarray()
            for weight, d in ((sin, 0), (sin, 1), (1 / sin, 0))
        ]


class Fem2dSystem:
    """One order. Fields are `layer.scale` × g, over (radial node, angular node)."""

    def __init__(self, solver: Fem2dSolver, order: int, degrees: range) -> None:
        self.solver, self.problem, self.order = solver, solver.problem, order
        # For m ≠ 0 the field vanishes on the axis, where m²/ϖ² is infinite.
        poles = [] if order == 0 else [0] if solver.mirrored else [0, -1]
        free = np.ones(solver.angles.node_count, bool)
        free[poles] = False
        in_cell = free[solver.angles.cell_nodes]
        pinned = ~in_cell[:, :, None] * np.eye(in_cell.shape[1])
        self._angular = np.array([*solver.angular * in_cell[:, :, None] * in_cell[:, None], pinned])

        overlap = _overlap(solver.angles, order, degrees) * free
        if solver.mirrored:
            odd = (np.array(degrees) - order) % 2 == 1
            off_equator = np.append(free[:-1], False)
            self._parities = [
                _Parity(self, free, overlap * ~odd[:, None]),
                _Parity(self, off_equator, overlap * odd[:, None] * off_equator),
            ]
        else:
            self._parities = [_Parity(self, free, overlap)]

    def solve(self, frequency: int, loads: Sequence[Load], nodes: Array) -> list[Array]:
        """As `OrderSystem.solve`: the fields, projected on the degrees."""
        halves = 2 if self.solver.mirrored else 1
        overlaps = halves * np.array([parity.overlap.T for parity in self._parities])
        chosen = (fields[:, nodes] for fields in self.fields(frequency, loads))
        return [np.stack([x.real @ overlaps, x.imag @ overlaps], 2).sum(axis=0) for x in chosen]

    def fields(self, frequency: int, loads: Sequence[Load]) -> list[Array]:
        """Each load's field on the mesh, over (parity, radial node, angular node).

        The parities are even and odd on a hemisphere, and there is one on the whole half-disk.
        """
        problem, dissection = self.problem, self.solver.dissection
        node, shape = problem.source_node, (problem.layer.mesh.node_count, dissection.width)
        fields = [np.zeros((len(self._parities), *shape), complex) for _ in loads]
        if not any(load.amplitude.any() for load in loads):
            return fields

        factors = weak_form.factors(problem.spec, frequency, self.order)
        weights = np.array([factors[form] for form in self.solver.forms])[:, None, None, None]
        identity = np.broadcast_to(np.eye(dissection.order + 1), self.solver.radial.shape[1:])
        radial = np.array([*weights * self.solver.radial, identity])
        border = dissection.factorise(radial, self._angular)

        for transposed in {load.transposed for load in loads}:
            rings = {
                (i, k): ring / problem.layer.scale[node]
                for i, load in enumerate(loads)
                for k, parity in enumerate(self._parities)
                if load.transposed == transposed and (ring := load.amplitude @ parity.overlap).any()
            }
            if not rings:
                continue
            values = np.zeros((shape[0] * shape[1], len(rings)), complex)
            values.reshape(*shape, -1)[node] = np.transpose(list(rings.values()))
            dissection.condense(values, transposed)
            for column, (_, k) in zip(values.T, rings, strict=True):
                self._parities[k].solve_border(frequency, border, column, transposed)
            dissection.expand(values, transposed)
            for column, (i, k) in zip(values.T, rings, strict=True):
                fields[i][k] = column.reshape(shape)
            if frequency % CHECK_EVERY == 0 or not np.isfinite(values).all():
                (i, k), ring = next(iter(rings.items()))
                self._check(frequency, radial, self._parities[k], fields[i][k], ring, transposed)
        return fields

    def _check(
        self,
        frequency: int,
        radial: Array,
        parity: "_Parity",
        field: Array,
        ring: Array,
        transposed: bool,
    ) -> None:
        """Refuse a field whose residual is large against the terms that should cancel in it."""
        residual, size = np.zeros_like(field), 0.0
        for blocks in zip(radial, self._angular, strict=True):
            in_r, in_theta = (x.mT if transposed else x for x in blocks)
            term = line_matrix(self.problem.layer.mesh, in_r) @ field
            term = term @ line_matrix(self.solver.angles, in_theta).T
            residual, size = residual + term, size + np.abs(term).max()
        residual[self.problem.source_node] -= ring
        residual[-1] -= parity.atmosphere(frequency) @ field[-1]
        solved = residual[: -1 if self.problem.free_surface else None, parity.free]
        if not (error := np.abs(solved).max()) <= RESIDUAL_LIMIT * size:
            raise ConvergenceError(
                f"The fem2d solve at ω/2π = {self.problem.frequency_mhz(frequency):.6g} mHz, "
                f"m = {self.order} left a residual of {error / size:.1e}; {RESIDUAL_LIMIT:g} is "
                "allowed. Use more damping, or another solver.accuracy."
            )


class _Parity:
    """The waves that are `free` at some angular nodes and zero at the others.

    `overlap` is ∫ P̄_lm Φ sin θ dθ over (degree, angular node), and zero for other degrees.
    """

    def __init__(self, system: Fem2dSystem, free: Array, overlap: Array) -> None:
        self.solver, self.problem, self.order = system.solver, system.problem, system.order
        self.free, self.overlap = free, overlap
        self._factorised_at = -1

    def atmosphere(self, frequency: int) -> Array:
        """∮ Φ Z g sin θ dθ over the nodes of the top, with each degree's own Z."""
        degrees, overlaps = self._harmonics
        z = self.problem.boundary(range(frequency, frequency + 1), degrees)[0]
        z = z / self.problem.layer.scale[-1] ** 2
        return (overlaps * z.real) @ overlaps.T + 1j * ((overlaps * z.imag) @ overlaps.T)

    def solve_border(self, frequency: int, matrix: Array, values: Array, transposed: bool) -> None:
        """Replace a condensed load on the border by the solution there."""
        border, width = self.solver.dissection.border, len(self.free)
        solved = self.free[border % width]
        solved[-width:] &= not self.problem.free_surface
        loads, values[border] = values[border[solved]], 0
        if not solved.any():
            return
        if frequency != self._factorised_at:
            matrix = matrix.copy()
            matrix[-width:, -width:] -= self.atmosphere(frequency)
            self._factors = lu_factor(matrix[solved][:, solved], True, check_finite=False)
            self._factorised_at = frequency
        values[border[solved]] = lu_solve(self._factors, loads, int(transposed), check_finite=False)

    @cached_property
    def _harmonics(self) -> tuple[Array, Array]:
        """The mesh's own P̄_lm, which are the eigenfunctions of its Laplacian on a sphere.

        Returns their degrees, which are nearly whole numbers where the mesh resolves them, and
        their overlaps over (angular node, harmonic).
        """
        mass, bending, around = self.solver.sphere
        free = np.ix_(self.free, self.free)
        eigenvalues, vectors = eigh((bending + self.order**2 * around)[free], mass[free])
        overlaps = (mass[:, self.free] @ vectors) * self.free[:, None]
        return np.sqrt(eigenvalues + 0.25) - 0.5, overlaps


def _overlap(angles: RadialMesh, order: int, degrees: range) -> Array:
    """∫ P̄_lm Φ sin θ dθ over (degree, angular node)."""
    count = angles.order + 4 + int(degrees[-1] * np.diff(angles.vertices).max() / 2)
    theta, weights = (x.ravel() for x in gauss_rule(angles.vertices, count))
    harmonics = legendre(order, degrees[-1], theta)[degrees.start - abs(order) :]
    return np.asarray((harmonics * weights * np.sin(theta)) @ angles.interpolation(theta))
