"""Commands that inspect and tidy a catalogue."""

import sys
from typing import Annotated

import typer

import heliokern as hk

from .options import DEFAULT_CATALOGUE, CatalogueFolder, RunName, TableOutputs
from .output import TABLE_ENDINGS, check_outputs, deliver, describe

app = typer.Typer()


@app.command("list")
def list_runs(catalogue: CatalogueFolder = DEFAULT_CATALOGUE) -> None:
    """List the runs and the saved results."""
    store = hk.open_catalogue(catalogue)
    runs, results = store.runs(), store.results()
    readable = runs[runs.status != "unreadable"]
    if runs.empty:
        typer.echo("The catalogue holds no runs. Add one with: heliokern precompute CONFIG")
    elif not readable.empty:
        table = readable[["name", "status", "method", "store", "background"]].assign(
            status=[
                status if status == "complete" else f"incomplete ({int(100 * share)}%)"
                for status, share in zip(readable.status, readable.progress, strict=True)
            ],
            frequencies=readable.frequencies.astype(int),
            max_degree=readable.max_degree.astype(int),
            size=readable.bytes.map(hk.drawing.format_bytes),
        )
        typer.echo(describe(table))
    for problem in runs.problem.dropna():
        typer.echo(problem)
    if not results.empty:
        typer.echo("\nSaved results\n" + describe(results[["name", "kind", "run", "description"]]))


@app.command()
def show(name: RunName, catalogue: CatalogueFolder = DEFAULT_CATALOGUE) -> None:
    """Show what a run holds, and how it was solved."""
    typer.echo(hk.open_catalogue(catalogue)[name].describe(details=True))


@app.command()
def sql(
    query: Annotated[str, typer.Argument(help="One SELECT statement.")],
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    output: TableOutputs = None,
) -> None:
    """Query the catalogue with SQL.

    The tables are runs, sources, partitions, coverage, results, segments, modes, nodes and
    responses.
    """
    check_outputs(output, endings=TABLE_ENDINGS)
    deliver(hk.open_catalogue(catalogue).sql(query), output)


@app.command()
def reindex(catalogue: CatalogueFolder = DEFAULT_CATALOGUE) -> None:
    """Rebuild the index from the files."""
    store = hk.open_catalogue(catalogue)
    store.reindex()
    typer.echo("Indexed 1 run." if len(store) == 1 else f"Indexed {len(store)} runs.")


@app.command()
def remove(
    name: RunName,
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    result: Annotated[
        bool, typer.Option("--result", help="Delete a saved result instead.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask on a terminal.")] = False,
) -> None:
    """Delete a run, or a saved result."""
    store = hk.open_catalogue(catalogue)
    if not result and name not in store and name in set(store.results().name):
        raise hk.InputError(f"{name!r} is a saved result, not a run. Add --result to delete it.")
    if not yes and sys.stdin.isatty():
        typer.confirm(f"Delete {name!r} from {catalogue}?", abort=True)
    (store.remove_result if result else store.remove)(name)
    typer.echo(f"Removed {name}.")
