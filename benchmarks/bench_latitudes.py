"""Every latitude of the Sun with rotation and the cell, to degree 300, on both cores.

The run itself is solved whole, which takes some two minutes. The baselines on the real grid are
scaled from a sample of their orders and frequencies, solved on both cores at once. `bench_orders`
has its travel times.
"""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from harness import (
    BOTH_FLOWS,
    EARLY_GRID,
    PAPER_GRID,
    Row,
    in_fresh_process,
    report,
    sampled_job,
    scratch,
    solving_cost,
)

import heliokern as hk
from heliokern.base.units import format_bytes, format_duration

CONFIG = {
    "name": "all",
    "grid": EARLY_GRID,
    "flow": BOTH_FLOWS,
    "sources": {"latitudes_deg": "all"},
}
A, B = hk.Point(61), hk.Point(19)


def real_grid_seconds(store: str) -> float:
    """Two latitudes on the real grid, on two cores."""
    config = {"name": "real", "store": store, "grid": PAPER_GRID, "flow": BOTH_FLOWS}
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        jobs = [
            pool.submit(sampled_job, config, range(30 * s, 300 * s, 60 * s), 16) for s in (1, -1)
        ]
        return 601 / 2 * float(np.mean([job.result()[0] for job in jobs]))


def kernel_seconds(folder: Path) -> float:
    """One 2D kernel about the flow, solved on the spot."""
    start = time.perf_counter()
    hk.open_catalogue(folder)["all"].kernel("u_theta", A, B, solve_missing=True, progress=False)
    return time.perf_counter() - start


def rows(folder: Path | None = None) -> Iterator[Row]:
    """The kernel has a process of its own."""
    with scratch() as temporary:
        folder = folder or temporary
        seconds, rank = solving_cost(CONFIG, folder)
        disk, real = hk.open_catalogue(folder).runs()["bytes"].sum(), real_grid_seconds("surface")
        yield Row(
            "Every latitude, 2 ranks",
            f"{format_duration(seconds)}, {format_bytes(disk)}, {format_bytes(rank)} a rank",
            f"two latitudes on the real grid: {format_duration(real)}",
            f"{real / seconds:.1f}× faster",
            "7×, under 1.5 GB and 1 GB",
            real > 7 * seconds and disk < 1.5e9 and rank < 1e9,
        )
        (seconds, memory), real = (
            in_fresh_process(kernel_seconds, folder),
            real_grid_seconds("volume"),
        )
        yield Row(
            "One kernel about the flow, 61° → 19°",
            f"{format_duration(seconds)}, {format_bytes(memory)}",
            f"storing both volumes on the real grid: {format_duration(real)}",
            f"{real / seconds:.1f}× faster",
            "10×, under 4 GB",
            real > 10 * seconds and memory < 4e9,
        )


if __name__ == "__main__":
    report(rows())
