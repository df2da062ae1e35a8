"""Kernels about a flow whose wavefields are solved when asked for."""

import numpy as np
import pytest
from stores import identities

import heliokern as hk
from support import BOTH_FLOWS, FAR, FAR_FILTER, early, far, relative_error

GRID = {"radius": [0.5, 0.75, 0.95], "latitude": [-20, 10, 30]}
SOLVE = {"solve_missing": True, "progress": False}


@pytest.fixture(scope="module")
def everywhere(solved):
    run = solved(early(far("all-both", "all", flow=BOTH_FLOWS)))
    return hk.open_catalogue(run.stored.root, read_only=True)[run.name]


@pytest.fixture(scope="module")
def stored(solved):
    return solved(early(far("points-both", [35, -20], flow=BOTH_FLOWS)))


def test_the_cost_is_named_first(everywhere):
    with pytest.raises(hk.NotStoredError, match=r"[\d,]+ solves.*solve_missing=True") as refusal:
        everywhere.kernel("u_theta", *FAR)
    assert refusal.value.seconds > 0


def test_it_equals_the_kernel_from_stored_volumes_and_stores_nothing(everywhere, stored):
    pattern = f"run={everywhere.name}/**/*.parquet"
    before = identities(everywhere.stored.root, pattern)
    found = everywhere.kernel("u_theta", *FAR, **GRID, **SOLVE)
    assert relative_error(found, stored.kernel("u_theta", *FAR, **GRID)) < 1e-4
    assert identities(everywhere.stored.root, pattern) == before != {}


@pytest.mark.slow
def test_in_3d_and_on_ranks(everywhere, stored):
    found = everywhere.kernel_3d("u_phi", *FAR, longitude=[10, 50], **GRID, **SOLVE, ranks=2)
    assert relative_error(found, stored.kernel_3d("u_phi", *FAR, longitude=[10, 50], **GRID)) < 1e-4


def deep_spin(radius, latitude):
    return 20 * np.exp(-(((radius - 0.7) / 0.2) ** 2)) * np.cos(np.radians(latitude)) ** 2


def to_the_surface(radius, latitude):
    return 1e-5 * radius**4 * (1 + np.sin(np.radians(latitude)) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("change", ["flow", "sound speed"])
def test_it_predicts_the_difference_of_two_solves(solved, change):
    flow = {"rotation": 1500}
    shared = {"store": "surface", "filter": FAR_FILTER}
    before = solved(early(far("all-fast", "all", flow=flow, **shared)))
    if change == "flow":
        sections = {"flow": {"rotation": lambda r, lat: 1500 + deep_spin(r, lat)}}
        perturbation = hk.rotation_flow(before.model, deep_spin)
    else:
        perturbation = {"sound_speed": to_the_surface}
        sections = {"flow": flow, "perturbation": perturbation}
    after = solved(early(far(f"all-fast-{change[0]}", "all", **sections, **shared)))
    measured = after.travel_time(*FAR, before)
    assert abs(measured) > 5e-3
    assert before.predict_travel_time(*FAR, perturbation, **SOLVE) == pytest.approx(measured, 1e-2)


@pytest.fixture(scope="module")
def surface_only(solved):
    return solved(early(far("all-both-surface", "all", flow=BOTH_FLOWS, store="surface")))


def test_a_section_equals_that_from_stored_volumes(surface_only, stored):
    wave = float(stored.frequency_mhz[28]), FAR[0], -3
    found = surface_only.green_section(*wave, longitude=25, solve_missing=True, **GRID)
    assert relative_error(found, stored.green_section(*wave, longitude=25, **GRID)) < 1e-4


@pytest.mark.slow
def test_so_does_a_kernel_matrix(surface_only, stored):
    basis = hk.RotationBasis(stored.model, 4, 1)
    with pytest.raises(hk.NotStoredError, match=r"solves.*solve_missing=True"):
        surface_only.kernel_matrix([FAR], basis)
    found = surface_only.kernel_matrix([FAR], basis, **SOLVE)
    assert relative_error(found, stored.kernel_matrix([FAR], basis, progress=False)) < 1e-4
