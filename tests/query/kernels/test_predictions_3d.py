"""Predictions for perturbations that depend on longitude, against the 2D kernels."""

import numpy as np
import pytest

import heliokern as hk
from heliokern.physics.geometry import tangent_vectors, unit_vectors
from heliokern.query.kernels import predictions_3d
from support import band, early, small

POLE, ELSEWHERE = hk.Point(90), hk.Point(-25, 216)
A, B = hk.Point(35, -20), hk.Point(-15, 25)


def cell(model, centre, width_deg, bottom):
    """A flow that conserves mass, with a swirl and a hot core, all symmetric about its centre.

    With g = exp(κ(μ − 1)) and F = ρh(r): ρu_h = F′∇₁g/r and ρu_r = −F∇₁²g/r².
    """
    kappa, size = np.radians(width_deg) ** -2, 1 - bottom

    def profile(r):
        x = np.clip((r - bottom) / size, 0, 1)
        h, slope = (
            np.sin(np.pi * x) ** 4,
            4 * np.pi / size * np.sin(np.pi * x) ** 3 * np.cos(np.pi * x),
        )
        return h, slope + h * model.log_density(r, 1)

    def pattern(lat, lon):
        mu = unit_vectors(lat, lon) @ centre.direction
        south, east = (x @ centre.direction for x in tangent_vectors(lat, lon))
        return mu, np.exp(kappa * (mu - 1)), south, east

    def upward(r, lat, lon):
        mu, g, _, _ = pattern(lat[0], lon[0])
        laplacian = kappa * g * (kappa * (1 - mu**2) - 2 * mu)
        return -size * profile(r[:, :1])[0] / r**2 * laplacian / kappa**0.5

    def sideways(r, lat, lon, to_south):
        _, g, south, east = pattern(lat[0], lon[0])
        h, slope = profile(r[:, :1])
        outflow, swirl = (south, east) if to_south else (east, -south)
        return g * kappa**0.5 * (size * slope / r * outflow + 3 * h * swirl)

    return {
        "u_r": upward,
        "u_theta": lambda r, lat, lon: sideways(r, lat, lon, True),
        "u_phi": lambda r, lat, lon: sideways(r, lat, lon, False),
        "sound_speed": lambda r, lat, lon: np.where(
            r > bottom, 1e-3 * pattern(lat[0], lon[0])[1], 0
        ),
    }


def compare_with_the_pole(run, names, width_deg, bottom, first, second, **how):
    """The times of a pair near a cell: in 3D anywhere, and from the 2D kernels at the pole."""
    at_pole, elsewhere = (cell(run.model, x, width_deg, bottom) for x in (POLE, ELSEWHERE))
    in_2d = {x: lambda r, lat, f=at_pole[x]: f(r, lat, 0 * lat) for x in names}
    pair, moved = ((x.moved(*first), x.moved(*second)) for x in (POLE, ELSEWHERE))
    expected = float(run.predict_by_order(*pair, in_2d, progress=False, **how)[-1])
    found = run.predict_travel_time(*moved, {x: elsewhere[x] for x in names}, progress=False, **how)
    assert abs(expected) > 1e-3
    assert found == pytest.approx(expected, 3e-4)


FLOW = ("u_r", "u_theta", "u_phi")


@pytest.mark.parametrize("names", [pytest.param(FLOW, marks=pytest.mark.slow), ["sound_speed"]])
def test_a_cell_anywhere_gives_the_times_of_the_2d_kernels_at_the_pole(quiet, names):
    compare_with_the_pole(quiet, names, 20, 0.9, (15, 40), (50, 170))


def local_run(solved, gravity):
    grid = {"frequency_mhz": band(2.0, 4.5, 61), "max_degree": 410, "max_lag_s": 5000}
    if gravity:
        return solved({"name": "patch-410-gravity", "grid": grid, "model": {"gravity": True}})
    return solved({"name": "patch-410", "grid": grid})


@pytest.mark.slow
@pytest.mark.parametrize(("gravity", "names"), [(True, FLOW), (False, ["sound_speed"])])
def test_so_does_a_small_cell_on_a_patch(solved, gravity, names):
    compare_with_the_pole(local_run(solved, gravity), names, 1.5, 0.98, (1, 40), (4.5, 170))


