"""The realisation noise of maps, between all rings and maps, at each wavenumber.

It is the formula of `inversions.noise`. For one map at the origin and another at d,

    Cov = Σ_ω (Re(w w′*) C_centre,centre′ C_circle,circle′ + Re(w w′) C_centre,circle′
               C_circle,centre′) / (2 T Δν),

where each C is a Hankel transform of the filtered power. A second transform, over d, gives the
cross-spectrum of the maps. At a wavevector, `prograde` and `northward` are turned into the
components `along` and `across` it. The only two different maps that then correlate are `along` and
`outward`, and their cross-spectrum is real once `outward` is divided by i.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import xarray as xr

from ...base.errors import InputError
from ...base.ranges import positive_number
from ...base.threads import for_each
from ...base.units import Array
from .power import WavePower, bessel_tables, radial_rule
from .rings import MAPS, Ring, map_weights

NOISES = {
    "noise_outward": "Cross-spectrum of the noise of outward",
    "noise_along": "Cross-spectrum of the noise along the wavevector",
    "noise_outward_along": "Cross-spectrum of the noise of outward/i, and along in the other ring",
    "noise_across": "Cross-spectrum of the noise across the wavevector",
    "noise_mean": "Cross-spectrum of the noise of mean",
}
ERRORS = tuple(f"{name}_error" for name in MAPS)
DAY_S = 86400.0
FAINT = 2e-3
"""Degrees and frequencies are left out where the filtered amplitude is below this share."""


def wavenumber_axis(rings: Sequence[Ring], highest: float) -> Array:
    """Wavenumbers from zero, close enough to interpolate the rings' kernels and noise."""
    least_step = 0.15 / np.radians(max(ring.outer_radius_deg for ring in rings))
    values = [0.0]
    while values[-1] < highest:
        values.append(values[-1] + max(min(least_step, 4), values[-1] / 150))
    return np.array(values)


def passed_range(amplitude: Array, axis: int) -> slice:
    """The frequencies (axis 0) or degrees (axis 1) at which a filtered amplitude is not `FAINT`."""
    peaks = np.abs(amplitude).max(axis=1 - axis)
    passed = np.flatnonzero(peaks >= FAINT * peaks.max())
    return slice(int(passed[0]), int(passed[-1]) + 1)


@dataclass(frozen=True, eq=False)
class _Waves:
    """What one ring passes. `amplitude` is F √(P k/2π) over (frequency, degree)."""

    amplitude: Array
    frequencies: slice
    degrees: slice
    circle_means: Array
    difference_weight: Array
    mean_weight: Array

    @classmethod
    def of(cls, ring: Ring, power: WavePower) -> _Waves:
        density = np.maximum(power.values, 0) * power.wavenumber / (2 * np.pi)
        amplitude = power.filter_of(ring) * np.sqrt(density)
        size = np.linalg.norm(amplitude)
        if not size:
            raise InputError(f"The filter of {ring} passes no power, so it has no travel times.")
        amplitude = np.where(np.abs(amplitude) > 1e-9 * size, amplitude / size, 0)
        weights = map_weights(ring, power, power.reference(ring) / size**2)
        return cls(
            amplitude.astype(np.float32),
            passed_range(amplitude, 0),
            passed_range(amplitude, 1),
            np.array(ring.circle_means(power.wavenumber), np.float32),
            weights["outward"].imag,
            weights["mean"].real,
        )


def map_noise(rings: Sequence[Ring], power: WavePower, duration_s: float) -> xr.Dataset:
    """The noise of the maps of completed rings, for waves of some power observed for some time.

    Each of `NOISES` is in s² sr over (wavenumber, ring, other_ring), and the variance of a pixel is
    its integral ∫ d²k/(2π)². `outward_error` and the like are the roots of those, over ring.
    """
    power = power.at_whole_degrees().sharpened()
    waves = [_Waves.of(ring, power) for ring in rings]
    top = max(x.degrees.stop for x in waves)
    wavenumber = wavenumber_axis(rings, 2 * top)
    # Long-lived waves correlate the noise far beyond any patch. A Gaussian ends that, and keeps
    # the matrices positive.
    spread = np.radians(max(6, 2 * max(ring.outer_radius_deg for ring in rings)))
    distance, area = radial_rule(2 * top, 4 * spread)
    distance, area = np.append(0, distance), np.append(0, area)
    to_distance = bessel_tables(power.wavenumber[:top], distance).astype(np.float32)
    to_wavenumber = bessel_tables(wavenumber, distance)
    to_wavenumber *= area * np.exp(-0.5 * (distance / spread) ** 2)
    spectra = {name: np.zeros((len(wavenumber), len(rings), len(rings))) for name in NOISES}
    variances = {name: np.zeros(len(rings)) for name in MAPS}
    samples = 2e-3 * duration_s * power.step_mhz

    def fill(pair: tuple[int, int]) -> None:
        i, j = pair
        found = _covariances(waves[i], waves[j], to_distance) / samples
        outward, mean, isotropic, quadrupole, outward_along, along_outward = found
        j0, j1, j2 = to_wavenumber
        for one, other in {(i, j), (j, i)}:
            spectra["noise_outward"][:, one, other] = j0 @ outward
            spectra["noise_mean"][:, one, other] = j0 @ mean
            spectra["noise_along"][:, one, other] = j0 @ isotropic - j2 @ quadrupole
            spectra["noise_across"][:, one, other] = j0 @ isotropic + j2 @ quadrupole
        spectra["noise_outward_along"][:, i, j] = j1 @ outward_along
        spectra["noise_outward_along"][:, j, i] = j1 @ along_outward
        if i == j:
            variances["outward"][i], variances["mean"][i] = outward[0], mean[0]
            variances["prograde"][i] = variances["northward"][i] = isotropic[0]

    for_each(fill, list(combinations_with_replacement(range(len(rings)), 2)))
    return _labelled(wavenumber, spectra, variances)


