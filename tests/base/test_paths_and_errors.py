"""Users' paths, saving over what is there, and the command that an error carries."""

import pickle

import pandas as pd
import pytest

import heliokern as hk
from heliokern.base.paths import require_writable, user_path, write_user_file
from support import tiny

TABLE = pd.DataFrame({"x": [1.5, 2.5]})


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    home, work = tmp_path / "home", tmp_path / "work"
    work.mkdir()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.chdir(work)
    hk.save(TABLE, "~/k.nc")
    assert hk.load("~/k.nc").equals(TABLE)
    hk.compute(tiny("quiet"), "~/cat", progress=False)
    assert hk.open_catalogue("~/cat").path == hk.Catalogue("~/cat").path == home / "cat"
    assert list(hk.open_catalogue("~/cat")) == ["quiet"]
    assert list(work.iterdir()) == []
    assert str(user_path("~$draft.csv")) == "~$draft.csv"


def test_saving_over_a_link_writes_its_private_target(tmp_path):
    target, link = tmp_path / "target.csv", tmp_path / "link.csv"
    target.touch(0o600)
    link.symlink_to("target.csv")
    hk.save(TABLE, link)
    assert link.is_symlink()
    assert hk.load(target).equals(TABLE)
    assert target.stat().st_mode & 0o777 == 0o600


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    def fill_the_disk(path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "x").write_text("whole")
    with pytest.raises(hk.CatalogueError, match="No space left"):
        write_user_file(tmp_path / "x", fill_the_disk)
    assert [x.read_text() for x in tmp_path.iterdir()] == ["whole"]


def test_a_path_that_cannot_be_written_is_known_beforehand(tmp_path):
    (tmp_path / "file").touch()
    require_writable(tmp_path / "new" / "x.nc")
    with pytest.raises(hk.CatalogueError, match="is a folder"):
        require_writable(tmp_path)
    with pytest.raises(hk.CatalogueError, match="Not a directory"):
        require_writable(tmp_path / "file" / "x.nc")


def test_an_error_keeps_its_command_apart():
    error = hk.NotStoredError("'a: heliokern b' lacks it. Add it with:", command="heliokern extend")
    error = pickle.loads(pickle.dumps(error))
    assert str(error) == "'a: heliokern b' lacks it. Add it with: heliokern extend"
    assert error.explanation == "'a: heliokern b' lacks it. Add it with:"
    assert error.command == "heliokern extend"
    assert hk.InputError("No run 'a: heliokern b'.").command is None
