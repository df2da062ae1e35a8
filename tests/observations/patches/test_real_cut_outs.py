"""Four hours of AIA's cut-outs around a sunspot.

The expected values are from a separate program that used sunpy's geometry, and hold to 20%.
"""

import numpy as np
import pytest

import heliokern as hk
from heliokern.observations.patches import measuring
from support import data_file

pytestmark = pytest.mark.slow
LATITUDE, PLANE = 15.2, ["y_deg", "x_deg"]
NHZ_FOR_100_M_S = 100 / (2e-9 * np.pi * 6.96e8 * np.cos(np.radians(LATITUDE)))


def around(speed_km_s):
    def filter(degree, frequency_mhz):
        speed = 2e-3 * np.pi * frequency_mhz * 695_990 / np.maximum(degree, 1e-9)
        band = ((frequency_mhz - 3.8) / 1.1) ** 4 + (degree / 1100) ** 4
        off_speed = 0.5 * ((speed - speed_km_s) / (0.2 * speed_km_s)) ** 2
        return np.exp(-band - off_speed) * (1 - np.exp(-((degree / 150) ** 4)))

    return filter


RINGS = [hk.Ring(1.5, around(27.6), hk.Window(1560)), hk.Ring(2.0, around(35.4), hk.Window(1790))]


@pytest.fixture(scope="module")
def cubes():
    """Tracked at Carrington's rate, and 100 m/s too fast."""
    images = hk.load_images(data_file("images/aia-1600"))
    rates = 456.03, 456.03 + NHZ_FOR_100_M_S
    return [hk.track(images, LATITUDE, 216.4, (8.64, 5.76), 0.06, rate) for rate in rates]


@pytest.fixture(scope="module")
def run(solved, cubes):
    return solved(hk.local_sun(cubes[0]))


def from_spot_deg(data):
    return np.hypot(data.x_deg + 0.1, data.y_deg + 0.2)


def test_the_spot_stays_in_its_place(cubes):
    assert cubes[0].shape == (600, 96, 144)
    for hour in (cubes[0][:150], cubes[0][-150:]):
        mean = hour.mean("time_s")
        dark = mean < 1.5 * mean.min()
        for axis, expected in {"x_deg": -0.1, "y_deg": -0.2}.items():
            assert mean[axis].where(dark).mean() == pytest.approx(expected, abs=0.12)


@pytest.mark.parametrize(("ring", "correlation"), list(zip(RINGS, (0.96, 0.95), strict=True)))
def test_the_fitted_sun_has_the_phase_of_the_real_covariances(cubes, run, ring, correlation):
    assert run.model.name == hk.load_model("model-s-hmi").name
    lags = np.arange(0, 3600, 1.0)
    observed = hk.measure_time_distance(cubes[0], ring.radius_deg, ring.filter, time_s=lags).values[
        0
    ]
    expected = run.time_distance(ring.radius_deg, ring.filter, time_s=lags).values[0]
    window, delays = ring.window(lags), np.arange(-100, 101)
    moved = np.array([np.interp(lags - delay, lags, expected) for delay in delays])
    match = moved @ (window * observed) / np.sqrt(moved**2 @ window * (observed**2 @ window))
    assert abs(delays[match.argmax()]) <= 10
    assert match.max() > correlation - 0.02


def test_the_times_over_all_pairs_in_the_patch(cubes, monkeypatch):
    """The other program kept rings that leave the patch, had one reference, and did not rescale."""
    covariances = measuring._covariances
    monkeypatch.setattr(measuring, "_covariances", lambda *given: (covariances(*given)[0], 0))
    monkeypatch.setattr(measuring, "_whole_ring_inside", lambda waves, _: waves.usable)
    right, fast = (hk.measure_maps(cube, RINGS, rescale=False) for cube in cubes)
    response = (fast["prograde"] - right["prograde"]).mean(PLANE)
    moat = right["outward"].where(abs(from_spot_deg(right) - 1.25) < 0.25).mean(PLANE)
    assert response.values == pytest.approx([10.2, 8.6], rel=0.2)
    assert moat.values == pytest.approx([-17, -16], rel=0.2)


def test_a_wrong_rate_comes_back_as_a_uniform_flow_and_the_spot_has_a_moat(cubes, run):
    right, fast = (hk.measure_maps(cube, hk.default_rings(cube)) for cube in cubes)
    assert right["radius_deg"].max() == 1.5
    kernels = run.map_kernels(right)
    flow, moved = (hk.invert_maps(kernels, x, depth_km=[1000]).squeeze() for x in (right, fast))
    assert (moved["u_x"] - flow["u_x"]).mean() == pytest.approx(-100, rel=0.25)
    assert abs((moved["u_y"] - flow["u_y"]).mean()) < 15

    distance = from_spot_deg(flow)
    outward = (flow["u_x"] * (flow.x_deg + 0.1) + flow["u_y"] * (flow.y_deg + 0.2)) / distance
    moat = outward.where(abs(distance - 1.75) < 0.25)
    assert moat.mean() > 2 * flow["u_x_error"].median()
