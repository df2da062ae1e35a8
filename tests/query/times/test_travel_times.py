"""The measurement, its windows and filters, and the travel times that must be refused."""

from contextlib import suppress

import numpy as np
import pytest

import heliokern as hk
from heliokern.query.times.measurement import How, Measurement
from support import band, small

A, B = hk.Point(55, 0), hk.Point(-5, 0)
CELL = small(
    "small-cell", store="surface", sources={"latitudes_deg": [55]}, flow={"meridional_m_s": 20}
)


@pytest.mark.parametrize(
    "window", [None, hk.Window(6000, 900), hk.Window(shape="box"), hk.Window(skip=2)]
)
def test_a_delayed_covariance_gives_its_delay(quiet, window):
    """Moving C(t) later by 1 ms delays the waves from a to b, and advances the others."""
    pair = hk.Point(55), hk.Point(-45)
    covariance = quiet.cross_covariance(*pair).values
    change = covariance * (np.exp(2e-6j * np.pi * quiet.frequency_mhz) - 1)
    for kind, expected in {"plus": 1, "minus": -1, "mean": 0, "difference": 2}.items():
        weight = Measurement(quiet.stored, How(kind, window)).weights([pair])[0]
        assert 1e3 * (weight @ change).real == pytest.approx(expected, abs=1e-4)


def test_the_four_measurements_fit_together(solved, quiet):
    plus, minus, mean, difference = (
        solved(CELL).travel_time(A, B, quiet, measurement=kind)
        for kind in ("plus", "minus", "mean", "difference")
    )
    assert minus == pytest.approx(solved(CELL).travel_time(B, A, quiet), rel=1e-9)
    assert (mean, difference) == pytest.approx(((plus + minus) / 2, plus - minus), abs=1e-12)
    assert solved(CELL).travel_time(A, B) == pytest.approx(plus, rel=1e-9)


def test_windows_sit_on_the_ray_time_of_their_skip(quiet):
    a, b = hk.Point(61), hk.Point(19)
    assert quiet.window(a, b).center_s == pytest.approx(5304, abs=2)
    second = quiet.window(a, hk.Point(-23), hk.Window(skip=2))
    assert second.center_s == pytest.approx(2 * 5304, abs=4)
    box = hk.Window(5000, shape="box", width_s=1000, taper_s=200)
    assert box([4300, 4400, 4500, 5500, 5700]) == pytest.approx([0, 0.5, 1, 1, 0])


@pytest.mark.parametrize(
    ("b", "how", "reason"),
    [
        (hk.Point(45), {}, "outside the filter or the stored degrees"),
        (B, {"filter": hk.PhaseSpeedFilter(900, 30)}, "outside the filter"),
        (B, {"window": hk.Window(1500, 200)}, "no ray arrives"),
    ],
)
def test_an_empty_window_warns(quiet, b, how, reason):
    with pytest.warns(hk.HeliokernWarning, match=f"holds no wave packet.*{reason}"):
        quiet.travel_time(A, b, quiet, **how)


def test_a_window_beyond_the_wrap_around_is_refused(quiet):
    with pytest.raises(hk.InputError, match="Use more frequencies"):
        quiet.travel_time(A, B, quiet, window=hk.Window(20_000))


def test_a_run_with_flow_takes_only_its_own_degree_filter(solved, quiet):
    run = solved(CELL)
    how = {"filter": run.filter * hk.BandFilter(2.2, 2.6)}
    predicted = quiet.predict_travel_time(A, B, hk.MeridionalCell(run.model).flow, **how)
    assert run.travel_time(A, B, quiet, **how) == pytest.approx(predicted, rel=1e-3)
    for other in (hk.NoFilter(), hk.PhaseSpeedFilter(340, 30), hk.RidgeFilter(10)):
        with pytest.raises(hk.NotStoredError, match="built into its sources"):
            run.cross_covariance(A, B, other)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"grid": {"frequency_mhz": band(1.8, 3.0, 42), "max_degree": 40}}, "frequencies"),
        ({"grid": {"frequency_mhz": band(1.8, 3.0, 41), "max_degree": 41}}, "degrees"),
        ({"filter": {"kind": "none"}}, "filters"),
        ({"damping": {"law": "constant", "gamma_uhz": 40, "floor": False}}, "floors"),
    ],
)
def test_a_reference_that_differs_is_refused(solved, quiet, changes, named):
    other = solved(small(f"other-{named}", store="surface") | changes)
    with pytest.raises(hk.InputError, match=f"{named} differ"):
        quiet.travel_time(A, B, other)


def test_too_few_orders_refuse_the_travel_time_until_more_are_added(tmp_path, quiet):
    """The low orders of an east–west pair look converged, and give almost nothing."""
    config = small("cut", 6, store="surface", sources={"latitudes_deg": [0]}, flow={"rotation": 2})
    run, pair = hk.compute(config, tmp_path, progress=False), (hk.Point(0, 0), hk.Point(0, 60))
    with pytest.raises(hk.ConvergenceError, match=r"max_order = 6.*extend cut --max-order 40"):
        run.travel_time(*pair)
    assert "above max_order = 6" in run.cross_covariance(*pair).attrs["orders"]
    run.extend(max_order=40, progress=False)
    predicted = quiet.predict_travel_time(*pair, hk.rotation_flow(quiet.model, 2))
    assert run.travel_time(*pair) == pytest.approx(predicted, abs=1e-4)


@pytest.mark.parametrize("b", [hk.Point(-5, 0), hk.Point(-5, 15), hk.Point(10, 60)])
@pytest.mark.slow
def test_whatever_the_cut_lets_through_is_right(solved, b):
    whole, answered = solved(CELL).travel_time(A, b), 0
    for max_order in (8, 16, 24):
        cut = solved(CELL | small(f"small-cell-{max_order}", max_order))
        with suppress(hk.ConvergenceError):
            assert cut.travel_time(A, b) == pytest.approx(whole, rel=5e-3)
            answered += 1
    assert 0 < answered < 3


def test_a_reference_from_a_different_star_brings_a_warning(solved, quiet):
    faster = quiet.model.perturbed(sound_speed=lambda r: 0.05 + 0 * r)
    run = solved(small("faster", store="surface", model={"source": faster}))
    with pytest.warns(hk.HeliokernWarning, match="quarter of a period"):
        run.travel_time(A, B, quiet, definition="shift")


def test_a_height_that_the_reference_lacks_is_solved_on_request(tmp_path):
    law = {"law": "constant"}
    run, reference = (
        hk.compute(
            small(name, store="surface", damping=law | {"gamma_uhz": x}), tmp_path, progress=False
        )
        for name, x in (("damped", 45), ("plain", 40))
    )
    first, second = ((hk.Point(55, 0, height), B) for height in (100, 200))
    one = run.travel_time(*first, reference, solve_missing=True)
    table = run.travel_times([second], reference, solve_missing=True)
    assert 0 != one == run.travel_time(*first, reference)
    assert table["travel_time_s"].item() == run.travel_time(*second, reference)
