"""References from a run or a list, windows that miss the packet, and long or labelled curves."""

import tracemalloc

import astropy.units as u
import numpy as np
import pytest
import xarray as xr

import heliokern as hk
from support import band

GRID = {"frequency_mhz": band(2, 2 + 259 / 86.4, 260), "max_degree": 200, "max_lag_s": 10_000}
LAGS = 45.0 * np.arange(-200, 201)
DISTANCES, LATITUDES = [18.0, 24.0], [-20.0, 0.0, 20.0]
DIFFERENCE = {"measurement": "difference"}
PACKET = hk.Window(center_on="packet")


@pytest.fixture(scope="module")
def sun(solved):
    return solved({"name": "degrees-200", "grid": GRID, "store": "surface"})


def delayed(run, rows, delay_s=1.0, **how):
    """Waves from a to b are late by so much, and those from b to a early."""
    return run.row_covariances(rows, LAGS - delay_s, **how).assign_coords(time_s=LAGS)


def packet(time_s, arrival_s=4590, delay_s=0.0):
    lag = np.abs(time_s) - arrival_s - delay_s
    values = np.exp(-0.5 * (lag / 500) ** 2) * np.cos(6e-3 * np.pi * lag)
    return xr.DataArray(values, {"time_s": time_s})


def test_a_list_of_references_serves_a_grid(sun):
    rows = hk.pair_grid(DISTANCES, LATITUDES)
    coords = {"distance_deg": DISTANCES, "latitude": LATITUDES, "time_s": LAGS}
    grid = xr.DataArray(delayed(sun, rows).values.reshape(2, 3, -1), coords).T
    for pairs in (rows, hk.pair_grid([30, 24, 18], 0)):
        times = hk.measure_travel_times(grid, sun.row_covariances(pairs, LAGS), **DIFFERENCE)
        assert times.dims == ("latitude", "distance_deg")
        np.testing.assert_allclose(times, 2, rtol=1e-3)
    # References that differ from place to place go by their midpoints.
    scale = xr.DataArray([1, 3, 9], {"latitude": LATITUDES})
    each = sun.row_covariances(rows, LAGS) * np.tile(scale, 2)[:, None]
    times = hk.measure_travel_times(grid * scale, each[::-1], **DIFFERENCE)
    np.testing.assert_allclose(times, 2, rtol=1e-3)
    with pytest.raises(hk.InputError, match="no covariance for distance_deg = 24"):
        hk.measure_travel_times(grid, each[:3])
    with pytest.raises(hk.InputError, match="do not say which"):
        hk.measure_travel_times(grid.assign_coords(latitude=[1, 2, 3]), each)


def test_segments_in_other_units_are_measured_against_a_run_as_their_rows_say(sun):
    rows = hk.MeasurementSet(
        hk.pair_grid(DISTANCES, 10),
        measurement=["difference", "plus"],
        window=[hk.Window(), hk.Window(sigma_s=400)],
        filter="run * band:2.5,4",
    )
    curves = xr.concat([1e18 * delayed(sun, rows, x) for x in (1, -2)], "segment")
    curves = curves.assign_coords({x: ("pair", rows.label(x)) for x in ("measurement", "window")})
    curves.attrs["units"] = "m2 s-2"
    for reference in (sun, sun.row_covariances(rows, LAGS)):
        times = hk.measure_travel_times(curves, reference)
        np.testing.assert_allclose(times, [[2, 1], [-4, -2]], rtol=0.01)
    again = hk.MeasurementSet(times)
    assert again.labels().equals(rows.labels())
    np.testing.assert_array_equal(again.series, times)
    with pytest.warns(hk.HeliokernWarning, match="'plus', and the argument says 'difference'"):
        hk.measure_travel_times(curves, sun, **DIFFERENCE)
    with pytest.warns(hk.HeliokernWarning, match="has the filter run . band:2.5,4, and its"):
        other = sun.row_covariances(rows.pairs, LAGS, filter="run * band:2.4,4")
        hk.measure_travel_times(curves, other)


