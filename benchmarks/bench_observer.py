"""An observer's inversion of 9,000 arcs, from the configuration to the flow, with full noise."""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from harness import Row, best_time, in_fresh_process, report, scratch

import heliokern as hk
from heliokern.base.units import format_bytes, format_duration

GRID = {
    "frequency_mhz": {"start": 2, "stop": 5, "count": 800},
    "max_degree": 300,
    "max_lag_s": 10_000,
}
DISTANCES, LATITUDES = np.linspace(6, 42, 60), np.linspace(-60, 60, 150)
BUDGET_FLOP = 3e13
EVERY = 6
"""Strips are timed on this share of the distances. The work grows with the pairs of distances."""


def arcs(distances: np.ndarray, strip_deg: float = 0) -> hk.MeasurementSet:
    grid = hk.pair_grid(distances, LATITUDES, arc_deg=30, spacing_deg=0.6)
    return hk.MeasurementSet(grid, measurement="difference", strip_deg=strip_deg)


def whole(folder: Path) -> dict[str, float]:
    """The seconds of each step. Making up the data is not counted."""
    warnings.filterwarnings("ignore", ".*too few degrees")
    clock = [time.perf_counter()]
    run = hk.compute({"name": "sun", "grid": GRID}, folder, progress=False)
    clock.append(time.perf_counter())
    rows, basis = arcs(DISTANCES), hk.MeridionalBasis(run.model)
    matrix = run.kernel_matrix(rows, basis, progress=False)
    clock.append(time.perf_counter())
    noise = run.noise_covariance(rows, 4018, progress=False)
    clock.append(time.perf_counter())
    exact = matrix.values @ basis.fit(hk.MeridionalCell(run.model, -15).flow)
    times = exact + np.linalg.cholesky(noise.values) @ np.random.default_rng(0).normal(
        size=len(rows)
    )
    start = time.perf_counter()
    result = hk.invert(matrix, rows.with_times(times), noise)
    seconds = [*np.diff(clock), time.perf_counter() - start]
    assert abs(result.attrs["misfit"] - 1) < 0.05
    return dict(zip(["solves", "matrix", "noise", "inversion"], seconds, strict=True))


def strips(folder: Path) -> float:
    """The seconds for the noise of strips 30° wide, scaled to all distances."""
    warnings.filterwarnings("ignore", ".*too few degrees")
    run, some = hk.open_catalogue(folder)["sun"], DISTANCES[EVERY // 2 :: EVERY]
    seconds = best_time(lambda: run.noise_covariance(arcs(some, 30), 4018, progress=False), 1)
    return seconds * len(DISTANCES) * (len(DISTANCES) + 1) / (len(some) * (len(some) + 1))


def measuring(max_lag_s: float) -> float:
    """The seconds to measure 1,000 covariances that have lags up to this."""
    time_s = 45.0 * np.arange(-int(max_lag_s / 45), int(max_lag_s / 45) + 1)
    lag = np.abs(time_s) - 4000
    packet = np.exp(-0.5 * (lag / 400) ** 2) * np.cos(6e-3 * np.pi * lag)
    reference = xr.DataArray(packet, {"time_s": time_s})
    curves = reference.expand_dims(pair=1000).copy()
    return best_time(lambda: hk.measure_travel_times(curves, reference, window=hk.Window(4000)))


def rows() -> Iterator[Row]:
    """The baseline is a large double-precision matrix product on all cores."""
    long, short = measuring(3 * 86400), measuring(10_000)
    work = "Measuring 1,000 covariances with lags to ±3 days"
    baseline = f"{format_duration(short)} (lags to ±10,000 s)"
    yield Row(
        work, format_duration(long), baseline, f"{long / short:.1f}×", "under 2×", long < 2 * short
    )
    a = np.random.default_rng(0).random((3000, 3000))
    budget = BUDGET_FLOP * best_time(lambda: a @ a) / (2 * 3000**3)
    baseline = f"{format_duration(budget)} ({BUDGET_FLOP:.0e} flop of matrix products)"
    with scratch() as folder:
        steps, memory = in_fresh_process(whole, folder)
        total = sum(steps.values())
        parts = ", ".join(f"{name} {format_duration(x)}" for name, x in steps.items())
        work = "9,000 arcs, from configuration to flow, with the full noise covariance"
        measured = f"{format_duration(total)} ({parts})"
        yield Row(work, measured, baseline, f"{total / budget:.2f}×", "under 1×", total < budget)
        size = f"{format_bytes(8 * 9000**2)} (the covariance)"
        ratio = f"{memory / (8 * 9000**2):.1f}×"
        yield Row("Its peak memory", format_bytes(memory), size, ratio, "under 6 GB", memory < 6e9)
        total += in_fresh_process(strips, folder)[0] - steps["noise"]
    work = f"The same with strips of 30°, their noise scaled up from one distance in {EVERY}"
    yield Row(work, format_duration(total), baseline, f"{total / budget:.2f}×")


if __name__ == "__main__":
    report(rows())
