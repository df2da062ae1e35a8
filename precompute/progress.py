"""Progress of a long job: one bar on a terminal, and plain lines in a log."""

import os
import sys
import time
from types import TracebackType

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn
from rich.progress import Progress as Bar

from ..base.units import format_duration
from .launchers import TERMINAL_VARIABLE


class Progress:
    """Call `update` with the share that is done. Everything goes to standard error."""

    def __init__(self, label: str, show: bool = True) -> None:
        self._label, self._show = label, show
        self._start = self._logged_at = time.monotonic()
        self._logged_share = 0.0
        self._first: tuple[float, float] | None = None
        self._bar: Bar | None = None
        width = os.environ.get(TERMINAL_VARIABLE)
        if show and (width or sys.stderr.isatty()):
            self._bar = Bar(
                TextColumn("{task.description}", markup=False),
                BarColumn(),
                TaskProgressColumn(),
                TextColumn("{task.fields[left]}"),
                console=Console(stderr=True, force_terminal=True, width=int(width or 0) or None),
                refresh_per_second=4,
                transient=True,
            )
            self._task = self._bar.add_task(label, total=1.0, left="starting")

    def __enter__(self) -> "Progress":
        if self._bar:
            self._bar.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._bar:
            self._bar.stop()

    def update(self, share: float) -> None:
        """A log gets a line every 10% or every minute, but at most one in two seconds."""
        now = time.monotonic()
        # The rate is taken from the first report on, since start-up and compiling come before it.
        began, done = (
            self._first if self._first and share > 3 * self._first[1] else (self._start, 0)
        )
        self._first = self._first or (now, share)
        left = f"{format_duration((now - began) * (1 - share) / max(share - done, 1e-9))} left"
        waited = now - self._logged_at
        if self._bar:
            self._bar.update(self._task, completed=share, left=left)
        elif share < 1 and (waited > 60 or (waited > 2 and share > self._logged_share + 0.1)):
            self.say(f"{self._label}: {share:.0%} done, {left}")
            self._logged_at, self._logged_share = now, share

    def say(self, line: str) -> None:
        """Print a plain line."""
        if self._show:
            print(line, file=sys.stderr, flush=True)
