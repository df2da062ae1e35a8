from dataclasses import replace

import numpy as np
import pytest

import heliokern as hk
from heliokern.query.inversions import spherical_rows
from heliokern.query.inversions.matrix import row_from_kernels
from heliokern.query.inversions.matrix_arrays import projected_kernel
from heliokern.query.times.measurement import How, Measurement
from heliokern.query.times.pairs import as_pairs
from support import band, relative_error, small

P = hk.Point
PAIRS = [(P(61), P(5)), (P(-20, 10), P(25, 55)), (P(90), P(30, 20))]


def make_basis(model, name):
    flows = {"meridional": hk.MeridionalBasis, "rotation": hk.RotationBasis}
    if name in flows:
        return flows[name](model, splines=9, degrees=4, bottom=0.4)
    return hk.ScalarBasis(model, splines=6, degrees=3, bottom=0.4, quantity=name)


@pytest.mark.parametrize(
    ("name", "measurement"),
    [
        ("meridional", "plus"),
        ("meridional", "difference"),
        ("rotation", "minus"),
        ("sound_speed", "mean"),
        ("density", "plus"),
        ("damping", "plus"),
        ("excitation", "minus"),
    ],
)
def test_rows_equal_the_projections_of_whole_kernels(solved, name, measurement):
    run = solved(small("matrix-heights", sources={"heights_km": [0, 200]}))
    rows = [*PAIRS[1:], (P(0, 0, 200), P(30, 50)), hk.arcs(P(20), 55, 140.0, count=2)]
    basis, how = make_basis(run.model, name), Measurement(run.stored, How(measurement))
    matrix = run.kernel_matrix(rows, basis, measurement=measurement, progress=False)
    expected = [row_from_kernels(how, as_pairs(rows), basis, i)[1] for i in range(len(rows))]
    assert matrix.dims == ("pair", "coefficient")
    assert relative_error(matrix, expected) < 2e-5


@pytest.mark.parametrize("name", ["meridional", "rotation", "density"])
def test_a_row_times_any_coefficients_is_their_travel_time(quiet, name):
    basis = replace(make_basis(quiet.model, name), splines=60, degrees=16, bottom=0.7)
    coefficients = np.random.default_rng(0).normal(size=basis.size)
    row = quiet.kernel_matrix(PAIRS[1:2], basis, progress=False).values[0]
    expected = quiet.predict_travel_time(*PAIRS[1], basis.flow(coefficients))
    assert row @ coefficients == pytest.approx(expected, rel=1e-3)


def test_rows_predict_the_travel_times_of_known_changes(quiet):
    def bump(radius, latitude):
        return 1e-3 * np.exp(-(((radius - 0.9) / 0.1) ** 2)) * np.cos(np.radians(latitude)) ** 2

    model = quiet.model
    for basis, change in [
        (hk.MeridionalBasis(model, 30, 2), hk.MeridionalCell(model).flow),
        (hk.RotationBasis(model, 4, 3, bottom=0.01), hk.rotation_flow(model, 430)),
        (hk.ScalarBasis(model, 40, 3, bottom=0.5), {"sound_speed": bump}),
    ]:
        found = quiet.kernel_matrix(PAIRS, basis, progress=False).values @ basis.fit(change)
        expected = [quiet.predict_travel_time(*pair, change) for pair in PAIRS]
        assert relative_error(found, expected) < 1e-3


def test_many_distances_in_several_batches(quiet, monkeypatch):
    basis, pairs = (
        make_basis(quiet.model, "meridional"),
        hk.pair_grid(np.linspace(48, 70, 30), [-8, 31]),
    )
    together = quiet.kernel_matrix(pairs, basis, progress=False)
    monkeypatch.setattr(spherical_rows, "MOMENT_BYTES", 2e4)
    monkeypatch.setattr(spherical_rows, "ROTATIONS_AT_ONCE", 1)
    shuffled = np.random.default_rng(0).permutation(len(pairs))
    apart = quiet.kernel_matrix(pairs.table().iloc[shuffled], basis, progress=False)
    assert relative_error(apart, together[shuffled]) < 1e-5


