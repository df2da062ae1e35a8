"""The format on disk: old catalogues, newer ones, plain readers, and catalogues that travel."""

import json
import shutil
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from processes import Job, obey_permissions
from stores import FLOWING, NAME, copy_run, identities

import heliokern as hk
from heliokern.catalogue.record import Source
from support import relative_error

from . import make_format_2, make_format_3
from .make_format_1 import CONFIG, results

FORMAT_1 = Path(__file__).with_name("format_1")
POINTS = hk.Point(30, 10), hk.Point(61, 0)


def test_a_catalogue_of_format_1_gives_the_results_that_it_gave():
    catalogue = hk.open_catalogue(FORMAT_1, read_only=True)
    expected = json.loads((FORMAT_1 / "expected.json").read_text())
    found = results(catalogue["cell"])
    assert found.keys() == expected.keys()
    for key, (real, imaginary) in expected.items():
        assert relative_error(found[key], np.add(real, np.multiply(1j, imaginary))) < 1e-10, key
    assert catalogue.verify().fault.tolist() == ["index"]
    assert catalogue.runs().status.tolist() == ["complete"]


def test_a_catalogue_of_format_1_can_be_resumed(tmp_path):
    root = shutil.copytree(FORMAT_1, tmp_path / "old")
    expected = results(hk.Catalogue(root)["cell"])
    for file in root.glob("*/run=cell/flow=-1/*/m=1/*"):
        file.unlink()
    for key, values in results(hk.compute(CONFIG, root, progress=False)).items():
        assert relative_error(values, expected[key]) < (1e-6 if "profile" in key else 1e-8), key


def test_a_configuration_of_format_1_names_the_same_run_and_keeps_its_format(tmp_path):
    hk.compute(CONFIG, tmp_path, progress=False)
    old, new = (json.loads((x / "runs/cell/run.json").read_text()) for x in (FORMAT_1, tmp_path))
    assert new.keys() == old.keys()
    for key in ("hash", "format_version", "config", "sources"):
        assert new[key] == old[key]


def test_a_catalogue_of_format_2_gives_its_results_and_can_be_resumed(tmp_path):
    root = shutil.copytree(FORMAT_1.with_name("format_2"), tmp_path / "old")
    expected = json.loads((root / "expected.json").read_text())
    stored = make_format_2.results(hk.open_catalogue(root, read_only=True)["every-latitude"])
    next(root.glob("responses/*/*/*/m=1/*")).unlink()
    resumed = make_format_2.results(hk.compute(make_format_2.CONFIG, root, progress=False))
    for key, (real, imaginary) in expected.items():
        for found in (stored, resumed):
            assert relative_error(found[key], np.add(real, np.multiply(1j, imaginary))) < 1e-5, key


def test_a_run_of_format_2_is_extended_in_its_own_format(tmp_path):
    root = shutil.copytree(FORMAT_1.with_name("format_2"), tmp_path / "old")
    catalogue = hk.open_catalogue(root)
    catalogue["every-latitude"].extend(heights_km=[-5000], progress=False)
    assert catalogue.runs().format_version.tolist() == [2]
    assert catalogue.verify().empty
    assert not hk.plan(make_format_2.CONFIG, root).tasks


def test_a_catalogue_of_format_3_gives_its_results_and_can_be_resumed(tmp_path):
    root = shutil.copytree(FORMAT_1.with_name("format_3"), tmp_path / "old")
    expected = json.loads((root / "expected.json").read_text())
    stored = make_format_3.results(hk.open_catalogue(root, read_only=True)["fitted"])
    next(root.glob("responses/*/*/*/m=-3/*")).unlink()
    resumed = make_format_3.results(hk.compute(make_format_3.CONFIG, root, progress=False))
    for key, (real, imaginary) in expected.items():
        for found in (stored, resumed):
            assert relative_error(found[key], np.add(real, np.multiply(1j, imaginary))) < 1e-5, key


def test_an_index_without_the_newer_tables_has_only_fallen_behind(whole, tmp_path):
    catalogue = copy_run(whole, tmp_path)
    with duckdb.connect(tmp_path / "index.duckdb") as index:
        index.execute("DROP TABLE segments")
    assert catalogue.verify().empty
    assert catalogue.sql("FROM segments").empty


