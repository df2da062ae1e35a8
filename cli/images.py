"""Commands from images to cubes, their spectra and maps, and the flow on a patch."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import heliokern as hk

from .computing import Quiet
from .maps import InversionOptions, Keeping, describe_flow, parse_ring
from .options import (
    DEFAULT_CATALOGUE,
    CatalogueFolder,
    Outputs,
    Ranks,
    RunOptions,
    grouped,
    parse_axis,
    parse_numbers,
)
from .output import check_outputs, deliver

if TYPE_CHECKING:
    import xarray as xr

app = typer.Typer()
_PATCH: dict[str, Any] = {"rich_help_panel": "Patch"}
_RINGS: dict[str, Any] = {"rich_help_panel": "Rings"}
Images = Annotated[list[str], typer.Argument(help="Folders, FITS files or patterns.")]
FLOW_PICTURE = Path("flow.png")


@dataclass
class PatchOptions:
    """Which patch is tracked."""

    lat: Annotated[
        float | None, typer.Option(help="In °; by default the middle of the images.", **_PATCH)
    ] = None
    lon: Annotated[
        float | None, typer.Option(help="Carrington's, in ° at mid-time; likewise.", **_PATCH)
    ] = None
    size: Annotated[
        str | None,
        typer.Option(metavar="X[,Y]", help="In °; by default 15, or what fits.", **_PATCH),
    ] = None
    pixel: Annotated[
        float | None, typer.Option(help="In °; by default 0.06, or the images' own.", **_PATCH)
    ] = None
    tracking: Annotated[
        float, typer.Option(metavar="NHZ", help="The sidereal rate of the patch.", **_PATCH)
    ] = 456.03
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="Take frames from this time on.", **_PATCH)
    ] = None
    stop: Annotated[
        str | None, typer.Option(metavar="DATE", help="Take frames before this time.", **_PATCH)
    ] = None

    def track(self, sources: list[str], quiet: bool) -> "xr.DataArray":
        """Load the images and track the patch, and say what they are."""
        images = hk.load_images(sources)
        typer.echo(str(images), err=True)
        cube = hk.track(
            images.between(self.start, self.stop),
            self.lat,
            self.lon,
            None if self.size is None else _size(self.size),
            self.pixel,
            self.tracking,
            progress=not quiet,
        )
        typer.echo(describe_cube(cube), err=True)
        return cube


@dataclass
class CubeOptions:
    """A cube, and what its file may not tell."""

    cube: Annotated[str, typer.Argument(help="A tracked cube, or a folder of Postel maps.")]
    pixel: Annotated[float | None, typer.Option(help="In °, in place of the file's.")] = None
    cadence: Annotated[float | None, typer.Option(help="In s, in place of the file's.")] = None
    quantity: Annotated[
        str | None, typer.Option(metavar="velocity|intensity", help="In place of the file's.")
    ] = None

    def load(self) -> "xr.DataArray":
        return hk.load_cube(
            self.cube, pixel_deg=self.pixel, cadence_s=self.cadence, quantity=self.quantity
        )


@dataclass
class SunOptions:
    """The run that goes with an observation."""

    run_name: Annotated[
        str | None,
        typer.Option(
            "--run",
            metavar="RUN",
            help="By default local-sun (local-sun-uv for AIA), which is solved if needed.",
        ),
    ] = None
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE
    filters: Annotated[
        list[str] | None,
        typer.Option(
            "--filter",
            metavar="KIND[:VALUES]",
            help="Replace the usual filter: phase-speed:SPEED,WIDTH (km/s), ridge:N, band:LOW,HIGH "
            "(mHz), table:FILE, none, or run for the run's own. Several multiply.",
        ),
    ] = None
    ranks: Ranks = 1
    quiet: Quiet = False

    def run_for(self, cube: "xr.DataArray") -> "hk.Run":
        if self.run_name is not None:
            return hk.open_catalogue(self.catalogue)[self.run_name]
        config = hk.local_sun(cube)
        if config["name"] not in hk.Catalogue(self.catalogue):
            typer.echo(f"Solving {config['name']} once, into {self.catalogue}.", err=True)
        return hk.compute(config, self.catalogue, ranks=self.ranks, progress=not self.quiet)

    def filter_for(self, cube: "xr.DataArray") -> "hk.Filter | None":
        return self.run_for(cube).named_filter(*self.filters) if self.filters else None

    def require_used(self, beside: bool = False) -> None:
        """Refuse a run that the command would not look at."""
        if self.run_name is not None and not (beside or self.filters):
            raise hk.InputError(
                "Here --run serves only --filter or --beside, and neither is given."
            )


@dataclass
class RingOptions:
    """The rings that are measured."""

    ring: Annotated[
        list[str] | None,
        typer.Option(
            metavar="RADIUS[,WIDTH[,LAG]]",
            help="In °, with the window's centre in s; repeatable. By default up to five that fit.",
            **_RINGS,
        ),
    ] = None
    rescale: Annotated[
        bool, typer.Option(help="Divide the waves by their local amplitude.", **_RINGS)
    ] = True

    def check(self, sun: SunOptions) -> None:
        """Refuse faulty rings before any work is done."""
        if sun.filters and not self.ring:
            raise hk.InputError(
                "The usual rings have their own filters. Give --ring with --filter."
            )
        for text in self.ring or []:
            parse_ring(text, None)

    def measure(self, cube: "xr.DataArray", sun: SunOptions) -> "xr.Dataset":
        filter = sun.filter_for(cube)
        rings = [parse_ring(text, filter) for text in self.ring or []] or hk.default_rings(cube)
        return hk.measure_maps(cube, rings, rescale=self.rescale, progress=not sun.quiet)


Beside = Annotated[bool, typer.Option("--beside", help="In a figure, draw the run's beside it.")]


@app.command("flow-map")
@grouped
def flow_map(
    images: Images,
    keeping: Keeping,
    patch: PatchOptions,
    rings: RingOptions,
    sun: SunOptions,
    inversion: InversionOptions,
    tracked: Annotated[
        bool, typer.Option("--tracked", help="The files are a tracked cube, and not images.")
    ] = False,
    show_depth_km: Annotated[
        float | None, typer.Option(help="The depth that a figure shows, by default about 1,000.")
    ] = None,
) -> None:
    """From a folder of images to a figure of the flow beneath a patch, by default flow.png."""
    if not keeping.output and keeping.save_as is None:
        keeping.output = [FLOW_PICTURE]
    keeping.check(sun.catalogue, *images)
    rings.check(sun)
    if tracked and patch != PatchOptions():
        raise hk.InputError("A tracked cube has its patch already. Leave out the patch's options.")
    smoothing = inversion.arguments
    cube = hk.load_cube(images) if tracked else patch.track(images, sun.quiet)
    _, flow = maps_and_flow(cube, rings, sun, **smoothing)
    typer.echo(describe_flow(flow))
    keeping.keep(flow, sun.catalogue, depth_km=show_depth_km)


def maps_and_flow(
    cube: "xr.DataArray", rings: RingOptions, sun: SunOptions, **smoothing: Any
) -> tuple["xr.Dataset", "xr.Dataset"]:
    """Measure a cube's maps, make their kernels, and invert them."""
    maps = rings.measure(cube, sun)
    typer.echo(describe_maps(maps), err=True)
    kernels = sun.run_for(cube).map_kernels(maps, progress=not sun.quiet)
    return maps, hk.invert_maps(kernels, maps, progress=not sun.quiet, **smoothing)


