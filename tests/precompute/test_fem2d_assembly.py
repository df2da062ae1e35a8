"""The fast parts of `fem2d` against their plain twins."""

import numpy as np
import pytest
from plain_fem2d import plain_solve, plain_system
from scipy.sparse import kron

import heliokern as hk
from heliokern.base.elements import RadialMesh
from heliokern.catalogue.record import Layer
from heliokern.catalogue.resolve import resolve
from heliokern.physics.assembly import line_matrix
from heliokern.precompute.solvers.dissection import Dissection
from heliokern.precompute.solvers.fem2d import Fem2dSolver
from heliokern.precompute.solvers.problem import LayerProblem, Load
from support import band, relative_error

AMPLITUDE = np.array([1.0, -0.5, 0.3, 0.2])


@pytest.mark.parametrize(
    ("rows", "columns", "order", "open_right"),
    [(1, 1, 3, False), (1, 4, 2, True), (5, 1, 2, False), (7, 5, 3, True), (6, 11, 2, False)],
)
@pytest.mark.parametrize("transposed", [False, True])
def test_dissection_equals_a_dense_solve(rows, columns, order, open_right, transposed):
    rng, side = np.random.default_rng(rows), order + 1
    radial = rng.normal(size=(3, rows, side, side)) + 1j * rng.normal(size=(3, rows, side, side))
    angular = rng.normal(size=(3, columns, side, side))
    radial[0], angular[0] = 5 * np.eye(side), 5 * np.eye(side)
    in_r, in_theta = (RadialMesh(np.arange(n + 1.0), order) for n in (rows, columns))
    matrix = sum(
        kron(line_matrix(in_r, a), line_matrix(in_theta, b)).toarray()
        for a, b in zip(radial, angular, strict=True)
    )
    loads = rng.normal(size=(len(matrix), 2)) + 0j

    dissection, values = Dissection(rows, columns, order, open_right), loads.copy()
    border = dissection.factorise(radial, angular)
    dissection.condense(values, transposed)
    on_border = values[dissection.border]
    values[dissection.border] = np.linalg.solve(border.T if transposed else border, on_border)
    dissection.expand(values, transposed)

    expected = np.linalg.solve(matrix.T if transposed else matrix, loads)
    assert relative_error(values, expected) < 1e-12


def tangled(radius, latitude):
    """Far from a product of a radial and an angular function."""
    return 0.2 * np.sin(7 * radius * np.sin(np.radians(latitude)) + 1) * (radius < 1)


def ball(atmosphere, **flow):
    """Two shells on a coarse mesh of order 4, with every kind of term and none of them small."""
    star = hk.layered_model(7e8, [0.7, 1.1], [9e5, 6e5], [3.0, 1.0])
    spec = resolve(
        {
            "name": "ball",
            "model": {"source": star, "atmosphere": atmosphere},
            "damping": {"law": "constant", "gamma_uhz": 50},
            "grid": {"frequency_mhz": band(1, 1, 1), "max_degree": 8},
            "filter": {"kind": "none"},
            "flow": flow,
            "perturbation": dict.fromkeys(["sound_speed", "density", "damping"], tangled),
        }
    )
    mesh = RadialMesh(np.array([0, 0.3, 0.7, 0.85, 1, 1.1]), 4)
    return LayerProblem(spec, Layer(0.0, (0.0,), mesh, np.linspace(1, 3, mesh.node_count)))


@pytest.mark.parametrize(
    ("order", "atmosphere", "flow"),
    [
        (0, "uniform", {"meridional_m_s": 5e4}),
        (-1, "free-surface", {"meridional_m_s": 5e4, "rotation": 3e4}),
        (3, "uniform", {"rotation": lambda r, lat: 3e4 + 100 * r * lat, "second_order": True}),
    ],
)
def test_fields_equal_those_of_scikit_fem_and_scipy(order, atmosphere, flow):
    problem, angles = ball(atmosphere, **flow), RadialMesh(np.linspace(0, np.pi, 8), 4)
    system = Fem2dSolver(problem, 0, angles).system(order, range(abs(order), abs(order) + 4), None)
    fields = system.fields(0, [Load(AMPLITUDE), Load(AMPLITUDE, transposed=True)])

    matrix, *rest = plain_system(problem, angles, 0, order, AMPLITUDE, intorder=30)
    for (field,), plain in zip(fields, (matrix, matrix.T), strict=True):
        # The two use different quadratures for the splines of the medium.
        assert (
            relative_error(field / problem.layer.scale[:, None], plain_solve(plain, *rest)) < 1e-7
        )


def test_a_wrong_factorisation_is_caught_by_its_residual():
    solver = Fem2dSolver(ball("uniform"), 0, RadialMesh(np.linspace(0, np.pi, 4), 4))
    factorise = solver.dissection.factorise
    solver.dissection.factorise = lambda radial, angular: 1.0001 * factorise(radial, angular)
    with pytest.raises(hk.ConvergenceError, match=r"1 mHz, m = 2 left a residual"):
        solver.system(2, range(2, 6), None).fields(0, [Load(AMPLITUDE)])
