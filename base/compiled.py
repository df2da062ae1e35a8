"""The one way in which inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first call, release the GIL, and keep the machine code between runs.

    numba caches beside the source, or else in the user's cache folder. Where neither can be
    written, as on some compute nodes, the code is kept for this process only.

    Calls between compiled functions are inlined. Otherwise the process that compiles them links
    other copies than the cache holds, and its results differ from later ones in the last bit.
    """
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract"},
        "forceinline": True,
    }
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
