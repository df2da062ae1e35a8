"""An image's values between its pixels, and the smoothing that coarser samples need first."""

import numpy as np

from ...base.compiled import compiled
from ...base.units import Array

LOBES = 3
"""The smoothing is a sinc under a Lanczos window of so many lobes."""


def smoothing_taps(step_px: float) -> Array:
    """A filter that keeps what samples this far apart resolve, and removes the rest."""
    if step_px < 1.05:
        return np.ones(1, np.float32)
    half_width = int(LOBES * step_px)
    offset = np.arange(-half_width, half_width + 1) / step_px
    taps = np.sinc(offset) * np.sinc(offset / LOBES)
    return (taps / taps.sum()).astype(np.float32)


def smoothed(image: Array, taps_x: Array, taps_y: Array) -> Array:
    """An image over (y, x) under those filters. Single blank pixels are filled from around them."""
    if len(taps_x) == len(taps_y) == 1:
        return image
    known = np.isfinite(image)
    if known.all():
        return _convolve(image, taps_x, taps_y)
    weight = _convolve(known.astype(np.float32), taps_x, taps_y)
    values = _convolve(np.where(known, image, np.float32(0)), taps_x, taps_y)
    return values / np.where(weight > 0.5, weight, np.float32(np.nan))


@compiled
def _convolve(image: Array, taps_x: Array, taps_y: Array) -> Array:
    """The image continues beyond its edges with their values."""
    rows, columns = image.shape
    half_x, half_y = len(taps_x) // 2, len(taps_y) // 2
    result = np.zeros((rows, columns), np.float32)
    line = np.empty(columns + 2 * half_x, np.float32)
    middle = line[half_x : half_x + columns]
    for row in range(rows):
        middle[:] = 0
        for j in range(len(taps_y)):
            source, tap = image[min(max(row + j - half_y, 0), rows - 1)], taps_y[j]
            for column in range(columns):
                middle[column] += tap * source[column]
        line[:half_x] = middle[0]
        line[half_x + columns :] = middle[-1]
        target = result[row]
        for j in range(len(taps_x)):
            source, tap = line[j : j + columns], taps_x[j]
            for column in range(columns):
                target[column] += tap * source[column]
    return result


def interpolated(image: Array, x: Array, y: Array) -> Array:
    """Cubic convolution (Keys 1981) of an image over (y, x), at pixels of any shape.

    It is exact for a quadratic. A sample beyond the image or next to a NaN is NaN.
    """
    values = np.empty(np.shape(x), np.float32)
    _interpolate(np.ascontiguousarray(image, np.float32), x.ravel(), y.ravel(), values.ravel())
    return values


def photographed(image: Array, camera: Array, points: Array) -> Array:
    """`interpolated` where a 3 × 4 camera matrix puts unit vectors over (3, …)."""
    x, y = np.empty((2, *points.shape[1:]))
    _project(camera, points.reshape(3, -1), x.ravel(), y.ravel())
    return interpolated(image, x, y)


@compiled
def _project(camera: Array, points: Array, x: Array, y: Array) -> None:
    (xa, xb, xc, xd), (ya, yb, yc, yd), (wa, wb, wc, wd) = camera[0], camera[1], camera[2]
    for i in range(len(x)):
        a, b, c = points[0, i], points[1, i], points[2, i]
        scale = 1 / (wa * a + wb * b + wc * c + wd)
        x[i] = (xa * a + xb * b + xc * c + xd) * scale
        y[i] = (ya * a + yb * b + yc * c + yd) * scale


@compiled
def _cubic_weights(t: float) -> tuple[float, float, float, float]:
    """The weights of the pixels at −1, 0, 1 and 2, for a place t between 0 and 1."""
    s = 1 - t
    return (
        -0.5 * t * s * s,
        1 + t * t * (1.5 * t - 2.5),
        1 + s * s * (1.5 * s - 2.5),
        -0.5 * s * t * t,
    )


@compiled
def _interpolate(image: Array, x: Array, y: Array, values: Array) -> None:
    last_row, last_column = image.shape[0] - 1, image.shape[1] - 1
    for i in range(len(values)):
        if not (-0.5 <= x[i] <= last_column + 0.5 and -0.5 <= y[i] <= last_row + 0.5):
            values[i] = np.nan
            continue
        column, row = int(x[i] + 1) - 1, int(y[i] + 1) - 1
        w0, w1, w2, w3 = _cubic_weights(x[i] - column)
        along_y = _cubic_weights(y[i] - row)
        c0, c1 = max(column - 1, 0), min(max(column, 0), last_column)
        c2, c3 = min(column + 1, last_column), min(column + 2, last_column)
        total = 0.0
        for j in range(4):
            r = min(max(row + j - 1, 0), last_row)
            line = w0 * image[r, c0] + w1 * image[r, c1] + w2 * image[r, c2] + w3 * image[r, c3]
            total += along_y[j] * line
        values[i] = total
