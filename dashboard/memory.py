"""What the server keeps between views, for all browsers together, within a bound on memory."""

import sys
import threading
import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import pandas as pd

from heliokern import HeliokernWarning

from .recipes import Recipe, evaluate, identity


class Answer(NamedTuple):
    """A result, and the warnings that came with it."""

    value: Any
    warnings: tuple[str, ...]


class Cache:
    """Keeps the values used last within a count and a size. The very last one always stays."""

    def __init__(self, count: int, size_bytes: float, size_of: Callable[[Any], int]) -> None:
        self.count, self.size_bytes, self._size_of = count, size_bytes, size_of
        self._values: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.RLock()

    def get(self, key: Hashable) -> Any:
        """The value, or None."""
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
            return self._values.get(key)

    def put(self, key: Hashable, value: Any) -> Any:
        """Keep a value, and return it."""
        with self._lock:
            self._values[key] = value
            self.trim()
        return value

    def trim(self) -> None:
        """Drop the oldest values until the rest fit. A value may have grown since it was put."""
        with self._lock:
            sizes = [self._size_of(value) for value in self._values.values()]
            while len(sizes) > 1 and (len(sizes) > self.count or sum(sizes) > self.size_bytes):
                self._values.popitem(last=False)
                del sizes[0]


def _size_of(answer: Answer) -> int:
    value = answer.value
    if isinstance(value, pd.DataFrame):
        return int(value.memory_usage().sum())
    extras = [x.nbytes for x in getattr(value, "coords", {}).values()]
    return int(getattr(value, "nbytes", sys.getsizeof(value)) + sum(extras))


ANSWERS = Cache(200, 3e8, _size_of)
OPEN_RUNS = Cache(8, 2e9, lambda run: run.cached_bytes)
_WORKING = threading.Lock()


def recall(recipe: Recipe) -> Answer | None:
    """The answer, if it is still in memory."""
    return ANSWERS.get(identity(recipe))


def work_out(recipe: Recipe) -> Answer:
    """Compute and keep an answer. One query runs at a time, so their memory does not add up."""
    with _WORKING:
        if known := recall(recipe):
            return known
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", HeliokernWarning)
                value = evaluate(recipe)
        finally:
            OPEN_RUNS.trim()
        notes = [str(x.message) for x in caught if issubclass(x.category, HeliokernWarning)]
        return ANSWERS.put(identity(recipe), Answer(value, tuple(dict.fromkeys(notes))))
