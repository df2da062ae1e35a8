"""Rings, their defaults, and the spectra that their noise and kernels come from."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import j0, j1
from small_patches import f_mode_filter, smooth_filter

import heliokern as hk
from heliokern.query.maps.envelopes import fit_envelope
from heliokern.query.maps.power import WavePower
from support import relative_error


@pytest.mark.parametrize(("radius", "speed", "packet"), [(1.5, 27.6, 1560), (2.0, 35.4, 1790)])
def test_the_defaults_sit_on_the_packet_that_aia_shows(radius, speed, packet):
    """Speeds and times are from a separate analysis of real cut-outs."""
    ring = hk.Ring(radius).completed()
    degree = np.arange(200.0, 1400)
    # Without the fading with degree, the filter peaks at its phase speed.
    passed = ring.filter(degree, 3.6) / np.exp(-((degree / 1100) ** 4))
    assert 2e-3 * np.pi * 3.6 * 695_989 / degree[passed.argmax()] == pytest.approx(speed, rel=0.02)
    assert ring.window.center_s == pytest.approx(packet, abs=30)


def test_a_ridge_filter_gets_the_time_of_its_group_speed():
    group_speed = 0.5 * np.sqrt(274.2 * 6.96e8 / 800)
    window = hk.Ring(2.0, f_mode_filter).completed().window
    assert window.center_s == pytest.approx(np.radians(2.0) * 6.96e8 / group_speed, rel=0.1)


@pytest.mark.parametrize(
    "filter",
    [hk.PhaseSpeedFilter(35, 2), hk.PhaseSpeedFilter(15, 3), hk.BandFilter(3, 3.2), smooth_filter],
)
def test_other_filters_keep_the_time_of_the_ray(filter):
    assert hk.Ring(2.0, filter).completed().window == hk.Ring(2.0).completed().window


def test_an_annulus_averages_over_its_area():
    ring, k = hk.Ring(1.5, width_deg=0.6), np.array([0.0, 300.0, 1500.0])
    ends = np.radians([1.2, 1.8])
    area = quad(np.sin, *ends)[0]
    for found, bessel in zip(ring.circle_means(k), (j0, j1), strict=True):
        expected = [quad(lambda d, x, f: f(x * d) * np.sin(d), *ends, (x, bessel))[0] for x in k]
        np.testing.assert_allclose(found, np.array(expected) / area, atol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"radius_deg": 0}, "above 0°"),
        ({"radius_deg": 45}, "at most 20°"),
        ({"radius_deg": np.nan}, "radius_deg"),
        ({"radius_deg": [1, 2]}, "one number"),
        ({"radius_deg": 1, "width_deg": 2}, "diameter"),
        ({"radius_deg": 1, "window": 1200}, "Window"),
        ({"radius_deg": 1, "filter": "ridge:0"}, "filter"),
    ],
)
def test_a_ring_that_makes_no_sense_is_refused(arguments, words):
    with pytest.raises(hk.InputError, match=words):
        hk.Ring(**arguments)


def ridges(stretch=1.0):
    frequency, degree = np.arange(2, 5, 0.02), np.arange(901)
    crests = [stretch * 0.1 * np.sqrt(degree * (1 + 0.7 * n)) for n in range(5)]
    values = sum(1 / (1 + ((frequency[:, None] - x) / 0.04) ** 2) for x in crests)
    return WavePower(frequency, degree, values * np.exp(-((degree / 700) ** 6)))


def test_sharpening_undoes_what_a_patch_does_to_a_rings_covariance():
    power, ring = ridges(), hk.Ring(1.5, lambda l, nu: np.exp(-(((l - 400) / 150) ** 2)))
    blurred = power.blurred((8.0, 6.0))
    assert relative_error(blurred.reference(ring), power.reference(ring)) > 0.2
    assert relative_error(blurred.sharpened().reference(ring), power.reference(ring)) < 0.03


@pytest.mark.slow
def test_the_envelope_and_the_background_are_found_beside_the_models_ridges():
    model, sun = ridges(), ridges(stretch=0.99).blurred((10.0, 10.0))
    frequency, degree = model.frequency_mhz[:, None], model.degree
    envelope = np.exp(-degree / 400 + 0.5 * (frequency - 3))
    background = 0.1 * np.exp(-degree / 600) * (3 / frequency) ** 2
    scatter = np.random.default_rng(0).gamma(50, 1 / 50, model.values.shape)
    values = 7e5 * (envelope * sun.values + background) * scatter
    observed = WavePower(model.frequency_mhz, degree, values, (10.0, 10.0))
    passed = np.exp(-(((degree - 450) / 200) ** 4) - (frequency - 3.5) ** 4)
    found_envelope, found_background = fit_envelope(observed, model, [passed])
    inside = passed > 0.5
    ratio = (found_envelope / envelope)[inside]
    assert ratio.std() < 0.05 * ratio.mean()
    assert np.median((found_background / background)[inside]) == pytest.approx(
        ratio.mean(), rel=0.1
    )
