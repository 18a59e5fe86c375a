"""The graph as walkers take it, and walks that one task takes to their ends. `waves` crosses shards."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr, frozen, number_type
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.walks import advance, cumulative, launch
from graphgen.scoring.job import Job

_CHUNK = 1 << 15  # walkers that stay in the CPU's cache


def _narrowed(offsets: Array) -> Array:
    """The offsets in the narrowest type. Every step reads them, and so more stay in the CPU's cache."""
    return offsets.astype(number_type(int(offsets[-1])), copy=False)


def whole_walk_rows(index: Index) -> Csr:
    """The whole graph as `advance` takes it: narrow offsets, and running sums in place of weights."""
    graph = index.whole()

    def compute() -> dict[str, Array]:
        return {"offsets": _narrowed(graph.offsets), "weights": cumulative(graph.offsets, graph.weights)}

    return graph._replace(**index.derived("walk-rows", compute))


def shard_walk_rows(job: Job, shard: int) -> Csr:
    """One shard of the partitioned layout, in the form that `whole_walk_rows` gives."""

    def compute() -> dict[str, Array]:
        offsets, neighbors, weights = job.rows(shard)
        return Csr(_narrowed(offsets), neighbors, cumulative(offsets, weights))._asdict()

    return Csr(**job.index.derived("walk-rows-{}-{}".format(*job.span(shard)), compute))


def walk_to_the_end(
    index: Index, restart: float, key: np.uint64, origins: Array, walks: int
) -> Iterator[tuple[Array, Array]]:
    """`walks` from each origin on the whole graph, in chunks of (end, its origin's place in `origins`)."""
    graph = whole_walk_rows(index)
    total = len(origins) * walks
    for start in range(0, total, _CHUNK):
        states, owners = launch(key, frozen(origins), walks, start, min(start + _CHUNK, total))
        homes = origins[owners]
        positions = homes.copy()
        advance(graph, 0, restart, states, positions, frozen(homes))
        yield np.invert(positions, out=positions), owners
