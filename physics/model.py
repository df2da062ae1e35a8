"""A spherical star: sound speed and density as splines of radius."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import BSpline, PchipInterpolator, make_lsq_spline

from ..base.errors import InputError
from ..base.plain_arrays import plain_array, plain_number
from ..base.units import MHZ, Array

SPLINE_DEGREE = 5
SPLINE_INTERVALS = 160
G_TODAY = 6.67430e-11
"""The gravitational constant in m³/(kg s²) (CODATA 2018), for a model that states none."""
G_MODEL_S = 6.67232e-11
"""The value that Model S was made with. Today's would move its f modes by 0.2 µHz."""
BUILT_IN_MODELS = {"model-s": "model_s.json", "model-s-hmi": "model_s_hmi.json"}
"""Model S, and Model S with its outer layers fitted to HMI's frequencies, for runs with gravity."""


@dataclass(frozen=True, eq=False)
class StellarModel:
    """A spherical star, from its centre to `top`, as `load_model` gives it.

    name: what results call it.
    radius_m: R in m, the radius from which heights are counted.
    log_sound_speed: ln c, for c in m/s, as a B-spline of r/R.
    log_density: ln ρ, for ρ in kg/m³, on the same knots.
    edges: the radii, in units of R, where the model is not smooth. Meshes put a vertex on each.
    big_g: the gravitational constant that the model was made with, in m³/(kg s²).
    """

    name: str
    radius_m: float
    log_sound_speed: BSpline
    log_density: BSpline
    edges: tuple[float, ...] = ()
    big_g: float = G_TODAY

    def __repr__(self) -> str:
        return f"StellarModel({self.name!r}, R = {self.radius_m:.6g} m, top = {self.top:.7g} R)"

    @property
    def top(self) -> float:
        """The outer boundary, in units of R."""
        return float(self.log_density.t[-1])

    def sound_speed(self, radius: ArrayLike) -> Array:
        """c in m/s.

        radius: radii in units of R.
        """
        return np.exp(self.log_sound_speed(self._inside(radius)))

    def density(self, radius: ArrayLike) -> Array:
        """ρ in kg/m³.

        radius: radii in units of R.
        """
        return np.exp(self.log_density(self._inside(radius)))

    def cutoff_frequency_mhz(self, radius: ArrayLike) -> Array:
        """The acoustic cut-off in mHz, from ω_c² = c² √ρ ∇²(1/√ρ); negative where ω_c² is.

        radius: radii in units of R.
        """
        r = self._inside(radius)
        slope, curvature = self.log_density(r, 1), self.log_density(r, 2)
        slope_over_r = np.divide(slope, r, out=np.array(curvature), where=r > 1e-3)
        squared = slope**2 / 4 - curvature / 2 - slope_over_r
        omega = np.sqrt(np.abs(squared)) * self.sound_speed(r) / self.radius_m
        return np.sign(squared) * omega / MHZ

    def radius_at(self, height_km: ArrayLike) -> Array:
        """The radius in units of R.

        height_km: heights above r = R, in km.
        """
        return 1 + 1e3 * plain_array("height_km", height_km, "km") / self.radius_m

    @cached_property
    def dense_radii(self) -> Array:
        """Radii that sample every spline interval closely."""
        return subdivide(np.unique(self.log_density.t), 16)

    @cached_property
    def acoustic_radius_s(self) -> float:
        """The sound travel time from the centre to the top."""
        r = self.dense_radii
        return float(self.radius_m * np.trapezoid(1 / self.sound_speed(r), r))

    def perturbed(
        self,
        sound_speed: Callable[[Array], ArrayLike] | None = None,
        density: Callable[[Array], ArrayLike] | None = None,
    ) -> StellarModel:
        """A changed model, on the same knots.

        sound_speed: δc/c as a function of the radius in units of R.
        density: δρ/ρ, likewise.
        """
        r = self.dense_radii

        def changed(spline: BSpline, change: Callable[[Array], ArrayLike] | None) -> BSpline:
            if change is None:
                return spline
            relative = plain_array("A relative change of the model", change(r), "1")
            factor = 1 + np.broadcast_to(relative, r.shape)
            if not np.all(np.isfinite(factor) & (factor > 0)):
                raise InputError("A relative change of the model must be finite and above −1.")
            fit = make_lsq_spline(r, np.log(factor), spline.t, spline.k)
            return BSpline(spline.t, spline.c + fit.c, spline.k)

        return replace(
            self,
            name=f"{self.name} (perturbed)",
            log_sound_speed=changed(self.log_sound_speed, sound_speed),
            log_density=changed(self.log_density, density),
        )

    def to_dict(self, gravity: bool = False) -> dict[str, Any]:
        """Plain data for JSON, from which `from_dict` restores the model.

        gravity: whether to include G. Without gravity it has no effect, and names no other run.
        """
        data = {
            "name": self.name,
            "radius_m": self.radius_m,
            "spline_degree": int(self.log_density.k),
            "knots": self.log_density.t.tolist(),
            "log_sound_speed": self.log_sound_speed.c.tolist(),
            "log_density": self.log_density.c.tolist(),
            "edges": list(self.edges),
        }
        if gravity:
            data["big_g"] = self.big_g
        return data

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> StellarModel:
        """The model of some plain data.

        data: what `to_dict` gave.
        """
        log_c, log_rho = (
            BSpline(data["knots"], data[key], data["spline_degree"])
            for key in ("log_sound_speed", "log_density")
        )
        big_g = data.get("big_g", G_MODEL_S if data["name"] == "Model S" else G_TODAY)
        return cls(data["name"], data["radius_m"], log_c, log_rho, tuple(data["edges"]), big_g)

    def _inside(self, radius: ArrayLike) -> Array:
        # A pure number, since R is this model's radius and not the standard solar one.
        r = plain_array("radius", radius, "1")
        outside = ~((r >= 0) & (r <= self.top * (1 + 1e-12)))
        if outside.any():
            raise InputError(
                f"Radius {r[outside].flat[0]:g} is outside {self.name}, which spans 0 to "
                f"{self.top:.7g} in units of R."
            )
        return r


