"""Commands for Green's functions, covariances and travel times."""

from typing import Annotated

import typer

import heliokern as hk

from .options import (
    AverageOptions,
    Outputs,
    PairOptions,
    SeenOptions,
    TableOutputs,
    TimingOptions,
    grouped,
)
from .output import TABLE_ENDINGS, check_outputs, deliver

app = typer.Typer()
Definition = Annotated[
    str,
    typer.Option(
        metavar="linear|shift|wavelet",
        help="Linear in the covariance, the best shift of the reference, or a wavelet's phase.",
        rich_help_panel="Measurement",
    ),
]
_MEANINGS = {
    "plus": "τ(a → b)",
    "minus": "τ(b → a)",
    "mean": "the mean of τ(a → b) and τ(b → a)",
    "difference": "τ(a → b) − τ(b → a)",
}


def echo_travel_time(
    time_s: float, origin: str, points: AverageOptions, timing: TimingOptions
) -> None:
    """Print the bare number for scripts, and say on standard error what it is."""
    (a, b), kind = points.pair, timing.measurement
    averaged = f", averaged over the {points.average}" if points.average else ""
    typer.echo(f"The change of the travel time `{kind}`, {origin}.", err=True)
    typer.echo(f"That is {_MEANINGS[kind]}, for a = {a} and b = {b}{averaged}:", err=True)
    typer.echo(f"{time_s:.6f} s")


@app.command()
@grouped
def green(source: SeenOptions, points: PairOptions, output: Outputs = None) -> None:
    """The Green's function over frequency, for a source at --from and a receiver at --to."""
    check_outputs(output)
    a, b = points.pair
    deliver(
        source.run.green(
            b, a, source.filter, observable=source.observable, solve_missing=points.solve_missing
        ),
        output,
    )


@app.command()
@grouped
def covariance(
    source: SeenOptions,
    points: AverageOptions,
    time: Annotated[bool, typer.Option("--time", help="Over time lag, not frequency.")] = False,
    shell_km: Annotated[
        float | None, typer.Option(help="Excite the waves in a shell at this height instead.")
    ] = None,
    output: Outputs = None,
) -> None:
    """The cross-covariance of two points."""
    check_outputs(output)
    query = source.run.cross_covariance_in_time if time else source.run.cross_covariance
    shell = None if shell_km is None else hk.Shell(shell_km)
    result = query(
        points.pairs,
        filter=source.filter,
        excitation=shell,
        observable=source.observable,
        solve_missing=points.solve_missing,
    )
    deliver(result, output)


@app.command()
@grouped
def travel_time(
    source: SeenOptions,
    points: AverageOptions,
    timing: TimingOptions,
    reference: Annotated[
        str | None,
        typer.Option(
            metavar="RUN",
            help="By default, the run's own star without its flows and perturbations.",
        ),
    ] = None,
    definition: Definition = "linear",
    output: TableOutputs = None,
) -> None:
    """The travel time measured from the covariances of a run and a reference."""
    check_outputs(output, endings=TABLE_ENDINGS)
    average = points.pairs
    table = source.run.travel_times(
        average.pairs,
        hk.open_catalogue(source.catalogue)[reference] if reference else None,
        definition=definition,
        observable=source.observable,
        solve_missing=points.solve_missing,
        **timing.how(source),
    )
    against = f"run {reference!r}" if reference else "the star without its flows and perturbations"
    time_s = table.travel_time_s.dot(average.weights)
    echo_travel_time(time_s, f"measured against {against}", points, timing)
    if share := table.share_above_max_order.max():
        highest = source.run.config["grid"]["max_order"]
        typer.echo(
            f"Azimuthal orders above {highest} were solved without the flow. They carry "
            f"{100 * share:.2g}% of this travel time.",
            err=True,
        )
    if output:
        deliver(table, output)
