"""Failures of the machines that a run is on, as one message with the fix."""

from __future__ import annotations

import re

from graphgen.errors import GraphgenError, explain_last_os_error

_MORE_MEMORY = (
    "Raise spark.executor.memoryOverhead, and spark.executor.pyspark.memory if it is set, or run fewer "
    "tasks at once. To score in less memory, pass --layout partitioned and more --shards."
)
# Spark passes a task's failure on as text, in a different exception for each version and for Connect.
_SIGNS = {
    r"No module named '(?:graphgen|hdfs_native|numba|numpy|pyarrow|pandas)'": (
        "the executors' Python lacks a package ({}). Install graphgen there and name that Python in "
        "spark.pyspark.python, or pass the archive from scripts/package.sh with --archives."
    ),
    r"No module named 'pyiceberg'": (
        "the executors' Python lacks a package ({}). Install graphgen[iceberg] there, or make the archive "
        "with EXTRAS=iceberg scripts/package.sh."
    ),
    r'No FileSystem for scheme:? "?\w+"?|Class org\.apache\.hadoop\.fs\.[\w.]+ not found': (
        "this step has Spark itself read the storage, which it cannot ({}). For S3, write s3a:// and add "
        "--packages org.apache.hadoop:hadoop-aws at the version of Spark's Hadoop."
    ),
    r"Python in worker has different version[^\n]*?than that in driver:? [\d.]*\d": (
        "{}. Set spark.pyspark.python and spark.pyspark.driver.python to the same minor version."
    ),
    r"\w*MemoryError(?<!OutOfMemoryError)(?::[^\n]*)?|can't start new thread|Cannot allocate memory"
    r"|failed to map segment from shared object|exceeding (?:physical )?memory limits|OOMKilled": (
        "a task ran out of memory ({}). " + _MORE_MEMORY
    ),
    r"Python worker exited unexpectedly": (
        "a task's process died ({}), most often for lack of memory: see the executor's log. " + _MORE_MEMORY
    ),
}


def explain_spark_error(error: Exception) -> GraphgenError | None:
    """The message for a stage that Spark has given up, where the cause lies in the deployment."""
    said = str(error)
    for sign, message in _SIGNS.items():
        if found := re.search(sign, said):
            return GraphgenError(message.format(found[0].strip()))
    return explain_last_os_error(OSError(raised[1])) if (raised := re.search("OSError: (.*)", said)) else None
