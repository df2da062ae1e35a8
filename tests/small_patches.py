"""Runs, rings and flows for the tests of maps."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

import heliokern as hk
from heliokern.query.maps.power import WavePower
from heliokern.query.maps.rings import map_weights
from support import band

PLANE = ["y_deg", "x_deg"]


def patch_run(gravity, **sections):
    """The fewest degrees that hold rings of 6° to 9°."""
    return {
        "name": "patch-gravity" if gravity else "patch-scalar",
        "model": {"gravity": gravity},
        "grid": {"frequency_mhz": band(1.9, 3.9, 81), "max_degree": 260, "max_lag_s": 6000},
        "damping": {"law": "constant", "gamma_uhz": 40},
        "sources": {"heights_km": [100]},
    } | sections


def smooth_filter(degree, frequency_mhz):
    return np.exp(-((degree / 180) ** 4) - ((frequency_mhz - 2.9) / 0.65) ** 4)


RINGS = [
    hk.Ring(6.0, hk.PhaseSpeedFilter(68, 16) * smooth_filter),
    hk.Ring(9.0, hk.PhaseSpeedFilter(88, 20) * smooth_filter, hk.Window(3200, 500)),
]

F_MODE_RUN = {
    "name": "f-modes",
    "model": {"gravity": True},
    "grid": {"frequency_mhz": band(1.5, 4.2, 271), "max_degree": 1400, "max_lag_s": 4000},
    "damping": {"law": "constant", "gamma_uhz": 30},
    "sources": {"heights_km": [200]},
}


def f_mode_filter(degree, frequency_mhz):
    ridge_mhz = 1e3 * np.sqrt(274.2 * (degree + 0.5) / 6.96e8) / (2 * np.pi)
    return np.exp(-0.5 * ((frequency_mhz - ridge_mhz) / 0.22) ** 2 - ((degree - 800) / 330) ** 4)


F_MODE_RINGS = [
    hk.Ring(0.8, f_mode_filter, hk.Window(1000)),
    hk.Ring(1.2, f_mode_filter, hk.Window(1400)),
]
_KERNELS = {}


def patch_kernels(solved, gravity):
    """The kernels of `RINGS`, made once in each process."""
    if gravity not in _KERNELS:
        _KERNELS[gravity] = solved(patch_run(gravity)).map_kernels(RINGS, progress=False)
    return _KERNELS[gravity]


def axes(count, pixel_deg):
    """y and x of a square patch, with a pixel at the origin."""
    values = pixel_deg * (np.arange(count) - count // 2)
    return xr.DataArray(values, {"y_deg": values}), xr.DataArray(values, {"x_deg": values})


def rms(values):
    return np.sqrt((values**2).mean(PLANE))


@dataclass(frozen=True)
class Cell:
    """An outflow with its return flow, a swirl and a bump of δc/c, all about one vertical axis.

    The outflow comes from the stream function ρ g(r) h(θ), with θ the angle from the axis, so it
    conserves mass whatever the code under test does.
    """

    model: hk.StellarModel
    size_deg: float
    depth_km: float
    speed: float

    def _height(self, r):
        return (self.model.top - r) * self.model.radius_m / 1e3 / self.depth_km

    def _flux(self, r):
        r = np.clip(r, 0.1, self.model.top)
        below = self._height(r)
        return self.model.density(r) * below**2 * np.exp(-(below**2))

    def _shape(self, theta):
        return np.exp(-0.5 * (np.degrees(theta) / self.size_deg) ** 2)

    def _unit(self):
        return self.speed * 1e3 * self.depth_km / self.model.radius_m / np.radians(self.size_deg)

    def outward(self, r, theta):
        r, step = np.clip(r, 0.1, self.model.top), 1e-8
        slope = (r * self._flux(r) - (r - step) * self._flux(r - step)) / step
        return (
            -self._unit() * slope / (r * self.model.density(r)) * np.sin(theta) * self._shape(theta)
        )

    def upward(self, r, theta):
        r = np.clip(r, 0.1, self.model.top)
        spread = 2 * np.cos(theta) - theta * np.sin(theta) / np.radians(self.size_deg) ** 2
        return (
            self._unit() * self._flux(r) / (r * self.model.density(r)) * spread * self._shape(theta)
        )

    def swirl(self, r, theta):
        turning = np.degrees(theta) / self.size_deg * self._shape(theta)
        return self.speed * np.exp(-(self._height(r) ** 2)) * turning

    def sound_speed(self, r, theta):
        return 1e-2 * np.exp(-(self._height(r) ** 2)) * self._shape(theta)

    def at_pole(self):
        """The quantities of `predict_travel_time`, for the axis at the north pole."""

        def of_latitude(field):
            return lambda r, lat: field(r, np.radians(90 - lat))

        fields = self.outward, self.upward, self.swirl, self.sound_speed
        return dict(
            zip(("u_theta", "u_r", "u_phi", "sound_speed"), map(of_latitude, fields), strict=True)
        )

    def on_sphere(self, axis):
        """The quantities of `predict_travel_time` in three dimensions, for the axis at a point."""

        def seen_from(lat, lon):
            """The angle from the axis, and the southward and eastward parts of "away from it"."""
            lat, apart = np.radians(lat), np.radians(axis.lon - lon)
            sine, cosine = np.sin(np.radians(axis.lat)), np.cos(np.radians(axis.lat))
            north = np.cos(lat) * sine - np.sin(lat) * cosine * np.cos(apart)
            east = cosine * np.sin(apart)
            up = np.sin(lat) * sine + np.cos(lat) * cosine * np.cos(apart)
            length = np.hypot(north, east) + 1e-300
            return np.arctan2(length, up), north / length, -east / length

        def southward(r, lat, lon):
            theta, south, east = seen_from(lat, lon)
            return self.outward(r, theta) * south - self.swirl(r, theta) * east

        def eastward(r, lat, lon):
            theta, south, east = seen_from(lat, lon)
            return self.outward(r, theta) * east + self.swirl(r, theta) * south

        return {
            "u_theta": southward,
            "u_phi": eastward,
            "u_r": lambda r, lat, lon: self.upward(r, seen_from(lat, lon)[0]),
        }

    def on_patch(self, depth_km, y, x, y_axis=0.0, x_axis=0.0):
        """The quantities of `predict_maps`, for the axis at a place on the patch."""
        depth, y, x = xr.broadcast(depth_km, y - y_axis, x - x_axis)
        r = 1 - 1e3 * depth.values / self.model.radius_m
        theta, bearing = np.radians(np.hypot(x, y).values), np.arctan2(y, x).values
        outward, swirl = self.outward(r, theta), self.swirl(r, theta)
        values = {
            "u_x": outward * np.cos(bearing) - swirl * np.sin(bearing),
            "u_y": outward * np.sin(bearing) + swirl * np.cos(bearing),
            "u_z": self.upward(r, theta),
            "sound_speed": self.sound_speed(r, theta),
        }
        return xr.Dataset({name: (depth.dims, x) for name, x in values.items()}, depth.coords)


def ring_averages(centre, radius_deg, count):
    """For each map, the `Average` of pairs and the measurement that it stands for."""
    psi = 2 * np.pi * np.arange(count) / count
    pairs = [(centre, centre.moved(radius_deg, 90 - np.degrees(angle))) for angle in psi]
    return {
        "outward": (hk.Average(pairs), "difference"),
        "prograde": (hk.Average(pairs, 2 * np.cos(psi) / count), "difference"),
        "northward": (hk.Average(pairs, 2 * np.sin(psi) / count), "difference"),
        "mean": (hk.Average(pairs), "mean"),
    }


@cache
def _random_potential(count, pixel_deg, degree, seed):
    along = 360 * np.fft.fftfreq(count, pixel_deg)
    wavenumber = np.hypot(along, along[:, None])
    white = np.fft.fft2(np.random.default_rng(seed).normal(size=(count, count)))
    amplitudes = white * np.exp(-0.5 * ((wavenumber - degree) / (degree / 4)) ** 2)
    return [np.fft.ifft2(1j * k * amplitudes).real for k in (along, along[:, None])]


def random_cells(kernels, count, pixel_deg, degree, turning_km, seed=1):
    """Periodic cells of 200 m/s rms near one degree, whose flow reverses at a depth."""
    slopes = _random_potential(count, pixel_deg, degree, seed)
    y, x = axes(count, pixel_deg)
    deep = kernels.depth_km / turning_km
    profile = np.exp(-3 * deep**2) - 0.15 * np.exp(-(((deep - 1.4) / 0.5) ** 2))
    horizontal = {
        name: profile * xr.DataArray(200 * slope / slopes[0].std(), (y.y_deg, x.x_deg))
        for name, slope in zip(("u_x", "u_y"), slopes, strict=True)
    }
    return hk.conserve_mass(kernels, horizontal, periodic=True)


def doppler_response(run, ring, envelope=1.0, background=0.0):
    """prograde in s per m/s, if a flow turns the whole star rigidly and shifts each wave by k·u."""
    spectrum = run.power_spectrum(hk.NoFilter()).transpose("frequency_mhz", "degree")
    seen = envelope * spectrum.values + background
    power = WavePower(spectrum.frequency_mhz.values, spectrum.degree.values, seen)
    k = power.wavenumber
    slope = CubicSpline(power.omega, spectrum.values)(power.omega, 1)
    change = -k / run.model.radius_m * envelope * slope * power.filter_of(ring) ** 2
    covariance = change @ (1j * ring.circle_means(k)[1] * k / (2 * np.pi))
    weights = map_weights(ring, power, power.reference(ring))["prograde"]
    return float((weights @ covariance).real)
