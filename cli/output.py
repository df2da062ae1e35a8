"""Printing and saving results. Nothing that a user wrote is read as markup."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

import heliokern as hk

TABLE_ENDINGS = (".nc", ".csv", ".fits", ".h5", ".hdf5", ".ecsv")
ENDINGS = (*TABLE_ENDINGS, ".vtk", ".png", ".pdf", ".svg")
VOLUME_ENDINGS = ENDINGS
"""For a result over radius and latitude, which alone fits a VTK file."""


def check_outputs(
    paths: list[Path] | None, *inputs: Path | str | None, endings: tuple[str, ...] = ()
) -> None:
    """Before any work is done, refuse an unknown ending, or a file that the command also reads."""
    allowed = endings or ENDINGS
    read = [re.sub(r"\[[^\[\]]+\]$", "", str(x)) for x in inputs if x] + [
        str(x) for x in inputs if x
    ]
    for path in paths or []:
        if path.suffix.lower() not in allowed:
            raise hk.InputError(f"{path}: the ending must be one of {', '.join(allowed)}.")
        if path.exists() and any(Path(x).exists() and path.samefile(x) for x in read):
            raise hk.InputError(f"{path} is an input of this command. Write to another file.")


def deliver(
    result: Any, paths: list[Path] | None, draw: Callable[[Any], Any] | None = None
) -> None:
    """Save a result to each file, or describe it if there is none."""
    if note := getattr(result, "attrs", {}).get("orders"):
        typer.echo(note, err=True)
    faults = []
    for path in paths or []:
        try:
            hk.save(result, path, draw)
            typer.echo(f"Wrote {path}", err=True)
        except hk.InputError as error:  # A format that does not suit must not cost the other files.
            faults.append(error)
    if faults:
        raise faults[0]
    if not paths:
        typer.echo(describe(result))


def describe(result: Any) -> str:
    """A table in full, or the shape and range of an array."""
    if hasattr(result, "to_string"):
        if result.ndim == 1:
            return str(result.to_string())
        return "(no rows)" if result.empty else str(result.to_string(index=False, na_rep="–"))
    lines = [str(result.attrs.get("long_name", "Result"))]
    for name in result.dims:
        points = result[name].values
        lines.append(f"  {name}: {len(points)} from {points[0]:.6g} to {points[-1]:.6g}")
    if hasattr(result, "dtype"):
        lines.append(f"  largest magnitude: {float(abs(result).max()):.6g} {result.attrs['units']}")
    return "\n".join([*lines, "Save it with --output FILE.nc, .fits, .h5, .csv or .png."])
