"""The power spectrum and the time–distance diagram of a cube, in the form of a run's.

    P(k, ω) = |∫ ψ exp(−ik·x + iωt) dx dt|² / (2π T A),    C(Δ, ω) = ∫ P J₀(kΔ) d²k/(2π)²,

for a time T and a solid angle A. With k = l + ½, P is the power of one harmonic of degree l.
"""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import j0

from ...base.arguments import checked_axis
from ...base.errors import InputError
from ...base.units import Array
from ...physics.filters import Filter, FilterLike, filter_values
from ...physics.model import model_s
from ...query.maps.power import WavePower
from ...query.maps.rings import LocalWavesFilter
from ...query.times.measurement import waves_at
from ...query.waves.results import labelled
from ...query.waves.time_distance import ray_times
from .cubes import place_of
from .resolution import passed_band, require_resolved
from .waves import Record, Waves

RINGING_S = 3000.0
"""How far a filter may spread a wave in time."""
FARTHEST_DEG = 10.0


def measure_power_spectrum(cube: xr.DataArray, filter: FilterLike | None = None) -> xr.DataArray:
    """The power of a cube over (degree, frequency_mhz), averaged over the waves' directions.

    It is scaled as `run.power_spectrum` is. For intensities it is that of their relative change.

    cube: from `track`, `load_cube` or `run.simulate_cube`.
    filter: a `Filter` or f(degree, frequency_mhz), whose square multiplies the power.
    """
    record = Record.of(cube)
    if filter is not None:
        require_resolved(record, filter, "The filter", allowed=0.5)
    power = mean_power(Waves.of(record, record.frequencies_mhz(0), 0))
    degree, values = np.round(power.degree).astype(int), power.values
    if filter is not None:
        values = values * filter_values(filter, degree[-1], power.frequency_mhz)[:, degree] ** 2
    # The first degree is the frames' mean, which was taken off.
    axes = {"degree": degree[1:], "frequency_mhz": power.frequency_mhz}
    units = f"{_squared_unit(cube, record)} s".removeprefix("1 ")
    about = _about(cube, filter, "observed power spectrum")
    return labelled("power_spectrum", values.T[1:], axes, "Power", units, **about)


def measure_time_distance(
    cube: xr.DataArray,
    distances_deg: ArrayLike | None = None,
    filter: FilterLike | None = None,
    *,
    time_s: ArrayLike | None = None,
) -> xr.DataArray:
    """The covariance of a cube over (distance_deg, time_s), averaged over all pairs of pixels.

    It has the form of `run.time_distance`, whose ray times here are those of Model S.

    cube: from `track`, `load_cube` or `run.simulate_cube`.
    distances_deg: by default every pixel, to 10° or 70% of the patch's shorter side.
    filter: a `Filter` or f(degree, frequency_mhz). The default, `LocalWavesFilter()`, keeps 2.5 to
        4.7 mHz, where the waves outshine the granulation.
    time_s: the lags, by default every 15 s to 75 minutes or half of the cube's length.
    """
    record = Record.of(cube)
    if filter is None:
        filter = LocalWavesFilter()
    else:
        require_resolved(record, filter, "The filter", allowed=0.5)
    side, pixel = min(record.grid.size_deg), record.grid.pixel_deg
    if distances_deg is None:
        distances_deg = np.arange(0, min(0.7 * side, FARTHEST_DEG), pixel)
    if time_s is None:
        time_s = np.arange(0, min(4500, record.span_s / 2), 15.0)
    distances = checked_axis("distances_deg", distances_deg, 0, side, "the patch's shorter side")
    half = record.span_s / 2
    lags = checked_axis("time_s", time_s, -half, half, "half of the cube's length")
    if not np.all(overlap := record.overlap(lags)):
        raise InputError(f"No two frames of the cube are {lags[overlap == 0][0]:g} s apart.")

    frequency = record.frequencies_mhz(np.abs(lags).max() + RINGING_S)
    top = int(record.grid.nyquist_degree)
    filtered = filter_values(filter, top, frequency)
    band = passed_band(filtered)
    waves = Waves.of(record, frequency[band], distances.max() + 1)
    covariance = _covariance_over_distance(waves, filtered[band], np.radians(distances))
    values = 2 * (waves.omega[1] - waves.omega[0]) * covariance.T @ waves_at(waves, lags).real
    axes = {"distance_deg": distances, "time_s": lags}
    units = _squared_unit(cube, record)
    about = _about(cube, filter, "observed time-distance diagram")
    diagram = labelled("time_distance", values / overlap, axes, "Cross-covariance", units, **about)
    label = {"long_name": "Ray time of the first skip", "units": "s"}
    return diagram.assign_coords(
        ray_time_s=("distance_deg", ray_times(model_s(), 1.0, distances), label)
    )


def mean_power(waves: Waves) -> WavePower:
    """The power, averaged over circles of wavevectors that are one step of the grid wide."""
    step = 360 / max(waves.padded.size_deg)
    circle = np.round(waves.wavenumber / step).astype(int).ravel()
    count = int(waves.padded.nyquist_degree / step) + 1
    members = np.bincount(circle)[:count]
    degree = np.bincount(circle, waves.wavenumber.ravel())[:count] / members - 0.5
    values = waves.to_power * _summed_power(waves, circle, count) / members
    return WavePower(waves.frequency_mhz, np.maximum(degree, 0), values, waves.record.grid.size_deg)


def _summed_power(waves: Waves, groups: Array, count: int) -> Array:
    """Σ |ψ|² over (frequency, group), for the wavevectors of the first `count` groups."""
    return np.array(
        [np.bincount(groups, np.abs(x.ravel()) ** 2, count)[:count] for x in waves.amplitude]
    )


def _covariance_over_distance(waves: Waves, filter_amplitude: Array, distance: Array) -> Array:
    """C over (frequency, distance in radians), divided by the share of pairs inside the patch.

    filter_amplitude: the filter F over (frequency, degree from 0).
    """
    degree = np.floor(waves.wavenumber).astype(int).ravel()
    power = _summed_power(waves, degree, filter_amplitude.shape[1]) * filter_amplitude**2
    bessel = j0(np.outer(np.arange(degree.max() + 1) + 0.5, distance))
    padded_sr = np.prod(np.radians(waves.padded.size_deg))
    covariance = waves.to_power / padded_sr * power @ bessel[: filter_amplitude.shape[1]]
    # The same sum for the patch itself, with its mean at the wavenumber zero, counts the pairs.
    patch = np.abs(np.fft.fft2(waves.usable, waves.padded.shape).ravel()) ** 2
    pairs = patch[0] + np.bincount(degree[1:], patch[1:]) @ bessel
    return covariance * patch.sum() / pairs


def _squared_unit(cube: xr.DataArray, record: Record) -> str:
    unit = str(cube.attrs.get("units", "1"))
    if record.relative or unit == "1":
        return "1"
    return "m2 s-2" if unit == "m/s" else f"({unit})2"


def _about(cube: xr.DataArray, filter: FilterLike | None, kind: str) -> dict[str, Any]:
    """The attributes of a result."""
    source = " ".join(str(cube.attrs.get(name, "")) for name in ("instrument", "quantity"))
    about = {"kind": kind, "description": source.strip() or "A cube", **place_of(cube)}
    if filter is not None:
        about["filter"] = f"{filter!r:.200}" if isinstance(filter, Filter) else "a Python function"
    return about
