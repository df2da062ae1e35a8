import numpy as np
import pytest
from scipy.special import sph_harm_y

import heliokern as hk
from heliokern.physics.damping import source_spectrum
from heliokern.query.inversions import noise_sums
from heliokern.query.times.measurement import How, Measurement
from heliokern.query.waves.stored_sources import spherical_modes
from support import relative_error, small

P = hk.Point
PAIRS = [(P(30), P(-25)), (P(31, 1), P(-26)), (P(-25), P(30)), (P(30), P(10, 60)), (P(28), P(-28))]


def simulated_times(run, measurement, per_step, count):
    """Travel times of random wavefields, which are spherical harmonics of random amplitude."""
    how, rng = Measurement(run.stored, How(measurement)), np.random.default_rng(1)
    spec, points = run.stored.spec, [point for pair in PAIRS for point in pair]
    degree, order = np.array([(l, m) for l in range(41) for m in range(-l, l + 1)]).T[..., None]
    theta, phi = np.radians([(90 - x.lat, x.lon) for x in points]).T
    harmonics = sph_harm_y(degree, order, theta, phi)
    power = spherical_modes(run.stored, 0, 0).imag * how.filtered**2
    power *= (source_spectrum(spec.frequency_mhz) / (2 * spec.omega))[:, None]
    times = np.zeros((count, len(PAIRS)))
    for weight, variance in zip(how.weights(PAIRS).T, power, strict=True):
        # Only ten combinations of the amplitudes reach the points, and those are drawn.
        mixing = np.linalg.qr(np.sqrt(variance[degree] / 2) * harmonics, mode="r")
        field = rng.normal(size=(count, per_step, len(points), 2)).view(complex)[..., 0] @ mixing
        times += (weight * (field[..., ::2].conj() * field[..., 1::2]).mean(axis=1)).real
    return times


@pytest.mark.parametrize("measurement", ["plus", "difference", "mean"])
def test_the_covariance_is_that_of_random_wavefields(quiet, measurement):
    per_step, count = 4, 10_000
    days = per_step / (1e-3 * quiet.stored.spec.step_mhz) / 86400
    stated = quiet.noise_covariance(PAIRS, days, measurement=measurement, progress=False).values
    sampled = np.cov(simulated_times(quiet, measurement, per_step, count).T)
    variance = np.diag(stated)
    sampling_error = np.sqrt((np.outer(variance, variance) + stated**2) / count)
    assert np.abs((sampled - stated) / sampling_error).max() < 4
    assert stated[0, 1] > 0.3 * variance[0]


def test_averages_combine_the_noise_of_their_pairs(solved, monkeypatch):
    run = solved(small("matrix-heights", sources={"heights_km": [0, 200]}))
    pairs = [*PAIRS, (P(29, 0, 200), P(-25))]
    each = run.noise_covariance(pairs, 100, progress=False).values
    rows = [hk.Average(pairs[:3], [1, 2, -1]), pairs[3], hk.Average(pairs[4:])]
    shares = np.array([[1, 2, -1, 0, 0, 0], [0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 0.5, 0.5]])
    monkeypatch.setattr(noise_sums, "TILE", 2)
    expected = shares @ each @ shares.T
    assert relative_error(run.noise_covariance(rows, 100, progress=False), expected) < 1e-9
    errors = run.noise_errors(rows, 400, progress=False)
    assert relative_error(errors, np.sqrt(np.diag(expected)) / 2) < 1e-9


def test_limits(quiet):
    with pytest.raises(hk.InputError, match="above zero"):
        quiet.noise_covariance(PAIRS, 0)
    with pytest.raises(hk.InputError, match=r"12,000 rows.*noise_errors"):
        quiet.noise_covariance(hk.pair_grid(50, np.linspace(-60, 60, 12_001)), 100)
