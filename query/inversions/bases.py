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
from ...base.units import NHZ, Array, Field, colatitude, latitude_of
from ...physics.fields import by_label, evaluate
from ...physics.model import StellarModel, subdivide

MAX_SPLINES, MAX_DEGREES, MAX_COEFFICIENTS = 200, 60, 4000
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
        """The distinct knots, from `bottom` to `top`."""
        r = np.linspace(self.bottom, self.top, 8001)
        time = cumulative_trapezoid(1 / self.model.sound_speed(r), r, initial=0)
        return np.interp(np.linspace(0, time[-1], self.splines + self.dropped_splines - 2), time, r)

    def radial(self, name: str, radius: ArrayLike) -> Array:
        """The radial factors of a quantity or a field, over (spline, radius)."""
        r = np.atleast_1d(np.asarray(radius, dtype=float))
        clamped = np.clip(r, self.lowest, self.top)
        return self._radial(name, clamped) * (r == clamped)

    def angular(self, name: str, latitude: ArrayLike) -> Array:
        """The angular factors of a quantity or a field, over (harmonic, latitude)."""
        theta, degree = off_axis(colatitude(latitude)), self.harmonics
        value, slope = (x[degree] for x in legendre_and_slope(0, degree[-1], theta))
        shapes = {"u_theta": -slope, "u_phi": -slope, "rotation": -slope / np.sin(theta)}
        return (self.amplitudes(name) / np.sqrt(degree + 0.5))[:, None] * shapes.get(name, value)

    def amplitudes(self, name: str) -> Array:
        """What multiplies P_L, or −∂_θ P_L for a horizontal flow, over the harmonics."""
        if name in SCALARS:
            return np.ones(self.degrees)
        squared = self.harmonics * (self.harmonics + 1.0)
        return np.sqrt(2 / squared) * (squared if name == "u_r" else 1)

    def field(self, name: str, coefficients: ArrayLike) -> BasisField:
        """One quantity or field as a function f(radius, latitude)."""
        require_choice("field", name, dict.fromkeys(self.names + self.quantities))
        values = np.array(coefficients, dtype=float)
        if values.shape not in ((self.size,), (self.splines, self.degrees)):
            raise InputError(f"{self} needs {self.size} coefficients, not {values.shape}.")
        return BasisField(self, name, values.reshape(self.splines, self.degrees))

    def flow(self, coefficients: ArrayLike) -> dict[str, Field]:
        """The flow or perturbation of some coefficients, as `predict_travel_time` takes it."""
        return {name: self.field(name, coefficients) for name in self.quantities}

    def fit(self, flow: Mapping[str, Field]) -> Array:
        """The coefficients closest to a flow or perturbation, in the mean over the volume."""
        name = self.leading(flow)
        (radius, dr), (latitude, dmu) = self.quadrature
        along = np.linalg.pinv(self.radial(name, radius) * np.sqrt(dr)).T * np.sqrt(dr)
        across = np.linalg.pinv(self.angular(name, latitude) * np.sqrt(dmu)).T * np.sqrt(dmu)
        return (along @ evaluate(name, flow[name], radius, latitude) @ across.T).ravel()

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
        settings = {x.name: np.asarray(getattr(self, x.name)).item() for x in fields(self)[1:]}
        return json.dumps({"kind": self.kind, **settings, "model": self.model.to_dict()})

    @cached_property
    def _spline(self) -> BSpline:
        identity = np.eye(self.splines + self.dropped_splines)[:, self.dropped_splines :]
        return BSpline(np.pad(self.edges, 3, mode="edge"), identity, 3)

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
        height = self._mass_above(-r) / (self.model.density(r) * r)
        if name == "u_r":
            return self._spline(r).T * height / r
        return self._spline(r).T - height * self._spline(r, 1).T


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
        return 1 + (1 + self.symmetric) * np.arange(self.degrees)

    @property
    def quantities(self) -> tuple[str, ...]:
        """u_φ = Ω r sin θ."""
        return ("u_phi",)

    @property
    def names(self) -> tuple[str, ...]:
        """The rate in nHz."""
        return ("rotation",)

    def _radial(self, name: str, r: Array) -> Array:
        rate = self._spline(np.maximum(r, self.bottom)).T
        return rate * (NHZ * self.model.radius_m * r if name == "u_phi" else 1)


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
        (r, i), (lat, j) = (np.unique(x, return_inverse=True) for x in (radius, latitude))
        along = self.coefficients.T @ self.basis.radial(self.name, r)
        across = self.basis.angular(self.name, lat)
        i, j = i.reshape(np.shape(radius)), j.reshape(np.shape(latitude))
        return np.asarray(sum(x[i] * y[j] for x, y in zip(along, across, strict=True)))


def basis_from_json(text: str) -> Basis:
    """The inverse of `Basis.to_json`."""
    settings = json.loads(text)
    if settings["kind"] == "rotation":
        settings.setdefault("held", False)  # As in the matrices that version 0.1 saved.
    kinds: dict[str, type[Basis]] = {
        x.kind: x for x in (MeridionalBasis, RotationBasis, ScalarBasis)
    }
    return kinds[settings.pop("kind")](StellarModel.from_dict(settings.pop("model")), **settings)
