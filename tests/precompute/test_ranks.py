"""Jobs on two MPI ranks, under mpiexec and with --ranks."""

import os
import pty
import random
import re
import signal
from contextlib import suppress
from functools import partial

import pytest
from processes import (
    Job,
    alive,
    at_step,
    by_rank_in,
    fail,
    kill_all_ranks,
    limit_files,
    on_rank,
    signal_self,
    wait_until,
    with_environment,
    with_launcher,
    without_mpi,
)
from stores import FLOWING, NAME, contents, copy_run, identities, leftovers, write_config

import heliokern as hk
from heliokern.catalogue.stored_run import StoredRun
from support import band, relative_error

LONG = FLOWING | {"store": "surface", "grid": {"frequency_mhz": band(2, 3, 400), "max_degree": 200}}
WRITING = "os.rename /profiles"
FOREIGN_MPIEXEC = """#!/bin/sh
# What the mpiexec of another MPI amounts to: copies that know their number, but not each other.
count=$2
shift 2
for rank in $(seq 0 $((count - 1))); do
    OMPI_COMM_WORLD_SIZE=$count OMPI_COMM_WORLD_RANK=$rank "$@" || status=$?
done
exit $status
"""


@pytest.fixture
def root(tmp_path):
    return tmp_path / "catalogue"


def precompute(root, *options, config=FLOWING, log=None, **how):
    file = write_config(root.parent, config)
    return Job(log or root.parent / "log", "precompute", file, "-c", root, *options, **how)


def assert_one_message(job, text):
    assert job.output.count("Error: ") - job.output.count("Error: a planted") == 1, job.output
    assert text in job.output
    assert "Traceback" not in job.output
    assert "BAD TERMINATION" not in job.output


def read_to_the_end(terminal):
    text = b""
    with suppress(OSError):
        while more := os.read(terminal, 65536):
            text += more
    return text.decode()


def test_two_ranks_give_the_results_of_one_behind_one_progress_bar(root, solved):
    config = FLOWING | {
        "name": "store-ranks",
        "grid": {"frequency_mhz": band(2, 3, 150), "max_degree": 40, "max_order": 1},
        "flow": {"meridional_m_s": 20, "rotation": "solar"},
    }
    terminal, end = pty.openpty()
    fault = partial(with_environment, TERM="xterm")
    job = precompute(root, "--ranks", 2, config=config, log=os.ttyname(end), fault=fault)
    wait_until((root / "runs").exists)
    os.close(end)
    screen = read_to_the_end(terminal)
    os.close(terminal)
    assert job.wait() == 0
    assert screen.count("on 2 ranks") == screen.count("solves done") == 1
    assert re.search(r"store-ranks .*━.* \d+%.* left", screen)
    assert "% done" not in screen

    one, two = solved(config).stored, StoredRun(root, config["name"])
    assert len(contents(root, config["name"])) > len(contents(one.root, config["name"]))
    for key in one.record.partitions():
        where = one.record.source_by_id[key.source], key.flow, key.order
        if key.kind == "modes":
            assert relative_error(two.modes(*where), one.modes(*where)) < 1e-9
        else:
            assert relative_error(two.profiles(*where)[-1], one.profiles(*where)[-1]) < 1e-6


@pytest.mark.slow
def test_under_mpiexec_only_rank_0_speaks(root, solved):
    job = precompute(root, mpiexec=2)
    assert job.wait() == 0
    assert job.output.count("on 2 ranks") == job.output.count("solves done") == 1
    assert "\x1b" not in job.output
    assert contents(root) == contents(solved(FLOWING).stored.root)


