"""Fitted azimuthal orders against every order, to degree 300 on two ranks (about 75 minutes).

    python benchmarks/bench_orders.py [FOLDER [CASE …]]

A FOLDER keeps the runs, and those that it holds are not solved again. The case `degree-1000` takes
another 40 minutes, and runs only when it is named.
"""

import json
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from harness import (
    BOTH_FLOWS,
    EARLY_GRID,
    Row,
    best_time,
    in_fresh_process,
    report,
    scratch,
    solving_cost,
)

import heliokern as hk
from heliokern.base.units import format_bytes, format_duration

DISTANCES = (6, 15, 30, 60, 90, 120, 150, 165)
BEARINGS = (90, 40, 180, 250)
LATITUDES = (0, 35, 85)
PHASE_SPEEDS = {6: (60, 8), 15: (125.2, 12.3)}
"""A filter for each of two distances, in km/s."""
TARGET_S = 2e-4
TRACKED = {"rotation": "solar", "tracking_nhz": 456.03}

Settings = dict[str, Any]


def uneven_cell(radius: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """The stream function of a flow of some 20 m/s, which crosses the equator."""
    depth, angle = np.clip((radius - 0.7) / 0.3, 0, 1), np.radians(latitude)
    shape = np.sin(np.pi * depth) ** 2 * np.cos(angle) * (np.sin(angle) + 0.6)
    return 3e8 * hk.load_model("model-s").density(radius) * shape


def jets(radius: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """5 nHz in the outer tenth of the star, at ±30°, and 16° wide at half their height."""
    across = sum(np.exp(-0.5 * ((latitude - centre) / 7) ** 2) for centre in (-30, 30))
    return 5 * across * np.exp(-(((1 - radius) / 0.1) ** 2))


def fitted_orders(name: str, flow: Settings, degree: int = 300) -> Settings:
    grid = EARLY_GRID | {"max_degree": degree}
    return {"name": name, "grid": grid, "flow": flow, "sources": {"latitudes_deg": "all"}}


def every_order(fitted: Settings) -> Settings:
    return fitted | {"name": f"{fitted['name']}-every", "solver": {"every_order": True}}


def at_points(fitted: Settings, latitudes: Sequence[float]) -> Settings:
    """A run with a source at each latitude. It shares neither the fit nor the band of degrees."""
    sources = {"latitudes_deg": list(latitudes)}
    return fitted | {"name": f"{fitted['name']}-points", "store": "surface", "sources": sources}


class Solved(NamedTuple):
    """A run, its wall time on two ranks, the peak memory of a rank, and its size on disk."""

    run: hk.Run
    seconds: float
    rank_bytes: float
    disk_bytes: float

    def __str__(self) -> str:
        text = f"{format_duration(self.seconds)}, {format_bytes(self.disk_bytes)}"
        if fit := self.run.stored.record.order_fit:
            text += f", {fit.solved_share:.0%} of the orders"
        return f"{text}, {format_bytes(self.rank_bytes)} a rank"


def solved(settings: Settings, folder: Path) -> Solved:
    name = settings["name"]
    note = folder / f"{name}.json"
    if not note.exists():
        cost, _ = in_fresh_process(solving_cost, settings, folder)
        note.write_text(json.dumps(cost))
    catalogue = hk.open_catalogue(folder)
    disk = catalogue.runs().set_index("name").loc[name, "bytes"]
    return Solved(catalogue[name], *json.loads(note.read_text()), disk)


def both_directions(
    run: hk.Run, distances: Sequence[float], latitudes: Sequence[float], filter: hk.Filter
) -> np.ndarray:
    """The travel times of pairs with every distance, latitude and bearing."""
    starts = [hk.Point(latitude) for latitude in latitudes]
    pairs = [(a, a.moved(x, bearing)) for x in distances for a in starts for bearing in BEARINGS]
    with warnings.catch_warnings(action="ignore", category=hk.HeliokernWarning):
        tables = [run.travel_times(pairs, measurement=x, filter=filter) for x in ("plus", "minus")]
    return np.concatenate([table["travel_time_s"] for table in tables])


def with_every_filter(run: hk.Run) -> np.ndarray:
    times = [both_directions(run, DISTANCES, LATITUDES, run.filter)]
    for distance, speeds in PHASE_SPEEDS.items():
        filter = run.filter * hk.PhaseSpeedFilter(*speeds)
        times.append(both_directions(run, [distance], LATITUDES, filter))
    return np.concatenate(times)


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


def every_order_rows(work: str, settings: Settings, folder: Path) -> Iterator[Row]:
    fitted, every = solved(settings, folder), solved(every_order(settings), folder)
    faster, smaller = every.seconds / fitted.seconds, every.disk_bytes / fitted.disk_bytes
    yield Row(
        work,
        str(fitted),
        f"every order: {every}",
        f"{faster:.1f}× faster, {smaller:.1f}× less",
        "4×, 5×, under 500 MB",
        faster > 4 and smaller > 5 and fitted.rank_bytes < 500e6,
    )
    found, expected = with_every_filter(fitted.run), with_every_filter(every.run)
    yield agreement("Its travel times, 6° to 165°", found, expected, "every order")


def query_seconds(folder: Path, name: str) -> list[float]:
    """One pair, and 9,000 southward and prograde ones, each from a newly opened run."""
    catalogue = hk.open_catalogue(folder)

    def seconds(pairs: Any, repeats: int) -> float:
        return best_time(lambda: catalogue[name].travel_times(pairs, definition="shift"), repeats)

    grid = np.linspace(6, 42, 60), np.linspace(-58, 62, 150)
    return [
        seconds([(hk.Point(61), hk.Point(19))], 6),
        seconds(hk.pair_grid(*grid), 1),
        seconds(hk.pair_grid(*grid, towards="prograde"), 1),
    ]


def solar_rows(folder: Path) -> Iterator[Row]:
    settings = fitted_orders("solar", BOTH_FLOWS | TRACKED)
    yield from every_order_rows("Tracked rotation and the cell", settings, folder)
    names = settings["name"], every_order(settings)["name"]
    fitted, every = (in_fresh_process(query_seconds, folder, name)[0] for name in names)
    works = ["One travel time", "9,000 southward pairs", "9,000 prograde pairs"]
    for work, own, other, target in zip(works, fitted, every, (3, 1, 1), strict=True):
        yield Row(
            f"{work} from the newly opened run",
            f"{own:.2f} s",
            f"every order: {other:.2f} s",
            f"{other / own:.1f}× faster",
            f"{target}×",
            other > target * own,
        )


def point_source_row(fitted: hk.Run, points: hk.Run, distances: Sequence[float]) -> Row:
    """Pairs that start at the sources of `points`, with the filter that is built into them."""
    latitudes = [x.latitude for x in points.stored.record.sources if x.latitude is not None]
    found, expected = (
        both_directions(run, distances, latitudes, points.filter) for run in (fitted, points)
    )
    work = f"Its travel times at {', '.join(f'{x}°' for x in distances)}"
    return agreement(work, found, expected, f"the run {points.name}")


def point_source_rows(work: str, settings: Settings, folder: Path) -> Iterator[Row]:
    """For a background whose run with every order would take half an hour or more."""
    fitted = solved(settings, folder)
    yield Row(work, str(fitted), "", "")
    points = solved(at_points(settings, [0, 35, 90]), folder)
    yield point_source_row(fitted.run, points.run, DISTANCES)

    speed, width = PHASE_SPEEDS[6]
    phase_speed = {"kind": "phase-speed", "speed_km_s": speed, "width_km_s": width}
    filter = [{"kind": "roll-off"}, phase_speed]
    filtered = settings | {"name": f"{settings['name']}-filtered", "filter": filter}
    points = solved(at_points(filtered, [35]), folder)
    yield point_source_row(fitted.run, points.run, [6])


def degree_1000_rows(folder: Path) -> Iterator[Row]:
    settings = fitted_orders("degree-1000", BOTH_FLOWS, 1000)
    fitted = solved(settings, folder)
    met = fitted.seconds < 25 * 60 and fitted.disk_bytes < 2.5e9
    yield Row("Both flows to degree 1,000", str(fitted), "", "", "25 min, 2.5 GB", met)
    points = solved(at_points(settings, [0, 90]), folder)
    yield point_source_row(fitted.run, points.run, [3, *DISTANCES])


CASES: dict[str, Callable[[Path], Iterator[Row]]] = {
    "solar": solar_rows,
    "untracked": partial(
        every_order_rows, "Untracked rotation and the cell", fitted_orders("untracked", BOTH_FLOWS)
    ),
    "uneven": partial(
        point_source_rows,
        "Tracked rotation and a cell that crosses the equator",
        fitted_orders("uneven", TRACKED | {"stream_function": uneven_cell}),
    ),
    "jets": partial(point_source_rows, "Narrow jets", fitted_orders("jets", {"rotation": jets})),
    "degree-1000": degree_1000_rows,
}


def rows(folder: Path | None = None, cases: Sequence[str] = ()) -> Iterator[Row]:
    with scratch() as temporary:
        for case in cases or [x for x in CASES if x != "degree-1000"]:
            yield from CASES[case](folder or temporary)


if __name__ == "__main__":
    report(rows(Path(sys.argv[1]) if sys.argv[1:] else None, sys.argv[2:]))
