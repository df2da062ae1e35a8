"""Real processes for the fault tests, and the faults that can be planted in them.

A `Job` is the command in a process of its own. It is forked from a server that has the libraries
and the compiled solvers loaded, which saves seconds each time. A fault is a function that the
process calls first. Under mpiexec the ranks run this file, with the pickled fault as argument.
"""

import ctypes
import multiprocessing
import multiprocessing.forkserver
import os
import pickle
import resource
import signal
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from unittest import mock

import psutil

PATIENCE_S = 200
"""Far more than anything takes, even with the solvers still to be compiled."""


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return value


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@cache
def _server():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["warm_process"])
    path = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.getenv("PYTHONPATH")]))
    with mock.patch.dict(os.environ, PYTHONPATH=path, OPENBLAS_NUM_THREADS="1"):
        multiprocessing.forkserver.ensure_running()
    return context


def spawn(log, function, *arguments):
    """Start a function of an importable module in a new process, with its output in `log`."""
    process = _server().Process(target=_logged, args=(log, function, arguments), daemon=True)
    process.start()
    return process


def _logged(log, function, arguments):
    descriptor = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOCTTY)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    if not os.isatty(descriptor):
        tempfile.tempdir = str(Path(log).parent)
    function(*arguments)


def command(arguments, fault=None):
    from heliokern.cli.app import main

    if fault:
        fault()
    sys.argv = ["heliokern", *map(str, arguments)]
    main()


class Job:
    """`heliokern ARGUMENTS`, started at once, alone or under mpiexec with that many ranks."""

    def __init__(self, log, *arguments, fault=None, mpiexec=0):
        self.log = Path(log)
        if mpiexec:
            self.log.with_suffix(".pickle").write_bytes(pickle.dumps((arguments, fault)))
            self.process = spawn(log, _become_mpiexec, mpiexec, self.log.with_suffix(".pickle"))
        else:
            self.process = spawn(log, command, arguments, fault)

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def send(self, number):
        os.kill(self.process.pid, number)

    def wait(self):
        """The exit status, which is negative after death by a signal."""
        self.process.join(PATIENCE_S)
        if self.process.exitcode is None:
            self.process.kill()
            raise AssertionError(f"the job hangs:\n{self.output}")
        return self.process.exitcode

    @property
    def output(self):
        return self.log.read_text()


def _become_mpiexec(ranks, job):
    from heliokern.precompute.launchers import mpiexec_command

    words = mpiexec_command(ranks, [__file__, str(job)])
    os.execv(words[0], words)


def on_rank(rank, fault):
    from heliokern.precompute.world import communicator

    if communicator().rank == rank:
        fault()


def by_rank_in(*folders):
    """Give each rank a working folder of its own, without starting MPI."""
    os.chdir(folders[int(os.environ["PMI_RANK"])])


def _watch(root, act):
    """Call act("event path") just before each step that Python takes in a catalogue's folder."""

    def hook(event, arguments):
        if event in ("open", "os.rename", "os.mkdir", "os.remove", "os.scandir"):
            path = str(arguments[event == "os.rename"])
            if path.startswith(str(root)):
                act(f"{event} {path.removeprefix(str(root))}")

    sys.addaudithook(hook)


def print_steps(root):
    _watch(root, lambda step: print("step", step, flush=True))


def at_step(root, count, action, containing=""):
    """Take an action before the step with this number, among those that contain some text."""
    numbers = iter(range(10**9))
    _watch(root, lambda step: action() if containing in step and next(numbers) == count else None)


def signal_self(number=signal.SIGKILL):
    os.kill(os.getpid(), number)
    # The handler runs in the main thread, which must get its turn.
    time.sleep(0.1)


def compute_carelessly(root, config, step):
    """As a sweep that goes on after any error. It gets SIGTERM at a step."""
    import heliokern as hk

    at_step(root, 0, partial(signal_self, signal.SIGTERM), step)
    with suppress(Exception):
        hk.compute(config, root, progress=False)


def kill_all_ranks():
    for process in psutil.Process().parent().children():
        if process.pid != os.getpid():
            process.kill()
    signal_self()


def pause(gate):
    """Make the file `gate`, and stand still until it is deleted."""
    gate.touch()
    wait_until(lambda: not gate.exists())


def fail():
    raise ZeroDivisionError("a planted bug")


def limit_files(size, deadly=False):
    """Writing past `size` then fails as on a full disk, or kills the process in mid-write."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    if deadly:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)


def obey_permissions(folder):
    """Give up root's right to write anywhere, and prove that `folder` is then read-only."""
    if os.geteuid() == 0:
        version_3, no_capabilities = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
        assert ctypes.CDLL(None).capset(version_3, no_capabilities) == 0
    assert _refuses_writing(folder)


def _refuses_writing(folder):
    try:
        (folder / "probe").touch()
    except PermissionError:
        return True
    return False


def without_mpi():
    """As on a machine with no MPI library and no mpiexec."""
    assert "mpi4py.MPI" not in sys.modules
    os.environ.update(MPI4PY_LIBMPI="/no/such/libmpi.so", PATH="")
    sys.executable = "/no/such/python"


def with_environment(**variables):
    os.environ.update(variables)


def with_launcher(folder):
    """Let the mpiexec in a folder be the one beside Python."""
    python = folder / "python"
    python.write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    python.chmod(0o755)
    sys.executable = str(python)


if __name__ == "__main__":
    command(*pickle.loads(Path(sys.argv[1]).read_bytes()))
