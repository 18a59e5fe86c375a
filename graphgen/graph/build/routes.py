"""The second stage of building a graph: send each cleaned row to the shard that owns its id.

An edge goes to the shard of its head, and an undirected one goes once for each direction. It travels as two
keys, which `shards.py` explains. Text ids travel apart from the edges, as vertices: once for each chunk that
has them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine, Result, Stage
from graphgen.engine.blocks import Columns, as_array
from graphgen.engine.mail import NO_MAIL, Mail, Routing
from graphgen.engine.task import Task
from graphgen.graph.build.intake import CodedEnds, Intake, coded_ends
from graphgen.graph.build.shards import BUILDING, Builder, SharedKeyError, keys_of
from graphgen.graph.ids import shard_of, take_ids
from graphgen.kernels.csr import frozen, group_offsets, grouped, look_up_keys
from graphgen.kernels.jit import Array
from graphgen.readers.ids import TEXT
from graphgen.sizing import pack

LEAST_ROWS = 1 << 16  # fewer are not worth a task

_Chunks = Sequence[pa.RecordBatch]


class RoutedRows(NamedTuple):
    """Rows on their way to their shards."""

    rows: Mail
    intake: Intake
    chunks: Mail  # for text ids, which may have to be routed again


def route(engine: Engine, builder: Builder, intake: Intake, chunks: Mail) -> RoutedRows:
    """Send the cleaned rows to their shards, in tasks of about a shard's size."""
    room = max(LEAST_ROWS, intake.entries // builder.shards // 2)
    groups = list(pack(sorted(intake.loads), intake.loads.__getitem__, room))
    tasks = np.zeros(max(intake.loads, default=0) + 1, int)
    for task, receivers in enumerate(groups):
        tasks[receivers] = task
    inbox = chunks.routed(Routing.to_tasks(tasks.tolist()))
    is_text = builder.splitters.type == TEXT
    integers = pa.int64() if intake.wide else pa.int32()
    router = _Router(builder, room, TEXT if is_text else integers)
    inbox = inbox if is_text else inbox.last_use()
    rows = engine.stage(f"{BUILDING}: sorting rows", router.route, len(groups), inbox).mail
    return RoutedRows(rows, intake, chunks if is_text else NO_MAIL)


def number_vertices(
    engine: Engine, builder: Builder, routed: RoutedRows, number: Callable[[Builder, Task], Result]
) -> tuple[Builder, Stage[Result]]:
    """Run `number` for each shard. The builder that comes back has a seed under which no keys collide."""
    label = f"{BUILDING}: numbering vertices"
    while True:
        inbox = routed.rows.last_use()  # after a collision, the rows are routed again from the chunks
        try:
            return builder, engine.stage(label, partial(number, builder), builder.shards, inbox)
        except SharedKeyError:
            builder = replace(builder, seed=builder.seed + 1)
        routed = route(engine, builder, routed.intake, routed.chunks)


@dataclass(frozen=True)
class _Router:
    builder: Builder
    room: int  # rows that are sent at a time
    id_type: pa.DataType  # in which the ids of edges and vertices travel

    def route(self, task: Task) -> None:
        send_edges = self._send_text_edges if self.id_type == TEXT else self._send_integer_edges
        senders = {"edges": send_edges, "vertices": self._send_vertices, "attributes": self._send_attributes}
        for kind, send in senders.items():
            for chunks in pack(task.blocks(kind), len, self.room):
                send(task, chunks)

    def _send_by_id(self, task: Task, channel: str, ids: pa.Array, **columns: Array) -> None:
        self._send_ids(task, channel, shard_of(self.builder.splitters, ids), ids, columns)

    def _send_ids(self, task: Task, channel: str, owners: Array, ids: pa.Array, columns: Columns) -> None:
        offsets = group_offsets(frozen(owners), self.builder.shards)
        order = grouped(owners, offsets, np.arange(len(ids), dtype=np.int32))
        others = {name: values.take(order) for name, values in columns.items()}
        task.send_slices(channel, offsets, {"id": take_ids(ids, order), **others})

    def _send_vertices(self, task: Task, chunks: _Chunks) -> None:
        self._send_by_id(
            task, "vertices", _joined(chunks, ["id"], self.id_type), **_numeric_columns(chunks, ["slot"])
        )

    def _send_attributes(self, task: Task, chunks: _Chunks) -> None:
        codes = pc.index_in(_joined(chunks, ["attribute"], TEXT), value_set=self.builder.names).fill_null(-1)
        ids = _joined(chunks, ["id"], self.builder.splitters.type)
        self._send_by_id(task, "attributes", ids, code=as_array(codes), **_numeric_columns(chunks, ["value"]))

    @property
    def _ways(self) -> int:
        return 1 if self.builder.form.directed else 2

    def _send_integer_edges(self, task: Task, chunks: _Chunks) -> None:
        heads = _joined(chunks, ["dst", "src"][: self._ways], self.id_type)
        tails = _joined(chunks, ["src", "dst"][: self._ways], self.id_type)
        columns = {"head": as_array(heads), "tail": as_array(tails)}
        others = _numeric_columns(chunks, ["weight", "slot"], self._ways)
        task.scatter("edges", shard_of(self.builder.splitters, heads), columns | others)
        if self.builder.form.directed:
            self._send_by_id(task, "vertices", tails, **_numeric_columns(chunks, ["slot"]))

    def _send_text_edges(self, task: Task, chunks: _Chunks) -> None:
        """Send edges as keys. A hash does not tell its id's shard, so each carries its tail's `owner`."""
        coded = [coded_ends(chunk) for chunk in chunks]
        sizes = [len(each.ids) for each in coded]
        ids = coded[0].ids if len(coded) == 1 else pa.concat_arrays([each.ids for each in coded])
        keys = keys_of(ids, self.builder.seed)
        owners = shard_of(self.builder.splitters, ids)
        slots = {}
        if "slot" in chunks[0].schema.names:  # it is the same for all of a chunk's rows
            slots["slot"] = np.repeat([as_array(chunk["slot"])[0] for chunk in chunks], sizes)
        self._send_ids(task, "vertices", owners, ids, slots)

        owners = owners.astype(np.min_scalar_type(self.builder.shards))
        columns = {}
        columns["head"], columns["tail"] = _at_ends(keys, coded, self._ways)
        receivers, columns["owner"] = _at_ends(owners, coded, self._ways)
        task.scatter("edges", receivers, columns | _numeric_columns(chunks, ["weight", "slot"], self._ways))


def _at_ends(values: Array, coded: Sequence[CodedEnds], ways: int) -> tuple[Array, Array]:
    """From a value for each id of each chunk, those of the edges' heads and of their tails.

    Both are views of one array: the targets' values, the sources', and for two `ways` the targets' again.
    """
    edges = sum(len(each.src) for each in coded)
    found = np.empty((1 + ways, edges), values.dtype)
    first_id = 0
    first_edge = 0
    for each in coded:
        its_edges = slice(first_edge, first_edge + len(each.src))
        look_up_keys(values[first_id:], 0, each.dst, found[0, its_edges])
        look_up_keys(values[first_id:], 0, each.src, found[1, its_edges])
        first_id = first_id + len(each.ids)
        first_edge = its_edges.stop
    found[2:] = found[0]
    return found[:-1].ravel(), found[1:].ravel()


def _joined(chunks: _Chunks, columns: Sequence[str], kind: pa.DataType) -> pa.Array:
    """All the chunks' cells of the first column, then those of the next."""
    return pa.concat_arrays([chunk[name].cast(kind) for name in columns for chunk in chunks])


def _numeric_columns(chunks: _Chunks, columns: Sequence[str], times: int = 1) -> dict[str, Array]:
    """The named numeric columns that the chunks have, joined, and each repeated `times` times."""
    present = [name for name in columns if name in chunks[0].schema.names]
    return {name: np.concatenate([as_array(chunk[name]) for chunk in chunks] * times) for name in present}