def test_a_window_that_misses_the_packet_warns_and_can_find_it():
    reference, late = packet(LAGS), packet(LAGS, delay_s=1).assign_coords(distance_deg=6)
    with pytest.warns(hk.HeliokernWarning, match="at 2433 s.*misses.*4,590 s.*center_on"):
        hk.measure_travel_times(late, reference, rescale=True)
    found = hk.measure_travel_times(late, reference, window=PACKET)
    by_hand = hk.measure_travel_times(late, reference, window=hk.Window(4590))
    assert found.item() == pytest.approx(by_hand.item(), rel=1e-6)
    assert hk.Window.from_label(found["window"].item()) == PACKET


def test_a_run_finds_the_packet_of_a_ridge(solved):
    sun = solved(
        {
            "name": "ridges-200",
            "grid": {"frequency_mhz": band(2, 4, 101), "max_degree": 200},
            "store": "surface",
        }
    )
    pair, ridge = (hk.Point(0, 0), hk.Point(0, 18)), sun.named_filter("run", "ridge:5")
    with pytest.warns(hk.HeliokernWarning, match="misses the filtered wave packet"):
        sun.travel_time(*pair, sun, filter=ridge)
    assert sun.travel_time(*pair, sun, filter=ridge, window=PACKET) == 0
    lags = np.arange(0, 9000, 5.0)
    highest = lags[
        np.abs(sun.cross_covariance_in_time(*pair, time_s=lags, filter=ridge).values).argmax()
    ]
    assert sun.window(*pair, PACKET, filter=ridge).center_s == pytest.approx(highest, abs=150)


@pytest.mark.parametrize("factor", [60 / 45, 45 / 60])
@pytest.mark.parametrize("distance", [10, 18, 30])
def test_a_wrong_cadence_is_noticed(sun, distance, factor):
    right = sun.row_covariances(hk.pair_grid(distance, 0), LAGS)
    wrong = right.assign_coords(time_s=factor * LAGS)
    for reference in (right, wrong):
        with pytest.warns(hk.HeliokernWarning) as caught:
            hk.measure_travel_times(wrong, reference, rescale=True, window=hk.Window(sigma_s=500))
        assert "Check the cadence" in str(caught[0].message)


@pytest.mark.parametrize("cadence_s", [45, 1])
def test_only_the_lags_around_the_window_cost_anything(cadence_s):
    lags = cadence_s * np.arange(-100_000.0, 100_000)
    late, reference = packet(lags, delay_s=1), packet(lags)
    late[-1] = np.nan
    tracemalloc.start()
    time = hk.measure_travel_times(late, reference, window=hk.Window(4590), definition="shift")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert time.item() == pytest.approx(1, rel=1e-5)
    assert peak < (20e6 if cadence_s == 45 else 300e6)


def test_masks_and_units_of_covariances_are_honoured():
    late, how = packet(LAGS, delay_s=1), {"window": hk.Window(4590)}
    in_minutes = late.assign_coords(time_s=("time_s", LAGS / 60, {"units": "min"}))
    as_durations = late.assign_coords(time_s=LAGS.astype("timedelta64[s]"))
    for curve in (in_minutes, as_durations):
        assert hk.measure_travel_times(curve, packet(LAGS), **how) == pytest.approx(1, rel=1e-3)
    in_km = late.copy(data=1e-6 * late.values * u.km**2)
    in_m = packet(LAGS).assign_attrs(units="m2")
    assert hk.measure_travel_times(in_km, in_m, **how) == pytest.approx(1, rel=1e-3)
    values = np.ma.array([late, late])
    values[1, 300] = np.ma.masked
    with pytest.warns(hk.HeliokernWarning, match="1 of 2 covariances"):
        curves = xr.DataArray(values, {"time_s": LAGS}, ("pair", "time_s"))
        times = hk.measure_travel_times(curves, packet(LAGS), **how)
    np.testing.assert_allclose(times, [1, np.nan], rtol=1e-3)


def test_a_window_ends_at_lag_zero():
    assert hk.Window(600)([-100, 600]).tolist() == [0, 1]
