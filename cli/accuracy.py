"""The command that measures a run's error."""

from typing import Annotated

import typer

import heliokern as hk

from .options import DEFAULT_CATALOGUE, CatalogueFolder, RunName

app = typer.Typer()


@app.command()
def accuracy(
    name: RunName,
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    refinement: Annotated[
        float, typer.Option(metavar="X", help="How many times smaller the cells are.")
    ] = 1.5,
    frequencies: Annotated[
        int, typer.Option(metavar="N", help="At how many frequencies Im G is compared.")
    ] = 8,
    distance: Annotated[
        list[float] | None,
        typer.Option(metavar="DEG", help="Measure the travel time at this distance; repeatable."),
    ] = None,
    travel_times: Annotated[
        bool, typer.Option(help="Travel times take the longest, since they need every frequency.")
    ] = True,
) -> None:
    """Solve a sample of a run on a finer mesh, and report its error in Im G and travel time."""
    if distance and not travel_times:
        raise hk.InputError("--distance asks for a travel time; leave out --no-travel-times.")
    result = hk.check_accuracy(
        hk.open_catalogue(catalogue)[name],
        refinement=refinement,
        frequencies=frequencies,
        distances_deg=(distance or None) if travel_times else [],
        progress=True,
    )
    typer.echo(str(result))
