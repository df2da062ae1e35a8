"""The polynomials in m, against their definition and against integrals of Legendre functions."""

import numpy as np
import pytest
from scipy.special import eval_legendre, gammaln

from heliokern.base.legendre import gauss_colatitudes, legendre
from heliokern.base.order_polynomials import fitting_matrix, order_polynomials
from heliokern.catalogue.order_fit import OrderFit, needed_orders

OFFSETS = range(-5, 6)


def over_all_orders(polynomials, place, count):
    """q_k over (k, m from −l to l)."""
    rows = [polynomials[k % 2, place, k // 2] for k in range(count)]
    return np.array([[*(-1) ** k * row[:0:-1], *row] for k, row in enumerate(rows)])


@pytest.mark.parametrize(("degree", "terms"), [(7, 6), (40, 16), (1500, 80)])
def test_they_are_orthonormal_and_start_with_the_weight(degree, terms):
    polynomials = order_polynomials(degree, OFFSETS, terms, np.arange(degree + 1))
    for place, offset in enumerate(OFFSETS):
        low, high = sorted([degree, degree + offset])
        q = over_all_orders(polynomials, place, terms - abs(offset))
        np.testing.assert_allclose(q @ q.T, np.eye(len(q)), atol=1e-9)
        m = np.arange(low + 1)
        product = gammaln(high + m + 1) + gammaln(high - m + 1)
        product -= gammaln(low + m + 1) + gammaln(low - m + 1)
        weight = np.exp((product - product[0]) / 2)
        np.testing.assert_allclose(q[0, degree:][m], q[0, degree] * weight, atol=1e-10)


@pytest.mark.parametrize(("offset", "s"), [(0, 6), (2, 2), (-3, 7), (5, 9)])
def test_one_legendre_polynomial_in_latitude_gives_one_term(offset, s):
    degree, (theta, weights) = 20, gauss_colatitudes(40)
    weights = weights * eval_legendre(s, np.cos(theta))
    orders = np.arange(min(degree, degree + offset) + 1)
    element = np.array(
        [
            weights @ (legendre(m, degree, theta)[-1] * legendre(m, degree + offset, theta)[-1])
            for m in orders
        ]
    )
    k = s - abs(offset)
    q = order_polynomials(degree, OFFSETS, 10, orders)[k % 2, OFFSETS.index(offset), k // 2]
    np.testing.assert_allclose(element, q * (element @ q) / (q @ q), atol=1e-12)
    assert np.abs(element).max() > 0.01


@pytest.mark.parametrize(("terms", "max_offset"), [(8, 0), (13, 10), (28, 10), (70, 24), (60, 50)])
def test_the_needed_orders_fix_the_fit_without_amplifying_noise(terms, max_offset):
    offsets = range(-max_offset, max_offset + 1, 2)
    for degree in [terms + 3, 3 * terms // 2, 2 * terms + 1, 300, 417]:
        orders = needed_orders(degree, terms)
        polynomials = order_polynomials(degree, offsets, terms, np.arange(degree + 1))
        to_all_orders = polynomials.mT @ fitting_matrix(degree, offsets, terms, orders)
        again = to_all_orders @ polynomials[..., orders].mT
        np.testing.assert_allclose(again, polynomials.mT, atol=1e-9)
        assert np.linalg.norm(to_all_orders, axis=-1).max() < 5


@pytest.mark.parametrize(("degree", "terms"), [(40, 13), (300, 28), (1000, 82)])
def test_the_fit_is_that_of_weighted_least_squares(degree, terms):
    orders = needed_orders(degree, terms)
    nearest = np.abs(np.arange(0.125, degree + 0.5, 0.25)[:, None] - orders).argmin(axis=1)
    root_weight = np.sqrt(np.bincount(nearest))
    sampled = order_polynomials(degree, OFFSETS, terms, orders)
    expected = np.linalg.pinv((sampled * root_weight).mT) * root_weight
    np.testing.assert_allclose(fitting_matrix(degree, OFFSETS, terms, orders), expected, atol=1e-9)


def test_every_degree_gets_the_orders_that_it_needs():
    terms = np.linspace(12, 28, 301).astype(int)
    fit = OrderFit.with_terms(terms)
    for degree, count in enumerate(terms):
        assert set(needed_orders(degree, count)) <= set(fit.orders_at(degree))
    assert fit.solved_share < 1 / 8
