"""A row of a small matrix as one SIMD value, so that a kernel treats 16 attributes as one.

LLVM will not keep a 16-float accumulator in registers across a gather loop unless it is a vector
to begin with. A kernel is told the width by a `prototype`: a tuple of that many floats, whose values do not
matter. numba types a tuple by its length, so each width is compiled and cached apart.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from graphgen.kernels.jit import row_address


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Lanes({dtype}x{count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


@intrinsic
def splat(typing_context: Any, value: Any, prototype: Any) -> Any:
    """`value` in every lane."""
    lanes = Lanes(prototype.dtype, prototype.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, word = context.get_value_type(lanes), ir.IntType(32)
        first = builder.insert_element(
            vector(None), context.cast(builder, args[0], value, prototype.dtype), word(0)
        )
        return builder.shuffle_vector(first, first, ir.VectorType(word, prototype.count)(None))

    return lanes(value, prototype), generate


@intrinsic
def load(typing_context: Any, matrix: Any, row: Any, prototype: Any) -> Any:
    """`matrix[row]`, unchecked."""
    lanes = Lanes(matrix.dtype, prototype.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = row_address(context, builder, matrix, args[0], args[1])
        return builder.load(builder.bitcast(address, context.get_value_type(lanes).as_pointer()), align=4)

    return lanes(matrix, types.int64, prototype), generate


@intrinsic
def store(typing_context: Any, matrix: Any, row: Any, lanes: Any) -> Any:
    """`matrix[row] = lanes`, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = row_address(context, builder, matrix, args[0], args[1])
        builder.store(args[2], builder.bitcast(address, args[2].type.as_pointer()), align=4)
        return context.get_dummy_value()

    return (types.void(matrix, types.int64, lanes), generate) if lanes.dtype == matrix.dtype else None


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(typing_context: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda context, builder, signature, args: emit(builder, *args)

    return operation


def _larger_magnitude(builder: Any, most: Any, other: Any) -> Any:
    for candidate in (other, builder.fneg(other)):
        most = builder.select(builder.fcmp_ordered(">", most, candidate), most, candidate)
    return most


add = _binary(lambda builder, left, right: builder.fadd(left, right))
subtract = _binary(lambda builder, left, right: builder.fsub(left, right))
multiply = _binary(lambda builder, left, right: builder.fmul(left, right))
divide = _binary(lambda builder, left, right: builder.fdiv(left, right))
larger_magnitude = _binary(_larger_magnitude)  # max(left, |right|)
