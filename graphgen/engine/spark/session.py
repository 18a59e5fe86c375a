"""The Spark session: finding or starting it, what kind it is, and the storage settings that it has.

Those settings are Hadoop's, with `spark.hadoop.*` over them. The command line imports this module even for
`--help`, so pyspark is imported only inside the functions that need it.
"""

from __future__ import annotations

import contextlib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from graphgen import forks
from graphgen.engine.resources import machine_cores, machine_memory
from graphgen.errors import GraphgenError, InputError
from graphgen.messages import Option
from graphgen.storage import hadoop

if TYPE_CHECKING:
    from pyspark import SparkConf
    from pyspark.sql import SparkSession

LOCAL_MASTER = re.compile(r"local(?:\[(\*|\d+)(?:,\s*\d+)?\])?")
_MASTER = re.compile(r"local(\[(\*|[1-9]\d*)(,\s*\d+)?\])?|local-cluster\[.*\]|yarn|(spark|k8s|sc)://.+")
_LOG_SETTINGS = Path(__file__).with_name("log4j2.properties")

_changing = threading.Lock()

_PREFIX = "spark.hadoop."
_SPARKS_DEFAULT = ("fs.s3a.endpoint", "s3.amazonaws.com")  # Spark 3.5 sets this as if the user had
_KEYS_OF_S3 = ("access.key", "secret.key", "session.token")
# These are asked for one by one where a session cannot list its settings.
_USUAL_KEYS = (
    "fs.defaultFS",
    *(f"fs.s3a.{key}" for key in (*_KEYS_OF_S3, "endpoint", "endpoint.region", "path.style.access")),
    *(f"fs.s3a.{key}" for key in ("connection.ssl.enabled", "aws.credentials.provider", "assumed.role.arn")),
)


def join_spark(spark: Any = None) -> None:
    """Begin a command or a call. If Spark is around, its storage settings count, whichever engine runs."""
    _register_with_yarn()
    hadoop.ask_next_time(lambda: _surrounding_settings(spark))


def existing_session() -> SparkSession | None:
    """The session that the caller has made, if any. That of a forked process's parent is not the caller's."""
    if "pyspark" not in sys.modules or forks.has_parents_spark():
        return None
    from pyspark.sql import SparkSession

    try:
        return SparkSession.active()
    except RuntimeError:
        return None


def embedded(master: str | None) -> bool:
    """Whether a new session for this master would be configured here and nowhere else."""
    return not _is_submitted() and (master is not None or "SPARK_REMOTE" not in os.environ)


def _is_submitted() -> bool:
    """Whether `spark-submit` started this process, and so has a JVM and settings waiting."""
    return "PYSPARK_GATEWAY_PORT" in os.environ and not forks.has_parents_spark()


def _submitted_settings() -> SparkConf:
    """What `spark-submit` was given, without starting the application."""
    from pyspark import SparkConf, SparkContext

    SparkContext._ensure_initialized()  # which only connects to the waiting JVM
    return SparkConf()


def _register_with_yarn() -> None:
    """Start a session now if this is the driver of a YARN application in cluster mode.

    YARN fails such an application if it ends without a session, or takes 100 s to start one.
    """
    if _is_submitted() and "CONTAINER_ID" in os.environ and existing_session() is None:
        given = _submitted_settings()
        if (given.get("spark.master"), given.get("spark.submit.deployMode")) == ("yarn", "cluster"):
            start_session(None)


def check_master(master: str | None) -> None:
    """Refuse a master that Spark would not take. The error omits what follows a `;`, such as a token."""
    if master is not None and not _MASTER.fullmatch(master):
        raise InputError(
            Option("master", subject=True),
            f' is "{master.partition(";")[0]}".',
            fix="Use local[*], spark://HOST:PORT, yarn, k8s://URL or sc://HOST.",
        )


