"""Commands for spectra, time–distance diagrams and waves in the meridional plane."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from . import modes, structure
from .modes import Degrees, Height, SolveMissing, parse_integers
from .options import (
    Outputs,
    RunOptions,
    SeenOptions,
    grouped,
    parse_axis,
    parse_numbers,
    parse_point,
)
from .output import VOLUME_ENDINGS, check_outputs, deliver

app = typer.Typer()
SphericalPart = Annotated[
    bool, typer.Option("--spherical-part", help="Leave out the flow of a run that has one.")
]
Origin = Annotated[
    str | None,
    typer.Option(
        "--from", metavar="LAT[,LON[,KM]]", help="By default the first source, or the north pole."
    ),
]
Times = Annotated[
    str | None, typer.Option("--times", metavar="START,STOP,COUNT", help="Times in seconds.")
]
_GRID: dict[str, Any] = {"metavar": "START,STOP,COUNT", "rich_help_panel": "Plane"}


@dataclass
class PlaneOptions:
    """A source, and the meridional plane in which its wave is drawn."""

    start: Origin = None
    radius: Annotated[str | None, typer.Option(help="Radii in units of R.", **_GRID)] = None
    latitude: Annotated[str | None, typer.Option(help="Latitudes in degrees.", **_GRID)] = None
    longitude: Annotated[
        float | None, typer.Option(help="By default the source's.", rich_help_panel="Plane")
    ] = None
    solve_missing: SolveMissing = False

    def arguments(self, chosen: RunOptions) -> dict[str, Any]:
        """The keyword arguments of a section or of snapshots."""
        return {
            "source": None if self.start is None else parse_point(self.start),
            "radius": parse_axis(self.radius),
            "latitude": parse_axis(self.latitude),
            "longitude": self.longitude,
            "filter": chosen.filter,
            "solve_missing": self.solve_missing,
        }


@app.command()
@grouped
def power_spectrum(
    chosen: SeenOptions,
    degrees: Degrees = None,
    height_km: Height = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="LAT[,LON[,KM]]",
            help="With --line-of-sight, the place on the disk; by default the mean over all.",
        ),
    ] = None,
    spherical_part: SphericalPart = False,
    solve_missing: SolveMissing = False,
    output: Outputs = None,
) -> None:
    """The power over degree and frequency."""
    check_outputs(output)
    result = chosen.run.power_spectrum(
        chosen.filter,
        degrees=parse_integers(degrees),
        height_km=height_km,
        observable=chosen.observable,
        point=None if at is None else parse_point(at),
        spherical_part=spherical_part,
        solve_missing=solve_missing,
    )
    deliver(result, output)


@app.command()
@grouped
def order_spectrum(
    chosen: RunOptions,
    degree: modes.Degree,
    height_km: Height = None,
    solve_missing: SolveMissing = False,
    output: Outputs = None,
) -> None:
    """The power of one degree over azimuthal order and frequency: the m–ν diagram."""
    check_outputs(output)
    result = chosen.run.order_spectrum(
        degree, chosen.filter, height_km=height_km, solve_missing=solve_missing
    )
    deliver(result, output)


@app.command()
@grouped
def time_distance(
    chosen: SeenOptions,
    distances: Annotated[
        str | None, typer.Option(metavar="30,60,90", help="In degrees; by default 0 to 180.")
    ] = None,
    times: Times = None,
    start: Origin = None,
    bearing: Annotated[float, typer.Option(help="From there: 0 is north, 90 is prograde.")] = 180.0,
    spherical_part: SphericalPart = False,
    solve_missing: SolveMissing = False,
    output: Outputs = None,
) -> None:
    """The covariance over distance and time lag."""
    check_outputs(output)
    example = "degrees between commas, such as 30,60,90"
    result = chosen.run.time_distance(
        None if distances is None else parse_numbers(distances, range(1, 10**6), example),
        chosen.filter,
        time_s=parse_axis(times),
        start=None if start is None else parse_point(start),
        bearing_deg=bearing,
        observable=chosen.observable,
        spherical_part=spherical_part,
        solve_missing=solve_missing,
    )
    deliver(result, output)


@app.command()
@grouped
def green_section(
    chosen: RunOptions,
    frequency: Annotated[float, typer.Option(metavar="MHZ", help="One of the run's, in mHz.")],
    plane: PlaneOptions,
    order: Annotated[int | None, typer.Option(metavar="M", help="By default all orders.")] = None,
    output: Outputs = None,
) -> None:
    """The Green's function in the meridional plane, at one frequency."""
    check_outputs(output, endings=VOLUME_ENDINGS)
    deliver(chosen.run.green_section(frequency, order=order, **plane.arguments(chosen)), output)


@app.command()
@grouped
def snapshots(
    chosen: RunOptions, plane: PlaneOptions, times: Times = None, output: Outputs = None
) -> None:
    """The wave of an impulse as it crosses the meridional plane."""
    check_outputs(output)
    deliver(chosen.run.snapshots(parse_axis(times), **plane.arguments(chosen)), output)


app.registered_commands += modes.app.registered_commands + structure.app.registered_commands