@app.command("images")
def show_images(images: Images) -> None:
    """What a set of images holds: the instrument, span, cadence, gaps, and what is left out."""
    typer.echo(str(hk.load_images(images)))


@app.command()
@grouped
def track(
    images: Images, patch: PatchOptions, output: Outputs = None, quiet: Quiet = False
) -> None:
    """Follow a patch of the Sun through images, and save it as a cube."""
    if not output:
        raise hk.InputError("Name a file for the cube, as in --output cube.nc.")
    check_outputs(output, *images)
    deliver(patch.track(images, quiet), output)


@app.command("cube-spectrum")
@grouped
def cube_spectrum(
    source: CubeOptions, keeping: Keeping, sun: SunOptions, beside: Beside = False
) -> None:
    """The power spectrum of a cube, over degree and frequency."""
    keeping.check(sun.catalogue, source.cube)
    sun.require_used(beside)
    cube = source.load()
    filter = sun.filter_for(cube)
    draw = None
    if beside:
        model = sun.run_for(cube).power_spectrum(filter or hk.NoFilter())
        draw = partial(hk.plot_beside, second=model)
    _keep(hk.measure_power_spectrum(cube, filter), keeping, sun.catalogue, draw)


@app.command("cube-time-distance")
@grouped
def cube_time_distance(
    source: CubeOptions,
    keeping: Keeping,
    sun: SunOptions,
    distances: Annotated[
        str | None, typer.Option(metavar="START,STOP,COUNT", help="In °; by default each pixel.")
    ] = None,
    times: Annotated[
        str | None, typer.Option(metavar="START,STOP,COUNT", help="In s; by default to 4,500.")
    ] = None,
    beside: Beside = False,
) -> None:
    """The time–distance diagram of a cube."""
    keeping.check(sun.catalogue, source.cube)
    sun.require_used(beside)
    cube = source.load()
    filter = sun.filter_for(cube)
    diagram = hk.measure_time_distance(
        cube, parse_axis(distances), filter, time_s=parse_axis(times)
    )
    draw = None
    if beside:
        at, lags = diagram["distance_deg"].values, diagram["time_s"].values
        model = sun.run_for(cube).time_distance(at, filter or hk.LocalWavesFilter(), time_s=lags)
        draw = partial(hk.plot_beside, second=model)
    _keep(diagram, keeping, sun.catalogue, draw)


