"""Tables as Spark DataFrames: those in Spark's catalog, and the Parquet tables that graphgen wrote.

Ours can be read, and so saved to the catalog, whether or not Spark itself can reach their storage.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet as pq
from py4j.protocol import Py4JError
from pyspark.errors import AnalysisException, ParseException, PySparkException
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from graphgen.engine.sources import Batches
from graphgen.errors import InputError, MissingInputError
from graphgen.messages import Option, Placeholder
from graphgen.storage import hadoop
from graphgen.storage.folders import check_table, table_parts
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def open_table(spark: SparkSession, name: str) -> DataFrame:
    """Open a table of the catalog, or raise an error that says why Spark cannot."""
    try:
        frame = spark.table(name)
        _ = frame.columns  # Connect looks for the table only now
    except (AnalysisException, ParseException) as error:
        raise (MissingInputError if "TABLE_OR_VIEW_NOT_FOUND" in str(error) else InputError)(
            f"Spark cannot read the table {name}: {_first_line(error)}",
            fix=(
                "Check the name, and run with spark-submit or ",
                Option("master", Placeholder("sc://HOST")),
                " so that the session has your catalog.",
            ),
        ) from None
    return frame


def has_table(spark: SparkSession, name: str) -> bool:
    try:
        return spark.catalog.tableExists(name)
    except (AnalysisException, ParseException) as error:
        raise _unwritable(name, error) from None


def describe_content(table: DataFrame) -> tuple[object, ...]:
    """Fingerprint a table by its columns, types, row count and the sum of its rows' hashes."""
    frame = table.toDF(*(f"c{at}" for at in range(len(table.columns))))
    # JSON keeps a null in its column.
    hashed = F.xxhash64(F.to_json(F.struct(*frame.columns))).cast("decimal(38,0)")
    [(rows, total)] = frame.select(F.count("*"), F.sum(hashed)).collect()
    return table.columns, frame.dtypes, rows, str(total)


def read_parquet(spark: SparkSession, table_folder: Location) -> DataFrame:
    """Open a table that graphgen wrote. Where Spark cannot read its storage, Python tasks do.

    Plain Spark has no filesystem for `s3://`, and one for `s3a://` only with `hadoop-aws`.
    """
    check_table(table_folder)
    try:
        frame = spark.read.option("parquet.page.verify-checksum.enabled", True).parquet(
            table_folder.for_spark
        )
        _ = frame.columns  # Connect opens the files only now
    except (PySparkException, Py4JError):
        if table_folder.is_local or not (parts := table_parts(table_folder)):
            raise
        return _read_in_tasks(spark, parts)
    return frame


def _read_in_tasks(spark: SparkSession, parts: list[Location]) -> DataFrame:
    settings = hadoop.for_tasks()
    with parts[0].open() as file:
        schema: pa.Schema = pq.read_schema(file)

    def read(numbers: Iterable[pa.RecordBatch]) -> Batches:
        hadoop.adopt(settings)
        for batch in numbers:
            for number in batch["id"].to_pylist():
                with parts[number].open() as part:
                    yield from pq.ParquetFile(part).iter_batches(use_threads=False)

    return spark.range(0, len(parts), 1, len(parts)).mapInArrow(read, from_arrow_schema(schema))


def save_table(spark: SparkSession, table_folder: Location, name: str, overwrite: bool) -> int:
    """Save one of our tables in the catalog, and return its number of rows.

    It gets the catalog's default format, or that of the table that it replaces.
    """
    frame = read_parquet(spark, table_folder)
    try:
        if overwrite and has_table(spark, name):
            _replace(spark, frame, name)
        else:
            frame.write.saveAsTable(name)
    except (AnalysisException, ParseException) as error:
        raise _unwritable(name, error) from None
    return frame.count()


def _replace(spark: SparkSession, frame: DataFrame, name: str) -> None:
    rows = spark.sql("DESCRIBE TABLE EXTENDED IDENTIFIER(:name)", args={"name": name}).collect()
    described = {row[0]: row[1] for row in rows}  # the details come after the columns, and so win
    writer = frame.write.mode("overwrite").option("overwriteSchema", "true")
    if provider := described.get("Provider"):
        writer = writer.format(provider)
    try:
        writer.saveAsTable(name)
    except AnalysisException as error:
        # From Spark 3.5.6 on, Delta 3.3 cannot replace a table by name. A commit in its folder does the same.
        if provider != "delta" or "does not support truncate" not in str(error):
            raise
        writer.save(described["Location"])
        spark.catalog.refreshTable(name)


def _unwritable(name: str, error: Exception) -> InputError:
    return InputError(
        f"Spark cannot write the table {name}: {_first_line(error)}",
        fix="Check the name, and that its database exists.",
    )


def _first_line(error: Exception) -> str:
    return str(error).strip().splitlines()[0]
