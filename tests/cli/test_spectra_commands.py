import pandas as pd
import pytest
import xarray as xr

from support import band

ROTATING = {
    "name": "commands-rotating",
    "store": "surface",
    "damping": {"floor": False},
    "grid": {"frequency_mhz": band(2.97, 3.06, 31), "max_degree": 10},
    "sources": {"degrees": [10]},
    "flow": {"rotation": 430},
}


@pytest.mark.parametrize(
    ("words", "variable"),
    [
        ("power-spectrum quiet", "power_spectrum"),
        ("power-spectrum quiet --degrees 5,20:21 --filter none", "power_spectrum"),
        ("order-spectrum commands-rotating --degree 10", "order_spectrum"),
        ("time-distance quiet", "time_distance"),
        ("time-distance quiet --distances 60,90 --times 0,9000,301", "time_distance"),
        ("green-section quiet --frequency 2.4 --from 30 --order -3", "green_section_im"),
        ("snapshots quiet --times 1800,3600,2", "snapshots"),
        ("mode-frequencies quiet --degrees 39:40", "status"),
        ("a-coefficients commands-rotating --degree 10 --radial-order 17", "fit"),
        ("eigenmodes --degrees 84:85 --rotation solar", "a3_nhz"),
        ("eigenfunction -l 20 -n 3", "eigenfunction"),
        ("eigenfunction -l 20 -n 3 --structure-kernels", "density"),
        ("eigenfunction -l 20 -n 3 --rotation-kernel 5", "rotation_kernel"),
    ],
)
def test_each_command_saves_and_draws(cli, quiet, solved, tmp_path, monkeypatch, words, variable):
    solved(ROTATING)
    monkeypatch.setenv("HELIOKERN_CATALOGUE", str(quiet.stored.root))
    status, _, errors = cli(*words.split(), "-o", tmp_path / "x.nc", "-o", tmp_path / "x.png")
    assert status == 0, errors
    assert xr.load_dataset(tmp_path / "x.nc")[variable].count() > 0
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


def test_a_coefficients_are_printed_and_saved(cli, solved, tmp_path):
    run, file = solved(ROTATING), tmp_path / "a.csv"
    words = ["a-coefficients", run.name, "-l", 10, "-n", 17, "--count", 3]
    _, output, _ = cli(*words, "-c", run.stored.root, "-o", file)
    assert output.split()[::2] == ["nu_uhz", "a1_nhz", "a2_nhz", "a3_nhz"]
    assert pd.read_csv(file, index_col=0).loc["a1_nhz"].item() == pytest.approx(430, abs=0.2)


def test_one_command_compares_a_model_with_a_table(cli, tmp_path):
    table = tmp_path / "modes.csv"
    table.write_text("l,n,nu,a1\n85,8,3205.56,440\n200,0,1420,440\n")
    status, output, errors = cli(
        "compare-modes", table, "--rotation", 430, "-o", tmp_path / "x.png"
    )
    assert status == 0
    assert output.splitlines()[1].split() == ["nu_uhz", "1", "14.0", "14.0"]
    assert output.splitlines()[2].split() == ["a1_nhz", "1", "-10.0", "10.0"]
    assert "f mode: 1" in errors
    assert (tmp_path / "x.png").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("eigenmodes --degrees 9:3", "rising ranges"),
        ("eigenmodes --degrees 85 --band 3", "LOW,HIGH"),
        ("eigenmodes --degrees 85 --count 3", "needs a rotation law"),
        ("compare-modes absent.txt", "absent.txt"),
    ],
)
def test_bad_options_get_one_message(cli, words, message):
    status, _, errors = cli(*words.split())
    assert status == 1
    assert message in errors
