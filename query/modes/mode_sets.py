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
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike

from ...base.arguments import checked_axis, spans, whole_number
from ...base.elements import RadialMesh, gauss_rule, shape_functions
from ...base.errors import InputError
from ...base.legendre import gauss_colatitudes, legendre, legendre_and_slope, off_axis
from ...base.limits import require_memory
from ...base.units import MHZ, Array, colatitude, latitude_of
from ...catalogue.config import MAX_DEGREE
from ...physics.cowling import gauss_interpolation, gauss_points
from ...physics.fields import evaluate
from ...physics.gravity import mean_density
from ...physics.model import StellarModel, subdivide
from ...readers.rotation_laws import RotationLike, rotation_law
from ..waves.results import labelled
from .splittings import DEFAULT_COUNT, a_names, rotation_to_splitting
from .structure_kernels import adiabatic_kernels, at_radii, kernel_points, scalar_kernels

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
    inertia_above: for each mode, its inertia above the model's top over that below.
    """

    model: StellarModel
    atmosphere: str
    mesh: RadialMesh
    degree: Array
    radial_order: Array
    nu_uhz: Array
    vectors: Array
    gravity: str = "none"
    inertia_above: Array | float = field(default=0.0, kw_only=True)

    def __len__(self) -> int:
        return len(self.degree)

    def __repr__(self) -> str:
        gravity = "without gravity" if self.gravity == "none" else f"{self.gravity} gravity"
        return (
            f"Eigenmodes({len(self):,} of {self.model.name}, {gravity}, {self.atmosphere}, "
            f"degrees {spans(np.unique(self.degree))}, {self.nu_uhz.min():.1f} to "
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
            """The rate as a series of Legendre polynomials, over (radius, term)."""
            rate = evaluate("rotation", law, radius, latitude_of(np.cos(theta)))
            moments = (rate * angular) @ legvander(np.cos(theta), count + 1)
            return np.asarray(moments * (np.arange(count + 2) + 0.5))

        integrals = self._rotation_integrals(series, points=24)
        values, j = np.empty((len(self), count)), np.arange(1, count + 1)
        for degree in np.unique(self.degree):
            chosen = self.degree == degree
            common, across = integrals[:, chosen] @ rotation_to_splitting(int(degree), count).T
            values[chosen] = common - j * (j + 1) / 2 * across
            values[chosen, 2 * degree :] = np.nan
        table = self.frequencies()
        values[values == 0] = 0.0  # Print no −0.
        joined = table.join(pd.DataFrame(values, columns=a_names(count)))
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
        r = self._radii(radius)
        result = self._eigenfunction(row, r).assign_attrs(self._about(row))
        return result.assign_coords(density=("radius", self.model.density(r), {"units": "kg m-3"}))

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
        mode = self.eigenfunction(degree, radial_order, radius)
        degree = int(degree)
        order = whole_number("order", order, -degree, degree)
        if latitude is None:
            latitude = np.linspace(-90, 90, max(4 * degree, 180) + 1)
        lat = checked_axis("latitude", latitude, -90, 90, "in degrees")
        require_memory(8 * len(lat) * (2 * mode.size + 4 * degree), "This rotation kernel")
        values = self._rotation_kernel(mode.values, degree, order, colatitude(lat))
        attrs = mode.attrs | {"long_name": "Rotation kernel", "units": "1"}
        attrs["mode"] += f", m = {order}"
        axes = {"radius": mode.radius.values, "latitude": lat}
        return labelled("rotation_kernel", mode.density.values[:, None] * values, axes, **attrs)

    def structure_kernels(
        self, degree: int, radial_order: int, radius: ArrayLike | None = None
    ) -> xr.Dataset:
        """The pure numbers K_c and K_ρ over radius, for δν/ν = ∫ (K_c δc/c + K_ρ δρ/ρ) dr.

        They are `sound_speed`, at fixed density, and `density`, at fixed sound speed. r is in units
        of R. With gravity, K_ρ includes the change of gravity and of the hydrostatic pressure, and
        holds whether or not δρ keeps the star's mass.

        degree: the mode's l.
        radial_order: its n.
        radius: radii in units of R, by default 16 in each cell.
        """
        row = self._row(degree, radial_order)
        r = self._radii(radius)
        by_cell = self._kernels_in_cells(slice(row, row + 1))[:, 0]
        speed, density = at_radii(self.mesh, by_cell, r)
        kernels = [
            labelled("sound_speed", speed, {"radius": r}, "K_c, at fixed density", "1"),
            labelled("density", density, {"radius": r}, "K_ρ, at fixed sound speed", "1"),
        ]
        attrs = self._about(row) | {"kind": "structure_kernels", "long_name": "Structure kernels"}
        coords = {"model_sound_speed": ("radius", self.model.sound_speed(r), {"units": "m s-1"})}
        return xr.Dataset({kernel.name: kernel for kernel in kernels}, coords, attrs)

    def _kernels_in_cells(self, rows: slice) -> Array:
        """K_c and K_ρ over (kernel, mode, cell, point), at `kernel_points`."""
        eigenvalue = (1e-3 * self.nu_uhz[rows] * MHZ * self.model.radius_m) ** 2
        inertia = 1 + np.broadcast_to(self.inertia_above, len(self))[rows]
        return np.asarray(self._unit_kernels(rows, eigenvalue) / inertia[:, None, None])

    def _unit_kernels(self, rows: slice, eigenvalue: Array) -> Array:
        degree, nodal = self.degree[rows], self.vectors[rows]
        return scalar_kernels(self.model, self.mesh, degree, eigenvalue, nodal)

    def _radii(self, radius: ArrayLike | None) -> Array:
        if radius is None:
            return subdivide(self.mesh.vertices, 16)
        return checked_axis("radius", radius, 0, self.model.top * (1 + 1e-12), "in units of R")

    def _about(self, row: int) -> dict[str, Any]:
        return self._origin | {
            "mode": f"l = {self.degree[row]}, n = {self.radial_order[row]}",
            "degree": self.degree[row],
            "nu_uhz": self.nu_uhz[row],
        }

    @property
    def _origin(self) -> dict[str, Any]:
        return {"model": self.model.name, "atmosphere": self.atmosphere, "gravity": self.gravity}

    def _eigenfunction(self, row: int, r: Array) -> xr.DataArray:
        impedance = self.model.density(r) * self.model.sound_speed(r)
        return _over_radius(self.mesh.interpolation(r) @ self.vectors[row] / impedance, r)

    def _rotation_kernel(self, psi: Array, degree: int, order: int, theta: Array) -> Array:
        """K/ρ over (radius, colatitude)."""
        return np.outer(psi**2, legendre(order, degree, theta)[-1] ** 2)

    def _rotation_integrals(self, profiles: Callable[[Array], Array], points: int) -> Array:
        """∫ ρr² × each of `_rotation_terms` × each profile dr, over (term, mode, profile).

        `profiles` gives its values over (radius, profile). Each cell has `points` Gauss points.
        """
        r, dr = (x.ravel() for x in gauss_rule(self.mesh.vertices, points))
        mass = self.model.density(r) * r**2 * dr
        weighted = profiles(r) * mass[:, None]
        integrals = np.zeros((2, len(self), weighted.shape[1]))
        terms_of = self._rotation_terms(gauss_points(points), r, mass)
        for start in range(0, len(self), _BATCH):
            rows = slice(start, start + _BATCH)
            for number, term in enumerate(terms_of(rows)):
                integrals[number, rows] = term @ weighted
        return integrals

    def _rotation_terms(self, x: Array, r: Array, mass: Array) -> Callable[[slice], list[Array]]:
        """A function that gives ψ² for some modes, over (mode, radius). There is no second term.

        The radii `r` are the places `x`, from 0 to 1, of every cell, and `mass` is their ρr² dr.
        """
        from_nodes = shape_functions(self.mesh.order, x)
        impedance = self.model.density(r) * self.model.sound_speed(r)

        def terms(rows: slice) -> list[Array]:
            psi = in_cells(self.vectors[rows, self.mesh.cell_nodes], from_nodes) / impedance
            squared = psi**2
            return [squared / (squared @ mass)[:, None]]

        return terms

    def places_of(self, table: pd.DataFrame) -> Array:
        """For each row of a table, the place of its mode in this set, or −1 if there is none.

        table: a DataFrame with the columns degree and radial_order.
        """
        known = pd.MultiIndex.from_arrays([self.degree, self.radial_order])
        asked = pd.MultiIndex.from_frame(table[["degree", "radial_order"]].astype(int))
        return np.asarray(known.get_indexer(asked))

    def _row(self, degree: int, radial_order: int) -> int:
        same = self.degree == whole_number("degree", degree, 0, MAX_DEGREE)
        radial_order = whole_number("radial_order", radial_order, 0, 1000 * MAX_RADIAL_ORDER)
        rows = np.flatnonzero(same & (self.radial_order == radial_order))
        if not len(rows):
            held = f"radial orders {spans(self.radial_order[same])}" if same.any() else "no mode"
            raise InputError(
                f"{self!r} has {held} at degree {degree}, not n = {radial_order}. Ask "
                "`eigenmodes` for it."
            )
        return int(rows[0])


@dataclass(frozen=True, eq=False, repr=False)
class DisplacementModes(Eigenmodes):
    """Modes with gravity. `vectors` is U, and `horizontal` is V over (mode, cell, Gauss point).

    With full gravity, `potential` is the perturbed potential Φ over (mode, node).
    """

    horizontal: Array = field(kw_only=True)
    potential: Array | None = field(kw_only=True)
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
        """The radial U and horizontal V over (component, mode, radius), for r in units of R."""
        cell, _ = self.mesh.local_basis(r)
        x = (r - self.mesh.vertices[cell]) / np.diff(self.mesh.vertices)[cell]
        from_points = gauss_interpolation(self.mesh.order, x)
        u = (self.mesh.interpolation(r) @ self.vectors[rows].T).T
        v = np.einsum("mrq,rq->mr", self.horizontal[rows][:, cell], from_points)
        return np.array([u, v])

    def _eigenfunction(self, row: int, r: Array) -> xr.DataArray:
        u, v = self._components(slice(row, row + 1), r)[:, 0]
        both = xr.concat([_over_radius(u, r), _over_radius(v, r)], "component")
        return both.assign_coords(component=["radial", "horizontal"])

    def _unit_kernels(self, rows: slice, eigenvalue: Array) -> Array:
        potential = None if self.potential is None else self.potential[rows]
        fields = self.vectors[rows], self.horizontal[rows], potential
        return adiabatic_kernels(self.model, self.mesh, self.degree[rows], eigenvalue, *fields)

    def _rotation_kernel(self, u_and_v: Array, degree: int, order: int, theta: Array) -> Array:
        """K/ρ over (radius, colatitude), after Schou, Christensen-Dalsgaard & Thompson (1994)."""
        u, v = u_and_v
        theta = off_axis(theta)
        p, slope = (x[-1] for x in legendre_and_slope(order, degree, theta))
        across = slope**2 + (order * p / np.sin(theta)) ** 2 - 2 * p * slope / np.tan(theta)
        return np.outer(u**2 - 2 * u * v, p**2) + np.outer(v**2, across)

    def _rotation_terms(self, x: Array, r: Array, mass: Array) -> Callable[[slice], list[Array]]:
        """As for scalar modes, with the terms U² + L²V² − 2UV, which every j has, and V²."""
        from_nodes = shape_functions(self.mesh.order, x)
        from_points = gauss_interpolation(self.mesh.order, x).T

        def terms(rows: slice) -> list[Array]:
            u = in_cells(self.vectors[rows, self.mesh.cell_nodes], from_nodes)
            v = in_cells(self.horizontal[rows], from_points)
            l = self.degree[rows, None]
            v_squared = v**2
            return [u * (u - 2 * v) + l * (l + 1.0) * v_squared, v_squared]

        return terms


def _over_radius(values: Array, r: Array) -> xr.DataArray:
    return labelled("eigenfunction", values, {"radius": r}, "Eigenfunction", "m1.5 kg-0.5")


def in_cells(by_cell: Array, interpolation: Array) -> Array:
    """Values over (mode, cell, node) at the same places of every cell, over (mode, radius).

    `interpolation` is over (node, place).
    """
    values = by_cell.reshape(-1, len(interpolation)) @ interpolation
    return np.asarray(values).reshape(len(by_cell), -1)


def splitting_kernels(modes: Eigenmodes, profiles: Callable[[Array], Array], j: Array) -> Array:
    """a_j for the rates f_k(r) dP_j/d(cos θ), over (j, mode, k). `profiles` gives f over (r, k)."""
    common, across = modes._rotation_integrals(profiles, points=12)
    radial = common - (j * (j + 1) / 2)[:, None, None] * across
    degrees, places = np.unique(modes.degree, return_inverse=True)
    shares = [rotation_to_splitting(int(l), int(j.max()))[j - 1, j - 1] for l in degrees]
    angular = np.array(shares)[places].T * (2 * j[:, None] - 1)
    return np.asarray(angular[..., None] * radial)


def all_structure_kernels(modes: Eigenmodes) -> tuple[Array, Array, Array]:
    """Radii, their weights dr, and K_c and K_ρ there over (kernel, mode, radius)."""
    r, dr = (x.ravel() for x in kernel_points(modes.mesh))
    require_memory(16 * len(modes) * len(r), "The structure kernels of these modes")
    kernels = np.empty((2, len(modes), len(r)))
    for start in range(0, len(modes), _BATCH):
        rows = slice(start, start + _BATCH)
        kernels[:, rows] = modes._kernels_in_cells(rows).reshape(2, -1, len(r))
    return r, dr, kernels
