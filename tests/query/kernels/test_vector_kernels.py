"""Covariances and kernels with gravity, for the radial velocity and along a line of sight."""

import numpy as np
import pytest
from plain_gravity import FEW_VECTORS, Shot, born_integrands
from scipy.spatial.transform import Rotation

import heliokern as hk
from heliokern.physics.geometry import coordinates, tangent_vectors
from heliokern.query.times.measurement import How, Measurement
from support import relative_error

pytestmark = pytest.mark.filterwarnings("ignore:This flow does not conserve mass")
QUANTITIES = ("sound_speed", "u_r", "u_theta", "u_phi")
SEEN = hk.LineOfSight(15, -10)
A, B = hk.Point(62, -55, 200), hk.Point(-38, 30, -300)
WINDOW = hk.Window(6800)


@pytest.fixture(scope="module")
def few(solved):
    return solved(FEW_VECTORS)


@pytest.fixture(scope="module")
def shot(few):
    return Shot(few.model, few.stored.spec.sigma_squared, range(15), few.model.radius_at(-300))


def plain_kernels(run, shot, observable, *places):
    """δτ per R³ from δC = Πω [δG(b, a) − δG(a, b)*]/4i, where a flow's δG is odd in a and b."""
    measurement, spec = (
        Measurement(run.stored, How("plus", WINDOW, None, observable)),
        run.stored.spec,
    )
    found = born_integrands(shot, spec, measurement.filtered, (A, B), observable, *places)
    weight = measurement.weights([(A, B)])[0] * spec.source_power * spec.omega / 4j
    return {
        name: (weight @ (x - (x if name == "sound_speed" else -x).conj())).real
        for name, x in found.items()
    }


@pytest.mark.parametrize("pair", [(A, B), (B, A)])
def test_the_response_along_a_line_of_sight_is_that_to_a_slanted_force(few, shot, pair):
    source, receiver = pair
    place = few.model.radius_at([[receiver.height_km]]) * receiver.direction
    filtered = few.stored.spec.filter_values(None) ** 2
    xi = shot.displacement(filtered, source, SEEN.direction, place)[:, 0]
    found = few.green(receiver, source, observable=SEEN)
    radial = few.green(receiver, source) * np.prod([SEEN.direction @ x.direction for x in pair])
    assert relative_error(found - radial, xi @ SEEN.direction - radial) < 1e-3


@pytest.mark.parametrize("observable", [None, SEEN])
def test_3d_kernels_equal_the_born_integrand(few, shot, observable):
    """The radii lie below, between and above the two points."""
    radius = np.array([0.2, 0.6, 0.93, 0.997, 0.9999, 1.0005])
    latitude, longitude = np.array([-90, -36, 5, 62, 80]), np.array([-55, 0, 33, 170])
    grid = np.meshgrid(radius, latitude, longitude, indexing="ij")
    expected = plain_kernels(few, shot, observable, *(x.ravel() for x in grid))
    for name in QUANTITIES:
        axes = {"radius": radius, "latitude": latitude, "longitude": longitude}
        kernel = few.kernel_3d(name, A, B, window=WINDOW, observable=observable, **axes)
        plain = expected[name].reshape(kernel.shape)
        # Above both points the two halves of K for u_r cancel, down to single precision.
        allowed = 1e-4 * np.abs(plain).max(axis=(1, 2), keepdims=True) + 1e-6 * np.abs(plain).max()
        assert (np.abs(kernel.values - plain) < allowed).all(), name


