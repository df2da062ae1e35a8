"""The iteration against the covariances of a star that rotates too fast for linear times."""

import numpy as np
import pytest
from stores import copy_run

import heliokern as hk
from support import early, far

PLACES = {"radius": [0.4, 0.6, 0.8], "latitude": [0, 30]}


def fast(radius, latitude):
    return 520 - 120 * np.sin(np.radians(latitude)) ** 2 + 0 * radius


@pytest.fixture(scope="module")
def rest(solved):
    return solved(early(far("far-rest")))


@pytest.fixture(scope="module")
def rows():
    pairs = hk.pair_grid([105, 115, 125, 135], [0, 20, 40, 60], towards="east")
    return hk.MeasurementSet(pairs, measurement="difference")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*saturates")
def test_it_recovers_a_rotation_that_the_linear_inversion_misses(solved, rest, rows, tmp_path, cli):
    truth = solved(early(far("all-faster", "all", store="surface", flow={"rotation": fast})))
    times = rows.with_times(truth.travel_times(rows)["travel_time_s"], 0.01)
    run = copy_run(rest, tmp_path)[rest.name]
    basis = hk.RotationBasis(run.model, 4, 3, bottom=0.1)

    def error(coefficients):
        at = np.array(PLACES["radius"])[:, None], np.array(PLACES["latitude"])
        return np.abs(basis.field("rotation", coefficients)(*at) / fast(*at) - 1).max()

    settings = {"trade_off": 1e3, "tolerance": 0.005, "progress": False}
    with pytest.warns(hk.HeliokernWarning, match="more steps goes on"):
        first = run.iterate(times, basis, steps=1, **settings)
    assert error(first["linear_coefficients"]) > 0.05
    result = run.iterate(times, basis, **settings)
    assert error(result["coefficients"]) < 0.01
    assert result["step_misfit"][1] == first["step_misfit"][1]
    assert (np.diff(result["step_misfit"]) < 0).all()
    np.testing.assert_allclose(result["observed"], times.columns["travel_time_s"])
    assert list(hk.Catalogue(tmp_path)) == [rest.name]
    with pytest.raises(hk.InputError, match="other data or settings"):
        run.iterate(times, basis, definition="shift", **settings)

    times.table().to_csv(tmp_path / "times.csv", index=False)
    options = "--basis rotation --splines 4 --degrees 3 --bottom 0.1"
    options += " --trade-off 1e3 --tolerance 0.005"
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
