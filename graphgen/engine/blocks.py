"""Blocks of rows that tasks leave for the tasks of a later stage, as Arrow IPC files.

An exchange is a shuffle that never enters the JVM: each sender writes one file with a block for each
receiver, and a receiver reads only its block of each file. The files are on shared storage, so there
is no lineage to cut and a lost executor loses nothing.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from graphgen.kernels.csr import frozen, group_offsets, grouped
from graphgen.kernels.jit import Array
from graphgen.storage.locations import Location

Columns = Mapping[str, Any]  # numpy or Arrow arrays of one length


def write_blocks(place: Location, blocks: Iterable[pa.RecordBatch], schema: pa.Schema) -> None:
    with place.create() as out, pa.ipc.new_file(out, schema) as writer:
        for block in blocks:
            writer.write_batch(block)


def write_block(place: Location, columns: Columns) -> None:
    block = pa.record_batch(dict(columns))
    write_blocks(place, [block], block.schema)


def read_block(place: Location, number: int = 0, mapped: bool = True) -> pa.RecordBatch:
    with place.open(mapped) as source:
        return pa.ipc.open_file(source).get_batch(number)


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """A column in one piece."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def as_array(column: pa.Array | pa.ChunkedArray) -> Array:
    """A numeric column as a read-only numpy array, without a copy where it is in one piece."""
    return frozen(np.asarray(column))


def as_arrays(rows: pa.RecordBatch | pa.Table) -> dict[str, Array]:
    return {name: as_array(rows[name]) for name in rows.schema.names}


def group_column(groups: Array, offsets: Array, column: Any) -> Any:
    """`kernels.csr.grouped`, for Arrow text too."""
    if isinstance(column, np.ndarray):
        return grouped(groups, offsets, column)
    return column.take(grouped(groups, offsets, np.arange(len(groups))))


@dataclass(frozen=True)
class Exchange:
    """Rows from any number of senders to `receivers` numbered receivers."""

    folder: Location
    receivers: int

    def send(self, sender: object, receiver_of: Array, columns: Columns) -> list[int]:
        """Send row i to `receiver_of[i]`. Returns how many rows each receiver gets."""
        offsets = group_offsets(frozen(receiver_of), self.receivers)
        if self.receivers > 1:
            columns = {name: group_column(receiver_of, offsets, each) for name, each in columns.items()}
        return self.send_ordered(sender, offsets, columns)

    def send_ordered(self, sender: object, offsets: Sequence[int] | Array, columns: Columns) -> list[int]:
        """Send rows `offsets[r]` up to `offsets[r + 1]` to receiver r."""
        rows = pa.record_batch(dict(columns))
        bounds = [int(offset) for offset in offsets]
        self.send_blocks(sender, (rows[start:stop] for start, stop in pairwise(bounds)), rows.schema)
        return [stop - start for start, stop in pairwise(bounds)]

    def send_blocks(self, sender: object, blocks: Iterable[pa.RecordBatch], schema: pa.Schema) -> None:
        """Send one block to each receiver in turn, holding only one at a time."""
        write_blocks(self._file(sender), blocks, schema)

    def withdraw(self, sender: object) -> None:
        """Remove what one sender sent, once no task can need it again."""
        self._file(sender).delete()

    def blocks(self, receiver: int, senders: Iterable[object]) -> Iterator[pa.RecordBatch]:
        """One receiver's block from each sender. Senders are named so that a lost file is an error."""
        for sender in senders:
            yield read_block(self._file(sender), receiver, mapped=False)

    def receive(self, receiver: int, senders: Iterable[object]) -> pa.Table:
        """All of one receiver's rows, in the order of `senders`, of which there is at least one."""
        return pa.Table.from_batches(list(self.blocks(receiver, senders)))

    def _file(self, sender: object) -> Location:
        return self.folder / f"{sender}.arrow"