@pytest.mark.slow
def test_repair_under_mpiexec(root, solved):
    copy_run(solved(FLOWING), root)
    for file in sorted(root.glob("profiles/**/*.parquet"))[:3]:
        file.write_bytes(b"")
    job = Job(root.parent / "log", "verify", "--repair", "-c", root, mpiexec=2)
    assert job.wait() == 0
    assert job.output.count("repaired: ") == 3
    assert contents(root) == contents(solved(FLOWING).stored.root)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rank", "death"), [(0, signal_self), (1, signal_self), (1, kill_all_ranks)]
)
def test_a_job_resumes_after_one_or_all_ranks_are_killed(root, solved, rank, death):
    step = random.Random(f"{rank}{death.__name__}").randrange(2)
    fault = partial(on_rank, rank, partial(at_step, root, step, death, WRITING))
    assert precompute(root, mpiexec=2, fault=fault).wait() != 0
    finished = identities(root)
    assert leftovers(root)
    hk.compute(FLOWING, root, progress=False)
    assert finished.items() <= identities(root).items()
    assert not leftovers(root)
    assert contents(root) == contents(solved(FLOWING).stored.root)


@pytest.mark.slow
@pytest.mark.parametrize("trouble", ["bug", "full disk"])
def test_a_failure_on_one_rank_ends_a_long_job_with_one_message(root, trouble):
    fault, text = {
        "bug": (partial(at_step, root, 0, fail, "os.rename"), "Rank 1 failed with ZeroDivision"),
        "full disk": (partial(limit_files, 20_000), "File too large"),
    }[trouble]
    job = precompute(root, config=LONG, mpiexec=2, fault=partial(on_rank, 1, fault))
    assert job.wait() == 1
    assert_one_message(job, text)
    assert "To resume" in job.output
    assert len(contents(root)) < 10
    assert not leftovers(root)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "mpiexec"),
    [(signal.SIGINT, 0), (signal.SIGTERM, 0), (signal.SIGTERM, 2)],
    ids=["Ctrl-C with --ranks", "SIGTERM with --ranks", "SIGTERM to mpiexec"],
)
def test_a_signal_stops_all_ranks(root, number, mpiexec):
    job = precompute(root, "--ranks", 2, config=LONG, mpiexec=mpiexec)
    wait_until(lambda: any(root.glob("modes/**/*.parquet")))
    started = job.descendants()
    job.send(number)
    assert job.wait() == 128 + number
    assert_one_message(job, f"Stopped by {number.name}. Finished files are kept. To resume")
    assert job.output.count("To resume") == 1
    wait_until(lambda: not any(map(alive, started)))
    assert not leftovers(root)
    assert hk.Catalogue(root).runs().status.tolist() == ["incomplete"]


@pytest.mark.slow
def test_a_bad_configuration_under_mpiexec_is_one_message(root):
    job = precompute(root, config=FLOWING | {"stor": "surface"}, mpiexec=2)
    assert job.wait() == 1
    assert_one_message(job, "Did you mean 'store'?")


@pytest.mark.slow
def test_a_rank_that_fails_alone_says_why_and_ends_the_job(root, solved):
    copy_run(solved(FLOWING), root)
    fault = partial(by_rank_in, root.parent, root / "runs")
    job = Job(root.parent / "log", "extend", NAME, "-c", root.name, mpiexec=2, fault=fault)
    assert job.wait() != 0
    assert job.output.count("Error: There is no catalogue") == 1


def test_the_mpiexec_of_another_mpi_is_detected(root, tmp_path):
    (tmp_path / "mpiexec").write_text(FOREIGN_MPIEXEC)
    (tmp_path / "mpiexec").chmod(0o755)
    job = precompute(root, "--ranks", 2, fault=partial(with_launcher, tmp_path))
    assert job.wait() == 1
    assert_one_message(job, "belongs to another MPI")
    assert not root.exists()


@pytest.mark.parametrize("rank", [0, 1])
def test_copies_started_by_a_foreign_launcher_refuse_and_only_one_says_so(root, rank):
    foreign = partial(with_environment, OMPI_COMM_WORLD_SIZE="2", OMPI_COMM_WORLD_RANK=str(rank))
    job = precompute(root, fault=foreign)
    assert job.wait() == 1
    assert ("The launcher started 2 ranks, but MPI" in job.output) == (rank == 0)
    assert not root.exists()


def test_several_ranks_without_mpi_say_what_to_install(root):
    job = precompute(root, "--ranks", 2, fault=without_mpi)
    assert job.wait() == 1
    assert_one_message(job, "pip install mpich")
    assert NAME not in hk.Catalogue(root)
