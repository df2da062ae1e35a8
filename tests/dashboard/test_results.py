"""The pages of observations and of inversions: their values, and what they hatch."""

import numpy as np
import plotly.graph_objects as go
import pytest
import xarray as xr
from dashboard_pages import advice, array, check_downloads, check_view, figures, hatching, opened
from matplotlib.path import Path

import heliokern as hk
from heliokern.dashboard import unresolved
from support import band

PATCH_VIEWS = [
    ("observations", {}, 3),
    ("observations", {"view": "diagram"}, 3),
    ("observations", {"view": "maps", "ring": "1"}, 4),
    ("flow-maps", {}, 3),
    ("flow-maps", {"field": "sound_speed"}, 3),
]


def is_inside(x, y, points):
    """Whether each point lies within an odd number of the outlines, which NaN separates."""
    corners, crossings = np.column_stack([x, y]), 0
    for outline in np.ma.clump_unmasked(np.ma.masked_invalid(x)):
        crossings = crossings + Path(corners[outline]).contains_points(points)
    return crossings % 2 == 1


def is_hatched(figure, points):
    covered = np.zeros(len(points), bool)
    for trace in hatching(figure):
        covered |= is_inside(array(trace["x"]), array(trace["y"]), points)
    return covered


def captions(app):
    return " ".join(x.value for x in app.caption)


def save(folder, name, result):
    hk.Catalogue(folder).save_result(name, result)


def test_the_hatching_leaves_a_resolved_island_free():
    resolved = np.zeros((7, 9), bool)
    resolved[2:4, 3:7] = True
    figure = go.Figure()
    unresolved.hatch_map(figure, np.arange(9), np.arange(7), resolved)
    y, x = np.mgrid[1:6, 1:8]
    covered = is_inside(figure.data[0].x, figure.data[0].y, np.column_stack([x.ravel(), y.ravel()]))
    assert np.array_equal(covered, ~resolved[y, x].ravel())


@pytest.mark.parametrize(
    ("path", "name"), [("inversions", "cell-inversion"), ("rotation", "made-up-rotation")]
)
def test_a_map_is_hatched_just_where_it_is_not_resolved(demo, path, name):
    resolved = hk.open_catalogue(demo.folder).result(name)["resolved"]
    inner = (
        resolved.sel(latitude=slice(1, 89), radius=slice(0.5, 0.99)).to_dataframe().reset_index()
    )
    assert 0 < inner["resolved"].mean() < 1
    angle = np.radians(inner["latitude"])
    points = np.column_stack([inner["radius"] * np.cos(angle), inner["radius"] * np.sin(angle)])
    figure = figures(opened(path, demo.folder, result=name))[0]
    assert np.array_equal(is_hatched(figure, points), ~inner["resolved"])


@pytest.mark.parametrize(
    ("path", "name", "url"),
    [
        ("inversions", "cell-inversion", {}),
        ("rotation", "made-up-zonal-flows", {}),
        ("rotation", "made-up-zonal-flows", {"view": "zonal"}),
    ],
)
def test_a_result_that_does_not_say_what_it_resolves_is_shown(demo, tmp_path, path, name, url):
    result = hk.open_catalogue(demo.folder).result(name)
    newer = [
        x for x in result.variables if x.endswith(("resolved", "kernel_misfit", "date", "year"))
    ]
    save(tmp_path, "old", result.drop_vars(newer))
    app = opened(path, tmp_path, **url)
    assert figures(app)
    assert not any(hatching(x) for x in figures(app))
    assert "does not say where it is resolved" in captions(app)


def test_the_sound_speed_is_in_percent_and_hatched_where_it_is_not_resolved(demo):
    result = hk.open_catalogue(demo.folder).result("made-up-sound-speed")
    profile = figures(opened("sound-speed", demo.folder))[0]
    assert array(profile["data"][1]["y"]) == pytest.approx(100 * result["sound_speed"].values)
    radius, covered = result["radius"].values, False
    for trace in hatching(profile):
        ends = array(trace["x"])
        covered = covered | ((ends.min() <= radius) & (radius <= ends.max()))
    assert np.array_equal(covered, ~result["resolved"].values)


