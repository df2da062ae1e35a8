"""The index, SQL on it, and the limits of `sql` and `remove`."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import duckdb
import numpy as np
import pytest
import xarray as xr
from stores import FLOWING, NAME, contents, identities

import heliokern as hk
from heliokern.catalogue import index, stored_run

POINTS = hk.Point(30, 10), hk.Point(61, 0)


def test_the_tables_describe_the_disk(catalogue):
    files = contents(catalogue.path)
    with duckdb.connect(catalogue.path / "index.duckdb", read_only=True) as plain:
        listed = dict(plain.sql("SELECT path, bytes FROM partitions").fetchall())
        assert listed == {path.as_posix(): len(content) for path, content in files.items()}
        assert plain.sql("SELECT source, latitude FROM sources ORDER BY 1").fetchall() == [
            ("h0", None),
            ("h0_lat61", 61),
        ]
        assert plain.sql("SELECT stored, expected FROM coverage").fetchall() == [(4, 4)] * 14
        assert plain.sql("SELECT name, status, files, format_version FROM runs").fetchall() == [
            (NAME, "complete", 14, 1)
        ]


def test_queries_find_their_files_through_the_index(catalogue, whole, monkeypatch):
    expected = whole.green(*POINTS)

    def scan(*arguments):
        raise AssertionError("the disk was scanned")

    for module, name in [(index, "scan_files"), (index, "fill_index"), (stored_run, "scan_files")]:
        monkeypatch.setattr(module, name, scan)
    np.testing.assert_array_equal(catalogue[NAME].green(*POINTS), expected)
    assert catalogue.sql("SELECT DISTINCT run FROM modes").run.tolist() == [NAME]
    (catalogue.path / "index.duckdb").unlink()
    with pytest.raises(AssertionError, match="scanned"):
        catalogue[NAME].green(*POINTS)


def test_the_disk_overrules_an_index_that_has_fallen_behind(catalogue, tmp_path):
    old = shutil.copy(catalogue.path / "index.duckdb", tmp_path / "old")
    catalogue[NAME].extend(latitudes_deg=[10], progress=False)
    shutil.copy(old, catalogue.path / "index.duckdb")
    assert catalogue.runs().sources.tolist() == [3]
    assert abs(catalogue[NAME].green(hk.Point(30, 0), hk.Point(10, 0))).min() > 0


def test_a_reader_that_holds_the_index_open_blocks_nobody(catalogue):
    with duckdb.connect(catalogue.path / "index.duckdb", read_only=True):
        catalogue.save_result("x", xr.Dataset({"x": 1.0}))
        assert catalogue.results().name.tolist() == ["x"]


def test_threads_read_while_the_index_is_replaced(catalogue):
    calls = [catalogue.reindex, catalogue.runs, lambda: catalogue[NAME].green(*POINTS)] * 3
    with ThreadPoolExecutor(3) as pool:
        answers = list(pool.map(lambda call: call(), calls))
    assert [table.status.tolist() for table in answers[1::3]] == [["complete"]] * 3


def test_sql_cannot_change_the_catalogue_or_touch_other_files(catalogue, tmp_path):
    root, private = catalogue.path, tmp_path / "private.csv"
    private.write_text("a\n1\n")
    before = identities(tmp_path, "*")
    for query in [
        "DELETE FROM runs",
        "DROP TABLE runs",
        "SELECT 1; DELETE FROM runs",
        f"COPY runs TO '{root}/runs.csv'",
        f"ATTACH '{root}/index.duckdb' AS mine",
        f"EXPORT DATABASE '{root}/dump'",
        "SET enable_external_access = true",
        f"FROM read_csv('{private}')",
        "",
    ]:
        with pytest.raises(hk.InputError):
            catalogue.sql(query)
    assert identities(tmp_path, "*") == before
    assert len(catalogue.runs()) == 1


def test_a_wrong_query_lists_the_tables(catalogue):
    with pytest.raises(hk.InputError, match="tables are runs, sources, partitions"):
        catalogue.sql("SELECT * FROM mode")


def test_labels_stay_text(catalogue, cli):
    label = "[bold]'); DROP TABLE runs; --[/bold] <b>é</b>"
    catalogue.save_result("x", xr.Dataset({"x": 1.0}, attrs={"description": label}))
    assert label in cli("list", "-c", catalogue.path)[1]


@pytest.mark.parametrize(
    "name",
    ["..", "../other", "/tmp", "a/b", "*", "store-*", "a b", "a'b", "run=x", "", ".x", "<b>"],
)
def test_odd_names_are_refused(catalogue, name):
    before = identities(catalogue.path.parent, "*")
    for attempt in (
        catalogue.remove,
        catalogue.remove_result,
        catalogue.verify,
        catalogue.__getitem__,
        lambda name: hk.compute(FLOWING | {"name": name}, catalogue.path),
    ):
        with pytest.raises(hk.InputError, match="a name has up to 80 letters"):
            attempt(name)
    assert identities(catalogue.path.parent, "*") == before


def test_remove_deletes_a_link_and_not_what_it_points_to(catalogue, tmp_path):
    inside = catalogue.path / "profiles" / f"run={NAME}"
    inside.symlink_to(inside.rename(tmp_path / "elsewhere"))
    catalogue.remove(NAME)
    assert not inside.is_symlink()
    assert len(identities(tmp_path / "elsewhere")) == 7
    assert catalogue.runs().empty


def test_remove_refuses_a_folder_that_lies_outside(catalogue, tmp_path):
    inside = catalogue.path / "profiles"
    inside.symlink_to(inside.rename(tmp_path / "elsewhere"))
    with pytest.raises(hk.CatalogueError, match="outside the catalogue"):
        catalogue.remove(NAME)
    assert catalogue.verify().empty


def test_a_catalogue_opened_read_only_refuses_changes(catalogue):
    reader = hk.open_catalogue(catalogue.path, read_only=True)
    for change in (
        reader.reindex,
        reader[NAME].extend,
        lambda: reader.remove(NAME),
        lambda: reader.verify(repair=True),
    ):
        with pytest.raises(hk.InputError, match="read-only"):
            change()
