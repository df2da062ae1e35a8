import numpy as np
import pytest

from heliokern.base.units import MHZ
from heliokern.physics.assembly import RadialAssembly
from heliokern.physics.atmosphere import (
    boundary_term,
    with_transition_layer,
    without_transition_layer,
)
from heliokern.physics.model import layered_model, model_s
from heliokern.physics.oscillations import RadialEigenproblem, frequency_above
from heliokern.physics.ridges import RidgeFilter


@pytest.fixture(scope="module")
def problem():
    return RadialEigenproblem(model_s(), 6.0, 0.7)


@pytest.mark.parametrize("degree", [0, 85, 1000])
def test_modes_under_an_atmosphere_solve_the_weak_form(problem, degree):
    model, assembly = problem.model, RadialAssembly(problem.model, problem.mesh)
    radial, angular, mass = (assembly.matrix(x).toarray() for x in assembly.spherical)
    scale = np.sqrt(np.diag(mass))
    modes = problem.exponential(degree)
    assert modes.trapped.any()
    for nu, g in zip(modes.frequency_mhz, modes.vectors, strict=True):
        inertia = (MHZ * nu * model.radius_m) ** 2 * mass @ g
        force = (radial + degree * (degree + 1) * angular) @ g
        force[-1] -= boundary_term(model, "exponential", (MHZ * nu) ** 2, degree).real * g[-1]
        assert np.linalg.norm((force - inertia) / scale) < 1e-4 * np.linalg.norm(inertia / scale)


@pytest.mark.parametrize("top", ["free_surface", "exponential"])
def test_mode_n_has_n_minus_one_nodes(problem, top):
    modes = getattr(problem, top)(20)
    for nodes, g in enumerate(modes.vectors):
        wave = g / np.sqrt(problem.model.density(problem.mesh.nodes))
        signs = np.sign(wave[np.abs(wave) > 1e-4 * np.abs(wave).max()])
        assert np.count_nonzero(np.diff(signs)) == nodes


def test_the_atmosphere_traps_up_to_its_cut_off(problem):
    nu, _, trapped = problem.exponential(0)
    assert 5.0 < nu[trapped].max() < nu[~trapped].min() < 5.5


@pytest.mark.parametrize(("degree", "order"), [(0, 1), (0, 30), (85, 8), (1000, 2)])
def test_frequency_above_lies_above(problem, degree, order):
    nu = problem.free_surface(degree).frequency_mhz[order - 1]
    assert nu < frequency_above(problem.model, degree, order) < 3 * nu


def test_the_transition_layer_comes_off_again():
    model, shells = model_s(), layered_model(1e8, [0.3, 0.6, 1], [1e4, 2e4, 1e4], [1, 1, 1])
    restored = without_transition_layer(with_transition_layer(model))
    assert restored.top == model.top
    r = model.dense_radii
    assert np.allclose(restored.density(r), model.density(r), rtol=1e-6, atol=0)
    assert without_transition_layer(shells) is shells


def test_the_ridge_filter_sits_on_its_eigenfrequencies(problem):
    for degree in (3, 85, 400):
        nu = problem.free_surface(degree).frequency_mhz[2:5]
        assert RidgeFilter(4)(np.array(degree), nu) == pytest.approx([0, 1, 0])
