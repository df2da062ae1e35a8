"""Maps, their kernels and their flows in files, figures and commands, and what is refused."""

import numpy as np
import pytest
import xarray as xr
from small_patches import RINGS, axes, patch_kernels, patch_run, random_cells, smooth_filter

import heliokern as hk
from support import relative_error

LARGE = {"scale_km": 30_000, "depth_km": [0, 1000, 14_000], "progress": False}


@pytest.fixture(scope="module")
def kernels(solved):
    return patch_kernels(solved, True)


@pytest.fixture(scope="module")
def cells(kernels):
    return random_cells(kernels, 24, 1.0, degree=30, turning_km=40_000)


@pytest.fixture(scope="module")
def maps(kernels, cells):
    return hk.predict_maps(kernels, cells, noise=True, seed=0)


@pytest.fixture(scope="module")
def flow(kernels, maps):
    return hk.invert_maps(kernels, maps, **LARGE)


@pytest.mark.parametrize("ending", ["nc", pytest.param("fits", marks=pytest.mark.slow)])
def test_results_come_back_whole_from_files(tmp_path, kernels, maps, flow, ending):
    for result in (kernels, maps, flow):
        hk.save(result, tmp_path / f"result.{ending}")
        xr.testing.assert_identical(hk.load(tmp_path / f"result.{ending}"), result)


@pytest.mark.slow
def test_results_from_the_catalogue_serve_as_the_originals_do(tmp_path, kernels, maps, flow):
    catalogue = hk.open_catalogue(tmp_path)
    for name, result in {"kernels": kernels, "maps": maps, "flow": flow}.items():
        catalogue.save_result(name, result)
    again = hk.invert_maps(catalogue.result("kernels"), catalogue.result("maps"), **LARGE)
    xr.testing.assert_allclose(again, catalogue.result("flow"))


def test_a_table_of_maps_has_a_row_for_each_pixel(tmp_path, maps):
    hk.save(maps, tmp_path / "maps.csv")
    table = hk.load(tmp_path / "maps.csv")
    np.testing.assert_allclose(table["outward"], maps["outward"].values.ravel(), rtol=1e-6)


def test_maps_remember_a_filter_that_was_a_function(maps):
    degree, frequency = np.arange(261)[:, None], np.linspace(1.9, 3.9, 77)
    for kept, ring in zip(hk.rings_of(maps), RINGS, strict=True):
        assert kept.window == ring.completed().window
        assert relative_error(kept.filter(degree, frequency), ring.filter(degree, frequency)) < 1e-3


@pytest.mark.slow
def test_the_figure_of_a_flow_has_arrows_over_its_divergence(kernels):
    y, x = axes(21, 1.0)
    spreading = hk.conserve_mass(kernels, {"u_x": 10 * x + 0 * y})
    above = hk.plot(spreading, depth_km=0).axes[0]
    image, arrows = above.collections[:2]
    np.testing.assert_allclose(image.get_array(), 1e7 / np.radians(kernels.radius_m), rtol=1e-6)
    np.testing.assert_allclose(arrows.U, 10 * arrows.X)


@pytest.mark.slow
def test_every_result_has_a_figure(tmp_path, kernels, maps, flow):
    averaging = hk.map_averaging_kernel(flow, "u_z", 1000, size_deg=20)
    for result in (kernels, maps, maps.sel(ring=1), flow, flow.sel(depth_km=0), averaging):
        hk.save(result, tmp_path / "figure.png")
        assert (tmp_path / "figure.png").stat().st_size > 10_000
    assert (
        hk.plot(flow, field="sound_speed", y_deg=2).axes[1].get_title().startswith("Cut at y = 2")
    )


