"""Travel times of random wavefields: unbiased, as noisy as predicted, and with no false alarm.

Warnings are errors here, so each measurement that expects none also shows that there was none.
"""

import warnings

import numpy as np
import pytest
import xarray as xr

import heliokern as hk
from heliokern.query.waves.covariance import covariances
from support import band

# The frequency step is 1/day, so that each day adds one independent wave at each frequency.
GRID = {"frequency_mhz": band(2, 2 + 259 / 86.4, 260), "max_degree": 200, "max_lag_s": 10_000}
SUN = {"name": "degrees-200", "grid": GRID, "store": "surface"}
LAGS = 45.0 * np.arange(-200, 201)
ARCS = hk.arcs(hk.Point(0, 0), 18, count=5)
DIFFERENCE = {"measurement": "difference"}


class Observer:
    """Covariances between two arcs 18° apart, of Gaussian wavefields with the run's power."""

    def __init__(self, run):
        self.run, self.omega = run, run.stored.spec.omega
        self.reference = run.row_covariances([ARCS], LAGS)[0].reset_coords(drop=True)
        points = [point for pair in ARCS.pairs for point in pair]
        filtered = run.stored.spec.filter_values(None)
        between = covariances(run.stored, [(a, b) for a in points for b in points], filtered)
        between = between.real.T.reshape(-1, 10, 10)
        self.expected = between[:, 0, 1]
        variances, vectors = np.linalg.eigh(between)
        self.mixing = vectors * np.sqrt(np.maximum(variances, 0))[:, None]

    def noise(self, days, count, seed=0):
        """The mean of ψ*(a) ψ(b) less its expectation, over (draw, frequency).

        The days enter only through their sum of products, which Bartlett's triangle draws exactly.
        """
        rng, columns = np.random.default_rng(seed), min(days, 10)
        found = []
        for _ in range(count):
            waves = rng.normal(size=(len(self.omega), 10, columns, 2)).view(complex)[..., 0]
            waves = np.tril(waves, -1) / np.sqrt(2)
            k = np.arange(columns)
            waves[:, k, k] = np.sqrt(rng.gamma(days - k, size=(len(self.omega), columns)))
            field = self.mixing @ waves
            found.append((field[:, ::2].conj() * field[:, 1::2]).sum(axis=(1, 2)) / (5 * days))
        return np.array(found) - self.expected

    def curves(self, noise, difference_s=4.0):
        """Over (draw, time_s). The waves at b are delayed by half of the difference."""
        delay = np.exp(0.5j * np.reshape(difference_s, (-1, 1)) * self.omega)
        spectra = (self.expected + noise) * delay * 2 * (self.omega[1] - self.omega[0])
        values = (spectra @ np.exp(-1j * np.outer(self.omega, LAGS))).real
        return xr.DataArray(values, {"time_s": LAGS, "distance_deg": 18}, ("draw", "time_s"))

    def both_signs(self, days, count):
        noise = self.noise(days, count)
        return self.curves(np.vstack([noise, -noise]))

    def times(self, curves, **how):
        return hk.measure_travel_times(curves, self.reference, **DIFFERENCE, **how)

    def error(self, days):
        return self.run.noise_errors([ARCS], days, progress=False, **DIFFERENCE).item()


@pytest.fixture(scope="module")
def observer(solved):
    return Observer(solved(SUN))


@pytest.mark.parametrize("days", [1, 3, 30, 300])
def test_linear_times_are_unbiased_however_noisy(observer, days):
    curves = observer.both_signs(days, 300)
    for times in (observer.times(curves), observer.times(1e9 * curves, rescale=True)):
        assert times.mean() == pytest.approx(4, rel=0.03)
        assert times.std() == pytest.approx(observer.error(days), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("definition", "days"), [("shift", 100), ("shift", 300), ("wavelet", 300)])
def test_fits_keep_to_the_right_cycle(observer, definition, days):
    times = observer.times(observer.both_signs(days, 240_000 // days), definition=definition)
    assert times.values.mean() == pytest.approx(4, rel=0.03)
    assert times.values.std() == pytest.approx(observer.error(days), rel=0.15)
    assert np.abs(times - 4).max() < 100


@pytest.mark.parametrize("definition", ["shift", "wavelet"])
def test_fits_decline_the_whole_of_a_noisy_set(observer, definition):
    with pytest.warns(hk.HeliokernWarning, match='too noisy.*signal-to-noise.*"linear"'):
        assert observer.times(observer.both_signs(10, 20), definition=definition).isnull().all()


def test_large_delays_come_back_or_are_declined_but_skip_no_cycle(observer):
    noise, spread = observer.noise(300, 30), np.linspace(-700, 700, 30)
    together = observer.times(observer.curves(noise, 600), definition="shift")
    assert np.abs(together - 600).max() < 50
    clean = observer.times(observer.curves(noise / 10, spread), definition="shift")
    assert np.abs(clean - spread).max() < 5
    with pytest.warns(hk.HeliokernWarning, match="too noisy to tell by which cycle"):
        assert observer.times(observer.curves(noise, spread), definition="shift").isnull().all()


def test_real_faults_are_still_found_under_noise(observer):
    noise = observer.noise(10, 300)
    with pytest.warns(hk.HeliokernWarning, match="saturates.*too noisy for a fit"):
        observer.times(observer.curves(noise, 100))
    with pytest.warns(hk.HeliokernWarning, match="in amplitude"):
        observer.times(1.5 * observer.curves(noise))
    one_day = observer.curves(observer.noise(1, 1))[0]
    for factor in (1e-9, 1e9):
        with pytest.raises(hk.InputError, match="times their reference"):
            observer.times(factor * one_day)
    with pytest.warns(hk.HeliokernWarning, match="too noisy to rescale"):
        assert observer.times(one_day, rescale=True).isnull()


@pytest.mark.slow
@pytest.mark.parametrize("days", [1, 30, 300])
def test_single_curves_bring_no_false_alarm(observer, days):
    curves = observer.curves(observer.noise(days, 60))
    with warnings.catch_warnings(action="error"):
        times = [observer.times(x).item() for x in curves]
    np.testing.assert_allclose(times, observer.times(curves), atol=1e-6)


def test_amplitudes_follow_the_fall_towards_the_limb(observer):
    latitudes = np.linspace(-55, 55, 40)
    fading = xr.DataArray(np.cos(np.radians(latitudes - 5)) ** 2.5, {"latitude": latitudes})
    noise = observer.noise(10, 400)

    def times(difference_s, segments=10):
        values = observer.curves(noise, difference_s).values.reshape(10, 40, -1)[:segments]
        coords = {"time_s": LAGS, "latitude": latitudes, "distance_deg": 18}
        curves = xr.DataArray(values, coords, ("segment", "latitude", "time_s")) * fading
        return observer.times(curves, rescale=True).mean("segment")

    # The same noise with both signs of the signal leaves the response, and the amplitudes' noise.
    response = (times(4) - times(-4)) / 8
    assert response.mean() == pytest.approx(1, abs=0.04)
    assert response[:5].mean() == pytest.approx(1, abs=0.2)
    noise = observer.noise(3, 400)
    with pytest.warns(hk.HeliokernWarning, match="varies by a factor"):
        times(4, segments=1)
