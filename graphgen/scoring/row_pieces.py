"""Sending something along all the edges of some rows.

A shard gets one piece of a row: what the row sends, once, and the list of its neighbours in that shard.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array, whole
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.kernels.csr import NO_WEIGHTS, Csr, frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.pieces import cut_rows
from graphgen.scoring.job import Job

_EDGES_AT_ONCE = 1 << 21


def send_along(
    job: Job, task: Task, channel: str, index: Index, rows: Array, columns: Mapping[str, Array]
) -> None:
    """Send the pieces of some `rows` of the task's shard, in order, each with its row of `columns`."""
    graph = job.layout.rows(task.number, index)
    edges = np.cumsum(graph.offsets[rows + 1] - graph.offsets[rows])
    marks = np.arange(_EDGES_AT_ONCE, edges.max(initial=0), _EDGES_AT_ONCE)
    for start, stop in pairwise([0, *np.searchsorted(edges, marks).tolist(), len(rows)]):
        cuts, places, pieces = cut_rows(graph, frozen(rows[start:stop]), job.partition.bounds)
        sent = {name: values[start:stop][places] for name, values in columns.items()}
        sent["neighbors"] = pa.LargeListArray.from_arrays(pieces.offsets, pieces.neighbors)
        if index.weighted:
            sent["weights"] = pa.LargeListArray.from_arrays(pieces.offsets, pieces.weights)
        task.send_slices(channel, cuts, sent)


def edges_in(pieces: pa.RecordBatch | pa.Table) -> Csr:
    """The edges of pieces that `send_along` has sent, with a row for each piece."""
    neighbors = whole(pieces["neighbors"])
    offsets = as_array(neighbors.offsets)
    weights = as_array(whole(pieces["weights"]).flatten()) if "weights" in pieces.schema.names else NO_WEIGHTS
    return Csr(frozen(offsets - offsets[0]), as_array(neighbors.flatten()), weights)
