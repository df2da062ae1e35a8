"""The demo's command, and its report."""

import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from .demo_catalogue import (
    CELL_M_S,
    LATITUDES,
    PICTURE,
    STEPS,
    TRACKING_NHZ,
    Findings,
    Sizes,
    announce,
    compute_demo,
)
from .demo_patch import (
    CELLS_M_S,
    DEPTH_KM,
    FLOW_PICTURE,
    HOURS,
    IMAGES,
    PatchFindings,
    compute_patch_demo,
)
from .options import Ranks

app = typer.Typer()


@app.command()
def demo(
    catalogue: Annotated[
        Path, typer.Option("--catalogue", "-c", metavar="DIR", help="The catalogue to fill.")
    ] = Path("demo"),
    ranks: Ranks = 2,
) -> None:
    """Solve small Suns, draw kernels, and find flows, also in images (2 to 3 minutes)."""
    found = compute_demo(catalogue, Sizes(), ranks)
    announce(STEPS, "From made-up images to the flow on a patch")
    typer.echo(report(found, compute_patch_demo(catalogue, ranks), catalogue, Sizes()))


def report(found: Findings, patch: PatchFindings, catalogue: Path, sizes: Sizes) -> str:
    """What was found, and commands to try next."""
    program, where, names = _program(), f"-c {shlex.quote(str(catalogue))}", found.names
    quiet, images = names["quiet-sun"], shlex.quote(str(catalogue / IMAGES))
    mode = f"--degree {sizes.rotating_degree} --radial-order {sizes.radial_order}"
    commands = {
        "See it all in a browser": f"dashboard {where}",
        "List the runs": f"list {where}",
        "A kernel for any two points": (
            f"kernel {quiet} sound_speed --from 30 --to -25 --measurement mean {where} -o c.png"
        ),
        "A travel time for any two points, in the Sun that rotates": (
            f"travel-time {names['solar-flows']} --from 30,0 --to 5,{sizes.east_west_deg} {where}"
        ),
        "The spectrum with gravity": f"power-spectrum {names['gravity']} {where} -o power.png",
        "The splitting by rotation": f"a-coefficients {names['rotating']} {mode} {where}",
        "From a folder of images, these or your own, to a figure of the flow": (
            f"flow-map {images} --run {patch.run_name} {where}"
        ),
        "A run of your own: a configuration to edit": "init my-run.toml",
    }
    listed = "\n".join(f"  # {what}\n  {program} {command}" for what, command in commands.items())
    east_west = f"prograde less retrograde, over {sizes.east_west_deg}°"
    splitting = f"a1 of l = {sizes.rotating_degree}, n = {sizes.radial_order}, from its lines"
    return f"""
Travel time from latitude {LATITUDES[0]}° to {LATITUDES[1]}° in a poleward cell of {CELL_M_S} m/s
  predicted by the quiet Sun's kernel   {found.predicted_s:+.5f} s
  measured from the run with the flow   {found.measured_s:+.5f} s  (flow in |m| ≤ {sizes.max_order})
Southward flow at 0.98 R and latitude 45°
  inverted from such travel times       {found.inverted_m_s:+.1f} m/s
  put into the run                      {found.true_m_s:+.1f} m/s
Solar rotation
  {east_west:<37} {found.east_west_s:+.3f} s  (equator, tracked at {TRACKING_NHZ} nHz)
  {splitting:<37} {found.a1_nhz:.1f} nHz
Rotation rate at 0.9 R and latitude 30°
  inverted from made-up a-coefficients  {found.inverted_nhz:.1f} nHz
  put into them                         {found.true_nhz:.1f} nHz
Flow at a depth of {DEPTH_KM:,} km, from {HOURS} h of made-up images with cells of {CELLS_M_S} m/s
  correlation with the true flow        {patch.correlation:.2f}
  share of its amplitude                {patch.amplitude:.0%}
  noise of each component               {patch.noise_m_s:.0f} m/s

The kernels and their ray path: {catalogue / PICTURE}
The flow beneath the patch:     {catalogue / FLOW_PICTURE}

Try next:
{listed}"""


def _program() -> str:
    """The command as this user must type it; after `make demo` it is not on the PATH."""
    own, found = Path(sys.argv[0]).absolute(), shutil.which("heliokern")
    if own.stem != "heliokern":
        return f"{shlex.quote(sys.executable)} -m heliokern.cli"
    if found and Path(found).resolve() == own.resolve():
        return "heliokern"
    nearby = own.is_relative_to(Path.cwd()) and own.parent != Path.cwd()
    return shlex.quote(str(own.relative_to(Path.cwd()) if nearby else own))
