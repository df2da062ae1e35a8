"""Cutting a series of images into segments, and measuring one of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import correlate

from ...base.units import Array
from ..images.headers import DamagedImage
from ..images.image_set import ImageSet
from .correlation import cross_spectra
from .mapping import DiskMapper, wild_frames
from .settings import Settings
from .spectrum import Spectrum, SpectrumSum

FRAMES_AT_ONCE = 64
LEAST_OVERLAP = 0.05
"""At every lag, at least this share of a segment's frames must have a partner."""
OVERLAP_SMOOTHING_S = 300.0


@dataclass(frozen=True, eq=False)
class Segment:
    """What was measured in one segment."""

    frame_times_s: Array
    """Those of the frames that were used."""
    middle_s: float
    damaged: dict[float, str]
    """For the time of each frame that was left out, the reason."""
    covariance: Array | None
    """Over (row, lag), and NaN for a row out of view. None if too few frames are left."""


def split(images: ImageSet, origin_s: float, settings: Settings) -> dict[int, ImageSet]:
    """The frames of each segment, by its number. Segment 0 starts with the frame at `origin_s`."""
    elapsed_s = images.times_s - origin_s + settings.cadence_s / 2
    numbers, starts = np.unique(np.floor(elapsed_s / settings.segment_s), return_index=True)
    stops = [*starts[1:], len(images)]
    return {
        int(number): ImageSet(images.series, images.frames[start:stop])
        for number, start, stop in zip(numbers, starts, stops, strict=True)
    }


def overlap(frame_times_s: Array, settings: Settings) -> Array | None:
    """How many pairs of frames lie each lag apart, or None if some lag has too few.

    Scattered gaps make that number rough. They also scatter waves out of the filter's band, which
    takes the roughness out of the covariance. So the number is smoothed.
    """
    if len(frame_times_s) < 2:
        return None
    steps = np.round(np.diff(frame_times_s) / settings.cadence_s).astype(int)
    slots = np.append(0, steps.cumsum())
    lags = len(settings.time_s) // 2
    present = np.bincount(slots, minlength=slots[-1] + 1 + lags).astype(float)
    pairs = gaussian_filter1d(correlate(present, present), OVERLAP_SMOOTHING_S / settings.cadence_s)
    zero_lag = len(present) - 1
    pairs = pairs[zero_lag - lags : zero_lag + lags + 1]
    long_enough = slots[-1] > lags and pairs.min() >= LEAST_OVERLAP * len(slots)
    return pairs if long_enough else None


def measure_segment(
    images: ImageSet, settings: Settings, check: Callable[[], None] = lambda: None
) -> Segment:
    """C(t) = ⟨ψ(a, t′) ψ(b, t′ + t)⟩ of each row. `check` may raise to end the work."""
    times_s = images.times_s
    if overlap(times_s, settings) is None:
        return Segment(times_s, float(times_s[0] + times_s[-1]) / 2, {}, None)

    mapper = DiskMapper(images, settings.max_degree, settings.tracking_nhz)
    waves = SpectrumSum(mapper.grid, settings.omega, times_s[-1] - times_s[0])
    damaged = _add_frames(images, mapper, waves, settings.cadence_s, check)
    used_s = times_s[~np.isin(times_s, list(damaged))]
    pairs_of_frames = overlap(used_s, settings)
    if pairs_of_frames is None:
        return Segment(used_s, mapper.middle_s, damaged, None)

    spectra = _row_spectra(waves.spectrum(), mapper, settings, check)
    # Σ_t ψ(a, t) ψ(b, t + τ) is the mean over all frequencies, the negative ones included.
    to_lags = np.exp(-1j * np.outer(settings.omega, settings.time_s))
    sums = 2 * settings.cadence_s / settings.period_s * (spectra @ to_lags).real
    return Segment(used_s, mapper.middle_s, damaged, (sums / pairs_of_frames).astype(np.float32))


def _add_frames(
    images: ImageSet,
    mapper: DiskMapper,
    waves: SpectrumSum,
    cadence_s: float,
    check: Callable[[], None],
) -> dict[float, str]:
    """Add the sound frames to `waves`, and return why each of the others was left out."""
    damaged = {}
    elapsed_s = images.times_s - images.times_s[0]
    blocks = np.round(elapsed_s / cadence_s) // FRAMES_AT_ONCE
    for block in np.unique(blocks):
        check()
        samples = {}
        for number in np.flatnonzero(blocks == block).tolist():
            try:
                samples[number] = mapper.sample(images[number])
            except DamagedImage as error:
                damaged[images[number].time_s] = str(error)
        if not samples:
            continue

        numbers = np.array(list(samples))
        values, weights = map(np.array, zip(*samples.values(), strict=True))
        wild = wild_frames(values, weights)
        for frame in (images[number] for number in numbers[wild]):
            damaged[frame.time_s] = f"{frame.name} is unlike the frames around it."
        values *= weights
        waves.add(elapsed_s[numbers[~wild]], mapper.on_grid(values[~wild]))
    return damaged


def _row_spectra(
    spectrum: Spectrum, mapper: DiskMapper, settings: Settings, check: Callable[[], None]
) -> Array:
    """The cross-spectrum of each row through its filter, or NaN if it is out of view."""
    pairs, strip_deg = settings.pairs, settings.strip_deg
    half_strip = strip_deg[pairs.row_numbers(), None] / 2
    seen = np.ones(len(pairs.ends), bool)
    for along_strip in (-1, 0, 1):
        longitude = pairs.ends[..., 1] + along_strip * half_strip
        seen &= mapper.in_view(pairs.ends[..., 0], longitude).all(axis=1)
    in_view = np.logical_and.reduceat(seen, pairs.starts[:-1])

    spectra = np.full((len(pairs), len(settings.omega)), np.nan, complex)
    for label, filtered in settings.filtered.items():
        rows = np.flatnonzero(in_view & (settings.table["filter"] == label).to_numpy())
        if len(rows):
            spectra[rows] = cross_spectra(
                spectrum, filtered, pairs.take(rows), strip_deg[rows], check
            )
    return spectra
