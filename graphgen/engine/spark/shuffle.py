"""Stages whose blocks travel through Spark's shuffle, with plans of bounded size.

A stage's rows are cached on the executors' disks. The driver collects the reports among them, and later
stages shuffle the rest. What an executor takes with it, Spark computes again from the lineage.

A lineage of hundreds of supersteps is more than Spark can plan. So a stage whose plan has grown becomes a
local checkpoint, which forgets how its rows were made, and is kept on two executors instead.
That needs no checkpoint directory, and writes nothing to shared storage. Should both copies be lost,
the stages are run again from their recipes, which the driver keeps.

Spark's defaults are for small rows. Of ours, a batch for Arrow would be 328 MB, and Java's serializer holds a
hundred cached batches of 4 MB. So both are made smaller while a stage runs, and a task needs about 50 MB.
"""

from __future__ import annotations

import contextlib
import gc
import itertools
import re
import time
import weakref
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pyspark import StorageLevel
from pyspark.sql import functions as F

from graphgen.engine.mail import ChannelBlocks, Mail, Routing, sent_schemas
from graphgen.engine.spark.session import changed_settings
from graphgen.engine.spark.tasks import FAILED, REPORT, SCHEMA, START, read_report
from graphgen.engine.task import EVERYONE, Report, check_reports
from graphgen.kernels.jit import Array
from graphgen.messages import log

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame, SparkSession

MOST_PLANNED_STAGES = 6  # in one plan, counting a stage again for each way that leads to it
_MOST_REPLAYS = 3  # times that one stage may start over from the recipes
_MOST_GARBAGE_BYTES = 1 << 30  # once stages have sent this much, Spark is made to free what is unneeded
_PY4J_SECONDS = 1.2  # py4j tells the JVM once a second which objects Python has dropped
_CACHED_BATCH = {"spark.sql.inMemoryColumnarStorage.batchSize": "8"}  # rows
_ARROW_BATCH = {"spark.sql.execution.arrow.maxRecordsPerBatch": "256"}
_LOST_CHECKPOINT = re.compile(r"CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND|Checkpoint block \S+ not found")


class StageInput(NamedTuple):
    """Some channels of an earlier stage's rows, and how they are routed to this stage's tasks."""

    rows: DataFrame
    channels: tuple[str, ...]
    routing: Routing | None


Build = Callable[[Sequence[StageInput]], "DataFrame"]


class _Input(NamedTuple):
    """A `StageInput` that names the earlier stage's recipe, since its rows may be made again."""

    recipe: _Recipe
    channels: tuple[str, ...]
    routing: Routing | None


@dataclass(frozen=True, eq=False)
class _Recipe:
    """How to make one stage's rows."""

    serial: int
    build: Build
    inputs: tuple[_Input, ...]


@dataclass(frozen=True, eq=False)
class _ShuffledBlocks:
    """What `Mail` holds of one stage's blocks. The stage's rows are needed while this exists."""

    recipe: _Recipe


@dataclass(frozen=True, eq=False)
class _Rows:
    """One stage's rows in Spark. They are released once nothing refers to this."""

    frame: DataFrame
    planned: int  # stages in its plan; 0 for a checkpoint
    checkpoints: frozenset[_Rows]  # Spark would compute it again from these, so they must last as long


