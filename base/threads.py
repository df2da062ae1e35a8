"""Spreading many small matrix products over the cores."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
MAX_THREADS = 8
_BUSY = threading.RLock()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def thread_count() -> int:
    """How many threads `for_each` may use."""
    return min(min((x["num_threads"] for x in _blas().info()), default=1), MAX_THREADS)


def for_each(work: Callable[[Item], None], items: Sequence[Item]) -> None:
    """Run on as many threads as BLAS may use, with BLAS itself held to one.

    That also spreads the array work between the products. The limit is global to the process, so
    callers take turns.
    """
    with _BUSY:
        threads = min(thread_count(), len(items))
        if threads <= 1:
            for item in items:
                work(item)
            return
        with _blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, items))
