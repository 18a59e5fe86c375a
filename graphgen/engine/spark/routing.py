"""The DataFrame that brings each task its blocks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pyspark.sql import functions as F

from graphgen.engine.mail import Routing
from graphgen.engine.spark.rows import FAILED, SCHEMA, START
from graphgen.engine.task import EVERYONE
from graphgen.kernels.jit import Array

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame, SparkSession


class Inflow(NamedTuple):
    """Some channels of an earlier stage's rows."""

    rows: DataFrame
    channels: tuple[str, ...]
    routing: Routing | None


def shuffled(spark: SparkSession, inflows: Sequence[Inflow], tasks: int, partitions: int) -> DataFrame:
    """The inflows' rows with `task` and `source` in front. Task t is in partition t mod `partitions`."""
    starts = spark.range(0, tasks, 1, 1).selectExpr(
        "int(id) AS task", "-1 AS source", f"'{START}' AS channel", "0 AS sender", "0 AS receiver",
        "0 AS sequence", "0L AS size", "0L AS offset", "X'' AS data",
    )  # fmt: skip
    addressed = [_addressed(inflow, source, tasks) for source, inflow in enumerate(inflows)]
    key = _look_up(partition_keys(partitions).tolist(), F.col("task") % partitions)
    return _union([starts, *addressed]).repartition(partitions, key)


def _union(frames: Sequence[DataFrame]) -> DataFrame:
    """In halves, since Spark Connect limits how deep a plan may be."""
    half = len(frames) // 2
    return _union(frames[:half]).union(_union(frames[half:])) if half else frames[0]


def _addressed(inflow: Inflow, source: int, tasks: int) -> DataFrame:
    receiver = F.col("receiver")
    chosen = F.array(receiver)
    if routing := inflow.routing:
        first, ways = _look_up(routing.first, receiver), _look_up(routing.ways, receiver)
        chosen = (
            F.sequence(first, first + ways - 1) if routing.copies else F.array(first + F.col("sender") % ways)
        )
    every = F.when(receiver == EVERYONE, F.sequence(F.lit(0), F.lit(tasks - 1))).otherwise(chosen)
    wanted = inflow.rows.where(F.col("channel").isin(*inflow.channels, FAILED))
    return wanted.select(F.explode(every).alias("task"), F.lit(source).alias("source"), *SCHEMA.names)


def _look_up(table: Sequence[int], place: Column) -> Column:
    """`table[place]`. The table goes as one text, which Spark turns into a constant once."""
    values = F.split(F.lit(",".join(map(str, table))), ",").cast("array<int>")
    return F.element_at(values, place + 1)


def partition_keys(partitions: int) -> Array:
    """For each partition, an integer that Spark's hash sends there.

    Hashing the task numbers themselves would leave a third of the partitions empty, and give others
    several tasks. Were Spark to hash in another way, only that balance would be lost.
    """
    candidates = np.arange(64 * partitions, dtype=np.uint32)
    _, first = np.unique(murmur3(candidates) % partitions, return_index=True)
    return np.resize(first, partitions)


def murmur3(keys: Array) -> Array:
    """Spark's `hash` of 32-bit integers: MurmurHash3 (x86, 32 bits) with the seed 42."""

    def rotated(words: Array, bits: int) -> Array:
        return words << np.uint32(bits) | words >> np.uint32(32 - bits)

    mixed = rotated(keys * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    state = rotated(mixed ^ np.uint32(42), 13) * np.uint32(5) + np.uint32(0xE6546B64)
    state ^= np.uint32(4)  # the length in bytes
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        state = (state ^ state >> np.uint32(shift)) * np.uint32(factor)
    return state.view(np.int32)
