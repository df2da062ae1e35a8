"""Commands that make runs."""

import shlex
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

import heliokern as hk

from .options import DEFAULT_CATALOGUE, CatalogueFolder, Ranks, RunName

app = typer.Typer()
ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML configuration.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]


@app.command()
def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("run.toml"),
) -> None:
    """Write a commented configuration to start from."""
    from ..base.paths import user_path, write_user_file

    if user_path(path).exists():
        raise hk.InputError(f"{path} exists already. Name another file.")
    template = resources.files("heliokern.catalogue").joinpath("template.toml")
    write_user_file(path, template.read_bytes())
    typer.echo(f"Wrote {path}. Edit it, then: heliokern precompute {shlex.quote(str(path))}")


@app.command()
def plan(
    config: ConfigFile, catalogue: CatalogueFolder = DEFAULT_CATALOGUE, ranks: Ranks = 1
) -> None:
    """Estimate the solves, disk, memory and time of a run, without solving."""
    job = hk.plan(config, catalogue, ranks)
    typer.echo(str(job))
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
) -> None:
    """Solve what the catalogue lacks of a run. It also runs under mpiexec or srun."""
    from ..workflows.solving import precompute

    precompute(config, catalogue, ranks, not quiet)


@app.command()
def extend(
    name: RunName,
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    latitude: Annotated[list[float] | None, typer.Option(help="Add a source latitude.")] = None,
    height_km: Annotated[list[float] | None, typer.Option(help="Add a height.")] = None,
    degree: Annotated[list[int] | None, typer.Option(help="Add a harmonic source.")] = None,
    max_order: Annotated[int, typer.Option(help="Add orders up to this one.")] = 0,
    ranks: Ranks = 1,
    quiet: Quiet = False,
    all_latitudes: Annotated[
        bool, typer.Option("--all-latitudes", help="Add the response to every latitude.")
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
