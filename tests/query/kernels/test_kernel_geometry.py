"""Kernels on their grids: against the plain formula, in 3D, in cuts, and as averages."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import eval_legendre

import heliokern as hk
from heliokern.catalogue.record import Source
from heliokern.physics.equations.terms import QUANTITIES
from heliokern.physics.geometry import coordinates, unit_vectors
from heliokern.query.times.measurement import Measurement
from heliokern.query.waves.profiles import load_profiles
from support import band, relative_error, small

A, B = hk.Point(50, 10), hk.Point(5, 55)
RADII = [0.55, 0.8, 0.97, 0.999]
LATITUDES = [-90, -50, -20, 0, 17, 30, 50, 90]


def test_kernel_at_a_point_equals_the_born_formula(quiet):
    """K = Re Σ weight 2iωρ (G_b ∂_φ C_a − (G_a ∂_φ C_b)*) / (r sin θ), by finite differences."""
    spec, model, r, place = quiet.stored.spec, quiet.model, 0.8, hk.Point(25, 30)
    profiles = load_profiles(quiet.stored, Source(0.0))
    rho, l = model.density(r), np.arange(41)
    modes = profiles.complex_at(np.array([r]), degrees=41)[0].astype(complex) * profiles.unit
    modes *= spec.filter_values(None) / (rho * model.sound_speed(r))
    power = 1 / (1 + ((quiet.frequency_mhz - 3.3) / 0.6) ** 2)

    def green(point, turn=0.0):
        cosine = point.direction @ unit_vectors(place.lat, place.lon + np.degrees(turn))
        return modes @ ((2 * l + 1) / (4 * np.pi) * eval_legendre(l, cosine))

    def slope(point):
        change = power * (green(point, 1e-5) - green(point, -1e-5)).imag / (2 * spec.omega)
        return change / (2e-5 * r * model.radius_m * np.cos(np.radians(place.lat)))

    born = 2j * spec.omega * rho * (green(B) * slope(A) - (green(A) * slope(B)).conj())
    plain = (Measurement(quiet.stored).weights([(A, B)])[0] @ born).real * model.radius_m**3
    fast = quiet.kernel_3d("u_phi", A, B, radius=r, latitude=place.lat, longitude=place.lon)
    assert fast.item() == pytest.approx(plain, rel=1e-4)


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_3d_kernel_integrates_to_the_2d_one(quiet, quantity):
    grid = {"radius": RADII, "latitude": LATITUDES}
    summed = 2 * np.pi * quiet.kernel_3d(quantity, A, B, **grid).mean("longitude")
    for found, expected in zip(summed, quiet.kernel(quantity, A, B, **grid), strict=True):
        assert relative_error(found, expected) < 1e-3


def test_default_grid_carries_weights_that_integrate_the_kernel(quiet):
    cell = hk.MeridionalCell(quiet.model)
    kernel = quiet.kernel("u_theta", A, B)
    flow = cell.u_theta(kernel.radius.values[:, None], kernel.latitude.values)
    predicted = quiet.predict_travel_time(A, B, {"u_theta": cell.u_theta})
    assert float((kernel * flow * kernel.weight).sum()) == pytest.approx(predicted, rel=1e-4)
    assert kernel.dims == ("radius", "latitude")


def test_both_forms_of_the_flow_kernels_give_a_cell_the_same_travel_time(quiet):
    def parts(**form):
        for name, speed in hk.MeridionalCell(quiet.model).flow.items():
            kernel = quiet.kernel(name, A, B, **form)
            flow = speed(kernel.radius.values[:, None], kernel.latitude.values)
            yield float((kernel * flow * kernel.weight).sum()), float(abs(kernel).sum())

    plain, conserving = np.array(list(parts())), np.array(list(parts(mass_conserving=True)))
    assert conserving[:, 0].sum() == pytest.approx(plain[:, 0].sum(), rel=1e-4)
    assert (conserving[:, 1] < 0.7 * plain[:, 1]).all()


def turned(rotation, point):
    return hk.Point(*coordinates(rotation.apply(point.direction)))


@pytest.mark.parametrize("quantity", ["sound_speed", "density", "u_r"])
@pytest.mark.parametrize("target", [hk.Point(90, 0), hk.Point(-20, 359)])
def test_3d_kernel_moves_with_its_pair(quiet, quantity, target):
    rotation = Rotation.align_vectors([target.direction], [A.direction])[0]

    def value(a, b, place):
        where = {"radius": RADII, "latitude": place.lat, "longitude": place.lon}
        return quiet.kernel_3d(quantity, a, b, **where).values

    before = value(A, B, hk.Point(33, 31))
    after = value(*(turned(rotation, x) for x in (A, B, hk.Point(33, 31))))
    assert relative_error(after, before) < 1e-4


def test_cuts_and_the_interpolated_cube_equal_single_points(quiet):
    cube = quiet.kernel_3d("sound_speed", A, B, radius=RADII[1])
    ring = quiet.kernel_3d("sound_speed", A, B, radius=RADII[1], latitude=cube.latitude[55])
    assert relative_error(cube[:, 55], ring[:, 0]) < 2e-4
    for plane in ("along", "across"):
        cut = quiet.kernel_cut("sound_speed", A, B, plane, radius=RADII, angle=[-9, 0, 14])
        where = {"latitude": cut.latitude[2], "longitude": cut.longitude[2]}
        point = quiet.kernel_3d("sound_speed", A, B, radius=RADII, **where)
        assert relative_error(cut[:, 2], point[:, 0, 0]) < 1e-5


def test_sound_speed_kernel_is_hollow_on_the_ray(reference_run):
    a, b = hk.Point(90), hk.Point(45)
    depth = reference_run.ray(a, b).turning_radius
    across = reference_run.kernel_cut("sound_speed", a, b, "across", radius=depth)[0]
    assert across.min() < 0
    assert abs(across.sel(angle=0, method="nearest")) < 0.25 * -across.min()


def test_longitude_seam_and_poles(quiet):
    def kernel(a, b):
        return quiet.kernel("u_theta", a, b, radius=RADII, latitude=LATITUDES)

    expected = kernel(hk.Point(10, -30), hk.Point(20, 30))
    assert relative_error(kernel(hk.Point(10, 330), hk.Point(20, 30)), expected) < 1e-5
    assert relative_error(kernel(hk.Point(10, 720), hk.Point(20, 60)), expected) < 1e-5
    north = kernel(hk.Point(90, 0), hk.Point(25, 0))
    assert relative_error(kernel(hk.Point(90, 123), hk.Point(25, 7)), north) < 1e-5
    assert (
        relative_error(
            -kernel(hk.Point(-90), hk.Point(-25)).sel(latitude=[-50, 50]).values[:, ::-1],
            north.sel(latitude=[-50, 50]),
        )
        < 1e-5
    )


@pytest.mark.parametrize(("start", "power"), [(90, 1), (55, 0)])
def test_a_kernel_is_shown_with_sin_theta_only_near_the_axis(quiet, start, power):
    kernel = quiet.kernel("u_theta", hk.Point(start), hk.Point(start - 60), radius=0.8)
    shown, _ = hk.for_display(kernel)
    factor = quiet.model.sound_speed(0.8) / 1e5 * np.cos(np.radians(kernel.latitude)) ** power
    assert relative_error(shown, kernel * factor) < 1e-6
    assert ("sin θ" in shown.long_name) == bool(power)


def test_antipodes_and_equal_points(quiet):
    def faster(r, lat):
        return 1e-4 * (r < 0.7)

    poles = quiet.predict_travel_time(hk.Point(90), hk.Point(-90), {"sound_speed": faster})
    tilted = quiet.predict_travel_time(A, hk.Point(-50, 190), {"sound_speed": faster})
    assert poles < 0
    assert tilted == pytest.approx(poles, rel=1e-4)
    with pytest.raises(hk.InputError, match="span no ray plane"):
        quiet.kernel_cut("sound_speed", A, hk.Point(-50, 190))
    with pytest.raises(hk.InputError, match="same direction"):
        quiet.kernel("sound_speed", A, A)


@pytest.mark.parametrize(
    "average",
    [
        hk.annulus(A, 60, count=5),
        hk.quadrant(hk.Point(90), 60, "east", count=3),
        hk.arcs(A, 70, "south", count=3),
        hk.Average([(A, B), (B, hk.Point(-60))], [2, -1]),
    ],
    ids=["annulus", "quadrant", "arcs", "weighted"],
)
def test_kernel_of_an_average_is_the_average_of_the_kernels(quiet, average):
    how = {"radius": RADII, "latitude": LATITUDES, "measurement": "difference"}
    for quantity in ("u_theta", "u_phi", "density"):
        each = [quiet.kernel(quantity, *pair, **how).values for pair in average.pairs]
        expected = np.tensordot(average.weights, each, 1)
        found = quiet.kernel(quantity, average, **how)
        assert np.abs(found - expected).max() <= 1e-4 * np.abs(each).max()


def test_averages_have_their_shapes():
    east = hk.quadrant(hk.Point(0, 0), 20, "east")
    assert {round(a.distance_deg(b), 6) for a, b in east.pairs} == {20}
    assert min(b.lon for _, b in east.pairs) > 14
    ((a, b),) = hk.arcs(hk.Point(40, 5), 42, "south", count=1).pairs
    assert (a.lat, a.lon, b.lat, b.lon) == pytest.approx((61, 5, 19, 5))


@pytest.fixture(scope="module")
def barely_moving(solved):
    """A run with flow that must give the quiet star's kernels, by the sums over orders."""
    grid = {"grid": {"frequency_mhz": band(1.8, 2.4, 16), "max_degree": 12}}
    flow = {"flow": {"meridional_m_s": 1e-4}, "sources": {"latitudes_deg": [50]}}
    return solved(small("barely", **flow) | grid), solved(small("barely-quiet") | grid)


