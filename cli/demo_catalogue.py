"""What the demo computes: five small Suns, a kernel checked against a solve, and two inversions."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import typer

import heliokern as hk

CELL_M_S = -20
"""Poleward at the surface, as in the Sun."""
TRACKING_NHZ = 440
MAX_LAG_S = 10_000
LATITUDES = 61, 19
PICTURE = "kernel.png"
TIME_ERROR_S = 1e-5
"""The travel times are free of noise. This is about how closely the kernels predict them."""
SPLITTING_ERROR_NHZ = 0.3
STEPS = 7
"""Five runs, their queries, and the patch."""
Band = tuple[float, float, int]
"""Start and stop in mHz, and the number of frequencies."""


@dataclass(frozen=True)
class Sizes:
    """How much is computed.

    `shortest_deg` is the least distance that the inversion uses from the pole and from each of
    `LATITUDES`: closer pairs need orders above `max_order`, or degrees above `max_degree`.
    """

    band: Band = (1.5, 4.5, 800)
    max_degree: int = 160
    max_order: int = 45
    everywhere_degree: int = 60
    east_west_deg: int = 60
    gravity_degree: int = 300
    rotating_band: Band = (2.85, 3.6, 251)
    rotating_degree: int = 85
    radial_order: int = 8
    shortest_deg: tuple[int, int, int] = (16, 30, 44)
    step_deg: int = 2
    splines: int = 16
    harmonics: int = 6
    mode_degrees: range = range(5, 200, 3)


class Findings(NamedTuple):
    """The demo's figures, and the name that each run and result has in this catalogue."""

    predicted_s: float
    measured_s: float
    east_west_s: float
    a1_nhz: float
    inverted_m_s: float
    true_m_s: float
    inverted_nhz: float
    true_nhz: float
    names: dict[str, str]


def announce(step: int, title: str) -> None:
    """Say which step of the demo begins."""
    typer.secho(f"[{step}/{STEPS}] {title}", bold=True, err=True)


def compute_demo(catalogue: Path, sizes: Sizes, ranks: int = 1) -> Findings:
    """Fill a catalogue with the demo's runs and results. What is there already is kept."""
    from heliokern.drawing import plot_kernels

    runs = {}
    for step, (title, config) in enumerate(_configurations(sizes).items(), 1):
        announce(step, title)
        runs[config["name"]] = hk.compute(
            under_a_free_name(config, catalogue), catalogue, ranks=ranks
        )
    quiet, flowing = runs["quiet-sun"], runs["meridional"]

    announce(len(runs) + 1, "Kernels, travel times and inversions")
    a, b = (hk.Point(lat=x) for x in LATITUDES)
    plot_kernels(
        quiet.kernel("sound_speed", a, b, measurement="mean"),
        quiet.kernel("u_theta", a, b, measurement="difference"),
    ).savefig(catalogue / PICTURE, dpi=130)

    store, suffix = hk.open_catalogue(catalogue), flowing.name.removeprefix("meridional")
    names = {x: x + suffix for x in ("cell-matrix", "cell-inversion", "made-up-rotation")}
    matrix, inversion, rotation = names.values()
    saved = set(store.results()["name"])
    if not {matrix, inversion} <= saved:
        store.save_result(inversion, _invert_cell(quiet, flowing, sizes, matrix), overwrite=True)
    if rotation not in saved:
        store.save_result(rotation, hk.invert_rotation(made_up_mode_table(sizes)))

    cell = hk.MeridionalCell(quiet.model, CELL_M_S)
    along_equator = hk.Point(0, 0), hk.Point(0, sizes.east_west_deg)
    splitting = runs["rotating"].a_coefficients(sizes.rotating_degree, sizes.radial_order)
    return Findings(
        predicted_s=quiet.predict_travel_time(a, b, cell.flow),
        measured_s=flowing.travel_time(a, b, reference=quiet),
        east_west_s=runs["solar-flows"].travel_time(*along_equator, measurement="difference"),
        a1_nhz=splitting["a1_nhz"],
        inverted_m_s=float(store.result(inversion)["u_theta"].interp(radius=0.98, latitude=45)),
        true_m_s=float(cell.u_theta(0.98, 45)),
        inverted_nhz=float(store.result(rotation)["rotation"].interp(radius=0.9, latitude=30)),
        true_nhz=float(hk.solar_rotation_nhz(0.9, 30)),
        names=names | {name: run.name for name, run in runs.items()},
    )


