import numpy as np
import pytest

import heliokern as hk
from heliokern.query.inversions.bases import basis_from_json
from support import relative_error

RADIUS, LATITUDE = np.linspace(0.705, 0.999, 40)[:, None], np.linspace(-85, 85, 35)


@pytest.fixture(scope="module")
def model():
    return hk.load_model("model-s")


def test_any_meridional_flow_conserves_mass(model):
    basis = hk.MeridionalBasis(model, splines=12, degrees=5)
    flow = basis.flow(np.random.default_rng(0).normal(size=basis.size))

    def upward(r):
        return r**2 * model.density(r) * flow["u_r"](r, LATITUDE)

    def southward(lat):
        return np.cos(np.radians(lat)) * flow["u_theta"](RADIUS, lat)

    radial = (upward(RADIUS + 1e-7) - upward(RADIUS - 1e-7)) / 2e-7 / model.density(RADIUS) / RADIUS
    angular = (southward(LATITUDE - 1e-3) - southward(LATITUDE + 1e-3)) / np.radians(2e-3)
    assert relative_error(radial, -angular / np.cos(np.radians(LATITUDE))) < 1e-5
    assert np.abs(flow["u_r"]([[0.7], [1.0]], LATITUDE)).max() < 1e-12
    assert not flow["u_theta"]([[0.69], [1.0001]], LATITUDE).any()


def test_the_cell_lies_in_the_meridional_basis(model):
    basis, cell = hk.MeridionalBasis(model, splines=30, degrees=4), hk.MeridionalCell(model)
    for name, field in basis.flow(basis.fit(cell.flow)).items():
        assert relative_error(field(RADIUS, LATITUDE), cell.flow[name](RADIUS, LATITUDE)) < 1e-3


def test_rotation_coefficients_are_in_nanohertz(model):
    basis = hk.RotationBasis(model, splines=5, degrees=5, bottom=0.701)
    rate = basis.field("rotation", basis.fit(hk.rotation_flow(model, "solar")))
    assert relative_error(rate(RADIUS, LATITUDE), hk.solar_rotation_nhz(RADIUS, LATITUDE)) < 1e-9
    rigid = basis.field("rotation", np.tile([430, 0, 0, 0, 0], 5))
    assert rate(0.9, 90) == pytest.approx(454 - 55 - 76, rel=1e-3)
    assert rigid(RADIUS, LATITUDE) == pytest.approx(430)


def test_a_basis_survives_being_saved(model):
    basis = hk.ScalarBasis(model, np.int64(6), 3, 0.5, quantity="density")
    restored = basis_from_json(basis.to_json())
    fields = (x.flow(np.arange(18))["density"](RADIUS, LATITUDE) for x in (basis, restored))
    np.testing.assert_array_equal(*fields)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"splines": 3}, "from 4 to 200"),
        ({"degrees": 2.5}, "whole number"),
        ({"splines": 200, "degrees": 60}, "limit is 4,000"),
        ({"bottom": 1.2}, "bottom = 1.2"),
        ({"quantity": "sound"}, "sound_speed"),
    ],
)
def test_bad_settings_are_named(model, settings, message):
    with pytest.raises(hk.InputError, match=message):
        hk.ScalarBasis(model, **settings)


def test_the_wrong_number_of_coefficients_is_refused(model):
    with pytest.raises(hk.InputError, match="needs 960 coefficients"):
        hk.MeridionalBasis(model).flow(np.ones(10))
