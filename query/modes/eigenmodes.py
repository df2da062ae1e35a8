"""Frequencies, eigenfunctions and rotational splittings of a model, with no precompute.

This is the eigenvalue problem of Gizon et al. 2017, Appendix A. To first order, rotation moves a
mode by

    δω = m ∫ Ω ρ |ψ|² dV / ∫ ρ |ψ|² dV,

without the Coriolis term, which the scalar equation does not have.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ...base.arguments import checked_axis, spans, whole_number, whole_numbers
from ...base.elements import RadialMesh, gauss_rule
from ...base.errors import InputError, require_choice
from ...base.legendre import gauss_colatitudes, legendre
from ...base.limits import require_memory
from ...base.units import Array, colatitude, latitude_of
from ...catalogue.config import MAX_DEGREE
from ...physics.atmosphere import without_transition_layer
from ...physics.fields import evaluate
from ...physics.model import StellarModel, subdivide
from ...physics.oscillations import RadialEigenproblem, frequency_above, large_separation_mhz
from ...readers.model_files import load_model
from ...readers.rotation_laws import RotationLike, rotation_law
from ..waves.results import labelled
from .splittings import DEFAULT_COUNT, a_names, rotation_to_splitting

ModelLike = StellarModel | str | Path
ATMOSPHERES = ("free-surface", "exponential")
MAX_RADIAL_ORDER = 200
DEFAULT_SEPARATIONS = 38
"""The default band ends at this many large separations: about the cut-off, for the Sun."""
REFINEMENT = 1.4


@dataclass(frozen=True, eq=False)
class Eigenmodes:
    """Modes of a model. `vectors` is g = ρcψ over (mode, node of `mesh`)."""

    model: StellarModel
    atmosphere: str
    mesh: RadialMesh
    degree: Array
    radial_order: Array
    nu_uhz: Array
    vectors: Array

    def __len__(self) -> int:
        return len(self.degree)

    def __repr__(self) -> str:
        return (
            f"Eigenmodes({len(self):,} of {self.model.name}, {self.atmosphere}, degrees "
            f"{spans(np.unique(self.degree))}, {self.nu_uhz.min():.1f} to "
            f"{self.nu_uhz.max():.1f} µHz)"
        )

    def frequencies(self) -> pd.DataFrame:
        """A row for each mode: degree, radial_order, nu_uhz."""
        names = ("degree", "radial_order", "nu_uhz")
        table = pd.DataFrame({name: getattr(self, name) for name in names})
        table.attrs = {"kind": "mode_frequencies", "model": self.model.name}
        return table

    def a_coefficients(self, rotation: RotationLike, count: int | None = None) -> pd.DataFrame:
        """`frequencies` with the first-order a1_nhz, a2_nhz, …; NaN where j > 2l.

        `rotation` is "solar", a rigid rate in nHz, a file, or Ω/2π in nHz as f(radius, latitude).
        """
        count = whole_number("count", DEFAULT_COUNT if count is None else count, 1, 2 * MAX_DEGREE)
        if rotation is None:
            raise InputError('rotation must be "solar", a rate in nHz, a file or a function.')
        require_memory(24 * count * (count + len(self)), f"A table of {count} coefficients")
        radius, weights = (x.ravel() for x in gauss_rule(self.mesh.vertices, 24))
        theta, angular = gauss_colatitudes(count + 360)
        law = rotation_law(self.model, rotation)
        rate = evaluate("rotation", law, radius, latitude_of(np.cos(theta)))
        series = (rate * angular) @ legvander(np.cos(theta), count + 1)
        series *= np.arange(count + 2) + 0.5
        weights = weights * (radius / self.model.sound_speed(radius)) ** 2
        weights /= self.model.density(radius)
        at_radii, values = self.mesh.interpolation(radius), np.empty((len(self), count))
        for degree in np.unique(self.degree):
            chosen = self.degree == degree
            energy = (at_radii @ self.vectors[chosen].T).T ** 2 * weights
            felt = energy @ series / energy.sum(axis=1, keepdims=True)
            values[chosen] = felt @ rotation_to_splitting(int(degree), count).T
            values[chosen, 2 * degree :] = np.nan
        table = self.frequencies()
        joined = table.join(pd.DataFrame(values + 0.0, columns=a_names(count)))
        joined.attrs = table.attrs
        return joined

    def eigenfunction(
        self, degree: int, radial_order: int, radius: ArrayLike | None = None
    ) -> xr.DataArray:
        """ψ = c ∇·ξ over radius, with ∫ ρ ψ² r² dr = 1 for r in units of R."""
        row = self._row(degree, radial_order)
        r = subdivide(self.mesh.vertices, 16)
        if radius is not None:
            r = checked_axis("radius", radius, 0, self.model.top * (1 + 1e-12), "in units of R")
        density = self.model.density(r)
        psi = self.mesh.interpolation(r) @ self.vectors[row] / (density * self.model.sound_speed(r))
        attrs: dict[str, Any] = {
            "model": self.model.name,
            "mode": f"l = {self.degree[row]}, n = {self.radial_order[row]}",
            "nu_uhz": self.nu_uhz[row],
        }
        result = labelled(
            "eigenfunction", psi, {"radius": r}, "Eigenfunction", "m1.5 kg-0.5", **attrs
        )
        return result.assign_coords(density=("radius", density, {"units": "kg m-3"}))

    def rotation_kernel(
        self,
        degree: int,
        radial_order: int,
        order: int,
        radius: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
    ) -> xr.DataArray:
        """K = ρ ψ² P̄_lm² over (radius, latitude), for δω = m ∬ K Ω r² sin θ dr dθ."""
        psi, degree = self.eigenfunction(degree, radial_order, radius), int(degree)
        order = whole_number("order", order, -degree, degree)
        if latitude is None:
            latitude = np.linspace(-90, 90, max(4 * degree, 180) + 1)
        lat = checked_axis("latitude", latitude, -90, 90, "in degrees")
        require_memory(8 * len(lat) * (len(psi) + 2 * degree), "This rotation kernel")
        values = np.outer(psi.density * psi**2, legendre(order, degree, colatitude(lat))[-1] ** 2)
        attrs = psi.attrs | {"long_name": "Rotation kernel", "units": "1"}
        attrs["mode"] += f", m = {order}"
        axes = {"radius": psi.radius.values, "latitude": lat}
        return labelled("rotation_kernel", values, axes, **attrs)

    def _row(self, degree: int, radial_order: int) -> int:
        same = self.degree == whole_number("degree", degree, 0, MAX_DEGREE)
        radial_order = whole_number("radial_order", radial_order, 1, 10 * MAX_RADIAL_ORDER)
        if not len(rows := np.flatnonzero(same & (self.radial_order == radial_order))):
            held = f"radial orders {spans(self.radial_order[same])}" if same.any() else "no mode"
            raise InputError(
                f"{self!r} has {held} at degree {degree}, not n = {radial_order}. Ask "
                "`eigenmodes` for it."
            )
        return int(rows[0])


def eigenmodes(
    model: ModelLike,
    degrees: ArrayLike,
    radial_orders: ArrayLike | None = None,
    *,
    band_mhz: tuple[float, float] | None = None,
    atmosphere: str = "free-surface",
) -> Eigenmodes:
    """The modes of a model, or of "model-s" or a file, with the given orders or within a band.

    With neither, they are those below 38 large separations, or 5.3 mHz in the Sun. `atmosphere`
    is "free-surface", or "exponential" as in a default run; that traps no modes above its cut-off,
    so those are absent.
    """
    require_choice("atmosphere", atmosphere, ATMOSPHERES)
    star = as_model(model)
    ells = whole_numbers("degrees", degrees, 0, MAX_DEGREE)
    low, high = 0.0, DEFAULT_SEPARATIONS * large_separation_mhz(star)
    wanted = None
    if radial_orders is not None:
        wanted = whole_numbers(
            "radial_orders",
            radial_orders,
            1,
            MAX_RADIAL_ORDER,
            "since the scalar equation has p modes only",
        )
        high = frequency_above(star, ells[-1], wanted[-1])
    if band_mhz is not None:
        low, high = checked_band(band_mhz, MAX_RADIAL_ORDER * large_separation_mhz(star))
    problem = RadialEigenproblem(star, high, REFINEMENT)
    solve = problem.exponential if atmosphere == "exponential" else problem.free_surface
    most = len(wanted) if wanted is not None else high / large_separation_mhz(star)
    nodes = problem.mesh.node_count
    require_memory(8 * nodes * (10 * nodes + 2 * most * len(ells)), "Finding these modes")
    found = []
    # Threads gain nothing on matrices this small, and cost much on a busy machine.
    with threadpool_limits(1):
        for degree in ells:
            nu, vectors, trapped = solve(degree)
            order = np.arange(1, len(nu) + 1)
            kept = trapped & (nu >= low) & (wanted is None or np.isin(order, wanted))
            found.append((np.full(kept.sum(), degree), order[kept], 1e3 * nu[kept], vectors[kept]))
    modes = Eigenmodes(
        star, atmosphere, problem.mesh, *map(np.concatenate, zip(*found, strict=True))
    )
    if not len(modes):
        orders = "" if wanted is None else f" and radial order {spans(wanted)}"
        raise InputError(
            f"{star.name} ({atmosphere}) traps no mode of degree {spans(ells)}{orders} between "
            f"{low:.4g} and {high:.4g} mHz."
        )
    return modes


def as_model(model: ModelLike) -> StellarModel:
    """The star itself, read if need be, and without the transition layer of a uniform top."""
    if not isinstance(model, ModelLike):
        raise InputError(f'model must be a StellarModel, "model-s" or a file, not {model!r:.80}.')
    return without_transition_layer(model if isinstance(model, StellarModel) else load_model(model))


def checked_band(band_mhz: ArrayLike, limit: float) -> tuple[float, float]:
    """The two ends of a band of frequencies."""
    band = checked_axis("band_mhz", band_mhz, 0, limit, "in mHz")
    if len(band) != 2 or band[0] >= band[1]:
        raise InputError(f"band_mhz must be (low, high), such as (2, 3.6), not {band_mhz!r:.80}.")
    return float(band[0]), float(band[1])
