"""Threads for kernels, which release the GIL.

numba's own thread pools are not used: Spark forks its workers, and a pool that spins would take
cores from the other tasks.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Self, TypeVar

import numpy as np

from graphgen.kernels.jit import Array

Item = TypeVar("Item")
Result = TypeVar("Result")

_LEAST_WORK = 1 << 15  # edges that are worth waking a thread for


class Threads:
    """A pool of `count` threads, to be used in a `with` block."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._pool.shutdown()

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Apply `work` to each item, and return the results in order. A lone item runs on this thread."""
        listed = list(items)
        return list(self._pool.map(work, listed) if self.count > 1 and len(listed) > 1 else map(work, listed))

    def split(self, offsets: Array, start: int, stop: int) -> list[tuple[int, int]]:
        """Cut rows `start` to `stop` into spans of about equal edge count, a few for each thread."""
        edges = int(offsets[stop] - offsets[start])
        parts = max(1, min(4 * self.count, edges // _LEAST_WORK)) if self.count > 1 else 1
        inner = np.searchsorted(offsets, offsets[start] + np.arange(1, parts) * edges // parts)
        return list(pairwise([start, *inner.tolist(), stop]))
