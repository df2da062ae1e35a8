"""Maps must equal what the kernels and the noise of single pairs give, and what a solve gives."""

import numpy as np
import pytest
from small_patches import (
    F_MODE_RINGS,
    F_MODE_RUN,
    RINGS,
    Cell,
    axes,
    doppler_response,
    patch_kernels,
    patch_run,
    ring_averages,
)

import heliokern as hk
from heliokern.query.maps.blocks import Blocks
from heliokern.query.maps.noise import noise_of
from heliokern.query.maps.power import bessel_tables
from support import band, relative_error

NAMES = ["outward", "prograde", "northward", "mean"]


def from_pairs(run, ring, centre, changes, names=NAMES, count=16):
    """The maps at one place, as means over pairs of their predicted travel times."""
    ring, averages = ring.completed(run.model), ring_averages(centre, ring.radius_deg, count)
    how = {"window": ring.window, "filter": ring.filter, "progress": False}
    times = []
    for name in names:
        pairs, measurement = averages[name]
        felt = {x: f for x, f in changes.items() if (x == "sound_speed") == (name == "mean")}
        times.append(run.predict_travel_time(pairs, felt, measurement=measurement, **how))
    return np.array(times)


@pytest.mark.slow
@pytest.mark.parametrize("gravity", [False, True])
def test_maps_of_a_cell_are_the_means_over_a_rings_pairs(solved, gravity):
    run, kernels = solved(patch_run(gravity)), patch_kernels(solved, gravity)
    cell = Cell(run.model, size_deg=3, depth_km=12_000, speed=100)
    maps = hk.predict_maps(kernels, cell.on_patch(kernels.depth_km, *axes(81, 0.5), y_axis=4))
    found = maps[NAMES].isel(ring=0).sel(x_deg=0, y_deg=0).to_array().values
    expected = from_pairs(run, RINGS[0], hk.Point(86, 0, 100), cell.at_pole())
    assert np.abs(expected).min() > 0.2
    np.testing.assert_allclose(found, expected, rtol=0.01)


@pytest.mark.slow
def test_maps_of_a_flow_in_three_dimensions_are_the_means_over_a_rings_pairs(solved):
    run, kernels = solved(patch_run(True)), patch_kernels(solved, True)
    cell = Cell(run.model, size_deg=3, depth_km=12_000, speed=100)
    flow = cell.on_patch(kernels.depth_km, *axes(81, 0.5), y_axis=-2, x_axis=5)
    found = hk.predict_maps(kernels, flow)[NAMES].isel(ring=1).sel(x_deg=0, y_deg=0).to_array()
    centre = hk.Point(30, 40, 100)
    axis = centre.moved(np.hypot(5, 2), np.degrees(np.arctan2(5, -2)))
    expected = from_pairs(run, RINGS[1], centre, cell.on_sphere(axis), NAMES[:2], count=24)
    assert relative_error(found[:2], expected) < 0.01


@pytest.mark.slow
def test_an_annulus_is_the_mean_of_its_covariances(solved):
    run = solved(patch_run(True))
    ring = hk.Ring(6.0, RINGS[0].filter, width_deg=1.5).completed()
    kernels = run.map_kernels(ring, progress=False)
    rigid = 1 - 1e3 * kernels.depth_km / run.model.radius_m
    found = (kernels["along_horizontal"][0, 0] * rigid).sum()
    thin = patch_kernels(solved, True)
    assert abs(kernels["prograde_error"][0] / thin["prograde_error"][0] - 1) > 0.01
    assert found == pytest.approx(doppler_response(run, ring), rel=0.003)


@pytest.mark.slow
def test_a_run_on_real_frequencies_gives_the_same_maps(solved):
    grid = {"frequency_mhz": band(1.9, 3.9, 81), "max_degree": 260}
    run = solved(patch_run(False, name="patch-real", grid=grid))
    real, early = run.map_kernels(RINGS[0], progress=False), patch_kernels(solved, False)
    flow = Cell(run.model, 3, 12_000, 100).on_patch(early.depth_km, *axes(81, 0.5))
    found, expected = (hk.predict_maps(x, flow).isel(ring=0).fillna(0) for x in (real, early))
    for name in NAMES:
        assert relative_error(found[name], expected[name]) < 0.01


