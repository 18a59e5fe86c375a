"""A task: one shard's turn in a stage, with the blocks that were sent to it and those that it sends.

A block is a batch of rows on a named channel. Blocks arrive in a fixed order, by the stage that sent
them, then by sender, then as they were sent, so what a task computes never depends on timing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.block_store import Store, Stored
from graphgen.engine.blocks import Columns, as_arrays, as_block, group_column
from graphgen.errors import GraphgenError, explain_os_error
from graphgen.kernels.csr import frozen, group_offsets
from graphgen.kernels.jit import Array
from graphgen.storage.written import Written, recording, take_in_written

EVERYONE = -1  # as a receiver


class Letter(NamedTuple):
    """One block on its way."""

    sender: int
    receiver: int
    stored: Stored


@dataclass
class Post:
    """The letters that one task receives or sends, by channel. A channel without rows still has a schema."""

    letters: dict[str, list[Letter]] = field(default_factory=dict)
    schemas: dict[str, pa.Schema] = field(default_factory=dict)
    size: int = 0  # bytes sent

    def without_letters(self) -> Post:
        return Post(schemas=self.schemas, size=self.size)


class Task:
    """What a stage's function is given. Neither it nor a receiver may change an array once it is sent."""

    def __init__(self, number: int, received: Post, store: Store) -> None:
        self.number = number
        self.sent = Post()
        self._received = received
        self._store = store

    def has(self, channel: str) -> bool:
        """Whether any task has used this channel, even to send no rows."""
        return channel in self._received.schemas

    def schema(self, channel: str) -> pa.Schema:
        return self._received.schemas[channel]

    def blocks(self, channel: str) -> Iterator[pa.RecordBatch]:
        """A channel's blocks, loaded one at a time. None is empty."""
        return (block for _, block in self.blocks_by_sender(channel))

    def blocks_by_sender(self, channel: str) -> Iterator[tuple[int, pa.RecordBatch]]:
        for letter in self._received.letters.get(channel, ()):
            yield letter.sender, letter.stored.load()

    def blocks_for(self, channel: str, receiver: int) -> Iterator[pa.RecordBatch]:
        """For a task that several receivers are routed to: the blocks of one, loaded one at a time."""
        letters = self._received.letters.get(channel, ())
        return (letter.stored.load() for letter in letters if letter.receiver == receiver)

    def tables_by_receiver(self, channel: str) -> Iterator[tuple[int, pa.Table]]:
        """For a task that several receivers are routed to: the rows of each, loaded in turn."""
        receiver_of = attrgetter("receiver")
        letters = sorted(self._received.letters.get(channel, ()), key=receiver_of)
        for receiver, same in groupby(letters, key=receiver_of):
            yield receiver, pa.Table.from_batches([letter.stored.load() for letter in same])

    def table(self, channel: str) -> pa.Table:
        """All of a channel's rows."""
        return pa.Table.from_batches(self.blocks(channel), self.schema(channel))

    def arrays(self, channel: str) -> dict[str, Array]:
        """All of a channel's rows, as read-only arrays."""
        return as_arrays(self.table(channel))

    def send(self, channel: str, receiver: int, columns: Columns) -> None:
        rows = as_block(columns)
        self._post(channel, rows, [receiver] if len(rows) else [], [rows] if len(rows) else [])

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
        self._post(channel, rows, receivers, [rows[offsets[each] : offsets[each + 1]] for each in receivers])

    def _post(
        self, channel: str, rows: pa.RecordBatch, receivers: Sequence[int], blocks: Sequence[pa.RecordBatch]
    ) -> None:
        self.sent.schemas[channel] = rows.schema
        self.sent.size += rows.nbytes
        self.sent.letters.setdefault(channel, []).extend(
            Letter(self.number, receiver, stored)
            for receiver, stored in zip(receivers, self._store.put(channel, blocks), strict=True)
        )


Work = Callable[[Task], Any]


class Report(NamedTuple):
    """What the driver hears of a task."""

    number: int
    result: Any
    sent: Post
    written: Written  # its files, blocks aside
    error: GraphgenError | None = None


def perform(work: Work, number: int, received: Post, store: Store) -> Report:
    """Run one task. An error meant for the user comes back as a value, so that nothing retries it."""
    task = Task(number, received, store)
    try:
        with store, recording() as written:
            result = work(task)
    except (GraphgenError, OSError) as error:
        return failure(number, error)
    return Report(number, result, task.sent, written)


def failure(number: int, error: GraphgenError | OSError) -> Report:
    """The report of a task that no retry would mend. Any other error is raised again."""
    known = explain_os_error(error) if isinstance(error, OSError) else error
    if known is None:
        raise error
    return Report(number, None, Post(), {}, known)


def checked(reports: Sequence[Report]) -> list[Report]:
    """The reports in order, with their files noted. Raises the error of the first task that failed."""
    ordered = sorted(reports, key=lambda report: report.number)
    for report in ordered:
        if report.error is not None:
            raise report.error
        take_in_written(report.written)
    return ordered