class Shuffle:
    """Runs one engine's stages through the shuffle, and keeps their rows for as long as mail needs them."""

    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self._serials = itertools.count()
        self._rows: dict[_Recipe, _Rows] = {}
        self._in_mail: weakref.WeakSet[_ShuffledBlocks] = weakref.WeakSet()
        # A finalizer may run in the middle of another call to the JVM, so it only adds to this.
        self._unneeded: list[DataFrame] = []
        self._releases: list[weakref.finalize] = []
        self._uncollected_bytes = 0
        self._has_checkpoint = False

    def run(self, build: Build, inbox: Mail) -> tuple[list[Report], Mail]:
        """Run the stage whose rows `build` makes from the inbox's."""
        self._release(keep={blocks.recipe for blocks in self._in_mail})
        recipe = _Recipe(next(self._serials), build, _inputs(inbox))
        for replays in itertools.count():
            try:
                reports = self._make_with_inputs(recipe)
                break
            except Exception as error:
                if replays == _MOST_REPLAYS or not _LOST_CHECKPOINT.search(str(error)):
                    raise
                log.warning("lost executors held every copy of a checkpoint: running its stages again.")
                self._release(keep=set())
        blocks = _ShuffledBlocks(recipe)
        self._in_mail.add(blocks)
        schemas = sent_schemas(reports)
        return reports, Mail.of(ChannelBlocks(channel, schema, blocks) for channel, schema in schemas.items())

    def close(self) -> None:
        """Free the rows of every stage, so that nothing of this run stays in the session."""
        for release in self._releases:  # also of rows that only a cycle of garbage still refers to
            release()
        self._release(keep=set())
        if self._has_checkpoint:
            self._collect_garbage(wait=_PY4J_SECONDS)

    def _make_with_inputs(self, recipe: _Recipe) -> list[Report]:
        """Make a stage's rows, and first those of the earlier stages that it needs and Spark has lost."""
        missing = set()
        unvisited = [recipe]
        while unvisited:
            if (each := unvisited.pop()) not in missing and each not in self._rows:
                missing.add(each)
                unvisited += [given.recipe for given in each.inputs]
        *earlier, _ = ordered = sorted(missing, key=lambda each: each.serial)
        last_use = {given.recipe: each.serial for each in ordered for given in each.inputs}
        wanted = {blocks.recipe for blocks in self._in_mail}
        for each in earlier:
            self._make(each)
            self._release(keep=wanted | {used for used, serial in last_use.items() if serial > each.serial})
        return self._make(recipe)

    def _make(self, recipe: _Recipe) -> list[Report]:
        """Compute and keep the rows of a stage whose inputs' rows are there. Returns its reports."""
        # A stage without inputs may read a user's DataFrame, whose rows are small.
        with changed_settings(self._spark, _CACHED_BATCH | (_ARROW_BATCH if recipe.inputs else {})):
            return self._compute(recipe)

    def _compute(self, recipe: _Recipe) -> list[Report]:
        sources = [self._rows[given.recipe] for given in recipe.inputs]
        frame = recipe.build(
            [
                StageInput(source.frame, given.channels, given.routing)
                for source, given in zip(sources, recipe.inputs, strict=True)
            ]
        )
        planned = 1 + sum(source.planned for source in sources)
        if planned > MOST_PLANNED_STAGES:
            rows = _Rows(self._checkpoint(frame), 0, frozenset())
        else:
            checkpoints = [
                each for source in sources for each in (source.checkpoints if source.planned else [source])
            ]
            rows = _Rows(frame.persist(StorageLevel.DISK_ONLY), planned, frozenset(checkpoints))
        release = weakref.finalize(rows, self._unneeded.append, rows.frame)
        self._releases = [*(each for each in self._releases if each.alive), release]
        try:
            collected = rows.frame.where(F.col("channel") == REPORT).select("data").collect()
            reports = check_reports([read_report(row.data) for row in collected])
        except BaseException:
            release()  # now, since the traceback keeps `rows` alive
            raise
        self._rows[recipe] = rows
        self._uncollected_bytes += sum(report.sent.size for report in reports)
        return reports

    def _checkpoint(self, frame: DataFrame) -> DataFrame:
        self._has_checkpoint = True
        if self._spark.version.startswith("3."):  # its checkpoints have one copy, but its cache can have two
            return frame.localCheckpoint(eager=False).persist(StorageLevel.DISK_ONLY_2)
        return frame.localCheckpoint(False, StorageLevel.DISK_ONLY_2)  # type: ignore[call-arg, unused-ignore]

    def _release(self, keep: set[_Recipe]) -> None:
        """Let go of the rows of all stages but those in `keep`, and uncache what nothing refers to."""
        self._rows = {recipe: rows for recipe, rows in self._rows.items() if recipe in keep}
        while self._unneeded:
            self._unneeded.pop().unpersist()
        if self._uncollected_bytes > _MOST_GARBAGE_BYTES:
            self._collect_garbage()

    def _collect_garbage(self, wait: float = 0.0) -> None:
        """Have Spark delete the shuffle files and checkpoints that nothing refers to.

        It has no call for that, and does it when the driver's JVM collects garbage: by default every half
        hour, in which supersteps would fill the disks. So this collects, first in Python and then in the
        JVM, where a query over constants is evaluated on the driver. What py4j has not let go of after
        `wait` seconds is left to the next call.
        """
        self._uncollected_bytes = 0
        gc.collect()
        time.sleep(wait)
        with contextlib.suppress(Exception):  # a platform may forbid `reflect`, and then cleans up later
            self._spark.sql("SELECT reflect('java.lang.System', 'gc') FROM VALUES (0)").collect()


