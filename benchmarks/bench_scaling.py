"""Ten times the frequencies, or the pairs, against one time (about a minute).

Each case runs in a fresh process, after a small job that loads the compiled code. Times are CPU
times, so they leave out waiting for the disk.
"""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import Row, in_fresh_process, report, scratch
from threadpoolctl import threadpool_limits

import heliokern as hk
from heliokern.base.units import format_bytes

PAIRS = 5000
"""The smaller number of pairs. It fills the blocks in which `travel_times` works."""
PAIR_BYTES = 1000
"""The allowance for one more pair: its two points, and its row of the result."""


def grid(count: int, max_degree: int) -> dict[str, Any]:
    band = {"start": 1.5, "stop": 4.5, "count": count}
    return {"frequency_mhz": band, "max_degree": max_degree}


def precompute(folder: Path, store: str, count: int) -> float:
    hk.compute({"name": "warm", "grid": grid(2, 2)}, folder, progress=False)
    start = time.process_time()
    config = {"name": "timed", "store": store, "grid": grid(count, 300)}
    hk.compute(config, folder, progress=False)
    return time.process_time() - start


def travel_times(folder: Path, count: int) -> float:
    """Pairs from the pole, which needs m = 0 only, at 50 distances and any bearing."""
    run, random = hk.open_catalogue(folder)["cell"], np.random.default_rng(0)
    source = hk.Point(lat=90, lon=0)
    pairs = [
        (source, source.moved(45 + i % 50, bearing))
        for i, bearing in enumerate(random.uniform(0, 360, count))
    ]
    with threadpool_limits(1):
        run.travel_times(pairs[:50])
        start = time.process_time()
        run.travel_times(pairs)
    return time.process_time() - start


def compare(
    what: str, small: tuple[float, float], large: tuple[float, float], allowance: float
) -> Iterator[Row]:
    """Each case is (seconds, peak bytes). Memory may grow by a tenth, and by the allowance."""
    ratio = large[0] / small[0]
    yield Row(
        f"{what}: time",
        f"{large[0]:.1f} s",
        f"{small[0]:.2f} s",
        f"{ratio:.1f}×",
        "at most 12×",
        ratio <= 12,
    )
    most = min(1.1 * small[1] + allowance, 1e9)
    yield Row(
        f"{what}: memory",
        format_bytes(large[1]),
        format_bytes(small[1]),
        f"{large[1] / small[1]:.2f}×",
        f"at most {format_bytes(most)}",
        large[1] <= most,
    )


def rows() -> Iterator[Row]:
    yield from frequency_rows()
    yield from pair_rows()


def frequency_rows() -> Iterator[Row]:
    for store, count in [("volume", 400), ("surface", 2000)]:
        cases = []
        for frequencies in (count, 10 * count):
            with scratch() as folder:
                cases.append(in_fresh_process(precompute, folder, store, frequencies))
        what = f"Precompute of the {store}, {10 * count:,} against {count:,} frequencies"
        yield from compare(what, *cases, allowance=0)


def pair_rows() -> Iterator[Row]:
    with scratch() as folder:
        cell = {"name": "cell", "store": "surface", "grid": grid(800, 60)}
        cell |= {"sources": {"latitudes_deg": [90]}, "flow": {"meridional_m_s": 20}}
        hk.compute(cell, folder, progress=False)
        cases = [in_fresh_process(travel_times, folder, count) for count in (PAIRS, 10 * PAIRS)]
    what = f"`travel_times`, {10 * PAIRS:,} against {PAIRS:,} pairs"
    yield from compare(what, *cases, allowance=9 * PAIRS * PAIR_BYTES)


if __name__ == "__main__":
    report(rows())
