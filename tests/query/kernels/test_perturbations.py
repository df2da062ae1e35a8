"""Thin and sharp perturbations, against rules that are made by hand for each of them."""

import numpy as np
import pytest

import heliokern as hk
from support import small

A, B = hk.Point(55, 0), hk.Point(-5, 20)


def gauss(low, high, count):
    points, weights = np.polynomial.legendre.leggauss(count)
    return low + (high - low) * (points + 1) / 2, weights * (high - low) / 2


def box(radii, latitudes):
    def field(r, lat):
        return 1.0 * (radii[0] < r) * (r < radii[1]) * (latitudes[0] < lat) * (lat < latitudes[1])

    return field, radii, latitudes


SHAPES = {
    "layer": box((0.71, 0.713), (-90, 90)),
    "belt": box((0.72, 0.8), (20, 23)),
    "thin": (lambda r, lat: np.exp(-(((r - 0.66) / 0.002) ** 2)), (0.65, 0.67), (-90, 90)),
}


@pytest.mark.parametrize("quantity", ["sound_speed", "u_theta", "u_phi"])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_prediction_is_the_integral_of_the_kernel(quiet, shape, quantity):
    field, radii, latitudes = SHAPES[shape]
    (r, along), (lat, across) = gauss(*radii, 40), gauss(*latitudes, 200)
    kernel = quiet.kernel(quantity, A, B, radius=r, latitude=lat).values * field(r[:, None], lat)
    expected = (along * r**2) @ kernel @ (np.radians(across) * np.cos(np.radians(lat)))
    found = quiet.predict_travel_time(A, B, {quantity: field})
    assert found == pytest.approx(expected, rel=1e-3, abs=0)
    by_order = quiet.predict_by_order(A, B, {quantity: field})
    assert float(by_order[-1]) == pytest.approx(found, rel=1e-4, abs=0)


def test_a_sharp_layer_against_a_solve(solved, quiet):
    def layer(r, lat):
        return 1e-5 * (r > 0.69) * (r < 0.72)

    sections = {"sources": {"latitudes_deg": [90]}, "perturbation": {"sound_speed": layer}}
    pair = hk.Point(90), hk.Point(20)
    measured = solved(small("layer", store="surface", **sections)).travel_time(*pair, quiet)
    predicted = quiet.predict_travel_time(*pair, {"sound_speed": layer})
    assert predicted == pytest.approx(measured, rel=1e-3, abs=0)


def test_the_parts_at_the_surface_follow_a_sharp_belt_too(quiet):
    """Belts that tile the star give what a uniform change does, and a small shift a small one."""

    def belt(low, high):
        return {"sound_speed": lambda r, lat: 1.0 * (r > 0.99) * (low < lat) * (lat < high)}

    south, north, whole, shifted = (
        quiet.predict_travel_time(A, B, belt(*ends))
        for ends in ((-91, 54), (54, 91), (-91, 91), (54.1, 91))
    )
    assert south + north == pytest.approx(whole, rel=1e-4)
    assert 0 < abs(shifted - north) < 0.02 * abs(whole)
