"""The time and disk that `plan` gives, against those of the job, for each kind of run."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from harness import BOTH_FLOWS, EARLY_GRID, PAPER_GRID, Row, report, scratch

import heliokern as hk
from heliokern.base.units import format_bytes, format_duration

CELL, GRAVITY = {"meridional_m_s": -20}, {"model": {"gravity": True}}
SURFACE = {"store": "surface"}
EVERYWHERE = SURFACE | {"sources": {"latitudes_deg": "all"}}


def grid(count: int, max_degree: int, **more: int) -> dict[str, Any]:
    """Of the band from 2 to 4 mHz."""
    band = {"start": 2, "stop": 4, "count": count}
    return {"grid": {"frequency_mhz": band, "max_degree": max_degree, **more}}


def belt(radius: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """A change that is too sharp for the modal solver."""
    return 1e-3 * (radius > 0.75) * (radius < 0.9) * (np.abs(latitude) < 25)


def smooth(radius: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """A shell that is strongest at the poles."""
    return 1e-3 * np.exp(-(((radius - 0.9) / 0.05) ** 2)) * np.sin(np.radians(latitude)) ** 2


KINDS = {
    "Spherical": {"grid": PAPER_GRID},
    "Spherical, surface": SURFACE | {"grid": PAPER_GRID},
    "Spherical, early": {"grid": EARLY_GRID},
    "Spherical, small": grid(100, 80, max_lag_s=8000),
    "Gravity": GRAVITY | {"grid": PAPER_GRID},
    "Gravity, early": GRAVITY | {"grid": EARLY_GRID},
    "Both flows, small": grid(10, 20) | {"flow": BOTH_FLOWS},
    "Both flows, volume": grid(40, 40) | {"flow": BOTH_FLOWS},
    "Both flows, early": SURFACE | grid(100, 60, max_lag_s=8000) | {"flow": BOTH_FLOWS},
    "The cell, few orders": SURFACE | grid(100, 300, max_order=8) | {"flow": CELL},
    "The cell, every latitude": EVERYWHERE | grid(100, 60, max_lag_s=8000) | {"flow": CELL},
    "Both flows, every latitude": EVERYWHERE | grid(100, 50, max_lag_s=8000) | {"flow": BOTH_FLOWS},
    "Rotation, one degree": SURFACE
    | grid(100, 60)
    | {"flow": {"rotation": "solar"}, "sources": {"degrees": [60]}},
    "A smooth change of c": SURFACE | grid(100, 50) | {"perturbation": {"sound_speed": smooth}},
    "Your own rotation": SURFACE
    | grid(60, 40)
    | {"flow": {"rotation": lambda r, lat: 400 + 5e4 * smooth(r, lat)}},
    "A sharp belt": grid(20, 24)
    | {"perturbation": {"sound_speed": belt}, "sources": {"latitudes_deg": [90]}},
}


def rows() -> Iterator[Row]:
    """On one rank, with the compiled code loaded. The job's time is less that of its planning."""
    with scratch() as folder:
        for number, more in enumerate([GRAVITY, {"flow": BOTH_FLOWS}]):
            hk.compute({"name": f"warm-{number}"} | grid(2, 4) | more, folder, progress=False)
        for number, (kind, sections) in enumerate(KINDS.items()):
            config, start = {"name": f"run-{number}"} | sections, time.perf_counter()
            plan, middle = hk.plan(config, folder), time.perf_counter()
            hk.compute(config, folder, progress=False)
            seconds = time.perf_counter() - middle - (middle - start)
            size = hk.open_catalogue(folder).runs().set_index("name")["bytes"][config["name"]]
            ratios = plan.seconds / seconds, plan.disk_bytes / size
            yield Row(
                f"The plan: {kind[0].lower()}{kind[1:]}",
                f"{format_duration(plan.seconds)}, {format_bytes(plan.disk_bytes)}",
                f"the job: {format_duration(seconds)}, {format_bytes(size)}",
                "{:.2f}×, {:.2f}×".format(*ratios),
                "within 2×",
                all(0.5 < x < 2 for x in ratios),
            )


if __name__ == "__main__":
    report(rows())
