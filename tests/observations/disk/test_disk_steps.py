"""Each step of the measurement on the disk, against its equation."""

import numpy as np
import pytest

import heliokern as hk
from heliokern.base.legendre import gauss_colatitudes, legendre
from heliokern.base.units import MHZ, colatitude
from heliokern.observations.disk.correlation import cross_spectra
from heliokern.observations.disk.harmonics import HarmonicGrid
from heliokern.observations.disk.spectrum import Spectrum, SpectrumSum
from support import relative_error

DEGREE = 14


def random_harmonics(*shape):
    random = np.random.default_rng(1)
    found = [random.standard_normal((2, *shape, DEGREE + 1 - m)) for m in range(DEGREE + 1)]
    found[0][1] = 0
    return [x.astype(np.float32) for x in found]


def plain_sum(harmonics, theta, phi):
    """The fields at some points, over (…, point)."""
    return sum(
        (a @ legendre(m, DEGREE, theta)) * np.cos(m * phi)
        + (b @ legendre(m, DEGREE, theta)) * np.sin(m * phi)
        for m, (a, b) in enumerate(harmonics)
    )


def whole_sphere():
    theta, weights = gauss_colatitudes(DEGREE + 1)
    phi = np.linspace(0, 2 * np.pi, 2 * DEGREE + 2, endpoint=False)
    return HarmonicGrid(DEGREE, theta, phi), theta, phi, weights[:, None] * phi[1]


def test_the_transforms_are_the_sum_of_harmonics_and_its_inverse():
    grid, theta, phi, solid_angle = whole_sphere()
    harmonics = random_harmonics(3)
    fields = np.moveaxis(grid.synthesise(harmonics), -1, 0)
    assert (
        relative_error(fields[:, 4], plain_sum(harmonics, np.full(len(phi), theta[4]), phi)) < 1e-5
    )
    for found, expected in zip(grid.analyse(fields * solid_angle), harmonics, strict=True):
        assert np.abs(found - expected).max() < 1e-4


def test_the_spectrum_of_gappy_jittery_frames_is_free_of_their_slow_trend():
    grid, _, _, solid_angle = whole_sphere()
    random = np.random.default_rng(2)
    time_s = np.arange(400) * 60 + np.append(0, random.uniform(-5, 5, 399))
    time_s = np.delete(time_s, [*range(100, 170), *random.integers(171, 390, 40)])
    omega = MHZ * np.array([2.5, 3.0, 3.5])
    wave, trend = np.cos(omega[1] * time_s), 3000 * np.sin(2 * np.pi * time_s / 86400)
    pattern = grid.synthesise(harmonics := random_harmonics(1))[..., 0] * solid_angle

    waves = SpectrumSum(grid, omega, time_s[-1])
    for block in np.array_split(np.arange(len(time_s)), 5):
        maps = (wave + trend)[block, None, None] * pattern
        waves.add(time_s[block], maps.astype(np.float32))
    found = waves.spectrum().by_order[3][0, :, :, 2] / harmonics[3][0, 0, 2]
    expected = np.exp(1j * np.outer(omega, time_s)) @ wave
    assert relative_error(found[0] + 1j * found[1], expected) < 0.01


@pytest.mark.parametrize("strip_deg", [0, 45])
def test_cross_spectra_are_the_mean_over_pairs_and_strip(strip_deg):
    spectrum = Spectrum(random_harmonics(2, 40))
    filtered = np.exp(-((np.arange(DEGREE + 1) / 8) ** 2)) * np.linspace(1, 2, 40)[:, None]
    rows = hk.MeasurementSet(
        [hk.arcs(hk.Point(20, 350), 40, 30), (hk.Point(-50, 5), hk.Point(3, -9))]
    )
    pairs = rows.written_out()
    found = cross_spectra(spectrum, filtered, pairs, np.full(2, strip_deg), lambda: None)

    waves = [(x[:, 0] + 1j * x[:, 1]) * filtered[:, m:] for m, x in enumerate(spectrum.by_order)]
    expected = np.zeros_like(found)
    shifts = strip_deg * (np.arange(60) - 29.5) / 60
    for ends, weight, row in zip(pairs.ends, pairs.weights, pairs.row_numbers(), strict=True):
        a, b = (
            plain_sum(waves, np.full(60, colatitude(lat)), np.radians(lon + shifts))
            for lat, lon, _ in ends
        )
        expected[row] += weight * (a.conj() * b).mean(axis=1)
    # A strip is sampled twice in the shortest wavelength, which rounds off its ends.
    assert relative_error(found, expected) < (0.03 if strip_deg else 0.003)
