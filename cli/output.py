"""Printing and saving results. Nothing that a user wrote is read as markup."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

import heliokern as hk

TABLE_ENDINGS = (".nc", ".csv", ".fits", ".h5", ".hdf5", ".ecsv")
ENDINGS = (*TABLE_ENDINGS, ".png", ".pdf", ".svg")
VOLUME_ENDINGS = (*ENDINGS, ".vtk")
"""For a result that lies in space, as a VTK file needs: over radius and latitude, or a map."""


def check_outputs(
    paths: list[Path] | None, *inputs: Path | str | None, endings: tuple[str, ...] = ()
) -> None:
    """Before any work is done, refuse an unsuitable ending, an input, or what cannot be written."""
    allowed = endings or ENDINGS
    names = [str(x) for x in inputs if x]
    without_choice = [re.sub(r"\[[^\[\]]+\]$", "", name) for name in names]
    for path in paths or []:
        if path.suffix.lower() == ".vtk" and ".vtk" not in allowed:
            raise hk.InputError(
                f"{path}: a VTK file needs values over radius and latitude, or maps, which this "
                f"command does not give. The ending must be one of {', '.join(allowed)}."
            )
        if path.suffix.lower() not in allowed:
            raise hk.InputError(f"{path}: the ending must be one of {', '.join(allowed)}.")
        hk.require_writable(path, names + without_choice)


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
        except hk.HeliokernError as error:  # One file's fault must not cost the others.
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
        lines.append(f"  {name}: {_span(result[name].values)}")
    if hasattr(result, "dtype"):
        unit = result.attrs.get("units", "")
        lines.append(f"  largest magnitude: {float(abs(result).max()):.6g} {unit}".rstrip())
    return "\n".join([*lines, "Save it with --output FILE.nc, .fits, .h5, .csv or .png."])


def _span(points: Any) -> str:
    """How many points an axis has, and its ends, which may be numbers, times or words."""
    if not len(points):
        return "none"
    style = ".6g" if points.dtype.kind in "iuf" else ""
    return f"{len(points)} from {points[0]:{style}} to {points[-1]:{style}}"