def made_up_mode_table(sizes: Sizes) -> Any:
    """The splittings that the solar rotation law gives to Model S, with seeded noise."""
    import numpy as np

    modes = hk.eigenmodes("model-s", sizes.mode_degrees, band_mhz=(1.5, 3.6), gravity="full")
    table, noise = modes.a_coefficients("solar", 6), np.random.default_rng(0)
    for j in range(1, 7):
        table[f"a{j}_nhz"] += noise.normal(0, SPLITTING_ERROR_NHZ, len(table))
        table[f"a{j}_error_nhz"] = SPLITTING_ERROR_NHZ
    table.attrs["path"] = "Made-up a-coefficients, not observed ones"
    return table


def _configurations(sizes: Sizes) -> dict[str, dict[str, Any]]:
    def grid(band: Band, max_degree: int, **more: int) -> dict[str, Any]:
        frequencies = dict(zip(("start", "stop", "count"), band, strict=True))
        return {"frequency_mhz": frequencies, "max_degree": max_degree, **more}

    def early(max_degree: int, **more: int) -> dict[str, Any]:
        return grid(sizes.band, max_degree, max_lag_s=MAX_LAG_S, **more)

    return {
        "The quiet Sun": {"name": "quiet-sun", "grid": early(sizes.max_degree)},
        "The quiet Sun with gravity": {
            "name": "gravity",
            "model": {"gravity": True},
            "grid": early(sizes.gravity_degree),
        },
        "A Sun with a meridional cell": {
            "name": "meridional",
            "store": "surface",
            "grid": early(sizes.max_degree, max_order=sizes.max_order),
            "sources": {"latitudes_deg": [*LATITUDES, 90]},
            "flow": {"meridional_m_s": CELL_M_S},
        },
        "A Sun with rotation and the cell, for any pair of points": {
            "name": "solar-flows",
            "store": "surface",
            "grid": early(sizes.everywhere_degree),
            "sources": {"latitudes_deg": "all"},
            "flow": {"rotation": "solar", "tracking_nhz": TRACKING_NHZ, "meridional_m_s": CELL_M_S},
        },
        "The lines of one degree in a rotating Sun": {
            "name": "rotating",
            "store": "surface",
            "damping": {"floor": False},
            "grid": grid(sizes.rotating_band, sizes.rotating_degree),
            "sources": {"degrees": [sizes.rotating_degree]},
            "flow": {"rotation": "solar"},
            "filter": {"kind": "none"},
        },
    }


def under_a_free_name(config: dict[str, Any], catalogue: Path) -> dict[str, Any]:
    """A run of the same name with other settings is left alone, and this one gets a number."""
    taken, renamed = list(hk.Catalogue(catalogue)), config
    for number in count(2):
        if renamed["name"] not in taken:
            break
        try:
            hk.plan(renamed, catalogue)
            break
        except hk.InputError:
            renamed = config | {"name": f"{config['name']}-{number}"}
    if renamed is not config:
        typer.echo(
            f"Another run is called {config['name']}, so this is {renamed['name']}.", err=True
        )
    return renamed


def _invert_cell(quiet: hk.Run, flowing: hk.Run, sizes: Sizes, matrix_name: str) -> Any:
    """Measure north–south travel times in the run with the cell, and recover the cell from them."""
    pairs = [
        (hk.Point(side * latitude), hk.Point(side * (latitude - distance)))
        for side in (1, -1)
        for latitude, shortest in zip((90, *LATITUDES), sizes.shortest_deg, strict=True)
        for distance in range(shortest, 71, sizes.step_deg)
    ]
    # The longest rays turn near 0.5 R, well below the cell.
    basis = hk.MeridionalBasis(quiet.model, sizes.splines, sizes.harmonics, bottom=0.45)
    times = flowing.travel_times(pairs, quiet, measurement="difference")["travel_time_s"]
    matrix = quiet.kernel_matrix(
        pairs, basis, measurement="difference", save_as=matrix_name, overwrite=True
    )
    targets = [(radius, latitude) for radius in (0.9, 0.8) for latitude in (45, -45)]
    result = hk.invert(matrix, times.to_numpy(), TIME_ERROR_S, targets=targets)
    note = f"; free of noise, with a nominal error of {1e3 * TIME_ERROR_S:g} ms"
    return result.assign_attrs(description=result.attrs["description"] + note)
