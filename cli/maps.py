"""Commands for travel-time maps: their kernels, their prediction and their inversion."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import heliokern as hk

from .options import DEFAULT_CATALOGUE, CatalogueFolder, Outputs, RunOptions, grouped, parse_numbers
from .output import VOLUME_ENDINGS, check_outputs, deliver

if TYPE_CHECKING:
    import xarray as xr

app = typer.Typer()
_RINGS: dict[str, Any] = {"rich_help_panel": "Rings"}
_SMOOTHING: dict[str, Any] = {"rich_help_panel": "Inversion"}
_SOURCE = "A file, or the name of a result in the catalogue."
Kernels = Annotated[str, typer.Argument(help=f"What map-kernels made. {_SOURCE}")]
Days = Annotated[float | None, typer.Option(help="The length of the observation, without gaps.")]
Periodic = Annotated[bool, typer.Option("--periodic", help="The patch repeats beyond its edges.")]


@dataclass
class Keeping:
    """Where a result goes."""

    output: Outputs = None
    save_as: Annotated[
        str | None, typer.Option(metavar="NAME", help="Keep the result in the catalogue.")
    ] = None
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a result of that name.")
    ] = False

    def check(self, catalogue: Path, *inputs: str | None) -> None:
        """Refuse, before any work is done, what could not be written."""
        check_outputs(self.output, *inputs, endings=VOLUME_ENDINGS)
        if self.save_as is None or self.overwrite:
            return
        if self.save_as in set(hk.open_catalogue(catalogue).results()["name"]):
            raise hk.InputError(
                f"{catalogue} already has a result {self.save_as!r}. Pick another name, or add "
                "--overwrite."
            )

    def keep(self, result: "xr.Dataset", catalogue: Path, **drawing: Any) -> None:
        """Write the result to the catalogue and to the files."""
        if self.save_as is not None:
            hk.open_catalogue(catalogue).save_result(self.save_as, result, self.overwrite)
            typer.echo(f"Saved {self.save_as!r} in {catalogue}", err=True)
        if self.output:
            deliver(result, self.output, partial(hk.plot, **drawing))
        elif self.save_as is None:
            typer.echo("Nothing was saved. Add --output FILE or --save-as NAME.", err=True)


@dataclass
class InversionOptions:
    """How maps are inverted."""

    method: Annotated[
        str, typer.Option(metavar="rls|sola", help="Least squares, or SOLA.", **_SMOOTHING)
    ] = "rls"
    trade_off: Annotated[
        float, typer.Option(help="Larger gives less noise and more bias.", **_SMOOTHING)
    ] = 1.0
    scale_km: Annotated[
        float, typer.Option(help="The horizontal size of the features looked for.", **_SMOOTHING)
    ] = 4000.0
    depths_km: Annotated[
        str | None,
        typer.Option(metavar="KM,KM,…", help="By default all that the waves reach.", **_SMOOTHING),
    ] = None

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of `invert_maps`."""
        depths = None
        if self.depths_km is not None:
            depths = parse_numbers(self.depths_km, range(1, 1000), "KM,KM,…, such as 0,1000,5000")
        smoothing = {"method": self.method, "trade_off": self.trade_off, "scale_km": self.scale_km}
        return smoothing | {"depth_km": depths}


@app.command("map-kernels")
@grouped
def map_kernels(
    source: RunOptions,
    keeping: Keeping,
    ring: Annotated[
        list[str] | None,
        typer.Option(
            metavar="RADIUS[,WIDTH[,LAG]]",
            help="In °, with the window's centre in s; repeatable.",
            **_RINGS,
        ),
    ] = None,
    maps: Annotated[
        str | None,
        typer.Option(metavar="FILE|NAME", help="Take the rings and spectrum of maps.", **_RINGS),
    ] = None,
    height_km: Annotated[float | None, typer.Option(help="By default the run's first.")] = None,
) -> None:
    """The kernels and the noise of rings, for travel-time maps."""
    keeping.check(source.catalogue, maps)
    if bool(ring) == bool(maps):
        raise hk.InputError("Name the rings either with --ring, as in --ring 1.2, or with --maps.")
    if maps and source.filters:
        raise hk.InputError("--filter is for --ring. Maps bring their own filters.")
    rings: Any = [parse_ring(text, source.filter) for text in ring or []]
    if maps:
        rings = _dataset(maps, source.catalogue)
    kernels = source.run.map_kernels(rings, height_km=height_km)
    _print_rings(kernels)
    keeping.keep(kernels, source.catalogue)


@app.command("predict-maps")
@grouped
def predict_maps(
    kernels: Kernels,
    flow: Annotated[
        str,
        typer.Argument(
            help=f"u_x, u_y, u_z or sound_speed over (depth_km, y_deg, x_deg). {_SOURCE}"
        ),
    ],
    keeping: Keeping,
    conserve_mass: Annotated[
        bool, typer.Option("--conserve-mass", help="Add the u_z that conserves mass.")
    ] = False,
    noise: Annotated[bool, typer.Option("--noise", help="Add a realisation of noise.")] = False,
    days: Days = None,
    seed: Annotated[int | None, typer.Option(help="Makes the noise repeatable.")] = None,
    periodic: Periodic = False,
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
) -> None:
    """The travel-time maps that a flow gives."""
    keeping.check(catalogue, kernels, flow)
    known, moving = _dataset(kernels, catalogue), _dataset(flow, catalogue)
    if conserve_mass:
        moving = hk.conserve_mass(known, moving, periodic=periodic)
    maps = hk.predict_maps(
        known, moving, noise=noise, duration_days=days, seed=seed, periodic=periodic
    )
    rms = (maps[["outward", "prograde", "northward", "mean"]] ** 2).mean(["y_deg", "x_deg"]) ** 0.5
    table = rms.to_dataframe()[["radius_deg", *rms.data_vars]]
    typer.echo(f"The rms of each map, in s:\n{table.round(2).to_string(index=False)}")
    keeping.keep(maps, catalogue)


