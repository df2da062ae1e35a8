import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import heliokern as hk


@pytest.mark.parametrize(("degree", "count"), [(1, 2), (18, 36), (85, 36), (300, 36), (300, 200)])
def test_polynomials_are_orthogonal_and_end_at_the_degree(degree, count):
    values = hk.splitting_polynomials(degree, count)
    assert np.array_equal(values[:, -1], np.full(count + 1, degree))
    unit = values / np.linalg.norm(values, axis=1, keepdims=True)
    assert np.abs(unit @ unit.T - np.eye(count + 1)).max() < 1e-13


def test_the_first_polynomials_have_their_closed_forms():
    l, m = 85, np.arange(-85, 86)
    big = l * (l + 1)
    second = (3 * m**2 - big) / (2 * l - 1)
    third = (5 * m**3 - (3 * big - 1) * m) / ((l - 1) * (2 * l - 1))
    assert np.allclose(hk.splitting_polynomials(l, 3)[1:], [m, second, third], rtol=0, atol=1e-12)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(100, 300), st.sampled_from([1, 2]), st.integers(0, 1000))
def test_36_coefficients_come_back_from_all_or_every_other_order(degree, stride, seed):
    a = np.random.default_rng(seed).normal(0, 10, 36)
    nu = 3000 + 1e-3 * a @ hk.splitting_polynomials(degree, 36)[1:]
    found = hk.fit_a_coefficients(
        degree, np.arange(-degree, degree + 1)[::stride], nu[::stride], 36
    )
    assert found.index[[0, 1, -1]].tolist() == ["nu_uhz", "a1_nhz", "a36_nhz"]
    assert np.abs(found.to_numpy() - [3000, *a]).max() < 1e-8


def test_low_degrees_get_the_coefficients_that_they_have():
    assert hk.fit_a_coefficients(0, [0], [3000]).to_dict() == {"nu_uhz": 3000}
    found = hk.fit_a_coefficients(1, [1, 0, -1], [3000.4, 3000, 2999.6])
    assert found.to_dict() == pytest.approx({"nu_uhz": 3000, "a1_nhz": 400, "a2_nhz": 0}, abs=1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2, [-2, 0, 2], [1, 2, 3], 3), "since there are 3 orders"),
        ((2, [-3, 0, 2], [1, 2, 3]), "orders = -3"),
        ((2, [0, 0, 2], [1, 2, 3]), "each order once"),
        ((2, [0, 1, 2], [1, np.nan, 3]), "nu_uhz = nan"),
        ((2.5, [0], [1]), "whole number"),
        ((300, range(20), np.ones(20), 15), "do not determine"),
    ],
)
def test_bad_multiplets_are_refused(arguments, message):
    with pytest.raises(hk.InputError, match=message):
        hk.fit_a_coefficients(*arguments)
