"""Windows in time, which pick one wave packet out of a covariance."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ...base.errors import InputError, require_choice, warn
from ...base.plain_arrays import plain_number
from ...base.units import Array
from ...catalogue.spec import RunSpec
from ...physics.filters import ramp, require_positive
from ...physics.geometry import Point
from ...physics.model import StellarModel
from ...physics.rays import trace_ray
from ..waves.lags import longest_time_s

FAINT = 0.005
"""A wave packet is absent if the filter passes less than this share of the power along its ray."""
ENOUGH = 0.75
"""A run has enough degrees for a wave packet if its roll-off passes this share of the power."""
MAX_SKIPS = 100
_SIZES = {"gaussian": {"sigma_s": 600.0}, "box": {"width_s": 1200.0, "taper_s": 400.0}}
_UNSET: Any = None


@dataclass(frozen=True)
class Window:
    """A Gaussian exp(−(t − center)²/(2 sigma²)), or a box with sin² flanks.

    It is zero at negative lags, where the waves run the other way.

    center_s: the time lag of its middle. By default it sits on the ray time of `skip`.
    sigma_s: the σ of a Gaussian, by default 600 s.
    shape: "gaussian" or "box". By default it is a box if `width_s` or `taper_s` is given.
    width_s: the length of a box's flat top, by default 1200 s.
    taper_s: the time in which a box falls to zero on either side, by default 400 s.
    skip: how many arcs the ray has.
    center_on: without `center_s`, "ray" for the ray time, or "packet" for the first strong wave
        packet of the filtered covariance. Use "packet" with a ridge filter, and for the f mode.
    """

    center_s: float | None = None
    sigma_s: float = _UNSET
    shape: Literal["gaussian", "box"] = _UNSET
    width_s: float = _UNSET
    taper_s: float = _UNSET
    skip: int = 1
    center_on: Literal["ray", "packet"] = "ray"

    def __post_init__(self) -> None:
        for name in ("center_s", "sigma_s", "width_s", "taper_s"):
            if not isinstance(getattr(self, name), int | float | str | None):
                seconds = plain_number(f"Window: {name}", getattr(self, name), "s")
                object.__setattr__(self, name, seconds)
        if self.shape is None:
            boxed = any(getattr(self, name) is not None for name in _SIZES["box"])
            object.__setattr__(self, "shape", "box" if boxed else "gaussian")
        require_choice("shape", self.shape, _SIZES)
        for shape, sizes in _SIZES.items():
            for name, default in sizes.items():
                if getattr(self, name) is None:
                    object.__setattr__(self, name, default)
                require_positive(self, name)
                if shape != self.shape and getattr(self, name) != default:
                    warn(
                        f"Window: {name} has no effect on shape={self.shape!r}, only on {shape!r}."
                    )
                    object.__setattr__(self, name, default)
        if self.center_s is not None:
            require_positive(self, "center_s")
        if not (isinstance(self.skip, int | np.integer) and 1 <= self.skip <= MAX_SKIPS):
            raise InputError(
                f"Window: skip = {self.skip!r} must be a whole number from 1 to {MAX_SKIPS}."
            )
        require_choice("center_on", self.center_on, ("ray", "packet"))
        if self.center_on == "packet" and (self.center_s is not None or self.skip != 1):
            raise InputError('Window: center_on="packet" leaves no use for center_s or skip.')

    def __call__(self, time_s: ArrayLike) -> Array:
        """w(t)."""
        lags = np.asarray(time_s, dtype=float)
        offset = np.abs(lags - self.centre)
        if self.shape == "box":
            values = ramp(1 - (offset - self.width_s / 2) / self.taper_s)
        else:
            values = np.exp(-0.5 * (offset / self.sigma_s) ** 2)
        return np.where(lags > 0, values, 0.0)

    def __str__(self) -> str:
        place = f"on skip {self.skip}" if self.center_s is None else f"at {self.center_s:.0f} s"
        if self.center_on == "packet":
            place = "on the wave packet"
        if self.shape == "box":
            return f"box {place}, {self.width_s:g} s wide with {self.taper_s:g} s flanks"
        return f"Gaussian {place}, σ = {self.sigma_s:g} s"

    @property
    def label(self) -> str:
        """The window as a cell of a table, such as "center_s=5300 sigma_s=600"."""
        names = list(_SIZES[self.shape])
        if self.center_s is not None:
            names.insert(0, "center_s")
        words = [f"{name}={float(getattr(self, name))!r}".removesuffix(".0") for name in names]
        if self.skip > 1:
            words.append(f"skip={self.skip}")
        if self.center_on == "packet":
            words.append("center_on=packet")
        return " ".join(words)

    @classmethod
    def from_label(cls, text: str) -> Window:
        """The window whose `label` is `text`."""
        try:
            words = [word.split("=") for word in re.split(r"[\s,;]+", text) if word]
            types = {"skip": int, "center_on": str}
            settings: Any = {key: types.get(key, float)(value) for key, value in words}
            return cls(**settings)
        except (TypeError, ValueError):
            raise InputError(
                f"{text!r:.80} is no window. Write one as 'center_s=5300 sigma_s=600', with any of "
                "center_s, sigma_s, width_s, taper_s, skip and center_on."
            ) from None

    @property
    def centre(self) -> float:
        """The centre of a window that has been placed."""
        if self.center_s is None:
            raise InputError("This window has no centre yet; `run.window(a, b, window)` places it.")
        return self.center_s

    def at(self, center_s: float) -> Window:
        """The same window with this centre."""
        return replace(self, center_s=center_s, center_on="ray")

    def half_length_s(self, sigmas: float) -> float:
        """How far it extends from its centre; a Gaussian is taken to end after `sigmas` σ."""
        return self.width_s / 2 + self.taper_s if self.shape == "box" else sigmas * self.sigma_s


def checked_window(window: object) -> Window:
    """A window, or the default one for None."""
    if not isinstance(window, Window | None):
        raise InputError(f"window must be a Window, such as Window(center_s=5300), not {window!r}.")
    return window or Window()


def on_ray(model: StellarModel, a: Point, b: Point, window: Window | None) -> Window:
    """The window with its centre set."""
    window = checked_window(window)
    if window.center_on == "packet":
        raise InputError("This window needs a covariance to find its centre; see `run.window`.")
    if window.center_s is None:
        if a.distance_deg(b) < 1e-6:
            raise InputError(
                f"{a} and {b} are in the same direction, so there is no skip to place a window on. "
                "Give one by hand: Window(center_s=…), or --window-center."
            )
        time_s, _ = _arrival(model, a.distance_deg(b), a.height_km, b.height_km, window.skip)
        window = replace(window, center_s=time_s)
    return window


def placed(spec: RunSpec, a: Point, b: Point, window: Window | None) -> Window:
    """The window with its centre set, checked against the time span of the frequency grid."""
    window = on_ray(spec.model, a, b, window)
    limit = longest_time_s(spec)
    if not spec.rule.holds_all_times and (end := window.centre + window.half_length_s(3)) > limit:
        raise InputError(
            f"The window ({window}) reaches to {end:,.0f} s, and run {spec.config.name!r} holds "
            f"lags to {limit:,.0f} s. Use a run with grid.max_lag_s = {round(end + 500, -3):.0f}."
        )
    advice = f"{limit:,.0f} s, where a frequency step of {1e3 * spec.step_mhz:.3g} µHz wraps around"
    if window.centre > limit:
        raise InputError(f"The window ({window}) lies beyond {advice}. Use more frequencies.")
    if window.centre + window.half_length_s(3) > limit:
        warn(f"The window ({window}) reaches past {advice}. Use more frequencies.")
    return window


def warn_if_empty(
    spec: RunSpec, a: Point, b: Point, window: Window, filtered: Array
) -> float | None:
    """Warn unless a ray arrives in the window with degrees that are stored and pass the filter.

    Returns that ray's phase speed in km/s.
    """
    distance = a.distance_deg(b)
    margin = window.half_length_s(2) + 500
    blocked = []
    for path in (distance, 360 - distance):
        if path == 0:
            continue
        fewest_skips = int(np.ceil(path / 180))
        for skip in range(fewest_skips, MAX_SKIPS + 1):
            time_s, speed = _arrival(spec.model, path, a.height_km, b.height_km, skip)
            if time_s > window.centre + margin:
                break
            if time_s > window.centre - margin:
                if passed_share(spec, filtered, speed) > FAINT:
                    return speed
                blocked.append(speed)
    reason = "no ray arrives then"
    if blocked:
        middle = float(np.median(spec.omega))
        degree = middle * spec.model.radius_m / (1e3 * blocked[0])
        reason = (
            f"the wave that arrives then has a phase speed of {blocked[0]:.0f} km/s (degree "
            f"{degree:.0f} in mid-band), outside the filter or the stored degrees 0 to "
            f'{spec.max_degree}. To follow a filter, use Window(center_on="packet")'
        )
    warn(f"The window ({window}) holds no wave packet at a distance of {distance:.4g}°: {reason}.")
    return None


def warn_if_few_degrees(
    spec: RunSpec, filtered: Array, speed_km_s: float, distance_deg: float
) -> bool:
    """Whether `max_degree` cuts into a wave packet, and the filter does not end well before it."""
    peak = np.abs(filtered).max(axis=1)
    if np.abs(filtered[:, int(0.7 * spec.max_degree)]).max() < 0.5 * peak.max():
        return False
    degree = spec.omega * spec.model.radius_m / (1e3 * speed_km_s)
    power = spec.source_power * peak**2
    roll_off = ramp((spec.max_degree + 1 - degree) / (0.3 * (spec.max_degree + 1)))
    if (passed := float(power @ roll_off**2 / power.sum())) < ENOUGH:
        mean_degree = power @ degree / power.sum()
        needed = 10 * int(np.ceil(mean_degree / 0.7 / 10))
        warn(
            f"Run {spec.config.name!r} has too few degrees for {distance_deg:.4g}°: max_degree = "
            f"{spec.max_degree} passes {passed:.0%} of the wave packet's power. The result suits "
            f"only data that were filtered in the same way; max_degree = {needed} would hold it."
        )
    return passed < ENOUGH


def passed_share(spec: RunSpec, filtered: Array, speed_km_s: float) -> float:
    """The power that the filter passes at one phase speed, against the most it passes at any."""
    degree = np.rint(spec.omega * spec.model.radius_m / (1e3 * speed_km_s) - 0.5).astype(int)
    along = filtered[np.arange(len(degree)), np.clip(degree, 0, spec.max_degree)]
    power = spec.source_power
    passed = power @ np.where(degree <= spec.max_degree, along**2, 0)
    return float(passed / (power @ np.abs(filtered).max(axis=1) ** 2))


def _arrival(
    model: StellarModel, distance_deg: float, first_km: float, second_km: float, skip: int
) -> tuple[float, float]:
    """The time and phase speed of a skip. Later skips are taken to bounce at the higher point."""
    low, high = sorted(model.radius_at([first_km, second_km]).tolist())
    arc = round(distance_deg / skip, 7)
    time_s, speed = _arc(model, arc, low, high)
    return time_s + (skip - 1) * _arc(model, arc, high, high)[0], speed


@lru_cache(maxsize=4096)
def _arc(model: StellarModel, distance_deg: float, low: float, high: float) -> tuple[float, float]:
    ray = trace_ray(model, max(distance_deg, 1e-7), low, high)
    return ray.time_s, ray.phase_speed_km_s
