"""A set of eigenmodes, and what follows from it: eigenfunctions, inertias and splittings.

To first order, rotation moves a mode by δω = m ∬ K Ω r² sin θ dr dθ. For a rate
Ω_j(r) dP_j/d(cos θ), with odd j, only a_j is not zero, and it has the radial kernel

    ρ r² (U² + L²V² − 2UV − ½ j(j+1) V²),        L² = l(l+1),

over the mode's inertia (Ritzwoller & Lavely 1991). The last two terms hold the Coriolis force. The
scalar equation has none, and its kernel is ρ r² ψ² (Gizon et al. 2017, Appendix A).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial.legendre import leggauss, legvander
from numpy.typing import ArrayLike

from ...base.arguments import checked_axis, spans, whole_number
from ...base.elements import RadialMesh, gauss_rule, shape_functions
from ...base.errors import InputError
from ...base.legendre import gauss_colatitudes, legendre, legendre_and_slope, off_axis
from ...base.limits import require_memory
from ...base.units import Array, colatitude, latitude_of
from ...catalogue.config import MAX_DEGREE
from ...physics.fields import evaluate
from ...physics.gravity import mean_density
from ...physics.model import StellarModel, subdivide
from ...readers.rotation_laws import RotationLike, rotation_law
from ..waves.results import labelled
from .splittings import DEFAULT_COUNT, a_names, rotation_to_splitting

MAX_RADIAL_ORDER = 200
_BATCH = 64


@dataclass(frozen=True, eq=False)
class Eigenmodes:
    """Modes of a model, as `eigenmodes` gives them.

    model: the star.
    atmosphere: the top condition, "free-surface" or "exponential".
    mesh: the radial elements.
    degree: l of each mode.
    radial_order: n of each mode; 0 is the f mode.
    nu_uhz: the frequency of each mode, in µHz.
    vectors: over (mode, node of `mesh`): ρcψ, or with gravity the radial displacement.
    gravity: "none", "cowling" or "full".
    """

    model: StellarModel
    atmosphere: str
    mesh: RadialMesh
    degree: Array
    radial_order: Array
    nu_uhz: Array
    vectors: Array
    gravity: str = "none"

    def __len__(self) -> int:
        return len(self.degree)

    def __repr__(self) -> str:
        gravity = "" if self.gravity == "none" else f"{self.gravity} gravity, "
        return (
            f"Eigenmodes({len(self):,} of {self.model.name}, {gravity}{self.atmosphere}, degrees "
            f"{spans(np.unique(self.degree))}, {self.nu_uhz.min():.1f} to "
            f"{self.nu_uhz.max():.1f} µHz)"
        )

    def frequencies(self) -> pd.DataFrame:
        """A row for each mode: degree, radial_order and nu_uhz, in µHz.

        With gravity there are two more columns. `inertia` is ∫ ρ|ξ|² dV over the star's mass times
        the mean of |ξ|² at r = R. `mixed` marks a mode that is also a gravity wave in the interior.
        """
        names = ("degree", "radial_order", "nu_uhz")
        table = pd.DataFrame({name: getattr(self, name) for name in names})
        table.attrs = {"kind": "mode_frequencies", **self._origin}
        return table

    def a_coefficients(self, rotation: RotationLike, count: int | None = None) -> pd.DataFrame:
        """`frequencies` with the first-order a1_nhz, a2_nhz, … in nHz; NaN where j > 2l.

        rotation: "solar", a rigid rate in nHz, a file, or Ω/2π in nHz as f(radius, latitude).
        count: the last j, by default 6.
        """
        count = whole_number("count", DEFAULT_COUNT if count is None else count, 1, 2 * MAX_DEGREE)
        if rotation is None:
            raise InputError('rotation must be "solar", a rate in nHz, a file or a function.')
        require_memory(48 * count * (count + len(self)), f"A table of {count} coefficients")
        theta, angular = gauss_colatitudes(count + 360)
        law = rotation_law(self.model, rotation)

        def series(radius: Array) -> Array:
            rate = evaluate("rotation", law, radius, latitude_of(np.cos(theta)))
            moments = (rate * angular) @ legvander(np.cos(theta), count + 1)
            return np.asarray(moments * (np.arange(count + 2) + 0.5))

        felt, values = self._felt(series, 24), np.empty((len(self), count))
        j = np.arange(1, count + 1)
        for degree in np.unique(self.degree):
            chosen = self.degree == degree
            common, across = felt[:, chosen] @ rotation_to_splitting(int(degree), count).T
            values[chosen] = common - j * (j + 1) / 2 * across
            values[chosen, 2 * degree :] = np.nan
        table = self.frequencies()
        joined = table.join(pd.DataFrame(values + 0.0, columns=a_names(count)))
        joined.attrs = table.attrs
        return joined

    def eigenfunction(
        self, degree: int, radial_order: int, radius: ArrayLike | None = None
    ) -> xr.DataArray:
        """One mode's ψ = c ∇·ξ over radius, with ∫ ρ ψ² r² dr = 1 for r in units of R.

        With gravity it is over (component, radius): the "radial" U and the "horizontal" V of
        ξ = U Y r̂ + V ∇₁Y, with ∫ ρ (U² + l(l+1) V²) r² dr = 1. The unit is m^1.5 kg^−0.5.

        degree: the mode's l.
        radial_order: its n.
        radius: radii in units of R, by default 16 in each cell.
        """
        row = self._row(degree, radial_order)
        r = subdivide(self.mesh.vertices, 16)
        if radius is not None:
            r = checked_axis("radius", radius, 0, self.model.top * (1 + 1e-12), "in units of R")
        attrs: dict[str, Any] = self._origin | {
            "mode": f"l = {self.degree[row]}, n = {self.radial_order[row]}",
            "degree": self.degree[row],
            "nu_uhz": self.nu_uhz[row],
        }
        density = self.model.density(r)
        result = labelled(
            "eigenfunction", r, {"radius": r}, "Eigenfunction", "m1.5 kg-0.5", **attrs
        )
        result = result.assign_coords(density=("radius", density, {"units": "kg m-3"}))
        return self._filled(result, row, r)

    def rotation_kernel(
        self,
        degree: int,
        radial_order: int,
        order: int,
        radius: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
    ) -> xr.DataArray:
        """The pure number K over (radius, latitude), for δω = m ∬ K Ω r² sin θ dr dθ.

        degree: the mode's l.
        radial_order: its n.
        order: its azimuthal order m.
        radius: radii in units of R, by default 16 in each cell.
        latitude: latitudes in °, by default a grid that resolves the mode.
        """
        shape, degree = self.eigenfunction(degree, radial_order, radius), int(degree)
        order = whole_number("order", order, -degree, degree)
        if latitude is None:
            latitude = np.linspace(-90, 90, max(4 * degree, 180) + 1)
        lat = checked_axis("latitude", latitude, -90, 90, "in degrees")
        require_memory(8 * len(lat) * (2 * shape.size + 4 * degree), "This rotation kernel")
        values = self._kernel(shape.values, degree, order, colatitude(lat))
        attrs = shape.attrs | {"long_name": "Rotation kernel", "units": "1"}
        attrs["mode"] += f", m = {order}"
        axes = {"radius": shape.radius.values, "latitude": lat}
        return labelled("rotation_kernel", shape.density.values[:, None] * values, axes, **attrs)

    @property
    def _origin(self) -> dict[str, Any]:
        return {"model": self.model.name, "atmosphere": self.atmosphere, "gravity": self.gravity}

    def _filled(self, blank: xr.DataArray, row: int, r: Array) -> xr.DataArray:
        impedance = self.model.density(r) * self.model.sound_speed(r)
        return blank.copy(data=self.mesh.interpolation(r) @ self.vectors[row] / impedance)

    def _kernel(self, shape: Array, degree: int, order: int, theta: Array) -> Array:
        return np.outer(shape**2, legendre(order, degree, theta)[-1] ** 2)

    def _felt(self, profiles: Callable[[Array], Array], points: int) -> Array:
        """The integrals of `profiles`, which are over (radius, k), as (term, mode, k).

        The first term has the part of the radial kernel that is the same for every j, and the
        second has ρr²V². `points` is the number of Gauss points in a cell.
        """
        r, dr = (x.ravel() for x in gauss_rule(self.mesh.vertices, points))
        mass = self.model.density(r) * r**2 * dr
        weighted = profiles(r) * mass[:, None]
        felt, x = np.zeros((2, len(self), weighted.shape[1])), leggauss(points)[0]
        energies = self._energies(x, r, mass)
        for start in range(0, len(self), _BATCH):
            rows = slice(start, start + _BATCH)
            for term, energy in enumerate(energies(rows)):
                felt[term, rows] = energy @ weighted
        return felt

    def _energies(self, x: Array, r: Array, mass: Array) -> Callable[[slice], list[Array]]:
        """The terms of `_felt` for some rows, at the places `x`, from −1 to 1, of every cell."""
        shapes = shape_functions(self.mesh.order, (x + 1) / 2)
        impedance = self.model.density(r) * self.model.sound_speed(r)

        def terms(rows: slice) -> list[Array]:
            energy = (_sampled(self.vectors[rows, self.mesh.cell_nodes], shapes) / impedance) ** 2
            return [energy / (energy @ mass)[:, None]]

        return terms

    def _row(self, degree: int, radial_order: int) -> int:
        same = self.degree == whole_number("degree", degree, 0, MAX_DEGREE)
        radial_order = whole_number("radial_order", radial_order, 0, 1000 * MAX_RADIAL_ORDER)
        if not len(rows := np.flatnonzero(same & (self.radial_order == radial_order))):
            held = f"radial orders {spans(self.radial_order[same])}" if same.any() else "no mode"
            raise InputError(
                f"{self!r} has {held} at degree {degree}, not n = {radial_order}. Ask "
                "`eigenmodes` for it."
            )
        return int(rows[0])


@dataclass(frozen=True, eq=False, repr=False)
class DisplacementModes(Eigenmodes):
    """Modes with gravity. `vectors` is U, and `horizontal` is V over (mode, cell, Gauss point)."""

    horizontal: Array = field(kw_only=True)
    mixed: Array = field(kw_only=True)

    def frequencies(self) -> pd.DataFrame:
        """A row for each mode: degree, radial_order, nu_uhz in µHz, inertia and mixed."""
        table, top = super().frequencies(), self.model.top
        u, v = self._components(slice(None), np.array([min(1.0, top)]))[..., 0]
        at_surface = u**2 + self.degree * (self.degree + 1) * v**2
        table["inertia"] = 3 / (top**3 * mean_density(self.model, top) * at_surface)
        table["mixed"] = self.mixed
        return table

    def _components(self, rows: slice, r: Array) -> Array:
        """U and V over (component, mode, radius)."""
        cell, _ = self.mesh.local_basis(r)
        x = 2 * (r - self.mesh.vertices[cell]) / np.diff(self.mesh.vertices)[cell] - 1
        across = np.einsum("mrq,qr->mr", self.horizontal[rows][:, cell], self._through_points(x))
        return np.array([(self.mesh.interpolation(r) @ self.vectors[rows].T).T, across])

    def _through_points(self, x: Array) -> Array:
        """The Lagrange polynomials of a cell's Gauss points, over (point, x from −1 to 1)."""
        last = self.mesh.order - 1
        return np.linalg.solve(legvander(leggauss(last + 1)[0], last).T, legvander(x, last).T)

    def _filled(self, blank: xr.DataArray, row: int, r: Array) -> xr.DataArray:
        both = blank.expand_dims(component=["radial", "horizontal"])
        return both.copy(data=self._components(slice(row, row + 1), r)[:, 0])

    def _kernel(self, shape: Array, degree: int, order: int, theta: Array) -> Array:
        """Schou, Christensen-Dalsgaard & Thompson (1994), without the factor ρ."""
        (u, v), theta = shape, off_axis(theta)
        p, slope = (x[-1] for x in legendre_and_slope(order, degree, theta))
        across = slope**2 + (order * p / np.sin(theta)) ** 2 - 2 * p * slope / np.tan(theta)
        return np.outer(u**2 - 2 * u * v, p**2) + np.outer(v**2, across)

    def _energies(self, x: Array, r: Array, mass: Array) -> Callable[[slice], list[Array]]:
        shapes, through = shape_functions(self.mesh.order, (x + 1) / 2), self._through_points(x)

        def terms(rows: slice) -> list[Array]:
            u = _sampled(self.vectors[rows, self.mesh.cell_nodes], shapes)
            v, l = _sampled(self.horizontal[rows], through), self.degree[rows, None]
            squared = v**2
            return [u * (u - 2 * v) + l * (l + 1.0) * squared, squared]

        return terms


def _sampled(by_cell: Array, shapes: Array) -> Array:
    """Values over (mode, cell, node) at the places of `shapes`, over (mode, radius)."""
    return np.asarray(by_cell.reshape(-1, len(shapes)) @ shapes).reshape(len(by_cell), -1)


def splitting_kernels(modes: Eigenmodes, profiles: Callable[[Array], Array], j: Array) -> Array:
    """a_j for the rates f_k(r) dP_j/d(cos θ), over (j, mode, k). `profiles` gives f over (r, k)."""
    common, across = modes._felt(profiles, 12)
    degrees, places = np.unique(modes.degree, return_inverse=True)
    shares = [rotation_to_splitting(int(l), int(j.max()))[j - 1, j - 1] for l in degrees]
    angular = np.array(shares)[places].T * (2 * j[:, None] - 1)
    return np.asarray(angular[..., None] * (common - (j * (j + 1) / 2)[:, None, None] * across))
