"""What looks like damage and is not: a failing file system, a wrong run.json, an old handle."""

import errno
import os
import shutil
from itertools import count
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
from stores import FLOWING, NAME, contents, identities

import heliokern as hk
from heliokern.catalogue.verification import find_faults
from heliokern.workflows.solving import mend
from support import tiny

POINTS = hk.Point(30, 10), hk.Point(61, 0)
FOLDER = f"modes/run={NAME}/flow=1/source=h0_lat61/m=1"


def fail(monkeypatch, owner, function, error, containing=""):
    """Make a function raise, whenever its first argument holds some text."""
    usual = getattr(owner, function)

    def failing(first, *rest, **options):
        if containing in str(first):
            raise OSError(error, os.strerror(error)) if isinstance(error, int) else error
        return usual(first, *rest, **options)

    monkeypatch.setattr(owner, function, failing)


def assert_left_alone(catalogue, text):
    before = identities(catalogue.path)
    faults = catalogue.verify(repair=True, progress=False)
    assert set(faults.fault) == {"unreadable"}
    assert not faults.repaired.any()
    assert faults.detail.str.contains(text).all()
    assert identities(catalogue.path) == before


@pytest.mark.parametrize("error", [errno.ENODEV, errno.ESTALE, pa.ArrowMemoryError("mmap")])
def test_a_file_system_that_cannot_map_files_is_read_plainly(catalogue, whole, monkeypatch, error):
    fail(monkeypatch, pa, "memory_map", error)
    assert catalogue.verify().empty
    np.testing.assert_array_equal(catalogue[NAME].green(*POINTS), whole.green(*POINTS))


@pytest.mark.parametrize("error", [errno.EIO, errno.ESTALE, errno.EACCES])
def test_a_file_that_the_system_will_not_read_is_kept(catalogue, monkeypatch, error):
    fail(monkeypatch, pa, "memory_map", error, FOLDER)
    fail(monkeypatch, Path, "read_bytes", error, FOLDER)
    assert_left_alone(catalogue, os.strerror(error))
    with pytest.raises(hk.CatalogueError, match=r"Cannot read .* may well be whole"):
        catalogue[NAME].green(*POINTS)


def test_a_file_that_arrow_fails_on_is_kept(catalogue, monkeypatch):
    fail(monkeypatch, pq, "ParquetFile", pa.ArrowMemoryError("malloc failed"))
    assert_left_alone(catalogue, "malloc failed")


def test_a_file_that_reads_differently_each_time_is_kept(catalogue, monkeypatch):
    usual, reads = Path.read_bytes, count(1)
    fail(monkeypatch, pa, "memory_map", errno.EIO, FOLDER)
    monkeypatch.setattr(
        Path, "read_bytes", lambda x: usual(x)[: next(reads) if FOLDER in str(x) else None]
    )
    assert_left_alone(catalogue, "other bytes each time")


def test_a_fault_that_has_gone_by_the_repair_deletes_nothing(catalogue):
    (path,) = (catalogue.path / FOLDER).iterdir()
    content = path.read_bytes()
    path.write_bytes(b"")
    faults = list(find_faults(catalogue.path))
    assert [x.fault for x in faults] == ["damaged"]
    path.write_bytes(content)
    before = identities(catalogue.path)
    mend(catalogue.path, faults, 1, False)
    assert identities(catalogue.path) == before


@pytest.mark.parametrize(
    ("function", "place"), [("scandir", FOLDER), ("stat", f"{FOLDER}/"), ("stat", f"runs/{NAME}/")]
)
def test_an_unreadable_folder_is_not_missing_data(catalogue, monkeypatch, function, place):
    (catalogue.path / "index.duckdb").unlink()
    with monkeypatch.context() as patch:
        fail(patch, os, function, errno.EACCES, place)
        faults = catalogue.verify(repair=True)
        assert faults.fault.tolist() == ["unreadable", "index"]
        assert "Permission denied" in faults.detail[0]
        assert catalogue.runs().status.tolist() == ["unreadable"]
        for use in (
            lambda: catalogue[NAME].green(*POINTS),
            lambda: hk.compute(FLOWING, catalogue.path),
        ):
            with pytest.raises(hk.CatalogueError, match=r"Cannot read .*Permission denied"):
                use()
    assert catalogue.runs().status.tolist() == ["complete"]
    assert catalogue[NAME].green(*POINTS).size


def test_unreadable_results_are_not_absent_ones(catalogue, monkeypatch):
    catalogue.save_result("matrix", xr.Dataset({"x": ("i", np.arange(9.0))}))
    fail(monkeypatch, os, "scandir", errno.EIO, f"{catalogue.path}/results")
    assert catalogue.verify().fault.tolist() == ["unreadable"]
    with pytest.raises(hk.CatalogueError, match="Input/output error"):
        catalogue.result("matrix")


@pytest.mark.parametrize("folder", ["profiles", f"modes/run={NAME}/flow=1"])
def test_a_link_is_followed_and_an_absent_disk_is_named(catalogue, tmp_path, folder):
    disk = tmp_path / "disk"
    (catalogue.path / folder).rename(disk)
    (catalogue.path / folder).symlink_to(disk)
    assert catalogue.verify().empty
    disk.rename(tmp_path / "unmounted")
    assert_left_alone(catalogue, "Mount that disk")


def test_the_description_of_another_run_costs_no_data(catalogue, tmp_path):
    hk.compute(tiny(NAME), tmp_path / "other", progress=False)
    shutil.copy(tmp_path / f"other/runs/{NAME}/run.json", catalogue.path / "runs" / NAME)
    assert_left_alone(catalogue, "Restore the right run.json")
    assert contents(catalogue.path)


@pytest.mark.parametrize("used", [False, True])
@pytest.mark.parametrize(
    "change", [{"flow": {"meridional_m_s": 21}}, {"sources": {"latitudes_deg": [50]}}]
)
def test_a_handle_that_outlived_its_run_says_so(catalogue, change, used):
    stale = catalogue[NAME]
    if used:
        stale.stored.modes(stale.stored.record.sources[0])
    catalogue.remove(NAME)
    with pytest.raises(hk.CatalogueError, match=r"was removed from .* after it was opened"):
        stale.green(*POINTS)
    new = hk.compute(FLOWING | change, catalogue.path, progress=False)
    source = hk.Point(new.stored.record.sources[1].latitude, 0)
    for points in (POINTS, (POINTS[0], source)):
        with pytest.raises(hk.CatalogueError, match=r"computed again.*run\.reload") as refusal:
            stale.green(*points)
        assert "--repair" not in str(refusal.value)
    stale.reload()
    np.testing.assert_array_equal(stale.green(POINTS[0], source), new.green(POINTS[0], source))


def test_a_handle_never_takes_one_height_for_another(tmp_path):
    def grown(middle_km):
        run = hk.compute(tiny("layers"), tmp_path, progress=False)
        run.extend(heights_km=[middle_km, 200], progress=False)
        return run

    stale = grown(100)
    hk.Catalogue(tmp_path).remove("layers")
    assert grown(50).stored.record.digest == stale.stored.record.digest
    with pytest.raises(hk.CatalogueError, match="computed again"):
        stale.stored.modes(stale.stored.spherical_source(200))


def test_a_handle_serves_on_if_its_run_comes_back_the_same_or_grows(catalogue, whole):
    old = catalogue[NAME]
    catalogue.remove(NAME)
    hk.compute(FLOWING, catalogue.path, progress=False).extend(latitudes_deg=[9], progress=False)
    np.testing.assert_array_equal(old.green(*POINTS), whole.green(*POINTS))
