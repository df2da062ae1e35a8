"""Inversions beside the example's path: each gives the right value, a warning or a refusal."""

import json

import numpy as np
import pytest
import xarray as xr

import heliokern as hk
from heliokern.query.inversions.bases import basis_from_json
from heliokern.query.inversions.matrix_arrays import matrix_dataset
from support import band, relative_error

PAIRS = hk.pair_grid([50, 60, 70], [-45, -20, 20, 45])
QUIET = {"progress": False}
HOW = {"measurement": "difference"} | QUIET


@pytest.fixture(scope="module")
def basis(quiet):
    return hk.MeridionalBasis(quiet.model, 4, 2)


@pytest.fixture(scope="module")
def truth(basis):
    return basis.fit(hk.MeridionalCell(basis.model).flow)


@pytest.fixture(scope="module")
def both(quiet):
    """The same pairs under two filters."""
    low, high = (quiet.filter * hk.BandFilter(*x) for x in [(2, 2.3), (2.5, 2.8)])
    return [hk.MeasurementSet(PAIRS, measurement="difference", filter=x) for x in (low, high)]


@pytest.fixture(scope="module")
def parts(quiet, both, basis):
    return [quiet.kernel_matrix(rows, basis, **QUIET) for rows in both]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:(These travel times|The data do not) resolve")
def test_a_rigid_and_a_solar_rotation_come_back(solved):
    grid = {"frequency_mhz": band(2, 4, 101), "max_degree": 100}
    run = solved({"name": "degrees-100", "grid": grid})
    pairs = hk.pair_grid(np.linspace(18, 42, 9), np.linspace(0, 60, 5), "prograde")
    matrix = run.kernel_matrix(pairs, hk.RotationBasis(run.model, 20, 5), **HOW)
    # The data come from another basis, which reaches the centre and resolves the jump at 0.7 R.
    whole = hk.RotationBasis(run.model, 100, 3, bottom=0.01, symmetric=True)
    exact = run.kernel_matrix(pairs, whole, **HOW).values
    targets = [(r, latitude) for r in (0.95, 0.85, 0.8) for latitude in (0, 30, 50)]
    noise = np.random.default_rng(0).normal(0, 0.05, len(pairs))
    rigid, solar = (exact @ whole.fit(hk.rotation_flow(run.model, x)) for x in (440, "solar"))
    for method in ("rls", "sola"):
        how = {"method": method, "targets": targets}
        assert np.abs(hk.invert(matrix, rigid + noise, 0.05, **how)["estimate"] - 440).max() < 5
        found = hk.invert(matrix, solar + noise, 0.05, bias_for=hk.solar_rotation_nhz, **how)
        wrong = found["estimate"] - hk.solar_rotation_nhz(*np.transpose(targets))
        assert np.abs((wrong - found["estimate_bias"]) / found["estimate_error"]).max() < 3


def test_rigid_rotation_is_neither_penalised_nor_cut_off(quiet):
    pairs, rigid = hk.pair_grid([50, 70], [0, 40], "prograde"), hk.rotation_flow(quiet.model, 440)
    with pytest.warns(hk.HeliokernWarning, match="pass below the basis.*70° turns at 0.5"):
        matrix = quiet.kernel_matrix(pairs, hk.RotationBasis(quiet.model, 5, 2, 0.7), **HOW)
    whole = hk.RotationBasis(quiet.model, 4, 1, bottom=0.01, held=False)
    times = quiet.kernel_matrix(pairs, whole, **HOW).values @ whole.fit(rigid)
    with pytest.warns(hk.HeliokernWarning, match="resolve rotation nowhere"):
        smooth = hk.invert(matrix, times, 5, trade_off=10.0)
    assert smooth["rotation"].values == pytest.approx(440, 1e-3)


def test_a_saved_rotation_basis_keeps_its_still_interior(quiet):
    saved = json.loads(hk.RotationBasis(quiet.model, 5, 1, 0.7).to_json())
    del saved["held"], saved["symmetric"]
    rate = basis_from_json(json.dumps(saved)).field("rotation", np.ones(5))
    assert rate([0.69, 0.71], 0) == pytest.approx([0, 1])


