"""How every kernel is compiled, and the machine instructions that numba does not expose."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from graphgen.kernels.caching import cached_njit

Array = np.ndarray[Any, np.dtype[Any]]


def _compiled(function: Callable[..., Any], **options: bool) -> Callable[..., Any]:
    return cached_njit(function, nogil=True, error_model="numpy", **options)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, keep the code on disk, and release the GIL while it runs."""
    return _compiled(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper for kernels' inner loops, which LLVM always inlines."""
    return _compiled(function, forceinline=True)


def borrowing(function: Callable[..., Any]) -> Callable[..., Any]:
    """`inline`, for a helper that takes arrays but makes and returns none.

    numba counts references to array arguments with atomic operations, on every call. This does not.
    """
    return _compiled(function, forceinline=True, _nrt=False)


def row_address(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    """LLVM code for the address of `array[row]`, without bounds check or negative-index wrap."""
    view = context.make_array(array_type)(context, builder, array)
    stride = cgutils.unpack_tuple(builder, view.strides)[0]
    return cgutils.pointer_add(builder, view.data, builder.mul(row, stride), cgutils.voidptr_t)


def _prefetching(locality: int) -> Any:
    """`locality` as `llvm.prefetch` numbers it."""

    @intrinsic
    def ask(typing_context: Any, array: Any, row: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            word = ir.IntType(32)
            declared = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
            function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], declared)
            address = row_address(context, builder, array, *args)
            builder.call(function, [address, word(0), word(locality), word(1)])
            return context.get_dummy_value()

        return types.void(array, types.int64), generate

    return ask


# Both ask for the cache line of `array[row]`, and a row out of range is harmless. The first-level cache can
# wait for only a few lines at a time. The second can wait for several times as many, so a long run of random
# reads from a large array goes faster through it.
prefetch = _prefetching(3)
prefetch_to_l2 = _prefetching(2)


@intrinsic
def multiply_high(typing_context: Any, left: Any, right: Any) -> Any:
    """The upper 64 bits of the 128-bit product of two unsigned words."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), generate