@pytest.mark.slow
def test_a_run_with_flow_gives_the_same_interface(solved):
    grid = {"grid": {"frequency_mhz": band(1.8, 2.6, 21), "max_degree": 20}}
    sections = {"sources": {"latitudes_deg": [90, -10]}, "flow": {"meridional_m_s": 20}}
    run, quiet = solved(small("matrix-flow", **sections) | grid), solved(small("matrix-0") | grid)
    pairs = [(P(90), P(-10)), (P(-10), P(10, 100))]
    basis, cell = hk.MeridionalBasis(run.model, 30, 2), hk.MeridionalCell(run.model).flow
    matrix = run.kernel_matrix(pairs, basis, progress=False)
    expected = run.predict_travel_time(*pairs[0], cell)
    assert matrix.values[0] @ basis.fit(cell) == pytest.approx(expected, rel=1e-3)
    assert relative_error(matrix, quiet.kernel_matrix(pairs, basis, progress=False)) < 0.01
    with pytest.raises(hk.NotStoredError, match="no source at"):
        run.kernel_matrix(PAIRS, basis)


@pytest.mark.slow
def test_two_ranks_give_what_one_does(quiet):
    basis, how = make_basis(quiet.model, "rotation"), {"progress": False}
    how["filter"] = lambda degree, frequency: quiet.filter(degree, frequency) * frequency
    one, two = (quiet.kernel_matrix(PAIRS, basis, ranks=n, **how) for n in (1, 2))
    assert relative_error(two, one) < 1e-6
    one, two = (quiet.noise_covariance(PAIRS, 100, ranks=n, **how) for n in (1, 2))
    assert relative_error(two, one) < 1e-12


def test_a_saved_matrix_is_indexed_and_can_be_drawn(tmp_path):
    run = hk.compute(small("saving"), tmp_path, progress=False)
    basis, catalogue = make_basis(run.model, "meridional"), hk.open_catalogue(tmp_path)
    matrix = run.kernel_matrix(PAIRS, basis, measurement="mean", save_as="mine", progress=False)
    listed = catalogue.results().iloc[0]
    assert (listed["name"], listed["kind"], listed["run"]) == ("mine", "kernel_matrix", "saving")
    saved = catalogue.result("mine")
    np.testing.assert_array_equal(saved["kernel_matrix"], matrix)
    assert (saved.attrs["measurement"], saved["lon_b"].values[1]) == ("mean", 55)
    kernels = [projected_kernel(saved, i) for i in range(3)]
    assert relative_error(saved["coverage"], np.sqrt(np.mean(np.square(kernels), axis=0))) < 1e-9
    assert hk.plot(saved, pair=1).axes[0].get_title().startswith("Row 1")
    with pytest.raises(hk.InputError, match="overwrite=True"):
        run.kernel_matrix(PAIRS, basis, save_as="mine")
    with pytest.raises(hk.InputError, match="read-only"):
        hk.open_catalogue(tmp_path, read_only=True)["saving"].kernel_matrix(
            PAIRS, basis, save_as="x"
        )


def test_what_cannot_be_done_is_refused_at_once(quiet):
    basis = hk.MeridionalBasis(quiet.model, 100, 40)
    with pytest.raises(hk.InputError, match="limit of 250,000,000 entries"):
        quiet.kernel_matrix(hk.pair_grid(np.linspace(50, 60, 300), np.arange(300) / 10), basis)
    with pytest.raises(hk.NotStoredError, match="height 300 km"):
        quiet.kernel_matrix(hk.pair_grid(50, 0, height_km=300), basis)
    with pytest.raises(hk.InputError, match="MeridionalBasis"):
        quiet.kernel_matrix(PAIRS, "meridional")
    with pytest.raises(hk.InputError, match="A pair is two points"):
        quiet.kernel_matrix(PAIRS[0], basis)
