"""The errors and warnings that a user can cause."""

import difflib
import signal
import sys
import warnings
from collections.abc import Iterable


class HeliokernError(Exception):
    """Base of every error that a user can cause and mend.

    command: the command line that mends it, if there is one. The message ends with it.
    """

    command: str | None = None

    def __init__(self, *message: object, command: str | None = None) -> None:
        if command:
            message = (" ".join([*map(str, message), command]),)
            self.command = command
        super().__init__(*message)

    @property
    def explanation(self) -> str:
        """The message without its command."""
        return str(self).removesuffix(self.command or "").rstrip()


class InputError(HeliokernError, ValueError):
    """A configuration, file or argument is malformed or out of range."""


class NotStoredError(HeliokernError, LookupError):
    """A query needs something that the catalogue does not hold."""


class CatalogueError(HeliokernError):
    """A catalogue is damaged, incomplete, busy, or of an unknown format."""


class WriteError(CatalogueError):
    """A file could not be written, as on a full disk."""


class ReadError(CatalogueError):
    """The system would not read a file or a folder, which may well be whole."""


class RankError(HeliokernError):
    """An MPI rank died, or failed in a way that has no error of its own."""


class ConvergenceError(HeliokernError):
    """A solve, a sum or a fit did not reach its accuracy."""


class Stopped(BaseException):
    """Ctrl-C or SIGTERM ended the job. As with KeyboardInterrupt, `except Exception` lets it by."""

    def __init__(self, message: str = "Stopped.", signal_number: int = signal.SIGINT) -> None:
        super().__init__(message)
        self.signal_number = signal_number
        self.exit_status = 128 + signal_number

    def __reduce__(self) -> tuple[type, tuple[str, int]]:
        return Stopped, (str(self), self.signal_number)


class HeliokernWarning(UserWarning):
    """A result was returned but may not mean what was intended."""


def warn(message: str) -> None:
    """Issue a `HeliokernWarning` that points at the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("heliokern."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, HeliokernWarning, stacklevel=level)


def suggestion(word: object, allowed: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the closest allowed word, or nothing."""
    close = difflib.get_close_matches(str(word).lower(), list(allowed), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def require_choice(name: str, value: object, allowed: Iterable[str]) -> None:
    """Refuse a value that is not among the allowed words."""
    words = list(allowed)
    if value not in words:
        raise InputError(
            f"{name} = {value!r} is not one of {', '.join(words)}.{suggestion(value, words)}"
        )
