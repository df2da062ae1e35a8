import numpy as np
import pytest

import heliokern as hk


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """The modes of a Sun with a slower surface and a faster layer at 0.66 R."""
    sun = hk.load_model("model-s-hmi").perturbed(
        lambda r: 2e-3 * np.exp(-(((r - 0.66) / 0.06) ** 2))
    )
    degrees = [0, 1, 2, 5, 10, 15, 20, 25, 30, 40, 50, 60, 80]
    modes = hk.eigenmodes(sun, degrees, band_mhz=(1.5, 4), gravity="full").frequencies()
    modes["nu_uhz"] += 0.01 * np.random.default_rng(1).standard_normal(len(modes))
    path = tmp_path_factory.mktemp("modes") / "modes.csv"
    modes[["degree", "radial_order", "nu_uhz"]].to_csv(path, index=False)
    return path


@pytest.mark.slow
def test_fit_model_writes_a_model_with_the_frequencies(cli, table, tmp_path):
    file = tmp_path / "sun.json"
    status, output, errors = cli("fit-model", "model-s", "--modes", table, "-o", file)
    assert status == 0, errors
    assert "degrees 20 to 80" in output and "runs with model.gravity = true" in output
    compared = hk.compare_modes(
        file, table, degrees=[40, 60], gravity="cowling", atmosphere="exponential"
    )
    assert np.sqrt(np.mean(compared["delta_nu_uhz"] ** 2)) < 0.7


def test_invert_structure_prints_draws_and_corrects(cli, table, tmp_path):
    files = ["-o", tmp_path / "x.png", "-o", tmp_path / "x.csv"]
    options = ["--error-uhz", 0.01, "--target", 0.66, "--corrected-model", tmp_path / "sun.json"]
    status, output, errors = cli("invert-structure", table, *options, *files)
    assert status == 0, errors
    radius, percent, _, _, resolved = output.splitlines()[3].split()[:5]
    assert (radius, resolved) == ("0.66", "yes")
    assert float(percent) == pytest.approx(0.2, abs=0.03)
    ratio = hk.load_model(tmp_path / "sun.json").sound_speed(0.66) / hk.load_model().sound_speed(
        0.66
    )
    assert 100 * (ratio - 1) == pytest.approx(float(percent), abs=0.002)
    assert (tmp_path / "x.csv").read_text().startswith("radius,sound_speed,sound_speed_error,")
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("command", ["eigenmodes -n 20", "compare-modes {table}"])
def test_commands_say_when_gravity_is_left_out(cli, table, command):
    words = [word.format(table=table) for word in command.split()]
    assert "Gravity is left out" in cli(*words, "-l", 1)[2]
    assert "Cowling" in cli(*words, "-l", 1, "--gravity", "cowling")[2]
    assert "left out" not in cli(*words, "-l", 1, "--gravity", "full")[2]


def test_options_of_the_surface_fit_need_a_table(cli):
    status, _, errors = cli("fit-model", "model-s", "--gravity", "cowling")
    assert status == 1
    assert "--modes TABLE" in errors
