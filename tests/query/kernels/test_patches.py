"""3D kernels from tables and of averages, against the exact sums of single pairs."""

import numpy as np
import pytest
import xarray as xr

import heliokern as hk
from heliokern.query.kernels import in_3d, volume_grids
from support import band, early, relative_error, small

A, B = hk.Point(35, -20), hk.Point(-15, 25)
GRID = {"radius": [0.75, 0.98], "latitude": [-30, 5, 35, 90], "longitude": [-50, -20, 40]}
SEEN = hk.LineOfSight(7, 10)


@pytest.fixture(scope="module")
def vector(solved):
    grid = {"frequency_mhz": band(1.8, 3.0, 61), "max_degree": 24}
    return solved(early(small("patch-gravity", model={"gravity": True}, grid=grid)))


@pytest.mark.parametrize("angles_first", [False, True])
@pytest.mark.parametrize(("quantity", "observable"), [("u_phi", SEEN), ("density", None)])
def test_tables_equal_the_exact_sums(
    quiet, vector, monkeypatch, angles_first, quantity, observable
):
    run = vector if observable else quiet
    exact = run.kernel_3d(quantity, A, B, observable=observable, **GRID)
    monkeypatch.setattr(in_3d, "EXACT_UP_TO_DEGREE", 0)
    cost = 0 if angles_first else np.inf
    monkeypatch.setattr(in_3d.PairKernel, "_flop_with_angles_first", lambda _: cost)
    tabulated = run.kernel_3d(quantity, A, B, observable=observable, **GRID)
    assert 0 < relative_error(tabulated, exact) < 3e-5


def reversed_pairs(average):
    return hk.Average([(b, a) for a, b in average.pairs], average.weights)


@pytest.mark.parametrize(
    ("average", "quantity", "observable"),
    [
        (hk.annulus(hk.Point(90), 60, 5), "u_theta", None),
        (hk.Average(hk.quadrant(A, 60, 130, 3).pairs, [1, -2, 0.5]), "u_phi", SEEN),
        (reversed_pairs(hk.quadrant(B, 60, "north", 3)), "u_r", None),
        (hk.arcs(hk.Point(10, 5), 70, 40, count=3), "sound_speed", SEEN),
    ],
    ids=["annulus", "weighted quadrant", "inwards", "arcs"],
)
def test_an_average_is_the_sum_of_its_pairs(vector, average, quantity, observable):
    kernels = [vector.kernel_3d(quantity, *x, observable=observable, **GRID) for x in average.pairs]
    found = vector.kernel_3d(quantity, average, observable=observable, **GRID)
    assert relative_error(found, np.tensordot(average.weights, kernels, 1)) < 3e-5


def bump(radius, latitude, longitude):
    from_centre = (latitude - 10) ** 2 + (longitude - 5) ** 2
    return 1e-3 * np.exp(-(((radius - 0.8) / 0.02) ** 2) - from_centre / 6**2)


def test_the_weights_turn_a_sum_into_the_prediction(quiet, tmp_path):
    box = {"latitude": np.linspace(35, -15, 26), "longitude": np.linspace(-20, 30, 26)}
    kernel = quiet.kernel_3d("sound_speed", A, B, radius=np.linspace(0.72, 0.88, 25), **box)
    summed = (kernel * bump(kernel.radius, kernel.latitude, kernel.longitude) * kernel.weight).sum()
    assert float(summed) == pytest.approx(
        quiet.predict_travel_time(A, B, {"sound_speed": bump}), 1e-4
    )
    hk.save(kernel, tmp_path / "kernel.nc")
    np.testing.assert_array_equal(xr.load_dataarray(tmp_path / "kernel.nc").weight, kernel.weight)


def test_the_weights_of_a_whole_sphere_add_up_to_its_volume(quiet):
    radius = np.linspace(0.8, 0.801, 3)
    for longitude in (None, np.linspace(-180, 180, 7), np.arange(6) * 60):
        kernel = quiet.kernel_3d("u_r", A, B, radius=radius, longitude=longitude)
        volume = (xr.ones_like(kernel) * kernel.weight).sum()
        assert float(volume) == pytest.approx(4 * np.pi / 3 * (0.801**3 - 0.8**3), 1e-6)
    assert "weight" not in quiet.kernel_3d("u_r", A, B, radius=0.8, latitude=[0, 1]).coords


@pytest.mark.slow
def test_a_default_grid_that_is_too_large_covers_the_patch(solved, monkeypatch):
    grid = {"frequency_mhz": band(2.0, 4.5, 61), "max_degree": 410, "max_lag_s": 5000}
    run, a = solved({"name": "patch-410", "grid": grid}), hk.Point(40, 178)
    pair, radius = (a, a.moved(5, 70)), [0.985, 0.995]
    whole = run.kernel_3d("sound_speed", *pair, radius=radius, progress=False)
    monkeypatch.setattr(volume_grids, "MOST_DEFAULT_POINTS", 1e5)
    patch = run.kernel_3d("sound_speed", *pair, radius=radius)
    assert patch.size < whole.size / 15
    expected = float((whole * whole.weight).sum())
    assert float((patch * patch.weight).sum()) == pytest.approx(expected, 1e-3)

    monkeypatch.setattr(volume_grids, "distance_reached", lambda *_: 0.02)
    with pytest.warns(hk.HeliokernWarning, match="lies at its rim"):
        run.kernel_3d("sound_speed", *pair, radius=radius)
