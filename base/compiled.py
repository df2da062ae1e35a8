"""The one way in which inner loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from types import FunctionType
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first call, release the GIL, and keep the machine code between runs.

    The cache lies in NUMBA_CACHE_DIR, beside the source, or in the user's cache folder. Where none
    can be written, as on some compute nodes, the code is kept for this process only.

    Calls between compiled functions are inlined. Otherwise the process that compiles them links
    other copies than the cache holds, and its results differ from later ones in the last bit.
    """
    dispatcher = numba.njit(
        function, nogil=True, error_model="numpy", fastmath={"contract"}, forceinline=True
    )
    # The cache rests on private names of numba. If those move, we compile in every process.
    with suppress(Exception):
        from .code_cache import MachineCode

        dispatcher._cache = MachineCode(cast(FunctionType, function))
    return cast(Function, dispatcher)
