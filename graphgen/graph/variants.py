"""An index with its edges turned round, or without their directions or weights, for the length of one run.

Ids and attributes stay where they are, and vertices keep their numbers.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.graph.index import Index, Shard, write_adjacency
from graphgen.kernels.csr import NO_WEIGHTS, Csr, frozen, group_offsets, grouped, merge_rows, rows_of
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.sweep import normalized
from graphgen.storage.locations import Location

_REVERSING = "reversing the edges"
_SIMPLIFYING = "simplifying the edges"


def reversed_index(engine: Engine, index: Index, scratch: Location, as_chances: bool = False) -> Index:
    """An index whose row v lists the vertices with an edge to v.

    With `as_chances`, an edge's weight is the chance that a walk in `index` takes it.
    """
    folder = engine.new_folder(scratch, "reversed")
    weighted = index.weighted or as_chances

    def send(task: Task) -> None:
        rows = _rows(index, task.number)
        number = rows.neighbors.dtype
        edges = {"head": rows.neighbors, "tail": rows_of(rows.offsets, number)}
        edges["tail"] += number.type(index.starts[task.number])
        if weighted:
            edges["weight"] = _chances(rows) if as_chances else rows.weights
        task.scatter("edges", index.partition.owners(rows.neighbors), edges)

    def link(task: Task) -> Shard:
        start, stop = index.partition.span(task.number)
        edges = task.arrays("edges")
        heads = frozen(edges["head"] - edges["head"].dtype.type(start))
        offsets = group_offsets(heads, stop - start)
        # Senders are read in order, so each row comes out ascending.
        weights = grouped(heads, offsets, edges["weight"]) if weighted else NO_WEIGHTS
        return write_adjacency(
            folder, task.number, Csr(offsets, grouped(heads, offsets, edges["tail"]), weights)
        )

    sent = engine.stage(_REVERSING, send, len(index.shards)).mail
    linked = engine.stage(_REVERSING, link, len(index.shards), sent).results
    return replace(index.with_files("adjacency", folder, linked), weighted=weighted)


def undirected_index(engine: Engine, index: Index, against: Index, scratch: Location) -> Index:
    """The edges of a directed index and of its reverse together. Two that join the same pair add up."""
    folder = engine.new_folder(scratch, "undirected")

    def merge(shard: int) -> Shard:
        return write_adjacency(folder, shard, Csr(*merge_rows(_rows(index, shard), _rows(against, shard))))

    merged = engine.map(_SIMPLIFYING, merge, range(len(index.shards)))
    return replace(index.with_files("adjacency", folder, merged), directed=False)


def unweighted_index(engine: Engine, index: Index, scratch: Location) -> Index:
    """The same edges, all of one weight."""
    folder = engine.new_folder(scratch, "unweighted")

    def strip(shard: int) -> Shard:
        return write_adjacency(folder, shard, _rows(index, shard)._replace(weights=NO_WEIGHTS))

    stripped = engine.map(_SIMPLIFYING, strip, range(len(index.shards)))
    return replace(index.with_files("adjacency", folder, stripped), weighted=False)


def _rows(index: Index, shard: int) -> Csr:
    return Csr(**index.arrays(shard, "adjacency"))


def _chances(rows: Csr) -> Array:
    """For each edge, the chance that a walk at its tail takes it."""
    if len(rows.weights):
        return normalized(rows.offsets, rows.weights)
    degrees = np.diff(rows.offsets)
    return np.repeat(1 / np.maximum(degrees, 1), degrees)
