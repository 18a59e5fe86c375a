"""Cutting rows into pieces, one for each shard in which a row has neighbours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr, first_at_least
from graphgen.kernels.jit import Array, borrowing, kernel


class Pieces(NamedTuple):
    """Pieces of rows, in order of shard and then as the rows were given."""

    cuts: Array  # where each shard's pieces begin, and then their count
    places: Array  # of each piece's row among the rows
    edges: Csr  # a row for each piece


@borrowing
def _piece_at(neighbors: Array, edge: int, stop: int, bounds: Array) -> tuple[int, int]:
    """The shard that `edge` leads to, and the first edge before `stop` that leads beyond it, or `stop`."""
    shard = first_at_least(bounds, 0, len(bounds), neighbors[edge] + 1) - 1
    return shard, first_at_least(neighbors, edge + 1, stop, bounds[shard + 1])


@kernel
def cut_rows(graph: Csr, rows: Array, bounds: Array) -> Pieces:
    """Cut `rows` of the graph, where shard k has the vertices from `bounds[k]` up to `bounds[k + 1]`."""
    offsets, neighbors, weights = graph
    cuts = np.zeros(len(bounds), np.int64)
    filled = np.zeros(len(bounds), np.int64)  # where each shard's next edge goes
    for row in rows:
        edge = offsets[row]
        while edge < offsets[row + 1]:
            shard, stop = _piece_at(neighbors, edge, offsets[row + 1], bounds)
            cuts[shard + 1] += 1
            filled[shard + 1] += stop - edge
            edge = stop
    for shard in range(1, len(bounds)):
        cuts[shard] += cuts[shard - 1]
        filled[shard] += filled[shard - 1]

    places = np.empty(cuts[-1], np.int64)
    out = Csr(
        np.zeros(cuts[-1] + 1, np.int64),
        np.empty(filled[-1], neighbors.dtype),
        np.empty(filled[-1] if len(weights) else 0),
    )
    cursors = cuts.copy()
    for place, row in enumerate(rows):
        edge = offsets[row]
        while edge < offsets[row + 1]:
            shard, stop = _piece_at(neighbors, edge, offsets[row + 1], bounds)
            start = filled[shard]
            for at in range(stop - edge):
                out.neighbors[np.uint64(start + at)] = neighbors[np.uint64(edge + at)]
            for at in range(stop - edge if len(weights) else 0):
                out.weights[np.uint64(start + at)] = weights[np.uint64(edge + at)]
            filled[shard] += stop - edge
            places[cursors[shard]] = place
            cursors[shard] += 1
            out.offsets[cursors[shard]] = filled[shard]
            edge = stop
    return Pieces(cuts, places, out)
