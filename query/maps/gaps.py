"""Filling the margins and the gaps of maps with their most likely values.

The weights of an inversion act on whole, periodic maps. Zeros in a large ring's margin would tell
it that this ring sees no flow there, which is false. So each missing value gets its expectation,
given the values that exist. With Σ the covariance of the maps that the expected flows and the noise
give, those are the missing values that make mapsᵀ Σ⁻¹ maps least. For least squares, the result is
then the one that the measured pixels alone would give.

Conjugate gradients find them, with Σ as the preconditioner. Large maps are first averaged over
bins of pixels, since only the large scales reach far into a gap.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import zoom

from ...base.progress import Stage
from ...base.units import Array
from .blocks import BLOCKS, Blocks
from .estimates import Smoothing, floored_noise
from .patches import PlaneWaves

MOST_PIXELS = 160
"""Along a side, after the averaging."""
KNOWN_SHARE = 0.6
"""A bin counts as measured if more than this share of its pixels are."""
HORIZONTAL = slice(1, 3)
"""Where prograde and northward stand among the maps."""
MOST_STEPS, USUAL_STEPS = 150, 40
TOLERANCE = 3e-4
"""The search ends when five steps gain less than this share of what all steps have gained."""


def bin_size(shape: tuple[int, int]) -> int:
    """How many pixels along each axis are averaged."""
    return int(np.ceil(np.sqrt(shape[0] * shape[1]) / MOST_PIXELS))


def filled(
    maps: Array, waves: PlaneWaves, blocks: Blocks, smoothing: Smoothing, size: int, work: Stage
) -> Array:
    """Maps over (map, ring, y, x) without NaN.

    `size` is the side of a bin in pixels, and divides both sides. `blocks` and `smoothing` give Σ.
    """
    missing = np.isnan(maps)
    if not missing.any():
        return maps
    shape = (waves.shape[0] // size, waves.shape[1] // size)
    in_bins = (*maps.shape[:2], shape[0], size, shape[1], size)
    counts = (~missing).reshape(in_bins).sum(axis=(3, 5))
    known = counts > KNOWN_SHARE * size**2
    sums = np.where(missing, 0, maps).reshape(in_bins).sum(axis=(3, 5))
    offsets = _offsets(sums.sum(axis=(2, 3), dtype=float), counts.sum(axis=(2, 3)), blocks)
    averaged = np.where(known, sums / np.maximum(counts, 1) - offsets, 0).astype(np.float32)

    pixel_deg = (size * waves.pixel_deg[0], size * waves.pixel_deg[1])
    coarse = PlaneWaves(shape, pixel_deg, waves.highest)
    covariance = _covariances(blocks, smoothing, coarse.limit if size > 1 else None)
    expectation = _expectation(averaged, known, coarse, blocks.wavenumber, covariance, work)
    if size > 1:
        planes = expectation.reshape(-1, *shape)
        enlarged = [zoom(x, size, order=2, mode="grid-wrap", grid_mode=True) for x in planes]
        expectation = np.reshape(enlarged, maps.shape)
    return np.where(missing, expectation + offsets, maps)


def _offsets(sums: Array, counts: Array, blocks: Blocks) -> Array:
    """The constants over (map, ring, 1, 1) of which nothing is expected, so that gaps keep them.

    They are the means of `outward` and `mean`, and what the best uniform flow gives in the others.
    """
    offsets = sums / np.maximum(counts, 1)
    uniform = blocks.kernels["swirl"][0].sum(axis=1)
    weights = counts[HORIZONTAL] * uniform / np.diag(blocks.noise["swirl"][0])
    speeds = (weights * offsets[HORIZONTAL]).sum(axis=1) / np.maximum(weights @ uniform, 1e-300)
    offsets[HORIZONTAL] = np.outer(speeds, uniform)
    return offsets[:, :, None, None].astype(np.float32)


def _covariances(blocks: Blocks, smoothing: Smoothing, folded_at: float | None) -> dict[str, Array]:
    """Σ of each block over (wavenumber, datum, datum)."""
    found = {}
    for block in BLOCKS:
        kernels = blocks.conserving(block)
        signal = kernels @ smoothing.expected(blocks, block) @ kernels.mT / smoothing.trade_off**2
        total = signal + floored_noise(blocks.noise[block])
        eye = np.eye(total.shape[1])
        if folded_at is not None:
            # Averaging over bins folds a part of the finer scales onto the coarser ones.
            at_limit = total[min(np.searchsorted(blocks.wavenumber, folded_at), len(total) - 1)]
            share = np.minimum(blocks.wavenumber / folded_at, 1)[:, None, None] ** 2
            total = total + share / 4 * at_limit * eye
        found[block] = total
    return found


def _expectation(
    data: Array,
    known: Array,
    waves: PlaneWaves,
    wavenumber: Array,
    covariance: dict[str, Array],
    work: Stage,
) -> Array:
    """The data, with their expectation in place of the zeros where they are not `known`."""
    inverse = {block: np.linalg.inv(x) for block, x in covariance.items()}

    def times(matrices: dict[str, Array], maps: Array) -> Array:
        return waves.multiplied(wavenumber, matrices, maps)

    missing, expectation = ~known, data.copy()
    residual = missing * times(inverse, -data)
    direction = missing * times(covariance, residual)
    size, gains = float(np.vdot(residual, direction)), []
    for number in range(MOST_STEPS):
        work.advance(1 / USUAL_STEPS if number < USUAL_STEPS else 0)
        if size <= 0:
            break
        change = missing * times(inverse, direction)
        step = size / float(np.vdot(direction, change))
        expectation += step * direction
        gains.append(step * size)
        if sum(gains[-5:]) < TOLERANCE * sum(gains):
            break
        residual -= step * change
        preconditioned = missing * times(covariance, residual)
        size, last = float(np.vdot(residual, preconditioned)), size
        direction = preconditioned + size / last * direction
    work.advance(max(USUAL_STEPS - 1 - number, 0) / USUAL_STEPS)
    return expectation