@pytest.mark.slow
def test_a_solved_cell_at_the_pole_gives_the_outward_time(solved):
    def filter(degree, frequency_mhz):
        return np.exp(-((degree / 62) ** 4) - ((frequency_mhz - 2.2) / 0.45) ** 4)

    grid = {"frequency_mhz": band(1.5, 2.9, 57), "max_degree": 88, "max_lag_s": 7000}
    quiet = solved(patch_run(False, name="patch-deep", grid=grid, filter=filter))
    cell = Cell(quiet.model, size_deg=12, depth_km=40_000, speed=2)
    flowing = patch_run(
        False,
        name="patch-deep-cell",
        grid=grid | {"max_order": 0},
        filter=filter,
        store="surface",
        flow={name: cell.at_pole()[name] for name in ("u_r", "u_theta")},
        sources={"latitudes_deg": [90], "heights_km": [100]},
    )
    pole, window = hk.Point(90, 0, 100), hk.Window(4300)
    measured = solved(flowing).travel_time(
        pole, pole.moved(20, 180), measurement="difference", window=window
    )
    kernels = quiet.map_kernels(hk.Ring(20, filter, window), progress=False)
    maps = hk.predict_maps(kernels, cell.on_patch(kernels.depth_km, *axes(101, 1.0)))
    assert abs(measured) > 1e-3
    assert maps["outward"].sel(x_deg=0, y_deg=0).item() == pytest.approx(measured, rel=0.01)


def test_a_uniform_flow_delays_the_waves_as_a_doppler_shift_does(solved):
    """The shift of each wave by k·u, in the run's own spectrum, uses no kernel."""
    run, kernels = solved(patch_run(True)), patch_kernels(solved, True)
    y, x = axes(48, 0.5)
    rigid = 1 - 1e3 * kernels.depth_km / run.model.radius_m + 0 * x * y
    maps = hk.predict_maps(kernels, {"u_x": 30 * rigid, "u_y": -40 * rigid})
    for number, ring in enumerate(RINGS):
        found = maps[NAMES].isel(ring=number).to_array().values.reshape(4, -1)
        found = found[:, np.isfinite(found[0])]
        expected = doppler_response(run, ring.completed()) * np.array([0, 30, -40, 0])
        assert relative_error(found, expected[:, None]) < 0.01


@pytest.mark.slow
def test_f_modes_give_the_reference_values(solved):
    """The values are from a separate implementation, which Doppler-shifts the run's spectrum."""
    kernels = solved(F_MODE_RUN).map_kernels(F_MODE_RINGS, progress=False)
    y, x = axes(40, 0.1)
    maps = hk.predict_maps(kernels, {"u_x": 100 + 0 * x * y}, duration_days=1 / 3)
    np.testing.assert_allclose(maps["prograde"].sel(x_deg=0, y_deg=0), [-12.97, -21.74], rtol=0.03)
    np.testing.assert_allclose(maps["outward_error"], [7.9, 13.0], rtol=0.08)
    np.testing.assert_allclose(maps["prograde_error"], [26, 29], rtol=0.08)


@pytest.mark.slow
def test_the_noise_between_rings_maps_and_places_is_that_of_their_pairs(solved):
    run, kernels = solved(patch_run(True)), patch_kernels(solved, True)
    apart_deg, rows = 1.0, []
    for ring, lon in zip(RINGS, (0, apart_deg), strict=True):
        ring = ring.completed()
        for pairs, measurement in ring_averages(
            hk.Point(0, lon, 100), ring.radius_deg, 72
        ).values():
            rows.append(hk.MeasurementSet.of([pairs], measurement, ring.window, ring.filter))
    expected = run.noise_covariance(sum(rows[1:], rows[0]), 1, progress=False).values
    errors = np.sqrt(np.diag(expected))
    stated = kernels[[f"{name}_error" for name in NAMES]].to_array().values.T.ravel()
    np.testing.assert_allclose(stated, errors, rtol=1e-3)

    blocks = Blocks.of(kernels, noise_of(kernels))
    q = blocks.wavenumber
    j0, j1, j2 = (
        bessel_tables(q, np.radians([apart_deg]))[..., 0] * q * np.gradient(q) / (2 * np.pi)
    )
    divergent, across = blocks.noise["divergent"], blocks.noise["swirl"][:, 0, 1]
    along, found = divergent[:, 2, 3], np.zeros((4, 4))
    found[0, 0], found[3, 3] = j0 @ divergent[:, 0, 1], j0 @ blocks.noise["sound"][:, 0, 1]
    found[1, 1] = (j0 @ (along + across) - j2 @ (along - across)) / 2
    found[2, 2] = (j0 @ (along + across) + j2 @ (along - across)) / 2
    found[0, 1], found[1, 0] = j1 @ divergent[:, 0, 3], -j1 @ divergent[:, 2, 1]
    assert relative_error(found, expected[:4, 4:]) < 0.005
