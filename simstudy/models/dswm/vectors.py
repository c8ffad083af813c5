"""Arithmetic on short vectors of floats, for use inside compiled code.

A vector is 32 bytes: four doubles or eight singles. Most processors handle one in a single
instruction, and LLVM splits it for those that cannot. numba vectorises only long loops by itself.

numba's cache does not notice an edit to this file. After one, save the files that import it again.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

VECTOR_BYTES = 32

# Callers leave out an intrinsic's first parameter, which type checkers cannot follow.
_intrinsic: Callable[[Any], Any] = intrinsic


class _VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * VECTOR_BYTES // dtype.bitwidth
        super().__init__(f"simstudy_vector({dtype})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _point_into_array(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(_VectorType(array_type.dtype))
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


@_intrinsic
def load_vector(_: Any, array: Any, start: Any) -> Any:
    """Return the elements of a contiguous array from `start` on. Bounds are not checked."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_point_into_array(context, builder, array, *arguments), align=1)

    return _VectorType(array.dtype)(array, types.intp), generate


@_intrinsic
def store_vector(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write a vector into a contiguous array from `start` on. Bounds are not checked."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        pointer = _point_into_array(context, builder, array, *arguments[:2])
        builder.store(arguments[2], pointer, align=1)

    return types.none(array, types.intp, _VectorType(array.dtype)), generate


@_intrinsic
def fill_vector(_: Any, number: Any) -> Any:
    """Return a vector with this number in every element."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_constant_undef(signature.return_type)
        for position in range(signature.return_type.count):
            vector = builder.insert_element(vector, arguments[0], cgutils.int32_t(position))
        return vector

    return _VectorType(number)(number), generate


@_intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return the fused multiply-add ``a * b + c``, element by element."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        name = f"llvm.fmuladd.v{a.count}f{a.dtype.bitwidth}"
        kind = ir.FunctionType(vector, [vector] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return a(a, a, a), generate


@_intrinsic
def unpack_vector(_: Any, vector: Any) -> Any:
    """Return a vector's elements as a tuple."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        positions = map(cgutils.int32_t, range(vector.count))
        elements = [builder.extract_element(arguments[0], position) for position in positions]
        return context.make_tuple(builder, signature.return_type, elements)

    return types.UniTuple(vector.dtype, vector.count)(vector), generate
