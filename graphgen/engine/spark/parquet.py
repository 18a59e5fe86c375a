"""A table that graphgen wrote, as a Spark DataFrame, whether or not Spark itself can reach the storage."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet as pq
from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql.pandas.types import from_arrow_schema

from graphgen.engine.sources import Batches
from graphgen.storage import hadoop
from graphgen.storage.folders import table_parts
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def read_parquet(spark: SparkSession, table_folder: Location) -> DataFrame:
    """Plain Spark has no filesystem for `s3://`, and one for `s3a://` only with `hadoop-aws`."""
    try:
        frame = spark.read.parquet(table_folder.for_spark)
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
