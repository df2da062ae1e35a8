"""The command that measures travel times from covariances in files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import heliokern as hk

from .options import DEFAULT_CATALOGUE, CatalogueFolder, TableOutputs, TimingOptions, grouped
from .output import TABLE_ENDINGS, check_outputs, deliver
from .waves import Definition

app = typer.Typer()
_FILES: dict[str, Any] = {"rich_help_panel": "For files that do not describe their axes"}


@dataclass
class FileOptions:
    """What a file of covariances may fail to say."""

    axes: Annotated[
        str | None, typer.Option(metavar="NAME,…", help="As latitude,distance,time.", **_FILES)
    ] = None
    reference_axes: Annotated[
        str | None, typer.Option(metavar="NAME,…", help="If the reference has others.", **_FILES)
    ] = None
    cadence: Annotated[
        float | None, typer.Option(metavar="S", help="The step of the lags.", **_FILES)
    ] = None
    first_lag: Annotated[
        float | None, typer.Option(metavar="S", help="The first lag.", **_FILES)
    ] = None

    def load(self, path: Path, names: str | None) -> Any:
        """The covariances in a file, whose axes may be named between commas."""
        axes = None if names is None else [name.strip() for name in names.split(",")]
        return hk.load_covariances(
            path, axes=axes, cadence_s=self.cadence, first_lag_s=self.first_lag
        )


@app.command()
@grouped
def measure(
    context: typer.Context,
    covariances: Annotated[Path, typer.Argument(help="Your covariances over time lag.")],
    timing: TimingOptions,
    files: FileOptions,
    reference: Annotated[
        Path | None, typer.Argument(help="The covariances that have no delay.")
    ] = None,
    run: Annotated[
        str | None,
        typer.Option("--run", metavar="RUN", help="Take the reference from this spherical run."),
    ] = None,
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    filters: Annotated[
        list[str] | None,
        typer.Option(
            "--filter",
            metavar="KIND[:VALUES]",
            help="The filter that the data went through, if their file does not say.",
        ),
    ] = None,
    definition: Definition = "linear",
    rescale: Annotated[
        bool | None,
        typer.Option(
            "--rescale/--no-rescale",
            help="Scale the curves to their reference's amplitude. By default that is done with "
            "--run, and if the files state different units.",
        ),
    ] = None,
    output: TableOutputs = None,
) -> None:
    """Travel times from covariances in files, as a table that `invert` reads."""
    check_outputs(output, covariances, reference, endings=TABLE_ENDINGS)
    if (reference is None) == (run is None):
        raise hk.InputError("Give the reference either as a second file, or as --run RUN.")
    curves = files.load(covariances, files.axes)
    if reference is None:
        expected = hk.open_catalogue(catalogue)[str(run)]
    else:
        expected = files.load(reference, files.reference_axes or files.axes)
    times = hk.measure_travel_times(
        curves,
        expected,
        definition=definition,
        rescale=rescale,
        filter=" * ".join(filters) if filters else None,
        **timing.as_typed(context),
    )
    table = (times if times.ndim else times.expand_dims("pair")).to_dataframe().reset_index()
    deliver(table.drop(columns="pair", errors="ignore"), output)
