"""One 2.5D (ω, m) by the modal solver, beside NGSolve's direct solvers on the same radial cells."""

import os
import time
from collections.abc import Iterator
from importlib.metadata import distributions

import numpy as np
from harness import PAPER_GRID, Row, in_fresh_process, peak_memory, report
from threadpoolctl import threadpool_limits

from heliokern.base.legendre import legendre
from heliokern.catalogue.record import Source
from heliokern.catalogue.resolve import resolve
from heliokern.precompute.run_setup import record_for
from heliokern.precompute.solvers.green import Forcing, GreenSolver

CELL = {"meridional_m_s": 20}
BOTH = CELL | {"rotation": "solar"}
SOURCE = Source(0.0, 19.0)
CHECKED_FREQUENCY = 400
PEER_CELLS = 120
"""Cells in θ: the fewest, in steps of 20, with which NGSolve errs by about 1e-4."""


def solver_for(flow: dict, grid: dict = PAPER_GRID, accuracy: str = "standard") -> GreenSolver:
    config = {"name": "x", "grid": grid, "flow": flow, "solver": {"accuracy": accuracy}}
    record = record_for(resolve(config))
    return GreenSolver(record, record.layers[0])


def green(solver: GreenSolver, order: int, index: int) -> np.ndarray:
    return solver.solve(order, range(index, index + 1), [Forcing(SOURCE)])[0].modes[0, 0]


def ours(flow: dict, order: int, grid: dict = PAPER_GRID) -> tuple[float, float, int]:
    """Seconds per frequency over the whole band, the memory that one solve adds, and unknowns."""
    green(solver_for(flow, {"max_degree": 8}), 1, 0)
    solver, count = solver_for(flow, grid), grid["frequency_mhz"]["count"]
    with threadpool_limits(1):
        before = peak_memory(reset=True)
        degrees = len(green(solver, order, count // 2))
        added = peak_memory() - before
        start = time.perf_counter()
        for first in range(0, count, 50):
            solver.solve(order, range(first, min(first + 50, count)), [Forcing(SOURCE)])
    return (time.perf_counter() - start) / count, added, degrees * solver.layer.mesh.node_count


def peer(flow: dict, order: int, direct: str) -> tuple[float, float, int, np.ndarray]:
    """The same for NGSolve at one frequency, and its G_lm."""
    os.environ["MKL_NUM_THREADS"] = "1"
    import ngsolve_peer

    solver = solver_for(flow)
    spec, pattern = solver.spec, legendre(order, 300, np.radians(90 - SOURCE.latitude))[:, 0]
    amplitude = spec.source_filter()[CHECKED_FREQUENCY, order:] * pattern
    amplitude = np.pad(amplitude, (0, solver.record.guard_degrees))
    before = peak_memory(reset=True)
    with threadpool_limits(1):
        seconds, unknowns, g = ngsolve_peer.solve(
            solver.problem, CHECKED_FREQUENCY, order, amplitude, PEER_CELLS, direct
        )
    impedance = spec.model.density(1) * spec.model.sound_speed(1)
    return seconds, peak_memory() - before, unknowns, g / (spec.model.radius_m * impedance**2)


def rows() -> Iterator[Row]:
    directs = ["umfpack", "pardiso"] if any(distributions(name="mkl")) else ["umfpack"]
    for flow, order, target in ((CELL, 0, 50), (CELL, 35, 50), (BOTH, 35, 30), (BOTH, 150, 30)):
        (seconds, added, _), process = in_fresh_process(ours, flow, order)
        tried = {name: in_fresh_process(peer, flow, order, name) for name in directs}
        best = min(tried, key=lambda name: tried[name][0][0])
        peer_seconds, _, unknowns, peer_green = tried[best][0]
        exact = green(solver_for(flow, accuracy="high"), order, CHECKED_FREQUENCY)
        own_error, peer_error = (
            np.abs(x - exact[: len(x)]).max() / np.abs(exact).max()
            for x in (green(solver_for(flow), order, CHECKED_FREQUENCY), peer_green)
        )
        yield Row(
            f"One (ω, m = {order}), {'both flows' if flow is BOTH else 'meridional flow'}",
            f"{1e3 * seconds:.1f} ms, error {own_error:.0e}",
            f"NGSolve ({best}, {unknowns:,} unknowns): {peer_seconds:.2f} s, "
            f"error {peer_error:.0e}",
            f"{peer_seconds / seconds:.0f}× faster",
            f"{target}×",
            peer_seconds / seconds >= target and own_error <= peer_error < 1e-3,
        )
        if order == 0:
            (_, peer_added, _, _), peer_process = min(tried.values(), key=lambda x: x[0][1])
            yield Row(
                "The memory that this solve adds",
                f"{added / 1e6:.0f} MB (whole process {process / 1e6:.0f} MB)",
                f"NGSolve: {peer_added / 1e6:.0f} MB (whole process {peer_process / 1e6:.0f} MB)",
                f"1/{peer_added / added:.0f}",
                "1/10",
                peer_added >= 10 * added,
            )
    fine = {"frequency_mhz": {"start": 8.9, "stop": 9.0, "count": 20}, "max_degree": 1000}
    (seconds, _, unknowns), process = in_fresh_process(ours, CELL, 0, fine)
    yield Row(
        "One (ω, m) at 9 mHz, degrees to 1000",
        f"{1e3 * seconds:.0f} ms, {process / 1e6:.0f} MB, {unknowns:,} unknowns",
        "the paper, on other hardware: 141 s, 6.6 GB",
        "",
    )


if __name__ == "__main__":
    report(rows())
