"""The radial and modal solvers against exact solutions, symmetries and plain sparse solves."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import heliokern as hk
from heliokern.catalogue.record import Source
from heliokern.catalogue.resolve import resolve
from heliokern.precompute.run_setup import record_for
from heliokern.precompute.solvers import modal
from heliokern.precompute.solvers.problem import LayerProblem, Load
from heliokern.precompute.solvers.terms import angular_matrices, frequency_factors
from support import REFERENCE_CASE, band, relative_error, tiny

BOTH_FLOWS = {"meridional_m_s": 2000, "rotation": "solar"}


def plain_operator(problem, index, degree, shift=0.0):
    """K + l(l+1) H − (σ² − shift) R² M − Z e eᵀ."""
    spec = problem.spec
    stiffness, angular, mass = map(problem.assembly.matrix, problem.assembly.spherical)
    inertia = (spec.sigma_squared[index] - shift) * spec.model.radius_m**2
    top = np.zeros(mass.shape[0], complex)
    top[-1] = problem.boundary(range(index, index + 1), np.array([degree])).item()
    return stiffness + degree * (degree + 1) * angular - inertia * mass - sparse.diags_array(top)


def plain_green(run, index, degree, shift=0.0):
    """G_l at the height of the source, by a pivoted sparse solve."""
    problem = LayerProblem(run.stored.spec, run.stored.record.layers[0])
    load = np.zeros(problem.layer.mesh.node_count)
    load[problem.source_node] = 1
    g = spsolve(plain_operator(problem, index, degree, shift).tocsc(), load)[problem.source_node]
    return g / (run.model.radius_m * (run.model.density(1) * run.model.sound_speed(1)) ** 2)


def test_uniform_medium_gives_the_free_space_green_function(tmp_path):
    radius_m, speed, density = 7e8, 2.5e5, 200.0
    source, receiver = hk.Point(40, 10, -0.7 * 7e5), hk.Point(25, 30, -0.45 * 7e5)
    config = {
        "name": "uniform",
        "store": "surface",
        "model": {"source": hk.layered_model(radius_m, [1], [speed], [density])},
        "damping": {"law": "constant", "gamma_uhz": 2000},
        "grid": {"frequency_mhz": band(2.5, 3.5, 3), "max_degree": 80},
        "sources": {"heights_km": [source.height_km, receiver.height_km]},
        "solver": {"accuracy": "high"},
    }
    run = hk.compute(config, tmp_path, progress=False)

    omega, gamma = 2e-3 * np.pi * run.frequency_mhz, 2e-6 * np.pi * 2000
    wavenumber = np.sqrt(omega**2 + 2j * omega * gamma) / speed
    apart = radius_m * np.linalg.norm(0.3 * source.direction - 0.55 * receiver.direction)
    exact = np.exp(1j * wavenumber * apart) / (4 * np.pi * density * speed**2 * apart)
    for pair in ((receiver, source), (source, receiver)):
        np.testing.assert_allclose(run.green(*pair, hk.NoFilter()), exact, rtol=1e-8)


@pytest.mark.parametrize(("index", "degree"), [(0, 0), (0, 120), (100, 7), (240, 1), (240, 113)])
def test_radial_loops_equal_a_pivoted_sparse_solve(reference_run, index, degree):
    stored = reference_run.stored.modes(Source(0.0))[0, index, degree]
    assert stored == pytest.approx(plain_green(reference_run, index, degree), rel=1e-10, abs=0)


@pytest.mark.parametrize("order", [0, 5, -17])
@pytest.mark.parametrize("transposed", [False, True])
def test_modal_iteration_equals_a_direct_solve_of_the_coupled_system(order, transposed):
    grid = {"frequency_mhz": band(2.9, 3.0, 4), "max_degree": 22}
    record = record_for(resolve({"name": "x", "grid": grid, "flow": BOTH_FLOWS}))
    problem, degrees = LayerProblem(record.spec, record.layers[0]), range(abs(order), 31)
    solver, scale = modal.ModalSolver(problem), record.layers[0].scale
    amplitude = np.cos(np.arange(len(degrees)))
    system = solver.system(order, degrees, range(4))
    for index in range(4):
        (fast,) = system.solve(index, [Load(amplitude, transposed)], np.arange(len(scale)))

    unscale = sparse.diags_array(1 / scale)
    matrix = sparse.block_diag([unscale @ plain_operator(problem, 3, l) @ unscale for l in degrees])
    for term, factor, angular in zip(
        solver.terms,
        frequency_factors(problem, solver.terms, order, range(3, 4))[0],
        angular_matrices(solver.terms, order, np.array(degrees)),
        strict=True,
    ):
        radial = problem.assembly.matrix(term.blocks)
        matrix = matrix + factor * sparse.kron(sparse.csr_array(angular), radial)
    load = np.outer(amplitude, (np.arange(len(scale)) == problem.source_node) / scale)
    # Node by node, the matrix is narrowly banded.
    by_node = np.arange(load.size).reshape(load.shape).T.ravel()
    matrix = sparse.csc_array(matrix.T if transposed else matrix)[by_node][:, by_node]
    direct = spsolve(matrix, load.ravel()[by_node], "NATURAL").reshape(load.T.shape)
    assert relative_error(fast[:, 0] + 1j * fast[:, 1], direct) < 1e-8


@pytest.mark.slow
def test_reciprocity_holds_with_the_flow_reversed(tmp_path):
    a, b = hk.Point(50, 10, 150), hk.Point(-15, 85, -3000)
    runs = [
        hk.compute(
            {
                "name": name,
                "store": "surface",
                "grid": {"frequency_mhz": band(2.8, 3.0, 3), "max_degree": 16},
                "sources": {"heights_km": [150, -3000], "latitudes_deg": [50, -15]},
                "flow": {
                    "meridional_m_s": 2000 * sign,
                    "rotation": lambda r, lat, sign=sign: (
                        sign * (3000 + 1000 * r * np.sin(np.radians(lat)) ** 2)
                    ),
                },
            },
            tmp_path,
            progress=False,
        )
        for name, sign in (("ahead", 1), ("reversed", -1))
    ]
    there = runs[0].green(b, a)
    assert relative_error(runs[1].green(a, b), there) < 1e-8
    assert relative_error(runs[0].green(a, b), there) > 0.1


def test_rigid_rotation_only_lowers_sigma_squared(tmp_path):
    config = tiny("rigid", flow={"rotation": 5000}, sources={"degrees": [5]}, store="surface")
    run = hk.compute(config, tmp_path, progress=False)
    source, omega = Source(0.0, degree=5), run.stored.spec.omega[2]
    for order in (-5, 0, 3):
        degrees = run.stored.record.degrees(source, order)
        expected = np.zeros(len(degrees), complex)
        expected[degrees.index(5)] = plain_green(run, 2, 5, 2 * order * omega * 2e-9 * np.pi * 5000)
        assert relative_error(run.stored.modes(source, 1, order)[0, 2], expected) < 1e-10


def test_default_mesh_against_a_much_finer_one(solved):
    plain = REFERENCE_CASE | {"store": "surface", "damping": {}}
    default = solved(plain | {"name": "mesh-default"})
    fine = solved(plain | {"name": "mesh-fine", "solver": {"accuracy": 4}})
    coarse_g, fine_g = (run.stored.modes(Source(0.0)).imag for run in (default, fine))
    assert relative_error(coarse_g, fine_g) < 1e-6
    for distance in (20, 42, 80):
        pair = hk.Point(90), hk.Point(90 - distance)
        assert relative_error(default.green(*pair).imag, fine.green(*pair).imag) < 1e-6
        assert abs(default.travel_time(*pair, reference=fine)) < 5e-5


def test_a_solve_that_does_not_converge_names_frequency_and_order(tmp_path, monkeypatch):
    monkeypatch.setattr(modal, "MAX_ITERATIONS", 2)
    config = tiny("stuck", flow=BOTH_FLOWS, sources={"latitudes_deg": [90]})
    with pytest.raises(hk.ConvergenceError, match=r"ω/2π = 2 mHz, m = 0 did not converge"):
        hk.compute(config, tmp_path, progress=False)
