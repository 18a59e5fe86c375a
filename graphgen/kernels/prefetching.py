"""A prefetch for kernels that keep hundreds of reads under way.

`jit.prefetch` brings a line to the first-level cache, which can wait for only a few lines at a time. The
second level can wait for several times as many, so random reads of a large array go faster through it.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from graphgen.kernels.jit import row_address

_READ, _SECOND_LEVEL, _DATA = 0, 2, 1  # as `llvm.prefetch` numbers them


@intrinsic
def prefetch_to_l2(typing_context: Any, array: Any, row: Any) -> Any:
    """Ask for the line of `array[row]` in the second-level cache. A row out of range is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = row_address(context, builder, array, *args)
        operands = [address, *map(ir.IntType(32), (_READ, _SECOND_LEVEL, _DATA))]
        declared = ir.FunctionType(ir.VoidType(), [each.type for each in operands])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], declared)
        builder.call(function, operands)
        return context.get_dummy_value()

    return types.void(array, types.int64), generate
