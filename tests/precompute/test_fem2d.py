"""`fem2d` on Model S: against the other solvers, against exact relations, and through queries."""

from functools import cache

import numpy as np
import pytest

import heliokern as hk
from heliokern.catalogue.record import Source
from heliokern.catalogue.resolve import resolve
from heliokern.precompute.run_setup import record_for
from heliokern.precompute.solvers.green import Forcing, GreenSolver
from support import band, relative_error

BOTH_WAYS = [Forcing(Source(0.0, 19.0), reverse) for reverse in (False, True)]
FLOWS = {"meridional_m_s": 300, "rotation": "solar"}


def lopsided(radius, latitude):
    return 0.01 * np.exp(-(((radius - 0.95) / 0.05) ** 2)) * np.sin(np.radians(latitude + 20)) ** 2


def smooth(radius, latitude):
    return 0.01 * np.exp(-(((radius - 0.95) / 0.05) ** 2)) * np.sin(np.radians(latitude)) ** 2


def green_solver(method, frequency_mhz, max_degree, accuracy="standard", **sections):
    """With the Sun's narrow lines and no filter, which is the hardest case."""
    config = {
        "name": "direct",
        "damping": {"floor": False},
        "grid": {"frequency_mhz": frequency_mhz, "max_degree": max_degree},
        "filter": {"kind": "none"},
        "solver": {"method": method, "accuracy": accuracy},
    }
    record = record_for(resolve(config | sections))
    return GreenSolver(record, record.layers[0])


def errors(method, other, order, *settings, **sections):
    """The largest differences in G, in Im G and in the profiles, over both directions of flow."""
    found = []
    for name in (method, other):
        solver = green_solver(name, *settings, **sections)
        solutions = solver.solve(order, range(len(solver.spec.omega)), BOTH_WAYS)
        count = solver.spec.max_degree + 1 - abs(order)
        modes, profiles = (np.array(x)[..., :count] for x in zip(*solutions, strict=True))
        found.append((modes, modes.imag, profiles))
    return np.array([relative_error(x, y) for x, y in zip(*found, strict=True)])


@pytest.mark.parametrize("method", ["modal", "fem2d"])
@pytest.mark.parametrize("atmosphere", ["exponential", "uniform", "free-surface"])
def test_without_flow_every_order_equals_radial_below_and_above_the_cut_off(method, atmosphere):
    solver = green_solver(method, band(3, 6, 2), 12, model={"atmosphere": atmosphere})
    (radial,) = solver.solve(0, range(2), [Forcing(Source(0.0))])
    modes, profiles = radial.modes.copy(), radial.profiles.copy()
    for order, degree in ((0, 12), (1, 4), (-7, 12)):
        source = Source(0.0, degree=degree)
        (found,) = solver.solve(order, range(2), [Forcing(source)])
        own = np.array(solver.record.degrees(source, order)) == degree
        expected = modes[..., degree, None] * own
        assert relative_error(found.modes, expected) < 1e-6
        assert relative_error(found.modes.imag, expected.imag) < 1e-6
        assert relative_error(found.profiles, profiles[..., degree, None] * own) < 1e-6


def test_with_both_flows_and_lopsided_structure_it_equals_modal():
    changes = dict.fromkeys(["sound_speed", "density", "damping"], lopsided)
    sections = {"flow": FLOWS, "perturbation": changes, "sources": {"heights_km": [0, -3000]}}
    assert errors("fem2d", "modal", -3, band(3, 3, 1), 16, **sections).max() < 1e-5


@pytest.mark.parametrize(
    ("max_degree", "count"), [(30, 1), pytest.param(100, 4, marks=pytest.mark.slow)]
)
@pytest.mark.slow
def test_it_comes_closer_to_modal_on_refinement(max_degree, count):
    frequencies = band(4 - 0.6 * (count - 1), 4, count)
    sections = {"flow": FLOWS, "perturbation": {"sound_speed": smooth}}
    draft, standard = (
        errors("fem2d", "modal", 2, frequencies, max_degree, accuracy, **sections)[1]
        for accuracy in ("draft", "standard")
    )
    assert standard < min(1e-5, draft / 30)


@pytest.mark.parametrize("method", ["modal", "fem2d"])
def test_with_second_order_advection_rigid_rotation_is_a_doppler_shift(method):
    """σ² − 2mωΩ + m²Ω² = (ω − mΩ)² + 2iωγ, which a star at rest has at ω − mΩ."""
    order, spin_mhz, source = 6, 0.02, [Forcing(Source(0.0, degree=8))]
    shifted = 3 - order * spin_mhz

    def green(frequency, gamma_uhz, **flow):
        damping = {"law": "constant", "gamma_uhz": gamma_uhz}
        top = {"atmosphere": "free-surface"}
        sections = {"damping": damping, "flow": flow, "model": top}
        solver = green_solver(method, band(frequency, frequency, 1), 8, **sections)
        return solver.solve(order, range(1), source)[0].modes

    at_rest = green(shifted, 10 * 3 / shifted)
    assert relative_error(green(3, 10, rotation=1e6 * spin_mhz, second_order=True), at_rest) < 1e-6
    assert relative_error(green(3, 10, rotation=1e6 * spin_mhz), at_rest) > 1e-2