def test_zonal_flows_stand_at_their_dates_and_a_gap_stays_blank(demo, tmp_path):
    result = hk.open_catalogue(demo.folder).result("made-up-zonal-flows")
    result = result.isel(table=[9, 0, 1, 2, 3])
    save(tmp_path, "gappy", result)
    image = figures(opened("rotation", tmp_path, view="zonal", radius="0.95"))[0]["data"][0]
    edges, latitude, values = (array(image[x]) for x in "xyz")
    for table, year in enumerate(result["year"].values):
        expected = result["zonal_flow"][table].interp(radius=0.95).sel(latitude=latitude)
        assert values[:, np.searchsorted(edges, year) - 1] == pytest.approx(
            expected.values, abs=1e-5
        )
    assert np.isnan(values[:, np.searchsorted(edges, 2016) - 1]).all()


def test_a_series_of_inversions_shows_its_mean_and_each_epoch(demo, tmp_path, offered):
    store = hk.open_catalogue(demo.folder)
    times = store.result("cell-inversion")["observed"].values
    series = xr.DataArray(np.outer([1, 2, 3], times), dims=("segment", "pair"))
    result = hk.invert(store.result("cell-matrix"), series, 1e-3, trade_off=1.0)
    save(tmp_path, "series", result)
    app = opened("inversions", tmp_path)
    check_view(app, offered, 7)
    estimates = array(figures(app)[3]["data"][0]["y"])
    assert estimates / estimates[0] == pytest.approx([1, 2, 3])
    assert float(app.metric[0].value.split()[0]) == pytest.approx(estimates[1], abs=0.1)


def test_any_other_result_shows_its_standard_figure_or_its_variables(tmp_path):
    save(tmp_path, "numbers", xr.DataArray([1.0, 2.0], dims="x", name="mine"))
    assert "mine" in advice(opened("inversions", tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize(("path", "url", "count"), PATCH_VIEWS)
def test_a_view_of_a_patch_has_its_figures_python_lines_and_files(patch, offered, path, url, count):
    check_view(opened(path, patch, **url), offered, count)
    check_downloads(offered)
    if count == 4 or path == "flow-maps":
        assert ".vtk" in offered[0][2]


@pytest.mark.slow
def test_the_observed_covariance_wiggles_with_the_model_that_made_it(patch):
    url = {"view": "diagram", "distance": "8"}
    observed, model = (
        array(x["y"]) for x in figures(opened("observations", patch, **url))[2]["data"]
    )
    assert np.corrcoef(observed, model)[0, 1] > 0.7


@pytest.mark.slow
def test_an_outflow_has_arrows_that_point_out_of_a_red_centre(patch):
    image, *others = figures(opened("flow-maps", patch))[0]["data"]
    x, y, divergence = (array(image[key]) for key in "xyz")
    row, column = np.unravel_index(np.nanargmax(divergence), divergence.shape)
    assert np.hypot(x[column], y[row]) <= 1
    (arrows,) = (trace for trace in others if trace.get("name") == "Arrows")
    tail, tip, _ = (array(arrows["x"]) + 1j * array(arrows["y"])).reshape(-1, 3).T
    middle = (tail + tip) / 2
    near = (abs(middle) > 2) & (abs(middle) < 7)
    assert near.sum() > 10
    assert np.abs(np.angle((tip - tail)[near] / middle[near])).max() < 0.2


@pytest.mark.slow
def test_an_observation_stands_alone_without_a_run(patch, tmp_path):
    save(tmp_path, "spectrum", hk.open_catalogue(patch).result("spectrum"))
    app = opened("observations", tmp_path)
    assert len(figures(app)) == 2
    assert "holds no run" in advice(app)


@pytest.mark.slow
def test_full_disk_covariances_are_averaged_at_each_distance(tmp_path, offered):
    config = {"name": "sun", "grid": {"frequency_mhz": band(2, 3.4, 57), "max_degree": 16}}
    folder, images = tmp_path / "catalogue", tmp_path / "images"
    run = hk.compute(config, folder, progress=False)
    run.simulate_images(images, 3, cadence_s=120, pixels=48, progress=False)
    rows = hk.pair_grid([30, 40], [-10, 10], arc_deg=30)
    options = {"segment_hours": 1.5, "max_lag_s": 3000, "progress": False}
    mean = hk.measure_segments(images, rows, "disk", folder, run=run, **options).mean()
    check_view(opened("observations", folder, view="disk"), offered, 3)
    observed = offered[1][1]
    expected = mean.isel(pair=mean["distance_deg"] > 35).mean("pair")
    assert observed.sel(distance_deg=40).values == pytest.approx(expected.values)
