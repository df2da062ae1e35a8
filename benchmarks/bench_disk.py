"""Covariances on the disk: a day of 256² frames into 9,000 arcs with strips, and many days."""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import (
    PAPER_GRID,
    Row,
    best_time,
    in_fresh_process,
    matrix_product_rate,
    report,
    scratch,
)
from threadpoolctl import threadpool_limits

import heliokern as hk
from heliokern.base.legendre import gauss_colatitudes
from heliokern.base.units import format_bytes, format_duration
from heliokern.observations.disk.harmonics import HarmonicGrid

GRID = PAPER_GRID | {"frequency_mhz": {"start": 2, "stop": 5, "count": 800}}
SMALL_GRID = {"frequency_mhz": {"start": 2, "stop": 4, "count": 401}, "max_degree": 60}
DAYS_IN_11_YEARS = 4018


def measure(folder: Path, run: str, images: str, name: str, count: int) -> tuple[float, int]:
    """The CPU seconds of the job on one rank, headers included, and the bytes that it wrote."""
    pairs = hk.pair_grid(np.linspace(6, 42, 60), np.linspace(-43, 43, count), arc_deg=30)
    rows, catalogue = hk.MeasurementSet(pairs, strip_deg=30), hk.open_catalogue(folder)
    options = {"run": catalogue[run], "progress": False}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        start_of_day = sorted((folder / images).glob("*/*.fits"))[:20]
        hk.measure_covariances(start_of_day, rows[:1], max_lag_s=400, **options)
        start = time.process_time()
        hk.measure_segments(folder / images, rows, name, folder, **options)
        seconds = time.process_time() - start
    return seconds, sum(x.stat().st_size for x in folder.glob(f"observations/name={name}/*/*"))


def transform_seconds(max_degree: int = 300, frames: int = 64) -> tuple[float, float]:
    """One map of the whole sphere into harmonics: ours, and ducc0's."""
    import ducc0

    theta, _ = gauss_colatitudes(max_degree + 1)
    phi = np.linspace(0, 2 * np.pi, 2 * max_degree + 2, endpoint=False)
    maps = np.random.default_rng(0).standard_normal((frames, len(theta), len(phi)), np.float32)
    grid, options = HarmonicGrid(max_degree, theta, phi), {"spin": 0, "geometry": "GL"}

    def theirs() -> None:
        for one in maps:
            ducc0.sht.analysis_2d(map=one[None], lmax=max_degree, **options)

    return best_time(lambda: list(grid.analyse(maps))) / frames, best_time(theirs) / frames


def rows() -> Iterator[Row]:
    with threadpool_limits(1):
        budget = 5e12 / matrix_product_rate()
        ours, theirs = transform_seconds()
    yield Row(
        "One map into harmonics to degree 300",
        f"{1e3 * ours:.1f} ms",
        f"ducc0: {1e3 * theirs:.1f} ms",
        f"{ours / theirs:.1f}× as long",
    )

    with scratch() as folder:
        run = hk.compute({"name": "sun", "store": "surface", "grid": GRID}, folder, progress=False)
        run.simulate_images(folder / "day" / "0", 24, pixels=256, progress=False)
        (seconds, size), memory = in_fresh_process(measure, folder, "sun", "day", "day", 150)
        yield Row(
            "A day of 256² frames into 9,000 arcs with strips, to degree 300, on one rank",
            f"{seconds:.0f} s of CPU, {format_bytes(memory)}",
            f"5e12 flop of single-precision matrix products: {budget:.0f} s of CPU",
            f"{seconds / budget:.2f}×",
            "under 1×, and 2 GB",
            seconds < budget and memory < 2e9,
        )
        yield Row(
            "11 years of those",
            f"{format_duration(DAYS_IN_11_YEARS * seconds)} of CPU",
            "",
            f"{format_bytes(DAYS_IN_11_YEARS * size)} of Parquet",
        )

        config = {"name": "small", "store": "surface", "grid": SMALL_GRID}
        small, results = hk.compute(config, folder, progress=False), []
        for days in (1, 10):
            name = f"days-{days}"
            small.simulate_images(folder / name / "0", 24 * days, cadence_s=90, progress=False)
            results.append(in_fresh_process(measure, folder, "small", name, name, 10))
        ((one, _), one_memory), ((ten, _), ten_memory) = results
        yield Row(
            "Ten days of 64² frames, to degree 60",
            f"{ten:.1f} s of CPU, {format_bytes(ten_memory)}",
            f"One day: {one:.1f} s, {format_bytes(one_memory)}",
            f"{ten / one:.1f}× the time, {ten_memory / one_memory:.2f}× the memory",
            "10×, and the same memory",
            ten < 11 * one and ten_memory < 1.1 * one_memory,
        )


if __name__ == "__main__":
    report(rows())
