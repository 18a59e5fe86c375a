"""Peers on the same Spark, each a whole job from Parquet to Parquet.

    python scripts/bench/spark_peers.py PEER GRAPH OUT

prints as JSON the seconds to add to its running time (to extrapolate, or to leave out set-up).
"""

from __future__ import annotations

import json
import math
import os
import sys
import time

from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

RESTART, EPSILON, THRESHOLD, WALKS = 0.15, 1e-4, 0.2, 250
ITERATIONS = math.ceil(math.log(EPSILON) / math.log(1 - RESTART))
MEASURED_ITERATIONS = 5


def session(**settings: str) -> SparkSession:
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    builder = SparkSession.builder.master("local[*]").config("spark.ui.enabled", "false")
    return builder.config(map=settings).getOrCreate()


def tuned() -> SparkSession:
    return session(
        **{
            "spark.driver.memory": "12g",
            "spark.driver.extraJavaOptions": "-XX:+UseParallelGC",
            "spark.sql.shuffle.partitions": str(2 * (os.cpu_count() or 1)),
            "spark.sql.autoBroadcastJoinThreshold": "128m",
        }
    )


def both_ways(spark: SparkSession, graph: str) -> DataFrame:
    edges = spark.read.parquet(f"{graph}/edges")
    return edges.union(edges.select("dst", "src"))


def black_vertices(spark: SparkSession, graph: str) -> DataFrame:
    return spark.read.parquet(f"{graph}/attributes").where("attribute = 'a0'").select("id", "value")


def pregel(graph: str, out: str) -> float:
    """x ← restart·b + (1 − restart)·mean of the neighbours' x. Writes x after MEASURED_ITERATIONS."""
    from graphframes import GraphFrame
    from graphframes.lib import Pregel

    from graphgen.engine.spark.jars import require_graphframes

    spark = tuned()
    require_graphframes(spark)
    vertices = (
        spark.read.parquet(f"{graph}/vertices").join(black_vertices(spark, graph), "id", "left").fillna(0.0)
    )
    frame = GraphFrame(vertices, both_ways(spark, graph))
    source = RESTART * F.col("value")

    def seconds(iterations: int) -> float:
        began = time.perf_counter()
        result = (
            frame.pregel.setMaxIter(iterations)
            .setUseLocalCheckpoints(True)
            .withVertexColumn("x", source, source + (1 - RESTART) * F.coalesce(Pregel.msg(), F.lit(0.0)))
            .sendMsgToDst(Pregel.src("x"))
            .aggMsgs(F.avg(Pregel.msg()))
            .run()
        )
        result.where(F.col("x") >= THRESHOLD).select("id", F.col("x").alias("score")).write.parquet(
            out, "overwrite"
        )
        result.unpersist()
        return time.perf_counter() - began

    seconds(1)
    one, several = seconds(1), seconds(MEASURED_ITERATIONS)
    return (ITERATIONS - 1) * (several - one) / (MEASURED_ITERATIONS - 1) - one - several


def join_walker(graph: str, out: str) -> float:
    """`backward` with one join a step. Building its table of numbered edges is left out of the time."""
    spark = tuned()
    edges = both_ways(spark, graph)
    spark.range(1).count()
    began = time.perf_counter()
    degrees = edges.groupBy(F.col("src").alias("id")).agg(F.count("*").alias("degree")).localCheckpoint()
    slot = F.row_number().over(Window.partitionBy("src").orderBy("dst")) - 1
    steps = (
        edges.select((F.shiftleft("src", 32) + slot).alias("key"), F.col("dst").alias("id"))
        .join(degrees, "id")
        .repartition("key")
        .cache()
    )
    steps.count()
    set_up = time.perf_counter() - began

    black = black_vertices(spark, graph).join(degrees, "id", "left").fillna(0)
    length = F.when(F.col("degree") > 0, F.floor(F.log(1 - F.rand(1)) / math.log(1 - RESTART))).otherwise(0)
    walkers = (
        black.withColumn("walk", F.explode(F.sequence(F.lit(1), F.lit(WALKS))))
        .select("id", "degree", F.greatest("degree", F.lit(1)).alias("amount"), length.alias("length"))
        .localCheckpoint()
    )
    ended = []
    for step in range(walkers.agg(F.max("length")).first()[0] + 1):
        ended.append(walkers.where(F.col("length") == step))
        key = F.shiftleft("id", 32) + F.floor(F.rand(step + 2) * F.col("degree"))
        moving = walkers.where(F.col("length") > step).select(key.alias("key"), "amount", "length")
        walkers = (
            F.broadcast(moving)
            .join(steps, "key")
            .select("id", "degree", "amount", "length")
            .localCheckpoint()
        )
    total = ended[0]
    for more in ended[1:]:
        total = total.union(more)
    total = total.coalesce(os.cpu_count() or 1)
    hits = total.groupBy("id").agg(
        (F.sum(F.col("amount") / F.greatest("degree", F.lit(1))) / WALKS).alias("hits")
    )
    # As in graphgen, the estimates go once through the score equation.
    spread = steps.join(F.broadcast(hits.toDF("tail", "hits")), F.shiftright("key", 32) == F.col("tail"))
    terms = spread.select("id", ((1 - RESTART) * F.col("hits") / F.col("degree")).alias("term"))
    terms = terms.union(black.select("id", F.when(F.col("degree") > 0, RESTART).otherwise(1.0)))
    scores = terms.groupBy("id").agg(F.sum("term").alias("score"))
    scores.where(F.col("score") >= THRESHOLD - 0.03).write.parquet(out)
    return -set_up


def row_index(graph: str, out: str) -> float:
    """Clean, number and sort the edges row by row."""
    spark = tuned()
    edges = both_ways(spark, graph).where("src != dst").distinct().localCheckpoint()
    ids = edges.select(F.col("src").alias("id")).distinct().orderBy("id")
    ids = ids.withColumn("place", F.monotonically_increasing_id()).localCheckpoint()
    # Dense numbers without a global window: a row's place in its partition, after the earlier partitions.
    part = F.shiftright("place", 33)
    sizes = dict(ids.groupBy(part).count().collect())
    before = F.array(
        *(F.lit(sum(sizes.get(each, 0) for each in range(upto))) for upto in range(max(sizes) + 1))
    )
    numbers = ids.select("id", (before[part.cast("int")] + F.col("place") % 2**33).alias("number"))
    for end in ("src", "dst"):
        edges = edges.join(numbers.toDF(end, f"{end}_number"), end).drop(end)
    numbers.write.parquet(f"{out}/vertices")
    edges.orderBy("src_number", "dst_number").write.parquet(f"{out}/edges")
    return 0.0


if __name__ == "__main__":
    peer = {"pregel": pregel, "join-walker": join_walker, "row-index": row_index}[sys.argv[1]]
    print(json.dumps({"add": peer(*sys.argv[2:4])}))