def test_rings_that_the_run_does_not_hold_are_named(solved):
    run = solved(patch_run(True))
    with pytest.raises(hk.InputError, match=r"list of rings"):
        run.map_kernels([6.0, 9.0])
    with pytest.raises(hk.InputError, match=r"max_lag_s"):
        run.map_kernels(hk.Ring(6, smooth_filter, hk.Window(5500)))
    with pytest.raises(hk.HeliokernWarning, match=r"ends at .* the ring of 6° still passes"):
        run.map_kernels(hk.Ring(6))
    with pytest.raises(hk.HeliokernWarning, match=r"holds only .* wave packet"):
        run.map_kernels(hk.Ring(9, RINGS[1].filter, hk.Window(600, 300)))
    with pytest.raises(hk.NotStoredError, match=r"300 km"):
        run.map_kernels(RINGS, height_km=300)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda x: x["u_x"], "Dataset, or a dict"),
        (lambda x: {"ux": x["u_x"]}, "Did you mean 'u_x'"),
        (lambda x: {"u_x": x["u_x"].rename(depth_km="z")}, "lies over 'z'"),
        (lambda x: x.where(x.x_deg > 0), "NaN"),
        (lambda x: x.isel(y_deg=slice(None, None, -1)), "y_deg must rise"),
        (lambda x: x.isel(x_deg=slice(10)), "does not fit"),
        (lambda x: {"u_x": x["u_x"], "u_y": x["u_y"][..., 1:]}, "same coordinates"),
    ],
)
def test_a_flow_that_cannot_be_meant_is_refused(kernels, cells, spoil, words):
    with pytest.raises(hk.InputError, match=words):
        hk.predict_maps(kernels, spoil(cells))


def test_a_flow_that_the_depths_cannot_hold_gets_a_warning(kernels):
    (y, x), depth = axes(24, 1.0), xr.DataArray(np.arange(0, 60e3, 100), dims="depth_km")
    depth = depth.assign_coords(depth_km=depth)
    with pytest.warns(hk.HeliokernWarning, match="without falling to zero"):
        hk.predict_maps(kernels, {"u_x": 1 + 0 * depth[:30] * x * y})
    with pytest.warns(hk.HeliokernWarning, match="thinner than"):
        hk.predict_maps(kernels, {"u_x": np.exp(-(((depth - 15e3) / 500) ** 2)) + 0 * x * y})


@pytest.mark.parametrize(
    ("spoil", "options", "words"),
    [
        (lambda x: x["outward"], {}, "must be a Dataset"),
        (lambda x: x.assign_coords(radius_deg=x.radius_deg + 1), {}, "a radius of"),
        (lambda x: x.assign_coords(window=("ring", ["center_s=9"] * 2)), {}, "another window"),
        (lambda x: x.assign(filter=x["filter"] ** 2), {}, "another filter"),
        (lambda x: x[["mean"]] * np.nan, {"duration_days": 1}, "NaN everywhere"),
        (lambda x: x[["mean"]].drop_attrs(), {}, "Give duration_days"),
        (lambda x: x, {"method": "ols"}, "rls, sola"),
        (lambda x: x, {"trade_off": -1}, "above zero"),
        (lambda x: x, {"depth_km": [1e6]}, "waves reach"),
    ],
)
def test_maps_that_do_not_suit_are_refused(kernels, maps, spoil, options, words):
    with pytest.raises(hk.InputError, match=words):
        hk.invert_maps(kernels, spoil(maps), **options)


def test_measured_maps_that_were_thinned_get_a_warning(kernels, maps):
    thinned = maps.assign_attrs(measured_pixel_deg=1.0).thin(x_deg=2, y_deg=2)
    with pytest.raises(hk.HeliokernWarning, match="errors are too small"):
        hk.invert_maps(kernels, thinned)


def test_swapped_arguments_are_named(kernels, maps):
    with pytest.raises(hk.InputError, match="kernels come first"):
        hk.invert_maps(maps, kernels)


@pytest.mark.slow
def test_the_commands_go_from_rings_to_a_flow(cli, tmp_path, monkeypatch, cells):
    monkeypatch.chdir(tmp_path)
    hk.compute(patch_run(True), progress=False)
    hk.save(cells[["u_x", "u_y"]].sel(depth_km=0, drop=True), "cells.nc")
    rings = ["--ring", "6,1,2700", "--filter", "run", "--filter", "phase-speed:68,16"]
    status, text, _ = cli("map-kernels", "patch-gravity", *rings, "--save-as", "six")
    assert (status, "center_s=2700" in text) == (0, True)
    assert "--overwrite" in cli("map-kernels", "patch-gravity", *rings, "--save-as", "six")[2]
    assert cli("predict-maps", "six", "cells.nc", "--conserve-mass", "-o", "maps.fits")[0] == 0
    outputs = ["-o", "flow.h5", "-o", "flow.png"]
    status, text, _ = cli("invert-maps", "six", "maps.fits", "--scale-km", 30_000, *outputs)
    assert (status, "resolved" in text) == (0, True)
    found = hk.load("flow.h5")["u_x"].sel(depth_km=5000)
    assert xr.corr(found, cells["u_x"].sel(depth_km=0)) > 0.8
    assert "either with --ring" in cli("map-kernels", "patch-gravity")[2]
