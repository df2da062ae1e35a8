"""The demo, at a small size."""

import shlex
import shutil
import sys

import pytest

import heliokern as hk
from heliokern.cli.demo import report
from heliokern.cli.demo_catalogue import PICTURE, compute_demo, made_up_zonal_flow_nhz
from heliokern.cli.demo_patch import PatchFindings
from support import tiny

PATCH = PatchFindings(0.9, 1.0, 50.0, "local-sun")


def test_the_kernel_predicts_the_measured_time_and_the_cell_is_recovered(demo):
    found = demo.found
    assert abs(found.measured_s) > 0.01
    assert found.predicted_s == pytest.approx(found.measured_s, abs=1e-4)
    assert found.inverted_m_s == pytest.approx(found.true_m_s, rel=0.3)
    assert found.true_m_s < 0
    assert found.east_west_s < -0.1
    assert found.inverted_nhz == pytest.approx(found.true_nhz, abs=3)
    assert 400 < found.a1_nhz < 454
    assert (demo.folder / PICTURE).read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_second_go_solves_nothing_and_finds_the_same(demo):
    def files():
        return {
            x: x.stat().st_mtime_ns
            for end in ("parquet", "nc")
            for x in demo.folder.rglob(f"*.{end}")
        }

    before = files()
    assert compute_demo(demo.folder, demo.sizes)[:-1] == pytest.approx(demo.found[:-1], rel=1e-5)
    assert files() == before


@pytest.mark.slow
def test_another_run_under_one_of_its_names_is_left_alone(demo, tmp_path):
    store = hk.open_catalogue(shutil.copytree(demo.folder, tmp_path / "demo"))
    store.remove("quiet-sun")
    other = hk.compute(tiny("quiet-sun"), store.path, progress=False)
    found = compute_demo(store.path, demo.sizes)
    assert found[:-1] == pytest.approx(demo.found[:-1], rel=1e-5)
    assert found.names == demo.found.names | {"quiet-sun": "quiet-sun-2"}
    assert store["quiet-sun"].config == other.config
    assert "kernel quiet-sun-2 " in report(found, PATCH, store.path, demo.sizes)


def test_the_commands_to_try_next_work(demo, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(tmp_path / ".venv/bin/heliokern"), "demo"])
    text = report(demo.found, PATCH, demo.folder, demo.sizes)
    lines = text.partition("Try next:")[2].splitlines()
    commands = [words for line in lines if (words := shlex.split(line, comments=True))]
    assert {words[0] for words in commands} == {".venv/bin/heliokern"}
    assert commands[0][1:] == ["dashboard", "-c", str(demo.folder)]
    for _, *arguments in commands[1:]:
        if arguments[0] == "flow-map":  # It is run with the patch's part, in tests/cli.
            continue
        status, _, errors = cli(*arguments)
        assert status == 0, errors
    assert {x.name for x in tmp_path.iterdir()} == {"c.png", "power.png", "my-run.toml"}


def test_the_results_from_modes_say_that_their_data_are_made_up(demo):
    store = hk.open_catalogue(demo.folder)
    saved = store.results().set_index("name")["description"]
    assert saved["made-up-rotation"].startswith("Made-up")
    assert saved["made-up-sound-speed"].startswith("Made-up")
    assert saved["made-up-zonal-flows"].startswith("Made-up")


def test_the_made_up_zonal_flows_and_sound_speed_are_recovered(demo):
    store = hk.open_catalogue(demo.folder)
    flows = hk.zonal_flow_at(store.result("made-up-zonal-flows")).sel(latitude=slice(10, 50))
    true = made_up_zonal_flow_nhz(0.99, flows["latitude"], flows["year"])
    assert float(((flows["zonal_flow"] - true) ** 2).mean()) < 0.25 * float((true**2).mean())
    speed = store.result("made-up-sound-speed")["sound_speed"]
    assert float(speed.interp(radius=0.66)) == pytest.approx(0.002, rel=0.1)