@app.command("invert-maps")
@grouped
def invert_maps(
    kernels: Kernels,
    maps: Annotated[str, typer.Argument(help=f"Measured or predicted maps. {_SOURCE}")],
    inversion: InversionOptions,
    keeping: Keeping,
    days: Days = None,
    periodic: Periodic = False,
    show_depth_km: Annotated[
        float | None, typer.Option(help="The depth that a figure shows, by default about 1,000.")
    ] = None,
    show: Annotated[
        str, typer.Option(metavar="flow|u_x|u_y|u_z|sound_speed", help="What a figure shows.")
    ] = "flow",
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
) -> None:
    """The flow and the sound speed beneath travel-time maps."""
    keeping.check(catalogue, kernels, maps)
    flow = hk.invert_maps(
        _dataset(kernels, catalogue),
        _dataset(maps, catalogue),
        duration_days=days,
        periodic=periodic,
        **inversion.arguments,
    )
    typer.echo(describe_flow(flow))
    keeping.keep(flow, catalogue, depth_km=show_depth_km, field=show)


def describe_flow(flow: "xr.Dataset") -> str:
    """A table over depth: the rms and the noise of each quantity, and how much is resolved."""
    import pandas as pd

    plane, columns = ["y_deg", "x_deg"], {"depth (km)": [f"{x:,.0f}" for x in flow.depth_km.values]}
    for name, title, factor, marks in (
        ("u_x", "u_x (m/s)", 1, "resolved"),
        ("u_z", "u_z (m/s)", 1, "u_z_resolved"),
        ("sound_speed", "δc/c (%)", 100, "sound_speed_resolved"),
    ):
        if name in flow:
            rms = factor * (flow[name] ** 2).mean(plane).values ** 0.5
            noise = factor * flow[f"{name}_error"].median(plane).values
            share = flow[marks].where(flow[name].notnull()).mean(plane).values
            columns[title] = [
                f"{x:7.3g} {y:7.2g} {z:5.0%}" for x, y, z in zip(rms, noise, share, strict=True)
            ]
    heading = (
        "The prograde flow u_x, the upward flow u_z and the change of sound speed δc/c. Each has "
        "three columns:\nits rms, its noise, and the share of the area in which features of "
        f"{flow.attrs['scale_km'] / 1e3:g} Mm are resolved."
    )
    lines = [heading, pd.DataFrame(columns).to_string(index=False)]
    finest_mm = float(flow["resolution_km"].fillna(math.inf).min()) / 1e3 if "u_x" in flow else 0
    if 0 < finest_mm < math.inf:
        lines.append(
            f"At best, the horizontal flow resolves features of {finest_mm:.2g} Mm (the σ of a "
            "Gaussian; 1° is 12 Mm)."
        )
    ratios = flow["residual_ratio"]
    lines.append(
        f"The maps scatter about the fit by {float(ratios.min()):.2f} to {float(ratios.max()):.2f} "
        "times their stated noise. Above 1, the errors are underestimated."
    )
    return "\n".join(lines)


def parse_ring(text: str, filter: Any) -> "hk.Ring":
    """RADIUS, RADIUS,WIDTH or RADIUS,WIDTH,LAG, with a filter or None for the default."""
    radius, *rest = parse_numbers(text, range(1, 4), "RADIUS[,WIDTH[,LAG]], such as 1.2 or 1.2,0.3")
    window = hk.Window(center_s=rest[1]) if len(rest) == 2 else None
    return hk.Ring(radius, filter, window, width_deg=rest[0] if rest else 0.0)


def _dataset(source: str, catalogue: Path) -> Any:
    """A file if the name has an ending or a folder, and else a result in the catalogue."""
    path = Path(source)
    if not (path.exists() or path.suffix[1:2].isalpha() or len(path.parts) > 1):
        return hk.open_catalogue(catalogue).result(source)
    loaded: Any = hk.load(source)
    return loaded.to_dataset() if hasattr(loaded, "to_dataset") else loaded


def _print_rings(kernels: "xr.Dataset") -> None:
    import pandas as pd

    days = kernels.attrs["duration_s"] / 86400
    uniform = 100 * kernels["along_horizontal"].isel(wavenumber=0).sum("depth_km")
    table = {
        "ring (°)": kernels.radius_deg.values,
        "window": kernels["window"].values,
        "prograde for 100 m/s (s)": uniform.values.astype(float).round(2),
        "noise of outward (s)": kernels["outward_error"].values.round(1),
        "of prograde (s)": kernels["prograde_error"].values.round(1),
    }
    typer.echo(pd.DataFrame(table).to_string(index=False))
    typer.echo(
        f"The noise is that of one pixel in {days:.3g} d. The kernels reach a depth of "
        f"{float(kernels.depth_km[-1]):,.0f} km."
    )
