"""Values from a separate implementation of the same equations, for the case in `REFERENCE_CASE`.

Travel times are held to 0.5% or 1e-4 s. Amplitudes are held to 5%, since ρc at r = R moves by 2%
with the smoothing of the model.
"""

import numpy as np
import pytest

import heliokern as hk
from heliokern.catalogue.record import Source
from support import REFERENCE_CASE

# a, b, the window's centre, and the covariance: its rms and its value at 3 mHz.
PAIRS = [
    (hk.Point(90, 0), hk.Point(60, 0), 4700, 2.872e-16, 2.6462e-16),
    (hk.Point(90, 0), hk.Point(45, 0), 5400, 3.8277e-16, 6.6365e-16),
    (hk.Point(61, 0), hk.Point(19, 0), 5300, 4.1119e-16, -9.5006e-16),
    (hk.Point(19, 0), hk.Point(61, 0), 5300, 4.1119e-16, -9.5006e-16),
    (hk.Point(10, 0), hk.Point(25, 20), 4400, 1.3172e-16, 4.7327e-17),
]
# For each pair in turn.
TRAVEL_TIMES = {
    ("cell", "u_r"): [0.005772, 0.0098581, 0.012492, -0.012448, -0.0035052],
    ("cell", "u_theta"): [-0.079809, -0.065357, -0.10134, 0.10129, 0.071227],
    ("shell", "u_r"): [0.0059951, 0.012178, 0.022069, -0.021098, -0.0087083],
    ("shell", "u_theta"): [-0.014601, -0.012591, -0.027431, 0.027377, 0.041426],
    ("shell", "u_phi"): [0, 0, 0, 0, -0.052967],
    ("bump", "sound_speed"): [-0.83619, -0.59469, -0.62923, -0.62923, -1.0412],
}


def close_to(seconds):
    return pytest.approx(seconds, rel=5e-3, abs=1e-4)


def change(model, shape, quantity):
    if shape == "cell":
        return hk.MeridionalCell(model, 20).flow[quantity]
    if shape == "bump":
        return lambda r, lat: 1e-3 * np.exp(-(((r - 0.85) / 0.03) ** 2))
    angular = np.sin if quantity == "u_r" else np.cos
    return lambda r, lat: (
        10 * np.exp(-(((r - 0.9) / 0.04) ** 2)) * (r > 0.7) * (r < 1) * angular(np.radians(lat))
    )


@pytest.mark.parametrize(
    ("degree", "frequency_mhz", "expected"),
    [
        (20, 2.1, 2.7717e-17 + 1.0556e-18j),
        (50, 3.0, 3.683e-17 + 6.0899e-18j),
        (100, 3.9, 1.0801e-17 + 2.1787e-17j),
    ],
)
def test_green_function_by_degree(reference_run, degree, frequency_mhz, expected):
    index = np.abs(reference_run.frequency_mhz - frequency_mhz).argmin()
    value = reference_run.stored.modes(Source(0.0))[0, index, degree]
    np.testing.assert_allclose([value.real, value.imag], [expected.real, expected.imag], rtol=0.05)


@pytest.mark.parametrize("pair", PAIRS)
def test_covariance(reference_run, pair):
    a, b, _, rms, at_3_mhz = pair
    covariance = reference_run.cross_covariance(a, b).values
    found = [np.sqrt(np.mean(np.abs(covariance) ** 2)), covariance[120]]
    np.testing.assert_allclose(found, [rms, at_3_mhz], rtol=0.05)


@pytest.mark.parametrize(("shape", "quantity"), TRAVEL_TIMES)
def test_predicted_travel_times(reference_run, shape, quantity):
    field = {quantity: change(reference_run.model, shape, quantity)}
    found = [
        reference_run.predict_travel_time(a, b, field, window=hk.Window(centre, 600))
        for a, b, centre, *_ in PAIRS
    ]
    assert found == close_to(TRAVEL_TIMES[shape, quantity])


def test_convergence_with_the_highest_order(reference_run):
    a, b, centre, *_ = PAIRS[2]
    cell = hk.MeridionalCell(reference_run.model, 20).flow
    sums = reference_run.predict_by_order(a, b, cell, window=hk.Window(centre, 600))
    assert list(sums[[0, 10, 25, 35]].values) == close_to([-0.0047, -0.1089, -0.08884, -0.08884])


@pytest.mark.slow
def test_travel_times_measured_in_the_cell(solved, reference_run):
    flowing = solved(
        REFERENCE_CASE
        | {
            "name": "reference-cell",
            "store": "surface",
            "grid": REFERENCE_CASE["grid"] | {"max_order": 35},
            "sources": {"latitudes_deg": [90, 61]},
            "flow": {"meridional_m_s": 20},
        }
    )
    found = [
        flowing.travel_time(a, b, reference_run, window=hk.Window(centre, 600))
        for a, b, centre, *_ in PAIRS[:4]
    ]
    assert found == close_to([-0.074037, -0.055499, -0.088843, 0.088843])
