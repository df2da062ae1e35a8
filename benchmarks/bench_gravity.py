"""Waves with gravity against scalar ones: the precompute, a kernel, and a kernel matrix."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from harness import EARLY_GRID, PAPER_GRID, Row, report, scratch

import heliokern as hk
from heliokern.base.units import format_duration

PAIR = hk.Point(40, -10), hk.Point(10, 10)
SEEN = hk.LineOfSight(7, 0)


def cpu_seconds(work: Callable[[], object]) -> float:
    """The processor time of all threads."""
    start = time.process_time()
    work()
    return time.process_time() - start


def compute(folder: Path, name: str, grid: dict[str, object], gravity: bool) -> "hk.Run":
    """A quiet Sun."""
    config = {"name": f"{name}-{gravity}", "grid": grid, "model": {"gravity": gravity}}
    return hk.compute(config, folder, progress=False)


def kernel(run: "hk.Run", observable: "hk.LineOfSight | None") -> None:
    """One 2D kernel for a flow, on the default grid."""
    run.kernel("u_theta", *PAIR, observable=observable)


def matrix(run: "hk.Run", observable: "hk.LineOfSight | None") -> None:
    """The 9,000 pairs of `bench_matrix`."""
    pairs = hk.pair_grid(np.linspace(6, 42, 60), np.linspace(-60, 60, 150))
    run.kernel_matrix(
        pairs, hk.MeridionalBasis(run.model, 60, 16), observable=observable, progress=False
    )


def compared(work: str, seconds: float, scalar: float, limit: int) -> Row:
    """A row of processor times."""
    times = format_duration(seconds), f"{format_duration(scalar)} (scalar waves)"
    return Row(work, *times, f"{seconds / scalar:.1f}×", f"{limit}×", seconds <= limit * scalar)


def rows() -> Iterator[Row]:
    """Queries are timed on early-time runs, with the files read and the loops compiled."""
    with scratch() as folder:
        for gravity in (False, True):
            compute(folder, "warm", {"frequency_mhz": {"count": 4}, "max_degree": 8}, gravity)
        for name, label, grid in (
            ("real", "800 frequencies", PAPER_GRID),
            ("early", "early times", EARLY_GRID),
        ):
            scalar, vector = (
                cpu_seconds(partial(compute, folder, name, grid, x)) for x in (False, True)
            )
            yield compared(f"Precompute with gravity, {label}", vector, scalar, 4)
        runs = [compute(folder, "early", EARLY_GRID, x) for x in (False, True)]
        for run in runs:
            run.kernel("u_theta", *PAIR, radius=0.9, latitude=0)
            run.kernel_matrix([PAIR], hk.MeridionalBasis(run.model, 4, 1), progress=False)
        for work, query in (("One 2D kernel", kernel), ("Kernel matrix, 9,000 pairs", matrix)):
            scalar = cpu_seconds(partial(query, runs[0], None))
            for seen, name, limit in ((None, "radial velocity", 4), (SEEN, "line of sight", 12)):
                yield compared(
                    f"{work}, {name}", cpu_seconds(partial(query, runs[1], seen)), scalar, limit
                )


if __name__ == "__main__":
    report(rows())
