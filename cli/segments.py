"""Commands from full-disk images to covariances and travel times."""

from pathlib import Path
from typing import Annotated

import typer

import heliokern as hk

from .computing import Quiet
from .inversion_options import AveragingOptions, RowOptions
from .options import (
    DEFAULT_CATALOGUE,
    CatalogueFolder,
    Ranks,
    RunName,
    RunOptions,
    TableOutputs,
    grouped,
)
from .output import TABLE_ENDINGS, check_outputs, deliver, describe

app = typer.Typer()
Start = Annotated[str | None, typer.Option(metavar="DATE", help="Take segments from this date on.")]
Stop = Annotated[str | None, typer.Option(metavar="DATE", help="Take segments before this date.")]


@app.command()
@grouped
def correlate(
    source: RunOptions,
    images: Annotated[list[str], typer.Argument(help="Folders, FITS files or patterns.")],
    save: Annotated[str, typer.Option(metavar="NAME", help="Their name in the catalogue.")],
    rows: RowOptions,
    averaging: AveragingOptions,
    tracking: Annotated[
        float, typer.Option(metavar="NHZ", help="The sidereal rate at which the points move.")
    ] = 456.03,
    segment_hours: Annotated[float, typer.Option(help="The length of a segment.")] = 24.0,
    max_lag: Annotated[float, typer.Option(metavar="S", help="The longest lag.")] = 10_000.0,
    ranks: Ranks = 1,
    quiet: Quiet = False,
) -> None:
    """Measure covariances in full-disk images, day by day, with a run's filter and degrees.

    The same command resumes after a stop, and takes in new days.
    """
    segments = hk.measure_segments(
        images,
        averaging.of(rows.rows, {}),
        save,
        source.catalogue,
        filter=" * ".join(source.filters) if source.filters else None,
        run=source.run,
        tracking_nhz=tracking,
        segment_hours=segment_hours,
        max_lag_s=max_lag,
        ranks=ranks,
        progress=not quiet,
    )
    if hk.mpi.is_leader():
        typer.echo(segments)


@app.command()
def segments(
    name: Annotated[
        str | None, typer.Argument(help="The name of the covariances. Without it, all are listed.")
    ] = None,
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    start: Start = None,
    stop: Stop = None,
    by_segment: Annotated[
        bool, typer.Option("--by-segment", help="Write each segment, and not their mean.")
    ] = False,
    output: TableOutputs = None,
    remove: Annotated[bool, typer.Option("--remove", help="Delete these covariances.")] = False,
) -> None:
    """Describe, write out or delete the covariances that were measured from images."""
    check_outputs(output, endings=TABLE_ENDINGS)
    if (start or stop or by_segment) and not output:
        raise hk.InputError("--start, --stop and --by-segment choose what --output writes.")
    if (output or remove) and (name is None or (output and remove)):
        raise hk.InputError("Give one NAME, with either --output or --remove.")
    store = hk.open_catalogue(catalogue)
    if name is None:
        listing = """SELECT name, instrument, count(*) AS segments, min(date) AS first,
            max(date) AS last, round(sum(duration_days), 2) AS days
            FROM segments GROUP BY ALL ORDER BY name"""
        typer.echo(describe(store.sql(listing)))
    elif remove:
        store.remove_segments(name)
        typer.echo(f"Removed the covariances {name}", err=True)
    elif output:
        series = store.segments(name)
        deliver(series.covariances(start, stop) if by_segment else series.mean(start, stop), output)
    else:
        typer.echo(store.segments(name))


@app.command()
def simulate_images(
    name: RunName,
    folder: Annotated[Path, typer.Argument(help="Where the FITS files go.")],
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    hours: Annotated[float, typer.Option(help="How long the series lasts.")] = 24.0,
    cadence: Annotated[float, typer.Option(metavar="S", help="From frame to frame.")] = 45.0,
    pixels: Annotated[
        int | None, typer.Option(help="A frame's width, by default enough for the run.")
    ] = None,
    start: Annotated[
        str, typer.Option(metavar="DATE", help="The first frame's time, in TAI.")
    ] = "2020-01-01 00:00",
    rotation: Annotated[float, typer.Option(metavar="NHZ", help="The sidereal rate.")] = 456.03,
    observer_latitude: Annotated[
        float, typer.Option(metavar="DEG", help="Of the centre of the disk.")
    ] = 0.0,
    roll_error: Annotated[
        float, typer.Option(metavar="DEG", help="An error in the headers' position angle.")
    ] = 0.0,
    missing: Annotated[
        float, typer.Option(metavar="SHARE", help="The chance that a frame is missing.")
    ] = 0.0,
    seed: Annotated[int, typer.Option(help="The same seed gives the same waves.")] = 0,
    quiet: Quiet = False,
) -> None:
    """Write made-up Dopplergrams of the whole disk, with HMI's keywords and a run's waves."""
    images = hk.open_catalogue(catalogue)[name].simulate_images(
        folder,
        hours,
        cadence_s=cadence,
        pixels=pixels,
        start=start,
        rotation_nhz=rotation,
        observer_latitude_deg=observer_latitude,
        roll_error_deg=roll_error,
        missing_share=missing,
        seed=seed,
        progress=not quiet,
    )
    typer.echo(images)
