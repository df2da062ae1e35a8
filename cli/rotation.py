"""The command that inverts a-coefficients for the rotation rate and the zonal flows."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import heliokern as hk

from .inversion_options import MethodOptions, SaveOptions, parse_trade_off, parse_widths
from .inversion_summaries import target_lines, trade_off_line
from .modes import Atmosphere, Band, Degrees, Gravity, Model, parse_band, parse_integers
from .options import DEFAULT_CATALOGUE, CatalogueFolder, Outputs, grouped
from .output import VOLUME_ENDINGS, check_outputs, deliver, describe

app = typer.Typer()
_ZONAL: dict[str, Any] = {"rich_help_panel": "Zonal flows (of several tables)"}
PRINTED_LATITUDES = [0, 10, 20, 30, 40, 50, 60]
PRINTED_OUTLIERS = 10


@app.command()
@grouped
def invert_rotation(
    tables: Annotated[
        list[Path], typer.Argument(metavar="TABLE...", help="Mode tables with a-coefficients.")
    ],
    settings: MethodOptions,
    saving: SaveOptions,
    model: Model = "model-s",
    count: Annotated[
        int | None, typer.Option(metavar="J", help="The last a-coefficient; by default all.")
    ] = None,
    degrees: Degrees = None,
    band: Band = None,
    reject_above: Annotated[
        float | None,
        typer.Option(metavar="SIGMA", help="Leave out what the fit misses by this many errors."),
    ] = None,
    convention: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WORDS",
            help="If it is not HMI's: any of synodic, retrograde-m, uhz and legendre, between "
            "commas. Give it once for all tables, or once for each, with sidereal for HMI's.",
        ),
    ] = None,
    gravity: Gravity = "full",
    atmosphere: Atmosphere = "free-surface",
    splines: Annotated[int, typer.Option(help="B-splines in radius.")] = 28,
    bottom: Annotated[float, typer.Option(help="In R; the rate is held below it.")] = 0.3,
    dates: Annotated[
        str | None,
        typer.Option(
            metavar="DATE,DATE,…",
            help="One for each table, as 2010-04-30 or 2010.33. By default from their names.",
            **_ZONAL,
        ),
    ] = None,
    zonal_radius: Annotated[
        float | None,
        typer.Option(metavar="R", help="Print and draw them here; by default 0.99.", **_ZONAL),
    ] = None,
    zonal_trade_off: Annotated[
        str | None, typer.Option(help="As --trade-off, and by default the same.", **_ZONAL)
    ] = None,
    zonal_widths: Annotated[
        str | None, typer.Option(metavar="R,DEG", help="As --widths.", **_ZONAL)
    ] = None,
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    output: Outputs = None,
) -> None:
    """The rotation rate from observed a-coefficients; of several tables, the zonal flows too."""
    check_outputs(output, *tables, model, endings=VOLUME_ENDINGS)
    if zonal_radius is not None and len(tables) == 1:
        raise hk.InputError("--zonal-radius is for zonal flows, which need several tables.")
    if zonal_radius is not None and not bottom <= zonal_radius <= 1:
        raise hk.InputError(f"--zonal-radius = {zonal_radius:g} must be from {bottom:g} to 1 R.")
    result = hk.invert_rotation(
        tables,
        model,
        count=count,
        degrees=parse_integers(degrees),
        band_mhz=parse_band(band),
        reject_above=reject_above,
        gravity=gravity,
        atmosphere=atmosphere,
        splines=splines,
        bottom=bottom,
        convention=convention[0] if convention and len(convention) == 1 else convention or None,
        dates=dates.split(",") if dates else None,
        zonal_trade_off=parse_trade_off(zonal_trade_off) if zonal_trade_off else None,
        zonal_widths=parse_widths(zonal_widths),
        **settings.settings,
    )
    lines = [result.attrs["description"], *_rotation_lines(result), *_fit_lines(result)]
    if len(tables) > 1:
        lines += _zonal_lines(hk.zonal_flow_at(result, zonal_radius))
    typer.echo("\n".join(lines))
    if output:
        deliver(result, output, partial(hk.plot, radius=zonal_radius))
    if saving.save:
        hk.Catalogue(catalogue).save_result(saving.save, result, overwrite=saving.overwrite)
        typer.echo(f"Saved as {saving.save!r} in {catalogue}", err=True)


def _rotation_lines(result: Any) -> list[str]:
    what = "Mean sidereal rotation rate" if "table" in result.dims else "Sidereal rotation rate"
    return [trade_off_line(result), "", f"{what} Ω/2π:", *target_lines(result, "nHz", ".1f")]


def _fit_lines(result: Any) -> list[str]:
    attrs = result.attrs
    lines = [
        "",
        f"χ² = {attrs['chi_squared']:.2f} per coefficient, where noise alone gives 1. "
        f"Outliers beyond {attrs['outlier_limit']:g} errors: {attrs['outliers']:,}. "
        f"Left out: {attrs['rejected']:,}.",
    ]
    if attrs["outliers"]:
        rows = result[["observed", "predicted", "residual", "outlier"]].to_dataframe().reset_index()
        rows = rows[rows["outlier"]].sort_values("residual", key=abs, ascending=False)
        headings = {"table": "table", "degree": "l", "radial_order": "n", "j": "j"}
        headings |= {"observed": "observed a_j (nHz)", "predicted": "fitted (nHz)"}
        headings |= {"residual": "missed by (errors)"}
        worst = rows.filter(headings).head(PRINTED_OUTLIERS).round(2)
        lines.append(describe(worst.rename(columns=headings)))
    return lines


def _zonal_lines(flows: Any) -> list[str]:
    """A line for each table, with its flow at some latitudes."""
    flows = flows.sel(latitude=PRINTED_LATITUDES)
    dated = "date" in flows.coords
    names = [str(x) for x in flows["date" if dated else "table"].values]
    width = max(map(len, [*names, "error, 1σ"]))

    def line(name: str, cells: list[str]) -> str:
        return f"  {name:<{width}}" + "".join(f"{cell:>9}" for cell in cells)

    lines = [
        "",
        f"Zonal flow at {float(flows['radius']):g} R in nHz: each table's rate less the mean rate.",
        line("latitude", [f"{x}° " for x in PRINTED_LATITUDES]),
    ]
    resolved = flows["zonal_flow_resolved"].values
    for name, values, trusted in zip(names, flows["zonal_flow"].values, resolved, strict=True):
        cells = zip(values, trusted, strict=True)
        lines.append(line(name, [f"{x:+.2f} " if good else f"({x:+.2f})" for x, good in cells]))
    errors = flows["zonal_flow_error"].median("table").values
    lines.append(line("error, 1σ", [f"{x:.2f} " for x in errors]))
    if not resolved.all():
        lines.append("Values in brackets are not resolved.")
    if not dated:
        lines.append("The names of the tables do not all tell a date. Give those with --dates.")
    return lines
