"""Tables in Spark's catalog."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.errors import AnalysisException, ParseException
from pyspark.sql import functions as F

from graphgen.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def open_table(spark: SparkSession, name: str) -> DataFrame:
    try:
        frame = spark.table(name)
        _ = frame.columns  # Connect looks for the table only now
    except (AnalysisException, ParseException) as error:
        raise InputError(
            f"Spark cannot read the table {name}: {str(error).strip().splitlines()[0]} Check the name, and "
            "run with spark-submit or --master sc://HOST so that the session has your catalog."
        ) from None
    return frame


def describe_content(table: DataFrame) -> tuple[object, ...]:
    """Columns, types, the row count and a sum of the rows' hashes, which depends on no order."""
    frame = table.toDF(*(f"c{at}" for at in range(len(table.columns))))
    # JSON keeps a null in its column.
    hashed = F.xxhash64(F.to_json(F.struct(*frame.columns))).cast("decimal(38,0)")
    [(rows, total)] = frame.select(F.count("*"), F.sum(hashed)).collect()
    return table.columns, frame.dtypes, rows, str(total)
