"""Following a patch of the Sun through a series of images."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...base.errors import InputError, warn
from ...base.limits import require_memory
from ...base.progress import QueryProgress
from ...base.threads import for_each
from ...base.units import CARRINGTON_NHZ, Array
from ..images.clock import tai_date
from ..images.frames import Frame
from ..images.headers import DamagedImage
from ..images.image_set import ImageSet
from ..images.loading import load_images
from .cubes import labelled_cube
from .grid import Grid, positive
from .placing import Patch, frame_near, outline_of, patch_in, require_inside, size_that_fits
from .sampling import photographed, smoothed, smoothing_taps

USUAL_PIXEL_DEG = 0.06


def track(
    images: Any,
    lat: float | None = None,
    lon: float | None = None,
    size_deg: Any = None,
    pixel_deg: float | None = None,
    tracking_nhz: float = CARRINGTON_NHZ,
    *,
    progress: bool = True,
) -> xr.DataArray:
    """A patch that turns with the Sun, in Postel's projection, over (time_s, y_deg, x_deg).

    The values have the images' unit, and nothing is taken off. x points towards rising longitude,
    and y north. Times are evenly spaced, and a missing or damaged frame is NaN. So is a rim of
    up to 10% of the patch that a frame does not hold; more is refused.

    images: what `load_images` returns, or what it takes.
    lat: the latitude of the centre in °. By default it is the middle of the images at mid-time.
    lon: its Carrington longitude at mid-time, with the same default.
    size_deg: (x, y) or one number, to the nearest pixel. By default it is 15°, or as much of that
        as stays in all frames.
    pixel_deg: by default 0.06°, or the images' own if that is coarser. Finer images are smoothed.
    tracking_nhz: the sidereal rate at which the patch turns; 456.03 is Carrington's.
    progress: show how the work advances.
    """
    images = load_images(images)
    patch = patch_in(images, lat, lon, tracking_nhz)
    if pixel_deg is None:
        pixel_deg = max(USUAL_PIXEL_DEG, float(f"{images[0].view.pixel_deg:.2g}"))
    if size_deg is None:
        size_deg = size_that_fits(patch, images, positive("pixel_deg", pixel_deg, "deg"))
    grid = Grid.of_size(size_deg, pixel_deg)
    count = int(images.slots[-1]) + 1
    require_memory(
        (4.0 * count + 80) * grid.shape[0] * grid.shape[1],
        f"A cube of {count:,} times × {grid.shape[0]:,} × {grid.shape[1]:,} pixels",
        "Use a smaller patch, coarser pixels, or fewer frames: images.between(start, stop).",
    )
    _require_one_frame_a_step(images)
    require_inside(patch, grid, images)
    cube = labelled_cube(
        _sampled(patch, grid, images, progress),
        grid,
        images.cadence_s if len(images) > 1 else 0.0,
        images.series.quantity,
        images.series.unit,
        instrument=images.series.instrument,
        latitude=patch.latitude,
        longitude=patch.longitude,
        tracking_nhz=patch.tracking_nhz,
        start_time=tai_date(images.times_s[0], "ms"),
    )
    return _with_frame_facts(cube, images)


def _require_one_frame_a_step(images: ImageSet) -> None:
    if len(crowded := np.flatnonzero(np.diff(images.slots) == 0)):
        first, second = images[int(crowded[0])], images[int(crowded[0]) + 1]
        raise InputError(
            f"{first.name} and {second.name} are {second.time_s - first.time_s:.3g} s apart, where "
            f"the cadence is {images.cadence_s:.4g} s. Load one series at a time."
        )


def _sampled(patch: Patch, grid: Grid, images: ImageSet, progress: bool) -> Array:
    """The values over (time, y, x)."""
    values = np.full((images.slots[-1] + 1, *grid.shape), np.nan, np.float32)
    points, outline = patch.points(grid.x_deg, grid.y_deg[:, None]), outline_of(patch, grid)
    taps = _taps(patch, grid, frame_near(images, patch.middle_s))
    damaged = []

    def sample(number: int) -> None:
        try:
            values[images.slots[number]] = _one_frame(patch, images[number], points, outline, taps)
        except DamagedImage as error:
            damaged.append(error)

    def sample_and_report(number: int) -> None:
        sample(number)
        work.advance(1 / (len(images) - 1))

    # The first frame may compile the loops, which would spoil the estimate of the time.
    sample(0)
    # Each thread quiets astropy's warnings, so their settings are restored after all have ended.
    with QueryProgress("Tracking", 0, show=progress) as work, warnings.catch_warnings():
        for_each(sample_and_report, range(1, len(images)))
    if len(damaged) == len(images):
        raise damaged[0]
    if damaged:
        warn(f"{len(damaged)} of {len(images):,} frames are damaged, and are gaps. {damaged[0]}")
    return values


def _taps(patch: Patch, grid: Grid, frame: Frame) -> tuple[Array, Array]:
    """The smoothing along the image's x and y, from the size there of the patch's middle pixel."""
    corner = grid.pixel_deg * np.array([[0, 1, 0], [0, 0, 1]])
    x, y, _ = patch.pixels(frame, patch.points(*corner))
    return smoothing_taps(np.hypot(*(x[1:] - x[0]))), smoothing_taps(np.hypot(*(y[1:] - y[0])))


def _one_frame(
    patch: Patch, frame: Frame, points: Array, outline: Array, taps: tuple[Array, Array]
) -> Array:
    """Read only the part of the frame that the patch needs, smooth it, and sample it."""
    x, y, _ = patch.pixels(frame, outline)
    columns, rows = _span(x, len(taps[0]) // 2), _span(y, len(taps[1]) // 2)
    image = smoothed(frame.read(rows, columns), *taps)
    view = frame.view.turned(patch.turned_deg(frame.time_s))
    reference_x, reference_y = view.reference_pixel
    cut_out = replace(view, reference_pixel=(reference_x - columns.start, reference_y - rows.start))
    return photographed(image, cut_out.camera(), points)


def _span(pixels: Array, half_width: int) -> slice:
    """The pixels that an outline covers, with room for the filters and for its sides to bulge."""
    margin = half_width + 3 + 0.005 * np.ptp(pixels)
    return slice(max(int(pixels.min() - margin), 0), int(pixels.max() + margin) + 1)


def _with_frame_facts(cube: xr.DataArray, images: ImageSet) -> xr.DataArray:
    """Add the coordinates `delay_s` and, for counts, `exposure_s`."""
    delay = np.zeros(len(cube))
    delay[images.slots] = images.times_s - images.times_s[0] - cube["time_s"].values[images.slots]
    about = {"long_name": "How late the frame was for time_s", "units": "s"}
    cube.coords["delay_s"] = ("time_s", delay, about)
    if all(frame.exposure_s for frame in images):
        exposure = np.full(len(cube), np.nan)
        exposure[images.slots] = [frame.exposure_s for frame in images]
        cube.coords["exposure_s"] = ("time_s", exposure, {"long_name": "Exposure", "units": "s"})
    return cube
