"""What a result keeps for drawing: the table `top_edges`, and the links among its shortlists.

The size of `top_edges` has a fixed limit, so the driver puts it together. Until then a vertex goes by the
key signal · TOP_ROWS + rank, since only its own shard knows its id.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import whole
from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.selection import edges_among, links_among
from graphgen.scoring.draft import Draft, TopEdges
from graphgen.scoring.job import Job
from graphgen.scoring.layout import Adjacency
from graphgen.scoring.ranking_collector import histogram_bounds
from graphgen.scoring.scores import TOP_ROWS, Scores, signal_rows
from graphgen.scoring.signals import Signal
from graphgen.storage.folders import write_part

_DRAWN_ATTRIBUTES = 64
_LINKS = 24  # for each vertex of a shortlist, in each direction: those to its best neighbours there


def drawn_icebergs(signals: int) -> int:
    """How many of a signal's best icebergs its shortlist has room for."""
    return min(max(64_000 // signals, 1000), 20_000)


def choose_drawn(job: Job, histograms: list[Array]) -> set[int]:
    """The signals with the most icebergs, as far as their histograms tell, then with the highest scores."""

    def interest(signal: Signal) -> tuple[int, list[int]]:
        counts = histograms[signal.number]
        tops = histogram_bounds(signal)[1:]
        return counts[tops > job.retention.cuts[signal.number]].sum(), counts[::-1].tolist()

    return {signal.number for signal in sorted(job.signals, key=interest, reverse=True)[:_DRAWN_ATTRIBUTES]}


def find_links(adjacency: Adjacency, shortlists: dict[int, Array], rows: Scores) -> pa.Array:
    """For each of a shard's shortlisted `rows`, the ranks from 1 of its neighbours in the same shortlist."""
    counts = np.zeros(rows.size, np.int32)
    found = [np.empty(0, np.int32)]
    for number, members in sorted(shortlists.items()):
        some = signal_rows(rows.signal, number, number + 1)
        places = frozen(rows.vertex[some] - adjacency.first)
        members = frozen(members)
        links = np.hstack(
            [
                links_among(side.offsets, side.neighbors, places, members, _LINKS)
                for side in adjacency.directions
            ]
        )
        links.sort(axis=1)
        kept = np.diff(links, axis=1, prepend=-1) > 0
        counts[some] = kept.sum(axis=1)
        found.append(links[kept] + 1)
    return pa.ListArray.from_arrays(np.append(0, np.cumsum(counts)).astype(np.int32), np.concatenate(found))


def find_top_edges(
    job: Job, shard: int, drawn: dict[int, list[int]], signals: Array, ranks: Array, ids: pa.ChunkedArray
) -> TopEdges:
    """In a shard's task: its edges between two of a signal's best vertices.

    `drawn` has each signal's best in order. `signals`, `ranks` and `ids` describe those in this shard.
    """
    rows = job.rows(shard)
    pairs = [np.empty((0, 2), np.int64)]
    for number, members in drawn.items():
        found = edges_among(
            rows.offsets, rows.neighbors, job.partition.start(shard), frozen(np.array(members))
        )
        pairs.append(found[job.index.directed | (found[:, 0] < found[:, 1])] + number * TOP_ROWS)
    wanted = np.isin(signals, list(drawn))
    keys = signals.astype(np.int64) * TOP_ROWS + ranks
    return TopEdges(np.concatenate(pairs), keys[wanted], whole(ids.filter(wanted)))


def add_top_edges(engine: Engine, draft: Draft) -> None:
    """The step that joins the shards' parts, and writes the table."""
    job = draft.job
    parts = draft.top_edges
    edges = np.concatenate([part.edges for part in parts])
    keys = np.concatenate([part.keys for part in parts])
    ids = pa.concat_arrays([part.ids for part in parts])
    order = np.argsort(keys)
    edges = edges[:, ::-1] if job.params.reverse else edges  # as the graph has them
    sources, targets = edges[np.lexsort((edges[:, 1], edges[:, 0]))].T
    names = pa.array([signal.name for signal in job.signals], pa.string())
    table = {
        "attribute": names.take(sources // TOP_ROWS),
        "src": ids.take(order[np.searchsorted(keys, sources, sorter=order)]),
        "dst": ids.take(order[np.searchsorted(keys, targets, sorter=order)]),
    }
    engine.once(lambda: write_part(draft.folder / "top_edges", 0, pa.table(table)))
