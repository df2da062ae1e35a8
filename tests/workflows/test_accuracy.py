"""The accuracy check must report the error that a much finer run shows."""

import numpy as np
import pytest

import heliokern as hk
from heliokern.catalogue.record import Source
from support import band, small, tiny

POLE, RECEIVER = hk.Point(90), hk.Point(0)


def config(name, accuracy, **sections):
    solver = {"accuracy": accuracy}
    return small(f"accuracy-{name}-{accuracy}", store="surface", solver=solver, **sections)


@pytest.mark.parametrize("meridional_m_s", [0, 200])
@pytest.mark.slow
def test_the_reported_errors_are_the_true_ones(solved, meridional_m_s):
    sections = {"flow": {"meridional_m_s": meridional_m_s}, "sources": {"latitudes_deg": [90]}}
    rough, exact = (solved(config(meridional_m_s, x, **sections)) for x in (0.3, "high"))
    found = hk.check_accuracy(rough, refinement=3, distances_deg=[90])

    true_time = rough.travel_time(POLE, RECEIVER, exact)
    assert abs(true_time) > 1e-3
    assert found.travel_times["error_s"].item() == pytest.approx(true_time, rel=0.01)
    assert found.travel_time_error_s == pytest.approx(abs(true_time), rel=0.01)
    for name, rows in found.green.groupby("source"):
        source = rough.stored.record.source_by_id[name]
        mine, best = (x.stored.modes(source, 1)[0, -1, :41].imag for x in (rough, exact))
        true_error = np.linalg.norm(mine - best) / np.linalg.norm(best)
        assert rows["error"].iloc[-1] == pytest.approx(true_error, rel=0.01)
    assert set(found.green["source"]) == {x.id for x in rough.stored.record.sources}


@pytest.mark.slow
def test_each_accuracy_is_better_than_the_one_before(solved):
    draft, standard, high = (
        hk.check_accuracy(solved(config("quiet", x))) for x in ("draft", "standard", "high")
    )
    assert high.green_error < standard.green_error / 10 < draft.green_error / 1000
    assert standard.green_error < 1e-6
    assert standard.travel_time_error_s < 1e-5
    assert list(standard.travel_times["distance_deg"]) == [60, 90, 120]


@pytest.mark.slow
def test_the_error_of_fem2d_in_latitude_is_seen(solved):
    grid = {"frequency_mhz": band(2.5, 2.5, 1), "max_degree": 40}
    solver = {"method": "fem2d", "accuracy": 0.4}
    sources = {"degrees": [40], "heights_km": [100]}
    run = solved(
        tiny("accuracy-fem2d", grid=grid | {"max_order": 0}, solver=solver, sources=sources)
    )
    found = hk.check_accuracy(run, refinement=2.5)

    exact = solved(tiny("accuracy-radial", grid=grid, sources=sources))
    stored = run.stored.modes(Source(100.0, degree=40), 1)[0, 0, :13].imag
    expected = exact.stored.modes(Source(100.0))[0, 0, 40].imag * (np.arange(28, 41) == 40)
    true_error = np.linalg.norm(stored - expected) / np.linalg.norm(expected)
    assert found.green["error"].iloc[-1] == pytest.approx(true_error, rel=0.01)
    assert np.isnan(found.travel_time_error_s)
    assert "not measured" in str(found)


def test_the_command_prints_both_errors(cli, quiet):
    status, output, _ = cli("accuracy", "quiet", "-c", quiet.stored.root, "--distance", 75)
    assert status == 0
    assert output.strip() == str(hk.check_accuracy(quiet, distances_deg=75))
    assert "Im G" in output
    assert "at 75°" in output
    assert (
        "not measured" in cli("accuracy", "quiet", "-c", quiet.stored.root, "--no-travel-times")[1]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"refinement": 1}, "refinement = 1 must be a number from 1.1 to 8"),
        ({"refinement": "high"}, "refinement = 'high'"),
        ({"frequencies": 0}, "frequencies = 0"),
        ({"distances_deg": [200]}, "distances_deg = 200 is outside"),
    ],
)
def test_bad_options_are_refused(quiet, options, message):
    with pytest.raises(hk.InputError, match=message):
        hk.check_accuracy(quiet, **options)