def test_a_tables_measurement_is_honoured_and_a_silent_one_is_questioned(quiet, basis, truth):
    right = quiet.kernel_matrix(PAIRS, basis, **HOW)
    exact = right.values @ truth
    silent = PAIRS.table().assign(travel_time_s=exact)
    stated = silent.assign(measurement="difference")
    found = hk.invert(quiet.kernel_matrix(stated, basis, **QUIET), stated, 1e-6)
    assert relative_error(found["u_theta"], hk.invert(right, exact, 1e-6)["u_theta"]) < 1e-6
    default = quiet.kernel_matrix(silent, basis, **QUIET)
    with pytest.warns(hk.HeliokernWarning, match="twice too large"):
        hk.invert(default, silent, 1e-6)
    with pytest.raises(hk.InputError, match=r"'difference'.*The matrix has.*'plus'"):
        hk.invert(default, stated, 1e-6)


def test_a_set_gives_the_rows_of_its_parts(quiet, both, parts, basis):
    other = hk.MeasurementSet(PAIRS[:2], measurement="minus", window=hk.Window(sigma_s=400))
    folded = both[0].antisymmetrised()
    matrix = quiet.kernel_matrix(both[0] + other + both[1] + folded, basis, **QUIET)
    low = parts[0].values.reshape(3, 4, -1)
    expected = [parts[0], quiet.kernel_matrix(other, basis, **QUIET), parts[1]]
    expected.append((low[:, 2:] - low[:, 1::-1]).reshape(6, -1) / 2)
    assert relative_error(matrix, np.vstack(expected)) < 1e-5
    assert matrix.attrs["filter"] == "several"


@pytest.mark.filterwarnings("ignore:.*missing value")
def test_times_find_their_filter_although_one_is_missing(both, parts, truth, tmp_path):
    matrix, rows = xr.concat(parts, "pair"), both[0] + both[1]
    times = matrix.values @ truth
    times[3] = np.nan
    table = rows.with_times(times).table()
    hk.save(table[::-1], tmp_path / "times.csv")
    for given in (rows.with_times(times), tmp_path / "times.csv", table.drop(columns="filter")):
        found = hk.invert(matrix, given, 1e-6)
        assert np.abs(found["predicted"] - found["observed"]).max() < 1e-5
    assert (found.attrs["filter"], found.attrs["used_rows"]) == ("several", 23)
    with pytest.raises(hk.InputError, match="2 different rows"):
        hk.invert(matrix, table.drop(columns="filter").dropna(), 1e-6)
    with pytest.raises(hk.InputError, match="no row for 12"):
        hk.invert(parts[0], table, 1e-6)


def test_a_joined_matrix_is_described_afresh_or_refused(quiet, both, parts):
    saved = matrix_dataset(xr.concat(parts, "pair"))
    assert saved.attrs["description"].startswith("24 pairs")
    assert saved.attrs["filter"] == "several"
    deeper = quiet.kernel_matrix(both[1], hk.MeridionalBasis(quiet.model, 4, 2, 0.5), **QUIET)
    with pytest.raises(hk.InputError, match="different bases"):
        hk.invert(xr.concat([parts[0], deeper], "pair"), np.ones(24), 1)
    with pytest.raises(hk.InputError, match="noise is for other measurements"):
        noise = quiet.noise_errors(both[1] + both[0][1:], 100, **QUIET)
        hk.invert(xr.concat(parts, "pair"), np.ones(24), noise)


def test_a_matrix_of_round_off_is_refused(quiet, basis):
    for pairs, columns, kind in [
        (hk.pair_grid(50, 30, "prograde"), basis, "difference"),
        (PAIRS[:1], basis, "mean"),
        (PAIRS[:1], hk.RotationBasis(quiet.model, 4, 2), "plus"),
        (PAIRS[:1], hk.ScalarBasis(quiet.model, 4, 2), "difference"),
    ]:
        matrix = quiet.kernel_matrix(pairs, columns, measurement=kind, **QUIET)
        with pytest.raises(hk.InputError, match="round-off"):
            hk.invert(matrix, [0.1], 0.1)


def test_our_fields_fill_a_labelled_grid(basis, truth):
    grid = xr.Dataset(coords={"radius": [0.75, 0.85, 0.95], "latitude": [-30.0, 10, 50]})
    cell, rotating = hk.MeridionalCell(basis.model), hk.rotation_flow(basis.model, 430)
    fields = [*cell.flow.values(), hk.solar_rotation_nhz, basis.field("u_r", truth)]
    for field in [*fields, rotating["u_phi"]]:
        expected = field(grid.radius.values[:, None], grid.latitude.values)
        found = field(grid.radius, grid.latitude)
        assert found.dims == ("radius", "latitude")
        np.testing.assert_allclose(found, expected)
        np.testing.assert_allclose(field(grid.radius[:2], latitude=10), expected[:2, 1])
