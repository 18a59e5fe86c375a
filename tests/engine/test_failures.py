import os
import signal

import numpy as np
import pytest

from graphgen.engine.spark.engine import SparkEngine
from graphgen.engine.spark.failures import explain_spark_error
from graphgen.errors import GraphgenError, InputError
from graphgen.storage.locations import Location
from graphgen.storage.staging import work_folder, work_folders


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda _: np.empty(1 << 60, np.uint8), r"out of memory \(\w*MemoryError: Unable to.*memoryOverhead"),
        (lambda _: os.kill(os.getpid(), signal.SIGKILL), r"process died.*memoryOverhead"),
    ],
)
def test_a_task_without_memory_gets_one_message(spark, work, message):
    with pytest.raises(GraphgenError, match=message):
        SparkEngine(spark).map("fail", work, [0])


def test_any_other_failure_keeps_its_trace(spark):
    with pytest.raises(Exception, match="ZeroDivisionError") as caught:
        SparkEngine(spark).map("fail", lambda zero: 1 / zero, [0])
    assert not isinstance(caught.value, GraphgenError)


@pytest.mark.parametrize(
    ("said", "fix"),
    [
        ("ModuleNotFoundError: No module named 'graphgen'", "--archives"),
        ("Python in worker has different version: 3.12 than that in driver: 3.11, PySpark", "3.11. Set"),
        ("Python in worker has different version (3, 12) than that in driver 3.11, PySpark", "3.11. Set"),
        ("RuntimeError: can't start new thread", "spark.executor.pyspark.memory"),
        ("Container killed by YARN for exceeding physical memory limits.", "memoryOverhead"),
        (
            "java.lang.OutOfMemoryError: Java heap space",
            "(java.lang.OutOfMemoryError: Java heap space). Raise",
        ),
        ("ExecutorLostFailure (executor 1 exited) Reason: Command exited with code 52", "executor.memory,"),
        ("ExecutorLostFailure (executor 1 exited) Reason: Command exited with code 137", "executors' logs"),
        ("ModuleNotFoundError: No module named 'pyiceberg'", "EXTRAS=iceberg"),
        ("ModuleNotFoundError: No module named 'distutils'", "Install setuptools"),
        ("sun.misc.Unsafe or java.nio.DirectByteBuffer.<init>(long, int) not available", "on Java 17"),
        ('UnsupportedFileSystemException: No FileSystem for scheme "s3"', "hadoop-aws"),
        ("ClassNotFoundException: Class org.apache.hadoop.fs.s3a.S3AFileSystem not found", "hadoop-aws"),
        ("OSError: AWS Error NETWORK_CONNECTION during GetObject operation", "fs.s3a.endpoint"),
    ],
)
def test_a_fault_of_the_deployment_names_its_fix(said, fix):
    assert fix in str(explain_spark_error(RuntimeError(f"Job aborted:\n{said}\n\tat org.apache.spark")))


def test_a_fault_with_another_fix_is_left_to_spark():
    assert explain_spark_error(RuntimeError("No module named 'mine'")) is None


def test_an_executor_that_does_not_share_the_drivers_disk_writes_nothing(spark, tmp_path):
    engine = SparkEngine(spark)
    with work_folder(Location.of(tmp_path / "out")) as folder:
        assert engine.map("write", lambda item: item, [7]) == [7]
        folder.delete()  # as another host finds it
        with pytest.raises(InputError, match="Put OUT on storage that every executor reaches"):
            engine.map("write", (folder / "part").write_json, [7])
        with pytest.raises(InputError, match="does not see what the driver writes"):
            engine.stage_over("write", spark.range(1), lambda *_: (folder / "part").write_json(7))
        assert not folder.exists()
    assert work_folders.get() == ()
