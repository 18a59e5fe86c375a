"""The tasks that turn cleaned rows into a graph's tables and index. Each holds one shard.

Two rounds of blocks make a radix sort. The first brings each edge to the shard of its head, which numbers
its own vertices and collapses repeats. The second brings it, with the head's number, to the shard of
its tail. Senders are read in order, so neighbour lists arrive sorted, and no task ever needs the
number of a vertex outside its shard.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine import memory
from graphgen.engine.blocks import as_array, whole
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.graph.ids import factorize, for_table, movable, shard_of
from graphgen.graph.index import Form, Index
from graphgen.graph.index_files import Shard, shard_file, write_adjacency, write_arrays, write_ids
from graphgen.kernels import csr
from graphgen.kernels.jit import Array
from graphgen.readers.ids import TEXT
from graphgen.sizing import pack
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_ROW_GROUP = 1 << 19


class AttributeRanges(NamedTuple):
    """The attributes that have a black vertex in a shard."""

    codes: Array
    black: Array
    lows: Array
    highs: Array


class Numbered(NamedTuple):
    """A shard whose vertices and attributes are written."""

    shard: Shard
    attributes: AttributeRanges
    counts: dict[str, int]


def check_total(weights: Array) -> None:
    if not np.isfinite(weights.sum()):
        raise InputError("the weights are too large to add up. Divide them all by one factor.")


@dataclass(frozen=True)
class Builder:
    folder: Location
    splitters: pa.Array
    names: pa.Array  # of the attributes, in order
    form: Form

    @staticmethod
    def without_attributes(folder: Location, splitters: pa.Array, form: Form) -> Builder:
        return Builder(folder, splitters, pa.array([], TEXT), form)

    @property
    def shards(self) -> int:
        return len(self.splitters) + 1

    def send(self, task: Task, channel: str, ids: pa.Array, **columns: Any) -> None:
        task.scatter(channel, shard_of(self.splitters, ids), {"id": movable(ids), **columns})

    def receive(self, task: Task, kind: str) -> pa.Table:
        if task.has(kind):
            return task.table(kind)
        return self._no_rows()

    def _no_rows(self) -> pa.Table:
        ids = pa.array([], self.splitters.type)
        return pa.table(
            {
                "id": ids,
                "other": ids,
                "code": np.empty(0, np.int32),
                "value": np.empty(0),
                "slot": np.empty(0, np.uint16),
            }
        )

    def route(self, room: int, task: Task) -> None:
        """Send cleaned rows to the shards that own their ids, `room` rows at a time."""
        for kind in ("edges", "vertices", "attributes"):
            for chunks in pack(task.blocks(kind), len, room):
                self._route_chunks(task, kind, chunks)

    def _route_chunks(self, task: Task, kind: str, chunks: list[pa.RecordBatch]) -> None:
        def ids(*columns: str) -> pa.Array:
            return pa.concat_arrays(
                [chunk[name].cast(self.splitters.type) for name in columns for chunk in chunks]
            )

        def plain(column: str) -> pa.Array:
            return pa.concat_arrays([chunk[column] for chunk in chunks])

        def slots(times: int = 1) -> dict[str, Array]:
            has_slots = "slot" in chunks[0].schema.names
            return {"slot": np.tile(as_array(plain("slot")), times)} if has_slots else {}

        if kind == "vertices":
            self.send(task, kind, ids("id"), **slots())
        elif kind == "attributes":
            codes = pc.index_in(plain("attribute"), value_set=self.names).fill_null(-1)
            self.send(task, kind, ids("id"), code=as_array(codes), value=as_array(plain("value")))
        else:
            ways = 1 if self.form.directed else 2
            weights = {"value": np.tile(as_array(plain("weight")), ways)} if self.form.weighted else {}
            tails = ids(*("src", "dst")[:ways])
            self.send(task, kind, ids(*("dst", "src")[:ways]), other=movable(tails), **weights, **slots(ways))
            if self.form.directed:
                self.send(task, "vertices", tails if slots() else pc.unique(tails), **slots())

    def number(self, task: Task) -> Numbered:
        """Number a shard's vertices, write its part of each table, and pass its edges on.

        This is a build's largest task, so each step gives back what the next does not need.
        """
        shard = task.number
        edges, vertices, attributes = (
            self.receive(task, kind) for kind in ("edges", "vertices", "attributes")
        )
        ids, (heads, named, holders) = factorize([edges["id"], vertices["id"], attributes["id"]])
        linked = np.zeros(len(ids), bool)
        linked[heads] = linked[named] = True
        edges = edges.drop_columns("id").combine_chunks()
        memory.release()
        numbered = self.write_vertices(shard, ids, linked, holders, attributes)
        del vertices, attributes, named, holders
        memory.release()

        heads, tails, weights = self._collapse(len(ids), heads, edges)
        del edges
        memory.release()
        self.send(task, "reverse", tails, head=heads, **({"weight": weights} if self.form.weighted else {}))
        memory.release()
        write_part(self.folder / "edges", shard, self._edge_rows(ids, heads, tails, weights))
        return numbered

    def _edge_rows(self, ids: pa.Array, heads: Array, tails: pa.Array, weights: Array) -> Iterator[pa.Table]:
        """The table `edges`, a row group at a time."""
        for start in range(0, max(len(heads), 1), _ROW_GROUP):
            some = slice(start, start + _ROW_GROUP)
            head, tail = for_table(ids.take(heads[some])), for_table(tails[some])
            ends = {"src": tail, "dst": head} if self.form.directed else {"src": head, "dst": tail}
            table = pa.table({**ends, **({"weight": weights[some]} if self.form.weighted else {})})
            yield table if self.form.directed else table.filter(pc.less(head, tail))

    def _collapse(self, count: int, heads: Array, edges: pa.Table) -> tuple[Array, pa.Array, Array]:
        """Distinct edges in order: the head's place in the shard, the tail's id, the weight."""
        weights, distinct = np.empty(0), None
        if edges["other"].type == TEXT or self.form.weighted:
            distinct, (ranks,) = factorize([edges["other"]])
            keys = ranks.astype(np.int64)
        else:
            keys = as_array(edges["other"])
        if self.form.weighted:
            # Repeats add up from the lightest, so that the sum does not depend on the input's order.
            order = np.argsort(as_array(edges["value"]))
            weights, heads, keys = as_array(edges["value"])[order], heads[order], keys[order] << 32
            keys |= np.arange(len(keys))
        offsets = csr.group_offsets(csr.frozen(heads), count)
        keys = csr.grouped(heads, offsets, keys)
        csr.sort_rows(offsets, keys)
        if self.form.weighted:
            weights, keys = weights[keys & 0xFFFFFFFF], keys >> 32
        kept = csr.collapse_rows(offsets, keys, weights)
        check_total(weights)
        tails = pa.array(keys[:kept]) if distinct is None else distinct.take(keys[:kept])
        return csr.rows_of(offsets, np.int32), tails, weights[:kept]

    def write_bare_vertices(self, shard: int, ids: pa.Array) -> Shard:
        """`write_vertices`, for a graph without attributes."""
        return self.write_vertices(
            shard, ids, np.ones(len(ids), bool), np.empty(0, np.int32), self._no_rows()
        ).shard

    def write_vertices(
        self, shard: int, ids: pa.Array, linked: Array, holders: Array, rows: pa.Table
    ) -> Numbered:
        """Write a shard's ids and attributes. `holders` are the places of `rows` among `ids`."""
        write_part(self.folder / "vertices", shard, pa.table({"id": for_table(ids)}))
        named = np.zeros(len(ids), bool)
        named[holders] = True
        codes, vertices, values, repeats = self._distinct_attributes(ids, holders, rows)
        # An attribute that is 0 everywhere keeps a row, so that the table alone still names it.
        black = values != 0
        listed = black | (np.diff(codes, prepend=-1) != 0) & ~np.isin(codes, codes[black])
        table = {
            "id": for_table(ids.take(vertices[listed])),
            "attribute": for_table(self.names.take(codes[listed])),
            "value": values[listed],
        }
        write_part(self.folder / "attributes", shard, pa.table(table))
        codes, vertices, values = codes[black], vertices[black], values[black]
        offsets = csr.group_offsets(csr.frozen(codes), len(self.names))
        present = np.flatnonzero(np.diff(offsets))
        ranges = AttributeRanges(
            present,
            np.diff(offsets)[present],
            np.minimum.reduceat(values, offsets[present]),
            np.maximum.reduceat(values, offsets[present]),
        )
        arrays = {"offsets": offsets, "vertices": vertices.astype(np.int64), "values": values}
        files = {
            **write_ids(self.folder / "index", shard, ids),
            # A shard keeps its range of ids whichever of them it holds, if any.
            **({"first_id": self.splitters[shard - 1].as_py()} if shard else {}),
            "attributes": write_arrays(shard_file(self.folder / "index", shard, "attributes"), arrays),
        }
        counts = {
            "attribute_ids": int(named.sum()),
            "attribute_only_vertices": int((named & ~linked).sum()),
            "repeated_attributes": repeats,
        }
        return Numbered(files, ranges, counts)

    def _distinct_attributes(
        self, ids: pa.Array, holders: Array, rows: pa.Table
    ) -> tuple[Array, Array, Array, int]:
        """(code, vertex, value) in order, and how many rows were repeats."""
        codes = as_array(rows["code"])
        keys = (codes.astype(np.int64) << 32 | holders)[codes >= 0]
        order = np.argsort(keys)
        keys, values = keys[order], as_array(rows["value"])[codes >= 0][order]
        first = np.diff(keys, prepend=-1) != 0
        if len(clashes := np.flatnonzero(~first[1:] & (values[1:] != values[:-1]))):
            key, pair = keys[clashes[0]], sorted(values[clashes[0] : clashes[0] + 2])
            raise InputError(
                f'vertex {ids[key & 0xFFFFFFFF]} has two values for attribute "{self.names[key >> 32]}": '
                f"{pair[0]:g} and {pair[1]:g}. Keep one row for it, or add the rows up first."
            )
        keys = keys[first]
        return (keys >> 32).astype(np.int32), keys & 0xFFFFFFFF, values[first], int((~first).sum())

    def link(self, index: Index, task: Task) -> Shard:
        """Write a shard's neighbour lists. `index` has the ids, and no edges yet."""
        shard, ids = task.number, index.shard_ids(task.number)
        kind, blocks, heads = csr.number_type(index.vertex_count), [], []
        for sender, block in task.blocks_by_sender("reverse"):
            heads.append(as_array(block["head"]) + kind.type(index.starts[sender]))
            blocks.append(block.drop_columns("head"))
        rows = pa.Table.from_batches(blocks) if blocks else task.table("reverse")
        _, (_, tails) = factorize([ids, rows["id"]])
        rows = rows.drop_columns("id")
        del blocks
        memory.release()
        offsets = csr.group_offsets(tails, len(ids))
        neighbors = csr.grouped(tails, offsets, np.concatenate([np.empty(0, kind), *heads]))
        weights = (
            csr.grouped(tails, offsets, as_array(whole(rows["weight"])))
            if self.form.weighted
            else csr.NO_WEIGHTS
        )
        return write_adjacency(self.folder / "index", shard, csr.Csr(offsets, neighbors, weights))
