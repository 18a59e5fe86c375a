"""Running Python functions as Spark tasks, through `mapInArrow` alone so that Spark Connect works.

A task reads and writes blocks on shared storage, and returns a small JSON value to the driver.
It must be a pure function of its item: Spark may run it twice.
"""

from __future__ import annotations

import contextlib
import json
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

import pyarrow as pa

from graphgen.engine import memory
from graphgen.engine.spark import session
from graphgen.engine.spark.failures import explain_spark_error
from graphgen.errors import GraphgenError, InputError, explain_os_error
from graphgen.storage.folders import check_shared, work_markers
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

Item = TypeVar("Item")
Result = TypeVar("Result")
BatchWork = Callable[[int, Iterator[pa.RecordBatch]], Result]


def attempt(number: int, work: Callable[[], Any], markers: Sequence[Location] = ()) -> str:
    """Run one task. An error meant for the user travels back as a value, with no retry or trace."""
    try:
        check_shared(markers)
        return json.dumps({"task": number, "value": work()}, default=lambda scalar: scalar.tolist())
    except (GraphgenError, OSError) as error:
        known = explain_os_error(error) if isinstance(error, OSError) else error
        if known is None:
            raise
        return json.dumps({"task": number, "error": str(known), "input": isinstance(known, InputError)})
    finally:
        memory.release()


def unpack(outcomes: Sequence[str]) -> list[Any]:
    """The tasks' values in order, or the error of the first that failed."""
    parsed = sorted((json.loads(outcome) for outcome in outcomes), key=lambda outcome: outcome["task"])
    for outcome in parsed:
        if "error" in outcome:
            raise (InputError if outcome["input"] else GraphgenError)(outcome["error"])
    return [outcome["value"] for outcome in parsed]


class Cluster:
    """A Spark session that starts when it is first needed, and the record of one run's phases."""

    def __init__(self, spark: SparkSession | None = None, master: str | None = None) -> None:
        session.check_master(master)
        self._spark = spark or session.existing_session()
        self._master = master
        self._owns_session = False
        self._resources: session.Resources | None = None
        self.settings: dict[str, str] = {}  # for a session that is yet to be started here
        self.timings: dict[str, float] = {}
        self.on_phase: Callable[[str], None] = lambda label: None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._owns_session and self._spark is not None:
            self._spark.stop()

    @property
    def started(self) -> bool:
        return self._spark is not None

    @property
    def spark(self) -> SparkSession:
        if self._spark is None:
            with self.phase("start Spark"):
                self._spark = session.start_session(self._master, self.settings)
            self._owns_session = True
        return self._spark

    @property
    def resources(self) -> session.Resources:
        if self._resources is None and not self.started and session.embedded(self._master):
            self._resources = session.local_resources(self._master or "local[*]")
        if self._resources is None:
            self._resources = session.session_resources(self.spark)
        return self._resources

    @contextlib.contextmanager
    def phase(self, label: str) -> Iterator[None]:
        """Show `label` as progress, and add the time to `timings`. Text after a colon is only shown."""
        self.on_phase(label)
        name, began = label.partition(":")[0], time.perf_counter()
        try:
            yield
        finally:
            self.timings[name] = round(self.timings.get(name, 0.0) + time.perf_counter() - began, 3)

    def run(self, label: str, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """`[work(item) for item in items]`, in Spark tasks.

        Results come back through JSON: tuples become lists, and numpy values become Python's.
        """
        if not items:
            return []

        spark, markers = self.spark, work_markers.get()
        # Starting a task takes a tenth of a second, so on one machine a task takes several items in turn.
        tasks = min(len(items), 3 * self.resources.slots) if self.resources.local else len(items)

        def task(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for first in [first for batch in batches for first in batch.column(0).to_pylist()]:
                for number in range(first, len(items), tasks):
                    yield _outcome(attempt(number, partial(work, items[number]), markers))
            memory.settle()

        return self._collect(label, spark.range(0, tasks, 1, tasks), task)

    def map_frame(self, label: str, frame: DataFrame, work: BatchWork[Result]) -> list[Result]:
        """`work(partition number, its Arrow batches)` for each partition of `frame`."""
        markers = work_markers.get()

        def task(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            from pyspark import TaskContext

            context = TaskContext.get()
            assert context is not None
            outcome = attempt(context.partitionId(), lambda: work(context.partitionId(), batches), markers)
            for _ in batches:  # Spark reuses only a worker that has read all its input
                pass
            yield _outcome(outcome)

        return self._collect(label, frame, task)

    def _collect(self, label: str, frame: DataFrame, task: Any) -> list[Any]:
        with self.phase(label):
            try:
                rows = frame.mapInArrow(task, _outcome_schema()).collect()
            except Exception as error:
                if known := explain_spark_error(error):
                    raise known from error
                raise
            return unpack([row[0] for row in rows])


def _outcome_schema() -> Any:
    from pyspark.sql.types import StringType, StructField, StructType

    return StructType([StructField("outcome", StringType())])


def _outcome(text: str) -> pa.RecordBatch:
    return pa.record_batch({"outcome": pa.array([text], pa.string())})
