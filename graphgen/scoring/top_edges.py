"""What a result keeps for drawing: the table `top_edges`, and the links among its shortlists.

The size of `top_edges` has a fixed limit, so the driver puts it together. Until then a vertex goes by the
key column · TOP_ROWS + rank, since only its own shard knows its id.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import whole
from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.selection import edges_among, links_among
from graphgen.scoring.collector import histogram_bounds
from graphgen.scoring.columns import Column
from graphgen.scoring.job import Job
from graphgen.scoring.layout import Around
from graphgen.scoring.scores import TOP_ROWS, Scores, column_rows
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_DRAWN_ATTRIBUTES = 64
_LINKS = 24  # for each vertex of a shortlist, in each direction: those to its best neighbours there


def drawn_icebergs(columns: int) -> int:
    """How many of a column's best icebergs its shortlist has room for."""
    return min(max(64_000 // columns, 1000), 20_000)


class TopEdges(NamedTuple):
    """One shard's part."""

    edges: Array  # pairs of keys
    keys: Array  # of the shard's own vertices
    ids: pa.Array  # beside `keys`


def choose_drawn(job: Job, histograms: list[Array]) -> set[int]:
    """The columns with the most icebergs, as far as their histograms tell, then with the highest scores."""

    def interest(column: Column) -> tuple[int, list[int]]:
        counts = histograms[column.number]
        tops = histogram_bounds(column)[1:]
        return counts[tops > job.keeping.cuts[column.number]].sum(), counts[::-1].tolist()

    return {column.number for column in sorted(job.columns, key=interest, reverse=True)[:_DRAWN_ATTRIBUTES]}


def find_links(around: Around, shortlists: dict[int, Array], rows: Scores) -> pa.Array:
    """For each of a shard's shortlisted `rows`, the ranks from 1 of its neighbours in the same shortlist."""
    counts = np.zeros(rows.size, np.int32)
    found = [np.empty(0, np.int32)]
    for number, members in sorted(shortlists.items()):
        some = column_rows(rows.column, number, number + 1)
        places = frozen(rows.vertex[some] - around.first)
        members = frozen(members)
        links = np.hstack(
            [links_among(side.offsets, side.neighbors, places, members, _LINKS) for side in around.sides]
        )
        links.sort(axis=1)
        kept = np.diff(links, axis=1, prepend=-1) > 0
        counts[some] = kept.sum(axis=1)
        found.append(links[kept] + 1)
    return pa.ListArray.from_arrays(np.append(0, np.cumsum(counts)).astype(np.int32), np.concatenate(found))


def find_top_edges(
    job: Job, shard: int, drawn: dict[int, list[int]], columns: Array, ranks: Array, ids: pa.ChunkedArray
) -> TopEdges:
    """In a shard's task. `drawn`: each column's best vertices in order. The rest: those of this shard."""
    rows = job.rows(shard)
    pairs = [np.empty((0, 2), np.int64)]
    for number, members in drawn.items():
        found = edges_among(
            rows.offsets, rows.neighbors, job.partition.start(shard), frozen(np.array(members))
        )
        pairs.append(found[job.index.directed | (found[:, 0] < found[:, 1])] + number * TOP_ROWS)
    wanted = np.isin(columns, list(drawn))
    keys = columns.astype(np.int64) * TOP_ROWS + ranks
    return TopEdges(np.concatenate(pairs), keys[wanted], whole(ids.filter(wanted)))


def write_top_edges(job: Job, parts: Sequence[TopEdges], folder: Location) -> None:
    edges = np.concatenate([part.edges for part in parts])
    keys = np.concatenate([part.keys for part in parts])
    ids = pa.concat_arrays([part.ids for part in parts])
    order = np.argsort(keys)
    edges = edges[:, ::-1] if job.params.reverse else edges  # as the graph has them
    sources, targets = edges[np.lexsort((edges[:, 1], edges[:, 0]))].T
    names = pa.array([column.name for column in job.columns], pa.string())
    table = {
        "attribute": names.take(sources // TOP_ROWS),
        "src": ids.take(order[np.searchsorted(keys, sources, sorter=order)]),
        "dst": ids.take(order[np.searchsorted(keys, targets, sorter=order)]),
    }
    write_part(folder / "top_edges", 0, pa.table(table))