@pytest.mark.parametrize("observable", [None, SEEN])
def test_predictions_equal_a_plain_integral_over_the_volume(few, shot, observable):
    def change(radius, latitude):
        sine = np.sin(np.radians(latitude))
        return np.maximum(1 - ((radius - 0.6) / 0.2) ** 2, 0) ** 2 * (1 + sine) * (1 - sine**2)

    x, dx = np.polynomial.legendre.leggauss(12)
    cos, dcos = np.polynomial.legendre.leggauss(18)
    axes = 0.6 + 0.2 * x, np.degrees(np.arcsin(cos)), np.arange(31) * 360 / 31
    radius, latitude, longitude = np.meshgrid(*axes, indexing="ij")
    volume = 0.2 * dx[:, None, None] * dcos[:, None] * radius**2 * 2 * np.pi / 31
    kernels = plain_kernels(few, shot, observable, *map(np.ravel, (radius, latitude, longitude)))
    how = {"window": WINDOW, "observable": observable}
    for name in QUANTITIES:
        expected = kernels[name] @ (volume * change(radius, latitude)).ravel()
        assert few.predict_travel_time(A, B, {name: change}, **how) == pytest.approx(expected, 2e-3)
    by_order = few.predict_by_order(A, B, {"u_phi": change}, **how)
    assert by_order.values[-1] == pytest.approx(expected, 2e-3)


@pytest.mark.parametrize("pair", [(A, B), (hk.Point(90, 40, 200), hk.Point(-20, 10, 200))])
def test_2d_kernels_are_the_3d_ones_over_longitude(few, pair):
    grid = {"radius": [0, 0.7, 1.0004], "latitude": np.linspace(-90, 90, 7)}
    for name in QUANTITIES:
        how = {"window": WINDOW, "observable": SEEN, **grid}
        whole = few.kernel_3d(name, *pair, **how).mean("longitude") * 2 * np.pi
        assert relative_error(few.kernel(name, *pair, **how), whole) < 1e-3, name


def test_nothing_changes_when_the_pair_and_the_observer_turn_together(few):
    def results(turn):
        a, b, centre, place = (
            hk.Point(*coordinates(turn.apply(x.direction)), x.height_km)
            for x in (A, B, hk.Point(SEEN.lat, SEEN.lon), hk.Point(20, 5))
        )
        how = {"observable": hk.LineOfSight(centre.lat, centre.lon)}
        covariance = few.cross_covariance(a, b, **how)
        how |= {"radius": [0.5, 0.8], "latitude": place.lat, "longitude": place.lon}
        sound, *flow = (
            few.kernel_3d(x, a, b, window=WINDOW, **how).values.ravel() for x in QUANTITIES
        )
        axes = [place.direction, *tangent_vectors(place.lat, place.lon)]
        return covariance, sound, turn.inv().apply(np.transpose(flow) @ axes)

    turned, fixed = results(Rotation.from_rotvec([1.1, -0.4, 2.0])), results(Rotation.identity())
    for found, expected in zip(turned, fixed, strict=True):
        assert relative_error(found, expected) < 2e-5


def test_an_average_is_the_mean_of_its_pairs_though_each_has_its_own_weight(few):
    average = hk.quadrant(hk.Point(20, -60, 200), 110, "east", count=7)
    how = {"window": WINDOW, "observable": SEEN, "radius": [0.6, 0.9]}
    each = [few.kernel("u_phi", *pair, **how).values for pair in average.pairs]
    assert relative_error(few.kernel("u_phi", average, **how), np.mean(each, axis=0)) < 1e-4


def test_what_a_run_cannot_do_is_refused(few, quiet):
    with pytest.raises(hk.InputError, match=r"\(-38°, 30°\) is behind the limb.*105"):
        few.kernel("u_r", A, B, window=WINDOW, observable=hk.LineOfSight(67, 30))
    with pytest.raises(hk.InputError, match=r"scalar waves.*gravity = true"):
        quiet.cross_covariance(hk.Point(0), hk.Point(50), observable=SEEN)
    with pytest.raises(hk.InputError, match="such as LineOfSight"):
        few.green(A, B, observable="radial")
    with pytest.raises(hk.InputError, match=r"none for density.*without model.gravity"):
        few.predict_travel_time(A, B, {"density": lambda r, lat: 0 * r}, window=WINDOW)
    with pytest.raises(hk.NotStoredError, match="mass-conserving form only"):
        few.kernel("u_r", A, B, window=WINDOW, mass_conserving=False)
    with pytest.raises(hk.InputError, match="only the convenient excitation"):
        few.cross_covariance(A, B, excitation=hk.Shell(0))
