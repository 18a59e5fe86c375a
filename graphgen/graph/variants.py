"""A directed graph's index with every edge turned round, for the length of one run."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.graph.index import Index, Shard, write_adjacency
from graphgen.kernels.csr import NO_WEIGHTS, Csr, frozen, group_offsets, grouped, rows_of
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.sweep import normalized
from graphgen.storage.locations import Location

_LABEL = "reversing the edges"


def reversed_index(engine: Engine, index: Index, scratch: Location, as_chances: bool = False) -> Index:
    """An index whose row v lists the vertices with an edge to v. Ids and attributes stay where they are.

    With `as_chances`, an edge's weight is the chance that a walk in `index` takes it.
    """
    folder = engine.new_folder(scratch, "reversed")
    weighted = index.weighted or as_chances

    def send(task: Task) -> None:
        rows = Csr(**index.arrays(task.number, "adjacency"))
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

    sent = engine.stage(_LABEL, send, len(index.shards)).mail
    linked = engine.stage(_LABEL, link, len(index.shards), sent).results
    return replace(index.with_files("adjacency", folder, linked), weighted=weighted)


def _chances(rows: Csr) -> Array:
    """For each edge, the chance that a walk at its tail takes it."""
    if len(rows.weights):
        return normalized(rows.offsets, rows.weights)
    degrees = np.diff(rows.offsets)
    return np.repeat(1 / np.maximum(degrees, 1), degrees)
