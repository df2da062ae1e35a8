"""Media and flows from the user: sampling, tables, refusals, and the choice of the method."""

import numpy as np
import pandas as pd
import pytest

import heliokern as hk
from heliokern.catalogue.resolve import resolve
from heliokern.physics.fields import GridField
from heliokern.physics.model import model_s
from heliokern.precompute.run_setup import record_for
from support import band, relative_error, tiny

SUN = model_s()
CELL = hk.MeridionalCell(SUN, 300)
RNG = np.random.default_rng(3)
RADIUS, LATITUDE = RNG.uniform(0.5, 1, 4000), RNG.uniform(-90, 90, 4000)


def stream_function(radius, latitude):
    """The Ψ of the paper's cell, from ρu_r = ∂_θ(Ψ sin θ)/(r sin θ)."""
    theta = np.radians(90 - latitude)
    flux = SUN.density(np.minimum(radius, 1)) * CELL.u_r(radius, 90) * radius * SUN.radius_m
    return flux * np.sin(theta) * np.cos(theta) / 2


def table(path, radius, latitude, **columns):
    r, lat = (x.ravel() for x in np.meshgrid(radius, latitude, indexing="ij"))
    values = {name: f(r, lat) for name, f in columns.items()}
    pd.DataFrame({"radius": r, "latitude": lat} | values).to_csv(path, index=False)
    return path


def sampled(function):
    return resolve(tiny("x", perturbation={"sound_speed": function})).fields["sound_speed"]


@pytest.mark.parametrize(
    ("function", "radii", "latitudes"),
    [
        (lambda r, lat: 0.01 * r**2 * np.cos(np.radians(3 * lat)), [], []),
        (
            lambda r, lat: 0.01 * np.exp(-(((lat - 20) / 0.6) ** 2) - ((r - 0.8) / 3e-3) ** 2),
            [],
            [],
        ),
        (lambda r, lat: 0.01 * r * (r > 0.8317) * (abs(lat) <= 30), [0.8317], [-30, 30]),
        (lambda r, lat: 0.01 * np.sin(lat / 30) + 1e-3 * (lat > 12.34), [], [12.34]),
    ],
)
def test_a_function_is_sampled_with_its_jumps(function, radii, latitudes):
    field = sampled(function)
    assert field.edges == pytest.approx(sorted([0, 0.7, 1, SUN.top, *radii]), abs=1e-11)
    assert field.latitude_edges == pytest.approx(latitudes, abs=1e-10)
    assert np.abs(field(RADIUS, LATITUDE) - function(RADIUS, LATITUDE)).max() < 2e-6
    on_grid = field(RADIUS[:9, None], LATITUDE[:7], (1, 0))
    np.testing.assert_allclose(
        on_grid, field(*np.meshgrid(RADIUS[:9], LATITUDE[:7]), (1, 0)).T, atol=1e-12
    )


def test_a_small_body_with_a_slanted_sharp_side_gets_a_warning():
    def ring(r, lat):
        return 0.01 * (np.hypot(r - 0.8, np.radians(lat)) < 0.004)

    with pytest.warns(hk.HeliokernWarning, match=r"sound_speed is too sharp .* off by \d"):
        sampled(ring)


def test_two_close_latitudes_of_a_table_make_a_ramp_that_does_not_ring():
    latitude = np.array([-90, -45, 0, 19.99, 20.01, 50, 90])
    field = GridField(np.array([0.5, 1]), latitude, np.tile(latitude > 20, (2, 1)) * 1.0)
    np.testing.assert_allclose(field(0.8, [-70, 10, 20, 30, 80]), [0, 0, 0.5, 1, 1], atol=1e-9)
    assert field.latitude_edges == (19.99, 20.01)


def covariance(folder, name, **sections):
    grid = {"frequency_mhz": band(2, 3, 3), "max_degree": 16, "max_order": 0}
    config = {"name": name, "store": "surface", "grid": grid, "sources": {"latitudes_deg": [90]}}
    hk.compute(config | {"filter": {"kind": "none"}} | sections, folder, progress=False)
    return hk.open_catalogue(folder)[name].cross_covariance(hk.Point(90), hk.Point(20)).values


@pytest.mark.slow
def test_the_cell_gives_the_same_waves_however_it_is_given(tmp_path):
    radius = np.append(0.7, SUN.dense_radii[(SUN.dense_radii > 0.701) & (SUN.dense_radii < 1)][::8])
    grid = np.append(radius[:-1], 1), np.linspace(-90, 90, 31)
    path = table(tmp_path / "flow.csv", *grid, stream_function=stream_function, **CELL.flow)
    flows = {
        "stream": {"stream_function": stream_function},
        "parts": CELL.flow,
        "stream-table": {"stream_function": path},
        "parts-table": {"u_r": path, "u_theta": path},
    }
    quiet = covariance(tmp_path / "runs", "quiet")
    expected = covariance(tmp_path / "runs", "cell", flow={"meridional_m_s": 300}) - quiet
    for name, flow in flows.items():
        found = covariance(tmp_path / "runs", name, flow=flow) - quiet
        assert relative_error(found, expected) < 1e-4, name