def test_a_newer_format_is_refused_by_version(whole, tmp_path):
    catalogue, path = copy_run(whole, tmp_path), tmp_path / "runs" / NAME / "run.json"
    path.write_text(json.dumps({"format_version": 4, "anything": "else"}))
    before = identities(tmp_path)
    for attempt in (lambda: catalogue[NAME], lambda: hk.compute(FLOWING, tmp_path)):
        with pytest.raises(hk.CatalogueError, match=r"version 4.*up to version 3.*Upgrade"):
            attempt()
    assert catalogue.runs().status.tolist() == ["unreadable"]
    assert not catalogue.verify(repair=True).repaired.any()
    assert identities(tmp_path) == before


def test_plain_duckdb_and_pandas_read_the_store(whole, tmp_path):
    copy_run(whole, tmp_path)
    source = Source(0.0, latitude=61.0)
    expected = whole.stored.modes(source, -1, 1)[0].ravel()
    by_duckdb = duckdb.sql(
        f"FROM read_parquet('{tmp_path}/modes/**/*.parquet', hive_partitioning = true) "
        f"WHERE run = '{NAME}' AND flow = -1 AND source = 'h0_lat61' AND m = 1"
    ).df()
    by_pandas = pd.read_parquet(tmp_path / "modes", filters=[("flow", "=", -1), ("m", "=", 1)])
    by_sql = hk.Catalogue(tmp_path).sql("FROM modes WHERE flow = -1 AND m = 1")
    for table in (by_duckdb, by_pandas, by_sql):
        table = table.sort_values(["frequency_mhz", "degree"])
        np.testing.assert_array_equal(table.green_re + 1j * table.green_im, expected)
        assert set(table.run) == {NAME}

    top_cell = whole.stored.profiles(source, -1, 1)[-1]
    profiles = pd.read_parquet(tmp_path / f"profiles/run={NAME}/flow=-1/source=h0_lat61/m=1")
    node = whole.stored.record.layers[0].mesh.node_count - 1
    stored = profiles[f"im_{node:04d}"].to_numpy().reshape(4, -1)
    np.testing.assert_array_equal(stored[:, : top_cell.shape[-1]], top_cell[-1, 1])


@pytest.mark.parametrize(
    "folder", ['it\'s a "place"', "run=x/m=3/50%20", "[a-z]*?{b}", "[bold]<b>é", "md:a;--$HOME"]
)
def test_a_catalogue_works_wherever_it_is_moved(whole, tmp_path, cli, folder):
    copy_run(whole, tmp_path / "before")
    root = tmp_path / folder
    root.parent.mkdir(parents=True, exist_ok=True)
    catalogue = hk.open_catalogue((tmp_path / "before").rename(root))
    index = identities(root, "index.duckdb")
    np.testing.assert_array_equal(catalogue[NAME].green(*POINTS), whole.green(*POINTS))
    assert catalogue.sql("SELECT DISTINCT run, m FROM modes ORDER BY m").to_numpy().tolist() == [
        [NAME, m] for m in range(3)
    ]
    assert identities(root, "index.duckdb") == index

    next(root.glob("modes/**/*.parquet")).unlink()
    assert cli("verify", "--repair", "-c", root)[1].endswith(f"{root} is complete and undamaged.\n")
    catalogue.remove(NAME)
    assert not identities(root)


@pytest.mark.parametrize("index", ["kept", "lost"])
def test_a_catalogue_is_read_from_a_read_only_place(whole, tmp_path, index):
    root = tmp_path / "catalogue"
    copy_run(whole, root)
    if index == "lost":
        (root / "index.duckdb").unlink()
        shutil.rmtree(root / "locks")
    paths = [root, *root.rglob("*")]
    for path in paths:
        path.chmod(path.stat().st_mode & ~0o222)

    def run(*arguments):
        job = Job(tmp_path / "log", *arguments, "-c", root, fault=partial(obey_permissions, root))
        return job.wait(), job.output

    try:
        assert run("green", NAME, "--from", "61", "--to", "30")[0] == 0
        assert run("sql", "SELECT max(degree) AS top FROM modes WHERE flow = 0") == (
            0,
            " top\n   2\n",
        )
        assert run("remove", NAME) == (1, f"Error: Cannot write to {root}: Permission denied.\n")
    finally:
        for path in paths:
            path.chmod(path.stat().st_mode | 0o200)
