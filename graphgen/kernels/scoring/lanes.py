"""A row of a small matrix as one SIMD value, so that a kernel treats 16 attributes as one.

LLVM will not keep a 16-float accumulator in registers across a gather loop unless it is a vector
to begin with. A kernel is told the width by a `prototype`: a tuple of that many floats, whose values do not
matter. numba types a tuple by its length, so each width is compiled and cached apart.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from graphgen.kernels.jit import Array, row_address

_BYTE = ir.IntType(8)
_BITS = ir.VectorType(ir.IntType(1), 8)


def prototype_of(matrix: Array) -> tuple:
    """Make the tuple that tells a kernel the width and the type of this matrix's rows."""
    return tuple(np.zeros(matrix.shape[1], matrix.dtype))


class _Lanes(types.Type):
    """numba's type for a SIMD vector of `count` floats."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(name=f"Lanes({dtype}x{count})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


@intrinsic
def splat(typing_context: Any, value: Any, prototype: Any) -> Any:
    """Put `value` in every lane."""
    lanes = _Lanes(prototype.dtype, prototype.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(lanes)
        word = ir.IntType(32)
        first = builder.insert_element(
            vector(None), context.cast(builder, args[0], value, prototype.dtype), word(0)
        )
        return builder.shuffle_vector(first, first, ir.VectorType(word, prototype.count)(None))

    return lanes(value, prototype), generate


@intrinsic
def load(typing_context: Any, matrix: Any, row: Any, prototype: Any) -> Any:
    """Read `matrix[row]`, with no check of bounds."""
    lanes = _Lanes(matrix.dtype, prototype.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = row_address(context, builder, matrix, args[0], args[1])
        return builder.load(builder.bitcast(address, context.get_value_type(lanes).as_pointer()), align=4)

    return lanes(matrix, types.int64, prototype), generate


def _bytes_at(context: Any, builder: Any, matrix: Any, args: Any, count: int) -> Any:
    """LLVM code for a pointer to the first `count` bytes of row `args[1]` of matrix `args[0]`."""
    address = row_address(context, builder, matrix, args[0], args[1])
    return builder.bitcast(address, ir.VectorType(_BYTE, count).as_pointer())


def _in_each_byte(builder: Any, value: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(_BYTE, count)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), count)(None))


@intrinsic
def load_bytes(typing_context: Any, matrix: Any, row: Any, mask: Any, prototype: Any) -> Any:
    """Read the first int8 numbers of `matrix[row] & mask` as floats, with no check of bounds."""
    lanes = _Lanes(prototype.dtype, prototype.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = builder.load(_bytes_at(context, builder, matrix, args, lanes.count), align=1)
        masked = builder.and_(found, _in_each_byte(builder, args[2], lanes.count))
        return builder.sitofp(masked, context.get_value_type(lanes))

    return lanes(matrix, types.int64, types.int8, prototype), generate


@intrinsic
def load_low_bits(typing_context: Any, matrix: Any, row: Any) -> Any:
    """Make a uint8 of the lowest bits of the first eight int8 numbers of `matrix[row]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = builder.load(_bytes_at(context, builder, matrix, args, 8), align=1)
        return builder.bitcast(builder.trunc(found, _BITS), _BYTE)

    return types.uint8(matrix, types.int64), generate


@intrinsic
def store_low_bits(typing_context: Any, matrix: Any, row: Any, bits: Any) -> Any:
    """Put a uint8 where `load_low_bits` finds it. The numbers must be even."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _bytes_at(context, builder, matrix, args, 8)
        spread = builder.zext(builder.bitcast(args[2], _BITS), ir.VectorType(_BYTE, 8))
        builder.store(builder.or_(builder.load(pointer, align=1), spread), pointer, align=1)
        return context.get_dummy_value()

    return types.void(matrix, types.int64, types.uint8), generate


@intrinsic
def store(typing_context: Any, matrix: Any, row: Any, lanes: Any) -> Any:
    """Set `matrix[row] = lanes`, with no check of bounds."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = row_address(context, builder, matrix, args[0], args[1])
        builder.store(args[2], builder.bitcast(address, args[2].type.as_pointer()), align=4)
        return context.get_dummy_value()

    return (types.void(matrix, types.int64, lanes), generate) if lanes.dtype == matrix.dtype else None


@intrinsic
def store_bytes(typing_context: Any, matrix: Any, row: Any, lanes: Any, factor: Any) -> Any:
    """Write the lanes, rounded and then times `factor`, at the start of `matrix[row]`. They must fit int8."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[2].type
        name = f"llvm.rint.v{lanes.count}f{lanes.dtype.bitwidth}"
        nearest = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector]), name)
        small = builder.fptosi(builder.call(nearest, [args[2]]), ir.VectorType(_BYTE, lanes.count))
        scaled = builder.mul(small, _in_each_byte(builder, args[3], lanes.count))
        builder.store(scaled, _bytes_at(context, builder, matrix, args, lanes.count), align=1)
        return context.get_dummy_value()

    return types.void(matrix, types.int64, lanes, types.int8), generate


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """Make an operation on two vectors, lane by lane, from the function that emits its LLVM code."""

    @intrinsic
    def operation(typing_context: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda context, builder, signature, args: emit(builder, *args)

    return operation


def _larger_magnitude(builder: Any, most: Any, other: Any) -> Any:
    for candidate in (other, builder.fneg(other)):
        most = builder.select(builder.fcmp_ordered(">", most, candidate), most, candidate)
    return most


@intrinsic
def largest_magnitude(typing_context: Any, lanes: Any) -> Any:
    """Return the largest |value| among the lanes, as one number."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        most = _larger_magnitude(builder, args[0], args[0])
        word = ir.IntType(32)
        for bit in range(lanes.count.bit_length() - 1):
            partners = ir.VectorType(word, lanes.count)([lane ^ (1 << bit) for lane in range(lanes.count)])
            most = _larger_magnitude(builder, most, builder.shuffle_vector(most, most, partners))
        return builder.extract_element(most, word(0))

    return lanes.dtype(lanes), generate


add = _binary(lambda builder, left, right: builder.fadd(left, right))
subtract = _binary(lambda builder, left, right: builder.fsub(left, right))
multiply = _binary(lambda builder, left, right: builder.fmul(left, right))
divide = _binary(lambda builder, left, right: builder.fdiv(left, right))
larger_magnitude = _binary(_larger_magnitude)  # max(left, |right|)
