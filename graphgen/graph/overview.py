"""A graph's hubs and its connected components, from one pass over its shards."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.graph.degrees import SMALL_GRAPH
from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr
from graphgen.kernels.regions import flatten, unite_rows

BYTES_PER_VERTEX = 40  # the pass holds one shard's edges at a time, and this for every vertex
_LISTED = 10


class Hub(NamedTuple):
    id: Any
    degree: int  # edges in and out
    out_degree: int


class Overview(NamedTuple):
    """Edges join in either direction."""

    hubs: list[Hub]
    components: int  # that have an edge
    largest: list[int]  # the vertices of each of the largest
    isolated: int


def overview(engine: Engine, index: Index) -> Overview | None:
    """None where the vertices are too many for one machine's memory."""
    if BYTES_PER_VERTEX * index.vertex_count > engine.resources.memory:
        return None
    if index.adjacency_bytes <= SMALL_GRAPH:
        return _survey(index)
    return engine.map("counting components", _survey, [index])[0]


def _survey(index: Index) -> Overview:
    parents, degrees = np.arange(index.vertex_count), np.zeros(index.vertex_count, np.int64)
    out_degrees = degrees.copy() if index.directed else degrees
    for shard, (start, stop) in enumerate(index.partition.spans()):
        rows = Csr(**index.arrays(shard, "adjacency"))
        unite_rows(rows.offsets, rows.neighbors, start, parents)
        out_degrees[start:stop] = np.diff(rows.offsets)
        if index.directed:
            degrees[start:stop] += out_degrees[start:stop]
            np.add.at(degrees, rows.neighbors, 1)
    flatten(parents)
    sizes = np.bincount(parents)
    sizes = np.sort(sizes[sizes > 1])[::-1]
    least = np.partition(degrees, -min(_LISTED, len(degrees)))[-min(_LISTED, len(degrees))]
    hubs = np.flatnonzero(degrees >= max(least, 1))
    hubs = hubs[np.argsort(-degrees[hubs], kind="stable")[:_LISTED]]
    listed = zip(index.ids(hubs).to_pylist(), degrees[hubs].tolist(), out_degrees[hubs].tolist(), strict=True)
    isolated = index.vertex_count - int(sizes.sum())
    return Overview([Hub(*each) for each in listed], len(sizes), sizes[:_LISTED].tolist(), isolated)
