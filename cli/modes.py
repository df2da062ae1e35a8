"""Commands for mode frequencies and a-coefficients: fitted, from the model, and observed."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

import heliokern as hk

from .options import DEFAULT_CATALOGUE, CatalogueFolder, Outputs, RunName, parse_numbers
from .output import ENDINGS, VOLUME_ENDINGS, check_outputs, deliver, describe

app = typer.Typer()
_LIST = "N,FIRST:LAST"
Degree = Annotated[int, typer.Option("--degree", "-l", metavar="L", help="The degree.")]
RadialOrder = Annotated[
    int, typer.Option("--radial-order", "-n", metavar="N", help="The radial order.")
]
Degrees = Annotated[
    str | None, typer.Option("--degrees", "-l", metavar=_LIST, help="Such as 85, or 0:3,40:150.")
]
RadialOrders = Annotated[
    str | None, typer.Option("--radial-orders", "-n", metavar=_LIST, help="Such as 8, or 7:10.")
]
Height = Annotated[float | None, typer.Option(metavar="KM", help="By default the run's first.")]
SolveMissing = Annotated[
    bool, typer.Option("--solve-missing", help="Solve and store a source that the run lacks.")
]
Model = Annotated[
    str, typer.Option(metavar="FILE", help="A stellar model, model-s or model-s-hmi.")
]
Atmosphere = Annotated[str, typer.Option(metavar="free-surface|exponential", help="The top.")]
Gravity = Annotated[
    str,
    typer.Option(
        metavar="none|cowling|full",
        help="none is the equation of a scalar run, and cowling that of a run with gravity. "
        "Observed modes need full.",
    ),
]
Band = Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="Frequencies in mHz.")]
Rotation = Annotated[
    str | None, typer.Option(metavar="solar|NHZ|FILE", help="A law, for the a-coefficients.")
]
Count = Annotated[int | None, typer.Option(metavar="J", help="The last a-coefficient; default 6.")]
_WHAT_IS_LEFT_OUT = {
    "none": "Gravity is left out, as in a scalar run. In the Sun that raises the frequencies by "
    "about 60 µHz at l = 1, and by 3 µHz from l = 60.",
    "cowling": "The waves' own gravity is left out, as in a run with gravity (the Cowling "
    "approximation). In the Sun that raises the frequencies by about 20 µHz at l = 2, and by 1 µHz "
    "at l = 20.",
}


@app.command()
def mode_frequencies(
    name: RunName,
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    degrees: Degrees = None,
    radial_orders: RadialOrders = None,
    height_km: Height = None,
    spherical_part: Annotated[
        bool, typer.Option("--spherical-part", help="Fit the lines without the run's flow.")
    ] = False,
    solve_missing: SolveMissing = False,
    output: Outputs = None,
) -> None:
    """Frequencies and widths, by fitting the lines of a run's spectrum."""
    check_outputs(output)
    table = hk.open_catalogue(catalogue)[name].mode_frequencies(
        parse_integers(degrees),
        parse_integers(radial_orders),
        height_km=height_km,
        spherical_part=spherical_part,
        solve_missing=solve_missing,
    )
    deliver(table if output else table.drop(columns=["height", "background", "misfit"]), output)
    _count_statuses(table)
    if not output:
        typer.echo(
            "nu_uhz is the centre of the fitted line, width_uhz its full width at half maximum, "
            "and model_nu_uhz the eigenfrequency of the run's model.",
            err=True,
        )
    widened = table["floored"].sum()
    if widened:
        typer.echo(
            f"{widened:,} lines (`floored`) are wider than the damping law makes them, because "
            "the run raises the damping to its frequency step. For their true widths, make a run "
            "with damping.floor = false and more frequencies.",
            err=True,
        )


@app.command()
def a_coefficients(
    name: RunName,
    degree: Degree,
    radial_order: RadialOrder,
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    count: Count = None,
    height_km: Height = None,
    solve_missing: SolveMissing = False,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .csv gets the coefficients; .nc and .png get the fits as well. Repeatable.",
        ),
    ] = None,
) -> None:
    """The a-coefficients of one multiplet, from the fitted line of each order."""
    check_outputs(output)
    run = hk.open_catalogue(catalogue)[name]
    series = run.a_coefficients(
        degree, radial_order, count, height_km=height_km, solve_missing=solve_missing
    )
    typer.echo(
        f"The multiplet {series.name}: its mean frequency in µHz, and a-coefficients in nHz.",
        err=True,
    )
    typer.echo(series.to_string(float_format="{:.4f}".format))
    for path in output or []:
        if path.suffix.lower() == ".csv":
            deliver(series, [path])
        else:
            deliver(run.line_fits(degree, radial_order, count, height_km=height_km), [path])


