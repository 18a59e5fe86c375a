"""Results as Spark DataFrames. This is the only module of the API that leads to pyspark by itself."""

from __future__ import annotations

from typing import TYPE_CHECKING

from graphgen.engine.spark import session
from graphgen.errors import GraphgenError
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from graphgen.engine.spark.engine import SparkEngine


def frame_reader(spark: SparkSession | None) -> SparkEngine:
    """The engine whose session will read a result. It starts no session, and fails now if none could."""
    try:
        from graphgen.engine.spark.engine import SparkEngine

        reader = SparkEngine(spark)
        if not reader.started and session.embedded(None):
            session.check_java()
    except (GraphgenError, ImportError) as error:
        raise GraphgenError(
            'the result would be a Spark DataFrame, and Spark cannot start. Pass returns="pandas", which '
            f"needs no Java, or mend this: {error}"
        ) from None
    return reader


def read_frame(table_folder: Location, spark: SparkSession | None) -> DataFrame:
    reader = frame_reader(spark)
    from graphgen.engine.spark.parquet import read_parquet

    return read_parquet(reader.spark, table_folder)
