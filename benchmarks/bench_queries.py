"""Kernels and travel times from a spherical run on the paper's grid, on one core."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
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
from heliokern.base.legendre import legendre_and_slope
from heliokern.catalogue.record import Source
from heliokern.query.kernels.born import born_terms
from heliokern.query.kernels.degree_matrices import SphericalSums
from heliokern.query.kernels.over_longitude import zonal_kernel
from heliokern.query.times.measurement import Measurement
from heliokern.query.waves.covariance import excitation_factor
from heliokern.query.waves.profiles import load_profiles

A, B = hk.Point(61), hk.Point(19)
CUBE = {
    "radius": np.linspace(0.6, 1, 100),
    "latitude": np.linspace(-89.7, 89.7, 300),
    "longitude": np.arange(600) * 0.6,
}


def kernel_times(folder: Path) -> dict[str, float]:
    run = hk.open_catalogue(folder)["quiet"]
    with threadpool_limits(1):
        run.kernel("u_r", A, B, radius=0.9)
        return {
            "rate": matrix_product_rate(),
            **{
                quantity: best_time(lambda quantity=quantity: run.kernel(quantity, A, B))
                for quantity in ("u_theta", "sound_speed", "density")
            },
            "cube": best_time(lambda: run.kernel_3d("u_theta", A, B, **CUBE), 2),
            "annulus": best_time(lambda: run.kernel("u_theta", hk.annulus(A, 42)), 2),
        }


def sum_over_orders(run: hk.Run, index: int = 400) -> tuple[float, float]:
    """The seconds for one frequency of the paper's sum for u_θ, and its distance from ours."""
    kernel, spec, model = run.kernel("u_theta", A, B), run.stored.spec, run.model
    radius, latitude = kernel.radius.values, kernel.latitude.values
    measurement, profiles = Measurement(run.stored), load_profiles(run.stored, Source(0.0))
    weight = measurement.weights([(A, B)])[0] * (np.arange(len(spec.omega)) == index)
    modes = np.array([profiles.complex_at(r[None], degrees=301)[0, index] for r in radius])
    modes *= measurement.filtered[index]
    parts, theta = np.concatenate([modes.real, modes.imag]), np.radians(90 - latitude)
    tables = [np.float32(legendre_and_slope(m, 300, theta)) for m in range(301)]
    ends = [
        np.float32(legendre_and_slope(m, 300, np.radians([90 - A.lat, 90 - B.lat]))[0])
        for m in range(301)
    ]
    w = weight[index]
    start, total, n = time.perf_counter(), np.zeros(kernel.shape), len(radius)
    for m, ((value, slope), end) in enumerate(zip(tables, ends, strict=True)):
        at_a, at_b = (parts[:, m:] * end[:, j] for j in (0, 1))
        green_a, green_b = at_a @ value, at_b @ value
        slope_a, slope_b = at_a[n:] @ slope, at_b[n:] @ slope
        # Re(−iw G) = Im(w) Re G + Re(w) Im G; the second Born term takes w*.
        term = (w.imag * green_b[:n] + w.real * green_b[n:]) * slope_a
        term += (w.real * green_a[n:] - w.imag * green_a[:n]) * slope_b
        total += (2 if m else 1) * term
    seconds = time.perf_counter() - start
    factor = 2 * spec.omega[index] * (2j * excitation_factor(spec)[index]).real / (2 * np.pi)
    local = model.radius_m**2 / (radius * model.density(radius) * model.sound_speed(radius) ** 2)
    plain = -factor * profiles.unit**2 * local[:, None] * total
    terms = born_terms(spec, "u_theta")
    sums = SphericalSums.of(run.stored, (0, 0), terms, weight, measurement.filtered)
    fast = zonal_kernel(sums, hk.Average([(A, B)]), radius, latitude)
    return seconds, np.abs(plain - fast).max() / np.abs(fast).max()


def rows() -> Iterator[Row]:
    with scratch() as folder:
        run = hk.compute({"name": "quiet", "grid": PAPER_GRID}, folder, progress=False)
        times, memory = in_fresh_process(kernel_times, folder)
        rate, seconds = times["rate"], times["u_theta"]
        for quantity in ("u_theta", "sound_speed", "density"):
            flop = times[quantity] * rate
            yield Row(
                f"One 2D kernel for `{quantity}`, 296 × 602 points",
                f"{times[quantity]:.2f} s",
                f"single-precision matrix product: {rate / 1e9:.0f} Gflop/s",
                f"{flop:.1e} flop",
                "3e11",
                flop <= 3e11,
            )
        with threadpool_limits(1):
            per_frequency, difference = sum_over_orders(run)
            yield Row(
                "The `u_theta` kernel",
                f"{seconds:.2f} s",
                f"sum over (ω, m), scaled from one ω: {800 * per_frequency:.0f} s, "
                f"equal to {difference:.0e}",
                f"{800 * per_frequency / seconds:.0f}× faster",
                "30×",
                800 * per_frequency / seconds >= 30 and difference < 1e-4,
            )
            yield Row(
                "A 3D kernel of 100 × 300 × 600 points",
                f"{times['cube']:.2f} s; {memory / 1e9:.1f} GB for all these kernels",
                "the 2D kernel",
                f"{times['cube'] / seconds:.1f}× as long",
                "20×, under 4 GB",
                times["cube"] <= 20 * seconds and memory < 4e9,
            )
            yield Row(
                "The kernel of an annulus of 360 pairs",
                f"{times['annulus']:.2f} s",
                f"each pair in turn: {360 * seconds:.0f} s",
                f"{360 * seconds / times['annulus']:.0f}× faster",
            )
            yield from first_answers(folder)


def first_answers(folder: Path) -> Iterator[Row]:
    def opened() -> hk.Run:
        return hk.open_catalogue(folder)["quiet"]

    def travel_time() -> None:
        run = opened()
        run.travel_time(A, B, run)

    files = list(folder.rglob("*.parquet"))
    whole = best_time(
        lambda: [
            pq.ParquetFile(x, page_checksum_verification=True).read(use_threads=False)
            for x in files
        ]
    )
    for name, query in (
        ("covariance", lambda: opened().cross_covariance(A, B)),
        ("travel time", travel_time),
    ):
        seconds = best_time(query, 10)
        yield Row(
            f"One {name} from a newly opened run",
            f"{1e3 * seconds:.0f} ms",
            f"reading the whole run from the page cache: {1e3 * whole:.0f} ms",
            f"{whole / seconds:.0f}× faster",
            "20×",
            whole / seconds >= 20,
        )


if __name__ == "__main__":
    report(rows())
