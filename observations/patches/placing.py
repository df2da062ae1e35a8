"""Where a patch lies in each frame, and whether the frames hold it."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...base.errors import InputError, warn
from ...base.plain_arrays import plain_number
from ...base.units import Array
from ..images.clock import tai_date
from ..images.frames import Frame
from ..images.geometry import tracking_drift_deg
from ..images.image_set import ImageSet, centre_of
from .grid import Grid, postel_points

USUAL_SIZE_DEG = 15.0
RIM = 0.1
"""The share of a patch that may be beyond a frame's edge, as a cut-out's drift can cause."""
OUTLINE = 17
"""Each side of a patch is checked against the frames at so many points."""


@dataclass(frozen=True)
class Patch:
    """A centre that turns at a fixed rate. `longitude` is Carrington's at the time `middle_s`."""

    latitude: float
    longitude: float
    tracking_nhz: float
    middle_s: float

    def points(self, x_deg: Array, y_deg: Array) -> Array:
        """The unit vectors of places on the patch at mid-time."""
        return postel_points(self.latitude, self.longitude, x_deg, y_deg)

    def turned_deg(self, time_s: float) -> float:
        """The Carrington longitude that it has gained since mid-time."""
        return float(tracking_drift_deg(self.tracking_nhz, time_s - self.middle_s))

    def pixels(self, frame: Frame, points: Array) -> tuple[Array, Array, Array]:
        """Where a frame shows those points; see `View.pixels`."""
        return frame.view.project(points, self.turned_deg(frame.time_s))

    def __str__(self) -> str:
        return f"latitude {self.latitude:.4g}° and Carrington longitude {self.longitude:.4g}°"


def patch_in(images: ImageSet, lat: Any, lon: Any, tracking_nhz: Any) -> Patch:
    """The patch that a user asks for. A latitude or longitude of None is that of the images."""
    middle_s = float(images.times_s[[0, -1]].mean())
    if lat is None or lon is None:
        centre = centre_of(frame_near(images, middle_s))
        if np.isnan(centre[0]):
            raise InputError("The middle of the images is off the disk, so give lat and lon.")
        lat = round(centre[0], 2) if lat is None else lat
        lon = round(centre[1], 2) if lon is None else lon
    latitude, longitude = plain_number("lat", lat, "deg"), plain_number("lon", lon, "deg")
    if not (abs(latitude) <= 90 and np.isfinite(longitude)):
        raise InputError(f"lat = {lat} must be from −90° to 90°, and lon = {lon} a finite angle.")
    rate = plain_number("tracking_nhz", tracking_nhz, "nHz")
    if not np.isfinite(rate):
        raise InputError(f"tracking_nhz = {tracking_nhz} must be a rate, such as 456.03.")
    return Patch(latitude, longitude % 360, rate, middle_s)


def frame_near(images: ImageSet, time_s: float) -> Frame:
    return images[int(np.abs(images.times_s - time_s).argmin())]


def outline_of(patch: Patch, grid: Grid) -> Array:
    """The unit vectors of points on the outermost pixels."""
    along, ends = np.linspace(-1, 1, OUTLINE), np.ones(OUTLINE)
    x = grid.x_deg[-1] * np.concatenate([along, along, -ends, ends])
    y = grid.y_deg[-1] * np.concatenate([-ends, ends, along, along])
    return patch.points(x, y)


def _share_outside(patch: Patch, points: Array, frame: Frame) -> tuple[float, bool]:
    """The share of points that a frame does not show, and whether any is behind the limb."""
    x, y, from_centre = patch.pixels(frame, points)
    rows, columns = frame.shape
    shown = (x >= -0.5) & (x <= columns - 0.5) & (y >= -0.5) & (y <= rows - 0.5)
    behind = np.isinf(from_centre)
    return float(np.mean(behind | ~shown)), bool(behind.any())


def _is_inside(patch: Patch, outline: Array, frame: Frame) -> bool:
    return _share_outside(patch, outline, frame)[0] == 0


def require_inside(patch: Patch, grid: Grid, images: ImageSet) -> None:
    """Refuse a patch that passes the limb or loses more than a rim to the edge of a frame."""
    outline, lost = outline_of(patch, grid), 0.0
    across = np.linspace(-1, 1, 65)
    inner = patch.points(grid.x_deg[-1] * across, grid.y_deg[-1] * across[:, None])
    for frame in images:
        if _is_inside(patch, outline, frame):
            continue
        share, behind = _share_outside(patch, inner, frame)
        lost += share / len(images)
        if behind or share > RIM:
            fault = "reaches behind the limb" if behind else f"is {share:.0%} beyond the frame"
            raise InputError(
                f"The patch of {grid} at {patch} {fault} at {tai_date(frame.time_s)}. "
                f"{_what_would_fit(patch, grid, images)}"
            )
    if lost > 0.1 * RIM:
        warn(
            f"The rim of the patch of {grid} at {patch} is beyond the frames, so {lost:.0%} of the "
            f"cube is NaN. {_what_would_fit(patch, grid, images)}"
        )


def _what_would_fit(patch: Patch, grid: Grid, images: ImageSet) -> str:
    width, height = _largest_size(patch, images, grid.pixel_deg, grid.size_deg)
    if width:
        return f"size_deg = ({width:.4g}, {height:.4g}) would fit."
    latitude, longitude = centre_of(frame_near(images, patch.middle_s))
    return (
        f"Even its centre is not in all frames. Their middle is at latitude {latitude:.1f}° and "
        f"Carrington longitude {longitude:.1f}° at mid-time."
    )


def size_that_fits(patch: Patch, images: ImageSet, pixel_deg: float) -> tuple[float, float]:
    """The usual size, cut to the frames. If nothing fits, `require_inside` will say why."""
    usual = max(USUAL_SIZE_DEG, pixel_deg)
    size = _largest_size(patch, images, pixel_deg, (usual, usual))
    return size if all(size) else (usual, usual)


def _largest_size(
    patch: Patch, images: ImageSet, pixel_deg: float, limit_deg: tuple[float, float]
) -> tuple[float, float]:
    """The largest square that stays in all frames, then widened and heightened up to a limit."""
    most_columns, most_rows = (round(x / pixel_deg) for x in limit_deg)
    watched = [images[0], images[-1]]

    def fits(rows: int, columns: int) -> bool:
        grid = Grid((min(rows, most_rows), min(columns, most_columns)), pixel_deg)
        outline = outline_of(patch, grid)
        return all(_is_inside(patch, outline, frame) for frame in watched)

    def largest(works: Any, most: int) -> int:
        return bisect_left(range(1, most + 1), True, key=lambda count: not works(count))

    # The first and last frames are mostly the tightest. Any other that is tighter joins them.
    while True:
        side = largest(lambda count: fits(count, count), max(most_rows, most_columns))
        if not side:
            return 0.0, 0.0
        # A square that touches the top of a tilted frame could not be widened at all.
        rows = min(int(0.9 * side) + 1, most_rows)
        columns = largest(partial(fits, rows), most_columns)
        rows = largest(partial(fits, columns=columns), most_rows)
        outline = outline_of(patch, Grid((rows, columns), pixel_deg))
        tighter = [frame for frame in images if not _is_inside(patch, outline, frame)]
        if not tighter:
            return columns * pixel_deg, rows * pixel_deg
        watched += [tighter[0], tighter[len(tighter) // 2], tighter[-1]]
