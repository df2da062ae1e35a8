"""The example's batch script, and other ways of starting jobs, under a real Slurm."""

import os
import pty
import re
import select
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from conftest import PATIENCE_S, shell, wait_until
from main_job import check_run

pytestmark = pytest.mark.usefixtures("slurm")
HERE = Path(__file__).resolve().parent
SCRIPT = HERE.parents[1] / "examples" / "precompute.slurm"
SMALL = """
name = "{}"
grid = {{ frequency_mhz = {{ start = 2, stop = 3, count = 6 }}, max_degree = 6 }}
"""


def submit(arguments):
    status, output = shell(f"sbatch --parsable {arguments}")
    assert status == 0
    return int(output)


def state(job):
    return re.search(r"JobState=(\w+)", os.popen(f"scontrol show job {job}").read())[1]


def under_way(job):
    return state(job) in ("PENDING", "CONFIGURING", "RUNNING", "COMPLETING")


def ending(job):
    """A job's last state, and its log."""
    wait_until(lambda: not under_way(job))
    print(log := Path(f"slurm-{job}.out").read_text())
    return state(job), log


def at_a_terminal(command, typed):
    """The status of a command, at whose prompt a line is typed."""
    terminal, end = pty.openpty()
    screen = b""
    with subprocess.Popen(command.split(), stdin=end, stdout=end, stderr=end) as process:
        os.close(end)
        with suppress(OSError):
            while select.select([terminal], [], [], PATIENCE_S)[0]:
                screen += os.read(terminal, 65536)
                if typed and screen.endswith((b"# ", b"$ ")):
                    os.write(terminal, f"{typed}\n".encode())
                    typed = ""
            process.kill()
    os.close(terminal)
    print(screen.decode(errors="replace"))
    return process.returncode


def identities(folder):
    return {x: (x.stat().st_ino, x.stat().st_mtime_ns) for x in folder.rglob("*.parquet")}


def test_the_example_is_cancelled_and_resumed(open_mpi, folder, monkeypatch):
    monkeypatch.setenv("SLURM_MPI_TYPE", "pmix")
    example = f"--ntasks=2 {SCRIPT} run.toml catalogue"
    job = submit(f"--export=ALL,PYTHONPATH={HERE / 'gate'} {example}")
    wait_until(lambda: len(list(folder.glob("held-*"))) == 2 or not under_way(job))
    shell(f"scancel {job}")
    last, log = ending(job)
    assert last == "CANCELLED"
    assert log.count("Stopped by SIGTERM. Finished files are kept") == 1
    assert "incomplete" in shell("heliokern list")[1]
    assert len(kept := identities(folder)) >= 4

    last, log = ending(submit(example))
    assert last == "COMPLETED"
    assert log.count("on 2 ranks") == log.count("solves done") == 1
    assert kept.items() < identities(folder).items()
    check_run(open_mpi, folder)


def test_ranks_start_within_one_task_of_two_cores(open_mpi):
    last, log = ending(submit("-n1 -c2 --wrap 'heliokern precompute run.toml --ranks 2'"))
    assert last == "COMPLETED"
    assert "on 2 ranks" in log


@pytest.mark.parametrize(("library", "protocol"), [("open_mpi", "pmix"), ("mpich", "pmi2")])
def test_a_shell_in_a_step_of_two_tasks_runs_jobs(request, folder, library, protocol):
    request.getfixturevalue(library)
    for name in ("one", "two"):
        (folder / f"{name}.toml").write_text(SMALL.format(name))
    typed = "heliokern precompute -q one.toml && heliokern precompute -q two.toml --ranks 2; exit"
    assert at_a_terminal(f"srun --mpi={protocol} -n 2 --pty bash --norc", typed) == 0
    assert len(list(folder.glob("catalogue/modes/run=*"))) == 2


def test_the_mpich_wheel_under_pmix_runs_one_task_and_advises_for_two(mpich, folder):
    (folder / "run.toml").write_text(SMALL.format("small"))
    status, output = shell("srun --mpi=pmix -n 2 heliokern precompute run.toml")
    assert status == 1
    assert output.count("`srun --mpi=pmi2`") == 1
    assert "Abort" not in output
    assert "on 2 ranks" in shell("srun --mpi=pmi2 -n 2 heliokern precompute run.toml")[1]
    assert shell("srun --mpi=pmix -n 1 heliokern precompute run.toml -c alone")[0] == 0


def test_tasks_with_configurations_of_their_own_are_refused_or_kept_apart(mpich, folder):
    for rank in (0, 1):
        (folder / f"r{rank}.toml").write_text(SMALL.format(f"r{rank}"))
    sweep = "srun --mpi=pmi2 -n 2 bash -c 'heliokern precompute r$SLURM_PROCID.toml'"
    status, output = shell(sweep)
    assert status == 1
    assert output.count("HELIOKERN_MPI=off") == 1
    assert shell(f"HELIOKERN_MPI=off {sweep}")[0] == 0
    assert shell("heliokern list")[1].count(" complete") == 2