@pytest.mark.slow
def test_rotation_on_a_patch_and_the_check_of_its_cut(solved, monkeypatch):
    run, a = local_run(solved, False), hk.Point(20, 0)
    pair, flow = (a, a.moved(5, 80)), hk.rotation_flow(run.model, 10.0)
    expected = float(run.predict_by_order(*pair, flow, progress=False)[-1])
    assert run.predict_travel_time(*pair, flow, progress=False) == pytest.approx(expected, 1e-4)
    monkeypatch.setattr(predictions_3d, "distance_reached", lambda *_: 0.01)
    assert run.predict_travel_time(*pair, flow, progress=False) == pytest.approx(expected, 1e-4)


def spot(radius, latitude, longitude):
    from_centre = (latitude - 20) ** 2 + longitude**2
    return np.where(radius > 0.995, 1e-2 * np.exp(-from_centre / 20**2), 0)


@pytest.mark.slow
@pytest.mark.parametrize("observable", [None, hk.LineOfSight(7, 10)])
def test_an_average_is_the_sum_of_its_pairs(quiet, solved, observable):
    grid = {"frequency_mhz": band(1.8, 3.0, 61), "max_degree": 24}
    config = early(small("patch-gravity", model={"gravity": True}, grid=grid))
    run, how = (
        solved(config) if observable else quiet,
        {"observable": observable, "progress": False},
    )
    average = hk.Average(hk.quadrant(A, 60, 130, 2).pairs, [1, -0.4])
    each = [run.predict_travel_time(*x, {"sound_speed": spot}, **how) for x in average.pairs]
    found = run.predict_travel_time(average, {"sound_speed": spot}, **how)
    assert found == pytest.approx(np.dot(average.weights, each), 1e-4)


def test_a_third_argument_with_a_default_is_no_longitude(quiet):
    def layer(radius, latitude, size=1e-3):
        return np.where(radius > 0.99, size, 0)

    expected = quiet.predict_travel_time(A, B, {"sound_speed": lambda r, lat: layer(r, lat)})
    assert quiet.predict_travel_time(A, B, {"sound_speed": layer}) == expected != 0


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda r: r, r"f\(radius, latitude\) or f\(radius, latitude, longitude\)"),
        (lambda r, lat, lon: np.where(lon > 100, np.nan, 0), r"nan at radius .* longitude 1\d\d"),
    ],
)
def test_a_bad_function_is_named(quiet, function, message):
    with pytest.raises(hk.InputError, match=f"u_phi .*{message}"):
        quiet.predict_travel_time(A, B, {"u_phi": function})


def test_orders_need_an_axisymmetric_function(quiet):
    with pytest.raises(hk.InputError, match="Only predict_travel_time takes one of longitude"):
        quiet.predict_by_order(A, B, {"sound_speed": spot})


def test_a_perturbation_at_longitudes_that_are_never_asked_for_is_noticed(quiet):
    def beyond(radius, latitude, longitude):
        return longitude > 200

    with pytest.warns(hk.HeliokernWarning, match="is zero wherever.* from -200° to 160°"):
        assert quiet.predict_travel_time(A, B, {"sound_speed": beyond}) == 0


@pytest.mark.slow
def test_what_is_too_fine_or_loses_mass_is_noticed(solved):
    run, a = local_run(solved, False), hk.Point(20, 0)
    pair = a, a.moved(5, 80)

    def speckle(radius, latitude, longitude):
        return np.where(radius > 0.999, np.sin(1e3 * latitude) * np.sin(1e3 * longitude), 0)

    with pytest.warns(hk.HeliokernWarning, match="changes within the"):
        run.predict_travel_time(*pair, {"sound_speed": speckle}, progress=False)
    outflow = cell(run.model, a, 1.5, 0.98)
    del outflow["u_r"], outflow["sound_speed"]
    with pytest.warns(hk.HeliokernWarning, match="does not conserve mass"):
        run.predict_travel_time(*pair, outflow, progress=False)
