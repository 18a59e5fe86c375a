"""Blocks between tasks: through files, as graphgen sends them, and through Spark's shuffle.

python scripts/bench/exchange.py
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from harness import DATA, GB, best_of, show

from graphgen.engine.base import Engine
from graphgen.engine.blocks import Exchange, as_array
from graphgen.storage.folders import work_folder
from graphgen.storage.locations import Location

SHARDS, VALUES = 8, 1 << 21  # float32 values in each block


def values() -> np.ndarray:
    return np.random.default_rng(0).random(VALUES, np.float32)


def through_files(engine: Engine, folder: Location) -> float:
    exchange, shards = Exchange(folder, SHARDS), range(SHARDS)

    def send(shard: int) -> None:
        block = pa.record_batch({"value": values()})
        exchange.send_blocks(shard, [block] * SHARDS, block.schema)

    def receive(shard: int) -> float:
        return sum(float(as_array(block["value"]).sum()) for block in exchange.blocks(shard, shards))

    engine.map("send", send, shards)
    total = sum(engine.map("receive", receive, shards))
    folder.delete()
    return total


def through_shuffle(engine: Engine) -> float:
    def send(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for _ in batches:
            data = pa.array([values().tobytes()])
            yield from (pa.record_batch({"receiver": [shard], "data": data}) for shard in range(SHARDS))

    def receive(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        sums = [
            float(np.frombuffer(data.as_buffer(), np.float32).sum())
            for batch in batches
            for data in batch["data"]
        ]
        yield pa.record_batch({"total": [float(sum(sums))]})

    sent = engine.spark.range(0, SHARDS, 1, SHARDS).mapInArrow(send, "receiver long, data binary")
    return sum(
        row.total
        for row in sent.repartition(SHARDS, "receiver").mapInArrow(receive, "total double").collect()
    )


if __name__ == "__main__":
    with Engine() as engine, work_folder(Location.of(DATA / "exchange")) as scratch:
        # The shuffle's best form for blocks: the full JIT, and no attempt to compress floats.
        engine.settings = {
            "spark.driver.extraJavaOptions": "-XX:+UseParallelGC",
            "spark.shuffle.compress": "false",
        }
        ours, total = best_of(3, lambda: through_files(engine, scratch / "blocks"))
        theirs, other = best_of(3, lambda: through_shuffle(engine))
    assert np.isclose(total, other)
    rows = [["files", ours, 1.0], ["Spark's shuffle", theirs, theirs / ours]]
    show(
        f"{4 * VALUES * SHARDS**2 / GB:.2f} GB among {SHARDS} shards",
        ["through", "seconds", "times ours"],
        rows,
    )