@pytest.mark.slow
def test_a_density_jump_on_the_equator_reflects_like_a_mirror(solved):
    """With one sound speed on both sides, the method of images is exact at every angle."""
    south = 3.0
    common = {
        "store": "surface",
        "model": {"atmosphere": "free-surface"},
        "grid": {"frequency_mhz": band(2, 2, 1), "max_degree": 22, "max_order": 0},
        "filter": lambda l, nu: np.exp(-l * (l + 1) / 36),
    }
    plain = solved({"name": "fem2d-no-jump"} | common)
    split = solved(
        {"name": "fem2d-jump", "sources": {"latitudes_deg": [90]}}
        | {"perturbation": {"density": lambda r, lat: (south - 1) * (lat < 0)}}
        | common
    )
    assert split.stored.record.method == "fem2d"

    pole, image, near, far = (hk.Point(lat) for lat in (90, -90, 70, -75))
    reflected = (south - 1) / (south + 1) * plain.green(near, image)
    assert relative_error(split.green(near, pole), plain.green(near, pole) + reflected) < 1e-4
    assert relative_error(split.green(far, pole), 2 / (south + 1) * plain.green(far, pole)) < 1e-4


BELT = (21.3, 38.4)
POLE, RECEIVER = hk.Point(90), hk.Point(5)


def depth_profile(radius):
    return np.exp(-(((radius - 0.8) / 0.1) ** 2))


@cache
def belt(strength):
    """A change of c between two latitudes in each hemisphere, with sharp sides."""
    return lambda r, lat: strength * depth_profile(r) * (abs(lat) > BELT[0]) * (abs(lat) < BELT[1])


def polar_run(name, **sections):
    """From a source on the axis, order 0 is the whole wave."""
    grid = {"frequency_mhz": band(1.6, 2.4, 21), "max_degree": 24, "max_order": 0}
    return {
        "name": f"fem2d-{name}",
        "grid": grid,
        "damping": {"law": "constant", "gamma_uhz": 40},
        "sources": {"latitudes_deg": [POLE.lat, RECEIVER.lat]},
    } | sections


def belt_time(run):
    """∬ K δc/c for a belt of unit strength, by a rule that ends on its sides."""
    points, weights = np.polynomial.legendre.leggauss(16)
    north = np.mean(BELT) + np.ptp(BELT) / 2 * points
    latitude = np.concatenate([-north[::-1], north])
    area = np.tile(weights, 2) * np.radians(np.ptp(BELT)) / 2 * np.cos(np.radians(latitude))
    whole = run.kernel("sound_speed", POLE, RECEIVER)
    radial = whole.weight.sum("latitude").values / 2 * depth_profile(whole.radius.values)
    return radial @ run.kernel("sound_speed", POLE, RECEIVER, latitude=latitude).values @ area


@pytest.mark.slow
def test_the_travel_time_through_a_sharp_belt_is_the_one_that_the_kernel_predicts(solved):
    run = solved(polar_run("faint-belt", perturbation={"sound_speed": belt(1e-4)}))
    assert run.stored.record.method == "fem2d"
    predicted = 1e-4 * belt_time(solved(polar_run("quiet")))
    assert run.travel_time(POLE, RECEIVER) == pytest.approx(predicted, rel=1e-3)
    assert 1e-4 * belt_time(run) == pytest.approx(predicted, rel=2e-3)


@pytest.mark.slow
def test_the_kernel_about_a_strong_sharp_belt_predicts_a_change_of_it(solved):
    strength, change = 0.05, 1e-4
    run, stronger = (
        solved(polar_run(name, perturbation={"sound_speed": belt(x)}))
        for name, x in (("belt", strength), ("stronger-belt", strength + change))
    )
    measured = stronger.travel_time(POLE, RECEIVER, run)

    def relative(radius, latitude):
        return belt(change)(radius, latitude) / (1 + belt(strength)(radius, latitude))

    latitude = np.arange(-89.95, 90, 0.1)
    whole = run.kernel("sound_speed", POLE, RECEIVER)
    kernel = run.kernel("sound_speed", POLE, RECEIVER, latitude=latitude).values
    kernel = kernel * relative(whole.radius.values[:, None], latitude)
    area = np.radians(0.1) * np.cos(np.radians(latitude))
    predicted = whole.weight.sum("latitude").values / 2 @ kernel @ area
    assert measured == pytest.approx(predicted, rel=2e-3)
    assert measured != pytest.approx(change * belt_time(solved(polar_run("quiet"))), rel=1e-2)


@pytest.mark.slow
def test_on_two_ranks_it_answers_every_query_as_modal_does(tmp_path):
    grid = {"frequency_mhz": band(1.4, 2.0, 16), "max_degree": 12}
    flow, sources = {"meridional_m_s": 300}, {"latitudes_deg": [50, -35]}
    config = polar_run("", grid=grid, flow=flow, sources=sources)
    fem2d, modal = (
        hk.compute(config | {"name": x, "solver": {"method": x}}, tmp_path, ranks=n, progress=False)
        for x, n in (("fem2d", 2), ("modal", 1))
    )
    a, b = hk.Point(50, 0), hk.Point(-35, 110)
    for query in (
        lambda run: run.green(b, a),
        lambda run: run.cross_covariance(a, b),
        lambda run: run.travel_time(a, b, measurement="difference"),
        lambda run: run.kernel("u_theta", a, b),
        lambda run: run.kernel_3d("sound_speed", a, b, radius=0.8),
    ):
        assert relative_error(query(fem2d), query(modal)) < 1e-4
