"""Delta and Iceberg tables through Spark's connectors, each held at the version that it was opened at."""

from __future__ import annotations

import fnmatch
import functools
import re
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec

from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import functions as F

from graphgen.engine.spark.catalog import open_table
from graphgen.messages import log
from graphgen.storage import hadoop
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

Arguments = ParamSpec("Arguments")
_NAME_PART = r"\w+|`(?:[^`]|``)+`"


class PinnedTable(NamedTuple):
    """A table at one version, so that every read of `frame` gives the same rows."""

    frame: DataFrame
    format: str
    version: int | None
    identity: Any  # plain values, which change whenever the rows may have
    partition_columns: Collection[str] = ()


def _if_spark_can(pin: Callable[Arguments, PinnedTable | None]) -> Callable[Arguments, PinnedTable | None]:
    """Make `pin` return None where Spark lacks the connector or filesystem, or the table has no versions."""

    @functools.wraps(pin)
    def tried(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> PinnedTable | None:
        try:
            return pin(*arguments, **keywords)
        except (PySparkException, Py4JError) as error:
            said = " ".join(hadoop.without_secrets(str(error)).splitlines()[:2])
            log.debug("Spark's connector does not serve: %s", said[:300])
            return None

    return tried


def _quoted(*parts: str) -> str | None:
    """Quote a name for SQL. Gives None if Spark would replace a variable in it, as it does in quotes too."""
    quoted = ".".join("`" + part.replace("`", "``") + "`" for part in parts)
    return None if "${" in quoted else quoted


def pin_table(spark: SparkSession, name: str) -> PinnedTable | None:
    """Pin a table of the catalog. Returns None unless it is a Delta or Iceberg table that can be pinned."""
    frame = open_table(spark, name)
    if not re.fullmatch(rf"({_NAME_PART})(\.({_NAME_PART}))*", name):
        return None
    parts = [
        part[1:-1].replace("``", "`") if part[0] == "`" else part for part in re.findall(_NAME_PART, name)
    ]
    quoted = _quoted(*parts)
    return _pin_table(spark, quoted, frame) if quoted else None


@_if_spark_can
def _pin_table(spark: SparkSession, quoted: str, current: DataFrame) -> PinnedTable | None:
    described = {row[0]: row[1] for row in spark.sql(f"DESCRIBE TABLE EXTENDED {quoted}").collect()}
    provider = str(described.get("Provider")).lower()
    if provider == "delta":
        return _pin_delta(spark, quoted)
    if provider != "iceberg":
        return None
    properties = {row[0]: row[1] for row in spark.sql(f"SHOW TBLPROPERTIES {quoted}").collect()}
    if not re.fullmatch(r"-?\d+", snapshot := properties.get("current-snapshot-id", "")):
        return None
    frame = spark.sql(f"SELECT * FROM {quoted} VERSION AS OF {snapshot}")
    # A snapshot keeps the columns that it was written with, which may have been renamed since.
    frame = frame if frame.dtypes == current.dtypes else current
    return PinnedTable(frame, "iceberg", int(snapshot), [frame.columns, int(snapshot)])


@_if_spark_can
def pin_delta(spark: SparkSession, root: Location) -> PinnedTable | None:
    """Pin the Delta table in the folder `root` at its latest version."""
    # Without the connector this fails quietly, where Delta's SQL would log an error about a missing table.
    _ = spark.read.format("delta").load(root.qualified).columns
    quoted = _quoted("delta", root.qualified)
    return _pin_delta(spark, quoted) if quoted else None


def _pin_delta(spark: SparkSession, quoted: str) -> PinnedTable:
    [detail] = spark.sql(f"DESCRIBE DETAIL {quoted}").collect()
    version = int(spark.sql(f"DESCRIBE HISTORY {quoted} LIMIT 1").collect()[0]["version"])
    frame = spark.sql(f"SELECT * FROM {quoted} VERSION AS OF {version}")
    return PinnedTable(frame, "delta", version, [detail["id"], version], detail["partitionColumns"])


@_if_spark_can
def pin_iceberg(spark: SparkSession, metadata_file: Location, snapshot: int | None) -> PinnedTable:
    """Open the Iceberg table of one metadata file, whose current snapshot is `snapshot`."""
    frame = spark.read.format("iceberg").load(metadata_file.qualified)
    keys = frame.select("_partition").schema[0].dataType
    columns = [name for name in getattr(keys, "names", ()) if name in frame.columns]
    return PinnedTable(frame, "iceberg", snapshot, [frame.columns, snapshot], columns)


def narrowed(
    pinned: PinnedTable,
    partitions: Mapping[str, str],
    fixed_keys: Collection[str],
    takes_null: Callable[[str, bool], bool],
) -> PinnedTable:
    """Keep the rows that match `partitions`, which has a value for each fixed key and a pattern for others.

    The fixed keys' columns are dropped. `takes_null` is asked about each key, and told whether it is text.
    """
    frame = pinned.frame
    for key, wanted in partitions.items():
        column = frame["`" + key.replace("`", "``") + "`"]
        kind = frame.schema[key].dataType.simpleString()
        if key in fixed_keys:  # by type, so that the connector passes over the other partitions' files
            # The value stays in Spark, for on its way through Python a time would move to another zone.
            tried = f"SELECT try_cast(:value AS {kind}) IS NOT NULL"
            [(fits,)] = frame.sparkSession.sql(tried, {"value": wanted}).collect()
            chosen = column == F.lit(wanted if fits else None).cast(kind)
        else:
            chosen = column.cast("string").rlike("^" + fnmatch.translate(wanted))
        frame = frame.where(chosen | column.isNull() if takes_null(key, kind == "string") else chosen)
    return pinned._replace(frame=frame.drop(*fixed_keys), identity=[pinned.identity, dict(partitions)])
