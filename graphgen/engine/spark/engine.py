"""The `spark` engine: stages as `mapInArrow` tasks, which Spark 3.5, 4 and Connect all have.

Blocks travel through Spark's shuffle, or through files on a local master and where Spark has no local
checkpoints. A failure whose cause lies in the deployment becomes one message with the fix.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from graphgen.engine.base import BatchWork, Engine, Item, Result, Stage
from graphgen.engine.mail import NO_MAIL, Mail, deliver
from graphgen.engine.resources import Resources
from graphgen.engine.spark import session
from graphgen.engine.spark.executors import local_resources, session_resources
from graphgen.engine.spark.session import hadoop_settings
from graphgen.engine.spark.shuffle import Build, Shuffle, StageInput, shuffle_rows
from graphgen.engine.spark.tasks import (
    SCHEMA_TEXT,
    SparkFunction,
    StageSettings,
    addressed_tasks,
    frame_tasks,
    map_tasks,
    read_report,
    shuffled_tasks,
)
from graphgen.engine.task import Report, Task, check_reports
from graphgen.errors import GraphgenError, InputError, explain_last_os_error
from graphgen.messages import Message, Option, Text
from graphgen.storage import hadoop
from graphgen.storage.staging import work_folders

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

EXCHANGE_SETTING = "spark.graphgen.exchange"

_MORE_MEMORY = Message(
    "Raise spark.executor.memoryOverhead, and spark.executor.pyspark.memory if it is set, or run fewer "
    "tasks at once. To score in less memory, pass ",
    Option("layout", "partitioned"),
    " and more ",
    Option("shards"),
    ".",
)
# Spark passes a task's failure on as text, in a different exception for each version and for Connect.
# Each pattern has a cause, where {} stands for the text that matched, and a fix.
_SIGNS: dict[str, tuple[str, Text]] = {
    r"No module named '(?:graphgen|hdfs_native|numba|numpy|pyarrow|pandas)'": (
        "the executors' Python lacks a package ({}).",
        "Install graphgen there and name that Python in spark.pyspark.python, "
        "or pass the archive from scripts/package.sh with --archives.",
    ),
    r"No module named 'pyiceberg'": (
        "the executors' Python lacks a package ({}).",
        "Install graphgen[iceberg] there, or make the archive with EXTRAS=iceberg scripts/package.sh.",
    ),
    r'No FileSystem for scheme:? "?\w+"?|Class org\.apache\.hadoop\.fs\.[\w.]+ not found': (
        "this step has Spark itself read the storage, which it cannot ({}).",
        "For S3, write s3a:// and add "
        "--packages org.apache.hadoop:hadoop-aws at the version of Spark's Hadoop.",
    ),
    r"Python in worker has different version[^\n]*?than that in driver:? [\d.]*\d": (
        "{}.",
        "Set spark.pyspark.python and spark.pyspark.driver.python to the same minor version.",
    ),
    r"\w*MemoryError(?<!OutOfMemoryError)(?::[^\n]*)?|can't start new thread|Cannot allocate memory"
    r"|failed to map segment from shared object|exceeding (?:physical )?memory limits|OOMKilled": (
        "a task ran out of memory ({}).",
        _MORE_MEMORY,
    ),
    r"Python worker exited unexpectedly": (
        "a task's process died ({}), most often for lack of memory: see the executor's log.",
        _MORE_MEMORY,
    ),
}


class SparkEngine(Engine):
    """Runs stages on Spark, and meets `SparkAccess`. Its session starts when it is first needed."""

    name = "spark"

    def __init__(
        self, spark: SparkSession | None = None, master: str | None = None, stops_session: bool = False
    ) -> None:
        super().__init__()
        session.check_master(master)
        self._spark = spark or session.existing_session()
        self._master = master
        self._stops_session = stops_session and self._spark is None
        self._shuffle: Shuffle | None = None

    def __enter__(self) -> Self:
        hadoop.ask_next_time(lambda: hadoop_settings(self.spark))
        return self

    def __exit__(self, *exception: object) -> None:
        hadoop.stop_asking()
        if self._stops_session and self._spark is not None:
            self._spark.stop()
        elif self._shuffle is not None:
            try:
                self._shuffle.close()
            except Exception:
                # A session that has died holds nothing, and its error must not hide the one that says why.
                is_failing_already = exception[0] is not None
                if not is_failing_already:
                    raise

    @property
    def started(self) -> bool:
        return self._spark is not None

    @property
    def spark(self) -> SparkSession:
        if self._spark is None:
            with self.phase("starting Spark"):
                self._spark = session.start_session(self._master)
        return self._spark

    @cached_property
    def resources(self) -> Resources:
        known = None
        if not self.started and session.embedded(self._master):
            known = local_resources(self._master or "local[*]")
        return known or session_resources(self.spark)

    def as_spark(self, need: str) -> SparkEngine:
        return self

    def progress(self) -> tuple[int, int] | None:
        with contextlib.suppress(Exception):  # Connect has no tracker, and progress never fails a run
            if self._spark is not None:
                tracker = self._spark.sparkContext.statusTracker()
                stage = tracker.getStageInfo(tracker.getActiveStageIds()[0])
                return (stage.numCompletedTasks, stage.numTasks) if stage else None
        return None

    def map(
        self, label: str, work: Callable[[Item], Result], items: Sequence[Item], plain_python: bool = False
    ) -> list[Result]:
        if not items:
            return []
        settings = self._settings(through_files=False)
        with self.running(label):
            partitions = self._partitions(len(items))
            rows = self._over_partitions(map_tasks(settings, work, items, partitions), partitions)
            return [report.result for report in _collect_reports(rows)]

    def stage(
        self, label: str, work: Callable[[Task], Result], tasks: int, inbox: Mail = NO_MAIL
    ) -> Stage[Result]:
        if not tasks:
            return Stage([], NO_MAIL)
        settings = self._settings(self._through_files)
        partitions = self._partitions(tasks)
        if self._through_files or not inbox.parts:
            function = addressed_tasks(settings, work, deliver(inbox, tasks), partitions)
            return self._stage(label, settings, lambda _: self._over_partitions(function, partitions), inbox)
        schemas = inbox.schemas  # the shuffle keeps `build`, which must not keep the inbox alive

        def build(inputs: Sequence[StageInput]) -> DataFrame:
            rows = shuffle_rows(self.spark, inputs, tasks, partitions)
            return rows.mapInArrow(shuffled_tasks(settings, work, schemas), SCHEMA_TEXT)

        return self._stage(label, settings, build, inbox)

    def stage_over(self, label: str, frame: DataFrame, work: BatchWork[Result]) -> Stage[Result]:
        settings = self._settings(self._through_files)
        function = frame_tasks(settings, work)
        return self._stage(label, settings, lambda _: frame.mapInArrow(function, SCHEMA_TEXT), NO_MAIL)

    def _stage(self, label: str, settings: StageSettings, build: Build, inbox: Mail) -> Stage[Any]:
        """Run the DataFrame that `build` makes. Its blocks are in files, or else among its rows."""
        with self.running(label):
            if settings.block_folder:
                return self._addressed_stage(
                    lambda: _collect_reports(build([])), settings.block_folder, inbox
                )
            self._shuffle = self._shuffle or Shuffle(self.spark)
            reports, mail = self._shuffle.run(build, inbox)
        return Stage([report.result for report in reports], mail)

    @cached_property
    def _through_files(self) -> bool:
        """Whether blocks travel through files. On a local master that beats copying them through the JVM."""
        chosen = session.setting(self.spark, EXCHANGE_SETTING) or "auto"
        if chosen not in ("auto", "shuffle"):
            raise InputError(f'{EXCHANGE_SETTING} is "{chosen}". Set it to auto or shuffle.')
        if not session.has_local_checkpoints(self.spark):
            return True
        return chosen == "auto" and session.has_local_master(self.spark)

    def _settings(self, through_files: bool) -> StageSettings:
        folder = self._stage_folder(shared=not self.resources.local) if through_files else None
        return StageSettings(work_folders.get(), folder, self.resources.task_memory, hadoop.for_tasks())

    def _partitions(self, tasks: int) -> int:
        """Return how many Spark tasks run this many of ours.

        Starting one takes a tenth of a second, so on one machine each takes several of ours.
        """
        return min(tasks, 3 * self.resources.slots) if self.resources.local else tasks

    def _over_partitions(self, function: SparkFunction, partitions: int) -> DataFrame:
        """Map `function` over partitions that each have one row, whose `id` is the partition's number."""
        return self.spark.range(0, partitions, 1, partitions).mapInArrow(function, SCHEMA_TEXT)

    @contextlib.contextmanager
    def running(self, label: str) -> Iterator[None]:
        _ = self.spark  # which starts in a phase of its own
        with self.phase(label):
            try:
                yield
            except Exception as error:
                if not isinstance(error, GraphgenError) and (known := explain_spark_error(error)):
                    raise known from error
                raise


def _collect_reports(rows: DataFrame) -> list[Report]:
    """Run a stage that has no rows but its reports, and return those."""
    return check_reports([read_report(row.data) for row in rows.collect()])


def explain_spark_error(error: Exception) -> GraphgenError | None:
    """Explain a stage that Spark has given up. Returns None unless the cause lies in the deployment."""
    said = str(error)
    for sign, (cause, fix) in _SIGNS.items():
        if found := re.search(sign, said):
            return GraphgenError(cause.format(found[0].strip()), fix=fix)
    return explain_last_os_error(OSError(raised[1])) if (raised := re.search("OSError: (.*)", said)) else None
