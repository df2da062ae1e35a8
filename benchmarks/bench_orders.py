"""Fitted azimuthal orders against every order, for several backgrounds, in CPU time.

The first background is solved to degree 300, which takes half an hour with every order. The others
have fewer degrees and frequencies. They stand beside runs with a source at each point, which share
neither the fit nor the band of degrees. Give a folder as the argument to keep the runs: those that
it holds are not solved again.
"""

import json
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import BOTH_FLOWS, EARLY_GRID, Row, in_fresh_process, report, scratch
from threadpoolctl import threadpool_limits

import heliokern as hk
from heliokern.base.units import format_bytes, format_duration

DISTANCES = (6, 15, 30, 60, 90, 120, 150, 165)
BEARINGS = (90, 40, 180, 250)
LATITUDES = (0, 35, 85)
PHASE_SPEEDS = {6: (60, 8), 15: (125.2, 12.3)}
"""A filter for each of two distances, in km/s."""
TARGET_S = 2e-4


def uneven_cell(radius: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """The stream function of a flow of some 20 m/s, which crosses the equator."""
    depth, angle = np.clip((radius - 0.7) / 0.3, 0, 1), np.radians(latitude)
    shape = np.sin(np.pi * depth) ** 2 * np.cos(angle) * (np.sin(angle) + 0.6)
    return 3e8 * hk.load_model("model-s").density(radius) * shape


def jets(radius: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """5 nHz in the outer tenth of the star, at ±30°, and 16° wide at half their height."""
    across = sum(np.exp(-0.5 * ((latitude - centre) / 7) ** 2) for centre in (-30, 30))
    return 5 * across * np.exp(-(((1 - radius) / 0.1) ** 2))


TRACKED = {"rotation": "solar", "tracking_nhz": 456.03}
OTHER_BACKGROUNDS = {
    "tracked": ("Tracked rotation and the cell", BOTH_FLOWS | TRACKED, 100),
    "uneven": (
        "Tracked rotation and an uneven cell",
        TRACKED | {"stream_function": uneven_cell},
        100,
    ),
    "jets": ("Narrow jets", {"rotation": jets}, 110),
}


def config(name: str, flow: dict[str, Any], degree: int, **sections: Any) -> dict[str, Any]:
    grid = EARLY_GRID | {"max_degree": degree}
    sources = {"latitudes_deg": "all"}
    return {"name": name, "grid": grid, "flow": flow, "sources": sources} | sections


def solving_seconds(settings: dict[str, Any], folder: Path) -> float:
    start = time.process_time()
    with threadpool_limits(1):
        hk.fill_catalogue(settings, folder, progress=False)
    return time.process_time() - start


def solved(settings: dict[str, Any], folder: Path) -> tuple[float, float, float]:
    """The CPU seconds, the peak memory and the disk that a run took, on one rank."""
    note = folder / f"{settings['name']}.json"
    if not note.exists():
        note.write_text(json.dumps(in_fresh_process(solving_seconds, settings, folder)))
    runs = hk.open_catalogue(folder).runs().set_index("name")
    return (*json.loads(note.read_text()), runs.loc[settings["name"], "bytes"])


def bell(degree: np.ndarray, frequency_mhz: np.ndarray) -> np.ndarray:
    """A filter that keeps the ends of the narrower band from ringing at large distances."""
    return np.exp(-0.5 * ((frequency_mhz - 2.4) / 0.28) ** 2) + 0 * degree


def travel_times(run: hk.Run, whole_band: bool) -> np.ndarray:
    """Both directions of pairs with every distance, bearing and latitude."""

    def pairs(*distances: float) -> list[tuple[hk.Point, hk.Point]]:
        starts = [hk.Point(latitude) for latitude in LATITUDES]
        return [(a, a.moved(x, bearing)) for x in distances for a in starts for bearing in BEARINGS]

    cases = [(pairs(*DISTANCES[1:]), run.filter * bell)]
    if whole_band:
        cases = [(pairs(*DISTANCES), run.filter)]
        cases += [(pairs(x), run.filter * hk.PhaseSpeedFilter(*v)) for x, v in PHASE_SPEEDS.items()]
    with warnings.catch_warnings(action="ignore", category=hk.HeliokernWarning):
        tables = [
            run.travel_times(some, measurement=measurement, filter=filter)
            for some, filter in cases
            for measurement in ("plus", "minus")
        ]
    return np.concatenate([table["travel_time_s"] for table in tables])


def agreement(work: str, found: np.ndarray, expected: np.ndarray, baseline: str) -> Row:
    error = np.abs(found - expected).max()
    return Row(
        work,
        f"within {error:.1e} s",
        f"{baseline}: {len(expected)} times of up to {np.abs(expected).max():.2g} s",
        "",
        f"{TARGET_S:.0e} s",
        error < TARGET_S,
    )


def query_seconds(folder: Path, name: str) -> list[float]:
    """One pair, and 9,000 southward and prograde ones, each from a newly opened run."""
    catalogue, times = hk.open_catalogue(folder), []
    grid = np.linspace(6, 42, 60), np.linspace(-58, 62, 150)
    one = [(hk.Point(61), hk.Point(19))]
    with threadpool_limits(1):
        for pairs in (one, one, hk.pair_grid(*grid), hk.pair_grid(*grid, towards="prograde")):
            run, start = catalogue[name], time.process_time()
            run.travel_times(pairs, definition="shift")
            times.append(time.process_time() - start)
    return times[1:]


def solar_rows(folder: Path) -> Iterator[Row]:
    seconds, memory, disk = solved(config("fitted", BOTH_FLOWS, 300), folder)
    every = config("all", BOTH_FLOWS, 300, solver={"every_order": True})
    every_seconds, _, every_disk = solved(every, folder)
    yield Row(
        "Every latitude with solar rotation and the cell: CPU time",
        f"{format_duration(seconds)}, {format_bytes(memory)} of memory",
        f"every order: {format_duration(every_seconds)}",
        f"{every_seconds / seconds:.1f}× faster",
        "4×, under 500 MB",
        every_seconds > 4 * seconds and memory < 500e6,
    )
    yield Row(
        "Its disk",
        format_bytes(disk),
        f"every order: {format_bytes(every_disk)}",
        f"{every_disk / disk:.1f}× less",
        "5×",
        every_disk > 5 * disk,
    )
    catalogue = hk.open_catalogue(folder)
    found, expected = (travel_times(catalogue[x], whole_band=True) for x in ("fitted", "all"))
    yield agreement("Its travel times, 6° to 165°", found, expected, "every order")

    fitted, every = (in_fresh_process(query_seconds, folder, x)[0] for x in ("fitted", "all"))
    works = ["One travel time", "9,000 southward pairs", "9,000 prograde pairs"]
    for work, own, other, target in zip(works, fitted, every, (3, 1, 1), strict=True):
        yield Row(
            f"{work} from the opened run: CPU time",
            f"{own:.2f} s",
            f"every order: {other:.2f} s",
            f"{other / own:.1f}× faster",
            f"{target}×",
            other > target * own,
        )


def background_rows(folder: Path, names: list[str]) -> Iterator[Row]:
    for name in names:
        work, flow, degree = OTHER_BACKGROUNDS[name]
        fitted = config(f"{name}-{degree}", flow, degree, store="surface")
        fitted["grid"] |= {"frequency_mhz": {"start": 1.5, "stop": 3.3, "count": 480}}
        at_points = fitted | {"name": f"{name}-{degree}-points"}
        at_points["sources"] = {"latitudes_deg": LATITUDES}
        runs = []
        for settings in (fitted, at_points):
            solved(settings, folder)
            runs.append(hk.open_catalogue(folder)[settings["name"]])
        fit = runs[0].stored.record.order_fit
        share = fit.solved_share if fit else 1
        found, expected = (travel_times(run, whole_band=False) for run in runs)
        work += f", degree {degree}, {share:.0%} of the orders: travel times"
        yield agreement(work, found, expected, "sources at the points")


def rows(folder: Path | None = None) -> Iterator[Row]:
    with scratch() as temporary:
        yield from solar_rows(folder or temporary)
        yield from background_rows(folder or temporary, list(OTHER_BACKGROUNDS))


if __name__ == "__main__":
    report(rows(Path(sys.argv[1]) if sys.argv[1:] else None))