def start_session(master: str | None, settings: dict[str, str] | None = None) -> SparkSession:
    """Start a session: `spark-submit`'s as it is configured, a Connect one, or an embedded one."""
    from pyspark.sql import SparkSession

    builder = SparkSession.builder
    if (master or "").startswith("sc://") or (master is None and "SPARK_REMOTE" in os.environ):
        try:
            return (builder.remote(master) if master else builder).getOrCreate()
        except ImportError as error:
            raise GraphgenError(
                f"Spark Connect needs more packages: install graphgen[connect]. {error}"
            ) from None
    if _is_submitted():
        return (builder.master(master) if master else builder).getOrCreate()
    check_java()
    master = master or "local[*]"
    chosen = {"spark.app.name": "graphgen", "spark.master": master, "spark.ui.showConsoleProgress": "false"}
    options = f"-Dlog4j2.configurationFile={_LOG_SETTINGS.as_uri()}"
    if master.startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        chosen |= {
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.driver.memory": f"{max(1, min(8, machine_memory() >> 33))}g",
            "spark.ui.enabled": "false",
            "spark.python.daemon.module": "graphgen.engine.spark.daemon",
            "spark.sql.shuffle.partitions": str(2 * machine_cores()),
            "spark.sql.execution.arrow.maxRecordsPerBatch": "131072",
        }
        # The JVM mostly schedules here. Its optimising compiler would take cores from the kernels.
        # Without that compiler the room for compiled code is only 48 MB, which a long session fills.
        options += " -XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=128m -XX:+UseSerialGC"
    for key, value in {**chosen, "spark.driver.extraJavaOptions": options, **(settings or {})}.items():
        builder = builder.config(key, value)
    with _captured_stderr(), ThreadPoolExecutor(1) as meanwhile:
        meanwhile.submit(importlib.import_module, "pandas")  # pyspark would, once the JVM is up and waiting
        return builder.getOrCreate()


@contextlib.contextmanager
def _captured_stderr() -> Iterator[None]:
    """Give the JVM a file for its standard error, and show that only if it fails to start."""
    sys.stderr.flush()
    with tempfile.TemporaryFile() as captured:
        saved = os.dup(2)
        os.dup2(captured.fileno(), 2)
        try:
            yield
        except Exception as error:
            captured.seek(0)
            said = captured.read().decode(errors="replace")[-2000:].strip()
            cause = "\n".join(str(error).splitlines()[:2])
            raise GraphgenError(f"Spark did not start: {cause}\n{said}".strip()) from None
        finally:
            os.dup2(saved, 2)
            os.close(saved)


def check_pyspark() -> None:
    """Raise one clear error if pyspark cannot work in this process.

    Version 3 needs `distutils`, which since Python 3.12 only setuptools has.
    """
    import pyspark

    if forks.has_parents_spark():  # two processes would read each other's answers from one socket
        raise forks.inherited_error("Spark")
    if pyspark.__version__.startswith("3.") and importlib.util.find_spec("distutils") is None:
        raise GraphgenError(
            f"pyspark {pyspark.__version__} imports distutils, which this Python lacks.",
            fix="Run pip install setuptools, which brings it, or use pyspark 4.",
        )


def check_java() -> None:
    """Raise one clear error unless the Java that Spark will use is one that it runs on."""
    import pyspark

    spark = tuple(int(part) for part in pyspark.__version__.split(".")[:2])
    # The Arrow inside Spark 3.5 cannot allocate memory on Java 21.
    least, most = (8, 20) if spark < (4, 0) else (17, 21) if spark < (4, 2) else (17, 25)
    fix = (
        f"Spark {pyspark.__version__} needs Java {least} to {most}. Install Java 17 "
        "(Debian: apt install openjdk-17-jre-headless; macOS: brew install openjdk@17), "
        "and set JAVA_HOME to it."
    )
    home = os.environ.get("JAVA_HOME")
    java = shutil.which(os.path.join(home, "bin", "java") if home else "java")
    if java is None:
        raise GraphgenError(
            f"JAVA_HOME is {home}, which has no bin/java. {fix}" if home else f"no Java found. {fix}"
        )
    try:
        said = (Path(java).resolve().parents[1] / "release").read_text("utf-8")
    except OSError:
        said = subprocess.run([java, "-version"], capture_output=True, text=True, check=False).stderr
    found = re.search(r'(?:JAVA_VERSION=|version )"(?:1\.)?(\d+)', said)
    if found is None:
        raise GraphgenError(f"{java} does not run. {fix}")
    if not least <= int(found[1]) <= most:
        raise GraphgenError(f"{java} is Java {found[1]}. {fix}")


def setting(spark: SparkSession, key: str) -> str | None:
    """Read a session's setting. It is None if unset, or if the platform hides it, as Databricks does most."""
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException

    try:
        return spark.conf.get(key, None)
    except (PySparkException, Py4JError):
        return None


@contextlib.contextmanager
def changed_settings(spark: SparkSession, values: dict[str, str]) -> Iterator[None]:
    """Give a session other values for SQL settings while the block runs. A platform may refuse any."""
    with _changing:  # or one thread could take another's values for the caller's own
        before = {key: setting(spark, key) for key in values}
        try:
            for key, value in values.items():
                with contextlib.suppress(Exception):
                    spark.conf.set(key, value)
            yield
        finally:
            for key, old in before.items():
                with contextlib.suppress(Exception):
                    spark.conf.unset(key) if old is None else spark.conf.set(key, old)


