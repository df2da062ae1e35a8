"""Bases for axisymmetric flows and perturbations: cubic B-splines in radius × Legendre functions.

Coefficient number `spline × degrees + j` multiplies radial function `spline` and harmonic j. Below,
B is a spline, P_L a Legendre polynomial of cos θ, and S_L = −sqrt(2/(L(L+1))) ∂_θ P_L, which is of
order one and starts with sin θ.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import BSpline, make_interp_spline

from ...base.elements import gauss_rule
from ...base.errors import InputError, require_choice
from ...base.legendre import gauss_colatitudes, legendre_and_slope, off_axis
from ...base.plain_arrays import plain_array, plain_number
from ...base.units import NHZ, Array, Field, colatitude, latitude_of
from ...physics.fields import by_label, evaluate
from ...physics.model import StellarModel, subdivide

MAX_SPLINES, MAX_DEGREES, MAX_COEFFICIENTS = 200, 60, 4000
HIGHEST_KNOT = 0.996
SCALARS = ("sound_speed", "density", "damping", "excitation")
FIELDS = {
    "u_theta": ("Southward flow", "m/s"),
    "u_r": ("Upward flow", "m/s"),
    "rotation": ("Rotation Ω/2π", "nHz"),
    "sound_speed": ("δc/c", "1"),
    "density": ("δρ/ρ", "1"),
    "damping": ("δγ/γ", "1"),
    "excitation": ("δε/ε", "1"),
}
"""The name and unit of each field that an inversion can return."""


@dataclass(frozen=True, eq=False)
class Basis:
    """`splines` × `degrees` functions, with knots evenly spaced in sound travel time from `bottom`.

    The resolution of the waves is even in that time too.
    """

    model: StellarModel
    splines: int = 60
    degrees: int = 16
    bottom: float = 0.7

    kind: ClassVar[str]
    lowest_harmonic: ClassVar[int] = 1
    dropped_splines: ClassVar[int] = 0

    def __post_init__(self) -> None:
        if not isinstance(self.model, StellarModel):
            raise InputError(f"A basis needs a stellar model, as run.model, not {self.model!r}.")
        object.__setattr__(self, "bottom", plain_number("bottom", self.bottom, "R"))
        for name, low, high in (("splines", 4, MAX_SPLINES), ("degrees", 1, MAX_DEGREES)):
            count = getattr(self, name)
            if not (isinstance(count, int | np.integer) and low <= count <= high):
                raise InputError(f"{name} = {count!r} must be a whole number from {low} to {high}.")
        if self.size > MAX_COEFFICIENTS:
            raise InputError(
                f"{self.splines} splines × {self.degrees} Legendre functions are {self.size:,} "
                "coefficients; "
                f"the limit is {MAX_COEFFICIENTS:,}."
            )
        if not 0.01 <= self.bottom <= self.top - 0.001:
            raise InputError(
                f"bottom = {self.bottom:g} must be from 0.01 to {self.top - 0.001:.4g} R."
            )

    def __str__(self) -> str:
        return (
            f"{self.names[0]} on {self.splines} splines × {self.degrees} Legendre functions "
            f"above {self.bottom:g} R"
        )

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.splines * self.degrees

    @property
    def top(self) -> float:
        """Where the functions end, in units of R."""
        return self.model.top

    @property
    def lowest(self) -> float:
        """Where the functions begin, in units of R: at `bottom`, unless they are held below it."""
        return self.bottom

    @property
    def quantities(self) -> tuple[str, ...]:
        """The kernels that the basis meets."""
        raise NotImplementedError

    @property
    def names(self) -> tuple[str, ...]:
        """The fields that an inversion returns. The first has the unit of the coefficients."""
        return self.quantities

    @property
    def harmonics(self) -> Array:
        """The degrees L."""
        return self.lowest_harmonic + np.arange(self.degrees)

    @cached_property
    def edges(self) -> Array:
        """Where the functions are not smooth, from `bottom` to `top`."""
        return np.union1d(self._knots, [self.top])

    @property
    def _highest_knot(self) -> float:
        return self.top

    @cached_property
    def _knots(self) -> Array:
        r = np.linspace(self.bottom, self._highest_knot, 8001)
        time = cumulative_trapezoid(1 / self.model.sound_speed(r), r, initial=0)
        knots = self.splines + self.dropped_splines - 2
        return np.interp(np.linspace(0, time[-1], knots), time, r)

    def radial(self, name: str, radius: ArrayLike) -> Array:
        """The radial factors of a quantity or a field, over (spline, radius)."""
        r = np.atleast_1d(plain_array("radius", radius, "R"))
        outside = (r < self.lowest) | (r > self.top)
        return np.where(outside, 0.0, self._radial(name, np.clip(r, self.lowest, self.top)))

    def angular(self, name: str, latitude: ArrayLike) -> Array:
        """The angular factors of a quantity or a field, over (harmonic, latitude)."""
        theta = off_axis(colatitude(plain_array("latitude", latitude, "deg")))
        degree = self.harmonics
        legendre, slope = legendre_and_slope(0, degree[-1], theta)
        if name in ("u_theta", "u_phi"):
            functions = -slope[degree]
        elif name == "rotation":
            functions = -slope[degree] / np.sin(theta)
        else:
            functions = legendre[degree]
        return (self.amplitudes(name) / np.sqrt(degree + 0.5))[:, None] * functions

    def amplitudes(self, name: str) -> Array:
        """What multiplies P_L, or −∂_θ P_L for a horizontal flow, over the harmonics."""
        if name in SCALARS:
            return np.ones(self.degrees)
        squared = self.harmonics * (self.harmonics + 1.0)
        if name == "u_r":
            return np.sqrt(2 * squared)
        return np.sqrt(2 / squared)

    def field(self, name: str, coefficients: ArrayLike) -> BasisField:
        """One quantity or field as a function f(radius, latitude)."""
        require_choice("field", name, dict.fromkeys(self.names + self.quantities))
        values = plain_array("coefficients", coefficients, FIELDS[self.names[0]][1]).copy()
        if values.shape not in ((self.size,), (self.splines, self.degrees)):
            raise InputError(f"{self} needs {self.size} coefficients, not {values.shape}.")
        return BasisField(self, name, values.reshape(self.splines, self.degrees))

    def flow(self, coefficients: ArrayLike) -> dict[str, Field]:
        """The flow or perturbation of some coefficients, as `predict_travel_time` takes it."""
        return {name: self.field(name, coefficients) for name in self.quantities}

    def fit(self, flow: Mapping[str, Field]) -> Array:
        """The coefficients closest to a flow or perturbation, in the mean over the volume."""
        name = self.leading(flow)
        (radius, _), (latitude, _) = self.quadrature
        radial, angular = self.fitting_weights(name)
        return (radial @ evaluate(name, flow[name], radius, latitude) @ angular.T).ravel()

    def fitting_weights(self, name: str) -> tuple[Array, Array]:
        """What fits values on the `quadrature`, over (spline, radius) and (harmonic, latitude).

        name: the quantity or field.
        """
        (radius, dr), (latitude, dmu) = self.quadrature
        radial = np.linalg.pinv(self.radial(name, radius) * np.sqrt(dr)).T * np.sqrt(dr)
        angular = np.linalg.pinv(self.angular(name, latitude) * np.sqrt(dmu)).T * np.sqrt(dmu)
        return radial, angular

    def leading(self, flow: Mapping[str, Field]) -> str:
        """The entry of a flow that fixes its coefficients."""
        names = dict.fromkeys([self.quantities[0], self.names[0]])
        if not isinstance(flow, Mapping) or not names.keys() & flow.keys():
            wanted = " or ".join(f'{{"{name}": f}}' for name in names)
            raise InputError(f"The fit needs {wanted}, not {flow!r:.80}.")
        return next(name for name in names if name in flow)

    @cached_property
    def quadrature(self) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """Radii with weights for ∫ r² dr, and latitudes with weights for ∫ sin θ dθ."""
        radius, dr = gauss_rule(subdivide(self.edges, 1 + 60 // self.splines), 6)
        theta, dmu = gauss_colatitudes(240)
        return (radius.ravel(), (dr * radius**2).ravel()), (latitude_of(np.cos(theta)), dmu)

    def to_json(self) -> str:
        """The basis with its model; `basis_from_json` restores it exactly."""
        names = [x.name for x in fields(self) if x.name != "model"]
        settings = {name: np.asarray(getattr(self, name)).item() for name in names}
        return json.dumps({"kind": self.kind, **settings, "model": self.model.to_dict()})

    @cached_property
    def _spline(self) -> BSpline:
        identity = np.eye(self.splines + self.dropped_splines)[:, self.dropped_splines :]
        return BSpline(np.pad(self._knots, 3, mode="edge"), identity, 3)

    def _radial(self, name: str, r: Array) -> Array:
        return self._spline(r).T


class MeridionalBasis(Basis):
    """Flows that conserve mass between `bottom` and R, with coefficients in m/s.

    The stream function is m(r) B(r) S_L(θ)/r for L = 1 … `degrees`, with m = ∫ ρ r dr from r to R:

        u_θ = (B − m B′/(ρ r)) S_L,    u_r = m B sqrt(2L(L+1)) P_L/(ρ r²).

    B is thus the mean of u_θ over the mass above r, which stays smooth where ρ falls steeply. No
    mass crosses R, where m = 0, or `bottom`, where the first spline is left out.

    model: the star, as `run.model`.
    splines: the number of cubic B-splines in radius.
    degrees: the number of Legendre functions in latitude.
    bottom: the radius in units of R below which there is no flow.
    """

    kind = "meridional"
    dropped_splines = 1

    @property
    def top(self) -> float:
        """R, or the top of a model that ends below it."""
        return min(1.0, self.model.top)

    @property
    def quantities(self) -> tuple[str, ...]:
        """Both components of the flow."""
        return ("u_theta", "u_r")

    @cached_property
    def _mass_above(self) -> BSpline:
        """m as a function of −r: summing downwards keeps its accuracy near the surface."""
        inner = np.union1d(self.model.dense_radii, np.linspace(self.bottom, self.top, 200))
        inner = inner[(inner > self.bottom + 1e-7) & (inner < self.top - 1e-7)]
        r = np.concatenate([[self.top], inner[::-1], [self.bottom]])
        return make_interp_spline(-r, self.model.density(r) * r, k=5).antiderivative()

    def _radial(self, name: str, r: Array) -> Array:
        scale_height = self._mass_above(-r) / (self.model.density(r) * r)
        if name == "u_r":
            return self._spline(r).T * scale_height / r
        return self._spline(r).T - scale_height * self._spline(r, nu=1).T


@dataclass(frozen=True, eq=False)
class RotationBasis(Basis):
    """Ω/2π = B(r) S_L(θ)/sin θ for L = 1 … `degrees`, with coefficients in nHz. L = 1 is rigid.

    model: the star, as `run.model`.
    splines: the number of cubic B-splines in radius.
    degrees: the number of Legendre functions in latitude.
    bottom: the radius of the lowest knot, in units of R.
    held: below `bottom`, keep the rate that the star has there. Otherwise it is zero.
    symmetric: take L = 1, 3, 5, …, so that the hemispheres mirror each other.
    """

    bottom: float = 0.5
    held: bool = True
    symmetric: bool = False

    kind = "rotation"

    @property
    def lowest(self) -> float:
        """The centre, if the rate is held."""
        return 0.0 if self.held else self.bottom

    @property
    def harmonics(self) -> Array:
        """The degrees L."""
        step = 2 if self.symmetric else 1
        return 1 + step * np.arange(self.degrees)

    @property
    def quantities(self) -> tuple[str, ...]:
        """u_φ = Ω r sin θ."""
        return ("u_phi",)

    @property
    def names(self) -> tuple[str, ...]:
        """The rate in nHz."""
        return ("rotation",)

    def _radial(self, name: str, r: Array) -> Array:
        rate = self._spline(np.clip(r, self.bottom, self._highest_knot)).T
        if name == "u_phi":
            return rate * NHZ * self.model.radius_m * r
        return rate


class SplittingBasis(RotationBasis):
    """A `RotationBasis` whose rate is also held above `HIGHEST_KNOT`.

    Modes of medium degree cannot tell the layers there apart. If those were free to vary, they
    would take up the systematic errors of the modes of highest frequency.
    """

    kind = "splitting"

    @property
    def _highest_knot(self) -> float:
        highest = HIGHEST_KNOT * min(self.top, 1)
        return highest if self.bottom < highest - 0.001 else self.top


@dataclass(frozen=True, eq=False)
class ScalarBasis(Basis):
    """The relative change of a `quantity` as B(r) P_L(cos θ), for L = 0 … `degrees` − 1.

    model: the star, as `run.model`.
    splines: the number of cubic B-splines in radius.
    degrees: the number of Legendre functions in latitude.
    bottom: the radius in units of R below which nothing changes.
    quantity: "sound_speed", "density", "damping" or "excitation".
    """

    quantity: str = "sound_speed"

    kind = "scalar"
    lowest_harmonic = 0

    def __post_init__(self) -> None:
        require_choice("quantity", self.quantity, SCALARS)
        super().__post_init__()

    @property
    def quantities(self) -> tuple[str, ...]:
        """The one quantity."""
        return (self.quantity,)


@dataclass(frozen=True, eq=False)
class BasisField:
    """A sum of basis functions, with `coefficients` over (spline, harmonic)."""

    basis: Basis
    name: str
    coefficients: Array

    @property
    def edges(self) -> tuple[float, ...]:
        """The radii where the field is not smooth."""
        return tuple(self.basis.edges)

    @by_label
    def __call__(self, radius: ArrayLike, latitude: ArrayLike) -> Array:
        """The field at radii in units of R and latitudes in °, which broadcast."""
        radius, latitude = (
            plain_array("radius", radius, "R"),
            plain_array("latitude", latitude, "deg"),
        )
        radii, which_radius = np.unique(radius, return_inverse=True)
        latitudes, which_latitude = np.unique(latitude, return_inverse=True)
        radial = self.coefficients.T @ self.basis.radial(self.name, radii)
        angular = self.basis.angular(self.name, latitudes)
        total = np.zeros(np.broadcast_shapes(radius.shape, latitude.shape))
        for in_radius, in_latitude in zip(radial, angular, strict=True):
            total += in_radius[which_radius] * in_latitude[which_latitude]
        return total


def basis_from_json(text: str) -> Basis:
    """The inverse of `Basis.to_json`."""
    settings = json.loads(text)
    if settings["kind"] == "rotation":
        settings.setdefault("held", False)  # As in the matrices that version 0.1 saved.
    kinds: dict[str, type[Basis]] = {
        x.kind: x for x in (MeridionalBasis, RotationBasis, SplittingBasis, ScalarBasis)
    }
    return kinds[settings.pop("kind")](StellarModel.from_dict(settings.pop("model")), **settings)
