"""The tasks that turn routed rows into a graph's index, vertices and attributes. Each holds one shard.

Two rounds of blocks make a radix sort. The first brings each edge to the shard of its head, which numbers
its own vertices. The second brings it, with the head's number, to the shard of its tail. Senders are read in
order, so neighbour lists arrive sorted, with repeats side by side, and no task ever needs the number of a
vertex outside its shard.

Until the vertices have numbers, integer keys stand for the ends of an edge. An integer id is its own key, and
a text id's is its hash. A key is only ever looked up in the shard that owns the id, and that shard first
checks that no two of its ids have the same. If they do, the build goes back and takes another seed, so a
collision costs time and never merges two vertices.

A place in a chunk's dictionary could not collide, but it would depend on the order of the rows. That may
differ when Spark reads a DataFrame again after a fault, and tasks would then disagree on what a key means.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array, as_arrays
from graphgen.engine.task import Task
from graphgen.errors import GraphgenError, InputError
from graphgen.graph.ids import as_texts, factorize, for_table, places_of, shard_of
from graphgen.graph.index import Form, Index, Shard, shard_file, write_ids
from graphgen.kernels import csr
from graphgen.kernels.dictionary import hash_texts
from graphgen.kernels.jit import Array
from graphgen.kernels.updates import Entries
from graphgen.readers.ids import TEXT
from graphgen.storage.array_files import write_arrays
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

BUILDING = "building the graph"  # the start of each stage's label
_NO_SLOTS = csr.frozen(np.empty(0, np.uint16))


class SharedKeyError(GraphgenError):
    """Two ids of one shard have the same key."""


class AttributeRanges(NamedTuple):
    """For each attribute with a black vertex in a shard: how many it has, and the range of their values."""

    codes: Array
    black: Array
    lows: Array
    highs: Array


class ShardVertices(NamedTuple):
    """What the driver learns of a shard once its vertices and attributes are written."""

    shard: Shard
    attributes: AttributeRanges
    counts: dict[str, int]


@dataclass(frozen=True)
class Builder:
    """What every task of one build knows, and the work that it does on its shard."""

    folder: Location
    splitters: pa.Array  # the least id of every shard but the first
    names: pa.Array  # of the attributes, in order
    form: Form
    seed: int = 0  # of the keys

    @staticmethod
    def without_attributes(folder: Location, splitters: pa.Array, form: Form) -> Builder:
        return Builder(folder, splitters, pa.array([], TEXT), form)

    @property
    def shards(self) -> int:
        return len(self.splitters) + 1

    def receive(self, task: Task, kind: str) -> pa.Table:
        """The edges, vertices or attributes that were routed to a shard."""
        if task.has(kind):
            return task.table(kind)
        return self._no_rows()

    def _no_rows(self) -> pa.Table:
        """An empty table with the columns of every kind of row."""
        return pa.table(
            {
                "id": pa.array([], self.splitters.type),
                **dict.fromkeys(("head", "tail"), np.empty(0, np.int64)),
                **dict.fromkeys(("owner", "code"), np.empty(0, np.int32)),
                **dict.fromkeys(("weight", "value"), np.empty(0)),
                "slot": _NO_SLOTS,
            }
        )

    def number(self, task: Task) -> ShardVertices:
        """Number a shard's vertices, write them and their attributes, and pass its edges on."""
        edges, vertices, attributes = (
            self.receive(task, kind) for kind in ("edges", "vertices", "attributes")
        )
        ids, (heads, named, holders) = self.rank(edges, [vertices["id"], attributes["id"]])
        linked = np.zeros(len(ids), bool)
        for places in (heads, named):
            csr.mark_keys(linked, 0, places)
        numbered = self.write_vertices(task.number, ids, linked, holders, attributes)
        del vertices, attributes, named, holders
        self.pass_on(task, edges, heads, len(ids))
        return numbered

    def rank(self, edges: pa.Table, others: Sequence[pa.ChunkedArray]) -> tuple[pa.Array, list[Array]]:
        """A shard's ids in order, and the places among them of the edges' heads and of each of `others`.

        `others` include the rows of `vertices`. Raises SharedKeyError.
        """
        if self.splitters.type != TEXT:
            return factorize([edges["head"], *others])
        ids, places = factorize(others)
        keys = keys_of(ids, self.seed)
        _check_distinct(keys)
        return ids, [places_of(keys, edges["head"]), *places]

    def pass_on(self, task: Task, edges: pa.Table, heads: Array, count: int) -> None:
        """Send edges to their tails, in order of head, slot and weight. `heads` are places among `count` ids.

        So repeats lie together and add up from the lightest, whatever the order of the input.
        """
        carried = [name for name in ("tail", "owner", "weight", "slot") if name in edges.schema.names]
        columns = as_arrays(edges.select(carried))
        if len(order := _by_slot_and_weight(columns)):
            heads = heads[order]
            columns = {name: values[order] for name, values in columns.items()}
        offsets = csr.group_offsets(csr.frozen(heads), count)
        columns = {name: csr.grouped(heads, offsets, values) for name, values in columns.items()}
        owners = columns.pop("owner", None)
        if owners is None:
            owners = shard_of(self.splitters, pa.array(columns["tail"]))
        task.scatter("reverse", owners, {"head": csr.rows_of(offsets, np.int32), **columns})

    def passed_on(self, index: Index, task: Task) -> Entries:
        """The rows that a shard gets from `pass_on`, with their repeats. `index` has the ids."""
        ids = index.shard_ids(task.number)
        senders = []
        blocks = []
        for sender, block in task.blocks_by_sender("reverse"):
            senders.append(sender)
            blocks.append(block)
        edges = pa.Table.from_batches(blocks, task.schema("reverse"))
        heads = np.empty(len(edges), csr.number_type(index.vertex_count))
        start = 0
        for first, block in zip(index.starts[senders].astype(heads.dtype), blocks, strict=True):
            np.add(as_array(block["head"]), first, out=heads[start : start + len(block)], dtype=heads.dtype)
            start += len(block)
        tails = places_of(keys_of(ids, self.seed), edges["tail"])
        offsets = csr.group_offsets(tails, len(ids))

        def in_rows(column: str, otherwise: Array) -> Array:
            is_there = column in edges.schema.names
            return csr.grouped(tails, offsets, as_array(edges[column])) if is_there else otherwise

        neighbors = csr.grouped(tails, offsets, heads)
        return Entries(offsets, neighbors, in_rows("slot", _NO_SLOTS), in_rows("weight", np.empty(0)))

    def neighbor_lists(self, index: Index, task: Task) -> csr.Csr:
        """The rows that a shard gets from `pass_on`, with repeated edges made one."""
        offsets, neighbors, _, weights = self.passed_on(index, task)
        kept = csr.collapse_rows(offsets, neighbors, weights)
        check_total(weights[:kept])
        return csr.Csr(*map(csr.frozen, (offsets, neighbors[:kept], weights[:kept])))

    def write_bare_vertices(self, shard: int, ids: pa.Array) -> Shard:
        """Write the ids of a shard that has no attributes."""
        return self.write_vertices(
            shard, ids, np.ones(len(ids), bool), np.empty(0, np.int32), self._no_rows()
        ).shard

    def write_vertices(
        self, shard: int, ids: pa.Array, linked: Array, holders: Array, rows: pa.Table
    ) -> ShardVertices:
        """Write a shard's ids and attributes.

        `holders` are the places of `rows` among `ids`, and `linked` is false for the ids that only they name.
        """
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
        codes = codes[black]
        vertices = vertices[black]
        values = values[black]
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
        return ShardVertices(files, ranges, counts)

    def _distinct_attributes(
        self, ids: pa.Array, holders: Array, rows: pa.Table
    ) -> tuple[Array, Array, Array, int]:
        """The codes, vertices and values of the distinct rows in order, and how many rows were repeats."""
        codes = as_array(rows["code"])
        keys = (codes.astype(np.int64) << 32 | holders)[codes >= 0]
        order = np.argsort(keys)
        keys = keys[order]
        values = as_array(rows["value"])[codes >= 0][order]
        first = np.diff(keys, prepend=-1) != 0
        if len(clashes := np.flatnonzero(~first[1:] & (values[1:] != values[:-1]))):
            key = keys[clashes[0]]
            pair = sorted(values[clashes[0] : clashes[0] + 2])
            raise InputError(
                f'vertex {ids[key & 0xFFFFFFFF]} has two values for attribute "{self.names[key >> 32]}": '
                f"{pair[0]:g} and {pair[1]:g}. Keep one row for it, or add the rows up first."
            )
        keys = keys[first]
        return (keys >> 32).astype(np.int32), keys & 0xFFFFFFFF, values[first], int((~first).sum())


def keys_of(ids: pa.Array, seed: int) -> Array:
    """The key of each id: an integer itself, or the hash of a text."""
    return csr.frozen(hash_texts(as_texts(ids), seed)) if ids.type == TEXT else as_array(ids)


def _check_distinct(keys: Array) -> None:
    ascending = np.sort(keys)
    if (ascending[1:] == ascending[:-1]).any():
        raise SharedKeyError("two ids have the same hash.")


def check_total(weights: Array) -> None:
    """Refuse weights whose sum overflows."""
    if not np.isfinite(weights.sum()):
        raise InputError("the weights are too large to add up.", fix="Divide them all by one factor.")


def _by_slot_and_weight(columns: dict[str, Array]) -> Array:
    """The order that sorts rows by slot and then weight. It is empty if they have neither."""
    if "slot" not in columns:
        return np.argsort(columns.get("weight", csr.NO_WEIGHTS))
    order = np.argsort(columns["weight"]) if "weight" in columns else np.arange(len(columns["slot"]))
    return order[np.argsort(columns["slot"][order], kind="stable")]
