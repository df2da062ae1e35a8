"""The solvers on the three shells of `physics.shells`, and their L² errors against its series.

The incoming wave is a load on the outer boundary. A mesh is named by `cells`, the number of cells
per unit length, so that no cell is longer than h = R/`cells` in either direction.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from ...base.elements import ELEMENT_ORDER, RadialMesh, gauss_rule
from ...base.units import Array
from ...catalogue.record import Layer
from ...catalogue.resolve import resolve
from ...catalogue.spec import RunSpec
from ...physics import shells
from .fem2d import Fem2dSolver
from .problem import LayerProblem, Load
from .radial import solve_radial


@dataclass(frozen=True, eq=False)
class ShellProblem:
    """The problem on one mesh, with elements of order p. Errors are relative to the whole wave."""

    cells: int
    element_order: int = ELEMENT_ORDER

    @cached_property
    def mesh(self) -> RadialMesh:
        """The cells in radius."""
        stretches = [
            np.linspace(low, high, int(np.ceil((high - low) * self.cells - 1e-9)) + 1)[1:]
            for low, high in pairwise([0, *shells.OUTER_RADII])
        ]
        return RadialMesh(np.concatenate([[0], *stretches]), self.element_order)

    @cached_property
    def angles(self) -> RadialMesh:
        """The cells from the pole to the equator; the wave is even about it."""
        count = int(np.ceil(np.pi * self.cells))
        return RadialMesh(np.linspace(0, np.pi / 2, count + 1), self.element_order)

    def solve_radial(self) -> Array:
        """f_l over (radial node, degree), by the 1.5D solver, whose elements are of order 8."""
        field = next(solve_radial(self._problem, range(1), 1.0))[:, :, : len(shells.DEGREES)]
        return (field[:, 0] + 1j * field[:, 1]) * shells.boundary_load()

    def solve_fem2d(self, order: int) -> Array:
        """One order of the wave over (radial node, angular node), by the 2.5D solver."""
        system = self._solver.system(order, range(abs(order), shells.MAX_DEGREE + 1), range(1))
        load = Load(shells.amplitudes(order) * shells.boundary_load()[abs(order) :])
        return system.fields(0, [load])[0].sum(axis=0)

    def radial_error(self, profiles: Array) -> float:
        """The error of what `solve_radial` gave."""
        wrong = self.mesh.interpolation(self._radii[0]) @ profiles - self._exact
        return float(np.sqrt(self._by_degree(wrong) @ (2 * shells.DEGREES + 1) / self._norm))

    def fem2d_errors(self, fields: list[Array]) -> Array:
        """The error of the sum over |m| ≤ 0, 1, 2, …, given `solve_fem2d` of m = 0, 1, 2, …."""
        radius, volume = self._radii
        theta, weights = (x.ravel() for x in gauss_rule(self.angles.vertices, self._points))
        in_r, in_theta = self.mesh.interpolation(radius), self.angles.interpolation(theta)
        wrong = np.zeros(len(fields))
        for order, field in enumerate(fields):
            error = in_r @ field @ in_theta.T - shells.order_field(self._exact, order, theta)
            wrong[order] = volume @ np.abs(error) ** 2 @ (weights * np.sin(theta))

        power = self._by_degree(self._exact)
        whole = [np.abs(shells.amplitudes(m)) ** 2 @ power[m:] / 2 for m in range(len(power))]
        left_out = 2 * np.append(np.cumsum(whole[:0:-1])[::-1], 0)
        return np.sqrt((2 * np.cumsum(wrong) - wrong[0] + left_out[: len(fields)]) / self._norm)

    def fem2d_error(self, max_order: int) -> float:
        """The error of the 2.5D solver, summed over the orders up to `max_order`."""
        return float(self.fem2d_errors([self.solve_fem2d(m) for m in range(max_order + 1)])[-1])

    @cached_property
    def _problem(self) -> LayerProblem:
        top_km = (shells.OUTER_RADII[-1] - 1) * shells.RADIUS_M / 1e3
        layer = Layer(top_km, (top_km,), self.mesh, np.ones(self.mesh.node_count))
        return LayerProblem(_spec(), layer)

    @cached_property
    def _solver(self) -> Fem2dSolver:
        return Fem2dSolver(self._problem, 0, self.angles)

    @property
    def _points(self) -> int:
        return self.element_order + 3

    @cached_property
    def _radii(self) -> tuple[Array, Array]:
        """Quadrature points, and weights for ∫ r² dr."""
        radius, weights = (x.ravel() for x in gauss_rule(self.mesh.vertices, self._points))
        return radius, weights * radius**2

    @cached_property
    def _exact(self) -> Array:
        return shells.exact_profiles(self._radii[0])

    @cached_property
    def _norm(self) -> float:
        """∫ |g|² dV / 4π."""
        return float(self._by_degree(self._exact) @ (2 * shells.DEGREES + 1))

    def _by_degree(self, profiles: Array) -> Array:
        return self._radii[1] @ np.abs(profiles) ** 2


def convergence_slope(cells: list[int], errors: list[float]) -> float:
    """The power of h in a least-squares fit to errors."""
    return float(-np.polyfit(np.log(cells), np.log(errors), 1)[0])


@cache
def _spec() -> RunSpec:
    """The problem as a run. It has no damping, where a run must have some."""
    frequency = {"start": shells.FREQUENCY_MHZ, "stop": shells.FREQUENCY_MHZ, "count": 1}
    return resolve(
        {
            "name": "shells",
            "model": {"source": shells.shell_model(), "atmosphere": "uniform"},
            "damping": {"law": "constant", "gamma_uhz": 1e-30},
            "grid": {"frequency_mhz": frequency, "max_degree": shells.MAX_DEGREE},
            "filter": {"kind": "none"},
        }
    )
