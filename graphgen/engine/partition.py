"""The partition of vertex numbers into shards, each a range."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from graphgen.kernels.csr import find_ranges, frozen
from graphgen.kernels.jit import Array


class Partition:
    """Shard k owns the vertices from `bounds[k]` up to `bounds[k + 1]`."""

    def __init__(self, bounds: Sequence[int] | Array) -> None:
        self.bounds = frozen(np.asarray(bounds, np.int64))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def start(self, shard: int) -> int:
        return int(self.bounds[shard])

    def span(self, shard: int) -> tuple[int, int]:
        """A shard's first vertex, and the one after its last."""
        return int(self.bounds[shard]), int(self.bounds[shard + 1])

    def spans(self) -> list[tuple[int, int]]:
        return list(pairwise(self.bounds.tolist()))

    def owners(self, vertices: Array) -> Array:
        """The shard of each vertex (int32)."""
        return find_ranges(frozen(self.bounds[1:-1]), frozen(vertices))

    def cuts(self, ascending: Array) -> Array:
        """Where each shard's vertices begin in an ascending array, and then its length."""
        return np.searchsorted(ascending, self.bounds)
