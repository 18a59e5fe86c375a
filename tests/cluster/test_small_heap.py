"""The shuffle with 256 MB of heap for each task, as the recipes give it."""

from tests.cluster.servers import run, submit_command

JOB = """
import numpy
from graphgen.engine.spark.engine import SparkEngine

def send(task):
    values = numpy.random.default_rng(task.number).integers(256, size=1 << 26, dtype=numpy.uint8)
    for _ in range(7):
        task.send("values", 1 - task.number, {"x": values})

with SparkEngine() as engine:
    before = engine.spark.sql("SET").collect()
    mail = engine.stage("sending", send, 2).mail
    sizes, _ = engine.stage("receiving", lambda task: sum(map(len, task.blocks("values"))), 2, mail)
    print("received", sizes)
    assert engine.spark.sql("SET").collect() == before
"""


def test_tasks_exchange_more_than_their_heap(tmp_path):
    (tmp_path / "job.py").write_text(JOB)
    sizes = ["--master", "local[2]", "--driver-memory", "512m", "--conf", "spark.graphgen.exchange=shuffle"]
    assert f"received {[7 << 26] * 2}" in run(submit_command(*sizes, tmp_path / "job.py"), tmp_path).stdout
