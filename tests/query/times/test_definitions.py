"""The three definitions of a travel time, on runs and on covariances that are sampled in time."""

import warnings

import numpy as np
import pytest
import xarray as xr

import heliokern as hk
from support import band, small

A, B = hk.Point(55, 0), hk.Point(-5, 0)
CELL = small(
    "small-cell", store="surface", sources={"latitudes_deg": [55]}, flow={"meridional_m_s": 20}
)
DEFINITIONS = ["linear", "shift", "wavelet"]
LAGS = 45.0 * np.arange(-230, 231)
WINDOW = hk.Window(5000)


def packets(plus_s=0.0, minus_s=0.0, group_s=0.0, time_s=LAGS):
    """Two Gabor wavelets of 3 mHz, each delayed; `group_s` moves their envelopes further."""
    total = 0
    for lag in (time_s - 5000 - plus_s, -time_s - 5000 - minus_s):
        total += np.exp(-0.5 * ((lag - group_s) / 400) ** 2) * np.cos(6e-3 * np.pi * lag + 1)
    return xr.DataArray(total, {"time_s": time_s})


def measured(covariance, reference=None, **how):
    reference = packets() if reference is None else reference
    return hk.measure_travel_times(covariance, reference, **{"window": WINDOW} | how)


@pytest.mark.parametrize("definition", ["shift", "wavelet"])
@pytest.mark.parametrize(("plus", "minus"), [(0.3, -0.1), (70, -40), (-260, 410)])
def test_a_delay_of_any_size_comes_back(definition, plus, minus):
    for kind, expected in {"plus": plus, "minus": minus, "difference": plus - minus}.items():
        found = measured(packets(plus, minus), measurement=kind, definition=definition)
        assert found.item() == pytest.approx(expected, abs=1e-5)


def test_a_wavelet_tells_the_phase_time_from_the_group_time():
    found = measured(3 * packets(2, group_s=150), definition="wavelet")
    assert found.item() == pytest.approx(2, abs=1e-6)


def test_the_linear_time_saturates_as_a_sine_and_says_so():
    omega = 6e-3 * np.pi
    assert measured(packets(0.1)).item() == pytest.approx(0.1, rel=1e-5)
    with pytest.warns(hk.HeliokernWarning, match='saturates.*9% too small.*"shift"'):
        assert measured(packets(40)).item() == pytest.approx(np.sin(40 * omega) / omega, rel=5e-3)


@pytest.mark.parametrize("definition", DEFINITIONS)
def test_sampled_covariances_give_the_runs_own_times(solved, quiet, definition):
    run, how = solved(CELL), {"measurement": "difference", "definition": definition}
    pairs = [(A, B), (A, hk.Point(-15, 20)), hk.quadrant(A, 65, "south", 3)]
    own = run.travel_times(pairs, quiet, **how)["travel_time_s"].to_numpy()
    for cadence, other in [(45, 45), (60, 60), (60, 45)]:
        curves = run.row_covariances(pairs, np.arange(-11_010, 11_000, cadence))
        reference = quiet.row_covariances(pairs, np.arange(-11_000, 11_000, other))
        found = hk.measure_travel_times(curves, reference, **how)
        assert found.values == pytest.approx(own, rel=1e-4)


def test_the_definitions_agree_with_the_kernels_for_a_weak_flow(solved, quiet):
    predicted = quiet.predict_travel_time(A, B, hk.MeridionalCell(quiet.model).flow)
    found = {x: solved(CELL).travel_time(A, B, quiet, definition=x) for x in DEFINITIONS}
    assert found["shift"] == pytest.approx(predicted, rel=1e-3)
    assert found["wavelet"] == pytest.approx(predicted, rel=0.03)  # It has no kernel of its own.


