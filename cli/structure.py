"""Commands that fit a stellar model: to its table, and to observed frequencies."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

import typer

import heliokern as hk

from .modes import parse_band, parse_integers
from .options import typed
from .output import check_outputs

app = typer.Typer()
_SURFACE: dict[str, Any] = {"rich_help_panel": "Fitting the surface to observed modes"}


@app.command()
def fit_model(
    context: typer.Context,
    file: Annotated[
        str, typer.Argument(help="A stellar model in any supported format, or model-s.")
    ],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A .json file.")] = None,
    name: Annotated[str | None, typer.Option(help="The model's name.")] = None,
    credit: Annotated[str | None, typer.Option(help="A credit line for the file.")] = None,
    modes: Annotated[
        Path | None,
        typer.Option(
            metavar="TABLE", help="The frequencies that the model is to have.", **_SURFACE
        ),
    ] = None,
    gravity: Annotated[
        str,
        typer.Option(
            metavar="cowling|none|full",
            help="cowling is for runs with gravity, and none for scalar runs.",
            **_SURFACE,
        ),
    ] = "cowling",
    atmosphere: Annotated[
        str, typer.Option(metavar="exponential|free-surface", help="The runs' top.", **_SURFACE)
    ] = "exponential",
    degrees: Annotated[
        str | None,
        typer.Option(
            "--degrees", "-l", metavar="FIRST:LAST", help="By default from 20.", **_SURFACE
        ),
    ] = None,
    band: Annotated[
        str | None, typer.Option(metavar="LOW,HIGH", help="Frequencies in mHz.", **_SURFACE)
    ] = None,
    depth_km: Annotated[
        float, typer.Option(metavar="KM", help="How deep the sound speed may change.", **_SURFACE)
    ] = 4000.0,
) -> None:
    """Fit splines to a stellar model and, with --modes, its surface to observed frequencies."""
    check_outputs([output] if output else [], file, modes, endings=(".json",))
    surface = SimpleNamespace(
        gravity=gravity, atmosphere=atmosphere, degrees=degrees, band=band, depth_km=depth_km
    )
    if modes is None and typed(context, surface):
        raise hk.InputError("The options for fitting the surface need a mode table: --modes TABLE.")
    model = hk.load_model(file)
    report = []
    if modes is not None:
        start, table = model, hk.load_mode_table(modes)
        equation = {"gravity": gravity, "atmosphere": atmosphere}
        chosen = {"degrees": parse_integers(degrees), "band_mhz": parse_band(band)}
        model = hk.fit_surface(table, start, depth_km=depth_km, **equation, **chosen)
        report = _surface_report(start, model, table, equation, chosen)
    model = replace(model, name=name or model.name)
    typer.echo(f"{model.name}: R = {model.radius_m:.6g} m, top at {model.top:.6f} R")
    for r in (0.1, 0.5, 0.9):
        speed, density = model.sound_speed(r) / 1e3, model.density(r)
        typer.echo(f"  r = {r} R: c = {speed:.5g} km/s, ρ = {density:.5g} kg/m³")
    for line in report:
        typer.echo(line)
    if output:
        hk.save_model(model, output, credit)
        typer.echo(f"Wrote {output}", err=True)
    elif modes is not None:
        typer.echo("Save it with --output FILE.json, and name that in model.source.", err=True)


def _surface_report(
    start: "hk.StellarModel",
    fitted: "hk.StellarModel",
    table: Any,
    equation: dict[str, Any],
    chosen: dict[str, Any],
) -> list[str]:
    """How well the two models meet the fitted modes, and how they differ."""
    from ..query.modes.surface_fit import fitted_rows

    rows = fitted_rows(table, equation["gravity"], **chosen)
    before, after = (
        (hk.compare_modes(model, rows, **equation)["delta_nu_uhz"] ** 2).mean() ** 0.5
        for model in (start, fitted)
    )
    radii = fitted.dense_radii
    change = fitted.sound_speed(radii) / start.sound_speed(radii) - 1
    largest = abs(change).argmax()
    height_km = (radii[largest] - 1) * fitted.radius_m / 1e3
    use = {
        "cowling": "runs with model.gravity = true",
        "none": "scalar runs, without model.gravity",
        "full": "eigenmodes with full gravity",
    }
    return [
        f"Model − observed frequency, rms over {len(rows):,} p modes of degrees "
        f"{rows['degree'].min()} to {rows['degree'].max()}: {before:.2f} µHz before the fit, "
        f"{after:.2f} µHz after.",
        f"The sound speed changed by up to {change[largest]:+.1%}, at {abs(height_km):,.0f} km "
        f"{'below' if height_km < 0 else 'above'} the surface.",
        f"The fit is for {use[equation['gravity']]}.",
    ]
