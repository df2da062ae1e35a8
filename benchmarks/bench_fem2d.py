"""The paper's Table 2 on the shell problem, and one solar (ω, m) against a plain scikit-fem solve.

Each case runs in a process of its own, on one thread. Times are CPU times, and memory is that
process's peak, libraries included.
"""

import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from harness import Row, in_fresh_process, report
from shells_3d import error_3d, solve_3d
from threadpoolctl import threadpool_limits

from heliokern.base.units import format_bytes
from heliokern.catalogue.resolve import resolve
from heliokern.precompute.run_setup import record_for
from heliokern.precompute.solvers.fem2d import Fem2dSolver, angular_mesh
from heliokern.precompute.solvers.problem import LayerProblem, Load
from heliokern.precompute.solvers.shell_problem import ShellProblem

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from plain_fem2d import plain_solve, plain_system

SOLAR = {
    "name": "solar",
    "grid": {"max_degree": 100},
    "flow": {"rotation": "solar", "meridional_m_s": 20},
    "solver": {"method": "fem2d"},
}
FREQUENCY, ORDER = 401, 10
EVEN_DEGREES = (np.arange(101 - ORDER) % 2 == 0) * 1.0
CELLS_3D = 5


class Shells(NamedTuple):
    """A column of Table 2."""

    unknowns: int
    modes: str
    seconds: float
    error: float


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result of some work, and its CPU time on one thread."""
    with threadpool_limits(1):
        start = time.process_time()
        return work(), time.process_time() - start


def shells_radial() -> Shells:
    """The coarsest mesh that gives an error below 1e-4. It solves each degree once for all m."""
    ShellProblem(1).solve_radial()
    problem = ShellProblem(2)
    profiles, seconds = timed(problem.solve_radial)
    modes = f"{profiles.shape[1]} degrees"
    return Shells(len(profiles), modes, seconds, problem.radial_error(profiles))


def shells_fem2d(cells: int, element_order: int, max_order: int) -> Shells:
    """Assembly and every order; −m equals m."""
    ShellProblem(1, element_order).solve_fem2d(0)
    problem = ShellProblem(cells, element_order)
    fields, seconds = timed(lambda: [problem.solve_fem2d(m) for m in range(max_order + 1)])
    modes = f"{len(fields)} orders"
    return Shells(fields[0].size, modes, seconds, problem.fem2d_errors(fields)[-1])


def shells_3d() -> Shells:
    """The finest mesh that is solved in half a minute."""
    (basis, solution), seconds = timed(lambda: solve_3d(CELLS_3D))
    return Shells(basis.N, "one solve", seconds, error_3d(basis, solution))


def solar_problem() -> tuple[LayerProblem, int]:
    """Model S with both flows, and its guard degrees."""
    record = record_for(resolve(SOLAR))
    return LayerProblem(record.spec, record.layers[0]), record.guard_degrees


def solar_fem2d() -> tuple[np.ndarray, float, float]:
    """The field, the time of the assembly, and that of one (ω, m) with the set-up of its order."""
    problem, guard = solar_problem()
    solver, assembly = timed(lambda: Fem2dSolver(problem, guard))

    def solve() -> np.ndarray:
        system = solver.system(ORDER, range(ORDER, 101), range(FREQUENCY, FREQUENCY + 1))
        return system.fields(FREQUENCY, [Load(EVEN_DEGREES)])[0][0]

    field, seconds = min((timed(solve) for _ in range(4)), key=lambda x: x[1])
    return field / problem.layer.scale[:, None], assembly, seconds


def solar_plain() -> tuple[np.ndarray, float, float]:
    """The same field on the same mesh, and the times of `skfem.asm` and of `spsolve`."""
    problem, guard = solar_problem()
    angles = angular_mesh(problem.spec, guard)
    system, assembly = timed(
        lambda: plain_system(problem, angles, FREQUENCY, ORDER, EVEN_DEGREES, intorder=23)
    )
    field, seconds = timed(lambda: plain_solve(*system))
    return field, assembly, seconds


def rows() -> Iterator[Row]:
    """Table 2, each column against the 3D solve; then the solar case."""
    cases = {
        "3D, plain scikit-fem, p = 2": in_fresh_process(shells_3d),
        "2.5D on the mesh of the 3D solve": in_fresh_process(shells_fem2d, CELLS_3D, 2, 27),
        "2.5D, `fem2d`, p = 8": in_fresh_process(shells_fem2d, 2, 8, 34),
        "1.5D, `radial`, p = 8": in_fresh_process(shells_radial),
    }
    plain = next(iter(cases.values()))[0]
    for name, (case, memory) in cases.items():
        yield Row(
            f"Three shells: {name}",
            f"{case.unknowns:,} unknowns, {case.modes}, {case.seconds:.2g} s, "
            f"{format_bytes(memory)}, L² error {case.error:.1e}",
            *(
                ("", "")
                if case is plain
                else ("3D", f"{plain.seconds / case.seconds:,.0f}× faster")
            ),
            *(("error < 1e-4", bool(case.error < 1e-4)) if "p = 8" in name else ()),
        )

    (field, once, seconds), memory = in_fresh_process(solar_fem2d)
    (expected, assembly, solve), plain_memory = in_fresh_process(solar_plain)
    ratio = (assembly + solve) / seconds
    difference = np.abs(field - expected).max() / np.abs(expected).max()
    yield Row(
        f"`fem2d`, one (ω, m): Model S, both flows, l ≤ 100, {field.size:,} unknowns",
        f"{seconds:.2g} s after one assembly of {once:.2g} s; fields differ by {difference:.0e}",
        f"`skfem.asm` {assembly:.3g} s + `spsolve` {solve:.3g} s",
        f"{ratio:.0f}× faster ({solve / seconds:.0f}× than `spsolve` alone)",
        "≥ 10×",
        bool(ratio >= 10 and difference < 1e-4),
    )
    yield Row(
        "`fem2d`, the same: peak memory",
        format_bytes(memory),
        format_bytes(plain_memory),
        f"{plain_memory / memory:.1f}× less",
        "< 2 GB",
        memory < 2e9,
    )


if __name__ == "__main__":
    report(rows())
