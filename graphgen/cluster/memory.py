"""Handing freed memory back to the system, so that a worker's size is that of its present task."""

from __future__ import annotations

import ctypes

import pyarrow as pa


def release() -> None:
    """Arrow and numpy allocate from separate pools, and neither reuses what the other has freed."""
    pa.default_memory_pool().release_unused()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):  # glibc only
        trim(0)
