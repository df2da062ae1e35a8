"""The waves of a cube, over frequency and wavevector.

    ψ(k, ω) = Σ ψ(x, t) exp(−ik·x + iωt).

First an intensity becomes its logarithm, whose changes are relative ones, and each pixel loses its
slow trend. Gaps count as zero. The sum over time is a matrix product with the frames' true times,
so it takes uneven frames as they are, and gives only the frequencies that are wanted.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import fft
from scipy.ndimage import gaussian_filter, gaussian_filter1d, median_filter

from ...base.errors import InputError, warn
from ...base.limits import require_memory
from ...base.plain_arrays import plain_array
from ...base.threads import for_each
from ...base.units import MHZ, Array
from .cubes import checked_cube, grid_of
from .grid import Grid

TREND_MHZ = 0.3
"""What changes more slowly than this is a trend."""
FEWEST_FRAMES = 16
WILD = 6.0
"""A frame is bad if it differs from its neighbours in time by this many times the usual amount."""
COHERENCE_S = 1000.0
"""About how long a filtered wave keeps its phase."""
AMPLITUDE_SIGMA_DEG = 0.3
"""The σ of the Gaussian over which the local amplitude of the waves is averaged."""
BLOCK_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class Record:
    """The usable part of a cube.

    values: the cube's, over (time, y, x), of which `frames` picks the good ones.
    time_s, exposure_s: for those frames. Time counts from the first.
    relative: whether the values are intensities, of which the logarithm is taken.
    """

    values: Array
    grid: Grid
    frames: Array
    time_s: Array
    exposure_s: Array
    cadence_s: float
    relative: bool

    @classmethod
    def of(cls, cube: xr.DataArray) -> "Record":
        cube = checked_cube(cube)
        values, time_s = plain_array("cube", cube, None, np.float32), cube["time_s"].values
        _require_enough_frames(len(time_s))
        cadence_s = float(np.median(np.diff(time_s)))
        if not np.all(np.diff(time_s) > 0.4 * cadence_s):
            raise InputError("The cube's time_s must ascend, without repeats.")
        time_s = time_s + np.nan_to_num(np.asarray(cube.coords.get("delay_s", 0.0)))
        exposure_s = np.broadcast_to(cube.coords.get("exposure_s", 1.0), len(time_s))
        grid = grid_of(cube)
        sample = values[:, :: grid.shape[0] // 32 + 1, :: grid.shape[1] // 32 + 1]
        sample = sample.reshape(len(values), -1) / exposure_s[:, None]
        # Values of both signs have had their mean taken off already.
        relative = cube.attrs.get("quantity") == "intensity"
        relative = relative and np.sum(sample < 0) <= 0.01 * np.sum(sample > 0)
        frames = _good_frames(_logarithm(sample) if relative else sample, time_s)
        time_s = time_s[frames] - time_s[frames[0]]
        return cls(values, grid, frames, time_s, exposure_s[frames], cadence_s, bool(relative))

    @property
    def span_s(self) -> float:
        """The time from the start of the first frame to the end of the last."""
        return float(self.time_s[-1] + self.cadence_s)

    @property
    def nyquist_mhz(self) -> float:
        """The highest frequency that the cadence resolves."""
        return 500 / self.cadence_s

    @cached_property
    def present(self) -> Array:
        """1 at each step of the cadence that has a frame, and 0 in the gaps."""
        steps = np.round(self.time_s / self.cadence_s).astype(int)
        return np.minimum(np.bincount(steps), 1).astype(float)

    def noise_duration_s(self, lag_s: float) -> float:
        """The T that belongs with this cube's own spectrum in the formula for the noise.

        With g the smoothed `present`, it is (∫ g² dt)² / ∫ g⁴ dt: a long gap shortens it, while
        short ones show in the spectrum as a background. The spectrum has also lost the pairs that
        the ends and the long gaps cut at this lag, which the formula would count twice.
        """
        coverage = gaussian_filter1d(self.present, 0.5 * COHERENCE_S / self.cadence_s)
        steps = max(round(lag_s / self.cadence_s), 1)
        paired = coverage[steps:] @ coverage[:-steps] / (coverage @ coverage)
        duration = self.cadence_s * np.sum(coverage**2) ** 2 / np.sum(coverage**4)
        return float(duration / max(paired, 0.5))

    def overlap(self, lag_s: Array) -> Array:
        """The share of the frames that have a partner at each lag."""
        pairs = np.correlate(self.present, self.present, "full")[len(self.present) - 1 :]
        return np.interp(np.abs(lag_s), self.cadence_s * np.arange(len(pairs)), pairs / pairs[0])

    def frequencies_mhz(self, longest_lag_s: float) -> Array:
        """Frequencies above the trend, so close that no lag up to this one wraps around."""
        step = 1000 / (self.span_s + longest_lag_s)
        return step * np.arange(int(TREND_MHZ / step) + 2, np.ceil(self.nyquist_mhz / step))

    def rows(self, rows: slice) -> Array:
        """Some rows of the good frames over (time, pixel): velocities, or relative intensities."""
        block = self.values[self.frames, rows].reshape(len(self.frames), -1)
        if self.relative:
            return _logarithm(block / self.exposure_s[:, None].astype(np.float32))
        return block


@dataclass(frozen=True, eq=False)
class Waves:
    """`amplitude` is ψ over (frequency, k_y, k_x) of the grid `padded`, whose corner is the patch.

    `usable` marks the pixels of the patch that have at least half of the frames. The square of
    `amplitude`, times `to_power`, is the power of a run's spectrum; see `spectra`.
    """

    record: Record
    frequency_mhz: Array
    padded: Grid
    amplitude: Array
    usable: Array

    @classmethod
    def of(
        cls, record: Record, frequency_mhz: Array, padding_deg: float, rescale: bool = False
    ) -> "Waves":
        """The waves at these frequencies, with at least so much empty room around the patch.

        rescale: give them the same amplitude all over the patch.
        """
        rows, columns = record.grid.shape
        extra = int(np.ceil(padding_deg / record.grid.pixel_deg))
        shape = fft.next_fast_len(rows + extra, True), fft.next_fast_len(columns + extra, True)
        require_memory(
            len(frequency_mhz) * (8.0 * shape[0] * shape[1] + 32 * len(record.frames)),
            f"The spectrum of this cube at {len(frequency_mhz):,} frequencies",
            "Use a part of it, such as cube.sel(time_s=slice(0, 28_800)).",
        )
        amplitude = np.zeros((len(frequency_mhz), *shape), np.complex64)
        usable = np.empty((rows, columns), bool)
        trends = _trend_basis(record.time_s)
        phase = MHZ * np.outer(frequency_mhz, record.time_s)
        cosines, sines = np.cos(phase).astype(np.float32), np.sin(phase).astype(np.float32)
        step = max(BLOCK_VALUES // (columns * len(record.frames)), 1)

        def over_time(start: int) -> None:
            some = slice(start, min(start + step, rows))
            series, known = _without_trend(record.rows(some), trends)
            usable[some] = known.reshape(-1, columns)
            target = amplitude[:, some, :columns]
            target.real = (cosines @ series).reshape(target.shape)
            target.imag = (sines @ series).reshape(target.shape)

        def over_space(number: int) -> None:
            # A flicker of the whole frame is no wave, and its edges would leak into all degrees.
            patch = amplitude[number, :rows, :columns]
            patch -= usable * patch[usable].mean()
            patch *= gain
            amplitude[number] = fft.fft2(amplitude[number])

        for_each(over_time, range(0, rows, step))
        if not usable.any():
            raise InputError("No pixel of the cube has values in half of its frames.")
        gain = np.ones((rows, columns), np.float32)
        if rescale:
            gain /= _local_amplitude(amplitude[:, :rows, :columns], frequency_mhz, usable, record)
        for_each(over_space, range(len(frequency_mhz)))
        return cls(record, frequency_mhz, Grid(shape, record.grid.pixel_deg), amplitude, usable)

    @property
    def omega(self) -> Array:
        return MHZ * self.frequency_mhz

    @property
    def step_mhz(self) -> float:
        return float(self.frequency_mhz[1] - self.frequency_mhz[0])

    @cached_property
    def wavenumber(self) -> Array:
        """|k| per radian, over (k_y, k_x)."""
        return np.hypot(*self.padded.wavevectors())

    @property
    def to_power(self) -> float:
        """(Δt ΔA)² / (2π T A), with T the time and A the solid angle that were observed."""
        pixel_sr = np.radians(self.padded.pixel_deg) ** 2
        samples = len(self.record.frames) * int(self.usable.sum())
        return float(self.record.cadence_s * pixel_sr / (2 * np.pi * samples))


def _local_amplitude(psi: Array, frequency_mhz: Array, usable: Array, record: Record) -> Array:
    """The smoothed rms of waves over (frequency, y, x), relative to its mean.

    It is taken around the five minutes. The smoothing leaves it a noise of a few percent, whose
    square is the bias of a travel time.
    """
    power = np.zeros(usable.shape)
    for frequency, plane in zip(frequency_mhz, psi, strict=True):
        weight = 1 / (1 + ((frequency - 3.6) / 1.1) ** 8)
        power += weight * np.abs(plane - plane[usable].mean()) ** 2
    sigma_px = max(AMPLITUDE_SIGMA_DEG / record.grid.pixel_deg, 2.5)
    total = gaussian_filter(usable * power, sigma_px, mode="constant")
    local = total / np.maximum(
        gaussian_filter(usable.astype(float), sigma_px, mode="constant"), 1e-9
    )
    return np.where(usable, np.sqrt(local / power[usable].mean()), 1)


def _require_enough_frames(count: int) -> None:
    if count < FEWEST_FRAMES:
        raise InputError(
            f"Waves need a series in time of at least {FEWEST_FRAMES} frames, and this cube has "
            f"{count} that can be used."
        )


def _logarithm(intensity: Array) -> Array:
    return np.log(np.where(intensity > 0, intensity, np.nan))


def _good_frames(sample: Array, time_s: Array) -> Array:
    """The numbers of the frames that are not blank, flat or wild, in a sample (time, pixel)."""
    known = np.isfinite(sample)
    counts = known.sum(axis=1)
    flat = np.where(known, sample, np.inf).min(axis=1) == np.where(known, sample, -np.inf).max(1)
    frames = np.flatnonzero((counts > 0.5 * counts.max()) & ~flat)
    _require_enough_frames(len(frames))
    # A steep trend misleads the median of the neighbours, and a wild frame misleads the fit of the
    # trend. So a frame must stand out from both.
    neighbours = min(2 * int(1800 / np.median(np.diff(time_s))) + 1, len(frames))
    filled = np.where(known, sample, 0)[frames]
    off_median = known[frames] * (filled - median_filter(filled, (neighbours, 1), mode="reflect"))
    off_trend, _ = _without_trend(sample[frames], _trend_basis(time_s[frames]))
    wild = _stand_out(off_median.std(axis=1)) & _stand_out(off_trend.std(axis=1))
    if wild.any():
        warn(
            f"{wild.sum()} of the cube's frames differ wildly from their neighbours, and are taken "
            f"as gaps. The first is at time_s = {time_s[frames[wild][0]]:.0f}."
        )
    _require_enough_frames(int(np.sum(~wild)))
    return frames[~wild]


def _stand_out(changes: Array) -> Array:
    return changes > WILD * np.median(changes)


def _trend_basis(time_s: Array) -> Array:
    """Orthonormal columns over the frames that span a parabola and the slowest cosines."""
    span_s = time_s[-1] - time_s[0]
    position = (time_s - time_s[0]) / span_s
    half_periods = np.arange(int(2e-3 * TREND_MHZ * span_s) + 1)
    slow = np.column_stack(
        [np.cos(np.pi * np.outer(position, half_periods)), position, position**2]
    )
    vectors, sizes, _ = np.linalg.svd(slow, full_matrices=False)
    return vectors[:, sizes > 1e-4 * sizes[0]].astype(np.float32)


def _without_trend(series: Array, trends: Array) -> tuple[Array, Array]:
    """Series over (time, pixel) less their trends, 0 where blank; and which pixels are usable."""
    known = np.isfinite(series)
    # A pixel that never changes has been filled in by someone else.
    changes = np.fmax.reduce(series, axis=0) > np.fmin.reduce(series, axis=0)
    if known.all():
        series = series - series.mean(axis=0)
        return changes * (series - trends @ (trends.T @ series)), changes
    usable = changes & (known.mean(axis=0) >= 0.5)
    known &= usable
    series = np.where(known, series, 0)
    series -= known * (series.sum(axis=0) / np.maximum(known.sum(axis=0), 1)).astype(np.float32)
    # Fitting again what is left converges to the fit of the known values alone.
    for _ in range(6):
        series -= known * (trends @ (trends.T @ series))
    return series, usable
