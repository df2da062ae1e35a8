"""Every page under Streamlit's AppTest, on a small real catalogue."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import streamlit as st
import xarray as xr
from dashboard_pages import advice, array, check_downloads, check_view, figures, opened
from streamlit.testing.v1 import AppTest

import heliokern as hk
from heliokern.cli.demo_catalogue import made_up_mode_table
from heliokern.dashboard import memory, navigation, panels
from heliokern.dashboard.messages import with_code
from heliokern.dashboard.recipes import script
from support import band, small, tiny

PAIR = {"lat_a": "30", "lat_b": "-30"}
VIEWS = [
    ("catalogue", {}, 8),
    ("catalogue", {"run": "rotating", "axis": "height"}, 6),
    ("waves", {}, 2),
    ("waves", {"one_order": "1", "m": "-3", "frame": "depth"}, 2),
    ("waves", {"view": "time", "filter": "band"}, 3),
    ("spectrum", {}, 2),
    ("spectrum", {"run": "meridional", "filter": "medium-degree", "applied": "1"}, 2),
    ("spectrum", {"view": "order"}, 2),
    ("travel-times", {}, 1),
    ("travel-times", {"view": "pair", "lon_b": "80"}, 2),
    ("travel-times", {"view": "pair", "run": "gravity", "window": "box", "on_ray": "0"}, 2),
    ("travel-times", {"view": "runs", "near": "80", "far": "80", "arc": "20", "days": "360"}, 2),
    ("travel-times", {"view": "runs", "run": "meridional", "far": "60"}, 2),
    ("travel-times", {"run": "solar-flows", "lat": "12"}, 1),
    ("travel-times", {"view": "pair", "run": "quiet-sun", "geometry": "quadrant"}, 2),
    ("kernels", {}, 2),
    ("kernels", PAIR | {"run": "gravity", "velocity": "sight", "second": "0"}, 1),
    ("kernels", {"geometry": "arcs", "distance": "60", "second": "0"}, 1),
    ("kernels", PAIR | {"view": "along", "second": "0", "flow": "run:meridional"}, 1),
    ("kernels", PAIR | {"view": "across", "second": "0", "frame": "depth", "flow": "solar"}, 1),
    ("kernels", PAIR | {"view": "shell", "second": "0", "flow": "rigid"}, 1),
    ("inversions", {}, 6),
    ("inversions", {"result": "cell-matrix", "frame": "depth"}, 3),
    ("rotation", {"j": "3"}, 6),
    ("rotation", {"view": "zonal"}, 3),
    ("sound-speed", {"quantity": "density"}, 3),
]


def files_of(folder):
    return {x: x.stat().st_mtime_ns for x in folder.rglob("*")}


@pytest.mark.parametrize(("path", "url", "count"), VIEWS)
def test_a_view_draws_results_that_its_python_lines_reproduce(demo, offered, path, url, count):
    check_view(opened(path, demo.folder, **url), offered, count)


@pytest.mark.slow
@pytest.mark.parametrize(("path", "url"), [x[:2] for x in VIEWS])
def test_every_download_can_be_made(demo, offered, path, url):
    opened(path, demo.folder, **url)
    check_downloads(offered)


def whole_app(folder, monkeypatch, **url):
    monkeypatch.setenv("HELIOKERN_CATALOGUE", str(folder))
    script_file = Path(navigation.__file__).with_name("streamlit_app.py")
    app = AppTest.from_file(str(script_file), default_timeout=120)
    app.query_params.update(url)
    app.run()
    assert not app.exception
    assert not app.error
    return app


def test_the_whole_app_starts_on_a_kernel_with_links_to_the_rest(demo, monkeypatch):
    app = whole_app(demo.folder, monkeypatch)
    assert app.session_state["page"] == "kernels"
    assert len(figures(app)) == 2
    assert len(app.get("page_link")) == len(navigation.PAGES) - 1


def test_a_bookmark_of_the_catalogue_page_needs_no_path(demo, monkeypatch):
    app = whole_app(demo.folder, monkeypatch, run="rotating")
    assert app.selectbox(key="run").value == "rotating"
    assert list(app.dataframe[0].value["Run"]) == [
        "gravity",
        "meridional",
        "quiet-sun",
        "rotating",
        "solar-flows",
    ]


def test_the_hover_of_a_kernel_gives_its_value_at_that_place(demo):
    url = PAIR | {"second": "0", "quantity": "sound_speed"}
    (figure,) = figures(opened("kernels", demo.folder, **url))
    colours, hover = figure["data"][:2]
    assert figure["layout"]["yaxis"]["scaleanchor"] == "x"
    assert colours["zmin"] == -colours["zmax"] < 0
    x, z, values, places = (array(hover[key]) for key in ("x", "y", "z", "customdata"))
    i, j = np.abs(z - 0.05).argmin(), np.abs(x - 0.68).argmin()
    radius, latitude = np.hypot(x[j], z[i]), np.degrees(np.arctan2(z[i], x[j]))
    assert places[i, j] == pytest.approx([radius, latitude])
    exact = hk.open_catalogue(demo.folder)["quiet-sun"].kernel(
        "sound_speed",
        hk.Point(30),
        hk.Point(-30),
        measurement="mean",
        radius=radius,
        latitude=latitude,
    )
    assert values[i, j] == pytest.approx(exact.item(), rel=0.03)


def test_the_predicted_time_is_that_of_the_demo(demo):
    url = {
        "lat_a": "61",
        "lat_b": "19",
        "measurement": "plus",
        "filter": "run",
        "second": "0",
    }
    assert (
        opened("kernels", demo.folder, **url).metric[0].value == f"{demo.found.predicted_s:+.5f} s"
    )


def test_one_pair_shows_the_time_that_the_demo_measured(demo):
    url = {"view": "pair", "run": "meridional", "lat_a": "61", "lat_b": "19"}
    shown = {x.label: x.value for x in opened("travel-times", demo.folder, **url).metric}
    assert shown["δτ: plus, a → b"] == f"{demo.found.measured_s:+.5f} s"


@pytest.mark.parametrize("shape", ["arcs", "annulus", "quadrant"])
def test_an_average_has_the_kernel_of_its_pairs(demo, offered, shape):
    url = {"geometry": shape, "lat": "25", "distance": "60", "towards": "north", "second": "0"}
    opened("kernels", demo.folder, quantity="sound_speed", **url)
    towards = {} if shape == "annulus" else {"towards": "north"}
    average = getattr(hk, shape)(hk.Point(25), 60, **towards)
    run = hk.open_catalogue(demo.folder)["quiet-sun"]
    xr.testing.assert_allclose(
        offered[0][1], run.kernel("sound_speed", average, measurement="mean")
    )


def test_an_inversion_shows_errors_distances_and_a_profile(demo):
    result = hk.open_catalogue(demo.folder).result("cell-inversion")
    app = opened("inversions", demo.folder, result="cell-inversion", distance="58", profile="30")
    _, noise, _, profile, _, times = (x["data"] for x in figures(app))
    assert noise[0]["zmax"] <= result["u_theta_error"].sel(latitude=slice(-60, 60)).max()
    assert array(profile[1]["y"]) == pytest.approx(result["u_theta"].sel(latitude=30).values)
    rows = result.isel(pair=result["distance_deg"].round(2) == 58)
    assert 0 < rows.sizes["pair"] < result.sizes["pair"]
    assert array(times[0]["y"]) == pytest.approx(rows["observed"].values)
    assert array(times[0]["error_y"]["array"]) == pytest.approx(rows["observed_error"].values)


def test_a_rotating_run_opens_on_pairs_that_feel_it_and_round_off_is_not_drawn(solved):
    grid = {"frequency_mhz": band(1.5, 3.0, 61), "max_degree": 30, "max_lag_s": 10000}
    sections = {"grid": grid, "sources": {"latitudes_deg": [0]}, "flow": {"rotation": 20}}
    folder = solved(small("turning", store="surface") | sections).stored.root
    url = {"view": "runs", "run": "turning", "reference": "(spherical part)"}
    curves, _ = figures(opened("travel-times", folder, **url))
    assert array(curves["data"][0]["y"]).max() < -0.1
    southward = opened("travel-times", folder, bearing="180", **url)
    assert not figures(southward)
    assert "zero, to round-off" in advice(southward)


def test_a_kernel_about_the_flow_shows_its_cost_and_waits(demo):
    app = opened("kernels", demo.folder, run="solar-flows", second="0", lat_b="-45")
    assert not figures(app)
    assert re.fullmatch(r"Solve \(about [\d.]+ (s|min) on one core\)", app.button[0].label)
    assert "quiet" in app.button[1].label
    assert len(figures(app.button[1].click().run())) == 1
    assert app.selectbox(key="run").value == "quiet-sun"


@pytest.mark.slow
def test_a_kernel_about_the_flow_is_solved_on_the_click_and_nothing_is_written(demo, offered):
    before = files_of(demo.folder)
    url = {"run": "solar-flows", "second": "0", "lat_a": "40", "lat_b": "-40"}
    app = opened("kernels", demo.folder, **url).button[0].click().run()
    assert "solve_missing=True" in script(offered[0][0])
    assert len(figures(app)) == len(figures(app.run())) == 1
    assert files_of(demo.folder) == before


def test_a_long_sum_states_its_cost_and_waits_for_the_click(demo, monkeypatch):
    monkeypatch.setattr(panels, "PATIENCE_S", 0)
    app = opened("kernels", demo.folder, second="0", lat_a="41", lat_b="-40")
    assert not figures(app)
    assert "on one core" in app.button[0].label
    assert len(figures(app.button[0].click().run())) == len(figures(app.run())) == 1


def test_the_residuals_of_one_of_several_tables_mark_its_outlier(demo, tmp_path):
    hk.compute(tiny("any"), tmp_path, progress=False)
    first = made_up_mode_table(demo.sizes)
    second = first.copy()
    second.loc[7, "a3_nhz"] += 6
    result = hk.invert_rotation([first, second], reject_above=5)
    hk.open_catalogue(tmp_path).save_result("two", result)
    *others, residuals = figures(opened("rotation", tmp_path, table="1", j="3"))
    assert len(others) == 6
    dots, outliers, left_out = residuals["data"]
    assert array(dots["y"]) == pytest.approx(result["residual"][1].sel(j=3).values)
    assert array(outliers["y"]) == array(left_out["y"]) == pytest.approx([20], abs=3)


def test_the_selection_lives_in_the_url_and_colours_recompute_nothing(demo, monkeypatch):
    app = opened("kernels", demo.folder, second="0")
    before = figures(app)
    app.number_input(key="lat_b").set_value(-25.0).run()
    assert app.query_params["lat_b"] in ("-25", ["-25"])
    (moved,) = figures(app)
    assert [moved] != before

    monkeypatch.setattr(memory, "evaluate", lambda _: pytest.fail("Something was computed."))
    assert figures(opened("kernels", demo.folder, second="0", lat_b="-25")) == [moved]
    app.select_slider(key="saturation").set_value(2).run()
    assert not app.error
    assert figures(app)[0]["data"][0]["zmax"] == pytest.approx(moved["data"][0]["zmax"] / 2)


def test_a_warning_is_shown_once_for_two_kernels_and_again_with_the_kept_result(demo):
    for _ in range(2):
        app = opened("kernels", demo.folder, lat_b="0")
        assert sum("degrees" in x.value for x in app.warning) == 1


def test_a_bad_value_in_the_url_is_named_as_plain_text(demo):
    app = opened("spectrum", demo.folder, run="![x](y)", l="nan", decades="1e9")
    assert len(app.warning) == 3
    assert r"\!\[x\]\(y\)" in app.warning[0].value
    assert len(figures(app)) == 2


@pytest.mark.parametrize(
    ("path", "url", "words"),
    [
        ("kernels", {"lat_a": "10", "lat_b": "10"}, "Move one of them"),
        (
            "travel-times",
            {"view": "pair", "run": "meridional", "lat_a": "50", "lat_b": "0"},
            "--lat",
        ),
        ("travel-times", {"view": "runs", "reference": "rotating"}, "Precompute both"),
        ("spectrum", {"view": "order", "degree": "5"}, "heliokern extend rotating"),
    ],
)
def test_an_impossible_request_gets_advice(demo, path, url, words):
    assert words in advice(opened(path, demo.folder, **url))


@pytest.mark.parametrize(
    ("path", "url", "instead"),
    [
        ("kernels", {"run": "meridional", "second": "0"}, "quiet-sun"),
        ("waves", {"run": "rotating"}, "quiet-sun"),
        ("spectrum", {"view": "order", "run": "solar-flows"}, "rotating"),
        ("travel-times", {"view": "pair", "run": "rotating", "lon_b": "80"}, "solar-flows"),
    ],
)
def test_a_run_that_cannot_answer_says_which_is_shown_instead(demo, path, url, instead):
    app = opened(path, demo.folder, **url)
    (note,) = app.info
    assert note.value.startswith(f"Run `{url['run']}` ")
    assert f"Shown instead is `{instead}`" in note.value
    assert figures(app)


@pytest.mark.slow
@pytest.mark.parametrize("run", ["meridional", "solar-flows", "rotating"])
def test_every_view_of_a_run_with_flow_has_a_picture_or_offers_one(demo, run):
    views = {
        "waves": ["frequency", "time"],
        "spectrum": ["degree", "order"],
        "travel-times": ["diagram", "pair", "runs"],
        "kernels": ["zonal", "along", "across", "shell"],
    }
    for path, names in views.items():
        for view in names:
            app = opened(path, demo.folder, run=run, view=view)
            if not figures(app):
                app.button(key="offered-run").click().run()
            assert figures(app), (path, view, advice(app))
            assert "CONFIG" not in advice(app)


def test_a_run_with_flow_offers_only_the_filters_that_it_can_apply(demo):
    app = opened("travel-times", demo.folder, run="meridional", filter="band")
    assert app.selectbox(key="filter").options == ["The run's own", "Frequency band"]
    assert figures(app)


def test_with_no_run_that_can_answer_the_run_says_what_to_compute(tmp_path):
    hk.compute(tiny("outside", store="surface"), tmp_path, progress=False)
    assert 'store = "volume"' in advice(opened("kernels", tmp_path))
    assert navigation.opening_page(tmp_path) == "catalogue"


def test_commands_in_a_message_are_code_and_the_rest_is_plain_text():
    assert with_code("Run `heliokern demo -c *`, ![x](y) `") == (
        r"Run `heliokern demo -c *`\, \!\[x\]\(y\) \`"
    )


@pytest.mark.parametrize("path", navigation.PAGES)
def test_an_empty_or_missing_catalogue_gets_advice(tmp_path, path):
    app = opened(path, tmp_path)
    assert "heliokern demo" in advice(app)
    assert "\\`" not in app.info[0].value
    assert "There is no catalogue" in advice(opened(path, tmp_path / "absent"))
    assert not files_of(tmp_path)


@pytest.mark.slow
def test_an_unfinished_or_unreadable_run_is_shown_and_nothing_is_written(tmp_path):
    hk.compute(tiny("growing"), tmp_path, progress=False)
    shutil.copytree(tmp_path / "runs/growing", tmp_path / "runs/broken")
    (tmp_path / "runs/broken/run.json").write_text("{")
    shutil.rmtree(tmp_path / "profiles")
    (tmp_path / "index.duckdb").unlink()
    before = files_of(tmp_path)
    app = opened("catalogue", tmp_path)
    assert list(app.dataframe[0].value["Solved"]) == [50]
    assert array(figures(app)[0]["data"][0]["z"]).tolist() == [[50]]
    assert "broken" in app.warning[0].value
    assert "heliokern extend growing" in advice(opened("waves", tmp_path))
    for path in navigation.PAGES:
        opened(path, tmp_path)
    assert files_of(tmp_path) == before

    hk.compute(tiny("growing"), tmp_path, progress=False)
    st.cache_data.clear()
    assert list(app.run().dataframe[0].value["Solved"]) == [100]
    assert len(figures(opened("waves", tmp_path))) == 2


def test_a_run_that_is_made_anew_is_not_served_from_memory(tmp_path):
    spectra = []
    for gamma in (30, 60):
        run = tiny("again", damping={"law": "constant", "gamma_uhz": gamma, "floor": False})
        hk.compute(run, tmp_path, progress=False)
        st.cache_data.clear()
        spectra.append(figures(opened("spectrum", tmp_path, filter="none"))[0]["data"][0]["z"])
        hk.open_catalogue(tmp_path).remove("again")
    assert spectra[0] != spectra[1]


def test_memory_drops_what_was_used_longest_ago():
    cache = memory.Cache(count=3, size_bytes=10, size_of=len)
    first = cache.put("first", [0] * 4)
    cache.put("second", [0] * 4)
    cache.get("first")
    cache.put("third", [0] * 4)
    assert [bool(cache.get(x)) for x in ("first", "second", "third")] == [True, False, True]
    first += [0] * 4
    cache.trim()
    assert cache.get("first") is None
    for key in "abc":
        cache.put(key, [0])
    assert cache.get("third") is None
