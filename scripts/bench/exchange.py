"""Blocks between two stages, by each way that they can travel on one machine.

python scripts/bench/exchange.py
"""

from __future__ import annotations

import harness
import numpy as np
from harness import DATA, GB, best_of, show
from pyspark import cloudpickle

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array
from graphgen.engine.native import NativeEngine
from graphgen.engine.spark.engine import EXCHANGE_SETTING, SparkEngine
from graphgen.engine.spark.session import start_session
from graphgen.engine.task import Task
from graphgen.storage.locations import Location
from graphgen.storage.staging import work_folder

SHARDS, VALUES = 8, 1 << 21  # float32 values in each block


def send(task: Task) -> None:
    values = np.random.default_rng(task.number).random(VALUES, np.float32)
    for receiver in range(SHARDS):
        task.send("values", receiver, {"value": values + receiver})


def receive(task: Task) -> float:
    return sum(float(as_array(block["value"]).sum()) for block in task.blocks("values"))


def timed(engine: Engine) -> tuple[float, list[float]]:
    def exchange() -> list[float]:
        return engine.stage("receive", receive, SHARDS, engine.stage("send", send, SHARDS).mail).results

    return best_of(3, exchange)


if __name__ == "__main__":
    cloudpickle.register_pickle_by_value(harness)  # which the workers cannot import
    with work_folder(Location.of(DATA / "exchange")):
        found = {"native, in memory": timed(NativeEngine())}
        # The shuffle's best form for blocks: the full JIT, and no attempt to compress floats.
        best = {"spark.driver.extraJavaOptions": "-XX:+UseParallelGC", "spark.shuffle.compress": "false"}
        spark = start_session("local[*]", best)
        with SparkEngine(spark) as on_spark:
            found["Spark, direct"] = on_spark.run_program(timed, SHARDS)
            found["Spark, through files"] = timed(on_spark)
        spark.conf.set(EXCHANGE_SETTING, "shuffle")
        with SparkEngine(spark) as on_spark:
            found["Spark, through its shuffle"] = timed(on_spark)
    fastest, sums = min(found.values())
    assert all(each == sums for _, each in found.values())
    rows = [[name, seconds, seconds / fastest] for name, (seconds, _) in found.items()]
    show(
        f"{4 * VALUES * SHARDS**2 / GB:.2f} GB among {SHARDS} shards",
        ["way", "seconds", "times the fastest"],
        rows,
    )
