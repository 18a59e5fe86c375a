"""Conversions of a block, which is a batch of rows, between numpy, Arrow and bytes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from graphgen.kernels.csr import frozen, grouped
from graphgen.kernels.jit import Array

Columns = Mapping[str, Any]  # numpy or Arrow arrays of one length


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return a column in one piece, which copies it only if it has several chunks."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def as_array(column: pa.Array | pa.ChunkedArray) -> Array:
    """A numeric column as a read-only numpy array, without a copy where it is in one piece."""
    return frozen(np.asarray(column))


def as_arrays(rows: pa.RecordBatch | pa.Table) -> dict[str, Array]:
    return {name: as_array(rows[name]) for name in rows.schema.names}


def as_columns(rows: pa.RecordBatch | pa.Table) -> Columns:
    return {name: whole(rows[name]) for name in rows.schema.names}


def as_block(columns: Columns) -> pa.RecordBatch:
    return pa.record_batch(dict(columns))


def group_column(groups: Array, offsets: Array, column: Any) -> Any:
    """Sort a numpy or Arrow column by `groups`, stably. `offsets` are their `group_offsets`."""
    if isinstance(column, np.ndarray):
        return grouped(groups, offsets, column)
    return column.take(grouped(groups, offsets, np.arange(len(groups))))


def serialize(block: pa.RecordBatch, out: pa.NativeFile) -> None:
    """Write a block with its schema, as an Arrow stream."""
    with pa.ipc.new_stream(out, block.schema) as writer:
        writer.write_batch(block)


class _Parts(list[memoryview]):
    """A file for Arrow to write to, which only holds on to what it is given."""

    closed = False

    def write(self, data: bytes | pa.Buffer) -> None:
        self.append(memoryview(data))


def serialized_parts(block: pa.RecordBatch) -> list[memoryview]:
    """Return the bytes that `serialize` writes, in parts that share the block's memory."""
    parts = _Parts()
    serialize(block, pa.PythonFile(parts, "w"))
    return parts


def as_bytes(block: pa.RecordBatch) -> pa.Buffer:
    out = pa.BufferOutputStream()
    serialize(block, out)
    return out.getvalue()


def deserialize(data: pa.Buffer) -> pa.RecordBatch:
    """Read the block that `serialize` wrote. It shares the memory of `data`."""
    return pa.ipc.open_stream(data).read_next_batch()
