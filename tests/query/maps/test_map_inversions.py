"""Flows must come back from their maps within what the inversion states about itself."""

import numpy as np
import pytest
import xarray as xr
from small_patches import (
    F_MODE_RUN,
    PLANE,
    RINGS,
    Cell,
    axes,
    doppler_response,
    patch_kernels,
    patch_run,
    random_cells,
    rms,
)

import heliokern as hk
from heliokern.query.maps.map_arrays import observed_maps
from heliokern.query.maps.power import WavePower
from support import relative_error

NAMES = ["outward", "prograde", "northward", "mean"]
# The small run's rings are large, and so are the flows that they can see.
LARGE = {"scale_km": 30_000, "depth_km": [0, 5000, 14_000], "progress": False}


@pytest.fixture(scope="module")
def kernels(solved):
    return patch_kernels(solved, True)


@pytest.fixture(scope="module")
def cells(kernels):
    return random_cells(kernels, 48, 1.0, degree=20, turning_km=40_000)


@pytest.fixture(scope="module")
def smoothed(kernels, cells):
    maps = hk.predict_maps(kernels, cells, periodic=True)
    return hk.invert_maps(kernels, maps, periodic=True, **LARGE)


def test_conserve_mass_gives_the_upflow_of_a_stream_function(solved, kernels):
    cell = Cell(solved(patch_run(True)).model, size_deg=3, depth_km=12_000, speed=100)
    exact = cell.on_patch(kernels.depth_km, *axes(49, 0.5))
    found = hk.conserve_mass(kernels, exact.drop_vars("u_z"))
    assert relative_error(found["u_z"], exact["u_z"]) < 0.01


def test_made_up_noise_has_the_stated_size(kernels):
    y, x = axes(200, 0.3)
    maps = hk.predict_maps(
        kernels, {"u_x": 0 * x * y}, noise=True, seed=0, duration_days=4, periodic=True
    )
    for name in NAMES:
        np.testing.assert_allclose(rms(maps[name]), kernels[f"{name}_error"] / 2, rtol=0.05)
        np.testing.assert_allclose(maps[f"{name}_error"], kernels[f"{name}_error"] / 2)


@pytest.mark.parametrize("method", ["rls", pytest.param("sola", marks=pytest.mark.slow)])
def test_the_errors_are_the_scatter_that_noise_gives(kernels, method):
    y, x = axes(256, 0.6)
    maps = hk.predict_maps(kernels, {"u_x": 0 * x * y}, noise=True, seed=1, periodic=True)
    flow = hk.invert_maps(kernels, maps, method=method, periodic=True, **LARGE)
    for name in ("u_x", "u_y", "u_z", "sound_speed"):
        np.testing.assert_allclose(rms(flow[name] / flow[f"{name}_error"]), 1, atol=0.1)
    assert (flow["residual_ratio"] < 1).all()


@pytest.mark.slow
def test_maps_that_are_noisier_than_they_state_show_it(kernels):
    y, x = axes(100, 0.4)
    maps = hk.predict_maps(kernels, {"u_x": 0 * x * y}, noise=True, seed=1, periodic=True)
    flow = hk.invert_maps(kernels, maps, trade_off=1e3, duration_days=4, periodic=True, **LARGE)
    np.testing.assert_allclose(flow["residual_ratio"], 2, rtol=0.1)


@pytest.mark.parametrize("name", ["u_x", "u_y", "u_z"])
def test_an_estimate_is_the_true_flow_under_its_averaging_kernel(cells, smoothed, name):
    kernel = hk.map_averaging_kernel(smoothed, name, 5000, size_deg=94)
    true = cells.pad(y_deg=48, x_deg=48, mode="wrap").isel(
        y_deg=slice(25, 120), x_deg=slice(25, 120)
    )
    averaged = sum(float((kernel[x] * kernel.weight * true[x].values).sum()) for x in kernel)
    estimate = smoothed[name].sel(depth_km=5000)
    assert averaged == pytest.approx(
        float(estimate.sel(x_deg=0, y_deg=0)), abs=0.02 * float(rms(estimate))
    )


@pytest.mark.slow
def test_the_leak_is_the_size_of_the_other_averaging_kernels(smoothed):
    kernel = hk.map_averaging_kernel(smoothed, "u_x", 5000, size_deg=80)
    sizes = np.sqrt((kernel**2 * kernel.weight).sum()).to_array().values
    leak = smoothed["leak"].sel(component="u_x", depth_km=5000)
    np.testing.assert_allclose(leak, sizes / sizes[0], rtol=0.03)


@pytest.mark.parametrize("method", ["rls", pytest.param("sola", marks=pytest.mark.slow)])
def test_a_uniform_flow_comes_back_whole_in_spite_of_margins_gaps_and_offsets(kernels, method):
    y, x = axes(30, 1.0)
    maps = hk.predict_maps(kernels, {"u_x": 100 + 0 * x * y, "u_y": -30 + 0 * x * y})
    maps["prograde"] = maps["prograde"].where(np.hypot(x - 2, y) > 2)
    maps["outward"], maps["mean"] = maps["outward"] + 5, maps["mean"] - 20
    flow = hk.invert_maps(kernels, maps, method=method, **LARGE)
    measured = maps["outward"].isel(ring=0).notnull()
    assert (flow["u_x"].notnull() == measured).all()
    assert not flow["resolved"].where(~measured, False).any()
    for name, value in {"u_x": 100, "u_y": -30, "u_z": 0}.items():
        assert abs(flow[name] - value).max() < 0.5
    assert abs(flow["sound_speed"]).max() < 1e-5


