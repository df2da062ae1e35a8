"""Days of made-up frames give the run's covariance, its noise, and the times of its kernels."""

from dataclasses import replace

import numpy as np
import pytest

import heliokern as hk
from support import band

pytestmark = pytest.mark.slow
RUN = {
    "name": "disk-waves",
    "grid": {"frequency_mhz": band(2.2, 3.8, 161), "max_degree": 60},
    "damping": {"law": "constant", "gamma_uhz": 10},
    "filter": [{}, {"kind": "phase-speed", "speed_km_s": 380, "width_km_s": 70}],
}
FRAMES = {"cadence_s": 120, "pixels": 80, "observer_latitude_deg": 6, "progress": False}
LATITUDES = np.linspace(-24, 24, 9)
SOUTHWARD = hk.MeasurementSet(hk.pair_grid([45], LATITUDES, arc_deg=30), strip_deg=30)
PROGRADE = hk.MeasurementSet(hk.pair_grid([45], LATITUDES, "prograde", arc_deg=30), strip_deg=30)
DAYS = 6


@pytest.fixture(scope="module")
def run(solved):
    return solved(RUN)


@pytest.fixture(scope="module")
def images(run, tmp_path_factory):
    made = run.simulate_images(tmp_path_factory.mktemp("days"), 24 * DAYS, **FRAMES)
    return replace(made, frames=tuple(replace(x, values=x.read()) for x in made))


def expected(run, rows, time_s):
    """The run's covariance, for waves whose unfiltered rms is 100 m/s."""
    point = hk.Point(0)
    variance = run.cross_covariance_in_time(point, point, hk.NoFilter(), time_s=[0]).item()
    return (run.row_covariances(rows, time_s) * 100**2 / variance).assign_attrs(units="m2 s-2")


def differences(run, rows, covariance):
    reference = expected(run, rows, covariance["time_s"])
    return hk.measure_travel_times(covariance, reference, measurement="difference", rescale=False)


def measured(run, images, rows, **options):
    return hk.measure_covariances(images, rows, run=run, progress=False, **options)


def predicted(run, rows, rate_nhz):
    flow = hk.rotation_flow(run.model, rate_nhz)
    return np.array(
        [run.predict_travel_time(x, None, flow, measurement="difference") for x in rows]
    )


@pytest.fixture(scope="module")
def whole(run, images):
    return measured(run, images, SOUTHWARD + PROGRADE)


def test_the_mean_covariance_is_the_runs(run, whole):
    mean = hk.average_segments(whole).mean("pair").values
    model = expected(run, SOUTHWARD[0], whole["time_s"]).values[0]
    assert mean @ model / (model @ model) == pytest.approx(1, abs=0.06)
    assert np.corrcoef(mean, model)[0, 1] > 0.97


def test_the_scatter_is_that_of_noise_errors(run, images):
    places = [hk.Point(lat, lon) for lat in range(-24, 25, 6) for lon in range(-24, 25, 6)]
    rows = hk.MeasurementSet(
        [(x.moved(22.5, 47 * i), x.moved(-22.5, 47 * i)) for i, x in enumerate(places)]
    )
    rows += hk.MeasurementSet([hk.arcs(x, 45, 47 * i) for i, x in enumerate(places)])
    times = differences(run, rows, measured(run, images, rows)).values
    in_sigma = times / run.noise_errors(rows, 1, measurement="difference").values
    for kind in np.split(in_sigma, 2, axis=1):
        assert np.sqrt(np.mean(kind**2)) == pytest.approx(1, abs=0.12)


def test_a_wrong_tracking_rate_gives_the_times_of_the_kernels(run, images):
    slow, fast = (
        differences(run, PROGRADE, measured(run, images, PROGRADE, tracking_nhz=456.03 + x))
        for x in (-40, 40)
    )
    kernels = predicted(run, PROGRADE.pairs[::4], 40)
    found = (slow - fast).mean("segment").values / 2
    assert found.mean() == pytest.approx(np.interp(range(9), [0, 4, 8], kernels).mean(), rel=0.12)


def test_a_wrong_position_angle_gives_the_times_of_the_kernels(run, tmp_path):
    """With CROTA2 too large, the rotation towards the west limb seems to point north."""
    times = {}
    for error_deg in (-4, 4):
        images = run.simulate_images(
            tmp_path / str(error_deg), 72, roll_error_deg=error_deg, **FRAMES
        )
        times[error_deg] = differences(run, SOUTHWARD, measured(run, images, SOUTHWARD)).mean()
    synodic_nhz = 456.03 - 31.69
    along_the_flow = predicted(run, PROGRADE.pairs[4:5], synodic_nhz * np.sin(np.radians(4)))
    # The strip's mean of cos(longitude) is 0.99.
    assert (times[4] - times[-4]) / 2 == pytest.approx(-0.99 * along_the_flow[0], rel=0.15)


def test_gaps_of_fifteen_percent_bias_neither_amplitude_nor_times(run, images, whole):
    slots = np.arange(len(images))
    lost = (np.random.default_rng(0).random(len(slots)) < 0.08) | ((slots + 300) % 720 < 55)
    assert lost.mean() == pytest.approx(0.15, abs=0.01)
    rows = SOUTHWARD + PROGRADE
    model = expected(run, rows, whole["time_s"]).values
    gappy = measured(run, images[~lost], rows)
    with_gaps, without = ((hk.average_segments(x).values * model).sum() for x in (gappy, whole))
    assert with_gaps / without == pytest.approx(1, abs=0.03)

    def response(some):
        slow, fast = (
            differences(run, PROGRADE, measured(run, some, PROGRADE, tracking_nhz=456.03 + x))
            for x in (-40, 40)
        )
        return (slow - fast).mean().item()

    days = slots < 3 * 720
    assert response(images[days & ~lost]) == pytest.approx(response(images[days]), rel=0.1)
