"""From sources to the values that are stored, whichever solver does the work.

The solvers find g = ρc G for the load δ/(ρc). Sources and receivers act on G, so where ρc varies
with latitude, dividing by it mixes the degrees.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.elements import gauss_rule
from ...base.legendre import gauss_colatitudes, legendre
from ...base.units import Array, colatitude, latitude_of
from ...catalogue.record import Layer, RunRecord, Source
from ...physics.cowling import CowlingAssembly
from ...physics.meshing import colatitude_mesh
from .loops import round_profiles
from .modal import ModalSolver
from .problem import LayerProblem, Load, OrderSolver
from .radial import solve_radial
from .with_gravity import solve_with_gravity


class Forcing(NamedTuple):
    """What drives one solve: a source, and whether it radiates into the transposed system.

    The transposed system of order m is that of order −m with the flow reversed.
    `real_axis` asks an early-time run for the solve at its real frequencies.
    """

    source: Source
    transposed: bool = False
    real_axis: bool = False


class Solution(NamedTuple):
    """The two arrays that `write_file` takes; `profiles` is empty in a surface run."""

    modes: Array
    profiles: Array

    @property
    def nodes(self) -> Array:
        """`modes`, under their name at complex frequencies."""
        return self.modes

    @property
    def responses(self) -> Array:
        """`modes`, under their name for the source in every degree."""
        return self.modes


class GreenSolver:
    """Solves for the sources of one layer of a run. A `tolerance` replaces the run's own."""

    def __init__(self, record: RunRecord, layer: Layer, tolerance: float | None = None) -> None:
        self.tolerance = tolerance
        self.record, self.spec, self.layer = record, record.spec, layer
        self.problem = LayerProblem(record.spec, layer)
        self._volume = record.has_volume
        self._buffer = np.empty(0, np.float32)

    def solve(
        self,
        order: int,
        frequencies: range,
        forcings: Sequence[Forcing],
        checkpoint: Callable[[], None] = lambda: None,
    ) -> list[Solution]:
        """One solution for each forcing. They must all have the same degrees.

        `checkpoint` is called after each frequency. The profiles are valid until the next call.
        """
        if forcings[0].real_axis and self.spec.early:
            return self._on_real_axis.solve(order, frequencies, forcings, checkpoint)
        if self.spec.gravity:
            return [self._displacements(frequencies, checkpoint)] * len(forcings)
        source = forcings[0].source
        if source.every_latitude:
            return [self._response(order, frequencies, x, checkpoint) for x in forcings]
        degrees = self.record.degrees(source, order)
        loads = [
            Load(
                self._amplitudes(x.source, order, degrees, frequencies),
                x.transposed,
                self.tolerance or self.record.tolerance(source),
            )
            for x in forcings
        ]
        return self._solutions(source, order, degrees, frequencies, loads, checkpoint)

    def _solutions(
        self,
        source: Source,
        order: int,
        degrees: range,
        frequencies: range,
        loads: list[Load],
        checkpoint: Callable[[], None],
    ) -> list[Solution]:
        """Solve for loads whose amplitude is that of G, over (frequency, degree)."""
        problem = self.problem
        volume = self._volume and not source.every_latitude
        nodes = np.arange(self.layer.mesh.node_count) if volume else problem.observed_nodes
        admittance = self._admittance(source, order, degrees)
        into_source = admittance[problem.source_row] / self.spec.model.radius_m
        if source.spherical:
            observed = problem.observed_nodes
            fields: Iterator[list[Array]] = (
                [field] for field in solve_radial(problem, frequencies, float(into_source))
            )
        else:
            observed = problem.observed_nodes if volume else np.arange(len(nodes))
            system = self._solver.system(order, degrees, frequencies)
            loads = [x._replace(amplitude=np.dot(x.amplitude, into_source)) for x in loads]
            fields = (
                system.solve(index, [x._replace(amplitude=x.amplitude[i]) for x in loads], nodes)
                for i, index in enumerate(frequencies)
            )

        sizes = (2, len(frequencies), len(degrees))
        # Both are over (load, radial node, real or imaginary, frequency, degree).
        surface = np.empty((len(loads), len(observed), *sizes))
        profiles = self._reused(len(loads), len(nodes) if volume else 0, *sizes)
        for i, solved in enumerate(fields):
            checkpoint()
            for k, field in enumerate(solved):
                surface[k, :, :, i] = field[observed, :, : len(degrees)]
                if volume:
                    round_profiles(field, profiles[k], i)
        modes = surface[:, :, 0] + 1j * surface[:, :, 1]
        for row, node in enumerate(problem.observed_nodes):
            modes[:, row] = np.dot(modes[:, row], admittance[row] / self.layer.scale[node])
        return [Solution(*pair) for pair in zip(modes, profiles, strict=True)]

    def _response(
        self, order: int, frequencies: range, forcing: Forcing, checkpoint: Callable[[], None]
    ) -> Solution:
        """R over (height, source degree, offset, frequency), from combs of source degrees.

        A comb is one load with many source degrees, its teeth. They are further apart than the band
        of offsets is wide, so each has its own stretch of the solution. Where even and odd degrees
        do not mix, a comb has teeth in both.
        """
        record, source, offsets = self.record, forcing.source, self.record.offsets
        degrees = record.coupled_degrees(source, order)
        # Source degrees and receivers are counted from l = |m|.
        tooth = np.arange(len(record.degrees(source, order)))
        comb = tooth // offsets.step % len(offsets)
        amplitudes = np.zeros((comb.max() + 1, len(frequencies), len(degrees)))
        amplitudes[comb, :, tooth] = 1
        tolerance = self.tolerance or record.tolerance(source)
        loads = [Load(amplitude, forcing.transposed, tolerance) for amplitude in amplitudes]
        solved = self._solutions(source, order, degrees, frequencies, loads, checkpoint)

        receiver = tooth[:, None] + offsets
        inside = (receiver >= 0) & (receiver <= self.spec.max_degree - abs(order))
        by_comb = np.array([solution.modes for solution in solved])
        band = by_comb[comb[:, None], :, :, np.where(inside, receiver, 0)]
        band[~inside] = 0
        return Solution(band.transpose(2, 0, 1, 3), np.empty(0))

    def _displacements(self, frequencies: range, checkpoint: Callable[[], None]) -> Solution:
        """The solution of a run with gravity, which has its spherical part only."""
        count, modes = self.spec.max_degree + 1, []
        rows = len(self.layer.scale) if self._volume else 0
        profiles = self._reused(rows, 2, len(frequencies), count)
        solved = solve_with_gravity(self.problem, self._cowling, frequencies, self._volume)
        for i, (surface, interior) in enumerate(solved):
            checkpoint()
            modes.append(surface[:, :count])
            round_profiles(interior, profiles, i)
        return Solution(np.stack(modes, axis=1), profiles)

    @cached_property
    def _cowling(self) -> CowlingAssembly:
        return CowlingAssembly(self.spec.model, self.layer.mesh)

    @cached_property
    def _on_real_axis(self) -> "GreenSolver":
        return GreenSolver(self.record.on_real_axis, self.layer)

    @cached_property
    def _solver(self) -> OrderSolver:
        if self.record.method == "fem2d":
            from .fem2d import Fem2dSolver

            return Fem2dSolver(self.problem, self.record.guard_degrees)
        return ModalSolver(self.problem)

    def _amplitudes(self, source: Source, order: int, degrees: range, frequencies: range) -> Array:
        """A source's share in each P̄_lm, over (frequency, degree)."""
        amplitudes = np.zeros((len(frequencies), len(degrees)), self.spec.rule.nodes.dtype)
        if source.degree is not None:
            amplitudes[:, degrees.index(source.degree)] = 1
        elif source.latitude is not None:
            pattern = legendre(order, self.spec.max_degree, colatitude(source.latitude))[:, 0]
            if source.latitude == 0:
                pattern[1::2] = 0
            shape = self.spec.source_at_nodes(slice(frequencies.start, frequencies.stop))
            amplitudes[:, : len(pattern)] = shape[:, abs(order) :] * pattern
        return amplitudes

    def _admittance(self, source: Source, order: int, degrees: range) -> Array:
        """1/(ρc) at each observed height: a number, or a matrix over degrees."""
        model, background, radii = (
            self.spec.model,
            self.spec.background,
            self.problem.observed_radii,
        )
        if source.spherical or not background.changes_impedance:
            return 1 / (model.density(radii) * model.sound_speed(radii))
        theta, weights = self._latitude_rule(degrees.stop)
        basis = legendre(order, degrees[-1], theta)[degrees.start - abs(order) :]
        impedance = background.impedance(radii[:, None], latitude_of(np.cos(theta)))
        matrices = np.array([(basis * weights / z) @ basis.T for z in impedance])
        if background.mirror_symmetric:
            matrices[:, ::2, 1::2] = matrices[:, 1::2, ::2] = 0
        return matrices

    def _latitude_rule(self, degree: int) -> tuple[Array, Array]:
        """Colatitudes and weights for ∫ d(cos θ) of two harmonics times a field, jumps and all."""
        if self.record.method != "fem2d":
            return gauss_colatitudes(2 * degree + 64)
        mesh = colatitude_mesh(degree, self.spec.fields.values())
        theta, weights = (x.ravel() for x in gauss_rule(mesh.vertices, 16))
        return theta, weights * np.sin(theta)

    def _reused(self, *shape: int) -> Array:
        """Scratch memory that is kept: touching fresh pages costs as much as solving."""
        size = int(np.prod(shape))
        if len(self._buffer) < size:
            self._buffer = np.empty(size, np.float32)
        return self._buffer[:size].reshape(shape)
