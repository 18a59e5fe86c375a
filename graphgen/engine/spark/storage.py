"""The storage settings that Spark has: Hadoop's, with `spark.hadoop.*` over them."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from graphgen.engine.spark import session
from graphgen.storage import hadoop

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_PREFIX = "spark.hadoop."
_SPARKS_DEFAULT = ("fs.s3a.endpoint", "s3.amazonaws.com")  # which Spark 3.5 sets as if the user had
_KEYS_OF_S3 = ("access.key", "secret.key", "session.token")
# For a session that cannot list its settings.
_USUAL_KEYS = (
    "fs.defaultFS",
    *(f"fs.s3a.{key}" for key in (*_KEYS_OF_S3, "endpoint", "endpoint.region", "path.style.access")),
    *(f"fs.s3a.{key}" for key in ("connection.ssl.enabled", "aws.credentials.provider", "assumed.role.arn")),
)


def join_spark(spark: Any = None) -> None:
    """Begin a command or a call. If Spark is around, its storage settings count, whichever engine runs."""
    session.register_with_yarn()
    hadoop.ask_next_time(lambda: _surrounding_settings(spark))


def _surrounding_settings(spark: SparkSession | None) -> dict[str, str]:
    if spark := spark or session.existing_session():
        return hadoop_settings(spark)
    if not session.submitted():
        return {}
    given: Any = session.submitted_settings()
    from pyspark import SparkContext

    jvm: Any = SparkContext._jvm
    return _given_in(jvm.org.apache.spark.deploy.SparkHadoopUtil.get().newConfiguration(given._jconf))


def hadoop_settings(spark: SparkSession) -> dict[str, str]:
    """Only the JVM knows what Hadoop's files, key stores and `hadoopConfiguration().set` have given it."""
    found: dict[str, str] = {}
    with contextlib.suppress(Exception):  # Connect and shared Databricks clusters keep the JVM closed
        found = _given_in(spark._jsparkSession.sessionState().newHadoopConf())
    for key in _session_keys(spark):
        if re.match(hadoop.KEYS, key.removeprefix(_PREFIX)) and (value := session.setting(spark, key)):
            found.setdefault(key.removeprefix(_PREFIX), value)
    return found


def _session_keys(spark: SparkSession) -> Iterable[str]:
    """In the order in which they count."""
    conf: Any = spark.conf
    try:
        return sorted(conf.getAll, key=lambda key: key.startswith(_PREFIX))
    except Exception:  # before Spark 4, and where the platform refuses
        return [*_USUAL_KEYS, *(_PREFIX + key for key in _USUAL_KEYS)]


def _given_in(configuration: Any) -> dict[str, str]:
    """Of a Hadoop `Configuration`, without its defaults, which are not those of our clients."""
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
