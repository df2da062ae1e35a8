import numpy as np
import pytest
from scipy.special import sph_harm_y

import heliokern as hk
from heliokern.physics.damping import source_spectrum
from heliokern.query.inversions import noise, noise_sums
from heliokern.query.inversions.noise_layouts import Layout
from heliokern.query.times.measurement import How, Measurement
from heliokern.query.waves.stored_sources import spherical_modes
from support import relative_error, small

P = hk.Point
DIFFERENCE = {"measurement": "difference"}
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


def test_a_shorter_observation_shares_its_waves_with_a_longer_one(quiet):
    one_day = quiet.noise_covariance(PAIRS[:2], 1, progress=False).values
    # The first row is the mean of days 0 to 9, and the second that of days 0 to 39.
    means = np.array([np.arange(40) < 10, np.arange(40) < 40]) / np.array([[10], [40]])
    expected = one_day * (means @ means.T)
    assert (
        relative_error(quiet.noise_covariance(PAIRS[:2], [10, 40], progress=False), expected)
        < 1e-12
    )
    errors = quiet.noise_errors(PAIRS[:2], [10, 40], progress=False)
    assert relative_error(errors, np.sqrt(np.diag(expected))) < 1e-12
    for days, message in [
        ([10, 20, 30], "one for each of the 2 rows"),
        ([10, np.nan], "above zero"),
    ]:
        with pytest.raises(hk.InputError, match=message):
            quiet.noise_errors(PAIRS[:2], days)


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


def by_route(monkeypatch, run, rows, tables):
    monkeypatch.setattr(noise, "SUM_S", 1.0 if tables else 0.0)
    monkeypatch.setattr(noise, "MAX_SECONDS", np.inf)
    return run.noise_covariance(rows, 100, progress=False).values


def correlation_error(found, expected):
    return np.abs((found - expected) / np.sqrt(np.outer(*[np.diag(expected)] * 2))).max()


def test_strips_symmetries_and_the_correction_are_those_of_their_pairs(quiet):
    """The plain twin: every pair is a row of its own, and the rows are combined afterwards."""
    copies = [
        (P(side * 20 + 25, lon), P(side * 20 - 25, lon))
        for side in (1, -1)
        for lon in 24 * (np.arange(8) - 3.5) / 8
    ]
    each = quiet.noise_covariance(copies, 100, **DIFFERENCE, progress=False).values
    north, folded = np.repeat([1 / 8, 0], 8), np.repeat([1 / 16, -1 / 16], 8)
    shares = np.array([north, folded, folded])
    expected = shares @ each @ shares.T + np.diag([0, 0, folded @ each @ folded])
    flags = {"antisymmetric": [0, 1, 1], "corrected": [0, 0, 1], "strip_deg": 24}
    rows = hk.MeasurementSet(hk.pair_grid(50, [20] * 3), **flags, **DIFFERENCE)
    assert relative_error(quiet.noise_covariance(rows, 100, progress=False), expected) < 1e-9


def test_east_west_times_have_the_noise_that_the_correction_assumes(quiet):
    rows = hk.MeasurementSet(hk.pair_grid(50, [-20, 20], arc_deg=30, spacing_deg=3), **DIFFERENCE)
    each = quiet.noise_covariance(rows + rows.east_west(), 100, progress=False).values
    shares = np.array([0, 1, *np.sign(rows.east_west().pairs.middles[:, :, 1].sum(axis=1)) / 2])
    stated = quiet.noise_errors(hk.MeasurementSet(rows[1], corrected=True), 100, progress=False)
    assert stated.item() == pytest.approx(np.sqrt(shares @ each @ shares), rel=1e-3)


@pytest.mark.parametrize("layout", ["meridian", "strips", "anywhere"])
def test_tables_equal_the_sums_over_frequency(solved, monkeypatch, layout):
    run = solved(small("matrix-heights", sources={"heights_km": [0, 200]}))
    arcs = hk.pair_grid([50, 62], [-30, 4, 21], arc_deg=30, spacing_deg=6)
    flags = {"antisymmetric": [0, 1, 1] * 2, "corrected": [1, 1, 0] * 2}
    rows = hk.MeasurementSet(arcs, strip_deg=10 * (layout == "strips"), **flags, **DIFFERENCE)
    narrow = run.filter * hk.PhaseSpeedFilter(330, 60)
    rows += hk.MeasurementSet(hk.pair_grid(55, [3, 9], "north"), filter=narrow)
    rows += hk.MeasurementSet([(P(30, 0, 200), P(-25))], measurement="mean")
    if layout == "anywhere":
        rows += hk.MeasurementSet(PAIRS[1::2], measurement="minus", strip_deg=7)
    expected, found = (by_route(monkeypatch, run, rows, x) for x in (False, True))
    assert 0 < correlation_error(found, expected) < 2e-5
    errors = run.noise_errors(rows, 100, progress=False)
    assert errors.values == pytest.approx(np.sqrt(np.diag(expected)), rel=1e-5)


def test_two_filters_are_correlated_as_far_as_they_overlap(quiet):
    def root(degree, frequency_mhz):
        return quiet.filter(degree, frequency_mhz) * (frequency_mhz < 2.41)

    def rest(degree, frequency_mhz):
        return quiet.filter(degree, frequency_mhz) * (frequency_mhz > 2.41)

    def doubled(degree, frequency_mhz):
        return 2 * root(degree, frequency_mhz)

    rows = hk.MeasurementSet(PAIRS[:1] * 3, filter=[root, rest, doubled])
    found = quiet.noise_covariance(rows, 100, progress=False).values
    assert found[0] / found[0, 0] == pytest.approx([1, 0, 1], abs=1e-12)


def test_interpolated_strips_are_close_to_exact_ones(quiet, monkeypatch):
    arcs = hk.pair_grid([50, 54], np.arange(2, 55, 2.0), arc_deg=30, spacing_deg=7)
    rows = hk.MeasurementSet(arcs, strip_deg=30, antisymmetric=True, **DIFFERENCE)
    exact = by_route(monkeypatch, quiet, rows, True)
    monkeypatch.setattr(noise, "EXACT_STRIPS", 0)

    def fewer_if_approximate(self, correlated, approximate=False):
        return 1 if approximate else 2

    monkeypatch.setattr(Layout, "terms", fewer_if_approximate)
    found = by_route(monkeypatch, quiet, rows, True)
    assert 0 < correlation_error(found, exact) < 0.05
    assert found.sum() == pytest.approx(exact.sum(), rel=0.02)
    assert np.linalg.eigvalsh(found)[0] > 0


def test_limits(quiet):
    with pytest.raises(hk.InputError, match="above zero"):
        quiet.noise_covariance(PAIRS, 0)
    with pytest.raises(hk.InputError, match=r"12,000 rows.*noise_errors"):
        quiet.noise_covariance(hk.pair_grid(50, np.linspace(-60, 60, 12_001)), 100)
