"""Early-time runs against the real grid: 1.5 to 4.5 mHz, degrees to 300, lags to 10,000 s."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from harness import (
    BOTH_FLOWS,
    EARLY_GRID,
    PAPER_GRID,
    Row,
    best_time,
    in_fresh_process,
    report,
    sampled_job,
    scratch,
)
from threadpoolctl import threadpool_limits

import heliokern as hk
from heliokern.base.units import format_bytes

GRIDS = {"real": PAPER_GRID, "early": EARLY_GRID}
A, B = hk.Point(61), hk.Point(19)


def gain(work: str, real: float, early: float, shown: object, target: float = 0) -> Row:
    """A row for something that should be smaller in the early-time run."""
    text = shown if callable(shown) else (lambda x: f"{x:.3g} {shown}")
    return Row(
        work,
        text(early),
        f"real grid: {text(real)}",
        f"{real / early:.1f}× less",
        f"{target}×" if target else "",
        real / early >= target if target else None,
    )


def matrix_seconds(folder: Path, name: str) -> float:
    """From opening the run to having the matrix, on all cores."""
    run = hk.open_catalogue(folder)[name]
    run.kernel_matrix([(A, B)], hk.MeridionalBasis(run.model, 4, 1), progress=False)
    start = time.perf_counter()
    run = hk.open_catalogue(folder)[name]
    pairs = hk.pair_grid(np.linspace(6, 42, 60), np.linspace(-60, 60, 150))
    run.kernel_matrix(pairs, hk.MeridionalBasis(run.model, 60, 16), progress=False)
    return time.perf_counter() - start


def rows() -> Iterator[Row]:
    """The run with flow is scaled from a sample of its orders, and on the real grid of its band."""
    real, early = (
        sampled_job({"name": name, "grid": grid, "flow": BOTH_FLOWS}, (20, 110, 200), every)
        for (name, grid), every in zip(GRIDS.items(), (8, 1), strict=True)
    )
    yield gain("One order with both flows and two latitudes: time", real[0], early[0], "s", 8)
    yield gain("… disk", real[1], early[1], format_bytes, 8)
    with scratch() as folder:
        runs = [hk.compute({"name": x, "grid": GRIDS[x]}, folder, progress=False) for x in GRIDS]
        sizes = hk.open_catalogue(folder).runs().set_index("name")["bytes"]
        yield gain("A spherical run: disk", sizes["real"], sizes["early"], format_bytes, 8)
        speed = runs[0].filter * hk.PhaseSpeedFilter(250, 30)
        with threadpool_limits(1):
            for quantity, how, note in [
                ("sound_speed", {}, ""),
                ("u_theta", {}, ", each run in its own form"),
                ("u_theta", {"mass_conserving": True}, ", both mass-conserving"),
                ("u_theta", {"filter": speed}, ", with a phase-speed filter"),
            ]:
                times = [best_time(partial(x.kernel, quantity, A, B, **how), 5) for x in runs]
                yield gain(f"One 2D kernel for `{quantity}`{note}", *times, "s", 3)
        times = [in_fresh_process(matrix_seconds, folder, name)[0] for name in GRIDS]
        yield gain("Kernel matrix, 9,000 pairs × 960 functions, both cores", *times, "s", 3)


if __name__ == "__main__":
    report(rows())
