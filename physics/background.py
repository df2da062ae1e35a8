"""The medium that waves cross: a spherical star, with axisymmetric flows and changes on top."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..base.units import NHZ, Array, colatitude
from .atmosphere import Atmosphere
from .fields import GridField, by_label
from .flows import MeridionalCell, solar_rotation_nhz
from .model import StellarModel

STRUCTURE = ("sound_speed", "density", "damping")
CIRCULATION = ("stream_function", "u_r", "u_theta")
PER_RADIAN = -180 / np.pi
"""Turns a derivative per degree of latitude into ∂/∂θ."""


@dataclass(frozen=True, eq=False)
class Background:
    """Every method takes (radius, latitude) and broadcasts them.

    `fields` may hold relative changes of `sound_speed`, `density` and `damping`; `rotation` in
    nHz; `u_r` and `u_theta` in m/s; and `stream_function`, as Ψ/ρ in m²/s with the model's ρ.
    `rotation` is "solar" or a rigid rate in nHz, and `tracking_nhz` is taken off it.
    Meridional flows add up. A change of density keeps their mass flux.
    """

    model: StellarModel
    atmosphere: Atmosphere = "exponential"
    meridional_m_s: float = 0.0
    rotation: str | float = 0.0
    second_order: bool = False
    fields: Mapping[str, GridField] = field(default_factory=dict)
    tracking_nhz: float = 0.0

    @property
    def rotates(self) -> bool:
        """Whether there is a flow along φ, which makes orders m and −m differ."""
        return bool(self.rotation) or "rotation" in self.fields

    @property
    def circulates(self) -> bool:
        """Whether there is a meridional flow, which makes the wave operator unsymmetric."""
        return bool(self.meridional_m_s) or any(name in self.fields for name in CIRCULATION)

    @property
    def flow_components(self) -> list[str]:
        """The names of the methods whose flow is not zero."""
        names = []
        if self.circulates:
            names += ["u_r", "u_theta"]
        if self.rotates:
            names.append("u_phi")
        return names

    @property
    def changes_impedance(self) -> bool:
        """Whether ρc differs from the spherical model's."""
        return "sound_speed" in self.fields or "density" in self.fields

    @property
    def spherical(self) -> bool:
        """Whether the model alone describes the medium."""
        return not (self.rotates or self.circulates or self.fields)

    @cached_property
    def mirror_symmetric(self) -> bool:
        """Whether the two hemispheres mirror each other."""
        odd = ("stream_function", "u_theta")
        return all(f.has_parity(-1 if name in odd else 1) for name, f in self.fields.items())

    @property
    def edges(self) -> tuple[float, ...]:
        """The radii where a tabulated field may jump."""
        return tuple(sorted({edge for f in self.fields.values() for edge in f.edges}))

    @cached_property
    def contrast(self) -> float:
        """The largest spread of ln c over one sphere."""
        if "sound_speed" not in self.fields:
            return 0.0
        return float(np.ptp(np.log1p(self.fields["sound_speed"].values), axis=1).max())

    @cached_property
    def mach_number(self) -> float:
        """The largest u_θ/c."""
        if not self.circulates:
            return 0.0
        at = self.model.dense_radii[4::4, None], np.linspace(-90, 90, 61)
        return float(np.abs(self.u_theta(*at) / self.sound_speed(*at)).max())

    def slowest(self, radius: Array) -> Array:
        """The least 1 + δc/c over latitude at each radius, and never above 1."""
        if "sound_speed" not in self.fields:
            return np.ones(radius.shape)
        latitude = self.fields["sound_speed"].latitude
        return self.factor("sound_speed", radius[..., None], latitude).min(axis=-1, initial=1)

    def factor(self, name: str, radius: ArrayLike, latitude: ArrayLike) -> Array:
        """1 + the relative change of `sound_speed`, `density` or `damping`."""
        return 1 + self._field(name, radius, latitude)

    @by_label
    def sound_speed(self, radius: ArrayLike, latitude: ArrayLike) -> Array:
        """c in m/s."""
        return self.model.sound_speed(radius) * self.factor("sound_speed", radius, latitude)

    @by_label
    def density(self, radius: ArrayLike, latitude: ArrayLike) -> Array:
        """ρ in kg/m³."""
        return self.model.density(radius) * self.factor("density", radius, latitude)

    def impedance(self, radius: ArrayLike, latitude: ArrayLike) -> Array:
        """ρc, which turns the wavefield ψ into the unknown of the solvers."""
        return self.density(radius, latitude) * self.sound_speed(radius, latitude)

    def impedance_gradient(self, radius: ArrayLike, latitude: ArrayLike) -> tuple[Array, Array]:
        """∂_r and ∂_θ of ln ρc, less the spherical model's."""
        radial, angular = (
            sum(
                self._field(name, radius, latitude, derivative)
                / self.factor(name, radius, latitude)
                for name in ("sound_speed", "density")
            )
            for derivative in ((1, 0), (0, 1))
        )
        return np.asarray(radial), np.asarray(angular) * PER_RADIAN

    @by_label
    def angular_velocity(self, radius: ArrayLike, latitude: ArrayLike) -> Array:
        """Ω in rad/s, less the rate of the frame."""
        rate = self.rotation
        law = solar_rotation_nhz(radius, latitude) if isinstance(rate, str) else rate
        return NHZ * (self._field("rotation", radius, latitude) + law - self.tracking_nhz)

    @by_label
    def u_r(self, radius: ArrayLike, latitude: ArrayLike) -> Array:
        """The upward flow in m/s."""
        flow = self._field("u_r", radius, latitude)
        driven = self._cell.u_r(radius, latitude) if self.meridional_m_s else 0.0
        if stream := self.fields.get("stream_function"):
            theta = colatitude(latitude)
            slope = stream(radius, latitude, (0, 1)) * PER_RADIAN
            # On the axis, Ψ cot θ has the limit ∂_θΨ.
            on_axis = np.abs(np.sin(theta)) < 1e-9
            tangent = np.where(on_axis, 1.0, np.tan(theta))
            bend = np.where(on_axis, slope, stream(radius, latitude) / tangent)
            driven = driven + (slope + bend) / (self.model.radius_m * np.maximum(radius, 1e-9))
        return flow + driven / self.factor("density", radius, latitude)

    @by_label
    def u_theta(self, radius: ArrayLike, latitude: ArrayLike) -> Array:
        """The southward flow in m/s."""
        flow = self._field("u_theta", radius, latitude)
        driven = self._cell.u_theta(radius, latitude) if self.meridional_m_s else 0.0
        if stream := self.fields.get("stream_function"):
            growth = 1 / np.maximum(radius, 1e-9) + self.model.log_density(radius, 1)
            slope = stream(radius, latitude, (1, 0)) + growth * stream(radius, latitude)
            driven = driven - slope / self.model.radius_m
        return flow + driven / self.factor("density", radius, latitude)

    @by_label
    def u_phi(self, radius: ArrayLike, latitude: ArrayLike) -> Array:
        """The flow along φ in m/s."""
        arm = self.model.radius_m * np.asarray(radius) * np.sin(colatitude(latitude))
        return arm * self.angular_velocity(radius, latitude)

    @cached_property
    def _cell(self) -> MeridionalCell:
        return MeridionalCell(self.model, self.meridional_m_s)

    def _field(
        self,
        name: str,
        radius: ArrayLike,
        latitude: ArrayLike,
        derivative: tuple[int, int] = (0, 0),
    ) -> Array:
        if name in self.fields:
            return self.fields[name](radius, latitude, derivative)
        return np.zeros(np.broadcast_shapes(np.shape(radius), np.shape(latitude)))
