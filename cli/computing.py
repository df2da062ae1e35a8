"""Commands that make runs."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

import heliokern as hk

from .options import DEFAULT_CATALOGUE, CatalogueFolder, Ranks, RunName

app = typer.Typer()
ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML configuration.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Also show how the run is solved.")]


@app.command()
def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("run.toml"),
) -> None:
    """Write a commented configuration to start from."""
    hk.write_template(path)
    typer.echo(f"Wrote {path}. Edit it, then: heliokern precompute {shlex.quote(str(path))}")


@app.command()
def plan(
    config: ConfigFile,
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    ranks: Ranks = 1,
    verbose: Verbose = False,
) -> None:
    """Say what a run will hold, and estimate its disk, memory and time."""
    job = hk.plan(config, catalogue, ranks)
    typer.echo(job.describe(verbose))
    try:
        job.require_room(catalogue)
    except hk.InputError as error:
        typer.echo(f"It would be refused here. {error}")


@app.command()
def precompute(
    config: ConfigFile,
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    ranks: Ranks = 1,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Solve what the catalogue lacks of a run. It also runs under mpiexec or srun."""
    if quiet and verbose:
        raise hk.InputError("Give either --quiet or --verbose.")
    hk.fill_catalogue(config, catalogue, ranks, not quiet, details=verbose)


@app.command()
def extend(
    name: RunName,
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    latitude: Annotated[list[float] | None, typer.Option(help="Add a source latitude.")] = None,
    height_km: Annotated[list[float] | None, typer.Option(help="Add a height.")] = None,
    degree: Annotated[list[int] | None, typer.Option(help="Add a harmonic source.")] = None,
    max_order: Annotated[int, typer.Option(help="Add azimuthal orders |m| up to this one.")] = 0,
    ranks: Ranks = 1,
    quiet: Quiet = False,
    all_latitudes: Annotated[
        bool, typer.Option("--all-latitudes", help="Let points lie at every latitude.")
    ] = False,
) -> None:
    """Add sources or orders to a stored run, or just finish it. Options can be repeated."""
    if all_latitudes and latitude:
        raise hk.InputError("Give either --all-latitudes or --latitude.")
    hk.open_catalogue(catalogue)[name].extend(
        heights_km=height_km or (),
        latitudes_deg="all" if all_latitudes else latitude or (),
        degrees=degree or (),
        max_order=max_order,
        ranks=ranks,
        progress=not quiet,
    )
