"""The plain twin of `fem2d`: `skfem.asm` on a 2D mesh, and SciPy's default sparse solver.

It is also the baseline of benchmarks/bench_fem2d.py.
"""

import numpy as np
import skfem
from scipy.sparse import csr_matrix
from skfem.refdom import RefQuad

from heliokern.base.elements import lobatto_points, shape_functions
from heliokern.base.legendre import legendre
from heliokern.physics.assembly import line_basis


class LobattoQuad(skfem.element.ElementH1):
    """Lagrange polynomials on Gauss–Lobatto points, for tensor meshes."""

    nodal_dofs = 1
    refdom = RefQuad

    def __init__(self, p):
        inner = range(1, p)
        self.p, self.maxdeg, self.facet_dofs, self.interior_dofs = p, 2 * p, p - 1, (p - 1) ** 2
        self.dofnames = ["u"] * (p + self.interior_dofs)
        self.places = [(0, 0), (p, 0), (p, p), (0, p)]
        self.places += [(i, 0) for i in inner] + [(p, i) for i in inner]
        self.places += [(i, p) for i in inner] + [(0, i) for i in inner]
        self.places += [(i, j) for i in inner for j in inner]
        self.doflocs = lobatto_points(p)[np.array(self.places)]

    def lbasis(self, points, i):
        (x, dx), (y, dy) = (
            [shape_functions(self.p, points[axis], d)[self.places[i][axis]] for d in (0, 1)]
            for axis in (0, 1)
        )
        return x * y, np.array([dx * y, x * dy])


@skfem.BilinearForm
def real_part(g, phi, w):
    gradients = w.radial * phi.grad[0] * g.grad[0] + w.angular * phi.grad[1] * g.grad[1]
    return gradients + w.local * phi * g


@skfem.BilinearForm
def imaginary_part(g, phi, w):
    def along_flow(f):
        return w.upward * f.grad[0] + w.southward * f.grad[1]

    return phi * (w.local * g + along_flow(g)) - g * along_flow(phi)


def plain_system(problem, angles, frequency, m, amplitude, intorder):
    """The matrix, the load, the nodes where g = 0, and the node numbers over (radius, colatitude).

    `amplitude` is over the degrees from |m|. On a hemisphere the wave is even about the equator.
    Z is expanded to first order in l(l+1).
    """
    spec, radii = problem.spec, problem.layer.mesh
    medium, big_r, omega = spec.background, spec.model.radius_m, spec.omega[frequency]
    mesh, element = (
        skfem.MeshQuad.init_tensor(radii.vertices, angles.vertices),
        LobattoQuad(radii.order),
    )
    basis = skfem.Basis(mesh, element, intorder=intorder)

    r, theta = np.array(basis.global_coordinates())
    at = r, 90 - np.degrees(theta)
    area, rho, spin = r**2 * np.sin(theta), medium.density(*at), medium.angular_velocity(*at)
    q = area / (rho * medium.sound_speed(*at) ** 2)
    gamma = spec.gamma[frequency] * medium.factor("damping", *at)
    sigma2 = omega**2 + 2j * omega * gamma - 2 * m * omega * spin
    sigma2 += medium.second_order * (m * spin) ** 2
    local = m**2 / (rho * np.sin(theta)) - big_r**2 * sigma2 * q
    matrix = real_part.assemble(
        basis, radial=area / rho, angular=area / (rho * r**2), local=local.real.copy()
    ) + 1j * imaginary_part.assemble(
        basis,
        local=local.imag.copy(),
        upward=-omega * big_r * q * medium.u_r(*at),
        southward=-omega * big_r * q * medium.u_theta(*at) / r,
    )

    r, theta = basis.doflocs
    fixed = (np.sin(theta) < 1e-9) & (m != 0)
    fixed |= (r > spec.model.top - 1e-10) & problem.free_surface
    numbers = np.empty((radii.node_count, angles.node_count), int)
    place = (np.searchsorted(x.nodes, y - 1e-11) for x, y in ((radii, r), (angles, theta)))
    numbers[tuple(place)] = np.arange(basis.N)

    # scikit-fem's FacetBasis cannot invert its mapping on cells as thin as the Sun's outer ones.
    ring = line_basis(angles, 40)
    on_ring = numbers[:, np.argsort(np.argsort(ring.doflocs[0]))]
    z0, z1 = problem.boundary(range(frequency, frequency + 1), np.arange(2))[0]

    @skfem.BilinearForm(dtype=complex)
    def top(g, phi, w):
        sin = np.sin(w.x[0])
        laplacian = phi.grad[0] * g.grad[0] + phi * g * (m / sin) ** 2
        return (z0 * phi * g + (z1 - z0) / 2 * laplacian) * sin

    @skfem.LinearForm
    def source(phi, w):
        pattern = amplitude @ legendre(m, abs(m) + len(amplitude) - 1, w.x[0].ravel())
        return phi * pattern.reshape(w.x[0].shape) * np.sin(w.x[0])

    loss, load = top.assemble(ring).tocoo(), np.zeros(basis.N, complex)
    matrix -= csr_matrix((loss.data, (on_ring[-1, loss.row], on_ring[-1, loss.col])), matrix.shape)
    load[on_ring[problem.source_node]] = source.assemble(ring)
    return matrix, load, np.flatnonzero(fixed), numbers


def plain_solve(matrix, load, fixed, numbers):
    """g over (radial node, angular node)."""
    return skfem.solve(*skfem.condense(matrix, load, x=np.zeros_like(load), D=fixed))[numbers]
