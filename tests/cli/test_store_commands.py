"""The life of a catalogue at the command line."""

import re

import pandas as pd
import pytest
from stores import FLOWING, NAME, copy_run


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HELIOKERN_CATALOGUE", raising=False)


def test_from_init_to_remove(cli, tmp_path):
    assert cli("init")[:2] == (0, "Wrote run.toml. Edit it, then: heliokern precompute run.toml\n")
    file = tmp_path / "run.toml"
    small = file.read_text().replace("count = 800", "count = 8").replace("= 300", "= 9")
    file.write_text(small.replace("max_lag_s =", "# max_lag_s ="))
    assert cli("init")[::2] == (1, "Error: run.toml exists already. Name another file.\n")

    plan = cli("plan", "run.toml", "--ranks", 4)[1]
    assert re.search(r"  disk .*B in 2 files\n  memory .*MB.*\n  time .*4 ranks", plan)
    assert "solves" not in plan.replace("resolves", "") and "radial" not in plan
    assert re.search(r"method +radial.*solves +8 ", cli("plan", "run.toml", "-v")[1], re.DOTALL)
    assert not (tmp_path / "catalogue").exists()
    assert "quiet-sun: 8 solves done" in cli("precompute", "run.toml")[2]
    assert "Nothing to do" in cli("precompute", "run.toml", "--ranks", 2)[2]
    assert cli("precompute", "run.toml", "--quiet") == (0, "", "")

    assert re.search(r"quiet-sun +complete +radial +volume +spherical +8 +9 ", cli("list")[1])
    assert re.search("frequencies +8 from 1.5 to 4.5 mHz", cli("show", "quiet-sun")[1])
    assert cli("sql", "SELECT count(*) AS n FROM modes")[1].split() == ["n", "80"]
    assert cli("sql", "SELECT name, files FROM runs", "-o", "runs.csv")[0] == 0
    assert pd.read_csv("runs.csv", comment="#").to_numpy().tolist() == [["quiet-sun", 2]]

    (tmp_path / "catalogue" / "index.duckdb").unlink()
    assert cli("reindex")[1] == "Indexed 1 run.\n"
    assert (tmp_path / "catalogue" / "index.duckdb").exists()
    assert cli("remove", "quiet-sun")[1] == "Removed quiet-sun.\n"
    assert "holds no runs" in cli("list")[1]
    assert not list(tmp_path.rglob("*.parquet"))


def test_extend_adds_sources(cli, solved, tmp_path):
    copy_run(solved(FLOWING), tmp_path / "catalogue")
    status, _, errors = cli("extend", NAME, "--latitude", -61, "--latitude", 5, "--degree", 1)
    assert status == 0
    # −61° is the mirror image of a stored source. 5° has 3 orders both ways; the harmonic has 2.
    assert f"{4 * (3 * 2 + 2)} solves done" in errors
    assert re.search(r"latitude 61°, 5° \(north or south\).*\n.*l = 1\n", cli("show", NAME)[1])
    assert "must be from 0 to max_degree = 2" in cli("extend", NAME, "--max-order", 3)[2]
    assert "latitudes_deg = 95 must be" in cli("extend", NAME, "--latitude", 95)[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["list", "-c", "nowhere"], "There is no catalogue at nowhere"),
        (["verify", "-c", "nowhere"], "There is no catalogue at nowhere"),
        (["show", "store-cel"], f"Did you mean '{NAME}'?"),
        (["remove", "store-cel"], f"Did you mean '{NAME}'?"),
        (["sql", "DELETE FROM runs"], "cannot change a catalogue"),
        (["precompute", "absent.toml"], "absent.toml does not exist"),
        (["precompute", "good.toml", "-c", "good.toml"], "Cannot write to"),
    ],
)
def test_a_mistake_is_one_message_and_status_1(cli, solved, tmp_path, arguments, message):
    copy_run(solved(FLOWING), tmp_path / "catalogue")
    (tmp_path / "good.toml").write_text('name = "good"')
    status, output, errors = cli(*arguments)
    assert (status, output, errors.count("\n")) == (1, "", 1)
    assert message in errors
