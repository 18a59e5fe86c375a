"""The functions that `mapInArrow` runs on the executors.

Blocks as rows of a DataFrame, and back. This runs in tasks.

A block is cut into binary rows of 32 kB, which hold thousands of edges or walkers. That is large enough
for Spark's cost per row to vanish, and small enough for a batch of 10,000 rows, Spark's default, to fit in
memory. A row says where it belongs in its block, so the shuffle may bring rows in any order.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark import TaskContext, cloudpickle

from graphgen.engine import worker_memory
from graphgen.engine.base import BatchWork
from graphgen.engine.block_store import Budget, Store
from graphgen.engine.blocks import as_bytes, deserialized
from graphgen.engine.sources import Batches
from graphgen.engine.task import EVERYONE, Letter, Post, Report, Task, Work, failure, perform
from graphgen.errors import GraphgenError
from graphgen.storage import hadoop
from graphgen.storage.locations import Location
from graphgen.storage.staging import check_shared

ROW_BYTES = 32 << 10
_BATCH_ROWS = 256

# The channels that the engine itself uses.
REPORT = "#report"  # to the driver
START = "#start"  # to each task, so that it runs even if it has no blocks
FAILED = "#failed"  # to everyone: an error, which must not pass for a task that sent nothing

SCHEMA = pa.schema(
    {
        "channel": pa.string(),
        "sender": pa.int32(),
        "receiver": pa.int32(),
        "sequence": pa.int32(),  # the block's place among the sender's on this channel
        "size": pa.int64(),  # of the whole block
        "offset": pa.int64(),  # of this row's bytes in it
        "data": pa.binary(),
    }
)
SCHEMA_TEXT = "channel string, sender int, receiver int, sequence int, size long, offset long, data binary"


class Address(NamedTuple):
    """Names a block at its destination. Sorting these gives the order that a task is promised."""

    task: int
    source: int  # the place in the inbox of the stage that sent it
    channel: str
    sender: int
    sequence: int
    receiver: int


def _rows(header: tuple[str, int, int, int], payload: pa.Buffer, row_bytes: int) -> Iterator[pa.RecordBatch]:
    """`payload` as rows that begin with `header`: channel, sender, receiver and sequence."""
    batch_bytes = _BATCH_ROWS * row_bytes
    for start in range(0, payload.size, batch_bytes):
        part = payload.slice(start, min(batch_bytes, payload.size - start))
        bounds = np.append(np.arange(0, part.size, row_bytes), part.size).astype(np.int32)
        data = pa.Array.from_buffers(pa.binary(), len(bounds) - 1, [None, pa.py_buffer(bounds), part])
        constants = zip((*header, payload.size), SCHEMA.types, strict=False)
        columns = [pa.repeat(pa.scalar(value, kind), len(data)) for value, kind in constants]
        yield pa.record_batch([*columns, bounds[:-1].astype(np.int64) + start, data], schema=SCHEMA)


def report_rows(report: Report, channel: str = REPORT) -> Iterator[pa.RecordBatch]:
    """A report, in one row."""
    payload = pa.py_buffer(cloudpickle.dumps(report))
    return _rows((channel, report.number, EVERYONE, 0), payload, payload.size)


def read_report(data: bytes | bytearray) -> Report:
    report: Report = cloudpickle.loads(data)
    return report


def sent_rows(report: Report) -> Iterator[pa.RecordBatch]:
    """All that a task gives back: its blocks, and its report without them."""
    for channel, letters in report.sent.letters.items():
        for sequence, letter in enumerate(letters):
            header = (channel, letter.sender, letter.receiver, sequence)
            yield from _rows(header, as_bytes(letter.stored.load()), ROW_BYTES)
    yield from report_rows(report._replace(sent=report.sent.without_letters()))
    if report.error:
        yield from report_rows(report, FAILED)


class Arrived(NamedTuple):
    """The content of one partition of the shuffle."""

    letters: dict[int, dict[str, list[Letter]]]  # by task and channel
    failures: list[Report]  # of the senders


def receive_rows(batches: Iterable[pa.RecordBatch], store: Store) -> Arrived:
    """Put blocks together from rows that have `task` and `source` in front of their own columns."""
    letters: dict[int, dict[str, list[Letter]]] = {}
    failures = []
    finished = []
    unfinished: dict[Address, pa.Buffer] = {}
    missing: dict[Address, int] = {}  # bytes
    for batch in batches:
        headers = zip(
            *(batch[name].to_pylist() for name in (*Address._fields, "size", "offset")), strict=True
        )
        for (*names, size, offset), cell in zip(headers, batch["data"], strict=True):
            address = Address(*names)
            if address.channel == START:
                letters[address.task] = defaultdict(list)
                continue
            if address.channel == FAILED:
                failures.append(read_report(cell.as_py()))
                continue
            if address not in unfinished:
                unfinished[address] = pa.allocate_buffer(size)
                missing[address] = size
            data = memoryview(cell.as_buffer())
            memoryview(unfinished[address])[offset : offset + len(data)] = data
            missing[address] -= len(data)
            if not missing[address]:
                [stored] = store.put("received", [deserialized(unfinished.pop(address))])
                finished.append((address, stored))
    if unfinished:
        raise RuntimeError(f"the shuffle brought only part of {next(iter(unfinished))}")
    for address, stored in sorted(finished, key=lambda pair: pair[0]):
        letters[address.task][address.channel].append(Letter(address.sender, address.receiver, stored))
    return Arrived(letters, failures)


Function = Callable[[Any], Batches]  # of batches, which Spark 3.5 and 4 declare differently
_MOST_SLACK_BYTES = 128 << 20  # of freed memory that a worker keeps for its next tasks


@dataclass(frozen=True)
class Setting:
    """What every task of a stage is told."""

    work_folders: Sequence[Location]  # which the task must see
    block_folder: Location | None  # where blocks travel through files; None for the shuffle
    block_memory: int  # bytes of blocks that a task may hold beside its own data
    hadoop_settings: hadoop.Settings | None = field(repr=False)

    @contextlib.contextmanager
    def entered(self) -> Iterator[Callable[[int], Store]]:
        """Readies a worker, and gives each task a store. Blocks for the shuffle spill to its own disk."""
        hadoop.adopt(self.hadoop_settings)
        worker_memory.keep_freed_arrays()
        if self.block_folder:
            yield partial(Store, self.block_folder, None)
            return
        own_disk = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None
        with tempfile.TemporaryDirectory(prefix="graphgen-blocks-", dir=own_disk) as folder:
            yield partial(Store, Location.of(folder), Budget(self.block_memory))

    def run(self, work: Work, number: int, received: Post, store: Store) -> Report:
        def checked_work(task: Task) -> object:
            check_shared(self.work_folders)
            return work(task)

        return perform(checked_work, number, received, store)

    def answer(self, report: Report) -> Batches:
        yield from report_rows(report) if self.block_folder else sent_rows(report)


def numbered_tasks(setting: Setting, work: Work, received: Sequence[Post], partitions: int) -> Function:
    """For a range of `partitions` rows, where each task's letters come with the function."""

    # Apart, so that a partition unpacks only its own. There can be a letter for each pair of shards.
    numbered = list(enumerate(received))
    packed = [pickle.dumps(numbered[each::partitions]) for each in range(partitions)]

    def run(batches: Batches) -> Batches:
        reuse = worker_memory.Reuse(min(setting.block_memory // 4, _MOST_SLACK_BYTES))
        with setting.entered() as new_store:
            for partition in [partition for batch in batches for partition in batch["id"].to_pylist()]:
                for number, post in pickle.loads(packed[partition]):  # noqa: S301 (part of this function)
                    yield from setting.answer(setting.run(work, number, post, new_store(number)))
                    reuse.after_task()
        worker_memory.release()
        worker_memory.settle()

    return run


def shuffled_tasks(setting: Setting, work: Work, schemas: dict[str, pa.Schema]) -> Function:
    """For the rows of a shuffle."""

    def run(batches: Batches) -> Batches:
        with setting.entered() as new_store:
            try:
                with new_store(0) as store:
                    letters, failures = receive_rows(batches, store)
            except (GraphgenError, OSError) as error:
                letters = {}
                failures = [failure(0, error)]
                _drain(batches)
            if failures:
                yield from setting.answer(failures[0])
                return
            for number in sorted(letters):
                report = setting.run(work, number, Post(letters.pop(number), schemas), new_store(number))
                yield from setting.answer(report)
                del report
                worker_memory.release()
        worker_memory.settle()

    return run


def frame_tasks(setting: Setting, work: BatchWork[object]) -> Function:
    """For a user's DataFrame. A partition is a task."""

    def run(batches: Batches) -> Batches:
        context = TaskContext.get()
        assert context is not None
        with setting.entered() as new_store:
            number = context.partitionId()
            report = setting.run(lambda task: work(task, batches), number, Post(), new_store(number))
            _drain(batches)
            yield from setting.answer(report)
        worker_memory.release()

    return run


def _drain(batches: Batches) -> None:
    """Spark reuses only a worker that has read all its input."""
    for _ in batches:
        pass
