"""A task: one shard's turn in a stage, with the blocks that were sent to it and those that it sends.

A block is a batch of rows on a named channel. Blocks arrive in a fixed order, by the stage that sent
them, then by sender, then as they were sent, so what a task computes never depends on timing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.block_store import BlockStore, StoredBlock
from graphgen.engine.blocks import Columns, as_array, as_arrays, as_block, group_column
from graphgen.errors import GraphgenError, explain_os_error
from graphgen.kernels.csr import frozen, group_offsets
from graphgen.kernels.jit import Array
from graphgen.storage.written import WrittenFiles, recording, take_in_written

EVERYONE = -1  # the receiver of a block that goes to all tasks


class AddressedBlock(NamedTuple):
    """One block, with the numbers of the task that sent it and of its receiver."""

    sender: int
    receiver: int
    stored: StoredBlock


@dataclass
class TaskBlocks:
    """The blocks that one task receives or sends. A channel without rows still has a schema."""

    by_channel: dict[str, list[AddressedBlock]] = field(default_factory=dict)
    schemas: dict[str, pa.Schema] = field(default_factory=dict)
    size: int = 0  # bytes sent

    def without_blocks(self) -> TaskBlocks:
        return TaskBlocks(schemas=self.schemas, size=self.size)


class Task:
    """The argument of a stage's function. Once an array is sent, only `take` allows a change to it."""

    def __init__(self, number: int, received: TaskBlocks, store: BlockStore) -> None:
        self.number = number
        self.sent = TaskBlocks()
        self._received = received
        self._store = store
        self._holds = False

    def has(self, channel: str) -> bool:
        """Whether any task has used this channel, even to send no rows."""
        return channel in self._received.schemas

    def schema(self, channel: str) -> pa.Schema:
        return self._received.schemas[channel]

    def blocks(self, channel: str) -> Iterator[pa.RecordBatch]:
        """Load a channel's blocks, one at a time. Each has at least one row."""
        return (block for _, block in self.blocks_by_sender(channel))

    def blocks_by_sender(self, channel: str) -> Iterator[tuple[int, pa.RecordBatch]]:
        """Load a channel's blocks, one at a time, each with the number of the task that sent it."""
        for block in self._received.by_channel.get(channel, ()):
            yield block.sender, block.stored.load()

    def blocks_for(self, channel: str, receiver: int) -> Iterator[pa.RecordBatch]:
        """Load the blocks of one receiver, one at a time, where several are routed to this task."""
        blocks = self._received.by_channel.get(channel, ())
        return (block.stored.load() for block in blocks if block.receiver == receiver)

    def table(self, channel: str) -> pa.Table:
        """All of a channel's rows."""
        return pa.Table.from_batches(self.blocks(channel), self.schema(channel))

    def arrays(self, channel: str) -> dict[str, Array]:
        """All of a channel's rows, as read-only arrays."""
        return as_arrays(self.table(channel))

    def take(self, channel: str) -> dict[str, Array]:
        """The numeric columns of the one block that this task has kept, as arrays that it may change.

        No other stage may be given that block afterwards. An engine that runs a task twice brings it a fresh
        copy each time, and one that passes blocks in memory runs no task twice.
        """
        [block] = self.blocks(channel)
        return {name: _writable(block[name]) for name in block.schema.names}

    def hold(self) -> None:
        """Leave the blocks that are sent from now on in memory, outside the budget. A plan counts them."""
        self._holds = True

    def send(self, channel: str, receiver: int, columns: Columns) -> None:
        """Send rows to one receiver. Sending none still gives the channel its schema."""
        rows = as_block(columns)
        self._store_blocks(channel, rows, [receiver] if len(rows) else [], [rows] if len(rows) else [])

    def keep(self, channel: str, columns: Columns) -> None:
        """Send to the task of the same number: state that lasts from one stage to the next."""
        self.send(channel, self.number, columns)

    def broadcast(self, channel: str, columns: Columns) -> None:
        """Send to every task of the stage that receives this channel."""
        self.send(channel, EVERYONE, columns)

    def scatter(self, channel: str, receivers: Array, columns: Columns) -> Array:
        """Send row i to `receivers[i]`. Gives the rows sent to each receiver, up to the last that has any."""
        count = int(receivers.max(initial=0)) + 1
        offsets = group_offsets(frozen(receivers), count)
        if count > 1:
            columns = {name: group_column(receivers, offsets, each) for name, each in columns.items()}
        self.send_slices(channel, offsets, columns)
        return np.diff(offsets)

    def send_slices(self, channel: str, offsets: Array, columns: Columns) -> None:
        """Send rows `offsets[r]` up to `offsets[r + 1]` to receiver r."""
        rows = as_block(columns)
        receivers = np.flatnonzero(np.diff(offsets)).tolist()
        self._store_blocks(
            channel, rows, receivers, [rows[offsets[each] : offsets[each + 1]] for each in receivers]
        )

    def _store_blocks(
        self, channel: str, rows: pa.RecordBatch, receivers: Sequence[int], blocks: Sequence[pa.RecordBatch]
    ) -> None:
        """Record `blocks`, which are slices of `rows`, as sent to `receivers`."""
        self.sent.schemas[channel] = rows.schema
        self.sent.size += rows.nbytes
        self.sent.by_channel.setdefault(channel, []).extend(
            AddressedBlock(self.number, receiver, stored)
            for receiver, stored in zip(receivers, self._store.put(channel, blocks, self._holds), strict=True)
        )


def _writable(column: pa.Array) -> Array:
    """A numeric column as an array that may be changed. It is a copy only where Arrow's is read-only."""
    array = as_array(column)
    data = column.buffers()[1]
    if not data.is_mutable:
        return array.copy()
    return np.frombuffer(data, array.dtype, len(array), column.offset * array.itemsize)


Work = Callable[[Task], Any]


class Report(NamedTuple):
    """What the driver learns of a finished task."""

    number: int
    result: Any
    sent: TaskBlocks
    written: WrittenFiles  # the files that it wrote, other than those of blocks
    error: GraphgenError | None = None


def run_task(work: Work, number: int, received: TaskBlocks, store: BlockStore) -> Report:
    """Run one task. An error meant for the user comes back as a value, so that nothing retries it."""
    task = Task(number, received, store)
    try:
        with store, recording() as written:
            result = work(task)
    except (GraphgenError, OSError) as error:
        return failure_report(number, error)
    return Report(number, result, task.sent, written)


def run_without_blocks(work: Callable[[], Any], number: int) -> Report:
    """Run one task of `Engine.map`, which needs no store. Errors come back as from `run_task`."""
    try:
        with recording() as written:
            return Report(number, work(), TaskBlocks(), written)
    except (GraphgenError, OSError) as error:
        return failure_report(number, error)


def failure_report(number: int, error: GraphgenError | OSError) -> Report:
    """Report an error that no retry would mend. Any other is raised again."""
    known = explain_os_error(error) if isinstance(error, OSError) else error
    if known is None:
        raise error
    return Report(number, None, TaskBlocks(), {}, known)


def check_reports(reports: Sequence[Report]) -> list[Report]:
    """Sort the reports by task, and note their files. Raises the error of the first task that failed."""
    ordered = sorted(reports, key=lambda report: report.number)
    for report in ordered:
        if report.error is not None:
            raise report.error
        take_in_written(report.written)
    return ordered
