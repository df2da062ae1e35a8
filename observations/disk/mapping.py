"""Frames on a grid of latitude and tracked longitude, faded out towards the limb."""

import numpy as np

from ...base.compiled import compiled
from ...base.errors import InputError
from ...base.legendre import gauss_colatitudes
from ...base.units import Array
from ...physics.filters import ramp
from ..images.frames import Frame
from ..images.geometry import tracking_drift_deg, unit_vectors
from ..images.headers import DamagedImage
from ..images.image_set import ImageSet
from .harmonics import HarmonicGrid

FADE = (0.90, 0.95)
"""Between these shares of the disk's radius the weight falls from one to zero."""
MOST_BLANK = 0.01
"""A frame with a larger share of blank pixels inside the fade is a gap."""
BINNED_NYQUIST = 3
"""Pixels are binned as long as they resolve this many times the highest degree."""
WILD = 4.0
"""A frame that strays this many times more than the frames around it is a gap."""
_PHASES = 1024


class DiskMapper:
    """Maps the frames of one segment. Longitudes count from the central meridian at mid-time."""

    def __init__(self, images: ImageSet, max_degree: int, tracking_nhz: float) -> None:
        self._tracking_nhz = tracking_nhz
        self._is_intensity = images.series.quantity == "intensity"
        times = images.times_s
        self.middle_s = float(times[0] + times[-1]) / 2
        self._middle_frame = images[int(np.abs(times - self.middle_s).argmin())]
        below_observer = np.unwrap([x.view.observer.longitude for x in images], period=360)
        self._meridian = float(np.interp(self.middle_s, times, below_observer))

        # On this grid nothing that the pixels resolve is mistaken for a degree that is kept.
        resolved = resolved_degree(self._middle_frame)
        self._binning = max(int(resolved / (BINNED_NYQUIST * max_degree)), 1)
        rings = max(int((max_degree + resolved / self._binning) / 2), max_degree) + 1
        theta, ring_weights = gauss_colatitudes(rings)
        longitude = (np.arange(2 * rings) - rings) * 180 / rings

        # Only the part of the sphere that comes into view is kept.
        points = unit_vectors(90 - np.degrees(theta)[:, None], longitude)
        frames = images[0], self._middle_frame, images[len(images) - 1]
        nearest = np.min([self._project(x, points)[2] for x in frames], axis=0)
        seen = nearest < FADE[1] + 0.01
        rows, columns = seen.any(axis=1), seen.any(axis=0)
        self.grid = HarmonicGrid(max_degree, theta[rows], np.radians(longitude[columns]))
        self._seen = seen[rows][:, columns]
        self._points = points[:, seen]
        solid_angle = ring_weights[:, None] * np.pi / rings
        self._solid_angle = np.broadcast_to(solid_angle, seen.shape)[seen]

    def in_view(self, latitude: Array, longitude: Array) -> Array:
        """Whether points keep at least half their weight at mid-time."""
        from_centre = self._project(self._middle_frame, unit_vectors(latitude, longitude))[2]
        return from_centre <= np.mean(FADE)

    def sample(self, frame: Frame) -> tuple[Array, Array]:
        """A frame's values at the points of the grid that come into view, and their weights.

        Intensities come as their logarithm, whose changes are the relative ones.
        """
        image = _binned(frame.read(), self._binning)
        if self._is_intensity:
            image = np.log(np.where(image > 0, image, np.nan) / (frame.exposure_s or 1))
        x, y, from_centre = self._project(frame, self._points)
        corner = (self._binning - 1) / 2
        x, y = (x - corner) / self._binning, (y - corner) / self._binning

        values = np.zeros(len(x), np.float32)
        inside = from_centre < FADE[1]
        blank = _interpolate(image, x, y, inside, _LANCZOS, values)
        if blank > MOST_BLANK * inside.sum() or not np.isfinite(values).all():
            raise DamagedImage(f"{frame.name} is blank over a part of the disk.")

        weights = self._solid_angle * inside
        fading = np.flatnonzero(inside & (from_centre > FADE[0]))
        weights[fading] *= ramp((FADE[1] - from_centre[fading]) / (FADE[1] - FADE[0]))
        return values, weights.astype(np.float32)

    def on_grid(self, values: Array) -> Array:
        """Samples over (frame, point) as maps over (frame, colatitude, longitude)."""
        maps = np.zeros((len(values), *self.grid.shape), np.float32)
        for frame, samples in zip(maps, values, strict=True):
            frame[self._seen] = samples
        return maps

    def _project(self, frame: Frame, points: Array) -> tuple[Array, Array, Array]:
        drift = tracking_drift_deg(self._tracking_nhz, frame.time_s - self.middle_s)
        return frame.view.project(points, self._meridian + float(drift))


