"""The estimators on plain matrices, against their normal equations."""

import numpy as np
import pytest

from heliokern.query.inversions.estimators import Decomposition, Whitened
from heliokern.query.inversions.resolution import kernel_misfit, trial_bumps
from heliokern.query.inversions.trade_offs import chosen_trade_off, fit_curve


@pytest.mark.parametrize("rows", [2, 5, 30])
def test_free_fields_and_epochs_solve_the_normal_equations(rows):
    random = np.random.default_rng(0)
    matrix, data = random.normal(size=(rows, 8)), random.normal(size=(rows, 3))
    norm = np.diag(random.uniform(1, 2, 8))
    system = Decomposition.of(Whitened(matrix, data), norm, free=np.eye(8)[:, :2])
    penalty = 0.7**2 * norm * (np.arange(8) >= 2)
    inverse = np.linalg.solve(matrix.T @ matrix + penalty, matrix.T)
    quantities = random.normal(size=(4, 8))
    found = system.estimator(quantities, 0.7)
    np.testing.assert_allclose(found.data_weights, quantities @ inverse, atol=1e-10)
    np.testing.assert_allclose(found.values, quantities @ inverse @ data)
    np.testing.assert_allclose(found.errors, np.linalg.norm(quantities @ inverse, axis=1))
    np.testing.assert_allclose(found.resolution, quantities @ inverse @ matrix)
    chi_squared = ((data - matrix @ inverse @ data) ** 2).sum()
    assert fit_curve(system, np.array([0.7])).chi_squared == pytest.approx(chi_squared)


def test_the_likelihood_of_many_systems_finds_the_size_of_the_field():
    """Coefficients of rms 1/λ are most probable with the trade-off λ."""
    random, systems = np.random.default_rng(1), []
    for _ in range(10):
        matrix = random.normal(size=(12, 6))
        data = matrix @ random.normal(0, 1 / 2.0, (6, 50)) + random.normal(size=(12, 50))
        systems.append(Decomposition.of(Whitened(matrix, data), np.eye(6)))
    assert chosen_trade_off(systems, "likelihood") == pytest.approx(2.0, rel=0.1)


def test_the_misfit_of_a_displaced_kernel_is_that_of_the_bumps_correlation():
    """Bumps of σ are correlated as exp(−d²/4σ²), so a shift d misses by √(2 − 2 exp(−d²/4σ²))."""
    bumps = trial_bumps(np.linspace(-10, 10, 201), 1.0)
    expected = np.sqrt(2 - 2 * np.exp(-(0.8**2) / 4))
    assert kernel_misfit(bumps[:, 108], bumps[:, 100]) == pytest.approx(expected, rel=1e-3)
    assert kernel_misfit(0 * bumps[:, 100], bumps[:, 100]) == 1
