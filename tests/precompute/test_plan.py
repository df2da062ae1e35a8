"""The work plan, its estimates, and the limits."""

import resource
from collections import defaultdict
from types import SimpleNamespace

import psutil
import pytest
from stores import FLOWING, contents

import heliokern as hk
from heliokern.base import limits, progress
from heliokern.catalogue.run_json import save_record
from support import band

ROTATING = {"name": "rotating", "flow": {"rotation": "solar", "meridional_m_s": 20}}


def grid(count, max_degree):
    return {"grid": {"frequency_mhz": band(1.5, 4.5, count), "max_degree": max_degree}}


@pytest.mark.parametrize("ranks", [1, 7, 1000])
def test_tasks_cover_everything_once_and_share_it_evenly(tmp_path, ranks):
    plan = hk.plan(ROTATING | grid(800, 150), tmp_path, ranks)
    covered = defaultdict(list)
    for task in plan.tasks:
        for partition in (key for _, keys in task.outputs for key in keys):
            covered[partition] += task.frequencies
    assert covered.keys() == set(plan.record.partitions())
    assert all(sorted(frequencies) == list(range(800)) for frequencies in covered.values())
    assert sum(task.seconds for task in plan.tasks) / (ranks * plan.seconds) > 0.9
    assert plan.memory_bytes < 1e9


def test_the_plan_foretells_the_files_and_their_size(solved, tmp_path):
    config = FLOWING | {"name": "store-sized", "flow": {}} | grid(60, 200)
    plan, run = hk.plan(config, tmp_path), solved(config)
    files = contents(run.stored.root, run.name)
    assert (plan.files, plan.solves) == (len(files), 60)
    assert plan.disk_bytes == pytest.approx(sum(map(len, files.values())), rel=0.4)


def test_a_perturbation_of_radius_alone_is_pointed_to_the_quicker_way(tmp_path):
    def plan(change):
        config = {"name": "warm", "perturbation": {"sound_speed": change}} | grid(8, 6)
        return hk.plan(config, tmp_path)

    assert "model.perturbed(sound_speed=f)" in str(plan(lambda radius, latitude: 1e-3 * radius))
    assert "quicker" not in str(plan(lambda radius, latitude: 1e-6 * radius * latitude))


def test_a_plan_and_a_run_show_as_tables_in_a_notebook(solved, tmp_path):
    for shown in (hk.plan(FLOWING, tmp_path), solved(FLOWING)):
        assert "cell 20 m/s</td>" in shown._repr_html_()
        assert "modal" not in str(shown) and "modal" in shown.describe(details=True)


def test_an_absurd_run_is_refused_with_its_size(tmp_path):
    with pytest.raises(hk.InputError, match=r"about [\d,.]+ TB of disk.*limits are 50.0 TB"):
        hk.plan(ROTATING | grid(10**6, 1500), tmp_path)


def test_a_job_too_large_for_the_disk_is_refused_with_the_estimate(tmp_path, monkeypatch, cli):
    monkeypatch.setattr(limits.shutil, "disk_usage", lambda path: SimpleNamespace(free=10**8))
    with pytest.raises(hk.InputError, match=r"needs about \d+ GB of disk, and 100 MB is free"):
        hk.compute({"name": "long"} | grid(10**6, 300), tmp_path / "catalogue")
    assert not any(tmp_path.iterdir())
    (tmp_path / "run.toml").write_text('name = "default"')
    assert "It would be refused here" in cli("plan", tmp_path / "run.toml", "-c", tmp_path)[1]


def test_a_query_too_large_for_the_memory_is_refused_with_the_estimate(tmp_path, monkeypatch):
    plan = hk.plan({"name": "long", "store": "surface"} | grid(10**6, 300), tmp_path)
    assert plan.memory_bytes < 1e9
    # The description alone will do, since the refusal must come before any file is read.
    save_record(tmp_path, plan.record)
    monkeypatch.setattr(limits, "available_memory", lambda: 8e9)
    with pytest.raises(hk.InputError, match=r"1,000,000 frequencies.*about 16.9 GB.*8 GB is avail"):
        hk.Catalogue(tmp_path)["long"].green(hk.Point(0, 0), hk.Point(0, 40))


@pytest.mark.parametrize(
    ("line", "folder", "limit", "used"),
    [
        ("0::/job/step/task", "job", "memory.max", "anon"),
        ("4:memory:/job/step/task", "memory/job", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_the_memory_limit_of_a_batch_job_counts(tmp_path, monkeypatch, line, folder, limit, used):
    (tmp_path / "cgroup").write_text(f"1:cpu:/\n{line}\n")
    for place, value in [(folder, "5000"), (f"{folder}/step", "max")]:
        (tmp_path / place).mkdir(parents=True)
        (tmp_path / place / limit).write_text(value + "\n")
        (tmp_path / place / "memory.stat").write_text(f"file 4000\n{used} 1000\n")
    monkeypatch.setattr(limits, "MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(limits, "CONTROL_GROUPS", tmp_path)
    assert limits.available_memory() == 4000


def test_ulimit_counts(monkeypatch):
    limit = psutil.Process().memory_info().vms + 10**8
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limit, limit))
    assert limits.available_memory() == pytest.approx(1e8, rel=0.2)


def test_a_log_gets_a_few_plain_lines_with_the_time_left(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(progress, "time", clock)
    now = 0
    with progress.Progress("sun") as shown:
        for now in range(1, 81):
            shown.update(now / 80)
    output, errors = capsys.readouterr()
    lines = errors.splitlines()
    assert output == ""
    assert 7 <= len(lines) <= 10
    assert lines[1] == "sun: 22% done, 62 s left"
