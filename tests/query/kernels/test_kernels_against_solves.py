"""Each kernel must predict the travel time that is measured from a solve of the changed star."""

import numpy as np
import pytest

import heliokern as hk
from support import band, small

NORTH, SOUTH, EAST = hk.Point(55, 0), hk.Point(-5, 0), hk.Point(20, 65)
FAR = hk.Point(35, -20), hk.Point(-20, 80)


def medium(name, max_order=None, **sections):
    """A grid that holds first skips from 30° on."""
    grid = {"frequency_mhz": band(1.8, 3.6, 61), "max_degree": 84, "max_order": max_order}
    return small(name, **sections) | {"grid": grid}


def coarse(name, **sections):
    """A grid on which the interior of every order is quick to store. It suits `FAR`."""
    grid = {"frequency_mhz": band(1.8, 2.6, 21), "max_degree": 20}
    latitudes = [35] if "store" in sections else [35, -20]
    sections |= {"grid": grid, "solver": {"accuracy": "draft"}}
    return small(name, sources={"latitudes_deg": latitudes}) | sections


def bump(r, lat=0):
    return 1e-5 * np.exp(-(((r - 0.85) / 0.08) ** 2))


def lopsided(r, lat):
    """Neither spherical nor the same in both hemispheres."""
    sine = np.sin(np.radians(lat))
    return bump(r) * (1 + sine - 1.5 * sine**2)


def up_to_the_surface(r, lat):
    return 1e-5 * r**4 * (1 + np.sin(np.radians(lat)))


def scaled(factor, field):
    return lambda r, lat: factor * field(r, lat)


def with_excitation(quantity, field):
    """A solve keeps ε = γ/ρ, so δε/ε = δγ/γ − δρ/ρ comes with it."""
    sign = {"density": -1, "damping": 1}.get(quantity)
    return {quantity: field} | ({"excitation": scaled(sign, field)} if sign else {})


@pytest.fixture(scope="module")
def cell_runs(solved):
    flowing = medium(
        "medium-cell",
        30,
        store="surface",
        sources={"latitudes_deg": [90, 61]},
        flow={"meridional_m_s": 20},
    )
    return solved(medium("medium-quiet")), solved(flowing)


@pytest.mark.parametrize("measurement", ["plus", "minus"])
@pytest.mark.parametrize("latitudes", [(90, 60), (90, 45), (90, 30), (61, 19), (-19, -61)])
def test_meridional_cell(cell_runs, latitudes, measurement):
    quiet, flowing = cell_runs
    a, b = map(hk.Point, latitudes)
    measured = flowing.travel_time(a, b, quiet, measurement=measurement)
    cell = hk.MeridionalCell(quiet.model, 20).flow
    assert abs(measured) > 0.02
    predicted = quiet.predict_travel_time(a, b, cell, measurement=measurement)
    assert predicted == pytest.approx(measured, abs=1e-4)


def test_slow_rotation_for_an_east_west_pair(solved, quiet):
    def law(r, lat):
        return 2 - r**2 * np.sin(np.radians(lat)) ** 2

    config = small("slow", store="surface", sources={"latitudes_deg": [0]}, flow={"rotation": law})
    a, b = hk.Point(0, 0), hk.Point(0, 60)
    measured = solved(config).travel_time(a, b, quiet, measurement="difference")
    flow = hk.rotation_flow(quiet.model, law)
    assert measured < -0.1
    predicted = quiet.predict_travel_time(a, b, flow, measurement="difference")
    assert predicted == pytest.approx(measured, abs=1e-4)


@pytest.mark.parametrize("quantity", ["sound_speed", "density"])
@pytest.mark.parametrize("heights_km", [(0, 0), (200, -1500)])
def test_spherical_change_of_the_model(solved, quiet, quantity, heights_km):
    def field(r, lat=0):
        # A change of ρ at the top would alter the atmosphere, which no kernel covers.
        return 1e-5 * (r**8 if quantity == "sound_speed" else np.exp(-(((r - 0.8) / 0.05) ** 2)))

    sources = {"heights_km": [0, 200, -1500]}
    model = quiet.model.perturbed(**{quantity: field})
    base = solved(small("heights", sources=sources))
    changed = small(f"model-{quantity}", store="surface", sources=sources, model={"source": model})
    a, b = hk.Point(55, 0, heights_km[0]), hk.Point(20, 65, heights_km[1])
    measured = solved(changed).travel_time(a, b, base, measurement="mean")
    predicted = base.predict_travel_time(a, b, with_excitation(quantity, field), measurement="mean")
    assert predicted == pytest.approx(measured, rel=1e-3)