@pytest.mark.slow
def test_the_shift_follows_the_kernels_under_solar_rotation(solved):
    grid = {"frequency_mhz": band(2, 3.4, 61), "max_degree": 60, "max_lag_s": 8500}
    quiet = solved({"name": "early-60", "grid": grid})
    flow = {"sources": {"latitudes_deg": [0]}, "flow": {"rotation": "solar"}, "store": "surface"}
    run = solved({"name": "early-60-rotating", "grid": grid} | flow)
    pair, how = (hk.Point(0, 0), hk.Point(0, 40)), {"measurement": "difference"}
    predicted = quiet.predict_travel_time(*pair, hk.rotation_flow(quiet.model, "solar"), **how)
    assert run.travel_time(*pair, definition="shift", **how) == pytest.approx(predicted, rel=5e-3)
    with pytest.warns(hk.HeliokernWarning, match="saturates"):
        assert 0.8 < run.travel_time(*pair, **how) / predicted < 0.95


def test_grids_keep_their_axes_and_gaps():
    delays = xr.DataArray([[1.0, 2], [3, np.nan]], {"latitude": [10, 20], "month": [1, 2]})
    curves = xr.concat([packets(x) for x in delays.values.ravel()], "n").values.reshape(2, 2, -1)
    curves = xr.DataArray(curves, dict(delays.coords) | {"time_s": LAGS}).T[::-1]
    with pytest.warns(hk.HeliokernWarning, match="1 of 4 covariances"):
        found = measured(curves, definition="shift")
    np.testing.assert_allclose(found.transpose(*delays.dims), delays, atol=1e-6)
    assert (found["measurement"], found["window"]) == ("plus", "center_s=5000 sigma_s=600")


def test_an_amplitude_that_would_scale_the_time_is_caught():
    with pytest.raises(hk.InputError, match=r"1e\+09 times their reference.*rescale"):
        measured(1e9 * packets(1))
    with pytest.warns(hk.HeliokernWarning, match="in amplitude"):
        assert measured(1.3 * packets(1)).item() == pytest.approx(1.3, rel=1e-3)
    assert measured(1e9 * packets(1), rescale=True).item() == pytest.approx(1, rel=1e-3)


def test_bad_covariances_are_named():
    distances = xr.concat([packets()] * 2, "distance_deg").assign_coords(distance_deg=[30, 40])
    for covariance, reference, how, message in [
        (packets().values, None, {}, "DataArray over time_s"),
        (packets().drop_isel(time_s=9), None, {}, "evenly spaced"),
        (packets()[230:], None, {"measurement": "mean"}, "needs -6,800 to -3,200 s"),
        (packets().assign_coords(time_s=LAGS / 60), None, {}, "lags from -172.5"),
        (packets(), None, {"window": None}, "no coordinate distance_deg"),
        (packets(), None, {"definition": "gabor"}, "linear, shift, wavelet"),
        (packets(), distances, {}, "reference lies over distance_deg"),
        (distances, None, {}, "each needs a reference"),
        (distances, distances[::-1], {}, "differ in their distance_deg"),
        (0 * packets(), None, {}, "is zero"),
    ]:
        with pytest.raises(hk.InputError, match=message):
            measured(covariance, reference, **how)


def test_a_window_uses_the_sizes_that_it_is_given():
    assert hk.Window(5000, width_s=1200) == hk.Window(5000, shape="box")
    assert hk.Window(5000, width_s=500)([5200, 5700]) == pytest.approx([1, 0])
    with pytest.warns(hk.HeliokernWarning, match="width_s has no effect"):
        hk.Window(shape="gaussian", width_s=500)
    with pytest.warns(hk.HeliokernWarning, match="sigma_s has no effect"):
        hk.Window(sigma_s=300, width_s=500)
    for window in (hk.Window(), hk.Window(1e4 / 3, taper_s=77, skip=2)):
        assert hk.Window.from_label(window.label) == window


def test_too_few_degrees_are_reported_with_the_number_that_would_do(solved):
    grid = {"frequency_mhz": band(2, 4, 101), "max_degree": 60}
    run = solved({"name": "degrees-60", "grid": grid, "store": "surface"})
    with pytest.warns(
        hk.HeliokernWarning, match="too few degrees for 30°.*max_degree = 100"
    ) as got:
        run.travel_times(hk.pair_grid([30, 33, 36], 0), run)
    assert len(got) == 1
    with warnings.catch_warnings(action="error"):
        run.travel_times(hk.pair_grid(50, 0), run)
