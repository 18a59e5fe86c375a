"""A worker's memory between tasks.

Memory that a task has freed stays with the process, where it counts against a container's limit. But fresh
pages are slow to come by, so it goes back to the system only when the process has grown, or a stage ends.
"""

from __future__ import annotations

import functools
import gc
import mmap
import sys
from pathlib import Path

import pyarrow as pa

from graphgen.libc import c_function

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # the numbers of these options in malloc.h
_frozen_modules = 0  # how many were imported at the last `freeze_imports`


def release() -> None:
    """Give freed memory back to the system.

    Arrow and numpy allocate from separate pools, and neither reuses what the other has freed.
    """
    pa.default_memory_pool().release_unused()
    if trim := c_function("malloc_trim"):  # glibc only
        trim(0)


@functools.cache
def keep_freed_arrays() -> None:
    """Stop glibc from giving a large array's pages back as soon as it is freed.

    This acts once, and changes the whole process, so it is for workers and never for a caller's process.
    """
    if set_option := c_function("mallopt"):
        set_option(_MMAP_THRESHOLD, 32 << 20)  # the highest value that glibc accepts
        set_option(_TRIM_THRESHOLD, 256 << 20)


class Reuse:
    """Lets the tasks of one stage reuse what earlier ones freed, since fresh pages are slow to come by."""

    def __init__(self, slack: int) -> None:
        self._slack = slack  # bytes by which the process may grow between two releases
        self._limit = 0

    @staticmethod
    def among_threads(memory: int) -> Reuse:
        """Choose the slack of a process in which all tasks run, and may use `memory` together."""
        return Reuse(min(memory // 32, 256 << 20))

    @staticmethod
    def in_worker(task_memory: int) -> Reuse:
        """Choose the slack of a process that runs one task at a time, beside others that each have theirs."""
        return Reuse(min(task_memory // 16, 128 << 20))

    def after_task(self) -> None:
        """Release freed memory if the process has grown by more than the slack, or its size is unknown."""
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


def freeze_imports() -> None:
    """Hide newly imported libraries from the garbage collector.

    Spark collects after every task, and going through pandas' and numba's objects takes longer than a
    short task does.
    """
    global _frozen_modules
    if len(sys.modules) > _frozen_modules:
        _frozen_modules = len(sys.modules)
        gc.collect()
        gc.freeze()
