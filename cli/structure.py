"""Commands that fit a stellar model to observed frequencies: at its surface, and inside."""

from dataclasses import replace
from itertools import groupby
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

import typer

import heliokern as hk

from .inversion_options import SaveOptions, parse_trade_off
from .modes import Atmosphere, Band, Degrees, Gravity, Model, parse_band, parse_integers
from .options import DEFAULT_CATALOGUE, CatalogueFolder, Outputs, grouped, typed
from .output import check_outputs, deliver, describe

app = typer.Typer()
_SURFACE: dict[str, Any] = {"rich_help_panel": "Fitting the surface to observed modes"}
_METHOD: dict[str, Any] = {"rich_help_panel": "Inversion"}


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
        equation: dict[str, Any] = {"gravity": gravity, "atmosphere": atmosphere}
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
    """How well the two models meet the chosen p modes, and how they differ."""
    p_modes = table[table["radial_order"] > 0]
    if chosen["degrees"] is None and equation["gravity"] != "full":
        p_modes = p_modes[p_modes["degree"] >= 20]
    misfits = []
    for model in (start, fitted):
        rows = hk.compare_modes(model, p_modes, **equation, **chosen).dropna(subset="delta_nu_uhz")
        misfits.append((rows["delta_nu_uhz"] ** 2).mean() ** 0.5)
    before, after = misfits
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


@app.command()
@grouped
def invert_structure(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A table of observed modes.")],
    saving: SaveOptions,
    model: Model = "model-s",
    degrees: Degrees = None,
    band: Band = None,
    error_uhz: Annotated[
        float | None, typer.Option(metavar="UHZ", help="One error, in place of the table's.")
    ] = None,
    reject_above: Annotated[
        float | None,
        typer.Option(metavar="SIGMA", help="Leave out what the fit misses by this many errors."),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="rls|sola", help="Least squares or SOLA.", **_METHOD)
    ] = "rls",
    trade_off: Annotated[
        str, typer.Option(help="λ, or likelihood, l-curve, gcv or discrepancy.", **_METHOD)
    ] = "likelihood",
    width: Annotated[
        float, typer.Option(metavar="R", help="σ of the features sought, at 0.7 R.", **_METHOD)
    ] = 0.025,
    surface_splines: Annotated[
        int | None, typer.Option(help="Of the surface term; by default up to 20.", **_METHOD)
    ] = None,
    target: Annotated[
        list[float] | None,
        typer.Option(metavar="R", help="Give values and kernels here; repeatable.", **_METHOD),
    ] = None,
    gravity: Gravity = "full",
    atmosphere: Atmosphere = "free-surface",
    corrected_model: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Write the corrected model, for a run.")
    ] = None,
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    output: Outputs = None,
) -> None:
    """The sound speed and the density inside a star, from its observed frequencies."""
    check_outputs(output, table, model)
    check_outputs([corrected_model] if corrected_model else [], table, model, endings=(".json",))
    result = hk.invert_structure(
        table,
        model,
        degrees=parse_integers(degrees),
        band_mhz=parse_band(band),
        error_uhz=error_uhz,
        reject_above=reject_above,
        method=method,
        trade_off=parse_trade_off(trade_off),
        width=width,
        surface_splines=surface_splines,
        targets=target or None,
        gravity=gravity,
        atmosphere=atmosphere,
    )
    _report_structure(result)
    if output:
        deliver(result, output)
    if corrected_model:
        hk.save_model(hk.corrected_model(result), corrected_model)
        typer.echo(f"Wrote {corrected_model}", err=True)
    if saving.save:
        hk.Catalogue(catalogue).save_result(saving.save, result, overwrite=saving.overwrite)
        typer.echo(f"Saved as {saving.save!r} in {catalogue}", err=True)


def _report_structure(result: Any) -> None:
    import pandas as pd

    columns = {"radius/R": result["target_radius"].values}
    for symbol, name, resolved in (
        ("δc/c", "target_sound_speed", "target_resolved"),
        ("δρ/ρ", "target_density", "target_density_resolved"),
    ):
        values = zip(result[name].values, result[f"{name}_error"].values, strict=True)
        columns[f"{symbol} (%)"] = [f"{100 * x:+.3f} ± {100 * error:.3f}" for x, error in values]
        columns[f"{symbol} resolved"] = ["yes" if x else "NO" for x in result[resolved].values]
    typer.echo(result.attrs["description"])
    typer.echo("The star less the model, with the error from the table's noise alone:")
    typer.echo(describe(pd.DataFrame(columns)))

    typer.echo(f"The sound speed is resolved {_stretches(result['resolved'])}.")
    typer.echo(f"The density is resolved {_stretches(result['density_resolved'])}.")
    if result["resolved"].any():
        speed = result["sound_speed"].where(result["resolved"])
        radius = float(abs(speed).idxmax())
        largest = float(speed.sel(radius=radius))
        typer.echo(f"The largest resolved δc/c is {largest:+.3%}, at {radius:.3f} R.")
    term = result["surface_term_uhz"].values
    typer.echo(f"Surface term (observed − model): {term.min():+.1f} to {term.max():+.1f} µHz.")
    typer.echo(
        f"χ² = {result.attrs['chi_squared']:.2f} per mode (1 is a fit within the errors). "
        f"Modes missed by over {result.attrs['outlier_limit']:g} errors: "
        f"{int(result['outlier'].sum()):,}. Left out: {int((~result['used']).sum()):,}."
    )


def _stretches(resolved: Any) -> str:
    """Where something holds, such as "from 0.1 to 0.95 R"."""
    stretches = []
    points = zip(resolved["radius"].values, resolved.values, strict=True)
    for holds, group in groupby(points, key=lambda point: point[1]):
        if holds:
            radii = [radius for radius, _ in group]
            stretches.append(f"from {radii[0]:.3g} to {radii[-1]:.3g} R")
    return " and ".join(stretches) or "nowhere"
