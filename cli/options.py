"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import heliokern as hk

CatalogueFolder = Annotated[
    Path,
    typer.Option(
        "--catalogue", "-c", envvar="HELIOKERN_CATALOGUE", metavar="DIR", help="The catalogue."
    ),
]
DEFAULT_CATALOGUE = Path("catalogue")
RunName = Annotated[str, typer.Argument(metavar="RUN", help="The name of a run.")]
Ranks = Annotated[int, typer.Option(min=1, metavar="N", help="The number of MPI ranks.")]
Outputs = Annotated[
    list[Path] | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Save as .nc, .fits, .h5, .ecsv, .csv or .png, or values over radius and latitude as "
        ".vtk; repeatable.",
    ),
]
TableOutputs = Annotated[
    list[Path] | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Save as .nc, .fits, .h5, .ecsv or .csv; repeatable."
    ),
]
Filters = Annotated[
    list[str] | None,
    typer.Option(
        "--filter",
        metavar="KIND[:VALUES]",
        help="Replace the run's filter: none, roll-off, phase-speed:SPEED,WIDTH (km/s), ridge:N, "
        "band:LOW,HIGH (mHz), medium-degree, table:FILE, or run for its own. Several multiply.",
    ),
]
_POINT: dict[str, Any] = {"metavar": "LAT[,LON[,KM]]", "rich_help_panel": "Points"}
_TIMING: dict[str, Any] = {"rich_help_panel": "Measurement"}


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass, whose fields then appear as its own options."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {x.name: x.annotation for x in own if is_dataclass(x.annotation)}
    members = {name: inspect.signature(kind).parameters for name, kind in groups.items()}
    parameters: list[inspect.Parameter] = []
    for parameter in own:
        if parameter.name in groups:
            parameters += members[parameter.name].values()
        else:
            parameters.append(parameter)
    parameters = [x.replace(kind=inspect.Parameter.KEYWORD_ONLY) for x in parameters]

    @functools.wraps(command)
    def flat(**values: Any) -> None:
        for name, kind in groups.items():
            values[name] = kind(**{field: values.pop(field) for field in members[name]})
        command(**values)

    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {x.name: x.annotation for x in parameters}
    return flat


@dataclass
class RunOptions:
    """Which run to ask, and through which filter."""

    name: RunName
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE
    filters: Filters = None

    @functools.cached_property
    def run(self) -> "hk.Run":
        """The run."""
        return hk.open_catalogue(self.catalogue)[self.name]

    @property
    def filter(self) -> "hk.Filter | None":
        """The product of the filters given, or None for the run's own."""
        return self.run.named_filter(*self.filters) if self.filters else None


@dataclass
class SeenOptions(RunOptions):
    """Those, and what is observed."""

    line_of_sight: Annotated[
        str | None,
        typer.Option(
            metavar="LAT[,LON]",
            help="In a run with gravity, observe the velocity from far above this point. By "
            "default the radial velocity is observed.",
        ),
    ] = None

    @property
    def observable(self) -> "hk.LineOfSight | None":
        """The line of sight, if there is one."""
        if self.line_of_sight is None:
            return None
        return hk.LineOfSight(
            *parse_numbers(self.line_of_sight, range(1, 3), "LAT[,LON], such as 7,0")
        )


@dataclass
class PairOptions:
    """Two points."""

    start: Annotated[str, typer.Option("--from", help="Point a; its height is in km.", **_POINT)]
    end: Annotated[str, typer.Option("--to", help="Point b.", **_POINT)]
    solve_missing: Annotated[
        bool,
        typer.Option(
            "--solve-missing",
            help="Solve what the run lacks: a latitude or height, or the waves of a kernel.",
            rich_help_panel="Points",
        ),
    ] = False

    @property
    def pair(self) -> "tuple[hk.Point, hk.Point]":
        """The points a and b."""
        return parse_point(self.start), parse_point(self.end)


