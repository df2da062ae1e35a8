"""Commands for kernel matrices, noise and inversions."""

from pathlib import Path
from typing import Annotated, Any

import typer

import heliokern as hk

from .computing import Quiet
from .inversion_options import (
    NOISE,
    AveragingOptions,
    BasisOptions,
    MethodOptions,
    NoiseOptions,
    RowOptions,
    SaveOptions,
    stated,
)
from .inversion_summaries import travel_time_summary
from .options import Outputs, Ranks, SeenOptions, TimingOptions, grouped, typed
from .output import VOLUME_ENDINGS, check_outputs, deliver, describe

app = typer.Typer()
_PAIRS: dict[str, Any] = {"rich_help_panel": "Pairs"}
Uncorrelated = Annotated[
    bool, typer.Option("--uncorrelated", help="Compute errors only, not their covariance.")
]


@app.command()
@grouped
def matrix(
    context: typer.Context,
    source: SeenOptions,
    rows: RowOptions,
    averaging: AveragingOptions,
    columns: BasisOptions,
    timing: TimingOptions,
    saving: SaveOptions,
    ranks: Ranks = 1,
    quiet: Quiet = False,
    output: Outputs = None,
) -> None:
    """The kernels of many pairs, projected on a basis."""
    check_outputs(output, rows.pairs_file)
    if not (output or saving.save):
        raise hk.InputError("Say where the matrix goes, with --save NAME or --output FILE.")
    result = source.run.kernel_matrix(
        averaging.of(rows.rows, stated(context, timing, source)),
        columns.on(source.run.model),
        observable=source.observable,
        save_as=saving.save,
        overwrite=saving.overwrite,
        ranks=ranks,
        progress=not quiet,
    )
    if hk.mpi.is_leader():
        saved = f"; saved as {saving.save}" if saving.save else ""
        typer.echo(result.attrs["description"] + saved)
        _write(result, hk.matrix_table, output)


@app.command()
@grouped
def noise(
    context: typer.Context,
    source: SeenOptions,
    rows: RowOptions,
    averaging: AveragingOptions,
    days: Annotated[float, typer.Option(help="The length of the observation.")],
    timing: TimingOptions,
    uncorrelated: Uncorrelated = False,
    ranks: Ranks = 1,
    quiet: Quiet = False,
    output: Outputs = None,
) -> None:
    """The noise covariance of travel times. Without --output, their errors are printed."""
    check_outputs(output, rows.pairs_file)
    run = source.run
    compute = run.noise_covariance if output and not uncorrelated else run.noise_errors
    measured = averaging.of(rows.rows, stated(context, timing, source))
    result = compute(measured, days, observable=source.observable, ranks=ranks, progress=not quiet)
    if hk.mpi.is_leader():
        _write(result, hk.noise_table, output)
        if not output:
            typer.echo(describe(hk.noise_table(result)))


@app.command()
@grouped
def invert(
    context: typer.Context,
    source: SeenOptions,
    table: Annotated[
        Path, typer.Argument(help="Travel times: lat_a, lat_b, travel_time_s, lon_a, error_s, ….")
    ],
    averaging: AveragingOptions,
    columns: BasisOptions,
    timing: TimingOptions,
    method: MethodOptions,
    noise: NoiseOptions,
    saving: SaveOptions,
    matrix: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Use a saved matrix.", rich_help_panel="Basis"),
    ] = None,
    uncorrelated: Annotated[
        bool, typer.Option("--uncorrelated", help="With --days: ignore correlations.", **NOISE)
    ] = False,
    antisymmetrise: Annotated[
        bool, typer.Option("--antisymmetrise", help="Fold the hemispheres together.", **_PAIRS)
    ] = False,
    east_west: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Subtract these times' centre-to-limb error.", **_PAIRS),
    ] = None,
    ranks: Ranks = 1,
    quiet: Quiet = False,
    output: Outputs = None,
) -> None:
    """Invert measured travel times. A .csv gets the flow and its errors, and a .png the figure."""
    check_outputs(output, table, noise.noise, east_west, endings=VOLUME_ENDINGS)
    if matrix and typed(context, columns):
        raise hk.InputError("--matrix brings its own basis; leave out the options for one.")
    how = stated(context, timing, source)
    times = averaging.of(table, how)
    if not times.observed:
        raise hk.InputError(f"{table} has no column travel_time_s.")
    if antisymmetrise:
        times = times.antisymmetrised()
    if east_west:
        times = times.corrected(hk.MeasurementSet(east_west, **how))
    run = source.run
    basis = hk.open_catalogue(source.catalogue).result(matrix) if matrix else columns.on(run.model)
    result = run.invert(
        times,
        basis,
        noise.given,
        duration_days=noise.days,
        correlated=not uncorrelated,
        save_as=saving.save,
        overwrite=saving.overwrite,
        ranks=ranks,
        progress=not quiet,
        observable=source.observable,
        **method.settings,
    )
    if not hk.mpi.is_leader():
        return
    typer.echo("\n".join(travel_time_summary(hk.mean_over_epochs(result))))
    if saving.save:
        typer.echo(f"Saved as {saving.save}", err=True)
    if output:
        deliver(result, output)
    elif not saving.save:
        typer.echo("Keep the whole of it with -o flow.csv -o flow.png, or --save NAME.", err=True)


def _write(result: Any, as_table: Any, paths: list[Path] | None) -> None:
    for path in paths or []:
        deliver(as_table(result) if path.suffix.lower() == ".csv" else result, [path])
