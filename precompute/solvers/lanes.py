"""Eight complex numbers in vector registers, as a numba type.

The solvers treat eight degrees at once. With this type their loops read like scalar code and
always compile to SIMD instructions, which the auto-vectoriser does not manage for such short loops.
LLVM splits the vectors on processors with narrower registers.

Arrays hold real and imaginary parts apart, on the last axis but one: [..., 2, degree].
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.extending import models, overload, register_model

from ...base.units import Array

# Callers leave out an intrinsic's first argument, which a type checker cannot know.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_PAIR = ir.ArrayType(_VECTOR, 2)
_FLAGS = ("contract", "reassoc", "nsz")


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="ComplexLanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _PAIR)


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(int(np.prod(shape)) + WIDTH)
    skip = -raw.ctypes.data % (8 * WIDTH) // 8
    return raw[skip : skip + len(raw) - WIDTH].reshape(shape)


def padded(count: int) -> int:
    """The next multiple of the vector width."""
    return -(-count // WIDTH) * WIDTH


def _join(builder: Any, real: Any, imaginary: Any) -> Any:
    return builder.insert_value(builder.insert_value(_PAIR(ir.Undefined), real, 0), imaginary, 1)


def _split(builder: Any, lanes: Any) -> tuple[Any, Any]:
    return builder.extract_value(lanes, 0), builder.extract_value(lanes, 1)


def _spread(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _address(context: Any, builder: Any, signature: Any, args: Any, part: int | None) -> Any:
    """Of array[*index[:-1], part, index[-1]], or of array[index] without a part."""
    array_type, index_type = signature.args[:2]
    given = zip(cgutils.unpack_tuple(builder, args[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in given]
    if part is not None:
        index.insert(-1, context.get_constant(types.intp, part))
    array = context.make_array(array_type)(context, builder, args[0])
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The eight complex values from `index` on; the index leaves out the axis of length 2."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = (_address(context, builder, signature, args, part) for part in (0, 1))
        return _join(builder, *(builder.load(pointer, align=8) for pointer in parts))

    return _LANES(array, index), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for part, vector in enumerate(_split(builder, args[2])):
            builder.store(vector, _address(context, builder, signature, args, part), align=8)

    return types.void(array, index, lanes), generate


@intrinsic
def times_real(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Lanes times the eight real values of a plain array from `index` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        real = builder.load(_address(context, builder, signature, args, None), align=8)
        parts = _split(builder, args[2])
        return _join(builder, *(builder.fmul(x, real, flags=_FLAGS) for x in parts))

    return _LANES(array, index, lanes), generate


@intrinsic
def repeated(typing: Any, number: Any) -> Any:
    """One complex number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _join(builder, *(_spread(builder, x) for x in _split(builder, args[0])))

    return _LANES(types.complex128), generate


@intrinsic
def conjugate(typing: Any, lanes: Any) -> Any:
    """The complex conjugate."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        real, imaginary = _split(builder, args[0])
        return _join(builder, real, builder.fneg(imaginary))

    return _LANES(lanes), generate


@intrinsic
def reciprocal(typing: Any, lanes: Any) -> Any:
    """1/z."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = _split(builder, args[0])
        norm = builder.fadd(builder.fmul(a, a), builder.fmul(b, b))
        inverse = builder.fdiv(_VECTOR([1.0] * WIDTH), norm)
        return _join(builder, builder.fmul(a, inverse), builder.fneg(builder.fmul(b, inverse)))

    return _LANES(lanes), generate


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = []
        for vector in _split(builder, args[0]):
            result = ir.DoubleType()(0.0)
            for lane in range(WIDTH):
                result = builder.fadd(result, builder.extract_element(vector, ir.IntType(32)(lane)))
            sums.append(result)
        return cgutils.pack_struct(builder, sums)

    return types.complex128(lanes), generate


def _define(symbol: Any, right: Any, rule: Callable[..., tuple[Any, Any]]) -> None:
    """Give `lanes <symbol> right` a meaning; `rule` emits the real and the imaginary part."""

    @intrinsic
    def operation(typing: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            other = _split(builder, args[1]) if right is _LANES else [_spread(builder, args[1])]
            return _join(builder, *rule(builder, *_split(builder, args[0]), *other))

        return _LANES(first, second), generate

    @overload(symbol, jit_options={"forceinline": True})
    def choose(first, second):  # type: ignore[no-untyped-def]  # numba compares the signatures
        if first == _LANES and second == right:
            return lambda first, second: operation(first, second)
        return None


def _product(builder: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    ac, bd, ad, bc = (builder.fmul(x, y, flags=_FLAGS) for x, y in ((a, c), (b, d), (a, d), (b, c)))
    return builder.fsub(ac, bd, flags=_FLAGS), builder.fadd(ad, bc, flags=_FLAGS)


def _sum(builder: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    return builder.fadd(a, c, flags=_FLAGS), builder.fadd(b, d, flags=_FLAGS)


def _difference(builder: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    return builder.fsub(a, c, flags=_FLAGS), builder.fsub(b, d, flags=_FLAGS)


def _multiple(builder: Any, a: Any, b: Any, factor: Any) -> tuple[Any, Any]:
    return builder.fmul(a, factor, flags=_FLAGS), builder.fmul(b, factor, flags=_FLAGS)


_define(operator.add, _LANES, _sum)
_define(operator.sub, _LANES, _difference)
_define(operator.mul, _LANES, _product)
_define(operator.mul, types.float64, _multiple)
