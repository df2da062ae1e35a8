"""The command for an inversion that iterates."""

from pathlib import Path
from typing import Annotated, Any

import typer

import heliokern as hk

from .computing import Quiet
from .inversion_options import (
    AveragingOptions,
    BasisOptions,
    MethodOptions,
    NoiseOptions,
    SaveOptions,
    stated,
)
from .options import Outputs, Ranks, RunOptions, TimingOptions, grouped
from .output import VOLUME_ENDINGS, check_outputs, deliver

app = typer.Typer()
_STEPS: dict[str, Any] = {"rich_help_panel": "Iteration"}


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
    noise: NoiseOptions,
    saving: SaveOptions,
    definition: Annotated[
        str, typer.Option(help="Of the times: linear, shift or wavelet.", **_STEPS)
    ] = "linear",
    steps: Annotated[int, typer.Option(help="The most solves to make.", **_STEPS)] = 8,
    tolerance: Annotated[
        float, typer.Option(help="Stop once the flow changes by less than this share.", **_STEPS)
    ] = 0.002,
    ranks: Ranks = 1,
    quiet: Quiet = False,
    output: Outputs = None,
) -> None:
    """Invert for a strong flow, solving the star with it in each step. Run it again to resume."""
    check_outputs(output, table, noise.noise, endings=VOLUME_ENDINGS)
    settings = method.settings
    if settings.pop("method") != "rls":
        raise hk.InputError("The iteration takes --method rls.")
    run, times = source.run, averaging.of(table, stated(context, timing, source))
    work: dict[str, Any] = {"ranks": ranks, "progress": not quiet}
    errors = noise.given if noise.days is None else run.noise_covariance(times, noise.days, **work)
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
    if hk.mpi.is_leader():
        typer.echo(f"{result.attrs['description']}; saved as {name}\n  step  misfit / σ  change")
        for row in result[["step_misfit", "step_change"]].to_dataframe().itertuples():
            typer.echo(f"  {row.Index:4d}  {row.step_misfit:10.4g}  {row.step_change:6.2%}")
        if output:
            deliver(result, output)
