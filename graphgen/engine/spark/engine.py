"""The `spark` engine: stages as `mapInArrow` tasks, which Spark 3.5, 4 and Connect all have.

A program runs in one barrier stage wherever Spark allows that, and its workers exchange blocks directly.
Any other stage is a Spark job. Its blocks travel through Spark's shuffle, or through files on a local master
and where Spark has no local checkpoints.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

from graphgen.engine.base import BatchWork, Engine, Item, Program, Result, Stage
from graphgen.engine.mail import NO_MAIL, Mail, deliver
from graphgen.engine.resources import Resources
from graphgen.engine.spark import session
from graphgen.engine.spark.barrier import TIMEOUT_SETTING, Barrier, NotStartedError, obstacle
from graphgen.engine.spark.barrier_task import CallEvent, Listener, Outcome, Status
from graphgen.engine.spark.executors import local_resources, session_resources
from graphgen.engine.spark.failures import explain_spark_error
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
from graphgen.errors import GraphgenError, InputError
from graphgen.messages import log
from graphgen.storage import hadoop
from graphgen.storage.staging import work_folders

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

EXCHANGE_SETTING = "spark.graphgen.exchange"
_NEEDS = (
    "it needs all its slots free at once, and executors that reach each other on any port. "
    f"{TIMEOUT_SETTING} sets how long it waits"
)
_STARTING = "starting the workers"


class SparkEngine(Engine):
    """Runs stages on Spark, and meets `SparkAccess`. Its session starts when it is first needed."""

    name = "spark"

    def __init__(
        self, spark: SparkSession | None = None, master: str | None = None, stops_session: bool = False
    ) -> None:
        super().__init__()
        session.check_master(master)
        session.check_pyspark()
        self._spark = spark or session.existing_session()
        self._master = master
        self._stops_session = stops_session and self._spark is None
        self._shuffle: Shuffle | None = None
        self._exchange: str | None = None  # of the last program, or else of the stages
        self._has_fallen_back = False  # from the direct exchange, for the rest of the run
        self._listeners: list[Callable[[Any], None]] = []
        self._status: Status | None = None  # of the program that is running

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
        is_embedded = not self.started and session.embedded(self._master)
        if is_embedded and (known := local_resources(self._master or "local[*]")):
            return known
        spark = self.spark
        with self.phase("starting Spark"):  # whose executors may still be on their way
            found = session_resources(spark)
        return replace(found, shuffles=self._chosen_exchange == "shuffle" or bool(obstacle(spark)))

    def as_spark(self, need: str) -> SparkEngine:
        return self

    def record(self) -> dict[str, Any]:
        return {**super().record(), "exchange": self._exchange}

    def progress(self) -> tuple[int, int] | None:
        if status := self._status:
            return status.finished, status.tasks
        with contextlib.suppress(Exception):  # Connect has no tracker, and progress never fails a run
            if self._spark is not None:
                tracker = self._spark.sparkContext.statusTracker()
                stage = tracker.getStageInfo(tracker.getActiveStageIds()[0])
                return (stage.numCompletedTasks, stage.numTasks) if stage else None
        return None

    def on_driver(self, listener: Callable[[Item], None]) -> Callable[[Item], None]:
        self._listeners.append(listener)
        return Listener(len(self._listeners) - 1, listener)

    def run_program(self, program: Program[Result], tasks: int) -> Result:
        if self._chosen_exchange != "shuffle" and not self._has_fallen_back:
            if why := obstacle(self.spark) or self._lacks_shared_folder():
                self._fall_back(why, log.info)
            else:
                try:
                    return self._run_directly(program, tasks)
                except NotStartedError as error:
                    self._fall_back(f"its workers could not start ({error.message!s}): {_NEEDS}", log.warning)
        self._exchange = None
        self.resources = replace(self.resources, shuffles=True)
        return program(self)

    def _lacks_shared_folder(self) -> str | None:
        if work_folders.get() or self.resources.local:
            return None
        return "it needs a folder that the executors reach: set spark.graphgen.scratch"

    def _fall_back(self, why: str, tell: Callable[..., None]) -> None:
        if self._chosen_exchange == "direct":
            raise GraphgenError(
                f"the direct exchange cannot run, since {why}.",
                fix=f"With {EXCHANGE_SETTING}=auto, the shuffle would be used.",
            )
        tell("the direct exchange, which is faster, is not used, since %s.", why)
        self._has_fallen_back = True

    def _run_directly(self, program: Program[Result], tasks: int) -> Result:
        """Run a program in a barrier stage, and then do here what its leader did for the user."""
        settings = self._settings(through_files=False)
        barrier = Barrier(self.spark, self.resources, self._show_status)
        try:
            with self.running(_STARTING):
                outcome = barrier.run(program, tasks, settings, partial(self._stage_folder, shared=True))
        finally:
            self._status = None
        self._exchange = "direct"
        self._take_timings(outcome)
        for event in outcome.events:
            if isinstance(event, CallEvent):
                self._listeners[event.listener](event.value)
            else:
                log.log(event.level, event.message, *event.arguments)
        [report] = check_reports([outcome.report])
        result: Result = report.result
        return result

    def _show_status(self, status: Status) -> None:
        self._status = status
        self.on_phase(status.label)

    def _take_timings(self, outcome: Outcome) -> None:
        """Give the program's phases their time. What is left of the barrier stage's went into starting it."""
        self.timings[_STARTING] = round(self.timings[_STARTING] - outcome.seconds, 3)
        for name, seconds in outcome.timings.items():
            self.on_phase(name)  # since a short one has been in no status
            self.timings[name] = round(self.timings.get(name, 0.0) + seconds, 3)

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
        self._exchange = self._exchange or ("files" if settings.block_folder else "shuffle")
        with self.running(label):
            if settings.block_folder:
                return self._addressed_stage(
                    lambda: _collect_reports(build([])), settings.block_folder, inbox
                )
            self._shuffle = self._shuffle or Shuffle(self.spark)
            reports, mail = self._shuffle.run(build, inbox)
        return Stage([report.result for report in reports], mail)

    @cached_property
    def _chosen_exchange(self) -> str:
        chosen = session.setting(self.spark, EXCHANGE_SETTING) or "auto"
        if chosen not in ("auto", "direct", "shuffle"):
            raise InputError(f'{EXCHANGE_SETTING} is "{chosen}". Set it to auto, direct or shuffle.')
        return chosen

    @cached_property
    def _through_files(self) -> bool:
        """Whether a stage's blocks travel through files. On a local master that beats the JVM's copies."""
        prefers_files = self._chosen_exchange != "shuffle" and session.has_local_master(self.spark)
        return prefers_files or not session.has_local_checkpoints(self.spark)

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
