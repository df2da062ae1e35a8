"""What the demo computes: five small Suns, a kernel checked against a solve, and inversions."""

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
FREQUENCY_ERROR_UHZ = 0.01
ZONAL_FLOW_NHZ = 2.0
CYCLE_YEARS = range(2010, 2021)
"""One solar cycle, with a made-up table for each year."""
FASTER_LAYER = {"radius": 0.66, "width": 0.06, "change": 0.002}
"""Where the made-up Sun's sound speed exceeds the model's, much as the real Sun's does."""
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
    zonal_degrees: range = range(20, 200, 12)
    structure_degrees: tuple[int, ...] = (0, 1, 2, *range(4, 60, 2), *range(60, 200, 5))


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
    from_modes = {
        "made-up-rotation": lambda: hk.invert_rotation(made_up_mode_table(sizes)),
        "made-up-zonal-flows": lambda: _invert_cycle(sizes),
        "made-up-sound-speed": lambda: hk.invert_structure(made_up_frequencies(sizes)),
    }
    names = {x: x + suffix for x in ("cell-matrix", "cell-inversion", *from_modes)}
    matrix, inversion = names["cell-matrix"], names["cell-inversion"]
    rotation = names["made-up-rotation"]
    saved = set(store.results()["name"])
    if not {matrix, inversion} <= saved:
        store.save_result(inversion, _invert_cell(quiet, flowing, sizes, matrix), overwrite=True)
    for name, invert in from_modes.items():
        if names[name] not in saved:
            store.save_result(names[name], invert())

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
    table = _with_noise(modes.a_coefficients("solar", 6), 6, np.random.default_rng(0))
    table.attrs["path"] = "Made-up a-coefficients, not observed ones"
    return table


def made_up_zonal_flow_nhz(radius: Any, latitude: Any, year: float) -> Any:
    """Faster and slower bands above 0.8 R, 40° apart, that drift to the equator in one cycle."""
    import numpy as np

    phase = np.abs(latitude) / 40 + (year - CYCLE_YEARS[0]) / len(CYCLE_YEARS)
    in_depth = (1 + np.tanh((radius - 0.8) / 0.05)) / 2
    return ZONAL_FLOW_NHZ * in_depth * np.cos(2 * np.pi * phase)


def made_up_cycle(sizes: Sizes) -> list[Any]:
    """For each year, the splittings of the solar rotation law with that year's zonal flow."""
    import numpy as np

    modes = hk.eigenmodes("model-s", sizes.zonal_degrees, band_mhz=(1.5, 3.6), gravity="full")
    tables, noise, count = [], np.random.default_rng(1), 18
    for year in CYCLE_YEARS:

        def rate_nhz(radius: Any, latitude: Any, year: int = year) -> Any:
            zonal_flow = made_up_zonal_flow_nhz(radius, latitude, year)
            return hk.solar_rotation_nhz(radius, latitude) + zonal_flow

        table = _with_noise(modes.a_coefficients(rate_nhz, count), count, noise)
        table.attrs["path"] = f"Made-up {year}-01-01"
        tables.append(table)
    return tables


def made_up_frequencies(sizes: Sizes) -> Any:
    """The frequencies of Model S with `FASTER_LAYER`, with seeded noise."""
    import numpy as np

    radius, width, change = FASTER_LAYER.values()
    sun = hk.load_model("model-s").perturbed(
        sound_speed=lambda r: change * np.exp(-(((r - radius) / width) ** 2))
    )
    modes = hk.eigenmodes(sun, sizes.structure_degrees, band_mhz=(1.5, 4), gravity="full")
    table = modes.frequencies()[["degree", "radial_order", "nu_uhz"]].copy()
    table["nu_uhz"] += np.random.default_rng(2).normal(0, FREQUENCY_ERROR_UHZ, len(table))
    table["nu_error_uhz"] = FREQUENCY_ERROR_UHZ
    table.attrs["path"] = "Made-up frequencies, not observed ones"
    return table


def _with_noise(table: Any, count: int, noise: Any) -> Any:
    """Add noise from a random generator, and its size, to the first `count` a-coefficients."""
    for j in range(1, count + 1):
        table[f"a{j}_nhz"] += noise.normal(0, SPLITTING_ERROR_NHZ, len(table))
        table[f"a{j}_error_nhz"] = SPLITTING_ERROR_NHZ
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


def _invert_cycle(sizes: Sizes) -> Any:
    result = hk.invert_rotation(made_up_cycle(sizes))
    return result.assign_attrs(description=f"Made-up data in {result.attrs['description']}")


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
