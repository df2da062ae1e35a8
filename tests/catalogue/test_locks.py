"""Locks on a file system that has no flock."""

import errno
import fcntl
import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import heliokern as hk
from heliokern.catalogue import locks
from heliokern.catalogue.locks import index_lock, run_lock
from support import tiny

FLOCK = fcntl.flock


def refuse_flock(monkeypatch, number=errno.ENOSYS):
    def flock(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture(autouse=True)
def no_flock(monkeypatch):
    refuse_flock(monkeypatch)
    monkeypatch.setattr(locks, "HEARTBEAT_S", 0.02)


def left_claim(root, age_s=0, **changes):
    """The claim of a job that never released it."""
    with run_lock(root, "run"):
        (claim,) = root.glob("locks/run-run.claims/*")
        holder = json.loads(claim.read_text())
    claim.write_text(json.dumps(holder | changes))
    os.utime(claim, (time.time() - age_s,) * 2)
    return claim


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_second_claimant_is_refused_and_told_who_has_the_run(tmp_path, monkeypatch, number):
    refuse_flock(monkeypatch, number)
    with run_lock(tmp_path, "run"):
        with pytest.raises(hk.CatalogueError, match=rf"another job \(process {os.getpid()} on "):
            hk.compute(tiny("run"), tmp_path)
        with run_lock(tmp_path, "other"):
            assert len(list(tmp_path.glob("locks/*.claims/*"))) == 2
    assert not list(tmp_path.glob("locks/*.claims/*"))


def test_a_job_that_was_killed_on_this_machine_frees_its_run_at_once(tmp_path):
    with subprocess.Popen([sys.executable, "-S", "-c", "input()"], stdin=subprocess.PIPE) as job:
        claim = left_claim(tmp_path, pid=job.pid, started=psutil.Process(job.pid).create_time())
        with pytest.raises(hk.CatalogueError, match=f"process {job.pid}"):
            hk.compute(tiny("run"), tmp_path)
        job.send_signal(signal.SIGKILL)
    hk.compute(tiny("run"), tmp_path, progress=False)
    assert hk.Catalogue(tmp_path).verify().empty
    assert not claim.exists()


def test_a_process_id_that_was_given_out_again_holds_nothing(tmp_path):
    claim = left_claim(tmp_path, started=0)
    with run_lock(tmp_path, "run"):
        assert not claim.exists()


def test_a_job_that_died_on_another_machine_is_waited_out(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(locks, "LAPSE_S", 3600)
    claim = left_claim(tmp_path, 3601, system="elsewhere", host="node7")
    with run_lock(tmp_path, "run", pytest.fail):
        assert not claim.exists()
    monkeypatch.setattr(locks, "LAPSE_S", 0.1)
    left_claim(tmp_path, -3600, system="elsewhere", host="node7")
    hk.compute(tiny("run"), tmp_path)
    assert capsys.readouterr().err.count("on node7, which has the lock") == 1


def test_a_live_job_on_another_machine_keeps_its_run_even_from_one_with_flock(
    tmp_path, monkeypatch
):
    with run_lock(tmp_path, "run") as check:
        monkeypatch.setattr(locks, "_system", lambda: "elsewhere")
        monkeypatch.setattr(fcntl, "flock", FLOCK)
        with pytest.raises(hk.CatalogueError, match="in use by another job"):
            hk.compute(tiny("run"), tmp_path, progress=False)
        check()


def test_a_job_that_lost_its_claim_stops(tmp_path, monkeypatch):
    def lose(progress, share):
        for claim in tmp_path.glob("locks/run-run.claims/*"):
            claim.unlink()

    monkeypatch.setattr("heliokern.base.progress.Progress.update", lose)
    with pytest.raises(hk.CatalogueError, match="another took over its lock"):
        hk.compute(tiny("run", sources={"latitudes_deg": [61]}, flow={"rotation": 400}), tmp_path)


def test_claimants_that_come_at_once_take_turns(tmp_path):
    inside, start = threading.Lock(), threading.Barrier(4)

    def take_turn(_):
        start.wait()
        with index_lock(tmp_path):
            alone = inside.acquire(blocking=False)
            time.sleep(0.01)
            inside.release()
        return alone

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(take_turn, range(12)))