@app.command()
def eigenmodes(
    degrees: Degrees,
    radial_orders: RadialOrders = None,
    band: Band = None,
    model: Model = "model-s",
    atmosphere: Atmosphere = "free-surface",
    rotation: Rotation = None,
    count: Count = None,
    gravity: Gravity = "none",
    output: Outputs = None,
) -> None:
    """The frequencies of a model and, with --rotation, its a-coefficients. No run is needed."""
    check_outputs(output)
    if count is not None and rotation is None:
        raise hk.InputError("--count needs a rotation law, such as --rotation solar.")
    modes = hk.eigenmodes(
        model,
        parse_integers(degrees),
        parse_integers(radial_orders),
        band_mhz=parse_band(band),
        atmosphere=atmosphere,
        gravity=gravity,
    )
    table = modes.frequencies() if rotation is None else modes.a_coefficients(rotation, count)
    typer.echo(
        f"{len(modes):,} modes of {modes.model.name}, from {modes.nu_uhz.min():.1f} to "
        f"{modes.nu_uhz.max():.1f} µHz. The top is {atmosphere}.",
        err=True,
    )
    rounded = {name: table[name].round(4) + 0 for name in table.filter(regex="hz$")}
    deliver(table if output else table.assign(**rounded), output)
    _say_what_is_left_out(gravity)


@app.command()
def eigenfunction(
    degree: Degree,
    radial_order: RadialOrder,
    rotation_kernel: Annotated[
        int | None, typer.Option(metavar="M", help="Give the rotation kernel of this order.")
    ] = None,
    structure_kernels: Annotated[
        bool, typer.Option("--structure-kernels", help="Give the kernels for c and ρ.")
    ] = False,
    model: Model = "model-s",
    atmosphere: Atmosphere = "free-surface",
    gravity: Gravity = "none",
    output: Outputs = None,
) -> None:
    """The eigenfunction of one mode of a model, or its kernels for rotation or structure."""
    if structure_kernels and rotation_kernel is not None:
        raise hk.InputError("Give either --rotation-kernel or --structure-kernels.")
    check_outputs(output, model, endings=ENDINGS if rotation_kernel is None else VOLUME_ENDINGS)
    modes = hk.eigenmodes(model, degree, radial_order, atmosphere=atmosphere, gravity=gravity)
    if structure_kernels:
        deliver(modes.structure_kernels(degree, radial_order), output)
    elif rotation_kernel is None:
        deliver(modes.eigenfunction(degree, radial_order), output)
    else:
        deliver(modes.rotation_kernel(degree, radial_order, rotation_kernel), output)
    _say_what_is_left_out(gravity)


@app.command()
def compare_modes(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="An HMI or MDI mode table.")],
    model: Model = "model-s",
    rotation: Rotation = None,
    degrees: Degrees = None,
    band: Band = None,
    atmosphere: Atmosphere = "free-surface",
    gravity: Gravity = "none",
    remove_surface_term: Annotated[
        bool,
        typer.Option(
            "--remove-surface-term", help="Take off what the model's outermost layers explain."
        ),
    ] = False,
    output: Outputs = None,
) -> None:
    """Compare a model's modes with observed ones; --output FILE.png draws the differences."""
    check_outputs(output, table, model, rotation)
    result = hk.compare_modes(
        model,
        table,
        rotation,
        degrees=parse_integers(degrees),
        band_mhz=parse_band(band),
        atmosphere=atmosphere,
        gravity=gravity,
        remove_surface_term=remove_surface_term,
    )
    typer.echo(describe(_summary(result).round(3)))
    _count_statuses(result)
    if remove_surface_term:
        term = result["surface_term_uhz"]
        typer.echo(
            f"A surface term of {term.min():+.1f} to {term.max():+.1f} µHz was taken off the "
            "differences in frequency.",
            err=True,
        )
    _say_what_is_left_out(gravity)
    if output:
        deliver(result, output)


def parse_integers(text: str | None) -> Any:
    """Whole numbers and ranges FIRST:LAST, both ends included, between commas; None stays None."""
    if text is None:
        return None
    numbers: list[int] = []
    for word in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,5})\s*(?:[:-]\s*(\d{1,5})\s*)?", word)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise hk.InputError(
                f"{text!r} must be written as whole numbers or rising ranges, such as 0:3,85."
            )
        numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
    return numbers


def parse_band(text: str | None) -> Any:
    """The two ends of a band, in mHz; None stays None."""
    return None if text is None else parse_numbers(text, range(2, 3), "LOW,HIGH, such as 2,3.6")


def _say_what_is_left_out(gravity: str) -> None:
    if gravity in _WHAT_IS_LEFT_OUT:
        advice = "To compare with observations, GYRE or ADIPLS, use --gravity full."
        typer.echo(f"{_WHAT_IS_LEFT_OUT[gravity]} {advice}", err=True)


def _count_statuses(table: Any) -> None:
    counts = table["status"].value_counts()
    summary = ", ".join(f"{status}: {count:,}" for status, count in counts.items())
    if summary:
        typer.echo(f"Number of modes by status: {summary}", err=True)
    else:
        typer.echo("The model has no mode of these degrees within the band.", err=True)


def _summary(comparison: Any) -> Any:
    """The number, mean and rms of the differences in ν and in the lowest odd a-coefficients."""
    import pandas as pd

    rows = [
        (name.removeprefix("delta_"), values.count(), values.mean(), (values**2).mean() ** 0.5)
        for name, values in list(comparison.filter(like="delta_").items())[:4]
    ]
    return pd.DataFrame(rows, columns=["model − observed", "modes", "mean", "rms"])