@pytest.mark.slow
def test_a_large_rings_margin_does_not_bend_the_flow(kernels, cells, smoothed):
    flow = hk.invert_maps(kernels, hk.predict_maps(kernels, cells), **LARGE)
    inner = {name: slice(-12, 12) for name in PLANE}
    missed = rms((flow["u_x"] - smoothed["u_x"]).sel(inner))
    assert (missed < 0.1 * rms(smoothed["u_x_error"])).all()
    edge, middle = (flow["kernel_misfit"].sel(y_deg=0, x_deg=x, depth_km=14_000) for x in (16, 0))
    assert edge > middle


@pytest.mark.slow
def test_more_smoothing_trades_noise_for_bias_and_more_time_resolves_more(kernels, cells, smoothed):
    maps = hk.predict_maps(kernels, cells, periodic=True)
    stiff = hk.invert_maps(kernels, maps, trade_off=30, periodic=True, **LARGE)
    assert (stiff["u_x_error"] < smoothed["u_x_error"]).all()
    assert (stiff["u_x_bias"] > smoothed["u_x_bias"]).all()
    long = hk.invert_maps(kernels, maps, duration_days=10_000, periodic=True, **LARGE)
    assert not smoothed["resolved"].any()
    assert long["resolved"].sel(depth_km=14_000).all()
    assert (long["resolved"] == (long["resolution_km"] <= 30_001)).all()


@pytest.mark.slow
def test_rings_are_matched_by_what_they_are_and_maps_may_be_left_out(kernels, cells, smoothed):
    maps = hk.predict_maps(kernels, cells, periodic=True)
    turned = hk.invert_maps(kernels, maps.isel(ring=[1, 0]), periodic=True, **LARGE)
    assert relative_error(turned["u_x"], smoothed["u_x"]) < 1e-4
    one = hk.invert_maps(kernels, maps.sel(ring=1).drop_vars("mean"), periodic=True, **LARGE)
    own = hk.predict_maps(kernels.sel(ring=1), cells, periodic=True)
    assert "sound_speed" not in one
    expected = hk.invert_maps(kernels.sel(ring=[1]), own, periodic=True, **LARGE)
    assert relative_error(one["u_x"], expected["u_x"]) < 1e-4


@pytest.mark.slow
def test_observed_waves_give_their_own_response_to_a_flow(solved, kernels):
    """A faded spectrum with a background: only its waves are Doppler-shifted."""
    run = solved(patch_run(True))
    spectrum = run.power_spectrum(hk.NoFilter()).transpose("frequency_mhz", "degree")
    frequency, degree = spectrum.frequency_mhz.values, spectrum.degree.values
    fading = np.exp(-degree / 50 + (frequency[:, None] - 3))
    background = np.full(spectrum.shape, (fading * spectrum.values)[:, 100:200].mean())
    power = WavePower(frequency, degree, 1e20 * (fading * spectrum.values + background))
    ring, (y, x) = RINGS[0].completed(), axes(4, 0.5)
    zeros = {name: np.zeros((1, 4, 4)) for name in NAMES}
    maps = observed_maps(zeros, y.values, x.values, [ring], power, 8 * 3600)
    own = run.map_kernels(maps, progress=False)

    expected = doppler_response(run, ring, 1e20 * fading, 1e20 * background)
    assert abs(expected / doppler_response(run, ring) - 1) > 0.025
    rigid = 1 - 1e3 * own.depth_km / run.model.radius_m
    assert (own["along_horizontal"][0, 0] * rigid).sum() == pytest.approx(expected, rel=0.01)
    assert 0.2 < own["background_share"].item() < 0.8
    assert own["outward_error"].item() > np.sqrt(3) * kernels["outward_error"][0]


@pytest.mark.slow
def test_cells_with_a_return_flow_come_back_within_their_errors_and_bias(solved):
    run = solved(F_MODE_RUN)
    filters = [hk.PhaseSpeedFilter(v, v / 5) * low_band for v in (15, 24, 36)]
    rings = [hk.Ring(r, f) for r, f in zip((0.7, 1.3, 2.1), filters, strict=True)]
    kernels = run.map_kernels(rings, progress=False)
    true = random_cells(kernels, 256, 0.1, degree=120, turning_km=6000)
    depths = [0, 1000, 2000, 8000, 17_000]
    noisy, exact = (
        hk.invert_maps(
            kernels, hk.predict_maps(kernels, true, **x), depth_km=depths, progress=False
        )
        for x in ({"noise": True, "seed": 2}, {})
    )
    true = true.sel(depth_km=depths)
    assert noisy["resolved"].sel(x_deg=0, y_deg=0).values.tolist() == [1, 1, 1, 0, 0]
    for name in ("u_x", "u_z"):
        scatter = rms((noisy[name] - exact[name]) / noisy[f"{name}_error"])
        np.testing.assert_allclose(scatter, 1, atol=0.15)
        assert (rms((exact[name] - true[name]) / exact[f"{name}_bias"]) < 1).all()
    assert xr.corr(noisy["u_x"], true["u_x"], PLANE).sel(depth_km=1000) > 0.95


def low_band(degree, frequency_mhz):
    return np.exp(-((degree / 1050) ** 4) - ((frequency_mhz - 3.1) / 0.8) ** 4)
