"""Handing tasks to whichever rank is idle. Only task numbers and reports cross the network."""

import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from ..base.errors import HeliokernError, RankError, Stopped

Result = TypeVar("Result")
POLL_S = 0.002
SHORTEST_POLL_S, LONGEST_POLL_S = 0.0005, 0.02
MANY_RANKS = 64
"""From this many on, rank 0 only dispatches: its own work would delay the answers to the rest."""


class Patience:
    """How long to wait before looking for a message again.

    Each look takes the core from the rank's own work, and each wait may leave another rank idle.
    A hundredth of the time since the last news keeps both losses under a percent.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Note that there was news."""
        self._last_news = time.monotonic()

    @property
    def seconds(self) -> float:
        """The next wait."""
        quiet_s = time.monotonic() - self._last_news
        return min(max(quiet_s / 100, SHORTEST_POLL_S), LONGEST_POLL_S)


class Halt:
    """Lets a task that is under way learn that the job is over."""

    def __init__(self) -> None:
        self.reason: BaseException | None = None

    def __call__(self, number: int, frame: object) -> None:
        """Take a signal."""
        self.reason = self.reason or Stopped(f"Stopped by {signal.Signals(number).name}.", number)

    def check(self) -> None:
        """Leave the task if there is a reason to."""
        if self.reason:
            raise self.reason


def working_ranks(ranks: int) -> range:
    """The ranks that take tasks."""
    first = 1 if ranks >= MANY_RANKS else 0
    return range(first, ranks)


def on_leader(world: Any | None, function: Callable[[], Result]) -> Result:
    """Call a function on rank 0, and give every rank its result or its exception."""
    if world is None:
        return function()
    outcome: Any = None
    if world.rank == 0:
        try:
            outcome = function(), None
        except (Exception, Stopped) as error:
            outcome = None, portable(error)
    _wait(world.Ibarrier().Test)
    result, failure = world.bcast(outcome)
    if failure:
        raise failure
    return result


def on_every_rank(world: Any | None, function: Callable[[], Result]) -> Result:
    """Call a function on each rank for a result of its own. If one fails, all raise its error."""
    if world is None:
        return function()
    result: Any = None
    failure = None
    try:
        result = function()
    except (Exception, Stopped) as error:
        failure = portable(error, world.rank)
        if world.rank and isinstance(error, HeliokernError):
            failure.args = (f"Rank {world.rank}: {error}",)
    _wait(world.Ibarrier().Test)
    failures = world.gather(failure) or ()
    if first := world.bcast(next(filter(None, failures), None)):
        raise first
    return result


def run_tasks(
    world: Any | None,
    count: int,
    work: Callable[[int, Halt], Result],
    finished: Callable[[int, Result], None],
) -> None:
    """Call `work` once for each task number, somewhere, and then `finished` on rank 0.

    Each rank works in a second thread, while its main thread keeps talking, so that rank 0 can
    both work and dispatch. The first failure or signal anywhere stops all ranks; each raises it.
    """
    reports: queue.SimpleQueue[tuple[int, Any, BaseException | None]] = queue.SimpleQueue()

    def attempt(task: int) -> None:
        try:
            reports.put((task, work(task, halt), None))
        except BaseException as error:
            reports.put((task, None, portable(error, world.rank) if world else error))

    with halt_on_signals() as halt, threadpool_limits(1), ThreadPoolExecutor(1) as worker:

        def start(task: int) -> None:
            worker.submit(attempt, task)

        if world is None or world.rank == 0:
            _lead(world, count, start, reports, finished, halt)
        else:
            _follow(world, start, reports, halt)
    halt.check()


def _lead(
    world: Any | None,
    count: int,
    start: Callable[[int], None],
    reports: queue.SimpleQueue[Any],
    finished: Callable[[int, Any], None],
    halt: Halt,
) -> None:
    ranks = world.size if world else 1
    waiting = iter(range(count))
    owners: dict[int, int] = {}
    halt_sent = False
    patience = Patience()

    def tell_followers(*message: object) -> None:
        for rank in range(1, ranks if world else 0):
            world.send(message, rank)  # type: ignore[union-attr]

    def assign(rank: int) -> None:
        if not halt.reason and (task := next(waiting, None)) is not None:
            owners[task] = rank
            if world and rank:
                world.send(("task", task), rank)
            else:
                start(task)

    # Rank 0 comes last, since its own work slows the sending.
    for rank in reversed(working_ranks(ranks)):
        assign(rank)
    while owners:
        if halt.reason and not halt_sent:
            tell_followers("halt", None)
            halt_sent = True
        if world and (message := _next_message(world)):
            task, result, error = message.recv()
            patience.reset()
        else:
            try:
                task, result, error = reports.get(timeout=patience.seconds)
            except queue.Empty:
                continue
        halt.reason = halt.reason or error
        assign(owners.pop(task))
        try:
            if not error:
                finished(task, result)
        except Exception as failure:
            halt.reason = halt.reason or failure
    tell_followers("end", halt.reason and portable(halt.reason))


def _follow(
    world: Any, start: Callable[[int], None], reports: queue.SimpleQueue[Any], halt: Halt
) -> None:
    patience = Patience()
    while True:
        if message := _next_message(world):
            kind, value = message.recv()
            if kind == "end":
                halt.reason = value
                return
            if kind == "task":
                start(value)
            else:
                halt.reason = halt.reason or Stopped()
        with suppress(queue.Empty):
            world.send(reports.get(timeout=patience.seconds), 0)
            patience.reset()


def _next_message(world: Any) -> Any | None:
    """A message that has arrived, if any. MPI's first look may only fetch it from the network."""
    return world.improbe() or world.improbe()


def portable(error: BaseException, rank: int = 0) -> BaseException:
    """An exception that is sure to survive pickling, of the same kind if it is one of ours."""
    if isinstance(error, Stopped):
        return error
    kind = next((x for x in type(error).__mro__ if x.__module__ == HeliokernError.__module__), None)
    if kind is None:
        return RankError(f"Rank {rank} failed with {type(error).__name__}: {error}")
    if isinstance(error, HeliokernError):
        return kind(error.explanation, command=error.command)
    return kind(str(error))


def _wait(done: Callable[[], bool]) -> None:
    """Wait without the busy loop of a blocking MPI call, which would take a core from rank 0."""
    while not done():
        time.sleep(POLL_S)


@contextmanager
def halt_on_signals() -> Iterator[Halt]:
    """Note Ctrl-C and SIGTERM, and do not die of them. A signal noted further out still counts."""
    halt = Halt()
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
    earlier = {number: signal.signal(number, halt) for number in numbers}
    if isinstance(outer := earlier.get(signal.SIGINT), Halt):
        halt.reason = halt.reason or outer.reason
    try:
        yield halt
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
