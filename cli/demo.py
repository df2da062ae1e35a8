"""The demo: three small solar runs, a kernel checked against a solve, and an inversion."""

import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

import heliokern as hk

from .options import Ranks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

app = typer.Typer()
CELL_M_S = 20
LATITUDES = 61, 19
MATRIX, INVERSION, PICTURE = "cell-matrix", "cell-inversion", "kernel.png"
ERROR_S = 0.0005
"""The travel times are free of noise. This nominal error sets how closely they are fitted."""


@dataclass(frozen=True)
class Sizes:
    """How much is computed. A band is (start in mHz, stop in mHz, count).

    `shortest_deg` is the least distance that the inversion uses from the pole and from each of
    `LATITUDES`: closer pairs need orders above `max_order`, or degrees above `max_degree`.
    """

    band: tuple[float, float, int] = (1.5, 4.5, 300)
    max_degree: int = 160
    max_order: int = 45
    rotating_band: tuple[float, float, int] = (2.85, 3.6, 251)
    rotating_degree: int = 85
    radial_order: int = 8
    shortest_deg: tuple[int, int, int] = (12, 30, 44)
    step_deg: int = 2
    splines: int = 12
    harmonics: int = 6


class Findings(NamedTuple):
    """The travel time between `LATITUDES` found in two ways, a splitting, and an inverted flow."""

    predicted_s: float
    measured_s: float
    a1_nhz: float
    inverted_m_s: float
    true_m_s: float


@app.command()
def demo(
    catalogue: Annotated[
        Path, typer.Option("--catalogue", "-c", metavar="DIR", help="The catalogue to fill.")
    ] = Path("demo"),
    ranks: Ranks = 2,
) -> None:
    """Precompute three small Suns, draw a kernel, and invert for a flow (1 to 3 minutes)."""
    typer.echo(report(compute_demo(catalogue, Sizes(), ranks), catalogue, Sizes()))


def compute_demo(catalogue: Path, sizes: Sizes, ranks: int = 1) -> Findings:
    """Fill a catalogue with the demo's runs and results. What is there already is kept."""
    runs = []
    for number, (title, config) in enumerate(_configurations(sizes).items(), 1):
        typer.secho(f"[{number}/4] {title}", bold=True, err=True)
        runs.append(hk.compute(config, catalogue, ranks=ranks))
    quiet, rotating, flowing = runs

    typer.secho("[4/4] Kernels, travel times and an inversion", bold=True, err=True)
    a, b = (hk.Point(lat=x) for x in LATITUDES)
    cell = hk.MeridionalCell(quiet.model, CELL_M_S)
    _draw_kernels(quiet, a, b).savefig(catalogue / PICTURE, dpi=130)
    store = hk.open_catalogue(catalogue)
    if not {MATRIX, INVERSION} <= set(store.results()["name"]):
        store.save_result(INVERSION, _invert(quiet, flowing, sizes), overwrite=True)
    inverted = store.result(INVERSION)["u_theta"].interp(radius=0.98, latitude=45)
    return Findings(
        quiet.predict_travel_time(a, b, cell.flow),
        flowing.travel_time(a, b, reference=quiet),
        rotating.a_coefficients(sizes.rotating_degree, sizes.radial_order)["a1_nhz"],
        float(inverted),
        float(cell.u_theta(0.98, 45)),
    )


