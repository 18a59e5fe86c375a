"""The functions that `mapInArrow` runs on the executors."""

from __future__ import annotations

import contextlib
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark import TaskContext

from graphgen.engine import memory
from graphgen.engine.base import BatchWork
from graphgen.engine.sources import Batches
from graphgen.engine.spark.rows import receive_rows, report_rows, sent_rows
from graphgen.engine.store import Budget, Store
from graphgen.engine.task import Post, Report, Task, Work, failure, perform
from graphgen.errors import GraphgenError
from graphgen.storage import hadoop
from graphgen.storage.locations import Location
from graphgen.storage.work import check_shared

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
        memory.keep_freed_arrays()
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
        reuse = memory.Reuse(min(setting.block_memory // 4, _MOST_SLACK_BYTES))
        with setting.entered() as new_store:
            for partition in [partition for batch in batches for partition in batch["id"].to_pylist()]:
                for number, post in pickle.loads(packed[partition]):  # noqa: S301 (part of this function)
                    yield from setting.answer(setting.run(work, number, post, new_store(number)))
                    reuse.after_task()
        memory.release()
        memory.settle()

    return run


def shuffled_tasks(setting: Setting, work: Work, schemas: dict[str, pa.Schema]) -> Function:
    """For the rows of a shuffle."""

    def run(batches: Batches) -> Batches:
        with setting.entered() as new_store:
            try:
                with new_store(0) as store:
                    letters, failures = receive_rows(batches, store)
            except (GraphgenError, OSError) as error:
                letters, failures = {}, [failure(0, error)]
                _drain(batches)
            if failures:
                yield from setting.answer(failures[0])
                return
            for number in sorted(letters):
                report = setting.run(work, number, Post(letters.pop(number), schemas), new_store(number))
                yield from setting.answer(report)
                del report
                memory.release()
        memory.settle()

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
        memory.release()

    return run


def _drain(batches: Batches) -> None:
    """Spark reuses only a worker that has read all its input."""
    for _ in batches:
        pass