@pytest.mark.parametrize(
    ("quantity", "field"),
    [
        ("sound_speed", lopsided),
        ("sound_speed", up_to_the_surface),
        ("density", up_to_the_surface),
        ("damping", lopsided),
    ],
)
@pytest.mark.slow
def test_aspherical_change(solved, quiet, quantity, field):
    config = small(
        f"{quantity}-{field.__name__}",
        store="surface",
        sources={"latitudes_deg": [55]},
        perturbation={quantity: field},
    )
    for b in (SOUTH, EAST):
        measured = solved(config).travel_time(NORTH, b, quiet)
        predicted = quiet.predict_travel_time(NORTH, b, with_excitation(quantity, field))
        assert predicted == pytest.approx(measured, rel=1e-3, abs=0)


def test_phase_speed_filter(solved, quiet):
    section = {"kind": "phase-speed", "speed_km_s": 340, "width_km_s": 30}
    flowing = solved(
        small(
            "filtered-cell",
            store="surface",
            sources={"latitudes_deg": [55]},
            flow={"meridional_m_s": 20},
            filter=[section, {"kind": "roll-off"}],
        )
    )
    how = {"filter": quiet.filter * hk.PhaseSpeedFilter(340, 30), "measurement": "difference"}
    cell = hk.MeridionalCell(quiet.model, 20).flow
    measured = flowing.travel_time(NORTH, SOUTH, quiet, **how)
    assert quiet.predict_travel_time(NORTH, SOUTH, cell, **how) == pytest.approx(measured, rel=1e-3)
    unfiltered = quiet.predict_travel_time(NORTH, SOUTH, cell, measurement="difference")
    assert unfiltered != pytest.approx(measured, rel=0.02)


def fast(r, lat):
    return 4000 - 1000 * r**2 * np.sin(np.radians(lat)) ** 2


@pytest.mark.slow
def test_about_fast_rotation_only_the_kernel_of_that_background_holds(solved):
    spinning = solved(coarse("spinning", flow={"rotation": fast}))
    perturbation = {"sound_speed": lopsided}
    changed = solved(
        coarse("spinning-c", store="surface", flow={"rotation": fast}, perturbation=perturbation)
    )
    measured = changed.travel_time(*FAR, spinning)
    assert spinning.predict_travel_time(*FAR, perturbation) == pytest.approx(measured, rel=1e-3)
    without_flow = solved(coarse("coarse-quiet")).predict_travel_time(*FAR, perturbation)
    assert without_flow != pytest.approx(measured, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("quantity", ["sound_speed", "density", "damping", "rotation", "cell"])
def test_about_a_background_with_both_flows_and_aspherical_structure(solved, quantity):
    structure = dict.fromkeys(("sound_speed", "density", "damping"), scaled(300, lopsided))
    flow = {"rotation": fast, "meridional_m_s": 1000}
    base = solved(coarse("busy", flow=flow, perturbation=structure))
    if quantity == "rotation":
        flow["rotation"] = lambda r, lat: fast(r, lat) + 1e4 * lopsided(r, lat)
        change = hk.rotation_flow(base.model, scaled(1e4, lopsided))
    elif quantity == "cell":
        flow["meridional_m_s"] = 1001
        change = {name: scaled(1e-3, getattr(base.background, name)) for name in ("u_r", "u_theta")}
    else:
        structure[quantity] = lambda r, lat: (1 + 300 * lopsided(r, lat)) * (1 + bump(r)) - 1
        change = with_excitation(quantity, bump)
        if quantity == "density":
            # The solve keeps the mass flux of the cell, so its speed changes too.
            for name in ("u_r", "u_theta"):
                speed = getattr(base.background, name)
                change[name] = lambda r, lat, u=speed: -bump(r) * u(r, lat)
    changed = solved(coarse(f"busy-{quantity}", store="surface", flow=flow, perturbation=structure))
    measured = changed.travel_time(*FAR, base)
    assert base.predict_travel_time(*FAR, change) == pytest.approx(measured, rel=1e-3, abs=0)


@pytest.mark.slow
def test_about_rotation_with_second_order_advection(solved):
    def run(name, rate_nhz, **sections):
        return solved(coarse(name, flow={"rotation": rate_nhz, "second_order": True}, **sections))

    base, change = run("second", 40_000), {"sound_speed": lopsided}
    measured = run("second-c", 40_000, store="surface", perturbation=change).travel_time(*FAR, base)
    assert base.predict_travel_time(*FAR, change) == pytest.approx(measured, rel=1e-3)
    measured = run("second-u", 40_000.1, store="surface").travel_time(*FAR, base)
    change = hk.rotation_flow(base.model, 0.1)
    assert base.predict_travel_time(*FAR, change) == pytest.approx(measured, rel=1e-3)
