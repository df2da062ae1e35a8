"""Kernel matrices, noise and commands in a run with gravity."""

import numpy as np
import pytest
import xarray as xr
from plain_gravity import FEW_VECTORS

import heliokern as hk
from heliokern.query.times.measurement import How, Measurement
from support import relative_error

SEEN, WINDOW = hk.LineOfSight(15, -10), hk.Window(6800)
UPPER = hk.Point(62, -55, 200)
PAIRS = [(UPPER, UPPER.moved(115, x)) for x in (110, 130, 150)] + [(UPPER, hk.Point(-38, 30, -300))]


@pytest.fixture(scope="module")
def few(solved):
    return solved(FEW_VECTORS)


@pytest.mark.parametrize("observable", [None, SEEN])
@pytest.mark.parametrize("kind", [hk.MeridionalBasis, hk.RotationBasis, hk.ScalarBasis])
@pytest.mark.slow
def test_rows_equal_the_predictions_of_kernels(few, kind, observable):
    basis, how = kind(few.model, 5, 4, bottom=0.3), {"window": WINDOW, "observable": observable}
    coefficients = np.random.default_rng(3).normal(size=basis.size)
    matrix = few.kernel_matrix(PAIRS, basis, progress=False, **how)
    expected = [few.predict_travel_time(*x, basis.flow(coefficients), **how) for x in PAIRS[2:]]
    assert relative_error((matrix.values @ coefficients)[2:], expected) < 2e-4
    assert matrix.attrs["observable"] == str(observable or "radial velocity")


def test_a_strip_is_sampled_and_a_correction_refused(few):
    basis, how = hk.MeridionalBasis(few.model, 5, 2, 0.3), {"observable": SEEN, "progress": False}
    ends = [(hk.Point(65, x, 200), hk.Point(-45, x, 200)) for x in (0, -3, 3)]
    rows = hk.MeasurementSet(ends[:1], measurement="difference", window=WINDOW, strip_deg=9)
    each = few.kernel_matrix(ends, basis, measurement="difference", window=WINDOW, **how).values
    assert relative_error(few.kernel_matrix(rows, basis, **how), each.mean(axis=0)) < 1e-5
    with pytest.raises(hk.InputError, match="cannot be `corrected`"):
        few.kernel_matrix(hk.MeasurementSet(rows, corrected=True), basis, **how)


def test_noise_equals_the_formula_with_each_covariance(few):
    measurement = Measurement(few.stored, How("plus", WINDOW, None, SEEN))
    weights, count = measurement.weights(PAIRS), 86.4 * 30 * few.stored.spec.step_mhz

    def c(first, second):
        return few.cross_covariance(first, second, observable=SEEN).values.real

    expected = [
        [
            (w * v.conj()).real @ (c(a, x) * c(b, y)) + (w * v).real @ (c(a, y) * c(b, x))
            for (x, y), v in zip(PAIRS, weights, strict=True)
        ]
        for (a, b), w in zip(PAIRS, weights, strict=True)
    ]
    found = few.noise_covariance(PAIRS, 30, window=WINDOW, observable=SEEN, progress=False)
    assert relative_error(found, np.divide(expected, 2 * count)) < 1e-4


def test_a_scalar_run_is_no_reference(few, solved):
    scalar = solved(FEW_VECTORS | {"name": "few-scalars", "model": {}, "store": "surface"})
    with pytest.raises(hk.InputError, match="with gravity against scalar"):
        few.travel_time(*PAIRS[0], scalar, window=WINDOW)


@pytest.mark.slow
def test_commands_take_a_line_of_sight(few, cli, shared_catalogue, tmp_path):
    a, b = PAIRS[3]
    run = [few.name, "-c", shared_catalogue, "--line-of-sight", "15,-10"]
    points, timing = ["--from", "62,-55,200", "--to", "-38,30,-300"], ["--window-center", 6800]
    status, printed, _ = cli("predict", *run, *points, *timing, "--meridional", 20)
    cell = hk.MeridionalCell(few.model, 20).flow
    expected = few.predict_travel_time(a, b, cell, window=WINDOW, observable=SEEN)
    assert (status, printed) == (0, f"{expected:.6f} s\n")

    assert cli("covariance", *run, *points, "-o", tmp_path / "c.nc", "--time")[0] == 0
    saved = xr.load_dataarray(tmp_path / "c.nc")
    assert relative_error(saved, few.cross_covariance_in_time(a, b, observable=SEEN)) < 1e-12
    status, _, errors = cli("kernel", *run[:-1], "80", "u_r", *points, *timing)
    assert status and "behind the limb" in errors
