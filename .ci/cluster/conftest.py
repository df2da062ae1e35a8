"""An installation that uses Debian's Open MPI, and a Slurm of one node. Start with ./run."""

import os
import socket
import subprocess
import sys
import sysconfig
import time
import venv
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from main_job import CONFIG

PATIENCE_S = 600
SLURM_CONF = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
TmpFS={folder}
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MessageTimeout=60
KillWait=120
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=4096
PartitionName=all Nodes=localhost Default=YES DefMemPerCPU=1024
"""


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)


def shell(command, **options):
    """The status of a command, and all that it printed."""
    options = {"stdin": subprocess.DEVNULL, "timeout": PATIENCE_S, "text": True} | options
    began = time.monotonic()
    done = subprocess.run(
        command, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options
    )
    print(f"$ {command}  # {time.monotonic() - began:.1f} s\n{done.stdout}")
    return done.returncode, done.stdout


@pytest.fixture(scope="session", autouse=True)
def loopback_only():
    up = [name for name, state in psutil.net_if_stats().items() if state.isup]
    if up != ["lo"] or socket.gethostname() != "localhost":
        pytest.exit("Start these tests with `make test-cluster`, which isolates them.", 1)
    os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")
    # Open MPI passes over loopback unless it is named.
    os.environ.update(OMPI_MCA_oob_tcp_if_include="lo", OMPI_MCA_btl="self,vader")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working folder, with the main job's configuration."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.toml").write_text(CONFIG)
    return tmp_path


@pytest.fixture(scope="session")
def without_wheel(tmp_path_factory):
    """The programs of an environment that has this one's Python packages, but not its MPICH."""
    home = tmp_path_factory.mktemp("environment")
    venv.create(home, symlinks=True)
    packages = next(home.glob("lib/python*/site-packages"))
    borrowed = sysconfig.get_path("purelib")
    (packages / "libraries.pth").write_text(f"import site; site.addsitedir({borrowed!r})")
    script = home / "bin" / "heliokern"
    script.write_text(f"#!{home}/bin/python\nfrom heliokern.cli.app import main\nmain()\n")
    script.chmod(0o755)
    return home / "bin"


def _activate(programs, vendor, monkeypatch):
    monkeypatch.setenv("PATH", f"{programs}:/usr/bin:/bin")
    load = "import mpi4py; mpi4py.rc(initialize=False); from mpi4py import MPI"
    assert vendor in shell(f"python -c '{load}; print(MPI.get_vendor())'")[1]
    return programs / "heliokern"


@pytest.fixture
def open_mpi(without_wheel, monkeypatch):
    """Put on the PATH a heliokern that uses Open MPI, and give its path."""
    return _activate(without_wheel, "Open MPI", monkeypatch)


@pytest.fixture
def mpich(monkeypatch):
    """The same for the MPICH wheel."""
    return _activate(Path(sys.executable).parent, "MPICH", monkeypatch)


@pytest.fixture(scope="session")
def slurm_daemons(tmp_path_factory, loopback_only):
    """They have a key, a socket and a configuration of their own."""
    folder = tmp_path_factory.mktemp("slurm")
    for name in ("state", "spool"):
        (folder / name).mkdir()
    (folder / "key").touch(0o600)
    (folder / "key").write_bytes(os.urandom(64))
    (folder / "slurm.conf").write_text(SLURM_CONF.format(folder=folder))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    files = {"socket": "munge", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}

    with ExitStack() as stack:

        def start(program, *options):
            log = stack.enter_context((folder / f"{program}.log").open("w"))
            daemon = subprocess.Popen([f"/usr/sbin/{program}", *options], stdout=log, stderr=log)
            stack.callback(daemon.wait, PATIENCE_S)
            stack.callback(daemon.terminate)
            daemons.append(daemon)

        def ready(condition):
            logs = "\n".join(x.read_text() for x in folder.glob("*.log"))
            assert all(daemon.poll() is None for daemon in daemons), logs
            return condition()

        daemons = []
        # Without --force, munged wants its socket in a folder that every user can reach.
        start("munged", "-F", "--force", *(f"--{key}={folder / x}" for key, x in files.items()))
        wait_until(lambda: ready((folder / "munge").exists))
        start("slurmctld", "-D", "-c")
        start("slurmd", "-D", "-c")
        wait_until(lambda: ready(lambda: shell("sinfo -h -o %T")[1].strip() == "idle"))
        yield


@pytest.fixture
def slurm(slurm_daemons):
    """A job that a failed test leaves behind would hold up the next."""
    yield
    shell("scancel --partition=all")