def resolved_degree(frame: Frame) -> float:
    """The degree whose wavelength spans two pixels at the centre of the disk."""
    return 180 / frame.view.pixel_deg


def require_whole_disk(frame: Frame) -> None:
    """Refuse a cut-out."""
    x, y, from_centre = frame.view.pixels(*np.mgrid[-80:81:2, 0:360:2])
    rows, columns = frame.shape
    held = (x >= 0) & (x <= columns - 1) & (y >= 0) & (y <= rows - 1)
    share = held[from_centre < FADE[1]].mean()
    if share < 1:
        raise InputError(
            f"{frame.name} holds {np.floor(100 * share):.0f}% of the disk, and these covariances "
            "need all of it. For a cut-out, use `track` and `measure_maps`."
        )


def wild_frames(values: Array, weights: Array) -> Array:
    """Which of some frames that follow each other are unlike the rest, as after a loss of pointing.

    values, weights: the frames' samples, over (frame, point).
    """
    always_seen = (weights[0] > 0) & (weights[-1] > 0)
    some = np.linspace(0, len(values) - 1, 5).round().astype(int)
    usual = np.median(values[some][:, always_seen], axis=0)
    strays = np.array([np.std(frame[always_seen] - usual) for frame in values])
    # With few frames, one of them is the median itself, and nothing says what is usual.
    if len(values) < 2 * len(some):
        return np.zeros(len(values), bool)
    return strays > WILD * np.median(strays)


def _binned(image: Array, size: int) -> Array:
    """The mean of the pixels that are not blank in each square of `size` × `size`."""
    if size == 1:
        return np.ascontiguousarray(image, np.float32)
    binned = np.empty((image.shape[0] // size, image.shape[1] // size), np.float32)
    _fill_bins(np.ascontiguousarray(image, np.float32), size, binned)
    return binned


@compiled
def _fill_bins(image: Array, size: int, binned: Array) -> None:
    for row in range(binned.shape[0]):
        for column in range(binned.shape[1]):
            square = image[row * size : (row + 1) * size, column * size : (column + 1) * size]
            binned[row, column] = _mean_of_finite(square)


@compiled
def _mean_of_finite(values: Array) -> float:
    total, count = 0.0, 0
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            if np.isfinite(values[row, column]):
                total += values[row, column]
                count += 1
    return total / count if count else np.nan


def _lanczos_table() -> Array:
    """The weights of six pixels, for each position between the middle two."""
    apart = np.linspace(0, 1, _PHASES + 1)[:, None] - np.arange(-2, 4)
    weights = np.sinc(apart) * np.sinc(apart / 3)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


_LANCZOS = _lanczos_table()


@compiled
def _interpolate(image: Array, x: Array, y: Array, wanted: Array, table: Array, out: Array) -> int:
    """Interpolate at the wanted points, and return how many of them fell on a blank pixel.

    A blank pixel, or one beyond the frame, counts as the mean of the 6 × 6 that enter a value.
    """
    rows, columns = image.shape
    blank = 0
    for i in range(len(x)):
        if not wanted[i]:
            continue
        if not (0 <= x[i] <= columns - 1 and 0 <= y[i] <= rows - 1):
            out[i] = np.nan
            continue
        left, low = int(x[i]) - 2, int(y[i]) - 2
        phase_x = np.uint64((x[i] - int(x[i])) * _PHASES + 0.5)
        phase_y = np.uint64((y[i] - int(y[i])) * _PHASES + 0.5)

        total = np.float32(np.nan)
        if left >= 0 and low >= 0 and left + 6 <= columns and low + 6 <= rows:
            total = np.float32(0)
            for j in range(6):
                line = np.float32(0)
                for k in range(6):
                    line += table[phase_x, k] * image[np.uint64(low + j), np.uint64(left + k)]
                total += table[phase_y, j] * line

        if not np.isfinite(total):
            if not np.isfinite(image[int(y[i] + 0.5), int(x[i] + 0.5)]):
                blank += 1
            mean = _mean_of_finite(image[max(low, 0) : low + 6, max(left, 0) : left + 6])
            total = np.float32(mean)
            for j in range(max(-low, 0), min(rows - low, 6)):
                for k in range(max(-left, 0), min(columns - left, 6)):
                    if np.isfinite(image[low + j, left + k]):
                        weight = table[phase_y, j] * table[phase_x, k]
                        total += np.float32(weight * (image[low + j, left + k] - mean))
        out[i] = total
    return blank
