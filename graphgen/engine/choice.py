"""Which engine runs a job: `native`, unless something asks for Spark. Choosing never imports pyspark."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from graphgen import forks
from graphgen.engine.base import Engine
from graphgen.engine.native import NativeEngine
from graphgen.engine.sources import CATALOG
from graphgen.errors import InputError, suggest
from graphgen.messages import Option

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

ENGINES = ("auto", "native", "spark")


def choose_engine(
    name: str | None = None,
    *,
    master: str | None = None,
    spark: SparkSession | None = None,
    inputs: Iterable[Any] = (),
    stops_session: bool = False,
) -> Engine:
    """Make the engine called `name`, by default `auto`. Spark does not start until a stage needs it.

    `spark` is a session that the caller gave, or that of a DataFrame among the inputs. `inputs` are
    searched for the name of a catalog table. `stops_session`: whether a session that the engine starts
    ends with it.
    """
    name = name or "auto"
    if name not in ENGINES:
        raise InputError(
            Option("engine", subject=True), f' is "{name}".', fix=suggest(str(name), ENGINES, "engines")
        )
    if name == "native" and master is not None:
        raise InputError(
            Option("master", subject=True),
            " names a Spark cluster, which ",
            Option("engine", "native"),
            " does not use.",
            fix="Give one of them.",
        )
    has_table = any(isinstance(each, str) and each.startswith(CATALOG) for each in inputs)
    asked = master is not None or spark is not None or has_table or _surroundings_have_spark()
    if name == "native" or (name == "auto" and not asked):
        return NativeEngine()
    from graphgen.engine.spark.engine import SparkEngine

    return SparkEngine(spark, master, stops_session=stops_session)


def _surroundings_have_spark() -> bool:
    """Tell whether this runs under `spark-submit`, with SPARK_REMOTE, or beside a caller's session."""
    if forks.has_parents_spark():
        return False
    if "pyspark" in sys.modules:
        from graphgen.engine.spark.session import existing_session

        if existing_session() is not None:
            return True
    return "PYSPARK_GATEWAY_PORT" in os.environ or "SPARK_REMOTE" in os.environ