@pytest.mark.parametrize("quantity", ["sound_speed", "density", "u_theta", "u_phi"])
def test_sums_over_orders_equal_sums_over_degrees(barely_moving, quantity):
    pair, grid = (A, hk.Point(-50, 120)), {"radius": RADII[1:3], "latitude": [-90, -20, 35]}
    grid["mass_conserving"] = quantity == "u_phi"
    found, expected = (run.kernel(quantity, *pair, **grid) for run in barely_moving)
    assert relative_error(found, expected) < 1e-4
    grid["longitude"] = [0, 70, 200]
    found, expected = (run.kernel_3d(quantity, *pair, **grid) for run in barely_moving)
    assert relative_error(found, expected) < 1e-4


@pytest.mark.slow
def test_convergence_with_order_is_the_same_by_both_routes(barely_moving):
    change = {"density": lambda r, lat: 1e-3 * (r > 0.99) * np.sin(np.radians(lat)) ** 2}
    found, expected = (x.predict_by_order(A, hk.Point(-50, 120), change) for x in barely_moving)
    assert relative_error(found, expected) < 1e-3
    assert float(expected[-1]) == pytest.approx(
        barely_moving[1].predict_travel_time(A, hk.Point(-50, 120), change), rel=1e-4
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quantity": "u_thta"}, "u_theta"),
        ({"radius": [0.5, 1.2]}, "radius = 1.2 is outside"),
        ({"latitude": 95}, "latitude = 95 is outside"),
        ({"measurement": "diff"}, "difference"),
        ({"filter": lambda l, nu: 1 / l}, "inf at degree 0"),
    ],
)
def test_bad_arguments_are_named(quiet, arguments, message):
    with pytest.raises(hk.InputError, match=message):
        quiet.kernel(**{"quantity": "u_r", "a": A, "b": B} | arguments)
