import numpy as np
import pytest
from scipy.signal import hilbert

import heliokern as hk
from support import band, relative_error, small, tiny


def first_arrivals(diagram):
    time, ray = diagram["time_s"].values, diagram["ray_time_s"].values[:, None]
    envelope = np.abs(hilbert(diagram.values)) * (np.abs(time - ray) < 1500)
    return time[envelope.argmax(axis=1)]


@pytest.fixture(scope="module")
def sun(solved):
    grid = {"frequency_mhz": band(1.5, 4.5, 301), "max_degree": 250}
    return solved({"name": "diagram-sun", "store": "surface", "grid": grid})


def test_the_first_skip_follows_the_ray_times(sun):
    diagram = sun.time_distance(np.arange(20, 121, 10), time_s=np.arange(0, 10000, 5))
    delay = first_arrivals(diagram) - diagram["ray_time_s"].values
    # Rays leave out the time that a wave spends turning at the surface, which all distances share.
    assert np.ptp(diagram["ray_time_s"].values) > 2500
    assert np.ptp(delay) < 80
    assert 0 < delay.min() < delay.max() < 400


def test_the_first_skip_arrives_at_the_group_time_of_the_eigenmodes(sun):
    """A skip takes t = 1/(∂ν/∂n) and covers Θ = 2π t ∂ν/∂l."""
    for degree, order in [(20, 16), (40, 12), (85, 8)]:
        near = hk.eigenmodes(
            sun.model, degree + np.arange(-1, 2), order + np.arange(-1, 2), atmosphere="exponential"
        )
        nu = 1e-6 * near.nu_uhz.reshape(3, 3)
        time = 2 / (nu[1, 2] - nu[1, 0])
        distance = 180 * time * (nu[2, 1] - nu[0, 1])
        diagram = sun.time_distance(distance, time_s=np.arange(0, 10000, 5))
        assert first_arrivals(diagram)[0] == pytest.approx(time, abs=40)


def test_interpolated_ray_times_equal_traced_ones(sun):
    rays = sun.time_distance(time_s=0)["ray_time_s"]
    for distance in (5, 42, 171.5):
        traced = hk.trace_ray(sun.model, distance).time_s
        assert rays.sel(distance_deg=distance) == pytest.approx(traced, abs=1)


def test_with_flow_a_trace_is_the_covariance_of_its_pair(solved):
    sections = {"flow": {"rotation": 2e4}, "sources": {"latitudes_deg": [0]}, "store": "surface"}
    run, times = solved(tiny("diagram-flow", **sections)), np.linspace(-2000, 2000, 41)
    east = run.time_distance([50], time_s=times, bearing_deg=90)[0]
    pair = run.cross_covariance_in_time(hk.Point(0, 0), hk.Point(0, 50), time_s=times)
    assert relative_error(east, pair) < 1e-10
    assert relative_error(east, run.time_distance(50, time_s=times, spherical_part=True)[0]) > 0.01
    with pytest.raises(hk.NotStoredError, match="--latitude 10"):
        run.time_distance(50, start=hk.Point(10))


def test_bad_axes_are_refused_and_unresolved_lines_warn(sun, solved):
    with pytest.raises(hk.InputError, match="distance = 200"):
        sun.time_distance([30, 200])
    with pytest.raises(hk.InputError, match="wraps around"):
        sun.time_distance(30, time_s=[1e6])
    narrow = solved(small("diagram-narrow", store="surface") | {"damping": {"floor": False}})
    with pytest.warns(hk.HeliokernWarning, match="unresolved"):
        narrow.time_distance(60)


def test_the_default_lags_grow_with_the_star(solved):
    slow = hk.layered_model(7e8, [1], [2e4], [1e3])
    grid = {"frequency_mhz": band(0.2, 0.3, 61), "max_degree": 4}
    model = {"source": slow, "atmosphere": "uniform"}
    run = solved(tiny("slow-star", store="surface", model=model) | {"grid": grid})
    crossing_s = 2 * 7e8 / 2e4
    assert run.time_distance([90]).time_s.max() > 2 * crossing_s
    assert run.cross_covariance_in_time(hk.Point(0), hk.Point(90)).time_s.max() > crossing_s
