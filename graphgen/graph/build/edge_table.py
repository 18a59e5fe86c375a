"""The table `edges`, made from the neighbour lists.

Its rows are in order of head and then of tail, and an undirected edge has its lesser id first. So each shard
sends its lists to the shards of their heads, and with them each tail's id, once for each such shard. Senders
are read in order, so a stable sort by head is all that remains.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, whole
from graphgen.engine.mail import Mail
from graphgen.engine.task import Task
from graphgen.graph.build.shards import BUILDING
from graphgen.graph.build.sources import ExtendEdges
from graphgen.graph.ids import for_table, take_ids
from graphgen.graph.index import Index
from graphgen.kernels import csr
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_LISTS = "lists"
_LABEL = f"{BUILDING}: writing edges"
_ROW_GROUP = 1 << 19


def send_lists(task: Task, index: Index, rows: csr.Csr, is_narrow: bool = False) -> None:
    """Send this shard's neighbour lists, in the stage before `write_edge_table`.

    `is_narrow` says that all the edges' ids are integers of 32 bits.
    """
    tails = csr.rows_of(rows.offsets, np.int32)
    heads = rows.neighbors
    weights = rows.weights
    if not index.directed:
        once = np.flatnonzero(heads - heads.dtype.type(index.starts[task.number]) < tails)
        tails = tails[once]
        heads = heads[once]
        weights = weights[once] if index.weighted else weights
    owners = csr.frozen(index.partition.owners(heads))
    by_owner = csr.group_offsets(owners, len(index.shards))
    tails = csr.grouped(owners, by_owner, tails)
    begins_list = np.ones(len(tails) + 1, bool)
    begins_list[1:-1] = tails[1:] != tails[:-1]
    begins_list[by_owner] = True
    bounds = np.flatnonzero(begins_list)
    listed = {"heads": heads, **({"weights": weights} if index.weighted else {})}
    list_bounds = pa.array(bounds, pa.int32())
    columns = {
        name: pa.ListArray.from_arrays(list_bounds, csr.grouped(owners, by_owner, values))
        for name, values in listed.items()
    }
    columns["tail"] = take_ids(index.shard_ids(task.number), tails[bounds[:-1]])
    if is_narrow:
        columns["tail"] = columns["tail"].cast(pa.int32())
    task.send_slices(_LISTS, np.searchsorted(bounds, by_owner), columns)


def write_edge_table(
    engine: Engine, index: Index, folder: Location, lists: Mail, extend: ExtendEdges | None = None
) -> None:
    """Write the table `edges` of the graph `folder` from the sent lists. Only the index's ids are read."""
    write = partial(_write_part, index, folder / "edges", extend)
    engine.stage(_LABEL, write, len(index.shards), lists.last_use())


def write_edge_table_of(engine: Engine, index: Index, folder: Location) -> None:
    """Write the table `edges` of the graph `folder` from an index whose neighbour lists are stored."""

    def send(task: Task) -> None:
        send_lists(task, index, csr.Csr(**index.stored(task.number, "adjacency")))

    write_edge_table(engine, index, folder, engine.stage(_LABEL, send, len(index.shards)).mail)


def _write_part(index: Index, table_folder: Location, extend: ExtendEdges | None, task: Task) -> None:
    groups = _row_groups(index, task)
    write_part(table_folder, task.number, map(extend, groups) if extend else groups)


def _row_groups(index: Index, task: Task) -> Iterator[pa.Table]:
    ids = index.shard_ids(task.number)
    lists = task.table(_LISTS)
    tail_ids = whole(lists["tail"]).cast(ids.type)
    head_lists = whole(lists["heads"])
    heads = as_array(head_lists.flatten())
    heads = csr.frozen(heads - heads.dtype.type(index.starts[task.number]))
    offsets = csr.group_offsets(heads, len(ids))
    tails = csr.grouped(heads, offsets, csr.rows_of(as_array(head_lists.offsets), np.int32))
    weights = {}
    if index.weighted:
        weights["weight"] = csr.grouped(heads, offsets, as_array(whole(lists["weights"]).flatten()))
    heads = csr.rows_of(offsets, np.int32)
    del lists, head_lists
    for start in range(0, max(len(heads), 1), _ROW_GROUP):
        some = slice(start, start + _ROW_GROUP)
        head = for_table(take_ids(ids, heads[some]))
        tail = for_table(take_ids(tail_ids, tails[some]))
        ends = {"src": tail, "dst": head} if index.directed else {"src": head, "dst": tail}
        yield pa.table(ends | {name: values[some] for name, values in weights.items()})
