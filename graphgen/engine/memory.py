"""A worker's memory between tasks: what was freed goes back to the system, and what stays is left alone."""

from __future__ import annotations

import ctypes
import gc
import sys

import pyarrow as pa

_settled_modules = 0


def release() -> None:
    """Arrow and numpy allocate from separate pools, and neither reuses what the other has freed."""
    pa.default_memory_pool().release_unused()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):  # glibc only
        trim(0)


def settle() -> None:
    """Hide newly imported libraries from the garbage collector.

    Spark collects after every task, and going through pandas' and numba's objects takes longer than a
    short task does.
    """
    global _settled_modules
    if len(sys.modules) > _settled_modules:
        _settled_modules = len(sys.modules)
        gc.collect()
        gc.freeze()
