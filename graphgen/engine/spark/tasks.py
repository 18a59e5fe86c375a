"""The functions that `mapInArrow` runs on the executors, and the rows that they take and give.

Each function runs some of our tasks in one Spark task. It gives a row for each one's report, and where the
shuffle carries the blocks, rows for those.

A block is cut into binary rows of 32 kB, which hold thousands of edges or walkers. That is large enough
for Spark's cost per row to vanish. A row says where it belongs in its block, so the shuffle may bring rows
in any order.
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
from graphgen.engine.base import BatchWork, Item
from graphgen.engine.block_store import BlockStore, Budget
from graphgen.engine.blocks import as_bytes, deserialize
from graphgen.engine.sources import Batches
from graphgen.engine.task import (
    EVERYONE,
    AddressedBlock,
    Report,
    Task,
    TaskBlocks,
    Work,
    failure_report,
    run_task,
    run_without_blocks,
)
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
        "size": pa.int64(),  # the bytes of the whole block
        "offset": pa.int64(),  # where in the block this row's bytes belong
        "data": pa.binary(),
    }
)
SCHEMA_TEXT = "channel string, sender int, receiver int, sequence int, size long, offset long, data binary"

SparkFunction = Callable[[Any], Batches]  # it takes batches, which Spark 3.5 and 4 type differently


@dataclass(frozen=True)
class StageSettings:
    """What every task of a stage is told."""

    work_folders: Sequence[Location]  # the driver's, which a task must be able to see
    block_folder: Location | None  # where blocks travel through files; None for the shuffle
    task_memory: int  # bytes for a task's own data. It may hold a quarter as many of blocks beside them
    hadoop_settings: hadoop.Settings | None = field(repr=False)

    def prepare_worker(self) -> worker_memory.Reuse:
        """Ready this process for the stage's tasks. Returns what frees memory between them."""
        hadoop.adopt(self.hadoop_settings)
        worker_memory.keep_freed_arrays()
        return worker_memory.Reuse.in_worker(self.task_memory)

    @contextlib.contextmanager
    def stores(self) -> Iterator[Callable[[int], BlockStore]]:
        """Give a function that makes a task's store. Blocks for the shuffle spill to the executor's disk."""
        if self.block_folder:
            yield partial(BlockStore, self.block_folder, None)
            return
        with own_disk() as folder:
            yield partial(BlockStore, folder, Budget(self.task_memory // 4))

    def run(self, work: Work, number: int, received: TaskBlocks, store: BlockStore) -> Report:
        """Run one task, once it is known that this executor sees the driver's folders."""

        def checked_work(task: Task) -> object:
            check_shared(self.work_folders)
            return work(task)

        return run_task(checked_work, number, received, store)

    def answer(self, report: Report) -> Batches:
        """Make the rows that a finished task gives to Spark."""
        yield from report_rows(report) if self.block_folder else sent_rows(report)


@contextlib.contextmanager
def own_disk(parent: str | None = None) -> Iterator[Location]:
    """A temporary folder for blocks, by default on the disk that Spark has given this executor."""
    parent = parent or os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None
    with tempfile.TemporaryDirectory(prefix="graphgen-blocks-", dir=parent) as folder:
        yield Location.of(folder)


def map_tasks(
    settings: StageSettings, work: Callable[[Item], object], items: Sequence[Item], partitions: int
) -> SparkFunction:
    """Make the function for `Engine.map`. Its input is the numbers of partitions, and it needs no store."""

    def run_item(number: int) -> object:
        check_shared(settings.work_folders)
        return work(items[number])

    def run(batches: Batches) -> Batches:
        reuse = settings.prepare_worker()
        for partition in _partition_numbers(batches):
            for number in range(partition, len(items), partitions):
                yield from report_rows(run_without_blocks(partial(run_item, number), number))
                reuse.after_task()
        leave_worker()

    return run


def addressed_tasks(
    settings: StageSettings, work: Work, received: Sequence[TaskBlocks], partitions: int
) -> SparkFunction:
    """Make the function for tasks whose blocks are in files, or that receive none.

    Its input is the numbers of partitions. Where each block is stored travels with the function.
    """
    # Each partition unpickles only its own tasks' lists, since there can be a block for each pair of shards.
    numbered = list(enumerate(received))
    packed = [pickle.dumps(numbered[each::partitions]) for each in range(partitions)]

    def run(batches: Batches) -> Batches:
        reuse = settings.prepare_worker()
        with settings.stores() as new_store:
            for partition in _partition_numbers(batches):
                for number, blocks in pickle.loads(packed[partition]):  # noqa: S301 (part of this function)
                    yield from settings.answer(settings.run(work, number, blocks, new_store(number)))
                    reuse.after_task()
        leave_worker()

    return run


def shuffled_tasks(settings: StageSettings, work: Work, schemas: dict[str, pa.Schema]) -> SparkFunction:
    """Make the function whose input is a partition of the shuffle, with the blocks of some tasks."""

    def run(batches: Batches) -> Batches:
        reuse = settings.prepare_worker()
        with settings.stores() as new_store:
            try:
                with new_store(0) as store:
                    blocks, failures = receive_rows(batches, store)
            except (GraphgenError, OSError) as error:
                blocks = {}
                failures = [failure_report(0, error)]
                drain(batches)
            if failures:
                yield from settings.answer(failures[0])
                return
            for number in sorted(blocks):
                received = TaskBlocks(blocks.pop(number), schemas)
                report = settings.run(work, number, received, new_store(number))
                del received  # so that its memory is free while the answer is made
                yield from settings.answer(report)
                del report
                reuse.after_task()
        leave_worker()

    return run


def frame_tasks(settings: StageSettings, work: BatchWork[object]) -> SparkFunction:
    """Make the function whose input is a partition of a user's DataFrame, which is one task."""

    def run(batches: Batches) -> Batches:
        context = TaskContext.get()
        assert context is not None
        settings.prepare_worker()
        with settings.stores() as new_store:
            number = context.partitionId()
            report = settings.run(lambda task: work(task, batches), number, TaskBlocks(), new_store(number))
            drain(batches)
            yield from settings.answer(report)
        worker_memory.release()

    return run


def _partition_numbers(batches: Batches) -> list[int]:
    return [partition for batch in batches for partition in batch["id"].to_pylist()]


def leave_worker() -> None:
    """Leave this process small, and quick to collect, for the Spark task that gets it next."""
    worker_memory.release()
    worker_memory.freeze_imports()


def drain(batches: Batches) -> None:
    """Read the rest of the input, since Spark reuses only a worker that has read it all."""
    for _ in batches:
        pass


def sent_rows(report: Report) -> Iterator[pa.RecordBatch]:
    """Make the rows that a task gives to the shuffle: its blocks, and then its report without them."""
    for channel, blocks in report.sent.by_channel.items():
        for sequence, block in enumerate(blocks):
            header = (channel, block.sender, block.receiver, sequence)
            yield from _rows(header, as_bytes(block.stored.load()), ROW_BYTES)
    yield from report_rows(report._replace(sent=report.sent.without_blocks()))
    if report.error:
        yield from report_rows(report, FAILED)


def report_rows(report: Report, channel: str = REPORT) -> Iterator[pa.RecordBatch]:
    """Put a report in one row."""
    payload = pa.py_buffer(cloudpickle.dumps(report))
    return _rows((channel, report.number, EVERYONE, 0), payload, payload.size)


def read_report(data: bytes | bytearray) -> Report:
    report: Report = cloudpickle.loads(data)
    return report


def _rows(header: tuple[str, int, int, int], payload: pa.Buffer, row_bytes: int) -> Iterator[pa.RecordBatch]:
    """Cut `payload` into rows that begin with `header`: channel, sender, receiver and sequence."""
    batch_bytes = _BATCH_ROWS * row_bytes
    for start in range(0, payload.size, batch_bytes):
        part = payload.slice(start, min(batch_bytes, payload.size - start))
        bounds = np.append(np.arange(0, part.size, row_bytes), part.size).astype(np.int32)
        data = pa.Array.from_buffers(pa.binary(), len(bounds) - 1, [None, pa.py_buffer(bounds), part])
        constants = zip((*header, payload.size), SCHEMA.types, strict=False)
        columns = [pa.repeat(pa.scalar(value, kind), len(data)) for value, kind in constants]
        yield pa.record_batch([*columns, bounds[:-1].astype(np.int64) + start, data], schema=SCHEMA)


class _Address(NamedTuple):
    """The name of a block at its destination. Sorting these gives the order that a task is promised."""

    task: int
    source: int  # the place in the inbox of the stage that sent it
    channel: str
    sender: int
    sequence: int
    receiver: int


class _ReceivedRows(NamedTuple):
    """The content of one partition of the shuffle."""

    blocks: dict[int, dict[str, list[AddressedBlock]]]  # by task and channel
    failures: list[Report]  # the reports of senders that failed


def receive_rows(batches: Iterable[pa.RecordBatch], store: BlockStore) -> _ReceivedRows:
    """Put blocks together from rows that have `task` and `source` in front of their own columns."""
    blocks: dict[int, dict[str, list[AddressedBlock]]] = {}
    failures = []
    finished = []
    unfinished: dict[_Address, pa.Buffer] = {}
    missing: dict[_Address, int] = {}  # bytes
    for batch in batches:
        headers = zip(
            *(batch[name].to_pylist() for name in (*_Address._fields, "size", "offset")), strict=True
        )
        for (*names, size, offset), cell in zip(headers, batch["data"], strict=True):
            address = _Address(*names)
            if address.channel == START:
                blocks[address.task] = defaultdict(list)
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
                [stored] = store.put("received", [deserialize(unfinished.pop(address))])
                finished.append((address, stored))
    if unfinished:
        raise RuntimeError(f"the shuffle brought only part of {next(iter(unfinished))}")
    for address, stored in sorted(finished, key=lambda pair: pair[0]):
        blocks[address.task][address.channel].append(AddressedBlock(address.sender, address.receiver, stored))
    return _ReceivedRows(blocks, failures)
