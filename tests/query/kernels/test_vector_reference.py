"""Travel times with gravity on Model S, against a separate shooting code and perturbed solves."""

import numpy as np
import pytest

import heliokern as hk
from heliokern.query.times.measurement import How, Measurement
from support import relative_error

pytestmark = pytest.mark.slow
CENTRE = hk.LineOfSight(0, 0)


def taper(degree, frequency_mhz):
    edge = np.minimum(frequency_mhz - 1.5, 4.5 - frequency_mhz)
    rise = [np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2 for x in ((121 - degree) / 36.3, edge / 0.45)]
    return rise[0] * rise[1]


def shell(radius, latitude=0):
    return 1e-3 * np.exp(-(((radius - 0.9) / 0.03) ** 2))


def config(name, model=None, **sections):
    return {
        "name": name,
        "model": {"gravity": True} | (model or {}),
        "grid": {"max_degree": 120, "max_lag_s": 10000},
        "sources": {"heights_km": [200]},
        "filter": taper,
    } | sections


def point(lat, lon=0):
    return hk.Point(lat, lon, 200)


@pytest.fixture(scope="module")
def sun(solved):
    return solved(config("vectors"))


@pytest.mark.parametrize(
    ("distance", "centre_s", "cell_s", "shell_s"),
    [
        (20, 4300, -0.08673, -1.1482),
        (30, 5000, -0.08026, -0.8812),
        (45, 5700, -0.05100, -0.7125),
        (60, 6200, -0.02638, -0.6914),
    ],
)
def test_radial_times_equal_those_of_a_shooting_code(sun, distance, centre_s, cell_s, shell_s):
    pair, window = (point(90), point(90 - distance)), hk.Window(centre_s)
    changes = hk.MeridionalCell(sun.model, 20).flow, {"sound_speed": shell}
    found = [sun.predict_travel_time(*pair, change, window=window) for change in changes]
    assert found == pytest.approx([cell_s, shell_s], rel=0.01)


@pytest.mark.parametrize(
    ("a", "b", "centre_s", "shell_s", "shift_s", "ratio"),
    [
        (point(0), point(30), 5000, -0.8824, -1.302, 1.0016),
        (point(55, 20), point(25, 35), 5050, -0.7966, -1.576, 1.0027),
    ],
)
def test_times_along_a_line_of_sight_equal_them_too(sun, a, b, centre_s, shell_s, shift_s, ratio):
    window, projection = hk.Window(centre_s), a.direction[0] * b.direction[0]
    found = sun.predict_travel_time(a, b, {"sound_speed": shell}, window=window, observable=CENTRE)
    assert found == pytest.approx(shell_s, rel=0.01)

    seen, radial = (sun.cross_covariance(a, b, observable=x).values for x in (CENTRE, None))
    weights = Measurement(sun.stored, How(window=window)).weights([(a, b)])[0]
    assert (weights @ (seen / projection - radial)).real == pytest.approx(shift_s, rel=0.01)
    time_s = centre_s + np.linspace(-2400, 2400, 481)
    seen, radial = (
        window(time_s) @ sun.cross_covariance_in_time(a, b, time_s=time_s, observable=x).values ** 2
        for x in (CENTRE, None)
    )
    assert np.sqrt(seen / radial) / projection == pytest.approx(ratio, abs=0.001)


def atmosphere(radius, latitude=0):
    """It spans the height of the points, and ends below the top, which has no kernel."""
    return 1e-3 * np.exp(-(((radius - 1.0002) / 1.5e-4) ** 2))


@pytest.mark.parametrize("change", [shell, atmosphere])
def test_the_sound_speed_kernel_equals_perturbed_solves(sun, solved, change):
    faster, slower = (
        solved(
            config(
                f"vectors-{change.__name__}{sign}",
                {"source": sun.model.perturbed(lambda r, sign=sign: sign * change(r))},
                store="surface",
            )
        )
        for sign in (1, -1)
    )
    a, b = point(55, 40), point(25, 55)
    narrow = sun.filter * hk.PhaseSpeedFilter(200, 40)
    for how in ({}, {"observable": CENTRE}, {"observable": CENTRE, "filter": narrow}):
        measured = [run.travel_time(a, b, sun, **how) for run in (faster, slower)]
        predicted = sun.predict_travel_time(a, b, {"sound_speed": change}, **how)
        assert predicted == pytest.approx((measured[0] - measured[1]) / 2, rel=2e-3)


def test_the_mesh_is_converged(sun, solved):
    fine = solved(config("vectors-fine", solver={"accuracy": "high"}))
    changes = hk.MeridionalCell(sun.model, 20).flow, {"sound_speed": shell}
    for change in changes:
        times = [x.predict_travel_time(point(90), point(60), change) for x in (sun, fine)]
        assert relative_error(*times) < 1e-4
