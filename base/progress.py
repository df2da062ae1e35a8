"""Progress of long work: a bar on a terminal or in a notebook, and plain lines in a log."""

import html
import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from types import TracebackType
from typing import Any, Self, TypeVar

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn
from rich.progress import Progress as RichProgress

from .threads import thread_count
from .units import format_duration

Item = TypeVar("Item")
TERMINAL_VARIABLE = "HELIOKERN_TERMINAL_WIDTH"
"""Set for MPI ranks, whose output goes through a pipe, to the width of the user's terminal."""
SLOW_QUERY_S = 10.0
"""A query that takes longer says so, and shows its progress."""
FLOP_PER_SECOND = 3e10
"""What one core does in such products, with the work between them."""
PACE_KNOWN_S = 3.0
"""After this long, the pace of a query tells how long it will take."""


def seconds_for(flop: float) -> float:
    """About how long so many operations take, in the single-precision products of a query."""
    return flop / (FLOP_PER_SECOND * thread_count())


class Stage:
    """A piece of some work, which reports to the whole. Without a whole, it reports to nobody."""

    def __init__(self, whole: "Stage | None" = None, share: float = 1.0) -> None:
        self._whole, self._share = whole, share

    def advance(self, share: float) -> None:
        """Report that a further share of this stage is done, from any thread."""
        if self._whole:
            self._whole.advance(self._share * share)

    def part(self, share: float) -> "Stage":
        """A stage that makes up a share of this one, to hand to the function that does it."""
        return Stage(self, share)

    def over(self, items: Sequence[Item]) -> Iterator[Item]:
        """Go through items that take equally long, and together the whole stage."""
        for item in items:
            yield item
            self.advance(1 / len(items))


SILENT = Stage()


class Progress(Stage):
    """Shows a job from its start. Use it in `with`, and tell it what share is done.

    Text goes to standard error.
    """

    def __init__(self, label: str, show: bool = True) -> None:
        super().__init__()
        self._label, self._show = label, show
        self._start = self._logged_at = time.monotonic()
        self._done = self._logged_share = 0.0
        self._first_at, self._first_share = self._start, 0.0
        self._bar: _TerminalBar | _NotebookBar | None = None
        self._lock = threading.RLock()

    def __enter__(self) -> Self:
        self._open_bar()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._bar:
            self._bar.close()

    def update(self, share: float) -> None:
        """Set the share that is done. A log gets a line every 10% or every minute."""
        now = time.monotonic()
        left = f"{format_duration(self._seconds_left(now, share))} left"
        if self._bar:
            self._bar.show(share, left)
            return
        waited = now - self._logged_at
        is_news = waited > 2 and share > self._logged_share + 0.1
        if share < 1 and (is_news or waited > 60):
            self.say(f"{self._label}: {share:.0%} done, {left}")
            self._logged_at, self._logged_share = now, share

    def advance(self, share: float) -> None:
        """Add to the share that is done, from any thread."""
        with self._lock:
            self._done += share
            # Shares that add up to 1 may miss it by rounding.
            self.update(min(self._done + 1e-9, 1.0))

    def say(self, line: str) -> None:
        """Print a plain line."""
        if self._show:
            print(line, file=sys.stderr, flush=True)

    def _open_bar(self) -> None:
        if not self._show:
            return
        if _in_notebook():
            self._bar = _NotebookBar(self._label)
        elif os.environ.get(TERMINAL_VARIABLE) or sys.stderr.isatty():
            self._bar = _TerminalBar(self._label)

    def _seconds_left(self, now: float, share: float) -> float:
        """The pace is soon taken from the first report on, since compiling comes before that."""
        if not self._first_share:
            self._first_at, self._first_share = now, share
        since, done_by_then = self._first_at, self._first_share
        if share <= 3 * done_by_then:
            since, done_by_then = self._start, 0.0
        return (now - since) * (1 - share) / max(share - done_by_then, 1e-9)


class QueryProgress(Progress):
    """The progress of a query, which keeps silent unless the query is slow.

    With an estimate of over `SLOW_QUERY_S`, it says so before the work starts. Otherwise it speaks
    up once the pace shows that the query will take that long.
    """

    def __init__(self, label: str, expected_s: float = 0.0, show: bool = True) -> None:
        super().__init__(label, show)
        self._expected_s, self._announced = expected_s, False

    def __enter__(self) -> Self:
        if self._expected_s > SLOW_QUERY_S:
            self._announce(self._expected_s)
        return self

    def update(self, share: float) -> None:
        """As `Progress.update`, for a query that is known to be slow."""
        if self._announced:
            super().update(share)
            return
        now = time.monotonic()
        spent, left = now - self._start, self._seconds_left(now, share)
        # The first report includes compiling, so by itself it says little about the pace.
        has_pace = share > 0.3 or share > 3 * self._first_share
        if share < 1 and has_pace and spent > PACE_KNOWN_S and spent + left > SLOW_QUERY_S:
            self._announce(spent + left)

    def _announce(self, seconds: float) -> None:
        self._announced = True
        self.say(f"{self._label} will take about {format_duration(seconds)}.")
        self._open_bar()


class _TerminalBar:
    def __init__(self, label: str) -> None:
        width = int(os.environ.get(TERMINAL_VARIABLE) or 0) or None
        self._bar = RichProgress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.fields[left]}"),
            console=Console(stderr=True, force_terminal=True, width=width),
            refresh_per_second=4,
            transient=True,
        )
        self._task = self._bar.add_task(label, total=1.0, left="starting")
        self._bar.start()

    def show(self, share: float, left: str) -> None:
        self._bar.update(self._task, completed=share, left=left)

    def close(self) -> None:
        self._bar.stop()


class _NotebookBar:
    """One output of the cell that is rewritten. It needs no widgets."""

    def __init__(self, label: str) -> None:
        from IPython.display import display

        self._label, self._shown_at = label, time.monotonic()
        self._output: Any = display(self._content(0.0, "starting"), raw=True, display_id=True)

    def show(self, share: float, left: str) -> None:
        if time.monotonic() - self._shown_at > 0.25:
            self._output.update(self._content(share, left), raw=True)
            self._shown_at = time.monotonic()

    def close(self) -> None:
        self._output.update({"text/html": "", "text/plain": ""}, raw=True)

    def _content(self, share: float, left: str) -> dict[str, str]:
        state, bar = f"{share:.0%}, {left}", f'<progress value="{share:.3f}"></progress>'
        return {
            "text/html": f"{html.escape(self._label)} {bar} {state}",
            "text/plain": f"{self._label}: {state}",
        }


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
