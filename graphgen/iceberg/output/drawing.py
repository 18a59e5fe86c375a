"""The table `top_edges`: the edges among each attribute's best vertices, which the report draws.

Its size has a fixed limit, so the driver puts it together. Until then a vertex goes by the key
column · TOP_ROWS + rank, since only its own shard knows its id.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.blocks import as_array, read_block, write_block
from graphgen.iceberg.attributes.columns import Column
from graphgen.iceberg.job import Job
from graphgen.iceberg.output.collecting import TOP_ROWS, Rows
from graphgen.kernels.csr import frozen
from graphgen.kernels.iceberg.select import edges_among
from graphgen.kernels.jit import Array
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_DRAWN_ATTRIBUTES = 64


def choose_drawn(job: Job, histograms: list[Array]) -> set[int]:
    """The columns with the most icebergs, as far as their histograms tell, then with the highest scores."""

    def interest(column: Column) -> tuple[int, list[int]]:
        counts = histograms[column.number]
        tops = np.linspace(column.low, column.low + column.span, len(counts) + 1)[1:]
        return counts[tops > job.results.cuts[column.number]].sum(), counts[::-1].tolist()

    return {column.number for column in sorted(job.columns, key=interest, reverse=True)[:_DRAWN_ATTRIBUTES]}


def keep_top_edges(
    job: Job, shard: int, drawn: dict[int, list[int]], top: Rows, ids: pa.ChunkedArray
) -> None:
    """In a shard's task. `drawn`: each column's best vertices in order; `top`, `ids`: those of this shard."""
    rows, pairs = job.rows(shard), [np.empty((0, 2), np.int64)]
    for number, members in drawn.items():
        found = edges_among(rows.offsets, rows.neighbors, job.span(shard)[0], frozen(np.array(members)))
        pairs.append(found[job.index.directed | (found[:, 0] < found[:, 1])] + number * TOP_ROWS)
    edges, wanted = np.concatenate(pairs), np.isin(top["column"], list(drawn))
    keys = top["column"].astype(np.int64) * TOP_ROWS + top["rank"]
    write_block(job.scratch / f"top-edges-{shard}", {"src": edges[:, 0].copy(), "dst": edges[:, 1].copy()})
    write_block(
        job.scratch / f"top-ids-{shard}", {"key": keys[wanted], "id": ids.filter(wanted).combine_chunks()}
    )


def write_top_edges(job: Job, folder: Location) -> None:
    edges, ids = (
        pa.Table.from_batches([read_block(job.scratch / f"top-{kind}-{shard}") for shard in job.shards])
        for kind in ("edges", "ids")
    )
    edges = edges.sort_by([("src", "ascending"), ("dst", "ascending")])
    names = pa.array([column.name for column in job.columns], pa.string())
    ends = {name: ids["id"].take(pc.index_in(edges[name], ids["key"])) for name in ("src", "dst")}
    write_part(
        folder / "top_edges",
        0,
        pa.table({"attribute": names.take(as_array(edges["src"]) // TOP_ROWS), **ends}),
    )
