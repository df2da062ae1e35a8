"""The energy of an adiabatic oscillation, on the radial elements.

With ξ = U Y r̂ + (H/r) ∇₁Y, the perturbed potential Φ, L² = l(l+1) and λ = (ωR)², and with lengths
in units of R, a mode makes this stationary:

    ∫ ρ [(c/r)² (DU − L²H)² + N²r²U² + 2r²UΦ′ + 2L²HΦ − λ (r²U² + L²H²)] dr
        + ∫ (r²Φ′² + L²Φ²) dr / 4πG,        DU = (r²U)′ − r²gU/c²,

with ρr² (h/U) U² + (l+1) r Φ²/4πG added at the top, and −[ρ] r²gU² at a jump of ρ. The Cowling
approximation leaves out Φ.

U and Φ are continuous. H, and with it the pressure, lives on the Gauss points of each cell, one
fewer than its nodes. There are then as many values of the pressure as of U, so the motions that
leave the pressure alone are exactly the f and g modes, and none is spurious.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...base.elements import RadialMesh, gauss_rule, shape_functions
from ...base.errors import InputError
from ...base.units import Array
from ..assembly import line_matrix
from ..gravity import buoyancy, gravity
from ..meshing import MAX_CELLS, radial_mesh, refine_for
from ..model import StellarModel

RADIANS_PER_CELL = 4.0
"""The most phase of a gravity wave in one cell."""
CORE = (0.008, 0.025, 0.07)
"""Small cells keep ξ accurate near the centre, where it has almost no weight in the energy."""
_POINTS = 24


@dataclass(frozen=True, eq=False)
class ModeMatrices:
    """The energy by cell. A cell's unknowns are U, and Φ if `potential`, node by node."""

    model: StellarModel
    mesh: RadialMesh
    potential: bool

    @property
    def fields(self) -> int:
        """The unknowns at each node."""
        return 2 if self.potential else 1

    @cached_property
    def points(self) -> tuple[Array, Array]:
        """The radii of H, and their weights for ∫ ρ dr, over (cell, point)."""
        r, dr = gauss_rule(self.mesh.vertices, self.mesh.order)
        return r, dr * self.model.density(r)

    @cached_property
    def lamb(self) -> Array:
        """(c/r)² over (cell, point). Times L², it is the λ of the Lamb frequency."""
        r, _ = self.points
        return (self.model.sound_speed(r) / r) ** 2

    @cached_property
    def coupling(self) -> Array:
        """Φ − (c/r)² DU over (cell, point, unknown): what multiplies 2ρL²H."""
        (r, _), model = self.points, self.model
        value, slope = self._basis(self.mesh.order)
        g_over_c2 = model.radius_m * gravity(model, r) / model.sound_speed(r) ** 2
        du = (2 * r - r**2 * g_over_c2)[..., None] * value + r[..., None] ** 2 * slope
        parts = [-self.lamb[..., None] * du]
        if self.potential:
            parts.append(value)
        return np.ascontiguousarray(np.stack(parts, axis=-1).reshape(*r.shape, -1))

    @cached_property
    def blocks(self) -> Array:
        """The terms without H, over (term, cell, unknown, unknown): times 1, L² and −λ."""
        model, step = self.model, self.fields
        r, dr = gauss_rule(self.mesh.vertices, _POINTS)
        value, slope = self._basis(_POINTS)
        mass = model.density(r) * r**2 * dr
        unknowns = step * (self.mesh.order + 1)
        blocks = np.zeros((3, len(r), unknowns, unknowns))
        u, phi = slice(0, None, step), slice(1, None, step)
        compression = self.coupling[..., u]
        blocks[0, :, u, u] = _gram(self.points[1] / self.lamb, compression, compression)
        restoring = model.radius_m * gravity(model, r) * buoyancy(model, r)
        blocks[0, :, u, u] += _gram(mass * restoring, value, value)
        blocks[2, :, u, u] = _gram(mass, value, value)
        for edge in model.edges:
            jump = np.diff(model.density([np.nextafter(edge, 0), edge]))[0]
            cell = self.mesh.node_at(edge) // self.mesh.order
            blocks[0, cell, 0, 0] -= jump * edge**2 * model.radius_m * gravity(model, edge)
        if self.potential:
            blocks[0, :, u, phi] = _gram(mass, value, slope)
            blocks[0, :, phi, u] = _gram(mass, slope, value)
            blocks[0, :, phi, phi] = _gram(r**2 * dr * self.vacuum, slope, slope)
            blocks[1, :, phi, phi] = _gram(dr * self.vacuum, value, value)
        return blocks

    @property
    def vacuum(self) -> float:
        """1/4πG, for lengths in units of R."""
        return 1 / (4 * np.pi * self.model.big_g * self.model.radius_m**2)

    def inertia(self, degree: Array, radial: Array, horizontal: Array) -> Array:
        """∫ ρ (U² + L²V²) r² dr, from U over (mode, node) and V over (mode, cell, point)."""
        mass = line_matrix(self.mesh, self.blocks[2, :, :: self.fields, :: self.fields])
        r, weights = self.points
        across = np.einsum("mcq,mcq,cq->m", horizontal, horizontal, weights * r**2)
        return np.asarray(
            np.einsum("nm,mn->m", mass @ radial.T, radial) + degree * (degree + 1) * across
        )

    def _basis(self, count: int) -> tuple[Array, Array]:
        """The basis functions and their slopes at Gauss points, over (cell, point, node)."""
        x, size = gauss_rule(np.array([0.0, 1.0]), count)[0][0], np.diff(self.mesh.vertices)
        value, slope = (shape_functions(self.mesh.order, x, d).T for d in (0, 1))
        return np.broadcast_to(value, (len(size), *value.shape)), slope / size[:, None, None]


