"""The commands for images and cubes, on the demo's made-up images."""

import pytest
from plain_images import hmi_header, write_image

import heliokern as hk
from heliokern.cli.demo_patch import FLOW_PICTURE, IMAGES, compute_patch_demo


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("patch demo")
    return folder, compute_patch_demo(folder)


@pytest.mark.slow
def test_the_demo_finds_its_cells_in_the_images(demo):
    folder, found = demo
    assert found.correlation > 0.9
    assert found.amplitude == pytest.approx(1, abs=0.15)
    assert (folder / FLOW_PICTURE).read_bytes().startswith(b"\x89PNG")
    assert len(hk.open_catalogue(folder).results()) == 4


@pytest.mark.slow
def test_each_step_has_a_command(demo, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    images, where = demo[0] / IMAGES, ["-c", demo[0]]
    small = ["--size", "4", "--pixel", "0.12", "--stop", "2020-01-01 03:00"]
    for command, words in [
        (["images", images], "360 frames of HMI velocity"),
        (["track", images, *small, "-o", "cube.nc", "-o", "cube.png"], "180 frames and 33 × 33"),
        (["cube-spectrum", "cube.nc", "--beside", *where, "-o", "power.png"], "Wrote"),
        (["cube-time-distance", "cube.nc", "--beside", *where, "-o", "diagram.png"], "Wrote"),
        (["cube-spectrum", "cube.nc", *where, "--save-as", "mine"], "Saved 'mine'"),
        (["measure-maps", "cube.nc", "--ring", "1.1", "-o", "maps.nc"], "noise of outward"),
        (["flow-map", images, *small, *where], "Wrote flow.png"),
        (["simulate-cube", "local-sun", "--size", "3", "--hours", "1", *where, "-o", "s.nc"], "80"),
    ]:
        status, output, errors = cli(*command)
        assert status == 0, errors
        assert words in output + errors
    assert hk.load("maps.nc")["radius_deg"].values.tolist() == [1.1]
    assert hk.load_cube("s.nc").shape == (80, 25, 25)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (["track", "a.fits"], "Name a file for the cube"),
        (["flow-map", "a.fits"], "at least 16 frames"),
        (["flow-map", "a.fits", "--filter", "ridge:0"], "Give --ring with --filter"),
        (["flow-map", "a.fits", "--tracked", "--lat", "3"], "has its patch already"),
        (["measure-maps", "a.fits"], "is an image of the sky"),
        (["cube-spectrum", "a.fits", "--run", "quiet"], "--run serves only"),
        (["simulate-cube", "quiet"], "Say where the cube goes"),
    ],
)
def test_mistakes_are_explained(cli, tmp_path, monkeypatch, command, words):
    monkeypatch.chdir(tmp_path)
    write_image(tmp_path / "a.fits", hmi_header())
    status, _, errors = cli(*command)
    assert status == 1
    assert words in errors
    assert [x.name for x in tmp_path.iterdir()] == ["a.fits"]
