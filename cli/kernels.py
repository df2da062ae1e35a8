"""Commands for kernels and the travel times that they predict."""

from functools import partial
from typing import Annotated, Any

import typer

import heliokern as hk

from .options import (
    AverageOptions,
    Outputs,
    Ranks,
    SeenOptions,
    TimingOptions,
    check_choice,
    grouped,
    parse_axis,
)
from .output import ENDINGS, VOLUME_ENDINGS, check_outputs, deliver
from .waves import echo_travel_time

app = typer.Typer()
_AXIS: dict[str, Any] = {"metavar": "VALUE|START,STOP,COUNT", "rich_help_panel": "Grid"}
_CHANGE: dict[str, Any] = {"rich_help_panel": "Perturbation"}


@app.command()
@grouped
def kernel(
    source: SeenOptions,
    quantity: Annotated[
        str,
        typer.Argument(help="sound_speed, density, damping, excitation, u_r, u_theta or u_phi."),
    ],
    points: AverageOptions,
    timing: TimingOptions,
    view: Annotated[
        str,
        typer.Option(
            metavar="2d|3d|along|across",
            help="Integrated over longitude, in 3D, or cut along or across the ray. For a cut at "
            "one radius, use 3d with one --radius.",
            rich_help_panel="Grid",
        ),
    ] = "2d",
    radius: Annotated[str | None, typer.Option(help="In units of R.", **_AXIS)] = None,
    latitude: Annotated[str | None, typer.Option(help="For 2d and 3d.", **_AXIS)] = None,
    longitude: Annotated[str | None, typer.Option(help="For 3d.", **_AXIS)] = None,
    mass_conserving: Annotated[
        bool,
        typer.Option(
            "--mass-conserving",
            help="Take out of a flow kernel the speckle that no mass-conserving flow feels. "
            "Runs with grid.max_lag_s or gravity always do.",
        ),
    ] = False,
    saturation: Annotated[float, typer.Option(help="Raise it to see weaker values.")] = 1.0,
    output: Outputs = None,
    ranks: Ranks = 1,
) -> None:
    """A travel-time sensitivity kernel."""
    check_choice("--view", view, ("2d", "3d", "along", "across"))
    cut = view in ("along", "across")
    check_outputs(output, endings=ENDINGS if cut else VOLUME_ENDINGS)
    if cut and (latitude or longitude or points.average):
        raise hk.InputError(f"--view {view} does not take --latitude, --average or --longitude.")
    if view == "2d" and longitude:
        raise hk.InputError("--view 2d does not take --longitude.")
    run = source.run
    how: dict[str, Any] = timing.how(source) | {
        "radius": parse_axis(radius),
        "mass_conserving": mass_conserving or None,
        "observable": source.observable,
        "solve_missing": points.solve_missing,
        "ranks": ranks,
    }
    if cut:
        result = run.kernel_cut(quantity, *points.pair, view, **how)
    elif view == "2d":
        result = run.kernel(quantity, points.pairs, latitude=parse_axis(latitude), **how)
    else:
        sphere = {"latitude": parse_axis(latitude), "longitude": parse_axis(longitude)}
        result = run.kernel_3d(quantity, points.pairs, **sphere, **how)
    deliver(result, output, partial(hk.plot, saturation=saturation))


@app.command()
@grouped
def predict(
    source: SeenOptions,
    points: AverageOptions,
    timing: TimingOptions,
    meridional: Annotated[
        float | None, typer.Option(metavar="M/S", help="The paper's cell at this speed.", **_CHANGE)
    ] = None,
    rotation: Annotated[
        str | None, typer.Option(metavar="solar|NHZ|FILE", help="A rotation law.", **_CHANGE)
    ] = None,
    table: Annotated[
        list[str] | None,
        typer.Option(
            metavar="QUANTITY=FILE",
            help="A grid over radius, latitude and perhaps longitude; repeatable.",
            **_CHANGE,
        ),
    ] = None,
    output: Outputs = None,
    ranks: Ranks = 1,
    tracking: Annotated[
        float,
        typer.Option(metavar="NHZ", help="The frame's rate, taken off --rotation.", **_CHANGE),
    ] = 0.0,
) -> None:
    """The travel time that the kernels predict, in seconds.

    --output saves how it converges with the azimuthal order m.
    """
    check_outputs(output, rotation, *(entry.partition("=")[2] for entry in table or []))
    run = source.run
    changes: dict[str, Any] = {}
    if meridional is not None:
        changes |= hk.MeridionalCell(run.model, meridional).flow
    if rotation is not None:
        changes |= hk.rotation_flow(run.model, rotation, tracking)
    elif tracking:
        raise hk.InputError("--tracking is taken off --rotation, and there is none.")
    for entry in table or []:
        quantity, _, path = entry.partition("=")
        if not path or quantity in changes:
            raise hk.InputError(
                f"--table {entry!r} must be QUANTITY=FILE, each quantity given once."
            )
        changes[quantity] = hk.load_perturbation(path, quantity, radius_m=run.model.radius_m)
    if not changes:
        raise hk.InputError("Name a perturbation with --meridional, --rotation or --table.")
    how: dict[str, Any] = timing.how(source) | {
        "observable": source.observable,
        "solve_missing": points.solve_missing,
        "ranks": ranks,
    }
    if output:
        if any(isinstance(x, hk.VolumeField) for x in changes.values()):
            raise hk.InputError(
                "--output saves the time by azimuthal order, which needs an axisymmetric "
                "perturbation. Leave it out, and the time is printed."
            )
        by_order = run.predict_by_order(points.pairs, changes, **how)
        deliver(by_order, output)
        time_s = float(by_order[-1])
    else:
        time_s = run.predict_travel_time(points.pairs, changes, **how)
    echo_travel_time(time_s, "predicted by the kernels", points, timing)