@dataclass
class AverageOptions(PairOptions):
    """Two points, or an average that they stand for."""

    average: Annotated[
        str | None,
        typer.Option(
            metavar="annulus|quadrant|arcs",
            help="Average over the circle around a through b, over its quarter around b, or over "
            "two 30° arcs through a and b.",
            rich_help_panel="Points",
        ),
    ] = None

    @property
    def pairs(self) -> "hk.Average":
        """The pair, or the pairs of the average."""
        a, b = self.pair
        if self.average is None:
            return hk.Average([(a, b)])
        check_choice("--average", self.average, ("annulus", "quadrant", "arcs"))
        if a.height_km != b.height_km:
            raise hk.InputError("--average needs both points at one height.")
        distance, bearing = a.distance_deg(b), a.bearing_deg(b)
        if self.average == "arcs":
            middle = a.moved(distance / 2, bearing)
            return hk.arcs(middle, distance, middle.bearing_deg(b))
        if self.average == "annulus":
            return hk.annulus(a, distance)
        return hk.quadrant(a, distance, bearing)


@dataclass
class TimingOptions:
    """The measurement and its window."""

    measurement: Annotated[
        str,
        typer.Option(
            metavar="plus|minus|mean|difference",
            help="a → b, b → a, their mean, or plus − minus.",
            **_TIMING,
        ),
    ] = "plus"
    window_center: Annotated[
        float | None, typer.Option(metavar="S", help="By default the ray time.", **_TIMING)
    ] = None
    window_on: Annotated[
        str,
        typer.Option(
            metavar="ray|packet",
            help="Centre it on the ray time, or on the filtered wave packet.",
            **_TIMING,
        ),
    ] = "ray"
    window_sigma: Annotated[
        float, typer.Option(metavar="S", help="σ of the Gaussian window.", **_TIMING)
    ] = 600.0
    window_box: Annotated[
        float | None, typer.Option(metavar="S", help="Use a tapered box this wide.", **_TIMING)
    ] = None
    skip: Annotated[int, typer.Option(help="The skip to place the window on.", **_TIMING)] = 1

    @property
    def window(self) -> "hk.Window":
        """The window."""
        others: dict[str, Any] = {"width_s": self.window_box, "center_on": self.window_on}
        return hk.Window(self.window_center, self.window_sigma, skip=self.skip, **others)

    def how(self, source: RunOptions) -> dict[str, Any]:
        """The keyword arguments of a travel time or a kernel."""
        return {"measurement": self.measurement, "window": self.window, "filter": source.filter}

    def as_typed(self, context: typer.Context) -> dict[str, Any]:
        """The measurement and the window, each only if it is on the command line."""
        names = {name for name in vars(self) if _is_typed(context, name)}
        found: dict[str, Any] = {}
        if "measurement" in names:
            found["measurement"] = self.measurement
        if names - {"measurement"}:
            found["window"] = self.window
        return found


def typed(context: typer.Context, group: object) -> bool:
    """Whether any option of a group is on the command line, even with its default value."""
    return any(_is_typed(context, name) for name in vars(group))


def _is_typed(context: typer.Context, option: str) -> bool:
    source = context.get_parameter_source(option)
    return source is not None and source.name == "COMMANDLINE"


def parse_numbers(text: str, counts: range, pattern: str) -> list[float]:
    """Numbers between commas, such as "61,0". `pattern` shows the user how to write them."""
    try:
        numbers = [float(word) for word in text.replace("−", "-").split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in counts:
        raise hk.InputError(f"{text!r} must be written as {pattern}.")
    return numbers


def check_choice(option: str, word: str, allowed: Sequence[str]) -> None:
    """Refuse a word that an option does not take."""
    if word not in allowed:
        raise hk.InputError(f"{option} = {word!r} is not one of {', '.join(allowed)}.")


def parse_point(text: str) -> "hk.Point":
    """LAT, LAT,LON or LAT,LON,HEIGHT_KM."""
    return hk.Point(*parse_numbers(text, range(1, 4), "LAT[,LON[,HEIGHT_KM]], such as 61,0"))


def parse_axis(text: str | None) -> Any:
    """One value, or START,STOP,COUNT; None stays None."""
    import numpy as np

    if text is None:
        return None
    numbers = parse_numbers(text, range(1, 4, 2), "VALUE or START,STOP,COUNT")
    if len(numbers) == 1:
        return numbers
    if not (numbers[2].is_integer() and 1 <= numbers[2] <= 1e6):
        raise hk.InputError(f"The count in {text!r} must be a whole number from 1 to 1,000,000.")
    return np.linspace(numbers[0], numbers[1], int(numbers[2]))
