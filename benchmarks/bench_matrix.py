"""A kernel matrix on the paper's grid, against one kernel for each pair; and its growth."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import PAPER_GRID, Row, best_time, in_fresh_process, report, scratch

import heliokern as hk
from heliokern.base.units import format_bytes, format_duration

DISTANCES = np.linspace(6, 42, 60)
LATITUDES = 150


def timed_matrix(folder: Path, latitudes: int) -> tuple[float, int]:
    """Seconds from opening the run to having the matrix, and the matrix's bytes."""
    start = time.perf_counter()
    run = hk.open_catalogue(folder)["paper"]
    pairs = hk.pair_grid(DISTANCES, np.linspace(-60, 60, latitudes))
    matrix = run.kernel_matrix(pairs, hk.MeridionalBasis(run.model, 60, 16), progress=False)
    return time.perf_counter() - start, matrix.nbytes


def seconds_per_pair(folder: Path) -> float:
    """Both flow kernels of a pair above 0.7 R, with the run in memory, and not yet projected."""
    run = hk.open_catalogue(folder)["paper"]
    a, b = hk.pair_grid(24, 30)[0]
    radius = run.kernel("u_r", a, b, latitude=0)["radius"].values
    radius = radius[(radius > 0.7) & (radius < 1)]
    # This also compiles the matrix's inner loop, which happens once for each installation.
    run.kernel_matrix([(a, b)], hk.MeridionalBasis(run.model, 4, 1), progress=False)
    return best_time(lambda: [run.kernel(x, a, b, radius=radius) for x in ("u_r", "u_theta")], 2)


def rows() -> Iterator[Row]:
    """Each measurement has a process of its own."""
    with scratch() as folder:
        hk.compute({"name": "paper", "grid": PAPER_GRID}, folder, progress=False)
        one, _ = in_fresh_process(seconds_per_pair, folder)
        (seconds, size), memory = in_fresh_process(timed_matrix, folder, LATITUDES)
        (longer, larger), more = in_fresh_process(timed_matrix, folder, 10 * LATITUDES)
    count = len(DISTANCES) * LATITUDES
    yield Row(
        f"Kernel matrix, {count:,} pairs × 960 functions",
        format_duration(seconds),
        f"{format_duration(count * one)} (one kernel per pair, at {one:.2g} s a pair)",
        f"{count * one / seconds:,.0f}× faster",
        "200×",
        count * one / seconds >= 200,
    )
    yield Row(
        "Its peak memory",
        format_bytes(memory),
        f"{format_bytes(size)} (the matrix)",
        f"{memory / size:.0f}×",
        "under 4 GB",
        memory < 4e9,
    )
    yield Row(
        f"Kernel matrix, {10 * count:,} pairs",
        format_duration(longer),
        f"{format_duration(seconds)} ({count:,} pairs)",
        f"{longer / seconds:.1f}× the time",
        "at most 10×",
        longer <= 10 * seconds,
    )
    yield Row(
        "Its further memory",
        format_bytes(max(more - memory, 0)),
        f"{format_bytes(larger - size)} (the further rows)",
        f"{max(more - memory, 0) / (larger - size):.2f}×",
        "at most 1.2×",
        more - memory <= 1.2 * (larger - size),
    )


if __name__ == "__main__":
    report(rows())
