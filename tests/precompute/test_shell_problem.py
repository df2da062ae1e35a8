"""A plane wave on three shells: the series is checked first, and then the solvers against it."""

import runpy

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import spherical_jn

from heliokern.physics import shells
from heliokern.precompute.solvers.shell_problem import ShellProblem, convergence_slope
from support import ROOT, relative_error


def test_the_shells_are_those_of_the_paper():
    model = shells.shell_model()
    radius = np.array([0.3, 0.8, 1.5])
    rho, c = model.density(radius), model.sound_speed(radius) / 7e5
    np.testing.assert_allclose([1 / rho, 1 / (rho * c**2)], [[1.5, 2, 1], [0.8, 0.2, 1]])
    assert shells.WAVENUMBER[-1] == pytest.approx(4 * np.pi)


def test_without_scattering_the_orders_sum_to_a_plane_wave():
    radius, theta, longitude = np.array([[0.4], [2.0]]), np.array([0.3, 1.5, 2.2]), 0.7
    free = spherical_jn(shells.DEGREES, 4 * np.pi * radius)
    total = sum(
        shells.order_field(free, m, theta) * np.exp(1j * m * longitude) for m in range(-64, 65)
    )
    expected = np.exp(4j * np.pi * radius * np.sin(theta) * np.cos(longitude))
    assert relative_error(total, expected) < 1e-12


@pytest.mark.parametrize("l", [0, 5, 22])
def test_the_series_equals_an_integration_of_the_radial_equation(l):
    k, start = shells.WAVENUMBER, 0.5
    flux = start**2 * k[0] * spherical_jn(l, k[0] * start, True) / shells.DENSITY[0]
    states = [np.array([1, flux / spherical_jn(l, k[0] * start)])]
    radii = [start, *shells.OUTER_RADII]
    for i, rho in enumerate(shells.DENSITY):

        def slope(r, y, rho=rho, k=k[i]):
            return [rho * y[1] / r**2, (l * (l + 1) - (k * r) ** 2) * y[0] / rho]

        step = solve_ivp(slope, radii[i : i + 2], states[-1], "DOP853", rtol=1e-12, atol=1e-14)
        states.append(step.y[:, -1])
    value, flux = states[-1]
    free = k[2] * (spherical_jn(l, 2 * k[2], True) - 1j * spherical_jn(l, 2 * k[2]))
    expected = np.array(states)[:, 0] * free / (flux / 4 - 1j * k[2] * value)
    np.testing.assert_allclose(shells.exact_profiles(radii)[:, l], expected, rtol=1e-9)


@pytest.mark.parametrize(("order", "cells"), [(4, [5, 7]), (5, [4, 5]), (6, [3, 4, 5])])
@pytest.mark.slow
def test_the_error_of_fem2d_falls_as_h_to_the_order_plus_one(order, cells):
    errors = [ShellProblem(n, order).fem2d_error(30 + 2 * order) for n in cells]
    assert convergence_slope(cells, errors) == pytest.approx(order + 1, abs=0.25)


@pytest.mark.slow
def test_the_example_shows_exponential_convergence_in_m(tmp_path):
    found = runpy.run_path(str(ROOT / "examples/paper/shell_convergence.py"))["main"](tmp_path)
    assert (tmp_path / "shell_convergence.png").stat().st_size > 10_000
    for order in (3, 4, 6, 8):
        assert found[f"slope_p{order}"] == pytest.approx(order + 1, abs=0.25)
    by_order = np.array([found[f"error_to_m{m}"] for m in (30, 35, 40, 45)])
    assert np.all(by_order[1:] < by_order[:-1] / 50)
    assert found["fem2d_error"] < 1e-9
    assert found["radial_error"] < 1e-9


def test_radial_meets_the_same_solution():
    cells = [3, 4, 6, 8]
    errors = [x.radial_error(x.solve_radial()) for x in map(ShellProblem, cells)]
    assert convergence_slope(cells, errors) == pytest.approx(9, abs=0.25)
    assert errors[-1] < 1e-9
