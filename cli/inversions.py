"""Commands for kernel matrices, noise and inversions."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import heliokern as hk

from ..base.errors import InputError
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
from .options import Outputs, Ranks, SeenOptions, TimingOptions, grouped, typed
from .output import check_outputs, deliver, describe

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
    from ..precompute.world import is_leader
    from ..query.inversions.matrix_arrays import matrix_table

    check_outputs(output, rows.pairs_file)
    if not (output or saving.save):
        raise InputError("Say where the matrix goes, with --save NAME or --output FILE.")
    result = source.run.kernel_matrix(
        averaging.of(rows.rows, stated(context, timing, source)),
        columns.on(source.run.model),
        observable=source.observable,
        save_as=saving.save,
        overwrite=saving.overwrite,
        ranks=ranks,
        progress=not quiet,
    )
    if is_leader():
        typer.echo(result.attrs["description"] + (f"; saved as {saving.save}" * bool(saving.save)))
        _write(result, matrix_table, output)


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
    from ..precompute.world import is_leader
    from ..query.inversions.matrix_arrays import noise_table

    check_outputs(output, rows.pairs_file)
    compute = (
        source.run.noise_covariance if output and not uncorrelated else source.run.noise_errors
    )
    measured = averaging.of(rows.rows, stated(context, timing, source))
    result = compute(measured, days, observable=source.observable, ranks=ranks, progress=not quiet)
    if is_leader():
        _write(result, noise_table, output)
        if not output:
            typer.echo(describe(noise_table(result)))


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
    from ..precompute.dispatch import on_leader
    from ..precompute.world import communicator, is_leader
    from ..query.inversions.estimates import checked_settings
    from ..query.inversions.matrix_arrays import matrix_array
    from ..query.inversions.observations import checked_noise
    from ..workflows.results import require_free_name

    check_outputs(output, table, noise.noise, east_west)
    if (days := noise.days) is None and uncorrelated:
        raise InputError("Give either --days, with or without --uncorrelated, or --noise.")
    run, catalogue, how = (
        source.run,
        hk.open_catalogue(source.catalogue),
        stated(context, timing, source),
    )
    if saving.save:
        on_leader(
            communicator(),
            partial(require_free_name, catalogue.path, saving.save, saving.overwrite),
        )
    times = averaging.of(table, how)
    if not times.observed:
        raise InputError(f"{table} has no column travel_time_s.")
    times = times.antisymmetrised() if antisymmetrise else times
    times = times.corrected(hk.MeasurementSet(east_west, **how)) if east_west else times
    kernels = matrix_array(catalogue.result(matrix)) if matrix else None
    if kernels is not None:
        if typed(context, columns):
            raise InputError("--matrix brings its own basis; leave out the options for one.")
        restated = days is not None or typed(context, timing) or bool(source.filters)
        _require_same_making(kernels, run, times if restated else None)
        made, asked = kernels.attrs.get("observable"), str(source.observable or "radial velocity")
        if (days is not None or source.observable) and made not in (None, asked):
            raise InputError(
                f"The saved matrix is for the {made}, and this command for the {asked}. Give the "
                "--line-of-sight that made it, or leave out --matrix."
            )
    basis = columns.on(run.model) if kernels is None else hk.basis_of(kernels)
    checked_settings(basis, **method.settings)
    work: dict[str, Any] = {"observable": source.observable, "ranks": ranks, "progress": not quiet}
    errors: Any = noise.given
    if days is not None:
        errors = (run.noise_errors if uncorrelated else run.noise_covariance)(times, days, **work)
    else:
        errors = checked_noise(errors, times)
    if kernels is None:
        kernels = run.kernel_matrix(times, basis, **work)
    if is_leader():
        result = hk.invert(kernels, times, errors, **method.settings)
        typer.echo(_summary(result))
        if saving.save:
            catalogue.save_result(saving.save, result, saving.overwrite)
            typer.echo(f"Saved as {saving.save}", err=True)
        if output:
            deliver(result, output)
        elif not saving.save:
            typer.echo("Keep the whole of it with -o flow.csv -o flow.png, or --save NAME.")


def _write(result: Any, as_table: Any, paths: list[Path] | None) -> None:
    for path in paths or []:
        deliver(as_table(result) if path.suffix.lower() == ".csv" else result, [path])


def _require_same_making(kernels: Any, run: "hk.Run", rows: "hk.MeasurementSet | None") -> None:
    """Refuse a saved matrix of another run or, if a measurement is stated, of another one."""
    from ..query.inversions.labelled_rows import SEVERAL, making

    asked = {"run": run.name, "run_hash": run.stored.record.digest}
    asked |= making(run.stored, rows) if rows else {}
    for key in ("run", "run_hash", "measurement", "window", "filter")[: 5 if rows else 2]:
        if kernels.attrs[key] != asked[key] and SEVERAL not in (kernels.attrs[key], asked[key]):
            raise InputError(
                f"The saved matrix has {key} = {kernels.attrs[key]!r}, and this command has "
                f"{asked[key]!r}. Give the run and options that made it, or leave out --matrix."
            )


def _summary(result: Any) -> str:
    attrs, unit = result.attrs, result["estimate"].attrs["units"]
    fitted = "travel times, in σ" if attrs["method"] == "rls" else "averaging kernels"
    lines = [
        attrs["description"],
        f"Measurement: {attrs['measurement']}; window: {attrs['window']}",
        f"Rows used: {attrs['used_rows']:,}; with missing values: {attrs['missing_rows']:,}",
        f"Trade-off: λ = {attrs['chosen_trade_off']:.3g} ({attrs['trade_off_rule']}); "
        f"rms misfit of the {fitted}: {attrs['misfit']:.3g}",
        f"  radius  latitude  {attrs['field']}" + f" ({unit})" * (unit != "1"),
    ]
    columns = ("target_radius", "target_latitude", "estimate", "estimate_error")
    for radius, latitude, value, error in zip(*(result[x].values for x in columns), strict=True):
        lines.append(f"  {radius:6.4g}  {latitude:8.4g}  {value:+.4g} ± {error:.2g}")
    return "\n".join(lines)
