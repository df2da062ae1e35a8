import numpy as np
import pytest
from scipy.special import sph_legendre_p

from heliokern.base.legendre import gauss_colatitudes, legendre, legendre_and_slope, legendre_table


@pytest.mark.parametrize("order", [0, 1, 2, 37])
def test_values_and_slopes_equal_scipy(order):
    theta, degrees = np.array([0, 0.3, 1.5, 2.9]), np.arange(order, 61)[:, None]
    expected = sph_legendre_p(degrees, order, theta, diff_n=1) * (-1) ** order * np.sqrt(2 * np.pi)
    np.testing.assert_allclose(legendre_and_slope(order, 60, theta), expected, atol=1e-10)
    np.testing.assert_allclose(
        legendre_table(60, 0.3)[:, order:, order], expected[..., 1], atol=1e-10
    )


@pytest.mark.parametrize("order", [0, 600, 1490])
def test_orthonormal_at_the_highest_degrees(order):
    theta, weights = gauss_colatitudes(1560)
    basis = legendre(order, 1548, theta)[-40:]
    np.testing.assert_allclose((basis * weights) @ basis.T, np.eye(40), atol=1e-9)
