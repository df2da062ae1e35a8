import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import spherical_jn

import heliokern as hk
from heliokern.base.elements import gauss_rule
from heliokern.base.legendre import gauss_colatitudes
from heliokern.base.units import latitude_of
from support import relative_error

RADIUS, SPEED = 7e8, 2e5
SPHERE = hk.layered_model(RADIUS, 1, SPEED, 1000)


def bessel_zeros(degree, count):
    x = degree + np.arange(1, 600) / 2
    crossings = np.flatnonzero(np.diff(np.sign(spherical_jn(degree, x))))[:count]
    return np.array([brentq(lambda x: spherical_jn(degree, x), x[i], x[i + 1]) for i in crossings])


@pytest.fixture(scope="module")
def modes():
    return hk.eigenmodes("model-s", [0, 1, 3, 20, 85], range(7, 11))


@pytest.mark.parametrize("degree", [0, 1, 7, 85])
def test_a_uniform_sphere_rings_at_the_zeros_of_the_bessel_functions(degree):
    found = hk.eigenmodes(SPHERE, degree, range(1, 21))
    exact = bessel_zeros(degree, 20) * SPEED / RADIUS / (2e-6 * np.pi)
    assert np.abs(found.nu_uhz / exact - 1).max() < 1e-9
    psi = found.eigenfunction(degree, 5)
    root = bessel_zeros(degree, 5)[-1]
    shape = spherical_jn(degree, root * psi.radius.values) / spherical_jn(degree + 1, root)
    assert relative_error(psi, shape * np.sqrt(2 / 1000)) < 1e-6


def test_model_s_has_the_frequencies_of_a_separate_implementation(modes):
    found = modes.frequencies().query("degree == 85")
    assert found["radial_order"].tolist() == [7, 8, 9, 10]
    expected = [2997.864, 3219.560, 3436.060, 3648.497]
    assert found["nu_uhz"].tolist() == pytest.approx(expected, abs=0.1)


def test_a_band_picks_the_same_modes(modes):
    found = hk.eigenmodes("model-s", 85, band_mhz=(2.9, 3.7))
    assert found.nu_uhz == pytest.approx(modes.nu_uhz[-4:], abs=1e-3)


def test_rigid_rotation_gives_its_rate_and_nothing_else(modes):
    table = modes.a_coefficients(430, 36).set_index("degree").filter(like="_nhz")
    assert table.loc[1:, "a1_nhz"].to_numpy() == pytest.approx(430, abs=1e-9)
    assert table.drop(columns="a1_nhz").abs().max().max() < 1e-9
    assert table.notna().sum(axis=1).unique().tolist() == [0, 2, 6, 36]


@pytest.mark.parametrize("degree", [3, 20])
def test_coefficients_equal_a_fit_to_the_integrals_of_the_kernels(modes, degree):
    def law(radius, latitude):
        return 400 + 80 * radius**2 * np.cos(np.radians(3 * latitude + 20)) ** 2 * np.cos(
            np.radians(latitude)
        )

    radius, radial = (x.ravel() for x in gauss_rule(modes.mesh.vertices, 12))
    theta, angular = gauss_colatitudes(366)
    latitude, orders = latitude_of(np.cos(theta)), np.arange(-degree, degree + 1)
    weighted = law(radius[:, None], latitude) * np.outer(radial * radius**2, angular)
    shifts = [
        m * np.sum(modes.rotation_kernel(degree, 9, m, radius, latitude).values * weighted)
        for m in orders
    ]
    plain = hk.fit_a_coefficients(degree, orders, 3000 + 1e-3 * np.array(shifts)).iloc[1:]
    fast = modes.a_coefficients(law).set_index(["degree", "radial_order"]).loc[degree, 9]
    assert abs(plain["a5_nhz"]) > 0.1
    assert fast[plain.index].tolist() == pytest.approx(plain.tolist(), abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("model-s", 85, 0), {}, "p modes only"),
        (("model-s", -1), {}, "degrees = -1"),
        (("model-s", range(10**12)), {}, "from 0 to 1500"),
        ((85, 8), {}, "model must be"),
        (("model-s", 85), {"band_mhz": (3000, 4000)}, "in mHz"),
        (("model-s", 85), {"band_mhz": (0.1, 0.2)}, "traps no mode"),
        (("model-s", 85, 25), {"atmosphere": "exponential"}, "traps no mode"),
        (("model-s", 85), {"atmosphere": "free"}, "not one of"),
    ],
)
def test_bad_requests_are_refused(arguments, options, message):
    with pytest.raises(hk.InputError, match=message):
        hk.eigenmodes(*arguments, **options)


def test_a_mode_that_was_not_asked_for_is_refused(modes):
    with pytest.raises(hk.InputError, match="radial orders 7 to 10 at degree 85"):
        modes.eigenfunction(85, 3)


def test_modes_are_saved_and_drawn_through_their_tables_and_arrays(modes, tmp_path):
    with pytest.raises(hk.InputError, match="frequencies"):
        hk.save(modes, tmp_path / "modes.csv")
    with pytest.raises(hk.InputError, match="saturation = 0"):
        hk.plot(modes.rotation_kernel(3, 8, 1), saturation=0)
