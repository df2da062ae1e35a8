"""The iteration against the covariances of a star that rotates too fast for linear times."""

import numpy as np
import pytest
from stores import copy_run

import heliokern as hk
from support import band

pytestmark = pytest.mark.filterwarnings("ignore:.*too few degrees")
PLACES = {"radius": [0.6, 0.75, 0.9], "latitude": [0, 30]}
STAR = {
    "grid": {"frequency_mhz": band(2, 3.4, 57), "max_degree": 36, "max_lag_s": 9000},
    "damping": {"law": "constant", "gamma_uhz": 60},
    "solver": {"accuracy": 0.7},
}


def fast(radius, latitude):
    return 700 - 160 * np.sin(np.radians(latitude)) ** 2 + 0 * radius


@pytest.fixture(scope="module")
def rest(solved):
    return solved(STAR | {"name": "at-rest"})


@pytest.fixture(scope="module")
def rows():
    pairs = hk.pair_grid([55, 65, 75, 85], [0, 15, 30, 45, 60], towards="prograde")
    return hk.MeasurementSet(pairs, measurement="difference")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*saturates", "ignore:.*below")
def test_it_recovers_a_rotation_that_the_linear_inversion_misses(solved, rest, rows, tmp_path, cli):
    spinning = {"store": "surface", "sources": {"latitudes_deg": "all"}, "flow": {"rotation": fast}}
    truth = solved(STAR | spinning | {"name": "all-faster"})
    times = rows.with_times(truth.travel_times(rows)["travel_time_s"], 0.01)
    run = copy_run(rest, tmp_path)[rest.name]
    basis = hk.RotationBasis(run.model, 4, 3, bottom=0.45)

    def error(coefficients):
        at = np.array(PLACES["radius"])[:, None], np.array(PLACES["latitude"])
        return np.abs(basis.field("rotation", coefficients)(*at) / fast(*at) - 1).max()

    settings = {"trade_off": 0.02, "tolerance": 0.01, "progress": False}
    with pytest.warns(hk.HeliokernWarning, match="more steps goes on"):
        first = run.iterate(times, basis, steps=1, **settings)
    assert error(first["linear_coefficients"]) > 0.05
    result = run.iterate(times, basis, **settings)
    assert error(result["coefficients"]) < 0.01
    assert result["step_misfit"][1] == first["step_misfit"][1]
    assert result["step_misfit"][-1] < 0.01 * result["step_misfit"][1]
    np.testing.assert_allclose(result["observed"], times.columns["travel_time_s"])
    assert list(hk.Catalogue(tmp_path)) == [rest.name]
    with pytest.raises(hk.InputError, match="other data or settings"):
        run.iterate(times, basis, definition="shift", **settings)

    times.table().to_csv(tmp_path / "times.csv", index=False)
    options = "--basis rotation --splines 4 --degrees 3 --bottom 0.45"
    options += " --trade-off 0.02 --tolerance 0.01"
    paths = tmp_path / "times.csv", "--catalogue", tmp_path, "-o", tmp_path / "flow.png"
    status, output, errors = cli("iterate", rest.name, *paths, *options.split())
    assert status == 0, errors
    assert f"{float(result['step_misfit'][-1]):.4g}" in output


def test_what_cannot_be_iterated_is_refused(quiet, rest, rows):
    times, basis = rows.with_times(np.ones(len(rows)), 0.1), hk.RotationBasis(rest.model, 4, 1)
    with pytest.raises(hk.InputError, match=r"with grid\.max_lag_s"):
        quiet.iterate(times, basis)
    with pytest.raises(hk.InputError, match="no travel times"):
        rest.iterate(rows, basis)
    with pytest.raises(hk.InputError, match="MeridionalBasis or a RotationBasis"):
        rest.iterate(times, hk.ScalarBasis(rest.model, 4, 1))