@pytest.mark.parametrize("quantity", ["sound_speed", "density"])
def test_a_spherical_field_equals_the_same_change_of_the_model(tmp_path, quantity):
    def change(radius, latitude=0):
        return -0.3 * np.exp(-(((radius - 0.6) / 0.1) ** 2))

    path = table(tmp_path / "field.csv", np.linspace(0, 1, 201), [-90, 90], value=change)
    model = {"source": SUN.perturbed(**{quantity: change})}
    expected = covariance(tmp_path / "runs", "model", model=model)
    for name, given in (("function", change), ("table", path)):
        found = covariance(tmp_path / "runs", name, perturbation={quantity: given})
        assert relative_error(found, expected) < 1e-4, name


def test_a_uniform_change_of_damping_equals_another_rate(tmp_path):
    def at(gamma_uhz):
        return {"damping": {"law": "constant", "gamma_uhz": gamma_uhz, "floor": False}}

    top = {"model": {"atmosphere": "free-surface"}}
    found = covariance(tmp_path, "a", perturbation={"damping": lambda r, lat: 0.5}, **at(20), **top)
    assert relative_error(found, covariance(tmp_path, "b", **at(30), **top)) < 1e-8


def in_layer(radius):
    return np.where((radius > 0.7) & (radius < 1), np.sin((radius - 0.7) / 0.3 * np.pi) ** 2, 0)


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        ({"u_theta": CELL.u_theta}, r"does not conserve mass: ∇·\(ρu\)/ρ is 100\.0%"),
        (CELL.flow | {"u_r": lambda r, lat: 1.2 * CELL.u_r(r, lat)}, r"conserve mass.* is 9\.1%"),
        (
            {"u_r": lambda r, lat: 5 * SUN.density(SUN.top) / SUN.density(r) / (r + 1e-3) ** 2},
            r"crosses its boundary at r = 1\.0007\d* R: u_r jumps by 4\.98 m/s",
        ),
        ({"u_theta": lambda r, lat: 7 * in_layer(r)}, r"crosses the axis.* 7 m/s at a pole"),
        (
            {"stream_function": lambda r, lat: 1e9 * SUN.density(r) * np.sin(np.radians(2 * lat))},
            r"crosses its boundary",
        ),
        (
            {"stream_function": lambda r, lat: stream_function(r, lat) * (lat > 40)},
            r"crosses its boundary at latitude 40°: u_theta jumps by 295 m/s",
        ),
        (
            {"stream_function": lambda r, lat: 100 * stream_function(r, lat)},
            r"reaches 3e\+04 m/s.* 3\.\d+ times the speed of sound",
        ),
        ({"meridional_m_s": 20, "second_order": True}, r"second_order.* rotation alone"),
    ],
)
def test_a_flow_that_the_weak_form_cannot_hold_is_refused(tmp_path, flow, message):
    with pytest.raises(hk.InputError, match=message):
        hk.compute(tiny("refused", flow=flow), tmp_path / "runs")
    assert not (tmp_path / "runs").exists()


def jet(radius, latitude):
    return 100 * in_layer(radius) * (abs(latitude - 30) < 5)


def bulge(strength):
    return {"sound_speed": lambda r, lat: strength * in_layer(r) * np.cos(np.radians(lat)) ** 2}


@pytest.mark.parametrize(
    ("sections", "method", "reason"),
    [
        ({}, "radial", "spherical"),
        ({"flow": {"meridional_m_s": 20, "rotation": "solar"}}, "modal", "smooth"),
        ({"perturbation": bulge(0.05)}, "modal", "smooth"),
        ({"perturbation": bulge(0.3)}, "fem2d", "far from spherical"),
        ({"flow": {"rotation": jet}}, "fem2d", "sharp"),
    ],
)
def test_auto_chooses_and_says_why(sections, method, reason):
    record = record_for(resolve(tiny("auto", **sections)))
    assert record.method == method
    assert reason in record.provenance["method_chosen_for"]


@pytest.mark.parametrize(
    ("method", "message"), [("radial", "needs a spherical star"), ("modal", r"leave \d+\.\d+% of")]
)
def test_a_method_that_cannot_hold_the_background_is_refused(tmp_path, method, message):
    with pytest.raises(hk.InputError, match=message):
        hk.plan(tiny("wrong", flow={"rotation": jet}, solver={"method": method}), tmp_path)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda r, lat: np.where(r > 0.9, np.nan, 0), r"is nan at radius 0\.9"),
        (lambda r, lat: 1j * r, "must return real numbers"),
        (lambda r, lat: -r, "must be above −1"),
    ],
)
def test_a_function_with_impossible_values_is_refused(function, message):
    with pytest.raises(hk.InputError, match=message):
        sampled(function)


@pytest.mark.parametrize("shells", [([1, 0.5], [1, 1], [1, 1]), ([1], [1, 2], [1]), (1, 0, 1)])
def test_impossible_shells_are_refused(shells):
    with pytest.raises(hk.InputError, match="Each shell needs"):
        hk.layered_model(7e8, *shells)
