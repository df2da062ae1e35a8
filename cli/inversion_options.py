"""Options for the rows and columns of a kernel matrix, and for the settings of an inversion."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import heliokern as hk

from .options import RunOptions, TimingOptions, check_choice, parse_axis, parse_numbers

FLOWS = ("meridional", "rotation")
SCALARS = ("sound_speed", "density", "damping", "excitation")
_ROWS: dict[str, Any] = {"rich_help_panel": "Pairs"}
_AXIS: dict[str, Any] = {"metavar": "VALUE|START,STOP,COUNT", **_ROWS}
_BASIS: dict[str, Any] = {"rich_help_panel": "Basis"}
_METHOD: dict[str, Any] = {"rich_help_panel": "Inversion"}
NOISE: dict[str, Any] = {"rich_help_panel": "Noise (by default the table's error_s)"}
_SAVING: dict[str, Any] = {"rich_help_panel": "Saving"}


@dataclass
class RowOptions:
    """Pairs from a file, or on a grid."""

    pairs_file: Annotated[
        Path | None,
        typer.Option("--pairs", metavar="FILE", help="A table with lat_a, lat_b, ….", **_ROWS),
    ] = None
    distances: Annotated[str | None, typer.Option(help="Of a grid, in degrees.", **_AXIS)] = None
    latitudes: Annotated[str | None, typer.Option(help="Of a grid's midpoints.", **_AXIS)] = None

    @property
    def rows(self) -> Any:
        """The rows, before any averaging."""
        if self.pairs_file and not (self.distances or self.latitudes):
            return self.pairs_file
        if self.pairs_file or not (self.distances and self.latitudes):
            raise hk.InputError(
                "Give either --pairs FILE, or a grid with both --distances and --latitudes."
            )
        import pandas as pd

        axes = parse_axis(self.distances), parse_axis(self.latitudes)
        grid = pd.MultiIndex.from_product(axes, names=["distance_deg", "latitude"])
        return grid.to_frame(index=False)


@dataclass
class AveragingOptions:
    """What each row is the mean of."""

    towards: Annotated[
        str | None,
        typer.Option(help="From a to b: south (default), north, prograde, retrograde.", **_ROWS),
    ] = None
    arc: Annotated[
        float, typer.Option(metavar="DEG", help="Average over arcs this wide.", **_ROWS)
    ] = 0.0
    spacing: Annotated[
        float | None, typer.Option(metavar="DEG", help="Of the points on an arc.", **_ROWS)
    ] = None
    strip: Annotated[
        float | None, typer.Option(metavar="DEG", help="Average over these longitudes.", **_ROWS)
    ] = None

    def of(self, rows: Any, how: dict[str, Any]) -> "hk.MeasurementSet":
        """The set of some rows, measured as `how` says."""
        return hk.MeasurementSet(
            rows,
            towards=self.towards,
            arc_deg=self.arc or None,
            spacing_deg=self.spacing,
            strip_deg=self.strip,
            **how,
        )


def stated(context: typer.Context, timing: TimingOptions, source: RunOptions) -> dict[str, Any]:
    """The way of measuring, as far as it was typed. A table may state the rest."""
    how = timing.as_typed(context)
    if (chosen_filter := source.filter) is not None:
        how["filter"] = chosen_filter
    return how


def parse_trade_off(text: str) -> float | str:
    """λ as a number, or else the name of a rule."""
    try:
        return float(text)
    except ValueError:
        return text


def parse_widths(text: str | None) -> Any:
    """A length in R and an angle in °; None stays None."""
    return parse_numbers(text, range(2, 3), "R,DEG, as 0.1,20") if text else None


@dataclass
class BasisOptions:
    """What is inverted for."""

    basis: Annotated[
        str,
        typer.Option(
            help="meridional, rotation, sound_speed, density, damping or excitation.", **_BASIS
        ),
    ] = "meridional"
    splines: Annotated[int, typer.Option(help="B-splines in radius.", **_BASIS)] = 60
    degrees: Annotated[int, typer.Option(help="Legendre functions in latitude.", **_BASIS)] = 16
    bottom: Annotated[
        float | None,
        typer.Option(help="The lowest radius, in R: 0.7, or 0.5 for rotation.", **_BASIS),
    ] = None

    def on(self, model: "hk.StellarModel") -> Any:
        """The basis for a star."""
        check_choice("--basis", self.basis, FLOWS + SCALARS)
        settings: dict[str, Any] = {} if self.bottom is None else {"bottom": self.bottom}
        if self.basis == "meridional":
            return hk.MeridionalBasis(model, self.splines, self.degrees, **settings)
        if self.basis == "rotation":
            return hk.RotationBasis(model, self.splines, self.degrees, **settings)
        return hk.ScalarBasis(model, self.splines, self.degrees, quantity=self.basis, **settings)


@dataclass
class MethodOptions:
    """How to invert."""

    method: Annotated[
        str, typer.Option(metavar="rls|sola", help="Least squares or SOLA.", **_METHOD)
    ] = "rls"
    trade_off: Annotated[
        str, typer.Option(help="λ, or likelihood, l-curve, gcv or discrepancy.", **_METHOD)
    ] = "likelihood"
    widths: Annotated[
        str | None,
        typer.Option(metavar="R,DEG", help="Of the smoothing, or SOLA's targets.", **_METHOD),
    ] = None
    target: Annotated[
        list[str] | None,
        typer.Option(metavar="R,LAT", help="Give an averaging kernel here; repeatable.", **_METHOD),
    ] = None

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments of `invert`."""
        targets = [parse_numbers(x, range(2, 3), "R,LAT, as 0.9,30") for x in self.target or []]
        return {
            "method": self.method,
            "trade_off": parse_trade_off(self.trade_off),
            "widths": parse_widths(self.widths),
            "targets": targets or None,
        }


@dataclass
class SaveOptions:
    """A name in the catalogue."""

    save: Annotated[
        str | None, typer.Option(metavar="NAME", help="Keep it in the catalogue.", **_SAVING)
    ] = None
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a result of that name.", **_SAVING)
    ] = False


@dataclass
class NoiseOptions:
    """The errors of the travel times."""

    days: Annotated[
        float | None, typer.Option(help="The run's noise, observed for this long.", **NOISE)
    ] = None
    noise: Annotated[
        str | None,
        typer.Option(metavar="S|FILE", help="One error, a column, or a covariance.", **NOISE),
    ] = None

    def __post_init__(self) -> None:
        if self.days is not None and self.noise is not None:
            raise hk.InputError("Give either --days or --noise.")

    @property
    def given(self) -> float | str | None:
        """`--noise` as a number, or else as a file."""
        try:
            return None if self.noise is None else float(self.noise)
        except ValueError:
            return self.noise
