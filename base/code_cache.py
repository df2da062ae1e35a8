"""The cache of the machine code of compiled functions. It alone uses numba's private names.

numba's own cache notices a change in a function's own file only, and trusts what it reads. Here a
file's name says what the code was made from, and its first bytes are a hash of the rest. Whatever
goes wrong with such a file costs a compilation, and nothing more.
"""

import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
import xxhash
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_TOOLS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)


class MachineCode(FunctionCache):
    """A file for each signature. With no index, ranks that compile at once cannot mix them up."""

    def __init__(self, function: FunctionType) -> None:
        super().__init__(function)
        self._function = function
        self._label = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        # Read the sources now, since an upgrade may replace them before the first call.
        _ingredients(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            context.refresh()
            content = self._file(signature, context.codegen()).read_bytes()
            if content[:16] == xxhash.xxh3_128_digest(content[16:]):
                return self._impl.rebuild(context, pickle.loads(content[16:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if not self._impl.check_cachable(result):
                return
            path, content = self._file(signature, result.codegen), dumps(self._impl.reduce(result))
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_name(f".{uuid.uuid4().hex}")
            try:
                partial.write_bytes(xxhash.xxh3_128_digest(content) + content)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
            for other in path.parent.glob(f"{self._label}.*.*.nbc"):
                if other.suffixes[-3] != path.suffixes[-3]:
                    other.unlink()

    def _file(self, signature: Any, codegen: Any) -> Path:
        sources, constants = _ingredients(self._function)
        settings = [os.environ.get(f"NUMBA_{x}") for x in ("BOUNDSCHECK", "OPT", "DEBUGINFO")]
        place = self._function.__qualname__, self._function.__code__.co_firstlineno
        variant = (place, signature, constants, codegen.magic_tuple(), _TOOLS, settings)
        return Path(self.cache_path, f"{self._label}.{_hash(sources)}.{_hash(variant)}.nbc")


def _ingredients(function: FunctionType) -> tuple[list[str], list[Any]]:
    """What a function's machine code is made from, besides the compiler.

    That is the hashes of the files of its package whose code it reaches, and the values of the
    constants that it freezes in, wherever they are defined.
    """
    package = function.__module__.partition(".")[0]
    # The options of the compiler are in the file beside this one.
    sources = {_source_hash(__file__), _source_hash(str(Path(__file__).with_name("compiled.py")))}
    constants: list[Any] = []
    seen: set[int] = set()

    def visit(values: Iterable[Any], attributes: Iterable[str] = ()) -> None:
        for value in values:
            # A dispatcher has its Python function as py_func, and an intrinsic as _defn.
            value = getattr(value, "py_func", getattr(value, "_defn", value))
            if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
                constants.append(value)
            elif isinstance(value, np.ndarray):
                constants.append((value.dtype, value.shape, _hash(value.tobytes())))
            elif isinstance(value, tuple):
                visit(value)
            elif isinstance(value, ModuleType):
                if value.__name__.partition(".")[0] == package:
                    visit(vars(value)[name] for name in attributes if name in vars(value))
            elif str(getattr(value, "__module__", "")).partition(".")[0] != package:
                constants.append(getattr(value, "__name__", None))
            elif not isinstance(value, FunctionType):
                sources.add(_source_hash(inspect.getfile(sys.modules[value.__module__])))
            elif id(value) not in seen:
                seen.add(id(value))
                sources.add(_source_hash(value.__code__.co_filename))
                names = list(_names(value.__code__))
                visit((value.__globals__[x] for x in names if x in value.__globals__), names)
                visit([value.__defaults__, *map(_content, value.__closure__ or ())], names)

    visit([function])
    return sorted(sources), constants


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _content(cell: Any) -> Any:
    with suppress(ValueError):
        return cell.cell_contents


@cache
def _source_hash(file: str) -> str:
    return _hash(Path(file).read_bytes())


def _hash(value: object) -> str:
    return xxhash.xxh3_64_hexdigest(value if isinstance(value, bytes) else repr(value).encode())