def report(found: Findings, catalogue: Path, sizes: Sizes) -> str:
    """What was found, and commands to try next."""
    program, where = _program(), f"-c {shlex.quote(str(catalogue))}"
    pair, degree = "--from {} --to {}".format(*LATITUDES), sizes.rotating_degree
    commands = {
        "See it all in a browser": f"dashboard {where}",
        "List the runs": f"list {where}",
        "A kernel for any two points": (
            f"kernel quiet-sun sound_speed --from 30 --to -25 --measurement mean {where} -o c.png"
        ),
        "The travel time back north": (
            f"travel-time meridional {pair} --measurement minus --reference quiet-sun {where}"
        ),
        "The power spectrum": f"power-spectrum quiet-sun {where} -o power.png",
        "The splitting by rotation": (
            f"a-coefficients rotating --degree {degree} --radial-order {sizes.radial_order} {where}"
        ),
        "A run of your own: a configuration to edit": "init my-run.toml",
    }
    listed = "\n".join(f"  # {what}\n  {program} {command}" for what, command in commands.items())
    return f"""
Travel time from latitude {LATITUDES[0]}° to {LATITUDES[1]}° in a meridional cell of {CELL_M_S} m/s
  predicted by the quiet Sun's kernel   {found.predicted_s:+.5f} s
  measured from the run with the flow   {found.measured_s:+.5f} s  (flow in |m| ≤ {sizes.max_order})
Southward flow at 0.98 R and latitude 45°
  inverted from such travel times       {found.inverted_m_s:+.1f} m/s
  put into the run                      {found.true_m_s:+.1f} m/s
Rotational splitting of l = {degree}, n = {sizes.radial_order}
  a1, fitted to the spectrum            {found.a1_nhz:.1f} nHz

The kernels and their ray path: {catalogue / PICTURE}

Try next:
{listed}"""


def _configurations(sizes: Sizes) -> dict[str, dict[str, Any]]:
    def grid(band: tuple[float, float, int], max_degree: int) -> dict[str, Any]:
        frequencies = dict(zip(("start", "stop", "count"), band, strict=True))
        return {"frequency_mhz": frequencies, "max_degree": max_degree}

    shared = grid(sizes.band, sizes.max_degree)
    return {
        "The quiet Sun": {"name": "quiet-sun", "grid": shared},
        "A rotating Sun, at one degree": {
            "name": "rotating",
            "store": "surface",
            "damping": {"floor": False},
            "grid": grid(sizes.rotating_band, sizes.rotating_degree),
            "sources": {"degrees": [sizes.rotating_degree]},
            "flow": {"rotation": "solar"},
            "filter": {"kind": "none"},
        },
        "A Sun with a meridional cell": {
            "name": "meridional",
            "store": "surface",
            "grid": shared | {"max_order": sizes.max_order},
            "sources": {"latitudes_deg": [*LATITUDES, 90]},
            "flow": {"meridional_m_s": CELL_M_S},
        },
    }


def _invert(quiet: "hk.Run", flowing: "hk.Run", sizes: Sizes) -> Any:
    """Measure north–south travel times in the run with the cell, and recover the cell from them."""
    pairs = [
        (hk.Point(side * latitude), hk.Point(side * (latitude - distance)))
        for side in (1, -1)
        for latitude, shortest in zip((90, *LATITUDES), sizes.shortest_deg, strict=True)
        for distance in range(shortest, 75, sizes.step_deg)
    ]
    basis = hk.MeridionalBasis(quiet.model, sizes.splines, sizes.harmonics)
    times = flowing.travel_times(pairs, quiet, measurement="difference")["travel_time_s"]
    matrix = quiet.kernel_matrix(
        pairs, basis, measurement="difference", save_as=MATRIX, overwrite=True
    )
    targets = [(radius, latitude) for radius in (0.9, 0.8) for latitude in (45, -45)]
    result = hk.invert(matrix, times.to_numpy(), ERROR_S, targets=targets)
    note = f"; free of noise, with a nominal error of {1e3 * ERROR_S:g} ms"
    return result.assign_attrs(description=result.attrs["description"] + note)


def _draw_kernels(quiet: "hk.Run", a: "hk.Point", b: "hk.Point") -> "Figure":
    from heliokern.drawing import plot_kernels

    return plot_kernels(
        quiet.kernel("sound_speed", a, b, measurement="mean"),
        quiet.kernel("u_theta", a, b, measurement="difference", mass_conserving=True),
    )


def _program() -> str:
    """The command as this user must type it; after `make demo` it is not on the PATH."""
    own, found = Path(sys.argv[0]).absolute(), shutil.which("heliokern")
    if own.stem != "heliokern":
        return f"{shlex.quote(sys.executable)} -m heliokern.cli"
    if found and Path(found).resolve() == own.resolve():
        return "heliokern"
    nearby = own.is_relative_to(Path.cwd()) and own.parent != Path.cwd()
    return shlex.quote(str(own.relative_to(Path.cwd()) if nearby else own))
