import os
import random
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from pyspark import TaskContext
from pyspark.sql import functions as F

from graphgen.engine.block_store import BlockStore, Budget
from graphgen.engine.spark import shuffle, tasks
from graphgen.engine.spark.engine import SparkEngine
from graphgen.engine.spark.shuffle import partition_keys
from graphgen.engine.task import TaskBlocks, run_task
from graphgen.errors import InputError
from graphgen.storage.locations import Location
from graphgen.storage.staging import work_folder
from tests.engine.programs import ROUTINGS, exchange, expected_exchange, expected_ring, ring


def cached(spark):
    return spark.sparkContext._jsc.sc().getPersistentRDDs().size()


def lose_all_that_is_cached(spark):
    for rdd in spark.sparkContext._jsc.getPersistentRDDs().values():
        rdd.unpersist(True)


def some_sends(seed):
    """Draw 30 blocks to send, of which one in five is larger than a row of the shuffle."""
    draw = random.Random(seed).choice
    return [
        (draw([0, 1]), draw([0, 1, 2]), draw("ab"), draw([None, 0, 1, 2]), draw([0, 1, 2, 7, 9000]))
        for _ in range(30)
    ]


@pytest.mark.parametrize("case", range(len(ROUTINGS)))
def test_blocks_arrive_in_order_through_the_shuffle(shuffling_spark, case):
    sends, before = some_sends(case), cached(shuffling_spark)
    with SparkEngine(shuffling_spark) as engine:
        assert exchange(engine, sends, *ROUTINGS[case]) == expected_exchange(sends, *ROUTINGS[case])
        assert cached(shuffling_spark) > before
    assert cached(shuffling_spark) == before


def test_closing_frees_rows_that_something_still_refers_to(shuffling_spark):
    before = cached(shuffling_spark)
    with SparkEngine(shuffling_spark) as engine:
        mail = engine.stage("sending", lambda task: task.keep("a", {"n": [1]}), 1).mail
        held = list(engine._shuffle._rows.values())
    assert mail.parts and held and cached(shuffling_spark) == before


def test_on_a_local_master_blocks_go_through_files(spark):
    sends, before = some_sends(9), cached(spark)
    assert exchange(SparkEngine(spark), sends, *ROUTINGS[2]) == expected_exchange(sends, *ROUTINGS[2])
    assert cached(spark) == before


def test_a_map_gives_its_results_in_order_and_makes_no_folder_for_blocks(spark):
    began = time.time() - 0.1  # a worker that an earlier test killed may have left its folder

    def look(item):
        own_disk = os.environ["SPARK_LOCAL_DIRS"].split(",")[0]
        folders = Path(own_disk).glob("graphgen-blocks-*")
        return item, [folder for folder in folders if folder.stat().st_mtime > began]

    assert SparkEngine(spark).map("look", look, range(20)) == [(item, []) for item in range(20)]


def test_files_of_blocks_last_for_one_more_stage(spark, tmp_path):
    files = []
    with work_folder(Location.of(tmp_path / "out")) as work:

        def count_files(_):
            files.append(sum(info.is_file for info in (work / "blocks").listing(recursive=True).values()))

        assert ring(SparkEngine(spark), 5, count_files) == expected_ring(5)
    assert max(files) == 9  # each shard's factor, its latest number, and the one before


def test_a_block_is_put_together_from_rows_in_any_order(tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "ROW_BYTES", 40)
    blocks = [{"x": np.arange(size), "name": pa.array(["é" * size] * size)} for size in (1, 150, 3)]
    store = BlockStore(Location.of(tmp_path), Budget(1000), 0)
    report = run_task(lambda task: [task.send("c", 5, block) for block in blocks], 2, TaskBlocks(), store)
    sent = pa.Table.from_batches(tasks.sent_rows(report)).to_pylist()
    sent[-1]["channel"] = tasks.START  # in place of the report
    random.Random(1).shuffle(sent)
    arriving = pa.Table.from_pylist([{**row, "task": 5, "source": 0} for row in sent]).to_batches(7)
    with BlockStore(Location.of(tmp_path), Budget(1000), 0) as store:
        received, _ = tasks.receive_rows(arriving, store)
    assert [block.stored.load() for block in received[5]["c"]] == list(map(pa.record_batch, blocks))
    with pytest.raises(RuntimeError, match="only part"), store:
        tasks.receive_rows(arriving[1:], store)


def test_every_task_has_a_partition_of_its_own(shuffling_spark):
    keys = shuffling_spark.createDataFrame([(key,) for key in partition_keys(1000).tolist()], "key int")
    assert [row[0] for row in keys.select(F.pmod(F.hash("key"), F.lit(1000))).collect()] == list(range(1000))
    with SparkEngine(shuffling_spark) as engine:
        mail = engine.stage("send", lambda task: task.keep("x", {"x": np.arange(1)}), 1).mail
        assert engine.stage("ask", lambda _: TaskContext.get().partitionId(), 6, mail).results == list(
            range(6)
        )


@pytest.mark.slow
def test_plans_stay_bounded_and_nothing_stays_cached(shuffling_spark):
    spark, sizes = shuffling_spark, []
    settings, before = spark.sql("SET").collect(), cached(spark)
    with SparkEngine(spark) as engine:

        def measure(_):
            frame = list(engine._shuffle._rows.values())[-1].frame
            sizes.append(frame._jdf.queryExecution().analyzed().toString().count("\n"))

        assert ring(engine, 13, measure) == expected_ring(13)
    assert max(sizes[8:]) <= max(sizes[:8])
    assert cached(spark) == before
    assert spark.sql("SET").collect() == settings
    assert spark.sparkContext.getCheckpointDir() is None


@pytest.mark.slow
def test_stages_run_again_when_every_copy_of_a_checkpoint_is_lost(shuffling_spark, monkeypatch, caplog):
    monkeypatch.setattr(shuffle, "MOST_PLANNED_STAGES", 2)
    with SparkEngine(shuffling_spark) as engine:
        found = ring(engine, 5, lambda done: done == 4 and lose_all_that_is_cached(shuffling_spark))
    assert found == expected_ring(5)
    assert "running its stages again" in caplog.text


def test_a_task_that_fails_only_when_it_is_run_again_does_not_pass_for_one_that_sent_nothing(
    shuffling_spark, tmp_path
):
    (tmp_path / "input").touch()

    def send(task):
        if not (tmp_path / "input").exists():
            raise InputError("the input has gone")
        task.keep("x", {"x": np.arange(3)})

    before = cached(shuffling_spark)
    with SparkEngine(shuffling_spark) as engine:
        mail = engine.stage("send", send, 1).mail
        (tmp_path / "input").unlink()
        lose_all_that_is_cached(shuffling_spark)
        with pytest.raises(InputError, match="the input has gone"):
            engine.stage("receive", lambda task: len(task.table("x")), 2, mail)
    assert cached(shuffling_spark) <= before


def test_an_unknown_exchange_is_refused(shuffling_spark):
    shuffling_spark.conf.set("spark.graphgen.exchange", "pigeons")
    with pytest.raises(InputError, match="auto, direct or shuffle"):
        SparkEngine(shuffling_spark).stage("any", print, 1)
