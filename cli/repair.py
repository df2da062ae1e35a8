"""The command that checks a catalogue, and mends it."""

import shlex
from typing import Annotated

import typer

import heliokern as hk

from .options import DEFAULT_CATALOGUE, CatalogueFolder, Ranks

app = typer.Typer()
SHOWN = 20


@app.command()
def verify(
    name: Annotated[
        str | None, typer.Argument(metavar="[RUN]", help="By default, the whole catalogue.")
    ] = None,
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    repair: Annotated[
        bool, typer.Option("--repair", help="Recompute what is damaged or missing.")
    ] = False,
    ranks: Ranks = 1,
) -> None:
    """Check every file against its checksum, and that none is missing."""
    store = hk.open_catalogue(catalogue)
    faults = store.verify(name, repair=repair, ranks=ranks)
    left = faults[~faults.repaired]
    if hk.mpi.is_leader():
        # Files that were never written can be very many, so they come last.
        ordered = faults.assign(late=faults.fault == "missing").sort_values(
            ["repaired", "late"], kind="stable"
        )
        for row in ordered.head(SHOWN).itertuples():
            typer.echo(f"{'repaired' if row.repaired else row.fault}: {row.path}: {row.detail}")
        if len(faults) > SHOWN:
            typer.echo(f"… and {len(faults) - SHOWN:,} more")
        if left.empty:
            typer.echo(f"{f'Run {name}' if name else catalogue} is complete and undamaged.")
    if not left.empty:
        count = "1 fault" if len(left) == 1 else f"{len(left):,} faults"
        message = f"{count} in {catalogue}."
        if mendable := (left.fault != "unreadable").sum():
            words = ["heliokern", "verify", name, "--repair", "--catalogue", str(catalogue)]
            which = "Repair" if mendable == len(left) else f"Repair {mendable:,} of them"
            message += f" {which} with:"
            raise hk.CatalogueError(message, command=shlex.join(filter(None, words)))
        raise hk.CatalogueError(message)
