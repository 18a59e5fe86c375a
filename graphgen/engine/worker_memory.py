"""A worker's memory between tasks: what was freed goes back to the system, and what stays is left alone."""

from __future__ import annotations

import ctypes
import functools
import gc
import mmap
import sys
from pathlib import Path

import pyarrow as pa

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # as in malloc.h
_settled_modules = 0


def release() -> None:
    """Arrow and numpy allocate from separate pools, and neither reuses what the other has freed."""
    pa.default_memory_pool().release_unused()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):  # glibc only
        trim(0)


@functools.cache
def keep_freed_arrays() -> None:
    """For a process of our own: glibc otherwise gives a large array's pages back as soon as it is freed."""
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_MMAP_THRESHOLD, 32 << 20)  # the most that it takes
        set_option(_TRIM_THRESHOLD, 256 << 20)


class Reuse:
    """Lets the tasks of one stage reuse what earlier ones freed, since fresh pages are slow to come by."""

    def __init__(self, slack: int) -> None:
        self._slack = slack  # bytes by which the process may grow between two releases
        self._limit = 0

    def after_task(self) -> None:
        size = _private_bytes()
        if size is None or size > self._limit:
            release()
            self._limit = (_private_bytes() or 0) + self._slack


def _private_bytes() -> int | None:
    """This process's resident memory without its mapped files, where the system tells."""
    try:
        _, resident, shared, *_ = map(int, Path("/proc/self/statm").read_bytes().split())
    except OSError:
        return None
    return (resident - shared) * mmap.PAGESIZE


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
