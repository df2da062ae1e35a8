"""Small trial solves, which measure what the response to every latitude needs before it is solved.

A probe sends out one spherical harmonic, and follows in time what the background does to it.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..base.units import Array
from ..catalogue.record import RunRecord, Source
from ..physics.filters import RollOffFilter
from .solvers.green import Forcing, GreenSolver


class Probe:
    """Solves at a run's first height, with `width` degrees on each side of the source's.

    Waves are compared at the lags `time_s`. A `tolerance` replaces that of the run's solves.
    """

    def __init__(
        self, record: RunRecord, width: int, time_s: Array, tolerance: float | None = None
    ) -> None:
        config = record.spec.config.model_copy(update={"store": "surface"})
        spec = replace(record.spec, config=config)
        self._record = replace(record, spec=spec, method="modal", guard_degrees=width)
        self._solver = GreenSolver(self._record, record.layers[0], tolerance)
        self._height_km, self._width = record.layers[0].height_km, width

        band = RollOffFilter(1, *spec.frequency_mhz[[0, -1]])(np.zeros(1), spec.frequency_mhz)
        self._grid_to_time = np.exp(-1j * np.outer(time_s, spec.omega)) * band * spec.source_power
        self._nodes_to_time = spec.rule.to_nodes(self._grid_to_time)

    @cached_property
    def amplitudes(self) -> Array:
        """The norm over time of each degree's wave in the spherical star."""
        # The real part of G also holds the impulse itself, which is far larger than the wave.
        waves = self._record.spec.rule.to_grid(self._spherical.T).imag
        return np.linalg.norm(waves @ self._grid_to_time.T, axis=1)

    def change(self, degree: int, order: int) -> Array:
        """The response less the spherical star's, over (l − l′ from −`width` to `width`, time)."""
        source = Source(self._height_km, degree=degree)
        degrees = self._record.degrees(source, order)
        response = np.zeros((2 * self._width + 1, len(self._spherical)), dtype=complex)
        response[-len(degrees) :] = self._solved(source, order).T
        return self.change_in(response, degree)

    def change_in(self, response: Array, degree: int) -> Array:
        """`change` for a response over (l − l′, node), whose middle row is that of l = l′."""
        scattered = response.copy()
        scattered[len(response) // 2] -= self._spherical[:, degree]
        return scattered @ self._nodes_to_time.T

    @cached_property
    def _spherical(self) -> Array:
        return self._solved(Source(self._height_km), 0)

    def _solved(self, source: Source, order: int) -> Array:
        """G at the source's height, over (node, degree)."""
        nodes = range(len(self._record.spec.rule.nodes))
        (solution,) = self._solver.solve(order, nodes, [Forcing(source)])
        return solution.modes[self._solver.problem.source_row]