def has_noise(data: xr.Dataset) -> bool:
    """Whether maps or kernels carry their noise."""
    return all(name in data for name in (*NOISES, *ERRORS)) and "duration_s" in data.attrs


def noise_of(data: xr.Dataset) -> xr.Dataset:
    """What `map_noise` gave, for the rings that a dataset still holds, which are counted anew."""
    if not has_noise(data):
        raise InputError("These kernels have lost their noise. Keep all variables and attributes.")
    noise = data[[*NOISES, *ERRORS]].sel(other_ring=data.ring.values).reset_coords(drop=True)
    numbers = np.arange(data.sizes["ring"])
    return noise.assign_coords(ring=numbers, other_ring=numbers).drop_attrs(deep=False)


def noise_factor(data: xr.Dataset, duration_days: float | None) -> float:
    """The factor on a dataset's noise variances for an observation of another length."""
    if duration_days is None:
        return 1.0
    duration_s = DAY_S * positive_number("duration_days", duration_days)
    return float(data.attrs["duration_s"]) / duration_s


def scaled_noise(noise: xr.Dataset, factor: float) -> xr.Dataset:
    """The noise with its variances multiplied by a factor."""
    return noise.assign(
        {
            name: values.copy(data=values.values * (factor if name in NOISES else np.sqrt(factor)))
            for name, values in noise.data_vars.items()
        }
    )


def _covariances(first: _Waves, second: _Waves, bessel: Array) -> Array:
    """The covariances of two rings' maps over (kind, distance), times 2 T Δν.

    With β the bearing from the first ring to the second, the kinds are: outward; mean; the parts 1
    and cos 2β of prograde; the part cos β of the first's outward with the second's prograde; and
    the same with the rings exchanged.
    """
    rows = _common(first.frequencies, second.frequencies)
    degrees = _common(first.degrees, second.degrees)
    power = first.amplitude[rows, degrees] * second.amplitude[rows, degrees]
    (even_1, odd_1), (even_2, odd_2) = (x.circle_means[:, degrees] for x in (first, second))

    def hankel(order: int, factor: Array | float) -> Array:
        return (power * factor) @ bessel[order, degrees]

    centres = hankel(0, 1.0)
    circle_1, circle_2 = hankel(0, even_1), hankel(0, even_2)
    dipole_1, dipole_2 = hankel(1, odd_1), hankel(1, odd_2)
    direct, crossed = centres * hankel(0, even_1 * even_2), circle_1 * circle_2
    difference = first.difference_weight[rows] * second.difference_weight[rows]
    mean = first.mean_weight[rows] * second.mean_weight[rows]
    return np.array(
        [
            difference @ (direct - crossed),
            mean @ (direct + crossed),
            2 * difference @ (dipole_1 * dipole_2 + centres * hankel(0, odd_1 * odd_2)),
            2 * difference @ (dipole_1 * dipole_2 - centres * hankel(2, odd_1 * odd_2)),
            2 * difference @ (circle_1 * dipole_2 - centres * hankel(1, even_1 * odd_2)),
            2 * difference @ (circle_2 * dipole_1 - centres * hankel(1, even_2 * odd_1)),
        ]
    )


def _common(first: slice, second: slice) -> slice:
    start = max(first.start, second.start)
    return slice(start, max(start, min(first.stop, second.stop)))


def _labelled(
    wavenumber: Array, spectra: dict[str, Array], variances: dict[str, Array]
) -> xr.Dataset:
    numbers = np.arange(len(variances["mean"]))
    noise = xr.Dataset(coords={"ring": numbers, "other_ring": numbers})
    about = {"long_name": "Wavenumber of the noise, l + ½", "units": "rad-1"}
    noise.coords["noise_wavenumber"] = ("noise_wavenumber", wavenumber, about)
    for name, values in spectra.items():
        about = {"long_name": NOISES[name], "units": "s2 sr"}
        noise[name] = (("noise_wavenumber", "ring", "other_ring"), values, about)
    for name, variance in variances.items():
        about = {"long_name": f"Noise of one pixel of {name}", "units": "s"}
        noise[f"{name}_error"] = ("ring", np.sqrt(variance), about)
    return noise
