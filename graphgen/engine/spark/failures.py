"""A Spark job's failure as one message with the fix, where its cause lies in the deployment."""

from __future__ import annotations

import re

from graphgen.errors import GraphgenError, explain_last_os_error
from graphgen.messages import Message, Option, Text

_BRIEF = 200  # letters
_MORE_MEMORY = Message(
    "Raise spark.executor.memoryOverhead, and spark.executor.pyspark.memory if it is set, or run fewer "
    "tasks at once. To score in less memory, pass ",
    Option("layout", "partitioned"),
    " and more ",
    Option("shards"),
    ".",
)
# Spark passes a task's failure on as text, in a different exception for each version and for Connect.
# Each pattern has a cause, where {} stands for the text that matched, and a fix.
_SIGNS: dict[str, tuple[str, Text]] = {
    r"No module named '(?:graphgen|hdfs_native|numba|numpy|pyarrow|pandas)'": (
        "the executors' Python lacks a package ({}).",
        "Install graphgen there and name that Python in spark.pyspark.python, "
        "or pass the archive from scripts/package.sh with --archives.",
    ),
    r"No module named 'pyiceberg'": (
        "the executors' Python lacks a package ({}).",
        "Install graphgen[iceberg] there, or make the archive with EXTRAS=iceberg scripts/package.sh.",
    ),
    r"No module named 'distutils'": (
        "the executors' Python lacks a package that pyspark 3.5 needs ({}).",
        "Install setuptools there, which brings it.",
    ),
    r"sun\.misc\.Unsafe or java\.nio\.DirectByteBuffer\.<init>\(long, int\) not available": (
        "the Arrow inside this Spark does not run on this Java ({}).",
        "Run the driver and the executors on Java 17, or use Spark 4.",
    ),
    r'No FileSystem for scheme:? "?\w+"?|Class org\.apache\.hadoop\.fs\.[\w.]+ not found': (
        "this step has Spark itself read the storage, which it cannot ({}).",
        "For S3, write s3a:// and add "
        "--packages org.apache.hadoop:hadoop-aws at the version of Spark's Hadoop.",
    ),
    r"Python in worker has different version[^\n]*?than that in driver:? [\d.]*\d": (
        "{}.",
        "Set spark.pyspark.python and spark.pyspark.driver.python to the same minor version.",
    ),
    r"\w*MemoryError(?<!OutOfMemoryError)(?::[^\n]*)?|can't start new thread|Cannot allocate memory"
    r"|failed to map segment from shared object|exceeding (?:physical )?memory limits|OOMKilled": (
        "a task ran out of memory ({}).",
        _MORE_MEMORY,
    ),
    r"java\.lang\.OutOfMemoryError(?:: [^\n]*)?|exited with code 52|exit code 52": (
        "Spark's JVM ran out of memory ({}).",
        "Raise spark.executor.memory, to at least 256m for each core. On a local master, or if the driver's "
        "log has the error, raise spark.driver.memory.",
    ),
    r"Python worker exited unexpectedly": (
        "a task's process died ({}), most often for lack of memory: see the executor's log.",
        _MORE_MEMORY,
    ),
    r"(?<=LostWorkerError: )[^\n]*|ExecutorLostFailure \([^\n]*?\)": (
        "workers were lost on every try ({}).",
        "Check the executors' logs, and that they reach each other on any port. If they are only slow to "
        "answer, raise spark.graphgen.timeout. With spark.graphgen.exchange=shuffle, Spark redoes only what "
        "was lost.",
    ),
}


def explain_spark_error(error: Exception) -> GraphgenError | None:
    """Explain a stage that Spark has given up. Returns None unless the cause lies in the deployment."""
    said = f"{type(error).__name__}: {error}"
    for sign, (cause, fix) in _SIGNS.items():
        if found := re.search(sign, said):
            return GraphgenError(cause.format(found[0].strip()), fix=fix)
    return explain_last_os_error(OSError(raised[1])) if (raised := re.search("OSError: (.*)", said)) else None


def brief_cause(error: Exception) -> str:
    """The cause of a failed job in a few words, from among Spark's pages of stack traces."""
    said = f"{type(error).__name__}: {error}"
    for sign in _SIGNS:
        if found := re.search(sign, said):
            return found[0].strip()
    raised = re.findall(r"^(?:: )?[\w.]*(?:Error|Exception): .*\S", said, re.MULTILINE)
    return str(raised[-1] if raised else said.partition("\n")[0]).removeprefix(": ")[:_BRIEF]
