"""Made-up f modes, from the cube to the flow.

The expected times and noise are from a separate implementation, which Doppler-shifted its own
spectrum of Model S with gravity: points at 200 km, and a damping of 30 µHz.
"""

import numpy as np
import pytest
import xarray as xr

import heliokern as hk
from support import band

pytestmark = pytest.mark.slow
F_MODES = {
    "name": "f-modes-of-cubes",
    "model": {"gravity": True},
    "damping": {"law": "constant", "gamma_uhz": 30},
    "grid": {"frequency_mhz": band(1.5, 4.2, 541), "max_degree": 1400, "max_lag_s": 8000},
    "sources": {"heights_km": [200]},
}
DAY_S, CADENCE_S, PIXEL_DEG = 86_400, 90, 0.125


def off_ridge_mhz(degree, frequency_mhz):
    return frequency_mhz - 1e3 * np.sqrt(274.2 * (degree + 0.5) / 6.9599e8) / (2 * np.pi)


def f_mode_filter(degree, frequency_mhz):
    off_ridge = off_ridge_mhz(degree, frequency_mhz)
    return np.exp(-0.5 * (off_ridge / 0.22) ** 2 - ((degree - 800) / 330) ** 4)


def one_ridge(degree, frequency_mhz):
    """Flat where `f_mode_filter` passes anything. It spares stepping the other ridges."""
    return np.exp(-((off_ridge_mhz(degree, frequency_mhz) / 0.5) ** 10) - (300 / (degree + 1)) ** 8)


RINGS = [hk.Ring(0.8, f_mode_filter, hk.Window(1000)), hk.Ring(1.2, f_mode_filter, hk.Window(1400))]


@pytest.fixture(scope="module")
def run(solved):
    return solved(F_MODES)


def test_a_uniform_flow_gives_the_expected_times_and_noise(run):
    ahead, back = (
        hk.measure_maps(
            run.simulate_cube(16, PIXEL_DEG, DAY_S, CADENCE_S, flow=(u, 0), filter=hk.NoFilter()),
            RINGS,
        )
        for u in (50, -50)
    )
    response = (ahead["prograde"] - back["prograde"]).mean(["y_deg", "x_deg"])
    assert response.values == pytest.approx([-12.97, -21.74], rel=0.03)
    for name, in_eight_hours in {"outward": [7.9, 13.0], "prograde": [26, 29]}.items():
        scatter = ahead[name].std(["y_deg", "x_deg"]).values
        assert np.sqrt(3) * scatter == pytest.approx(in_eight_hours, rel=0.08)
        assert ahead[f"{name}_error"].values == pytest.approx(scatter, rel=0.05)


def test_cells_come_back_within_their_errors(run):
    cells = hk.cellular_flow(16, PIXEL_DEG, 200, seed=1)
    cube = run.simulate_cube(16, PIXEL_DEG, DAY_S, CADENCE_S, flow=cells, filter=one_ridge)
    maps = hk.measure_maps(cube, RINGS)
    kernels = run.map_kernels(maps)
    found = hk.invert_maps(kernels, maps, depth_km=[1000]).squeeze()

    noiseless = maps.copy()
    predicted = hk.predict_maps(kernels, cells, periodic=True)
    for name in ("outward", "prograde", "northward", "mean"):
        noiseless[name] = predicted[name].where(maps[name].notnull())
    smoothed = hk.invert_maps(kernels, noiseless, depth_km=[1000]).squeeze()
    for name in ("u_x", "u_y"):
        true = cells[name].where(found[name].notnull())
        assert xr.corr(found[name], true) > 0.9
        assert 0.7 < (found[name] * true).sum() / (true**2).sum() < 1.15
        in_errors = (found[name] - smoothed[name]) / found[f"{name}_error"]
        assert np.sqrt((in_errors**2).mean()) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("flow", [None, {"u_x": lambda x, y: 1e-3 * x}])
def test_the_waves_have_the_runs_covariance(run, flow):
    """Drawn at rest, and stepped ridge by ridge in a flow too weak to matter."""
    cube = run.simulate_cube(10, PIXEL_DEG, 28_800, CADENCE_S, flow=flow, seed=3)
    assert cube.std() == pytest.approx(300, rel=0.05)
    distances, lags, filter = [1.0, 2.0], np.arange(0, 3000, 30.0), hk.LocalWavesFilter()
    measured = hk.measure_time_distance(cube, distances, filter, time_s=lags)
    expected = run.time_distance(distances, filter * run.filter, time_s=lags)
    assert (xr.corr(measured, expected, "time_s") > 0.97).all()


def test_the_seed_decides_the_waves_and_bad_flows_are_refused(run):
    def waves(**arguments):
        return run.simulate_cube(2, PIXEL_DEG, 900, **arguments)

    assert waves(seed=1).equals(waves(seed=1))
    assert not waves(seed=1).equals(waves(seed=2))
    for arguments, words in [
        ({"flow": {"u_phi": 10}}, "u_x and u_y alone"),
        ({"flow": {"u_x": np.zeros((3, 3))}}, r"has \(16, 16\) pixels"),
        ({"flow": {"u_y": np.nan}}, "must be finite"),
        ({"flow": hk.cellular_flow(1, PIXEL_DEG, degree=400)}, "does not cover"),
        ({"cadence_s": 200}, "resolves frequencies to 2.5 mHz"),
    ]:
        with pytest.raises(hk.InputError, match=words):
            waves(**arguments)