def subdivide(points: Array, parts: int) -> Array:
    """Cut each interval between sorted points into equal parts."""
    steps = np.arange((len(points) - 1) * parts + 1) / parts
    return np.interp(steps, np.arange(len(points)), points)


def fit_model(
    name: str, radius_m: float, radius: Array, sound_speed: Array, density: Array
) -> StellarModel:
    """Smooth a tabulated star by least-squares quintic splines of ln c and ln ρ.

    `radius` (units of R) must rise strictly from 0; c and ρ are positive and in SI. The knots are
    evenly spaced in a measure that counts acoustic depth and scale heights, as mesh cells are.
    """
    logs = np.log([sound_speed, density])
    acoustic = cumulative_trapezoid(1 / sound_speed, radius, initial=0)
    variation = np.abs(np.diff(logs, prepend=logs[:, :1])).cumsum(axis=1)
    speed_scale_heights, density_scale_heights = variation
    measure = 24 * acoustic / acoustic[-1] + 3 * speed_scale_heights + density_scale_heights
    breaks = np.interp(np.linspace(0, measure[-1], SPLINE_INTERVALS + 1), measure, radius)
    knots = np.pad(breaks, SPLINE_DEGREE, mode="edge")
    # Resampling gives every interval the same weight, however the table was spaced.
    samples = subdivide(breaks, 24)
    log_c, log_rho = (
        make_lsq_spline(samples, PchipInterpolator(radius, y)(samples), knots, SPLINE_DEGREE)
        for y in logs
    )
    return StellarModel(name, float(radius_m), log_c, log_rho)


def layered_model(
    radius_m: float, outer_radii: ArrayLike, sound_speed: ArrayLike, density: ArrayLike
) -> StellarModel:
    """A model of concentric uniform shells, given from the centre outwards.

    radius_m: R in m.
    outer_radii: where each shell ends, in units of R. One shell is a uniform sphere.
    sound_speed: c in each shell, in m/s.
    density: ρ in each shell, in kg/m³.
    """
    radius_m = plain_number("radius_m", radius_m, "m")
    outer = np.atleast_1d(plain_array("outer_radii", outer_radii, "1"))
    c = np.atleast_1d(plain_array("sound_speed", sound_speed, "m/s"))
    rho = np.atleast_1d(plain_array("density", density, "kg/m3"))
    knots = np.append(0.0, outer)
    values = np.concatenate([c, rho, np.diff(knots), [radius_m]])
    if not len(outer) == len(c) == len(rho) or not np.all(np.isfinite(values) & (values > 0)):
        raise InputError("Each shell needs a positive c and ρ, and a larger radius than the last.")
    log_c, log_rho = (BSpline(knots, np.log(y), 0) for y in (c, rho))
    return StellarModel("shells", float(radius_m), log_c, log_rho, tuple(outer[:-1].tolist()))


def model_s() -> StellarModel:
    """Our spline fit to Model S (Christensen-Dalsgaard et al. 1996, Science 272, 1286)."""
    return built_in_model("model-s")


@cache
def built_in_model(name: str) -> StellarModel:
    """One of `BUILT_IN_MODELS`. Each file holds its own credit."""
    file = resources.files(__package__).joinpath(BUILT_IN_MODELS[name])
    return StellarModel.from_dict(json.loads(file.read_text(encoding="utf-8")))
