"""What launchers tell a process, and what they are told. CI also meets the real ones."""

import os
import pty
import shlex
import subprocess
import sys
from functools import partial

import pytest
import rank_calls
from processes import Job, with_environment, with_launcher
from stores import FLOWING, write_config

import heliokern as hk
from heliokern.precompute.launch import run_on_ranks
from heliokern.precompute.launchers import launched_ranks

STEP = {"SLURM_JOB_ID": "7", "SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}
PMIX = {"PMIX_RANK": "0", "PMIX_NAMESPACE": "slurm.pmix.7.0"}
SCRIPT = "from heliokern.precompute.launchers import *; print('ranks', launched_ranks())"
ASK = shlex.join([sys.executable, "-c", SCRIPT])


def precompute(folder, fault, *options):
    config = write_config(folder, FLOWING)
    return Job(folder / "log", "precompute", config, "-c", folder / "out", *options, fault=fault)


@pytest.mark.parametrize(
    ("variables", "ranks"),
    [
        ({"SLURM_JOB_ID": "7", "SLURM_NTASKS": "64"}, 1),
        (STEP, 2),
        (STEP | {"HELIOKERN_MPI": "OFF"}, 1),
        (STEP | {"PMI_SIZE": "8"}, 8),
        (STEP | PMIX | {"SLURM_STEP_NUM_TASKS": "1"}, 1),
        (STEP | PMIX | {"SLURM_STEP_NUM_TASKS": "1", "PMIX_NAMESPACE": "prterun-3"}, None),
        ({"PMIX_RANK": "0"}, None),
    ],
)
def test_the_number_of_ranks_is_that_of_the_nearest_launcher(monkeypatch, variables, ranks):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert launched_ranks() == ranks


def test_a_misspelt_switch_is_refused(monkeypatch):
    monkeypatch.setenv("HELIOKERN_MPI", "of")
    with pytest.raises(hk.InputError, match="Did you mean 'off'"):
        launched_ranks()


@pytest.mark.parametrize(
    ("shell", "typed", "ranks"),
    [
        (["sh", "-i"], ASK, 1),
        (["sh", "-i"], f"PMI_SIZE=3 {ASK}", 3),
        (["sh", "-c", f"{ASK}; true"], "", 2),
    ],
    ids=["at the prompt", "a launcher at the prompt", "a command of the step"],
)
def test_a_shell_in_a_step_of_several_tasks_is_one_process(shell, typed, ranks):
    terminal, end = pty.openpty()
    os.write(terminal, f"{typed}\nexit\n".encode())
    output = subprocess.run(
        shell,
        env=os.environ | STEP | {"SLURM_PTY_PORT": "1"},
        stdin=end,
        capture_output=True,
        start_new_session=True,
        preexec_fn=lambda: os.close(os.open(os.ttyname(0), os.O_RDWR)),
        timeout=200,
    ).stdout
    os.close(terminal)
    os.close(end)
    assert f"ranks {ranks}" in output.decode()


@pytest.mark.slow
def test_new_ranks_are_no_part_of_the_step_around_them(monkeypatch):
    outer = STEP | PMIX | {"PMI_SIZE": "2", "PMI_FD": "99", "HELIOKERN_MPI": "off"}
    for name, value in outer.items():
        monkeypatch.setenv(name, value)
    with pytest.warns(hk.HeliokernWarning, match="from rank 1"):
        results = run_on_ranks(2, partial(rank_calls.squares, 4))
    assert {rank for _, rank in results.values()} == {0, 1}


@pytest.mark.slow
def test_one_task_under_pmix_needs_no_mpi(tmp_path):
    one = STEP | PMIX | {"SLURM_STEP_NUM_TASKS": "1", "MPI4PY_LIBMPI": "/no/such/libmpi.so"}
    job = precompute(tmp_path, partial(with_environment, **one))
    assert job.wait() == 0, job.output


@pytest.mark.parametrize("variables", [STEP | PMIX, {"PMIX_RANK": "0"}])
def test_pmix_with_the_mpich_wheel_is_one_message_with_the_right_option(tmp_path, variables):
    job = precompute(tmp_path, partial(with_environment, **variables))
    assert job.wait() == 1
    (message,) = job.output.splitlines()
    assert message.startswith("Error: The launcher speaks PMIx, but MPI (MPICH")
    assert "--mpi=pmi2" in message
    assert "--mpi=pmix" not in message
    assert "HELIOKERN_MPI=off" in message


def test_ranks_that_cannot_start_are_not_met_with_advice_to_try_again(tmp_path):
    (tmp_path / "mpiexec").write_text("#!/bin/sh\necho There are not enough slots\nexit 1\n")
    (tmp_path / "mpiexec").chmod(0o755)
    job = precompute(tmp_path, partial(with_launcher, tmp_path), "--ranks", 2)
    assert job.wait() == 1
    assert "mpiexec could not start 2 ranks" in job.output
    assert "not enough slots" in job.output
    assert "again" not in job.output
