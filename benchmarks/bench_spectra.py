"""Two large spectra, from the configuration to the result, on two ranks.

The baseline is LAPACK's banded solver on one core, called once for each radial system: each (ω, l)
of the spherical run, and each (ω, m, l) that the rotating run couples. It solves those uncoupled,
and writes and fits nothing.
"""

import resource
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness import Row, in_fresh_process, report, scratch, zgbsv_loop

import heliokern as hk
from heliokern.base.units import format_bytes

RANKS = 2
TARGET_S, TARGET_BYTES = 120, 1e9
LINES = {"store": "surface", "damping": {"floor": False}}
MULTIPLET = LINES | {
    "name": "multiplet",
    "grid": {"frequency_mhz": {"start": 2.8, "stop": 3.6, "count": 1601}, "max_degree": 85},
}
ROTATION = {"sources": {"degrees": [85]}, "flow": {"rotation": "solar"}}
WIDE = LINES | {
    "name": "wide",
    "grid": {"frequency_mhz": {"start": 0.001, "stop": 8.3, "count": 8000}, "max_degree": 1000},
}


def timed(config: dict[str, Any], folder: Path) -> tuple[float, float, float, int]:
    """The wall time, the ranks' CPU time and largest memory, and the number of radial systems."""
    start = time.perf_counter()
    run = hk.compute(config, folder, ranks=RANKS, progress=False)
    if run.spherical:
        run.power_spectrum()
    else:
        for radial_order in (7, 8, 9):
            run.a_coefficients(85, radial_order)
    seconds = time.perf_counter() - start

    record, degrees = run.stored.record, run.max_degree + 1
    if not run.spherical:
        reached = (record.degrees(record.sources[-1], m) for m in range(-85, 86))
        degrees += sum(l % 2 == 85 % 2 for coupled in reached for l in coupled)
    ranks = resource.getrusage(resource.RUSAGE_CHILDREN)
    busy = ranks.ru_utime + ranks.ru_stime
    return seconds, busy, 1024.0 * ranks.ru_maxrss, degrees * len(run.frequency_mhz)


def rows() -> Iterator[Row]:
    """Time and memory of each spectrum."""
    for work, spherical, flow, every in [
        ("a-coefficients of l = 85: 171 orders × 1,601 frequencies", MULTIPLET, ROTATION, 8),
        ("Power spectrum: 1,001 degrees × 8,000 frequencies", WIDE, {}, 400),
    ]:
        with scratch() as folder:
            measured, query = in_fresh_process(timed, spherical | flow, folder)
        seconds, busy, ranks, systems = measured
        grid = spherical["grid"]
        in_loop = grid["frequency_mhz"]["count"] * (grid["max_degree"] + 1)
        baseline = zgbsv_loop(spherical, every)[0] * systems / in_loop
        yield Row(
            f"{work}, {RANKS} ranks",
            f"{seconds:.1f} s ({busy:.0f} s of CPU in the ranks)",
            f"{baseline:,.0f} s for {systems:,} `zgbsv` calls on one core",
            f"{baseline / seconds:.1f}× faster",
            f"≤ {TARGET_S} s",
            seconds <= TARGET_S,
        )
        yield Row(
            "… peak memory",
            f"{format_bytes(ranks)} per rank; {format_bytes(query)} for the query",
            "",
            "",
            f"< {format_bytes(TARGET_BYTES)}",
            max(ranks, query) < TARGET_BYTES,
        )


if __name__ == "__main__":
    report(rows())
