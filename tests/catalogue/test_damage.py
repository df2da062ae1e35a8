"""Damaged files are caught on reading, found by `verify`, and recomputed alone."""

import random
import shutil

import numpy as np
import pytest
import xarray as xr
from stores import FLOWING, NAME, contents, identities

import heliokern as hk
from heliokern.catalogue.parquet import write_file
from heliokern.catalogue.record import Source

SOURCE = Source(0.0, latitude=61.0)
POINTS = hk.Point(30, 10), hk.Point(61, 0)


def part(catalogue, kind="modes", flow=1, name=NAME):
    return next(catalogue.path.glob(f"{kind}/run={name}/flow={flow}/source=h0_lat61/m=1/*"))


def flip(path, position=None):
    content = bytearray(path.read_bytes())
    content[len(content) // 2 if position is None else position] ^= 0x04
    path.write_bytes(content)


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])


def empty(path):
    path.write_bytes(b"")


def delete(path):
    path.unlink()


@pytest.mark.parametrize(
    ("kind", "harm"),
    [
        ("modes", flip),
        ("modes", empty),
        ("modes", delete),
        ("profiles", flip),
        ("profiles", truncate),
    ],
)
def test_a_bad_file_is_caught_found_and_alone_recomputed(catalogue, whole, cli, kind, harm):
    root, path = catalogue.path, part(catalogue, kind)
    harm(path)
    with pytest.raises(hk.CatalogueError, match=f"heliokern (verify|extend) {NAME}"):
        getattr(catalogue[NAME].stored, kind)(SOURCE, 1, 1)

    before = identities(root, "*.*")
    status, output, errors = cli("verify", "-c", root)
    assert status == 1
    assert output.startswith("missing: " if harm is delete else "damaged: ")
    assert str(path.parent.relative_to(root)) in output
    assert f"1 fault in {root}. Repair with: heliokern verify --repair" in errors
    assert identities(root, "*.*") == before

    others = {key: value for key, value in identities(root).items() if key != path}
    assert cli("verify", NAME, "--repair", "-c", root)[0] == 0
    assert others.items() < identities(root).items()
    assert contents(root) == contents(whole.stored.root)
    assert cli("verify", "-c", root)[:2] == (0, f"{root} is complete and undamaged.\n")


def test_a_flip_anywhere_in_a_file_is_caught(catalogue):
    path, stored = part(catalogue), catalogue[NAME].stored
    size = path.stat().st_size
    for position in [0, size - 1, size - 8, *random.Random(1).sample(range(size), 60)]:
        flip(path, position)
        with pytest.raises(hk.CatalogueError, match="damaged"):
            stored.modes(SOURCE, 1, 1)
        flip(path, position)


def test_sql_catches_a_flipped_value(catalogue, whole):
    path, value = part(catalogue), whole.stored.modes(SOURCE, 1, 1)[0, 2, 1].real
    flip(path, path.read_bytes().index(value.tobytes()[:5]))
    with pytest.raises(hk.CatalogueError, match=r"damaged.*heliokern verify"):
        catalogue.sql("SELECT sum(green_re) FROM modes")


def test_a_whole_file_in_the_wrong_place_is_caught(catalogue):
    right, wrong = part(catalogue), part(catalogue, flow=-1)
    right.unlink()
    shutil.copy(wrong, right.parent)
    with pytest.raises(hk.CatalogueError, match="belongs to another run or partition"):
        catalogue[NAME].green(*POINTS)
    assert catalogue.verify(repair=True, progress=False).fault.tolist() == ["damaged"]
    assert right.exists()


def test_a_file_that_repeats_frequencies_is_found_and_dropped(catalogue, whole):
    record = whole.stored.record
    some = whole.stored.modes(SOURCE, 1, 1)[:, 1:3]
    write_file(catalogue.path, record, record.partition("modes", SOURCE, 1, 1), 1, some)
    assert catalogue.verify(repair=True, progress=False).fault.tolist() == ["duplicate"]
    assert contents(catalogue.path) == contents(whole.stored.root)


def test_an_incomplete_run_says_so_everywhere(catalogue, cli):
    part(catalogue).unlink()
    assert catalogue.runs().status.tolist() == ["incomplete"]
    assert "incomplete (9" in cli("list", "-c", catalogue.path)[1]
    assert f"finish with: heliokern extend {NAME}" in str(catalogue[NAME])
    with pytest.raises(hk.CatalogueError, match="lacks 4 of its 4 frequencies"):
        catalogue[NAME].cross_covariance(*POINTS)
    with pytest.warns(hk.HeliokernWarning, match=f"not complete: {NAME}"):
        assert catalogue.sql("FROM modes").empty


@pytest.mark.parametrize("harm", [flip, truncate, delete])
def test_a_bad_description_is_refused_and_costs_no_data(catalogue, harm):
    harm(catalogue.path / "runs" / NAME / "run.json")
    before = identities(catalogue.path)
    with pytest.raises(hk.CatalogueError, match=f"heliokern remove {NAME}"):
        hk.compute(FLOWING, catalogue.path)
    faults = catalogue.verify(repair=True)
    assert faults[["name", "fault", "repaired"]].to_numpy().tolist() == [
        [NAME, "unreadable", False]
    ]
    assert identities(catalogue.path) == before
    catalogue.remove(NAME)
    assert not identities(catalogue.path)


@pytest.mark.parametrize("harm", [delete, empty, truncate, lambda path: flip(path, 9)])
def test_a_lost_or_damaged_index_is_rebuilt(catalogue, whole, harm):
    index, expected = catalogue.path / "index.duckdb", catalogue.runs()
    harm(index)
    assert catalogue.verify().fault.tolist() == ["index"]
    assert hk.Catalogue(catalogue.path, read_only=True).runs().equals(expected)
    assert catalogue.verify().fault.tolist() == ["index"]
    np.testing.assert_array_equal(catalogue[NAME].green(*POINTS), whole.green(*POINTS))
    assert catalogue.verify().empty


def test_no_flip_in_the_index_changes_an_answer(catalogue):
    index, reader = catalogue.path / "index.duckdb", hk.Catalogue(catalogue.path, read_only=True)
    query = "FROM partitions ORDER BY path"
    expected = reader.sql(query)
    for position in random.Random(2).sample(range(index.stat().st_size), 12):
        flip(index, position)
        assert reader.sql(query).equals(expected)
        flip(index, position)


def test_a_damaged_result_is_reported_and_cannot_be_repaired(catalogue, cli):
    catalogue.save_result("matrix", xr.Dataset({"x": ("i", np.arange(99.0))}))
    flip(next(catalogue.path.glob("results/*.nc")))
    status, output, errors = cli("verify", "--repair", "-c", catalogue.path)
    assert (status, errors) == (1, f"Error: 1 fault in {catalogue.path}.\n")
    assert "is damaged. Compute it again" in output


def test_verify_names_the_runs_that_there_are(catalogue):
    with pytest.raises(hk.NotStoredError, match=f"Did you mean '{NAME}'"):
        catalogue.verify("store-cel")