def _keep(result: Any, keeping: Keeping, catalogue: Path, draw: Any) -> None:
    """Keep a result in the catalogue if asked to, and write or describe it."""
    if keeping.save_as is not None:
        replace(keeping, output=None).keep(result, catalogue)
    deliver(result, keeping.output, draw)


@app.command("measure-maps")
@grouped
def measure_maps(
    source: CubeOptions, keeping: Keeping, rings: RingOptions, sun: SunOptions
) -> None:
    """Maps of travel times in a cube, for map-kernels and invert-maps."""
    keeping.check(sun.catalogue, source.cube)
    sun.require_used()
    rings.check(sun)
    maps = rings.measure(source.load(), sun)
    typer.echo(describe_maps(maps))
    keeping.keep(maps, sun.catalogue)


@app.command("simulate-cube")
@grouped
def simulate_cube(
    source: RunOptions,
    size: Annotated[str, typer.Option(metavar="X[,Y]", help="The patch's size in °.")] = "15",
    pixel: Annotated[float, typer.Option(help="The size of a pixel in °.")] = 0.12,
    hours: Annotated[float, typer.Option(help="The length in time.")] = 8.0,
    cadence: Annotated[float, typer.Option(help="The time between frames in s.")] = 45.0,
    uniform: Annotated[str, typer.Option(metavar="U_X,U_Y", help="A uniform flow in m/s.")] = "0,0",
    cells: Annotated[
        float, typer.Option(metavar="M/S", help="The rms of random cells like supergranules.")
    ] = 0.0,
    seed: Annotated[int, typer.Option(help="The same seed gives the same waves and cells.")] = 0,
    images: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the cube as HMI's cut-outs.")
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the cells' flow.")
    ] = None,
    output: Outputs = None,
) -> None:
    """Make up a cube with a run's waves, at rest or in a flow."""
    if not output and images is None:
        raise hk.InputError("Say where the cube goes: --output cube.nc, or --images FOLDER.")
    if truth is not None and not cells:
        raise hk.InputError("--truth saves the flow of --cells, which is not given.")
    check_outputs([*(output or []), *([truth] if truth else [])])
    u_x, u_y = parse_numbers(uniform, range(2, 3), "U_X,U_Y, such as 100,0")
    flow: Any = {"u_x": u_x, "u_y": u_y}
    if cells:
        flow = hk.cellular_flow(_size(size), pixel, cells, seed=seed)
        flow["u_x"] += u_x
        flow["u_y"] += u_y
    cube = source.run.simulate_cube(
        _size(size), pixel, 3600 * hours, cadence, flow=flow, filter=source.filter, seed=seed
    )
    typer.echo(describe_cube(cube))
    if output:
        deliver(cube, output)
    if truth is not None:
        deliver(flow, [truth])
    if images is not None:
        typer.echo(f"Wrote {len(hk.save_as_images(cube, images)):,} images to {images}", err=True)


def describe_cube(cube: "xr.DataArray") -> str:
    """Its size, and where it is on the Sun."""
    times, rows, columns = cube.shape
    frames = f"{times:,} frames" if times > 1 else "one frame"
    text = f"A cube of {frames} and {columns} × {rows} pixels"
    if columns > 1:
        text += f" of {float(cube['x_deg'][1] - cube['x_deg'][0]):.3g}°"
    if "tracking_nhz" in cube.attrs:
        text += (
            f", at latitude {cube.attrs['latitude']:g}° and Carrington longitude "
            f"{cube.attrs['longitude']:g}°, tracked at {cube.attrs['tracking_nhz']:g} nHz"
        )
    return text + "."


def describe_maps(maps: "xr.Dataset") -> str:
    """For each ring, the rms of two maps and their noise."""
    import pandas as pd

    table = {"ring (°)": maps["radius_deg"].values}
    for name in ("outward", "prograde"):
        rms = (maps[name] ** 2).mean(["y_deg", "x_deg"]) ** 0.5
        table[f"rms of {name} (s)"] = rms.values.round(1)
        table[f"noise of {name} (s)"] = maps[f"{name}_error"].values.round(1)
    return str(pd.DataFrame(table).to_string(index=False))


def _size(text: str) -> Any:
    sizes = parse_numbers(text, range(1, 3), "X[,Y], such as 8,6")
    return sizes[0] if len(sizes) == 1 else sizes