def _inputs(inbox: Mail) -> tuple[_Input, ...]:
    """List a stage's inputs. The channels of one earlier stage that are routed alike share one scan."""
    channels: dict[tuple[_Recipe, Routing | None], list[str]] = defaultdict(list)
    for sent, routing in inbox.parts:
        channels[sent.content.recipe, routing].append(sent.channel)
    return tuple(_Input(recipe, tuple(names), routing) for (recipe, routing), names in channels.items())


def shuffle_rows(spark: SparkSession, inputs: Sequence[StageInput], tasks: int, partitions: int) -> DataFrame:
    """Make the DataFrame that brings each task its blocks: the inputs' rows, led by `task` and `source`.

    Task t is in partition t mod `partitions`.
    """
    starts = spark.range(0, tasks, 1, 1).selectExpr(
        "int(id) AS task", "-1 AS source", f"'{START}' AS channel", "0 AS sender", "0 AS receiver",
        "0 AS sequence", "0L AS size", "0L AS offset", "X'' AS data",
    )  # fmt: skip
    addressed = [_rows_by_task(given, source, tasks) for source, given in enumerate(inputs)]
    key = _look_up(partition_keys(partitions).tolist(), F.col("task") % partitions)
    return _union([starts, *addressed]).repartition(partitions, key)


def _union(frames: Sequence[DataFrame]) -> DataFrame:
    """Unite the frames as a balanced tree, since Spark Connect limits how deep a plan may be."""
    half = len(frames) // 2
    return _union(frames[:half]).union(_union(frames[half:])) if half else frames[0]


def _rows_by_task(given: StageInput, source: int, tasks: int) -> DataFrame:
    """Select an input's rows, once for each task that gets them. This is `mail.deliver`, in Spark."""
    receiver = F.col("receiver")
    chosen = F.array(receiver)
    if routing := given.routing:
        first = _look_up(routing.first, receiver)
        ways = _look_up(routing.ways, receiver)
        chosen = (
            F.sequence(first, first + ways - 1) if routing.copies else F.array(first + F.col("sender") % ways)
        )
    every = F.when(receiver == EVERYONE, F.sequence(F.lit(0), F.lit(tasks - 1))).otherwise(chosen)
    wanted = given.rows.where(F.col("channel").isin(*given.channels, FAILED))
    return wanted.select(F.explode(every).alias("task"), F.lit(source).alias("source"), *SCHEMA.names)


def _look_up(table: Sequence[int], place: Column) -> Column:
    """Make the expression `table[place]`. The table goes as one text, which Spark makes a constant once."""
    values = F.split(F.lit(",".join(map(str, table))), ",").cast("array<int>")
    return F.element_at(values, place + 1)


def partition_keys(partitions: int) -> Array:
    """For each partition, an integer that Spark's hash sends there.

    Hashing the task numbers themselves would leave a third of the partitions empty, and give others
    several tasks. Were Spark to hash in another way, only that balance would be lost.
    """
    candidates = np.arange(64 * partitions, dtype=np.uint32)
    _, first = np.unique(_murmur3(candidates) % partitions, return_index=True)
    return np.resize(first, partitions)


def _murmur3(keys: Array) -> Array:
    """Spark's `hash` of 32-bit integers: MurmurHash3 (x86, 32 bits) with the seed 42."""

    def rotated(words: Array, bits: int) -> Array:
        return words << np.uint32(bits) | words >> np.uint32(32 - bits)

    mixed = rotated(keys * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    state = rotated(mixed ^ np.uint32(42), 13) * np.uint32(5) + np.uint32(0xE6546B64)
    state ^= np.uint32(4)  # the length in bytes
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        state = (state ^ state >> np.uint32(shift)) * np.uint32(factor)
    return state.view(np.int32)
