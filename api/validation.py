"""The solvers on a problem with an exact solution: a plane wave on three uniform shells."""

from .physics.shells import OUTER_RADII
from .precompute.solvers.shell_problem import ShellProblem, convergence_slope

__all__ = ["OUTER_RADII", "ShellProblem", "convergence_slope"]
