"""Rings: a centre, the circle around it, and how travel times between them are measured.

Let ψ be the bearing on the circle, from the direction of rotation towards north, and τ₊, τ₋ the
times from the centre to a point of the circle and back. The four maps are means over ψ:

    outward = τ₊ − τ₋,             prograde = 2 cos ψ (τ₊ − τ₋),
    mean = (τ₊ + τ₋)/2,            northward = 2 sin ψ (τ₊ − τ₋).

Wavenumbers are per radian on the Sun, so that degree l has the wavenumber l + ½.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import j0, j1, roots_legendre

from ...base.errors import InputError
from ...base.units import MHZ, Array
from ...physics.filters import Filter, FilterLike, PhaseSpeedFilter, ProductFilter, filter_values
from ...physics.model import StellarModel, model_s
from ...physics.rays import trace_ray
from ..times.measurement import Band, travel_time_weights
from ..times.windows import Window, checked_window

MAPS = {
    "outward": "Outward less inward travel time",
    "prograde": "Prograde less retrograde travel time",
    "northward": "Northward less southward travel time",
    "mean": "Mean travel time",
}
LARGEST_RADIUS_DEG = 20.0
"""Maps treat a patch as flat, which is too rough for larger rings."""
SPEED_WIDTH = 0.2
"""The σ of the default phase-speed filter, as a share of its speed."""
RIDGE_WIDTH = 0.07
"""The widest σ in ln ν, at one degree, of the power that a filter on one ridge passes."""
TURNING_TIME_S = 300.0
"""How much a wave packet trails its ray: the time that it spends turning at the surface."""


@dataclass(frozen=True)
class LocalWavesFilter(Filter):
    """exp(−((ν − 3.6 mHz)/1.1 mHz)⁴ − (l/1100)⁴): the waves that a patch of the Sun shows well."""

    def __call__(self, degree: Array, frequency_mhz: Array) -> Array:
        off_band = (np.asarray(frequency_mhz) - 3.6) / 1.1
        return np.exp(-(off_band**4) - (np.asarray(degree) / 1100) ** 4)


@dataclass(frozen=True)
class Ring:
    """A point and the circle around it, between which travel times are measured for a map.

    radius_deg: the radius of the circle.
    filter: the filter on the waves. By default it passes the phase speed of the ray that spans the
        radius, with a σ of 20%, from about 2.5 to 4.7 mHz and up to about degree 1,100.
    window: the window in time. One without a centre, and the default, sits on that ray's wave
        packet, which comes 300 s after the ray. For a filter on one ridge, it sits on the time
        that the ridge's group speed gives.
    width_deg: the full width of an annulus, over whose area the covariance is averaged.
    """

    radius_deg: float
    filter: FilterLike | None = None
    window: Window | None = None
    width_deg: float = 0.0

    def __post_init__(self) -> None:
        for name in ("radius_deg", "width_deg"):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, int | float | np.number):
                raise InputError(f"Ring: {name} must be one number, not {value!r:.80}.")
            object.__setattr__(self, name, float(value))
        if not 0 < self.radius_deg <= LARGEST_RADIUS_DEG:
            raise InputError(
                f"Ring: radius_deg = {self.radius_deg:g} must be above 0° and at most "
                f"{LARGEST_RADIUS_DEG:g}°, since maps treat the patch as flat."
            )
        if not 0 <= self.width_deg < 2 * self.radius_deg:
            raise InputError(
                f"Ring: width_deg = {self.width_deg:g} must be from 0 to below the ring's "
                f"diameter of {2 * self.radius_deg:g}°."
            )
        checked_window(self.window)
        if self.filter is not None:
            ProductFilter((self.filter,))  # This refuses what is no filter.

    def __str__(self) -> str:
        if self.width_deg:
            return f"the ring of {self.radius_deg:g}° ± {self.width_deg / 2:g}°"
        return f"the ring of {self.radius_deg:g}°"

    @property
    def outer_radius_deg(self) -> float:
        """How far the ring reaches from its centre."""
        return self.radius_deg + self.width_deg / 2

    def completed(self, model: StellarModel | None = None) -> Ring:
        """The ring with its filter and the centre of its window set.

        model: the star whose rays give the defaults, by default Model S.
        """
        window = checked_window(self.window)
        if self.filter is not None and window.center_s is not None:
            return self
        model = model or model_s()
        arc = trace_ray(model, self.radius_deg / window.skip)
        if window.center_s is None:
            packet_s = window.skip * (arc.time_s + TURNING_TIME_S)
            if self.filter is not None and (speed := ridge_group_speed(self.filter)):
                packet_s = np.radians(self.radius_deg) / speed
            window = window.at(float(round(packet_s)))
        if self.filter is not None:
            return replace(self, window=window)
        speed = round(arc.phase_speed_km_s, 2)
        along_ray = PhaseSpeedFilter(speed, round(SPEED_WIDTH * speed, 2), model.radius_m)
        return replace(self, filter=along_ray * LocalWavesFilter(), window=window)

    def circles(self, wavenumber: float) -> tuple[Array, Array]:
        """Radii in radians, and weights that average over the annulus up to a wavenumber."""
        radius, half_width = np.radians([self.radius_deg, self.width_deg / 2])
        if not half_width:
            return np.array([radius]), np.ones(1)
        nodes, weights = roots_legendre(int(wavenumber * half_width / 2) + 8)
        radii = radius + half_width * nodes
        areas = weights * np.sin(radii)
        return radii, areas / areas.sum()

    def circle_means(self, wavenumber: Array) -> tuple[Array, Array]:
        """b₀ and b₁, the means of J₀(kΔ) and J₁(kΔ) over the annulus, at wavenumbers k.

        A wave exp(ik·x) that runs at the bearing α has the mean b₀ over the circle. With the
        weights 2 cos ψ and 2 sin ψ, its means are 2i b₁ cos α and 2i b₁ sin α.
        """
        even, odd = np.zeros((2, *np.shape(wavenumber)))
        for radius, weight in zip(*self.circles(float(np.max(wavenumber))), strict=True):
            even += weight * j0(wavenumber * radius)
            odd += weight * j1(wavenumber * radius)
        return even, odd


def ridge_group_speed(filter: FilterLike) -> float | None:
    """dω/dl in radians per second if a filter follows one ridge, and else None.

    Along a ridge ν grows about as √l. In a phase-speed filter it grows as l, and in a band not at
    all. So the slope of ln ν against ln l among the waves that pass tells them apart.
    """
    degree, frequency = np.arange(1, 1501), np.arange(1.5, 5.5, 0.02)[:, None]
    passed = filter_values(filter, degree[-1], frequency[:, 0])[:, 1:]
    weights = (passed * LocalWavesFilter()(degree, frequency)) ** 2 * degree
    logs = np.log(np.broadcast_arrays(degree, frequency)).reshape(2, -1)
    (of_degree, of_both), (_, of_frequency) = np.cov(logs, aweights=weights.ravel(), ddof=0)
    slope = of_both / max(of_degree, 1e-12)
    is_narrow = of_frequency - slope * of_both < RIDGE_WIDTH**2
    if not (is_narrow and 0.3 < slope < 0.6):
        return None
    # The crest of the filter alone follows the ridge more closely than those weights do.
    crest_mhz = (frequency * passed**2).sum(axis=0) / np.maximum((passed**2).sum(axis=0), 1e-300)
    by_degree = weights.sum(axis=0)
    along_crest = np.polyfit(degree, crest_mhz, 1, w=np.sqrt(by_degree / by_degree.max()))[0]
    return float(MHZ * along_crest)


def completed_rings(rings: Ring | Sequence[Ring], model: StellarModel | None = None) -> list[Ring]:
    """One ring or several as a list, each with its filter and window set."""
    listed = list(rings) if isinstance(rings, list | tuple) else [rings]
    if not listed or not all(isinstance(ring, Ring) for ring in listed):
        raise InputError(
            f"rings must be a list of rings, such as [Ring(0.8), Ring(1.2)], not {rings!r:.80}."
        )
    return [ring.completed(model) for ring in listed]  # type: ignore[union-attr]


def filter_of(ring: Ring) -> FilterLike:
    """The filter of a ring that has been completed."""
    assert ring.filter is not None
    return ring.filter


def window_of(ring: Ring) -> Window:
    """The window of a ring that has been completed."""
    assert ring.window is not None
    return ring.window


def degree_of(wavenumber: Array) -> Array:
    """The degree at which a filter is taken for a plane wave."""
    return np.maximum(wavenumber - 0.5, 0)


def map_weights(ring: Ring, band: Band, reference: Array) -> dict[str, Array]:
    """For each of `MAPS`, the weights over frequency in τ = Re Σ weight × (C − C_ref).

    C is the covariance ψ*(centre) ψ(circle), averaged with the map's weight over the circle.
    `reference` is the real C_ref of the plain mean, over the frequencies of `band`. Only `mean`
    feels it in the sum above, since the other weights are imaginary.
    """
    curve, windows = np.asarray(reference, complex)[None], [window_of(ring)]
    difference = travel_time_weights(band, curve, windows, "difference")[0]
    mean = travel_time_weights(band, curve, windows, "mean")[0]
    return {"outward": difference, "prograde": difference, "northward": difference, "mean": mean}
