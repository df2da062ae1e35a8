"""The 2.5D weak form in NGSolve: order 8 on quadrilaterals in (r, θ), with static condensation."""

import time

import ngsolve as ng
import numpy as np
from netgen import meshing

from heliokern.base.legendre import gauss_colatitudes, legendre
from heliokern.precompute.solvers.problem import LayerProblem

SAMPLES = 400_001


def grid(vertices: np.ndarray, cells: int) -> ng.Mesh:
    """Our radial cells × even cells in θ. The edges at r = R carry the source."""
    mesh, theta = meshing.Mesh(dim=2), np.linspace(0, np.pi, cells + 1)
    at = [[mesh.Add(meshing.MeshPoint(meshing.Pnt(r, t, 0))) for t in theta] for r in vertices]
    star = mesh.AddRegion("star", dim=2)
    axis, top, source = (mesh.AddRegion(name, dim=1) for name in ("axis", "top", "source"))
    for i, j in np.ndindex(len(vertices) - 1, cells):
        mesh.Add(meshing.Element2D(star, [at[i][j], at[i + 1][j], at[i + 1][j + 1], at[i][j + 1]]))
        for side in {j, j + 1} & {0, cells}:
            mesh.Add(meshing.Element1D([at[i][side], at[i + 1][side]], index=axis))
    for row, region in ((at[-1], top), (at[int(np.abs(vertices - 1).argmin())], source)):
        for j in range(cells):
            mesh.Add(meshing.Element1D(row[j : j + 2], index=region))
    return ng.Mesh(mesh)


def solve(
    problem: LayerProblem, index: int, order: int, amplitude: np.ndarray, cells: int, solver: str
) -> tuple[float, int, np.ndarray]:
    """The seconds to factor and solve, the unknowns, and g_lm at r = R for a load over degrees."""
    spec, background = problem.spec, problem.spec.background
    model, radii = spec.model, np.linspace(0, spec.model.top, SAMPLES)
    r, theta, highest = ng.x, ng.y, order + len(amplitude) - 1

    def table(values: np.ndarray, axis: int = 0) -> ng.CoefficientFunction:
        values = np.ascontiguousarray(np.stack([values, values], axis=axis))
        return ng.VoxelCoefficient((0, 0), (model.top, np.pi), values, linear=True).real

    rho, c = ng.exp(table(model.log_density(radii))), ng.exp(table(model.log_sound_speed(radii)))
    u_r = table(background.u_r(radii, 0)) * (1 - 3 * ng.cos(theta) ** 2)
    u_theta = table(background.u_theta(np.minimum(radii, 1), 45)) * ng.sin(2 * theta)
    u_theta = ng.IfPos(1 - r, u_theta, 0)
    law = 454 - 55 * ng.cos(theta) ** 2 - 76 * ng.cos(theta) ** 4
    spin = 2e-9 * np.pi * ng.IfPos(r - 0.7, law, 435) * background.rotates
    omega, size = float(spec.omega[index]), model.radius_m
    # The atmosphere's response, to first order in l(l + 1).
    z, z_far = problem.boundary(range(index, index + 1), np.array([0, highest * 0.7]))[0]
    slope = (z_far - z) / (highest * 0.7 * (highest * 0.7 + 1))

    ng.SetNumThreads(1)
    mesh = grid(problem.layer.mesh.vertices, cells)
    space = ng.H1(mesh, order=8, complex=True, dirichlet="axis" if order else "")
    g, test = space.TnT()
    (g_r, g_t), (test_r, test_t) = ng.grad(g), ng.grad(test)
    around = order**2 / ng.sin(theta) ** 2 * g * test
    inertia = size**2 * (-2 * order * omega * spin + complex(spec.sigma_squared[index])) * g * test
    carried = u_r * (test * g_r - g * test_r) + u_theta * (test * g_t - g * test_t) / r
    volume = r**2 * g_r * test_r + g_t * test_t + around
    volume -= r**2 / c**2 * (inertia + 1j * omega * size * carried)
    along_top = ng.grad(g).Trace() * ng.grad(test).Trace() + around
    form = ng.BilinearForm(space, condense=True)
    form += volume * ng.sin(theta) / rho * ng.dx(bonus_intorder=8)
    top = ng.ds("top", bonus_intorder=8)
    form += -(complex(z) * g * test + complex(slope) * along_top) * ng.sin(theta) * top
    form.Assemble()
    pattern = np.concatenate(
        [
            amplitude @ legendre(order, highest, part)
            for part in np.array_split(np.linspace(0, np.pi, SAMPLES), 400)
        ]
    )
    source = ng.ds("source", bonus_intorder=16)
    load = ng.LinearForm(table(pattern, 1) * ng.sin(theta) * test * source).Assemble().vec
    field = ng.GridFunction(space)

    start = time.perf_counter()
    inverse = form.mat.Inverse(space.FreeDofs(True), inverse=solver)
    load.data += form.harmonic_extension_trans * load
    field.vec.data = inverse * load
    field.vec.data += form.harmonic_extension * field.vec
    field.vec.data += form.inner_solve * load
    seconds = time.perf_counter() - start

    angles, weights = gauss_colatitudes(3000)
    surface = field(mesh(np.ones_like(angles), angles))[:, 0]
    return seconds, space.ndof, legendre(order, highest, angles) @ (weights * surface)
