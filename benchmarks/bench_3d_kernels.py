"""Kernels and predictions on a patch at degree 1,400 with gravity, in processor time."""

import time
from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

import numpy as np
from bench_gravity import cpu_seconds
from harness import Row, report, scratch
from threadpoolctl import threadpool_limits

import heliokern as hk
from heliokern.query.kernels import in_3d

GRID = {
    "frequency_mhz": {"start": 1.5, "stop": 5.5, "count": 241},
    "max_degree": 1400,
    "max_lag_s": 5000,
}
A, B = hk.Point(0, 0), hk.Point(0, 3)
RADIUS = np.linspace(1, 0.971, 30)
PATCH = {"latitude": np.linspace(-5, 5, 101), "longitude": np.linspace(-5, 5, 101)}


def rows_for(run: "hk.Run") -> Iterator[Row]:
    """The baseline is the sum over two degrees at every point, which version 0.1 used."""

    def kernel(*points: object, radius: np.ndarray = RADIUS) -> np.ndarray:
        return run.kernel_3d("u_phi", *points, radius=radius, progress=False, **PATCH).values

    pair, some = min(cpu_seconds(lambda: kernel(A, B)) for _ in range(3)), slice(4, None, 10)
    with patch.object(in_3d, "EXACT_UP_TO_DEGREE", run.max_degree):
        start = time.process_time()
        exact = kernel(A, B, radius=RADIUS[some])
        baseline = 10 * (time.process_time() - start)
    error = np.abs(kernel(A, B)[some] - exact).max() / np.abs(exact).max()
    yield Row(
        "A 3D kernel of 30 × 101 × 101 points, degree 1,400 with gravity",
        f"{pair:.2f} s",
        f"sum over two degrees, scaled from 3 radii: {baseline:.0f} s, equal to {error:.0e}",
        f"{baseline / pair:.0f}× faster",
        "6×",
        baseline >= 6 * pair and error < 1e-4,
    )
    for name, average, limit in (
        ("an annulus of 360 pairs", hk.annulus(A, 3), 2),
        ("a quadrant of 90 pairs", hk.quadrant(A, 3, "north"), None),
    ):
        seconds = min(cpu_seconds(partial(kernel, average)) for _ in range(3))
        target = (f"{limit}×", seconds <= limit * pair) if limit else ()
        ratio = f"{seconds / pair:.1f}× as long"
        yield Row(f"The same for {name}", f"{seconds:.2f} s", "one pair", ratio, *target)
    rotation = hk.rotation_flow(run.model, "solar")
    seconds = cpu_seconds(lambda: run.predict_travel_time(A, B, rotation, progress=False))
    yield Row(
        "The travel time of solar rotation in that run",
        f"{seconds:.1f} s",
        "that 3D kernel by the sum over two degrees",
        f"{seconds / baseline:.2f}× as long",
        "seconds",
        seconds < baseline / 4,
    )


def rows() -> Iterator[Row]:
    """With the files read and the loops compiled."""
    with scratch() as folder:
        config = {"name": "patch", "grid": GRID, "model": {"gravity": True}}
        run = hk.compute(config, folder, progress=False)
        with threadpool_limits(1):
            yield from rows_for(run)


if __name__ == "__main__":
    report(rows())
