"""How a mode's frequency changes with the sound speed and the density of the star:

    δν/ν = ∫ (K_c δc/c + K_ρ δρ/ρ) dr,        r in units of R.

K_c holds at fixed density, and K_ρ at fixed sound speed. Both follow from the energy that a mode
makes stationary, so the eigenfunction's own change drops out. Gravity and the hydrostatic pressure
follow the density. The atmosphere above the model is taken as unchanged.

The functions here give both kernels over (kernel, mode, cell, point), at `kernel_points`.
"""

import numpy as np
from numpy.polynomial import legendre

from ...base.elements import RadialMesh, gauss_rule, shape_functions
from ...base.units import Array
from ...physics.cowling import gauss_interpolation, gauss_points
from ...physics.gravity import gravity
from ...physics.model import StellarModel

POINTS = 20
"""The Gauss points in a cell. A kernel is close to the square of a polynomial of degree 8."""
QUANTITIES = ("sound_speed", "density")


def kernel_points(mesh: RadialMesh) -> tuple[Array, Array]:
    """The radii at which the kernels are found, and their weights dr, over (cell, point)."""
    return gauss_rule(mesh.vertices, POINTS)


def scalar_kernels(
    model: StellarModel, mesh: RadialMesh, degree: Array, eigenvalue: Array, nodal: Array
) -> Array:
    """The kernels of the scalar equation, for modes of unit inertia.

    With g = ρcψ, which `nodal` holds over (mode, node), L² = l(l+1) and the eigenvalue λ = (ωR)²,

        K_c = ρr²ψ²,        K_ρ = K_c/2 − (r²g′² + L²g²)/(2ρλ).
    """
    r, _ = kernel_points(mesh)
    rho, c = model.density(r), model.sound_speed(r)
    l2, eigenvalue = _by_mode(degree * (degree + 1.0)), _by_mode(eigenvalue)
    g, slope = _values_and_slopes(mesh, nodal, POINTS)
    sound_speed = (r * g / c) ** 2 / rho
    density = sound_speed / 2 - ((r * slope) ** 2 + l2 * g**2) / (2 * rho * eigenvalue)
    return np.array([sound_speed, density])


def adiabatic_kernels(
    model: StellarModel,
    mesh: RadialMesh,
    degree: Array,
    eigenvalue: Array,
    radial: Array,
    horizontal: Array,
    potential: Array | None,
) -> Array:
    """The kernels with gravity, for modes of unit inertia. Without `potential` they are Cowling's.

    `radial` is U and `potential` is Φ, over (mode, node), and `horizontal` is V over (mode, cell,
    Gauss point of the mesh). With χ = ∇·ξ, L² = l(l+1), λ = (ωR)² and W = 2U (L²V − 2U)/r, the
    energy is

        ∫ ρr² [c²χ² + 4πGρU² + gW + 2UΦ′ + 2L²VΦ/r − λ (U² + L²V²)] dr + terms without ρ or c.

    Its change, over 2λ, is δν/ν. Added mass also raises g at all radii above it:

        2λ K_c = 2ρr² c²χ²,
        2λ K_ρ = ρr² [c²χ² + 8πGρU² + gW + 2UΦ′ + 2L²VΦ/r − λ (U² + L²V²) + 4πG ∫_r^top ρW dr].
    """
    r, _ = kernel_points(mesh)
    rho, c = model.density(r), model.sound_speed(r)
    # Lengths are in units of R, so g and G bring factors of R.
    g = model.radius_m * gravity(model, r)
    four_pi_g = 4 * np.pi * model.big_g * model.radius_m**2
    l2, eigenvalue = _by_mode(degree * (degree + 1.0)), _by_mode(eigenvalue)

    from_mesh_points = gauss_interpolation(mesh.order, gauss_points(POINTS)).T
    u, _ = _values_and_slopes(mesh, radial, POINTS)
    v = horizontal @ from_mesh_points
    divergence = _divergence(mesh, l2, radial, horizontal) @ from_mesh_points

    compression = (c * divergence) ** 2
    w = 2 * u * (l2 * v - 2 * u) / r
    per_mass = compression + 2 * four_pi_g * rho * u**2 + g * w
    per_mass -= eigenvalue * (u**2 + l2 * v**2)
    per_mass += four_pi_g * _integral_to_top(mesh, rho * w)
    if potential is not None:
        phi, phi_slope = _values_and_slopes(mesh, potential, POINTS)
        per_mass += 2 * u * phi_slope + 2 * l2 * v * phi / r
    return np.array([2 * compression, per_mass]) * (rho * r**2 / (2 * eigenvalue))


def at_radii(mesh: RadialMesh, kernels: Array, radius: Array) -> Array:
    """Values over (…, cell, point) of `kernel_points` at other radii, over (…, radius)."""
    cell, _ = mesh.local_basis(radius)
    place = (radius - mesh.vertices[cell]) / np.diff(mesh.vertices)[cell]
    return np.asarray((kernels[..., cell, :] * gauss_interpolation(POINTS, place)).sum(axis=-1))


def _divergence(mesh: RadialMesh, l2: Array, radial: Array, horizontal: Array) -> Array:
    """χ = U′ + (2U − L²V)/r at the mesh's own Gauss points, where the elements define it."""
    r, _ = gauss_rule(mesh.vertices, mesh.order)
    u, slope = _values_and_slopes(mesh, radial, mesh.order)
    return np.asarray(slope + (2 * u - l2 * horizontal) / r)


def _values_and_slopes(mesh: RadialMesh, nodal: Array, count: int) -> tuple[Array, Array]:
    """Functions over (mode, node), and their d/dr, over (mode, cell, one of `count` points)."""
    by_cell = nodal[:, mesh.cell_nodes]
    values = by_cell @ shape_functions(mesh.order, gauss_points(count))
    slopes = by_cell @ shape_functions(mesh.order, gauss_points(count), derivative=1)
    return values, slopes / np.diff(mesh.vertices)[:, None]


def _integral_to_top(mesh: RadialMesh, values: Array) -> Array:
    """∫ from each of `kernel_points` to the top, of values over (mode, cell, point)."""
    x = 2 * gauss_points(POINTS) - 1
    series = np.linalg.inv(legendre.legvander(x, POINTS - 1))
    to_end_of_cell = -legendre.legval(x, legendre.legint(series, lbnd=1))
    within_cell = values @ to_end_of_cell * (np.diff(mesh.vertices)[:, None] / 2)
    whole_cells = (values * kernel_points(mesh)[1]).sum(axis=2)
    cells_above = np.cumsum(whole_cells[:, ::-1], axis=1)[:, ::-1] - whole_cells
    return np.asarray(within_cell + cells_above[..., None])


def _by_mode(values: Array) -> Array:
    return values[:, None, None]
