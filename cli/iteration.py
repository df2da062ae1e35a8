"""The command for an inversion that iterates."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from ..base.errors import InputError
from .computing import Quiet
from .inversion_options import AveragingOptions, BasisOptions, MethodOptions, SaveOptions, stated
from .options import Outputs, Ranks, RunOptions, TimingOptions, grouped
from .output import check_outputs, deliver

app = typer.Typer()
_STEPS: dict[str, Any] = {"rich_help_panel": "Iteration"}
_NOISE: dict[str, Any] = {"rich_help_panel": "Noise (by default the table's error_s)"}


@app.command()
@grouped
def iterate(
    context: typer.Context,
    source: RunOptions,
    table: Annotated[Path, typer.Argument(help="Travel times, as for `invert`.")],
    averaging: AveragingOptions,
    columns: BasisOptions,
    timing: TimingOptions,
    method: MethodOptions,
    saving: SaveOptions,
    definition: Annotated[
        str, typer.Option(help="Of the times: linear, shift or wavelet.", **_STEPS)
    ] = "linear",
    steps: Annotated[int, typer.Option(help="The most solves to make.", **_STEPS)] = 8,
    tolerance: Annotated[
        float, typer.Option(help="Stop once the flow changes by less than this share.", **_STEPS)
    ] = 0.002,
    days: Annotated[
        float | None, typer.Option(help="The run's noise, observed for this long.", **_NOISE)
    ] = None,
    noise: Annotated[
        str | None,
        typer.Option(metavar="S|FILE", help="One error, a column, or a covariance.", **_NOISE),
    ] = None,
    ranks: Ranks = 1,
    quiet: Quiet = False,
    output: Outputs = None,
) -> None:
    """Invert for a strong flow, solving the star with it in each step. Run it again to resume."""
    from ..precompute.world import is_leader

    check_outputs(output, table, noise)
    settings = method.settings
    if settings.pop("method") != "rls" or (days is not None and noise is not None):
        raise InputError("The iteration takes --method rls, and one of --days and --noise.")
    run, times = source.run, averaging.of(table, stated(context, timing, source))
    work: dict[str, Any] = {"ranks": ranks, "progress": not quiet}
    errors: Any = noise if days is None else run.noise_covariance(times, days, **work)
    with suppress(ValueError):
        errors = float(noise) if noise else errors
    name = saving.save or "iteration"
    result = run.iterate(
        times,
        columns.on(run.model),
        errors,
        definition=definition,
        steps=steps,
        tolerance=tolerance,
        save_as=name,
        overwrite=saving.overwrite,
        **settings,
        **work,
    )
    if is_leader():
        typer.echo(f"{result.attrs['description']}; saved as {name}\n  step  misfit / σ  change")
        for row in result[["step_misfit", "step_change"]].to_dataframe().itertuples():
            typer.echo(f"  {row.Index:4d}  {row.step_misfit:10.4g}  {row.step_change:6.2%}")
        for path in output or []:
            plain = result[result.attrs["table_variables"].split()]
            deliver(plain if path.suffix.lower() == ".csv" else result, [path])
