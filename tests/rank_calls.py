"""Calls for `run_on_ranks`. They import little, so that their ranks start quickly."""

import os
import signal
import tempfile
import time
from functools import partial
from unittest import mock

from heliokern.base.errors import ConvergenceError, warn
from heliokern.precompute.dispatch import Patience, run_tasks
from heliokern.precompute.launch import run_on_ranks
from heliokern.precompute.world import communicator


def squares(count):
    """Task number → (its square, the rank that took it)."""
    world, results = communicator(), {}
    if world.rank == 1:
        warn("A note from rank 1.")
    run_tasks(world, count, lambda task, halt: (task**2, world.rank), results.__setitem__)
    return results


def news_at_rank_0(count):
    """How often rank 0 notes news, when rank 1 does all tasks but one."""
    world, done = communicator(), []

    def work(task, halt):
        while world.rank == 0 and len(done) < count - 1:
            time.sleep(0.01)

    with mock.patch.object(Patience, "reset", autospec=True, side_effect=Patience.reset) as reset:
        run_tasks(world, count, work, lambda task, result: done.append(task))
    return reset.call_count


def endless(folder=None, on_rank_1=None):
    """Tasks that end only when they are told to. Each rank leaves its process id in `folder`."""
    world = communicator()

    def work(task, halt):
        if folder:
            (folder / f"pid-{os.getpid()}").touch()
        if on_rank_1 and world.rank == 1:
            on_rank_1()
        while True:
            halt.check()
            time.sleep(0.01)

    run_tasks(world, 10, work, print)


def diverge():
    raise ConvergenceError("No convergence at m = 3.")


def crash():
    os.kill(os.getpid(), signal.SIGKILL)


def fail_outside_tasks():
    if communicator().rank == 1:
        raise KeyError("lost")
    endless()


def launch_endless(folder):
    tempfile.tempdir = str(folder)
    run_on_ranks(2, partial(endless, folder))
