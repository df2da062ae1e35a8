"""What the benchmarks share: timing, memory, the baselines, and the rows of the report.

Each `bench_*.py` has a function `rows()` that yields `Row`s, and runs alone as a script.
"""

import os
import resource
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import zgbsv
from threadpoolctl import threadpool_limits

import heliokern as hk
from heliokern.catalogue.parquet import write_file
from heliokern.catalogue.resolve import resolve
from heliokern.precompute.run_setup import record_for
from heliokern.precompute.solvers.green import Forcing, GreenSolver
from heliokern.precompute.solvers.problem import LayerProblem

PAPER_GRID = {"frequency_mhz": {"start": 1.5, "stop": 4.5, "count": 800}, "max_degree": 300}
EARLY_GRID = PAPER_GRID | {"max_lag_s": 10_000}
BOTH_FLOWS = {"rotation": "solar", "meridional_m_s": -20}


class Row(NamedTuple):
    """One line of the report. `met` is None where there is no target."""

    work: str
    measured: str
    baseline: str
    ratio: str
    target: str = ""
    met: bool | None = None


def report(rows: Iterable[Row]) -> None:
    """Print a Markdown table, a row at a time."""
    print("| Work | Measured | Baseline | Ratio | Target |\n|---|---|---|---|---|")
    for row in rows:
        verdict = {True: " (met)", False: " (**missed**)", None: ""}[row.met]
        print(f"| {' | '.join(row[:5])}{verdict} |", flush=True)


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time in seconds, which is the one least disturbed by other work."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_memory(reset: bool = False) -> float:
    """The most bytes that this process has had resident (Linux); `reset` starts afresh."""
    if reset:
        Path("/proc/self/clear_refs").write_text("5")
    status = Path("/proc/self/status").read_text()
    return 1024.0 * int(status.split("VmHWM:")[1].split()[0])


def in_fresh_process(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result of a module-level function, and the peak memory of the process that ran it."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measured, work, *arguments).result()


def _measured(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return work(*arguments), peak_memory()


@contextmanager
def scratch() -> Iterator[Path]:
    """A temporary folder, under HELIOKERN_BENCH_DIR if that is set."""
    with tempfile.TemporaryDirectory(dir=os.environ.get("HELIOKERN_BENCH_DIR")) as folder:
        yield Path(folder)


def solving_cost(settings: dict[str, Any], folder: Path) -> tuple[float, float]:
    """The wall time of a run on two ranks, and the peak bytes of any process started so far."""
    start = time.perf_counter()
    hk.fill_catalogue(settings, folder, ranks=2, progress=False)
    seconds = time.perf_counter() - start
    return seconds, 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss


def matrix_product_rate() -> float:
    """Flop per second of a large single-precision matrix product, with the threads now allowed."""
    a = np.random.default_rng(0).random((3000, 3000), dtype=np.float32)
    out = np.empty_like(a)
    return 2 * 3000**3 / best_time(lambda: np.matmul(a, a, out=out))


def zgbsv_loop(config: dict[str, Any], every: int = 1) -> tuple[float, np.ndarray]:
    """The seconds that LAPACK needs on one core for every (ω, l) of a spherical run.

    Only the calls are timed, not the forming of the matrices. With `every`, only that share of the
    frequencies is solved, and the time is scaled up. Also returns G_l over (frequency, degree).
    """
    record = record_for(resolve(config))
    spec, problem = record.spec, LayerProblem(record.spec, record.layers[0])
    width, count, node = (
        problem.layer.mesh.order,
        problem.layer.mesh.node_count,
        problem.source_node,
    )
    scale, radius = problem.layer.scale, problem.observed_radii[problem.source_row]
    bands = np.zeros((3, 3 * width + 1, count), order="F")
    for band, blocks in zip(bands, problem.scaled(problem.assembly.spherical), strict=True):
        entries = problem.assembly.matrix(blocks).tocoo()
        band[2 * width + entries.row - entries.col, entries.col] = entries.data
    impedance = spec.model.density(radius) * spec.model.sound_speed(radius)
    degrees, chosen = np.arange(spec.max_degree + 1), range(0, len(spec.omega), every)
    green, seconds = np.empty((len(chosen), len(degrees)), complex), 0.0
    with threadpool_limits(1):
        for row, i in enumerate(chosen):
            common = bands[0] - spec.sigma_squared[i] * spec.model.radius_m**2 * bands[2]
            for l, top in enumerate(problem.boundary(range(i, i + 1), degrees)[0]):
                matrix = np.asfortranarray(common + l * (l + 1.0) * bands[1])
                matrix[2 * width, -1] -= top / scale[-1] ** 2
                load = np.zeros(count, complex)
                load[node] = 1
                start = time.perf_counter()
                solution = zgbsv(width, width, matrix, load, True, True)[2]
                seconds += time.perf_counter() - start
                green[row, l] = solution[node]
    green /= spec.model.radius_m * (impedance * scale[node]) ** 2
    return seconds * len(spec.omega) / len(chosen), green


def sampled_job(config: dict[str, Any], orders: Iterable[int], every: int) -> tuple[float, float]:
    """The mean seconds on one core, and the bytes, to solve and write one order of a run with flow.

    Only a fifth of the band is solved at a time, of which the first 1/`every` counts for the rest.
    """
    record = record_for(resolve(config))
    solver, count = GreenSolver(record, record.layers[0]), len(record.spec.rule.nodes)
    points = [x for x in record.sources if x.latitude is not None]
    wanted = [Forcing(x, transposed=flow < 0) for x in points for flow in record.flows(x)]
    starts = range(0, count, count // 5) if every > 1 else [0]
    bands = [range(x, x + count // len(starts) // every) for x in starts]
    solver.solve(0, range(1), wanted)
    orders, size = list(orders), 0
    with scratch() as folder, threadpool_limits(1):
        start = time.perf_counter()
        for order, band in product(orders, bands):
            for forcing, solved in zip(wanted, solver.solve(order, band, wanted), strict=True):
                flow = -1 if forcing.transposed else 1
                for kind in record.kinds(forcing.source):
                    partition = record.partition(kind, forcing.source, flow, order * flow)
                    size += write_file(
                        folder, record, partition, band.start, getattr(solved, kind)
                    ).size
        seconds = time.perf_counter() - start
    scale = count / sum(map(len, bands)) / len(orders)
    return scale * seconds, scale * size
