"""The paper's model flows: one meridional cell per hemisphere, and solar rotation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, make_interp_spline
from scipy.optimize import brentq

from ..base.errors import InputError
from ..base.plain_arrays import plain_number
from ..base.units import Array, Field, colatitude
from .fields import by_label
from .model import StellarModel

CONVECTION_ZONE_BASE = 0.7


@by_label
def solar_rotation_nhz(radius: ArrayLike, latitude: ArrayLike) -> Array:
    """Ω/2π = 454 − 55 cos²θ − 76 cos⁴θ nHz above 0.7 R, and 435 nHz below.

    radius: radii in units of R.
    latitude: latitudes in °, which broadcast with the radii.
    """
    cos2 = np.cos(colatitude(latitude)) ** 2
    return np.where(np.asarray(radius) > CONVECTION_ZONE_BASE, 454 - 55 * cos2 - 76 * cos2**2, 435)


@dataclass(frozen=True, eq=False)
class MeridionalCell:
    """The mass-conserving cell of Gizon et al. 2017, Appendix B, between 0.7 R and R.

        u_θ = U h(r) sin 2θ,    u_r = −2U (3 cos²θ − 1) ∫ h ρ r dr / (ρ r²),

    with the integral taken from the base. The quartic h has a double zero at the base, is 1 at R,
    and changes sign where that makes u_r vanish at R. U > 0 is equatorward at the surface; the
    Sun's flow has U < 0.

    model: the star, as `run.model`.
    speed_m_s: U, the southward speed at R and latitude 45°.
    """

    model: StellarModel
    speed_m_s: float = 20.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "speed_m_s", plain_number("speed_m_s", self.speed_m_s, "m/s"))
        if not np.isfinite(self.speed_m_s):
            raise InputError(f"speed_m_s = {self.speed_m_s} must be finite.")

    @by_label
    def u_r(self, radius: ArrayLike, latitude: ArrayLike) -> Array:
        """The upward flow in m/s, at radii in units of R and latitudes in °."""
        r, inside = self._clamped(radius)
        profile = np.where(inside, self._mass_flux(-r) / (self.model.density(r) * r**2), 0.0)
        return 2 * self.speed_m_s * profile * (3 * np.cos(colatitude(latitude)) ** 2 - 1)

    @by_label
    def u_theta(self, radius: ArrayLike, latitude: ArrayLike) -> Array:
        """The southward flow in m/s, at radii in units of R and latitudes in °."""
        r, inside = self._clamped(radius)
        profile = np.where(inside, self._profile(r, self.reversal_radius), 0.0)
        return self.speed_m_s * profile * np.sin(2 * colatitude(latitude))

    @property
    def flow(self) -> dict[str, Field]:
        """Both components, as `predict_travel_time` takes them."""
        return {"u_r": self.u_r, "u_theta": self.u_theta}

    @cached_property
    def reversal_radius(self) -> float:
        """r_h, where u_θ changes sign."""
        base = CONVECTION_ZONE_BASE
        return float(
            brentq(lambda r_h: self._flux_above(r_h)(-base), base, self._top - 1e-4, xtol=1e-14)
        )

    @property
    def _top(self) -> float:
        """R, or the top of a model that ends just below it."""
        return min(1.0, self.model.top)

    @cached_property
    def _mass_flux(self) -> BSpline:
        return self._flux_above(self.reversal_radius)

    def _flux_above(self, reversal: float) -> BSpline:
        """∫ h ρ r dr from r to the top, as a function of −r.

        Summing downwards keeps its accuracy near the surface, where ρ is tiny.
        """
        r, base = self.model.dense_radii, CONVECTION_ZONE_BASE
        inner = np.union1d(r, np.linspace(base, self._top, 200))
        inner = inner[(inner > base + 1e-7) & (inner < self._top - 1e-7)]
        r = np.concatenate([[base], inner, [self._top]])[::-1]
        integrand = self._profile(r, reversal) * self.model.density(r) * r
        return make_interp_spline(-r, integrand, k=5).antiderivative()

    def _profile(self, r: Array, reversal: float) -> Array:
        base, top = CONVECTION_ZONE_BASE, self._top
        root = top - top**4 / ((top - base) ** 2 * (top - reversal))
        return (r - base) ** 2 * (r - reversal) * (r - root) / top**4

    def _clamped(self, radius: ArrayLike) -> tuple[Array, Array]:
        r = np.asarray(radius, dtype=float)
        clamped = np.clip(r, CONVECTION_ZONE_BASE, self._top)
        return clamped, r == clamped
