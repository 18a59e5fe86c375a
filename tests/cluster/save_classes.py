"""Saves the classes that a small Spark job loads: python -m tests.cluster.save_classes.

The tests start dozens of JVMs, each of which would spend half of its start on finding and parsing them.
"""

import sys
import tempfile
from pathlib import Path

from pyspark import StorageLevel
from pyspark.sql import SparkSession

from tests.cluster.servers import CLASSES, QUICK_JVM, ROOT, run, submit_command


def small_job():
    with SparkSession.builder.getOrCreate() as spark:
        rows = spark.range(0, 4, 1, 2).selectExpr("explode(sequence(id, 4)) AS id")
        rows = rows.union(rows).repartition(2, "id").mapInArrow(lambda batches: batches, "id long")
        rows = rows.persist(StorageLevel.DISK_ONLY).localCheckpoint().where("id > 0")
        assert len(rows.collect()) == 26


def save_classes():
    CLASSES.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CLASSES.parent) as folder:
        draft = Path(folder, CLASSES.name)
        saving = f"{QUICK_JVM} -XX:ArchiveClassesAtExit={draft}"
        job = "--master", "local[2]", "--driver-java-options", saving, __file__, "job"
        run(submit_command(*job), folder, PYTHONPATH=str(ROOT))
        if draft.exists():  # a Java that cannot save them only starts more slowly
            draft.rename(CLASSES)


if __name__ == "__main__":
    if sys.argv[1:] == ["job"]:
        small_job()
    elif not CLASSES.exists():
        save_classes()