def is_enabled(spark: SparkSession, key: str) -> bool:
    return (setting(spark, key) or "").strip().lower() == "true"


def has_dynamic_allocation(spark: SparkSession) -> bool:
    """Whether executors come and go. A local master ignores the setting."""
    is_local = LOCAL_MASTER.fullmatch(setting(spark, "spark.master") or "")
    return is_enabled(spark, "spark.dynamicAllocation.enabled") and not is_local


def has_local_master(spark: SparkSession) -> bool:
    """Whether the tasks run in the JVM of this process's own session."""
    return not is_connect(spark) and bool(LOCAL_MASTER.fullmatch(setting(spark, "spark.master") or ""))


def has_local_checkpoints(spark: SparkSession) -> bool:
    """Whether the session has local checkpoints. Connect needs 4.0 in the client and the server."""
    import pyspark

    return not is_connect(spark) or not any(
        each.startswith("3.") for each in (pyspark.__version__, spark.version)
    )


def is_connect(spark: SparkSession) -> bool:
    return type(spark).__module__.startswith("pyspark.sql.connect")


def inheriting(spark: SparkSession, body: Callable[[], None]) -> Callable[[], None]:
    """Make the body of a thread whose jobs have this thread's group, pool and tags."""
    if is_connect(spark):
        tags = set(spark.getTags())

        def tagged() -> None:
            for tag in tags:
                spark.addTag(tag)
            body()

        return tagged
    context: Any = spark.sparkContext._jsc.sc()
    properties = context.getLocalProperties().clone()

    def with_properties() -> None:
        context.setLocalProperties(properties)
        body()

    return with_properties


def tag_jobs(spark: SparkSession, tag: str) -> None:
    """Tag the jobs that this thread starts from now on."""
    if is_connect(spark):
        spark.addTag(tag)
    else:
        spark.sparkContext.addJobTag(tag)


def cancel_jobs(spark: SparkSession, tag: str) -> None:
    if is_connect(spark):
        spark.interruptTag(tag)
    else:
        spark.sparkContext.cancelJobsWithTag(tag)


def _surrounding_settings(spark: SparkSession | None) -> dict[str, str]:
    """Find the storage settings of a session or of `spark-submit`, without starting Spark."""
    if spark := spark or existing_session():
        return hadoop_settings(spark)
    if not _is_submitted():
        return {}
    given: Any = _submitted_settings()
    from pyspark import SparkContext

    jvm: Any = SparkContext._jvm
    return _given_in(jvm.org.apache.spark.deploy.SparkHadoopUtil.get().newConfiguration(given._jconf))


def hadoop_settings(spark: SparkSession) -> dict[str, str]:
    """Collect the storage settings of a session.

    Only the JVM knows what Hadoop's files, key stores and `hadoopConfiguration().set` have given it.
    """
    found: dict[str, str] = {}
    with contextlib.suppress(Exception):  # Connect and shared Databricks clusters keep the JVM closed
        found = _given_in(spark._jsparkSession.sessionState().newHadoopConf())
    for key in _session_keys(spark):
        if re.match(hadoop.KEYS, key.removeprefix(_PREFIX)) and (value := setting(spark, key)):
            found.setdefault(key.removeprefix(_PREFIX), value)
    return found


def _session_keys(spark: SparkSession) -> Iterable[str]:
    """List the keys of a session's settings. Those without `spark.hadoop.` come first, and so win."""
    conf: Any = spark.conf
    try:
        return sorted(conf.getAll, key=lambda key: key.startswith(_PREFIX))
    except Exception:  # before Spark 4, and where the platform refuses
        return [*_USUAL_KEYS, *(_PREFIX + key for key in _USUAL_KEYS)]


def _given_in(configuration: Any) -> dict[str, str]:
    """Read the storage settings of a Hadoop `Configuration`, without Hadoop's own defaults.

    Those differ from the defaults of our clients.
    """
    found = {}
    for key, value in configuration.getValByRegex(hadoop.KEYS).items():
        sources = configuration.getPropertySources(key) or [""]
        if not sources[len(sources) - 1].endswith("-default.xml") and (key, value) != _SPARKS_DEFAULT:
            found[key] = value
    if configuration.get("hadoop.security.credential.provider.path"):
        for key in (f"fs.s3a.{each}" for each in _KEYS_OF_S3):
            if (letters := configuration.getPassword(key)) is not None:
                found[key] = "".join(letters)
    return found
