import numpy as np
import pytest

import heliokern as hk
from heliokern.physics.geometry import unit_vectors
from support import band, relative_error, tiny

RADIUS, SPEED, DENSITY = 7e8, 4e5, 1000.0
LATITUDES = [-70, -10, 30, 90]
SOURCE = hk.Point(30, 20)


def flowing(name, max_order=None, **sections):
    config = tiny(f"section-{name}", filter={"kind": "none"}, sources={"latitudes_deg": [30]})
    config["grid"] = {"frequency_mhz": band(2.4, 2.6, 2), "max_degree": 2, "max_order": max_order}
    config["solver"] = {"accuracy": 0.4}
    return config | {"flow": {"rotation": 2e4, "meridional_m_s": 3000}} | sections


@pytest.fixture(scope="module")
def uniform(solved):
    """A uniform medium: its exponential atmosphere is the same medium, without end."""
    config = {
        "name": "section-uniform",
        "model": {"source": hk.layered_model(RADIUS, 1, SPEED, DENSITY)},
        "damping": {"law": "constant", "gamma_uhz": 100},
        "grid": {"frequency_mhz": band(1, 3, 41), "max_degree": 40},
        "sources": {"heights_km": [-0.8 * RADIUS / 1e3]},
        "filter": {"kind": "none"},
    }
    return solved(config)


def free_space(run, source, radius, longitude):
    """exp(iσd/c)/(4πρc²d) over (frequency, radius, latitude)."""
    places = np.multiply.outer(radius, unit_vectors(LATITUDES, longitude))
    distance = RADIUS * np.linalg.norm(places - 0.2 * source.direction, axis=-1)
    omega = 2e-3 * np.pi * run.frequency_mhz[:, None, None]
    sigma = np.sqrt(omega**2 + 2j * omega * 2e-4 * np.pi)
    return np.exp(1j * sigma * distance / SPEED) / (4 * np.pi * DENSITY * SPEED**2 * distance)


def test_a_uniform_medium_has_the_free_space_wave_in_frequency_and_time(uniform):
    source, radius = hk.Point(30, 20, -0.8 * RADIUS / 1e3), np.array([0.5, 0, 0.1, 0.9])
    plane = {"radius": radius, "latitude": LATITUDES, "longitude": 75}
    exact = free_space(uniform, source, radius, 75)
    assert relative_error(uniform.green_section(2.0, source, **plane), exact[20]) < 1e-4

    times, omega = np.array([300.0, 900, 1500]), 2e-3 * np.pi * uniform.frequency_mhz
    pulse = np.tensordot(np.exp(-1j * np.outer(times, omega)), exact, 1).real
    expected = pulse * (omega[1] - omega[0]) / np.pi
    assert relative_error(uniform.snapshots(times, source, **plane), expected) < 1e-4


@pytest.mark.parametrize(
    "config",
    [
        flowing("quiet", flow={}),
        flowing("cut", 1),
    ],
    ids=["spherical", "flow"],
)
@pytest.mark.parametrize("source", [SOURCE, hk.Point(-30, 20)], ids=["stored", "mirrored"])
def test_at_the_surface_a_section_is_the_green_function(solved, config, source):
    run = solved(config)
    theta, weights = np.polynomial.legendre.leggauss(30)
    latitude, longitude = np.degrees(np.arcsin(theta)), np.arange(0, 360, 72.0)
    surface = [
        run.green_section(2.4, source, radius=1, latitude=latitude, longitude=x)[0].values
        for x in longitude
    ]
    # `green` receives degrees up to max_degree only; a flow scatters some of the wave beyond.
    receiver = hk.Point(-10, 75)
    cosine = unit_vectors(latitude, longitude[:, None]) @ receiver.direction
    kernel = np.polynomial.legendre.legval(cosine, np.arange(3) + 0.5)
    received = np.sum(surface * kernel * weights) / len(longitude)
    assert received == pytest.approx(run.green(receiver, source).values[0], rel=1e-5, abs=0)


@pytest.mark.parametrize(
    "config", [flowing("quiet", flow={}), flowing("full")], ids=["rest", "flow"]
)
def test_the_orders_add_up(solved, config):
    run, plane = solved(config), {"radius": [0.4, 0.9], "latitude": LATITUDES, "longitude": 75}
    orders = {m: run.green_section(2.4, SOURCE, m, **plane) for m in range(-2, 3)}
    assert relative_error(sum(orders.values()), run.green_section(2.4, SOURCE, **plane)) < 1e-5
    assert (relative_error(abs(orders[2]), abs(orders[-2])) < 1e-6) == run.spherical


def test_snapshots_with_flow_are_the_transform_of_its_sections(solved):
    run, plane = solved(flowing("full")), {"radius": [0.4, 0.9], "latitude": LATITUDES}
    waves = [
        run.green_section(nu, **plane) * np.exp(-2j * np.pi * nu * 0.7) for nu in run.frequency_mhz
    ]
    assert relative_error(run.snapshots(700, **plane)[0], 4e-4 * sum(waves).real) < 1e-5


def test_what_is_not_stored_is_refused(solved):
    run = solved(flowing("cut", 1))
    assert "solved without the flow" in run.green_section(2.4, radius=1).attrs["orders"]
    with pytest.raises(hk.NotStoredError, match=r"nearest are 2\.4 and 2\.6"):
        run.green_section(2.41)
    with pytest.raises(hk.NotStoredError, match="--max-order 2"):
        run.green_section(2.4, order=-2)
    with pytest.raises(hk.NotStoredError, match="--latitude 31"):
        run.green_section(2.4, hk.Point(31))
    with pytest.raises(hk.InputError, match="memory"):
        run.snapshots(np.zeros(10**6))
    with pytest.raises(hk.NotStoredError, match="interior"):
        solved(tiny("section-surface", store="surface")).snapshots()