def _gram(weights: Array, first: Array, second: Array) -> Array:
    """Σ weights × first × second over each cell's points, as (cell, function, function)."""
    return np.asarray((first * weights[..., None]).swapaxes(1, 2) @ second)


def squared_buoyancy(model: StellarModel, radius: Array) -> Array:
    """(NR)², the λ of the buoyancy frequency."""
    return np.asarray(model.radius_m * gravity(model, radius) * buoyancy(model, radius))


def mode_mesh(
    model: StellarModel, top_mhz: float, degrees: Array, lowest: Array, refinement: float
) -> RadialMesh:
    """Cells for sound up to `top_mhz`, and for gravity waves above each degree's `lowest` λ."""
    mesh = radial_mesh(model, top_mhz, int(degrees.max()), [model.top], CORE, refinement)
    mesh = refine_for(mesh, partial(_deep_buoyancy, model), 0.01 / refinement)
    r, dr = gauss_rule(mesh.vertices, 8)
    excess = np.maximum(squared_buoyancy(model, r)[..., None] / lowest - 1, 0)
    across = degrees * (degrees + 1.0) - (r / model.sound_speed(r))[..., None] ** 2 * lowest
    phase = (np.sqrt(excess * np.maximum(across, 0)).max(axis=-1) * dr / r).sum(axis=1)
    parts = np.maximum(np.ceil(refinement * phase / RADIANS_PER_CELL), 1)
    if parts.sum() > MAX_CELLS:
        raise InputError(
            f"The gravity waves inside {model.name} need {parts.sum():,.0f} radial cells at these "
            f"degrees; the limit is {MAX_CELLS:,}. Give band_mhz (--band) a higher lower end, or "
            "ask for lower degrees."
        )
    steps = np.append(0, np.cumsum(parts))
    return RadialMesh(np.interp(np.arange(steps[-1] + 1), steps, mesh.vertices), mesh.order)


def _deep_buoyancy(model: StellarModel, radius: Array) -> Array:
    """N²/g against the slope of ρ: it has sharp peaks where the composition changes."""
    return np.asarray(buoyancy(model, radius) / (np.abs(model.log_density(radius, 1)) + 10))
